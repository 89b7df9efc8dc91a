"""Values between the nodes of a fine grid, at scattered points or on a raster.

`fine` has shape (frames, rows + halo, reals per padded row). `chart` is (x0, y0, four entries
that turn x - x0, y - y0 into turns of the two periods, shear, rows, columns).
"""

from typing import Any

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.patch import WEIGHTS, read_patch, read_row, spread_patch, weigh
from fastlattice._kernels.simd import copy_pair, prefetch, prefetch_far

BLOCK = 256  # points located at once
PAGE = 32  # points filed, and weighed, together
# Rounding grows with the length of a running sum, so a tile's points are added this many at a time.
_CROWD = 1024


@inline
def _locate(xs: Array, ys: Array, count: int, chart: Any, nodes: Array, places: Array) -> None:
    """Find each window's first row and column, and the point's two z in [-1, 1].

    A number minus its nearest integer is in [-1/2, 1/2] or NaN, whatever the number. A lost point
    gets node (0, 0) and NaN for z, so it reads valid memory and gives NaN.
    """
    x0, y0, ax, ay, bx, by, shear, rows, columns = chart
    for k in range(count):
        x, y = xs[k] - x0, ys[k] - y0
        a, b = ax * x + ay * y, bx * x + by * y
        a -= np.rint(a)
        b = (b - np.rint(b)) + shear * a
        u, v = a * rows, (b - np.rint(b)) * columns
        row, column, found = np.floor(u), np.floor(v), abs(v) <= columns
        nodes[2 * k] = np.int32(row + 0.5 * rows if found else 0.0)
        nodes[2 * k + 1] = np.int32(column + 0.5 * columns if found else 0.0)
        places[2 * k], places[2 * k + 1] = 2.0 * (u - row) - 1.0, 2.0 * (v - column) - 1.0


@inline
def _write(out: Array, frame: int, index: int, value: Any, scale: float, parts: int) -> None:
    for part in range(parts):
        out[np.uint64(frame), np.uint64(parts * index + part)] = value[part] * scale


@inline
def _aligned_weights(fine: Array) -> tuple[Array, Any]:
    """Return room for a batch of weights, and its first position on a cache line."""
    weights = np.empty(PAGE * WEIGHTS + 16, fine.dtype)
    return weights, -np.int64(weights.ctypes.data) % 64 // fine.itemsize


@kernel
def file_points(
    chart: Any,
    xs: Array,
    ys: Array,
    start: int,
    stop: int,
    bits: int,
    steps: tuple[int, int],
    places: Array,
    records: Array,
    slots: Array,
    earlier: Array,
    cursors: Array,
    counts: Array,
) -> int:
    """File points under their tiles, 2^bits nodes a side, until the pages run out; return the next.

    This sorts in one pass. A tile's records (two z, then its window's place in the tile) fill a
    chain of pages: `cursors` points after its last record, and `earlier` to each page's forerunner.
    `slots` remembers where each point went.
    """
    across, inside, words = (int(chart[8]) >> bits) + 1, (1 << bits) - 1, records.shape[1]
    x, y, nodes = np.empty(BLOCK), np.empty(BLOCK), np.empty(2 * BLOCK, np.int32)
    cursors[:], counts[:], page = 0, 0, 1  # page 0 ends every chain
    for head in range(start, stop, BLOCK):
        if page + BLOCK > len(earlier):
            return head
        count = min(BLOCK, stop - head)
        for k in range(count):
            x[k], y[k] = xs[np.uint64(head + k)], ys[np.uint64(head + k)]
        _locate(x, y, count, chart, nodes, places)
        for k in range(count):
            prefetch(xs, (head + k + BLOCK) * (xs.strides[0] >> 3))
            prefetch(ys, (head + k + BLOCK) * (ys.strides[0] >> 3))
            row, column = nodes[2 * k], nodes[2 * k + 1]
            tile = np.uint64((row >> bits) * across + (column >> bits))
            slot: Any = np.int64(cursors[tile])
            if slot & (PAGE - 1) == 0:
                earlier[page], slot = max(slot - 1, 0) // PAGE, page * PAGE
                counts[tile] += PAGE
                page += 1
                prefetch(records, (page + 4) * PAGE * words)
            cursors[tile], slots[np.uint64(head + k - start)] = slot + 1, slot
            copy_pair(places, 2 * k, records, slot * words)
            place = (row & inside) * steps[0] + (column & inside) * steps[1]
            records[np.uint64(slot), np.uint64(words - 1)] = place
            prefetch(records, slot * words + 16)
    return stop


@inline
def _move_onto(fine: Array, corner: int, apart: Array, reals: int) -> None:
    top, left = divmod(corner, fine.shape[1])
    for row in range(min(len(apart), len(fine) - top)):
        for real in range(min(reals, fine.shape[1] - left)):
            fine[top + row, left + real] += apart[row, real]
            apart[row, real] = 0


@kernel
def visit_tiles(
    fine: Array,
    window: Array,
    form: Any,
    across: int,
    bits: int,
    records: Array,
    earlier: Array,
    cursors: Array,
    counts: Array,
    values: Array,
    spread: bool | None,
) -> None:
    """Read one frame at the filed points into `values` or, with `spread`, add those onto it."""
    width, parts, pitch, words = len(form[0]), len(form[1]), fine.shape[1], records.shape[1]
    side, per_line = (1 << bits) + width, 64 // fine.itemsize
    weights, aligned = _aligned_weights(fine)
    apart = np.zeros((0 if spread is None else side, pitch), fine.dtype)
    for tile in range(len(cursors)):
        if not cursors[tile]:
            continue
        corner = (tile // across * pitch + tile % across * parts) << bits
        following = ((tile + 1) // across * pitch + (tile + 1) % across * parts) << bits
        # A well-filled tile fetches the next one's rows while it works, a few for each page.
        fetched, quota = 0, side * PAGE // counts[tile] + 1
        newest: Any = np.int64(cursors[tile]) - 1
        page, count = newest // PAGE, newest % PAGE + 1
        crowded, pending = counts[tile] > _CROWD, 0
        while page:
            first, page = page * PAGE, np.int64(earlier[page])
            for word in range(0, PAGE * words, 16):
                prefetch(records, page * PAGE * words + word)
            for real in range(0, PAGE * parts, per_line):
                prefetch(values, page * PAGE * parts + real)
            for k in range(count):
                weigh(records, (first + k) * words, weights, aligned + k * WEIGHTS, window, form)
            if quota <= 2 * width:
                for row in range(fetched, min(fetched + quota, side)):
                    for real in range(0, side * parts + per_line - 1, per_line):
                        prefetch_far(fine, following + row * pitch + real)
                fetched += quota
            for k in range(count):
                at = corner + records[np.uint64(first + k), np.uint64(words - 1)]
                own, to = np.uint64((first + k) * parts), aligned + k * WEIGHTS
                last = own + np.uint64(parts - 1)
                if spread is None:
                    real_part, imaginary = read_patch(fine, at, weights, to, pitch, form)
                    values[last] = imaginary
                    values[own] = real_part
                else:
                    target, at = (apart, at - corner) if crowded else (fine, at)
                    spread_patch(target, at, weights, to, pitch, form, (values[own], values[last]))
            count, pending = PAGE, pending + PAGE
            if spread is not None and crowded and (pending >= _CROWD or not page):
                _move_onto(fine, corner, apart, side * parts)
                pending = 0


@kernel
def unfile(values: Array, slots: Array, form: Any, scale: float, out: Array) -> None:
    """Put filed values back in the order of their points."""
    parts = len(form[1])
    for i in range(len(slots)):
        prefetch(values, parts * np.int64(slots[np.uint64(min(i + 64, len(slots) - 1))]))
        for part in range(parts):
            out[np.uint64(parts * i + part)] = values[np.uint64(parts * slots[i] + part)] * scale


@kernel
def visit_raster(
    fine: Array,
    window: Array,
    form: Any,
    chart: Any,
    xs: Array,
    ys: Array,
    start: int,
    stop: int,
    x_step: int,
    y_step: int,
    separable: bool,
    out: Array,
    scales: Array,
) -> None:
    """Fill raster lines start…stop-1. Neighbouring pixels share cache lines, so nothing is sorted.

    Where the fine grid's rows run along x the raster is `separable`: the window's rows are summed
    once per line, which leaves one short row per pixel.
    """
    width, parts, pitch = len(form[0]), len(form[1]), fine.shape[2]
    weights, aligned = _aligned_weights(fine)
    line, y = np.empty(pitch, fine.dtype), np.empty(PAGE)
    nodes, places = np.empty(2 * PAGE, np.int32), np.empty(2 * PAGE, fine.dtype)
    strip = len(xs) if separable else BLOCK
    for frame in range(len(fine)):
        base, scale = frame * fine.shape[1] * pitch, scales[frame]
        for left in range(0, len(xs), strip):
            for i in range(start, stop):
                y[:] = ys[i]
                if separable:
                    _locate(np.full(1, chart[0]), y, 1, chart, nodes, places)
                    weigh(places, 0, weights, aligned, window, form)
                    line[:] = 0
                    for tap in range(0, width, 2):
                        upper, lower = fine[frame, nodes[0] + tap], fine[frame, nodes[0] + tap + 1]
                        a, b = weights[aligned + tap], weights[aligned + tap + 1]
                        for real in range(pitch):
                            line[real] += a * upper[real] + b * lower[real]
                for head in range(left, min(left + strip, len(xs)), PAGE):
                    batch = min(PAGE, len(xs) - head)
                    _locate(xs[head:], y, batch, chart, nodes, places)
                    for k in range(batch):
                        weigh(places, 2 * k, weights, aligned + k * WEIGHTS, window, form)
                    for k in range(batch):
                        at, to = nodes[2 * k + 1] * parts, aligned + k * WEIGHTS
                        if separable:
                            value = read_row(line, at, weights, to, pitch, form)
                        else:
                            at += base + nodes[2 * k] * pitch
                            value = read_patch(fine, at, weights, to, pitch, form)
                        _write(out, frame, i * y_step + (head + k) * x_step, value, scale, parts)
