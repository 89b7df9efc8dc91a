"""Lazy transforms: of stacks of frames, and of one planar grid that is larger than memory.

A block of whole frames is transformed by one task. A planar frame that comes in several blocks is
never joined. Its forward transform has two passes, with a rechunking between them:

1. Each block of whole rows is transformed along its rows, and multiplied by the twiddles that
   make up for the shift where the rows wrap (see `_geometry/torus.py`).
2. Each block of whole columns is transformed along its columns, and scaled.

The inverse takes the two passes in the other order.
"""

from functools import partial
from typing import Any, TypeAlias

import dask.array as da
import numpy as np

from fastlattice import _transforms
from fastlattice._dask.chunks import (
    floating,
    meta_of,
    refuse_out,
    with_whole_axes,
    with_whole_frames,
)
from fastlattice._dask.tasks import task_threads
from fastlattice._geometry.fold import AnyGeometry
from fastlattice._geometry.torus import Torus
from fastlattice._support.finite import check_finite
from fastlattice._support.shapes import batch_shape
from fastlattice._support.types import Array
from fastlattice._transforms import Kind, transform_columns, transform_rows

#: What `map_blocks` tells a function that has a parameter `block_info`. The key 0 has the place and
#: the shape of the block that comes in, and the key None has those of the block that goes out.
BlockInfo: TypeAlias = dict[int | None, dict[str, Any]]

_FORWARD_KINDS = ("fft", "rfft")


def _complex_type(dtype: np.dtype) -> np.dtype:
    """Return the complex type of the same precision."""
    return np.promote_types(dtype, np.complex64)


def _row_pass(block: Array, torus: Torus, kind: Kind, workers: int, block_info: BlockInfo) -> Array:
    """Transform a block of whole rows. Its twiddles depend on where in the frame it starts."""
    out_info = block_info[None]
    out = np.empty(out_info["chunk-shape"], out_info["dtype"])
    if not out.size:
        return out
    if kind in _FORWARD_KINDS:
        check_finite(block, "each block of values")
    input_type = block.dtype if kind == "rfft" else _complex_type(out.dtype)
    rows = np.require(block, input_type, ("C_CONTIGUOUS", "ALIGNED"))
    first_row, _ = out_info["array-location"][-2]
    transform_rows(rows, torus, kind, first_row, out, workers)
    return out


def _column_pass(block: Array, *, forward: bool, scale: float, workers: int) -> Array:
    """Transform a copy of a block of whole columns."""
    out = np.array(block, _complex_type(block.dtype), order="C")
    if not forward:
        check_finite(out, "each block of coefficients")
    if out.size:
        transform_columns(out, forward, scale, workers)
    return out


def transform(
    geometry: AnyGeometry,
    kind: Kind,
    values: da.Array,
    norm: str | None = None,
    *,
    layout: str = "rect",
    workers: int | None = None,
    out: Array | None = None,
) -> da.Array:
    """Return `_transforms.transform` of a Dask array, lazily. The arguments are checked at once."""
    refuse_out(out)
    values = floating(values)
    threads = task_threads(workers)
    forward = kind in _FORWARD_KINDS
    input_shape, output_shape = _transforms.shapes(geometry, kind, layout)
    batch_shape(values, input_shape)
    scale = _transforms.norm_scale(norm, geometry.space.size, forward)
    dtype = np.dtype(_transforms.result_type(geometry, kind, values.dtype))
    meta = meta_of(values.ndim, dtype)

    def by_frames(array: da.Array) -> da.Array:
        frames = with_whole_frames(array, len(input_shape))
        batch_chunks = frames.chunks[: -len(input_shape)]
        frame_chunks = tuple((length,) for length in output_shape)
        transform_frames = partial(
            _transforms.transform, geometry, kind, norm=norm, layout=layout, workers=threads
        )
        return frames.map_blocks(
            transform_frames, chunks=batch_chunks + frame_chunks, meta=meta, token=kind
        )

    def by_rows(array: da.Array) -> da.Array:
        rows = with_whole_axes(array, (-1,))
        chunks = (*rows.chunks[:-1], (output_shape[-1],))
        return rows.map_blocks(
            _row_pass, geometry.space.torus, kind, threads, chunks=chunks, meta=meta, dtype=dtype
        )

    def by_columns(array: da.Array) -> da.Array:
        columns = with_whole_axes(array, (-2,))
        complex_meta = meta_of(array.ndim, _complex_type(dtype))
        return columns.map_blocks(
            _column_pass, forward=forward, scale=scale, workers=threads, meta=complex_meta
        )

    is_cut_plane = len(input_shape) == 2 and values.numblocks[-2:] != (1, 1)
    if not is_cut_plane:
        return by_frames(values)
    if forward:
        return by_columns(by_rows(values))
    return by_rows(by_columns(values))
