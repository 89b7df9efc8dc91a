"""Shapes on a lattice whose neighbours are ±(1, 0), ±(0, 1) and ±(1, -1), wrapping both ways."""

from typing import Any

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.checks import Array

NEIGHBOURS = ((1, 0), (0, 1), (1, -1), (-1, 0), (0, -1), (-1, 1))


@inline
def _step(node: int, step: Any, rows: int, columns: int) -> int:
    row, column = node // columns + step[0], node % columns + step[1]
    row += rows if row < 0 else (-rows if row == rows else 0)
    column += columns if column < 0 else (-columns if column == columns else 0)
    return row * columns + column


@kernel
def _sweep(steps: Array, rows: int, columns: int) -> None:
    """Lower each count to one more than the least of its three earlier neighbours."""
    for row in range(rows):
        here, above = row * columns, (row - 1 if row else rows - 1) * columns
        last = here + columns - 1
        steps[last] = min(steps[last], steps[above] + 1, steps[above + columns - 1] + 1)
        for column in range(columns - 1):
            node, up = np.uint64(here + column), np.uint64(above + column)
            steps[node] = min(
                steps[node], steps.dtype.type(min(steps[up], steps[up + np.uint64(1)]) + 1)
            )
        left = steps[last] + 1
        for column in range(columns):
            node = np.uint64(here + column)
            left = min(steps[node], left)
            steps[node], left = left, left + 1


@kernel
def _spread_labels(labels: Array, member: Array, stack: Array, rows: int, columns: int) -> None:
    count = 0
    for seed in range(len(labels)):
        if member[seed] and labels[seed] < 0:
            labels[seed], stack[0], height = count, seed, 1
            while height:  # a node is labelled as it is stacked, so none is stacked twice
                height -= 1
                node = stack[height]
                for step in NEIGHBOURS:
                    other = _step(node, step, rows, columns)
                    if member[other] and labels[other] < 0:
                        labels[other], stack[height] = count, other
                        height += 1
            count += 1


# Arrays are made out here, since each NumPy function in a kernel takes a while to compile.
def _lowered(steps: Array, shape: tuple[int, ...]) -> Array:
    # A sweep each way finds every shortest path, but for those that wrap. Counts only ever fall.
    while True:
        before = steps
        for _ in range(2):
            steps = steps[::-1].copy()
            _sweep(steps, *shape)
        if np.array_equal(steps, before):
            return steps


def steps_from(mask: Array) -> Array:
    """Return each node's number of steps from the nearest node of `mask`, or -1 if it has none."""
    if not mask.any():
        return np.full(mask.shape, -1, np.int32)
    steps = np.multiply(~mask, sum(mask.shape), dtype=np.int32).ravel()
    return _lowered(steps, mask.shape).reshape(mask.shape)


def spread(shape: tuple[int, ...], nodes: Array, heights: Array) -> Array:
    """Return for each flat node the greatest of the heights, less its steps from their nodes."""
    depths = np.full(shape[0] * shape[1], np.inf)
    np.minimum.at(depths, nodes, -heights)
    return -_lowered(depths, shape)


def components(mask: Array) -> Array:
    """Number the connected parts of a mask from 0. Other nodes get -1."""
    labels = np.full(mask.shape, -1, np.int32)
    _spread_labels(labels.ravel(), mask.flatten(), np.empty(mask.size, np.int64), *mask.shape)
    return labels


def flood(seeds: Array, walls: Array) -> Array:
    """Return the nodes that can be reached from `seeds` without entering `walls`."""
    labels = components(seeds | ~walls)
    reached = np.zeros(labels.max() + 2, bool)  # the last entry is for the walls
    reached[labels[seeds]] = True
    return reached[labels]
