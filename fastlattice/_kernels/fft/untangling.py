"""The step between the spectrum of a real line, and that of its N/2 pairs as complex numbers.

The line x has N reals, and its pairs are x[2j] + i x[2j + 1]. Going forward, the step turns the
spectrum of the pairs into entries 0 to N/2 of the spectrum of x.

Entries k and N/2 - k depend only on each other. With z for entry k, and z' for the conjugate of
entry N/2 - k, both directions have the form

    even = h (z + z'),    odd = t_k (z - z'),    z ← even + odd,    z' ← even - odd.

Going forward, h = 1/2 and t_k = -i exp(-2πi k / N) / 2.
Going back, h = 1 and t_k = i exp(2πi k / N).
"""

from typing import NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from fastlattice._kernels.codegen import (
    Builder,
    CallSignature,
    Context,
    Lowering,
    NumbaType,
    TypingContext,
    Values,
)
from fastlattice._kernels.fft.complex_vectors import ComplexVectors
from fastlattice._kernels.jit import inline
from fastlattice._kernels.simd import CACHE_LINE
from fastlattice._kernels.steps import Buffer, Tile, is_not_finite, items_at, step
from fastlattice._support.types import Array

#: For a long line, each line of a tile is this many pairs of entries k and N/2 - k. It is a whole
#: number of cache lines, and enough that finding the frame costs little beside them.
PAIRS_PER_LINE = 256


class Untangling(NamedTuple):
    """The settings of `untangle`."""

    buffer: Buffer
    length: int  # N
    twiddles: Array  # t_k
    forward: bool


class LongUntangling(NamedTuple):
    """The settings of `untangle_long_line`, which works in memory and needs no buffer."""

    length: int  # N
    twiddles: Array  # t_k
    forward: bool
    lines: int  # the number of lines, of `PAIRS_PER_LINE` each, in a frame
    source_slot: int
    source_size: int  # the reals from one frame to the next
    target_slot: int  # It may be the source's.
    target_size: int


@intrinsic
def _untangle_block(
    typing: TypingContext,
    source: NumbaType,
    target: NumbaType,
    low: NumbaType,
    high: NumbaType,
    twiddles: NumbaType,
    h: NumbaType,
) -> Lowering:
    """Untangle the cache line that starts at the real `low` with its mirror image, at `high`."""

    def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> None:
        vectors = ComplexVectors(context, builder)
        lanes = 8 * CACHE_LINE // source.dtype.bitwidth
        read = vectors.data(source, given[0])
        write = vectors.data(target, given[1])
        low_start, high_start = given[2:4]
        t = vectors.load(vectors.advance(vectors.data(twiddles, given[4]), low_start), lanes)

        z = vectors.load(vectors.advance(read, low_start), lanes)
        high_block = vectors.load(vectors.advance(read, high_start), lanes)
        mirrored = vectors.reversed_conjugates(high_block)
        even = builder.fmul(builder.fadd(z, mirrored), vectors.repeated(given[5], lanes))
        odd = vectors.times(builder.fsub(z, mirrored), t)
        vectors.store(builder.fadd(even, odd), vectors.advance(write, low_start))
        high_block = vectors.reversed_conjugates(builder.fsub(even, odd))
        vectors.store(high_block, vectors.advance(write, high_start))

    return types.void(source, target, types.int64, types.int64, twiddles, source.dtype), generate


@inline
def _untangle_pair(
    source: Array, target: Array, low: int, high: int, twiddles: Array, h: float
) -> None:
    """Do the same for the two entries that start at the reals `low` and `high`."""
    z = complex(source[low], source[low + 1])
    mirrored = complex(source[high], -source[high + 1])
    even = (z + mirrored) * h
    odd = (z - mirrored) * complex(twiddles[low], twiddles[low + 1])
    target[low] = (even + odd).real
    target[low + 1] = (even + odd).imag
    target[high] = (even - odd).real
    target[high + 1] = (odd - even).imag


@step
def untangle(settings: Untangling, tile: Tile) -> int:
    """Untangle each line in place, from both ends towards the middle. Entry k is at the real 2k."""
    length = settings.length
    twiddles = settings.twiddles
    h = 0.5 if settings.forward else 1.0
    lanes = CACHE_LINE // twiddles.itemsize
    # This many reals from each end are done in blocks of a cache line, and the rest entry by entry.
    # The last two blocks may overlap each other, as both are read before either is written.
    in_blocks = (length + 2 + lanes) // (2 * lanes) * lanes
    for k in range(tile.lines):
        start = tile.memory[settings.buffer.slot] + k * settings.buffer.pitch * twiddles.itemsize
        line = items_at(start, settings.buffer.one)
        if settings.forward:  # The pairs' spectrum is periodic, so its entry N/2 is its entry 0.
            line[length] = line[0]
            line[length + 1] = line[1]
        else:  # In the spectrum of a real line, those two entries are real.
            line[1] = 0
            line[length + 1] = 0
        for low in range(0, in_blocks, lanes):
            _untangle_block(line, line, low, length + 2 - lanes - low, twiddles, h)
        for low in range(in_blocks, length // 2 + 1, 2):
            _untangle_pair(line, line, low, length - low, twiddles, h)
    return 0


@inline
def _untangle_ends(source: Array, target: Array, length: int, forward: bool) -> None:
    """Do the pair k = 0. The pairs' spectrum Z has no entry N/2, and X is real at both ends.

    X[0] = Re Z[0] + Im Z[0], and X[N/2] = Re Z[0] - Im Z[0]. Going back gives twice that Z[0].
    """
    first = source[0]
    second = source[1] if forward else source[length]
    target[0] = first + second
    if forward:
        target[1] = 0
        target[length] = first - second
        target[length + 1] = 0
    else:
        target[1] = first - second


@step
def untangle_long_line(settings: LongUntangling, tile: Tile) -> int:
    """Untangle some pairs of a line that is too long for a tile. Fail if a result is not finite."""
    length = settings.length
    twiddles = settings.twiddles
    like = twiddles[0]
    h = 0.5 if settings.forward else 1.0
    lanes = CACHE_LINE // twiddles.itemsize
    failed = False
    for number in range(tile.first, tile.first + tile.lines):
        frame, line = divmod(number, settings.lines)
        source_offset = frame * settings.source_size * twiddles.itemsize
        target_offset = frame * settings.target_size * twiddles.itemsize
        source = items_at(tile.memory[settings.source_slot] + source_offset, like)
        target = items_at(tile.memory[settings.target_slot] + target_offset, like)
        # These count reals from the low end. The pairs are k = 0 to N/4, at two reals each.
        start = 2 * PAIRS_PER_LINE * line
        stop = min(start + 2 * PAIRS_PER_LINE, 2 * (length // 4 + 1))

        low = start
        if low == 0:
            _untangle_ends(source, target, length, settings.forward)
            low = 2
        while low + lanes <= min(stop, length // 2):  # A block must end before its mirror image.
            _untangle_block(source, target, low, length + 2 - lanes - low, twiddles, h)
            low += lanes
        while low < stop:
            _untangle_pair(source, target, low, length - low, twiddles, h)
            low += 2

        if settings.forward:  # Going back, the later passes would meet the same values.
            failed |= _any_not_finite(target, start, stop)
            failed |= _any_not_finite(target, length + 2 - stop, length + 2 - start)
    return int(failed)


@inline
def _any_not_finite(reals: Array, start: int, stop: int) -> bool:
    found = False
    for i in range(np.uint64(start), np.uint64(stop)):
        found |= is_not_finite(reals[i])
    return found
