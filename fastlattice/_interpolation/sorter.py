"""Points taken a bounded number at a time, and visited in the order of the fine grid's tiles."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.series.chart import BLOCK, Chart
from fastlattice._kernels.series.pages import (
    PAGE,
    Visitors,
    Weighing,
)
from fastlattice._kernels.series.readout import (
    Pages,
    Tiling,
    compact,
    file_batch,
    file_values,
    unfile,
    visit_tiles,
)
from fastlattice._support.checks import Array
from fastlattice._support.threads import checkpoint

# A tile should fit the nearest cache, and the ends of all tiles' pages the next one. In a volume
# the windows' own reach fills the nearest. Tuned with benchmarks/test_nufft.py.
_TILE_BITS = {
    (1, "f"): (12,),
    (1, "d"): (11,),
    (2, "f"): (6, 6),
    (2, "d"): (5, 5),
    (3, "f"): (3, 3, 4),
    (3, "d"): (3, 3, 3),
}
_MOST_TILES = 2**14
# Beyond this many points a node, fetching the grid again costs less than a larger sort.
_POINTS_PER_NODE, _FEWEST_FILED = 0.3, 2**15
# Frames share a point's weights until their values take this much for it, or this much in all.
_SHARING_BYTES, _VALUES_BYTES = 64, 2**26


def row_starts(box: Sequence[int] | Array) -> Array:
    """Return the index of the first entry of each of a box's rows, shape (axes, rows)."""
    return np.indices((*box[:-1], 1)).reshape(len(box), -1)


def tiling_of(
    shape: tuple[int, ...], width: int, steps: tuple[int, ...], dtype: np.dtype
) -> Tiling:
    bits, sizes = np.array(_TILE_BITS[len(shape), dtype.char]), np.array(shape)
    while math.prod(counts := (sizes >> bits) + 1) > _MOST_TILES:
        bits[-1 - np.where(counts > 1, bits, bits.max() + 1)[::-1].argmin()] += 1
    corners = (np.array(steps) << bits) @ np.indices(counts).reshape(len(shape), -1)
    sides = (1 << bits) + width
    rows = np.array(steps) @ row_starts(sides)
    across = tuple(int(math.prod(counts[axis + 1 :])) for axis in range(len(shape)))
    return Tiling(
        tuple(bits.tolist()), across, np.append(corners, 0), rows, int(sides[-1]) * steps[-1]
    )


class Filed(NamedTuple):
    """Some of the points, from the one numbered `first` on, in the order of their tiles."""

    first: int
    pages: Pages


def sorted_points(
    chart: Chart,
    tiling: Tiling,
    weighing: Weighing,
    points: Sequence[Array],
    part: range,
    room: int,
) -> Iterator[Filed]:
    """Yield batches that fit in `room` bytes with their values. Each reuses the last's memory."""
    dtype, axes, parts = weighing.pieces.dtype, len(weighing.steps), weighing.steps[-1]
    tiles, words = len(tiling.corners) - 1, axes * dtype.itemsize // 4 + 1
    worthwhile = max(int(_POINTS_PER_NODE * (tiles << sum(tiling.bits))), _FEWEST_FILED)
    affordable = room // (PAGE * (4 * words + 4 + parts * dtype.itemsize))
    count = min(min(len(part), worthwhile) // PAGE + min(tiles, len(part)), affordable) + 2 * BLOCK
    pages = Pages(
        records=np.empty((count * PAGE, words), np.int32),
        slots=np.empty(count * PAGE, np.uint32),
        earlier=np.empty(count, np.uint32),
        cursors=np.empty(tiles, np.uint32),
        counts=np.empty(tiles, np.uint32),
    )
    coordinates = [axis if axis.flags.aligned else axis.copy() for axis in points]
    start = part.start
    while start < part.stop:
        end = file_batch(chart, coordinates, range(start, part.stop), tiling, weighing, pages)
        yield Filed(start, pages._replace(slots=pages.slots[: end - start]))
        start = end


def compacted(filed: Filed) -> Filed:
    """Return a copy that has no unused slots, and needs no chains of pages."""
    pages, count = filed.pages, len(filed.pages.slots)
    records, slots = np.empty_like(pages.records[:count]), np.empty_like(pages.slots)
    result = Pages(
        records, slots, np.empty(0, np.uint32), pages.cursors.copy(), pages.counts.copy()
    )
    compact(pages, result)
    return Filed(filed.first, result)


class Visit:
    """One thread's working memory for reading or spreading at filed points."""

    def __init__(self, visitors: Visitors, tiling: Tiling) -> None:
        self._visitors, self._tiling = visitors, tiling
        self._values = np.empty(0, visitors.weighing.pieces.dtype)

    def _room(self, pages: Pages, reals: int) -> Array:
        if len(self._values) < len(pages.records) * reals:
            self._values = np.empty(len(pages.records) * reals, self._values.dtype)
        return self._values

    def read(self, filed: Filed, frames: Array, scales: Array, out: Array) -> None:
        """Evaluate frames into the reals `out`. A few at a time share the points' weights."""
        pages, parts = filed.pages, self._visitors.weighing.form.parts
        slot_bytes = len(parts) * frames.itemsize
        group = max(
            min(_SHARING_BYTES // slot_bytes, _VALUES_BYTES // (slot_bytes * len(pages.records))), 1
        )
        for first in range(0, len(frames), group):
            checkpoint()
            own, values = (
                slice(first, first + group),
                self._room(pages, min(group, len(frames)) * len(parts)),
            )
            visit_tiles(
                frames[own], self._visitors.patches, self._tiling, pages, values, values[:0]
            )
            unfile(values, pages.slots, parts, scales[own], filed.first, out[own])

    @cached_property
    def _apart(self) -> Array:
        return np.zeros(self._tiling.rows[-1] + 2 * self._tiling.reals, self._values.dtype)

    def spread(self, filed: Filed, frames: Array, strengths: Array) -> None:
        """Add the points' windows, times real strengths, onto frames."""
        pages, values = filed.pages, self._room(filed.pages, 1)
        for frame, given in zip(frames[:, None], strengths, strict=True):
            checkpoint()
            file_values(given[filed.first :], pages.slots, values)
            visit_tiles(frame, self._visitors.spreading, self._tiling, pages, values, self._apart)
