"""The sorting of scattered targets into the bins of a fine grid.

Taken in their own order, the targets would each miss the cache. Those of one bin share most of
their stencils' nodes, so `readout.py` takes them bin by bin.

The sort makes one pass, and so cannot know beforehand how many targets a bin will get. Memory is
therefore handed out a page at a time. Each bin has a chain of pages, from its newest to its oldest,
and only the newest may be partly filled.

A target is stored as a *record* of 32-bit words, which says where its stencil starts and where the
target lies between the nodes (see `pages.py`). A *slot* is the place of one record among all the
pages, and a page has `PAGE` slots.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._kernels.series.chart import BLOCK, Chart, locate
from fastlattice._kernels.series.pages import (
    PAGE,
    WORD_BYTES,
    StencilSettings,
    address_of,
    record_words,
    write_record,
)
from fastlattice._kernels.simd import CACHE_LINE, copy_items, prefetch
from fastlattice._kernels.steps import address, items_at
from fastlattice._support.types import Array

WORDS_PER_CACHE_LINE = CACHE_LINE // WORD_BYTES
_DOUBLE_BYTES = 8
# An unused page is fetched when it is this many from being handed out. Any later and it might not
# have arrived, and much sooner it might have left the cache again.
_PAGES_AHEAD = 4


class BinLayout(NamedTuple):
    """How a fine grid is cut into bins. A target is in the bin of its stencil's first node."""

    bits: tuple[int, ...]  # A bin has 2^bits nodes along each axis.
    number_strides: tuple[int, ...]  # from a bin's number to its neighbour's, along each axis
    corners: Array  # each bin's first real, and a spare entry that follows the last bin
    rows: Array  # the offset, in reals, from a bin's corner to each row that its stencils touch
    row_reals: int  # how many reals of each such row they touch


class Pages(NamedTuple):
    """The records of sorted targets. A record's offset counts from the corner of its bin.

    In *compact* pages each bin's records lie end to end, and `previous` is empty.
    """

    records: Array  # shape (slots, words)
    slots: Array  # for each target, the slot of its record
    previous: Array  # for each page, the next older one of its bin; page 0 ends every chain
    ends: Array  # for each bin, the slot after its newest record
    sizes: Array  # for each bin, how many slots it has, whether filled or not


class _StridedCoordinates(NamedTuple):
    """For each axis, the address of the first coordinate, and the stride in doubles."""

    addresses: tuple[int, ...]
    strides: tuple[int, ...]


def sort_into_bins(
    chart: Chart,
    coordinates: Sequence[Array],
    span: range,
    bins: BinLayout,
    settings: StencilSettings,
    pages: Pages,
) -> int:
    """Sort a span of the targets until the pages run out, and return the first unsorted index.

    `pages.slots` counts targets from the start of the span. `coordinates` has an aligned array of
    doubles for each axis. They are passed on as addresses and strides, so that one compiled kernel
    serves arrays of every layout.
    """
    addresses = tuple(map(address, coordinates))
    strides = tuple(axis.strides[0] // _DOUBLE_BYTES for axis in coordinates)
    targets = _StridedCoordinates(addresses, strides)
    return int(_sort_into_bins(chart, targets, span.start, span.stop, bins, settings, pages))


@kernel
def _sort_into_bins(
    chart: Chart,
    targets: _StridedCoordinates,
    start: int,
    stop: int,
    bins: BinLayout,
    settings: StencilSettings,
    pages: Pages,
) -> int:
    """Do the work of `sort_into_bins`, a block of targets at a time."""
    slots = pages.slots
    previous = pages.previous
    ends = pages.ends
    sizes = pages.sizes
    records = items_at(address_of(pages.records, 0), np.int32(0))
    strides = settings.strides
    axes = len(chart.origin)
    words = record_words(axes, settings.coefficients)

    block = np.empty(axes * BLOCK)
    nodes = np.empty(axes * BLOCK, np.int32)
    fractions = np.empty(axes * BLOCK, settings.coefficients.dtype)
    bin_numbers = np.empty(BLOCK, np.uint32)
    offsets = np.empty(BLOCK, np.int32)
    first_axis = items_at(targets.addresses[0], 0.0)
    last_axis = items_at(targets.addresses[-1], 0.0)

    ends[:] = 0
    sizes[:] = 0
    free_page = 1
    for first in range(start, stop, BLOCK):
        if free_page + BLOCK > len(previous):  # Every target of the block might need a new page.
            return first
        count = min(BLOCK, stop - first)

        for axis in range(axes):
            stride = targets.strides[axis]
            coordinates = items_at(targets.addresses[axis] + _DOUBLE_BYTES * stride * first, 0.0)
            for k in range(count):
                block[np.uint64(axis * BLOCK + k)] = coordinates[np.uint64(k * stride)]
        locate(block, count, chart, nodes, fractions)

        # A node's high bits give its bin, and its low bits its offset in the bin. This loop is
        # apart from the next so that it is vectorised.
        for k in range(count):
            number = 0
            offset = 0
            for axis in range(axes):
                node = nodes[np.uint64(axes * k + axis)]
                bits = bins.bits[axis]
                number += (node >> bits) * bins.number_strides[axis]
                offset += (node & ((1 << bits) - 1)) * strides[axis]
            bin_numbers[k] = number
            offsets[k] = offset

        # Append each record to its bin, while the next block's coordinates are fetched.
        for k in range(count):
            prefetch(first_axis, (first + k + BLOCK) * targets.strides[0])
            prefetch(last_axis, (first + k + BLOCK) * targets.strides[-1])
            bin_number = bin_numbers[k]
            slot: int | np.int64 = np.int64(ends[bin_number])
            if slot & (PAGE - 1) == 0:  # The bin's newest page is full, or it has none.
                previous[free_page] = max(slot - 1, 0) // PAGE
                slot = free_page * PAGE
                sizes[bin_number] += PAGE
                free_page += 1
                prefetch(records, (free_page + _PAGES_AHEAD) * PAGE * words)
            ends[bin_number] = slot + 1
            slots[np.uint64(first + k - start)] = slot
            write_record(fractions, k, axes, offsets[k], records, slot)
            prefetch(records, slot * words + WORDS_PER_CACHE_LINE)
    return stop


@kernel
def compact(pages: Pages, out: Pages) -> None:
    """Copy each bin's records end to end, and give the targets their new slots."""
    words = pages.records.shape[1]
    moves = np.empty(len(pages.previous), np.int64)  # by how many slots each page's records move
    filled = 0
    for bin_number in range(len(pages.ends)):
        bin_start = filled
        newest_slot: Any = np.int64(pages.ends[bin_number]) - 1
        page = max(newest_slot, 0) // PAGE
        count = newest_slot % PAGE + 1
        while page:
            copy_items(
                pages.records, page * PAGE * words, out.records, filled * words, count * words
            )
            moves[page] = filled - page * PAGE
            filled += count
            page = np.int64(pages.previous[page])
            count = PAGE
        out.ends[bin_number] = filled
        out.sizes[bin_number] = filled - bin_start
    for i in range(len(pages.slots)):
        out.slots[i] = np.int64(pages.slots[i]) + moves[pages.slots[i] // PAGE]
