"""The cell of a sublattice of the integer points: Voronoi's, or a parallelepiped."""

import itertools
import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from fastlattice._geometry.lattice import (
    Search,
    adjugate,
    common_denominator,
    exact,
    exact_inverse,
    primitive,
    rational,
    reduction,
    unimodular_inverse,
)
from fastlattice._geometry.polytope import Polytope, Side, distinct_rows
from fastlattice._geometry.torus import Torus
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, require_memory

# A boundary point belongs to the half-open cell if a small step this way leads inside. Any angle
# between 45° and 60° gives all of the paper's sets; this one is far from every round angle.
_INWARD = np.array([math.cos(0.9137), math.sin(0.9137), 0.3709, 0.21763, 0.129871, 0.0731933])
# Up to this size of entries, a basis is short enough for nothing to cancel.
_NEARLY_REDUCED = 2

# Up to this dimension, a cell has few enough sides to be worked out from them alone.
_FEW_SIDES = 3
_SLACK, _NEAR, _POINTS_AT_ONCE = 1e-12, 1e-9, 2**14

Shift: TypeAlias = tuple[Fraction, ...]  # empty for none


class Shares(NamedTuple):
    """A closed cell's boundary points, and 1 / the number of each one's aliases."""

    positions: Array
    fractions: Array


class Corners(NamedTuple):
    """A cell's vertices in space, and whether each is on the side towards each neighbour."""

    places: Array
    on_sides: Array


def shifted_side(normal: Array, limit: int, shift: Shift) -> Side:
    """Return the condition on a point for point + shift to have normal · point <= limit."""
    moved = Fraction(limit - sum(a * b for a, b in zip(normal, shift, strict=False)))
    return Side(tuple(normal * moved.denominator), moved.numerator)


def _cofactors(matrices: Array) -> Array:
    """Return the cofactor of each entry of a stack of matrices, which have up to three rows."""
    size = matrices.shape[-1]
    if size == 1:
        return np.ones_like(matrices)
    if size == 2:
        return matrices[:, ::-1, ::-1] * [[1, -1], [-1, 1]]

    def shifted(rows: int, columns: int) -> Array:
        return np.roll(matrices, (-rows, -columns), axis=(1, 2))

    return shifted(1, 1) * shifted(2, 2) - shifted(1, 2) * shifted(2, 1)


def _pulled_in(points: Array, normals: Array, across: Array) -> Array:
    """Move points, in place, back across the sides that they are beyond."""
    flat = points.reshape(-1, points.shape[-1])
    chosen, heights = np.arange(len(flat)), normals @ flat.T
    while (beyond := heights.max(axis=0) > 1 + 2 * _SLACK).any():
        chosen = chosen[beyond]
        flat[chosen] -= across[heights[:, beyond].argmax(axis=0)]
        heights = normals @ flat[chosen].T
    return flat.reshape(points.shape)


class Cell:
    """The points nearer to the origin than to any other point of a lattice.

    `generators` holds the lattice's integer columns and `metric` the integer inner product, both in
    index coordinates; `basis` maps index coordinates to space, and may hold fractions.
    Unless `voronoi`, nearness is measured as if the generators were orthonormal, which gives their
    parallelepiped.
    """

    def __init__(
        self, generators: Array, metric: Array, basis: Array, voronoi: bool = True
    ) -> None:
        self.generators, self.metric, self.basis = generators, metric, basis.astype(float)
        self._exact_basis, self._dimension, self.voronoi = rational(basis), len(basis), voronoi
        #: The inner product that measures nearness.
        self.form = metric if voronoi else primitive((back := adjugate(generators)).T @ back)
        self.short = generators @ reduction(generators.T @ self.form @ generators)
        # A lattice point touches the cell if it is a shortest of its class modulo twice the
        # lattice, and shares a whole side with it if it is the only such pair (Voronoi).
        search = Search(self.short.T @ self.form @ self.short)
        facing, grazing, zero = list[Array](), list[Array](), (0,) * self._dimension
        for own in range(1, 2**self._dimension):
            residues = tuple(own >> axis & 1 for axis in range(self._dimension))
            steps = sorted(step for step in search.shortest(residues, 2) if step > zero)
            (facing if len(steps) == 1 else grazing).extend(np.array(steps, object) @ self.short.T)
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
            self.voronoi,
        )

    def around_a_point(self, parts: int = 1) -> "Cell":
        """Return the Voronoi cell of the integer points, with each step cut into `parts`."""
        return Cell(exact(parts * np.eye(self._dimension)), self.metric, self._exact_basis / parts)

    @cached_property
    def _shortening(self) -> Array:
        return reduction(self.metric)

    @serial_blas  # grids' properties, such as `points`, come here from outside any public call
    def place(self, indices: Array) -> Array:
        """Return the positions of integer points, by way of short vectors, so nothing cancels."""
        change = self._shortening
        if np.abs(change).max() <= _NEARLY_REDUCED:
            return indices.astype(float) @ self.basis.T
        steps = indices @ unimodular_inverse(change).T.astype(np.int64)
        return steps.astype(float) @ (self._exact_basis @ change).astype(float).T

    def _normals_in(self, axes: Array) -> Array:
        """Return `normals` for coordinates along the columns of `axes`."""
        sides = self._sides(self.neighbours, ())
        return np.array([np.array(normal, object) @ axes / limit for normal, limit in sides], float)

    @cached_property
    def normals(self) -> Array:
        """For each neighbour, the n for which points in space have n · x = 1 on that side."""
        return self._normals_in(exact_inverse(self._exact_basis))

    def heights(self, points: Array) -> Array:
        """Return max |n · x| over the sides, for points x in space, (..., dimension).

        It is 0 at the centre and 1 on the boundary: the cell scaled by it passes through the point.
        """
        heights = np.zeros(points.shape[:-1])
        for normal in self.normals[: len(self.normals) // 2]:
            np.maximum(heights, np.abs(points @ normal), out=heights)
        return heights

    def nearest_images(self, points: Array) -> Array:
        """Move points in space, (..., dimension), into the closed cell by whole periods."""
        periods, across = self.place(self.short.T), self.place(self.neighbours)
        points = points - np.rint(points @ np.linalg.inv(periods) * (1 - _SLACK)) @ periods
        return _pulled_in(points, self.normals, across)

    def _sides(self, vectors: Array, shift: Shift) -> list[Side]:
        return [shifted_side(2 * self.form @ v, v @ self.form @ v, shift) for v in vectors]

    def _lines(self, shift: Shift) -> Array | None:
        if self._dimension <= _FEW_SIDES:
            return None
        return self._lines_by_class(shift) if any(shift) else self._unshifted_lines

    @cached_property
    def _unshifted_lines(self) -> Array:
        return self._lines_by_class(())

    def _lines_by_class(self, shift: Shift) -> Array:
        """Where sides are many, find the lines of the closed cell from one point of each class."""
        change = reduction(self.form)  # in these coordinates, floats lose nothing
        back, normals = unimodular_inverse(change), self._normals_in(self.short)
        short = back @ self.short
        shape = Torus.from_generators(short)[0].shape
        require_memory(40 * self._dimension * math.prod(shape), "the outline of this grid")
        to_periods = exact_inverse(short).T.astype(float)
        moves = (self.neighbours @ back.T).astype(np.int64)
        across = np.rint(moves @ to_periods)
        offset, found = (back @ np.array(shift, object)).astype(float) if shift else 0.0, []
        for first in range(0, math.prod(shape), _POINTS_AT_ONCE):
            numbers = np.arange(first, min(first + _POINTS_AT_ONCE, math.prod(shape)))
            nodes = np.transpose(np.unravel_index(numbers, shape))
            nodes -= np.rint(nodes @ to_periods).astype(np.int64) @ short.T.astype(np.int64)
            places = _pulled_in((nodes + offset) @ to_periods, normals, across)
            nodes, count = np.rint(places @ short.T.astype(float) - offset).astype(np.int64), 0
            found.append(nodes)
            while True:  # a boundary point's aliases are reached through sides, one by one
                heights = (nodes + offset) @ to_periods @ normals.T
                point, side = np.nonzero(heights > 1 - _NEAR)
                inside = heights.max(axis=1)[point] <= 1 + _NEAR
                point, side = point[inside], side[inside]
                nodes = distinct_rows(
                    np.vstack([nodes[np.unique(point)], nodes[point] - moves[side]])
                )
                if len(nodes) == count:
                    break
                count = len(nodes)
            found.append(nodes)
        return distinct_rows(np.concatenate(found) @ change[:-1].T.astype(np.int64))

    def half_open(self, shift: Shift = (), cuts: Iterable[Side] = ()) -> Polytope:
        """Return one point of each class modulo the lattice, if it also satisfies `cuts`."""
        if self.voronoi:
            left_out = self.place(self.neighbours) @ _INWARD[: self._dimension] > 0
        else:
            left_out = self.neighbours @ self.form @ self.generators.sum(axis=1) > 0
        sides = zip(self._sides(self.neighbours, shift), left_out, strict=True)
        own = [Side(normal, limit - int(strict)) for (normal, limit), strict in sides]
        return Polytope([*own, *cuts], self._lines(shift))

    def closed(self, shift: Shift = (), cuts: Iterable[Side] = ()) -> Polytope:
        """Return the points of the cell and its whole boundary that also satisfy `cuts`."""
        return Polytope([*self._sides(self.touching, shift), *cuts], self._lines(shift))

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
        is_exact = self._dimension <= _FEW_SIDES
        corners = self.exact_corners().places if is_exact else self._hull_corners()
        x, y = corners[:, 0], corners[:, 1 % self._dimension]
        return corners[np.argsort(np.arctan2(y, x), kind="stable")]

    def _hull_corners(self) -> Array:
        from scipy.spatial import HalfspaceIntersection

        normals = self._normals_in(self.short)
        halfspaces = np.column_stack([normals, -np.ones(len(normals))])
        found = HalfspaceIntersection(
            halfspaces, 0 * normals[0], qhull_options="Qx Q12"
        ).intersections
        _, distinct = np.unique(found @ normals.T > 1 - _NEAR, axis=0, return_index=True)
        return found[distinct] @ self.place(self.short.T)

    def exact_corners(self) -> Corners:
        """Find the vertices in whole numbers, however short an edge is. This is slow beyond 3-D."""
        sides = self._sides(self.neighbours, ())
        normals = np.array([side.normal for side in sides], object)
        limits = np.array([side.limit for side in sides], object)
        # Cramer's rule gives the point where each choice of sides meets, as numerators and a size.
        choices = np.array(list(itertools.combinations(range(len(sides)), self._dimension)))
        cofactors = _cofactors(normals[choices])
        sizes = (cofactors[:, 0] * normals[choices[:, 0]]).sum(axis=1)
        numerators = (cofactors * limits[choices, None]).sum(axis=1) * np.sign(sizes)[:, None]
        sizes = np.abs(sizes)
        is_corner = (sizes > 0) & (numerators @ normals.T <= np.outer(sizes, limits)).all(axis=1)
        corners = np.column_stack([numerators, sizes])[is_corner]
        found = {tuple(corner // math.gcd(*corner)) for corner in corners}
        # Whole numbers, with one division at the end, are far quicker than fractions.
        points, unit = np.array(sorted(found), object), common_denominator(self._exact_basis)
        placed = points[:, :-1] @ exact(self._exact_basis * unit).T
        on_sides = points[:, :-1] @ normals.T == points[:, -1:] * limits
        return Corners((placed / (points[:, -1:] * unit)).astype(float), on_sides)
