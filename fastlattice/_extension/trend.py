"""The trend, which is subtracted from a patch's samples before the rest is continued.

The collar has to taper the rest to zero, and that adds an error of about 1e-6 times the rest. So a
least-squares polynomial is subtracted where it is the better model of the data, and otherwise a
plane.

One criterion decides. Let ψ be the polynomials that are orthonormal on the samples. A fit of degree
d leaves a root-mean-square residual σ_d, which is mostly made of the ψ of degree d + 1. Where there
is no sample, its error is therefore about

    E_d = σ_d × max over x of (the root mean square of those ψ at x),

for x in the holes, between the outer samples, and at any corners of the domain. The second factor
is huge for a degree that the samples cannot hold steady there. The degree with the least E_d is
used, if that is under half of the error that the fill alone makes on held-out samples. Near ties
are blended, so the trend is continuous in the values.
"""

import functools
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._extension.blend import TIE, BlendingFiller, ramp, shares_by_error
from fastlattice._extension.chebyshev import Polynomials, basis_at, terms_up_to
from fastlattice._extension.fill import Filler
from fastlattice._extension.held_out import Errors
from fastlattice._extension.orthonormal import (
    ROUNDING,
    ByMoments,
    ByReflections,
    Orthonormal,
)
from fastlattice._geometry.lattice import lengths
from fastlattice._kernels.measured.regions import NEIGHBOURS
from fastlattice._support.checks import Array

# This degree follows five wavelengths to ten digits.
_HIGHEST_DEGREE = 32
# The factorisation's time grows as d⁶. With d = this × N^(1/6), it is about a sixth of a call's.
_DEGREE_FOR_ONE_SAMPLE = 6
# A trend changes the whole frame, so it must divide the fill's mean error by this much.
_MARGIN = 2
# At a corner with no sample, the fill goes on to divide a polynomial's own error by about this.
_CORNER_CREDIT = 25
# A fit sees up to this many samples for each of its terms, from the rim and again from all over.
_SAMPLES_PER_TERM = 4
# The second factor of E_d is taken at this many points of each kind: exposed, deep and random.
_PROBES = 20
# A ψ² of this share of the largest that the ridge allows is no longer set by the samples.
_NEAR_THE_RIDGE = 1e-6
# Polynomials up to this degree are reproduced, even on rows that are too few to rule out the next.
_ALWAYS_REPRODUCED = 4
# A σ found by subtracting squares is good only down to √ROUNDING. These are where refining starts,
# and where it counts in full.
_REFINED_SIGMAS = 100 * ROUNDING**0.5, 30 * ROUNDING**0.5
# If each degree gains as many digits as the last, going from six to fifteen takes this factor.
_MORE_DEGREES = 15 / 6


class Planes:
    """The least-squares plane of samples at the `known` nodes."""

    def __init__(self, filler: Filler) -> None:
        self.nodes, self.chart = np.flatnonzero(filler.known), filler.patch.box
        self.points = filler.patch.positions(self.nodes)
        u, v = self.chart.places(*self.points.T)
        self.basis = np.stack([np.ones(len(u)), v, u])
        self._middle = self.basis.mean(axis=1)
        centred = self.basis[1:] - self._middle[1:, None]
        self._slopes = np.linalg.pinv(centred @ centred.T, hermitian=True) @ centred

    def fit(self, values: Array) -> Array:
        """Return the terms, (frames, 3), in the order of `terms_up_to`."""
        level = values.mean(axis=1, dtype=np.result_type(values, float))
        # Frame by frame, so that rounding, which a high degree magnifies, is the same in any stack.
        slopes = ((values - level[:, None])[:, None] @ self._slopes.T)[:, 0]
        return np.column_stack([level - (slopes * self._middle[1:]).sum(axis=1), slopes])

    def at_nodes(self, terms: Array) -> Array:
        return (terms[:, None] @ self.basis)[:, 0]

    def pull_back(self, terms: Array) -> Array:
        """The transpose of `fit`."""
        level = terms[:, :1]
        return level / len(self.nodes) + (terms[:, 1:] - level * self._middle[1:]) @ self._slopes


def _at_most(count: int, indices: Array) -> Array:
    """Return some of the indices, chosen at random but always alike."""
    if len(indices) <= count:
        return indices
    return indices[np.random.default_rng(0).choice(len(indices), count, replace=False)]


def _term_count(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


class _Candidates(NamedTuple):
    """Points of the domain that have no sample, among which to seek the second factor of E_d."""

    anywhere: Array
    always: Array  # the deepest in the holes, and some at random


def _candidates(filler: BlendingFiller, planes: Planes, rim: Array, corners: Array) -> _Candidates:
    patch = filler.patch
    holes = patch.positions(np.flatnonzero(filler.holes))
    row, column = np.divmod(planes.nodes[rim], patch.shape[1])
    places = [corners, holes]
    for down, across in NEIGHBOURS[:3]:
        has_neighbour = filler.known[row + down, (column + across) % patch.shape[1]]
        places.append(planes.points[rim[has_neighbour]] + patch.basis @ (down / 2, across / 2))
    points = np.concatenate(places)
    deepest = holes[np.argsort(filler.steps[filler.holes])[-_PROBES:]]
    return _Candidates(points, np.vstack([deepest, _at_most(_PROBES, points)]))


class _Fit(NamedTuple):
    polynomial: Polynomials
    error: float  # E_d
    gain: float  # its second factor


class _Projection(NamedTuple):
    parts: Array  # the values' mean product with each ψ
    sigmas: Array  # σ_d for each degree


class _Ladder:
    """The fits of every degree below `top` in one orthonormal basis, and the choice among them."""

    def __init__(self, psi: Orthonormal, top: int, candidates: Callable[[], _Candidates]) -> None:
        self.psi = psi
        self._top = top
        self._candidates = candidates
        self._term_counts = np.array([_term_count(degree) for degree in range(top)], int)

    @cached_property
    def _gains(self) -> Array:
        """The second factor of E_d, for each degree."""
        anywhere, always = self._candidates()
        # A low degree is cheap, and is largest in the same corners and tips as a high one.
        exposure = np.square(self.psi.at(anywhere, self._top // 4)).sum(axis=0)
        probes = np.vstack([anywhere[np.argsort(exposure)[-_PROBES:]], always])
        sums = np.add.reduceat(np.square(self.psi.at(probes, self._top)), self._term_counts)
        squares = np.maximum(sums.max(axis=1, initial=0) / np.arange(2, self._top + 2), 1)
        # A ψ that only the ridge keeps finite is unbounded, as it is across too few rows.
        is_unbounded = np.logical_or.accumulate(squares * self.psi.ridge > _NEAR_THE_RIDGE)
        squares[is_unbounded] = 1
        is_unbounded[: _ALWAYS_REPRODUCED + 1] = False
        return np.where(is_unbounded, np.inf, np.sqrt(np.maximum.accumulate(squares)))

    def project(self, values: Array) -> _Projection:
        count = len(values)
        parts = self.psi.parts(values)
        total = values @ values / count + np.finfo(float).tiny
        explained = np.cumsum(parts**2)[self._term_counts - 1]
        # Each term adds its rounding, so the lowest of the degrees that fit exactly is the best.
        left = np.maximum(total - explained, 0) + ROUNDING * total * self._term_counts
        return _Projection(parts, np.sqrt(left * count / (count - self._term_counts)))

    def best_fit(self, projection: _Projection, least_gain: float = 1.0) -> _Fit:
        """Return the fit with the least E_d, blended with any that nearly tie."""
        gains = np.maximum(self._gains, least_gain)
        errors = projection.sigmas * gains
        shares = shares_by_error(errors)
        # A term belongs to the fits of its own degree and of all higher ones.
        kept = np.append(np.cumsum(shares[::-1])[::-1], 0)
        polynomial = self.psi.summed(projection.parts * kept[np.add(*terms_up_to(self._top))])
        used = shares > 0
        return _Fit(polynomial, float(errors.min()), float(shares[used] @ gains[used]))


class PolynomialFits:
    """Trends for samples at one set of nodes. Factorisations are kept.

    `corners` are those of a domain that extends beyond the samples.
    """

    def __init__(self, filler: BlendingFiller, planes: Planes, corners: Array) -> None:
        self._filler = filler
        self._chart = planes.chart
        self._extrapolates = len(corners) > 0
        # A polygon's set-up is kept with its grid. A patch's must be repaid by one call.
        affordable = round(_DEGREE_FOR_ONE_SAMPLE * len(planes.nodes) ** (1 / 6))
        highest = _HIGHEST_DEGREE if self._extrapolates else min(affordable, _HIGHEST_DEGREE)
        rim = np.flatnonzero(filler.depth.ravel()[planes.nodes] == 1)
        most = _SAMPLES_PER_TERM * _term_count(highest)
        chosen = np.union1d(_at_most(most, rim), _at_most(most, np.arange(len(planes.nodes))))
        self._nodes = planes.nodes[chosen]
        self._points = planes.points[chosen]
        # The ψ go one degree beyond the highest fit, and must be fewer than the samples.
        self._top = max((d for d in range(highest + 2) if _term_count(d) < len(chosen)), default=0)
        self._candidates = functools.cache(
            functools.partial(_candidates, filler, planes, rim, corners)
        )
        self._exact_ladders: dict[int, _Ladder] = {}
        nearest = [lengths(planes.points - corner).argmin() for corner in corners]
        self._corner_nodes = planes.nodes[nearest]
        furthest = lengths(planes.points[nearest] - corners).max(initial=0)
        self._steps_to_corners = furthest / lengths(filler.patch.basis, axis=0).min()

    @cached_property
    def _quick(self) -> _Ladder:
        return _Ladder(ByMoments(self._chart, self._points, self._top), self._top, self._candidates)

    def _exact(self, top: int) -> _Ladder:
        if top not in self._exact_ladders:
            psi = ByReflections(self._chart, self._points, top)
            self._exact_ladders[top] = _Ladder(psi, top, self._candidates)
        return self._exact_ladders[top]

    def _refining(self, first: _Fit) -> _Ladder:
        """Return an exact ladder that is tall enough to go from a first fit's digits to all."""
        if self._extrapolates:
            return self._exact(self._top)
        needed = _MORE_DEGREES * first.polynomial.trimmed().degree
        return self._exact(
            min(4 * math.ceil(needed / 4), self._top)
        )  # a few sizes serve all frames

    def _refined(self, values: Array, to_beat: float) -> _Fit | None:
        """Return the best fit, and fit its residual in turn if that is too small to measure."""
        ladder = self._exact(self._top) if self._extrapolates else self._quick
        parts = ladder.project(values)
        # The second factor of E_d is at least 1, and takes as long to find as the rest.
        if parts.sigmas.min() > max(TIE * to_beat, _REFINED_SIGMAS[0]):
            return None
        first = ladder.best_fit(parts)
        weight = float(ramp(first.error / first.gain, *_REFINED_SIGMAS))
        if not weight:
            return first
        rest = values - ladder.psi.at_samples(first.polynomial)
        exact = self._refining(first)
        second = exact.best_fit(exact.project(rest), first.gain)
        polynomial = first.polynomial.plus(second.polynomial.times(weight))
        return _Fit(polynomial, first.error + weight * (second.error - first.error), second.gain)

    def _best(self, values: Array, errors: Errors) -> Polynomials | None:
        unit = np.abs(values).max()
        if not unit or self._top < 3:
            return None
        among = self._filler.best_error(errors) / _MARGIN
        beyond = self._filler.best_error_beyond(errors, self._steps_to_corners) * _CORNER_CREDIT
        to_beat = max(among, beyond) / unit
        best = self._refined(values / unit, to_beat)
        if best is None:
            return None
        share = shares_by_error(np.array([best.error, to_beat]))[0]
        return best.polynomial.times(share * unit).trimmed() if share else None

    def fit(self, field: Array, errors: Errors) -> Polynomials | None:
        """Return the trend of a flat field, if one beats a fill with these held-out errors."""
        best = self._best(field[self._nodes], errors)
        if not self._extrapolates:
            return best
        # The taper's error is largest at the corners, so a plane takes the rest to zero there.
        points = self._filler.patch.positions(self._corner_nodes)
        rest = field[self._corner_nodes]
        if best is not None:
            rest = rest - best.at(points)[0]
        terms = np.linalg.lstsq(basis_at(self._chart, points, 1), rest)[0]
        plane = Polynomials.of_terms(self._chart, terms[None], 1)
        return plane if best is None else best.plus(plane)
