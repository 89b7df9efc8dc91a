"""The linear part L, and its exponentials.

Each mode has a small matrix, which is 1 × 1 unless the components are coupled. A table of them has
the shape (rows, columns, modes).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._support.checks import Array

# Within this radius, so many terms of φ's series reach rounding; beyond, its recurrence is stable.
_SERIES_RADIUS, _SERIES_TERMS = 1.5, 26


class Stage(NamedTuple):
    """A sum: a table times the state, and others times each N so far."""

    state: Array
    forces: Sequence[Array | None]


class Rates:
    def __init__(self, table: Array) -> None:
        self._table, self._one = table, np.eye(len(table))[..., None]

    @staticmethod
    def product(a: Array, b: Array) -> Array:
        return a * b if len(a) == 1 else np.einsum("ijm,jkm->ikm", a, b)

    def _series(self, z: Array) -> list[Array]:
        sums = [self._one / math.factorial(_SERIES_TERMS) + 0 * z]
        for k in reversed(range(_SERIES_TERMS)):
            sums = [self.product(z, sums[0]) + self._one / math.factorial(k), *sums[:3]]
        return sums

    def _halvings(self, h: float) -> tuple[Array, Array]:
        """Return hL scaled into the series' range, and how often each mode's was halved."""
        counts = np.maximum(np.frexp(np.abs(h * self._table).sum(axis=0).max(axis=0))[1], 0)
        return self._table * np.ldexp(h, -counts), counts

    def phi(self, h: float) -> list[Array]:
        """Return φ0 to φ3 of hL, where φ_k(z) = Σ z^j / (j + k)!."""
        if len(self._table) == 1:
            z = h * self._table
            near = np.abs(z) < _SERIES_RADIUS
            far, results = np.where(near, 1, z), [np.exp(z)]
            for k, small in enumerate(self._series(z[..., near.ravel()])[1:]):
                results.append((results[-1] - 1 / math.factorial(k)) / far)
                results[-1][near] = small.ravel()
            return results
        # Doubling needs no eigenvectors, so a defective matrix is like any other.
        z, counts = self._halvings(h)
        results = self._series(z)
        for done in range(counts.max(initial=0)):
            own = [each[..., counts > done] for each in results]
            for k, each in enumerate(results):
                lower = sum(own[j] / math.factorial(k - j) for j in range(1, k + 1))
                each[..., counts > done] = (self.product(own[0], own[k]) + lower) / 2**k
        return results

    def spread(self, h: float, strengths: Array) -> Array:
        """Return the root of the covariance that white noise leaves after h, under L alone."""
        if len(self._table) == 1:
            return np.abs(strengths) * np.sqrt(h * Rates(2 * self._table.real).phi(h)[1])

        def adjoint(table: Array) -> Array:
            return table.conj().swapaxes(0, 1)

        z, counts = self._halvings(h)
        term = total = (
            self._one * np.abs(strengths).reshape(len(z), -1) ** 2 * np.ldexp(h, -counts) + 0 * z
        )
        for k in range(2, _SERIES_TERMS):
            term = self.product(z, term) / k
            total = total + (term := term + adjoint(term))
        step = self._series(z)[0]
        for done in range(counts.max(initial=0)):
            more = counts > done
            total = total + more * self.product(self.product(step, total), adjoint(step))
            step = np.where(more, self.product(step, step), step)
        if not np.isfinite(total).all():
            return total
        # The Hermitian root is unique, so it is conjugate at k and -k as the covariance is.
        levels, vectors = np.linalg.eigh(np.moveaxis(total, -1, 0))
        scaled = vectors * np.sqrt(np.maximum(levels, 0))[:, None]
        return np.einsum("mij,mkj->ikm", scaled, vectors.conj())
