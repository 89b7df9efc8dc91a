"""Passes over an array as lists of compiled steps, run without the interpreter.

A step is a function of its own settings, a named tuple, and of a tile. Calling a `step` with its
settings binds them: it gives the address of the compiled code and of a copy of the settings.
`run_tiles` knows only those addresses. So each step is compiled once, for all the passes that use
it, and FFTW's transforms are steps like any other.

Steps find data through the tile's `memory`, a few addresses that are indexed by slot. A pass can
then be built once, and run on any arrays and in any thread.
"""

import types as python_types
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.checks import Array

#: The slots: a pass's input and output, room between passes, and a thread's two buffers.
SOURCE, TARGET, SPARE, FRONT, BACK = range(5)
#: The entries of the array through which threads share a job.
CLAIMED, DONE, FAILED = range(3)
#: A pass takes `lines` lines of each frame, `height` at a time, in each of its spans of columns.
PASS = np.dtype(
    [(name, "i8") for name in "lines height first_step last_step first_span spans".split()]
)

_WORD = ir.IntType(64)
_STEP = ir.FunctionType(_WORD, [_WORD, _WORD])
_SETTINGS_WORDS = 64
# A thread waits about this many polls, some 100 µs, for others to finish a pass, then yields.
_PATIENCE = 200_000


class Tile(NamedTuple):
    """Some lines from `first`, numbered through all frames, and `width` reals from `column`."""

    first: int
    lines: int
    column: int
    width: int
    memory: tuple[int, ...]


class Buffer(NamedTuple):
    """A tile's lines, `pitch` reals apart. `one` is 1 in their precision."""

    slot: int
    pitch: int
    one: np.floating


class Bound(NamedTuple):
    code: int
    packed: Array
    settings: Any  # keeps alive the arrays that `packed` points to


@intrinsic
def _pointer(typing: Any, address: Any, like: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(like)(types.int64, like), generate


@inline
def items_at(address: int, like: Any) -> Array:
    """Return the memory from an address on, as an endless array of numbers such as `like`."""
    return numba.carray(_pointer(address, like), 1 << 56)


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return a value whose arrays have no owner, so that no step counts references to them."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        for i, own in enumerate(kind):
            member = _borrowed(context, builder, own, builder.extract_value(value, i))
            value = builder.insert_value(value, member, i)
    return value


_TILE_TYPE = numba.typeof(Tile(0, 0, 0, 0, (0,) * (BACK + 1)))


def _binder(function: Callable[..., int]) -> Any:
    @intrinsic
    def bind(typing: Any, settings: Any, packed: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kinds = [context.get_value_type(kind) for kind in (settings, _TILE_TYPE)]
            assert context.get_abi_sizeof(kinds[0]) <= 8 * _SETTINGS_WORDS
            room = context.make_array(packed)(context, builder, arguments[1]).data
            copy = _borrowed(context, builder, settings, arguments[0])
            builder.store(copy, builder.bitcast(room, kinds[0].as_pointer()))
            entry = ir.Function(builder.module, _STEP, builder.function.name + "_step")
            inner = ir.IRBuilder(entry.append_basic_block())
            given = [
                inner.load(inner.inttoptr(address, kind.as_pointer()))
                for address, kind in zip(entry.args, kinds, strict=True)
            ]
            wanted = types.int64(settings, _TILE_TYPE)
            body = inline(function).get_compile_result(wanted)
            context.add_linking_libs([body.library])
            status, failed = context.call_internal_no_propagate(inner, body.fndesc, wanted, given)
            inner.ret(inner.select(status.is_error, _WORD(1), failed))
            return builder.ptrtoint(entry, _WORD)

        return types.int64(settings, packed), generate

    return bind


def _bind_template(settings: Any, packed: Array) -> int:
    return bind(settings, packed)  # type: ignore[name-defined]  # noqa: F821


def step(function: Callable[[Any, Tile], int]) -> Callable[[Any], Bound]:
    """Make a step of function(settings, tile), which returns non-zero if it met a bad value."""
    # Each step gets its own copy of the template, with its own `bind` and its own cache.
    names = {"bind": _binder(function), "__name__": __name__}
    own = python_types.FunctionType(_bind_template.__code__, names, function.__name__)
    own.__qualname__ = function.__name__
    compiled = kernel(own, function.__code__.co_filename)

    def bound(settings: Any) -> Bound:
        packed = np.empty(_SETTINGS_WORDS, np.int64)
        return Bound(compiled(settings, packed), packed, settings)

    return bound


@intrinsic
def call_step(typing: Any, code: Any, settings: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        held = builder.ptrtoint(cgutils.alloca_once_value(builder, arguments[2]), _WORD)
        return builder.call(
            builder.inttoptr(arguments[0], _STEP.as_pointer()), [arguments[1], held]
        )

    return types.int64(types.int64, types.int64, _TILE_TYPE), generate


@intrinsic
def call_three(typing: Any, code: Any, first: Any, second: Any, third: Any) -> Any:
    """Call the C function at an address with three pointers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        function = ir.FunctionType(ir.VoidType(), [_WORD] * 3)
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])

    return types.void(*[types.int64] * 4), generate


def _atomic(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(typing: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(array)(context, builder, arguments[0]).data
            return emit(builder, builder.gep(data, [arguments[1]]), arguments[2])

        return types.int64(array, types.int64, types.int64), generate

    return operation


def _advance(builder: Any, at: Any, seen: Any) -> Any:
    pair = builder.cmpxchg(at, seen, builder.add(seen, _WORD(1)), "seq_cst")
    return builder.extract_value(pair, 0)


#: Each takes (array, index, value), and returns the entry as it was.
_add = _atomic(lambda builder, at, value: builder.atomic_rmw("add", at, value, "seq_cst"))
_read = _atomic(lambda builder, at, _: builder.load_atomic(at, "acquire", 8))
_advance_from = _atomic(_advance)


@kernel
def call_steps(steps: Array, tile: Tile) -> int:
    """Run steps, given as rows of (code, packed settings), on one tile."""
    failed = 0
    for i in range(len(steps)):
        failed |= call_step(steps[i, 0], steps[i, 1], tile)
    return failed


@inline
def tile_count(own: Any, frames: int) -> int:
    return -(-own.lines * frames // own.height) * own.spans


@inline
def tile_at(own: Any, spans: Array, number: int, frame: int, stop: int, memory: Any) -> Tile:
    """Return one tile of a pass over the frames from `frame` to before `stop`."""
    first = frame * own.lines + number // own.spans * own.height
    span = own.first_span + number % own.spans
    count = min(own.height, stop * own.lines - first)
    return Tile(first, count, spans[span, 0], spans[span, 1], memory)


class Passes(NamedTuple):
    passes: Array
    steps: Array
    spans: Array


@step
def run_passes(own: Passes, frames: Tile) -> int:
    """Take as many frames as the tile has lines through every pass."""
    failed = 0
    for each in own.passes:
        for number in range(tile_count(each, frames.lines)):
            tile = tile_at(each, own.spans, number, 0, frames.lines, frames.memory)
            for i in range(each.first_step, each.last_step):
                failed |= call_step(own.steps[i, 0], own.steps[i, 1], tile)
    return failed


@step
def run_calls(calls: Array, tile: Tile) -> int:
    """Each row has the code and settings of `run_passes`, its three arrays, and its frames."""
    for i in range(len(calls)):
        memory = calls[i, 2], calls[i, 3], calls[i, 4], tile.memory[FRONT], tile.memory[BACK]
        if call_step(calls[i, 0], calls[i, 1], Tile(0, calls[i, 5], 0, 0, memory)):
            return 1
    return 0


@kernel
def call_on_frames(
    code: int, settings: int, source: int, target: int, front: int, size: int, frames: int
) -> int:
    return call_step(
        code, settings, Tile(0, frames, 0, 0, (source, target, 0, front, front + size))
    )


@kernel
def run_tiles(
    passes: Array,
    steps: Array,
    spans: Array,
    memory: tuple[int, ...],
    frames: int,
    group: int,
    progress: Array,
    most: int,
) -> bool:
    """Take up to `most` items of a job that threads share. Tell whether all have been done.

    With `group`, an item is every pass over that many frames, which then stay in the cache.
    Otherwise it is one tile, and may start only when the passes before its own are done.
    """
    polls = 0
    while most and polls < _PATIENCE:
        item = _read(progress, CLAIMED, 0)
        if item < 0:  # the caller has given up
            return False
        # Find the item's pass, and how many items must be done before it.
        begin, end, before = 0, len(passes), 0
        if group:
            before = -(-frames // group) if item * group >= frames else 0
            begin = end if before else 0
        else:
            while begin < end and item >= before + tile_count(passes[begin], frames):
                before += tile_count(passes[begin], frames)
                begin += 1
        if _read(progress, DONE, 0) < before:
            polls += 1
            continue
        if begin == end:
            return True
        if _advance_from(progress, CLAIMED, item) != item:
            continue
        frame, stop = (item * group, min(item * group + group, frames)) if group else (0, frames)
        for k in range(begin, end if group else begin + 1):
            own, count = passes[k], tile_count(passes[k], stop - frame)
            for number in range(
                0 if group else item - before, count if group else item - before + 1
            ):
                tile = tile_at(own, spans, number, frame, stop, memory)
                for i in range(own.first_step, own.last_step):
                    if call_step(steps[i, 0], steps[i, 1], tile):
                        progress[FAILED] = 1
        _add(progress, DONE, 1)
        most, polls = most - 1, 0
    return False
