"""Copies between arrays and FFTW buffers. Reordering, scaling and twiddles ride in them.

Everything is addressed in reals. An array holds a matrix as runs: row r owns
runs[row_start[r]:row_start[r + 1]], each (first column, length, position), sorted by column.
"""

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.simd import copy_reals, prefetch, rotate_block, transpose_block

_ROWS_AHEAD = 12
_TWIDDLE_SPAN = 32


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
) -> None:
    """Copy `count` rows, numbered through all frames from `first`, into or out of a buffer."""
    rows = len(row_start) - 1
    pitch = target.shape[1] if to_buffer else source.shape[1]
    frame, row = divmod(first, rows)
    for line in range(count):
        for run in range(row_start[row], row_start[row + 1]):
            stored = frame * frame_size + runs[run, 2]
            buffered = line * pitch + runs[run, 0]
            at, to = (stored, buffered) if to_buffer else (buffered, stored)
            copy_reals(source, at, target, to, runs[run, 1])
        row += 1
        if row == rows:
            frame, row = frame + 1, 0


@inline
def _position(row_start: Array, runs: Array, row: int, column: int, span: int) -> int:
    """Return where a row's `span` reals from `column` on are stored, or -1 if they are split."""
    low, high = row_start[row], row_start[row + 1] - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if runs[middle, 0] <= column:
            low = middle
        else:
            high = middle - 1
    inside = column - runs[low, 0]
    return runs[low, 2] + inside if inside + span <= runs[low, 1] else -1


@kernel
def move_columns(
    source: Array,
    target: Array,
    to_buffer: bool,
    row_start: Array,
    runs: Array,
    frame_size: int,
    frame: int,
    frames: int,
    first: int,
    count: int,
    scale: float,
) -> None:
    """Transpose `count` complex columns of some frames into or out of a buffer's rows."""
    rows = len(row_start) - 1
    pitch = target.shape[1] if to_buffer else source.shape[1]
    read, write = source.ravel(), target.ravel()
    start = np.zeros(rows + _ROWS_AHEAD + 4, np.int64)
    for row in range(rows):
        start[row] = _position(row_start, runs, row, 2 * first, 2 * count)
    per_line = 64 // source.itemsize
    for f in range(frames):
        base, top = (frame + f) * frame_size, f * count * pitch
        for row in range(0, rows, 4):
            # Rows are pages apart, where the hardware does not prefetch.
            for ahead in range(row + _ROWS_AHEAD, row + _ROWS_AHEAD + 4):
                for offset in range(0, 2 * count + per_line - 1, per_line):
                    if to_buffer:
                        prefetch(source, base + start[ahead] + min(offset, 2 * count - 1))
                    else:
                        prefetch(target, base + start[ahead] + min(offset, 2 * count - 1))
            a, b, c, d = start[row], start[row + 1], start[row + 2], start[row + 3]
            blocked = count & ~3 if row + 4 <= rows and min(a, b, c, d) >= 0 else 0
            for column in range(0, blocked, 4):
                s, t = base + 2 * column, top + column * pitch + 2 * row
                stored = (s + a, s + b, s + c, s + d)
                buffered = (t, t + pitch, t + 2 * pitch, t + 3 * pitch)
                at, to = (stored, buffered) if to_buffer else (buffered, stored)
                transpose_block(source, at, target, to, scale)
            for column in range(blocked, count):
                for r in range(row, min(row + 4, rows)):
                    s = start[r] + 2 * column
                    if start[r] < 0:
                        s = _position(row_start, runs, r, 2 * (first + column), 2)
                    t = top + column * pitch + 2 * r
                    i, o = (base + s, t) if to_buffer else (t, base + s)
                    write[o], write[o + 1] = read[i] * scale, read[i + 1] * scale


@inline
def _root(coarse: Array, fine: Array, bits: int, power: int) -> complex:
    return coarse[power >> bits] * fine[power & ((1 << bits) - 1)]


@kernel
def twiddle(
    buffer: Array,
    frames: int,
    first: int,
    count: int,
    start: int,
    stop: int,
    origin: int,
    step: int,
    order: int,
    bits: int,
    coarse: Array,
    fine: Array,
) -> None:
    """Multiply entries r = start…stop-1 of buffered column q by w^(step q (r - origin)).

    w is the root of unity of the given order, and w^k = coarse[k >> bits] * fine[k mod 2^bits].
    """
    pitch = buffer.shape[1]
    turns = np.empty(2 * _TWIDDLE_SPAN, buffer.dtype)
    for column in range(count):
        rate = step * (first + column) % order
        power = 0
        for r in range(_TWIDDLE_SPAN):
            turn = _root(coarse, fine, bits, power)
            turns[2 * r], turns[2 * r + 1] = turn.real, turn.imag
            power += rate - order if power + rate >= order else rate
        stride, power = power, rate * (start - origin) % order
        for head in range(start, stop, _TWIDDLE_SPAN):
            lead = _root(coarse, fine, bits, power)
            power += stride - order if power + stride >= order else stride
            length = min(_TWIDDLE_SPAN, stop - head)
            for line in range(column, frames * count, count):
                for r in range(0, length & ~3, 4):
                    at = line * pitch + 2 * (head + r)
                    rotate_block(buffer, at, turns, 2 * r, lead.real, lead.imag)
                for r in range(length & ~3, length):
                    at = 2 * (head + r)
                    value = complex(buffer[line, at], buffer[line, at + 1]) * lead
                    value *= complex(turns[2 * r], turns[2 * r + 1])
                    buffer[line, at], buffer[line, at + 1] = value.real, value.imag
