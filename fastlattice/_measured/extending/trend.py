"""What is taken out of a patch's samples before the rest is continued into the collar.

The collar must bring that rest down to zero, at a cost of about a millionth of it. So smooth data
gives up a polynomial, of the degree that leaves least. Other data gives up a plane.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.measured.regions import NEIGHBOURS
from fastlattice._measured.extending.blend import AdaptiveFiller, excess, value_range
from fastlattice._measured.extending.chebyshev import Polynomials, basis_at, terms_up_to
from fastlattice._measured.extending.fill import Filler
from fastlattice._support.checks import Array

# tests/measured/test_smooth.py holds these to smooth fields' accuracy and rough ones' bound.
# Each rung costs a factorisation, and gives the fits of all lower degrees too.
_RUNGS = 4, 12, 20, 32
# Least squares on evenly spaced points is stable up to about this times the root of their number.
_STABLE = 3.0
# A fit sees this many samples for each of its terms, from the rim and again from all over.
_SAMPLES_PER_TERM, _RIM_DEPTH = 4, 2
# Terms that the samples cannot tell apart are held down by this weight.
_RIDGE = 1e-15
# Shorter waves, in radians per step or across half the patch, gain too little for the cost.
_SHORTEST, _MOST_RADIANS = 0.3, 24
# A polynomial must leave at most this much of what a plane does; a small patch, which cannot show
# that it is smooth, at most the second figure. The third is rounding.
_WORTHWHILE, _CONVINCING, _EXACT = 0.02, 1e-6, 2e-15
_SMALL = 1024  # samples
# A higher degree must halve what is left.
_GAIN = 2
# Across a narrow strip, a high degree passes through every row and swings between them. So a fit
# past the first rung may magnify errors there by this much. That rules out chance above the second
# figure.
_MOST_GAIN, _MOST_BY_CHANCE = 8, 12
# A fit that leaves the samples' range by this much of it needs samples for this many more degrees.
_DARING, _SPARE_DEGREES = 0.25, 4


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
        slopes = (values - level[:, None]) @ self._slopes.T
        return np.column_stack([level - slopes @ self._middle[1:], slopes])

    def pull_back(self, terms: Array) -> Array:
        """The transpose of `fit`."""
        level = terms[:, :1]
        return level / len(self.nodes) + (terms[:, 1:] - level * self._middle[1:]) @ self._slopes


class _Drawn(NamedTuple):
    """Where fits are made and checked, each in a random order."""

    rim: Array  # samples, among the known ones
    rest: Array
    holes: Array  # points
    between: Array  # points half way from the rim's samples to their neighbours


class _Rung(NamedTuple):
    samples: Array  # among the known ones
    q: Array
    r: Array
    gains: Array  # for each number of terms, how much the fit magnifies its residual elsewhere


class SmoothFits:
    """Polynomial fits to samples at one set of nodes. Factorisations are kept."""

    def __init__(self, filler: AdaptiveFiller, planes: Planes) -> None:
        self._filler, self._planes, self._rungs = filler, planes, dict[int, _Rung]()
        count = len(planes.nodes)
        most = min(_STABLE * (2 * count) ** 0.25, math.sqrt(count) - 1)
        self._highest = max(int(most), _RUNGS[0] * (count > len(terms_up_to(_RUNGS[0])[0]) + 2))

    @cached_property
    def _drawn(self) -> _Drawn:
        filler, patch, rng = self._filler, self._filler.patch, np.random.default_rng(0)

        def some(own: Array) -> Array:
            return rng.choice(own, min(len(own), _SAMPLES_PER_TERM * _RUNGS[-1] ** 2), False)

        rim = np.flatnonzero(filler.depth.ravel()[self._planes.nodes] <= _RIM_DEPTH)
        rim, rest = some(rim), some(np.arange(len(self._planes.nodes)))
        holes = patch.positions(some(np.flatnonzero(filler.holes)))
        row, column = np.divmod(self._planes.nodes[rim], patch.shape[1])
        between = [
            self._planes.points[rim[filler.known[row + down, (column + across) % patch.shape[1]]]]
            + patch.basis @ (down / 2, across / 2)
            for down, across in NEIGHBOURS[:3]
        ]
        return _Drawn(rim, rest, holes, some(np.concatenate(between)))

    def _rung(self, degree: int) -> _Rung:
        if degree not in self._rungs:
            from scipy.linalg import qr, solve_triangular

            size, chart = len(terms_up_to(degree)[0]), self._planes.chart
            drawn = _Drawn(*(own[: _SAMPLES_PER_TERM * size] for own in self._drawn))
            samples = np.union1d(drawn.rim, drawn.rest)
            basis = basis_at(chart, self._planes.points[samples], degree)
            ridge = _RIDGE * len(samples) ** 0.5 * np.eye(size)
            q, r = qr(np.vstack([basis, ridge]), mode="economic", check_finite=False)

            def gains_at(points: Array) -> Array:
                if not len(points):
                    return np.ones(size)
                unseen = basis_at(chart, points, degree)
                rows = solve_triangular(r, unseen.T, trans="T", check_finite=False)
                return np.maximum(np.cumsum(rows**2, axis=0).max(axis=1) ** 0.5, 1)

            between = gains_at(drawn.between)
            stable = (between <= _MOST_GAIN) | (np.arange(size) < len(terms_up_to(_RUNGS[0])[0]))
            gains = np.where(stable, np.maximum(gains_at(drawn.holes), between), np.inf)
            self._rungs[degree] = _Rung(samples, q[: len(samples)], r, gains)
        return self._rungs[degree]

    def _reachable(self, field: Array) -> tuple[int, float]:
        """Return the highest degree worth trying, and how little it must leave."""
        radians, small = self._filler.wavenumber(field), len(self._planes.nodes) < _SMALL
        if radians < _SHORTEST and radians * len(self._planes.nodes) ** 0.5 / 2 < _MOST_RADIANS:
            return self._highest, _WORTHWHILE
        if small and radians < np.inf:  # what a plane leaves of a long wave looks like a short one
            return min(self._highest, _RUNGS[1]), _WORTHWHILE
        return min(self._highest, _RUNGS[0]) * (small or radians < np.inf), _CONVINCING

    def _may_be_chance(self, found: Polynomials, samples: Array) -> bool:
        """Whether a fit leads far out of the samples' range on too little evidence.

        Any spike or step on five lattice lines is exactly a quartic. That cannot happen on samples
        which would determine a polynomial of clearly higher degree.
        """
        planes, drawn = self._planes, self._drawn
        if found.degree > _MOST_BY_CHANCE:
            return False
        whole = found.plus(Polynomials.of_terms(planes.chart, planes.fit(samples[None]), 1))
        reached = whole.at(np.concatenate([drawn.holes, drawn.between]))[0]
        if excess(reached, samples).max(initial=0) <= _DARING * value_range(samples):
            return False
        points = planes.points[np.union1d(drawn.rim, drawn.rest)]
        basis = basis_at(planes.chart, points, found.degree + min(found.degree, _SPARE_DEGREES))
        return bool(np.linalg.matrix_rank(basis) < basis.shape[1])

    def fit(self, field: Array, samples: Array) -> Polynomials | None:
        """Return the polynomial for the `field` that a plane has left of samples, if one helps."""
        (highest, share), best, size = self._reachable(field), None, float(np.abs(samples).max())
        rest = field[self._planes.nodes] if highest else field[:1]
        least = share * _GAIN * float(np.linalg.norm(rest)) / len(rest) ** 0.5
        for top in sorted({min(top, highest) for top in _RUNGS} - {0}):
            rung, improved = self._rung(top), False
            given = rest[rung.samples]
            parts = given @ rung.q
            for degree in range(2, top + 1):
                count = len(terms_up_to(degree)[0])
                left = float(np.linalg.norm(given - rung.q[:, :count] @ parts[:count]))
                left *= float(rung.gains[count - 1]) / max(len(given) - count, 1) ** 0.5
                if _GAIN * left < least and least > _EXACT * size:
                    best, least, improved = (
                        (degree, rung.r[:count, :count], parts[:count]),
                        left,
                        True,
                    )
            if best is not None and (not improved or least <= _EXACT * size):
                break
        if best is None:
            return None
        from scipy.linalg import solve_triangular

        degree, triangle, parts = best
        terms = solve_triangular(triangle, parts, check_finite=False)
        found = Polynomials.of_terms(self._planes.chart, terms[None], degree)
        return None if self._may_be_chance(found, samples) else found
