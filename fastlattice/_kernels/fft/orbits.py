"""Moves between a folded grid's values and the periodic array that they stand for.

An unfolding table holds, for each periodic node, ±(1 + the folded node that it copies), or 0.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._kernels.simd import prefetch
from fastlattice._kernels.steps import SOURCE, SPARE, TARGET, Buffer, Tile, items_at, step
from fastlattice._support.checks import Array

_AHEAD = 24  # scattered accesses are requested this many early
#: The flags of a coefficient. Its weight is a number of halves, in units of WEIGHT.
NEGATIVE, CONJUGATE, WEIGHT = 1, 2, 4
_FLAG_BITS = 7


class Unfold(NamedTuple):
    table: Array
    nodes: int  # in a frame
    buffer: Buffer


class Mix(NamedTuple):
    """What is stored of a coefficient: `factor` times it or its conjugate, or the real part."""

    factor: complex
    conjugate: bool
    real: bool
    adding: bool


class Picking(NamedTuple):
    """Each unit of `rows` lines, in each span of `width` reals, is one group of `Picks`."""

    starts: Array
    at: Array  # in the buffer, above the flags
    to: Array
    factors: Array  # for each flag, a real 2 × 2 matrix
    real: bool
    adding: bool
    rows: int
    units: int  # in a frame
    width: int
    buffer: Buffer


class Picks(NamedTuple):
    """The entries wanted from each group, in the order of their places `to` in the result."""

    starts: Array
    line: Array
    lane: Array
    flags: Array
    to: Array

    @classmethod
    def of(cls, group: Array, line: Array, lane: Array, flags: Array) -> "Picks":
        to = np.argsort(group, kind="stable").astype(np.uint32)
        starts = np.append(0, np.cumsum(np.bincount(group)))
        return cls(
            starts,
            line[to].astype(np.uint32),
            lane[to].astype(np.uint16),
            flags[to].astype(np.uint8),
            to,
        )

    def into(self, buffer: Buffer, mix: Mix, rows: int, units: int, width: int) -> Picking:
        flags = np.arange(1 << _FLAG_BITS)
        size = mix.factor * (flags // WEIGHT / 2) * np.where(flags & NEGATIVE, -1, 1)
        turned = size * np.where((flags & CONJUGATE > 0) != mix.conjugate, -1j, 1j)
        factors = np.array(
            [size.real, turned.real, size.imag, turned.imag], type(buffer.one)
        ).T.copy()
        at = (self.line * np.uint32(buffer.pitch // 2) + self.lane) << _FLAG_BITS | self.flags
        starts = np.pad(self.starts, (0, units), "edge")
        return Picking(
            starts, at, self.to, factors, mix.real, mix.adding, rows, units, width, buffer
        )


class Collect(NamedTuple):
    """The m × m inputs for some frequencies, from the transforms of the leading cosets.

    A row of `cosets` is a group element, its leader's lane, and two places in a row of `roots`. A
    row of `sources` has where each element takes the frequency, and then its negative.
    """

    cosets: Array
    sources: Array
    roots: Array
    lanes: int
    frame_size: int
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
        links = own.table[row, tile.column : tile.column + tile.width]
        later = own.table[min(row + 2, len(own.table) - 1), tile.column :]
        for column in range(0, len(links), 2):
            prefetch(source, abs(later[column]))
        for column in range(len(links)):
            link = links[column]
            target[column] = source[np.uint64(max(abs(link) - 1, 0))] * ((link > 0) - (link < 0))
    return 0


@step
def collect_cosets(own: Collect, tile: Tile) -> int:
    one, rows, pitch = own.buffer.one, len(own.cosets), np.uint64(own.buffer.pitch)
    groups, first, second = -(-len(own.sources) // own.lanes), np.uint64(0), np.uint64(1)
    for unit in range(tile.lines // rows):
        frame, group = divmod(tile.first // rows + unit, groups)
        data = items_at(tile.memory[SPARE], one)[frame * own.frame_size :]
        for lane in range(own.lanes):
            target = items_at(tile.memory[own.buffer.slot], one)[
                unit * rows * own.buffer.pitch + 2 * lane :
            ]
            number = min(group * own.lanes + lane, len(own.sources) - 1)
            sources, roots = own.sources[number], own.roots[number]
            for c in range(np.uint64(rows)):
                element, place = np.uint64(2 * own.cosets[c, 0]), np.uint64(own.cosets[c, 1])
                here, opposite = np.uint64(sources[element]), np.uint64(sources[element + second])
                # Two real cosets share a lane. These are the parts of one's transform, doubled.
                real = data[here + place] + data[opposite + place]
                imag = data[here + (place ^ second)] - data[opposite + (place ^ second)]
                root = roots[own.cosets[c, 2]] * roots[own.cosets[c, 3]]
                imag = -imag if place & second else imag
                target[c * pitch + first] = real * root.real - imag * root.imag
                target[c * pitch + second] = real * root.imag + imag * root.real
    return 0


@step
def pick_coefficients(own: Picking, tile: Tile) -> int:
    one, parts = own.buffer.one, np.uint64(1 if own.real else 2)
    second, flaws = np.uint64(1), one - one
    for line in range(0, tile.lines, own.rows):
        frame, group = divmod((tile.first + line) // own.rows, own.units)
        group += tile.column // own.width
        source = items_at(tile.memory[own.buffer.slot], one)[line * own.buffer.pitch :]
        target = items_at(tile.memory[TARGET], one)[frame * np.int64(parts) * len(own.to) :]
        for k in range(np.uint64(own.starts[group]), np.uint64(own.starts[group + 1])):
            prefetch(target, np.int64(parts * own.to[min(np.int64(k) + _AHEAD, len(own.to) - 1)]))
            at, to = np.uint64(own.at[k] >> _FLAG_BITS << 1), parts * own.to[k]
            flags = np.uint64(own.at[k] & (1 << _FLAG_BITS) - 1)
            real = source[at] * own.factors[flags, 0] + source[at + second] * own.factors[flags, 1]
            imag = source[at] * own.factors[flags, 2] + source[at + second] * own.factors[flags, 3]
            if not own.real:
                imag += target[to + second] if own.adding else one - one
                target[to + second] = imag
            real += target[to] if own.adding else one - one
            target[to] = real
            if (real - real) + (imag - imag) != 0:
                flaws = one
    return int(flaws)


@kernel
def merge_aliases(
    values: Array,
    factor: complex,
    aliases: tuple[Array, ...],
    shares: tuple[float, float],
    out: Array,
) -> None:
    """Take the real part of factor × values, times shares[0] + shares[1] × the elements fixing it.

    Nodes that are images of one another are summed into their owner, which is the first of them.
    """
    owner, sign, fixing = aliases
    for frame in range(len(values)):
        for i in range(len(owner)):
            out[frame, i] = part = (factor * values[frame, i]).real * (
                shares[0] + shares[1] * fixing[i]
            )
            if owner[i] != i and shares[1]:
                out[frame, owner[i]] += part * sign[i]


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
