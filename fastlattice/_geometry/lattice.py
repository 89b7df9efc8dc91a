"""Exact algebra on the small matrices that generate lattices, and the reduction of their bases.

An *exact* matrix is an array of dtype object that holds Python ints or fractions. NumPy multiplies
those without rounding, but its `linalg` does not take them, so determinants and inverses are here.

A basis is a matrix of columns, and its Gram matrix is G = basisᵀ basis. An integer matrix U with
determinant ±1 is *unimodular*: basis @ U generates the same lattice, and has the Gram matrix UᵀGU.
"""

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.shortest_vectors import ShortestVectors
from fastlattice._support.types import Array


def _converted(convert: Callable[[Any], int | Fraction], matrix: ArrayLike) -> Array:
    """Return the exact matrix that holds `convert` of every entry."""
    array = np.asarray(matrix)
    result = np.empty(array.size, object)
    result[:] = [convert(entry) for entry in array.ravel().tolist()]
    return result.reshape(array.shape)


def exact(matrix: ArrayLike) -> Array:
    """Return whole numbers as Python ints, which cannot overflow."""
    return _converted(int, matrix)


def rational(matrix: ArrayLike) -> Array:
    """Return numbers as fractions, without rounding."""
    return _converted(Fraction, matrix)


def common_denominator(matrix: Array) -> int:
    return math.lcm(*(entry.denominator for entry in matrix.flat))


def _without_denominators(matrix: Array) -> Array:
    """Return a rational matrix times its common denominator."""
    common = common_denominator(matrix)
    return _converted(lambda entry: entry.numerator * (common // entry.denominator), matrix)


def primitive(matrix: Array) -> Array:
    """Return the least positive multiple of a rational matrix that holds only integers."""
    whole = _without_denominators(matrix)
    return whole // math.gcd(*whole.flat)


def determinant(matrix: Array) -> Any:
    """Return the determinant, which has the type of the entries: int, fraction or float."""
    if len(matrix) == 2:
        return matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]
    return matrix[0] @ adjugate(matrix)[:, 0]


def adjugate(matrix: Array) -> Array:
    """Return adj M = det(M) M⁻¹, the transpose of the cofactors. It needs no division."""
    if len(matrix) == 2:
        rows = [[matrix[1, 1], -matrix[0, 1]], [-matrix[1, 0], matrix[0, 0]]]
    elif len(matrix) == 3:
        rows = _adjugate_in_space(matrix.tolist())
    else:
        rows = _adjugate_by_minors(matrix.tolist())
    return np.array(rows, dtype=matrix.dtype)


def _adjugate_in_space(m: list[list[Any]]) -> list[list[Any]]:
    """Each cofactor takes the next two rows and columns in cyclic order, which sets its sign."""
    next_two = (1, 2), (2, 0), (0, 1)
    return [[m[i][p] * m[j][q] - m[i][q] * m[j][p] for i, j in next_two] for p, q in next_two]


def _adjugate_by_minors(m: list[list[Any]]) -> list[list[Any]]:
    """Expand each minor along its first row (Laplace), working out the shared ones only once."""

    @functools.cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
        if not rows:
            return 1
        return sum(
            (-1) ** k * m[rows[0]][column] * minor(rows[1:], columns[:k] + columns[k + 1 :])
            for k, column in enumerate(columns)
        )

    axes = tuple(range(len(m)))
    without = [axes[:k] + axes[k + 1 :] for k in axes]
    return [[(-1) ** (i + j) * minor(without[j], without[i]) for j in axes] for i in axes]


def inverse(matrix: Array) -> Array:
    """Invert a float matrix of any scale, keeping its zeros exact."""
    if len(matrix) > 3:  # Large minors cancel too much in floating point.
        return exact_inverse(rational(matrix)).astype(float)
    # Scaling by a power of two is exact, and keeps the determinant from overflowing.
    _, exponent = math.frexp(np.abs(matrix).max())
    scale = 2.0**-exponent
    scaled = matrix * scale
    return adjugate(scaled) / determinant(scaled) * scale


def exact_inverse(matrix: Array) -> Array:
    """Invert an exact matrix, in fractions."""
    return adjugate(matrix) / Fraction(determinant(matrix))


def unimodular_inverse(matrix: Array) -> Array:
    """Invert a matrix whose determinant is ±1, in integers."""
    return adjugate(matrix) * determinant(matrix)


def lengths(vectors: Array, axis: int = -1) -> Array:
    """Return Euclidean lengths, without the overflow of squaring."""
    return np.hypot.reduce(vectors, axis=axis)


def bezout(a: int, b: int) -> tuple[int, int, int]:
    """Return (g, x, y) with a x + b y = g = gcd(a, b), by Euclid's algorithm."""
    if b == 0:
        return abs(a), (1 if a >= 0 else -1), 0
    g, x, y = bezout(b, a % b)
    return g, y, x - (a // b) * y


def _planar_reduction(gram: Array) -> Array:
    """Subtract multiples of u from the longer vector v, while that shortens v (Lagrange)."""
    u = (1, 0)
    v = (0, 1)
    uu = gram[0, 0]
    uv = gram[0, 1]
    vv = gram[1, 1]
    while True:
        if vv < uu:
            u, v = v, u
            uu, vv = vv, uu
        if 2 * abs(uv) <= uu:
            return np.array([u, v], dtype=object).T
        multiple = int((2 * uv + uu) // (2 * uu))  # the integer nearest to uv / uu
        v = (v[0] - multiple * u[0], v[1] - multiple * u[1])
        vv = vv - 2 * multiple * uv + multiple * multiple * uu
        uv = uv - multiple * uu


def reduction(gram: Array) -> Array:
    """Return the unimodular change to a short basis, shortest vector first.

    All the vectors but the last are reduced, and the last is made as short as adding those can make
    it. If it is then no longer the longest, it moves forward and the process repeats. Up to four
    dimensions, no basis is shorter (Nguyen and Stehlé, "Low-dimensional lattice basis reduction
    revisited"). The Gram matrix must be exact, except in the plane.
    """
    size = len(gram)
    if size == 2:
        return _planar_reduction(gram)
    gram = _without_denominators(gram)
    change = exact(np.eye(size))
    if size == 1:
        return change
    zeros = (0,) * (size - 1)
    unchanged = (*zeros, 1)
    while True:
        leading_gram = (change.T @ gram @ change)[:-1, :-1]
        change[:, :-1] = change[:, :-1] @ reduction(leading_gram)

        new_gram = change.T @ gram @ change
        # These are the shortest vectors whose last coordinate is 1.
        candidates = ShortestVectors(new_gram).in_class(zeros, modulus=1, tail=(1,))
        last = np.array(unchanged if unchanged in candidates else max(candidates), object)
        change[:, -1] = change @ last
        if last @ new_gram @ last >= new_gram[-2, -2]:
            return change
        change[:, [-2, -1]] = change[:, [-1, -2]]


def rebased_basis(basis: Array, change: Array) -> Array:
    """Return basis @ change for exact `change`, rounded once, however much cancels."""
    return (rational(basis) @ change).astype(float)


def integer_gram(basis: Array) -> Array:
    """Return an integer multiple of the Gram matrix of float generators, without rounding."""
    whole = _without_denominators(rational(basis))
    return whole.T @ whole
