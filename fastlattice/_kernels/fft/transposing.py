"""The step that stores a tile transposed, so that each of its columns becomes a row of an array."""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.steps import Buffer, Tile, items_at, step
from fastlattice._support.types import Array

# This many lines are read together. Their cache lines then stay in the nearest cache from one
# column to the next, and each column is written as a stretch that the hardware can prefetch.
_LINES_PER_BLOCK = 32


class Transposition(NamedTuple):
    """The settings of `store_transposed`, whose tiles hold all the lines of their columns."""

    buffer: Buffer
    lines: int  # the number of lines in a frame, with any padding
    line_of_entry: Array  # the line of a frame that gives each entry of a stored row
    slot: int  # of the array
    frame_size: int  # the reals in a frame of the array
    one: np.complexfloating  # the number 1, whose type is that of the entries


@step
def store_transposed(settings: Transposition, tile: Tile) -> int:
    """Set entry k of the array's row c to the complex number in column c of line_of_entry[k]."""
    line_of_entry = settings.line_of_entry
    row_length = len(line_of_entry)
    pitch = settings.buffer.pitch // 2
    buffer = items_at(tile.memory[settings.buffer.slot], settings.one)
    array = items_at(tile.memory[settings.slot], settings.one)
    for first_line in range(0, tile.lines, settings.lines):
        frame = (tile.first + first_line) // settings.lines
        first_row = (frame * settings.frame_size + tile.column * row_length) // 2
        for start in range(0, row_length, _LINES_PER_BLOCK):
            stop = min(start + _LINES_PER_BLOCK, row_length)
            for column in range(tile.width // 2):
                read = np.uint64(first_line * pitch + column)
                write = np.uint64(first_row + column * row_length)
                for k in range(np.uint64(start), np.uint64(stop)):
                    array[write + k] = buffer[read + np.uint64(line_of_entry[k] * pitch)]
    return 0
