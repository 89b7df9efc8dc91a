"""The interpolant that belongs to each kind of grid, for values in memory.

`interpolate` takes a user's values, which it checks and copies. `interpolate_from_origin` does the
same for measured values whose first node is not at zero. `interpolate_computed` takes values that
the library has just computed.
"""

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
from fastlattice._support.arrays import as_floating
from fastlattice._support.finite import check_finite
from fastlattice._support.memory import require_memory
from fastlattice._support.shapes import batch_shape
from fastlattice._support.types import Array

_INTERPOLANTS: dict[type, type[SeriesInterpolant]] = {
    Grid: PeriodicInterpolant,
    TriangleGrid: TriangleInterpolant,
    XuGrid: XuInterpolant,
    DeltoidGrid: DeltoidInterpolant,
}
# An interpolant needs a copy of the values, their spectrum and its terms, all of about one size.
_ARRAYS_NEEDED = 3


def interpolate_computed(
    grid: AnyGrid, values: Array, workers: int | None, tol: float | None = None
) -> SeriesInterpolant:
    """Interpolate values that nobody else holds, without copying or checking them again."""
    tol = checked_tolerance(tol, values.dtype, any_geometry(grid).max_cycles)
    batch = values.shape[: -len(grid.shape)]
    for grid_class, interpolant_class in _INTERPOLANTS.items():
        if isinstance(grid, grid_class):
            return interpolant_class(grid, values, batch, tol, workers)
    raise AssertionError("every kind of grid has an interpolant")


def _checked_copy(grid: AnyGrid, values: ArrayLike) -> Array:
    """Return finite values that end in the grid's shape, in an array that nobody else holds."""
    floats = as_floating(values)
    batch_shape(floats, grid.shape)  # This raises if the shape is wrong.
    require_memory(_ARRAYS_NEEDED * floats.nbytes, "this interpolant")
    samples = np.array(floats, order="C")
    check_finite(samples)
    return samples


def interpolate(
    grid: AnyGrid,
    values: ArrayLike,
    tol: float | None = None,
    symmetric: bool = True,
    workers: int | None = None,
) -> SeriesInterpolant:
    """Interpolate a copy of the values, as `fastlattice.interpolate` describes."""
    samples = _checked_copy(grid, values)
    if symmetric:
        return interpolate_computed(grid, samples, workers, tol)
    geometry = any_geometry(grid)
    tol = checked_tolerance(tol, samples.dtype, geometry.max_cycles)
    series = periodic_series(geometry.space, samples, tol, workers, symmetric=False)
    batch = samples.shape[: -len(grid.shape)]
    return PeriodicInterpolant(grid, series, batch, tol, workers)


def interpolate_from_origin(
    grid: Grid, values: Array, origin: Array, settings: Settings, noise: Array | None = None
) -> PeriodicInterpolant:
    """Interpolate on a periodic grid, of any dimension, whose first node is at `origin`."""
    samples = _checked_copy(grid, values)
    batch = samples.shape[: -len(grid.shape)]
    tol = checked_tolerance(settings.tol, samples.dtype, any_geometry(grid).max_cycles)
    return PeriodicInterpolant(grid, samples, batch, tol, settings.workers, origin, noise)
