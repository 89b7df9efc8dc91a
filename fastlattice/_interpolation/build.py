"""The interpolant that belongs to each kind of grid, for values in memory."""

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.algebraic import DeltoidGrid, XuGrid
from fastlattice._geometry.folded import AnyGrid, TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.polynomial import DeltoidInterpolant, XuInterpolant
from fastlattice._interpolation.settings import Settings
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

_INTERPOLANTS: dict[type, type[SeriesInterpolant]] = {
    Grid: PeriodicInterpolant,
    TriangleGrid: TriangleInterpolant,
    XuGrid: XuInterpolant,
    DeltoidGrid: DeltoidInterpolant,
}


def wrapped(
    grid: AnyGrid, values: Array, workers: int | None, tol: float | None = None
) -> SeriesInterpolant:
    """Interpolate values that nobody else holds, without copying or checking them again."""
    tol = checked_tolerance(tol, values.dtype, any_geometry(grid).reach)
    batch = values.shape[: -len(grid.shape)]
    for kind, interpolant in _INTERPOLANTS.items():
        if isinstance(grid, kind):
            return interpolant(grid, values, batch, tol, workers)
    raise AssertionError("every kind of grid has an interpolant")


def _checked_copy(grid: AnyGrid, values: ArrayLike) -> Array:
    """Return finite values that end in the grid's shape, in an array that nobody else holds."""
    given = as_floating(values)
    batch_shape(given, grid.shape)
    require_memory(3 * given.nbytes, "this interpolant")
    samples = np.array(given, order="C")
    check_finite(samples)
    return samples


def interpolate(
    grid: AnyGrid,
    values: ArrayLike,
    tol: float | None = None,
    symmetric: bool = True,
    workers: int | None = None,
) -> SeriesInterpolant:
    """Do the work of `fastlattice.interpolate`."""
    samples = _checked_copy(grid, values)
    if symmetric:
        return wrapped(grid, samples, workers, tol)
    geometry = any_geometry(grid)
    tol = checked_tolerance(tol, samples.dtype, geometry.reach)
    series = periodic_series(geometry.space, samples, tol, workers, symmetric=False)
    return PeriodicInterpolant(grid, series, samples.shape[: -len(grid.shape)], tol, workers)


def moved(
    grid: Grid, values: Array, origin: Array, settings: Settings, noise: Array | None = None
) -> PeriodicInterpolant:
    """Interpolate on a periodic grid, of any dimension, whose first node is at `origin`."""
    samples = _checked_copy(grid, values)
    batch = samples.shape[: -len(grid.shape)]
    tol = checked_tolerance(settings.tol, samples.dtype, any_geometry(grid).reach)
    return PeriodicInterpolant(grid, samples, batch, tol, settings.workers, origin, noise)
