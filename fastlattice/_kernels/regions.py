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
