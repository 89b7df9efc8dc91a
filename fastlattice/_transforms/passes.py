"""One pass over an array: the steps that take each tile into a buffer, transform it and store it.

FFTW reads the caller's rows where they are, and writes only to buffers.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastlattice._kernels.fft import copies, twiddles
from fastlattice._kernels.fft.copies import Layout, Lines
from fastlattice._kernels.fft.fftw import (
    ALIGNMENT,
    Axis,
    Kind,
    Plan,
    Shape,
    fast_length,
    library,
    unit_roots,
)
from fastlattice._kernels.jit import constant
from fastlattice._kernels.simd import CACHE_LINE, aligned
from fastlattice._kernels.steps import BACK, FRONT, Bound, Buffer
from fastlattice._support.checks import Array
from fastlattice._transforms.radices import (
    COLUMN_RADICES,
    LINE_RADICES,
    column_order,
    cutting_radices,
    interleaved,
    is_awkward,
    line_radix,
)

#: A tile should stay in the second-level cache, beside what streams through it.
TILE_BYTES = 2**17


class Strided(NamedTuple):
    """Evenly spaced lines that can be read in place. Steps are in reals."""

    slot: int
    line_step: int
    unit_step: int
    frame_step: int


class Transform(NamedTuple):
    """A step that is FFTW's, for where it has to be called through Python."""

    shape: Shape
    unit: int
    source: Lines
    target: Lines

    def repeated(self, units: int) -> Shape:
        real, kind = 4 if self.shape.single else 8, self.shape.kind
        before = self.source.unit_step // (real if kind == "rfft" else 2 * real)
        after = self.target.unit_step // (real if kind == "irfft" else 2 * real)
        return self.shape._replace(across=(Axis(units, before, after), *self.shape.across))


@functools.lru_cache(maxsize=16)
def _roots(order: int) -> twiddles.Roots:
    bits = order.bit_length() // 2
    coarse = unit_roots(np.arange(0, order, 1 << bits), order)
    return twiddles.Roots(order, bits, coarse, unit_roots(np.arange(1 << bits), order))


def _convolution_length(length: int, real: bool) -> int:
    """Return how many complex numbers a line's convolution takes, if it needs one."""
    if not is_awkward(length):
        return 0
    if real and length % 2:
        return fast_length(length + length // 2)
    return fast_length((length if real else 2 * length) - 1)


class Pass:
    """Steps are added in the order that they run. A tile is whole units, of `unit` lines each."""

    def __init__(
        self, lines: int, unit: int, width: int, single: bool, forward: bool, room: int = 0
    ) -> None:
        self.lines, self.unit, self._width = lines, unit, width
        self._dtype, self._forward = np.dtype("f" if single else "d"), forward
        lanes = CACHE_LINE // self._dtype.itemsize
        # An odd number of cache lines in a line spreads a column over all cache sets.
        self._pitch = (-(-max(width, room) // lanes) | 1) * lanes
        self._slot = FRONT
        self.unit_bytes = unit * self._pitch * self._dtype.itemsize
        self.height = unit * max(TILE_BYTES // self.unit_bytes, 1)
        self.extra_bytes = CACHE_LINE * max(LINE_RADICES)  # what a cut line takes beyond its length
        self.spans = [range(width)]
        self.steps: list[Bound | Transform] = []
        self.plans: list[Plan] = []

    @classmethod
    def along(
        cls, lines: int, unit: int, length: int, real: bool, single: bool, forward: bool
    ) -> "Pass":
        """Return an empty pass with room to transform lines of this length."""
        width = 2 * (length // 2 + 1 if real else length)
        return cls(lines, unit, width, single, forward, 2 * _convolution_length(length, real))

    @property
    def buffer(self) -> Buffer:
        return Buffer(self._slot, self._pitch, self._dtype.type(1))

    def _table(self, roots: Array) -> Array:
        table = aligned(np.empty, (roots.size,), self._dtype.char.upper())
        table[:] = roots.ravel()
        return table.view(self._dtype)

    def _radix(self, size: int) -> twiddles.Radix:
        direction = twiddles.FORWARD if self._forward else twiddles.BACKWARD
        return twiddles.Radix(constant(size), constant(direction))

    def _buffered(self, unit: int) -> Lines:
        line = self._pitch * self._dtype.itemsize
        return Lines(self._slot, line, unit * line)

    def _transform(self, shape: Shape, unit: int, source: Lines) -> None:
        if source.slot == self._slot and not shape.in_place:
            self._slot = FRONT + BACK - self._slot
        target = self._buffered(unit)
        if library(shape.single) is None:
            self.steps.append(Transform(shape, unit, source, target))
        else:
            self.plans.append(plan := Plan(shape))
            self.steps.append(
                copies.execute(copies.Execute(plan.function, plan.address, unit, source, target))
            )

    def _shape(self, along: Axis, *across: Axis, real: bool = False, **more: Any) -> Shape:
        kinds: tuple[Kind, Kind] = ("rfft", "irfft") if real else ("fft", "ifft")
        return Shape(kinds[not self._forward], self._dtype.char == "f", along, across, **more)

    def can_read(self, rows: Strided) -> bool:
        size = self._dtype.itemsize
        steps = rows.line_step, rows.unit_step, rows.frame_step
        return library(size == 4) is not None and not math.gcd(*steps) * size % ALIGNMENT

    def add(self, step: Bound) -> None:
        self.steps.append(step)

    def load(self, layout: Layout, width: int | None = None) -> None:
        self.steps.append(copies.move(copies.Move(layout, self.buffer, width or self._width, True)))

    def store(self, layout: Layout, scale: float = 1.0, streaming: bool = False) -> None:
        settings = copies.Move(layout, self.buffer, self._width, False, scale, streaming)
        self.steps.append(copies.move(settings))

    def along_lines(self, length: int, real: bool, unit: int, rows: Strided | None = None) -> None:
        """Transform each line, `unit` at a time, reading it from `rows` or else from the buffer."""
        size, pitch, paired = self._dtype.itemsize, self._pitch, real and length % 2 == 0
        source, step = self._buffered(unit), pitch
        if rows is not None:
            step = rows.line_step
            source = Lines(
                rows.slot,
                step * size,
                rows.unit_step * size,
                self.lines // unit,
                rows.frame_step * size,
            )
        if real and not paired and is_awkward(length):
            self._convolve_lines(length, True, unit, source)
            return
        if real and not paired:
            steps = (step, pitch // 2) if self._forward else (step // 2, pitch)
            self._transform(
                self._shape(Axis(length, 1, 1), Axis(unit, *steps), real=True), unit, source
            )
            return
        if paired and not self._forward:
            self._untangle(length)
        count = length // 2 if paired else length
        if is_awkward(count):
            self._convolve_lines(count, False, unit, source)
        elif (radix := line_radix(count, size == 4)) > 1 and library(size == 4):
            self.cut_lines(count, radix, unit, source)
        else:
            across = Axis(unit, step // 2, pitch // 2)
            self._transform(self._shape(Axis(count, 1, 1), across), unit, source)
        if paired and self._forward:
            self._untangle(length)

    def _chirps(self, length: int, padded: int, outputs: int) -> tuple[Array, Array]:
        """Return the chirp and the filter with which Bluestein makes a transform a convolution."""
        steps = np.arange(padded)
        steps[outputs:] -= padded
        waves = unit_roots(steps**2 * (1 if self._forward else -1), 2 * length)
        chirp = unit_roots(np.arange(length) ** 2 * (-1 if self._forward else 1), 2 * length)
        return chirp, np.fft.fft(waves, norm="forward")

    def _convolve(self, transform: Callable[[], None], multiply: Callable[[], None]) -> None:
        forward, self._forward = self._forward, True
        transform()
        multiply()
        self._forward = False
        transform()
        self._forward = forward

    def _weigh(
        self, table: Array, padded: int = 0, source: Lines | None = None, unit: int = 1, **how: Any
    ) -> None:
        source = source or self._buffered(unit)
        if source.slot == self._slot and (how.get("from_reals") or how.get("to_reals")):
            self._slot = FRONT + BACK - self._slot
        settings = source, unit, self.buffer, self._table(table), len(table), padded
        self.add(twiddles.weigh(twiddles.Weigh(*settings, **how)))

    def _convolve_lines(self, length: int, real: bool, unit: int, source: Lines) -> None:
        padded, half = _convolution_length(length, real), length // 2 + 1 if real else length
        inputs, outputs = (length, half) if self._forward else (half, length)
        chirp, response = self._chirps(length, padded, outputs)
        doubled = 1 + (real and not self._forward) * (np.arange(inputs) > 0)
        self._weigh(
            chirp[:inputs] * doubled, padded, source, unit, from_reals=real and self._forward
        )
        self._convolve(lambda: self.along_lines(padded, False, unit), lambda: self._weigh(response))
        self._weigh(chirp[:outputs], to_reals=real and not self._forward)

    def cut_lines(self, count: int, radix: int, unit: int, source: Lines) -> None:
        """Transform lines of `count` complex numbers, as `radix` short transforms each."""
        short, lanes = count // radix, CACHE_LINE // (2 * self._dtype.itemsize)
        columns = np.minimum(np.arange(0, short, lanes), short - lanes)[:, None, None] + np.arange(
            lanes
        )
        powers = columns * np.arange(radix)[:, None] * (-1 if self._forward else 1)
        self.plans.append(
            plan := Plan(self._shape(Axis(short, 1, radix), Axis(radix, short + lanes, 1)))
        )
        turns = self._table(unit_roots(powers, count))
        settings = source, unit, self.buffer, 2 * count, turns, self._radix(radix)
        self.add(twiddles.long_lines(twiddles.LongLines(plan.function, plan.address, *settings)))

    def _untangle(self, length: int) -> None:
        beyond = CACHE_LINE // self._dtype.itemsize  # the last block may pass the middle
        roots = 1j * unit_roots(np.arange(length // 4 + beyond), length)
        turns = self._table(roots.conj() / 2 if self._forward else roots)
        self.steps.append(
            twiddles.untangle(twiddles.Untangle(self.buffer, length, turns, self._forward))
        )

    def _stage(self, powers: Array, order: int, radix: int, apart: int, width: int) -> None:
        if radix > 1:
            powers = np.outer(powers, np.arange(radix))
            turns = self._table(unit_roots(-powers if self._forward else powers, order))
            settings = self.buffer, width, turns, self._radix(radix), apart
            self.steps.append(twiddles.butterflies(twiddles.Butterflies(*settings)))

    def butterflies(self, length: int, radix: int, width: int | None = None) -> None:
        """Do one radix stage of a transform of `length` lines, in their `interleaved` order."""
        self._stage(np.arange(length // radix), length, radix, 1, width or self._width)

    def down_columns(self, length: int) -> None:
        """Transform each column, whose nodes and frequencies are in their `column_order`."""
        if is_awkward(length):
            lines, _ = column_order(length)
            chirp, response = self._chirps(length, len(lines), length)
            chirp = chirp[lines] * (lines >= 0)
            self._weigh(chirp, by_lines=True)
            self._convolve(
                lambda: self.down_columns(len(lines)), lambda: self._weigh(response, by_lines=True)
            )
            self._weigh(chirp, by_lines=True)
            return
        (first, second), width = cutting_radices(length), self._width
        rest = length // first
        steps = [
            functools.partial(self._stage, interleaved(rest, second), length, first, 1, width),
            functools.partial(self._stage, np.arange(rest // second), rest, second, first, width),
            functools.partial(self.across_lines, length, first * second),
        ]
        for add in steps if self._forward else steps[::-1]:
            add()

    def across_lines(self, length: int, radix: int, width: int | None = None) -> None:
        """Transform each column of `length` lines, whose `butterflies` have this radix."""
        line, columns = self._pitch // 2, (width or self._width) // 2
        # Whole vectors are quicker than an odd column, and the rest is only padding.
        columns = min(columns + -columns % (CACHE_LINE // 2 // self._dtype.itemsize // 2), line)
        along = Axis(length // radix, radix * line, radix * line)
        shape = self._shape(along, Axis(radix, line, line), Axis(columns, 1, 1), in_place=True)
        self._transform(shape, length, self._buffered(length))

    def turn(self, rates: Array, bases: Array, order: int, width: int | None = None) -> None:
        """Multiply entry k of line r by exp(2πi (bases[r] + k rates[r]) / order)."""
        tables = np.array(np.broadcast_arrays(rates, bases)) % order
        if tables.any():
            common = int(np.gcd.reduce(tables, axis=None, initial=order))
            rates, bases = (tables // common).astype(np.int64)
            settings = self.buffer, width or self._width, rates, bases, _roots(order // common)
            self.steps.append(twiddles.twiddle(twiddles.Twiddle(*settings)))


def compile_every_stage(single: bool) -> None:
    for forward in False, True:
        own = Pass(1, 1, 2, single, forward)
        for radix in COLUMN_RADICES:
            own.butterflies(radix, radix)
        for radix in LINE_RADICES if library(single) else ():
            # A stage is compiled for its radix alone, so any codelet will do.
            own.cut_lines(radix * 64, radix, 1, Lines(FRONT, 0, 0))
