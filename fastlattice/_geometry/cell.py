"""The Voronoi cell of a sublattice of the integer points."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np

from fastlattice._checks import Array
from fastlattice._geometry.lattice import rational, reduction, unimodular_inverse
from fastlattice._geometry.polygon import Polygon, Side

# A boundary point belongs to the half-open cell if a small step this way leads inside. Any angle
# between 45° and 60° gives all of the paper's sets; this one is far from every round angle.
_INWARD = np.array([math.cos(0.9137), math.sin(0.9137)])

Shift = tuple[Fraction, Fraction]
NO_SHIFT: Shift = (Fraction(0), Fraction(0))


def shifted_side(normal: Array, limit: int, shift: Shift) -> Side:
    """Return the condition on (i, j) for (i, j) + shift to have normal · point <= limit."""
    a, b = normal
    moved = Fraction(limit - a * shift[0] - b * shift[1])
    return a * moved.denominator, b * moved.denominator, moved.numerator


class Cell:
    """The points nearer to the origin than to any other point of a lattice.

    `generators` holds the lattice's integer columns and `metric` the integer inner product, both in
    index coordinates; `basis` maps index coordinates to the plane, and may hold fractions.
    """

    def __init__(self, generators: Array, metric: Array, basis: Array) -> None:
        self.generators, self.metric, self.basis = generators, metric, basis.astype(float)
        self._exact_basis = rational(basis)
        u, v = (generators @ reduction(generators.T @ metric @ generators)).T
        overlap = u @ metric @ v
        v = -v if overlap > 0 else v
        half = [u, u + v, v] if overlap else [u, v]
        #: The lattice points across each side, in order around the cell.
        self.neighbours = np.array(half + [-vector for vector in half])

    def rebased(self, change: Array) -> "Cell":
        """Return this cell in new index coordinates, where old = change @ new."""
        return Cell(
            unimodular_inverse(change) @ self.generators,
            change.T @ self.metric @ change,
            self._exact_basis @ change,
        )

    def place(self, indices: Array) -> Array:
        """Return the positions of integer points, by way of short vectors, so nothing cancels."""
        change = reduction(self.metric)
        if np.abs(change).max() <= 2:
            return indices.astype(float) @ self.basis.T
        steps = indices @ unimodular_inverse(change).T.astype(np.int64)
        return steps.astype(float) @ (self._exact_basis @ change).astype(float).T

    def _sides(self, shift: Shift) -> list[Side]:
        return [
            shifted_side(2 * self.metric @ vector, vector @ self.metric @ vector, shift)
            for vector in self.neighbours
        ]

    def half_open(self, shift: Shift = NO_SHIFT) -> Polygon:
        """Return one point of each class modulo the lattice."""
        left_out = self.place(self.neighbours) @ _INWARD > 0
        sides = zip(self._sides(shift), left_out, strict=True)
        return Polygon((a, b, limit - int(strict)) for (a, b, limit), strict in sides)

    def closed(self, shift: Shift = NO_SHIFT, cuts: Iterable[Side] = ()) -> Polygon:
        """Return the points of the cell and its whole boundary that also satisfy `cuts`."""
        return Polygon([*self._sides(shift), *cuts])

    def boundary_shares(self, closed: Polygon) -> tuple[Array, Array]:
        """Return the positions of a closed cell's boundary points, and 1 / their class size."""
        positions, sides = closed.touching(slice(len(self.neighbours)))
        at_corner = 3 if len(self.neighbours) == 6 else 4
        return positions, 1 / np.where(sides == 1, 2, at_corner)

    def shares(self, closed: Polygon) -> Array:
        """Return weights for a closed cell's points that sum to 1 over each class."""
        weights = np.ones(closed.size)
        positions, shares = self.boundary_shares(closed)
        weights[positions] = shares
        return weights

    @cached_property
    def corners(self) -> Array:
        """The vertices in the plane, anticlockwise."""
        sides = self._sides(NO_SHIFT)
        indices = [
            (Fraction(c * e - b * f, a * e - b * d), Fraction(a * f - c * d, a * e - b * d))
            for (a, b, c), (d, e, f) in zip(sides, sides[1:] + sides[:1], strict=True)
        ]
        corners = (np.array(indices) @ self._exact_basis.T).astype(float)
        return corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))]
