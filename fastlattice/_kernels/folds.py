"""Moves between a folded grid's values and the periodic array that they stand for.

An unfolding table holds, for each periodic node, ±(1 + the folded node that it copies), or 0.
"""

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import kernel
from fastlattice._kernels.simd import prefetch

_AHEAD = 48  # scattered accesses are requested this many early


@kernel
def unfold_rows(values: Array, table: Array, first: int, count: int, buffer: Array) -> None:
    """Fill buffer rows with rows of the periodic array, numbered through all frames."""
    for line in range(count):
        frame, row = divmod(first + line, len(table))
        source, target, links = values[frame], buffer[line], table[row]
        for column in range(len(links)):
            prefetch(source, abs(links[np.uint64(min(column + _AHEAD, len(links) - 1))]))
            link = links[column]
            target[column] = source[np.uint64(max(abs(link) - 1, 0))] * ((link > 0) - (link < 0))


@kernel
def mirror_columns(buffer: Array, lines: int, rows: int, sign: float) -> None:
    """Complete buffered columns whose entry rows - r is ± their entry r."""
    for line in range(lines):
        column = buffer[line]
        for r in range(1, (rows + 1) // 2):
            at = np.uint64(2 * (rows - r))
            column[at], column[at + np.uint64(1)] = sign * column[2 * r], sign * column[2 * r + 1]


@kernel
def pick_coefficients(
    buffer: Array,
    column_start: Array,
    picks: Array,
    factors: Array,
    frame: int,
    frames: int,
    first: int,
    count: int,
    out: Array,
) -> None:
    """Copy wanted entries of buffered columns to `out`, as reals.

    A pick is (row, place in out), and its factors multiply the real and the imaginary part.
    """
    for f in range(frames):
        target = out[frame + f]
        for j in range(count):
            column = buffer[f * count + j]
            for k in range(column_start[first + j], column_start[first + j + 1]):
                prefetch(target, 2 * picks[min(k + _AHEAD, len(picks) - 1), 1])
                at, to = np.uint64(2 * picks[k, 0]), np.uint64(2 * picks[k, 1])
                target[to] = column[at] * factors[k, 0]
                target[to + np.uint64(1)] = column[at + np.uint64(1)] * factors[k, 1]


@kernel
def lebesgue_sums(
    cardinal: Array,
    table: Array,
    shift: int,
    size: int,
    nodes: Array,
    start: int,
    stop: int,
    out: Array,
) -> None:
    """Sum |Lagrange function| over the folded nodes, with `cardinal` centred on each of `nodes`."""
    rows, columns = table.shape
    signed = np.empty(2 * size + 1)
    for i in range(start, stop):
        signed[:] = 0.0
        for r in range(rows):
            turns, row = divmod(r - nodes[i, 0], rows)
            lead = (-nodes[i, 1] - turns * shift) % columns
            links, values = table[r], cardinal[row]
            for c in range(columns - lead):
                signed[np.uint64(size + links[c])] += values[np.uint64(c + lead)]
            for c in range(lead):
                signed[np.uint64(size + links[np.uint64(c + columns - lead)])] += values[c]
        total = 0.0
        for j in range(1, size + 1):
            total += abs(signed[size + j] - signed[size - j])
        out[i] = total
