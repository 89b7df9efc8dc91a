"""The steps that fill and empty a tile's buffer, and the one that has FFTW transform it.

Everything is counted in reals. An array holds a frame's lines as runs, so that one kernel serves
boxes, packed cells and bands of frequencies. Scaling and the test for overflow ride in the copy.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.codegen import INT32
from fastlattice._kernels.fftw.plan import run_plan
from fastlattice._kernels.jit import inline
from fastlattice._kernels.simd import CACHE_LINE, Vectors
from fastlattice._kernels.steps import SPARE, Buffer, Tile, items_at, step
from fastlattice._support.checks import Array

# Lines lie pages apart, where the hardware does not prefetch, so each asks for one this much later.
_BYTES_AHEAD = 4096


class Layout(NamedTuple):
    """Line r owns the runs from line_start[r] to before line_start[r + 1], sorted by column.

    A position beyond `frame_size` continues in the spare memory, of which a frame has `spare_size`.
    """

    line_start: Array
    column: Array
    length: Array
    position: Array
    slot: int
    frame_size: int
    spare_size: int = 0


class Move(NamedTuple):
    layout: Layout
    buffer: Buffer
    width: int  # of the buffer's lines; a load makes zeros of what has no run
    load: bool
    scale: float = 1.0
    streaming: bool = False  # write memory without first reading it into the cache


class Lines(NamedTuple):
    """Where a tile's lines start, in bytes. They come in units. In a buffer, `frame_step` is 0."""

    slot: int
    line_step: int
    unit_step: int
    units_per_frame: int = 1
    frame_step: int = 0


class Execute(NamedTuple):
    """An FFTW plan for `unit` lines, and the lines that it reads and writes."""

    plan: Array  # from `make_plan`
    unit: int
    source: Lines
    target: Lines


def _copier(streaming: bool) -> Any:
    @intrinsic
    def copy(typing: Any, source: Any, target: Any, count: Any, scale: Any, soon: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vectors, lanes = Vectors(context, builder), 8 * CACHE_LINE // scale.bitwidth
            read, write, later = (
                builder.inttoptr(arguments[i], arguments[3].type.as_pointer()) for i in (0, 1, 4)
            )
            factor = vectors.select(vectors.join(arguments[3]), [0] * lanes)
            bits = ir.VectorType(ir.IntType(scale.bitwidth), lanes)
            seen = cgutils.alloca_once_value(builder, bits(None))
            word = arguments[2].type
            with cgutils.for_range_slice(builder, word(0), arguments[2], word(lanes)) as (at, _):
                vectors.prefetch(vectors.advance(later, at), 2)
                value = builder.fmul(vectors.load(vectors.advance(read, at), lanes), factor)
                store = vectors.store(value, vectors.advance(write, at), 16 if streaming else 4)
                if streaming:
                    store.align = CACHE_LINE
                    store.set_metadata("nontemporal", builder.module.add_metadata([INT32(1)]))
                # x - x is zero, in every bit, unless x is infinite or NaN.
                gaps = builder.bitcast(builder.fsub(value, value), bits)
                builder.store(builder.or_(builder.load(seen), gaps), seen)
            whole = builder.bitcast(builder.load(seen), ir.IntType(8 * CACHE_LINE))
            return builder.icmp_unsigned("!=", whole, whole.type(0))

        return types.boolean(types.int64, types.int64, types.int64, scale, types.int64), generate

    return copy


#: Copy and scale whole cache lines between addresses, and tell whether any value is not finite.
_copy_lines, _stream_lines = _copier(False), _copier(True)


@intrinsic
def _fence(typing: Any) -> Any:
    """Make streamed stores visible to other threads."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.fence("seq_cst")

    return types.void(), generate


@inline
def _copy_few(source: int, target: int, start: int, stop: int, scale: Any) -> bool:
    read, write, failed = items_at(source, scale), items_at(target, scale), False
    for i in range(max(start, 0), stop):
        write[i] = read[i] * scale
        failed |= write[i] - write[i] != 0
    return failed


@inline
def _copy(source: int, target: int, count: int, scale: Any, soon: int, streaming: bool) -> bool:
    size = items_at(source, scale).itemsize
    lanes = CACHE_LINE // size
    if count < 2 * lanes:
        return _copy_few(source, target, 0, count, scale)
    # The middle is written in whole cache lines. The ends overlap it, unless it is streamed.
    head, last, failed = -target & (CACHE_LINE - 1), (count - lanes) * size, False
    middle = (count - head // size) & -lanes
    if streaming:
        failed |= _copy_few(source, target, 0, head // size, scale)
        failed |= _stream_lines(source + head, target + head, middle, scale, source)
        return failed | _copy_few(source, target, middle + head // size, count, scale)
    if head:
        failed |= _copy_lines(source, target, lanes, scale, soon)
    failed |= _copy_lines(source + head, target + head, middle, scale, soon + head)
    if middle + head // size < count:
        failed |= _copy_lines(source + last, target + last, lanes, scale, soon + last)
    return failed


@inline
def _zero(address: int, count: int, one: Any) -> None:
    reals = items_at(address, one)
    for i in range(count):
        reals[i] = 0


@inline
def _run_at(columns: Array, first: int, stop: int, column: int) -> int:
    """Return a run at or shortly before a column. A skew grid's line may have thousands."""
    while stop - first > 4:
        middle = (first + stop) // 2
        first, stop = (middle, stop) if columns[np.uint64(middle)] <= column else (first, middle)
    return first


@step
def move(own: Move, tile: Tile) -> int:
    """Copy a tile between an array and a buffer."""
    layout, one, lines = own.layout, own.buffer.one, len(own.layout.line_start) - 1
    starts, columns, lengths = layout.line_start, layout.column, layout.length
    positions, size = layout.position, items_at(0, one).itemsize
    scale, failed = items_at(0, one).dtype.type(own.scale), False
    frame, line = divmod(tile.first, lines)
    end = tile.column + min(tile.width, own.width)
    lead = _BYTES_AHEAD // ((end - tile.column) * size) + 1
    for k in range(tile.lines):
        # Column 0 of the line would be here in the buffer.
        held = tile.memory[own.buffer.slot] + (k * own.buffer.pitch - tile.column) * size
        first, stop_run, filled = starts[np.uint64(line)], starts[np.uint64(line + 1)], tile.column
        # A later line is taken to be laid out like this one, which matters only to the prefetch.
        shift = starts[np.uint64(min(line + lead, lines - 1))] - first
        for run in range(np.uint64(_run_at(columns, first, stop_run, filled)), np.uint64(stop_run)):
            start, stop = max(columns[run], tile.column), min(columns[run] + lengths[run], end)
            if start >= end:
                break
            if start >= stop:
                continue
            at, later = (
                positions[run] + start - columns[run],
                np.uint64(min(np.int64(run) + shift, len(columns) - 1)),
            )
            stored = tile.memory[layout.slot] + (frame * layout.frame_size + at) * size
            soon = stored + (positions[later] + start - columns[later] - at) * size
            if at >= layout.frame_size:
                stored = (
                    tile.memory[SPARE] + (frame * layout.spare_size + at - layout.frame_size) * size
                )
            if own.load and filled < start:
                _zero(held + filled * size, start - filled, one)
            source, target = (
                (stored, held + start * size) if own.load else (held + start * size, stored)
            )
            failed |= _copy(source, target, stop - start, scale, soon, own.streaming)
            filled = stop
        if own.load and filled < end:
            _zero(held + filled * size, end - filled, one)
        frame, line = (frame, line + 1) if line + 1 < lines else (frame + 1, 0)
    if own.streaming:
        _fence()
    return int(failed)


@inline
def line_address(lines: Lines, tile: Tile, unit: int, k: int) -> int:
    """Return where the k-th line of a tile is, if they come in units of so many."""
    if not lines.frame_step:
        return tile.memory[lines.slot] + k * lines.line_step
    frame, own = divmod((tile.first + k) // unit, lines.units_per_frame)
    start = tile.memory[lines.slot] + frame * lines.frame_step
    return start + own * lines.unit_step + k % unit * lines.line_step


@step
def execute(own: Execute, tile: Tile) -> int:
    for k in range(0, tile.lines, own.unit):
        source = line_address(own.source, tile, own.unit, k)
        run_plan(own.plan, source, line_address(own.target, tile, own.unit, k))
    return 0
