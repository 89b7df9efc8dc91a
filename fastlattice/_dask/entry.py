"""The Dask route of each public call. Lower layers get this module from `backend_for(array)`.

Most routes have one form. They bind the call's options to the function that does the work in
memory, and have a task apply it to each block of whole frames. The type, the shape and the
tolerance of the result are worked out here, so that nothing is computed until it is asked for.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import dask
import dask.array as da
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastlattice._dask.chunks import floating, meta_of, refuse_out, shared, with_whole_frames
from fastlattice._dask.lazy import LazyInterpolant, LazySolution, interpolants_of_blocks
from fastlattice._dask.strips import StripInterpolant
from fastlattice._dask.tasks import run_task, task_threads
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
from fastlattice._solvers.arguments import SpectralGrid
from fastlattice._support.arrays import refuse_rounded_labels
from fastlattice._support.backend import FrameFunction
from fastlattice._support.fields import Function
from fastlattice._support.shapes import batch_shape
from fastlattice._support.types import Array, Unchecked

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
    p: Interpolant[object], arguments: Sequence[Unchecked], workers: int | None, out: Array | None
) -> da.Array:
    """Evaluate an interpolant that is in memory at coordinates of which some are lazy."""
    return LazyInterpolant.of(p)(*arguments, workers=workers, out=out)


def _is_cut_into_strips(grid: Grid, values: da.Array) -> bool:
    """Tell whether a planar frame comes in several chunks, and is too large to be joined."""
    chunk_bytes = dask.utils.parse_bytes(dask.config.get("array.chunk-size"))
    is_chunked = len(grid.shape) == 2 and math.prod(values.numblocks[-2:]) > 1
    return is_chunked and grid.size * values.itemsize > chunk_bytes


def interpolate(
    grid: AnyGrid, values: da.Array, tol: float | None, symmetric: bool, workers: int | None
) -> LazyInterpolant:
    """Interpolate each block of frames, or each strip of the spectrum of a large frame."""
    values = floating(values)
    geometry = any_geometry(grid)
    batch = batch_shape(values, grid.shape)
    checked_tol = checked_tolerance(tol, values.dtype, geometry.max_cycles)
    if symmetric and isinstance(grid, Grid) and _is_cut_into_strips(grid, values):
        return StripInterpolant(grid, values, checked_tol, workers)
    interpolate_block = partial(
        build.interpolate, grid, tol=tol, symmetric=symmetric, workers=task_threads(workers)
    )
    parts = interpolants_of_blocks(shared(interpolate_block), values, len(grid.shape))
    dtype = values.dtype if symmetric else np.result_type(values.dtype, np.complex64)
    stated_tol = stated_tolerance(checked_tol, geometry.rounding)
    traits = Traits(dtype, batch, stated_tol, workers, geometry.dimension, grid)
    return LazyInterpolant(parts, traits)


def smooth_interpolant(
    grid: TriangleGrid, values: da.Array, tol: float | None, workers: int | None
) -> LazyInterpolant:
    """Interpolate each block of frames with ``extension="smooth"``."""
    values = floating(values)
    batch = batch_shape(values, grid.shape)
    interpolate_block = partial(BoundedInterpolant.of, grid, tol=tol, workers=task_threads(workers))
    checked_tol = checked_tolerance(tol, values.dtype, max_cycles=0)
    parts = interpolants_of_blocks(shared(interpolate_block), values, frame_axes=1)
    return LazyInterpolant(parts, Traits(values.dtype, batch, checked_tol, workers, grid=grid))


def dirichlet_solution(
    grid: SpectralGrid,
    f: da.Array,
    boundary: ArrayLike | Function,
    is_complex: bool,
    workers: int | None,
) -> LazySolution:
    """Solve for each frame of `f`, with the same boundary values, which `is_complex` describes."""
    solve_block = partial(dirichlet.solve, grid, g=boundary, workers=task_threads(workers))
    # The boundary may be a user's function. Pickle records only the name of a function, so `shared`
    # could give two different ones the same key. Dask's own keys look at the code.
    delayed = dask.delayed(solve_block, pure=True, traverse=False)
    parts = interpolants_of_blocks(delayed, f, len(grid.shape))
    dtype = np.result_type(f.dtype, np.complex64) if is_complex else f.dtype
    traits = Traits(dtype, parts.shape, checked_tolerance(None, dtype, 0), workers, grid=grid)
    return LazySolution(parts, traits)


def scaled(spectrum: da.Array, table: Array, axes: int) -> da.Array:
    """Multiply by a table whose last `axes` axes are a frame. Blocks keep their size."""
    # The table's leading axes may be new to the result, so each of their entries is its own block.
    leading_chunks = (1,) * (table.ndim - axes)
    return spectrum * da.from_array(table, leading_chunks + spectrum.chunks[-axes:])


def over_frames(
    function: Callable[[Array], Array],
    values: da.Array,
    axes: int,
    shape: tuple[int, ...],
    dtype: DTypeLike | None = None,
) -> da.Array:
    """Apply a function that turns the last `axes` axes of an array into `shape`, block by block."""
    frames = with_whole_frames(floating(values), axes)
    axis_ids = tuple(range(frames.ndim))
    # `blockwise` matches axes by id. The new axes have negative ids, which no old one has.
    new_axes = dict(enumerate(shape, start=-len(shape)))
    result_ids = (*axis_ids[: frames.ndim - axes], *new_axes)
    return da.blockwise(
        run_task,
        result_ids,
        *(shared(function), None),
        *(frames, axis_ids),
        new_axes=new_axes,
        concatenate=True,
        meta=meta_of(len(result_ids), frames.dtype if dtype is None else dtype),
    )


def _checked_labels(block: Array) -> Array:
    refuse_rounded_labels(block)
    return block


def as_labels(values: da.Array) -> da.Array:
    """Return the same array, with each block checked for integer labels that floats would round."""
    meta = meta_of(values.ndim, values.dtype)
    return values.map_blocks(_checked_labels, meta=meta, dtype=values.dtype)


def resampled(
    resampler: FrameFunction, values: da.Array, workers: int | None, out: Array | None
) -> da.Array:
    """Apply a resampler to each block of frames."""
    refuse_out(out)
    resample_block = partial(resampler, workers=task_threads(workers))
    return over_frames(resample_block, values, axes=1, shape=resampler.shape)


def _interpolate_samples_block(
    domain: Domain, settings: Settings, template: Frames, block: Array
) -> Interpolant[Array]:
    """Interpolate one block. `template` has no data, and only says where the samples lie in it."""
    return domain.interpolant(template._replace(data=block).flat(), settings)


def interpolate_samples(domain: Domain, frames: Frames, settings: Settings) -> LazyInterpolant:
    """Interpolate each block of frames of measured samples."""
    values = frames.data
    if settings.method == "nearest":
        values = as_labels(values)
    values = floating(values)
    tol = checked_tolerance(settings.tol, values.dtype, domain.geometry.max_cycles)
    task_settings = settings._replace(tol=tol, workers=task_threads(settings.workers))
    template = frames._replace(data=None)
    interpolate_block = partial(_interpolate_samples_block, domain, task_settings, template)
    parts = interpolants_of_blocks(shared(interpolate_block), values, frames.axes)
    traits = Traits(
        values.dtype,
        frames.batch_shape,
        tol,
        settings.workers,
        dimension=domain.geometry.dimension,
        grid=domain.grid if settings.method == "spectral" else None,
        origin=domain.origin,
    )
    return LazyInterpolant(parts, traits)


def _power_of_block(domain: Domain, workers: int, template: Frames, block: Array) -> Array:
    return domain.spectrum(template._replace(data=block).flat(), workers).power


def spectrum(domain: Domain, frames: Frames, workers: int | None) -> Spectrum[da.Array]:
    """Return the power spectrum of each block of frames of measured samples."""
    template = frames._replace(data=None)
    power_of_block = partial(_power_of_block, domain, task_threads(workers), template)
    geometry = domain.geometry
    real_type = np.finfo(floating(frames.data).dtype).dtype
    power = over_frames(power_of_block, frames.data, frames.axes, geometry.shape, real_type)
    return Spectrum(geometry.wavevectors, power, geometry.nyquist)
