"""Transforms of stacks of frames, and of one grid that is larger than memory."""

from functools import partial
from typing import Any

import numpy as np

from fastlattice._checks import Array, batch_shape, check_finite, refuse_overflow
from fastlattice._dask.arrays import empty, floating, joined, refuse_out, task_threads
from fastlattice._fftw import Kind, Plan
from fastlattice._geometry.grid import Grid
from fastlattice._geometry.torus import Torus
from fastlattice._transforms import folded, periodic
from fastlattice._transforms.passes import Passes, apply_twiddle
from fastlattice._transforms.storage import Storage, rectangular


def _storage(array: Array) -> Storage:
    return Storage(
        array, rectangular(array.shape[-2], array.shape[-1] * (1 + np.iscomplexobj(array)))
    )


def _row_pass(block: Array, torus: Torus, kind: Kind, workers: int, block_info: Any) -> Array:
    """Transform a block of whole rows, with the twiddle for their places in the grid."""
    forward, result = kind in ("fft", "rfft"), block_info[None]
    out = np.empty(result["chunk-shape"], result["dtype"])
    if not out.size:
        return out
    if forward:
        check_finite(block, "each block of values")
    given = np.require(block, block.dtype if kind == "rfft" else out.dtype.char.upper(), ("C", "A"))
    source, target, labels = (
        _storage(given),
        _storage(out),
        np.arange(*result["array-location"][-2]),
    )
    width, step = (out if forward else given).shape[-1], torus.shift if forward else -torus.shift
    turn = range(width), 0, step, torus.rows * torus.columns

    def load(plan: Plan, first: int, count: int) -> None:
        source.load_rows(plan, first, count)
        if not forward:
            apply_twiddle(plan.input_reals, count, labels, first, *turn)

    def store(plan: Plan, first: int, count: int) -> None:
        if forward:
            apply_twiddle(plan.output_reals, count, labels, first, *turn)
        target.store_rows(plan, first, count)

    frames, real = out[..., 0, 0].size, kind in ("rfft", "irfft")
    passes = Passes(torus._replace(rows=len(labels)), frames, out.dtype.char in "fF", real, workers)
    passes.plain_rows(forward, len(labels), load, store)
    refuse_overflow(out)
    return out


def _column_pass(block: Array, forward: bool, scale: float, workers: int) -> Array:
    out = np.array(block, block.dtype.char.upper(), order="C")
    if not forward:
        check_finite(out, "each block of coefficients")
    if out.size:
        storage, (rows, columns) = _storage(out), out.shape[-2:]
        passes = Passes(
            Torus(rows, columns, 0), out[..., 0, 0].size, out.dtype.char == "F", False, workers
        )
        passes.columns(
            forward, storage.load_columns, partial(storage.store_columns, scale=scale), columns
        )
    refuse_overflow(out)
    return out


def transform(
    grid: Any, kind: Kind, values: Any, norm: Any, layout: str, workers: int | None, out: Any = None
) -> Any:
    refuse_out(out)
    values, threads, forward = floating(values), task_threads(workers), kind in ("fft", "rfft")
    engine: Any = periodic if isinstance(grid, Grid) else folded
    before, after = engine.shapes(grid, kind, layout)
    batch_shape(values, before)
    scale, dtype = (
        periodic.norm_scale(norm, grid.size or 1, forward),
        engine.result_type(grid, kind, values.dtype),
    )
    meta = empty(values.ndim, dtype)
    if len(before) == 1 or values.numblocks[-2:] == (1, 1):
        frames = joined(values, tuple(range(-len(before), 0)))
        chunks = (*frames.chunks[: -len(before)], *((length,) for length in after))
        call = partial(engine.transform, grid, kind, norm=norm, layout=layout, workers=threads)
        return frames.map_blocks(call, chunks=chunks, meta=meta, token=kind)

    def rows(array: Any) -> Any:
        array = joined(array, (-1,))
        chunks = (*array.chunks[:-1], (after[-1],))
        return array.map_blocks(
            _row_pass, grid._torus, kind, threads, chunks=chunks, meta=meta, dtype=dtype
        )

    def columns(array: Any) -> Any:
        wide = empty(array.ndim, dtype.upper())
        return joined(array, (-2,)).map_blocks(_column_pass, forward, scale, threads, meta=wide)

    return columns(rows(values)) if forward else rows(columns(values))
