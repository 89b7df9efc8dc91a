"""The integer points of a convex polygon, line by line."""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np

from fastlattice._checks import Array, require_memory
from fastlattice._geometry.lattice import determinant, reduction

Side: TypeAlias = tuple[int, int, int]  # (a, b, limit) stands for a i + b j <= limit

# A change of basis pays from this many lines, if there are this many of them for each point.
_MANY_LINES, _THINNESS = 2048, 8


def ragged_range(first: Array, count: Array) -> Array:
    """Concatenate the ranges first[k], …, first[k] + count[k] - 1."""
    ends = np.cumsum(count)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(first - (ends - count), count)


def _span(sides: list[Side]) -> tuple[int, int]:
    """Return the range of i."""
    # Eliminating j between an upper and a lower side leaves a bound on i.
    bounds = [(a, limit) for a, b, limit in sides if b == 0]
    bounds += [
        (d * b - a * e, f * b - c * e) for a, b, c in sides for d, e, f in sides if e < 0 < b
    ]
    start = max(-(limit // -a) for a, limit in bounds if a < 0)
    return start, min(limit // a for a, limit in bounds if a > 0) + 1


def _occupied_lines(sides: list[Side], start: int, stop: int) -> Array:
    """Return values of i that include every line with a point on it.

    A long, thin polygon crosses far more lines than it has points. In a reduced basis it is round.
    """
    if stop - start > _MANY_LINES:
        normals = [np.array([Fraction(a, c), Fraction(b, c)]) for a, b, c in sides if c > 0]
        shape = np.sum([np.outer(normal, normal) for normal in normals], axis=0)
        if len(normals) > 1 and determinant(shape) * (stop - start) ** 2 > _THINNESS**2:
            change = reduction(shape)[:, ::-1]  # lines then run along the polygon
            (p, q), (r, s) = change
            turned = [(a * p + b * r, a * q + b * s, limit) for a, b, limit in sides]
            low, high = _span(turned)
            if _THINNESS * (high - low) < stop - start:
                return np.unique(Polygon(turned).points() @ change[0].astype(np.int64))
    require_memory(256 * (stop - start), "the outline of this grid")
    return np.arange(start, stop)


class Polygon:
    """Points (i, j) with i = line[k] and first[k] <= j < first[k] + count[k], in that order."""

    def __init__(self, sides: Iterable[Side]) -> None:
        self.sides = list(sides)
        upper = [side for side in self.sides if side[1] > 0]
        lower = [side for side in self.sides if side[1] < 0]
        start, stop = _span(self.sides)
        largest = max(abs(number) for side in self.sides for number in side)
        self._integer = np.int64 if largest * (abs(start) + abs(stop) + 1) < 2**62 else object
        line = _occupied_lines(self.sides, start, stop).astype(self._integer)
        first = np.max([-((limit - a * line) // -b) for a, b, limit in lower], axis=0)
        last = np.min([(limit - a * line) // b for a, b, limit in upper], axis=0)
        self.line, self.first, self.count = (
            part[first <= last].astype(np.int64) for part in (line, first, last - first + 1)
        )
        self.offset = np.cumsum(self.count) - self.count
        self.size = int(self.count.sum())

    def points(self) -> Array:
        """Return every point, shape (size, 2)."""
        require_memory(48 * self.size, f"a list of {self.size:,} points")
        points = np.empty((self.size, 2), np.int64)
        points[:, 0] = np.repeat(self.line, self.count)
        points[:, 1] = ragged_range(self.first, self.count)
        return points

    def points_at(self, positions: Array) -> Array:
        """Return points()[positions] without listing the rest."""
        k = np.searchsorted(self.offset, positions, side="right") - 1
        return np.stack([self.line[k], self.first[k] + positions - self.offset[k]], axis=-1)

    @cached_property
    def contacts(self) -> list[Array]:
        """For each side, the positions of the points that lie exactly on it."""
        line = self.line.astype(self._integer)
        found = []
        for a, b, limit in self.sides:
            rest = limit - a * line
            if b == 0:
                found.append(ragged_range(self.offset[rest == 0], self.count[rest == 0]))
            else:
                along = rest // b - self.first
                on = (rest % b == 0) & (along >= 0) & (along < self.count)
                found.append((self.offset[on] + along[on]).astype(np.int64))
        return found

    def touching(self, sides: slice) -> tuple[Array, Array]:
        """Return the positions of points on some of the sides, and how many each lies on."""
        return np.unique(np.concatenate(self.contacts[sides]), return_counts=True)
