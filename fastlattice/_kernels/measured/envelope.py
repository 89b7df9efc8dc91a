"""Cholesky's factorisation A = L Lᵀ of a stencil's matrix among some nodes, within its envelope.

The nodes are numbered breadth first and then backwards (reverse Cuthill–McKee), so that each row of
A starts near its diagonal. L has entries only from there to the diagonal, and those places are the
envelope (George and Liu, "Computer solution of large sparse positive definite systems"). The rows
of a patch's padding differ much in length, so this takes under half of the work of a banded matrix.

Eight rows make a panel, which is stored column after column, so that each column is one vector.
Eight of its columns make a block. The entry in row 8p + r and column c is at
`origins[p] + 8c + r`. The diagonal of L is stored as its reciprocal.
"""

from typing import NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.codegen import (
    Builder,
    CallSignature,
    Context,
    Lowering,
    NumbaType,
    TypingContext,
    Value,
    Values,
)
from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.measured.stencils import Stencil, nodes_under
from fastlattice._kernels.simd import Vectors
from fastlattice._support.types import Array

#: The rows in a panel, and the columns in a block. Eight doubles fill the widest vector register.
SIDE = 8
_BLOCK_ENTRIES = SIDE * SIDE
# Entries decay along the padding, and below this they become zero. It is far under any rounding,
# and a product of two such entries is still not a subnormal number, which would be slow.
_NEGLIGIBLE = 1e-100

#: In the table of the nodes' numbers, this marks a node that is not solved for.
ABSENT = -1
#: This marks a node that is solved for, but has no number yet.
UNNUMBERED = -2


class Envelope(NamedTuple):
    """The panels of L, one after another."""

    entries: Array
    origins: Array  # where each panel's column 0 would be in `entries`, if it were stored
    first_blocks: Array  # the first block that each panel does store


@kernel
def number_breadth_first(
    stencil: Stencil, nodes: Array, numbers: Array, order: Array, last_neighbours: Array
) -> None:
    """List the nodes breadth first in `order`, and write each one's place there into `numbers`.

    `numbers` is a whole flat grid, which starts as UNNUMBERED at the nodes and ABSENT elsewhere.
    For each place, `last_neighbours` gets the latest place that the stencil couples it to.
    """
    under = np.empty(len(stencil.entries), np.int64)
    count = 0
    seed = 0
    for place in range(len(nodes)):
        if place == count:  # A connected part is complete, so any node that is left starts another.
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
    typing: TypingContext,
    entries: NumbaType,
    b_offset: NumbaType,
    p_offset: NumbaType,
    q_offset: NumbaType,
    count: NumbaType,
) -> Lowering:
    """Replace a block B by B - P Qᵀ, where P and Q are `count` columns of two panels."""

    def generate(context: Context, builder: Builder, _: CallSignature, arguments: Values) -> None:
        array, *offsets, column_count = arguments
        vectors = Vectors(context, builder)
        data = vectors.data(entries, array)
        b, p, q = (vectors.advance(data, offset) for offset in offsets)
        # A column takes SIDE / lanes registers. So summing as many columns of B at once as there
        # are lanes takes eight registers, and leaves the others for P and Q.
        at_once = vectors.lanes(entries)
        for first in range(0, SIDE, at_once):
            sums = {}
            for j in range(first, first + at_once):
                b_column = vectors.load(vectors.advance(b, SIDE * j), SIDE)
                sums[j] = cgutils.alloca_once_value(builder, b_column)
            with cgutils.for_range(builder, column_count) as loop:
                offset = builder.mul(loop.index, loop.index.type(SIDE))
                minus_p_column = builder.fneg(vectors.load(vectors.advance(p, offset), SIDE))
                q_column = vectors.advance(q, offset)
                for j, total in sums.items():
                    q_entry = vectors.repeated(builder.load(vectors.advance(q_column, j)), SIDE)
                    updated = vectors.multiply_add(minus_p_column, q_entry, builder.load(total))
                    builder.store(updated, total)
            for j, total in sums.items():
                vectors.store(builder.load(total), vectors.advance(b, SIDE * j))

    return types.void(entries, types.int64, types.int64, types.int64, types.int64), generate


@intrinsic
def _divide_by_triangle(
    typing: TypingContext, entries: NumbaType, b_offset: NumbaType, t_offset: NumbaType
) -> Lowering:
    """Replace a block B by X = B T⁻ᵀ, where T is a diagonal block of L.

    Column by column, X_j = (B_j - Σ_{m<j} T_jm X_m) / T_jj.
    """

    def generate(context: Context, builder: Builder, _: CallSignature, arguments: Values) -> None:
        array, *offsets = arguments
        vectors = Vectors(context, builder)
        data = vectors.data(entries, array)
        b, t = (vectors.advance(data, offset) for offset in offsets)

        def t_entry(row: int, column: int) -> Value:
            return vectors.repeated(builder.load(vectors.advance(t, SIDE * column + row)), SIDE)

        negligible = vectors.repeated(context.get_constant(types.float64, _NEGLIGIBLE), SIDE)
        x_columns: list[Value] = []
        for j in range(SIDE):
            column = vectors.load(vectors.advance(b, SIDE * j), SIDE)
            for m, earlier in enumerate(x_columns):
                column = vectors.multiply_add(builder.fneg(earlier), t_entry(j, m), column)
            x_columns.append(builder.fmul(column, t_entry(j, j)))
        for j, column in enumerate(x_columns):
            is_negligible = builder.and_(
                builder.fcmp_ordered("<", column, negligible),
                builder.fcmp_ordered(">", column, builder.fneg(negligible)),
            )
            zeros = column.type(None)
            flushed = builder.select(is_negligible, zeros, column)
            vectors.store(flushed, vectors.advance(b, SIDE * j))

    return types.void(entries, types.int64, types.int64), generate


@inline
def _factor_block(block: Array) -> bool:
    """Replace a diagonal block by its Cholesky factor. Tell whether it is positive definite."""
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
    """Work out some panels of L, given those before them. Tell whether A is positive definite.

    `order` has the node of each row of A, and `numbers` has the row of each node. In blocks,

        L_pq = (A_pq - Σ_{k<q} L_pk L_qkᵀ) L_qq⁻ᵀ  for q < p,
        L_pp L_ppᵀ = A_pp - Σ_{k<p} L_pk L_pkᵀ.
    """
    entries, origins, first_blocks = envelope
    under = np.empty(len(stencil.entries), np.int64)
    for p in range(start, stop):
        # Write the panel's rows of A.
        origin = origins[p]
        panel_start = origin + _BLOCK_ENTRIES * first_blocks[p]
        for i in range(panel_start, origin + _BLOCK_ENTRIES * (p + 1)):
            entries[np.uint64(i)] = 0
        for r in range(SIDE):
            row = SIDE * p + r
            if row >= len(order):  # Rows of the identity complete the last panel.
                entries[origin + SIDE * row + r] = 1
                continue
            nodes_under(stencil, order[row], under)
            for k in range(len(under)):
                column = numbers[np.uint64(under[k])]
                if 0 <= column <= row:
                    entries[np.uint64(origin + SIDE * column + r)] += stencil.entries[k]

        # Turn them into rows of L, from left to right.
        for q in range(first_blocks[p], p + 1):
            first_shared = max(first_blocks[p], first_blocks[q])
            block = origin + _BLOCK_ENTRIES * q
            _subtract_products(
                entries,
                block,
                origin + _BLOCK_ENTRIES * first_shared,
                origins[q] + _BLOCK_ENTRIES * first_shared,
                SIDE * (q - first_shared),
            )
            if q < p:
                _divide_by_triangle(entries, block, origins[q] + _BLOCK_ENTRIES * q)
            elif not _factor_block(entries[block:]):
                return False
    return True


@intrinsic
def _subtract_columns(
    typing: TypingContext,
    entries: NumbaType,
    p_offset: NumbaType,
    x: NumbaType,
    first: NumbaType,
    count: NumbaType,
) -> Lowering:
    """Subtract P @ x[first : first + count] from the next eight of x. P is part of a panel."""

    def generate(context: Context, builder: Builder, _: CallSignature, arguments: Values) -> None:
        entry_array, p_start, x_array, x_start, column_count = arguments
        vectors = Vectors(context, builder)
        p = vectors.advance(vectors.data(entries, entry_array), p_start)
        solved = vectors.advance(vectors.data(x, x_array), x_start)
        next_eight = vectors.advance(solved, column_count)
        total = cgutils.alloca_once_value(builder, vectors.load(next_eight, SIDE))
        with cgutils.for_range(builder, column_count) as loop:
            offset = builder.mul(loop.index, loop.index.type(SIDE))
            minus_p_column = builder.fneg(vectors.load(vectors.advance(p, offset), SIDE))
            x_entry = vectors.repeated(builder.load(vectors.advance(solved, loop.index)), SIDE)
            builder.store(vectors.multiply_add(minus_p_column, x_entry, builder.load(total)), total)
        vectors.store(builder.load(total), next_eight)

    return types.void(entries, types.int64, x, types.int64, types.int64), generate


@kernel
def solve_in_place(envelope: Envelope, right_sides: Array) -> None:
    """Replace each row b of `right_sides`, which has eight entries for each panel, by A⁻¹ b."""
    entries, origins, first_blocks = envelope

    # Solve L y = b, from the first panel to the last.
    for p in range(len(origins)):
        first_column = SIDE * first_blocks[p]
        top_row = SIDE * p
        panel_start = origins[p] + SIDE * first_column
        diagonal = entries[origins[p] + SIDE * top_row :]
        for x in right_sides:
            _subtract_columns(entries, panel_start, x, first_column, top_row - first_column)
            for j in range(SIDE):
                x[top_row + j] *= diagonal[SIDE * j + j]
                for r in range(j + 1, SIDE):
                    x[top_row + r] -= diagonal[SIDE * j + r] * x[top_row + j]

    # Solve Lᵀ x = y, from the last panel to the first.
    for p in range(len(origins) - 1, -1, -1):
        first_column = SIDE * first_blocks[p]
        top_row = SIDE * p
        panel = entries[origins[p] + SIDE * first_column :]
        diagonal = entries[origins[p] + SIDE * top_row :]
        for x in right_sides:
            for j in range(SIDE - 1, -1, -1):
                for r in range(j + 1, SIDE):
                    x[top_row + j] -= diagonal[SIDE * j + r] * x[top_row + r]
                x[top_row + j] *= diagonal[SIDE * j + j]
            solved = x[top_row:]
            unsolved = x[first_column:]
            for column in range(top_row - first_column):
                total = 0.0
                for r in range(SIDE):
                    total += panel[np.uint64(SIDE * column + r)] * solved[r]
                unsolved[column] -= total
