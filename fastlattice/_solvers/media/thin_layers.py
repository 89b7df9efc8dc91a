"""A warning for layers that are thinner than the spacing of the nodes.

Averaging gets such a layer right only if it is flat, and lies in the cells of one row of nodes. A
layer crosses many of the lines along some period. So a few such lines are sampled far more finely
than the grid, and searched for pairs of jumps that are close together.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._solvers.media.contrast import is_aligned_laminate
from fastlattice._solvers.media.interfaces import Sampler, segments_with_jumps
from fastlattice._support.checks import Array, warn

_LINES = 12
# A line or two may graze an inclusion or cut off a corner. This many cross a layer.
_LINES_THROUGH_A_LAYER = 5
# Each line has this many samples, or twice as many as the nodes along it if that is more.
_SAMPLES_PER_LINE = 2**10
# The lines start at multiples of this point, modulo the periods, which spreads them evenly.
_SPREAD = np.array([0.7548776662, 0.5698402910, 0.4142135624])


class _Crossings(NamedTuple):
    lines: int  # how many cross a thin feature
    all_hold_nodes: bool  # whether the node nearest to each crossing is inside the feature


def _thin_crossings(grid: Geometry, f: Sampler, values: Array, period: Array) -> _Crossings:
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
    holds_node = np.abs(inside - at_nodes).max(axis=1) < height / 2
    # A feature matters if it doubles or halves the coefficient.
    matters = height >= np.maximum(np.abs(inside), np.abs(samples[before])).max(axis=1) / 2
    return _Crossings(len(np.unique(middles[matters] // count)), bool(holds_node[matters].all()))


def warn_of_thin_layers(grid: Geometry, f: Sampler, values: Array, name: str) -> None:
    """Take a periodic function, and its `values` at the nodes, (nodes, entries)."""
    for period in grid.node_cell.place(grid.node_cell.short.T):
        crossings = _thin_crossings(grid, f, values, period)
        if crossings.lines < _LINES_THROUGH_A_LAYER:
            continue
        if not (crossings.all_hold_nodes and is_aligned_laminate(grid, values.T)):
            warn(
                f"{name} has layers or gaps that are thinner than the spacing of the nodes, so "
                "they may be missed or leak; use a finer grid"
            )
            return
