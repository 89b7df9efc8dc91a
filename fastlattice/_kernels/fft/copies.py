"""The steps that fill and empty a tile's buffer, and the one that has FFTW transform it.

Columns and lengths are counted in reals. An array holds a frame's lines as runs, so that one kernel
serves boxes, packed cells and bands of frequencies. Scaling, and the test for values that are not
finite, are done during the copy. `steps.py`, in the folder above, defines steps, tiles and buffers.

A *line* is a row of an array along its last axis. The processor's cache lines are always called so.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.codegen import (
    INT32,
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
from fastlattice._kernels.fftw.plan import run_plan
from fastlattice._kernels.jit import inline
from fastlattice._kernels.simd import CACHE_LINE, SECOND_CACHE, Vectors
from fastlattice._kernels.steps import SPARE, Buffer, Tile, is_not_finite, items_at, step
from fastlattice._support.types import Array

# Lines lie in different pages of memory, and the hardware does not prefetch across pages. So the
# copy of each line asks for the line that will be copied a page's worth of bytes later.
_BYTES_AHEAD = 4096
# Up to this many runs, stepping through them is as quick as halving their range.
_FEW_RUNS = 4


class Layout(NamedTuple):
    """Where the lines of each frame lie in an array.

    Line r has the runs from line_start[r] to before line_start[r + 1], sorted by column. A position
    beyond `frame_size` continues in the spare memory, of which each frame has `spare_size`.
    """

    line_start: Array
    column: Array  # each run's first column in its line
    length: Array
    position: Array  # each run's first real in its frame
    slot: int  # the index of the array's address in a tile's `memory`
    frame_size: int
    spare_size: int = 0


class Move(NamedTuple):
    """The settings of `move`."""

    layout: Layout
    buffer: Buffer
    width: int  # of the buffer's lines. A load makes zeros of the columns that have no run.
    load: bool  # whether the copy goes into the buffer
    scale: float = 1.0
    streaming: bool = False  # whether memory is written without first being read into the cache


class Lines(NamedTuple):
    """Where a tile's lines start, in an array or a buffer. Strides are in bytes."""

    slot: int
    line_stride: int  # within a unit
    unit_stride: int
    units_per_frame: int = 1
    frame_stride: int = 0  # This is 0 in a buffer, whose lines count from the tile's first.


class FFTWCall(NamedTuple):
    """The settings of `call_fftw`: a plan for `unit` lines, and what it reads and writes."""

    plan: Array  # from `make_plan`
    unit: int
    source: Lines
    target: Lines


def _copier(streaming: bool) -> Callable[[int, int, int, np.floating, int], bool]:
    """Return an intrinsic that copies `count` reals times `scale`, in whole cache lines.

    `source` and `target` are addresses. It also prefetches `count` reals from the address
    `upcoming`, and tells whether any value is not finite. With `streaming`, its stores go past the
    cache.
    """

    @intrinsic
    def copy(
        typing: TypingContext,
        source: NumbaType,
        target: NumbaType,
        count: NumbaType,
        scale: NumbaType,
        upcoming: NumbaType,
    ) -> Lowering:
        def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> Value:
            vectors = Vectors(context, builder)
            lanes = 8 * CACHE_LINE // scale.bitwidth
            pointer_type = given[3].type.as_pointer()
            read = builder.inttoptr(given[0], pointer_type)
            write = builder.inttoptr(given[1], pointer_type)
            fetch = builder.inttoptr(given[4], pointer_type)
            factor = vectors.repeated(given[3], lanes)
            integers = ir.VectorType(ir.IntType(scale.bitwidth), lanes)
            bad_bits = cgutils.alloca_once_value(builder, integers(None))

            with cgutils.for_range_slice(builder, INT64(0), given[2], INT64(lanes)) as (i, _):
                vectors.prefetch(vectors.advance(fetch, i), SECOND_CACHE)
                value = builder.fmul(vectors.load(vectors.advance(read, i), lanes), factor)
                store = vectors.store(value, vectors.advance(write, i))
                if streaming:
                    store.align = CACHE_LINE
                    store.set_metadata("nontemporal", builder.module.add_metadata([INT32(1)]))
                # x - x is zero, in every bit, unless x is infinite or NaN.
                bits = builder.bitcast(builder.fsub(value, value), integers)
                builder.store(builder.or_(builder.load(bad_bits), bits), bad_bits)

            all_bits = builder.bitcast(builder.load(bad_bits), ir.IntType(8 * CACHE_LINE))
            return builder.icmp_unsigned("!=", all_bits, all_bits.type(0))

        return types.boolean(types.int64, types.int64, types.int64, scale, types.int64), generate

    return copy


_copy_cache_lines = _copier(streaming=False)
_stream_cache_lines = _copier(streaming=True)


@intrinsic
def _fence(typing: TypingContext) -> Lowering:
    """Make streamed stores visible to other threads."""

    def generate(context: Context, builder: Builder, _: CallSignature, given: Values) -> None:
        builder.fence("seq_cst")

    return types.void(), generate


@inline
def _copy_few(source: int, target: int, start: int, stop: int, scale: np.floating) -> bool:
    """Copy and scale some reals one by one. Tell whether any is not finite."""
    read = items_at(source, scale)
    write = items_at(target, scale)
    failed = False
    for i in range(max(start, 0), stop):
        write[i] = read[i] * scale
        failed |= is_not_finite(write[i])
    return failed


@inline
def _copy(
    source: int, target: int, count: int, scale: np.floating, upcoming: int, streaming: bool
) -> bool:
    """Copy and scale a run of reals. Tell whether any is not finite.

    The middle is written in whole, aligned cache lines. Each end is written as one more cache line
    that overlaps the middle, unless the middle is streamed.
    """
    real_bytes = items_at(source, scale).itemsize
    lanes = CACHE_LINE // real_bytes
    if count < 2 * lanes:
        return _copy_few(source, target, 0, count, scale)
    head_bytes = -target & (CACHE_LINE - 1)
    head = head_bytes // real_bytes
    middle = (count - head) & -lanes
    failed = False
    if streaming:
        failed |= _copy_few(source, target, 0, head, scale)
        failed |= _stream_cache_lines(
            source + head_bytes, target + head_bytes, middle, scale, source
        )
        return failed | _copy_few(source, target, head + middle, count, scale)
    if head_bytes:
        failed |= _copy_cache_lines(source, target, lanes, scale, upcoming)
    failed |= _copy_cache_lines(
        source + head_bytes, target + head_bytes, middle, scale, upcoming + head_bytes
    )
    if head + middle < count:
        tail = (count - lanes) * real_bytes
        failed |= _copy_cache_lines(source + tail, target + tail, lanes, scale, upcoming + tail)
    return failed


@inline
def _zero(address: int, count: int, one: np.floating) -> None:
    reals = items_at(address, one)
    for i in range(count):
        reals[i] = 0


@inline
def _run_near(columns: Array, first: int, stop: int, column: int) -> int:
    """Return a run at or shortly before a column. A skew grid's line may have thousands."""
    while stop - first > _FEW_RUNS:
        middle = (first + stop) // 2
        if columns[np.uint64(middle)] <= column:
            first = middle
        else:
            stop = middle
    return first


@step
def move(settings: Move, tile: Tile) -> int:
    """Copy a tile between an array and a buffer. Return 1 if any value is not finite, or else 0."""
    layout = settings.layout
    line_start = layout.line_start
    columns = layout.column
    lengths = layout.length
    positions = layout.position
    lines = len(line_start) - 1
    one = settings.buffer.one
    real_bytes = items_at(0, one).itemsize
    scale = items_at(0, one).dtype.type(settings.scale)
    end_column = tile.column + min(tile.width, settings.width)
    lines_ahead = _BYTES_AHEAD // ((end_column - tile.column) * real_bytes) + 1

    failed = False
    frame, line = divmod(tile.first, lines)
    for k in range(tile.lines):
        # Column 0 of the line would be at this address in the buffer.
        offset = (k * settings.buffer.pitch - tile.column) * real_bytes
        buffered = tile.memory[settings.buffer.slot] + offset
        first_run = line_start[np.uint64(line)]
        stop_run = line_start[np.uint64(line + 1)]
        # A later line is taken to have runs like this one's, which matters only to the prefetch.
        runs_ahead = line_start[np.uint64(min(line + lines_ahead, lines - 1))] - first_run
        done_column = tile.column

        first_run = _run_near(columns, first_run, stop_run, tile.column)
        for run in range(np.uint64(first_run), np.uint64(stop_run)):
            start = max(columns[run], tile.column)
            stop = min(columns[run] + lengths[run], end_column)
            if start >= end_column:
                break
            if start >= stop:
                continue
            position = positions[run] + start - columns[run]
            stored = tile.memory[layout.slot] + (frame * layout.frame_size + position) * real_bytes
            later_run = np.uint64(min(np.int64(run) + runs_ahead, len(columns) - 1))
            later_position = positions[later_run] + start - columns[later_run]
            upcoming = stored + (later_position - position) * real_bytes
            if position >= layout.frame_size:
                in_spare = frame * layout.spare_size + position - layout.frame_size
                stored = tile.memory[SPARE] + in_spare * real_bytes

            if settings.load and done_column < start:
                _zero(buffered + done_column * real_bytes, start - done_column, one)
            source = stored if settings.load else buffered + start * real_bytes
            target = buffered + start * real_bytes if settings.load else stored
            failed |= _copy(source, target, stop - start, scale, upcoming, settings.streaming)
            done_column = stop

        if settings.load and done_column < end_column:
            _zero(buffered + done_column * real_bytes, end_column - done_column, one)
        line += 1
        if line == lines:
            frame += 1
            line = 0
    if settings.streaming:
        _fence()
    return int(failed)


@inline
def line_address(lines: Lines, tile: Tile, unit: int, k: int) -> int:
    """Return where the k-th line of a tile is, if the lines come in units of so many."""
    if not lines.frame_stride:
        return tile.memory[lines.slot] + k * lines.line_stride
    frame, unit_in_frame = divmod((tile.first + k) // unit, lines.units_per_frame)
    frame_start = tile.memory[lines.slot] + frame * lines.frame_stride
    return frame_start + unit_in_frame * lines.unit_stride + k % unit * lines.line_stride


@step
def call_fftw(call: FFTWCall, tile: Tile) -> int:
    for k in range(0, tile.lines, call.unit):
        source = line_address(call.source, tile, call.unit, k)
        target = line_address(call.target, tile, call.unit, k)
        run_plan(call.plan, source, target)
    return 0
