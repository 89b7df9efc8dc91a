"""Exact 2 × 2 algebra, basis reduction, and the integer metric of a floating-point lattice."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from fastlattice._checks import Array

# Two numbers printed to six digits give ratios of squared lengths that are off by up to this.
PRINTED_DIGITS = 2e-5


def exact(matrix: Any) -> Array:
    """Return whole numbers as Python ints, which cannot overflow."""
    return np.vectorize(int, otypes=[object])(matrix)


def rational(matrix: Any) -> Array:
    """Return numbers as fractions, without rounding."""
    return np.vectorize(Fraction, otypes=[object])(matrix)


def determinant(m: Array) -> Any:
    return m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]


def adjugate(m: Array) -> Array:
    return np.array([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]], dtype=m.dtype)


def inverse(m: Array) -> Array:
    """Invert a float matrix of any scale, keeping its zeros exact."""
    scale = 2.0 ** -math.frexp(np.abs(m).max())[1]
    return adjugate(m * scale) / determinant(m * scale) * scale


def unimodular_inverse(m: Array) -> Array:
    return adjugate(m) * determinant(m)


def bezout(a: int, b: int) -> tuple[int, int, int]:
    """Return (g, x, y) with a x + b y = g = gcd(a, b)."""
    if b == 0:
        return abs(a), (1 if a >= 0 else -1), 0
    g, x, y = bezout(b, a % b)
    return g, y, x - (a // b) * y


def reduction(gram: Array) -> Array:
    """Return the unimodular change to a shortest basis (Lagrange), shorter vector first."""
    a, b, c = gram[0, 0], gram[0, 1], gram[1, 1]
    u, v = (1, 0), (0, 1)
    while True:
        if c < a:
            a, c, u, v = c, a, v, u
        if 2 * abs(b) <= a:
            return np.array([u, v], dtype=object).T
        times = int((2 * b + a) // (2 * a))
        b, c = b - times * a, c - 2 * times * b + times * times * a
        v = (v[0] - times * u[0], v[1] - times * u[1])


def combined(basis: Array, change: Array) -> Array:
    """Return basis @ change for exact `change`, rounded once, however much cancels."""
    return (rational(basis) @ change).astype(float)


def rational_gram(basis: Array) -> Array:
    """Return the Gram matrix of float generators without rounding."""
    fractions = rational(basis)
    return fractions.T @ fractions


def _snap(ratio: Fraction, scale: float) -> tuple[int, Fraction]:
    """Return the fraction that a measured ratio stands for, ranked by how sure that is."""
    for rank, (denominator, tolerance) in enumerate([(1000, 1e-12), (12, PRINTED_DIGITS)]):
        simple = ratio.limit_denominator(denominator)
        if abs(simple - ratio) <= tolerance * scale:
            return rank, simple
    return 3, Fraction(round(ratio * 2**40), 2**40)


def integer_metric(basis: Array) -> tuple[tuple[int, int], Array]:
    """Return an integer matrix proportional to basisᵀ basis, after a key that ranks it.

    Lengths and angles that are equal up to rounding or printing become exactly equal. Of two
    metrics for the same plane, the one with the lower key has the plainer shape.
    """
    gram = rational_gram(basis)
    change = reduction(gram)
    (a, b), (_, c) = change.T @ gram @ change
    skew_rank, skew = _snap(b / a, math.sqrt(c / a))
    stretch_rank, stretch = _snap(c / a, float(c / a))
    unit = math.lcm(skew.denominator, stretch.denominator)
    reduced = exact(np.array([[1, skew], [skew, stretch]], dtype=object) * unit)
    back = unimodular_inverse(change)
    return (skew_rank + stretch_rank, reduced[1, 1]), back.T @ reduced @ back
