"""What is taken out of a patch's samples before the rest is continued into the collar.

The collar must bring that rest down to zero, at a cost of about a millionth of it. So smooth data
gives up a polynomial, of the degree that leaves least. Other data gives up a plane.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._checks import Array
from fastlattice._measured.adaptive import AdaptiveFiller
from fastlattice._measured.fill import Filler
from fastlattice._measured.polynomials import Polynomials, basis_at, terms_up_to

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
# A higher degree must halve what is left.
_GAIN = 2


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


class _Rung(NamedTuple):
    samples: Array  # among the known ones
    q: Array
    r: Array
    gains: Array  # for each number of terms, how much the fit magnifies its residual in the holes


class SmoothFits:
    """Polynomial fits to samples at one set of nodes. Factorisations are kept."""

    def __init__(self, filler: AdaptiveFiller, planes: Planes) -> None:
        self._filler, self._planes, self._rungs = filler, planes, dict[int, _Rung]()
        count = len(planes.nodes)
        most = min(_STABLE * (2 * count) ** 0.25, math.sqrt(count) - 1)
        self._highest = max(int(most), _RUNGS[0] * (count > len(terms_up_to(_RUNGS[0])[0]) + 2))

    @cached_property
    def _shuffled(self) -> list[Array]:
        """The samples on the rim, all samples, and the holes, each in a random order."""
        filler, rng, most = (
            self._filler,
            np.random.default_rng(0),
            _SAMPLES_PER_TERM * _RUNGS[-1] ** 2,
        )
        rim = np.flatnonzero(filler.depth.ravel()[self._planes.nodes] <= _RIM_DEPTH)
        groups = rim, np.arange(len(self._planes.nodes)), np.flatnonzero(filler.holes)
        return [rng.choice(own, min(len(own), most), False) for own in groups]

    def _rung(self, degree: int) -> _Rung:
        if degree not in self._rungs:
            from scipy.linalg import qr, solve_triangular

            size, chart = len(terms_up_to(degree)[0]), self._planes.chart
            rim, rest, holes = (own[: _SAMPLES_PER_TERM * size] for own in self._shuffled)
            samples = np.union1d(rim, rest)
            basis = basis_at(chart, self._planes.points[samples], degree)
            ridge = _RIDGE * len(samples) ** 0.5 * np.eye(size)
            q, r = qr(np.vstack([basis, ridge]), mode="economic", check_finite=False)
            gains = np.ones(size)
            if len(holes):
                unseen = basis_at(chart, self._filler.patch.positions(holes), degree)
                rows = solve_triangular(r, unseen.T, trans="T", check_finite=False)
                gains = np.maximum(np.cumsum(rows**2, axis=0).max(axis=1) ** 0.5, 1)
            self._rungs[degree] = _Rung(samples, q[: len(samples)], r, gains)
        return self._rungs[degree]

    def _reachable(self, field: Array) -> tuple[int, float]:
        """Return the highest degree worth trying, and how little it must leave."""
        radians = self._filler.wavenumber(field)
        if radians < _SHORTEST and radians * len(self._planes.nodes) ** 0.5 / 2 < _MOST_RADIANS:
            return self._highest, _WORTHWHILE
        small = len(self._planes.nodes) < _RUNGS[-1] ** 2
        return min(self._highest, _RUNGS[0]) * (small or radians < np.inf), _CONVINCING

    def fit(self, field: Array, size: float) -> Polynomials | None:
        """Return the polynomial for what a plane has left of samples up to `size`, if one helps."""
        (highest, share), best = self._reachable(field), None
        rest = field[self._planes.nodes] if highest else field[:1]
        least = share * _GAIN * float(np.linalg.norm(rest)) / len(rest) ** 0.5
        for top in sorted({min(top, highest) for top in _RUNGS} - {0}):
            rung, improved = self._rung(top), False
            given = rest[rung.samples]
            parts = given @ rung.q
            for degree in range(2, top + 1):
                count = len(terms_up_to(degree)[0])
                left = float(np.linalg.norm(given - rung.q[:, :count] @ parts[:count]))
                left *= rung.gains[count - 1] / max(len(given) - count, 1) ** 0.5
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
        return Polynomials.of_terms(self._planes.chart, terms[None], degree)
