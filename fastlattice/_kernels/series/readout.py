"""Values between the nodes of a fine grid, at scattered points, and the transpose of that.

Taken in their own order, points would each miss the cache. So they are first filed under the tile
of the grid that they fall in, then visited tile by tile, and at last put back in order.

Filing sorts in one pass. A tile's records fill a chain of pages, newest first. A record's
place counts from its tile's corner. A frame of the fine grid is a flat array of reals.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel, value_of
from fastlattice._kernels.series.chart import BLOCK, Chart, locate
from fastlattice._kernels.series.pages import (
    PAGE,
    Visitor,
    Weighing,
    address_of,
    record_words,
    weights_room,
    write_record,
)
from fastlattice._kernels.simd import CACHE_LINE, copy_items, prefetch, prefetch_far
from fastlattice._kernels.steps import Tile, address, call_step, items_at
from fastlattice._support.checks import Array

# Rounding grows with the length of a running sum, so a tile's points are added this many at a time.
_CROWD = 1024
_WORDS_PER_LINE = CACHE_LINE // 4
# How far ahead of their use new pages, and filed values, are fetched.
_PAGES_AHEAD, _VALUES_AHEAD = 4, 64


class _Coordinates(NamedTuple):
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
    records: Array  # (slots, words)
    slots: Array  # where each point's record went
    earlier: Array  # each page's forerunner; page 0 ends every chain. Or none, if compact.
    cursors: Array  # for each tile, the slot after its last record
    counts: Array  # and how many slots its pages have


def file_batch(
    chart: Chart,
    coordinates: Sequence[Array],
    part: range,
    tiling: Tiling,
    weighing: Weighing,
    pages: Pages,
) -> int:
    """File a part of the points until the pages run out, and return the first that is left.

    There is an aligned array of doubles for each axis. They are passed on as addresses and strides,
    so that one compiled kernel serves arrays of every layout.
    """
    addresses = tuple(map(address, coordinates))
    strides = tuple(axis.strides[0] // 8 for axis in coordinates)
    points = _Coordinates(addresses, strides)
    return int(_file_points(chart, points, part.start, part.stop, tiling, weighing, pages))


@kernel
def _file_points(
    chart: Chart,
    points: _Coordinates,
    start: int,
    stop: int,
    tiling: Tiling,
    own: Weighing,
    pages: Pages,
) -> int:
    slots, earlier, cursors = pages.slots, pages.earlier, pages.cursors
    records, steps = items_at(address_of(pages.records, 0), np.int32(0)), own.steps
    axes, counts = len(chart.origin), pages.counts
    words = record_words(axes, own.pieces)
    block, nodes = np.empty(axes * BLOCK), np.empty(axes * BLOCK, np.int32)
    places = np.empty(axes * BLOCK, own.pieces.dtype)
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
            home = tiles[k]
            slot: Any = np.int64(cursors[home])
            if slot & (PAGE - 1) == 0:
                earlier[page], slot = max(slot - 1, 0) // PAGE, page * PAGE
                counts[home] += PAGE
                page += 1
                prefetch(records, (page + _PAGES_AHEAD) * PAGE * words)
            cursors[home], slots[np.uint64(head + k - start)] = slot + 1, slot
            write_record(places, k, axes, offsets[k], records, slot)
            prefetch(records, slot * words + _WORDS_PER_LINE)
    return stop


@kernel
def compact(pages: Pages, result: Pages) -> None:
    """Lay each tile's records end to end."""
    moves, done = np.empty(len(pages.earlier), np.int64), 0
    for tile in range(len(pages.cursors)):
        newest: Any = np.int64(pages.cursors[tile]) - 1
        page, count, before = max(newest, 0) // PAGE, newest % PAGE + 1, done
        while page:  # each page links to one that was made before it, down to page 0
            words = pages.records.shape[1]
            copy_items(
                pages.records, page * PAGE * words, result.records, done * words, count * words
            )
            moves[page], done = done - page * PAGE, done + count
            page, count = np.int64(pages.earlier[page]), PAGE
        result.cursors[tile], result.counts[tile] = done, done - before
    for i in range(len(pages.slots)):
        result.slots[i] = np.int64(pages.slots[i]) + moves[pages.slots[i] // PAGE]


@inline
def _widened(records: int, count: int, axes: int, wide: Array) -> int:
    """Copy records that were made for single precision into the form for double."""
    given, whole, places = items_at(records, np.float32(0)), items_at(records, np.int32(0)), wide
    for k in range(count):
        row = items_at(address_of(places, k * (2 * axes + 1)), 0.0)
        for axis in range(axes):
            row[axis] = given[k * (axes + 1) + axis]
        places[k * (2 * axes + 1) + 2 * axes] = whole[k * (axes + 1) + axes]
    return address_of(places, 0)


@inline
def _move_onto(fine: Array, corner: int, apart: Array, tiling: Tiling) -> None:
    for row in tiling.rows:
        for at in range(row, min(row + tiling.reals, len(fine) - corner)):
            fine[corner + at] += apart[at]
            apart[at] = 0


@kernel
def visit_tiles(
    frames: Array, visitor: Visitor, tiling: Tiling, pages: Pages, values: Array, apart: Array
) -> None:
    """Read frames at the filed points into their values, side by side, or add values onto one.

    Adding needs `apart`, zeros as long as a tile reaches, where a crowd's terms are summed first.
    """
    records, rows, axes, fine = pages.records, tiling.rows, len(visitor.steps), frames[0]
    reals, words = len(frames) * visitor.steps[-1], records.shape[1]
    per_line, patch_rows = CACHE_LINE // fine.itemsize, visitor.width ** (axes - 1)
    weights, wide = weights_room(fine, axes), np.empty(PAGE * (2 * axes + 1), np.int32)
    for tile in range(len(pages.cursors)):
        total: Any = np.int64(pages.counts[tile])
        if not total:
            continue
        corner, following = tiling.corners[tile], tiling.corners[tile + 1]
        # A well-filled tile fetches the next one's rows while it works, a few for each page.
        fetched, quota = 0, len(rows) * PAGE // total + 1
        end: Any = np.int64(pages.cursors[tile])
        crowded, pending, done = len(apart) > 0 and total > _CROWD, 0, 0
        while done < total:
            count = (end - 1) % PAGE + 1 if len(pages.earlier) else min(PAGE, total - done)
            first, done = end - count, done + PAGE
            end = (
                (np.int64(pages.earlier[first // PAGE]) + 1) * PAGE if len(pages.earlier) else first
            )
            for word in range(0, PAGE * words, _WORDS_PER_LINE):
                prefetch(records, (end - PAGE) * words + word)
            for real in range(0, PAGE * reals, per_line):
                prefetch(values, (end - PAGE) * reals + real)
            if quota <= 2 * patch_rows:
                for frame in range(len(frames)):
                    for row in range(fetched, min(fetched + quota, len(rows))):
                        for real in range(0, tiling.reals + per_line - 1, per_line):
                            prefetch_far(fine, frame * len(fine) + following + rows[row] + real)
                fetched += quota
            target = address_of(apart, 0) if crowded else address_of(fine, corner)
            own = address_of(records, first * words)
            own = _widened(own, count, axes, wide) if words < record_words(axes, fine) else own
            memory = target, address_of(values, first * reals), 0, own, address_of(weights, 0)
            call_step(
                visitor.code, visitor.settings, Tile(len(frames) - 1, count, len(fine), 0, memory)
            )
            pending += PAGE
            if crowded and (pending >= _CROWD or done >= total):
                _move_onto(fine, corner, apart, tiling)
                pending = 0


@kernel
def unfile(values: Array, slots: Array, parts: Any, scales: Array, first: int, out: Array) -> None:
    """Put filed values back in the order of their points, from the one numbered `first` on."""
    size, frames, last = value_of(parts), len(out), len(slots) - 1
    for start in range(0, len(slots), _VALUES_AHEAD if frames > 1 else len(slots)):
        stop = min(start + _VALUES_AHEAD, len(slots)) if frames > 1 else len(slots)
        for frame in range(frames):
            scale, row = scales[frame], out[frame, size * first :]
            for i in range(start, stop):
                if not frame:
                    prefetch(
                        values,
                        size * frames * np.int64(slots[np.uint64(min(i + _VALUES_AHEAD, last))]),
                    )
                at = size * (frames * np.int64(slots[np.uint64(i)]) + frame)
                for part in range(size):
                    row[np.uint64(size * i + part)] = values[np.uint64(at + part)] * scale


@kernel
def file_values(given: Array, slots: Array, values: Array) -> None:
    """The transpose of `unfile`, for real values."""
    for i in range(len(slots)):
        prefetch(values, slots[np.uint64(min(i + _VALUES_AHEAD, len(slots) - 1))])
        values[slots[i]] = given[i]
