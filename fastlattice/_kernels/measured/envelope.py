"""Cholesky's factorisation A = L Lᵀ of a stencil's matrix among some nodes, within its envelope.

The nodes are numbered breadth first and then backwards (reverse Cuthill–McKee), so that each row of
A starts near its diagonal. L has entries only from there on (George and Liu, "Computer solution of
large sparse positive definite systems"). A collar's rows differ much in length, so this takes under
half of the work of a band.

Rows are kept in panels of eight, column after column, so that each column of a panel is one vector.
The entry in row 8p + r and column c is at `origins[p] + 8c + r`. The diagonal of L is stored as its
reciprocal.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.measured.stencils import Stencil, nodes_under
from fastlattice._kernels.simd import Vectors
from fastlattice._support.checks import Array

#: The rows in a panel, and the columns in a block of it.
SIDE = 8
_BLOCK = SIDE * SIDE
# Entries decay along a collar. Below this they become zero, since subnormal numbers are slow.
_NEGLIGIBLE = 1e-100
#: What the table of numbers holds for a node that is not solved for, or not yet numbered.
ABSENT, UNNUMBERED = -1, -2


class Envelope(NamedTuple):
    entries: Array
    origins: Array
    first_blocks: Array  # each panel's first column, over 8


@kernel
def number_breadth_first(
    stencil: Stencil, nodes: Array, numbers: Array, order: Array, last_neighbours: Array
) -> None:
    """List the nodes in `order`, and give each one's place there to `numbers`, a whole grid.

    For each place, `last_neighbours` gets the latest place that the stencil couples it to.
    """
    under = np.empty(len(stencil.entries), np.int64)
    count = 0
    seed = 0
    for place in range(len(nodes)):
        if place == count:  # a connected part is complete, and some node is left for the next
            while numbers[nodes[seed]] != UNNUMBERED:
                seed += 1
            order[count] = nodes[seed]
            numbers[nodes[seed]] = count
            count += 1
        nodes_under(stencil, order[place], under)
        last = place
        for node in under:
            if numbers[np.uint64(node)] == UNNUMBERED:
                order[count] = node
                numbers[node] = count
                count += 1
            last = max(last, numbers[np.uint64(node)])
        last_neighbours[place] = last


@intrinsic
def _subtract_products(
    typing: Any, entries: Any, block: Any, left: Any, right: Any, count: Any
) -> Any:
    """Subtract P Qᵀ from the block at one offset, for panels of `count` columns at two others."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors = Vectors(context, builder)
        data = vectors.data(entries, arguments[0])
        target, p, q = (vectors.advance(data, offset) for offset in arguments[1:4])
        # As many columns at once as a register has lanes, which leaves half of the registers free.
        at_once = vectors.lanes(entries)
        for first in range(0, SIDE, at_once):
            columns = range(first, first + at_once)
            sums = [
                cgutils.alloca_once_value(
                    builder, vectors.load(vectors.advance(target, SIDE * j), SIDE)
                )
                for j in columns
            ]
            with cgutils.for_range(builder, arguments[4]) as loop:
                offset = builder.mul(loop.index, loop.index.type(SIDE))
                negated = builder.fneg(vectors.load(vectors.advance(p, offset), SIDE))
                factors = vectors.advance(q, offset)
                for j, total in zip(columns, sums, strict=True):
                    factor = vectors.repeated(builder.load(vectors.advance(factors, j)), SIDE)
                    builder.store(vectors.multiply_add(negated, factor, builder.load(total)), total)
            for j, total in zip(columns, sums, strict=True):
                vectors.store(builder.load(total), vectors.advance(target, SIDE * j))

    return types.void(entries, *[types.int64] * 4), generate


@intrinsic
def _divide_by_triangle(typing: Any, entries: Any, block: Any, triangle: Any) -> Any:
    """Replace the block B at one offset by B T⁻ᵀ, for the diagonal block T at another."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors = Vectors(context, builder)
        data = vectors.data(entries, arguments[0])
        target, lower = (vectors.advance(data, offset) for offset in arguments[1:])

        def entry(row: int, column: int) -> Any:
            return vectors.repeated(builder.load(vectors.advance(lower, SIDE * column + row)), SIDE)

        negligible = vectors.repeated(context.get_constant(types.float64, _NEGLIGIBLE), SIDE)
        solved: list[Any] = []
        for j in range(SIDE):
            column = vectors.load(vectors.advance(target, SIDE * j), SIDE)
            for m, earlier in enumerate(solved):
                column = vectors.multiply_add(builder.fneg(earlier), entry(j, m), column)
            solved.append(builder.fmul(column, entry(j, j)))
        for j, column in enumerate(solved):
            is_small = builder.and_(
                builder.fcmp_ordered("<", column, negligible),
                builder.fcmp_ordered(">", column, builder.fneg(negligible)),
            )
            kept = builder.select(is_small, column.type(None), column)
            vectors.store(kept, vectors.advance(target, SIDE * j))

    return types.void(entries, types.int64, types.int64), generate


@inline
def _factor_block(block: Array) -> bool:
    """Factor a diagonal block in place. Return False unless it is positive definite."""
    for j in range(SIDE):
        for m in range(j):
            for row in range(j, SIDE):
                block[SIDE * j + row] -= block[SIDE * m + row] * block[SIDE * m + j]
        if not block[SIDE * j + j] > 0:
            return False
        reciprocal = 1 / np.sqrt(block[SIDE * j + j])
        block[SIDE * j + j] = reciprocal
        for row in range(j + 1, SIDE):
            block[SIDE * j + row] *= reciprocal
    return True


@kernel
def factor_panels(
    stencil: Stencil, order: Array, numbers: Array, envelope: Envelope, start: int, stop: int
) -> bool:
    """Work out some panels of L, given those before. Return False unless A is positive definite."""
    entries, origins, first_blocks = envelope
    under = np.empty(len(stencil.entries), np.int64)
    for panel in range(start, stop):
        origin = origins[panel]
        for i in range(origin + _BLOCK * first_blocks[panel], origin + _BLOCK * (panel + 1)):
            entries[np.uint64(i)] = 0
        for r in range(SIDE):
            row = SIDE * panel + r
            if row >= len(order):
                entries[origin + SIDE * row + r] = 1  # the last panel is padded with the identity
                continue
            nodes_under(stencil, order[row], under)
            for k in range(len(under)):
                column = numbers[np.uint64(under[k])]
                if 0 <= column <= row:
                    entries[np.uint64(origin + SIDE * column + r)] += stencil.entries[k]
        # L_pq = (A_pq - Σ_{k<q} L_pk L_qkᵀ) L_qq⁻ᵀ
        for other in range(first_blocks[panel], panel + 1):
            shared = max(first_blocks[panel], first_blocks[other])
            block = origin + _BLOCK * other
            _subtract_products(
                entries,
                block,
                origin + _BLOCK * shared,
                origins[other] + _BLOCK * shared,
                SIDE * (other - shared),
            )
            if other < panel:
                _divide_by_triangle(entries, block, origins[other] + _BLOCK * other)
            elif not _factor_block(entries[block:]):
                return False
    return True


@intrinsic
def _subtract_columns(typing: Any, entries: Any, panel: Any, x: Any, first: Any, count: Any) -> Any:
    """For `count` columns at an offset, subtract panel @ x[first:] from the next eight of x."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors = Vectors(context, builder)
        columns = vectors.advance(vectors.data(entries, arguments[0]), arguments[1])
        factors = vectors.advance(vectors.data(x, arguments[2]), arguments[3])
        target = vectors.advance(factors, arguments[4])
        total = cgutils.alloca_once_value(builder, vectors.load(target, SIDE))
        with cgutils.for_range(builder, arguments[4]) as loop:
            offset = builder.mul(loop.index, loop.index.type(SIDE))
            column = builder.fneg(vectors.load(vectors.advance(columns, offset), SIDE))
            factor = vectors.repeated(builder.load(vectors.advance(factors, loop.index)), SIDE)
            builder.store(vectors.multiply_add(column, factor, builder.load(total)), total)
        vectors.store(builder.load(total), target)

    return types.void(entries, types.int64, x, types.int64, types.int64), generate


@kernel
def solve_in_place(envelope: Envelope, loads: Array) -> None:
    """Replace each row b of `loads`, which has eight entries for each panel, by A⁻¹ b."""
    entries, origins, first_blocks = envelope
    for panel in range(len(origins)):  # L y = b
        first = SIDE * first_blocks[panel]
        head = SIDE * panel
        diagonal = entries[origins[panel] + SIDE * head :]
        for x in loads:
            _subtract_columns(entries, origins[panel] + SIDE * first, x, first, head - first)
            for j in range(SIDE):
                x[head + j] *= diagonal[SIDE * j + j]
                for row in range(j + 1, SIDE):
                    x[head + row] -= diagonal[SIDE * j + row] * x[head + j]
    for panel in range(len(origins) - 1, -1, -1):  # Lᵀ x = y
        first = SIDE * first_blocks[panel]
        head = SIDE * panel
        columns = entries[origins[panel] + SIDE * first :]
        diagonal = entries[origins[panel] + SIDE * head :]
        for x in loads:
            for j in range(SIDE - 1, -1, -1):
                for row in range(j + 1, SIDE):
                    x[head + j] -= diagonal[SIDE * j + row] * x[head + row]
                x[head + j] *= diagonal[SIDE * j + j]
            solved = x[head:]
            earlier = x[first:]
            for column in range(head - first):
                total = 0.0
                for row in range(SIDE):
                    total += columns[np.uint64(SIDE * column + row)] * solved[row]
                earlier[column] -= total
