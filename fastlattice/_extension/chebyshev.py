"""Polynomials in x and y, written as Chebyshev series on a parallelogram around the data.

A chart takes that parallelogram to the square -1 ≤ u, v ≤ 1, and a polynomial of degree d is

    Σ c_ij T_i(u) T_j(v),  over i + j ≤ d.

Every term lies between -1 and 1 on the data, so sums of a high degree keep their digits far better
than sums of powers would.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastlattice._extension.finishing import add_trend_to, parts_of, without_limits
from fastlattice._kernels.measured.finish import Trend
from fastlattice._kernels.measured.outline import INSIDE, PlanarChart, Targets
from fastlattice._support.types import Array


def chart_around(points: Array) -> PlanarChart:
    """Return a chart that takes points, (N, 2), into [-1, 1]², so that they fill it well.

    The points are first sheared until their coordinates are uncorrelated. Otherwise a slanting
    strip would lie along the square's diagonal, where the terms cannot be told apart.
    """
    mean = points.mean(axis=0)
    scale = np.abs(points - mean).max()
    centred = (points - mean) / scale
    shear = np.linalg.inv(np.linalg.cholesky(centred.T @ centred))
    sheared = shear @ centred.T
    low = sheared.min(axis=1)
    high = sheared.max(axis=1)
    centre = mean + scale * np.linalg.solve(shear, (low + high) / 2)
    half_widths = scale * (high - low)[:, None] / 2
    return PlanarChart.of(centre, shear / half_widths)


def term_count(degree: int) -> int:
    """Return the number of terms in a polynomial of some degree."""
    return (degree + 1) * (degree + 2) // 2


@functools.cache
def terms_up_to(degree: int) -> tuple[Array, Array]:
    """Return the i and the j of each term T_i(u) T_j(v), in order of i + j and then of i."""
    pairs = [(i, total - i) for total in range(degree + 1) for i in range(total + 1)]
    i, j = np.array(pairs).T
    return i, j


def basis_at(chart: PlanarChart, points: Array, degree: int) -> Array:
    """Return the value of each term at each point, (points, terms)."""
    u, v = chart.places(*points.T)
    i, j = terms_up_to(degree)
    return (chebyshev.chebvander(u, degree).T[i] * chebyshev.chebvander(v, degree).T[j]).T


class Polynomials(NamedTuple):
    """A stack of polynomials in one chart. coefficients[frame, i, j] multiplies T_i(u) T_j(v)."""

    chart: PlanarChart
    coefficients: Array

    @classmethod
    def of_terms(cls, chart: PlanarChart, terms: Array, degree: int) -> Polynomials:
        """Build them from coefficients, (frames, terms), in the order of `terms_up_to`."""
        coefficients = np.zeros((len(terms), degree + 1, degree + 1), terms.dtype)
        coefficients[:, *terms_up_to(degree)] = terms
        return cls(chart, coefficients)

    @property
    def degree(self) -> int:
        """The highest degree that the array of coefficients can hold."""
        return self.coefficients.shape[-1] - 1

    def _degrees_used(self) -> Array:
        """Return for each frame the highest i + j whose coefficient is not zero."""
        indices = np.arange(self.degree + 1)
        used = np.where(self.coefficients != 0, np.add.outer(indices, indices), 0)
        return used.max(axis=(1, 2), initial=0)

    def raised(self, degree: int) -> Polynomials:
        """Return the same polynomials, padded with zeros to at least some degree."""
        if degree <= self.degree:
            return self
        after = (0, degree - self.degree)
        return self._replace(coefficients=np.pad(self.coefficients, [(0, 0), after, after]))

    def trimmed(self) -> Polynomials:
        """Drop the degrees above the highest that any frame uses, but keep degrees 0 and 1."""
        size = int(self._degrees_used().max(initial=1)) + 1
        return self._replace(coefficients=self.coefficients[:, :size, :size])

    def plus(self, other: Polynomials) -> Polynomials:
        """Add polynomials of any degree, which must have the same chart."""
        total = self.raised(other.degree).coefficients + other.raised(self.degree).coefficients
        return self._replace(coefficients=total)

    def times(self, factor: Array | float) -> Polynomials:
        return self._replace(coefficients=self.coefficients * factor)

    def derivative(self, orders: tuple[int, ...]) -> Polynomials:
        """Differentiate orders[0] times along x and orders[1] times along y.

        Let D differentiate a Chebyshev series in one variable. By the chain rule, ∂/∂x takes the
        matrix of coefficients C to (∂u/∂x) D C + (∂v/∂x) C Dᵀ, and ∂/∂y does likewise.
        """
        size = self.degree + 1
        d = np.vstack([chebyshev.chebder(np.eye(size)), np.zeros(size)])
        c = self.coefficients
        for (u_rate, v_rate), order in zip(self.chart.matrix.T, orders, strict=True):
            for _ in range(min(order, size)):  # After `size` derivatives, nothing is left.
                c = u_rate * (d @ c) + v_rate * (c @ d.T)
        return self._replace(coefficients=c)

    def as_trend(self) -> Trend:
        """Return the record that the kernels read."""
        return Trend(self.chart, parts_of(self.raised(1).coefficients), self._degrees_used())

    def at(self, points: Array, workers: int = 1) -> Array:
        """Return the values at points, (N, 2), as (frames, N)."""
        values = np.zeros((len(self.coefficients), len(points)), self.coefficients.dtype)
        all_inside = np.full(len(points), INSIDE, np.uint8)
        finish = without_limits(all_inside, len(values), values.dtype)
        add_trend_to(values, Targets.of(list(points.T)), self.as_trend(), finish, workers)
        return values
