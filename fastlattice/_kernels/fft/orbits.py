"""Moves between a folded grid's values and the periodic array that they stand for.

An unfolding table holds, for each periodic node, ±(1 + the folded node that it copies), or 0.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._kernels.simd import prefetch
from fastlattice._kernels.steps import SOURCE, TARGET, Buffer, Tile, items_at, step
from fastlattice._support.checks import Array

_AHEAD = 48  # scattered accesses are requested this many early


class Unfold(NamedTuple):
    table: Array
    nodes: int  # in a frame
    buffer: Buffer


class Picks(NamedTuple):
    """The entries wanted from each tile of `width` reals, from tile_start[t] on.

    Each has a place in the buffer and in the result, and factors for its real and imaginary part.
    """

    tile_start: Array
    at: Array
    to: Array
    factors: Array
    width: int
    rows: int
    buffer: Buffer


class Unfolded(NamedTuple):
    table: Array
    shift: int  # of the torus
    nodes: int


@step
def unfold_rows(own: Unfold, tile: Tile) -> int:
    """Fill the buffer with rows of the periodic array."""
    values = items_at(tile.memory[SOURCE], own.buffer.one)
    buffer = items_at(tile.memory[own.buffer.slot], own.buffer.one)
    for line in range(tile.lines):
        frame, row = divmod(tile.first + line, len(own.table))
        source, target = values[frame * own.nodes :], buffer[line * own.buffer.pitch :]
        links = own.table[row]
        for column in range(len(links)):
            prefetch(source, abs(links[np.uint64(min(column + _AHEAD, len(links) - 1))]))
            link = links[column]
            target[column] = source[np.uint64(max(abs(link) - 1, 0))] * ((link > 0) - (link < 0))
    return 0


@step
def pick_coefficients(own: Picks, tile: Tile) -> int:
    result = items_at(tile.memory[TARGET], own.buffer.one)
    buffer, number = (
        items_at(tile.memory[own.buffer.slot], own.buffer.one),
        tile.column // own.width,
    )
    for line in range(0, tile.lines, own.rows):
        source = buffer[line * own.buffer.pitch :]
        target = result[(tile.first + line) // own.rows * 2 * len(own.to) :]
        for k in range(max(own.tile_start[number], 0), own.tile_start[number + 1]):
            prefetch(target, own.to[min(k + _AHEAD, len(own.to) - 1)])
            at, to = own.at[k], own.to[k]
            target[to] = source[at] * own.factors[k, 0]
            target[to + np.uint32(1)] = source[at + np.uint32(1)] * own.factors[k, 1]
    return 0


@kernel
def lebesgue_sums(
    cardinal: Array, unfolded: Unfolded, nodes: Array, start: int, stop: int, out: Array
) -> None:
    """Sum |Lagrange function| over the folded nodes, with `cardinal` centred on each of `nodes`."""
    table, shift, size = unfolded.table, unfolded.shift, unfolded.nodes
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
