"""Exact algebra on small matrices, and basis reduction, in two dimensions or three."""

import itertools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from fastlattice._support.checks import Array


def _each(convert: Any, matrix: Any) -> Array:
    given = np.asarray(matrix)
    result = np.empty(given.size, object)
    result[:] = [convert(entry) for entry in given.ravel().tolist()]
    return result.reshape(given.shape)


def exact(matrix: Any) -> Array:
    """Return whole numbers as Python ints, which cannot overflow."""
    return _each(int, matrix)


def rational(matrix: Any) -> Array:
    """Return numbers as fractions, without rounding."""
    return _each(Fraction, matrix)


def common_denominator(matrix: Array) -> int:
    return math.lcm(*(entry.denominator for entry in matrix.flat))


def _cleared(matrix: Array) -> Array:
    """Return a rational matrix times its common denominator."""
    unit = common_denominator(matrix)
    return _each(lambda entry: entry.numerator * (unit // entry.denominator), matrix)


def primitive(matrix: Array) -> Array:
    """Return the least multiple of a rational matrix that holds only integers."""
    whole = _cleared(matrix)
    return whole // math.gcd(*whole.flat)


def determinant(m: Array) -> Any:
    if len(m) == 2:
        return m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
    return m[0] @ adjugate(m)[:, 0]


def adjugate(m: Array) -> Array:
    if len(m) == 2:
        return np.array([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]], dtype=m.dtype)
    after = (1, 2), (2, 0), (0, 1)
    minors = [[m[i, k] * m[j, n] - m[i, n] * m[j, k] for i, j in after] for k, n in after]
    return np.array(minors, dtype=m.dtype)


def inverse(m: Array) -> Array:
    """Invert a float matrix of any scale, keeping its zeros exact."""
    scale = 2.0 ** -math.frexp(np.abs(m).max())[1]
    return adjugate(m * scale) / determinant(m * scale) * scale


def exact_inverse(m: Array) -> Array:
    return adjugate(m) / Fraction(determinant(m))


def unimodular_inverse(m: Array) -> Array:
    return adjugate(m) * determinant(m)


def lengths(vectors: Array, axis: int = -1) -> Array:
    """Return Euclidean lengths, without the overflow of squaring."""
    return np.hypot.reduce(vectors, axis=axis)


def small_steps(dimension: int, reach: int = 1) -> Array:
    """Return the non-zero integer vectors with entries up to `reach`. The halves are opposite."""
    steps = list(itertools.product(range(-reach, reach + 1), repeat=dimension))
    half = np.array(steps[len(steps) // 2 + 1 :])
    return np.vstack([half, -half])


def bezout(a: int, b: int) -> tuple[int, int, int]:
    """Return (g, x, y) with a x + b y = g = gcd(a, b)."""
    if b == 0:
        return abs(a), (1 if a >= 0 else -1), 0
    g, x, y = bezout(b, a % b)
    return g, y, x - (a // b) * y


def _pair_reduction(gram: Array) -> Array:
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


def reduction(gram: Array) -> Array:
    """Return the unimodular change to a shortest basis, shortest vector first.

    This is Lagrange's algorithm, and in three dimensions Semaev's greedy extension of it.
    """
    if len(gram) == 2:
        return _pair_reduction(gram)
    change = exact(np.eye(3))
    while True:
        change[:, :2] = change[:, :2] @ _pair_reduction((change.T @ gram @ change)[:2, :2])
        own = change.T @ gram @ change
        foot = adjugate(own[:2, :2]) @ own[:2, 2] // determinant(own[:2, :2])
        near = np.array([[-int(foot[0]) - i, -int(foot[1]) - j, 1] for i, j in _AROUND], object)
        best = min([np.array([0, 0, 1], object), *near], key=lambda step: step @ own @ step)
        change[:, 2] = change @ best
        if best @ own @ best >= own[1, 1]:
            return change
        change = change[:, [0, 2, 1]]


_AROUND = list(itertools.product((-1, 0, 1, 2), repeat=2))


def combined(basis: Array, change: Array) -> Array:
    """Return basis @ change for exact `change`, rounded once, however much cancels."""
    return (rational(basis) @ change).astype(float)


def whole_gram(basis: Array) -> Array:
    """Return a multiple of the Gram matrix of float generators, without rounding."""
    whole = _cleared(rational(basis))
    return whole.T @ whole
