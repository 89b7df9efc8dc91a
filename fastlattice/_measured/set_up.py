"""The work that depends on the positions alone, shared by all channels and frames."""

import functools
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastlattice._measured.extending.blend import BlendingFiller
from fastlattice._measured.extending.patch import HIGHEST_ORDER, MARGIN, Patch
from fastlattice._measured.extending.trend import Planes, PolynomialFits
from fastlattice._measured.fitting.placement import Placement
from fastlattice._support.checks import Array, as_floating, as_integer, as_positive, check_choice
from fastlattice._support.threads import worker_count

MAX_HOLE = 10
METHODS = "spectral", "linear", "nearest", "area"


class Settings(NamedTuple):
    """The arguments of `Samples.interpolate`."""

    tol: float | None = None
    smooth: Any = 0.0
    fill_value: Any = np.nan
    order: int | None = None
    max_hole: int = MAX_HOLE
    workers: int | None = None
    method: str = "spectral"
    curved: bool = True  # whether smooth data may give up more than a plane
    denoise: bool = False  # what smooth="auto" becomes

    def checked(self) -> "Settings":
        check_choice(self.method, "method", METHODS)
        check_choice(self.order, "order", (None, *range(1, HIGHEST_ORDER + 1)))
        if self.order and self.method != "spectral":
            raise ValueError(f"order is for the spectral method, not for {self.method!r}")
        if self.tol is not None:
            as_positive(self.tol, "tol")
        worker_count(self.workers)
        if denoise := isinstance(self.smooth, str):
            check_choice(self.smooth, "smooth, unless it is a length,", ("auto",))
        return self._replace(
            smooth=0.0 if denoise else as_positive(self.smooth, "smooth", zero=True),
            max_hole=as_integer(self.max_hole, "max_hole", 0),
            denoise=denoise,
        )

    def fill(self, dtype: np.dtype) -> Any:
        fill = as_floating(self.fill_value, "fill_value")
        if fill.ndim or not np.can_cast(fill.dtype, dtype, "same_kind"):
            raise ValueError(
                f"fill_value must be one number that {dtype} holds, not {self.fill_value!r}"
            )
        return fill.astype(dtype)[()]


def frames_by_holes(stack: Array) -> Iterator[tuple[Array, list[int]]]:
    """Group frames, (frames, N), by which of their samples are present."""
    present = ~np.isnan(stack)
    groups: dict[bytes, list[int]] = {}
    for frame, bits in enumerate(np.packbits(present, axis=1)):
        groups.setdefault(bits.tobytes(), []).append(frame)
    return ((present[frames[0]], frames) for frames in groups.values())


class Gaps:
    """What frames with the same holes share."""

    def __init__(self, patch: Patch, present: Array, max_hole: int, corners: Array) -> None:
        self._corners = corners
        self.patch, self.filler = patch, BlendingFiller(patch, patch.known(present), max_hole)
        self.planes = Planes(self.filler)
        sample_at = np.empty(patch.size, np.int64)
        sample_at[patch.nodes] = np.arange(len(present))
        #: The sample at each of the known nodes.
        self.samples = sample_at[self.planes.nodes]

    @cached_property
    def polynomial_fits(self) -> PolynomialFits:
        return PolynomialFits(self.filler, self.planes, self._corners)


def _new_gaps(corners: Array, patch: Patch, max_hole: int, mask: bytes) -> Gaps:
    return Gaps(patch, np.frombuffer(mask, bool), max_hole, corners)


class SetUp:
    """Keeps the latest patches and gaps of a placement, and pickles without them.

    `corners` are those of a domain that extends beyond the samples.
    """

    def __init__(self, placement: Placement, corners: Array | None = None) -> None:
        self.placement = placement
        self._corners = np.empty((0, 2)) if corners is None else corners
        self._patches = functools.lru_cache(maxsize=3)(functools.partial(Patch, placement))
        self._gaps = functools.lru_cache(maxsize=2)(functools.partial(_new_gaps, self._corners))

    def __reduce__(self) -> tuple[Any, ...]:
        return SetUp, (self.placement, self._corners)

    def patch(self, margin: int = MARGIN) -> Patch:
        return self._patches(margin)

    def gaps(self, patch: Patch, max_hole: int, present: Array) -> Gaps:
        return self._gaps(patch, max_hole, present.tobytes())
