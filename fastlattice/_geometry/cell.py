"""The cell of a sublattice of the integer points: Voronoi's, or a parallelepiped.

With an integer inner product G, a point x is at least as near to the origin as to the lattice point
v if

    2 vᵀG x <= vᵀG v.

The closed cell is where that holds for every v, but only a few of them matter. By Voronoi's
theorem, v's cell touches the origin's if v is a shortest vector of its class modulo twice the
lattice. The two share a whole side if ±v are the only such vectors (Conway and Sloane,
"Low-dimensional lattices. VI. Voronoi reduction of three-dimensional lattices").

Everything in the inequality is an integer, so whether a node is on the boundary is never in doubt.
The half-open cell leaves out one of each two opposite sides, by lowering its limit by 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from fastlattice._geometry.corners import Corners, corners_by_cramer, corners_by_qhull
from fastlattice._geometry.images import ShiftedCell, images_in_cell
from fastlattice._geometry.lattice import (
    adjugate,
    exact,
    exact_inverse,
    primitive,
    rational,
    reduction,
    unimodular_inverse,
)
from fastlattice._geometry.polytope import HalfSpace, Polytope, distinct_rows
from fastlattice._geometry.shortest_vectors import ShortestVectors
from fastlattice._support.blas import serial_blas
from fastlattice._support.types import Array

# A boundary point belongs to the half-open cell if a small step in this direction leads inside. In
# the plane, any angle between 45° and 60° gives all the half-open cells of Li, Sun and Xu,
# "Discrete Fourier analysis with lattices on planar domains". This angle and the further components
# are arbitrary numbers far from round ones, so that no usual side is parallel to the direction.
_INWARD_ANGLE = 0.9137
_INWARD = np.array(
    [math.cos(_INWARD_ANGLE), math.sin(_INWARD_ANGLE), 0.3709, 0.21763, 0.129871, 0.0731933]
)
# If the change to a reduced basis has no larger entry, the basis is short enough as it is, and
# cancellation in it costs only a few roundings.
_NEARLY_REDUCED = 2
# A cell has up to 2(2^d - 1) sides. Up to this dimension d, that is few enough for its points and
# its corners to be worked out from the sides alone.
_MOST_DIMENSIONS_BY_SIDES = 3

#: A move of every integer point, in fractions of a step. It is empty for none.
Shift: TypeAlias = tuple[Fraction, ...]


class Shares(NamedTuple):
    """The points on a closed cell's boundary, and their weights."""

    positions: Array  # in the list of the cell's points
    fractions: Array  # 1/m, for a point that is one of m that differ by periods


def shifted_side(normal: Array, limit: int, shift: Shift) -> HalfSpace:
    """Return the condition on an integer point x for normal · (x + shift) <= limit."""
    shift_term = sum(entry * step for entry, step in zip(normal, shift, strict=False))
    new_limit = Fraction(limit - shift_term)
    return HalfSpace(tuple(normal * new_limit.denominator), new_limit.numerator)


def _touching_lattice_points(basis: Array, gram: Array) -> tuple[list[Array], list[Array]]:
    """Return the lattice points whose cells share a side with this one, and those sharing less.

    Only one of each pair ±v is listed. `basis` holds short columns, and `gram` is the inner
    product.
    """
    dimension = len(basis)
    search = ShortestVectors(basis.T @ gram @ basis)
    zero = (0,) * dimension
    across_sides: list[Array] = []
    across_edges: list[Array] = []
    for bits in range(1, 2**dimension):
        residues = tuple((bits >> axis) & 1 for axis in range(dimension))
        shortest = sorted(steps for steps in search.in_class(residues, modulus=2) if steps > zero)
        points = np.array(shortest, object) @ basis.T
        if len(points) == 1:
            across_sides.extend(points)
        else:
            across_edges.extend(points)
    return across_sides, across_edges


def _with_opposites(vectors: list[Array]) -> list[Array]:
    return vectors + [-vector for vector in vectors]


class Cell:
    """The points that are nearer to the origin than to any other point of a lattice.

    Two systems of coordinates are used. In *index* coordinates the nodes are the integer points,
    and everything is exact. In *space* the coordinates are Cartesian floats.

    Parameters
    ----------
    generators : exact integer matrix
        The lattice's basis, as columns in index coordinates.
    metric : exact integer matrix
        A multiple of space's inner product, in index coordinates.
    basis : matrix of floats or fractions
        The map from index coordinates to space.
    voronoi : bool
        If false, nearness is measured as if the generators were orthonormal. That makes the cell
        their parallelepiped.

    Attributes
    ----------
    short : exact integer matrix
        A reduced basis of the lattice, as columns.
    neighbours : exact integer rows
        The lattice point across each side. The second half is opposite to the first.
    touching : exact integer rows
        The neighbours, and then the lattice points whose cells meet this at an edge or a corner.
    """

    def __init__(
        self, generators: Array, metric: Array, basis: Array, voronoi: bool = True
    ) -> None:
        self.generators = generators
        self.metric = metric
        self.basis = basis.astype(float)
        self.voronoi = voronoi
        self._exact_basis = rational(basis)
        self._dimension = len(basis)

        # This is the G that measures nearness.
        if voronoi:
            self._gram = metric
        else:
            scaled_inverse = adjugate(generators)
            self._gram = primitive(scaled_inverse.T @ scaled_inverse)

        self.short = generators @ reduction(generators.T @ self._gram @ generators)
        across_sides, across_edges = _touching_lattice_points(self.short, self._gram)
        self.neighbours = np.array(_with_opposites(across_sides))
        self.touching = np.array([*self.neighbours, *_with_opposites(across_edges)])

    def rebased(self, change: Array) -> Cell:
        """Return this cell in new index coordinates, where old = change @ new."""
        return Cell(
            unimodular_inverse(change) @ self.generators,
            change.T @ self.metric @ change,
            self._exact_basis @ change,
            voronoi=self.voronoi,
        )

    def around_a_point(self, parts: int = 1) -> Cell:
        """Return the Voronoi cell of the integer points, with each step cut into `parts`."""
        return Cell(exact(parts * np.eye(self._dimension)), self.metric, self._exact_basis / parts)

    # The integer points

    def _sides(self, lattice_points: Array, shift: Shift = ()) -> list[HalfSpace]:
        """Return the condition 2 vᵀG (x + shift) <= vᵀG v for each of these points v."""
        return [shifted_side(2 * self._gram @ v, v @ self._gram @ v, shift) for v in lattice_points]

    def half_open(self, shift: Shift = (), cuts: Iterable[HalfSpace] = ()) -> Polytope:
        """Return one point of each class modulo the lattice, if it also satisfies `cuts`."""
        if self.voronoi:
            is_left_out = self.place(self.neighbours) @ _INWARD[: self._dimension] > 0
        else:  # Along each generator, the coordinate is in [-1/2, 1/2).
            is_left_out = self.neighbours @ self._gram @ self.generators.sum(axis=1) > 0
        sides = self._sides(self.neighbours, shift)
        for number in np.flatnonzero(is_left_out):
            normal, limit = sides[number]
            sides[number] = HalfSpace(normal, limit - 1)
        return Polytope([*sides, *cuts], self._lines(shift))

    def closed(self, shift: Shift = (), cuts: Iterable[HalfSpace] = ()) -> Polytope:
        """Return the points of the cell and its whole boundary that also satisfy `cuts`.

        The polytope has a side for each of `touching`, and then the cuts.
        """
        return Polytope([*self._sides(self.touching, shift), *cuts], self._lines(shift))

    def boundary_shares(self, closed: Polytope) -> Shares:
        """Return the shares of the boundary points of what `closed` gave.

        A point has another image in the cell for each lattice point that is as near as the origin.
        """
        positions, other_images = closed.on_sides(slice(len(self.touching)))
        return Shares(positions, 1 / (1 + other_images))

    def shares(self, closed: Polytope) -> Array:
        """Return weights for a closed cell's points that sum to 1 over each class."""
        weights = np.ones(closed.size)
        boundary = self.boundary_shares(closed)
        weights[boundary.positions] = boundary.fractions
        return weights

    def _lines(self, shift: Shift) -> Array | None:
        """Return the lines that a polytope should try, or None if it can find them itself.

        A line runs along the last axis, and is given by its other integer coordinates.
        """
        if self._dimension <= _MOST_DIMENSIONS_BY_SIDES:
            return None
        return self._lines_from_images(shift) if any(shift) else self._unshifted_lines

    @cached_property
    def _unshifted_lines(self) -> Array:
        return self._lines_from_images(())

    def _lines_from_images(self, shift: Shift) -> Array:
        """Find the lines of the closed cell by moving one point of each class into it."""
        change = reduction(self._gram)  # In these coordinates, floats lose nothing to cancellation.
        to_reduced = unimodular_inverse(change)
        reduced_cell = ShiftedCell(
            periods=to_reduced @ self.short,
            normals=self._normals_along(self.short),
            neighbours=(self.neighbours @ to_reduced.T).astype(np.int64),
            shift=(to_reduced @ np.array(shift, object)).astype(float) if shift else 0.0,
        )
        return distinct_rows(reduced_cell.covering_points() @ change[:-1].T.astype(np.int64))

    # The cell in space

    @cached_property
    def _change_to_short_steps(self) -> Array:
        return reduction(self.metric)

    @serial_blas  # A grid's properties, such as `points`, come here from outside any public call.
    def place(self, indices: Array) -> Array:
        """Return the positions of integer points, by way of short vectors, so nothing cancels."""
        change = self._change_to_short_steps
        if np.abs(change).max() <= _NEARLY_REDUCED:
            return indices.astype(float) @ self.basis.T
        steps = indices @ unimodular_inverse(change).T.astype(np.int64)
        return steps.astype(float) @ (self._exact_basis @ change).astype(float).T

    def _normals_along(self, axes: Array) -> Array:
        """Return `normals` for coordinates along the columns of `axes`, which are exact."""
        sides = self._sides(self.neighbours)
        return np.array([np.array(normal, object) @ axes / limit for normal, limit in sides], float)

    @cached_property
    def normals(self) -> Array:
        """For each neighbour, the n for which points in space have n · x = 1 on that side."""
        return self._normals_along(exact_inverse(self._exact_basis))

    def heights(self, points: Array) -> Array:
        """Return max |n · x| over the sides, for points x in space, (..., dimension).

        This height is 0 at the centre and 1 on the boundary. If the cell is scaled by the height of
        x, its boundary passes through x.
        """
        heights = np.zeros(points.shape[:-1])
        for normal in self.normals[: len(self.normals) // 2]:
            np.maximum(heights, np.abs(points @ normal), out=heights)
        return heights

    def nearest_images(self, points: Array) -> Array:
        """Move points in space, (..., dimension), into the closed cell by whole periods."""
        periods = self.place(self.short.T)
        return images_in_cell(points, periods, self.normals, self.place(self.neighbours))

    @cached_property
    def corners(self) -> Array:
        """The vertices in space, anticlockwise about the z axis."""
        if self._dimension <= _MOST_DIMENSIONS_BY_SIDES:
            corners = self.exact_corners().points
        else:
            corners = corners_by_qhull(self._normals_along(self.short)) @ self.place(self.short.T)
        x = corners[:, 0]
        y = corners[:, 1] if self._dimension > 1 else x
        return corners[np.argsort(np.arctan2(y, x), kind="stable")]

    def exact_corners(self) -> Corners:
        """Find the vertices and their sides, however short an edge is, in up to 3 dimensions."""
        return corners_by_cramer(self._sides(self.neighbours), self._exact_basis)
