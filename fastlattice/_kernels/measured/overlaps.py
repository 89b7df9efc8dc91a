"""The fraction of each sample's cell that lies in each pixel, for resampling by area.

Here a cell is the convex polygon around one sample, and a pixel is a rectangle. The cell is clipped
to a column of pixels, and that strip is then clipped to each pixel in the column, one side at a
time (Sutherland and Hodgman, "Reentrant polygon clipping"). A polygon is the first `count` rows of
an array of corners, which are measured from the cell's centre and run anticlockwise.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.types import Array

# A fraction of a cell this small, a few roundings, comes from an edge that only touches the pixel.
_SLIVER = 1e-15
# A hexagon gains at most one corner from each side of a pixel, which makes 10. The rest of this
# room is for corners that rounding adds.
_MOST_CORNERS = 16


class Cells(NamedTuple):
    """The cells of the samples, which are copies of one convex polygon."""

    centres: Array  # (cells, 2)
    corners: Array  # (corners, 2), measured from a centre


@inline
def _clip(polygon: Array, count: int, axis: int, sign: float, limit: float, out: Array) -> int:
    """Write the part of a polygon where sign × (its coordinate along an axis) ≤ limit.

    Return the number of corners that `out` now has.
    """
    out_count = 0
    for k in range(count):
        following = k + 1 if k + 1 < count else 0
        excess = sign * polygon[k, axis] - limit
        next_excess = sign * polygon[following, axis] - limit
        if excess <= 0:
            out[out_count, 0] = polygon[k, 0]
            out[out_count, 1] = polygon[k, 1]
            out_count += 1
        if (excess < 0 < next_excess) or (next_excess < 0 < excess):  # The side crosses the limit.
            for coordinate in range(2):
                side = polygon[following, coordinate] - polygon[k, coordinate]
                to_crossing = side * excess / (excess - next_excess)
                out[out_count, coordinate] = polygon[k, coordinate] + to_crossing
            out_count += 1
    return out_count


@inline
def _area(polygon: Array, count: int) -> float:
    """Return Σ (x_k y_{k+1} - x_{k+1} y_k) / 2, which is the shoelace formula."""
    total = 0.0
    for k in range(count):
        following = k + 1 if k + 1 < count else 0
        total += polygon[k, 0] * polygon[following, 1] - polygon[following, 0] * polygon[k, 1]
    return total / 2


@kernel
def pixel_overlaps(
    cells: Cells,
    xs: Array,
    ys: Array,
    spans: Array,
    start: int,
    stop: int,
    pixels: Array,
    fractions: Array,
) -> None:
    """List the pixels that the cells from `start` to `stop` may overlap, with the fraction in each.

    `xs` and `ys` are the pixels' edges, in increasing order, and pixels are numbered row by row.
    Each cell has a row of `spans`: its first entry in the two lists, the start and stop of its
    columns of pixels, and the start and stop of its rows.
    """
    corners = cells.corners
    cell_area = _area(corners, len(corners))
    polygons = np.empty((3, _MOST_CORNERS, 2))
    half_clipped = polygons[0]
    strip = polygons[1]
    overlap = polygons[2]
    for cell in range(start, stop):
        entry, column_start, column_stop, row_start, row_stop = spans[cell]
        x = cells.centres[cell, 0]
        y = cells.centres[cell, 1]
        for column in range(column_start, column_stop):
            count = _clip(corners, len(corners), 0, 1.0, xs[column + 1] - x, half_clipped)
            strip_count = _clip(half_clipped, count, 0, -1.0, x - xs[column], strip)
            for row in range(row_start, row_stop):
                count = _clip(strip, strip_count, 1, 1.0, ys[row + 1] - y, half_clipped)
                count = _clip(half_clipped, count, 1, -1.0, y - ys[row], overlap)
                fraction = _area(overlap, count) / cell_area
                pixels[entry] = row * (len(xs) - 1) + column
                fractions[entry] = fraction if fraction > _SLIVER else 0.0
                entry += 1
