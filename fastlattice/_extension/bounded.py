"""Smooth functions on a triangle or on a grid's cell, from values that have no symmetry.

Such values are neither periodic nor smooth when mirrored, so the grid's own basis would converge
slowly. Instead, the nodes are treated as a patch of samples, and the values are continued smoothly
beyond it until they are periodic. The resulting `Expansion` is defined everywhere, and is cut off
at the polygon when it is evaluated.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from fastlattice._extension.cache import PatchCache
from fastlattice._extension.expansion import Expansion
from fastlattice._extension.polygon import Polygon
from fastlattice._geometry.folded import TRIANGLE, AnyGrid, TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.lattice import lengths
from fastlattice._geometry.placement import Placement, canonical_placement
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._interpolation.traits import Traits
from fastlattice._kernels.measured.outline import Targets
from fastlattice._support.arrays import as_floating, frozen
from fastlattice._support.finite import check_finite
from fastlattice._support.shapes import batch_shape
from fastlattice._support.types import Array
from fastlattice._transforms import transform


@functools.lru_cache(maxsize=4)
def polygon_of(grid: Grid | TriangleGrid) -> Polygon:
    """Return a periodic grid's cell, or a triangular grid's triangle."""
    if isinstance(grid, Grid):
        return Polygon(grid.vertices)
    # The user's vertices may have been rounded, so exact ones come from the grid's geometry.
    fold = geometry_of(grid)
    vertices = TRIANGLE @ fold.linear.T + fold.origin
    return Polygon(vertices, vertex_doubt=float(lengths(vertices - grid.vertices).max()))


def _placement(grid: Grid | TriangleGrid, *, closed: bool) -> Placement:
    """Return the nodes that `nodes_of` describes, as integer indices in the lattice's basis."""
    if isinstance(grid, TriangleGrid):
        if closed:  # The cosine basis is the one with nodes on the sides.
            grid = TriangleGrid(grid.n, "cosine", grid.lattice, grid.vertices)
        fold = geometry_of(grid)
        return Placement(fold.space.node_cell.basis, fold.origin, fold.nodes)
    cell = geometry_of(grid).node_cell
    indices = cell.closed().points() if closed else np.rint(grid.points.reshape(-1, 2) @ grid.B)
    return Placement(cell.basis, np.zeros(2), indices)


def _spans_plane(indices: Array) -> bool:
    if len(indices) < 3:
        return False
    offsets = indices - indices[0]
    return bool(np.linalg.matrix_rank(offsets.T @ offsets) == 2)


@functools.lru_cache(maxsize=2)
def nodes_of(grid: Grid | TriangleGrid, *, closed: bool) -> PatchCache:
    """Return a grid's nodes as a patch. If `closed`, add all those on the polygon's boundary."""
    placement = _placement(grid, closed=closed)
    if not _spans_plane(placement.indices):
        raise ValueError(
            "this grid's nodes do not span the plane; use a larger n, so that there are at least "
            f"three that are not in one line (it has {len(placement.indices)} in all)"
        )
    return PatchCache(canonical_placement(placement), polygon_of(grid).vertices)


class BoundedInterpolant(GridInterpolant[Array]):
    """A smooth function on a triangle or on a cell. It is NaN outside.

    `node_values` are its values at the grid's nodes, if those are known. Otherwise they are
    evaluated when they are first asked for. For the solution of a boundary value problem,
    `boundary_residual` is the most by which it misses the boundary values where they were checked.
    A derivative keeps the residual of the solution itself.
    """

    grid: Grid | TriangleGrid
    _chunk = 2**21  # the most targets that `_evaluate` gets at once

    def __init__(
        self,
        grid: Grid | TriangleGrid,
        expansion: Expansion,
        batch: tuple[int, ...],
        dtype: np.dtype,
        workers: int | None,
        *,
        node_values: Array | None = None,
        boundary_residual: float | None = None,
    ) -> None:
        tol = expansion.series[0].tol if expansion.series else checked_tolerance(None, dtype, 0)
        super().__init__(Traits(dtype, batch, tol, workers, grid=grid))
        self.grid = grid
        self.boundary_residual = boundary_residual
        self._expansion = expansion
        self._polygon = polygon_of(grid)
        self._node_values = node_values

    @classmethod
    def of(
        cls, grid: Grid | TriangleGrid, values: Array, tol: float | None, workers: int | None
    ) -> Self:
        """Interpolate values at the grid's nodes, (..., *grid.shape)."""
        values = np.array(as_floating(values), order="C")  # The caller may change the original.
        batch = batch_shape(values, grid.shape)
        check_finite(values)
        stack = values.reshape(math.prod(batch), grid.size)
        expansion = Expansion.through(nodes_of(grid, closed=False), stack, tol, workers)
        if isinstance(grid, TriangleGrid):
            expansion = expansion.blended_with_mirrored(grid, stack, workers)
        return cls(grid, expansion, batch, values.dtype, workers, node_values=frozen(values))

    @property
    def values(self) -> Array:
        """The values at the grid's nodes."""
        if self._node_values is None:
            self._node_values = frozen(self(self.grid.points))
        return self._node_values

    @cached_property
    def coefficients(self) -> Array:
        """The transform of those values in the grid's own basis, which evaluation does not use."""
        geometry = any_geometry(self.grid)
        return frozen(transform(geometry, "fft", self.values, "forward", workers=self._workers))

    def integral(self) -> Array:
        """Return the integral over the triangle or the cell."""
        totals = self._expansion.integral(self._polygon)
        return totals.astype(self.dtype).reshape(self.batch_shape)[()]

    def mean(self) -> Array:
        """Return the mean over the triangle or the cell."""
        return self.integral() / self._polygon.area

    def resample(self, other_grid: AnyGrid) -> Self:
        """Return the smooth interpolant of this function's values at another grid's nodes."""
        is_same_kind = type(other_grid) is type(self.grid)
        if not (is_same_kind and isinstance(other_grid, Grid | TriangleGrid)):
            raise TypeError(
                f"other_grid must be a {type(self.grid).__name__}, like this one's, "
                f"not a {type(other_grid).__name__}"
            )
        values = self(other_grid.points)
        if np.isnan(values).any():
            raise ValueError(
                "other_grid has nodes outside this function's domain; "
                "give it the same triangle or cell, or one that lies inside that"
            )
        return self.of(other_grid, values, None, self._workers)

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        """Sum the expansion in double precision, since its terms may cancel."""
        targets = Targets.of(points)
        double = np.result_type(self.dtype, float)
        result = out if out.dtype == double else np.empty(out.shape, double)
        self._expansion.evaluate(targets, self._polygon.locate(targets), result, workers)
        if result is not out:
            out[...] = result

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        return type(self)(
            self.grid,
            self._expansion.derivative(orders),
            self.batch_shape,
            self.dtype,
            self._workers,
            boundary_residual=self.boundary_residual,
        )
