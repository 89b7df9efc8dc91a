"""The choice of a polynomial trend's degree, by its error where there are no samples.

Let ψ be the polynomials that are orthonormal on the samples. The least-squares fit of degree d
leaves a root-mean-square residual σ_d, which is mostly made of the ψ of degree d + 1. Where there
is no sample, its error is therefore about

    E_d = σ_d A_d,    A_d = max over x of (the root mean square of those ψ at x).

The amplification A_d is huge for a degree that the samples cannot hold steady, as across a narrow
strip. The degree with the least E_d is chosen. Near ties are blended, so that the fit is continuous
in the values.

A point's *exposure* is Σ ψ² there, which is large far from the samples. The *ridge* is the small
number that `orthonormal.py` adds to the diagonal of the Gram matrix, to keep the ψ finite.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._extension.chebyshev import Polynomials, term_count, terms_up_to
from fastlattice._extension.orthonormal import ROUNDING, Orthonormal
from fastlattice._extension.soft_choice import weights_by_error
from fastlattice._support.types import Array

#: A_d is taken at this many points of each kind: exposed, deep in a hole, and random. Fewer could
#: miss a corner of the domain, and each one costs a triangular solve.
PROBES_OF_EACH_KIND = 20
# The exposure is summed only over the ψ up to the basis's degree divided by this. Those of low
# degree are cheap, and are largest in the same corners and tips as the others.
_SCREENING_DIVISOR = 4
# The ridge caps ψ² near 1 / ridge, so A_d counts as infinite once A_d² exceeds this fraction of the
# cap. With a larger fraction, a jump in data on a few rows could be fitted by a polynomial, which
# would swing between the rows.
_NEAR_THE_RIDGE = 1e-6
# Polynomials up to this degree are reproduced, as docs/measured-data.md promises, even on rows that
# are too few to rule out the next degree.
_ALWAYS_REPRODUCED = 4


class UnsampledPoints(NamedTuple):
    """Points x of the domain that have no sample, among which A_d is sought."""

    candidates: Array  # Only the most exposed of these are probed.
    always_probed: Array


class Projection(NamedTuple):
    """One frame's values f, in the orthonormal basis."""

    amplitudes: Array  # mean(f ψ), for each ψ
    sigmas: Array  # σ_d, for each degree


class TrendFit(NamedTuple):
    """A fitted polynomial, with its estimated error."""

    polynomial: Polynomials
    error: float  # the least E_d
    amplification: float  # A_d, averaged over the degrees that are blended


class NestedFits:
    """The least-squares fits of all degrees below that of a basis ψ, and the choice among them.

    `unsampled` returns the points x. It is called only once some frame's σ_d look promising.
    """

    def __init__(self, psi: Orthonormal, unsampled: Callable[[], UnsampledPoints]) -> None:
        self.psi = psi
        self._unsampled = unsampled
        self._term_counts = np.array([term_count(d) for d in range(psi.degree)], int)

    def _probes(self) -> Array:
        """Return the few points x at which the ψ are likely to be largest."""
        candidates, always_probed = self._unsampled()
        low_degree = self.psi.degree // _SCREENING_DIVISOR
        exposure = np.square(self.psi.at(candidates, low_degree)).sum(axis=0)
        most_exposed = candidates[np.argsort(exposure)[-PROBES_OF_EACH_KIND:]]
        return np.vstack([most_exposed, always_probed])

    @cached_property
    def _amplifications(self) -> Array:
        """A_d for each degree. It is made to be at least 1, and never to fall as d rises."""
        psi_squared = np.square(self.psi.at(self._probes(), self.psi.degree))
        # The ψ of degree d + 1 number d + 2, and start where the terms of degree d end.
        sums = np.add.reduceat(psi_squared, self._term_counts)
        counts = np.arange(self.psi.degree) + 2
        mean_squares = np.maximum(sums.max(axis=1, initial=0) / counts, 1)

        # A ψ that only the ridge keeps finite rules out its degree, and all the higher ones.
        is_unbounded = np.logical_or.accumulate(mean_squares * self.psi.ridge > _NEAR_THE_RIDGE)
        mean_squares[is_unbounded] = 1
        is_unbounded[: _ALWAYS_REPRODUCED + 1] = False
        return np.where(is_unbounded, np.inf, np.sqrt(np.maximum.accumulate(mean_squares)))

    def project(self, values: Array) -> Projection:
        """Expand the values f at the n samples in the ψ, and find the residual of every degree.

        For a fit with m terms, σ_d² = (mean f² - Σ amplitudes²) n / (n - m).
        """
        n = len(values)
        m = self._term_counts
        amplitudes = self.psi.project(values)
        mean_square = values @ values / n + np.finfo(float).tiny
        explained = np.cumsum(amplitudes**2)[m - 1]
        # Each term adds its rounding, so the lowest of the degrees that fit exactly is the best.
        unexplained = np.maximum(mean_square - explained, 0) + ROUNDING * mean_square * m
        return Projection(amplitudes, np.sqrt(unexplained * n / (n - m)))

    def best_fit(self, projection: Projection, least_amplification: float = 1.0) -> TrendFit:
        """Return the fit with the least E_d, blended with any that nearly tie."""
        amplifications = np.maximum(self._amplifications, least_amplification)
        errors = projection.sigmas * amplifications
        weights = weights_by_error(errors)

        # Each ψ belongs to the fits of its own degree and of all higher ones, so it gets the sum of
        # their weights. The ψ of the basis's last degree are in no fit.
        weight_of_degree = np.append(np.cumsum(weights[::-1])[::-1], 0)
        i, j = terms_up_to(self.psi.degree)
        polynomial = self.psi.combine(projection.amplitudes * weight_of_degree[i + j])

        is_used = weights > 0  # An unused amplification may be infinite.
        amplification = float(weights[is_used] @ amplifications[is_used])
        return TrendFit(polynomial, float(errors.min()), amplification)
