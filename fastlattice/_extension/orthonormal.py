"""The polynomials ψ that are orthonormal on some samples, under the mean over those samples.

Let T be the Chebyshev terms in order of degree, and B their values at the n samples. With the
triangular factor of BᵀB / n = L Lᵀ, they are ψ = L⁻¹ T. A least-squares fit of any degree is a
partial sum of them. A small ridge holds down the terms that the samples cannot tell apart.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import chebyshev

from fastlattice._extension.chebyshev import Polynomials, basis_at, terms_up_to
from fastlattice._kernels.measured.finish import gram_from_moments
from fastlattice._kernels.measured.outline import Frame
from fastlattice._support.blas import scipy_linalg
from fastlattice._support.checks import Array

#: A long sum is rounded to about this share of its size.
ROUNDING = 1e-14
# LAPACK's usual block size.
_REFLECTIONS_PER_BLOCK = 32


class Orthonormal(ABC):
    """The ψ up to a degree.

    Attributes
    ----------
    ridge : float
        What is added to the diagonal of BᵀB / n. No ψ is much larger than one over its root.
    """

    ridge: float
    _factor: Array

    def __init__(self, chart: Frame, degree: int) -> None:
        self._chart = chart
        self._degree = degree

    @abstractmethod
    def parts(self, values: Array) -> Array:
        """Return the mean product of the samples' values with each ψ."""

    @abstractmethod
    def at_samples(self, polynomial: Polynomials) -> Array: ...

    def at(self, points: Array, degree: int) -> Array:
        """Return the ψ up to some degree at some points, (terms, points)."""
        terms = basis_at(self._chart, points, degree).T
        factor = self._factor[: len(terms), : len(terms)]
        return scipy_linalg().blas.dtrsm(1.0, factor, terms, lower=1)

    def summed(self, parts: Array) -> Polynomials:
        """Return Σ parts × ψ."""
        terms = scipy_linalg().blas.dtrsv(self._factor, parts, lower=1, trans=1)
        return Polynomials.of_terms(self._chart, terms[None], self._degree)


class ByReflections(Orthonormal):
    """From Householder's QR of B. It is exact to rounding, as extrapolation needs."""

    ridge = 1e-30

    def __init__(self, chart: Frame, points: Array, degree: int) -> None:
        super().__init__(chart, degree)
        self._terms = basis_at(chart, points, degree)
        count, size = self._terms.shape
        stacked = np.zeros((count + size, size), order="F")
        np.divide(self._terms, count**0.5, out=stacked[:count])
        np.fill_diagonal(stacked[count:], self.ridge**0.5)
        # Q stays a product of reflections, since forming it would more than double the time.
        block = min(_REFLECTIONS_PER_BLOCK, size)
        self._vectors, self._blocks, _ = scipy_linalg().lapack.dgeqrt(block, stacked, overwrite_a=1)
        self._factor = np.asfortranarray(self._vectors[:size].T)

    def parts(self, values: Array) -> Array:
        count, size = self._terms.shape
        padded = np.append(values / count**0.5, np.zeros(size))[:, None]
        reflected, _ = scipy_linalg().lapack.dgemqrt(self._vectors, self._blocks, padded, trans="T")
        return reflected[:size, 0]

    def at_samples(self, polynomial: Polynomials) -> Array:
        return self._terms @ polynomial.coefficients[0][terms_up_to(self._degree)]


class ByMoments(Orthonormal):
    """From the normal equations, whose matrix follows from the means of T_a(u) T_b(v).

    This never forms B, and is some ten times as quick. Its ridge leaves errors of up to 1e-10
    among the samples, which extrapolation would magnify.
    """

    def __init__(self, chart: Frame, points: Array, degree: int) -> None:
        super().__init__(chart, degree)
        tables = chebyshev.chebvander(np.array(chart.places(*points.T)), 2 * degree)
        self._along_u, self._along_v = tables[..., : degree + 1]
        moments = tables[0].T @ tables[1] / len(points)
        i, j = terms_up_to(degree)
        gram = np.empty((len(i), len(i)))
        # The least ridge that outweighs the rounding. The last one always does.
        for ridge in np.geomspace(ROUNDING, 1, 15).tolist():
            gram_from_moments(moments, i, j, ridge, gram)
            self.ridge = ridge
            self._factor, failed = scipy_linalg().lapack.dpotrf(gram.T, 1, clean=0, overwrite_a=1)
            if not failed:
                break

    def parts(self, values: Array) -> Array:
        means = (self._along_u.T * values) @ self._along_v / len(values)
        return scipy_linalg().blas.dtrsv(self._factor, means[terms_up_to(self._degree)], lower=1)

    def at_samples(self, polynomial: Polynomials) -> Array:
        return np.einsum(
            "jp,jp->p", polynomial.coefficients[0].T @ self._along_u.T, self._along_v.T
        )
