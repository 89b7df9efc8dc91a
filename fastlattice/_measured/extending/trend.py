"""What is taken out of a patch's samples before the rest is continued into the collar.

The collar must bring that rest down to zero, at a cost of about a millionth of it. So a plane gives
way to polynomials, as far as what they leave has smaller errors on held-out samples.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.measured.regions import NEIGHBOURS
from fastlattice._measured.extending.blend import BlendingFiller, ramp
from fastlattice._measured.extending.chebyshev import Polynomials, basis_at, terms_up_to
from fastlattice._measured.extending.fill import Filler
from fastlattice._measured.extending.held_out import Errors
from fastlattice._support.blas import scipy_linalg
from fastlattice._support.checks import Array

# The degrees to try. Each rung costs a factorisation.
_RUNGS = (2, 3, 4), (6, 8, 10, 12), (14, 17, 20), (24, 28, 32)
# Least squares on evenly spaced points is stable up to about this times the root of their number.
_STABLE = 3.0
# A fit sees this many samples for each of its terms, from the rim and again from all over.
_SAMPLES_PER_TERM, _RIM_DEPTH = 4, 2
# Terms that the samples cannot tell apart are held down by this weight.
_RIDGE = 1e-15
# Across a narrow strip, a high degree passes through every row and swings between them. So a fit
# past the first rung may magnify errors there by at most this much.
_MOST_GAIN = 8
# A rest this small counts for itself, since one that is only rounding needs no series.
_NEARLY_EXACT = 1e-10
# Each pair is where a share starts, and where it is whole. A polynomial must divide the error, and
# leave little of the samples. Higher rungs cost time: they need long waves, in radians a step and
# across half of the patch, and a rest that is well above its own error.
_BETTER, _LEFT = (1.3, 3), (0.1, 0.02)
_SHORTEST, _MOST_RADIANS, _ABOVE_ERROR = (0.7, 0.55), (22, 16), (2, 4)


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


def _some(own: Array) -> Array:
    """Return enough for the highest rung, in a random order."""
    count = min(len(own), _SAMPLES_PER_TERM * _RUNGS[-1][-1] ** 2)
    return np.random.default_rng(0).choice(own, count, False)


class _Rung(NamedTuple):
    samples: Array  # among the known ones
    q: Array
    r: Array


class SmoothFits:
    """Polynomial fits to samples at one set of nodes. Factorisations are kept."""

    def __init__(self, filler: BlendingFiller, planes: Planes) -> None:
        self._filler, self._planes, self._rungs = filler, planes, dict[int, _Rung]()
        count, self._rung_gains = len(planes.nodes), dict[int, list[Array]]()
        most = min(_STABLE * (2 * count) ** 0.25, math.sqrt(count) - 1)
        self._highest = max(int(most), 4 * (count > len(terms_up_to(4)[0]) + 2))

    @cached_property
    def _drawn(self) -> tuple[Array, Array]:
        """The samples to fit, among the known ones: from the rim, and from all over."""
        rim = np.flatnonzero(self._filler.depth.ravel()[self._planes.nodes] <= _RIM_DEPTH)
        return _some(rim), _some(np.arange(len(self._planes.nodes)))

    @cached_property
    def _unseen(self) -> tuple[Array, Array]:
        """Points in the holes, and half way from the rim's samples to their neighbours."""
        filler, patch, rim = self._filler, self._filler.patch, self._drawn[0]
        row, column = np.divmod(self._planes.nodes[rim], patch.shape[1])
        between = [
            self._planes.points[rim[filler.known[row + down, (column + across) % patch.shape[1]]]]
            + patch.basis @ (down / 2, across / 2)
            for down, across in NEIGHBOURS[:3]
        ]
        return patch.positions(_some(np.flatnonzero(filler.holes))), _some(np.concatenate(between))

    def _rung(self, degree: int) -> _Rung:
        if degree not in self._rungs:
            size, chart = len(terms_up_to(degree)[0]), self._planes.chart
            samples = np.union1d(*(own[: _SAMPLES_PER_TERM * size] for own in self._drawn))
            basis = basis_at(chart, self._planes.points[samples], degree)
            ridge = _RIDGE * len(samples) ** 0.5 * np.eye(size)
            q, r = scipy_linalg().qr(np.vstack([basis, ridge]), mode="economic", check_finite=False)
            self._rungs[degree] = _Rung(samples, q[: len(samples)], r)
        return self._rungs[degree]

    def _gains(self, degree: int) -> list[Array]:
        """Return how much a fit of each length magnifies errors in holes, and between rows."""
        if degree not in self._rung_gains:
            r, gains = self._rung(degree).r, []
            for points in self._unseen:
                unseen = basis_at(self._planes.chart, points[: _SAMPLES_PER_TERM * len(r)], degree)
                rows = scipy_linalg().solve_triangular(r, unseen.T, trans="T", check_finite=False)
                gains.append(np.cumsum(rows**2, axis=0).max(axis=1, initial=1) ** 0.5)
            self._rung_gains[degree] = gains
        return self._rung_gains[degree]

    @cached_property
    def _line_points(self) -> tuple[Array, Array]:
        """The held-out lines' samples, each once, and where each entry is among them."""
        nodes, entries = np.unique(self._filler.line_nodes, return_inverse=True)
        return self._filler.patch.positions(nodes), entries

    def _score(self, errors: Errors) -> Array:
        """Return the best penalty's error at the edge, and in the deepest hole."""
        mean, growth = errors.each.mean(axis=1), self._filler.growth
        at_edge, in_hole = (mean + errors.of_the_collar) * growth[:, 0], mean * growth[:, -1]
        return np.array([at_edge.min(), in_hole.min()])

    def _fits(self, degrees: list[int], rest: Array) -> Iterator[tuple[Polynomials, float, float]]:
        """Yield the stable fits, with what each leaves and what it may add to that in a hole."""
        solve_triangular = scipy_linalg().solve_triangular
        rung = self._rung(degrees[-1])
        parts = (given := rest[rung.samples]) @ rung.q
        for degree in degrees:
            count = len(terms_up_to(degree)[0])
            left = float(np.linalg.norm(given - rung.q[:, :count] @ parts[:count]))
            left /= max(len(given) - count, 1) ** 0.5
            if left >= _LEFT[0]:
                continue
            in_holes, between = (own[count - 1] for own in self._gains(degrees[-1]))
            if degree in _RUNGS[0] or between <= _MOST_GAIN:
                terms = solve_triangular(rung.r[:count, :count], parts[:count], check_finite=False)
                found = Polynomials.of_terms(self._planes.chart, terms[None], degree)
                yield found, left, left * (in_holes - 1)

    def fit(self, field: Array, size: float, errors: Errors) -> Polynomials | None:
        """Return a polynomial that helps with what a plane has left of samples of some size."""
        held_out, rest = self._filler.held_out, field[self._planes.nodes]
        if not (largest := np.abs(rest).max()):
            return None
        unit = largest * np.linalg.norm(rest / largest) / len(rest) ** 0.5
        rest, lines, size, best = (
            rest / unit,
            field[self._filler.line_nodes] / unit,
            size / unit,
            None,
        )
        left_over, promise = 1.0, 1.0
        score, radians = self._score(errors) / unit, errors.median[2] / errors.median[1]
        across = radians * len(rest) ** 0.5 / 2
        long_waves = float(ramp(radians, *_SHORTEST) * ramp(across, *_MOST_RADIANS))
        for rung in _RUNGS:
            if not promise or not (degrees := [d for d in rung if d <= self._highest]):
                break
            for found, left, in_holes in self._fits(degrees, rest):
                points, entries = self._line_points
                rounded = size + np.abs(found.coefficients).max()
                own = self._score(held_out.errors(lines - found.at(points)[0, entries], rounded))
                own[1] += in_holes + min(left, _NEARLY_EXACT * size) / 100
                if share := promise * ramp(left, *_LEFT) * ramp(score.sum() / own.sum(), *_BETTER):
                    found = found.times(share)
                    best = found if best is None else best.times(1 - share).plus(found)
                    score += share * (own - score)
                    left_over += float(share) * (left - left_over)
            promise = min(promise, long_waves, float(ramp(left_over / score[0], *_ABOVE_ERROR)))
        return best and best.times(unit)
