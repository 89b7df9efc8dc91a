"""How values on a folded grid stand for a periodic array, and for its spectrum."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import adjugate, determinant, exact
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.symmetry import Group, mapped
from fastlattice._kernels.fft.orbits import CONJUGATE, NEGATIVE, WEIGHT
from fastlattice._support.checks import Array, require_memory


class Unfolding:
    """Values at some nodes of a grid, extended evenly or oddly to all of them.

    Nodes that are images of one another share an `owner`, with `owner_sign`.
    """

    def __init__(self, grid: Geometry, group: Group, odd: bool, nodes: Array) -> None:
        require_memory(160 * len(nodes), f"a transform on {len(nodes):,} nodes")
        self.torus, self.odd, self.nodes = grid.torus, odd, nodes
        self.elements = group.elements(grid.node_cell.basis)
        self.signs = [sign if odd else 1 for _, sign in self.elements]
        lowest, signs = np.full(len(nodes), grid.size), np.ones(len(nodes), np.int8)
        own, fixing = None, np.zeros(len(nodes), np.int8)
        for (matrix, _), sign in zip(self.elements, self.signs, strict=True):
            image = np.ravel_multi_index(grid.torus.node_index(*mapped(matrix, nodes)), grid.shape)
            own = image if own is None else own
            fixing += image == own
            signs[image < lowest] = sign
            np.minimum(lowest, image, out=lowest)
        _, first, orbit = np.unique(lowest, return_index=True, return_inverse=True)
        self.owner = first[orbit].astype(np.int32)
        self.owner_sign = signs * signs[self.owner]
        #: How many of the group's elements leave each node in place.
        self.fixing = fixing

    def images(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield each element's rows and columns of the nodes, and their links: ±(1 + owner)."""
        links = self.owner_sign * (self.owner + 1)
        for (matrix, _), sign in zip(self.elements, self.signs, strict=True):
            row, column = self.torus.node_index(*mapped(matrix, self.nodes))
            yield row, column, sign * links

    @cached_property
    def table(self) -> Array:
        """The link of every node of the periodic array, or 0."""
        require_memory(4 * self.torus.rows * self.torus.columns, "the unfolded grid")
        table = np.zeros(self.torus.shape, np.int32)
        for row, column, links in self.images():
            table[row, column] = links
        return table

    @cached_property
    def turns(self) -> list["Turn"]:
        """The symmetries of the spectrum of real values: each element, and then its negative."""
        periods = self.torus.periods
        back, size = adjugate(periods), determinant(periods)
        return [
            Turn(
                (way * back @ exact(matrix) @ periods // size).T.astype(np.int64),
                flag | NEGATIVE * (sign < 0),
            )
            for (matrix, _), sign in zip(self.elements, self.signs, strict=True)
            for way, flag in ((1, 0), (-1, CONJUGATE))
        ]


class Turn(NamedTuple):
    """A frequency's coefficient is that of its image under `matrix`, changed as `flags` say."""

    matrix: Array
    flags: int


class Wanted(NamedTuple):
    """Frequencies of the torus, and each one's weight, which is a multiple of 1/2."""

    frequencies: Array
    weights: Array | float

    def flags(self, turned: Array) -> Array:
        return turned + WEIGHT * np.rint(2 * np.asarray(self.weights)).astype(np.int64)
