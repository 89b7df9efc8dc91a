"""How a transform is cut into our butterflies and FFTW's codelets.

A codelet is a length that FFTW transforms in one sweep. For other lengths, the plans that FFTW
makes with FFTW_ESTIMATE take two to five times as long. So a length N is written as radix ×
codelet, and one Cooley–Tukey stage of our own butterflies takes care of the radix.

A transform *along* a line is on an array's last axis. One *across* lines is on an earlier axis, so
it transforms columns, and it may have two stages of butterflies.

The orders and the thresholds in this file were chosen by timing. benchmarks/test_fft.py shows the
effect of a change.
"""

import functools
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.simd import CACHE_LINE
from fastlattice._support.types import Array

# The lengths of FFTW's codelets, in order of the time that they take per element, quickest first.
_CODELETS = 64, 32, 128, 16, 20, 12, 15, 10, 14, 8, 9, 25, 6, 7, 5, 4, 13, 11, 3, 2

#: The radices of butterflies that run across lines.
COLUMN_RADICES = 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 16, 18

# Along a line, FFTW's vectors run across the butterflies' outputs, so an even radix fills them.
_EVEN_RADICES = 2, 4, 6, 8, 10, 12, 14, 16, 18, 20
# These overflow the registers, so they are the second choice.
_WIDE_RADICES = 24, 30, 32, 36, 40
_ODD_RADICES = 3, 5, 9
#: The radices of butterflies that run along a line.
LINE_RADICES = _EVEN_RADICES + _WIDE_RADICES + _ODD_RADICES
# These serve where no radix leaves a codelet. A radix of 16 would take a third longer.
_FALLBACK_RADICES = 12, 10, 8, 6

# On a shorter line, a stage of butterflies costs more than it saves.
_SHORTEST_CUT = 36
# Below this length FFTW does well by itself on multiples of 16 in single precision, and on lengths
# that no radix cuts to a codelet.
_LONG_LINE = 192
# With a larger prime factor, Bluestein's convolution is quicker than FFTW's own method.
_LARGEST_PRIME = 31
# A quick length is a power of two times one of these.
_QUICK_ODD_FACTORS = 1, 3, 5, 7, 9, 15, 25, 27, 45


class ColumnOrder(NamedTuple):
    """What each line of a tile holds in a transform across lines. It is -1 for a padding line."""

    nodes: Array  # the index of each line's node, before the transform
    frequencies: Array  # the index of each line's frequency, after it


@functools.lru_cache(maxsize=256)
def fast_length(least: float, multiple: int = 1) -> int:
    """Return the shortest quick length from `least` up that is a multiple of 4 and `multiple`.

    The odd part of `multiple` must divide one of `_QUICK_ODD_FACTORS`.
    """
    odd_part = multiple // (multiple & -multiple)
    candidates = []
    for odd_factor in _QUICK_ODD_FACTORS:
        if odd_factor % odd_part == 0:
            length = 4 * odd_factor
            while length < least or length % multiple:
                length *= 2
            candidates.append(length)
    return min(candidates)


def _radix_to_codelet(
    length: int, radices: tuple[int, ...], codelets: tuple[int, ...]
) -> int | None:
    """Return the one of `radices` that leaves the earliest of `codelets`, if any does."""
    for codelet in codelets:
        if length % codelet == 0 and length // codelet in radices:
            return length // codelet
    return None


def column_radix(length: int, largest: int = COLUMN_RADICES[-1]) -> int:
    """Return the radix, up to `largest`, that leaves FFTW its easiest transforms across lines."""
    if length in _CODELETS:
        return 1
    divisors = tuple(radix for radix in COLUMN_RADICES if radix <= largest and length % radix == 0)
    best = _radix_to_codelet(length, divisors, _CODELETS)
    if best is not None:
        return best

    def merit(radix: int) -> tuple[bool, int]:
        # FFTW's estimated plans are at their best on powers of two.
        leaves_a_power_of_two = (length // radix).bit_count() == 1
        return leaves_a_power_of_two, radix

    return max(divisors, key=merit, default=1)


def column_radices(length: int) -> tuple[int, int]:
    """Return the radices of two stages. The second is 1 unless it takes both to leave a codelet."""
    only = column_radix(length)
    if length // only not in _CODELETS:
        for codelet in _CODELETS:
            for second in COLUMN_RADICES:
                first = _radix_to_codelet(length, COLUMN_RADICES, (codelet * second,))
                if first is not None:
                    return first, second
    return only, 1


def line_radix(length: int, single: bool) -> int:
    """Return the radix for a transform along a line, or 1 if FFTW should take it whole."""
    is_short = length < _LONG_LINE
    if length < _SHORTEST_CUT or length in _CODELETS or (single and is_short and length % 16 == 0):
        return 1
    # A butterfly takes a whole cache line of each short transform, so none can be shorter.
    shortest = CACHE_LINE // (8 if single else 16)
    codelets = tuple(codelet for codelet in _CODELETS if codelet >= shortest)
    for radices in _EVEN_RADICES, _WIDE_RADICES, _ODD_RADICES:
        radix = _radix_to_codelet(length, radices, codelets)
        if radix is not None:
            return radix
    if is_short:
        return 1
    return next((radix for radix in _FALLBACK_RADICES if length % radix == 0), 1)


def needs_convolution(length: int) -> bool:
    """Tell whether a length has a prime factor so large that Bluestein's method is quicker."""
    for factor in range(2, _LARGEST_PRIME + 1):
        while length % factor == 0:
            length //= factor
    return length > 1


def column_order(length: int) -> ColumnOrder:
    """Return the order in which a transform across lines takes its nodes and its frequencies."""
    if not needs_convolution(length):
        return ColumnOrder(interleaved(length, *column_radices(length)), np.arange(length))
    # A convolution goes there and back, so it ends in the order that it starts in.
    padded = column_order(fast_length(2 * length - 1)).nodes
    padded[padded >= length] = -1
    return ColumnOrder(padded, padded)


def interleaved(length: int, *radices: int) -> Array:
    """Return the order of lines that brings together, for each stage, the ones that it combines.

    For a length of 6 and a radix of 2 that is 0, 3, 1, 4, 2, 5.
    """
    return np.arange(length).reshape(*radices, -1).T.ravel()
