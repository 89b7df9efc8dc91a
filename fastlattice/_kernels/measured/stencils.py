"""A stencil on a periodic array of rows and columns, which is stored flat.

The stencil's sum at the node (r, c) of a field u is

    Σ_k entries[k] u[r + down[k], c + across[k]],

where both indices wrap around. Most nodes are far enough from the array's sides that nothing wraps,
and there each entry's node is at a fixed offset in the flat array.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.measured.regions import wrapped_index
from fastlattice._support.types import Array


class Stencil(NamedTuple):
    """The entries of a stencil, and the shape of the array that it is applied to."""

    down: Array
    across: Array
    entries: Array
    radius: int  # No entry is more rows or columns from the middle than this.
    rows: int
    columns: int


@inline
def nodes_under(stencil: Stencil, node: int, under: Array) -> None:
    """List in `under` the flat node that each entry multiplies, with the stencil at `node`."""
    row, column = divmod(node, stencil.columns)
    radius = stencil.radius
    if radius <= row < stencil.rows - radius and radius <= column < stencil.columns - radius:
        for k in range(len(under)):
            under[k] = node + stencil.down[k] * stencil.columns + stencil.across[k]
        return
    for k in range(len(under)):
        wrapped_row = wrapped_index(row + stencil.down[k], stencil.rows)
        wrapped_column = wrapped_index(column + stencil.across[k], stencil.columns)
        under[k] = wrapped_row * stencil.columns + wrapped_column


@kernel
def apply_stencil(stencil: Stencil, field: Array, nodes: Array) -> Array:
    """Return the stencil's sum at some nodes of a flat field."""
    sums = np.empty(len(nodes), field.dtype)
    radius = stencil.radius
    offsets = np.empty(len(stencil.entries), np.int64)
    under = np.empty(len(offsets), np.int64)
    for k in range(len(offsets)):
        offsets[k] = stencil.down[k] * stencil.columns + stencil.across[k]
    for i in range(len(nodes)):
        row, column = divmod(nodes[i], stencil.columns)
        total = 0 * field[0]  # This is a zero of the field's type.
        if radius <= row < stencil.rows - radius and radius <= column < stencil.columns - radius:
            for k in range(len(offsets)):
                total += stencil.entries[k] * field[np.uint64(nodes[i] + offsets[k])]
        else:
            nodes_under(stencil, nodes[i], under)
            for k in range(len(offsets)):
                total += stencil.entries[k] * field[np.uint64(under[k])]
        sums[i] = total
    return sums
