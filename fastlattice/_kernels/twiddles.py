"""The steps that apply roots of unity to a tile, between FFTW's transforms.

FFTW is quickest on lengths that one of its codelets covers, up to 128. A longer transform is cut to
such lengths by one stage of butterflies, along the lines (`first_stage`) or across them
(`butterflies`). A real line is transformed as half as many complex numbers, and then untangled.
Lines hold interleaved real and imaginary parts, and are padded to whole cache lines.
"""

import cmath
import functools
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from fastlattice._checks import Array
from fastlattice._kernels.copies import Lines, unit_address
from fastlattice._kernels.jit import Constant, constant_in, inline, value_of
from fastlattice._kernels.simd import CACHE_LINE, Vectors
from fastlattice._kernels.steps import Buffer, Tile, items_at, step

# A line's roots are products of this many neighbouring ones with one for each such stretch.
_SPAN = 32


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
    """Each group of `radix` lines takes the next row of `turns`, in rotation."""

    buffer: Buffer
    width: int
    turns: Array
    radix: Radix


class FirstStage(NamedTuple):
    """`turns` is in the order used: a cache line of roots for each output of each butterfly."""

    source: Lines
    line_step: int  # bytes, within a unit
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
        real = [i & ~1 if w.type.count > 2 else 0 for i in range(z.type.count)]
        cross = self.builder.fmul(self._times_i(z), self.select(w, [i + 1 for i in real]))
        return self.multiply_add(z, self.select(w, real), cross)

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
    turns, entries = np.empty(2 * _SPAN, buffer.dtype), min(tile.width, own.width) // 2
    for k in range(tile.lines):
        line = (tile.first + k) % len(own.rates)
        rate, stride = own.rates[line], 0
        for i in range(min(_SPAN, entries)):
            turn = _root(own.roots, stride)
            turns[2 * i], turns[2 * i + 1] = turn.real, turn.imag
            stride += rate - order if stride + rate >= order else rate
        power = (own.bases[line] + rate * (tile.column // 2)) % order
        for head in range(0, entries, _SPAN):
            lead = _root(own.roots, power)
            power += stride - order if power + stride >= order else stride
            # Going past the last entry touches only the line's padding.
            for i in range(0, min(_SPAN, entries - head), 4):
                at = k * own.buffer.pitch + 2 * (head + i)
                _rotate(buffer, at, turns, 2 * i, lead.real, lead.imag)
    return 0


@intrinsic
def _spanning_butterfly(
    typing: Any, source: Any, target: Any, span: Any, turns: Any, at: Any, radix: Any
) -> Any:
    size, backward = _radix(radix)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        z, lanes = _Complex(context, builder), 8 * CACHE_LINE // source.dtype.bitwidth
        read, write = (
            z.spaced(z.advance(z.data(kind, array), arguments[4]), arguments[2], size)
            for kind, array in ((source, arguments[0]), (target, arguments[1]))
        )
        first = builder.mul(arguments[4], arguments[4].type(size))
        table = z.advance(z.data(turns, arguments[3]), first)
        items = z.dft([z.load(place, lanes) for place in read], backward)
        for j, (item, place) in enumerate(zip(items, write, strict=True)):
            z.store(z.times(item, z.load(z.advance(table, j * lanes), lanes)) if j else item, place)

    return types.void(source, target, types.int64, turns, types.int64, radix), generate


@step
def first_stage(own: FirstStage, tile: Tile) -> int:
    """Turn the transform of each line into `radix` short ones, by decimation in frequency."""
    one, size, span = own.buffer.one, own.turns.itemsize, own.width // value_of(own.radix.size)
    for unit in range(tile.lines // own.unit):
        first = unit_address(own.source, tile, own.unit, unit)
        for k in range(own.unit):
            held = (unit * own.unit + k) * own.buffer.pitch * size
            source = items_at(first + k * own.line_step, one)
            target = items_at(tile.memory[own.buffer.slot] + held, one)
            for at in range(0, span, CACHE_LINE // size):
                _spanning_butterfly(source, target, span, own.turns, at, own.radix)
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
    paired = (length + 2) // (2 * lanes) * lanes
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
def _butterfly(
    typing: Any, data: Any, at: Any, pitch: Any, turns: Any, row: Any, radix: Any
) -> Any:
    size, backward = _radix(radix)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        z = _Complex(context, builder)
        places = z.spaced(z.advance(z.data(data, arguments[0]), arguments[1]), arguments[2], size)
        table = z.advance(z.data(turns, arguments[3]), arguments[4])

        def turned(items: list[Any]) -> list[Any]:
            roots = [z.load(z.advance(table, 2 * j), 2) for j in range(1, size)]
            return [items[0], *map(z.times, items[1:], roots)]

        items = [z.load(place, 8 * CACHE_LINE // data.dtype.bitwidth) for place in places]
        items = z.dft(turned(items), backward=True) if backward else turned(z.dft(items))
        for item, place in zip(items, places, strict=True):
            z.store(item, place)

    return types.void(data, types.int64, types.int64, turns, types.int64, radix), generate


@step
def butterflies(own: Butterflies, tile: Tile) -> int:
    """Do the first stage of a transform across the lines, or the last of its inverse."""
    radix, pitch = value_of(own.radix.size), own.buffer.pitch
    buffer = items_at(tile.memory[own.buffer.slot], own.buffer.one)
    for line in range(0, tile.lines, radix):
        row = 2 * (tile.first + line) % len(own.turns)
        for at in range(0, min(tile.width, own.width), CACHE_LINE // buffer.itemsize):
            _butterfly(buffer, line * pitch + at, pitch, own.turns, row, own.radix)
    return 0
