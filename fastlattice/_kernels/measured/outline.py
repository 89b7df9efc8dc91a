"""Which points lie within a patch's data.

A place (u, v) counts the patch's rows and columns. Each cell of the lattice is two triangles,
parted by the diagonal from (u + 1, v) to (u, v + 1).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.checks import Array, frozen

# A point is in a region if its lattice triangle's corners in the region carry this much of it.
_LEAST_SHARE = 0.4
#: Where a target is. A lost one is NaN or infinite.
INSIDE, OUTSIDE, LOST = range(3)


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
    slack: float = 0.0

    @classmethod
    def of(cls, origin: Array, matrix: Array, slack: float = 0.0) -> "Frame":
        (x0, y0), ((ux, uy), (vx, vy)) = origin.tolist(), matrix.tolist()
        return cls(x0, y0, ux, uy, vx, vy, float(slack))

    @property
    def matrix(self) -> Array:
        return np.array([[self.ux, self.uy], [self.vx, self.vy]])

    def places(self, x: Array, y: Array) -> Array:
        return self.matrix @ np.stack([x - self.x0, y - self.y0])


class Targets(NamedTuple):
    """Points, each coordinate a contiguous array."""

    xs: Array
    ys: Array

    @classmethod
    def of(cls, points: Sequence[Array]) -> "Targets":
        return cls(*(frozen(np.require(axis, np.float64, ("C", "A"))) for axis in points))


@inline
def place_of(x: float, y: float, frame: Frame) -> tuple[float, float]:
    x, y = x - frame.x0, y - frame.y0
    return frame.ux * x + frame.uy * y, frame.vx * x + frame.vy * y


@inline
def _near_hull(region: Region, u: float, v: float, slack: float) -> bool:
    """Tell whether the hull meets a hexagon about a place, which is the same in every basis."""
    low, high = np.inf, -np.inf
    for corner in (u - slack, u, u + slack, np.rint(u)):
        own = min(max(corner, u - slack, region.first), u + slack, region.last)
        row = int(own)
        left = region.hull_low[row] + (own - row) * (
            region.hull_low[row + 1] - region.hull_low[row]
        )
        right = region.hull_high[row] + (own - row) * (
            region.hull_high[row + 1] - region.hull_high[row]
        )
        low = min(low, left - slack + max(own - u, 0.0))
        high = max(high, right + slack + min(own - u, 0.0))
    return low <= v <= high


@kernel
def classify(
    targets: Targets, frame: Frame, region: Region, start: int, stop: int, out: Array
) -> None:
    xs, ys, nodes, slack = targets.xs, targets.ys, region.nodes, frame.slack
    hull_low, hull_high, near_low, near_high = (
        region.hull_low,
        region.hull_high,
        region.near_low,
        region.near_high,
    )
    for i in range(start, stop):
        u, v = place_of(xs[i], ys[i], frame)
        out[i] = OUTSIDE if abs(xs[i]) < np.inf and abs(ys[i]) < np.inf else LOST
        if not region.first - slack <= u <= region.last + slack:
            continue
        row, below, a = np.uint64(int(u)), np.uint64(int(u) + 1), u - int(u)
        if not near_low[row] <= v <= near_high[row]:
            continue
        low = hull_low[row] + a * (hull_low[below] - hull_low[row])
        high = hull_high[row] + a * (hull_high[below] - hull_high[row])
        within = low <= v <= high and region.first <= u <= region.last
        if not (within or _near_hull(region, u, v, slack)):
            continue
        b, column = v - np.floor(v), int(np.floor(v)) % nodes.shape[1]
        left, right = np.uint64(column), np.uint64(column + 1 if column + 1 < nodes.shape[1] else 0)
        # Of the two corners off the diagonal, only the triangle's own has a positive share.
        share = (
            max(1 - a - b, 0.0) * nodes[row, left]
            + max(a + b - 1, 0.0) * nodes[below, right]
            + min(a, 1 - b) * nodes[below, left]
            + min(b, 1 - a) * nodes[row, right]
        )
        if share >= _LEAST_SHARE:
            out[i] = INSIDE
