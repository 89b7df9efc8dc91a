"""Branch-free sines and cosines of πx, which vectorise, and exact reduction of hexagonal points."""

import math
from typing import Any

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import inline
from fastlattice._kernels.simd import multiply_add

# Taylor coefficients in x², highest first. On |x| <= 1/4 the next terms are below rounding.
_SINE, _COSINE = (
    tuple((-1) ** k * math.pi ** (2 * k + odd) / math.factorial(2 * k + odd) for k in terms)
    for odd, terms in ((1, range(7, -1, -1)), (0, range(8, -1, -1)))
)


@inline
def _horner(coefficients: Any, x: float) -> float:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = multiply_add(total, x, coefficients[k])
    return total


@inline
def cossinpi(x: float) -> tuple[float, float]:
    """Return cos πx and sin πx. The argument is reduced exactly."""
    quarters = np.rint(2.0 * x)
    r = x - 0.5 * quarters
    cos, sin = _horner(_COSINE, r * r), r * _horner(_SINE, r * r)
    quadrant = quarters - 4.0 * np.floor(0.25 * quarters)
    odd = abs(quadrant - 2.0) == 1.0
    cos, sin = (-sin if odd else cos), (cos if odd else sin)
    return (-cos if quadrant >= 2.0 else cos), (-sin if quadrant >= 2.0 else sin)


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
