"""The integer points of a convex polytope, line by line along the last axis.

The polytope is given by inequalities n · x <= c in integers, which are called its sides. Fix every
coordinate but the last. Each side then bounds that one from above or from below, so the points on
that line are one range. The lines that need trying are the integer points of the polytope's
*shadow*, its projection along the last axis. The shadow is a polytope too, whose sides come from
Fourier–Motzkin elimination, and its points are found in the same way.

Only each line's range is stored, so a polygon of n² points takes memory in proportion to n.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import determinant, reduction
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

# A polytope is listed in another basis if more than `_MANY_LINES` lines would have to be tried, and
# that basis cuts their number by a factor of more than `_THINNESS`. Both are judgements. Lower ones
# would spend a basis reduction on easy polytopes, and higher ones would leave many empty lines to
# be tried, as in test_a_skew_cell_is_listed_without_its_empty_lines.
_MANY_LINES = 2048
_THINNESS = 8
# A quotient in floating point is trusted unless it is this near to a whole number, relative to the
# size of its terms. That is thousands of times its rounding error.
_TOO_CLOSE = 1e-12
# Sums of integers below this size are safe in 64 bits.
_SAFE_INTEGER = 2**62
# This stands for no bound on a coordinate. The difference of two such still fits in 64 bits.
_UNBOUNDED = 2**61
# These are allowances, with temporary arrays, for refusing a size that cannot fit in memory.
_BYTES_PER_LINE = 256
_BYTES_PER_COORDINATE = 24


class HalfSpace(NamedTuple):
    """The condition normal · point <= limit, in integers."""

    normal: tuple[int, ...]
    limit: int


def ragged_range(first: Array, count: Array) -> Array:
    """Concatenate the ranges first[k], …, first[k] + count[k] - 1."""
    ends = np.cumsum(count)
    total = ends[-1] if len(ends) else 0
    return np.arange(total) + np.repeat(first - (ends - count), count)


def distinct_rows(rows: Array) -> Array:
    """Return rows of integers in lexicographic order, each once."""
    rows = rows[np.lexsort(rows.T[::-1])]
    is_new = np.diff(rows, axis=0, prepend=rows[:1] - 1).any(axis=1)
    return rows[is_new]


def _shadow(sides: list[HalfSpace]) -> list[HalfSpace]:
    """Return the sides of the projection along the last axis.

    Each upper bound on the last coordinate is added to each lower bound, with the positive factors
    that cancel that coordinate.
    """
    shadow = [HalfSpace(normal[:-1], limit) for normal, limit in sides if normal[-1] == 0]
    upper_sides = [side for side in sides if side.normal[-1] > 0]
    lower_sides = [side for side in sides if side.normal[-1] < 0]
    for upper_normal, upper_limit in upper_sides:
        for lower_normal, lower_limit in lower_sides:
            upper_factor = -lower_normal[-1]
            lower_factor = upper_normal[-1]
            entries = zip(upper_normal[:-1], lower_normal, strict=False)
            normal = tuple(upper * upper_factor + lower * lower_factor for upper, lower in entries)
            limit = upper_limit * upper_factor + lower_limit * lower_factor
            shadow.append(HalfSpace(normal, limit))
    return _tightest(shadow)


def _tightest(sides: list[HalfSpace]) -> list[HalfSpace]:
    """Put sides in lowest terms, and keep only the innermost of those that face the same way."""
    limits: dict[tuple[int, ...], int] = {}
    for normal, limit in sides:
        common = math.gcd(*normal)
        if common:
            normal = tuple(entry // common for entry in normal)
            limit //= common  # Rounding down loses no integer point.
            limits[normal] = min(limits.get(normal, limit), limit)
    return [HalfSpace(normal, limit) for normal, limit in limits.items()]


def _first_range(sides: list[HalfSpace]) -> range:
    """Return the range of the first coordinate, for sides that are in lowest terms."""
    while len(sides[0].normal) > 1:
        sides = _shadow(sides)
    limits = dict(sides)
    return range(-limits[(-1,)], limits[(1,)] + 1)


def _box_size(sides: list[HalfSpace]) -> int:
    """Count the integer points of the box around a polytope."""
    size = 1
    for axis in range(len(sides[0].normal)):
        axis_first = [HalfSpace(normal[axis:] + normal[:axis], limit) for normal, limit in sides]
        extent = _first_range(axis_first)
        size *= max(extent.stop - extent.start, 0)
    return size


def _lines_of_thin_polytope(sides: list[HalfSpace], line_count: int) -> Array | None:
    """Return the lines that have points, if a change of basis finds them sooner, or else None.

    A long, thin polytope crosses far more lines than it has points. With its sides written as
    n · x <= 1, it has about the shape of the ellipsoid xᵀSx <= 1, where S = Σ n nᵀ. In a basis that
    is reduced for S, it is as round as it can be. Its points are listed there, and brought back.
    """
    normals = [np.array(normal, object) / Fraction(limit) for normal, limit in sides if limit > 0]
    if len(normals) < len(sides[0].normal):
        return None
    ellipsoid = np.sum([np.outer(normal, normal) for normal in normals], axis=0)
    # There are about 1 / √(det S) points.
    if determinant(ellipsoid) * line_count**2 <= _THINNESS**2:
        return None
    change = reduction(ellipsoid)[:, ::-1]  # The lines then run along the polytope.
    new_sides = [
        HalfSpace(tuple(np.array(normal, object) @ change), limit) for normal, limit in sides
    ]
    if _THINNESS * _box_size(_shadow(new_sides)) >= line_count:
        return None
    return distinct_rows(Polytope(new_sides).points() @ change[:-1].T.astype(np.int64))


def _candidate_lines(sides: list[HalfSpace]) -> Array:
    """Return leading coordinates, in order, that include those of every line with a point on it."""
    dimension = len(sides[0].normal)
    if dimension == 1:
        return np.empty((1, 0), np.int64)
    shadow = _shadow(sides)
    line_count = _box_size(shadow)
    if line_count > _MANY_LINES:
        lines = _lines_of_thin_polytope(sides, line_count)
        if lines is not None:
            return lines
    if dimension > 2:
        return Polytope(shadow).points()
    require_memory(_BYTES_PER_LINE * line_count, "the outline of this grid")
    extent = _first_range(shadow)
    return np.arange(extent.start, extent.stop)[:, None]


def _crossings(side: HalfSpace, lines: Array) -> tuple[Array, Array]:
    """Return floor(slack / |slope|) for each line, and whether that division is exact.

    On a line, the side says slope · x <= slack for the last coordinate x. The slope is the normal's
    last entry, and the slack is the limit less the other coordinates' terms. If the slope is zero,
    the slack itself is returned.
    """
    *leading_normal, slope = side.normal
    divisor = max(abs(slope), 1)
    coordinate_bound = int(np.abs(lines).max(initial=0)) + 1
    slack_bound = abs(side.limit) + coordinate_bound * sum(map(abs, leading_normal))
    if max(slack_bound, divisor) < _SAFE_INTEGER:
        slack = side.limit - lines @ np.array(leading_normal, np.int64)
        quotient, remainder = np.divmod(slack, divisor)
        return quotient, remainder == 0

    # Python's integers are slow, and are needed only where the side passes very near a point.
    scaled_normal = np.array([entry / divisor for entry in leading_normal])
    estimate = side.limit / divisor - lines @ scaled_normal
    quotient = np.floor(estimate).clip(-_UNBOUNDED, _UNBOUNDED).astype(np.int64)
    is_exact = np.zeros(len(lines), bool)
    tolerance = _TOO_CLOSE * (slack_bound / divisor)
    close = np.flatnonzero(np.abs(estimate - np.rint(estimate)) <= tolerance)
    slack = side.limit - lines[close].astype(object) @ np.array(leading_normal, object)
    quotient[close] = (slack // divisor).clip(-_UNBOUNDED, _UNBOUNDED)
    is_exact[close] = slack % divisor == 0
    return quotient, is_exact


class Polytope:
    """The integer points that satisfy some inequalities, in lexicographic order.

    They are (*line[k], x) for first[k] <= x < first[k] + count[k]. A point's *position* is its
    place in that order, and offset[k] is the position at which line k starts.

    Elimination is quick only for few sides. With many, give `lines`: leading coordinates, in order,
    that include those of every point.
    """

    def __init__(self, sides: Iterable[HalfSpace], lines: Array | None = None) -> None:
        self.sides = list(sides)
        candidates = _candidate_lines(self.sides) if lines is None else lines
        first = np.full(len(candidates), -_UNBOUNDED)
        last = np.full(len(candidates), _UNBOUNDED)
        for side in self.sides:
            slope = side.normal[-1]
            if slope == 0 and lines is None:  # The shadow has this side already.
                continue
            bound = _crossings(side, candidates)[0]
            if slope > 0:
                np.minimum(last, bound, out=last)
            elif slope < 0:
                np.maximum(first, -bound, out=first)
            else:
                last[bound < 0] = -2 * _UNBOUNDED  # These lines are wholly outside.
        has_points = first <= last
        self.line = candidates[has_points]
        self.first = first[has_points]
        self.count = last[has_points] - self.first + 1
        self.offset = np.cumsum(self.count) - self.count
        self.size = int(self.count.sum())

    @property
    def starts(self) -> Array:
        """The first point of each line."""
        return np.column_stack([self.line, self.first])

    def points(self) -> Array:
        """Return every point, shape (size, dimension)."""
        dimension = self.line.shape[1] + 1
        require_memory(
            _BYTES_PER_COORDINATE * self.size * dimension, f"a list of {self.size:,} points"
        )
        points = np.empty((self.size, dimension), np.int64)
        for axis, coordinates in enumerate(self.line.T):
            points[:, axis] = np.repeat(coordinates, self.count)
        points[:, -1] = ragged_range(self.first, self.count)
        return points

    def points_at(self, positions: Array) -> Array:
        """Return points()[positions] without listing the others."""
        k = np.searchsorted(self.offset, positions, side="right") - 1
        return np.column_stack([self.line[k], self.first[k] + positions - self.offset[k]])

    def _positions_on(self, side: HalfSpace) -> Array:
        """Return the positions of the points at which a side's inequality is an equality."""
        bound, is_exact = _crossings(side, self.line)
        slope = side.normal[-1]
        if slope == 0:
            lies_in_side = bound == 0
            return ragged_range(self.offset[lies_in_side], self.count[lies_in_side])
        crossing = bound if slope > 0 else -bound
        steps = crossing - self.first
        is_point = is_exact & (steps >= 0) & (steps < self.count)
        return self.offset[is_point] + steps[is_point]

    @cached_property
    def _positions_by_side(self) -> list[Array]:
        return [self._positions_on(side) for side in self.sides]

    def on_sides(self, sides: slice) -> tuple[Array, Array]:
        """Return the positions of the points on any of these sides, and how many each lies on."""
        return np.unique(np.concatenate(self._positions_by_side[sides]), return_counts=True)
