"""The work that depends on which samples are present, and not on their values."""

from functools import cached_property

import numpy as np

from fastlattice._extension.blend import BlendingFiller
from fastlattice._extension.patch import Patch
from fastlattice._extension.planes import Planes
from fastlattice._extension.trend import PolynomialFits
from fastlattice._support.types import Array


class Gaps:
    """One pattern of holes in a patch, with the fills and fits that its frames share.

    `present` is a mask of the samples. The nodes of those samples are called known.

    Attributes
    ----------
    patch : Patch
    filler : BlendingFiller
        Fills the holes and the padding.
    planes : Planes
        Fits a plane to the values at the known nodes.
    samples : ndarray
        The number of the sample at each known node, in the order of `planes.nodes`.
    """

    def __init__(self, patch: Patch, present: Array, max_hole: int, corners: Array) -> None:
        self.patch = patch
        self.filler = BlendingFiller(patch, patch.known(present), max_hole)
        self.planes = Planes(patch, self.filler.known)
        sample_at = np.empty(patch.size, np.int64)
        sample_at[patch.nodes] = np.arange(len(present))
        self.samples = sample_at[self.planes.nodes]
        self._corners = corners

    @cached_property
    def polynomial_fits(self) -> PolynomialFits:
        """The fits of curved trends, which a fill of a fixed order never needs."""
        return PolynomialFits(self.filler, self.planes, self._corners)
