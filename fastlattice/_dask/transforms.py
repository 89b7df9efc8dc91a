"""Transforms of stacks of frames, and of one planar grid that is larger than memory."""

from functools import partial
from typing import Any

import numpy as np

from fastlattice import _transforms
from fastlattice._dask.chunks import empty, floating, joined, refuse_out, task_threads
from fastlattice._geometry.chamber import AnyGeometry
from fastlattice._geometry.torus import Torus
from fastlattice._support.checks import Array, batch_shape, check_finite
from fastlattice._transforms import Kind, transform_columns, transform_rows


def _row_pass(block: Array, torus: Torus, kind: Kind, workers: int, block_info: Any) -> Array:
    result = block_info[None]
    out = np.empty(result["chunk-shape"], result["dtype"])
    if out.size:
        if kind in ("fft", "rfft"):
            check_finite(block, "each block of values")
        given = np.require(
            block, block.dtype if kind == "rfft" else out.dtype.char.upper(), ("C", "A")
        )
        transform_rows(given, torus, kind, result["array-location"][-2][0], out, workers)
    return out


def _column_pass(block: Array, forward: bool, scale: float, workers: int) -> Array:
    out = np.array(block, block.dtype.char.upper(), order="C")
    if not forward:
        check_finite(out, "each block of coefficients")
    if out.size:
        transform_columns(out, forward, scale, workers)
    return out


def transform(
    geometry: AnyGeometry,
    kind: Kind,
    values: Any,
    norm: str | None = None,
    *,
    layout: str = "rect",
    workers: int | None = None,
    out: Any = None,
) -> Any:
    refuse_out(out)
    values, threads, forward = floating(values), task_threads(workers), kind in ("fft", "rfft")
    before, after = _transforms.shapes(geometry, kind, layout)
    batch_shape(values, before)
    scale = _transforms.norm_scale(norm, geometry.space.size, forward)
    dtype = _transforms.result_type(geometry, kind, values.dtype)
    meta = empty(values.ndim, dtype)
    if len(before) != 2 or values.numblocks[-2:] == (1, 1):
        frames = joined(values, tuple(range(-len(before), 0)))
        chunks = (*frames.chunks[: -len(before)], *((length,) for length in after))
        call = partial(
            _transforms.transform, geometry, kind, norm=norm, layout=layout, workers=threads
        )
        return frames.map_blocks(call, chunks=chunks, meta=meta, token=kind)

    def rows(array: Any) -> Any:
        array, torus = joined(array, (-1,)), geometry.space.torus
        chunks = (*array.chunks[:-1], (after[-1],))
        return array.map_blocks(
            _row_pass, torus, kind, threads, chunks=chunks, meta=meta, dtype=dtype
        )

    def columns(array: Any) -> Any:
        wide = empty(array.ndim, dtype.upper())
        return joined(array, (-2,)).map_blocks(_column_pass, forward, scale, threads, meta=wide)

    return columns(rows(values)) if forward else rows(columns(values))
