"""The last step of a folded grid's transform, which picks its coefficients out of the tiles.

A wanted coefficient is some entry z of a periodic spectrum, perhaps negated or conjugated, and
times a weight. Every such change is a real 2 × 2 matrix on (Re z, Im z). So each coefficient has a
few flags, which choose its matrix from a table, and the loop has no branches on them.

A *pick* is the reading of one coefficient. The picks are sorted into *groups*, each of which reads
one unit of lines within one *span*, which is the range of columns that a tile covers.
"""

from typing import NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.codegen import (
    INT32,
    Builder,
    CallSignature,
    Context,
    Lowering,
    NumbaType,
    TypingContext,
    Value,
    Values,
)
from fastlattice._kernels.simd import Vectors, prefetch
from fastlattice._kernels.steps import TARGET, Buffer, Tile, items_at, step
from fastlattice._support.types import Array

#: These flags say that a coefficient is the negative of its entry, and that it is the conjugate.
NEGATIVE = 1
CONJUGATE = 2
#: The higher bits hold twice the weight, a whole number: a weight w adds 2 w × WEIGHT to the flags.
WEIGHT = 4
# Five of these bits are the weight's. They hold weights up to 15, which is enough, since no group
# of symmetries has an order above 6.
_FLAG_BITS = 7
# The places in the result are scattered, so each is prefetched this many picks before it is
# written. benchmarks/test_fft.py shows the effect of a change.
_PICKS_AHEAD = 48


class Storing(NamedTuple):
    """What is stored of each coefficient c: `factor` × c, or as the other fields say."""

    factor: complex
    conjugate: bool  # whether c is conjugated first
    real: bool  # whether only the real part is stored
    adding: bool  # whether it is added to what the target holds


class Picking(NamedTuple):
    """The settings of `pick_coefficients`.

    Each unit of `lines_per_unit` lines, in each span of `width` reals, is one group of `Picks`.
    """

    group_starts: Array
    entries: Array  # each pick's complex entry in its unit of the buffer, shifted above its flags
    destinations: Array
    matrices: Array  # a real 2 × 2 matrix for each value of the flags, stored by columns
    real: bool
    adding: bool
    lines_per_unit: int
    units_per_frame: int
    width: int
    buffer: Buffer


class Picks(NamedTuple):
    """Where each coefficient is found, listed by group and then in the order of the result."""

    group_starts: Array  # group g has the picks from group_starts[g] up to group_starts[g + 1]
    lines: Array  # each pick's line within its unit
    lanes: Array  # the complex entry that it reads in that line, counted from the span's start
    flags: Array
    destinations: Array  # each one's place in the result, with padding for the prefetch

    @classmethod
    def of(cls, groups: Array, lines: Array, lanes: Array, flags: Array) -> "Picks":
        """Sort picks that are given in the order of the result."""
        order = np.argsort(groups, kind="stable").astype(np.uint32)
        return cls(
            group_starts=np.append(0, np.cumsum(np.bincount(groups))),
            lines=lines[order].astype(np.uint32),
            lanes=lanes[order].astype(np.uint16),
            flags=flags[order].astype(np.uint8),
            destinations=np.pad(order, (0, _PICKS_AHEAD)),
        )

    def settings(
        self, buffer: Buffer, storing: Storing, lines_per_unit: int, units: int, width: int
    ) -> Picking:
        """Return the step's settings. A frame has `units` units, and a span `width` reals."""
        entries = self.lines * np.uint32(buffer.pitch // 2) + self.lanes
        return Picking(
            # The last groups may have no picks, and are then missing from `self.group_starts`.
            group_starts=np.pad(self.group_starts, (0, units), "edge"),
            entries=entries << _FLAG_BITS | self.flags,
            destinations=self.destinations,
            matrices=_matrices(storing).astype(type(buffer.one)),
            real=storing.real,
            adding=storing.adding,
            lines_per_unit=lines_per_unit,
            units_per_frame=units,
            width=width,
            buffer=buffer,
        )


def _matrices(storing: Storing) -> Array:
    """Return, for each value of the flags, what becomes of the entries 1 and i."""
    flags = np.arange(1 << _FLAG_BITS)
    weights = flags // WEIGHT / 2
    from_one = storing.factor * weights * np.where(flags & NEGATIVE, -1, 1)
    is_conjugated = (flags & CONJUGATE > 0) != storing.conjugate
    from_i = from_one * np.where(is_conjugated, -1j, 1j)
    return np.column_stack([from_one.real, from_one.imag, from_i.real, from_i.imag])


@intrinsic
def _matrix_times_entry(
    typing: TypingContext,
    source: NumbaType,
    entry_start: NumbaType,
    matrices: NumbaType,
    matrix_start: NumbaType,
) -> Lowering:
    """Return a 2 × 2 matrix times the real and the imaginary part of an entry."""

    def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> Value:
        vectors = Vectors(context, builder)
        entry = vectors.load(vectors.advance(vectors.data(source, given[0]), given[1]), 2)
        matrix = vectors.advance(vectors.data(matrices, given[2]), given[3])
        from_real = builder.fmul(vectors.select(entry, [0, 0]), vectors.load(matrix, 2))
        second_column = vectors.load(vectors.advance(matrix, 2), 2)
        result = vectors.multiply_add(vectors.select(entry, [1, 1]), second_column, from_real)
        parts = [builder.extract_element(result, INT32(lane)) for lane in (0, 1)]
        return cgutils.pack_array(builder, parts)

    return types.UniTuple(source.dtype, 2)(source, types.int64, matrices, types.int64), generate


@step
def pick_coefficients(picking: Picking, tile: Tile) -> int:
    """Store the coefficients that a tile holds. Fail if any is not finite."""
    one = picking.buffer.one
    real_bytes = picking.matrices.itemsize
    reals_each = 1 if picking.real else 2
    frame_bytes = reals_each * len(picking.entries) * real_bytes
    failed = False
    for line in range(0, tile.lines, picking.lines_per_unit):
        unit = (tile.first + line) // picking.lines_per_unit
        frame, group = divmod(unit, picking.units_per_frame)
        group += tile.column // picking.width
        offset = line * picking.buffer.pitch * real_bytes
        source = items_at(tile.memory[picking.buffer.slot] + offset, one)
        target = items_at(tile.memory[TARGET] + frame * frame_bytes, one)
        first = np.uint64(picking.group_starts[group])
        stop = np.uint64(picking.group_starts[group + 1])
        for k in range(first, stop):
            upcoming = np.int64(picking.destinations[k + np.uint64(_PICKS_AHEAD)])
            prefetch(target, reals_each * upcoming)
            packed = np.int64(picking.entries[k])
            entry = packed >> _FLAG_BITS
            flags = packed & ((1 << _FLAG_BITS) - 1)
            real, imag = _matrix_times_entry(source, 2 * entry, picking.matrices, 4 * flags)

            # For a real result these are the same place, and the real part is written last.
            real_place = np.uint64(reals_each * np.int64(picking.destinations[k]))
            imag_place = real_place + np.uint64(reals_each - 1)
            if picking.adding:
                real += target[real_place]
                imag += target[imag_place]
            target[imag_place] = imag
            target[real_place] = real
            failed |= (real - real) != (imag - imag)  # Both are zero unless one is not finite.
    return int(failed)
