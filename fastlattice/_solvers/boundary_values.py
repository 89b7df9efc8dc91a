"""The values of a user's function g(x, y) on the boundary of a polygon, and the jumps in them.

Users pick out a side with a comparison such as y >= 0.5, so g must be called on the side itself.
They also write functions that fail outside the domain. A side along an axis allows both, since its
coordinate is a float. A slanted side may pass through no pair of floats, so g is called a few
roundings inside it. A comparison can then give the wrong answer, and that draws a warning.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._extension import Polygon
from fastlattice._solvers.arguments import Data
from fastlattice._support.arrays import as_floating
from fastlattice._support.fields import Function, sample_function
from fastlattice._support.finite import check_finite
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

#: A solution's error on the boundary, or a jump in the boundary values, matters above this share of
#: their size. It is a judgement: a lower share would warn on more coarse grids, and a higher one
#: would hide more jumps.
NOTICEABLE_SHARE = 1e-4
# A *rounding* is machine epsilon times the polygon's largest coordinate. A point is on a side if it
# is within this many of it. That is four times as far as `Polygon.drawn_in` moves the nearest side.
_ROUNDINGS = 16
# A jump is told from a slope by a second step, which is this many times longer. A smooth g changes
# far more over the long step than over the short one.
_LONGER_STEP = 1000
# A jump across a side must be this many times the change of g over that long step.
_JUMP_MARGIN = 4
# A limit at a corner is taken this fraction of a side away. That is far above rounding, and even
# the longer step ends within a millionth of the side.
_NEAR_CORNER = 1e-9


class _AxisSide(NamedTuple):
    """A side on which the coordinate `axis` is `level`, and the other runs from `low` to `high`."""

    axis: int
    level: float
    low: float
    high: float


def _sides_along_axes(vertices: Array, rounding: float) -> list[_AxisSide]:
    """Return the sides on which one coordinate is constant, to within `rounding`."""
    centre = vertices.mean(axis=0)
    sides = []
    for start, end in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
        for axis in np.flatnonzero(np.abs(end - start) <= rounding).tolist():
            levels = np.array([start[axis], end[axis]])
            inner_level = levels[np.abs(levels - centre[axis]).argmin()]
            low, high = sorted([start[1 - axis], end[1 - axis]])
            sides.append(_AxisSide(axis, inner_level, low, high))
    return sides


class BoundaryValues:
    """A function or a constant g on the boundary of a polygon.

    The `vertices` are those that the grid shows its user, who may compare coordinates with them.
    """

    def __init__(self, g: Data, polygon: Polygon, vertices: Array) -> None:
        self._g = g
        self._polygon = polygon
        self._centre = vertices.mean(axis=0)
        self._rounding = _ROUNDINGS * np.finfo(float).eps * float(np.abs(vertices).max())
        self._axis_sides = _sides_along_axes(vertices, self._rounding)

    def at(self, points: Array) -> Array:
        """Return the values, (..., N), at points of the boundary, (N, 2)."""
        if callable(self._g):
            values = sample_function(self._g, self._on_or_inside(points), "boundary")
        else:
            values = np.full(len(points), _as_constant(self._g))
        check_finite(values, "the boundary values")
        return values

    def jumps_at_a_corner(self) -> bool:
        """Tell whether g has different limits along the two sides that meet at some corner."""
        limits = self._beside_corners(_NEAR_CORNER)
        further = self._beside_corners(_LONGER_STEP * _NEAR_CORNER)
        jumps = np.abs(limits[:, 0] - limits[:, 1])
        smooth_changes = np.abs(further - limits).sum(axis=1)
        sizes = np.abs(further).max(axis=(1, 2))[:, None]
        return bool((jumps > np.maximum(smooth_changes, NOTICEABLE_SHARE * sizes)).any())

    def warn_of_jump_across(self, points: Array) -> None:
        """Warn if g jumps across the boundary at any of these points, so that rounding decides."""
        if not callable(self._g):
            return
        jumping = self._jumps_across(self._g, points)
        if len(jumping):
            x, y = jumping[len(jumping) // 2]
            warn(
                f"the boundary values jump within rounding of the side through ({x:.6g}, {y:.6g}), "
                "and those from inside were used; choose a side with a margin, as in "
                "y > 0.5 - 1e-9 or numpy.isclose(y, 0.5)"
            )

    def _on_or_inside(self, points: Array) -> Array:
        """Move boundary points exactly onto a side along an axis, or else just inside."""
        moved = self._polygon.drawn_in(points)
        for side in self._axis_sides:
            is_on_side = np.abs(points[:, side.axis] - side.level) <= self._rounding
            along = moved[is_on_side, 1 - side.axis]
            moved[is_on_side, side.axis] = side.level
            moved[is_on_side, 1 - side.axis] = np.clip(
                along, side.low + self._rounding, side.high - self._rounding
            )
        return moved

    def _beside_corners(self, fraction: float) -> Array:
        """Return g this far along the two sides that leave each corner, as (frames, 2, corners)."""
        corners = self._polygon.vertices
        neighbours = np.array([np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0)])
        points = corners + fraction * (neighbours - corners)
        return self.at(points.reshape(-1, 2)).reshape(-1, 2, len(corners))

    def _jumps_across(self, g: Function, points: Array) -> Array:
        """Return the points at which g, on the boundary or just outside, differs from `at`."""
        # This step leaves the polygon, even where its vertices differ from those the user sees.
        step = self._rounding + self._polygon.vertex_doubt
        try:
            outside = self._moved_out(g, points, step)
            unmoved = self._moved_out(g, points, 0)
        except Exception:
            return points[:0]  # g need not be defined there.
        used = self.at(points)
        # One value all around the outside is how a function marks the end of its domain.
        is_fill_value = np.all(outside == outside[..., :1]) and np.any(used != used[..., :1])
        if is_fill_value or used.size == 0:
            return points[:0]

        long_step = min(_LONGER_STEP * step, self._polygon.inradius / 2)
        smooth_change = self._moved_out(g, points, -long_step) - self._moved_out(g, points, -step)
        least_jump = np.maximum(
            _JUMP_MARGIN * np.abs(smooth_change).max(axis=-1),
            NOTICEABLE_SHARE * np.abs(used).max(axis=-1),
        )
        trials = np.array([outside, unmoved])
        is_jump = np.isfinite(trials) & (np.abs(trials - used) > least_jump[..., None])
        return points[is_jump.reshape(-1, len(points)).any(axis=0)]

    def _moved_out(self, g: Function, points: Array, distance: float) -> Array:
        """Return g at least this far outside boundary points, or inside for a negative distance."""
        moved = points + (points - self._centre) * (distance / self._polygon.inradius)
        with np.errstate(all="ignore"):
            return sample_function(g, moved)


def _as_constant(g: object) -> Array:
    """Return boundary values that are not a function as one number."""
    needed = "boundary must be a function g(x, y) or a constant"
    if isinstance(g, str):
        raise TypeError(f"{needed}, not {g!r}; for u = 0 on the sides, pass boundary=0")
    constant = as_floating(g, "boundary")
    if constant.ndim:
        raise TypeError(
            f"{needed}, not an array of shape {constant.shape}; the solver chooses its own points "
            "on the sides, so pass a function that interpolates your values"
        )
    return constant
