"""Copies between arrays and FFTW buffers. Reordering and scaling ride in them.

Everything is addressed in reals. An array holds a matrix as runs: row r owns
runs[row_start[r]:row_start[r + 1]], each (first column, length, position), sorted by column.
"""

from typing import Any

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.simd import (
    copy_reals,
    finish_streaming,
    prefetch,
    stream_reals,
    transpose_block,
)

_LINES_AHEAD = 48


@inline
def _stream(source: Array, at: int, target: Array, to: int, count: int) -> None:
    lanes = 16 // target.itemsize
    address: Any = np.int64(target.ctypes.data)
    head = min(-(address // target.itemsize + to) % lanes, count)
    tail = count - (count - head) % lanes
    copy_reals(source, at, target, to, head)
    for k in range(head, tail, lanes):
        stream_reals(source, at + k, target, to + k)
    copy_reals(source, at + tail, target, to + tail, count - tail)


@kernel
def move_rows(
    source: Array,
    target: Array,
    to_buffer: bool,
    row_start: Array,
    runs: Array,
    frame_size: int,
    first: int,
    count: int,
    streaming: bool,
) -> None:
    """Copy `count` rows, numbered through all frames from `first`, into or out of a buffer.

    `streaming` writes memory without first reading it into the cache, in half the time.
    """
    rows = len(row_start) - 1
    pitch = target.shape[1] if to_buffer else source.shape[1]
    frame, row = divmod(first, rows)
    for line in range(count):
        for run in range(row_start[row], row_start[row + 1]):
            stored = frame * frame_size + runs[run, 2]
            buffered = line * pitch + runs[run, 0]
            at, to = (stored, buffered) if to_buffer else (buffered, stored)
            if streaming:
                _stream(source, at, target, to, runs[run, 1])
            else:
                copy_reals(source, at, target, to, runs[run, 1])
        row += 1
        if row == rows:
            frame, row = frame + 1, 0
    finish_streaming()


@inline
def _position(row_start: Array, runs: Array, row: int, column: int) -> tuple[int, int]:
    """Return where a row's complex column is stored, and how many columns follow it there."""
    low, high = row_start[row], row_start[row + 1] - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if runs[middle, 0] <= 2 * column:
            low = middle
        else:
            high = middle - 1
    inside = 2 * column - runs[low, 0]
    return runs[low, 2] + inside, (runs[low, 1] - inside) >> 1


@kernel
def move_columns(
    source: Array,
    target: Array,
    to_buffer: bool,
    row_start: Array,
    runs: Array,
    frame_size: int,
    split: int,
    frame: int,
    frames: int,
    first: int,
    count: int,
    scale: float,
) -> None:
    """Transpose `count` complex columns of some frames into or out of a buffer's rows.

    With `split`, every stored frame counts as that many: its rows j, j + split, j + 2 split…
    """
    rows = (len(row_start) - 1) // split
    pitch = target.shape[1] if to_buffer else source.shape[1]
    read, write = source.ravel(), target.ravel()
    # Rows are pages apart, where the hardware does not prefetch.
    ahead = 4 * max(_LINES_AHEAD // count, 1)
    place, left = np.zeros(rows + ahead + 4, np.int64), np.zeros(rows + 4, np.int64)
    for f in range(frames):
        base, phase = (frame + f) // split * frame_size, (frame + f) % split
        for row in range(rows):
            place[row], left[row] = _position(row_start, runs, phase + row * split, first)
        for row in range(0, rows, 4):
            column = 0
            while column < count:
                # place[r] + 2 column is where row r is, up to its column left[r].
                for r in range(row, min(row + 4, rows)):
                    if left[r] <= column:
                        at, more = _position(row_start, runs, phase + r * split, first + column)
                        place[r], left[r] = at - 2 * column, column + more
                stop = min(left[row], left[row + 1], left[row + 2], left[row + 3], count)
                a, b, c, d = place[row], place[row + 1], place[row + 2], place[row + 3]
                soon = row + ahead
                later = place[soon], place[soon + 1], place[soon + 2], place[soon + 3]
                for k in range(4):
                    if to_buffer:
                        prefetch(source, base + later[k])
                    else:
                        prefetch(target, base + later[k])
                if column + 4 > stop:
                    for r in range(row, min(row + 4, rows)):
                        s, t = base + place[r] + 2 * column, (f * count + column) * pitch + 2 * r
                        i, o = (s, t) if to_buffer else (t, s)
                        write[o], write[o + 1] = read[i] * scale, read[i + 1] * scale
                    column += 1
                while column + 4 <= stop:
                    s, t = base + 2 * column, (f * count + column) * pitch + 2 * row
                    for k in range(4):
                        if to_buffer:
                            prefetch(source, s + later[k] + 6)
                        else:
                            prefetch(target, s + later[k] + 6)
                    stored = (s + a, s + b, s + c, s + d)
                    buffered = (t, t + pitch, t + 2 * pitch, t + 3 * pitch)
                    origin, goal = (stored, buffered) if to_buffer else (buffered, stored)
                    transpose_block(source, origin, target, goal, scale)
                    column += 4
