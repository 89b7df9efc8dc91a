"""Where each entry of a stack of matrices lies in an array."""

import functools
from typing import NamedTuple

import numpy as np

from fastlattice._checks import Array, frozen
from fastlattice._fftw import Plan
from fastlattice._geometry.grid import Grid
from fastlattice._kernels.copies import move_columns, move_rows


class Layout(NamedTuple):
    """One frame's rows as runs, in the form that the compiled copies read. Units are reals."""

    row_start: Array
    runs: Array
    frame_size: int


class Tile(NamedTuple):
    """The same few columns of one or more frames."""

    frame: int
    frames: int
    first: int
    count: int  # type: ignore[assignment]


@functools.lru_cache(maxsize=32)
def rectangular(rows: int, width: int, pitch: int = 0, frame_size: int = 0) -> Layout:
    """Rows of `width` reals, `pitch` apart."""
    pitch = pitch or width
    runs = np.zeros((rows, 3), np.int64)
    runs[:, 1], runs[:, 2] = width, np.arange(rows) * pitch
    return Layout(np.arange(rows + 1), runs, frame_size or rows * pitch)


@functools.lru_cache(maxsize=16)
def packed(grid: Grid, spectrum: bool, width: int, parts: int) -> Layout:
    """The order of `Grid.pack`, for `width` columns of `parts` reals each."""
    row, column, length = grid._torus.runs(grid._half_open(spectrum), spectrum, width).T
    runs = np.stack([column, length, np.cumsum(length) - length], axis=-1) * parts
    order = np.lexsort((column, row))
    row_start = np.searchsorted(row[order], np.arange(grid.shape[0] + 1))
    return Layout(row_start, runs[order], grid.shape[0] * width * parts)


class Storage:
    """A contiguous array read through a layout."""

    def __init__(self, array: Array, layout: Layout) -> None:
        self._reals = array.reshape(1, -1).view(array.dtype.char.lower())
        self._source = frozen(self._reals)
        self._layout = layout

    def load_rows(self, plan: Plan, first: int, count: int) -> None:
        move_rows(self._source, plan.input_reals, True, *self._layout, first, count)

    def store_rows(self, plan: Plan, first: int, count: int) -> None:
        move_rows(plan.results, self._reals, False, *self._layout, first, count)

    def load_columns(self, plan: Plan, tile: Tile) -> None:
        move_columns(self._source, plan.input_reals, True, *self._layout, *tile, 1.0)

    def store_columns(self, plan: Plan, tile: Tile, scale: float = 1.0) -> None:
        move_columns(plan.results, self._reals, False, *self._layout, *tile, scale)
