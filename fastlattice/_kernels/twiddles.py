"""Roots of unity applied inside FFTW's buffers, which are rows of reals padded to cache lines."""

import cmath
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from fastlattice._checks import Array
from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.simd import Vectors

_SPAN = 32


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

    def dft(self, items: list[Any], backward: bool = False) -> list[Any]:
        """The DFT across a list of vectors: halved while even, then summed directly."""
        if backward:
            return self.dft(items[:1] + items[:0:-1])
        size, add = len(items), self.builder.fadd
        if size % 2:
            sums = [items[0]] * size
            for j in range(1, size):
                sums = [
                    add(total, self._turned(items[j], j * k, size)) for k, total in enumerate(sums)
                ]
            return sums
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
def _root(coarse: Array, fine: Array, bits: int, power: int) -> complex:
    return coarse[power >> bits] * fine[power & ((1 << bits) - 1)]


@kernel
def twiddle(
    buffer: Array,
    lines: int,
    labels: Array,
    first: int,
    start: int,
    stop: int,
    origin: int,
    step: int,
    order: int,
    bits: int,
    coarse: Array,
    fine: Array,
) -> None:
    """Multiply entries k = start…stop-1 of each line by w^(step label (k - origin)).

    Lines take their labels in rotation from labels[first]. w is the root of unity of the given
    order, and w^k = coarse[k >> bits] * fine[k mod 2^bits].
    """
    pitch = buffer.shape[1]
    turns = np.empty(2 * _SPAN, buffer.dtype)
    for lead_line in range(min(lines, len(labels))):
        rate = step * labels[(first + lead_line) % len(labels)] % order
        power = 0
        for k in range(_SPAN):
            turn = _root(coarse, fine, bits, power)
            turns[2 * k], turns[2 * k + 1] = turn.real, turn.imag
            power += rate - order if power + rate >= order else rate
        stride, power = power, rate * (start - origin) % order
        for head in range(start, stop, _SPAN):
            lead = _root(coarse, fine, bits, power)
            power += stride - order if power + stride >= order else stride
            length = min(_SPAN, stop - head)
            for line in range(lead_line, lines, len(labels)):
                for k in range(0, length & ~3, 4):
                    _rotate(
                        buffer, line * pitch + 2 * (head + k), turns, 2 * k, lead.real, lead.imag
                    )
                for k in range(length & ~3, length):
                    at = 2 * (head + k)
                    value = complex(buffer[line, at], buffer[line, at + 1]) * lead
                    value *= complex(turns[2 * k], turns[2 * k + 1])
                    buffer[line, at], buffer[line, at + 1] = value.real, value.imag


@intrinsic
def _spanning_butterfly(
    typing: Any, data: Any, at: Any, span: Any, turns: Any, index: Any, form: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        z, lanes = _Complex(context, builder), 512 // data.dtype.bitwidth
        places = z.spaced(
            z.advance(z.data(data, arguments[0]), arguments[1]), arguments[2], form.count
        )
        table = z.advance(z.data(turns, arguments[3]), arguments[4])
        items = z.dft(
            [z.load(place, lanes) for place in places], backward=form.dtype == types.boolean
        )
        for j, (item, place) in enumerate(zip(items, places, strict=True)):
            z.store(z.times(item, z.load(z.advance(table, j * lanes), lanes)) if j else item, place)

    return types.void(data, types.int64, types.int64, turns, types.int64, form), generate


@kernel
def first_stage(buffer: Array, length: int, turns: Array, form: Any) -> None:
    """Turn the transform of each line into len(form) short ones, by decimation in frequency.

    `form` holds booleans for the inverse. `turns` is in the order used: a cache line of roots for
    each output of each butterfly.
    """
    radix, lanes = len(form), 64 // buffer.itemsize
    span = 2 * length // radix
    for line in range(len(buffer)):
        for at in range(0, span, lanes):
            _spanning_butterfly(buffer, line * buffer.shape[1] + at, span, turns, at * radix, form)


@intrinsic
def _untangle_block(
    typing: Any, data: Any, low: Any, high: Any, turns: Any, index: Any, half: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        z, lanes = _Complex(context, builder), 512 // data.dtype.bitwidth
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


@kernel
def untangle(buffer: Array, length: int, turns: Array, forward: bool) -> None:
    """Convert between the transform of `length` reals taken as complex pairs, and their own.

    With z' = conj(z[length/2 - k]), entry k becomes h (z + z') + turns[k] (z - z'), where h is 1/2
    going forward and 1 going back.
    """
    lanes, half = 64 // buffer.itemsize, 0.5 if forward else 1.0
    for line in range(len(buffer)):
        row, base = buffer[line], line * buffer.shape[1]
        if forward:
            row[length], row[length + 1] = row[0], row[1]
        else:
            row[1] = row[length + 1] = 0
        for at in range(0, length // 2, lanes):
            _untangle_block(buffer, base + at, base + length + 2 - lanes - at, turns, at, half)
        row[length // 2] *= 2 * half
        row[length // 2 + 1] *= -2 * half


def _butterfly(forward: bool) -> Any:
    @intrinsic
    def butterfly(typing: Any, data: Any, at: Any, pitch: Any, turns: Any, form: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            z, radix = _Complex(context, builder), form.count
            places = z.spaced(
                z.advance(z.data(data, arguments[0]), arguments[1]), arguments[2], radix
            )
            table = z.data(turns, arguments[3])

            def turned(items: list[Any]) -> list[Any]:
                roots = [z.load(z.advance(table, 2 * j), 2) for j in range(1, radix)]
                return [items[0], *map(z.times, items[1:], roots)]

            items = [z.load(place, 512 // data.dtype.bitwidth) for place in places]
            items = turned(z.dft(items)) if forward else z.dft(turned(items), backward=True)
            for item, place in zip(items, places, strict=True):
                z.store(item, place)

        return types.void(data, types.int64, types.int64, turns, form), generate

    return butterfly


_forward_butterfly, _inverse_butterfly = _butterfly(True), _butterfly(False)


@kernel
def butterflies(
    buffer: Array, lines: int, reals: int, first: int, turns: Array, forward: bool, form: Any
) -> None:
    """Do the first stage of the column transform, or the last of its inverse, across buffer lines.

    The radix is the length of the tuple `form`. Each group of that many lines takes the next row
    of `turns`, in rotation from the one for line `first`.
    """
    radix, pitch = len(form), buffer.shape[1]
    for line in range(0, lines, radix):
        roots = turns[(first + line) // radix % len(turns)]
        for at in range(line * pitch, line * pitch + reals, 64 // buffer.itemsize):
            if forward:
                _forward_butterfly(buffer, at, pitch, roots, form)
            else:
                _inverse_butterfly(buffer, at, pitch, roots, form)
