"""The `Patch` and `Gaps` objects of one placement, kept so that all its frames can share them."""

from __future__ import annotations

import functools

import numpy as np

from fastlattice._extension.gaps import Gaps
from fastlattice._extension.layout import MARGIN
from fastlattice._extension.patch import Patch
from fastlattice._geometry.placement import Placement
from fastlattice._support.types import Array

# The local methods, the spectral one and a wide smoothing each need a different margin.
_PATCHES_KEPT = 3
# A `Gaps` holds sparse factors, which are large, so few are kept: one for an interpolant, and one
# for a power spectrum.
_GAPS_KEPT = 2


def _new_gaps(corners: Array, patch: Patch, max_hole: int, present: bytes) -> Gaps:
    """Make `Gaps` from arguments that a cache can hash, so the mask comes as its bytes."""
    return Gaps(patch, np.frombuffer(present, bool), max_hole, corners)


class PatchCache:
    """A placement, with the few `Patch` and `Gaps` objects that it used last.

    Finding the holes and factoring their equations is much of a call's time, and does not depend on
    the values. The caches belong to this object, so they are freed with it, and are not pickled.

    If the domain is a polygon that extends beyond the samples, `corners` has its corners, (N, 2).
    """

    def __init__(self, placement: Placement, corners: Array | None = None) -> None:
        self.placement = placement
        self._corners = np.empty((0, 2)) if corners is None else corners
        self._patches = functools.lru_cache(_PATCHES_KEPT)(functools.partial(Patch, placement))
        self._gaps = functools.lru_cache(_GAPS_KEPT)(functools.partial(_new_gaps, self._corners))

    def __reduce__(self) -> tuple[type[PatchCache], tuple[Placement, Array]]:
        return PatchCache, (self.placement, self._corners)

    def patch(self, margin: int = MARGIN) -> Patch:
        """Return the samples laid in a periodic grid, with `margin` nodes around them."""
        return self._patches(margin)

    def gaps(self, patch: Patch, max_hole: int, present: Array) -> Gaps:
        """Return the work that is shared by all frames whose samples have the mask `present`.

        `max_hole` is the depth of the deepest hole that is filled, in steps from a sample.
        """
        return self._gaps(patch, max_hole, present.tobytes())
