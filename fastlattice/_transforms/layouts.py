"""Where each line of a frame lies in an array, as the `Layout` that the copies read."""

import itertools

import numpy as np

from fastlattice._geometry.polytope import ragged_range
from fastlattice._geometry.torus import Runs
from fastlattice._kernels.fft.copies import Layout
from fastlattice._support.checks import Array

# Only the widest of the gaps between occupied columns are skipped.
_MOST_GAPS = 8


def from_runs(
    runs: Runs, lines: int, parts: int, slot: int, positions: Array | None = None
) -> Layout:
    """Runs of entries with `parts` reals each, stored end to end or at `positions`."""
    if positions is None:
        positions = np.cumsum(runs.length) - runs.length
    order = np.lexsort((runs.column, runs.row))
    starts = np.searchsorted(runs.row[order], np.arange(lines + 1))
    column, length, position = (parts * a[order] for a in (runs.column, runs.length, positions))
    return Layout(starts, column, length, position, slot, int((position + length).max(initial=0)))


def at_offsets(offsets: Array, width: int, slot: int, frame_size: int) -> Layout:
    """Whole lines of `width` reals."""
    lines = len(offsets)
    column, length = np.zeros(lines, np.int64), np.full(lines, width, np.int64)
    return Layout(np.arange(lines + 1), column, length, offsets, slot, frame_size)


def box(lines: int, width: int, slot: int) -> Layout:
    return at_offsets(np.arange(lines) * width, width, slot, lines * width)


def line_of_run(layout: Layout) -> Array:
    return np.repeat(np.arange(len(layout.line_start) - 1), np.diff(layout.line_start))


def reordered(layout: Layout, order: Array, kept: Array | bool = True) -> Layout:
    """Return the layout whose line k is line order[k] of this one, or is empty if not `kept`."""
    counts = np.diff(layout.line_start)[order] * kept
    runs = ragged_range(layout.line_start[order], counts)
    return layout._replace(
        line_start=np.append(0, np.cumsum(counts)),
        column=layout.column[runs],
        length=layout.length[runs],
        position=layout.position[runs],
    )


def occupied_spans(layout: Layout, width: int) -> list[range]:
    """Return a few stretches of columns that hold every entry of every line."""
    ends = np.bincount(layout.column + layout.length, minlength=width + 1)
    used = np.cumsum(np.bincount(layout.column, minlength=width + 1) - ends) > 0
    first, *inner, last = np.flatnonzero(np.diff(used, prepend=False)).tolist()
    gaps = sorted(zip(inner[::2], inner[1::2], strict=True), key=lambda gap: gap[0] - gap[1])
    edges = sorted([first, *itertools.chain(*gaps[:_MOST_GAPS]), last])
    return [range(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)]


def within(layout: Layout, spans: list[range], held: int) -> Layout:
    """Keep only some columns of lines that hold `held` reals. Any beyond go to spare memory."""
    lines, line, parts = len(layout.line_start) - 1, line_of_run(layout), []
    for span in spans:
        start = np.maximum(layout.column, span.start)
        length = np.minimum(layout.column + layout.length, span.stop) - start
        parts.append([line, start, length, layout.position + start - layout.column])
    extra = max(spans[-1].stop - held, 0)
    every = np.arange(lines)
    parts.append([every, 0 * every + held, 0 * every + extra, layout.frame_size + extra * every])
    joined = np.hstack(parts)
    row, column, length, position = joined[:, joined[2] > 0]
    kept = from_runs(Runs(row, column, length), lines, 1, layout.slot, position)
    return kept._replace(frame_size=layout.frame_size, spare_size=extra * lines)


def compact(lines: int, spans: list[range], slot: int) -> Layout:
    """The same columns of every line, with nothing between them."""
    starts, lengths = np.array([(span.start, len(span)) for span in spans]).T
    runs = Runs(
        np.repeat(np.arange(lines), len(spans)), np.tile(starts, lines), np.tile(lengths, lines)
    )
    return from_runs(runs, lines, 1, slot)
