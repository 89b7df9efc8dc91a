"""The choice of the smallest periodic grid that holds a patch, with a margin around it.

The grid's columns wrap around, so each row may start at a different column. The grid need only be
as wide as the widest row, however the patch slants. Rows may run along any of the lattice's three
directions, and the one that gives the fewest nodes is taken.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlattice._extension.row_ends import RowEnds
from fastlattice._interpolation.settings import HIGHEST_ORDER
from fastlattice._support.types import Array
from fastlattice._transforms import fast_length

#: The padding is up to this many nodes wide. Tapering the residual to zero across it adds an error
#: of about 1e-6 times the residual. A narrower one would add more, and a wider one is slower.
PADDING = 18
#: The margin that holds the padding, and the widest stencil at its outer edge.
MARGIN = PADDING + HIGHEST_ORDER
#: The margin for the local methods, such as linear interpolation, which read only nearby samples.
#: They have no padding, but their search for narrow gaps goes two steps from the data, and their
#: fence is three steps from it.
LOCAL_MARGIN = 4

# A grid may have this many nodes for each sample. More suggests a far-off point, which would take
# memory out of all proportion to the data. Fewer would refuse thin rings and scattered islands.
_MOST_NODES_PER_SAMPLE = 60
# It may have this many besides, which is 32 MiB for each frame, so a small grid is never refused.
_FREE_NODES = 2**22
# It may also have this many times margin², which allows for a square that is ten margins wide.
_NODES_PER_SQUARED_MARGIN = 100
# The local methods do no transform, so they accept the first grid if it has under this many nodes
# for each sample. Trying the others would cost more than a smaller one saves.
_COMPACT_NODES_PER_SAMPLE = 4

# These three changes of basis keep the same six neighbours. Each has the determinant 1.
_BASIS_CHANGES = np.array([[[1, 0], [0, 1]], [[0, -1], [1, 1]], [[-1, -1], [1, 0]]])


class PatchLayout(NamedTuple):
    """A periodic grid for a patch, with each sample's row and column in it.

    A sample's indices in the placement are basis_change @ (corner + (row, column)).
    """

    basis_change: Array
    corner: Array
    shape: tuple[int, int]
    row: Array
    column: Array  # This is not wrapped, so it may exceed the grid's width.

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def _layout_in_basis(
    indices: Array, basis_change: Array, margin: int, most_nodes: int
) -> PatchLayout | None:
    """Return the layout in one basis, or None if it has too many rows even to list them."""
    (a, b), (c, d) = basis_change
    i, j = indices.T
    row = d * i - b * j
    column = a * j - c * i
    corner = np.array([row.min() - margin, column.min()])
    height = int(row.max() - corner[0]) + 1 + margin
    if height * 2 * margin > most_nodes:
        return None
    row -= corner[0]
    column -= corner[1]
    # The margin around a row's samples also takes up space in the rows nearby.
    ends = RowEnds.of(row, column, height).within(margin)
    width = (ends.last - ends.first).max() + 2 * margin
    return PatchLayout(basis_change, corner, (fast_length(height), fast_length(width)), row, column)


def smallest_layout(indices: Array, margin: int) -> PatchLayout:
    """Return the best layout for samples with some integer indices, (samples, 2)."""
    count = len(indices)
    most_nodes = (
        _FREE_NODES + _MOST_NODES_PER_SAMPLE * count + _NODES_PER_SQUARED_MARGIN * margin**2
    )
    best = None
    for basis_change in _BASIS_CHANGES:
        layout = _layout_in_basis(indices, basis_change, margin, most_nodes)
        if layout is None:
            continue
        # Only the local methods ask for a margin too narrow for the padding.
        if best is None and margin < PADDING and layout.size < _COMPACT_NODES_PER_SAMPLE * count:
            return layout
        if best is None or layout.size < best.size:
            best = layout
    if best is None or best.size > most_nodes:
        span = " × ".join(f"{extent + 1:,}" for extent in indices.max(axis=0))
        raise ValueError(
            f"{count:,} points are spread over {span} lattice steps, too thinly for one grid, "
            f"which may have {most_nodes:,} nodes; remove far-off points, or treat distant islands "
            "separately"
        )
    return best
