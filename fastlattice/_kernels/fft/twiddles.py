"""The steps that multiply a tile, entry by entry, by roots of unity or by a stored table.

`_kernels/steps.py` describes steps, tiles and buffers. A complex entry is two reals side by side,
and a tile's `width` and `column` count reals.
"""

from collections.abc import Callable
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
from fastlattice._kernels.fft.complex_vectors import ComplexVectors
from fastlattice._kernels.fft.copies import Lines, line_address
from fastlattice._kernels.jit import inline
from fastlattice._kernels.simd import CACHE_LINE
from fastlattice._kernels.steps import Buffer, Tile, items_at, step
from fastlattice._support.types import Array

# `twiddle` takes this many complex numbers at once, which is a cache line in double precision.
_GROUP = 4
# `twiddle` cuts a line into stretches of at most this many entries. That is about the square root
# of a thousand, and so suits lines of that length.
_LONGEST_STRETCH = 32


class Roots(NamedTuple):
    """The powers of w = exp(2πi / order), as w^k = coarse[k >> bits] × fine[k mod 2^bits]."""

    order: int
    bits: int
    coarse: Array
    fine: Array


class Twiddling(NamedTuple):
    """The settings of `twiddle`: entry k of line r is multiplied by w^(bases[r] + k rates[r])."""

    buffer: Buffer
    width: int  # the number of reals in each line that are changed
    rates: Array  # for each line of a frame
    bases: Array
    roots: Roots


class TableProduct(NamedTuple):
    """The settings of `multiply_by_table`, which writes lines times a table into the buffer.

    The table has a factor for each of a line's first `entries`, and zeros follow up to `padded`.
    With `by_lines` it has one factor for each line instead, and repeats when it runs out. The
    product is then in place, and a line whose factor is zero is left as it is.
    """

    source: Lines
    unit: int  # the number of lines that FFTW transforms in one call
    buffer: Buffer
    table: Array
    entries: int
    padded: int
    by_lines: bool = False
    from_reals: bool = False  # whether the source is real
    to_reals: bool = False  # whether only the real parts are written


@intrinsic
def _multiply_group(
    typing: TypingContext,
    data: NumbaType,
    data_start: NumbaType,
    factors: NumbaType,
    factor_start: NumbaType,
    real: NumbaType,
    imag: NumbaType,
) -> Lowering:
    """Multiply a group of complex numbers by as many `factors`, and by real + i imag."""

    def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> None:
        vectors = ComplexVectors(context, builder)
        group = vectors.advance(vectors.data(data, given[0]), given[1])
        table = vectors.advance(vectors.data(factors, given[2]), given[3])
        product = vectors.times(vectors.load(table, 2 * _GROUP), vectors.join(given[4], given[5]))
        vectors.store(vectors.times(vectors.load(group, 2 * _GROUP), product), group)

    return types.void(data, types.int64, factors, types.int64, data.dtype, data.dtype), generate


@inline
def _root(roots: Roots, power: int) -> complex:
    high_bits = power >> roots.bits
    low_bits = power & ((1 << roots.bits) - 1)
    return roots.coarse[np.uint64(high_bits)] * roots.fine[np.uint64(low_bits)]


@inline
def _add_powers(first: int, second: int, order: int) -> int:
    """Add two powers below `order` modulo it, without a division."""
    total = first + second
    return total - order if total >= order else total


@step
def twiddle(settings: Twiddling, tile: Tile) -> int:
    """Multiply by roots that are made on the way, since a table would be as large as the data.

    A line is cut into stretches. For the one that starts at entry k, the root of its entry i is
    w^(base + k rate) × w^(i rate). Fewest roots are looked up when a stretch has about the square
    root of the line's length.
    """
    buffer = items_at(tile.memory[settings.buffer.slot], settings.buffer.one)
    order = settings.roots.order
    entries = min(tile.width, settings.width) // 2
    stretch = _GROUP
    while stretch < _LONGEST_STRETCH and stretch * stretch < entries:
        stretch *= 2
    within_stretch = np.empty(2 * _LONGEST_STRETCH, buffer.dtype)

    for k in range(tile.lines):
        line = (tile.first + k) % len(settings.rates)
        rate = settings.rates[line]
        if not (rate or settings.bases[line]):
            continue
        stretch_rate = 0  # This ends as stretch × rate.
        for i in range(stretch):
            root = _root(settings.roots, stretch_rate)
            within_stretch[2 * i] = root.real
            within_stretch[2 * i + 1] = root.imag
            stretch_rate = _add_powers(stretch_rate, rate, order)

        power = (settings.bases[line] + rate * (tile.column // 2)) % order
        for start in range(0, entries, stretch):
            root = _root(settings.roots, power)
            power = _add_powers(power, stretch_rate, order)
            # The last group may run on into zeros or padding.
            for i in range(0, min(stretch, entries - start), _GROUP):
                group = k * settings.buffer.pitch + 2 * (start + i)
                _multiply_group(buffer, group, within_stretch, 2 * i, root.real, root.imag)
    return 0


def _multiplier(by_one_number: bool) -> Callable[[Array, Array, Array, int], None]:
    """Return an intrinsic for target = source × factors, or times the first factor alone.

    It rounds its count of `reals` up to whole vectors.
    """

    @intrinsic
    def multiply(
        typing: TypingContext,
        source: NumbaType,
        target: NumbaType,
        factors: NumbaType,
        reals: NumbaType,
    ) -> Lowering:
        def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> None:
            vectors = ComplexVectors(context, builder)
            read = vectors.data(source, given[0])
            write = vectors.data(target, given[1])
            table = vectors.data(factors, given[2])
            lanes = vectors.lanes(source)
            with cgutils.for_range_slice(builder, INT64(0), given[3], INT64(lanes)) as (i, _):
                if by_one_number:
                    factor = vectors.load(table, 2)
                else:
                    factor = vectors.load(vectors.advance(table, i), lanes)
                z = vectors.load(vectors.advance(read, i), lanes)
                vectors.store(vectors.times(z, factor), vectors.advance(write, i))

        return types.void(source, target, factors, types.int64), generate

    return multiply


_times_number = _multiplier(by_one_number=True)
_times_table = _multiplier(by_one_number=False)


@inline
def _multiply_lines(settings: TableProduct, tile: Tile) -> None:
    """Multiply each line of the buffer by one number."""
    one = settings.buffer.one
    table = settings.table
    line_bytes = settings.buffer.pitch * table.itemsize
    entry = 2 * tile.first % len(table)
    for k in range(tile.lines):
        if table[np.uint64(entry)] or table[np.uint64(entry + 1)]:  # Otherwise it is padding.
            line = items_at(tile.memory[settings.buffer.slot] + k * line_bytes, one)
            factor = items_at(np.int64(table.ctypes.data) + entry * table.itemsize, one)
            _times_number(line, line, factor, tile.width)
        entry = entry + 2 if entry + 2 < len(table) else 0


@step
def multiply_by_table(settings: TableProduct, tile: Tile) -> int:
    """Multiply a tile by a table, such as the chirp or the filter of Bluestein's method."""
    if settings.by_lines:
        _multiply_lines(settings, tile)
        return 0
    one = settings.buffer.one
    table = settings.table
    line_bytes = settings.buffer.pitch * table.itemsize
    # The source may be the caller's memory, so vectors must not run past its end.
    cache_line = CACHE_LINE // table.itemsize
    in_vectors = 2 * settings.entries // cache_line * cache_line
    for k in range(tile.lines):
        source = items_at(line_address(settings.source, tile, settings.unit, k), one)
        target = items_at(tile.memory[settings.buffer.slot] + k * line_bytes, one)
        if settings.from_reals:
            for i in range(settings.entries):
                value = source[i]
                target[2 * i] = value * table[2 * i]
                target[2 * i + 1] = value * table[2 * i + 1]
        elif settings.to_reals:
            for i in range(settings.entries):
                target[i] = source[2 * i] * table[2 * i] - source[2 * i + 1] * table[2 * i + 1]
        else:
            _times_table(source, target, table, in_vectors)
            for i in range(in_vectors, 2 * settings.entries, 2):
                product = complex(source[i], source[i + 1]) * complex(table[i], table[i + 1])
                target[i] = product.real
                target[i + 1] = product.imag
        for i in range(np.uint64(2 * settings.entries), np.uint64(2 * settings.padded)):
            target[i] = 0
    return 0
