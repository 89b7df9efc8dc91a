"""Distances and connected parts, on a planar lattice that is stored as rows and columns.

Each node has six neighbours, and a step is a move to one of them. Rows and columns both wrap
around. A flat node is the number row × columns + column.

Distances are found by sweeping the array forwards and backwards, as in Rosenfeld and Pfaltz,
"Sequential operations in digital picture processing". Arrays are allocated outside the kernels,
since each NumPy function in a kernel takes a while to compile.
"""

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.types import Array

#: The steps to a node's neighbours, as (rows, columns). The last three reverse the first three.
NEIGHBOURS = ((1, 0), (0, 1), (1, -1), (-1, 0), (0, -1), (-1, 1))


@inline
def wrapped_index(index: int, length: int) -> int:
    """Return index mod length without dividing, for an index that is less than one length out."""
    if index < 0:
        return index + length
    if index >= length:
        return index - length
    return index


@kernel
def _sweep(distances: Array, rows: int, columns: int) -> None:
    """Lower each flat node's distance to one more than the least of its three earlier neighbours.

    Those are the node above it, the one above and to the right, and the one to its left.
    """
    for row in range(rows):
        row_start = row * columns
        above_start = (row - 1 if row else rows - 1) * columns
        last = row_start + columns - 1
        # The last node's neighbour to the right wraps around, so it is kept out of the loop.
        distances[last] = min(
            distances[last], distances[above_start] + 1, distances[above_start + columns - 1] + 1
        )
        for column in range(columns - 1):
            node = np.uint64(row_start + column)
            above = np.uint64(above_start + column)
            from_above = min(distances[above], distances[above + np.uint64(1)]) + 1
            distances[node] = min(distances[node], distances.dtype.type(from_above))
        from_left = distances[last] + 1
        for column in range(columns):
            node = np.uint64(row_start + column)
            least = min(distances[node], from_left)
            distances[node] = least
            from_left = least + 1


def _distance_transform(distances: Array, shape: tuple[int, ...]) -> Array:
    """Return for each flat node x the least distances[y] + (the steps from y to x), over all y."""
    # A sweep each way finds every shortest path that does not wrap, and repeating finds the others.
    # Reversing the flat array turns the lattice by 180°, so one kernel sweeps both ways.
    # The loop ends, because distances only ever fall.
    while True:
        before = distances
        for _ in range(2):
            distances = distances[::-1].copy()
            _sweep(distances, *shape)
        if np.array_equal(distances, before):
            return distances


def steps_from(mask: Array) -> Array:
    """Return each node's number of steps from the nearest node of `mask`, or -1 if none is set."""
    if not mask.any():
        return np.full(mask.shape, -1, np.int32)
    longer_than_any_path = sum(mask.shape)
    steps = np.multiply(~mask, longer_than_any_path, dtype=np.int32).ravel()
    return _distance_transform(steps, mask.shape).reshape(mask.shape)


def highest_cone(shape: tuple[int, ...], nodes: Array, heights: Array) -> Array:
    """Return for each flat node x the greatest heights[k] - (the steps from nodes[k] to x)."""
    depths = np.full(shape[0] * shape[1], np.inf)
    np.minimum.at(depths, nodes, -heights)
    return -_distance_transform(depths, shape)


@kernel
def _label_parts(labels: Array, mask: Array, pending: Array, rows: int, columns: int) -> None:
    """Give each connected part of a flat mask its own label, by a depth-first search.

    The labels start as -1. `pending` holds the nodes whose neighbours are still to be visited. A
    node is labelled as it is added there, so none is added twice.
    """
    label = 0
    for seed in range(len(labels)):
        if not mask[seed] or labels[seed] >= 0:
            continue
        labels[seed] = label
        pending[0] = seed
        pending_count = 1
        while pending_count:
            pending_count -= 1
            node = pending[pending_count]
            for step in NEIGHBOURS:
                row = wrapped_index(node // columns + step[0], rows)
                column = wrapped_index(node % columns + step[1], columns)
                neighbour = row * columns + column
                if mask[neighbour] and labels[neighbour] < 0:
                    labels[neighbour] = label
                    pending[pending_count] = neighbour
                    pending_count += 1
        label += 1


def connected_parts(mask: Array) -> Array:
    """Number the connected parts of a mask from 0. Other nodes get -1."""
    labels = np.full(mask.shape, -1, np.int32)
    _label_parts(labels.ravel(), mask.flatten(), np.empty(mask.size, np.int64), *mask.shape)
    return labels


def flood(seeds: Array, barriers: Array) -> Array:
    """Return the nodes that can be reached from `seeds` without entering `barriers`, as a mask."""
    labels = connected_parts(seeds | ~barriers)
    is_reached = np.zeros(labels.max() + 2, bool)  # The barriers' label, -1, reads the last entry.
    is_reached[labels[seeds]] = True
    return is_reached[labels]
