"""The places of the poles of a harmonic function around a convex polygon. Points are complex.

Poles that cluster at the corners resolve the singularities there (Gopal and Trefethen, "Solving
Laplace problems with corner singularities via rational functions"). Those authors add a polynomial
for the smooth part. Here a *ring* of poles around the polygon does that job, since it suits a long
polygon as well as a round one.

The ring runs beside each side, and turns around each corner in an arc. Its poles are spaced in
proportion to its distance from the boundary. Where the boundary values have fine detail, the ring
*dips* towards them, and so its poles come closer together.

The constants that have no derivation here are judgements. More poles cost time, and fewer leave a
larger error on the boundary. tests/solvers/test_dirichlet.py checks them against exact solutions.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._extension import Polygon
from fastlattice._support.types import Array


class RingLevel(NamedTuple):
    """One size of fit."""

    corner_poles: int  # n, the size of each corner's cluster; the ring stands in for its last pole
    distance: float  # from the boundary to the ring, in inradii


class Dip(NamedTuple):
    """A point of the boundary that the ring passes within this distance, if it has enough poles."""

    place: complex
    distance: float


#: The sizes of fit that are tried, from the cheapest to the most accurate.
LEVELS = (
    RingLevel(corner_poles=5, distance=1.6),
    RingLevel(corner_poles=12, distance=1.2),
    RingLevel(corner_poles=22, distance=0.8),
    RingLevel(corner_poles=32, distance=0.5),
)
# Of n poles at a corner, pole j is exp(-σ (√n - √j)) of the way to the ring. This is σ. A larger
# one gets closer to the corner, and leaves wider gaps between the poles.
_CLUSTERING = 4.0
# The ring has this many poles in a length equal to its distance from the boundary. That leaves an
# error of about exp(-2π × 4.5) = 5e-13.
_RING_DENSITY = 4.5
# The most poles beside the sides. The time of a fit grows as the cube of their number, and is
# several seconds at this limit.
_MOST_RING_POLES = 1400
# While there are too many poles, the ring's least distance grows by this factor.
_RETREAT = 1.1
# The slope of a dip's flanks. The analytic continuation of a narrow bump grows without bound within
# 45° of the normal, so the slope must be under 1.
_DIP_SLOPE = 0.5
# A *step* is a spacing of points on the boundary. Values are *resolved* at a step if their
# differences of this order, divided by 2^order, are within the allowed error.
_DIFFERENCE_ORDER = 16
# The ring may be this many steps away from values that are resolved at that step.
_STEPS_TO_RING = 14
# The width of a difference's stencil is cut into this many stretches, each with one dip at most.
_DIPS_PER_STENCIL = 4
# The boundary has this many points for each pole. Three are fitted, and three check the fit.
_POINTS_PER_POLE = 6


def _midpoints(parts: float) -> Array:
    """Cut the unit interval into at least this many equal parts, and return their middles."""
    count = max(math.ceil(parts), 1)
    return (np.arange(count) + 0.5) / count


def _clustered(n: int, subdivisions: int = 1) -> Array:
    """Return exp(-σ (√n - √j)), for j up to n in steps of 1 / `subdivisions`. The last is 1."""
    j = np.arange(1, subdivisions * n + 1) / subdivisions
    return np.exp(-_CLUSTERING * (math.sqrt(n) - np.sqrt(j)))


def evenly_along(polygon: Polygon, step: float) -> list[Array]:
    """Return evenly spaced points on each side, no more than a step apart."""
    sides = zip(polygon.corners, polygon.sides, strict=True)
    return [corner + side * _midpoints(abs(side) / step) for corner, side in sides]


def find_dips(polygon: Polygon, sides: Sequence[Array], values: Array) -> tuple[Dip, ...]:
    """Return the dips that rows of values need. The values are in units of their allowed error.

    The columns of `values` are the points of the `sides`, which come from `evenly_along`.
    """
    closest_ring = LEVELS[-1].distance * polygon.inradius
    dips: list[Dip] = []
    start = 0
    for points in sides:
        stop = start + len(points)
        dips.extend(_dips_on_side(points, values[:, start:stop], closest_ring))
        start = stop
    return tuple(dips)


def _dips_on_side(points: Array, values: Array, closest_ring: float) -> Iterator[Dip]:
    """Yield a dip wherever values are unresolved at a step of 1, 2, 4… points."""
    stride = 1
    while _DIFFERENCE_ORDER * stride < len(points):
        distance = _STEPS_TO_RING * stride * abs(points[1] - points[0])
        if distance / 2 >= closest_ring:
            return  # The ring is that close without a dip.
        # Values that are unresolved at this step need the distance for half the step. The points
        # show nothing finer than a stride of 1, so there the distance is not halved.
        dip_distance = distance / 2 if stride > 1 else distance
        for place in points[_unresolved(values, stride)].tolist():
            yield Dip(place, dip_distance)
        stride *= 2


def _unresolved(values: Array, stride: int) -> Array:
    """Return one column from each stretch in which some row is unresolved at this stride."""
    differences = values
    for _ in range(_DIFFERENCE_ORDER):
        # With the halving, the shortest wave keeps its size, and all longer ones shrink.
        differences = (differences[:, stride:] - differences[:, :-stride]) / 2
    stencil_width = _DIFFERENCE_ORDER * stride
    columns = np.flatnonzero(np.abs(differences).max(axis=0) > 1) + stencil_width // 2
    stretches = columns // (stencil_width // _DIPS_PER_STENCIL)
    _, first_in_stretch = np.unique(stretches, return_index=True)
    return columns[first_in_stretch]


class _RingSide(NamedTuple):
    """The part of the ring beside one side of the polygon, as its distance at some points."""

    fractions: Array  # how far along the side each point is, from 0 to 1
    distances: Array
    length: float  # of the side

    def pole_counts(self) -> Array:
        """Return how many poles there are up to each point: density × ∫ ds / distance."""
        mean_distances = (self.distances[1:] + self.distances[:-1]) / 2
        integrals = np.append(0, np.cumsum(np.diff(self.fractions) / mean_distances))
        return integrals * (_RING_DENSITY * self.length)

    def spaced(self, per_pole: int) -> Array:
        """Return fractions of the side that are spaced as the poles are, with this many to each."""
        counts = self.pole_counts()
        total = counts[-1]
        return np.interp(_midpoints(per_pole * total) * total, counts, self.fractions)


class PoleRing:
    """The poles around a polygon for a level and some dips, and the points to fit them at."""

    def __init__(self, polygon: Polygon, level: RingLevel, dips: Sequence[Dip]) -> None:
        self._polygon = polygon
        self._corner_poles = level.corner_poles
        self._sides = _ring_sides(polygon, level.distance * polygon.inradius, dips)

    def poles(self) -> Array:
        """Return all the poles. Each corner has a cluster and an arc, and a side follows it."""
        polygon = self._polygon
        towards_ring = _clustered(self._corner_poles)[:-1]  # The last would be on the arc.
        poles = []
        for k, ring_side in enumerate(self._sides):
            corner = polygon.corners[k]
            normal = polygon.normals[k]
            previous_normal = polygon.normals[k - 1]
            angle = float(np.angle(normal / previous_normal))
            to_arc = ring_side.distances[0] * previous_normal
            cluster = corner + to_arc * np.exp(0.5j * angle) * towards_ring
            arc = corner + to_arc * np.exp(1j * angle * _midpoints(angle * _RING_DENSITY))

            fractions = ring_side.spaced(per_pole=1)
            distances = np.interp(fractions, ring_side.fractions, ring_side.distances)
            beside = corner + polygon.sides[k] * fractions + normal * distances
            poles += [cluster, arc, beside]
        return np.concatenate(poles)

    def boundary_points(self) -> Array:
        """Return points in order around the boundary, which are dense where the poles are close."""
        polygon = self._polygon
        cluster = _clustered(self._corner_poles + 1, _POINTS_PER_POLE)
        points = []
        for corner, side, ring_side in zip(
            polygon.corners, polygon.sides, self._sides, strict=True
        ):
            from_start = cluster * min(ring_side.distances[0], polygon.inradius) / abs(side)
            from_end = cluster * min(ring_side.distances[-1], polygon.inradius) / abs(side)
            fractions = [
                np.zeros(1),
                from_start[from_start < 0.5],
                ring_side.spaced(_POINTS_PER_POLE),
                1 - from_end[from_end < 0.5],
            ]
            points.append(corner + side * np.sort(np.concatenate(fractions)))
        return np.concatenate(points)


def _ring_sides(polygon: Polygon, farthest: float, dips: Sequence[Dip]) -> list[_RingSide]:
    """Return a ring at the distance `farthest`, with dips that are as deep as its poles allow."""
    nearest = min([farthest, *(dip.distance for dip in dips)])
    ring = []
    for corner, side in zip(polygon.corners, polygon.sides, strict=True):
        # Steps of half the least distance follow every dip.
        steps = math.ceil(2 * abs(side) / nearest) if dips else 1
        fractions = np.linspace(0, 1, steps + 1)
        points = corner + side * fractions
        distances = np.full(len(fractions), farthest)
        for dip in dips:
            flanks = dip.distance + _DIP_SLOPE * np.abs(points - dip.place)
            np.minimum(distances, flanks, out=distances)
        ring.append(_RingSide(fractions, distances, abs(side)))

    while sum(ring_side.pole_counts()[-1] for ring_side in ring) > _MOST_RING_POLES:
        nearest *= _RETREAT
        for ring_side in ring:
            np.maximum(ring_side.distances, nearest, out=ring_side.distances)
    return ring
