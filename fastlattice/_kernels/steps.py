"""Passes over an array as lists of compiled steps, run without the interpreter.

A step is a function of its own settings, a named tuple, and of a tile. Calling a `step` with its
settings binds them: it gives the address of the compiled code and a copy of the settings.
`run_tiles`, in `fft/runners.py`, knows only those addresses. So each step is compiled once, for all
the passes that use it, and FFTW's transforms are steps like any other.

Steps find data through the tile's `memory`, a few addresses that are indexed by slot. A pass can
then be built once, and run on any arrays and in any thread.

A bound step owns everything that it uses. Whatever it knows only by address is in an
`AddressTable` among its settings, and the table keeps that thing alive.
"""

import ctypes
import types as python_types
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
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
from fastlattice._support.types import Array

#: The slots: a pass's input and output, the spare memory between passes, and a thread's buffers.
SOURCE, TARGET, SPARE, FRONT, BACK = range(5)

# A step's entry point takes the addresses of its settings and of a tile.
_STEP_SIGNATURE = ir.FunctionType(INT64, [INT64, INT64])
# This is room for the largest settings, which `_binder` asserts when it compiles.
_SETTINGS_WORDS = 80


class Tile(NamedTuple):
    """The part of an array that a step works on.

    It has `lines` consecutive lines, starting at line `first`, where lines are numbered through all
    frames. Of each line it has `width` reals, starting at real number `column`.
    """

    first: int
    lines: int
    column: int
    width: int
    memory: tuple[int, ...]  # an address for each slot


class Buffer(NamedTuple):
    """A thread's copy of a tile, whose lines are `pitch` reals apart."""

    slot: int
    pitch: int
    one: np.floating  # the number 1, whose type is the buffer's precision


class BoundStep(NamedTuple):
    """A step together with its settings."""

    code: int  # the address of the entry point
    packed: Array  # the settings as compiled code reads them, with bare pointers for arrays
    settings: object  # owns the arrays that `packed` points to


class Addressed(Protocol):
    """Something other than an array that compiled code knows by its address, such as a function."""

    @property
    def address(self) -> int: ...


class AddressTable(np.ndarray):
    """An integer array of addresses, which keeps alive the things that they point to."""

    owners: object


_address_of = ctypes.addressof
_first_byte = ctypes.c_char.from_buffer


def address(array: Array) -> int:
    """Return where an array's first entry is."""
    try:  # This is the quickest way, but it needs an array that is contiguous and writable.
        return _address_of(_first_byte(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return int(array.__array_interface__["data"][0])


def address_table(rows: Iterable[Sequence[Array | Addressed | BoundStep | int]]) -> AddressTable:
    """Return a table with a row of addresses for each row of things.

    A bound step takes two columns, for its code and its packed settings. An integer stays as it is.
    """
    owners = [tuple(row) for row in rows]
    numbers = []
    for row in owners:
        entries: list[int] = []
        for thing in row:
            if isinstance(thing, BoundStep):
                entries += [thing.code, address(thing.packed)]
            elif isinstance(thing, np.ndarray):
                entries.append(address(thing))
            elif isinstance(thing, int):
                entries.append(thing)
            else:
                entries.append(thing.address)
        numbers.append(entries)
    table = np.array(numbers, np.int64, ndmin=2).view(AddressTable)
    table.owners = owners
    return table


def step_table(steps: Iterable[BoundStep]) -> AddressTable:
    """Return steps in the form that `call_steps` takes."""
    return address_table([each] for each in steps)


@intrinsic
def _pointer(typing: TypingContext, address: NumbaType, like: NumbaType) -> Lowering:
    def generate(
        context: Context, builder: Builder, signature: CallSignature, given: Values
    ) -> Value:
        return builder.inttoptr(given[0], context.get_value_type(signature.return_type))

    return types.CPointer(like)(types.int64, like), generate


@inline
def items_at(address: int, like: Any) -> Array:
    """Return the memory from an address on, as an endless array of numbers such as `like`."""
    return numba.carray(_pointer(address, like), 1 << 56)


@inline
def is_not_finite(x: float) -> bool:
    """Tell whether x is infinite or NaN, which are the only values for which x - x is not zero."""
    return x - x != 0


def _borrowed(context: Context, builder: Builder, kind: NumbaType, value: Value) -> Value:
    """Return a value whose arrays have no owner, so that no step counts references to them."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        array.parent = array.parent.type(None)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        for position, member_kind in enumerate(kind):
            member = builder.extract_value(value, position)
            member = _borrowed(context, builder, member_kind, member)
            value = builder.insert_value(value, member, position)
    return value


_TILE_TYPE = numba.typeof(Tile(0, 0, 0, 0, (0,) * (BACK + 1)))


def _entry_point(
    context: Context, builder: Builder, function: Callable[..., int], settings: NumbaType
) -> ir.Function:
    """Emit a C function that loads settings and a tile from two addresses, and calls `function`."""
    entry = ir.Function(builder.module, _STEP_SIGNATURE, builder.function.name + "_step")
    body = ir.IRBuilder(entry.append_basic_block())
    loaded = [
        body.load(body.inttoptr(place, context.get_value_type(kind).as_pointer()))
        for place, kind in zip(entry.args, (settings, _TILE_TYPE), strict=True)
    ]
    signature = types.int64(settings, _TILE_TYPE)
    compiled = inline(function).get_compile_result(signature)
    context.add_linking_libs([compiled.library])
    status, failed = context.call_internal_no_propagate(body, compiled.fndesc, signature, loaded)
    # An exception cannot pass through a C call, so it counts as a failure.
    body.ret(body.select(status.is_error, INT64(1), failed))
    return entry


def _binder(function: Callable[..., int]) -> Any:
    """Return an intrinsic that copies settings into `packed`, and gives the entry's address."""

    @intrinsic
    def bind(typing: TypingContext, settings: NumbaType, packed: NumbaType) -> Lowering:
        def generate(
            context: Context, builder: Builder, signature: CallSignature, given: Values
        ) -> Value:
            layout = context.get_value_type(settings)
            assert context.get_abi_sizeof(layout) <= 8 * _SETTINGS_WORDS
            destination = context.make_array(packed)(context, builder, given[1]).data
            copy = _borrowed(context, builder, settings, given[0])
            builder.store(copy, builder.bitcast(destination, layout.as_pointer()))
            return builder.ptrtoint(_entry_point(context, builder, function, settings), INT64)

        return types.int64(settings, packed), generate

    return bind


def _bind_template(settings: Any, packed: Array) -> int:
    return bind(settings, packed)  # type: ignore[name-defined]  # noqa: F821


def step(function: Callable[[Any, Tile], int]) -> Callable[[Any], BoundStep]:
    """Make a step of function(settings, tile), which returns non-zero if it met a bad value."""
    # Each step gets a copy of the template, with its own `bind` and its own cache.
    names = {"bind": _binder(function), "__name__": __name__}
    template = python_types.FunctionType(_bind_template.__code__, names, function.__name__)
    template.__qualname__ = function.__name__
    bind = kernel(template, function.__code__.co_filename)

    def bound(settings: Any) -> BoundStep:
        packed = np.empty(_SETTINGS_WORDS, np.int64)
        return BoundStep(bind(settings, packed), packed, settings)

    return bound


@intrinsic
def call_step(
    typing: TypingContext, code: NumbaType, settings: NumbaType, tile: NumbaType
) -> Lowering:
    """Run a step on a tile, given the addresses of its code and of its packed settings."""

    def generate(
        context: Context, builder: Builder, signature: CallSignature, given: Values
    ) -> Value:
        entry = builder.inttoptr(given[0], _STEP_SIGNATURE.as_pointer())
        tile_address = builder.ptrtoint(cgutils.alloca_once_value(builder, given[2]), INT64)
        return builder.call(entry, [given[1], tile_address])

    return types.int64(types.int64, types.int64, _TILE_TYPE), generate


@inline
def call_steps(steps: Array, start: int, stop: int, tile: Tile) -> int:
    """Run some rows of a `step_table` on one tile. Return non-zero if any of them failed."""
    failed = 0
    for i in range(start, stop):
        failed |= call_step(steps[i, 0], steps[i, 1], tile)
    return failed


@intrinsic
def call_three(
    typing: TypingContext, code: NumbaType, first: NumbaType, second: NumbaType, third: NumbaType
) -> Lowering:
    """Call the C function at an address with three words."""

    def generate(
        context: Context, builder: Builder, signature: CallSignature, given: Values
    ) -> None:
        function = ir.FunctionType(ir.VoidType(), [INT64] * 3)
        builder.call(builder.inttoptr(given[0], function.as_pointer()), given[1:])

    return types.void(*[types.int64] * 4), generate
