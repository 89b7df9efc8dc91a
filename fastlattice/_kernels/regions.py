"""Shapes on a lattice whose neighbours are ±(1, 0), ±(0, 1) and ±(1, -1), wrapping both ways."""

from typing import Any

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import inline, kernel

NEIGHBOURS = ((1, 0), (0, 1), (1, -1), (-1, 0), (0, -1), (-1, 1))
# A point is in a region if its lattice triangle's corners in the region carry this much of it.
_LEAST_SHARE = 0.4


@inline
def _step(node: int, step: Any, rows: int, columns: int) -> int:
    row, column = node // columns + step[0], node % columns + step[1]
    row += rows if row < 0 else (-rows if row == rows else 0)
    column += columns if column < 0 else (-columns if column == columns else 0)
    return row * columns + column


@kernel
def steps_from(mask: Array) -> Array:
    """Return each node's number of steps from the nearest node of `mask`."""
    rows, columns = mask.shape
    steps = np.where(mask.ravel(), np.int32(0), np.int32(-1))
    queue, waiting = np.empty(mask.size, np.int64), 0
    for node in range(mask.size):
        if steps[node]:
            for step in NEIGHBOURS:
                if steps[node] < 0 and steps[_step(node, step, rows, columns)] == 0:
                    steps[node], queue[waiting] = 1, node
                    waiting += 1
    done = 0
    while done < waiting:
        for step in NEIGHBOURS:
            other = _step(queue[done], step, rows, columns)
            if steps[other] < 0:
                steps[other], queue[waiting] = steps[queue[done]] + 1, other
                waiting += 1
        done += 1
    return steps.reshape(rows, columns)


@kernel
def flood(seeds: Array, walls: Array) -> Array:
    """Return the nodes that can be reached from `seeds` without entering `walls`."""
    rows, columns = seeds.shape
    reached, blocked = seeds.ravel().copy(), walls.ravel()
    stack = np.empty(seeds.size, np.int64)
    for seed in np.flatnonzero(reached):
        stack[0], height = seed, 1
        while height:
            height -= 1
            node = stack[height]
            for step in NEIGHBOURS:
                other = _step(node, step, rows, columns)
                if not (reached[other] or blocked[other]):
                    reached[other], stack[height] = True, other
                    height += 1
    return reached.reshape(rows, columns)


@kernel
def components(mask: Array) -> Array:
    """Number the connected parts of a mask from 0. Other nodes get -1."""
    rows, columns = mask.shape
    labels, member = np.full(mask.size, -1, np.int32), mask.ravel()
    stack, count = np.empty(mask.size, np.int64), 0
    for seed in range(mask.size):
        if member[seed] and labels[seed] < 0:
            labels[seed], stack[0], height = count, seed, 1
            while height:
                height -= 1
                node = stack[height]
                for step in NEIGHBOURS:
                    other = _step(node, step, rows, columns)
                    if member[other] and labels[other] < 0:
                        labels[other], stack[height] = count, other
                        height += 1
            count += 1
    return labels.reshape(rows, columns)


@inline
def _inside(u: float, v: float, region: Array, bounds: Array, slack: float) -> bool:
    """`bounds` has, for each row, the ends of the convex hull and of the data nearby."""
    first, last = bounds[0, 0], bounds[0, 1]
    if not first - slack <= u <= last + slack:
        return False
    u = min(max(u, first), last)
    row = min(int(u), len(region) - 2)
    a, here, after = u - row, bounds[row + 1], bounds[row + 2]
    low, high = here[0] + a * (after[0] - here[0]), here[1] + a * (after[1] - here[1])
    if u < last:  # the slack is measured across the hull's sides, however they slant
        low -= slack * abs(after[0] - here[0])
        high += slack * abs(after[1] - here[1])
    if not (max(low - 2 * slack, here[2]) <= v <= min(high + 2 * slack, here[3])):
        return False
    b, columns = v - np.floor(v), region.shape[1]
    left = int(np.floor(v)) % columns
    right = left + 1 if left + 1 < columns else 0
    if a + b <= 1:
        share = (1 - a - b) * region[row, left] + a * region[row + 1, left] + b * region[row, right]
    else:
        share = (a + b - 1) * region[row + 1, right] + (1 - b) * region[row + 1, left]
        share += (1 - a) * region[row, right]
    return share >= _LEAST_SHARE


@kernel
def trim(
    xs: Array,
    ys: Array,
    raster: bool,
    chart: Any,
    region: Array,
    bounds: Array,
    frames: Array,
    planes: Array,
    fill: Any,
    start: int,
    stop: int,
    out: Array,
) -> None:
    """Add each frame's plane inside the region, and write `fill` outside it.

    `chart` is (x0, y0, four entries that turn x - x0, y - y0 into row and column, slack).
    """
    x0, y0, ux, uy, vx, vy, slack = chart
    for i in range(start, stop):
        x, y = xs[i % len(xs) if raster else i] - x0, ys[i // len(xs) if raster else i] - y0
        u, v = ux * x + uy * y, vx * x + vy * y
        inside = _inside(u, v, region, bounds, slack)
        for frame in frames:
            if inside:
                out[frame, i] += planes[frame, 0] + planes[frame, 1] * u + planes[frame, 2] * v
            else:
                out[frame, i] = fill if np.isfinite(x) and np.isfinite(y) else np.nan
