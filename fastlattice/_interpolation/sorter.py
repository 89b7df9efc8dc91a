"""Scattered targets, sorted into the bins of a fine grid in batches of bounded size.

`bin_layout` cuts the grid into bins, and `sorted_batches` sorts the targets. A `BatchVisitor` then
reads the grid at each batch, or spreads onto it. This module chooses the sizes and owns the memory,
and the kernels of `_kernels/series/bins.py` and `readout.py` do the work.

Here a *batch* is some consecutive targets that are sorted together. Each target gets a *record* of
a few 32-bit words, which place its stencil within its bin. Records are stored in pages of PAGE
targets, and a *slot* is the place of one record among all the pages.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.series.bins import BinLayout, Pages, compact, sort_into_bins
from fastlattice._kernels.series.chart import BLOCK, Chart
from fastlattice._kernels.series.pages import PAGE, WORD_BYTES, PageSteps, StencilSettings
from fastlattice._kernels.series.readout import file_values, unsort_values, visit_bins
from fastlattice._support.threads import checkpoint
from fastlattice._support.types import Array

# A bin has 2^bits nodes along each axis, by the grid's dimension and precision. It should fit the
# nearest cache, which in a volume its stencils nearly fill. Tuned with benchmarks/test_nufft.py.
_BIN_BITS = {
    (1, "f"): (12,),
    (1, "d"): (11,),
    (2, "f"): (6, 6),
    (2, "d"): (5, 5),
    (3, "f"): (3, 3, 4),
    (3, "d"): (3, 3, 3),
}
# Sorting writes to one cache line for each bin, which is 1 MB for this many bins. More would not
# fit the second-level cache, so on a large grid the bins grow instead.
_MAX_BINS = 2**14
# Beyond this many targets per node in a batch, fetching the grid again for another batch costs
# less than a larger sort. benchmarks/test_nufft.py shows the effect.
_TARGETS_PER_NODE = 0.3
# On a small grid a batch may still have this many targets, or the calls' overhead would show.
_MIN_BATCH = 2**15
# Frames are read in groups that share each target's weights. A group's values take at most a cache
# line for each target, since unsorting fetches one line ahead for each.
_MAX_SLOT_BYTES = 64
# They also take at most this much in all, which bounds a thread's memory.
_MAX_VALUES_BYTES = 2**26


class SortedBatch(NamedTuple):
    """Some consecutive targets, sorted by bin."""

    first: int  # the number of the first of them
    pages: Pages


def row_indices(shape: Sequence[int] | Array) -> Array:
    """Return the index of the first entry of each row of an array, shape (axes, rows)."""
    return np.indices((*shape[:-1], 1)).reshape(len(shape), -1)


def bin_layout(
    shape: tuple[int, ...], width: int, strides: tuple[int, ...], dtype: np.dtype
) -> BinLayout:
    """Cut a fine grid into bins. `shape` has no halo, and `width` is the window's."""
    axes = len(shape)
    bits = _bin_bits(shape, dtype)
    counts = _bin_counts(shape, bits)
    corners = (np.array(strides) << bits) @ np.indices(counts.tolist()).reshape(axes, -1)
    touched_shape = (1 << bits) + width
    return BinLayout(
        bits=tuple(bits.tolist()),
        number_strides=tuple(int(math.prod(counts[axis + 1 :])) for axis in range(axes)),
        corners=np.append(corners, 0),
        rows=np.array(strides) @ row_indices(touched_shape),
        row_reals=int(touched_shape[-1]) * strides[-1],
    )


def _bin_counts(shape: tuple[int, ...], bits: Array) -> Array:
    """Count the bins along each axis. A stencil may start at any node from 0 to n inclusive."""
    return (np.array(shape) >> bits) + 1


def _bin_bits(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """Start from the tuned bin, and double its shortest side until there are few enough bins."""
    bits = np.array(_BIN_BITS[len(shape), dtype.char])
    counts = _bin_counts(shape, bits)
    while math.prod(counts) > _MAX_BINS:
        divided_axes = np.flatnonzero(counts > 1)
        # Among equal sides the last is doubled, since rows are contiguous.
        shortest = min(reversed(divided_axes), key=lambda axis: bits[axis])
        bits[shortest] += 1
        counts = _bin_counts(shape, bits)
    return bits


def sorted_batches(
    chart: Chart,
    bins: BinLayout,
    settings: StencilSettings,
    targets: Sequence[Array],
    span: range,
    max_bytes: int,
) -> Iterator[SortedBatch]:
    """Sort a span of the targets, in batches that take about `max_bytes` at most.

    That includes one frame's values at the batch's targets.

    Each batch overwrites the one before it. `compacted` makes a copy that can be kept.
    """
    pages = _empty_pages(bins, settings, len(span), max_bytes)
    coordinates = [axis if axis.flags.aligned else axis.copy() for axis in targets]
    start = span.start
    while start < span.stop:
        stop = sort_into_bins(chart, coordinates, range(start, span.stop), bins, settings, pages)
        yield SortedBatch(start, pages._replace(slots=pages.slots[: stop - start]))
        start = stop


def _empty_pages(bins: BinLayout, settings: StencilSettings, targets: int, max_bytes: int) -> Pages:
    """Allocate the pages for one batch."""
    real_bytes = settings.coefficients.itemsize
    words = len(settings.strides) * real_bytes // WORD_BYTES + 1
    bin_count = len(bins.corners) - 1
    nodes = bin_count << sum(bins.bits)

    batch_size = min(targets, max(int(_TARGETS_PER_NODE * nodes), _MIN_BATCH))
    partly_filled = min(bin_count, targets)
    wanted = batch_size // PAGE + partly_filled
    # A target takes its record, one word for its slot, and its value.
    target_bytes = (words + 1) * WORD_BYTES + settings.strides[-1] * real_bytes
    affordable = max_bytes // (PAGE * target_bytes)
    # The sort stops when fewer than BLOCK pages are free, so these extra ones ensure progress.
    page_count = min(wanted, affordable) + 2 * BLOCK
    return Pages(
        records=np.empty((page_count * PAGE, words), np.int32),
        slots=np.empty(page_count * PAGE, np.uint32),
        previous=np.empty(page_count, np.uint32),
        ends=np.empty(bin_count, np.uint32),
        sizes=np.empty(bin_count, np.uint32),
    )


def compacted(batch: SortedBatch) -> SortedBatch:
    """Return a copy that has no unused slots, and needs no chains of pages."""
    pages = batch.pages
    compact_pages = Pages(
        records=np.empty_like(pages.records[: len(pages.slots)]),
        slots=np.empty_like(pages.slots),
        previous=np.empty(0, np.uint32),
        ends=np.empty_like(pages.ends),
        sizes=np.empty_like(pages.sizes),
    )
    compact(pages, compact_pages)
    return SortedBatch(batch.first, compact_pages)


class BatchVisitor:
    """One thread's reader and spreader of sorted batches, with the working memory for that."""

    def __init__(self, steps: PageSteps, bins: BinLayout) -> None:
        self._steps = steps
        self._bins = bins
        self._values = np.empty(0, steps.settings.coefficients.dtype)

    def read(self, batch: SortedBatch, frames: Array, scales: Array, out: Array) -> None:
        """Evaluate frames, times their scales, into the batch's part of the reals `out`."""
        pages = batch.pages
        settings = self._steps.settings
        parts = settings.strides[-1]  # The number of reals in a value, which is 2 if it is complex.
        value_bytes = parts * frames.itemsize
        frame_bytes = value_bytes * len(pages.records)
        group_size = max(min(_MAX_SLOT_BYTES // value_bytes, _MAX_VALUES_BYTES // frame_bytes), 1)
        for first in range(0, len(frames), group_size):
            checkpoint()
            group = slice(first, first + group_size)
            values = self._values_for(pages, min(group_size, len(frames)) * parts)
            no_subtotal = values[:0]
            visit_bins(
                frames[group], self._steps.read_stencils, self._bins, pages, values, no_subtotal
            )
            unsort_values(
                values, pages.slots, settings.form.parts, scales[group], batch.first, out[group]
            )

    def spread(self, batch: SortedBatch, frames: Array, strengths: Array) -> None:
        """Add the windows of the batch's targets, times their real strengths, onto frames."""
        pages = batch.pages
        values = self._values_for(pages, reals_per_slot=1)
        page_step = self._steps.spread_stencils
        for one_frame, frame_strengths in zip(frames[:, None], strengths, strict=True):
            checkpoint()
            file_values(frame_strengths[batch.first :], pages.slots, values)
            visit_bins(one_frame, page_step, self._bins, pages, values, self._subtotal)

    def _values_for(self, pages: Pages, reals_per_slot: int) -> Array:
        """Return the buffer of sorted values, enlarged if these pages need that."""
        size = len(pages.records) * reals_per_slot
        if len(self._values) < size:
            self._values = np.empty(size, self._values.dtype)
        return self._values

    @cached_property
    def _subtotal(self) -> Array:
        """Zeros that span one bin's rows, on which a crowded bin's windows are added up first.

        The last row has twice its length, for vectors that overrun it.
        """
        return np.zeros(self._bins.rows[-1] + 2 * self._bins.row_reals, self._values.dtype)
