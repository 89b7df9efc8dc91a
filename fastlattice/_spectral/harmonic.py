"""Harmonic functions on a convex polygon with given boundary values, by least squares.

The basis is the real and imaginary parts of 1 / (z - pole). Poles that cluster at the corners
resolve the singularities there (Gopal and Trefethen, "Solving Laplace problems with corner
singularities via rational functions"). A ring of poles around the polygon stands in for their
polynomial, and suits a long polygon as well as a round one.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fastlattice._checks import Array
from fastlattice._measured.polygon import Polygon


class Level(NamedTuple):
    at_corner: int  # poles
    distance: float  # of the ring, in inradii


#: Tried in turn. tests/spectral/test_dirichlet.py holds these constants to the exact solutions.
LEVELS = (
    Level(5, 1.6),
    Level(12, 1.2),
    Level(22, 0.8),
    Level(30, 0.5),
    Level(32, 0.25),
    Level(32, 0.12),
)
# Of n poles, the j-th is exp(-_TAPER (√n - √j)) of the way to the ring.
_TAPER = 4.0
# The ring has this many poles in each of its distances, which leaves an error of exp(-2π times it).
_RING_DENSITY, _MOST_ON_RING = 4.5, 800
_SAMPLES_PER_POLE = 3
# Poles that the samples cannot tell apart are held down by this weight.
_RIDGE = 1e-15


def _tapered(count: int, steps_each: int = 1) -> Array:
    j = np.arange(1, steps_each * count + 1) / steps_each
    return np.exp(-_TAPER * (math.sqrt(count) - np.sqrt(j)))


def _evenly(length: float, step: float) -> Array:
    count = max(math.ceil(length / step), 1)
    return (np.arange(count) + 0.5) / count


class HarmonicFit:
    """The factorisation for one level. `points` are fitted and checked alternately."""

    def __init__(self, polygon: Polygon, level: Level) -> None:
        from scipy.linalg import qr

        perimeter = float(np.abs(polygon.sides).sum())
        distance = max(level.distance * polygon.inradius, _RING_DENSITY * perimeter / _MOST_ON_RING)
        step, poles, points = distance / _RING_DENSITY, [], []
        near = min(distance, polygon.inradius) * _tapered(
            level.at_corner + 1, 2 * _SAMPLES_PER_POLE
        )
        for k, (corner, side) in enumerate(zip(polygon.corners, polygon.sides, strict=True)):
            before, after, length = polygon.normals[k - 1], polygon.normals[k], abs(side)
            turn = float(np.angle(after / before))
            poles.append(
                corner + distance * before * np.exp(0.5j * turn) * _tapered(level.at_corner)[:-1]
            )
            poles.append(
                corner + distance * before * np.exp(1j * turn * _evenly(turn * distance, step))
            )
            poles.append(corner + distance * after + side * _evenly(length, step))
            ends = near[near < length / 2] / length
            even = _evenly(length, step / (2 * _SAMPLES_PER_POLE))
            points.append(corner + side * np.sort(np.concatenate([[0], ends, even, 1 - ends])))
        self.poles, z = np.concatenate(poles), np.concatenate(points)
        self.points = polygon.drawn_in(np.column_stack([z.real, z.imag]))
        waves = 1 / (z[:, None] - self.poles)
        self._scales = 1 / np.abs(waves).max(axis=0)
        waves *= self._scales
        self._basis = np.column_stack([np.ones(len(z)), waves.real, -waves.imag])
        fitted = self._basis[::2]
        ridge = _RIDGE * len(fitted) ** 0.5 * np.eye(fitted.shape[1])
        q, self._r = qr(np.vstack([fitted, ridge]), mode="economic", check_finite=False)
        self._q = q[: len(fitted)]

    def solve(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the constant, the residues and the largest residual for each real row."""
        from scipy.linalg import solve_triangular

        found = solve_triangular(self._r, self._q.T @ values[:, ::2].T, check_finite=False).T
        residuals = np.abs(found @ self._basis.T - values).max(axis=1)
        real, imag = np.split(found[:, 1:], 2, axis=1)
        return found[:, 0], (real + 1j * imag) * self._scales, residuals


harmonic_fit = functools.lru_cache(maxsize=len(LEVELS))(HarmonicFit)
