"""Smooth functions on a triangle or a grid's cell, from values with no symmetry.

The nodes are a patch like any other. Its extension is kept whole, and is cut off at the polygon.
"""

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
from fastlattice._geometry.placement import Placement, canonical
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._interpolation.traits import Traits
from fastlattice._kernels.measured.outline import Targets
from fastlattice._support.checks import Array, as_floating, batch_shape, check_finite, frozen
from fastlattice._transforms import transform


@functools.lru_cache(maxsize=4)
def polygon_of(grid: Grid | TriangleGrid) -> Polygon:
    """Return a periodic grid's cell, or the triangle."""
    if isinstance(grid, Grid):
        return Polygon(grid.vertices)
    fold = geometry_of(grid)
    corners = TRIANGLE @ fold.linear.T + fold.origin  # the given ones may have been rounded
    return Polygon(corners, float(lengths(corners - grid.vertices).max()))


def _placement(grid: Grid | TriangleGrid, closed: bool) -> Placement:
    if isinstance(grid, TriangleGrid):
        if closed:
            grid = TriangleGrid(grid.n, "cosine", grid.lattice, grid.vertices)
        fold = geometry_of(grid)
        return Placement(fold.space.node_cell.basis, fold.origin, fold.nodes)
    cell = geometry_of(grid).node_cell
    nodes = cell.closed().points() if closed else np.rint(grid.points.reshape(-1, 2) @ grid.B)
    return Placement(cell.basis, np.zeros(2), nodes)


@functools.lru_cache(maxsize=2)
def nodes_of(grid: Grid | TriangleGrid, closed: bool) -> PatchCache:
    """Return the grid's own nodes as a patch or, if `closed`, all in its closed polygon."""
    placement = _placement(grid, closed)
    nodes = placement.indices
    if len(nodes) < 3 or np.linalg.matrix_rank((nodes - nodes[0]).T @ (nodes - nodes[0])) < 2:
        raise ValueError("this grid's nodes do not span the plane; use a larger n")
    return PatchCache(canonical(placement), polygon_of(grid).vertices)


class BoundedInterpolant(GridInterpolant[Array]):
    """A smooth function on a triangle or on a cell. It is NaN outside.

    `node_values` are given if they are known. Otherwise they are evaluated on demand.
    """

    grid: Grid | TriangleGrid
    _chunk = 2**21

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
        """Interpolate values at the grid's nodes."""
        given = np.array(as_floating(values), order="C")
        batch = batch_shape(given, grid.shape)
        check_finite(given)
        stack = given.reshape(math.prod(batch), grid.size)
        expansion = Expansion.through(nodes_of(grid, False), stack, tol, workers)
        if isinstance(grid, TriangleGrid):
            expansion = expansion.or_mirrored(grid, stack, workers)
        return cls(grid, expansion, batch, given.dtype, workers, node_values=frozen(given))

    @property
    def values(self) -> Array:
        if self._node_values is None:
            self._node_values = frozen(self(self.grid.points))
        return self._node_values

    @cached_property
    def coefficients(self) -> Array:
        return frozen(
            transform(any_geometry(self.grid), "fft", self.values, "forward", workers=self._workers)
        )

    def integral(self) -> Array:
        totals = self._expansion.integral(self._polygon)
        return totals.astype(self.dtype).reshape(self.batch_shape)[()]

    def mean(self) -> Array:
        return self.integral() / self._polygon.area

    def resample(self, other_grid: AnyGrid) -> Self:
        is_alike = type(other_grid) is type(self.grid)
        if not (is_alike and isinstance(other_grid, Grid | TriangleGrid)):
            raise TypeError(f"other_grid must be a {type(self.grid).__name__}, like this one's")
        values = self(other_grid.points)
        if np.isnan(values).any():
            raise ValueError("other_grid has nodes outside this function's domain")
        return self.of(other_grid, values, None, self._workers)

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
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
