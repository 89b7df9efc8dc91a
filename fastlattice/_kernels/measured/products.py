"""The product of one sparse matrix with many frames.

Each lane of a vector works on a different frame. A group of frames, as many as a cache line has
reals, goes through three stages:

1. The frames are transposed, so that the group's values of each input make one vector.
2. Each row of the matrix is summed. A weight costs one multiplication for the whole group.
3. The sums are transposed back, into the rows of the result.

An *input* is one entry of a frame, and so meets one column of the matrix. Frames are multiplied one
at a time if they are too few for a group, or have too many inputs for the cache.
"""

from typing import NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.codegen import (
    INT64,
    Builder,
    CallSignature,
    Context,
    Lowering,
    NumbaType,
    TypingContext,
    Values,
)
from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.simd import CACHE_LINE, Vectors
from fastlattice._support.types import Array

# A square that is transposed in registers has rows of this size, which is one AVX2 register.
_SQUARE_ROW_BYTES = CACHE_LINE // 2
# This many rows are summed before they are transposed back. Their 8 KiB stay in the nearest cache.
_ROWS_AT_ONCE = 128
# With fewer frames than this, most lanes would be idle, and transposing would not pay.
_FEWEST_FRAMES = 4
# Each transposed input takes a cache line. More of them than this, 8 MiB, would leave the cache.
_MOST_INPUTS = 2**17


class SparseRows(NamedTuple):
    """A matrix in compressed sparse rows, with a constant for each row. It takes x to y, where

    y[t] = base[t] + Σ weights[k] x[columns[k]], over k in starts[t] : starts[t + 1].
    """

    starts: Array
    columns: Array
    weights: Array
    base: Array


@intrinsic
def _transpose_square(
    typing: TypingContext,
    source: NumbaType,
    source_start: NumbaType,
    source_stride: NumbaType,
    target: NumbaType,
    target_start: NumbaType,
    target_stride: NumbaType,
) -> Lowering:
    """Transpose one square between flat arrays. A stride is the distance from row to row.

    Each round exchanges one bit of an entry's row number with the same bit of its column number.
    """
    side = 8 * _SQUARE_ROW_BYTES // source.dtype.bitwidth

    def generate(context: Context, builder: Builder, _: CallSignature, arguments: Values) -> None:
        source_array, read_start, read_stride, target_array, write_start, write_stride = arguments
        vectors = Vectors(context, builder)
        read = vectors.advance(vectors.data(source, source_array), read_start)
        write = vectors.advance(vectors.data(target, target_array), write_start)
        rows = []
        for k in range(side):
            row_start = vectors.advance(read, builder.mul(read_stride, INT64(k)))
            rows.append(vectors.load(row_start, side))
        for power in range(side.bit_length() - 1):
            bit = 1 << power
            # Two rows that differ in this bit are joined, and these lanes make the two new rows.
            upper_lanes = [i + (side - bit if i & bit else 0) for i in range(side)]
            lower_lanes = [i + (side if i & bit else bit) for i in range(side)]
            rows = [
                vectors.pick(rows[k & ~bit], rows[k | bit], lower_lanes if k & bit else upper_lanes)
                for k in range(side)
            ]
        for k, row in enumerate(rows):
            vectors.store(row, vectors.advance(write, builder.mul(write_stride, INT64(k))))

    index = types.int64
    return types.void(source, index, index, target, index, index), generate


@inline
def _transpose(
    source: Array,
    source_start: int,
    source_stride: int,
    shape: tuple[int, int],
    target: Array,
    target_start: int,
    target_stride: int,
) -> None:
    """Transpose a block of some (rows, columns): whole squares first, and then the edges."""
    side = _SQUARE_ROW_BYTES // source.itemsize
    rows, columns = shape
    whole_rows = rows - rows % side
    whole_columns = columns - columns % side
    for column in range(0, whole_columns, side):
        for row in range(0, whole_rows, side):
            read = source_start + row * source_stride + column
            write = target_start + column * target_stride + row
            _transpose_square(source, read, source_stride, target, write, target_stride)
    for row in range(rows):
        for column in range(whole_columns if row < whole_rows else 0, columns):
            read = source_start + row * source_stride + column
            write = target_start + column * target_stride + row
            target[np.uint64(write)] = source[np.uint64(read)]


@intrinsic
def _sum_row(
    typing: TypingContext,
    columns: NumbaType,
    weights: NumbaType,
    span: NumbaType,
    base: NumbaType,
    inputs: NumbaType,
    sums: NumbaType,
    sum_start: NumbaType,
) -> Lowering:
    """Store base + Σ weights[k] × (vector columns[k] of `inputs`) at sums[sum_start].

    The sum is over the k from span[0] up to span[1].
    """
    lanes = 8 * CACHE_LINE // inputs.dtype.bitwidth

    def generate(context: Context, builder: Builder, _: CallSignature, arguments: Values) -> None:
        column_array, weight_array, ends, constant, input_array, sum_array, offset = arguments
        vectors = Vectors(context, builder)
        start, stop = cgutils.unpack_tuple(builder, ends)
        column_data = vectors.data(columns, column_array)
        weight_data = vectors.data(weights, weight_array)
        input_data = vectors.data(inputs, input_array)
        total = cgutils.alloca_once_value(builder, vectors.repeated(constant, lanes))
        with cgutils.for_range_slice(builder, start, stop, INT64(1)) as (k, _count):
            column = builder.sext(builder.load(vectors.advance(column_data, k)), INT64)
            input_start = builder.mul(column, INT64(lanes))
            weight = vectors.repeated(builder.load(vectors.advance(weight_data, k)), lanes)
            values = vectors.load(vectors.advance(input_data, input_start), lanes)
            builder.store(vectors.multiply_add(weight, values, builder.load(total)), total)
        vectors.store(builder.load(total), vectors.advance(vectors.data(sums, sum_array), offset))

    pair = types.UniTuple(types.int64, 2)
    return types.void(columns, weights, pair, inputs.dtype, inputs, sums, types.int64), generate


@inline
def _zeroed_vectors(count: int, like: Array) -> Array:
    """Return a flat array with space for `count` vectors, each of which is one cache line."""
    padded = np.zeros((count + 1) * CACHE_LINE // like.itemsize, like.dtype)
    bytes_to_next_line = -np.int64(padded.ctypes.data) % CACHE_LINE
    return padded[bytes_to_next_line // like.itemsize :]


@kernel
def apply_sparse_rows(rows: SparseRows, values: Array, start: int, stop: int, out: Array) -> None:
    """Multiply contiguous frames, (frames, inputs), by the rows from `start` to `stop`.

    The results go to those columns of `out`, (frames, rows).
    """
    starts, columns, weights, base = rows
    frames, input_count = values.shape
    lanes = CACHE_LINE // values.itemsize
    frames_done = 0
    if frames >= _FEWEST_FRAMES and input_count <= _MOST_INPUTS:
        inputs = _zeroed_vectors(input_count, values)
        sums = _zeroed_vectors(_ROWS_AT_ONCE, values)
        flat_values = values.ravel()
        flat_out = out.ravel()
        row_count = out.shape[1]
        while frames - frames_done >= _FEWEST_FRAMES:
            group = min(lanes, frames - frames_done)
            read = frames_done * input_count
            _transpose(flat_values, read, input_count, (group, input_count), inputs, 0, lanes)
            for first_row in range(start, stop, _ROWS_AT_ONCE):
                count = min(_ROWS_AT_ONCE, stop - first_row)
                for i in range(count):
                    t = np.uint64(first_row + i)
                    span = (np.int64(starts[t]), np.int64(starts[t + np.uint64(1)]))
                    _sum_row(columns, weights, span, base[t], inputs, sums, i * lanes)
                write = frames_done * row_count + first_row
                _transpose(sums, 0, lanes, (count, group), flat_out, write, row_count)
            frames_done += group

    for frame in range(frames_done, frames):
        x = values[frame]
        for row in range(start, stop):
            total = base[row]
            for k in range(starts[row], starts[row + 1]):
                total += weights[np.uint64(k)] * x[np.uint32(columns[np.uint64(k)])]
            out[frame, row] = total
