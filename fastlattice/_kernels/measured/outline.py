"""The test of whether a target lies within a patch's data.

A chart takes a target (x, y) to its place (u, v), which counts the patch's rows and columns. The
diagonal from (u + 1, v) to (u, v + 1) cuts each parallelogram of the lattice into two triangles.
A target is inside if both of these hold:

1. It is in the convex hull of the region's nodes, or misses it by no more than the chart's slack.
2. The region's mask, which is 1 at its nodes and 0 at the others, is at least `_LEAST_COVERAGE`
   when interpolated linearly on the target's triangle. This leaves out notches and large gaps.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.arrays import frozen
from fastlattice._support.types import Array

# The interpolated mask must be at least this. It is a little under 1/2, so that the middle of a
# side with one node in the region is inside, however it is rounded. Much less would extrapolate
# most of a step into every notch.
_LEAST_COVERAGE = 0.4

#: The target is within the data.
INSIDE = 0
#: The target is beyond the data, and gets the fill value.
OUTSIDE = 1
#: The target has a coordinate that is NaN or infinite, and gets NaN.
LOST = 2


class Region(NamedTuple):
    """The part of a patch's grid where an interpolant is defined.

    The last four arrays have an entry for each row, and count columns without wrapping.
    """

    nodes: Array  # a mask, (rows, columns)
    first_row: int
    last_row: int
    # The columns at which each row enters and leaves the nodes' convex hull.
    hull_low: Array
    hull_high: Array
    # The columns between which the data near each row lies. The mask wraps around, so beyond these
    # a target could be mistaken for one a whole period away.
    near_low: Array
    near_high: Array

    @classmethod
    def empty(cls, nodes: Array) -> Self:
        """Return a region that no target is inside, on a grid with the shape of `nodes`."""
        zeros = np.zeros(len(nodes), np.int64)
        return cls(
            nodes,
            first_row=len(nodes),
            last_row=-1,
            hull_low=zeros.astype(float),
            hull_high=zeros.astype(float),
            near_low=zeros,
            near_high=zeros,
        )


class PlanarChart(NamedTuple):
    """An affine chart of the plane, which takes a point (x, y) to its place (u, v).

    u = ux (x - x0) + uy (y - y0)
    v = vx (x - x0) + vy (y - y0)
    """

    x0: float
    y0: float
    ux: float
    uy: float
    vx: float
    vy: float
    slack: float = 0.0  # how far u and v may be outside a region's hull, and still count as inside

    @classmethod
    def of(cls, origin: Array, matrix: Array, slack: float = 0.0) -> Self:
        """Return the chart that takes a point p to matrix @ (p - origin)."""
        x0, y0 = origin.tolist()
        (ux, uy), (vx, vy) = matrix.tolist()
        return cls(x0, y0, ux, uy, vx, vy, float(slack))

    @property
    def matrix(self) -> Array:
        return np.array([[self.ux, self.uy], [self.vx, self.vy]])

    def places(self, x: Array, y: Array) -> Array:
        """Return the u and v of some points, (2, points)."""
        return self.matrix @ np.stack([x - self.x0, y - self.y0])


class Targets(NamedTuple):
    """Points in the plane, with each coordinate in a contiguous array of doubles."""

    xs: Array
    ys: Array

    @classmethod
    def of(cls, points: Sequence[Array]) -> Self:
        """Convert x and y to the one type of array that the kernels are compiled for."""
        xs, ys = (np.require(axis, np.float64, ("C", "A")) for axis in points)
        return cls(frozen(xs), frozen(ys))


@inline
def place_of(x: float, y: float, chart: PlanarChart) -> tuple[float, float]:
    """Return the u and v of one point."""
    dx = x - chart.x0
    dy = y - chart.y0
    return chart.ux * dx + chart.uy * dy, chart.vx * dx + chart.vy * dy


@inline
def _between(start: float, end: float, fraction: float) -> float:
    return start + fraction * (end - start)


@inline
def _is_near_hull(region: Region, u: float, v: float, slack: float) -> bool:
    """Tell whether a move (du, dv) can take a place into the hull.

    Each of |du|, |dv| and |du + dv| may be up to `slack`. Such moves make a hexagon, which is the
    same whichever two of the three lattice directions are the basis. The limits on v are piecewise
    linear in du, so it is enough to try the ends, du = 0 and the nearest whole row.
    """
    lowest_v = np.inf
    highest_v = -np.inf
    for trial_u in (u - slack, u, u + slack, np.rint(u)):
        moved_u = min(max(trial_u, u - slack, region.first_row), u + slack, region.last_row)
        row = int(moved_u)
        left = _between(region.hull_low[row], region.hull_low[row + 1], moved_u - row)
        right = _between(region.hull_high[row], region.hull_high[row + 1], moved_u - row)
        du = moved_u - u
        lowest_v = min(lowest_v, left - slack + max(du, 0.0))
        highest_v = max(highest_v, right + slack + min(du, 0.0))
    return lowest_v <= v <= highest_v


@kernel
def classify(
    targets: Targets, chart: PlanarChart, region: Region, where: Array, start: int, stop: int
) -> None:
    """Set where[start:stop] to INSIDE, OUTSIDE or LOST, for those targets."""
    xs, ys = targets
    slack = chart.slack
    nodes, first_row, last_row, hull_low, hull_high, near_low, near_high = region
    columns = nodes.shape[1]
    for i in range(start, stop):
        u, v = place_of(xs[i], ys[i], chart)
        where[i] = OUTSIDE if abs(xs[i]) < np.inf and abs(ys[i]) < np.inf else LOST
        if not first_row - slack <= u <= last_row + slack:
            continue
        row = np.uint64(int(u))
        next_row = np.uint64(int(u) + 1)
        if not near_low[row] <= v <= near_high[row]:
            continue

        u_fraction = u - int(u)
        hull_start = _between(hull_low[row], hull_low[next_row], u_fraction)
        hull_end = _between(hull_high[row], hull_high[next_row], u_fraction)
        is_in_hull = hull_start <= v <= hull_end and first_row <= u <= last_row
        if not (is_in_hull or _is_near_hull(region, u, v, slack)):
            continue

        v_fraction = v - np.floor(v)
        column = int(np.floor(v)) % columns
        left = np.uint64(column)
        right = np.uint64(column + 1 if column + 1 < columns else 0)
        # These are the barycentric coordinates in whichever triangle holds the target. Of the
        # first two corners, the one that belongs to the other triangle gets zero.
        coverage = (
            max(1 - u_fraction - v_fraction, 0.0) * nodes[row, left]
            + max(u_fraction + v_fraction - 1, 0.0) * nodes[next_row, right]
            + min(u_fraction, 1 - v_fraction) * nodes[next_row, left]
            + min(v_fraction, 1 - u_fraction) * nodes[row, right]
        )
        if coverage >= _LEAST_COVERAGE:
            where[i] = INSIDE
