"""The values of a fine grid at targets that `bins.py` has sorted, and the adjoint of that.

`visit_bins` runs a step on each page of each bin. The values that it reads or spreads are in the
order of the records' slots, so that it goes through them without missing the cache.
`unsort_values` then puts them in the order of the targets. For the adjoint, `file_values` first
does the reverse.

A target's *record* is a few 32-bit *words*: the fractional part of its position along each axis,
and then the offset of its stencil from the bin's *corner*, which is the bin's first real. A *slot*
here is the place of one record among all the pages. A bin's pages are either *chained*, each to the
next older one, or lie end to end. The `parts` of a value are its one or two reals.
"""

from typing import Any

import numpy as np

from fastlattice._kernels.jit import Constant, inline, kernel, value_of
from fastlattice._kernels.series.bins import WORDS_PER_CACHE_LINE, BinLayout, Pages
from fastlattice._kernels.series.pages import (
    PAGE,
    PageStep,
    address_of,
    empty_weights,
    record_words,
    run_page,
)
from fastlattice._kernels.simd import CACHE_LINE, prefetch, prefetch_far
from fastlattice._kernels.steps import items_at
from fastlattice._support.types import Array

# Rounding grows with the length of a running sum. So a bin with more targets than this is spread
# onto zeros, this many at a time, and those subtotals are added to the grid. A smaller number
# would spend more time on adding them.
_TARGETS_PER_SUBTOTAL = 1024
# A sorted value is fetched this many targets before its use. Any later and it might not have
# arrived, and much sooner it might have left the cache again.
_VALUES_AHEAD = 64
# Each page of a bin prefetches an equal number of the next bin's rows, unless that is more rows
# than this many stencils have. Targets that are so sparse would not read most of those rows.
_MAX_STENCILS_FETCHED = 2


@inline
def _widened(records: int, count: int, axes: int, out: Array) -> int:
    """Copy the single-precision records at an address into double ones, and return their address.

    Targets that are sorted once may be read in single precision, and spread in double.
    """
    as_fractions = items_at(records, np.float32(0))
    as_words = items_at(records, np.int32(0))
    words = axes + 1
    wide_words = 2 * axes + 1
    for k in range(count):
        wide_fractions = items_at(address_of(out, k * wide_words), 0.0)
        for axis in range(axes):
            wide_fractions[axis] = as_fractions[k * words + axis]
        out[k * wide_words + 2 * axes] = as_words[k * words + axes]
    return address_of(out, 0)


@inline
def _flush_subtotal(fine: Array, corner: int, subtotal: Array, bins: BinLayout) -> None:
    """Add a subtotal onto the bin at `corner`, and set it back to zero."""
    for row in bins.rows:
        for at in range(row, min(row + bins.row_reals, len(fine) - corner)):
            fine[corner + at] += subtotal[at]
            subtotal[at] = 0


@kernel
def visit_bins(
    frames: Array,
    page_step: PageStep,
    bins: BinLayout,
    pages: Pages,
    values: Array,
    subtotal: Array,
) -> None:
    """Read some frames at the sorted targets into `values`, or spread `values` onto one frame.

    `values` is flat, in the order (slots, frames, parts). For spreading, `subtotal` is zeros that
    span the rows of one bin. For reading it is empty.
    """
    fine = frames[0]
    records = pages.records
    words = records.shape[1]
    rows = bins.rows
    axes = len(page_step.strides)
    reals_per_slot = len(frames) * page_step.strides[-1]
    reals_per_line = CACHE_LINE // fine.itemsize
    stencil_rows = page_step.width ** (axes - 1)
    is_chained = len(pages.previous) > 0
    weights = empty_weights(fine, axes)
    wide_records = np.empty(PAGE * (2 * axes + 1), np.int32)

    for bin_number in range(len(pages.ends)):
        size: Any = np.int64(pages.sizes[bin_number])
        if not size:
            continue
        corner = bins.corners[bin_number]
        next_corner = bins.corners[bin_number + 1]
        rows_per_page = len(rows) * PAGE // size + 1
        rows_fetched = 0
        uses_subtotal = len(subtotal) > 0 and size > _TARGETS_PER_SUBTOTAL
        in_subtotal = 0
        end = np.int64(pages.ends[bin_number])
        visited = 0
        while visited < size:
            # This page has the slots from `first` up to `end`. Then `end` moves to the next page.
            count = (end - 1) % PAGE + 1 if is_chained else min(PAGE, size - visited)
            first = end - count
            end = (np.int64(pages.previous[first // PAGE]) + 1) * PAGE if is_chained else first
            visited += PAGE

            # Start fetching the next page, and this page's share of the next bin's rows.
            for word in range(0, PAGE * words, WORDS_PER_CACHE_LINE):
                prefetch(records, (end - PAGE) * words + word)
            for real in range(0, PAGE * reals_per_slot, reals_per_line):
                prefetch(values, (end - PAGE) * reals_per_slot + real)
            if rows_per_page <= _MAX_STENCILS_FETCHED * stencil_rows:
                for frame in range(len(frames)):
                    for row in range(rows_fetched, min(rows_fetched + rows_per_page, len(rows))):
                        for real in range(0, bins.row_reals + reals_per_line - 1, reals_per_line):
                            prefetch_far(fine, frame * len(fine) + next_corner + rows[row] + real)
                rows_fetched += rows_per_page

            bin_address = address_of(subtotal, 0) if uses_subtotal else address_of(fine, corner)
            records_address = address_of(records, first * words)
            if words < record_words(axes, fine):
                records_address = _widened(records_address, count, axes, wide_records)
            run_page(
                page_step,
                count,
                fine=bin_address,
                records=records_address,
                values=address_of(values, first * reals_per_slot),
                weights=address_of(weights, 0),
                frames=len(frames),
                frame_reals=len(fine),
            )

            in_subtotal += PAGE
            if uses_subtotal and (in_subtotal >= _TARGETS_PER_SUBTOTAL or visited >= size):
                _flush_subtotal(fine, corner, subtotal, bins)
                in_subtotal = 0


@kernel
def unsort_values(
    values: Array, slots: Array, parts: Constant, scales: Array, first: int, out: Array
) -> None:
    """Give each target its values from `visit_bins`, times each frame's scale.

    `out` has a row of reals for each frame, and these targets are those from `first` on.
    """
    reals = value_of(parts)
    frames = len(out)
    last = len(slots) - 1
    # Several frames take turns at a short run of targets, whose values stay in the cache meanwhile.
    run = _VALUES_AHEAD if frames > 1 else len(slots)
    for start in range(0, len(slots), run):
        stop = min(start + _VALUES_AHEAD, len(slots)) if frames > 1 else len(slots)
        for frame in range(frames):
            scale = scales[frame]
            row = out[frame, reals * first :]
            for i in range(start, stop):
                if frame == 0:
                    slot_ahead = np.int64(slots[np.uint64(min(i + _VALUES_AHEAD, last))])
                    prefetch(values, reals * frames * slot_ahead)
                at = reals * (frames * np.int64(slots[np.uint64(i)]) + frame)
                for part in range(reals):
                    row[np.uint64(reals * i + part)] = values[np.uint64(at + part)] * scale


@kernel
def file_values(strengths: Array, slots: Array, values: Array) -> None:
    """Put each target's real strength into its slot of `values`: the adjoint of `unsort_values`."""
    for i in range(len(slots)):
        prefetch(values, slots[np.uint64(min(i + _VALUES_AHEAD, len(slots) - 1))])
        values[slots[i]] = strengths[i]
