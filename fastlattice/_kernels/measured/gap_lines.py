"""The lattice lines that run into gaps, and the differences of the samples along them.

A line ends at a node that has a sample, where the next node in one of the six directions has none.
It is followed backwards from there, and passes over any other gaps on the way. Arrays have a column
for each line. Row 0 is for its last sample, row 1 for the sample before that, and so on.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._kernels.measured.regions import NEIGHBOURS, wrapped_index
from fastlattice._support.types import Array


class GapLines(NamedTuple):
    """The last few samples of every line that runs into a gap. Both arrays are (samples, lines)."""

    nodes: Array  # Where a line has too few samples, its last node stands in for the missing ones.
    steps_back: Array  # the steps from the line's end, or NaN for a missing sample


@kernel
def _follow_backwards(
    known: Array, ends: Array, step: tuple[int, int], nodes: Array, steps_back: Array
) -> None:
    """Fill the arrays of `GapLines` for one direction.

    To allow for gaps, a line is followed for twice as many nodes as there are samples wanted.
    """
    rows, columns = known.shape
    for line in range(len(ends)):
        row, column = divmod(ends[line], columns)
        count = 0
        for distance in range(2 * len(nodes)):
            if known[row, column] and count < len(nodes):
                nodes[count, line] = row * columns + column
                steps_back[count, line] = distance
                count += 1
            row = wrapped_index(row - step[0], rows)
            column = wrapped_index(column - step[1], columns)


def lines_into_gaps(known: Array, count: int) -> GapLines:
    """Return the last `count` samples of each line, given the mask of nodes that have samples."""
    all_nodes = []
    all_steps_back = []
    for step in NEIGHBOURS:
        next_is_known = np.roll(known, np.negative(step), (0, 1))
        ends = np.flatnonzero(known & ~next_is_known)
        nodes = np.tile(ends, (count, 1))
        steps_back = np.full((count, len(ends)), np.nan)
        _follow_backwards(known, ends, step, nodes, steps_back)
        all_nodes.append(nodes)
        all_steps_back.append(steps_back)
    return GapLines(np.hstack(all_nodes), np.hstack(all_steps_back))


@kernel
def difference_once(
    table: Array, steps_back: Array, k: int, ratio: float, ordinary: float, sizes: Array
) -> None:
    """Replace the differences of order k - 1 in `table` by those of order k.

    They are Newton's divided differences times k!, so on consecutive nodes they are the plain ones.
    With s for `steps_back`,

        table[j] ← k (table[j + 1] - table[j]) / (s[j + k] - s[j]).

    `sizes` holds each line's |table[0]|, and is updated too. A line that is too short has NaN
    there, so its new size is guessed from the old one, as max(ratio × size, (size - ordinary) / 2).
    `ordinary` is the largest size that is usual at order k - 1, so a rough line stays rough.
    """
    for j in range(len(table) - k):
        for line in range(len(sizes)):
            distance = steps_back[j + k, line] - steps_back[j, line]
            table[j, line] = k * (table[j + 1, line] - table[j, line]) / distance
    for line in range(len(sizes)):
        guess = max(ratio * sizes[line], (sizes[line] - ordinary) / 2)
        is_long_enough = table[0, line] == table[0, line]  # Only NaN differs from itself.
        sizes[line] = abs(table[0, line]) if is_long_enough else guess
