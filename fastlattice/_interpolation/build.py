"""The interpolant that belongs to each kind of grid, for values in memory."""

from typing import Any

import numpy as np

from fastlattice._geometry.algebraic import DeltoidGrid, XuGrid
from fastlattice._geometry.folded import AnyGrid, TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.polynomial import DeltoidInterpolant, XuInterpolant
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._interpolation.triangle import TriangleInterpolant
from fastlattice._interpolation.trigonometric import (
    PeriodicInterpolant,
    SeriesInterpolant,
    periodic_series,
)
from fastlattice._support.checks import (
    Array,
    as_floating,
    batch_shape,
    check_finite,
    require_memory,
)

_INTERPOLANTS: dict[type, Any] = {
    Grid: PeriodicInterpolant,
    TriangleGrid: TriangleInterpolant,
    XuGrid: XuInterpolant,
    DeltoidGrid: DeltoidInterpolant,
}


def wrapped(
    grid: AnyGrid, values: Array, workers: int | None, tol: float | None = None
) -> SeriesInterpolant:
    """Interpolate values that nobody else holds, without copying or checking them again."""
    made = next(made for kind, made in _INTERPOLANTS.items() if isinstance(grid, kind))
    tol = checked_tolerance(tol, values.dtype, any_geometry(grid).reach)
    return made(grid, values, values.shape[: -len(grid.shape)], tol, workers)


def interpolate(
    grid: AnyGrid,
    values: Any,
    tol: float | None = None,
    symmetric: bool = True,
    workers: int | None = None,
) -> SeriesInterpolant:
    given, geometry = as_floating(values), any_geometry(grid)
    batch = batch_shape(given, grid.shape)
    require_memory(3 * given.nbytes, "this interpolant")
    samples = np.array(given, order="C")
    check_finite(samples)
    if symmetric:
        return wrapped(grid, samples, workers, tol)
    tol = checked_tolerance(tol, samples.dtype, geometry.reach)
    series = periodic_series(geometry.space, samples, tol, workers, symmetric=False)
    return PeriodicInterpolant(grid, series, batch, tol, workers)


def moved(
    grid: Grid, values: Any, origin: Array, tol: float | None, workers: int | None
) -> PeriodicInterpolant:
    """Interpolate on a periodic grid whose first node is at `origin`."""
    p = interpolate(grid, values, tol, workers=workers)
    tol = checked_tolerance(tol, p.dtype, any_geometry(grid).reach)
    return PeriodicInterpolant(grid, p.values, p.batch_shape, tol, workers, origin)
