"""Where a user's boundary function g(x, y) is called.

Users pick out a side with a comparison such as y >= 0.5, so g must be called on the side itself.
They also write functions that fail outside the domain. A side along an axis allows both, since its
coordinate is a float. No float need lie on a slanted side, so g is called a few roundings inside
that, and a comparison which this defeats is reported.
"""

from typing import Any, NamedTuple

import numpy as np

from fastlattice._extension import Polygon
from fastlattice._support.checks import Array, as_floating, check_finite, warn
from fastlattice._support.fields import sample_function

# Points are on a side if they are within this many roundings of the polygon's coordinates.
_ROUNDINGS = 16
# A smooth g changes this many times more over a step that is as many times longer.
_LONGER_STEP = 1000
# A limit at a corner is taken this fraction of a side away.
_NEAR_CORNER = 1e-9
# A jump counts if it is this fraction of g's size, as a miss of the boundary values does.
_LARGE_JUMP = 1e-4


class _AxisSide(NamedTuple):
    """A side on which one coordinate is `level`, and the other runs from `low` to `high`."""

    axis: int
    level: float
    low: float
    high: float


class BoundaryValues:
    """A function or a constant on a polygon, whose `vertices` are as the grid states them."""

    def __init__(self, g: Any, polygon: Polygon, vertices: Array) -> None:
        self._g = g
        self._polygon = polygon
        self._centre = vertices.mean(axis=0)
        self._rounding = _ROUNDINGS * np.finfo(float).eps * float(np.abs(vertices).max())
        self._axis_sides = []
        for start, end in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
            for axis in np.flatnonzero(np.abs(end - start) <= self._rounding).tolist():
                levels = np.array([start[axis], end[axis]])
                inner_level = levels[np.abs(levels - self._centre[axis]).argmin()]
                low, high = sorted([start[1 - axis], end[1 - axis]])
                self._axis_sides.append(_AxisSide(axis, inner_level, low, high))

    def at(self, points: Array) -> Array:
        """Return the values, (..., N), at points of the boundary, (N, 2)."""
        if callable(self._g):
            values = sample_function(self._g, self._on_or_inside(points))
        else:
            constant = as_floating(self._g, "boundary")
            if constant.ndim:
                raise TypeError("boundary must be a function g(x, y) or a constant")
            values = np.full(len(points), constant)
        check_finite(values, "the boundary values")
        return values

    def jumps_at_a_corner(self) -> bool:
        """Tell whether g has different limits along the two sides that meet at some corner."""
        corners = self._polygon.vertices
        towards = np.array([np.roll(corners, shift, axis=0) - corners for shift in (1, -1)])
        near, nearer = (
            self.at((corners + fraction * towards).reshape(-1, 2)).reshape(-1, 2, len(corners))
            for fraction in (_LONGER_STEP * _NEAR_CORNER, _NEAR_CORNER)
        )
        gaps = np.abs(nearer[:, 0] - nearer[:, 1])
        changes = np.abs(near - nearer).sum(axis=1)
        sizes = np.abs(near).max(axis=(1, 2))[:, None]
        return bool((gaps > np.maximum(changes, _LARGE_JUMP * sizes)).any())

    def _on_or_inside(self, points: Array) -> Array:
        placed = self._polygon.drawn_in(points)
        for side in self._axis_sides:
            on_side = np.abs(points[:, side.axis] - side.level) <= self._rounding
            along = placed[on_side, 1 - side.axis]
            placed[on_side, side.axis] = side.level
            placed[on_side, 1 - side.axis] = np.clip(
                along, side.low + self._rounding, side.high - self._rounding
            )
        return placed

    def _tried_at(self, points: Array, distance: float) -> Array:
        """Return g at this distance, or more, outside some points of the boundary."""
        moved = points + (points - self._centre) * (distance / self._polygon.inradius)
        with np.errstate(all="ignore"):
            return sample_function(self._g, moved)

    def warn_of_jump_across(self, points: Array) -> None:
        """Warn if g has other values just outside these points than those that are used."""
        if not callable(self._g):
            return
        step = self._rounding + self._polygon.vertex_doubt
        try:
            outside = self._tried_at(points, step)
            within_rounding = self._tried_at(points, 0)
        except Exception:
            return  # g need not be defined there
        used = self.at(points)
        is_fill_value = np.all(outside == outside[..., :1]) and np.any(used != used[..., :1])
        if is_fill_value or not used.size:
            return
        longer_step = min(_LONGER_STEP * step, self._polygon.inradius / 2)
        smooth_change = self._tried_at(points, -longer_step) - self._tried_at(points, -step)
        noticeable = np.maximum(
            4 * np.abs(smooth_change).max(axis=-1), _LARGE_JUMP * np.abs(used).max(axis=-1)
        )
        tried = np.array([outside, within_rounding])
        jumps = np.isfinite(tried) & (np.abs(tried - used) > noticeable[..., None])
        jumping = np.flatnonzero(jumps.reshape(-1, len(points)).any(axis=0))
        if len(jumping):
            x, y = points[jumping[len(jumping) // 2]]
            warn(
                f"the boundary values jump within rounding of the side through ({x:.6g}, {y:.6g}), "
                "and those from inside were used; choose a side with a margin, as in "
                "y > 0.5 - 1e-9 or numpy.isclose(y, 0.5)"
            )
