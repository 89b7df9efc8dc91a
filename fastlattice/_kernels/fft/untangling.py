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
from fastlattice._kernels.simd import CACHE_LINE
from fastlattice._kernels.steps import Buffer, Tile, items_at, step
from fastlattice._support.types import Array


class Untangling(NamedTuple):
    """The settings of `untangle`."""

    buffer: Buffer
    length: int  # N
    twiddles: Array  # t_k
    forward: bool


@intrinsic
def _untangle_block(
    typing: TypingContext,
    line: NumbaType,
    low: NumbaType,
    high: NumbaType,
    twiddles: NumbaType,
    h: NumbaType,
) -> Lowering:
    """Untangle the cache line that starts at the real `low` with its mirror image, at `high`."""

    def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> None:
        vectors = ComplexVectors(context, builder)
        lanes = 8 * CACHE_LINE // line.dtype.bitwidth
        start = vectors.data(line, given[0])
        low_block = vectors.advance(start, given[1])
        high_block = vectors.advance(start, given[2])
        t = vectors.load(vectors.advance(vectors.data(twiddles, given[3]), given[1]), lanes)

        z = vectors.load(low_block, lanes)
        mirrored = vectors.reversed_conjugates(vectors.load(high_block, lanes))
        even = builder.fmul(builder.fadd(z, mirrored), vectors.repeated(given[4], lanes))
        odd = vectors.times(builder.fsub(z, mirrored), t)
        vectors.store(builder.fadd(even, odd), low_block)
        vectors.store(vectors.reversed_conjugates(builder.fsub(even, odd)), high_block)

    return types.void(line, types.int64, types.int64, twiddles, line.dtype), generate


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
            _untangle_block(line, low, length + 2 - lanes - low, twiddles, h)
        for low in range(in_blocks, length // 2 + 1, 2):
            high = length - low
            z = complex(line[low], line[low + 1])
            mirrored = complex(line[high], -line[high + 1])
            even = (z + mirrored) * h
            odd = (z - mirrored) * complex(twiddles[low], twiddles[low + 1])
            line[low] = (even + odd).real
            line[low + 1] = (even + odd).imag
            line[high] = (even - odd).real
            line[high + 1] = (odd - even).imag
    return 0
