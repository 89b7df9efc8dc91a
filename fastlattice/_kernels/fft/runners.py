"""The loops that take tiles through their steps: on one thread, or shared among several.

A program is given as `PassTables`. Each pass cuts the frames' lines into bands of `height` lines,
and each band into spans of columns. A tile is one span of one band.

`memory` holds an address for each slot, and a *bound* step is one that has been given its settings;
see `_kernels/steps.py`. A step *fails*, and returns a number other than 0, if it meets a value that
is not finite or raises an exception. Where `frames` is an integer, it is the number of frames.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from fastlattice._kernels.codegen import (
    INT64,
    Builder,
    CallSignature,
    Context,
    Lowering,
    NumbaType,
    TypingContext,
    Value,
    Values,
)
from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.steps import BACK, FRONT, Tile, call_step, call_steps, step
from fastlattice._support.types import Array

#: The entries of the array through which threads share a job: how many items have been claimed,
#: how many are done, and whether a step has failed.
CLAIMED, DONE, FAILED = range(3)

#: One pass, as a record.
PASS = np.dtype(
    [
        ("lines", "i8"),  # the number of lines in each frame
        ("height", "i8"),  # the number of lines in a tile
        ("first_step", "i8"),  # its rows in the table of steps, up to before `stop_step`
        ("stop_step", "i8"),
        ("first_span", "i8"),  # its first row in the table of spans
        ("spans", "i8"),  # its number of rows there
    ]
)

# A thread waits about this many polls, some 100 µs, for others to finish a pass, then yields.
_PATIENCE = 200_000


class PassTables(NamedTuple):
    """A program, in the form that compiled code reads."""

    passes: Array  # of `PASS`
    steps: Array  # a `step_table`
    spans: Array  # each row has a first column and a width, in reals


def _atomic(emit: Callable[[Builder, Value, Value], Value]) -> Callable[[Array, int, int], int]:
    """Return an intrinsic of (array, index, value) that gives the entry as it was before."""

    @intrinsic
    def operation(
        typing: TypingContext, array: NumbaType, index: NumbaType, value: NumbaType
    ) -> Lowering:
        def generate(
            context: Context, builder: Builder, signature: CallSignature, given: Values
        ) -> Value:
            data = context.make_array(array)(context, builder, given[0]).data
            return emit(builder, builder.gep(data, [given[1]]), given[2])

        return types.int64(array, types.int64, types.int64), generate

    return operation


@_atomic
def _atomic_add(builder: Builder, entry: Value, value: Value) -> Value:
    return builder.atomic_rmw("add", entry, value, "seq_cst")


@_atomic
def _atomic_read(builder: Builder, entry: Value, unused: Value) -> Value:
    return builder.load_atomic(entry, "acquire", 8)


@_atomic
def _increment_if_equal(builder: Builder, entry: Value, expected: Value) -> Value:
    following = builder.add(expected, INT64(1))
    return builder.extract_value(builder.cmpxchg(entry, expected, following, "seq_cst"), 0)


@inline
def _tile_count(one_pass: np.record, frames: int) -> int:
    bands = -(-one_pass.lines * frames // one_pass.height)
    return bands * one_pass.spans


@inline
def _run_tile(
    steps: Array,
    spans: Array,
    one_pass: np.record,
    number: int,
    frame: int,
    stop: int,
    memory: tuple[int, ...],
) -> int:
    """Run one tile of a pass over the frames from `frame` to before `stop`."""
    first = frame * one_pass.lines + number // one_pass.spans * one_pass.height
    lines = min(one_pass.height, stop * one_pass.lines - first)
    span = one_pass.first_span + number % one_pass.spans
    tile = Tile(first, lines, spans[span, 0], spans[span, 1], memory)
    return call_steps(steps, one_pass.first_step, one_pass.stop_step, tile)


@inline
def _run_frames(
    passes: Array, steps: Array, spans: Array, frame: int, stop: int, memory: tuple[int, ...]
) -> int:
    """Take the frames from `frame` to before `stop` through every pass."""
    failed = 0
    for k in range(len(passes)):
        for number in range(_tile_count(passes[k], stop - frame)):
            failed |= _run_tile(steps, spans, passes[k], number, frame, stop, memory)
    return failed


@step
def run_passes(program: PassTables, frames: Tile) -> int:
    """Run a whole program as one step, on as many frames as the tile has lines."""
    return _run_frames(program.passes, program.steps, program.spans, 0, frames.lines, frames.memory)


@step
def run_calls(calls: Array, tile: Tile) -> int:
    """Run programs one after another, and stop at the first that fails.

    Each row has a bound `run_passes` in two columns, for its code and its settings. Then come the
    addresses of its source, target and spare memory, and its number of frames.
    """
    for i in range(len(calls)):
        memory = calls[i, 2], calls[i, 3], calls[i, 4], tile.memory[FRONT], tile.memory[BACK]
        if call_step(calls[i, 0], calls[i, 1], Tile(0, calls[i, 5], 0, 0, memory)):
            return 1
    return 0


@kernel
def call_on_frames(
    code: int, settings: int, source: int, target: int, front: int, buffer_bytes: int, frames: int
) -> int:
    """Call a bound `run_passes`. Its arguments are bare integers, which Numba takes quickest."""
    memory = source, target, 0, front, front + buffer_bytes
    return call_step(code, settings, Tile(0, frames, 0, 0, memory))


@inline
def _pass_of(passes: Array, frames: int, item: int) -> tuple[int, int]:
    """Return the pass that a tile belongs to, and how many tiles the passes before it have.

    Tiles are numbered through all the passes. Beyond the last, the pass is `len(passes)`.
    """
    number = 0
    earlier_tiles = 0
    while number < len(passes) and item >= earlier_tiles + _tile_count(passes[number], frames):
        earlier_tiles += _tile_count(passes[number], frames)
        number += 1
    return number, earlier_tiles


@kernel
def run_tiles(
    passes: Array,
    steps: Array,
    spans: Array,
    memory: tuple[int, ...],
    frames: int,
    group: int,
    progress: Array,
    most_items: int,
) -> bool:
    """Take up to `most_items` items of a job that threads share. Tell whether all have been done.

    If `group` > 0, an item is every pass over that many frames, which then stay in the cache.
    Otherwise it is one tile, and may start only when the passes before its own are done.
    `progress` has the entries `CLAIMED`, `DONE` and `FAILED`. On False, the caller should call
    again, unless it has cancelled the work by making the entry `CLAIMED` negative.
    """
    polls = 0
    while most_items and polls < _PATIENCE:
        item = _atomic_read(progress, CLAIMED, 0)
        if item < 0:  # The caller has given up.
            return False
        pass_number = 0
        if group:
            none_left = item * group >= frames
            prerequisites = item if none_left else 0
        else:
            pass_number, prerequisites = _pass_of(passes, frames, item)
            none_left = pass_number == len(passes)
        if _atomic_read(progress, DONE, 0) < prerequisites:
            polls += 1
            continue
        if none_left:
            return True
        if _increment_if_equal(progress, CLAIMED, item) != item:  # Another thread has taken it.
            continue

        if group:
            stop = min((item + 1) * group, frames)
            failed = _run_frames(passes, steps, spans, item * group, stop, memory)
        else:
            number = item - prerequisites
            failed = _run_tile(steps, spans, passes[pass_number], number, 0, frames, memory)
        if failed:
            progress[FAILED] = 1
        _atomic_add(progress, DONE, 1)
        most_items -= 1
        polls = 0
    return False
