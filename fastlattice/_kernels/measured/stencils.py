"""A stencil on a flat, periodic array of rows and columns.

The stencil's entry k multiplies the node `down[k]` rows and `across[k]` columns away.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.measured.regions import NEIGHBOURS
from fastlattice._support.checks import Array


class Stencil(NamedTuple):
    down: Array
    across: Array
    entries: Array
    reach: int
    rows: int
    columns: int


@inline
def _wrapped(index: int, length: int) -> int:
    return index + (length if index < 0 else (-length if index >= length else 0))


@inline
def nodes_under(stencil: Stencil, node: int, under: Array) -> None:
    """List the node that each entry multiplies, when the stencil is centred on one."""
    row, column = divmod(node, stencil.columns)
    reach = stencil.reach
    if reach <= row < stencil.rows - reach and reach <= column < stencil.columns - reach:
        for k in range(len(under)):
            under[k] = node + stencil.down[k] * stencil.columns + stencil.across[k]
        return
    for k in range(len(under)):
        wrapped_row = _wrapped(row + stencil.down[k], stencil.rows)
        under[k] = wrapped_row * stencil.columns + _wrapped(
            column + stencil.across[k], stencil.columns
        )


@kernel
def apply_stencil(stencil: Stencil, field: Array, nodes: Array) -> Array:
    """Return the stencil's sum at each of the nodes."""
    sums = np.empty(len(nodes), field.dtype)
    reach, steps = stencil.reach, np.empty(len(stencil.entries), np.int64)
    under = np.empty(len(steps), np.int64)
    for k in range(len(steps)):
        steps[k] = stencil.down[k] * stencil.columns + stencil.across[k]
    for i in range(len(nodes)):
        row, column = divmod(nodes[i], stencil.columns)
        total = 0 * field[0]
        if reach <= row < stencil.rows - reach and reach <= column < stencil.columns - reach:
            for k in range(len(steps)):
                total += stencil.entries[k] * field[np.uint64(nodes[i] + steps[k])]
        else:
            nodes_under(stencil, nodes[i], under)
            for k in range(len(steps)):
                total += stencil.entries[k] * field[np.uint64(under[k])]
        sums[i] = total
    return sums


@kernel
def difference_once(
    table: Array, back: Array, k: int, guess: tuple[float, float], sizes: Array
) -> None:
    """Take the k-th divided differences, times k!, in place. `sizes` gets the first of each line.

    On a line that is too short, its last size is scaled by a ratio, or keeps half of its excess.
    """
    for j in range(len(table) - k):
        for i in range(len(sizes)):
            table[j, i] = k * (table[j + 1, i] - table[j, i]) / (back[j + k, i] - back[j, i])
    for i in range(len(sizes)):
        guessed = max(guess[0] * sizes[i], (sizes[i] - guess[1]) / 2)
        sizes[i] = abs(table[0, i]) if table[0, i] == table[0, i] else guessed


@kernel
def _follow(known: Array, ends: Array, step: tuple[int, int], nodes: Array, back: Array) -> None:
    rows, columns = known.shape
    for line in range(len(ends)):
        (row, column), count = divmod(ends[line], columns), 0
        for distance in range(2 * len(nodes)):
            if known[row, column] and count < len(nodes):
                nodes[count, line], back[count, line] = row * columns + column, distance
                count += 1
            row, column = _wrapped(row - step[0], rows), _wrapped(column - step[1], columns)


def lines_into_gaps(known: Array, count: int) -> tuple[Array, Array]:
    """Return the last known nodes, (count, lines), of each line that runs into a gap.

    With them go their steps from its end, which are NaN where the line has too few.
    """
    parts = []
    for step in NEIGHBOURS:
        ends = np.flatnonzero(known & ~np.roll(known, np.negative(step), (0, 1)))
        parts.append((np.tile(ends, (count, 1)), np.full((count, len(ends)), np.nan)))
        _follow(known, ends, step, *parts[-1])
    nodes, back = map(np.hstack, zip(*parts, strict=True))
    return nodes, back
