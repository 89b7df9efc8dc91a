"""How values on a folded grid stand for a periodic array, and for its spectrum."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import adjugate, determinant, exact
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.symmetry import Group, apply_matrix
from fastlattice._kernels.fft.picking import CONJUGATE, NEGATIVE, WEIGHT
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

# Planning a transform holds some twenty integers for each folded node.
_PLANNING_BYTES_PER_NODE = 160


class NodeImages(NamedTuple):
    """Where one symmetry takes each folded node, and the link that belongs there."""

    rows: Array
    columns: Array
    links: Array


class SpectralSymmetry(NamedTuple):
    """A frequency's coefficient is that of its image under `matrix`, changed as `flags` say."""

    matrix: Array
    flags: int  # made of NEGATIVE and CONJUGATE


class WantedFrequencies(NamedTuple):
    """The frequencies of the torus that a transform should return, and a weight for each."""

    frequencies: Array  # (count, 2)
    weights: Array | float  # multiples of 1/2

    def weighted_flags(self, flags: Array) -> Array:
        """Add each frequency's weight to its flags, in the form that the kernel reads."""
        halves = np.rint(2 * np.asarray(self.weights)).astype(np.int64)
        return flags + WEIGHT * halves


class Unfolding:
    """The even or odd extension of values at some nodes of a periodic grid to all of them.

    A periodic node's *link* is ±(1 + the number of the folded node that it copies), with the sign
    of the copy. It is 0 where the extension vanishes.

    Attributes
    ----------
    elements : list of (matrix, sign)
        The group, in the grid's integer coordinates. The sign is the matrix's determinant.
    signs : list of int
        What each element multiplies the values by.
    owner : ndarray
        For each folded node, the first one that is an image of it. Only nodes on the boundary of
        the cell can have an owner other than themselves.
    owner_sign : ndarray
        A node's value is its owner's times this.
    stabiliser_sizes : ndarray
        How many of the group's elements leave each node in place.
    """

    def __init__(self, grid: Geometry, group: Group, odd: bool, nodes: Array) -> None:
        count = len(nodes)
        require_memory(_PLANNING_BYTES_PER_NODE * count, f"a transform on {count:,} nodes")
        self.torus = grid.torus
        self.odd = odd
        self.nodes = nodes
        self.elements = group.elements(grid.node_cell.basis)
        self.signs = [sign if odd else 1 for _, sign in self.elements]

        # An orbit is known by the lowest flat index in it.
        lowest_image = np.full(count, grid.size)
        sign_at_lowest = np.ones(count, np.int8)
        self.stabiliser_sizes = np.zeros(count, np.int8)
        unmoved = None
        for (matrix, _), sign in zip(self.elements, self.signs, strict=True):
            image = np.ravel_multi_index(
                self.torus.node_index(*apply_matrix(matrix, nodes)), grid.shape
            )
            if unmoved is None:  # The identity comes first.
                unmoved = image
            self.stabiliser_sizes += image == unmoved
            sign_at_lowest[image < lowest_image] = sign
            np.minimum(lowest_image, image, out=lowest_image)
        _, first_in_orbit, orbit = np.unique(lowest_image, return_index=True, return_inverse=True)
        self.owner = first_in_orbit[orbit].astype(np.int32)
        self.owner_sign = sign_at_lowest * sign_at_lowest[self.owner]

    def images(self) -> Iterator[NodeImages]:
        """Yield the images of the folded nodes under each element in turn."""
        links = self.owner_sign * (self.owner + 1)
        for (matrix, _), sign in zip(self.elements, self.signs, strict=True):
            rows, columns = self.torus.node_index(*apply_matrix(matrix, self.nodes))
            yield NodeImages(rows, columns, sign * links)

    @cached_property
    def table(self) -> Array:
        """The link of every node of the periodic array."""
        require_memory(4 * self.torus.rows * self.torus.columns, "the unfolded grid")
        table = np.zeros(self.torus.shape, np.int32)
        for image in self.images():
            table[image.rows, image.columns] = image.links
        return table

    @cached_property
    def spectral_symmetries(self) -> list[SpectralSymmetry]:
        """The symmetries of the spectrum of real values: each element, and then its negative.

        With P for the torus's periods, the frequency p has the value exp(2πi p P⁻¹ j) at the node
        j. So where the nodes map by M, the p map, as columns, by (P⁻¹ M P)ᵀ.
        """
        periods = self.torus.periods
        symmetries = []
        for (matrix, _), sign in zip(self.elements, self.signs, strict=True):
            conjugated = adjugate(periods) @ exact(matrix) @ periods // determinant(periods)
            on_frequencies = conjugated.T.astype(np.int64)
            flags = NEGATIVE if sign < 0 else 0
            symmetries.append(SpectralSymmetry(on_frequencies, flags))
            symmetries.append(SpectralSymmetry(-on_frequencies, flags | CONJUGATE))
        return symmetries
