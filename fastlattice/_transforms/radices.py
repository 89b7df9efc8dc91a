"""How a transform is cut into our butterflies and FFTW's codelets.

A codelet is a length that FFTW transforms in one sweep. Its estimated plans for other lengths take
two to five times as long. Codelets are listed the quickest first; benchmarks/test_fft.py shows the
effect of a change.
"""

import numpy as np

from fastlattice._kernels.fft.fftw import fast_length
from fastlattice._kernels.simd import CACHE_LINE
from fastlattice._support.checks import Array

_CODELETS = 64, 32, 128, 16, 20, 12, 15, 10, 14, 8, 9, 25, 6, 7, 5, 4, 13, 11, 3, 2
COLUMN_RADICES = 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 16, 18

# Along a line, FFTW's vectors run across the butterflies' outputs, so an even radix fills them.
# A wide one overflows the registers.
_EVEN, _WIDE, _ODD = (2, 4, 6, 8, 10, 12, 14, 16, 18, 20), (24, 30, 32, 36, 40), (3, 5, 9)
LINE_RADICES = _EVEN + _WIDE + _ODD
# Where no codelet is within reach. A radix of 16 would take a third longer.
_FALLBACKS = 12, 10, 8, 6
# A stage costs more than it saves on a line shorter than the first figure. Below the second, FFTW
# also does well by itself on multiples of 16 in single precision, and on awkward lengths.
_SHORTEST_CUT, _LONG_LINE = 36, 192
_LARGEST_PRIME = 31


def _reaching(length: int, radices: tuple[int, ...], codelets: tuple[int, ...]) -> int | None:
    """Return the radix that leaves the best of some codelets."""
    quotients = (length // short for short in codelets if length % short == 0)
    return next((radix for radix in quotients if radix in radices), None)


def cutting_radix(length: int, most: int = COLUMN_RADICES[-1]) -> int:
    """Return the radix, up to `most`, that leaves FFTW its easiest transforms across lines."""
    if length in _CODELETS:
        return 1
    fitting = tuple(radix for radix in COLUMN_RADICES if radix <= most and length % radix == 0)
    if radix := _reaching(length, fitting, _CODELETS):
        return radix
    # FFTW's estimated plans are at their best on powers of two.
    return max(fitting, key=lambda radix: ((length // radix).bit_count() == 1, radix), default=1)


def cutting_radices(length: int) -> tuple[int, int]:
    """Return the radices of two stages, of which the second is 1 if the first reaches a codelet."""
    first = cutting_radix(length)
    if length // first not in _CODELETS:
        for short in _CODELETS:
            for second in COLUMN_RADICES:
                if radix := _reaching(length, COLUMN_RADICES, (short * second,)):
                    return radix, second
    return first, 1


def line_radix(length: int, single: bool) -> int:
    """Return the radix for a transform along a line."""
    short_line = length < _LONG_LINE
    if length < _SHORTEST_CUT or length in _CODELETS or (single and short_line and not length % 16):
        return 1
    lanes = CACHE_LINE // (8 if single else 16)  # a butterfly takes this many of each stretch
    codelets = tuple(short for short in _CODELETS if short >= lanes)
    return (
        _reaching(length, _EVEN, codelets)
        or _reaching(length, _WIDE, codelets)
        or _reaching(length, _ODD, codelets)
        or next((radix for radix in _FALLBACKS if length % radix == 0 and not short_line), 1)
    )


def is_awkward(length: int) -> bool:
    """Tell whether a length has a prime factor so large that a convolution is quicker."""
    for factor in range(2, _LARGEST_PRIME + 1):
        while length % factor == 0:
            length //= factor
    return length > 1


def column_order(length: int) -> tuple[Array, Array]:
    """Return the node and the frequency in each line of a transform across lines, or else -1."""
    if not is_awkward(length):
        return interleaved(length, *cutting_radices(length)), np.arange(length)
    lines, _ = column_order(fast_length(2 * length - 1))
    lines[lines >= length] = -1
    return lines, lines


def interleaved(length: int, *radices: int) -> Array:
    """Return the order of lines that brings together, for each stage, the ones that it combines."""
    return np.arange(length).reshape(*radices, -1).T.ravel()
