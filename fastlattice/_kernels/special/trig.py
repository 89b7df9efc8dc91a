"""Sines and cosines of πx that vectorise, and the reduction of points by the hexagon's periods.

A loop that calls the C library's sine is not vectorised. Here x is written as q/2 + r, with an
integer q and |r| <= 1/4, which is exact. Polynomials give cos πr and sin πr, and the last two bits
of q say whether to exchange them and which to negate.
"""

import math
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from fastlattice._kernels.jit import inline
from fastlattice._kernels.simd import multiply_add, prefetch
from fastlattice._support.types import Array

#: An angle, as its cosine and its sine.
Angle: TypeAlias = tuple[float, float]

# On |x| <= 1/4, the first term of Taylor's series that this leaves out is below 1e-23.
_TAYLOR_TERMS = 11
# Doubles of this size are whole numbers. So adding it rounds a number to an integer, which then
# sits in the lowest bits of the sum.
_ROUNDER = 1.5 * 2.0**52
# Below this, twice a number is small enough for `_ROUNDER` to round it.
_LARGEST_ARGUMENT = 2.0**50
_DOUBLES_PER_CACHE_LINE = 8


def _economised_series(*, sine: bool, terms: int) -> tuple[float, ...]:
    """Return sin(πx) / x or cos(πx) on |x| <= 1/4 in powers of x², highest first.

    This is Lanczos's economisation, in exact fractions. The highest power x^(2n) of Taylor's series
    is cancelled, again and again, by a multiple of the Chebyshev polynomial

        T_2n(4x) = ± Σ_k (-64)^k n / (n + k) C(n + k, 2k) x^(2k),

    which of all polynomials with that leading term is the smallest on the interval.
    """
    pi = Fraction(math.pi) + Fraction(math.sin(math.pi))  # The sine is the error of math.pi.
    powers = range(1 if sine else 0, 2 * _TAYLOR_TERMS, 2)
    series = [(-1) ** k * pi**power / math.factorial(power) for k, power in enumerate(powers)]
    while len(series) > terms:
        n = len(series) - 1
        chebyshev = [
            Fraction((-64) ** k * n * math.comb(n + k, 2 * k), n + k) for k in range(n + 1)
        ]
        multiple = series[n] / chebyshev[n]
        series = [series[k] - multiple * chebyshev[k] for k in range(n)]
    return tuple(map(float, reversed(series)))


# With these numbers of terms, the polynomials' errors are below the rounding of a double.
_SINE = _economised_series(sine=True, terms=7)
_COSINE = _economised_series(sine=False, terms=8)


@inline
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    """Evaluate a polynomial whose highest coefficient comes first."""
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = multiply_add(total, x, coefficients[k])
    return total


@inline
def cos_sin_pi(x: float) -> Angle:
    """Return cos πx and sin πx, for |x| below 2^50."""
    rounded = multiply_add(2.0, x, _ROUNDER)
    r = multiply_add(rounded - _ROUNDER, -0.5, x)
    quarter_turns = np.float64(rounded).view(np.int64)  # Its lowest bits are those of q.
    cos_r = _horner(_COSINE, r * r)
    sin_r = r * _horner(_SINE, r * r)
    cos, sin = (sin_r, cos_r) if quarter_turns & 1 else (cos_r, sin_r)
    signed_cos = -cos if (quarter_turns + 1) & 2 else cos
    signed_sin = -sin if quarter_turns & 2 else sin
    return signed_cos, signed_sin


@inline
def opposite_sum(a: Angle, b: Angle) -> Angle:
    """Return the angle -(a + b), which is the third of three that sum to zero."""
    cos_a, sin_a = a
    cos_b, sin_b = b
    return cos_a * cos_b - sin_a * sin_b, -(sin_a * cos_b + cos_a * sin_b)


@inline
def prefetch_doubles(array: Array, start: int, count: int) -> None:
    """Start loading doubles that the next block needs, while this one computes."""
    for i in range(start, start + count, _DOUBLES_PER_CACHE_LINE):
        prefetch(array, i)


@inline
def load_reduced(t: Array, count: int, plane_tolerance: float, t1: Array, t2: Array) -> int:
    """Move `count` points by whole periods to near the origin, and store their t1 and t2.

    `t` is flat, with each point's homogeneous coordinates (t1, t2, t3). The hexagon's periods are
    the integer points whose t1 and t2 are equal modulo 3. The Dirichlet kernels are steepest near
    the periods, and there this subtraction has no rounding error.

    Returns the number of points that are off the plane t1 + t2 + t3 = 0, by more than
    plane_tolerance × (1 + |t1| + |t2|).
    """
    off_plane = 0
    too_large = 0
    for i in range(count):
        first = t[3 * i]
        second = t[3 * i + 1]
        third = t[3 * i + 2]
        off_plane += abs(first + second + third) > plane_tolerance * (
            1.0 + abs(first) + abs(second)
        )
        too_large += abs(first) + abs(second) > _LARGEST_ARGUMENT
        t1[i] = first
        t2[i] = second
    if too_large:  # fmod is exact at any size, but it is slow.
        for i in range(count):
            t1[i] = np.fmod(t1[i], 3.0)
            t2[i] = np.fmod(t2[i], 3.0)
    for i in range(count):
        whole1 = np.rint(t1[i])
        whole2 = np.rint(t2[i])
        difference = whole1 - whole2
        # The period that is subtracted is (whole1 - residue, whole2).
        residue = difference - 3.0 * np.rint(difference * (1 / 3))
        t1[i] = (t1[i] - whole1) + residue
        t2[i] -= whole2
    return off_plane
