"""Reflection groups in the plane, and the part of a cell that lies between a group's mirrors.

Two mirrors through the origin, at an angle of π/m, generate a group of 2m elements. The wedge
between them holds one point of each orbit. So a function that is even or odd under the group is
known from its values there. Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar
domains", use two groups: the changes of sign (m = 2), and A₂ (m = 3).

Points are in index coordinates, in which the nodes are the integer points. A `shift` moves them all
by some fractions of a step.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.cell import Cell, Shift, shifted_side
from fastlattice._geometry.lattice import adjugate, determinant, exact, inverse
from fastlattice._geometry.polytope import HalfSpace
from fastlattice._support.types import Array

_NO_SHIFT = (Fraction(0), Fraction(0))


class Group(NamedTuple):
    """The group that two mirrors through the origin generate.

    Its methods take the basis of a lattice that it preserves. In that basis, its elements are
    integer matrices.
    """

    normals: tuple[tuple[float, float], tuple[float, float]]  # unit vectors, facing into the wedge
    order: int  # the number of elements

    def mirrors(self, basis: Array) -> list[Array]:
        """Return the two reflections I - 2nnᵀ, as integer matrices."""
        mirrors = []
        for normal in self.normals:
            reflection = np.eye(2) - 2 * np.outer(normal, normal)
            mirrors.append(np.rint(inverse(basis) @ reflection @ basis).astype(np.int64))
        return mirrors

    def elements(self, basis: Array) -> list[tuple[Array, int]]:
        """Return every element's integer matrix and sign, the identity first.

        Applying the two mirrors in turn reaches them all. A reflection's sign is -1.
        """
        mirrors = self.mirrors(basis)
        elements = [(np.eye(2, dtype=np.int64), 1)]
        for k in range(self.order - 1):
            matrix, sign = elements[-1]
            elements.append((mirrors[k % 2] @ matrix, -sign))
        return elements

    def preserves(self, basis: Array, shift: Shift) -> bool:
        """Tell whether the shifted integer points are symmetric.

        They are if each mirror moves the shift by whole steps.
        """
        moves = [exact(mirror) @ shift - np.array(shift) for mirror in self.mirrors(basis)]
        return all(entry.denominator == 1 for move in moves for entry in move)


#: Changes of sign of x and y.
SIGNS = Group(normals=((1.0, 0.0), (0.0, 1.0)), order=4)
#: The reflections in the lines t1 = 0 and t2 = 0 of `homogeneous.py`, which generate A₂.
A2 = Group(normals=((math.sqrt(0.75), -0.5), (0.0, 1.0)), order=6)


def apply_matrix(matrix: Array, points: Array) -> tuple[Array, Array]:
    """Return the two coordinates of matrix @ point. NumPy's integer matmul is slow."""
    (a, b), (c, d) = matrix.astype(np.int64)
    return a * points[:, 0] + b * points[:, 1], c * points[:, 0] + d * points[:, 1]


def _wedge_sides(group: Group, basis: Array, shift: Shift) -> list[HalfSpace]:
    """Return the two conditions for a shifted integer point to be between the mirrors."""
    sides = []
    for mirror, normal in zip(group.mirrors(basis), group.normals, strict=True):
        # I - mirror has rank one, and so its rows are integer multiples of the mirror's normal.
        row = max(np.eye(2, dtype=np.int64) - mirror, key=lambda row: np.abs(row).sum())
        faces_inward = row @ (normal @ basis) > 0
        outward = -row if faces_inward else row
        sides.append(shifted_side(exact(outward), 0, shift))
    return sides


class Wedge:
    """The integer points of a closed cell that lie between a group's mirrors, or on them.

    With `odd`, the points are left out at which every periodic function vanishes if it is odd under
    the group. With a `shift`, it is each point plus the shift that must lie there.
    """

    def __init__(
        self, cell: Cell, group: Group, odd: bool = False, shift: Shift = _NO_SHIFT
    ) -> None:
        self.cell = cell
        self.group = group
        self.odd = odd
        self.shift = shift
        self._polytope = cell.closed(shift, cuts=_wedge_sides(group, cell.basis, shift))
        self._left_out = self._zeros_of_odd_functions() if odd else np.empty(0, np.int64)
        self.size = self._polytope.size - len(self._left_out)

    def _zeros_of_odd_functions(self) -> Array:
        """Return the positions of the points that a reflection moves by a period, or not at all.

        A position is an index into the polytope's list of points. Only boundary points can be such.
        With the periods as the columns of N, a move v is a period if N⁻¹v is whole, which is when
        det N divides adj(N) v.
        """
        positions, _ = self._polytope.on_sides(slice(None))
        points = self._polytope.points_at(positions)
        periods = self.cell.generators
        is_fixed = np.zeros(len(points), bool)
        for matrix, sign in self.group.elements(self.cell.basis):
            if sign < 0:
                to_move = matrix - np.eye(2, dtype=np.int64)
                moves = points @ to_move.T + (exact(to_move) @ self.shift).astype(np.int64)
                remainders = np.stack(apply_matrix(adjugate(periods), moves)) % determinant(periods)
                is_fixed |= ~remainders.any(axis=0)
        return positions[is_fixed]

    def _kept(self, array: Array) -> Array:
        """Return the rows of an array that belong to the points that are not left out."""
        return np.delete(array, self._left_out, axis=0) if len(self._left_out) else array

    @cached_property
    def points(self) -> Array:
        """Integer coordinates, before the shift."""
        return self._kept(self._polytope.points())

    @cached_property
    def weights(self) -> Array:
        """How many points of the half-open cell each point stands for.

        That is its share times the size of its orbit. The orbit is as large as the group, or half
        that for a point on one mirror, or a single point on both.
        """
        weights = self.cell.shares(self._polytope) * self.group.order
        positions, mirror_counts = self._polytope.on_sides(slice(-2, None))  # the two mirrors
        weights[positions] /= np.where(mirror_counts == 1, 2, self.group.order)
        return self._kept(weights)
