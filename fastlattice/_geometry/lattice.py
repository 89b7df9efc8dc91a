"""Exact algebra on small matrices, and basis reduction."""

import functools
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
    a, every = m.tolist(), tuple(range(len(m)))
    if len(m) == 3:
        after = (1, 2), (2, 0), (0, 1)
        minors = [[a[i][k] * a[j][n] - a[i][n] * a[j][k] for i, j in after] for k, n in after]
        return np.array(minors, dtype=m.dtype)

    @functools.cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
        parts = (
            (-1) ** k * a[rows[0]][column] * minor(rows[1:], columns[:k] + columns[k + 1 :])
            for k, column in enumerate(columns)
        )
        return sum(parts) if rows else 1

    but = [every[:k] + every[k + 1 :] for k in every]
    cofactors = [[(-1) ** (i + j) * minor(but[j], but[i]) for j in every] for i in every]
    return np.array(cofactors, dtype=m.dtype)


def inverse(m: Array) -> Array:
    """Invert a float matrix of any scale, keeping its zeros exact."""
    if len(m) > 3:  # large minors cancel too much
        return exact_inverse(rational(m)).astype(float)
    scale = 2.0 ** -math.frexp(np.abs(m).max())[1]
    return adjugate(m * scale) / determinant(m * scale) * scale


def exact_inverse(m: Array) -> Array:
    return adjugate(m) / Fraction(determinant(m))


def unimodular_inverse(m: Array) -> Array:
    return adjugate(m) * determinant(m)


def lengths(vectors: Array, axis: int = -1) -> Array:
    """Return Euclidean lengths, without the overflow of squaring."""
    return np.hypot.reduce(vectors, axis=axis)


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


class Search:
    """Finds the shortest integer vectors of a kind, exactly (Schnorr and Euchner).

    It is quick if the integer `gram` is nearly reduced, in the entries that are free.
    """

    def __init__(self, gram: Array) -> None:
        # Bareiss's elimination: the squared length is a weighted sum of (rows[i] · x)².
        rows, pivots = gram.tolist(), [1]
        for i, top in enumerate(rows):
            for k in range(i + 1, len(rows)):
                pairs = zip(rows[k], top, strict=True)
                rows[k] = [(a * top[i] - b * rows[k][i]) // pivots[-1] for a, b in pairs]
            pivots.append(top[i])
        products = [a * b for a, b in itertools.pairwise(pivots)]
        self._rows, self._weights = rows, [math.lcm(*products) // own for own in products]

    def shortest(
        self, residues: tuple[int, ...], modulus: int, tail: tuple[int, ...] = ()
    ) -> list[tuple[int, ...]]:
        """Return all that start with `residues` modulo a number, and end with `tail`."""
        found, least = list[tuple[int, ...]](), math.inf

        def extend(axis: int, known: tuple[int, ...], square: int) -> None:
            nonlocal found, least
            if axis < 0:
                found, least = [*found, known] if square == least else [known], square
                return
            slope, *later = self._rows[axis][axis:]
            rest = sum(a * x for a, x in zip(later, known, strict=True))
            below = -rest // slope
            below -= (below - residues[axis]) % modulus
            above = below + modulus
            while True:
                if slope * (below + above) + 2 * rest >= 0:
                    x, below = below, below - modulus
                else:
                    x, above = above, above + modulus
                if (total := square + self._weights[axis] * (slope * x + rest) ** 2) > least:
                    return
                extend(axis - 1, (x, *known), total)

        extend(len(residues) - 1, tail, 0)
        return found


def reduction(gram: Array) -> Array:
    """Return the unimodular change to a short basis, shortest vector first.

    This is Lagrange's algorithm, extended greedily (Semaev; Nguyen and Stehlé). Up to four
    dimensions, no basis is shorter.
    """
    if (size := len(gram)) == 2:
        return _pair_reduction(gram)
    change, gram, same = exact(np.eye(size)), _cleared(gram), (0,) * (size - 1) + (1,)
    while size > 1:
        change[:, :-1] = change[:, :-1] @ reduction((change.T @ gram @ change)[:-1, :-1])
        own = change.T @ gram @ change
        steps = Search(own).shortest(same[:-1], 1, (1,))
        best = np.array(same if same in steps else max(steps), object)
        change[:, -1] = change @ best
        if best @ own @ best >= own[-2, -2]:
            break
        change[:, [-2, -1]] = change[:, [-1, -2]]
    return change


def combined(basis: Array, change: Array) -> Array:
    """Return basis @ change for exact `change`, rounded once, however much cancels."""
    return (rational(basis) @ change).astype(float)


def whole_gram(basis: Array) -> Array:
    """Return a multiple of the Gram matrix of float generators, without rounding."""
    whole = _cleared(rational(basis))
    return whole.T @ whole
