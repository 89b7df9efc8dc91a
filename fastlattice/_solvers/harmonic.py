"""Harmonic functions on a convex polygon with given boundary values, by least squares.

The basis is the real and imaginary parts of 1 / (z - pole). Poles that cluster at the corners
resolve the singularities there (Gopal and Trefethen, "Solving Laplace problems with corner
singularities via rational functions"). A ring of poles around the polygon stands in for their
polynomial, and suits a long polygon as well as a round one. The ring dips towards the boundary,
with its poles closer together, wherever the values have fine detail.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._extension import Polygon
from fastlattice._support.blas import scipy_linalg
from fastlattice._support.checks import Array


class Level(NamedTuple):
    at_corner: int  # poles
    distance: float  # of the ring, in inradii


class Dip(NamedTuple):
    """The ring passes this point of the boundary at no more than this distance."""

    place: complex
    distance: float


#: Tried in turn. tests/solvers/test_dirichlet.py holds these constants to the exact solutions.
LEVELS = Level(5, 1.6), Level(12, 1.2), Level(22, 0.8), Level(32, 0.5)
# Of n poles, the j-th is exp(-_TAPER (√n - √j)) of the way to the ring.
_TAPER = 4.0
# The ring has this many poles in each of its distances, which leaves an error of exp(-2π times it).
_RING_DENSITY, _MOST_ON_RING = 4.5, 1400
# A bump's continuation grows without bound within 45° of the normal, so a dip is flatter than that.
_DIP_SLOPE = 0.5
# Values are resolved at a step where their differences of this order vanish. The ring may then be
# this many such steps away.
_DIFFERENCE, _STEPS_AWAY = 16, 14
_SAMPLES_PER_POLE = 3
# Poles that the samples cannot tell apart are held down by this weight.
_RIDGE = 1e-15


def _tapered(count: int, steps_each: int = 1) -> Array:
    j = np.arange(1, steps_each * count + 1) / steps_each
    return np.exp(-_TAPER * (math.sqrt(count) - np.sqrt(j)))


def _evenly(steps: float) -> Array:
    count = max(math.ceil(steps), 1)
    return (np.arange(count) + 0.5) / count


def evenly_along(polygon: Polygon, step: float) -> list[Array]:
    """Return points of each side, no more than a step apart."""
    sides = zip(polygon.corners, polygon.sides, strict=True)
    return [corner + side * _evenly(abs(side) / step) for corner, side in sides]


def dips_for(polygon: Polygon, sides: Sequence[Array], values: Array) -> tuple[Dip, ...]:
    """Find the detail in rows of values at points `evenly_along`, in units of the allowed error."""
    dips, first = list[Dip](), 0
    for z in sides:
        own, first, stride = values[:, first : first + len(z)], first + len(z), 1
        while _DIFFERENCE * stride < len(z):
            distance, rough = _STEPS_AWAY * stride * abs(z[1] - z[0]), own
            if distance >= 2 * LEVELS[-1].distance * polygon.inradius:
                break
            for _ in range(_DIFFERENCE):
                rough = (rough[:, stride:] - rough[:, :-stride]) / 2
            # Detail that shows at this step needs the one before. One dip serves a whole stencil.
            at = np.flatnonzero(np.abs(rough).max(axis=0) > 1) + _DIFFERENCE * stride // 2
            at = at[np.unique(at // (_DIFFERENCE * stride // 4), return_index=True)[1]]
            dips += [Dip(place, distance / min(stride, 2)) for place in z[at].tolist()]
            stride *= 2
    return tuple(dips)


class _Stretch(NamedTuple):
    """The ring's distance at points along one side."""

    fractions: Array
    distances: Array
    length: float

    @property
    def counts(self) -> Array:
        """How many poles the ring has up to each point."""
        means = (self.distances[1:] + self.distances[:-1]) / 2
        return np.append(0, np.cumsum(np.diff(self.fractions) / means)) * (
            _RING_DENSITY * self.length
        )

    def spaced(self, per_pole: int) -> Array:
        counts = self.counts
        return np.interp(_evenly(per_pole * counts[-1]) * counts[-1], counts, self.fractions)


def _ring(polygon: Polygon, level: Level, dips: tuple[Dip, ...]) -> list[_Stretch]:
    """Return the ring, with its dips made shallower if it would have too many poles."""
    farthest, ring = level.distance * polygon.inradius, []
    nearest = min([farthest, *(dip.distance for dip in dips)])
    for corner, side in zip(polygon.corners, polygon.sides, strict=True):
        fractions = np.linspace(0, 1, math.ceil(2 * abs(side) / nearest) + 1 if dips else 2)
        z, distances = corner + side * fractions, np.full(len(fractions), farthest)
        for place, distance in dips:
            np.minimum(distances, distance + _DIP_SLOPE * np.abs(z - place), out=distances)
        ring.append(_Stretch(fractions, distances, abs(side)))
    while sum(stretch.counts[-1] for stretch in ring) > _MOST_ON_RING:
        nearest *= 1.1
        ring = [own._replace(distances=np.maximum(own.distances, nearest)) for own in ring]
    return ring


class HarmonicFit:
    """The factorisation for one ring. `points` are fitted and checked alternately.

    No fit can follow values that jump at a corner, and one that tries spoils the whole solution.
    With `jumping`, each point is therefore weighted by its distance from the nearest corner.
    """

    def __init__(
        self, polygon: Polygon, level: Level, dips: tuple[Dip, ...], jumping: bool
    ) -> None:
        poles, points = [], []
        near = _tapered(level.at_corner + 1, 2 * _SAMPLES_PER_POLE)
        for k, stretch in enumerate(_ring(polygon, level, dips)):
            corner, side, distance = polygon.corners[k], polygon.sides[k], stretch.distances[0]
            before, after = polygon.normals[k - 1], polygon.normals[k]
            turn, along = float(np.angle(after / before)), stretch.spaced(1)
            poles += [
                corner + distance * before * np.exp(0.5j * turn) * _tapered(level.at_corner)[:-1],
                corner + distance * before * np.exp(1j * turn * _evenly(turn * _RING_DENSITY)),
                corner + side * along + after * np.interp(along, *stretch[:2]),
            ]
            first, last = (
                near * min(own, polygon.inradius) / abs(side) for own in stretch.distances[[0, -1]]
            )
            even = stretch.spaced(2 * _SAMPLES_PER_POLE)
            own = np.concatenate([[0], first[first < 0.5], even, 1 - last[last < 0.5]])
            points.append(corner + side * np.sort(own))
        self.poles, z = np.concatenate(poles), np.concatenate(points)
        self.points = np.column_stack([z.real, z.imag])
        count = len(z[::2])
        waves = 1 / (z[::2] - self.poles[:, None])
        to_corner = np.abs(z[::2] - polygon.corners[:, None]).min(axis=0) / polygon.inradius
        self._weights = np.minimum(to_corner, 1) if jumping else np.ones(count)
        waves *= self._weights
        self._scales = 1 / np.abs(waves).max(axis=1)
        waves *= self._scales[:, None]
        size = 2 * len(self.poles) + 1
        basis = np.zeros((size, count + size))
        basis[0, :count] = self._weights
        basis[1::2, :count] = waves.real
        basis[2::2, :count] = -waves.imag
        np.fill_diagonal(basis[:, count:], _RIDGE * count**0.5)
        reflectors, self._r = scipy_linalg().qr(basis.T, True, mode="raw", check_finite=False)
        self._packed, self._tau = reflectors

    def solve(self, values: Array) -> tuple[Array, Array]:
        """Return the constant and the residues for each real row of values at the `points`."""
        linalg = scipy_linalg()
        loads = np.zeros((len(self._packed), len(values)), order="F")
        loads[: len(self.points[::2])] = (values[:, ::2] * self._weights).T
        turned = linalg.lapack.dormqr("L", "T", self._packed, self._tau, loads, 8 * len(values))[0]
        found = linalg.solve_triangular(self._r, turned[: len(self._r)], check_finite=False).T
        return found[:, 0], (found[:, 1::2] + 1j * found[:, 2::2]) * self._scales


plain_fit = functools.lru_cache(maxsize=len(LEVELS))(HarmonicFit)
#: These can be large, so only the latest is kept.
dipping_fit = functools.lru_cache(maxsize=1)(HarmonicFit)
