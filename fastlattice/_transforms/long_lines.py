"""The transform of one long line as two passes over a plane, which fit the cache and share threads.

This is the four-step method. Let N = n₁ n₂ and w = exp(∓2πi / N). Number the nodes as
j = j₁ n₂ + j₂, and the frequencies as k = k₂ n₁ + k₁. Then

    X[k₂ n₁ + k₁] = Σ_j₂ w^(n₁ j₂ k₂) · w^(j₂ k₁) · Σ_j₁ w^(n₂ j₁ k₁) x[j₁ n₂ + j₂].

The first pass does the inner sums down the columns of an n₁ × n₂ array, multiplies by the twiddles
w^(j₂ k₁), and stores the result transposed. The second does the outer sums down the columns of that
n₂ × n₁ array, which leaves X in its natural order.

A real line of even length is transformed as half as many complex numbers. A third pass untangles
their spectrum, as `along_lines.py` does within a tile.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.fft.copies import Layout
from fastlattice._kernels.fft.transposing import Transposition, store_transposed
from fastlattice._kernels.fft.untangling import PAIRS_PER_LINE, LongUntangling, untangle_long_line
from fastlattice._kernels.steps import SOURCE, SPARE, TARGET
from fastlattice._support.types import Array
from fastlattice._transforms import layouts
from fastlattice._transforms.across_lines import transform_across_lines
from fastlattice._transforms.along_lines import LineTransform, untangling_twiddles
from fastlattice._transforms.passes import Pass, column_pass
from fastlattice._transforms.program import Program
from fastlattice._transforms.radices import column_order

# From this many complex numbers a line is quicker as a plane, even on one thread. Below it, the
# extra pass costs more than the cache saves. benchmarks/test_dimensions.py has lines on both sides.
_SHORTEST = 2**17
# A power of two gains from this many on, since both sides of its plane are then quick lengths.
_SHORTEST_POWER_OF_TWO = 2**16
# If the second side is more than this many times the first, its columns are too long to tile well.
# That happens only where the length has a large prime factor.
_MOST_ASPECT = 16


class LineFactors(NamedTuple):
    """The sides of the plane that a line of n₁ n₂ complex numbers is laid out as."""

    first: int  # n₁
    second: int  # n₂


class _Frames(NamedTuple):
    """A stack of contiguous frames in one of a program's slots."""

    slot: int
    size: int  # the reals from one frame to the next

    def as_plane(self, rows: int, columns: int) -> Layout:
        """Lay the start of each frame out as rows of so many complex numbers."""
        return layouts.at_positions(
            2 * columns * np.arange(rows), 2 * columns, self.slot, self.size
        )


def line_factors(line: LineTransform) -> LineFactors | None:
    """Return the squarest plane for a line, or None if the line is quicker as a single row."""
    if line.real and line.length % 2:
        return None
    count = line.length // 2 if line.real else line.length
    shortest = _SHORTEST_POWER_OF_TWO if count.bit_count() == 1 else _SHORTEST
    if count < shortest:
        return None
    first = next(n for n in range(math.isqrt(count), 0, -1) if count % n == 0)
    if count > _MOST_ASPECT * first**2:
        return None
    return LineFactors(first, count // first)


def long_line_program(
    line: LineTransform, factors: LineFactors, single: bool, scale: float, in_place: bool
) -> Program:
    """Return the program for contiguous lines. `in_place` says that the target is the source."""
    plane_size = 2 * factors.first * factors.second
    spectrum_size = 2 * line.frequencies
    source = _Frames(SOURCE, plane_size if line.forward else spectrum_size)
    target = _Frames(TARGET, spectrum_size if line.forward else plane_size)
    spare = _Frames(SPARE, plane_size)

    passes = []
    if line.kind == "irfft":
        passes.append(_untangling_pass(line, single, source, spare))
        source = spare
    # The first pass transposes, so it cannot write where it reads.
    between = spare if in_place else target
    passes.append(_first_pass(factors, line.forward, single, source, between))
    passes.append(_second_pass(factors, line.forward, single, between, target, scale))
    if line.kind == "rfft":
        passes.append(_untangling_pass(line, single, target, target))

    frame_bytes = plane_size * (4 if single else 8)
    uses_spare = spare in (source, between)
    return Program(passes, frame_bytes, spare_bytes=frame_bytes if uses_spare else 0)


def _transformed_columns(
    rows: int, columns: int, forward: bool, single: bool, source: _Frames
) -> tuple[Pass, Array]:
    """Return a pass that loads and transforms the columns of a plane, and the order of its results.

    That order says which entry of a column's transform each line holds, or is -1 for padding.
    """
    order = column_order(rows)
    before = order.nodes if forward else order.frequencies
    after = order.frequencies if forward else order.nodes
    one_pass = column_pass(len(before), len(before), [range(2 * columns)], single)
    one_pass.load(layouts.reordered(source.as_plane(rows, columns), before, before >= 0))
    transform_across_lines(one_pass, rows, forward)
    return one_pass, after


def _first_pass(
    factors: LineFactors, forward: bool, single: bool, source: _Frames, target: _Frames
) -> Pass:
    """Return the pass of the inner sums, the twiddles and the transposition."""
    n1, n2 = factors
    one_pass, k1 = _transformed_columns(n1, n2, forward, single, source)
    one_pass.twiddle(n1 * n2, rates=-k1 if forward else k1)
    line_of_k1 = np.argsort(k1)[-n1:]  # Lines of padding have -1, so they sort first.
    settings = Transposition(
        buffer=one_pass.buffer,
        lines=len(k1),
        line_of_entry=line_of_k1,
        slot=target.slot,
        frame_size=target.size,
        one=np.complex64(1) if single else np.complex128(1),
    )
    one_pass.add(store_transposed(settings))
    return one_pass


def _second_pass(
    factors: LineFactors,
    forward: bool,
    single: bool,
    source: _Frames,
    target: _Frames,
    scale: float,
) -> Pass:
    """Return the pass of the outer sums."""
    n1, n2 = factors
    one_pass, k2 = _transformed_columns(n2, n1, forward, single, source)
    one_pass.store(layouts.reordered(target.as_plane(n2, n1), k2, k2 >= 0), scale)
    return one_pass


def _untangling_pass(line: LineTransform, single: bool, source: _Frames, target: _Frames) -> Pass:
    """Return the pass between the spectrum of a real line and that of its pairs of nodes."""
    pairs = line.length // 4 + 1
    lines = -(-pairs // PAIRS_PER_LINE)
    one_pass = Pass(lines, unit=1, width=4 * PAIRS_PER_LINE, single=single)
    settings = LongUntangling(
        length=line.length,
        twiddles=one_pass.table(untangling_twiddles(line, pairs)),
        forward=line.forward,
        lines=lines,
        source_slot=source.slot,
        source_size=source.size,
        target_slot=target.slot,
        target_size=target.size,
    )
    one_pass.add(untangle_long_line(settings))
    return one_pass
