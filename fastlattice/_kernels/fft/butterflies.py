"""The steps that do one radix stage of the Cooley–Tukey method, by decimation in frequency.

A transform of length N = radix × M takes the inputs x[m + M s], for each m, through a butterfly:

    y_r[m] = w^(m r) Σ_s x[m + M s] w^(M s r),    with w = exp(∓2πi / N).

Then X[radix k + r] is entry k of the transform of y_r, which FFTW does. The w^(m r) are the
twiddles. `cut_lines` does this along each line, and `butterflies` does it across the lines.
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
    Value,
    Values,
)
from fastlattice._kernels.fft.complex_vectors import ComplexVectors
from fastlattice._kernels.fft.copies import Lines, line_address
from fastlattice._kernels.fftw.plan import run_plan
from fastlattice._kernels.jit import Constant, constant, constant_in, value_of
from fastlattice._kernels.simd import CACHE_LINE, SECOND_CACHE
from fastlattice._kernels.steps import BACK, FRONT, Buffer, Tile, items_at, step
from fastlattice._support.types import Array

# `constant(n)` is a tuple of length n. Neither direction is 0, since Numba gives an empty tuple
# another kind of type.
_FORWARD = 1
_INVERSE = 2


class Radix(NamedTuple):
    """The size and the direction that a butterfly is compiled for."""

    size: Constant
    direction: Constant

    @classmethod
    def of(cls, size: int, forward: bool) -> "Radix":
        return cls(constant(size), constant(_FORWARD if forward else _INVERSE))


class ColumnStage(NamedTuple):
    """The settings of `butterflies`.

    A butterfly takes `radix` lines that are `apart` from one another, so radix × apart lines make
    a block. Each block takes the next `radix` twiddles, and the table repeats when it runs out.
    """

    buffer: Buffer
    width: int  # how many reals of each line are transformed
    twiddles: Array
    radix: Radix
    apart: int


class LineStage(NamedTuple):
    """The settings of `cut_lines`.

    The twiddles are in the order that they are used: a cache line of m, for each r in turn. The
    y_r lie one cache line further apart than their length, which spreads them over the cache.
    """

    plan: Array  # from `make_plan`, for the transforms of all the y_r of one line
    source: Lines
    unit: int  # how many consecutive lines make one unit of the source
    buffer: Buffer
    width: int  # the number of reals in a line
    twiddles: Array
    radix: Radix


@intrinsic
def _butterfly_across(
    typing: TypingContext,
    first_line: NumbaType,
    width: NumbaType,
    stride: NumbaType,
    twiddles: NumbaType,
    radix: NumbaType,
) -> Lowering:
    """Do one butterfly, in place, on whole lines that are `stride` reals apart.

    The inverse undoes the forward stage, so it has its twiddles before its sums.
    """
    size = constant_in(radix, "size")
    inverse = constant_in(radix, "direction") == _INVERSE

    def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> None:
        vectors = ComplexVectors(context, builder)
        start = vectors.data(first_line, given[0])
        stop = given[1]
        table = vectors.data(twiddles, given[3])
        lanes = vectors.lanes(first_line)

        def twiddled(items: list[Value]) -> list[Value]:
            factors = [vectors.load(vectors.advance(table, 2 * r), 2) for r in range(1, size)]
            return [items[0], *map(vectors.times, items[1:], factors)]

        with cgutils.for_range_slice(builder, INT64(0), stop, INT64(lanes)) as (column, _):
            pointers = vectors.spaced(vectors.advance(start, column), given[2], size)
            items = [vectors.load(pointer, lanes) for pointer in pointers]
            if inverse:
                items = vectors.dft(twiddled(items), inverse=True)
            else:
                items = twiddled(vectors.dft(items))
            for item, pointer in zip(items, pointers, strict=True):
                vectors.store(item, pointer)

    return types.void(first_line, types.int64, types.int64, twiddles, radix), generate


@step
def butterflies(stage: ColumnStage, tile: Tile) -> int:
    """Do an early stage of a transform across the lines, or a late one of its inverse."""
    radix = value_of(stage.radix.size)
    pitch = stage.buffer.pitch
    buffer = items_at(tile.memory[stage.buffer.slot], stage.buffer.one)
    width = min(tile.width, stage.width)
    first_twiddle = 2 * (tile.first // stage.apart) % len(stage.twiddles)
    for block in range(0, tile.lines, radix * stage.apart):
        for line in range(block, block + stage.apart):
            twiddles = stage.twiddles[first_twiddle:]
            _butterfly_across(
                buffer[line * pitch :], width, pitch * stage.apart, twiddles, stage.radix
            )
        first_twiddle += 2 * radix
        if first_twiddle >= len(stage.twiddles):
            first_twiddle = 0
    return 0


@intrinsic
def _butterflies_along(
    typing: TypingContext,
    source: NumbaType,
    target: NumbaType,
    twiddles: NumbaType,
    stride: NumbaType,
    to_next_line: NumbaType,
    radix: NumbaType,
) -> Lowering:
    """Do the butterflies for one cache line of m, whose inputs are `stride` reals apart.

    The same inputs of the next line, which are `to_next_line` reals on, are fetched meanwhile.
    """
    size = constant_in(radix, "size")
    inverse = constant_in(radix, "direction") == _INVERSE

    def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> None:
        vectors = ComplexVectors(context, builder)
        inputs = vectors.data(source, given[0])
        outputs = vectors.data(target, given[1])
        table = vectors.data(twiddles, given[2])
        input_stride = given[3]
        cache_line = 8 * CACHE_LINE // source.dtype.bitwidth  # in reals
        lanes = vectors.lanes(source)

        for pointer in vectors.spaced(vectors.advance(inputs, given[4]), input_stride, size):
            vectors.prefetch(pointer, SECOND_CACHE)
        with cgutils.for_range_slice(builder, INT64(0), INT64(cache_line), INT64(lanes)) as (m, _):
            reads = vectors.spaced(vectors.advance(inputs, m), input_stride, size)
            output_stride = builder.add(input_stride, INT64(cache_line))
            writes = vectors.spaced(vectors.advance(outputs, m), output_stride, size)
            sums = vectors.dft([vectors.load(pointer, lanes) for pointer in reads], inverse)
            vectors.store(sums[0], writes[0])
            for r in range(1, size):
                factors = vectors.advance(vectors.advance(table, m), r * cache_line)
                vectors.store(vectors.times(sums[r], vectors.load(factors, lanes)), writes[r])

    return types.void(source, target, twiddles, types.int64, types.int64, radix), generate


@step
def cut_lines(stage: LineStage, tile: Tile) -> int:
    """Transform each line into the buffer, by butterflies and then by FFTW's short transforms."""
    one = stage.buffer.one
    real_bytes = stage.twiddles.itemsize
    radix = value_of(stage.radix.size)
    stride = stage.width // radix
    cache_line = CACHE_LINE // real_bytes
    # The y_r of one line go to the start of the other buffer, which stays in the nearest cache.
    between = tile.memory[FRONT + BACK - stage.buffer.slot]
    next_line = line_address(stage.source, tile, stage.unit, 0)
    for k in range(tile.lines):
        line = next_line
        next_line = line_address(stage.source, tile, stage.unit, k + 1)
        to_next_line = (next_line - line) // real_bytes
        for block in range(0, stride, cache_line):
            # The last block may overlap the one before.
            offset = real_bytes * min(block, stride - cache_line)
            source = items_at(line + offset, one)
            target = items_at(between + offset, one)
            table = np.int64(stage.twiddles.ctypes.data) + real_bytes * block * radix
            twiddles = items_at(table, one)
            _butterflies_along(source, target, twiddles, stride, to_next_line, stage.radix)
        result = tile.memory[stage.buffer.slot] + k * stage.buffer.pitch * real_bytes
        run_plan(stage.plan, between, result)
    return 0
