"""The work that depends on the positions alone, shared by all channels and frames."""

import functools
from typing import Any, NamedTuple

import numpy as np

from fastlattice._checks import Array, as_integer, as_positive, check_choice
from fastlattice._measured.adaptive import AdaptiveFiller
from fastlattice._measured.patch import HIGHEST_ORDER, Patch
from fastlattice._measured.placement import Placement
from fastlattice._threads import worker_count

MAX_HOLE = 10


class Settings(NamedTuple):
    """The arguments of `Samples.interpolate`."""

    tol: float | None = None
    smooth: float = 0.0
    fill_value: Any = np.nan
    order: int | None = None
    max_hole: int = MAX_HOLE
    workers: int | None = None

    def checked(self) -> "Settings":
        check_choice(self.order, "order", (None, *range(1, HIGHEST_ORDER + 1)))
        worker_count(self.workers)
        smooth = as_positive(self.smooth, "smooth", zero=True)
        return self._replace(smooth=smooth, max_hole=as_integer(self.max_hole, "max_hole", 0))


class SetUp:
    """Keeps the latest patches and fillers of a placement, and pickles without them."""

    def __init__(self, placement: Placement) -> None:
        self.placement = placement
        self.patch = functools.lru_cache(maxsize=2)(functools.partial(Patch, placement))
        self._fillers = functools.lru_cache(maxsize=2)(self._new_filler)

    def __reduce__(self) -> tuple[Any, ...]:
        return SetUp, (self.placement,)

    @staticmethod
    def _new_filler(patch: Patch, max_hole: int, mask: bytes) -> AdaptiveFiller:
        return AdaptiveFiller(
            patch, np.frombuffer(mask, bool).reshape(patch.geometry.shape).copy(), max_hole
        )

    def filler(self, patch: Patch, max_hole: int, known: Array) -> AdaptiveFiller:
        return self._fillers(patch, max_hole, known.tobytes())
