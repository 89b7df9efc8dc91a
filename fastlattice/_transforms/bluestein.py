"""A transform of any length N as a convolution, by Bluestein's method.

Since 2nk = n² + k² - (k - n)², the forward transform is

    X_k = c_k Σ_n (c_n x_n) conj(c_{k-n}),    with the chirp    c_n = exp(-πi n² / N),

and the inverse is the same with the conjugate chirp. The convolution is done by two transforms of
a quick length, which must be at least the number of inputs plus the number of outputs, less one.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._support.types import Array
from fastlattice._transforms.radices import fast_length, needs_convolution
from fastlattice._transforms.roots import unit_roots


class Convolution(NamedTuple):
    """The two tables of Bluestein's method."""

    chirp: Array  # c_n, for n from 0 to N - 1
    response: Array  # the transform of conj(c), divided by the padded length


def convolution_tables(length: int, padded: int, outputs: int, forward: bool) -> Convolution:
    """Return the tables that give the first `outputs` entries of a transform."""
    sign = -1 if forward else 1
    chirp = unit_roots(sign * np.arange(length) ** 2, 2 * length)
    # The lag k - n is below `outputs`, and the negative lags wrap round to the end.
    lags = np.arange(padded)
    lags[outputs:] -= padded
    conjugate_chirp = unit_roots(-sign * lags**2, 2 * length)
    return Convolution(chirp, np.fft.fft(conjugate_chirp, norm="forward"))


def padded_line_length(length: int, real: bool) -> int:
    """Return how many complex numbers the convolution of a line takes, or 0 if it needs none."""
    if not needs_convolution(length):
        return 0
    if not real:
        return fast_length(2 * length - 1)
    if length % 2 == 0:  # An even real line is transformed as half as many complex numbers.
        return fast_length(length - 1)
    return fast_length(length + length // 2)  # Only half of its spectrum is wanted.
