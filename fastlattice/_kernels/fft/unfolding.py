"""From a folded grid's values to the periodic array that they stand for.

Each periodic node has a link: ±(1 + the index of the folded node that it copies), with the sign of
the copy, or 0 where the periodic array vanishes.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._kernels.simd import prefetch
from fastlattice._kernels.steps import SOURCE, Buffer, Tile, items_at, step
from fastlattice._support.types import Array

# More folded nodes than this overflow a second-level cache of 256 kB, and are worth prefetching.
_CACHED_NODES = 2**15
# They are asked for this many rows early. benchmarks/test_fft.py shows the effect of a change.
_ROWS_AHEAD = 3


class RowLinks(NamedTuple):
    """The settings of `unfold_rows`."""

    links: Array  # (rows, columns)
    nodes: int  # the number of folded nodes in a frame
    buffer: Buffer


@step
def unfold_rows(settings: RowLinks, tile: Tile) -> int:
    """Fill the buffer with rows of the periodic array."""
    links = settings.links
    one = settings.buffer.one
    real_bytes = items_at(0, one).itemsize
    first_column = np.uint64(tile.column)
    width = np.uint64(min(tile.width, links.shape[1] - tile.column))
    frame, row = divmod(tile.first, len(links))
    for line in range(tile.lines):
        values = items_at(tile.memory[SOURCE] + frame * settings.nodes * real_bytes, one)
        offset = line * settings.buffer.pitch * real_bytes
        target = items_at(tile.memory[settings.buffer.slot] + offset, one)
        if settings.nodes > _CACHED_NODES:
            later_row = np.uint64(min(row + _ROWS_AHEAD, len(links) - 1))
            for i in range(np.uint64(0), width, np.uint64(2)):
                prefetch(values, abs(links[later_row, first_column + i]))
        for i in range(width):
            link = links[np.uint64(row), first_column + i]
            # The value is read whatever the link is, so that the loop needs no branches.
            value = values[np.uint32(max(abs(link) - 1, 0))]
            negated_or_zero = -value if link < 0 else one - one
            target[i] = value if link > 0 else negated_or_zero
        row += 1
        if row == len(links):
            frame += 1
            row = 0
    return 0


@kernel
def real_parts(values: Array, factor: complex, out: Array) -> None:
    """Set out to Re(factor × values), for arrays of the shape (frames, nodes)."""
    for frame in range(len(values)):
        for i in range(values.shape[1]):
            out[frame, i] = (factor * values[frame, i]).real


@kernel
def share_among_images(
    values: Array,
    factor: complex,
    owners: Array,
    signs: Array,
    stabiliser_sizes: Array,
    group_order: int,
    out: Array,
) -> None:
    """Set out to Re(factor × values), divided by the number of each node's distinct images.

    That number is the order of the group over the size of the node's stabiliser. Nodes that are
    images of one another are also summed, with their signs, into their *owner*, which is the first
    of them. This prepares coefficients for unfolding, which copies each one to all of its images.
    """
    per_element = 1 / group_order
    for frame in range(len(values)):
        for i in range(len(owners)):
            share = (factor * values[frame, i]).real * (per_element * stabiliser_sizes[i])
            out[frame, i] = share
            if owners[i] != i:
                out[frame, owners[i]] += share * signs[i]
