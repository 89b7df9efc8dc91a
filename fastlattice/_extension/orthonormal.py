"""The polynomials ψ that are orthonormal on some samples, under the mean over those samples.

A chart takes each point to coordinates -1 ≤ u, v ≤ 1. Let T be the Chebyshev terms T_i(u) T_j(v) in
order of degree, and B their values at the n samples. With the triangular factor L of

    BᵀB / n + ridge × I = L Lᵀ,

they are ψ = L⁻¹ T. The least-squares fit to values f is Σ mean(f ψ) ψ, and the fit of any lower
degree is a partial sum of that. The small ridge keeps ψ finite where the samples cannot tell some
terms apart. There are two ways to find L: one is exact, and the other is quick.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import chebyshev

from fastlattice._extension.chebyshev import Polynomials, basis_at, terms_up_to
from fastlattice._kernels.measured.moments import gram_from_moments
from fastlattice._kernels.measured.outline import PlanarChart
from fastlattice._support.blas import scipy_linalg
from fastlattice._support.types import Array

#: A long sum is rounded to about this fraction of its size, which is some fifty roundings.
ROUNDING = 1e-14
# The normal equations try these ridges in turn, each ten times the last. No entry of BᵀB / n is
# above 1, so the last one always outweighs the rounding.
_RIDGES = np.geomspace(ROUNDING, 1, 15).tolist()
# This is LAPACK's usual block size.
_REFLECTIONS_PER_BLOCK = 32


class Orthonormal(ABC):
    """The ψ up to some degree.

    Attributes
    ----------
    degree : int
        The highest total degree i + j.
    ridge : float
        What is added to the diagonal of BᵀB / n. No ψ is much larger than 1 / √ridge.
    """

    ridge: float
    _factor: Array  # L, in the lower triangle

    def __init__(self, chart: PlanarChart, degree: int) -> None:
        self._chart = chart
        self.degree = degree

    @abstractmethod
    def project(self, values: Array) -> Array:
        """Return mean(f ψ) for each ψ, given the values f at the samples."""

    @abstractmethod
    def at_samples(self, polynomial: Polynomials) -> Array:
        """Return the values at the samples of one polynomial that `combine` has made."""

    def at(self, points: Array, degree: int) -> Array:
        """Return the ψ up to some degree at any points, (terms, points)."""
        terms = basis_at(self._chart, points, degree).T
        factor = self._factor[: len(terms), : len(terms)]
        return scipy_linalg().blas.dtrsm(1.0, factor, terms, lower=1)

    def combine(self, amplitudes: Array) -> Polynomials:
        """Return Σ amplitudes × ψ, whose Chebyshev coefficients are L⁻ᵀ amplitudes."""
        terms = scipy_linalg().blas.dtrsv(self._factor, amplitudes, lower=1, trans=1)
        return Polynomials.of_terms(self._chart, terms[None], self.degree)


class ByReflections(Orthonormal):
    """The ψ from Householder's QR factorisation. They are exact enough to extrapolate.

    The matrix B / √n, with √ridge × I below it, is Q R. Then L = Rᵀ, and mean(f ψ) = Qᵀ f / √n.
    """

    # Its square root is a few roundings, so it changes only what rounding has already spoilt.
    ridge = 1e-30

    def __init__(self, chart: PlanarChart, points: Array, degree: int) -> None:
        super().__init__(chart, degree)
        self._basis = basis_at(chart, points, degree)
        n, term_count = self._basis.shape
        stacked = np.zeros((n + term_count, term_count), order="F")
        np.divide(self._basis, n**0.5, out=stacked[:n])
        np.fill_diagonal(stacked[n:], self.ridge**0.5)
        # Q stays a product of reflections, since forming it would more than double the time.
        block_size = min(_REFLECTIONS_PER_BLOCK, term_count)
        self._reflections, self._blocks, _ = scipy_linalg().lapack.dgeqrt(
            block_size, stacked, overwrite_a=1
        )
        self._factor = np.asfortranarray(self._reflections[:term_count].T)

    def project(self, values: Array) -> Array:
        n, term_count = self._basis.shape
        padded = np.append(values / n**0.5, np.zeros(term_count))[:, None]
        lapack = scipy_linalg().lapack
        reflected, _ = lapack.dgemqrt(self._reflections, self._blocks, padded, trans="T")
        return reflected[:term_count, 0]

    def at_samples(self, polynomial: Polynomials) -> Array:
        return self._basis @ polynomial.coefficients[0][terms_up_to(self.degree)]


class ByMoments(Orthonormal):
    """The ψ from the normal equations, whose matrix follows from the means of T_a(u) T_b(v).

    This never forms B, and is some ten times as quick. Its ridge is the least that outweighs the
    rounding. That leaves errors of up to 1e-10 among the samples, which extrapolation would
    magnify.
    """

    def __init__(self, chart: PlanarChart, points: Array, degree: int) -> None:
        super().__init__(chart, degree)
        chebyshev_u, chebyshev_v = chebyshev.chebvander(chart.places(*points.T), 2 * degree)
        moments = chebyshev_u.T @ chebyshev_v / len(points)
        self._chebyshev_u = chebyshev_u[:, : degree + 1]
        self._chebyshev_v = chebyshev_v[:, : degree + 1]
        i, j = terms_up_to(degree)
        gram = np.empty((len(i), len(i)))
        for ridge in _RIDGES:
            gram_from_moments(moments, i, j, ridge, gram)
            self.ridge = ridge
            self._factor, failed = scipy_linalg().lapack.dpotrf(
                gram.T, lower=1, clean=0, overwrite_a=1
            )
            if not failed:
                break

    def project(self, values: Array) -> Array:
        # This is L⁻¹ Bᵀ f / n, where Bᵀ f / n has the means of f T_i(u) T_j(v).
        means = (self._chebyshev_u.T * values) @ self._chebyshev_v / len(values)
        return scipy_linalg().blas.dtrsv(self._factor, means[terms_up_to(self.degree)], lower=1)

    def at_samples(self, polynomial: Polynomials) -> Array:
        summed_over_i = polynomial.coefficients[0].T @ self._chebyshev_u.T
        return np.einsum("jn,jn->n", summed_over_i, self._chebyshev_v.T)
