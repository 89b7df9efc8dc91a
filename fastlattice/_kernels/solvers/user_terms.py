"""A user's function of numbers, compiled into a loop over nodes, and the steps that call that loop.

The loop takes three words: the address of a list of addresses, with one for each frame that it
reads and then each that it writes; the number of nodes; and the address of the time.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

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

Compiled = Any  # has an `address`, which is good while it lives


class Signature(NamedTuple):
    dtype: np.dtype
    components: int
    system: bool  # whether the state has leading axes
    inputs: int
    outputs: int  # or 0 for a result that is not in a tuple
    timed: bool


class Term(NamedTuple):
    loop: int
    places: Array
    nodes: int
    clock: Array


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


def _results(kind: Any, own: Signature, tuples: bool) -> list[str]:
    """Return how to index each number of a result, or nothing if it has the wrong form."""
    fields = [("", kind)]
    for count, needed in ((own.outputs, own.outputs > 1), (own.components * tuples, tuples)):
        parts = []
        for index, each in fields:
            if count and isinstance(each, types.BaseTuple) and len(each) == count:
                parts += [(f"{index}[{i}]", part) for i, part in enumerate(each)]
            elif needed:
                return []
            else:
                parts.append((index, each))
        fields = parts
    if own.dtype.kind == "f" and any(isinstance(each, types.Complex) for _, each in fields):
        raise TypeError("`nonlinear` gave complex values for a real field; make u0 complex")
    numbers = all(isinstance(each, types.Number | types.Boolean) for _, each in fields)
    return [index for index, _ in fields] * numbers


def _loop(own: Signature, results: list[str], tuples: bool) -> str:
    count, reads = own.components, own.inputs * own.components
    lines = [
        "def loop(places, count, clock):",
        " at, time = items_at(places, 0), items_at(clock, 0.0)[0]",
    ]
    lines += [f" a{k} = items_at(at[{k}], one)" for k in range(reads + max(own.outputs, 1) * count)]
    for group in [range(count)] if tuples else [[c] for c in range(count)]:
        given = ["".join(f"a{k * count + c}[i], " for c in group) for k in range(own.inputs)]
        arguments = "time, " * own.timed + "".join(
            f"({each}), " if tuples else each for each in given
        )
        written = [reads + k * count + c for k in range(max(own.outputs, 1)) for c in group]
        lines += [" for i in range(count):", f"  result = f({arguments})"]
        lines += [f"  a{k}[i] = result{index}" for k, index in zip(written, results, strict=True)]
    return "\n".join(lines)


def compile_term(function: Callable[..., Any], own: Signature) -> Compiled:
    f = numba.njit(error_model="numpy", forceinline=True)(getattr(function, "py_func", function))
    number, failure = numba.from_dtype(own.dtype), None
    for tuples in (True, False)[not own.system :]:
        argument = types.UniTuple(number, own.components) if tuples else number
        given = (types.float64,) * own.timed + (argument,) * own.inputs
        try:
            f.compile(given)
        except (numba.core.errors.NumbaError, TypeError) as error:
            failure = failure or error
            continue
        if results := _results(f.overloads[given].signature.return_type, own, tuples):
            names = {"f": f, "items_at": items_at, "one": own.dtype.type(1)}
            exec(_loop(own, results, tuples), names)
            return numba.cfunc("void(i8, i8, i8)", error_model="numpy")(names["loop"])
        field = f"a tuple of {own.components} numbers" if own.system else "a number"
        wanted = f"a tuple of {own.outputs} outputs, each {field}" if own.outputs > 1 else field
        failure = (
            failure
            if isinstance(failure, ValueError)
            else ValueError(f"the pointwise function must return {wanted}")
        )
    if isinstance(failure, ValueError):
        raise failure
    raise TypeError(
        f"Numba cannot compile this function of {len(given)} numbers; use only arithmetic, `math` "
        "and NumPy's functions of numbers in it, or leave out `pointwise`"
    ) from failure


@step
def apply_term(own: Term, tile: Tile) -> int:
    call_three(
        own.loop, np.int64(own.places.ctypes.data), own.nodes, np.int64(own.clock.ctypes.data)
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
                    np.int64(own.term.clock.ctypes.data),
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
