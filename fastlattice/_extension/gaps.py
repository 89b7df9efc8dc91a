"""The work that depends on which samples are present, and not on their values."""

from functools import cached_property

import numpy as np

from fastlattice._extension.blend import BlendingFiller
from fastlattice._extension.patch import Patch
from fastlattice._extension.trend import Planes, PolynomialFits
from fastlattice._support.checks import Array


class Gaps:
    """One pattern of holes in a patch, with the fills and fits that its frames share.

    Attributes
    ----------
    patch : Patch
    filler : BlendingFiller
        Fills the holes and the collar.
    planes : Planes
        Fits a plane to the known nodes.
    samples : ndarray
        The sample at each of the known nodes.
    """

    def __init__(self, patch: Patch, present: Array, max_hole: int, corners: Array) -> None:
        self.patch = patch
        self.filler = BlendingFiller(patch, patch.known(present), max_hole)
        self.planes = Planes(self.filler)
        sample_at = np.empty(patch.size, np.int64)
        sample_at[patch.nodes] = np.arange(len(present))
        self.samples = sample_at[self.planes.nodes]
        self._corners = corners

    @cached_property
    def polynomial_fits(self) -> PolynomialFits:
        """The fits of curved trends, which only smooth data needs."""
        return PolynomialFits(self.filler, self.planes, self._corners)
