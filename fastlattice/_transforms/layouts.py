"""Where each line of a frame lies in an array, as a `Layout`.

The steps in `_kernels/fft/copies.py` follow a layout to copy lines between the array and a buffer.
Its `slot` says which of a pass's arrays it describes.

A layout lists runs. A run is a stretch of one line that is contiguous in the array, so it has a
first column, a length and a position. All three are counted in reals.
"""

import itertools

import numpy as np

from fastlattice._geometry.polytope import ragged_range
from fastlattice._geometry.torus import Runs
from fastlattice._kernels.fft.copies import Layout
from fastlattice._support.types import Array

# A gap is here a stretch of columns that no line occupies. Skipping one saves work but adds tiles,
# so only this many of the widest are skipped.
_MOST_GAPS = 8


def from_runs(
    runs: Runs, lines: int, reals_per_entry: int, slot: int, positions: Array | None = None
) -> Layout:
    """Return the layout of runs of entries that are stored end to end, or else at `positions`."""
    if positions is None:
        positions = np.cumsum(runs.length) - runs.length
    order = np.lexsort((runs.column, runs.row))
    length = reals_per_entry * runs.length[order]
    position = reals_per_entry * positions[order]
    return Layout(
        line_start=np.searchsorted(runs.row[order], np.arange(lines + 1)),
        column=reals_per_entry * runs.column[order],
        length=length,
        position=position,
        slot=slot,
        frame_size=int((position + length).max(initial=0)),
    )


def at_positions(positions: Array, width: int, slot: int, frame_size: int) -> Layout:
    """Return the layout of whole lines of `width` reals, which start at these positions."""
    lines = len(positions)
    return Layout(
        line_start=np.arange(lines + 1),
        column=np.zeros(lines, np.int64),
        length=np.full(lines, width, np.int64),
        position=positions,
        slot=slot,
        frame_size=frame_size,
    )


def box(lines: int, width: int, slot: int) -> Layout:
    """Return the layout of a contiguous array."""
    return at_positions(np.arange(lines) * width, width, slot, lines * width)


def compact(lines: int, spans: list[range], slot: int) -> Layout:
    """Return a layout of the same columns of every line, with nothing between them."""
    runs = Runs(
        row=np.repeat(np.arange(lines), len(spans)),
        column=np.tile([span.start for span in spans], lines),
        length=np.tile([len(span) for span in spans], lines),
    )
    return from_runs(runs, lines, 1, slot)


def reordered(layout: Layout, order: Array, kept: Array | bool = True) -> Layout:
    """Return the layout whose line k is line order[k] of this one, or is empty if not kept[k]."""
    run_counts = np.diff(layout.line_start)[order] * kept
    runs = ragged_range(layout.line_start[order], run_counts)
    return layout._replace(
        line_start=np.append(0, np.cumsum(run_counts)),
        column=layout.column[runs],
        length=layout.length[runs],
        position=layout.position[runs],
    )


def occupied_spans(layout: Layout, width: int) -> list[range]:
    """Return a few stretches of columns that hold every entry of every line."""
    opening = np.bincount(layout.column, minlength=width + 1)
    closing = np.bincount(layout.column + layout.length, minlength=width + 1)
    is_occupied = np.cumsum(opening - closing) > 0
    first, *inner_edges, last = np.flatnonzero(np.diff(is_occupied, prepend=False)).tolist()
    gaps = zip(inner_edges[::2], inner_edges[1::2], strict=True)
    widest_first = sorted(gaps, key=lambda gap: gap[0] - gap[1])
    edges = sorted([first, *itertools.chain(*widest_first[:_MOST_GAPS]), last])
    return [range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def within(layout: Layout, spans: list[range], line_width: int) -> Layout:
    """Return the part of a layout that lies in some spans of columns.

    Its lines hold `line_width` reals. Columns beyond those, as a real line's spectrum has, are put
    in the spare memory.
    """
    lines = len(layout.line_start) - 1
    every_line = np.arange(lines)
    line_of_run = np.repeat(every_line, np.diff(layout.line_start))
    pieces = []  # Each has the lines, columns, lengths and positions of some runs.
    for span in spans:
        start = np.maximum(layout.column, span.start)
        stop = np.minimum(layout.column + layout.length, span.stop)
        pieces.append([line_of_run, start, stop - start, layout.position + start - layout.column])
    overhang = max(spans[-1].stop - line_width, 0)
    spare_positions = layout.frame_size + overhang * every_line
    pieces.append(
        [every_line, np.full(lines, line_width), np.full(lines, overhang), spare_positions]
    )

    line, column, length, position = np.hstack(pieces)
    used = length > 0
    runs = Runs(line[used], column[used], length[used])
    clipped = from_runs(runs, lines, 1, layout.slot, position[used])
    return clipped._replace(frame_size=layout.frame_size, spare_size=overhang * lines)
