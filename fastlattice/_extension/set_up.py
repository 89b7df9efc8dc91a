"""The work that depends on the positions alone, shared by all channels and frames."""

import functools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from fastlattice._extension.blend import BlendingFiller
from fastlattice._extension.patch import MARGIN, Patch
from fastlattice._extension.trend import Planes, PolynomialFits
from fastlattice._geometry.placement import Placement
from fastlattice._support.checks import Array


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
