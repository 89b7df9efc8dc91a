"""Values between the nodes of a fine grid, at scattered points, and the transpose of that.

Taken in their own order, points would each miss the cache. So they are first filed under the tile
of the grid that they fall in, then visited tile by tile, and at last put back in order.

Filing sorts in one pass. A tile's records fill a chain of pages, newest first. A record's
place counts from its tile's corner. A frame of the fine grid is a flat array of reals.
"""

from typing import Any, NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel, value_of
from fastlattice._kernels.series.chart import BLOCK, Chart, locate
from fastlattice._kernels.series.pages import (
    PAGE,
    Visitor,
    address_of,
    record_words,
    visit,
    weights_room,
    write_record,
)
from fastlattice._kernels.simd import CACHE_LINE, prefetch, prefetch_far
from fastlattice._kernels.steps import items_at
from fastlattice._support.checks import Array

# Rounding grows with the length of a running sum, so a tile's points are added this many at a time.
_CROWD = 1024
_WORDS_PER_LINE = CACHE_LINE // 4
# How far ahead of their use new pages, and filed values, are fetched.
_PAGES_AHEAD, _VALUES_AHEAD = 4, 64


class Points(NamedTuple):
    """For each axis, the address of the first coordinate, and the doubles from one to the next."""

    addresses: tuple[int, ...]
    strides: tuple[int, ...]


class Tiling(NamedTuple):
    bits: tuple[int, ...]  # a tile is 2^bits nodes along each axis
    across: tuple[int, ...]  # from one tile's number to its neighbour's
    corners: Array  # each tile's first real, and one more
    rows: Array  # from a tile's first real to each row that its windows reach
    reals: int  # how far they reach along a row


class Pages(NamedTuple):
    records: Array
    values: Array  # one for each record
    slots: Array  # where each point's record went
    earlier: Array  # each page's forerunner; page 0 ends every chain
    cursors: Array  # for each tile, the slot after its last record
    counts: Array  # and how many slots its pages have


@kernel
def file_points(
    chart: Chart, points: Points, start: int, stop: int, tiling: Tiling, steps: Any, pages: Pages
) -> int:
    """File points until the pages run out, and return the first that is left."""
    records, slots, earlier, cursors = pages.records, pages.slots, pages.earlier, pages.cursors
    axes, counts = len(chart.origin), pages.counts
    words = record_words(axes, pages.values)
    block, nodes = np.empty(axes * BLOCK), np.empty(axes * BLOCK, np.int32)
    places = np.empty(axes * BLOCK, pages.values.dtype)
    tiles, offsets = np.empty(BLOCK, np.uint32), np.empty(BLOCK, np.int32)
    first, last = items_at(points.addresses[0], 0.0), items_at(points.addresses[-1], 0.0)
    cursors[:], counts[:], page = 0, 0, 1
    for head in range(start, stop, BLOCK):
        if page + BLOCK > len(earlier):
            return head
        count = min(BLOCK, stop - head)
        for axis in range(axes):
            stride = points.strides[axis]
            given = items_at(points.addresses[axis] + 8 * stride * head, 0.0)
            for k in range(count):
                block[np.uint64(axis * BLOCK + k)] = given[np.uint64(k * stride)]
        locate(block, count, chart, nodes, places)
        for k in range(count):  # a loop of its own, so that it is vectorised
            tile, place = 0, 0
            for axis in range(axes):
                node, bits = nodes[np.uint64(axes * k + axis)], tiling.bits[axis]
                tile += (node >> bits) * tiling.across[axis]
                place += (node & ((1 << bits) - 1)) * steps[axis]
            tiles[k], offsets[k] = tile, place
        for k in range(count):
            prefetch(first, (head + k + BLOCK) * points.strides[0])
            prefetch(last, (head + k + BLOCK) * points.strides[-1])
            own = tiles[k]
            slot: Any = np.int64(cursors[own])
            if slot & (PAGE - 1) == 0:
                earlier[page], slot = max(slot - 1, 0) // PAGE, page * PAGE
                counts[own] += PAGE
                page += 1
                prefetch(records, (page + _PAGES_AHEAD) * PAGE * words)
            cursors[own], slots[np.uint64(head + k - start)] = slot + 1, slot
            write_record(places, k, axes, offsets[k], records, slot)
            prefetch(records, slot * words + _WORDS_PER_LINE)
    return stop


@inline
def _move_onto(fine: Array, corner: int, apart: Array, tiling: Tiling) -> None:
    for row in tiling.rows:
        for at in range(row, min(row + tiling.reals, len(fine) - corner)):
            fine[corner + at] += apart[at]
            apart[at] = 0


@kernel
def visit_tiles(fine: Array, visitor: Visitor, tiling: Tiling, pages: Pages, apart: Array) -> None:
    """Read one frame at the filed points into their values, or add those values onto it.

    Adding needs `apart`, zeros as long as a tile reaches, where a crowd's terms are summed first.
    """
    records, values, rows, axes = pages.records, pages.values, tiling.rows, len(visitor.steps)
    parts, words = visitor.steps[-1], record_words(axes, fine)
    per_line, patch_rows = CACHE_LINE // fine.itemsize, visitor.width ** (axes - 1)
    weights = weights_room(fine, axes)
    for tile in range(len(pages.cursors)):
        if not pages.cursors[tile]:
            continue
        corner, following = tiling.corners[tile], tiling.corners[tile + 1]
        # A well-filled tile fetches the next one's rows while it works, a few for each page.
        fetched, quota = 0, len(rows) * PAGE // pages.counts[tile] + 1
        newest: Any = np.int64(pages.cursors[tile]) - 1
        page, count = newest // PAGE, newest % PAGE + 1
        crowded, pending = len(apart) > 0 and pages.counts[tile] > _CROWD, 0
        while page:
            first, page = page * PAGE, np.int64(pages.earlier[page])
            for word in range(0, PAGE * words, _WORDS_PER_LINE):
                prefetch(records, page * PAGE * words + word)
            for real in range(0, PAGE * parts, per_line):
                prefetch(values, page * PAGE * parts + real)
            if quota <= 2 * patch_rows:
                for row in range(fetched, min(fetched + quota, len(rows))):
                    for real in range(0, tiling.reals + per_line - 1, per_line):
                        prefetch_far(fine, following + rows[row] + real)
                fetched += quota
            target = address_of(apart, 0) if crowded else address_of(fine, corner)
            own, results = address_of(records, first * words), address_of(values, first * parts)
            visit(visitor, count, target, own, results, address_of(weights, 0))
            count, pending = PAGE, pending + PAGE
            if crowded and (pending >= _CROWD or not page):
                _move_onto(fine, corner, apart, tiling)
                pending = 0


@kernel
def unfile(values: Array, slots: Array, parts: Any, scale: float, out: Array) -> None:
    """Put filed values back in the order of their points."""
    size = value_of(parts)
    for i in range(len(slots)):
        prefetch(values, size * np.int64(slots[np.uint64(min(i + _VALUES_AHEAD, len(slots) - 1))]))
        for part in range(size):
            out[np.uint64(size * i + part)] = values[np.uint64(size * slots[i] + part)] * scale


@kernel
def file_values(given: Array, slots: Array, values: Array) -> None:
    """The transpose of `unfile`, for real values."""
    for i in range(len(slots)):
        prefetch(values, slots[np.uint64(min(i + _VALUES_AHEAD, len(slots) - 1))])
        values[slots[i]] = given[i]
