"""Finding a lattice from the positions of some of its points, or saying why there is none."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.lattice import determinant, inverse
from fastlattice._geometry.placement import Placement, canonical, shortest
from fastlattice._measured.fitting import search
from fastlattice._measured.fitting.search import Guess
from fastlattice._measured.frames import merged
from fastlattice._support.checks import Array, as_finite, as_positive, check_choice, warn

#: The default for how far a point may be from its node, in spacings.
TOLERANCE = 0.12
# Without a tolerance of the caller's, a point is also a stray if it is this many times worse than
# nine tenths of the rest, and further off than whole-pixel rounding usually puts one.
_STRAY_FACTOR, _ROUNDED = 6, 0.03
# The search sees this many points near the middle, and this many from all over.
_NEAR_POINTS, _SPREAD_POINTS = 1500, 20_000
# One or two points this many times further out than the rest would bend the fit to themselves.
_LONE, _LONE_AMONG = 10, 20
_MOST = 0.9
# Points whose nodes are known may be this many spacings from them. Real Visium HD slides reach 0.7,
# and the search for a point's neighbours allows for one step.
_MOST_BENT = 1.0
# Moving a point by this many spacings changes a wave of half the Nyquist radius by about 4%.
_MATTERS = 0.02
# A refit drops strays, and three settle any that the first fit was bent by. Messages list a few.
_REFITS, _LISTED = 3, 5
# The sine of an angle, and a misfit in spacings, that are nothing but rounding.
_PARALLEL, _EXACT = 1e-12, 1e-9
# A finer lattice needs this many points that the coarse one misses: fewer are strays. The points
# must fill this share of its nodes, or any rounded positions would do, and the chance that random
# ones fit as well must be below exp(-_EVIDENCE).
_FEWEST_OFF, _THINNEST, _EVIDENCE = 6, 0.004, 30

Namer = Callable[[int], str]


class FitOptions(NamedTuple):
    """The arguments of `Samples.from_points` that steer the fit."""

    tolerance: float | None = None
    basis: ArrayLike | None = None
    duplicates: str = "error"
    snap: bool = True


class Stated(NamedTuple):
    """What a file says of its points, besides their positions."""

    steps: Array | None = None  # their indices on the lattice, shape (2, N)
    outside: Array | None = None  # whether each lies outside the specimen


class Fit(NamedTuple):
    placement: Placement
    owners: Array | None  # if any points share a node, the sample that each one belongs to


class _Trial(NamedTuple):
    """A guess, tried on every point."""

    guess: Guess
    steps: Array
    misfits: Array  # in spacings
    limit: float

    @property
    def strays(self) -> Array:
        return np.flatnonzero(self.misfits > self.limit)


def _listing(items: list[str], total: int) -> str:
    return "; ".join(items) + (f"; and {total - len(items):,} more" if total > len(items) else "")


def _refuse_duplicates(points: Array, labels: Array, name: Namer) -> None:
    """Refuse points with equal labels, given as one or more rows."""
    order = np.lexsort(labels)
    repeats = np.flatnonzero((np.diff(labels[:, order]) == 0).all(axis=0))
    if len(repeats):
        pairs = [
            f"{name(i)} and {name(j)}, {math.dist(points[i], points[j]):.3g} apart"
            for i, j in zip(order[repeats[:_LISTED]], order[repeats[:_LISTED] + 1], strict=True)
        ]
        raise ValueError(
            f"duplicate points share a lattice node: {_listing(pairs, len(repeats))}; "
            "remove them, or average them with duplicates='mean' or --duplicates mean"
        )


def _refuse_misfits(points: Array, trial: _Trial, name: Namer) -> None:
    stray, misfits = trial.strays, trial.misfits
    if not len(stray):
        return
    worst = [
        f"{name(i)} at ({points[i, 0]:.10g}, {points[i, 1]:.10g}) is {misfits[i]:.2g} spacings off"
        for i in stray[np.argsort(-misfits[stray])[:_LISTED]]
    ]
    if len(stray) > len(points) / 4:
        raise ValueError(
            f"the points lie on no lattice: even in the best fit, {_listing(worst, len(stray))}; "
            "check the position columns, give the basis, or use a scattered-data method"
        )
    raise ValueError(
        f"stray points lie off the lattice of the rest: {_listing(worst, len(stray))}; "
        "remove them, or raise the tolerance to move them onto their nodes"
    )


def _check(points: Array, options: FitOptions, name: Namer) -> None:
    if options.tolerance is not None and as_positive(options.tolerance, "tolerance") >= 0.5:
        raise ValueError(
            f"tolerance is in spacings, and must be below 0.5, not {options.tolerance}"
        )
    check_choice(options.duplicates, "duplicates", ("error", "mean"))
    if len(points) < 3:
        raise ValueError(f"finding a lattice needs at least 3 points, not {len(points)}")
    if not np.isfinite(points).all():
        lost = np.flatnonzero(~np.isfinite(points).all(axis=1))
        listed = _listing([name(i) for i in lost[:_LISTED]], len(lost))
        raise ValueError(f"positions must be finite, and these are not: {listed}; remove them")


class _Cloud:
    """The points, centred on one of them and scaled by a power of two, as (2, N)."""

    def __init__(self, points: Array, options: FitOptions, name: Namer) -> None:
        self._tolerance, count = options.tolerance, len(points)
        # Evenly spaced picks could fall in step with the rows of a scan.
        self._picks = (
            np.random.default_rng(0).choice(count, _SPREAD_POINTS, False)
            if count > _SPREAD_POINTS
            else np.arange(count)
        )
        spread = points[self._picks]
        self.anchor = spread[np.abs(spread - np.median(spread, axis=0)).sum(axis=1).argmin()]
        self.points = np.subtract(points.T, self.anchor[:, None], order="C")
        reach = np.abs(self.points[0]) + np.abs(self.points[1])
        lone = np.flatnonzero(reach > _LONE * np.partition(reach, -3)[-3]).tolist()
        if lone and count > _LONE_AMONG and options.basis is None:
            far = (f"{name(i)} is {math.dist(points[i], self.anchor):.3g} away" for i in lone)
            raise ValueError(
                f"stray points lie far outside the rest: {'; '.join(far)}; remove them"
            )
        nearest = np.argpartition(reach, min(_NEAR_POINTS, count) - 1)[:_NEAR_POINTS]
        near = np.unique(self.points[0, nearest] + 1j * self.points[1, nearest])
        if len(near) < len(nearest) and options.duplicates == "error":
            _refuse_duplicates(points, points.T, name)
        if len(near) < 3:
            raise ValueError(f"finding a lattice needs at least 3 distinct points, not {len(near)}")
        self.scale = 2.0 ** math.frexp(np.median(np.abs(near)))[1]
        self.points /= self.scale
        self.near = near[np.argsort(np.abs(near))].view(float).reshape(-1, 2) / self.scale
        self.sample = self.points.T[np.union1d(self._picks, nearest)]
        if options.duplicates == "mean":
            self.near = search.without_repeats(self.near)

    def tried(self, guess: Guess, refit: bool = True) -> _Trial:
        """Round every point to a node, and refit on those that are not strays."""
        steps = np.rint(guess.steps(self.points))
        kept: slice | Array = slice(None)
        for _ in range(_REFITS):
            own = steps[:, kept], self.points[:, kept]
            if refit:
                guess = search.least_squares(*own) or guess
            else:
                guess = guess._replace(origin=(own[1] - guess.basis @ own[0]).mean(axis=1))
            gaps = self.points - guess.origin[:, None] - guess.basis @ steps
            short = guess.basis @ shortest(guess.basis)
            spacing = np.hypot(*short[:, 0])
            misfits = np.sqrt(gaps[0] ** 2 + gaps[1] ** 2) / spacing
            limit = self._tolerance or _ROUNDED
            if not self._tolerance and misfits.max() > limit:
                typical = np.quantile(misfits[self._picks], _MOST)
                limit = min(TOLERANCE, max(limit, _STRAY_FACTOR * typical))
            if misfits.max() <= limit and isinstance(kept, slice):
                return _Trial(guess, steps, misfits, limit)
            kept = misfits <= max(limit, np.median(misfits))
        # Rounding finds a near node, which for a stray point need not be the nearest.
        stray = misfits > limit
        for step in itertools.product((-1, 0, 1), repeat=2):
            other = np.hypot(*(gaps[:, stray] - (short @ step)[:, None])) / spacing
            misfits[stray] = np.minimum(misfits[stray], other)
        return _Trial(guess, steps, misfits, limit)

    def on_basis(self, given: ArrayLike) -> _Trial:
        """Keep the caller's generators if they fit, and refine them if they were rounded."""
        basis = as_finite(given, "basis", (2, 2)) / self.scale
        if abs(determinant(basis)) <= _PARALLEL * np.hypot(*basis).prod():
            raise ValueError("basis is singular; give two generators, as columns, not parallel")
        basis = basis @ shortest(basis)
        phases = np.exp(2j * np.pi * inverse(basis) @ self.near.T).mean(axis=1)
        guess = Guess(basis, basis @ np.angle(phases) / (2 * np.pi))
        exact = self.tried(guess, refit=False)
        refined = self.tried(search.grown(guess, self.sample))
        change = np.abs(inverse(basis) @ refined.guess.basis - np.eye(2)).max()
        better = exact.misfits.max() > max(_STRAY_FACTOR * refined.misfits.max(), _EXACT)
        return refined if change < _ROUNDED and (better or len(exact.strays)) else exact

    def searched(self) -> _Trial:
        first = self.tried(search.grown(search.from_neighbours(self.near), self.sample))
        if len(first.strays) < _FEWEST_OFF:
            return first
        for guess in search.from_gaps(self.sample):
            steps = guess.steps(self.sample.T)
            if np.abs(steps - np.rint(steps)).max() > 2 * (self._tolerance or TOLERANCE):
                continue
            trial = self.tried(guess)
            spacing = np.hypot(*(guess.basis @ shortest(guess.basis)[:, 0]))
            chance = np.pi * (trial.misfits.max() * spacing) ** 2 / abs(determinant(guess.basis))
            # Three points fit any lattice, and a uniform cloud covers 4π σ₁ σ₂ cells.
            evidence = (len(trial.misfits) - 3) * -math.log(max(chance, 1e-30))
            filled = len(trial.misfits) / (4 * np.pi * determinant(np.cov(trial.steps)) ** 0.5)
            if not len(trial.strays) and evidence > _EVIDENCE and filled > _THINNEST:
                warn(
                    f"the points fill only about {min(filled, 0.5):.1%} of the lattice found, "
                    f"whose spacing is {spacing * self.scale:.6g}; give the basis if it is another"
                )
                return trial
        return first


def _searched(points: Array, options: FitOptions, name: Namer) -> Placement:
    cloud = _Cloud(points, options, name)
    trial = cloud.searched() if options.basis is None else cloud.on_basis(options.basis)
    _refuse_misfits(points, trial, name)
    distances = np.abs(trial.steps)
    if distances.max() > 2**30:  # two indices must fit in one 64-bit label
        far = int(distances.max(axis=0).argmax())
        raise ValueError(f"{name(far)} is {distances.max():.1e} spacings from the rest; remove it")
    basis, origin = trial.guess.basis * cloud.scale, cloud.anchor + trial.guess.origin * cloud.scale
    return Placement(
        basis,
        origin,
        trial.steps.T,
        float(trial.misfits.max()),
        math.sqrt(np.mean(trial.misfits**2)),
    )


def _on_steps(points: Array, steps: Array, options: FitOptions) -> Placement | None:
    """Fit points whose nodes are known, and which perspective may have bent away from them."""
    if (guess := search.least_squares(steps, points.T)) is None:
        return None
    spacing = np.hypot(*(guess.basis @ shortest(guess.basis)[:, 0]))
    gaps = (points.T - guess.origin[:, None] - guess.basis @ steps) / spacing
    u, v = (steps - steps.mean(axis=1, keepdims=True)) / np.ptp(steps, axis=1, keepdims=True)
    bends, misfits = np.array([u * u, u * v, v * v, u, v, 1 + 0 * u]), np.hypot(*gaps)
    left = gaps - gaps @ bends.T @ np.linalg.pinv(bends @ bends.T) @ bends
    if not np.hypot(*left).max() <= (options.tolerance or _ROUNDED):
        return None  # the search will name the strays
    if (misfit := float(misfits.max())) > (options.tolerance or _MOST_BENT):
        raise ValueError(
            f"the positions are bent up to {misfit:.2g} spacings off any lattice; take the row and "
            "column numbers as x and y instead"
        )
    return Placement(*guess, steps.T, misfit, math.sqrt(np.mean(misfits**2)))


def _all_differ(labels: Array) -> bool:
    if (most := labels.max()) > labels.nbytes:
        return bool(np.diff(np.sort(labels)).all())
    taken = np.zeros(most + 1, bool)  # quicker than sorting, and no larger
    taken[labels] = True
    return bool(np.count_nonzero(taken) == len(labels))


def fit_lattice(
    points: Array,
    options: FitOptions,
    name: Namer = "point {}".format,
    stated: Stated | None = None,
) -> Fit:
    """Return the lattice that holds the points, shape (N, 2), or say which points it does not.

    Errors call a point by its `name`.
    """
    stated = stated or Stated()
    _check(points, options, name)
    limit = min(options.tolerance or _ROUNDED, _ROUNDED)
    found = None if options.basis is not None else search.at_a_glance(points, limit)
    if found is None and stated.steps is not None and options.basis is None:
        found = _on_steps(points, stated.steps, options)
    placement = canonical(found or _searched(points, options, name))
    placement = placement._replace(outside=stated.outside)
    if not options.snap:
        placement = placement._replace(offsets=points - placement.points)
    elif placement.misfit > _MATTERS:
        warn(
            f"points up to {placement.misfit:.2g} spacings off the lattice were moved onto it; if "
            "their positions are not merely rounded, keep them with snap=False or --no-snap"
        )
    row, column = placement.indices.T
    labels = row * (column.max() + 1) + column
    if _all_differ(labels):
        return Fit(placement, None)
    if options.duplicates == "error":
        _refuse_duplicates(points, labels[None], name)
    _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)
    kept = np.sort(firsts)  # samples keep the order of their first mention
    owners = np.searchsorted(kept, firsts)[groups]
    offsets = None if placement.offsets is None else merged(placement.offsets.T, owners).T
    outside = None if stated.outside is None else stated.outside[kept]
    placement = placement._replace(
        indices=placement.indices[kept], offsets=offsets, outside=outside
    )
    return Fit(placement, owners)
