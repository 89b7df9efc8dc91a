"""The steps that call a user's compiled term. `term_loops.py` makes the loop that they call."""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.steps import (
    BACK,
    FRONT,
    Buffer,
    Tile,
    call_step,
    call_three,
    items_at,
    step,
)
from fastlattice._support.checks import Array


class Term(NamedTuple):
    """The address of a loop, and its three arguments."""

    loop: int
    places: Array
    nodes: int
    context: Array


class Fusion(NamedTuple):
    """Steps that take a tile's rows to the nodes, and back. Each frame has buffers of its own."""

    term: Term
    down: Array
    up: Array
    inputs: int
    outputs: int
    lines: int  # in a frame
    buffer_bytes: int
    nodes: Buffer  # where `down` ends; `up` starts from the front one


@step
def apply_term(own: Term, tile: Tile) -> int:
    call_three(
        own.loop, np.int64(own.places.ctypes.data), own.nodes, np.int64(own.context.ctypes.data)
    )
    return 0


@step
def fuse_term(own: Fusion, tile: Tile) -> int:
    places, failed, memory = np.empty(own.inputs + own.outputs, np.int64), 0, tile.memory
    line_bytes = own.nodes.pitch * items_at(0, own.nodes.one).itemsize
    for k in range(len(places)):
        places[k] = memory[own.nodes.slot if k < own.inputs else FRONT] + k * own.buffer_bytes
    for k in range(len(places)):
        if k == own.inputs:
            for _ in range(tile.lines):
                call_three(
                    own.term.loop,
                    np.int64(places.ctypes.data),
                    own.term.nodes,
                    np.int64(own.term.context.ctypes.data),
                )
                for i in range(len(places)):
                    places[i] += line_bytes
        steps, frame = (own.down, k) if k < own.inputs else (own.up, k - own.inputs)
        front, back = memory[FRONT] + k * own.buffer_bytes, memory[BACK] + k * own.buffer_bytes
        first = frame * own.lines + tile.first
        inner = Tile(
            first, tile.lines, 0, own.nodes.pitch, (memory[0], memory[1], memory[2], front, back)
        )
        for i in range(len(steps)):
            failed |= call_step(steps[i, 0], steps[i, 1], inner)
    return failed
