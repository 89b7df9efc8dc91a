"""Polynomials in x and y, one for each frame, as Chebyshev series on a box around the data."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastlattice._kernels.measured.finish import Finish, Trend, add_trend
from fastlattice._kernels.measured.outline import INSIDE, Frame, Targets
from fastlattice._support.checks import Array
from fastlattice._support.threads import run_split

_TERMS_PER_THREAD = 2**17


def box_around(points: Array) -> Frame:
    """Return a chart that takes the points into [-1, 1]², sheared so that they fill it well."""
    middle = points.mean(axis=0)
    scale = np.abs(points - middle).max()
    moved = (points - middle) / scale
    shear = np.linalg.inv(np.linalg.cholesky(moved.T @ moved))
    places = shear @ moved.T
    low, high = places.min(axis=1), places.max(axis=1)
    centre = middle + scale * np.linalg.solve(shear, (low + high) / 2)
    return Frame.of(centre, shear / (scale * (high - low)[:, None] / 2))


@functools.cache
def terms_up_to(degree: int) -> tuple[Array, Array]:
    """Return the (i, j) of each T_i(u) T_j(v), by total degree."""
    i, j = np.array([(i, total - i) for total in range(degree + 1) for i in range(total + 1)]).T
    return i, j


def basis_at(chart: Frame, points: Array, degree: int) -> Array:
    """Return each term at each point, (points, terms)."""
    (u, v), (i, j) = chart.places(*points.T), terms_up_to(degree)
    return (chebyshev.chebvander(u, degree).T[i] * chebyshev.chebvander(v, degree).T[j]).T


def parts_of(array: Array) -> Array:
    """Return (frames, ...) as contiguous reals (frames, 1 or 2, ...)."""
    parts = [array.real, array.imag] if np.iscomplexobj(array) else [array]
    return np.stack(parts, axis=1).astype(float, order="C")


def unlimited(where: Array, frames: int, dtype: np.dtype, fill: complex = np.nan) -> Finish:
    parts = parts_of(np.full(1, fill, dtype))[0]
    far = np.full((frames, len(parts)), np.inf)
    return Finish(np.arange(frames), where, -far, far, parts)


class Polynomials(NamedTuple):
    """coefficients[frame, i, j] belongs to T_i(u) T_j(v), where `chart` gives u and v."""

    chart: Frame
    coefficients: Array

    @classmethod
    def of_terms(cls, chart: Frame, terms: Array, degree: int) -> "Polynomials":
        square = np.zeros((len(terms), degree + 1, degree + 1), terms.dtype)
        square[:, *terms_up_to(degree)] = terms
        return cls(chart, square)

    @property
    def degree(self) -> int:
        return self.coefficients.shape[-1] - 1

    def raised(self, degree: int) -> "Polynomials":
        if degree <= self.degree:
            return self
        more = 0, degree - self.degree
        return self._replace(coefficients=np.pad(self.coefficients, [(0, 0), more, more]))

    def trimmed(self) -> "Polynomials":
        """Drop the degrees above the highest that any frame uses."""
        size = max(int(self._degrees().max(initial=0)), 1) + 1
        return self._replace(coefficients=self.coefficients[:, :size, :size])

    def _degrees(self) -> Array:
        totals = np.add.outer(*[np.arange(self.degree + 1)] * 2)
        return np.max((self.coefficients != 0) * totals, axis=(1, 2), initial=0)

    def plus(self, other: "Polynomials") -> "Polynomials":
        both = self.raised(other.degree).coefficients, other.raised(self.degree).coefficients
        return self._replace(coefficients=both[0] + both[1])

    def times(self, factor: Array | float) -> "Polynomials":
        return self._replace(coefficients=self.coefficients * factor)

    def derivative(self, orders: tuple[int, ...]) -> "Polynomials":
        terms, size = self.coefficients, self.degree + 1
        slope = np.vstack([chebyshev.chebder(np.eye(size)), np.zeros(size)])
        for (along_u, along_v), order in zip(self.chart.matrix.T, orders, strict=True):
            for _ in range(min(order, size)):
                terms = along_u * (slope @ terms) + along_v * (terms @ slope.T)
        return self._replace(coefficients=terms)

    def as_trend(self) -> Trend:
        return Trend(self.chart, parts_of(self.raised(1).coefficients), self._degrees())

    def at(self, points: Array, workers: int = 1) -> Array:
        """Return the values, (frames, points)."""
        out = np.zeros((len(self.coefficients), len(points)), self.coefficients.dtype)
        finish = unlimited(np.full(len(points), INSIDE, np.uint8), len(out), out.dtype)
        add_to(out, Targets.of(list(points.T)), self.as_trend(), finish, workers)
        return out


def add_to(out: Array, targets: Targets, trend: Trend, finish: Finish, workers: int) -> None:
    """Do what `add_trend` does to contiguous (frames, targets)."""
    reals, work = (
        out.view(out.dtype.char.lower()),
        len(finish.frames) * trend.coefficients.shape[-1] ** 2,
    )
    task = functools.partial(add_trend, targets, trend, finish)
    run_split(
        lambda start, stop: task(start, stop, reals),
        out.shape[1],
        workers,
        _TERMS_PER_THREAD // max(work, 1) + 128,
    )
