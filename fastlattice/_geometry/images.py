"""Moving points into a cell by whole periods, in floating point.

A point's *images* are the points that differ from it by periods. Each side of a cell is written as
n · x = 1, and n · x is the point's *height* towards that side. If a height is above 1, subtracting
the lattice point across that side gives a shorter image. Repeating that ends inside the cell.

This also lists a cell's integer points in four or more dimensions, where it has too many sides for
the elimination of `polytope.py`. The points that are found here only propose the lines, along the
last axis, that may meet the cell. Exact integer tests still decide which points on them are inside.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import exact_inverse
from fastlattice._geometry.polytope import distinct_rows
from fastlattice._geometry.torus import Torus
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

# A point is moved only if it is outside by more than this. The margin is far above rounding, so
# that a point on the boundary cannot be sent back and forth for ever.
_OUTSIDE = 1e-12
# A point whose height is this near to 1 is taken to be on that side. This must be well above
# `_OUTSIDE`. A larger value would only propose more lines.
ON_SIDE = 1e-9
# A cell has up to 126 sides, in six dimensions. The heights of this many points then take 16 MiB.
_POINTS_AT_ONCE = 2**14
# This is an allowance, with temporary arrays, for refusing a size that cannot fit in memory.
_BYTES_PER_COORDINATE = 40


def _pull_inside(points: Array, normals: Array, neighbours: Array) -> Array:
    """Move points, in place, back across the sides that they are beyond, and return them."""
    flat = points.reshape(-1, points.shape[-1])
    moving = np.arange(len(flat))
    heights = normals @ flat.T
    while True:
        is_outside = heights.max(axis=0) > 1 + 2 * _OUTSIDE
        if not is_outside.any():
            return flat.reshape(points.shape)
        moving = moving[is_outside]
        flat[moving] -= neighbours[heights[:, is_outside].argmax(axis=0)]
        heights = normals @ flat[moving].T


def images_in_cell(points: Array, periods: Array, normals: Array, neighbours: Array) -> Array:
    """Return an image in the closed cell of each point, (..., dimension).

    The other arguments are rows: a short basis of periods, each side's n, and the lattice point
    across each side. Rounding the coordinates in that basis does most of the work. A coordinate of
    ±1/2 is rounded towards zero, so that it stays as it is.
    """
    points = points - np.rint(points @ np.linalg.inv(periods) * (1 - _OUTSIDE)) @ periods
    return _pull_inside(points, normals, neighbours)


class ShiftedCell(NamedTuple):
    """The integer points j for which j + shift is in a closed cell."""

    periods: Array  # a short basis of the lattice, as exact columns
    normals: Array  # each side's n, for coordinates along those periods
    neighbours: Array  # the lattice point across each side, in 64-bit integers
    shift: Array | float

    def covering_points(self) -> Array:
        """Return all of the points, with some repeats and perhaps a few from just outside.

        The box of the lattice's torus has one image of every point, and each is moved into the
        cell.
        """
        shape = Torus.from_generators(self.periods)[0].shape
        size = math.prod(shape)
        require_memory(_BYTES_PER_COORDINATE * len(shape) * size, "the outline of this grid")
        to_periods = exact_inverse(self.periods).T.astype(float)
        parts = []
        for start in range(0, size, _POINTS_AT_ONCE):
            numbers = np.arange(start, min(start + _POINTS_AT_ONCE, size))
            points = np.transpose(np.unravel_index(numbers, shape))
            points = self._moved_inside(points, to_periods)
            parts.append(points)
            parts.append(self._boundary_images(points, to_periods))
        return np.concatenate(parts)

    def _moved_inside(self, points: Array, to_periods: Array) -> Array:
        """Return an image in the cell of each integer point."""
        whole_periods = np.rint(points @ to_periods).astype(np.int64)
        points = points - whole_periods @ self.periods.T.astype(np.int64)
        neighbours = np.rint(self.neighbours @ to_periods)
        inside = _pull_inside((points + self.shift) @ to_periods, self.normals, neighbours)
        return np.rint(inside @ self.periods.T.astype(float) - self.shift).astype(np.int64)

    def _boundary_images(self, points: Array, to_periods: Array) -> Array:
        """Return every image in the cell of those points that are on its boundary.

        A point on a side has an image on the opposite side. That step is repeated until it gives
        nothing new.
        """
        count = 0
        while True:
            heights = (points + self.shift) @ to_periods @ self.normals.T
            rows, sides = np.nonzero(heights > 1 - ON_SIDE)
            is_inside = heights.max(axis=1)[rows] <= 1 + ON_SIDE
            rows = rows[is_inside]
            sides = sides[is_inside]
            images = points[rows] - self.neighbours[sides]
            points = distinct_rows(np.vstack([points[np.unique(rows)], images]))
            if len(points) == count:
                return points
            count = len(points)
