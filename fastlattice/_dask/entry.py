"""`interpolate` and the methods of `Samples`, for Dask arrays."""

import math
from functools import partial
from typing import Any

import dask
import numpy as np

from fastlattice import _api
from fastlattice._checks import Array, batch_shape
from fastlattice._dask.arrays import empty, floating, joined, shared, task_threads
from fastlattice._dask.interpolant import LazyInterpolant
from fastlattice._dask.strips import StripInterpolant
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.base import checked_tolerance, stated_tolerance
from fastlattice._measured.samples import Samples
from fastlattice._measured.spectrum import Spectrum


def interpolate(grid: Any, values: Any, tol: float | None, symmetric: bool, workers: Any) -> Any:
    values, axes = floating(values), len(grid.shape)
    batch_shape(values, grid.shape)
    asked, tol = tol, checked_tolerance(tol, values.dtype, grid._reach)
    large = grid.size * values.itemsize > dask.utils.parse_bytes(
        dask.config.get("array.chunk-size")
    )
    if isinstance(grid, Grid) and symmetric and large and math.prod(values.numblocks[-2:]) > 1:
        return StripInterpolant(grid, values, tol, workers)
    build = partial(
        _api.interpolate, grid, tol=asked, symmetric=symmetric, workers=task_threads(workers)
    )
    dtype = values.dtype if symmetric else values.dtype.char.upper()
    stated = stated_tolerance(tol, grid._rounding)
    return LazyInterpolant.of_frames(build, values, axes, dtype, stated, workers, grid)


def _holding(template: Samples, frames: Array) -> Samples:
    return template._holding(template._stored._replace(data=frames))


def _interpolated(template: Samples, options: dict[str, Any], frames: Array) -> Any:
    return _holding(template, frames).interpolate(**options)


def _power(frames: Array, template: Samples, workers: int) -> Array:
    return _holding(template, frames).spectrum(workers=workers).power


def interpolate_samples(samples: Samples, tol: float | None, workers: Any, **options: Any) -> Any:
    values = floating(samples._stored.data)
    tol = checked_tolerance(tol, values.dtype, samples._set_up.patch(0).grid._reach)
    options.update(tol=tol, workers=task_threads(workers))
    build = partial(_interpolated, _holding(samples, np.empty(0)), options)
    return LazyInterpolant.of_frames(
        build, values, samples._stored.axes, values.dtype, tol, workers
    )


def spectrum(samples: Samples, grid: Grid, workers: int | None) -> Spectrum:
    frames = joined(floating(samples._stored.data), tuple(range(-samples._stored.axes, 0)))
    batch = tuple(range(frames.ndim - samples._stored.axes))
    template = shared(_holding(samples, np.empty(0)))
    power = dask.array.blockwise(
        partial(_power, workers=task_threads(workers)),
        (*batch, -2, -1),
        *(frames, tuple(range(frames.ndim)), template, None),
        new_axes={-2: grid.shape[0], -1: grid.shape[1]},
        concatenate=True,
        meta=empty(len(batch) + 2, frames.dtype.char.lower()),
    )
    return Spectrum(grid.wavevectors, power, grid._nyquist)
