"""The steps that apply roots of unity to a tile, between FFTW's transforms.

FFTW is quickest on lengths that one of its codelets covers, up to 128. A longer transform is cut to
such lengths by butterflies, along the lines (`long_lines`) or across them (`butterflies`). A real
line is transformed as half as many complex numbers, and then untangled.
Lines hold interleaved real and imaginary parts, and are padded to whole cache lines.
"""

import cmath
import functools
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.fft.copies import Lines, line_address
from fastlattice._kernels.fftw.plan import run_plan
from fastlattice._kernels.jit import Constant, constant_in, inline, value_of
from fastlattice._kernels.simd import CACHE_LINE, Vectors
from fastlattice._kernels.steps import BACK, FRONT, Buffer, Tile, items_at, step
from fastlattice._support.checks import Array

# A line's roots are products of a span of neighbouring ones with one for each such stretch. Fewest
# are looked up when the span is about the root of the line's length.
_SHORTEST_SPAN, _LONGEST_SPAN = 4, 32


class Roots(NamedTuple):
    """w^k = coarse[k >> bits] * fine[k mod 2^bits], where w is the root of unity of this order."""

    order: int
    bits: int
    coarse: Array
    fine: Array


class Twiddle(NamedTuple):
    """Multiply entry k of a frame's line r by w^(bases[r] + k rates[r])."""

    buffer: Buffer
    width: int
    rates: Array
    bases: Array
    roots: Roots


class Radix(NamedTuple):
    size: Constant
    direction: Constant  # FORWARD or BACKWARD


FORWARD, BACKWARD = 1, 2


class Butterflies(NamedTuple):
    """A butterfly takes `radix` lines, `apart` from one another.

    Each block of radix × apart lines takes the next row of `turns`, in rotation.
    """

    buffer: Buffer
    width: int
    turns: Array
    radix: Radix
    apart: int


class LongLines(NamedTuple):
    """Lines of `width` reals, with a `plan` for the short transforms that one of them becomes.

    `turns` is in the order used: a cache line of roots for each output of each butterfly. The
    short transforms lie one more cache line apart than their length, to spread them over the cache.
    """

    plan: Array  # from `make_plan`
    source: Lines
    unit: int
    buffer: Buffer
    width: int
    turns: Array
    radix: Radix


class Untangle(NamedTuple):
    buffer: Buffer
    length: int  # of the real line
    turns: Array
    forward: bool


class Weigh(NamedTuple):
    """Multiply the first `entries` of each line by a table, and make zeros up to `padded`.

    The table is for a line's entries, or `by_lines` has one number for each line, in rotation. A
    line whose number is zero is left as it is.
    """

    source: Lines
    unit: int
    buffer: Buffer
    table: Array
    entries: int
    padded: int
    by_lines: bool = False
    from_reals: bool = False
    to_reals: bool = False


def _radix(kind: Any) -> tuple[int, bool]:
    return constant_in(kind, "size"), constant_in(kind, "direction") == BACKWARD


class _Complex(Vectors):
    """Vectors of interleaved real and imaginary parts."""

    def _times_i(self, z: Any) -> Any:
        lanes = z.type.count
        crossed = [i - 1 + lanes if i % 2 else i + 1 for i in range(lanes)]
        return self.pick(self.builder.fneg(z), z, crossed)

    def times(self, z: Any, w: Any) -> Any:
        """Multiply by a vector, or by a single number given as a vector of two reals."""
        lanes, fused = z.type.count, ("contract",)
        real = [i & ~1 if w.type.count > 2 else 0 for i in range(lanes)]
        crossed = self.select(z, [i ^ 1 for i in range(lanes)])
        cross = self.builder.fmul(crossed, self.select(w, [i + 1 for i in real]))
        direct = self.builder.fmul(z, self.select(w, real), flags=fused)
        # LLVM knows this pattern as one instruction.
        parts = (
            self.builder.fsub(direct, cross, flags=fused),
            self.builder.fadd(direct, cross, flags=fused),
        )
        return self.pick(*parts, [i + i % 2 * lanes for i in range(lanes)])

    def _turned(self, z: Any, power: int, order: int) -> Any:
        """Multiply by exp(-2πi power / order)."""
        quarters, rest = divmod(-4 * power % (4 * order), order)
        if rest:
            root = cmath.exp(-2j * cmath.pi * (power % order) / order)
            return self.times(z, self.join(z.type.element(root.real), z.type.element(root.imag)))
        z = self._times_i(z) if quarters % 2 else z
        return self.builder.fneg(z) if quarters >= 2 else z

    def spaced(self, first: Any, step: Any, count: int) -> list[Any]:
        places = [first]
        for _ in range(1, count):
            places.append(self.advance(places[-1], step))
        return places

    def _odd_dft(self, items: list[Any]) -> list[Any]:
        """Pair each input with its mirror image, which leaves only real factors."""
        size, first, builder = len(items), items[0], self.builder
        pairs = [(items[j], items[-j]) for j in range(1, (size + 1) // 2)]
        sums = [builder.fadd(*pair) for pair in pairs]
        gaps = [self._times_i(builder.fsub(*pair)) for pair in pairs]
        results = [functools.reduce(builder.fadd, sums, first)] * size
        for k in range(1, len(pairs) + 1):
            even, odd = first, None
            for j, (total, gap) in enumerate(zip(sums, gaps, strict=True), 1):
                root = cmath.exp(2j * cmath.pi * (j * k % size) / size)
                even = self.multiply_add(total, first.type([root.real] * first.type.count), even)
                odd = self.multiply_add(gap, first.type([root.imag] * first.type.count), odd)
            results[k], results[-k] = builder.fsub(even, odd), builder.fadd(even, odd)
        return results

    def dft(self, items: list[Any], backward: bool = False) -> list[Any]:
        """The DFT across a list of vectors: halved while even, then summed directly."""
        if backward:
            return self.dft(items[:1] + items[:0:-1])
        size, add = len(items), self.builder.fadd
        if size % 2:
            return self._odd_dft(items)
        odd = [self._turned(z, k, size) for k, z in enumerate(self.dft(items[1::2]))]
        pairs = list(zip(self.dft(items[::2]), odd, strict=True))
        return [add(*pair) for pair in pairs] + [self.builder.fsub(*pair) for pair in pairs]


@intrinsic
def _rotate(typing: Any, data: Any, at: Any, turns: Any, index: Any, real: Any, imag: Any) -> Any:
    """Multiply 4 complex numbers of `data` by 4 of `turns` and by real + i imag."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        z = _Complex(context, builder)
        place = z.advance(z.data(data, arguments[0]), arguments[1])
        fine = z.load(z.advance(z.data(turns, arguments[2]), arguments[3]), 8)
        z.store(z.times(z.load(place, 8), z.times(fine, z.join(*arguments[4:]))), place)

    return types.void(data, types.int64, turns, types.int64, data.dtype, data.dtype), generate


@inline
def _root(roots: Roots, power: int) -> complex:
    coarse, fine = power >> roots.bits, power & ((1 << roots.bits) - 1)
    return roots.coarse[np.uint64(coarse)] * roots.fine[np.uint64(fine)]


@step
def twiddle(own: Twiddle, tile: Tile) -> int:
    buffer, order = items_at(tile.memory[own.buffer.slot], own.buffer.one), own.roots.order
    # Entries are taken four at a time. Any extra ones are zeros or padding.
    turns, entries = np.empty(2 * _LONGEST_SPAN, buffer.dtype), min(tile.width, own.width) // 2
    span = _SHORTEST_SPAN
    while span < _LONGEST_SPAN and span * span < entries:
        span *= 2
    for k in range(tile.lines):
        line = (tile.first + k) % len(own.rates)
        rate, stride = own.rates[line], 0
        if not (rate or own.bases[line]):
            continue
        for i in range(span):
            turn = _root(own.roots, stride)
            turns[2 * i], turns[2 * i + 1] = turn.real, turn.imag
            stride += rate - order if stride + rate >= order else rate
        power = (own.bases[line] + rate * (tile.column // 2)) % order
        for head in range(0, entries, span):
            lead = _root(own.roots, power)
            power += stride - order if power + stride >= order else stride
            for i in range(0, min(span, entries - head), 4):
                at = k * own.buffer.pitch + 2 * (head + i)
                _rotate(buffer, at, turns, 2 * i, lead.real, lead.imag)
    return 0


def _multiplier(by_one_number: bool) -> Any:
    @intrinsic
    def multiply(typing: Any, source: Any, target: Any, table: Any, count: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            z, end = _Complex(context, builder), arguments[3]
            read, write, factors = (
                z.data(*pair) for pair in zip(signature.args[:3], arguments, strict=False)
            )
            lanes = z.lanes(source)
            with cgutils.for_range_slice(builder, end.type(0), end, end.type(lanes)) as (at, _):
                factor = (
                    z.load(factors, 2) if by_one_number else z.load(z.advance(factors, at), lanes)
                )
                z.store(z.times(z.load(z.advance(read, at), lanes), factor), z.advance(write, at))

        return types.void(source, target, table, types.int64), generate

    return multiply


#: Take whole vectors, up to a count of reals.
_times_number, _times_table = _multiplier(True), _multiplier(False)


@step
def weigh(own: Weigh, tile: Tile) -> int:
    one, table = own.buffer.one, own.table
    if own.by_lines:
        row, size = 2 * tile.first % len(table), table.itemsize
        for k in range(tile.lines):
            if table[np.uint64(row)] or table[np.uint64(row + 1)]:  # or else the line is padding
                line = items_at(tile.memory[own.buffer.slot] + k * own.buffer.pitch * size, one)
                factor = items_at(np.int64(table.ctypes.data) + row * size, one)
                _times_number(line, line, factor, tile.width)
            row = row + 2 if row + 2 < len(table) else 0
        return 0
    whole = 2 * own.entries // (CACHE_LINE // table.itemsize) * (CACHE_LINE // table.itemsize)
    for k in range(tile.lines):
        source = items_at(line_address(own.source, tile, own.unit, k), one)
        target = items_at(tile.memory[own.buffer.slot] + k * own.buffer.pitch * table.itemsize, one)
        if own.from_reals:
            for i in range(own.entries):
                target[2 * i], target[2 * i + 1] = (
                    source[i] * table[2 * i],
                    source[i] * table[2 * i + 1],
                )
        elif own.to_reals:
            for i in range(own.entries):
                target[i] = source[2 * i] * table[2 * i] - source[2 * i + 1] * table[2 * i + 1]
        else:
            _times_table(source, target, table, whole)
            for i in range(whole, 2 * own.entries, 2):
                z = complex(source[i], source[i + 1]) * complex(table[i], table[i + 1])
                target[i], target[i + 1] = z.real, z.imag
        for i in range(np.uint64(2 * own.entries), np.uint64(2 * own.padded)):
            target[i] = 0
    return 0


@intrinsic
def _spanning_butterfly(
    typing: Any, source: Any, target: Any, turns: Any, span: Any, soon: Any, radix: Any
) -> Any:
    """Take a cache line from each of the places `span` apart, and ask for those `soon` after."""
    size, backward = _radix(radix)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        z, line = _Complex(context, builder), 8 * CACHE_LINE // source.dtype.bitwidth
        lanes, step = z.lanes(source), arguments[3]
        first, result, table = (
            z.data(*pair) for pair in zip(signature.args[:3], arguments, strict=False)
        )
        for place in z.spaced(z.advance(first, arguments[4]), step, size):
            z.prefetch(place, 2)
        with cgutils.for_range_slice(builder, step.type(0), step.type(line), step.type(lanes)) as (
            at,
            _,
        ):
            read = z.spaced(z.advance(first, at), step, size)
            write = z.spaced(z.advance(result, at), builder.add(step, step.type(line)), size)
            items = z.dft([z.load(place, lanes) for place in read], backward)
            for j, (item, place) in enumerate(zip(items, write, strict=True)):
                roots = z.load(z.advance(z.advance(table, at), j * line), lanes)
                z.store(z.times(item, roots) if j else item, place)

    return types.void(source, target, turns, types.int64, types.int64, radix), generate


@step
def long_lines(own: LongLines, tile: Tile) -> int:
    """Cut each line's transform into `radix` short ones (decimation in frequency), and do them."""
    one, size, radix = own.buffer.one, own.turns.itemsize, value_of(own.radix.size)
    span, lanes = own.width // radix, CACHE_LINE // size
    cut = tile.memory[FRONT + BACK - own.buffer.slot]  # one line, which stays in the nearest cache
    following = line_address(own.source, tile, own.unit, 0)
    for k in range(tile.lines):
        line, following = following, line_address(own.source, tile, own.unit, k + 1)
        for block in range(0, span, lanes):
            at = size * min(block, span - lanes)  # the last block may overlap the one before
            source, target = items_at(line + at, one), items_at(cut + at, one)
            turns = items_at(np.int64(own.turns.ctypes.data) + size * block * radix, one)
            _spanning_butterfly(source, target, turns, span, (following - line) // size, own.radix)
        run_plan(own.plan, cut, tile.memory[own.buffer.slot] + k * own.buffer.pitch * size)
    return 0


@intrinsic
def _untangle_block(
    typing: Any, data: Any, low: Any, high: Any, turns: Any, index: Any, half: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        z, lanes = _Complex(context, builder), 8 * CACHE_LINE // data.dtype.bitwidth
        first, second = (z.advance(z.data(data, arguments[0]), at) for at in arguments[1:3])

        def mirrored(vector: Any) -> Any:
            order = [lanes - 2 - i if i % 2 == 0 else 2 * lanes - i for i in range(lanes)]
            return z.pick(vector, builder.fneg(vector), order)

        a, b = z.load(first, lanes), mirrored(z.load(second, lanes))
        even = builder.fmul(builder.fadd(a, b), z.select(z.join(arguments[5]), [0] * lanes))
        roots = z.load(z.advance(z.data(turns, arguments[3]), arguments[4]), lanes)
        odd = z.times(builder.fsub(a, b), roots)
        z.store(builder.fadd(even, odd), first)
        z.store(mirrored(builder.fsub(even, odd)), second)

    return types.void(data, types.int64, types.int64, turns, types.int64, data.dtype), generate


@step
def untangle(own: Untangle, tile: Tile) -> int:
    """Convert between the transform of reals taken as complex pairs, and their own.

    With z' = conj(z[length/2 - k]), entry k becomes h (z + z') + turns[k] (z - z'), where h is 1/2
    going forward and 1 going back.
    """
    length, turns, half = own.length, own.turns, 0.5 if own.forward else 1.0
    lanes = CACHE_LINE // turns.itemsize
    # The last two blocks may overlap each other, as both are read before either is written.
    paired = (length + 2 + lanes) // (2 * lanes) * lanes
    for k in range(tile.lines):
        start = tile.memory[own.buffer.slot] + k * own.buffer.pitch * turns.itemsize
        line = items_at(start, own.buffer.one)
        if own.forward:
            line[length], line[length + 1] = line[0], line[1]
        else:
            line[1] = line[length + 1] = 0
        for at in range(0, paired, lanes):
            _untangle_block(line, at, length + 2 - lanes - at, turns, at, half)
        for at in range(paired, length // 2 + 1, 2):
            z = complex(line[at], line[at + 1])
            mirrored = complex(line[length - at], -line[length - at + 1])
            even, odd = (z + mirrored) * half, (z - mirrored) * complex(turns[at], turns[at + 1])
            line[at], line[at + 1] = (even + odd).real, (even + odd).imag
            line[length - at], line[length - at + 1] = (even - odd).real, (odd - even).imag
    return 0


@intrinsic
def _butterfly(typing: Any, data: Any, width: Any, pitch: Any, turns: Any, radix: Any) -> Any:
    size, backward = _radix(radix)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        z, end = _Complex(context, builder), arguments[1]
        first, table, lanes = z.data(data, arguments[0]), z.data(turns, arguments[3]), z.lanes(data)

        def turned(items: list[Any]) -> list[Any]:
            roots = [z.load(z.advance(table, 2 * j), 2) for j in range(1, size)]
            return [items[0], *map(z.times, items[1:], roots)]

        with cgutils.for_range_slice(builder, end.type(0), end, end.type(lanes)) as (at, _):
            places = z.spaced(z.advance(first, at), arguments[2], size)
            items = [z.load(place, lanes) for place in places]
            items = z.dft(turned(items), backward=True) if backward else turned(z.dft(items))
            for item, place in zip(items, places, strict=True):
                z.store(item, place)

    return types.void(data, types.int64, types.int64, turns, radix), generate


@step
def butterflies(own: Butterflies, tile: Tile) -> int:
    """Do an early stage of a transform across the lines, or a late one of its inverse."""
    radix, pitch = value_of(own.radix.size), own.buffer.pitch
    buffer = items_at(tile.memory[own.buffer.slot], own.buffer.one)
    width, row = min(tile.width, own.width), 2 * (tile.first // own.apart) % len(own.turns)
    for block in range(0, tile.lines, radix * own.apart):
        for line in range(block, block + own.apart):
            _butterfly(buffer[line * pitch :], width, pitch * own.apart, own.turns[row:], own.radix)
        row = row + 2 * radix if row + 2 * radix < len(own.turns) else 0
    return 0
