"""Values between the nodes of a fine grid, at scattered points or on a raster.

`fine` has shape (frames, rows + halo, reals per padded row). `chart` is (x0, y0, four entries
that turn x - x0, y - y0 into turns of the two periods, shear, rows, columns).
"""

from typing import Any

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.patch import WEIGHTS, read_patch, read_row, spread_patch, weigh
from fastlattice._kernels.simd import prefetch

_BLOCK = 256  # points located at once
_BATCH = 32  # points weighed at once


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
    weights = np.empty(_BATCH * WEIGHTS + 16, fine.dtype)
    return weights, -np.int64(weights.ctypes.data) % 64 // fine.itemsize


@kernel
def visit_points(
    fine: Array,
    window: Array,
    form: Any,
    chart: Any,
    xs: Array,
    ys: Array,
    start: int,
    stop: int,
    bucket_places: Array,
    bucket_links: Array,
    bits: int,
    out: Array,
    scales: Array,
    strengths: Array | None,
) -> None:
    """Read `fine` at points start…stop-1 into `out` or, given `strengths`, spread those onto it.

    Points wait in the bucket of their tile, 2^bits nodes a side, until it is full. That keeps the
    tile in cache as a full sort would, in one pass and in bounded memory. The two bucket arrays
    view the same records: two z, then the place in the tile and the point's number.
    """
    width, parts, pitch = len(form[0]), len(form[1]), fine.shape[2]
    tiles, capacity, record = bucket_places.shape
    across, inside = (int(chart[8]) >> bits) + 1, (1 << bits) - 1
    link = bucket_links.shape[2] - 2
    side = (1 << bits) + width
    filled = np.zeros(tiles, np.uint64)
    weights, aligned = _aligned_weights(fine)

    def empty(tile: Any) -> None:
        count: Any = np.int64(filled[tile])
        corner = (tile // across * pitch + tile % across * parts) << bits
        links = bucket_links[tile]
        filled[tile] = 0
        for frame in range(len(fine)):
            base, scale = frame * fine.shape[1] * pitch + corner, scales[frame]
            if 4 * count * width > side * side:
                for row in range(side):
                    for real in range(0, side * parts, 64 // fine.itemsize):
                        prefetch(fine, base + row * pitch + real)
            for head in range(0, count, _BATCH):
                batch = min(_BATCH, count - head)
                for k in range(batch):
                    at = (tile * capacity + head + k) * record
                    weigh(bucket_places, at, weights, aligned + k * WEIGHTS, window, form)
                for k in range(batch):
                    soon = min(head + k + _BATCH, count - 1)
                    prefetch(bucket_places, (tile * capacity + soon + 2 * _BATCH) * record)
                    index = start + links[np.uint64(soon), np.uint64(link + 1)]
                    prefetch(out, frame * out.shape[1] + parts * index)
                    at = base + links[np.uint64(head + k), np.uint64(link)]
                    index = start + links[np.uint64(head + k), np.uint64(link + 1)]
                    if strengths is None:
                        value = read_patch(fine, at, weights, aligned + k * WEIGHTS, pitch, form)
                        _write(out, frame, index, value, scale, parts)
                    else:
                        first = parts * index
                        by = strengths[frame, first], strengths[frame, first + parts - 1]
                        spread_patch(fine, at, weights, aligned + k * WEIGHTS, pitch, form, by)

    x, y = np.empty(_BLOCK), np.empty(_BLOCK)
    nodes, places = np.empty(2 * _BLOCK, np.int32), np.empty(2 * _BLOCK, fine.dtype)
    for head in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - head)
        for k in range(count):
            x[k], y[k] = xs[np.uint64(head + k)], ys[np.uint64(head + k)]
        _locate(x, y, count, chart, nodes, places)
        for k in range(count):
            prefetch(xs, (head + k + _BLOCK) * (xs.strides[0] >> 3))
            prefetch(ys, (head + k + _BLOCK) * (ys.strides[0] >> 3))
            row, column = nodes[2 * k], nodes[2 * k + 1]
            tile = np.uint64((row >> bits) * across + (column >> bits))
            slot = filled[tile]
            bucket_places[tile, slot, 0] = places[2 * k]
            bucket_places[tile, slot, 1] = places[2 * k + 1]
            bucket_links[tile, slot, np.uint64(link)] = (row & inside) * pitch + (
                column & inside
            ) * parts
            bucket_links[tile, slot, np.uint64(link + 1)] = head + k - start
            prefetch(bucket_places, (np.int64(tile) * capacity + np.int64(slot) + 4) * record)
            filled[tile] = slot + np.uint64(1)
            if np.int64(slot) + 1 == capacity:
                empty(np.int64(tile))
    for rest in range(tiles):
        if filled[rest]:
            empty(rest)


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
    line, y = np.empty(pitch, fine.dtype), np.empty(_BATCH)
    nodes, places = np.empty(2 * _BATCH, np.int32), np.empty(2 * _BATCH, fine.dtype)
    strip = len(xs) if separable else _BLOCK
    for frame in range(len(fine)):
        base, scale = frame * fine.shape[1] * pitch, scales[frame]
        for left in range(0, len(xs), strip):
            for i in range(start, stop):
                y[:] = ys[i]
                if separable:
                    _locate(np.full(1, chart[0]), y, 1, chart, nodes, places)
                    weigh(places, 0, weights, 0, window, form)
                    line[:] = 0
                    for tap in range(0, width, 2):
                        upper, lower = fine[frame, nodes[0] + tap], fine[frame, nodes[0] + tap + 1]
                        a, b = weights[tap], weights[tap + 1]
                        for real in range(pitch):
                            line[real] += a * upper[real] + b * lower[real]
                for head in range(left, min(left + strip, len(xs)), _BATCH):
                    batch = min(_BATCH, len(xs) - head)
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
