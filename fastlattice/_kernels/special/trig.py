"""Branch-free sines and cosines of πx, which vectorise, and exact reduction of hexagonal points."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from fastlattice._kernels.jit import inline
from fastlattice._kernels.simd import multiply_add, prefetch
from fastlattice._support.checks import Array


def _economised(odd: int, terms: int) -> tuple[float, ...]:
    """Return sin(πx) / x or cos(πx) on |x| <= 1/4 in powers of x², highest first.

    Chebyshev economisation, done exactly, reaches rounding with fewer terms than Taylor's series.
    """
    pi = Fraction(math.pi) + Fraction(math.sin(math.pi))
    series = [(-1) ** k * pi ** (2 * k + odd) / math.factorial(2 * k + odd) for k in range(11)]
    while len(series) > terms:
        n = len(series) - 1
        shifted = [Fraction((-64) ** k * n * math.comb(n + k, 2 * k), n + k) for k in range(n + 1)]
        series = [a - series[n] * t / shifted[n] for a, t in zip(series[:n], shifted, strict=False)]
    return tuple(map(float, reversed(series)))


_SINE, _COSINE = _economised(1, 7), _economised(0, 8)
# Adding this rounds to a whole number, which then sits in the lowest bits.
_ROUNDER = 1.5 * 2.0**52


@inline
def _horner(coefficients: Any, x: float) -> float:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = multiply_add(total, x, coefficients[k])
    return total


@inline
def cossinpi(x: float) -> tuple[float, float]:
    """Return cos πx and sin πx. The argument, below 2^50, is reduced exactly."""
    rounded = multiply_add(2.0, x, _ROUNDER)
    r, quarters = multiply_add(rounded - _ROUNDER, -0.5, x), np.float64(rounded).view(np.int64)
    cos, sin = _horner(_COSINE, r * r), r * _horner(_SINE, r * r)
    cos, sin = (sin, cos) if quarters & 1 else (cos, sin)
    return (-cos if (quarters + 1) & 2 else cos), (-sin if quarters & 2 else sin)


@inline
def fetch(array: Array, start: int, count: int) -> None:
    """Start loading doubles that the next block needs, while this one computes."""
    for i in range(start, start + count, 8):
        prefetch(array, i)


@inline
def opposite_sum(a: Any, b: Any) -> tuple[float, float]:
    """Return (cos, sin) of the angle that brings two others to a total of zero."""
    return a[0] * b[0] - a[1] * b[1], -(a[1] * b[0] + a[0] * b[1])


@inline
def load_reduced(t: Array, count: int, slack: float, t1: Array, t2: Array) -> int:
    """Move `count` flat triples by whole periods to near the origin; count those off the plane.

    The kernels peak at the lattice points alone, and there the result has no rounding error.
    """
    off_plane, huge = 0, 0
    for i in range(count):
        a, b, c = t[3 * i], t[3 * i + 1], t[3 * i + 2]
        off_plane += abs(a + b + c) > slack * (1.0 + abs(a) + abs(b))
        huge += abs(a) + abs(b) > 2.0**50
        t1[i], t2[i] = a, b
    if huge:
        for i in range(count):
            t1[i], t2[i] = np.fmod(t1[i], 3.0), np.fmod(t2[i], 3.0)
    for i in range(count):
        a, b = np.rint(t1[i]), np.rint(t2[i])
        t1[i] = (t1[i] - a) + ((a - b) - 3.0 * np.rint((a - b) * (1 / 3)))
        t2[i] -= b
    return off_plane
