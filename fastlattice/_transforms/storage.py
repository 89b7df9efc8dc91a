"""Where each entry of a stack of matrices lies in an array."""

import functools
from typing import NamedTuple

import numpy as np

from fastlattice._checks import Array, frozen
from fastlattice._fftw import Plan
from fastlattice._geometry.grid import Grid
from fastlattice._kernels.copies import move_columns, move_rows

_CACHED_BYTES = 4 * 2**20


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
    width: int


@functools.lru_cache(maxsize=32)
def row_order(rows: int, radix: int) -> Array:
    """Return the order of rows that brings together each `radix` evenly spaced ones."""
    return np.arange(rows).reshape(radix, -1).T.ravel()


@functools.lru_cache(maxsize=32)
def rectangular(
    rows: int, width: int, pitch: int = 0, frame_size: int = 0, radix: int = 1
) -> Layout:
    """Rows of `width` reals, `pitch` apart, taken in `row_order`."""
    pitch = pitch or width
    runs = np.zeros((rows, 3), np.int64)
    runs[:, 1], runs[:, 2] = width, row_order(rows, radix) * pitch
    return Layout(np.arange(rows + 1), runs, frame_size or rows * pitch)


@functools.lru_cache(maxsize=16)
def packed(grid: Grid, spectrum: bool, width: int, parts: int, radix: int = 1) -> Layout:
    """The order of `Grid.pack`, for `width` columns of `parts` reals each."""
    rows = grid.shape[0]
    row, column, length = grid._torus.runs(grid._half_open(spectrum), spectrum, width).T
    row = np.argsort(row_order(rows, radix))[row]
    runs = np.stack([column, length, np.cumsum(length) - length], axis=-1) * parts
    order = np.lexsort((column, row))
    return Layout(
        np.searchsorted(row[order], np.arange(rows + 1)), runs[order], rows * width * parts
    )


class Storage:
    """A contiguous array read through a layout. Its columns are `split` interleaved ones."""

    def __init__(self, array: Array, layout: Layout, split: int = 1) -> None:
        self._reals = np.asarray(array).reshape(1, -1).view(array.dtype.char.lower())
        self._source = frozen(self._reals)
        self._layout, self._columns = layout, (*layout, split)

    def load_rows(self, plan: Plan, first: int, count: int) -> None:
        move_rows(self._source, plan.input_reals, True, *self._layout, first, count, False)

    def store_rows(self, plan: Plan, first: int, count: int) -> None:
        move_rows(plan.results, self._reals, False, *self._layout, first, count, False)

    def stream_rows(self, plan: Plan, first: int, count: int) -> None:
        """Store rows that were not just read, bypassing the cache if they would not stay in it."""
        large = self._reals.nbytes >= _CACHED_BYTES
        move_rows(plan.results, self._reals, False, *self._layout, first, count, large)

    def load_columns(self, plan: Plan, tile: Tile) -> None:
        move_columns(self._source, plan.input_reals, True, *self._columns, *tile, 1.0)

    def store_columns(self, plan: Plan, tile: Tile, scale: float = 1.0) -> None:
        move_columns(plan.results, self._reals, False, *self._columns, *tile, scale)
