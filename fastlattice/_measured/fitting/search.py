"""The thorough route of the fit, which either finds the lattice or names the points that miss it.

1. The points near the middle give a first guess, which is refined outwards over a random subset.
2. That guess is tried on every point. A point whose misfit is over the limit is a stray, and the
   lattice is fitted again without the strays.
3. If many strays remain, the points may thinly occupy a finer lattice. Any points fit a lattice
   that is fine enough, so one is accepted only if chance cannot explain its fit.

A basis that the caller gives takes the place of steps 1 and 3.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.lattice import determinant, inverse
from fastlattice._geometry.placement import Placement
from fastlattice._measured.fitting import candidates, refusals
from fastlattice._measured.fitting.guess import (
    Guess,
    distance_from_integers,
    least_squares,
    reduced,
    refined_outwards,
    spans_the_plane,
)
from fastlattice._measured.fitting.options import (
    CLEARLY_WORSE,
    ROUNDING_MISFIT,
    TOLERANCE,
    FitOptions,
    PointNamer,
)
from fastlattice._support.finite import as_finite
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# The first guess sees this many points near the middle. Fewer might all be in one row of a scan
# whose rows are far apart, and more take longer.
_CENTRAL_POINTS = 1500
# It is refined on this many more from all over, which bounds the time for a large scan.
_RANDOM_POINTS = 20_000
# The typical misfit is this quantile of them all, so up to a tenth may be strays without raising
# it.
_TYPICAL_QUANTILE = 0.9
# Strays bend a fit, and so hide one another. It is repeated this many times without them.
_REFITS = 2
# A misfit below this many spacings is the rounding of doubles, which no refinement can improve.
_EXACT_MISFIT = 1e-9
# A finer lattice is sought if there are this many strays. Fewer are more likely mistakes.
_FEWEST_STRAYS_FOR_FINER = 6
# The points must fill this fraction of the finer lattice's nodes. Any positions that were rounded
# to a few decimals lie on the lattice of their last digit, but usually fill less of it.
_LEAST_OCCUPANCY = 0.004
# The chance that random points fit it as well must be below exp(-this), or 1e-13. That is so small
# because hundreds of lattices are tried, and each is adjusted to the points.
_LEAST_EVIDENCE = 30
# One point's chance is taken to be at least this, so that an exact fit has a logarithm.
_LEAST_CHANCE = 1e-30
# The warning reports at most this occupancy, since the estimate is rough for other shapes than
# an ellipse.
_MOST_REPORTED_OCCUPANCY = 0.5


class _Trial(NamedTuple):
    """A guess that has been tried on every point."""

    guess: Guess
    indices: Array  # (2, N): each point's node
    misfits: Array  # (N,): in spacings
    max_misfit: float  # beyond which a point is a stray

    @property
    def strays(self) -> Array:
        return np.flatnonzero(self.misfits > self.max_misfit)


def search_for_lattice(points: Array, options: FitOptions, name: PointNamer) -> Placement:
    """Place points of shape (N, 2) on a lattice, or raise an error that says which ones miss it.

    `name` gives the words by which an error refers to a point.
    """
    cloud = _Cloud(points, options, name)
    trial = cloud.best_trial() if options.basis is None else cloud.trial_of_basis(options.basis)
    refusals.refuse_strays(points, trial.strays, trial.misfits, name)
    refusals.refuse_huge_indices(trial.indices, name)
    return Placement(
        trial.guess.basis * cloud.scale,
        cloud.centre + trial.guess.origin * cloud.scale,
        trial.indices.T,
        misfit=float(trial.misfits.max()),
        rms_misfit=math.sqrt(np.mean(trial.misfits**2)),
    )


class _Cloud:
    """The points to be fitted, in coordinates (p - centre) / scale.

    The centre is one of the points, so large map coordinates cost no digits in the sums. The scale
    is a power of two, so it rounds nothing, and keeps squares within range in any unit of length.
    """

    def __init__(self, points: Array, options: FitOptions, name: PointNamer) -> None:
        self._tolerance = options.tolerance
        self._random_picks = _random_picks(len(points))
        self.centre = _nearest_to_median(points[self._random_picks])
        self._columns = np.subtract(points.T, self.centre[:, None], order="C")  # (2, N)
        distances = np.abs(self._columns[0]) + np.abs(self._columns[1])
        if options.basis is None:
            refusals.refuse_outliers(points, self.centre, distances, name)

        count = min(_CENTRAL_POINTS, len(points))
        central_picks = np.argpartition(distances, count - 1)[:count]
        # As complex numbers, points are quick to sort and to compare.
        central = np.unique(self._columns[0, central_picks] + 1j * self._columns[1, central_picks])
        if len(central) < count and options.duplicates == "error":
            refusals.refuse_duplicates(points, points.T, name)
        if len(central) < 3:
            raise ValueError(
                f"finding a lattice needs at least 3 distinct points, not {len(central)}; "
                "check that x and y are the right columns"
            )

        _, exponent = math.frexp(np.median(np.abs(central)))
        self.scale = 2.0**exponent
        self._columns /= self.scale
        # These two selections have a row for each point. The first is sorted outwards.
        self._central = central[np.argsort(np.abs(central))].view(float).reshape(-1, 2) / self.scale
        self._subset = self._columns.T[np.union1d(self._random_picks, central_picks)]
        if options.duplicates == "mean":
            self._central = candidates.without_repeats(self._central)

    def best_trial(self) -> _Trial:
        """Return the trial of the lattice that neighbours suggest, unless a finer one is right."""
        first_guess = candidates.guess_from_neighbours(self._central)
        first_trial = self._trial(refined_outwards(first_guess, self._subset))
        if len(first_trial.strays) < _FEWEST_STRAYS_FOR_FINER:
            return first_trial
        return self._finer_trial() or first_trial

    def _finer_trial(self) -> _Trial | None:
        """Return the trial of the coarsest lattice that convincingly holds every point, if any."""
        for guess in candidates.finer_guesses(self._subset):
            # The subset rules out most guesses quickly. The limit is doubled, since a refit
            # follows.
            worst = distance_from_integers(guess.coordinates(self._subset.T)).max()
            if worst > 2 * (self._tolerance or TOLERANCE):
                continue
            trial = self._trial(guess)
            evidence = _evidence(guess, trial.misfits)
            occupancy = _occupancy(trial.indices)
            is_convincing = evidence > _LEAST_EVIDENCE and occupancy > _LEAST_OCCUPANCY
            if is_convincing and not len(trial.strays):
                warn(
                    f"the points fill only about {min(occupancy, _MOST_REPORTED_OCCUPANCY):.1%} of "
                    f"the lattice found, whose spacing is {guess.spacing * self.scale:.6g}; give "
                    "the basis if it is another"
                )
                return trial
        return None

    def trial_of_basis(self, generators: ArrayLike) -> _Trial:
        """Keep the caller's generators if they fit, and refine them if they were rounded."""
        basis = as_finite(generators, "basis", (2, 2)) / self.scale
        if not spans_the_plane(basis):
            raise ValueError("basis is singular; give two generators, as columns, not parallel")
        basis = reduced(basis)
        # With c = basis⁻¹ p for each point p, the origin has the circular mean of those
        # coordinates, which is arg(mean exp(2πi c)) / 2π.
        mean_phases = np.exp(2j * np.pi * inverse(basis) @ self._central.T).mean(axis=1)
        guess = Guess(basis, basis @ np.angle(mean_phases) / (2 * np.pi))

        as_given = self._trial(guess, keep_basis=True)
        refined = self._trial(refined_outwards(guess, self._subset))
        relative_change = np.abs(inverse(basis) @ refined.guess.basis - np.eye(2)).max()
        is_same_lattice = relative_change < ROUNDING_MISFIT
        bearable_misfit = max(CLEARLY_WORSE * refined.misfits.max(), _EXACT_MISFIT)
        needs_refining = as_given.misfits.max() > bearable_misfit or len(as_given.strays) > 0
        return refined if is_same_lattice and needs_refining else as_given

    def _trial(self, guess: Guess, *, keep_basis: bool = False) -> _Trial:
        """Round every point to a node, and fit the lattice to those that are not strays."""
        indices = guess.rounded_indices(self._columns)
        trial = self._refitted(guess, indices, slice(None), keep_basis=keep_basis)
        if trial.misfits.max() <= trial.max_misfit:
            return trial
        for _ in range(_REFITS):
            # The better half is always used, in case strays have bent the fit away from everything.
            used = trial.misfits <= max(trial.max_misfit, np.median(trial.misfits))
            trial = self._refitted(trial.guess, indices, used, keep_basis=keep_basis)
        self._measure_strays_from_nearest_nodes(trial)
        return trial

    def _refitted(
        self, guess: Guess, indices: Array, used: Array | slice, *, keep_basis: bool
    ) -> _Trial:
        """Fit the lattice, or only its origin, to the `used` points. Then measure all of them."""
        if keep_basis:
            origin = (self._columns[:, used] - guess.basis @ indices[:, used]).mean(axis=1)
            guess = Guess(guess.basis, origin)
        else:
            guess = least_squares(indices[:, used], self._columns[:, used]) or guess
        dx, dy = guess.residuals(self._columns, indices)
        misfits = np.sqrt(dx**2 + dy**2) / guess.spacing
        return _Trial(guess, indices, misfits, self._max_misfit(misfits))

    def _max_misfit(self, misfits: Array) -> float:
        """Return the caller's tolerance, or else a limit that suits how well most points fit."""
        if self._tolerance:
            return self._tolerance
        if not misfits.max() > ROUNDING_MISFIT:
            return ROUNDING_MISFIT
        typical = np.quantile(misfits[self._random_picks], _TYPICAL_QUANTILE)
        return min(TOLERANCE, max(ROUNDING_MISFIT, CLEARLY_WORSE * typical))

    def _measure_strays_from_nearest_nodes(self, trial: _Trial) -> None:
        """Lower the strays' misfits in place, since rounding may miss the nearest node."""
        strays = trial.strays
        residuals = trial.guess.residuals(self._columns, trial.indices)[:, strays]
        basis = reduced(trial.guess.basis)
        spacing = np.hypot(*basis[:, 0])
        for step in itertools.product((-1, 0, 1), repeat=2):
            from_neighbour = np.hypot(*(residuals - (basis @ step)[:, None])) / spacing
            trial.misfits[strays] = np.minimum(trial.misfits[strays], from_neighbour)


def _random_picks(count: int) -> Array:
    """Return random indices of points. Evenly spaced ones could fall in step with a scan's rows."""
    if count <= _RANDOM_POINTS:
        return np.arange(count)
    return np.random.default_rng(0).choice(count, _RANDOM_POINTS, replace=False)


def _nearest_to_median(points: Array) -> Array:
    return points[np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin()]


def _evidence(guess: Guess, misfits: Array) -> float:
    """Return -log of the chance that as many random points would fit the lattice as well.

    A random point is within the distance r of a node with the chance π r² / |det B|, where r is the
    largest distance that was seen. Three of the N points fix the lattice, so the chance for them
    all is that to the power N - 3.
    """
    radius = misfits.max() * guess.spacing
    chance = np.pi * radius**2 / abs(determinant(guess.basis))
    return (len(misfits) - 3) * -math.log(max(chance, _LEAST_CHANCE))


def _occupancy(indices: Array) -> float:
    """Estimate the fraction of the nodes around the points that have a point.

    Indices that are spread evenly over an ellipse, with the covariance C, cover 4π √det C nodes.
    """
    return indices.shape[1] / (4 * np.pi * determinant(np.cov(indices)) ** 0.5)
