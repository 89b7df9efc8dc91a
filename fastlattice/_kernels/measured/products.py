"""One sparse matrix applied to many frames.

Frames fill the vector lanes. A cache line's worth of them is transposed, so that each input is one
vector; each weight then costs one multiplication for them all, and the results are transposed back.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.simd import CACHE_LINE, Vectors
from fastlattice._support.checks import Array

_SIDE_BYTES = CACHE_LINE // 2  # of the squares that are transposed in registers
_ROWS = 128  # summed before they are stored
# Transposing pays from this many frames, while the transposed inputs stay in the cache.
_FEWEST_FRAMES, _MOST_INPUTS = 4, 2**17


class Rows(NamedTuple):
    """Row t is base[t] + Σ weight[k] input[columns[k]], for k in starts[t] : starts[t + 1]."""

    starts: Array
    columns: Array
    weight: Array
    base: Array


@intrinsic
def _transpose(
    typing: Any, source: Any, at: Any, pitch: Any, target: Any, to: Any, step: Any
) -> Any:
    side = 8 * _SIDE_BYTES // source.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        v = Vectors(context, builder)
        read = v.advance(v.data(source, arguments[0]), arguments[1])
        write = v.advance(v.data(target, arguments[3]), arguments[4])
        rows = [
            v.load(v.advance(read, builder.mul(arguments[2], arguments[2].type(k))), side)
            for k in range(side)
        ]
        for bit in (1 << k for k in range(side.bit_length() - 1)):  # swap ever larger blocks
            low = [i + (side - bit if i & bit else 0) for i in range(side)]
            high = [i + (side if i & bit else bit) for i in range(side)]
            rows = [
                v.pick(rows[k & ~bit], rows[k | bit], high if k & bit else low) for k in range(side)
            ]
        for k, row in enumerate(rows):
            v.store(row, v.advance(write, builder.mul(arguments[5], arguments[5].type(k))))

    index = types.int64
    return types.void(source, index, index, target, index, index), generate


@intrinsic
def _sum_lanes(
    typing: Any,
    index: Any,
    weight: Any,
    span: Any,
    base: Any,
    inputs: Any,
    out: Any,
    to: Any,
) -> Any:
    lanes = 8 * CACHE_LINE // inputs.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        v, (start, stop) = Vectors(context, builder), cgutils.unpack_tuple(builder, arguments[2])
        word = start.type
        where, factors = v.data(index, arguments[0]), v.data(weight, arguments[1])
        given = v.data(inputs, arguments[4])
        total = cgutils.alloca_once_value(builder, v.repeated(arguments[3], lanes))
        with cgutils.for_range_slice(builder, start, stop, word(1)) as (k, _):
            at = builder.mul(builder.sext(builder.load(v.advance(where, k)), word), word(lanes))
            factor = v.repeated(builder.load(v.advance(factors, k)), lanes)
            builder.store(
                v.multiply_add(factor, v.load(v.advance(given, at), lanes), builder.load(total)),
                total,
            )
        v.store(builder.load(total), v.advance(v.data(out, arguments[5]), arguments[6]))

    pair = types.UniTuple(types.int64, 2)
    return types.void(index, weight, pair, inputs.dtype, inputs, out, types.int64), generate


@inline
def _lane_room(count: int, like: Array) -> Array:
    room = np.zeros((count + 1) * CACHE_LINE // like.itemsize, like.dtype)
    return room[-np.int64(room.ctypes.data) % CACHE_LINE // like.itemsize :]


@inline
def _turn(
    source: Array, at: int, pitch: int, shape: tuple[int, int], target: Array, to: int, step: int
) -> None:
    """Transpose a block of some (rows, columns)."""
    side, (rows, columns) = _SIDE_BYTES // source.itemsize, shape
    whole_rows, whole_columns = rows - rows % side, columns - columns % side
    for column in range(0, whole_columns, side):
        for row in range(0, whole_rows, side):
            _transpose(
                source, at + row * pitch + column, pitch, target, to + column * step + row, step
            )
    for row in range(rows):
        for column in range(whole_columns if row < whole_rows else 0, columns):
            target[np.uint64(to + column * step + row)] = source[
                np.uint64(at + row * pitch + column)
            ]


@kernel
def apply_rows(rows: Rows, values: Array, start: int, stop: int, out: Array) -> None:
    """Fill some columns of `out`, (frames, rows), from contiguous `values`, (frames, inputs)."""
    starts, index, weight, base = rows.starts, rows.columns, rows.weight, rows.base
    (frames, size), lanes, done = values.shape, CACHE_LINE // values.itemsize, 0
    if frames >= _FEWEST_FRAMES and size <= _MOST_INPUTS:
        inputs, sums = _lane_room(size, values), _lane_room(_ROWS, values)
        given, result, width = values.ravel(), out.ravel(), out.shape[1]
        while frames - done >= _FEWEST_FRAMES:
            group = min(lanes, frames - done)
            _turn(given, done * size, size, (group, size), inputs, 0, lanes)
            for head in range(start, stop, _ROWS):
                count = min(_ROWS, stop - head)
                for k in range(count):
                    t = np.uint64(head + k)
                    span = np.int64(starts[t]), np.int64(starts[t + np.uint64(1)])
                    _sum_lanes(index, weight, span, base[t], inputs, sums, k * lanes)
                _turn(sums, 0, lanes, (count, group), result, done * width + head, width)
            done += group
    for frame in range(done, frames):
        own = values[frame]
        for row in range(start, stop):
            total = base[row]
            for k in range(starts[row], starts[row + 1]):
                total += weight[np.uint64(k)] * own[np.uint32(index[np.uint64(k)])]
            out[frame, row] = total
