"""The Dask route of each call that `_backend` chooses for."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
import numpy as np

from fastlattice._dask.chunks import empty, floating, joined, refuse_out, shared, task_threads
from fastlattice._dask.lazy import LazyInterpolant, LazySolution, Traits
from fastlattice._dask.strips import StripInterpolant
from fastlattice._dask.tasks import run_task
from fastlattice._dask.transforms import transform
from fastlattice._extension.bounded import BoundedInterpolant
from fastlattice._geometry.folded import AnyGrid, TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation import build
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.tolerance import checked_tolerance, stated_tolerance
from fastlattice._measured.domain import Domain
from fastlattice._measured.frames import Frames
from fastlattice._measured.power import Spectrum
from fastlattice._solvers import dirichlet
from fastlattice._solvers.symbols import SpectralGrid
from fastlattice._support.checks import Array, batch_shape, refuse_rounded_labels

__all__ = [
    "as_labels",
    "at_lazy_points",
    "dirichlet_solution",
    "floating",
    "interpolate",
    "interpolate_samples",
    "over_frames",
    "resampled",
    "scaled",
    "smooth_interpolant",
    "spectrum",
    "task_threads",
    "transform",
]


def at_lazy_points(p: Interpolant[Any], given: Sequence[Any], workers: int | None, out: Any) -> Any:
    return LazyInterpolant.of(p)(*given, workers=workers, out=out)


def interpolate(
    grid: AnyGrid, values: Any, tol: float | None, symmetric: bool, workers: Any
) -> Any:
    values, geometry = floating(values), any_geometry(grid)
    batch_shape(values, grid.shape)
    checked = checked_tolerance(tol, values.dtype, geometry.reach)
    large = grid.size * values.itemsize > dask.utils.parse_bytes(
        dask.config.get("array.chunk-size")
    )
    chunked = len(grid.shape) == 2 and math.prod(values.numblocks[-2:]) > 1
    if isinstance(grid, Grid) and symmetric and large and chunked:
        return StripInterpolant(grid, values, checked, workers)
    each = partial(
        build.interpolate, grid, tol=tol, symmetric=symmetric, workers=task_threads(workers)
    )
    dtype = values.dtype if symmetric else values.dtype.char.upper()
    traits = Traits(
        dtype, stated_tolerance(checked, geometry.rounding), workers, grid, geometry.dimension
    )
    return LazyInterpolant.of_frames(shared(each), values, len(grid.shape), traits)


def smooth_interpolant(grid: TriangleGrid, values: Any, tol: float | None, workers: Any) -> Any:
    values = floating(values)
    batch_shape(values, grid.shape)
    each = partial(BoundedInterpolant.of, grid, tol=tol, workers=task_threads(workers))
    traits = Traits(values.dtype, checked_tolerance(tol, values.dtype, 0), workers, grid)
    return LazyInterpolant.of_frames(shared(each), values, 1, traits)


def dirichlet_solution(
    grid: SpectralGrid, f: Any, boundary: Any, is_complex: bool, workers: int | None
) -> LazySolution:
    """Solve for each frame of `f`. They share the boundary values, which may be complex."""
    each = partial(dirichlet.solve, grid, g=boundary, workers=task_threads(workers))
    dtype = np.result_type(f.dtype, np.complex64) if is_complex else f.dtype
    traits = Traits(dtype, checked_tolerance(None, dtype, 0), workers, grid)
    # Only Dask's own keys see inside a user's function, which `shared` would know by its name.
    delayed = dask.delayed(each, pure=True, traverse=False)
    return LazySolution.of_frames(delayed, f, len(grid.shape), traits)


def scaled(spectrum: Any, table: Array, axes: int) -> Any:
    """Multiply by a table whose last `axes` axes are a frame. Blocks keep their size."""
    chunks = (1,) * (table.ndim - axes) + spectrum.chunks[-axes:]
    return spectrum * dask.array.from_array(table, chunks)


def over_frames(
    function: Callable[[Array], Array],
    values: Any,
    axes: int,
    shape: tuple[int, ...],
    dtype: Any = None,
) -> Any:
    """Apply a function that turns the last `axes` axes of an array into `shape`, block by block."""
    frames = joined(floating(values), tuple(range(-axes, 0)))
    batch, new = tuple(range(frames.ndim - axes)), dict(enumerate(shape, -len(shape)))
    given = shared(function), None, frames, tuple(range(frames.ndim))
    meta = empty(len(batch) + len(shape), dtype or frames.dtype)
    return dask.array.blockwise(
        run_task, (*batch, *new), *given, new_axes=new, concatenate=True, meta=meta
    )


def _checked_labels(block: Array) -> Array:
    refuse_rounded_labels(block)
    return block


def as_labels(values: Any) -> Any:
    """Return the same array, which raises when it is computed if floats cannot hold it."""
    return values.map_blocks(
        _checked_labels, meta=empty(values.ndim, values.dtype), dtype=values.dtype
    )


def resampled(resampler: Any, values: Any, workers: int | None, out: Any) -> Any:
    refuse_out(out)
    return over_frames(
        partial(resampler, workers=task_threads(workers)), values, 1, resampler.shape
    )


def _interpolated(domain: Domain, settings: Settings, template: Frames, data: Array) -> Any:
    return domain.interpolant(template._replace(data=data).flat(), settings)


def interpolate_samples(domain: Domain, frames: Frames, settings: Settings) -> Any:
    values = floating(as_labels(frames.data) if settings.method == "nearest" else frames.data)
    tol = checked_tolerance(settings.tol, values.dtype, domain.geometry.reach)
    own = settings._replace(tol=tol, workers=task_threads(settings.workers))
    each = partial(_interpolated, domain, own, frames._replace(data=None))
    traits = Traits(
        values.dtype,
        tol,
        settings.workers,
        domain.grid if settings.method == "spectral" else None,
        domain.geometry.dimension,
        domain.origin,
    )
    return LazyInterpolant.of_frames(shared(each), values, frames.axes, traits)


def _power(domain: Domain, workers: int, template: Frames, data: Array) -> Array:
    return domain.spectrum(template._replace(data=data).flat(), workers).power


def spectrum(domain: Domain, frames: Frames, workers: int | None) -> Spectrum[Any]:
    each, geometry = (
        partial(_power, domain, task_threads(workers), frames._replace(data=None)),
        domain.geometry,
    )
    real = floating(frames.data).dtype.char.lower()
    power = over_frames(each, frames.data, frames.axes, geometry.shape, real)
    return Spectrum(geometry.wavevectors, power, geometry.nyquist)
