"""Shapes on a lattice whose neighbours are ±(1, 0), ±(0, 1) and ±(1, -1), wrapping both ways."""

from typing import Any

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import inline, kernel

NEIGHBOURS = ((1, 0), (0, 1), (1, -1), (-1, 0), (0, -1), (-1, 1))


@inline
def _step(node: int, step: Any, rows: int, columns: int) -> int:
    row, column = node // columns + step[0], node % columns + step[1]
    row += rows if row < 0 else (-rows if row == rows else 0)
    column += columns if column < 0 else (-columns if column == columns else 0)
    return row * columns + column


@kernel
def _count_steps(steps: Array, queue: Array, rows: int, columns: int) -> None:
    """Search outwards from the nodes that have 0 steps, through those that have -1."""
    waiting = 0
    for node in range(len(steps)):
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


@kernel
def _spread_labels(labels: Array, member: Array, stack: Array, rows: int, columns: int) -> None:
    count = 0
    for seed in range(len(labels)):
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


# Arrays are made out here, since each NumPy function in a kernel takes a while to compile.
def steps_from(mask: Array) -> Array:
    """Return each node's number of steps from the nearest node of `mask`."""
    steps = np.subtract(mask, 1, dtype=np.int32, order="C")
    _count_steps(steps.ravel(), np.empty(mask.size, np.int64), *mask.shape)
    return steps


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
