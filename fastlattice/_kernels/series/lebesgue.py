"""The Lebesgue function of a folded grid, Σ_j |ℓ_j(x)|.

The Lagrange function ℓ_j of a folded node is the sum, with signs, of the periodic cardinal function
centred on each of that node's images.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._support.checks import Array


class UnfoldedGrid(NamedTuple):
    """The periodic grid that a folded one stands for."""

    links: Array  # for each periodic node, ±(1 + the folded node that it copies), or 0
    shift: int  # the columns by which the torus's rows are moved where they wrap
    folded_nodes: int


@kernel
def lebesgue_sums(
    cardinal: Array, grid: UnfoldedGrid, nodes: Array, start: int, stop: int, out: Array
) -> None:
    """Set out[i] to the Lebesgue function at the point whose `cardinal` is moved to nodes[i]."""
    size = grid.folded_nodes
    rows, columns = grid.links.shape
    by_link = np.empty(2 * size + 1)  # Entry size + link has the sum over the nodes with that link.
    for i in range(start, stop):
        by_link[:] = 0.0
        for r in range(rows):
            turns, moved_row = divmod(r - nodes[i, 0], rows)
            lead = (-nodes[i, 1] - turns * grid.shift) % columns
            links = grid.links[r]
            values = cardinal[moved_row]
            for c in range(columns - lead):
                by_link[np.uint64(size + links[c])] += values[np.uint64(c + lead)]
            for c in range(lead):
                by_link[np.uint64(size + links[np.uint64(c + columns - lead)])] += values[c]
        total = 0.0
        for j in range(1, size + 1):
            total += abs(by_link[size + j] - by_link[size - j])
        out[i] = total
