"""Reflection groups, and the part of a cell that one of them leaves."""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.cell import Cell, Shift, shifted_side
from fastlattice._geometry.lattice import adjugate, determinant, exact, inverse
from fastlattice._support.checks import Array


class Group(NamedTuple):
    """The group of two mirrors through the origin, given by the normals that face its wedge."""

    normals: tuple[tuple[float, float], tuple[float, float]]
    order: int

    def mirrors(self, basis: Array) -> list[Array]:
        """Return the two reflections as integer matrices, in the coordinates of a lattice basis."""
        reflections = (np.eye(2) - 2 * np.outer(normal, normal) for normal in self.normals)
        return [np.rint(inverse(basis) @ each @ basis).astype(np.int64) for each in reflections]

    def elements(self, basis: Array) -> list[tuple[Array, int]]:
        """Return every (integer matrix, sign), the identity first."""
        mirrors, elements = self.mirrors(basis), [(np.eye(2, dtype=np.int64), 1)]
        for k in range(self.order - 1):
            elements.append((mirrors[k % 2] @ elements[-1][0], -elements[-1][1]))
        return elements

    def preserves(self, basis: Array, shift: Shift) -> bool:
        """Tell whether the shifted integer points are symmetric."""
        moves = [exact(mirror) @ shift - np.array(shift) for mirror in self.mirrors(basis)]
        return all(entry.denominator == 1 for move in moves for entry in move)


#: Changes of sign of x and y.
SIGNS = Group(((1.0, 0.0), (0.0, 1.0)), 4)
#: The reflections in t1 = 0 and t2 = 0, which generate A₂.
A2 = Group(((math.sqrt(0.75), -0.5), (0.0, 1.0)), 6)


def mapped(matrix: Array, points: Array) -> tuple[Array, Array]:
    """Return the two coordinates of matrix @ point. NumPy's integer matmul is slow."""
    (a, b), (c, d) = matrix.astype(np.int64)
    return a * points[:, 0] + b * points[:, 1], c * points[:, 0] + d * points[:, 1]


class Wedge:
    """The points of a closed cell between a group's mirrors.

    With `odd`, the points where every function that is odd under the group vanishes are left out.
    """

    def __init__(
        self, cell: Cell, group: Group, odd: bool = False, shift: Shift = (Fraction(0), Fraction(0))
    ) -> None:
        self.cell, self.group, self.odd, self.shift = cell, group, odd, shift
        cuts = []
        for mirror, normal in zip(group.mirrors(cell.basis), group.normals, strict=True):
            # I - mirror has rank one, and its rows are multiples of the normal.
            row = max(np.eye(2, dtype=np.int64) - mirror, key=lambda row: np.abs(row).sum())
            outward = -row if row @ (normal @ cell.basis) > 0 else row
            cuts.append(shifted_side(exact(outward), 0, shift))
        self._polytope = cell.closed(shift, cuts)
        self._dropped = self._on_mirrors() if odd else np.empty(0, np.int64)
        self.size = self._polytope.size - len(self._dropped)

    def _on_mirrors(self) -> Array:
        """Return the points that a reflection moves by a whole period, or not at all."""
        positions, _ = self._polytope.touching(slice(None))
        points, periods = self._polytope.points_at(positions), self.cell.generators
        fixed = np.zeros(len(points), bool)
        for matrix, sign in self.group.elements(self.cell.basis):
            if sign < 0:
                move = matrix - np.eye(2, dtype=np.int64)
                steps = points @ move.T + (exact(move) @ self.shift).astype(np.int64)
                turns = np.stack(mapped(adjugate(periods), steps))
                fixed |= ~(turns % determinant(periods)).any(axis=0)
        return positions[fixed]

    def _kept(self, array: Array) -> Array:
        return np.delete(array, self._dropped, axis=0) if len(self._dropped) else array

    @cached_property
    def points(self) -> Array:
        """Integer coordinates, before the shift."""
        return self._kept(self._polytope.points())

    @cached_property
    def weights(self) -> Array:
        """How many points of the half-open cell each point stands for."""
        weights = self.cell.shares(self._polytope) * self.group.order
        positions, mirrors = self._polytope.touching(slice(-2, None))
        weights[positions] /= np.where(mirrors == 1, 2, self.group.order)
        return self._kept(weights)
