"""The Lebesgue function of a folded grid, Σ_j |ℓ_j(x)|.

Let C be the cardinal function of the periodic grid, which is 1 at the origin and 0 at the other
nodes. The Lagrange function of the folded node j is a signed sum over that node's images y:

    ℓ_j(x) = Σ_y ± C(x - y).

C is even. So for x = node + offset, one table of C(y - offset) at all periodic nodes y serves every
node, and has only to be moved round the torus.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._support.types import Array


class UnfoldedGrid(NamedTuple):
    """The periodic grid that a folded one stands for."""

    # For each periodic node, ±(1 + the number of the folded node that it copies), with the sign of
    # the copy. It is 0 at a node where every unfolded function vanishes.
    links: Array
    shift: int  # the columns by which the torus's rows are moved where they wrap
    folded_nodes: int  # how many there are


@kernel
def lebesgue_sums(
    cardinal: Array, grid: UnfoldedGrid, nodes: Array, start: int, stop: int, out: Array
) -> None:
    """Set out[i] to the Lebesgue function at nodes[i] + offset, for i from `start` to `stop`.

    `cardinal` is C(y - offset) on the torus, and nodes[i] is a row and a column of it.
    """
    size = grid.folded_nodes
    rows, columns = grid.links.shape
    by_link = np.empty(2 * size + 1)  # Entry size + link has the sum over the nodes with that link.
    for i in range(start, stop):
        by_link[:] = 0.0
        for row in range(rows):
            wraps, moved_row = divmod(row - nodes[i, 0], rows)
            first_column = (-nodes[i, 1] - wraps * grid.shift) % columns
            links = grid.links[row]
            values = cardinal[moved_row]
            # The moved row is read from `first_column` to its end, and then from its start.
            before_wrap = columns - first_column
            for k in range(before_wrap):
                by_link[np.uint64(size + links[k])] += values[np.uint64(k + first_column)]
            for k in range(first_column):
                by_link[np.uint64(size + links[np.uint64(k + before_wrap)])] += values[k]
        total = 0.0
        for j in range(1, size + 1):
            total += abs(by_link[size + j] - by_link[size - j])
        out[i] = total
