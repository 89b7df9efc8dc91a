"""Which points lie within a patch's data, and what becomes of values inside and outside it.

A place (u, v) counts the patch's rows and columns. Each cell of the lattice is two triangles,
parted by the diagonal from (u + 1, v) to (u, v + 1).
"""

from typing import Any, NamedTuple

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import inline, kernel

# A point is in a region if its lattice triangle's corners in the region carry this much of it.
_LEAST_SHARE = 0.4


class Region(NamedTuple):
    """Where an interpolant is defined: its nodes, its rows, and limits for each row."""

    nodes: Array
    first: int
    last: int
    hull_low: Array  # the convex hull
    hull_high: Array
    near_low: Array  # the data nearby
    near_high: Array

    @classmethod
    def empty(cls, nodes: Array) -> "Region":
        ends = np.zeros(len(nodes), np.int64)
        return cls(nodes, len(nodes), -1, ends.astype(float), ends.astype(float), ends, ends)


class Frame(NamedTuple):
    """u = (x - x0) ux + (y - y0) uy, and v likewise. The outline is widened by `slack`."""

    x0: float
    y0: float
    ux: float
    uy: float
    vx: float
    vy: float
    slack: float


class Targets(NamedTuple):
    """Points, or with `raster` the two axes of one."""

    xs: Array
    ys: Array
    raster: bool


class Trend(NamedTuple):
    """Some frames, and for every frame the plane level + u slope + v slope to add inside."""

    frames: Array
    planes: Array
    fill: Any


@inline
def place_of(targets: Targets, frame: Frame, i: int) -> tuple[float, float]:
    row, column = divmod(i, len(targets.xs)) if targets.raster else (i, i)
    x, y = targets.xs[column] - frame.x0, targets.ys[row] - frame.y0
    return frame.ux * x + frame.uy * y, frame.vx * x + frame.vy * y


@inline
def is_lost(targets: Targets, i: int) -> bool:
    row, column = divmod(i, len(targets.xs)) if targets.raster else (i, i)
    return not (np.isfinite(targets.xs[column]) and np.isfinite(targets.ys[row]))


@inline
def inside(u: float, v: float, region: Region, slack: float) -> bool:
    if not region.first - slack <= u <= region.last + slack:
        return False
    u = min(max(u, region.first), region.last)
    nodes, row = region.nodes, min(int(u), len(region.nodes) - 2)
    a, low, high = u - row, region.hull_low[row], region.hull_high[row]
    low_slope, high_slope = region.hull_low[row + 1] - low, region.hull_high[row + 1] - high
    low, high = low + a * low_slope, high + a * high_slope
    if u < region.last:  # the slack is measured across the hull's sides, however they slant
        low, high = low - slack * abs(low_slope), high + slack * abs(high_slope)
    if (
        not max(low - 2 * slack, region.near_low[row])
        <= v
        <= min(high + 2 * slack, region.near_high[row])
    ):
        return False
    b, columns = v - np.floor(v), nodes.shape[1]
    left = int(np.floor(v)) % columns
    right = left + 1 if left + 1 < columns else 0
    if a + b <= 1:
        share = (1 - a - b) * nodes[row, left] + a * nodes[row + 1, left] + b * nodes[row, right]
    else:
        share = (a + b - 1) * nodes[row + 1, right] + (1 - b) * nodes[row + 1, left]
        share += (1 - a) * nodes[row, right]
    return share >= _LEAST_SHARE


@kernel
def trim(
    targets: Targets, frame: Frame, region: Region, trend: Trend, start: int, stop: int, out: Array
) -> None:
    """Add each frame's plane inside the region, and write the fill value outside it."""
    planes = trend.planes
    for i in range(start, stop):
        u, v = place_of(targets, frame, i)
        if inside(u, v, region, frame.slack):
            for k in trend.frames:
                out[k, i] += planes[k, 0] + planes[k, 1] * u + planes[k, 2] * v
        else:
            for k in trend.frames:
                out[k, i] = np.nan if is_lost(targets, i) else trend.fill
