"""The step between the two halves of a transform by cosets. See `_transforms/folded/cosets.py`.

Let the integer m divide a torus's periods P. The nodes c + m u, for all integer vectors u, make the
coset c, and F_c is its transform. The symmetries sort the cosets, and also the frequencies p of
F_c, into orbits. Only one member of each orbit is worked on, which is its *leader*, or *leading*.

For a group of leading p, this step makes the m × m inputs exp(-2πi p P⁻¹ c) F_c(p) of the second
half, with a line for each coset c and a complex lane for each p. F_c(p) is, but for a sign, the
transform of c's leader at an image of p.

Two real leading cosets a and b were transformed together, as Z = F_a + i F_b. So with Z' for Z(-p),

    2 F_a(p) = (Re Z + Re Z') + i (Im Z - Im Z'),    2 F_b(p) = (Im Z + Im Z') - i (Re Z - Re Z').
"""

from typing import NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.codegen import (
    Builder,
    CallSignature,
    Context,
    Lowering,
    NumbaType,
    TypingContext,
    Value,
    Values,
)
from fastlattice._kernels.simd import CACHE_LINE, Vectors, prefetch_far
from fastlattice._kernels.steps import SPARE, Buffer, Tile, items_at, step
from fastlattice._support.types import Array

#: The number of frequencies in a group. They fill a 512-bit vector in single precision.
LANES = 16


class CosetTables(NamedTuple):
    """The settings of `collect_cosets`."""

    #: A row of three indices for each coset. The first finds its leader's transform in the reals
    #: gathered for one p, (images, width). The others are the two entries of `phases` whose product
    #: is its phase, which includes its sign and the 1/2 that the formulas above need.
    cosets: Array
    #: A row for each leading p. It has the position in a frame of each image, and of its negative.
    sources: Array
    #: A row for each group. Each entry is `LANES` real parts, and then as many imaginary parts.
    phases: Array
    width: int  # the number of reals that the leading cosets take at one frequency
    frame_size: int  # the number of reals that a frame takes in the spare memory
    buffer: Buffer


@intrinsic
def _collect_lanes(
    typing: TypingContext,
    gathered: NumbaType,
    part_starts: NumbaType,
    sign: NumbaType,
    phases: NumbaType,
    phase_starts: NumbaType,
    out: NumbaType,
) -> Lowering:
    """Write ((s + s') + i sign (t - t')) times two phases, as `LANES` complex numbers.

    The vectors s, s', t and t' start at the four `part_starts` in `gathered`.
    """

    def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> None:
        vectors = Vectors(context, builder)

        def load_at(array: Value, starts: Value, offset: int = 0) -> list[Value]:
            first = vectors.advance(vectors.data(gathered, array), offset)
            pointers = [vectors.advance(first, i) for i in cgutils.unpack_tuple(builder, starts)]
            return [vectors.load(pointer, LANES) for pointer in pointers]

        def product(a: Values, b: Values) -> tuple[Value, Value]:
            """Multiply complex vectors that are each given as a real and an imaginary part."""
            real = vectors.multiply_add(a[0], b[0], builder.fneg(builder.fmul(a[1], b[1])))
            imag = vectors.multiply_add(a[0], b[1], builder.fmul(a[1], b[0]))
            return real, imag

        s, s_mirrored, t, t_mirrored = load_at(given[0], given[1])
        real = builder.fadd(s, s_mirrored)
        imag = builder.fmul(builder.fsub(t, t_mirrored), vectors.repeated(given[2], LANES))
        first_real, second_real = load_at(given[3], given[4])
        first_imag, second_imag = load_at(given[3], given[4], LANES)
        phase = product((first_real, first_imag), (second_real, second_imag))
        real, imag = product((real, imag), phase)
        interleaved = vectors.pick(real, imag, [i // 2 + i % 2 * LANES for i in range(2 * LANES)])
        vectors.store(interleaved, vectors.data(out, given[5]))

    return types.void(gathered, part_starts, gathered.dtype, phases, phase_starts, out), generate


@step
def collect_cosets(tables: CosetTables, tile: Tile) -> int:
    """Fill the buffer from the spare memory. Each unit of m² lines is one group of frequencies."""
    one = tables.buffer.one
    cosets = tables.cosets
    sources = tables.sources
    width = tables.width
    real_bytes = tables.phases.itemsize
    images = sources.shape[1]
    last_frequency = len(sources) - 1
    gathered = np.empty(images * width * LANES, tables.phases.dtype)  # (images, width, LANES)

    for unit in range(tile.lines // len(cosets)):
        frame, group = divmod(tile.first // len(cosets) + unit, len(tables.phases))
        frame_start = tile.memory[SPARE] + frame * tables.frame_size * real_bytes

        # Transpose, so that the frequencies lie side by side. The last group repeats its last one.
        for image in range(images):
            for lane in range(LANES):
                frequency = min(group * LANES + lane, last_frequency)
                source = items_at(frame_start + sources[frequency, image] * real_bytes, one)
                in_next_group = min(frequency + LANES, last_frequency)
                ahead = sources[in_next_group, image] - sources[frequency, image]
                for i in range(0, width, CACHE_LINE // real_bytes):
                    prefetch_far(source, ahead + i)
                first = np.uint64(image * width * LANES + lane)
                for i in range(np.uint64(width)):
                    gathered[first + i * np.uint64(LANES)] = source[i]

        phases = tables.phases[group]
        to_negative = width * LANES
        for c in range(len(cosets)):
            # The leader's own real is Re Z if it is the first of its pair, and otherwise Im Z.
            leader = cosets[c, 0] * LANES
            partner = leader ^ LANES
            part_starts = leader, leader + to_negative, partner, partner + to_negative
            sign = -one if leader & LANES else one
            phase_starts = 2 * LANES * cosets[c, 1], 2 * LANES * cosets[c, 2]
            offset = (unit * len(cosets) + c) * tables.buffer.pitch * real_bytes
            out = items_at(tile.memory[tables.buffer.slot] + offset, one)
            _collect_lanes(gathered, part_starts, sign, phases, phase_starts, out)
    return 0
