"""The outline of a set of nodes, as the first and last column of each row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastlattice._support.types import Array

# This is beyond any real column, and so far from overflowing that margins can be added to it.
_NO_COLUMN = 2**40


class RowEnds(NamedTuple):
    """Each row's first and last column. An empty row has first > last."""

    first: Array
    last: Array

    @classmethod
    def of(cls, row: Array, column: Array, rows: int) -> RowEnds:
        """Find the ends of rows 0 to `rows` - 1, given the row and the column of each node."""
        first = np.full(rows, _NO_COLUMN)
        last = np.full(rows, -_NO_COLUMN)
        np.minimum.at(first, row, column)
        np.maximum.at(last, row, column)
        return cls(first, last)

    def occupied_rows(self) -> Array:
        return np.flatnonzero(self.first <= self.last)

    def within(self, radius: int) -> RowEnds:
        """Return for each row the outermost ends of all the rows that are within a radius of it."""
        rows = len(self.first)
        padded_rows = np.arange(-radius, rows + radius).clip(0, rows - 1)
        minima = np.stack([self.first, -self.last])[:, padded_rows]
        # Each entry is the minimum of `covered` rows. That number doubles until it is enough.
        covered = 1
        wanted = 2 * radius + 1
        while covered < wanted:
            shift = min(covered, wanted - covered)
            minima = np.minimum(minima[:, :-shift], minima[:, shift:])
            covered += shift
        return RowEnds(minima[0], -minima[1])

    def convex_hull(self) -> tuple[Array, Array]:
        """Return the columns at which each row enters and leaves the nodes' convex hull.

        They need not be whole numbers. Rows beyond the hull repeat those of its nearest row.
        """
        occupied = self.occupied_rows()
        every_row = np.arange(len(self.first))
        low = np.interp(every_row, *_lower_hull(occupied, self.first[occupied]))
        high = -np.interp(every_row, *_lower_hull(occupied, -self.last[occupied]))
        return low, high


def _lower_hull(xs: Array, ys: Array) -> tuple[list[int], list[int]]:
    """Return the x and y of the corners of the lower convex hull, for points with increasing x.

    This is Andrew's monotone chain: a corner is dropped unless the chain turns left there.
    """
    hull_x: list[int] = []
    hull_y: list[int] = []
    for x, y in zip(xs.tolist(), ys.tolist(), strict=True):
        while len(hull_x) > 1:
            side_x = hull_x[-1] - hull_x[-2]
            side_y = hull_y[-1] - hull_y[-2]
            if side_x * (y - hull_y[-2]) > side_y * (x - hull_x[-2]):
                break
            hull_x.pop()
            hull_y.pop()
        hull_x.append(x)
        hull_y.append(y)
    return hull_x, hull_y
