"""Where a volume's nodes lie, and the nodes of the same cell or box with other counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.grid import Grid
from fastlattice._geometry.lattice import lengths
from fastlattice._support.types import Array


class NodeLattice(NamedTuple):
    """A block of nodes, in which node (i, j, k) is at ``origin + (i, j, k) @ steps``."""

    origin: Array
    steps: Array  # one row for each axis
    counts: tuple[int, ...]

    def positions(self, layers: slice) -> Array:
        """Return the positions in some layers along the first axis, as (layers, n2, n3, 3)."""
        first, second, third = map(np.arange, self.counts)
        indices = np.stack(np.meshgrid(first[layers], second, third, indexing="ij"), axis=-1)
        return self.origin + indices @ self.steps


class Parallelepiped(NamedTuple):
    """The parallelepiped that a volume's samples cover."""

    grid: Grid  # whose periods are each axis's count times its step
    origin: Array  # the first node
    periodic: bool  # or else the volume is a finite box

    @property
    def edges(self) -> Array:
        """The edges, as columns. A finite box ends at its last nodes, a step short of the cell."""
        if self.periodic:
            return self.grid.A
        return self.grid.A - self.grid.A / self.grid.shape

    @property
    def spacing(self) -> float:
        """The shortest of the three steps between nodes."""
        return float(lengths(self.grid.A / self.grid.shape, 0).min())

    def bounds(self) -> Array:
        """Return the least and the greatest x, y and z, as (3, 2)."""
        return self.origin[:, None] + coordinate_ranges(self.edges)

    def nodes(self, counts: Sequence[int]) -> NodeLattice:
        """Return evenly spaced nodes, with so many along each edge.

        In a period, n nodes divide an edge into n steps. In a finite box they include both of its
        ends, and divide it into n − 1.
        """
        intervals = np.array(counts) if self.periodic else np.array(counts) - 1
        return NodeLattice(self.origin, (self.edges / intervals).T, tuple(counts))


def coordinate_ranges(edges: Array) -> Array:
    """Return each coordinate's least and greatest value in a parallelepiped, as (coordinates, 2).

    The columns of `edges` start from a corner at zero. A coordinate is least at the corner that
    sums the edges along which it falls, and greatest at the opposite one.
    """
    least = edges.clip(max=0).sum(axis=1)
    greatest = edges.clip(min=0).sum(axis=1)
    return np.column_stack([least, greatest])
