"""The steps that visit a page of points. They are all that is compiled for each window.

A point's record is its z along each axis, and then the place of its window, in 32-bit words. The
steps share the signature of the FFT's, with the slots standing for what `visit` says.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, value_of
from fastlattice._kernels.series.window_sums import (
    WEIGHTS,
    Form,
    read_patch,
    read_row,
    spread_patch,
    weigh,
    weigh_last,
)
from fastlattice._kernels.simd import CACHE_LINE, copy_items
from fastlattice._kernels.steps import (
    BACK,
    FRONT,
    SOURCE,
    TARGET,
    BoundStep,
    Tile,
    address,
    call_step,
    items_at,
    step,
)
from fastlattice._support.checks import Array

PAGE = 32  # points filed, and weighed, together


class Weighing(NamedTuple):
    """A window's polynomial pieces, and the reals from one node to the next along each axis."""

    pieces: Array
    form: Form
    steps: tuple[int, ...]


class Visitor(NamedTuple):
    """One of the steps below, bound to a `Weighing`."""

    code: int
    settings: int
    width: int
    steps: tuple[int, ...]


@inline
def address_of(array: Array, at: int) -> Any:
    return np.int64(array.ctypes.data) + at * array.itemsize


@inline
def record_words(axes: int, like: Array) -> int:
    return axes * like.itemsize // 4 + 1


@inline
def write_record(places: Array, k: int, axes: int, place: int, records: Array, slot: int) -> None:
    words = record_words(axes, places)
    copy_items(places, axes * k, records, slot * words, axes)
    records[np.uint64(slot * words + words - 1)] = place


@inline
def weights_room(like: Array, axes: int) -> Array:
    """Return room for a page of weights, starting on a cache line."""
    weights = np.empty(PAGE * axes * WEIGHTS + CACHE_LINE, like.dtype)
    return weights[-address_of(weights, 0) % CACHE_LINE // like.itemsize :]


@inline
def visit(visitor: Visitor, count: int, fine: int, records: int, values: int, weights: int) -> None:
    """Visit `count` records, whose places count from the address `fine`."""
    memory = fine, values, 0, records, weights
    call_step(visitor.code, visitor.settings, Tile(0, count, 0, 0, memory))


class _Page(NamedTuple):
    fine: Array
    places: Array
    words: int
    values: Array
    weights: Array
    room: int  # for one point's weights


@inline
def _weighed(own: Weighing, tile: Tile, every_axis: bool) -> _Page:
    zero, axes = own.pieces.dtype.type(0), len(own.steps)
    records, words = items_at(tile.memory[FRONT], np.int32(0)), record_words(axes, own.pieces)
    weights, room = items_at(tile.memory[BACK], zero), axes * WEIGHTS
    for k in range(tile.lines):
        if every_axis:
            weigh(records, k * words, weights, k * room, own.pieces, own.form)
        else:
            weigh_last(records, k * words, weights, k * room, own.pieces, own.form)
    fine, values = items_at(tile.memory[SOURCE], zero), items_at(tile.memory[TARGET], zero)
    return _Page(
        fine, items_at(address_of(records, words - 1), np.int32(0)), words, values, weights, room
    )


@step
def read_patches(own: Weighing, tile: Tile) -> int:
    """`tile.first` further frames follow the first, `tile.column` reals apart."""
    page, parts, frames = _weighed(own, tile, True), value_of(own.form.parts), tile.first + 1
    for frame in range(frames):
        for k in range(tile.lines):
            place = page.places[np.uint64(k * page.words)] + frame * tile.column
            value = read_patch(page.fine, place, page.weights, k * page.room, own.steps, own.form)
            page.values[np.uint64((k * frames + frame) * parts + parts - 1)] = value[1]
            page.values[np.uint64((k * frames + frame) * parts)] = value[0]
    return 0


@step
def read_rows(own: Weighing, tile: Tile) -> int:
    """Read a single row, with the last axis's weights. A lone point leaves all axes' behind."""
    page, parts = _weighed(own, tile, tile.lines == 1), value_of(own.form.parts)
    for k in range(tile.lines):
        place = page.places[np.uint64(k * page.words)]
        value = read_row(page.fine, place, page.weights, k * page.room, own.steps, own.form)
        page.values[np.uint64(k * parts + parts - 1)] = value[1]
        page.values[np.uint64(k * parts)] = value[0]
    return 0


@step
def spread_patches(own: Weighing, tile: Tile) -> int:
    page, parts = _weighed(own, tile, True), value_of(own.form.parts)
    for k in range(tile.lines):
        place = page.places[np.uint64(k * page.words)]
        value = page.values[np.uint64(k * parts)], page.values[np.uint64(k * parts + parts - 1)]
        spread_patch(page.fine, place, page.weights, k * page.room, own.steps, own.form, value)
    return 0


class Visitors:
    """The steps above, bound to one window. Each is compiled when it is first wanted.

    A `Visitor` is good for as long as this object lives.
    """

    def __init__(self, weighing: Weighing) -> None:
        self.weighing = weighing
        self._bound_steps: list[BoundStep] = []

    def _visitor(self, bind: Callable[[Weighing], BoundStep]) -> Visitor:
        bound = bind(self.weighing)
        self._bound_steps.append(bound)
        width = value_of.py_func(self.weighing.form.width)
        return Visitor(bound.code, address(bound.packed), width, self.weighing.steps)

    @cached_property
    def patches(self) -> Visitor:
        return self._visitor(read_patches)

    @cached_property
    def rows(self) -> Visitor:
        return self._visitor(read_rows)

    @cached_property
    def spreading(self) -> Visitor:
        return self._visitor(spread_patches)
