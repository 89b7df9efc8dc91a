"""One pass over an array: the steps that take each tile into a buffer, transform it and store it.

Each thread has two buffers. A step that cannot work in place writes to the other one, which then
holds the tile. FFTW may read the caller's rows where they are, but writes only to the buffers.
Widths and columns are counted in reals, so a complex number takes two.
"""

import functools

import numpy as np

from fastlattice._kernels.fft import copies, twiddles
from fastlattice._kernels.fft.copies import Layout, Lines
from fastlattice._kernels.fftw.plan import make_plan
from fastlattice._kernels.fftw.problem import Problem
from fastlattice._kernels.simd import CACHE_LINE, aligned
from fastlattice._kernels.steps import BACK, FRONT, BoundStep, Buffer
from fastlattice._support.types import Array
from fastlattice._transforms.radices import LINE_RADICES
from fastlattice._transforms.roots import unit_roots

#: A tile should stay in the second-level cache, beside what streams through it.
TILE_BYTES = 2**17
# FFTW fills its vectors from several short lines at once, and no vector has more lanes than this.
_MOST_LINES_PER_UNIT = 16
#: An array this large will have left the cache by the next pass, so it is written past the cache.
STREAMED_BYTES = 2**24

# The next four were tuned with benchmarks/test_fft.py.
# A tile narrower than this wastes much of the memory traffic that it causes.
_NARROWEST_BYTES = 256
# The columns of a streamed array come in wider spans and larger tiles, up to these sizes.
_STREAMED_SPAN_BYTES = 4096
_STREAMED_TILE_BYTES = 2**19
# That pays only while the columns are this short.
_LONGEST_STREAMED_COLUMN = 256


@functools.lru_cache(maxsize=16)
def _root_tables(order: int) -> twiddles.Roots:
    """Return two tables of about √order entries, whose products are all the roots of an order."""
    bits = order.bit_length() // 2
    coarse = unit_roots(np.arange(0, order, 1 << bits), order)
    fine = unit_roots(np.arange(1 << bits), order)
    return twiddles.Roots(order, bits, coarse, fine)


class Pass:
    """A list of steps, and the way to cut an array into tiles for them.

    Steps are added in the order that they run.

    Parameters
    ----------
    lines : int
        The number of lines in a frame.
    unit : int
        This many consecutive lines are transformed together, so a tile holds whole units.
    width : int
        The number of reals in a line of a tile.
    single : bool
        Whether the precision is single.
    working_width : int
        The number of reals that a line grows to between the steps, if that is more.

    Attributes
    ----------
    height : int
        The number of lines in a tile.
    spans : list of range
        The stretches of columns that make separate tiles.
    pitch : int
        The number of reals from one line of a buffer to the next.
    extra_bytes : int
        What a buffer needs beyond its tile.
    """

    def __init__(
        self, lines: int, unit: int, width: int, single: bool, working_width: int = 0
    ) -> None:
        self.lines = lines
        self.width = width
        self.single = single
        self.dtype = np.dtype("f" if single else "d")
        self.real_bytes = self.dtype.itemsize
        self.reals_per_cache_line = CACHE_LINE // self.real_bytes
        cache_lines = -(-max(width, working_width) // self.reals_per_cache_line)
        # An odd number of cache lines in a line spreads a column over all the cache's sets.
        self.pitch = (cache_lines | 1) * self.reals_per_cache_line
        unit_bytes = unit * self.pitch * self.real_bytes
        self.height = unit * max(TILE_BYTES // unit_bytes, 1)
        # A line that is cut into short transforms has a spare cache line after each of them.
        self.extra_bytes = CACHE_LINE * max(LINE_RADICES)
        self.spans = [range(width)]
        self.steps: list[BoundStep] = []
        self._slot = FRONT

    @property
    def tile_bytes(self) -> int:
        return self.height * self.pitch * self.real_bytes

    @property
    def buffer(self) -> Buffer:
        """The buffer that holds the tile after the steps so far."""
        return Buffer(self._slot, self.pitch, self.dtype.type(1))

    def buffered_lines(self, unit: int) -> Lines:
        """Describe the lines of that buffer, grouped `unit` at a time."""
        line_bytes = self.pitch * self.real_bytes
        return Lines(self._slot, line_bytes, unit * line_bytes)

    def write_apart_from(self, source: Lines) -> None:
        """Change to the other buffer if the next step will read this one."""
        if source.slot == self._slot:
            self._slot = BACK if self._slot == FRONT else FRONT

    def table(self, numbers: Array) -> Array:
        """Return complex numbers as aligned pairs of reals, in this pass's precision."""
        table = aligned(np.empty, (numbers.size,), self.dtype.char.upper())
        table[:] = numbers.ravel()
        return table.view(self.dtype)

    def add(self, step: BoundStep) -> None:
        self.steps.append(step)

    def load(self, layout: Layout) -> None:
        """Add the copy from an array to the buffer. What the layout leaves out becomes zero."""
        self.add(copies.move(copies.Move(layout, self.buffer, self.width, load=True)))

    def store(self, layout: Layout, scale: float = 1.0, streaming: bool = False) -> None:
        """Add the copy from the buffer to an array, which fails on a value that is not finite."""
        settings = copies.Move(
            layout, self.buffer, self.width, load=False, scale=scale, streaming=streaming
        )
        self.add(copies.move(settings))

    def fftw(self, problem: Problem, unit: int, source: Lines) -> None:
        """Add one call of FFTW for each `unit` lines of `source`."""
        if not problem.in_place:
            self.write_apart_from(source)
        target = self.buffered_lines(unit)
        self.add(copies.call_fftw(copies.FFTWCall(make_plan(problem), unit, source, target)))

    def twiddle(
        self, order: int, *, rates: Array | int = 0, bases: Array | int = 0, width: int = 0
    ) -> None:
        """Multiply entry k of line r by exp(2πi (bases[r] + k rates[r]) / order).

        Only the first `width` reals of a line are changed, if a width is given.
        """
        powers = np.array(np.broadcast_arrays(rates, bases)) % order
        if not powers.any():
            return
        common = int(np.gcd.reduce(powers, axis=None, initial=order))
        reduced_rates, reduced_bases = (powers // common).astype(np.int64)
        roots = _root_tables(order // common)
        settings = twiddles.Twiddling(
            self.buffer, width or self.width, reduced_rates, reduced_bases, roots
        )
        self.add(twiddles.twiddle(settings))


def lines_per_unit(lines: int, line_bytes: int) -> int:
    """Return how many lines FFTW should take at once. It divides their number, and fits a tile."""
    most = max(min(_MOST_LINES_PER_UNIT, TILE_BYTES // line_bytes), 1)
    return max(unit for unit in range(1, most + 1) if lines % unit == 0)


def column_pass(lines: int, length: int, columns: list[range], single: bool) -> Pass:
    """Return an empty pass whose tiles are `length` lines of a few of the given columns.

    `lines` is the number of lines in a frame, and `length` is the number in each column that is
    transformed. `columns` has the stretches of reals that are in use.
    """
    real_bytes = 4 if single else 8
    widest_bytes = max(TILE_BYTES // length, _NARROWEST_BYTES)
    frame_bytes = lines * sum(map(len, columns)) * real_bytes
    if frame_bytes >= STREAMED_BYTES and length <= _LONGEST_STREAMED_COLUMN:
        widest_bytes = max(widest_bytes, min(_STREAMED_SPAN_BYTES, _STREAMED_TILE_BYTES // length))
    widest = widest_bytes // real_bytes
    reals_per_cache_line = CACHE_LINE // real_bytes

    # Each stretch of columns is cut into nearly equal spans of whole cache lines.
    spans = []
    for stretch in columns:
        pieces = -(-len(stretch) // widest)
        cache_lines = -(-len(stretch) // (pieces * reals_per_cache_line))
        width = cache_lines * reals_per_cache_line
        spans += [stretch[start : start + width] for start in range(0, len(stretch), width)]
    result = Pass(lines, length, max(map(len, spans)), single)
    result.spans = spans
    return result
