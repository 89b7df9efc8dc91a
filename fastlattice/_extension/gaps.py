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

    `present` is True for each sample that has a value, and the nodes of those samples are called
    known. An enclosed gap is a hole if none of its nodes is more than `max_hole` steps from a known
    one. `corners`, (corners, 2), is empty unless the domain is a polygon that extends beyond the
    samples.

    Attributes
    ----------
    patch : Patch
    filler : BlendingFiller
        Fills the holes and the padding.
    planes : Planes
        Fits a plane to the values at the known nodes.
    samples : ndarray
        The index of the sample at each known node, in the order of `planes.nodes`.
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
        """The fits of curved trends, which are not needed if the penalty's order is given."""
        return PolynomialFits(self.filler, self.planes, self._corners)
