"""The search for jumps in a function of position, along segments and between neighbouring nodes.

A segment is halved again and again, and the half over which the function changes more is kept. A
smooth function soon changes about equally over both halves. A jump stays whole in one of them.
So the search can miss a jump that is no larger than the smooth change along its segment, and it
misses two jumps that cancel.
"""

import itertools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._support.threads import checkpoint
from fastlattice._support.types import Array

#: A periodic coefficient, which is a scalar or a tensor. It takes N points in d dimensions, (N, d),
#: and returns its entries there, (N, entries).
Sampler: TypeAlias = Callable[[Array], Array]

#: How often a segment is halved. That places a jump to 2^-40 = 1e-12 of its length.
HALVINGS = 40
#: A difference under this share of a quantity's size is taken for rounding. It is a judgement, far
#: above the rounding of a user's formula, and far below a jump that would change a result.
ROUNDING_SHARE = 1e-9
#: About how many points a function gets in one call. Each coordinate then takes 1 MiB.
POINTS_AT_ONCE = 2**17
# A segment may hold a jump while one half changes this many times more than the other. The ratio
# tends to 1 on a slope, and to infinity at a jump.
_UNEVEN_HALVES = 2


def segments_with_jumps(
    f: Sampler, starts: Array, step: Array, at_starts: Array, at_ends: Array, size: float
) -> Array:
    """Return the indices of the segments, from `starts` to `starts + step`, on which f jumps.

    `at_starts` and `at_ends` are the values of f there, and `size` is its largest magnitude.
    """
    rounding = ROUNDING_SHARE * size
    segments = np.arange(len(starts))
    may_jump = np.abs(at_ends - at_starts).max(axis=1) > rounding
    for _ in range(HALVINGS):
        segments = segments[may_jump]
        if len(segments) == 0:
            return segments
        starts = starts[may_jump]
        at_starts = at_starts[may_jump]
        at_ends = at_ends[may_jump]

        step = step / 2
        at_middles = f(starts + step)
        first_change = np.abs(at_middles - at_starts).max(axis=1)
        second_change = np.abs(at_middles - at_ends).max(axis=1)
        keeps_second = (second_change > first_change)[:, None]
        starts = starts + keeps_second * step
        at_starts = np.where(keeps_second, at_middles, at_starts)
        at_ends = np.where(keeps_second, at_ends, at_middles)

        larger = np.maximum(first_change, second_change)
        smaller = np.minimum(first_change, second_change)
        may_jump = (larger > _UNEVEN_HALVES * smaller) & (larger > rounding)
    return segments[may_jump]


def forward_steps(geometry: Geometry) -> list[Array]:
    """Return the steps to the nodes whose cells touch a node's, one from each opposite pair.

    The steps are in index coordinates.
    """
    steps = geometry.node_cell.around_a_point().touching.astype(np.int64)
    return [step for step in steps if tuple(step) > tuple(-step)]


def neighbours_of(geometry: Geometry, nodes: Array, step: Array) -> Array:
    """Return the node that is one step on from each of these. Both are flat indices."""
    moved = np.array(np.unravel_index(nodes, geometry.shape)) + step[:, None]
    return np.ravel_multi_index(geometry.torus.node_index(*moved), geometry.shape)


def nodes_beside_jumps(geometry: Geometry, f: Sampler, values: Array) -> Array:
    """Return the nodes that have a jump between them and a neighbour.

    `values` has f at every node, (nodes, entries).
    """
    is_beside_jump = np.zeros(geometry.size, bool)
    points = geometry.points.reshape(geometry.size, -1)
    size = float(np.abs(values).max())
    block_starts = range(0, geometry.size, POINTS_AT_ONCE)
    for first, step in itertools.product(block_starts, forward_steps(geometry)):
        checkpoint()
        nodes = np.arange(first, min(first + POINTS_AT_ONCE, geometry.size))
        neighbours = neighbours_of(geometry, nodes, step)
        offset = geometry.node_cell.place(step)
        jumps = segments_with_jumps(
            f, points[nodes], offset, values[nodes], values[neighbours], size
        )
        is_beside_jump[nodes[jumps]] = True
        is_beside_jump[neighbours[jumps]] = True
    return np.flatnonzero(is_beside_jump)
