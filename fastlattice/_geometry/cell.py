"""The Voronoi cell of a sublattice of the integer points."""

import itertools
import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from fastlattice._geometry.lattice import (
    adjugate,
    common_denominator,
    determinant,
    exact,
    rational,
    reduction,
    small_steps,
    unimodular_inverse,
)
from fastlattice._geometry.polytope import Polytope, Side
from fastlattice._support.checks import Array

# A boundary point belongs to the half-open cell if a small step this way leads inside. Any angle
# between 45° and 60° gives all of the paper's sets; this one is far from every round angle.
_INWARD = np.array([math.cos(0.9137), math.sin(0.9137), 0.3709])
# Up to this size of entries, a basis is short enough for nothing to cancel.
_NEARLY_REDUCED = 2

_SLACK = 1e-12

Shift: TypeAlias = tuple[Fraction, ...]  # empty for none


class Shares(NamedTuple):
    """A closed cell's boundary points, and 1 / the number of each one's aliases."""

    positions: Array
    fractions: Array


def shifted_side(normal: Array, limit: int, shift: Shift) -> Side:
    """Return the condition on a point for point + shift to have normal · point <= limit."""
    moved = Fraction(limit - sum(a * b for a, b in zip(normal, shift, strict=False)))
    return Side(tuple(normal * moved.denominator), moved.numerator)


class Cell:
    """The points nearer to the origin than to any other point of a lattice.

    `generators` holds the lattice's integer columns and `metric` the integer inner product, both in
    index coordinates; `basis` maps index coordinates to space, and may hold fractions.
    """

    def __init__(self, generators: Array, metric: Array, basis: Array) -> None:
        self.generators, self.metric, self.basis = generators, metric, basis.astype(float)
        self._exact_basis, self._dimension = rational(basis), len(basis)
        self.short = generators @ reduction(generators.T @ metric @ generators)
        # A lattice point touches the cell if it is a shortest of its class modulo twice the
        # lattice, and shares a whole side with it if it is the only such pair (Voronoi).
        steps = small_steps(self._dimension, self._dimension - 1)
        steps = steps[: len(steps) // 2]
        vectors = exact(steps) @ self.short.T
        squares = (vectors @ metric * vectors).sum(axis=1)
        classes = steps % 2 @ 2 ** np.arange(self._dimension)
        facing, grazing = list[Array](), list[Array]()
        for own in range(1, 2**self._dimension):
            shortest = vectors[(classes == own) & (squares == squares[classes == own].min())]
            (facing if len(shortest) == 1 else grazing).extend(shortest)
        #: The lattice points across each side. The second half is opposite to the first.
        self.neighbours = np.array(facing + [-vector for vector in facing])
        #: Those, and the ones whose cells touch only at an edge or a corner.
        self.touching = np.array([*self.neighbours, *grazing, *(-vector for vector in grazing)])

    def rebased(self, change: Array) -> "Cell":
        """Return this cell in new index coordinates, where old = change @ new."""
        return Cell(
            unimodular_inverse(change) @ self.generators,
            change.T @ self.metric @ change,
            self._exact_basis @ change,
        )

    def around_a_point(self, parts: int = 1) -> "Cell":
        """Return the cell of the integer points themselves, with each step cut into `parts`."""
        return Cell(exact(parts * np.eye(self._dimension)), self.metric, self._exact_basis / parts)

    def place(self, indices: Array) -> Array:
        """Return the positions of integer points, by way of short vectors, so nothing cancels."""
        change = reduction(self.metric)
        if np.abs(change).max() <= _NEARLY_REDUCED:
            return indices.astype(float) @ self.basis.T
        steps = indices @ unimodular_inverse(change).T.astype(np.int64)
        return steps.astype(float) @ (self._exact_basis @ change).astype(float).T

    def nearest_images(self, points: Array) -> Array:
        """Move points in space, (..., dimension), into the closed cell by whole periods."""
        periods, across = self.place(self.short.T), self.place(self.neighbours)
        points = points - np.rint(points @ np.linalg.inv(periods) * (1 - _SLACK)) @ periods
        while True:
            moved = False
            for vector in across:
                if (beyond := points @ vector > (0.5 + _SLACK) * (vector @ vector)).any():
                    points[beyond] -= vector
                    moved = True
            if not moved:
                return points

    def _sides(self, vectors: Array, shift: Shift) -> list[Side]:
        return [shifted_side(2 * self.metric @ v, v @ self.metric @ v, shift) for v in vectors]

    def half_open(self, shift: Shift = ()) -> Polytope:
        """Return one point of each class modulo the lattice."""
        left_out = self.place(self.neighbours) @ _INWARD[: self._dimension] > 0
        sides = zip(self._sides(self.neighbours, shift), left_out, strict=True)
        return Polytope(Side(normal, limit - int(strict)) for (normal, limit), strict in sides)

    def closed(self, shift: Shift = (), cuts: Iterable[Side] = ()) -> Polytope:
        """Return the points of the cell and its whole boundary that also satisfy `cuts`."""
        return Polytope([*self._sides(self.touching, shift), *cuts])

    def boundary_shares(self, closed: Polytope) -> Shares:
        """A point has one alias for each other lattice point that is as near as the origin."""
        positions, others = closed.touching(slice(len(self.touching)))
        return Shares(positions, 1 / (1 + others))

    def shares(self, closed: Polytope) -> Array:
        """Return weights for a closed cell's points that sum to 1 over each class."""
        weights, boundary = np.ones(closed.size), self.boundary_shares(closed)
        weights[boundary.positions] = boundary.fractions
        return weights

    @cached_property
    def corners(self) -> Array:
        """The vertices in space, anticlockwise about the z axis."""
        sides, found = self._sides(self.neighbours, ()), set()
        normals, limits = (np.array(part, object) for part in zip(*sides, strict=True))
        for chosen in map(list, itertools.combinations(range(len(sides)), self._dimension)):
            if size := determinant(normals[chosen]):
                point = adjugate(normals[chosen]) @ limits[chosen] * (1 if size > 0 else -1)
                if (normals @ point <= limits * abs(size)).all():
                    found.add(tuple(np.append(point, abs(size)) // math.gcd(size, *point)))
        # Whole numbers, with one division at the end, are far quicker than fractions.
        points, unit = np.array(sorted(found), object), common_denominator(self._exact_basis)
        placed = points[:, :-1] @ exact(self._exact_basis * unit).T
        corners = (placed / (points[:, -1:] * unit)).astype(float)
        return corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]), kind="stable")]
