"""The steps that read or spread the stencils of a *page*, which is a few targets taken together.

A *step* is a compiled function that is called by its address, as in the FFT engine. Only the steps
are compiled anew for each form of window: its width, the dimension, and the number of *parts* in a
value, which is 1 if real and 2 if complex. The kernels that call them serve every window.

A step knows a target by its *record*, in 32-bit words. That has the target's *fraction* along each
axis, in the grid's precision, and then the offset of its stencil's first real. A fraction runs from
-1 at the node before the target to 1 at the node after it. A step first finds the weights of the
whole page, and then sums or spreads each stencil.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, value_of
from fastlattice._kernels.series.window_sums import (
    MAX_WIDTH,
    WindowForm,
    read_row,
    read_stencil,
    spread_stencil,
    weigh,
    weigh_last_axis,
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
from fastlattice._support.types import Array

#: The number of targets in a page, which must be a power of two. Smaller pages need more calls of a
#: step, and larger ones waste more memory in the last page of each bin.
PAGE = 32
#: The size of one word of a record.
WORD_BYTES = 4


class StencilSettings(NamedTuple):
    """What a step knows of the window and of the fine grid."""

    coefficients: Array  # of the weights' polynomials, in the grid's precision
    form: WindowForm
    strides: tuple[int, ...]  # in reals, along each axis; the last equals `form.parts`


class PageStep(NamedTuple):
    """One of the steps below, bound to its settings, as a kernel takes it."""

    code: int  # the address of the step
    settings: int  # the address of its `StencilSettings`
    width: int  # of the window, in nodes
    strides: tuple[int, ...]  # as in `StencilSettings`


@inline
def address_of(array: Array, index: int) -> np.int64:
    """Return the address of an item of a contiguous array, counted through all of its axes."""
    return np.int64(array.ctypes.data) + index * array.itemsize


@inline
def record_words(axes: int, like: Array) -> int:
    """Return the length of a record whose fractions have the precision of `like`."""
    return axes * like.itemsize // WORD_BYTES + 1


@inline
def write_record(
    fractions: Array, k: int, axes: int, offset: int, records: Array, slot: int
) -> None:
    """Write record number `slot`, from the fractions of target k and its stencil's offset."""
    words = record_words(axes, fractions)
    copy_items(fractions, axes * k, records, slot * words, axes)
    records[np.uint64(slot * words + words - 1)] = offset


@inline
def empty_weights(like: Array, axes: int) -> Array:
    """Return working memory for the weights of a page, which starts on a cache line."""
    weights = np.empty(PAGE * axes * MAX_WIDTH + CACHE_LINE, like.dtype)
    return weights[-address_of(weights, 0) % CACHE_LINE // like.itemsize :]


@inline
def run_page(
    page_step: PageStep,
    count: int,
    fine: int,
    records: int,
    values: int,
    weights: int,
    frames: int = 1,
    frame_reals: int = 0,
) -> None:
    """Run a step on `count` targets. `fine`, `records`, `values` and `weights` are addresses.

    The records' offsets count from `fine`. Only `read_stencils` takes several frames, which lie
    `frame_reals` apart.
    """
    # Every step takes a `Tile`, so these travel in its fields. `_weighed_page` unpacks them.
    memory = (fine, values, 0, records, weights)
    tile = Tile(first=frames - 1, lines=count, column=frame_reals, width=0, memory=memory)
    call_step(page_step.code, page_step.settings, tile)


class _WeighedPage(NamedTuple):
    """The arguments of `run_page` as arrays, once the weights have been found."""

    targets: int  # how many there are
    fine: Array
    frames: int
    frame_reals: int
    offsets: Array  # Target k's is offsets[k * words].
    words: int
    values: Array  # flat, in the order (targets, frames, parts)
    weights: Array  # Target k's start at weights[k * weights_per_target].
    weights_per_target: int


@inline
def _weighed_page(settings: StencilSettings, tile: Tile, every_axis: bool) -> _WeighedPage:
    """Unpack what `run_page` passed, and find the weights along every axis or only the last."""
    coefficients = settings.coefficients
    zero = coefficients.dtype.type(0)
    axes = len(settings.strides)
    words = record_words(axes, coefficients)
    per_target = axes * MAX_WIDTH
    records = items_at(tile.memory[FRONT], np.int32(0))
    weights = items_at(tile.memory[BACK], zero)
    for k in range(tile.lines):
        if every_axis:
            weigh(records, k * words, weights, k * per_target, coefficients, settings.form)
        else:
            weigh_last_axis(
                records, k * words, weights, k * per_target, coefficients, settings.form
            )
    return _WeighedPage(
        targets=tile.lines,
        fine=items_at(tile.memory[SOURCE], zero),
        frames=tile.first + 1,
        frame_reals=tile.column,
        offsets=items_at(address_of(records, words - 1), np.int32(0)),
        words=words,
        values=items_at(tile.memory[TARGET], zero),
        weights=weights,
        weights_per_target=per_target,
    )


@step
def read_stencils(settings: StencilSettings, tile: Tile) -> int:
    """Set each target's value, in each frame, to the weighted sum of its stencil."""
    page = _weighed_page(settings, tile, every_axis=True)
    parts = value_of(settings.form.parts)
    for frame in range(page.frames):
        for k in range(page.targets):
            start = page.offsets[np.uint64(k * page.words)] + frame * page.frame_reals
            weights_start = k * page.weights_per_target
            real, imaginary = read_stencil(
                page.fine, start, page.weights, weights_start, settings.strides, settings.form
            )
            # With one part, the second of these stores overwrites the first.
            at = (k * page.frames + frame) * parts
            page.values[np.uint64(at + parts - 1)] = imaginary
            page.values[np.uint64(at)] = real
    return 0


@step
def read_rows(settings: StencilSettings, tile: Tile) -> int:
    """Set each target's value to the weighted sum of a single row, along the last axis.

    A page of one target is weighed along every axis. A separable raster gets the weights of its
    rows in that way.
    """
    page = _weighed_page(settings, tile, every_axis=tile.lines == 1)
    parts = value_of(settings.form.parts)
    for k in range(page.targets):
        start = page.offsets[np.uint64(k * page.words)]
        weights_start = k * page.weights_per_target
        real, imaginary = read_row(
            page.fine, start, page.weights, weights_start, settings.strides, settings.form
        )
        # With one part, the second of these stores overwrites the first.
        page.values[np.uint64(k * parts + parts - 1)] = imaginary
        page.values[np.uint64(k * parts)] = real
    return 0


@step
def spread_stencils(settings: StencilSettings, tile: Tile) -> int:
    """Add each target's window, times its value, to its stencil."""
    page = _weighed_page(settings, tile, every_axis=True)
    parts = value_of(settings.form.parts)
    for k in range(page.targets):
        start = page.offsets[np.uint64(k * page.words)]
        weights_start = k * page.weights_per_target
        real = page.values[np.uint64(k * parts)]
        imaginary = page.values[np.uint64(k * parts + parts - 1)]  # unused if there is one part
        strength = (real, imaginary)
        spread_stencil(
            page.fine, start, page.weights, weights_start, settings.strides, settings.form, strength
        )
    return 0


class PageSteps:
    """The three steps, bound to one window and grid. Each is compiled when it is first wanted.

    A `PageStep` holds only addresses, and is valid for as long as this object lives.
    """

    def __init__(self, settings: StencilSettings) -> None:
        self.settings = settings
        self._bound_steps: list[BoundStep] = []

    @cached_property
    def read_stencils(self) -> PageStep:
        return self._bind(read_stencils)

    @cached_property
    def read_rows(self) -> PageStep:
        return self._bind(read_rows)

    @cached_property
    def spread_stencils(self) -> PageStep:
        return self._bind(spread_stencils)

    def _bind(self, unbound: Callable[[StencilSettings], BoundStep]) -> PageStep:
        bound = unbound(self.settings)
        self._bound_steps.append(bound)
        width = value_of.py_func(self.settings.form.width)
        return PageStep(bound.code, address(bound.packed), width, self.settings.strides)
