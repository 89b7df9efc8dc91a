"""A warning for layers that pass between the nodes.

A layer that divides the medium crosses every line along some period. So a few such lines are
sampled far more finely than the grid, and searched for pairs of jumps with no node between them.
"""

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._solvers.media.interfaces import Sampler, segments_with_jumps
from fastlattice._support.checks import Array, warn

_LINES = 8
# A layer may happen to hold a node where a line crosses it, so not every line need miss it.
_LINES_THAT_MISS = 6
# Each line has this many samples, or twice as many as the nodes along it if that is more.
_SAMPLES_PER_LINE = 2**11
# The lines start at multiples of this point, modulo the periods, which spreads them evenly.
_SPREAD = np.array([0.7548776662, 0.5698402910, 0.4142135624])


def _lines_that_miss(grid: Geometry, f: Sampler, values: Array, period: Array) -> int:
    """Count the lines along a period that cross a thin feature whose nearest node is outside it."""
    node_cell = grid.node_cell.around_a_point()
    spacing = 2 / np.linalg.norm(node_cell.normals, axis=1).min()
    length = float(np.linalg.norm(period))
    count = max(_SAMPLES_PER_LINE, int(2 * length / spacing))
    starts = np.outer(np.arange(1, _LINES + 1), _SPREAD[: grid.dimension]) % 1 @ grid.A.T
    step = period / count
    points = (starts[:, None] + np.outer(np.arange(count), step)).reshape(-1, grid.dimension)
    samples = f(points)
    following = np.roll(samples.reshape(_LINES, count, -1), -1, axis=1).reshape(samples.shape)
    jumps = segments_with_jumps(f, points, step, [samples, following], float(abs(samples).max()))

    is_thin = np.diff(jumps) * (length / count) < spacing
    is_thin &= np.diff(jumps // count) == 0
    before = jumps[:-1][is_thin]
    middles = (before + 1 + jumps[1:][is_thin]) // 2
    inside = samples[middles]
    height = np.abs(inside - samples[before]).max(axis=1)
    at_nodes = values[np.ravel_multi_index(grid.nearest_nodes(points[middles]), grid.shape)]
    is_missed = np.abs(inside - at_nodes).max(axis=1) > height / 2
    # A feature matters if it doubles or halves the coefficient.
    is_missed &= height >= np.maximum(np.abs(inside), np.abs(samples[before])).max(axis=1) / 2
    return len(np.unique(middles[is_missed] // count))


def warn_of_missed_layers(grid: Geometry, f: Sampler, values: Array, name: str) -> None:
    """Take a periodic function, and its `values` at the nodes, (nodes, entries)."""
    for period in grid.node_cell.place(grid.node_cell.short.T):
        if _lines_that_miss(grid, f, values, period) >= _LINES_THAT_MISS:
            warn(
                f"{name} has a layer that is thinner than the spacing of the nodes and passes "
                "between them, so it is missed; use a finer grid, or put a row of nodes inside it"
            )
            return
