"""The curved part of a trend, which is subtracted from smooth data after its plane.

The padding has to taper the residual to zero, and that adds an error of about 1e-6 times the
residual. So a least-squares polynomial is subtracted first, wherever it is the better model:

1. A subset of the N samples is chosen, from all over and from the *rim*, which is next to the gaps.
2. `degrees.py` finds the degree d with the least estimated error, E_d = σ_d A_d. Here σ_d is the
   root-mean-square residual, and A_d ≥ 1 is its amplification where there are no samples. The fits
   are made in the polynomials ψ that are orthonormal on the subset.
3. If its residual σ_d is too small to measure, that residual is fitted in turn.
4. The polynomial is used if E_d is under half of the error that the fill alone makes on held-out
   samples, or under `_CORNER_CREDIT` times the fill's error at a polygon's unsampled corner. Near a
   tie only a fraction of it is used, so the trend is continuous in the values.
"""

import functools
import math
from functools import cached_property

import numpy as np

from fastlattice._extension.blend import BlendingFiller
from fastlattice._extension.chebyshev import Polynomials, basis_at, term_count
from fastlattice._extension.degrees import (
    PROBES_OF_EACH_KIND,
    NestedFits,
    TrendFit,
    UnsampledPoints,
)
from fastlattice._extension.fill import Filler
from fastlattice._extension.held_out import HeldOutErrors
from fastlattice._extension.orthonormal import ROUNDING, ByMoments, ByReflections
from fastlattice._extension.planes import Planes
from fastlattice._extension.soft_choice import TIE, log_ramp, weights_by_error
from fastlattice._geometry.lattice import lengths
from fastlattice._kernels.measured.regions import NEIGHBOURS
from fastlattice._support.types import Array

# This degree follows five wavelengths to ten digits.
_HIGHEST_DEGREE = 32
# A patch's degree is at most this × N^(1/6). The factorisation's time grows as d⁶, so it then stays
# at about a sixth of the time of a whole interpolation.
_DEGREE_FOR_ONE_SAMPLE = 6
# The lowest curved trend is a quadratic, and judging it takes the ψ of this degree.
_LEAST_BASIS_DEGREE = 3
# A fit sees up to this many samples for each of its terms, from the rim and again from all over.
# Fewer would raise A_d, and more would only take longer.
_SAMPLES_PER_TERM = 4

# A trend changes the whole frame, so it must divide the fill's mean error by this much. With less,
# it would be used on waves that the fill continues as well. With more, smooth data loses digits.
_REQUIRED_IMPROVEMENT = 2
# At a corner with no sample, the fill goes on to divide a polynomial's own error by about this.
# tests/measured/test_smooth.py checks this constant and the last, on patches and on triangles.
_CORNER_CREDIT = 25

# A σ that is found by subtracting squares is good only down to √ROUNDING. Refining starts well
# above that, at this σ, so that a fit never stalls there.
_SIGMA_TO_START_REFINING = 100 * ROUNDING**0.5
# From this σ down, the refinement counts in full.
_SIGMA_TO_REFINE_FULLY = 30 * ROUNDING**0.5
# A first fit has about six digits, and a refined one should have fifteen. If each degree gains as
# many digits as the last, the degree must grow by this factor.
_REFINING_DEGREE_FACTOR = 15 / 6
# A refining basis's degree is a multiple of this, so that a few factorisations serve all frames.
_REFINING_DEGREE_STEP = 4


def _at_most(count: int, items: Array) -> Array:
    """Return up to `count` rows of an array, chosen at random but the same in every run."""
    if len(items) <= count:
        return items
    return items[np.random.default_rng(0).choice(len(items), count, replace=False)]


def _unsampled_points(
    filler: Filler, planes: Planes, rim: Array, corners: Array
) -> UnsampledPoints:
    """List the domain's corners, the holes, and the points half way between samples at the rim.

    `rim` indexes the known nodes that are next to a gap.
    """
    patch = filler.patch
    in_holes = patch.positions(np.flatnonzero(filler.holes))
    groups = [corners, in_holes]
    row, column = np.divmod(planes.nodes[rim], patch.shape[1])
    for down, across in NEIGHBOURS[:3]:
        has_neighbour = filler.known[row + down, (column + across) % patch.shape[1]]
        half_step = patch.basis @ (down / 2, across / 2)
        groups.append(planes.points[rim[has_neighbour]] + half_step)
    candidates = np.concatenate(groups)

    deepest = in_holes[np.argsort(filler.steps[filler.holes])[-PROBES_OF_EACH_KIND:]]
    at_random = _at_most(PROBES_OF_EACH_KIND, candidates)
    return UnsampledPoints(candidates, np.vstack([deepest, at_random]))


class PolynomialFits:
    """The curved trends of all the frames that have samples at one set of nodes.

    `corners`, (corners, 2), is empty unless the domain is a polygon that extends beyond the
    samples. A trend is then extrapolated, so it needs the exact basis. Factorisations are kept.
    """

    def __init__(self, filler: BlendingFiller, planes: Planes, corners: Array) -> None:
        self._filler = filler
        self._chart = planes.chart
        self._extrapolates = len(corners) > 0

        sample_count = len(planes.nodes)
        highest = _HIGHEST_DEGREE
        # A polygon's set-up is kept with its grid, but a patch's must be repaid by one call.
        if not self._extrapolates:
            highest = min(round(_DEGREE_FOR_ONE_SAMPLE * sample_count ** (1 / 6)), highest)

        rim = np.flatnonzero(filler.steps_from_gaps.ravel()[planes.nodes] == 1)
        wanted = _SAMPLES_PER_TERM * term_count(highest)
        chosen = np.union1d(_at_most(wanted, rim), _at_most(wanted, np.arange(sample_count)))
        self._nodes = planes.nodes[chosen]
        self._points = planes.points[chosen]

        # The ψ go one degree beyond the highest fit, and must be fewer than the samples.
        possible_degrees = [d for d in range(highest + 2) if term_count(d) < len(chosen)]
        self._basis_degree = max(possible_degrees, default=0)
        self._unsampled = functools.cache(
            functools.partial(_unsampled_points, filler, planes, rim, corners)
        )
        self._exact_fits_by_degree: dict[int, NestedFits] = {}

        nearest_to_corners = [lengths(planes.points - corner).argmin() for corner in corners]
        self._corner_nodes = planes.nodes[nearest_to_corners]
        furthest = lengths(planes.points[nearest_to_corners] - corners).max(initial=0)
        self._steps_to_corners = furthest / lengths(filler.patch.basis, axis=0).min()

    def fit(self, field: Array, errors: HeldOutErrors) -> Polynomials | None:
        """Return the trend of a flattened field, if one beats a fill with these held-out errors.

        If the domain has corners, a plane is added, and is returned even if no polynomial wins.
        """
        polynomial = self._if_better_than_fill(field[self._nodes], errors)
        if not self._extrapolates:
            return polynomial

        # The taper's error is largest at the corners, so a plane takes the residual to zero there.
        points = self._filler.patch.positions(self._corner_nodes)
        residual = field[self._corner_nodes]
        if polynomial is not None:
            residual = residual - polynomial.at(points)[0]
        terms = np.linalg.lstsq(basis_at(self._chart, points, 1), residual)[0]
        plane = Polynomials.of_terms(self._chart, terms[None], 1)
        return plane if polynomial is None else polynomial.plus(plane)

    def _if_better_than_fill(self, values: Array, errors: HeldOutErrors) -> Polynomials | None:
        """Return the best polynomial times its weight against the fill, or None if it has none."""
        scale = np.abs(values).max()
        if not scale or self._basis_degree < _LEAST_BASIS_DEGREE:
            return None
        at_edge = self._filler.best_error(errors) / _REQUIRED_IMPROVEMENT
        at_corners = self._filler.best_error_beyond(errors, self._steps_to_corners) * _CORNER_CREDIT
        to_beat = max(at_edge, at_corners) / scale
        best = self._refined_fit(values / scale, to_beat)
        if best is None:
            return None
        weight, _ = weights_by_error(np.array([best.error, to_beat]))
        if not weight:
            return None
        return best.polynomial.times(weight * scale).trimmed()

    def _refined_fit(self, values: Array, to_beat: float) -> TrendFit | None:
        """Return the best fit to values of size 1, or None if it surely exceeds `to_beat`."""
        fits = self._exact_fits(self._basis_degree) if self._extrapolates else self._quick_fits
        projection = fits.project(values)
        # A_d is at least 1, so σ_d alone can rule the trend out. Finding A_d doubles the time.
        if projection.sigmas.min() > max(TIE * to_beat, _SIGMA_TO_START_REFINING):
            return None
        first = fits.best_fit(projection)

        sigma = first.error / first.amplification
        weight = float(log_ramp(sigma, _SIGMA_TO_START_REFINING, _SIGMA_TO_REFINE_FULLY))
        if not weight:
            return first
        residual = values - fits.psi.at_samples(first.polynomial)
        exact_fits = self._exact_fits(self._refining_degree(first))
        second = exact_fits.best_fit(exact_fits.project(residual), first.amplification)
        return TrendFit(
            polynomial=first.polynomial.plus(second.polynomial.times(weight)),
            error=first.error + weight * (second.error - first.error),
            amplification=second.amplification,
        )

    def _refining_degree(self, first: TrendFit) -> int:
        """Return the degree of a basis that can go on from a first fit's digits to all of them."""
        if self._extrapolates:
            return self._basis_degree
        needed = _REFINING_DEGREE_FACTOR * first.polynomial.trimmed().degree
        rounded_up = _REFINING_DEGREE_STEP * math.ceil(needed / _REFINING_DEGREE_STEP)
        return min(rounded_up, self._basis_degree)

    @cached_property
    def _quick_fits(self) -> NestedFits:
        psi = ByMoments(self._chart, self._points, self._basis_degree)
        return NestedFits(psi, self._unsampled)

    def _exact_fits(self, basis_degree: int) -> NestedFits:
        if basis_degree not in self._exact_fits_by_degree:
            psi = ByReflections(self._chart, self._points, basis_degree)
            self._exact_fits_by_degree[basis_degree] = NestedFits(psi, self._unsampled)
        return self._exact_fits_by_degree[basis_degree]
