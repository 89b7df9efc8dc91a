"""The Dask route of each call. The lower layers reach these through their `backend_for`."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastlattice._dask.chunks import empty, floating, joined, refuse_out, shared, task_threads
from fastlattice._dask.lazy import LazyInterpolant, LazySolution, interpolants_of_blocks
from fastlattice._dask.strips import StripInterpolant
from fastlattice._dask.tasks import run_task
from fastlattice._dask.transforms import transform
from fastlattice._extension import BoundedInterpolant
from fastlattice._geometry.folded import AnyGrid, TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation import build
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.tolerance import checked_tolerance, stated_tolerance
from fastlattice._interpolation.traits import Traits
from fastlattice._measured.domain import Domain
from fastlattice._measured.frames import Frames
from fastlattice._measured.power import Spectrum
from fastlattice._solvers import dirichlet
from fastlattice._solvers.symbols import SpectralGrid
from fastlattice._support.backend import DaskArray, FrameFunction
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


def at_lazy_points(
    p: Interpolant[object], given: Sequence[Any], workers: int | None, out: Array | None
) -> DaskArray:
    """Evaluate an interpolant that is in memory at coordinates of which some are lazy."""
    return LazyInterpolant.of(p)(*given, workers=workers, out=out)


def _is_cut_into_strips(grid: Grid, values: DaskArray) -> bool:
    """Tell whether a planar frame comes in several chunks, and is too large to be joined."""
    chunk_bytes = dask.utils.parse_bytes(dask.config.get("array.chunk-size"))
    is_chunked = len(grid.shape) == 2 and math.prod(values.numblocks[-2:]) > 1
    return is_chunked and grid.size * values.itemsize > chunk_bytes


def interpolate(
    grid: AnyGrid, values: DaskArray, tol: float | None, symmetric: bool, workers: int | None
) -> LazyInterpolant:
    """Interpolate each block of frames, or each strip of the spectrum of a large frame."""
    values = floating(values)
    geometry = any_geometry(grid)
    batch = batch_shape(values, grid.shape)
    checked = checked_tolerance(tol, values.dtype, geometry.reach)
    if symmetric and isinstance(grid, Grid) and _is_cut_into_strips(grid, values):
        return StripInterpolant(grid, values, checked, workers)
    each = partial(
        build.interpolate, grid, tol=tol, symmetric=symmetric, workers=task_threads(workers)
    )
    dtype = values.dtype if symmetric else np.result_type(values.dtype, np.complex64)
    stated = stated_tolerance(checked, geometry.rounding)
    traits = Traits(dtype, batch, stated, workers, geometry.dimension, grid)
    return LazyInterpolant(interpolants_of_blocks(shared(each), values, len(grid.shape)), traits)


def smooth_interpolant(
    grid: TriangleGrid, values: DaskArray, tol: float | None, workers: int | None
) -> LazyInterpolant:
    """Interpolate each block of frames with ``extension="smooth"``."""
    values = floating(values)
    batch = batch_shape(values, grid.shape)
    each = partial(BoundedInterpolant.of, grid, tol=tol, workers=task_threads(workers))
    checked = checked_tolerance(tol, values.dtype, 0)
    traits = Traits(values.dtype, batch, checked, workers, grid=grid)
    return LazyInterpolant(interpolants_of_blocks(shared(each), values, 1), traits)


def dirichlet_solution(
    grid: SpectralGrid,
    f: DaskArray,
    boundary: ArrayLike | Callable[..., ArrayLike],
    is_complex: bool,
    workers: int | None,
) -> LazySolution:
    """Solve for each frame of `f`. They share the boundary values, which may be complex."""
    each = partial(dirichlet.solve, grid, g=boundary, workers=task_threads(workers))
    # Only Dask's own keys see inside a user's function, which `shared` would know by its name.
    delayed = dask.delayed(each, pure=True, traverse=False)
    parts = interpolants_of_blocks(delayed, f, len(grid.shape))
    dtype = np.result_type(f.dtype, np.complex64) if is_complex else f.dtype
    traits = Traits(dtype, parts.shape, checked_tolerance(None, dtype, 0), workers, grid=grid)
    return LazySolution(parts, traits)


def scaled(spectrum: DaskArray, table: Array, axes: int) -> DaskArray:
    """Multiply by a table whose last `axes` axes are a frame. Blocks keep their size."""
    chunks = (1,) * (table.ndim - axes) + spectrum.chunks[-axes:]
    return spectrum * dask.array.from_array(table, chunks)


def over_frames(
    function: Callable[[Array], Array],
    values: DaskArray,
    axes: int,
    shape: tuple[int, ...],
    dtype: DTypeLike | None = None,
) -> DaskArray:
    """Apply a function that turns the last `axes` axes of an array into `shape`, block by block."""
    frames = joined(floating(values), tuple(range(-axes, 0)))
    batch = tuple(range(frames.ndim - axes))
    new_axes = dict(enumerate(shape, -len(shape)))
    given = shared(function), None, frames, tuple(range(frames.ndim))
    meta = empty(len(batch) + len(shape), dtype or frames.dtype)
    return dask.array.blockwise(
        run_task, (*batch, *new_axes), *given, new_axes=new_axes, concatenate=True, meta=meta
    )


def _checked_labels(block: Array) -> Array:
    refuse_rounded_labels(block)
    return block


def as_labels(values: DaskArray) -> DaskArray:
    """Return the same array, which raises when it is computed if floats cannot hold it."""
    return values.map_blocks(
        _checked_labels, meta=empty(values.ndim, values.dtype), dtype=values.dtype
    )


def resampled(
    resampler: FrameFunction, values: DaskArray, workers: int | None, out: Array | None
) -> DaskArray:
    """Apply a resampler to each block of frames."""
    refuse_out(out)
    return over_frames(
        partial(resampler, workers=task_threads(workers)), values, 1, resampler.shape
    )


def _interpolated(
    domain: Domain, settings: Settings, template: Frames, data: Array
) -> Interpolant[Array]:
    return domain.interpolant(template._replace(data=data).flat(), settings)


def interpolate_samples(domain: Domain, frames: Frames, settings: Settings) -> LazyInterpolant:
    """Interpolate each block of frames of measured samples."""
    values = floating(as_labels(frames.data) if settings.method == "nearest" else frames.data)
    tol = checked_tolerance(settings.tol, values.dtype, domain.geometry.reach)
    for_a_task = settings._replace(tol=tol, workers=task_threads(settings.workers))
    each = partial(_interpolated, domain, for_a_task, frames._replace(data=None))
    traits = Traits(
        values.dtype,
        frames.batch_shape,
        tol,
        settings.workers,
        dimension=domain.geometry.dimension,
        grid=domain.grid if settings.method == "spectral" else None,
        origin=domain.origin,
    )
    return LazyInterpolant(interpolants_of_blocks(shared(each), values, frames.axes), traits)


def _power(domain: Domain, workers: int, template: Frames, data: Array) -> Array:
    return domain.spectrum(template._replace(data=data).flat(), workers).power


def spectrum(domain: Domain, frames: Frames, workers: int | None) -> Spectrum[DaskArray]:
    """Return the power spectrum of each block of frames of measured samples."""
    each = partial(_power, domain, task_threads(workers), frames._replace(data=None))
    geometry = domain.geometry
    real = floating(frames.data).dtype.char.lower()
    power = over_frames(each, frames.data, frames.axes, geometry.shape, real)
    return Spectrum(geometry.wavevectors, power, geometry.nyquist)
