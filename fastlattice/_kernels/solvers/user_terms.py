"""The steps that call a user's compiled nonlinear term, the N(u) of u_t = Lu + N(u).

`term_loops.py` makes the *loop* that they call, which applies the user's function at consecutive
nodes. Where the function raises, the loop writes NaN, and notes the time and the arguments in a
*failure record*. A step returns 0 unless one of the steps that it calls has failed.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline
from fastlattice._kernels.steps import (
    BACK,
    FRONT,
    SOURCE,
    SPARE,
    TARGET,
    Buffer,
    Tile,
    call_steps,
    call_three,
    items_at,
    step,
)
from fastlattice._support.types import Array


class LoopCall(NamedTuple):
    """A compiled loop, and its last two arguments."""

    code: Array  # an address table of the loop alone
    nodes: int  # the number of nodes in one call
    context: Array  # an address table of the equation's time t and of the failure record


class WholeFrames(NamedTuple):
    """A loop over frames that lie in memory."""

    call: LoopCall
    frames: Array  # an address table of the frames that it reads, and then of those that it writes


class FusedRows(NamedTuple):
    """A loop over the rows of a tile, between the steps that take them to the nodes and back.

    Each frame has a pair of buffers to itself, `buffer_bytes` after those of the frame before.
    """

    call: LoopCall
    to_nodes: Array  # a step table
    from_nodes: Array  # a step table, which starts from the front buffer
    inputs: int  # the number of frames that the loop reads
    outputs: int  # the number that it writes
    lines: int  # the number of rows in a frame
    buffer_bytes: int
    nodes: Buffer  # where `to_nodes` leaves its rows


@inline
def _run_loop(call: LoopCall, frames: Array) -> None:
    """Run the loop on the nodes that start at each of some addresses."""
    context = np.int64(call.context.ctypes.data)
    call_three(call.code[0, 0], np.int64(frames.ctypes.data), call.nodes, context)


@step
def apply_term(settings: WholeFrames, tile: Tile) -> int:
    _run_loop(settings.call, settings.frames)
    return 0


@inline
def _frame_tile(settings: FusedRows, tile: Tile, frame: int, buffer_number: int) -> Tile:
    """Return the tile's rows in one frame, to be worked on in one pair of buffers."""
    offset = buffer_number * settings.buffer_bytes
    given = tile.memory
    memory = given[SOURCE], given[TARGET], given[SPARE], given[FRONT] + offset, given[BACK] + offset
    return Tile(frame * settings.lines + tile.first, tile.lines, 0, settings.nodes.pitch, memory)


@step
def fuse_term(settings: FusedRows, tile: Tile) -> int:
    """Take a tile's rows of each input to the nodes, through the loop, and back."""
    failed = 0
    rows = np.empty(settings.inputs + settings.outputs, np.int64)  # each frame's current row
    for k in range(len(rows)):
        slot = settings.nodes.slot if k < settings.inputs else FRONT
        rows[k] = tile.memory[slot] + k * settings.buffer_bytes

    for frame in range(settings.inputs):
        frame_tile = _frame_tile(settings, tile, frame, frame)
        failed |= call_steps(settings.to_nodes, 0, len(settings.to_nodes), frame_tile)

    line_bytes = settings.nodes.pitch * items_at(0, settings.nodes.one).itemsize
    for _ in range(tile.lines):
        _run_loop(settings.call, rows)
        for k in range(len(rows)):
            rows[k] += line_bytes

    for frame in range(settings.outputs):
        frame_tile = _frame_tile(settings, tile, frame, settings.inputs + frame)
        failed |= call_steps(settings.from_nodes, 0, len(settings.from_nodes), frame_tile)
    return failed
