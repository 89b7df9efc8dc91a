"""Moves between a folded grid's values and the periodic array that they stand for.

An unfolding table holds, for each periodic node, ±(1 + the folded node that it copies), or 0.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.codegen import INT32
from fastlattice._kernels.jit import kernel
from fastlattice._kernels.simd import CACHE_LINE, Vectors, prefetch, prefetch_far
from fastlattice._kernels.steps import SOURCE, SPARE, TARGET, Buffer, Tile, items_at, step
from fastlattice._support.checks import Array

_AHEAD = 48  # scattered accesses are requested this many early
#: The flags of a coefficient. Its weight is a number of halves, in units of WEIGHT.
NEGATIVE, CONJUGATE, WEIGHT = 1, 2, 4
_FLAG_BITS = 7
#: Frequencies side by side.
LANES = 16
_ROWS_AHEAD, _CACHED_NODES = 3, 2**15


class Unfold(NamedTuple):
    table: Array
    nodes: int  # in a frame
    buffer: Buffer


class Mix(NamedTuple):
    """What is stored of a coefficient: `factor` times it or its conjugate, or the real part."""

    factor: complex
    conjugate: bool
    real: bool
    adding: bool


class Picking(NamedTuple):
    """Each unit of `rows` lines, in each span of `width` reals, is one group of `Picks`."""

    starts: Array
    at: Array  # in the buffer, above the flags
    to: Array
    factors: Array  # for each flag, a real 2 × 2 matrix
    real: bool
    adding: bool
    rows: int
    units: int  # in a frame
    width: int
    buffer: Buffer


class Picks(NamedTuple):
    """The entries wanted from each group, in the order of their places `to` in the result."""

    starts: Array
    line: Array
    lane: Array
    flags: Array
    to: Array

    @classmethod
    def of(cls, group: Array, line: Array, lane: Array, flags: Array) -> "Picks":
        to = np.argsort(group, kind="stable").astype(np.uint32)
        starts = np.append(0, np.cumsum(np.bincount(group)))
        return cls(
            starts,
            line[to].astype(np.uint32),
            lane[to].astype(np.uint16),
            flags[to].astype(np.uint8),
            np.pad(to, (0, _AHEAD)),
        )

    def into(self, buffer: Buffer, mix: Mix, rows: int, units: int, width: int) -> Picking:
        flags = np.arange(1 << _FLAG_BITS)
        size = mix.factor * (flags // WEIGHT / 2) * np.where(flags & NEGATIVE, -1, 1)
        turned = size * np.where((flags & CONJUGATE > 0) != mix.conjugate, -1j, 1j)
        factors = np.array(
            [size.real, size.imag, turned.real, turned.imag], type(buffer.one)
        ).T.copy()
        at = (self.line * np.uint32(buffer.pitch // 2) + self.lane) << _FLAG_BITS | self.flags
        starts = np.pad(self.starts, (0, units), "edge")
        return Picking(
            starts, at, self.to, factors, mix.real, mix.adding, rows, units, width, buffer
        )


class Collect(NamedTuple):
    """The m × m inputs for some frequencies, from the transforms of the leading cosets.

    A row of `sources` has where each element takes a frequency, and then its negative: `width`
    reals each. A row of `cosets` has a place among those, and two in a group's `roots`.
    """

    cosets: Array
    sources: Array
    roots: Array
    width: int
    frame_size: int
    buffer: Buffer


@step
def unfold_rows(own: Unfold, tile: Tile) -> int:
    """Fill the buffer with rows of the periodic array."""
    one, table, column = own.buffer.one, own.table, np.uint64(tile.column)
    frame, row = divmod(tile.first, len(table))
    width, size = (
        np.uint64(min(tile.width, table.shape[1] - tile.column)),
        items_at(0, one).itemsize,
    )
    for line in range(tile.lines):
        source = items_at(tile.memory[SOURCE] + frame * own.nodes * size, one)
        target = items_at(tile.memory[own.buffer.slot] + line * own.buffer.pitch * size, one)
        here, later = np.uint64(row), np.uint64(min(row + _ROWS_AHEAD, len(table) - 1))
        if own.nodes > _CACHED_NODES:
            for i in range(np.uint64(0), width, np.uint64(2)):
                prefetch(source, abs(table[later, column + i]))
        for i in range(width):
            link = table[here, column + i]
            value = source[np.uint32(max(abs(link) - 1, 0))]
            target[i] = value if link > 0 else (-value if link < 0 else one - one)
        frame, row = (frame, row + 1) if row + 1 < len(table) else (frame + 1, 0)
    return 0


@intrinsic
def _collect_lanes(
    typing: Any, held: Any, parts: Any, sign: Any, roots: Any, at: Any, out: Any
) -> Any:
    """Untangle one coset in every lane, and turn it by two roots, whose parts lie apart."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        z, add, times = Vectors(context, builder), builder.fadd, builder.fmul

        def rows(array: int, places: int, shift: int = 0) -> list[Any]:
            first = z.advance(z.data(held, arguments[array]), shift)
            return [
                z.load(z.advance(first, i), LANES)
                for i in cgutils.unpack_tuple(builder, arguments[places])
            ]

        def product(a: Any, b: Any) -> tuple[Any, Any]:
            real = z.multiply_add(a[0], b[0], builder.fneg(times(a[1], b[1])))
            return real, z.multiply_add(a[0], b[1], times(a[1], b[0]))

        a, b, c, d = rows(0, 1)
        value = add(a, b), times(builder.fsub(c, d), z.select(z.join(arguments[2]), [0] * LANES))
        real, imag = product(value, product(*zip(rows(3, 4), rows(3, 4, LANES), strict=True)))
        mixed = z.pick(real, imag, [i // 2 + i % 2 * LANES for i in range(2 * LANES)])
        z.store(mixed, z.data(out, arguments[5]))

    return types.void(held, parts, held.dtype, roots, at, out), generate


@step
def collect_cosets(own: Collect, tile: Tile) -> int:
    one, rows, cosets, width = own.buffer.one, len(own.cosets), own.cosets, own.width
    groups, turns, size = len(own.roots), own.sources.shape[1], own.roots.itemsize
    held = np.empty(turns * width * LANES, own.roots.dtype)
    for unit in range(tile.lines // rows):
        frame, group = divmod(tile.first // rows + unit, groups)
        start = tile.memory[SPARE] + frame * own.frame_size * size
        for turn in range(turns):
            for lane in range(LANES):
                number = min(group * LANES + lane, len(own.sources) - 1)
                source = items_at(start + own.sources[number, turn] * size, one)
                soon = (
                    own.sources[min(number + LANES, len(own.sources) - 1), turn]
                    - own.sources[number, turn]
                )
                for i in range(0, width, CACHE_LINE // size):
                    prefetch_far(source, soon + i)
                first = np.uint64(turn * width * LANES + lane)
                for i in range(np.uint64(width)):
                    held[first + i * np.uint64(LANES)] = source[i]
        roots = own.roots[group]
        for c in range(rows):
            # Two real cosets share a complex lane, as its even and its odd part.
            here, apart = cosets[c, 0] * LANES, width * LANES
            parts = here, here + apart, here ^ LANES, (here ^ LANES) + apart
            out = items_at(
                tile.memory[own.buffer.slot] + (unit * rows + c) * own.buffer.pitch * size, one
            )
            at = 2 * LANES * cosets[c, 1], 2 * LANES * cosets[c, 2]
            _collect_lanes(held, parts, -one if here & LANES else one, roots, at, out)
    return 0


@intrinsic
def _mixed(typing: Any, source: Any, at: Any, factors: Any, flags: Any) -> Any:
    """Return a 2 × 2 matrix, stored by columns, times a complex number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        z = Vectors(context, builder)
        pair = z.load(z.advance(z.data(source, arguments[0]), arguments[1]), 2)
        matrix = z.advance(z.data(factors, arguments[2]), arguments[3])
        real = builder.fmul(z.select(pair, [0, 0]), z.load(matrix, 2))
        both = z.multiply_add(z.select(pair, [1, 1]), z.load(z.advance(matrix, 2), 2), real)
        return cgutils.pack_array(
            builder, [builder.extract_element(both, INT32(i)) for i in (0, 1)]
        )

    return types.UniTuple(source.dtype, 2)(source, types.int64, factors, types.int64), generate


@step
def pick_coefficients(own: Picking, tile: Tile) -> int:
    one, parts, size = own.buffer.one, 1 if own.real else 2, own.factors.itemsize
    second, failed, count = np.uint64(1), False, len(own.at)
    for line in range(0, tile.lines, own.rows):
        frame, group = divmod((tile.first + line) // own.rows, own.units)
        group += tile.column // own.width
        source = items_at(tile.memory[own.buffer.slot] + line * own.buffer.pitch * size, one)
        target = items_at(tile.memory[TARGET] + frame * parts * count * size, one)
        for k in range(np.uint64(own.starts[group]), np.uint64(own.starts[group + 1])):
            prefetch(target, parts * np.int64(own.to[k + np.uint64(_AHEAD)]))
            at, to = np.int64(own.at[k]), np.uint64(parts * np.int64(own.to[k]))
            real, imag = _mixed(
                source, at >> _FLAG_BITS << 1, own.factors, (at & (1 << _FLAG_BITS) - 1) * 4
            )
            if own.adding:
                real, imag = real + target[to], imag + target[to + np.uint64(parts) - second]
            target[to + np.uint64(parts) - second] = imag
            target[to] = real
            failed |= (real - real) != (imag - imag)
    return int(failed)


@kernel
def merge_aliases(
    values: Array,
    factor: complex,
    aliases: tuple[Array, ...],
    shares: tuple[float, float],
    out: Array,
) -> None:
    """Take the real part of factor × values, times shares[0] + shares[1] × the elements fixing it.

    Nodes that are images of one another are summed into their owner, which is the first of them.
    """
    owner, sign, fixing = aliases
    for frame in range(len(values)):
        for i in range(len(owner)):
            out[frame, i] = part = (factor * values[frame, i]).real * (
                shares[0] + shares[1] * fixing[i]
            )
            if owner[i] != i and shares[1]:
                out[frame, owner[i]] += part * sign[i]
