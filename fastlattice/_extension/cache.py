"""The patches and gaps of one placement, kept for all of its channels and frames."""

import functools

import numpy as np

from fastlattice._extension.gaps import Gaps
from fastlattice._extension.patch import MARGIN, Patch
from fastlattice._geometry.placement import Placement
from fastlattice._support.checks import Array

# The local methods, the spectral one and a wide smoothing each have a margin of their own.
_PATCHES_KEPT = 3
# Gaps hold sparse factors, which are large. An interpolant and a spectrum need one pattern each.
_GAPS_KEPT = 2


def _new_gaps(corners: Array, patch: Patch, max_hole: int, present: bytes) -> Gaps:
    return Gaps(patch, np.frombuffer(present, bool), max_hole, corners)


class PatchCache:
    """The latest patches and gaps of a placement. It pickles without them.

    `corners` are those of a domain that extends beyond the samples.
    """

    def __init__(self, placement: Placement, corners: Array | None = None) -> None:
        self.placement = placement
        self._corners = np.empty((0, 2)) if corners is None else corners
        self._patches = functools.lru_cache(_PATCHES_KEPT)(functools.partial(Patch, placement))
        self._gaps = functools.lru_cache(_GAPS_KEPT)(functools.partial(_new_gaps, self._corners))

    def __reduce__(self) -> tuple[type["PatchCache"], tuple[Placement, Array]]:
        return PatchCache, (self.placement, self._corners)

    def patch(self, margin: int = MARGIN) -> Patch:
        """Return the samples laid in a periodic grid, with `margin` nodes around them."""
        return self._patches(margin)

    def gaps(self, patch: Patch, max_hole: int, present: Array) -> Gaps:
        """Return what the frames share in which these samples are `present`."""
        return self._gaps(patch, max_hole, present.tobytes())
