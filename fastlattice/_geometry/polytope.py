"""The integer points of a convex polytope, line by line along the last axis."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import determinant, reduction
from fastlattice._support.checks import Array, require_memory

# A change of basis pays from this many lines, if there are this many of them for each point.
_MANY_LINES, _THINNESS = 2048, 8
# A quotient in floating point is trusted unless it is this near, relatively, to a whole number.
_TOO_CLOSE = 1e-12


class Side(NamedTuple):
    """The condition normal · point <= limit, in integers."""

    normal: tuple[int, ...]
    limit: int


def ragged_range(first: Array, count: Array) -> Array:
    """Concatenate the ranges first[k], …, first[k] + count[k] - 1."""
    ends = np.cumsum(count)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(first - (ends - count), count)


def distinct_rows(rows: Array) -> Array:
    """Return rows of integers in order, each once."""
    rows = rows[np.lexsort(rows.T[::-1])]
    return rows[np.diff(rows, axis=0, prepend=rows[:1] - 1).any(axis=1)]


def _shadow(sides: list[Side]) -> list[Side]:
    """Eliminate the last coordinate between each upper and each lower side (Fourier–Motzkin)."""
    shadow = [Side(normal[:-1], limit) for normal, limit in sides if not normal[-1]]
    lower = [side for side in sides if side.normal[-1] < 0]
    for above, top in (side for side in sides if side.normal[-1] > 0):
        for below, bottom in lower:
            up, down = above[-1], -below[-1]
            normal = tuple(a * down + b * up for a, b in zip(above[:-1], below, strict=False))
            shadow.append(Side(normal, top * down + bottom * up))
    tightest: dict[tuple[int, ...], int] = {}
    for normal, limit in shadow:
        if common := math.gcd(*normal):
            normal, limit = tuple(entry // common for entry in normal), limit // common
            tightest[normal] = min(tightest.get(normal, limit), limit)
    return [Side(*side) for side in tightest.items()]


def _span(sides: list[Side]) -> range:
    """Return the range of the first coordinate."""
    while len(sides[0].normal) > 1:
        sides = _shadow(sides)
    limits = dict(sides)
    return range(-limits[-1,], limits[1,] + 1)


def _box_size(sides: list[Side]) -> int:
    """Count the points of the box around a polytope."""
    spans = (
        _span([Side((*normal[axis:], *normal[:axis]), limit) for normal, limit in sides])
        for axis in range(len(sides[0].normal))
    )
    return math.prod(max(span.stop - span.start, 0) for span in spans)


def _lines(sides: list[Side]) -> Array:
    """Return leading coordinates, in order, that include every line with a point on it.

    A long, thin polytope crosses far more lines than it has points. In a reduced basis it is round.
    """
    if (dimension := len(sides[0].normal)) == 1:
        return np.empty((1, 0), np.int64)
    shadow = _shadow(sides)
    if (count := _box_size(shadow)) > _MANY_LINES:
        normals = [
            np.array(normal, object) / Fraction(limit) for normal, limit in sides if limit > 0
        ]
        shape = np.sum([np.outer(normal, normal) for normal in normals], axis=0)
        # One over the root of the determinant is about the number of points.
        if len(normals) >= dimension and determinant(shape) * count**2 > _THINNESS**2:
            change = reduction(shape)[:, ::-1]  # lines then run along the polytope
            turned = [
                Side(tuple(np.array(normal, object) @ change), limit) for normal, limit in sides
            ]
            if _THINNESS * _box_size(_shadow(turned)) < count:
                return distinct_rows(Polytope(turned).points() @ change[:-1].T.astype(np.int64))
    if dimension > 2:
        return Polytope(shadow).points()
    require_memory(256 * count, "the outline of this grid")
    span = _span(shadow)
    return np.arange(span.start, span.stop)[:, None]


def _crossings(side: Side, lines: Array) -> tuple[Array, Array]:
    """Return floor(rest / |slope|) on each line, and whether that division is exact.

    The side says slope · last <= rest. Without a slope, the sign of `rest` is returned.
    """
    *across, slope = side.normal
    divisor, reach = abs(slope) or 1, int(np.abs(lines).max(initial=0)) + 1
    size = abs(side.limit) + reach * sum(map(abs, across))
    if max(size, divisor) < 2**62:
        quotient, remainder = np.divmod(side.limit - lines @ np.array(across, np.int64), divisor)
        return quotient, remainder == 0
    # Large integers are slow, and are needed only where a line passes very near a point.
    estimate = side.limit / divisor - lines @ np.array([entry / divisor for entry in across])
    close = np.flatnonzero(np.abs(estimate - np.rint(estimate)) <= _TOO_CLOSE * (size / divisor))
    rest = side.limit - lines[close].astype(object) @ np.array(across, object)
    quotient = np.floor(estimate).clip(-(2**61), 2**61).astype(np.int64)
    whole = np.zeros(len(lines), bool)
    quotient[close], whole[close] = (rest // divisor).clip(-(2**61), 2**61), rest % divisor == 0
    return quotient, whole


class Polytope:
    """Points (*line[k], j) with first[k] <= j < first[k] + count[k], in that order.

    Elimination finds the lines from few sides. With many, give `lines` that include them all.
    """

    def __init__(self, sides: Iterable[Side], lines: Array | None = None) -> None:
        self.sides = list(sides)
        line = _lines(self.sides) if lines is None else lines
        first, last = np.full(len(line), -(2**61)), np.full(len(line), 2**61)
        for side in self.sides:
            if side.normal[-1] > 0:
                np.minimum(last, _crossings(side, line)[0], out=last)
            elif side.normal[-1] < 0:
                np.maximum(first, -_crossings(side, line)[0], out=first)
            elif lines is not None:
                last[_crossings(side, line)[0] < 0] = -(2**62)
        self.line, self.first, self.count = (
            part[first <= last] for part in (line, first, last - first + 1)
        )
        self.offset = np.cumsum(self.count) - self.count
        self.size = int(self.count.sum())

    @property
    def starts(self) -> Array:
        """The first point of each line."""
        return np.column_stack([self.line, self.first])

    def points(self) -> Array:
        """Return every point, shape (size, dimension)."""
        require_memory(24 * self.size * (self.line.shape[1] + 1), f"a list of {self.size:,} points")
        points = np.empty((self.size, self.line.shape[1] + 1), np.int64)
        for axis, line in enumerate(self.line.T):
            points[:, axis] = np.repeat(line, self.count)
        points[:, -1] = ragged_range(self.first, self.count)
        return points

    def points_at(self, positions: Array) -> Array:
        """Return points()[positions] without listing the rest."""
        k = np.searchsorted(self.offset, positions, side="right") - 1
        return np.column_stack([self.line[k], self.first[k] + positions - self.offset[k]])

    @cached_property
    def contacts(self) -> list[Array]:
        """For each side, the positions of the points that lie exactly on it."""
        found = []
        for side in self.sides:
            crossing, whole = _crossings(side, self.line)
            if slope := side.normal[-1]:
                along = (crossing if slope > 0 else -crossing) - self.first
                on = whole & (along >= 0) & (along < self.count)
                found.append(self.offset[on] + along[on])
            else:
                found.append(ragged_range(self.offset[crossing == 0], self.count[crossing == 0]))
        return found

    def touching(self, sides: slice) -> tuple[Array, Array]:
        """Return the positions of points on some of the sides, and how many each lies on."""
        return np.unique(np.concatenate(self.contacts[sides]), return_counts=True)
