"""A stencil on a flat, periodic array of rows and columns.

The stencil's entry k multiplies the node `down[k]` rows and `across[k]` columns away.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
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
def _under(stencil: Stencil, row: int, column: int, k: int) -> np.uint64:
    row = _wrapped(row + stencil.down[k], stencil.rows)
    return np.uint64(row * stencil.columns + _wrapped(column + stencil.across[k], stencil.columns))


@kernel
def apply_stencil(stencil: Stencil, field: Array, nodes: Array) -> Array:
    """Return the stencil's sum at each of the nodes."""
    sums = np.empty(len(nodes), field.dtype)
    for i in range(len(nodes)):
        row, column = divmod(nodes[i], stencil.columns)
        total = 0 * field[0]
        for k in range(len(stencil.entries)):
            total += stencil.entries[k] * field[_under(stencil, row, column, k)]
        sums[i] = total
    return sums


@kernel
def couplings(stencil: Stencil, nodes: Array) -> tuple[Array, Array, Array]:
    """Return the stencil's matrix among the nodes, as compressed rows: data, columns, starts."""
    number = np.full(stencil.rows * stencil.columns, -1, np.int32)
    for i in range(len(nodes)):
        number[nodes[i]] = i
    most = len(nodes) * len(stencil.entries)
    data, columns = np.empty(most), np.empty(most, np.int32)
    starts, count = np.zeros(len(nodes) + 1, np.int64), 0
    for i in range(len(nodes)):
        row, column = divmod(nodes[i], stencil.columns)
        for k in range(len(stencil.entries)):
            other = number[_under(stencil, row, column, k)]
            data[count], columns[count] = stencil.entries[k], other
            count += other >= 0
        starts[i + 1] = count
    return data[:count], columns[:count], starts
