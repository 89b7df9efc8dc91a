"""A warning for layers that are thinner than the spacing of the nodes.

Where a medium's coefficient f jumps, it is averaged over the cell around each node. That gets a
thin layer right only if it is flat, and lies in the cells of one row of nodes. Unlike a small
inclusion, a layer crosses many of the straight lines that are parallel to some period. So f is
sampled on a few such lines, and they are searched for pairs of jumps that are close together.

A value of f has one *entry* if it is a scalar, and several if it is a tensor.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._solvers.media.contrast import is_aligned_laminate
from fastlattice._solvers.media.jumps import Sampler, segments_with_jumps
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# How many lines run along each period. It is a judgement: more take longer, and fewer could not
# tell a layer from an inclusion. `test_any_other_thin_layer_is_reported` has layers to be found.
_LINES = 12
# A line or two may graze an inclusion or cut off a corner. If this many do, they cross a layer.
_LINES_THROUGH_A_LAYER = 5
# The fewest samples on a line. They find layers down to a thousandth of the period.
_SAMPLES_PER_LINE = 2**10
# The lines start at multiples of this point, modulo the periods. Its coordinates are irrational, so
# the multiples spread evenly. They are 1/ρ, 1/ρ² and √2 - 1, where ρ³ = ρ + 1.
_SPREAD = np.array([0.7548776662, 0.5698402910, 0.4142135624])


class _ThinFeatures(NamedTuple):
    """The features thinner than the spacing that the lines along one period cross."""

    line_count: int  # how many of the lines cross one
    all_hold_nodes: bool  # whether the node nearest to each crossing is inside its feature


def warn_of_thin_layers(geometry: Geometry, f: Sampler, values: Array, name: str) -> None:
    """Warn if f has a layer that averaging gets wrong. Its node `values` are (nodes, entries)."""
    for period in geometry.node_cell.place(geometry.node_cell.short.T):
        features = _thin_features(geometry, f, values, period)
        if features.line_count < _LINES_THROUGH_A_LAYER:
            continue
        if not (features.all_hold_nodes and is_aligned_laminate(geometry, values.T)):
            warn(
                f"{name} has layers or gaps that are thinner than the spacing of the nodes, so "
                "they may be missed or leak; use a finer grid"
            )
            return


def _thin_features(geometry: Geometry, f: Sampler, values: Array, period: Array) -> _ThinFeatures:
    """Sample f on lines along a period, and find the thin features that matter."""
    # A side of a node's cell, n·x = 1, is at the distance 1 / |n|, half way to a neighbour. So
    # `spacing` is the distance to the farthest neighbour whose cell shares a side.
    spacing = 2 / np.linalg.norm(geometry.node_cell.around_a_point().normals, axis=1).min()
    length = float(np.linalg.norm(period))
    per_line = max(_SAMPLES_PER_LINE, int(2 * length / spacing))
    step = period / per_line
    points = _points_on_lines(geometry, step, per_line)
    samples = f(points)
    next_samples = np.roll(samples.reshape(_LINES, per_line, -1), -1, axis=1).reshape(samples.shape)
    jumps = segments_with_jumps(f, points, step, samples, next_samples, float(abs(samples).max()))

    # A thin feature lies between two jumps that follow each other closely on one line.
    is_close = np.diff(jumps) * (length / per_line) < spacing
    is_thin = is_close & (np.diff(jumps // per_line) == 0)
    entrances = jumps[:-1][is_thin]
    exits = jumps[1:][is_thin]
    middles = (entrances + 1 + exits) // 2
    inside = samples[middles]
    outside = samples[entrances]
    heights = np.abs(inside - outside).max(axis=1)

    # A feature matters if it at least doubles or halves the coefficient.
    matters = heights >= np.maximum(np.abs(inside), np.abs(outside)).max(axis=1) / 2
    nearest_nodes = np.ravel_multi_index(geometry.nearest_nodes(points[middles]), geometry.shape)
    holds_node = np.abs(inside - values[nearest_nodes]).max(axis=1) < heights / 2
    lines = np.unique(middles[matters] // per_line)
    return _ThinFeatures(len(lines), all_hold_nodes=bool(holds_node[matters].all()))


def _points_on_lines(geometry: Geometry, step: Array, per_line: int) -> Array:
    """Return the points of all the lines, one line after another, as (points, d)."""
    fractions = np.outer(np.arange(1, _LINES + 1), _SPREAD[: geometry.dimension]) % 1
    starts = fractions @ geometry.A.T
    points = starts[:, None] + np.outer(np.arange(per_line), step)
    return points.reshape(-1, geometry.dimension)
