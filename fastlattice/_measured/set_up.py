"""The work that depends on the positions alone, shared by all channels and frames."""

import functools
from typing import Any

import numpy as np

from fastlattice._checks import Array
from fastlattice._measured.adaptive import AdaptiveFiller
from fastlattice._measured.patch import Patch
from fastlattice._measured.placement import Placement

MAX_HOLE = 10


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
            patch, np.frombuffer(mask, bool).reshape(patch.grid.shape).copy(), max_hole
        )

    def filler(self, patch: Patch, max_hole: int, known: Array) -> AdaptiveFiller:
        return self._fillers(patch, max_hole, known.tobytes())
