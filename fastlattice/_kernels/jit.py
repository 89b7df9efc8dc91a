"""The decorators that compile kernels, and the ways to call them."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher

from fastlattice._kernels.cache import Cache, source_digest
from fastlattice._kernels.codegen import NumbaType

if numba.config.DISABLE_JIT:
    raise ImportError("fastlattice's kernels must be compiled; unset NUMBA_DISABLE_JIT")

# There is no fastmath, since it may delete tests for NaN and reorder exact sums.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _CompilingNotice(event.Listener):
    """A listener to Numba that says once, on a terminal, why nothing seems to happen."""

    patience = 1.0  # The notice comes after this many seconds of compiling.

    def __init__(self) -> None:
        self._seconds = 0.0
        self._depth = 0  # Compiling a kernel starts the compiling of its helpers.
        self._last_event = 0.0

    def on_start(self, compiling: event.Event) -> None:
        self._count_time(compiling, 1)

    def on_end(self, compiling: event.Event) -> None:
        self._count_time(compiling, -1)

    def _count_time(self, compiling: event.Event, depth_change: int) -> None:
        """Note that the compiling of one of our functions has started or ended."""
        module = str(compiling.data["dispatcher"].py_func.__module__)
        if not module.startswith("fastlattice."):
            return
        now = time.monotonic()
        if self._depth > 0:
            self._seconds += now - self._last_event
        self._last_event = now
        self._depth += depth_change
        if self._seconds > self.patience and sys.stderr is not None and sys.stderr.isatty():
            self.patience = float("inf")
            print(
                "fastlattice: compiling kernels, once; `fastlattice compile` does it ahead",
                file=sys.stderr,
            )


notice = _CompilingNotice()
event.register("numba:compile", notice)


def kernel(function: Callable[..., Any], source: str = "") -> Dispatcher:
    """Compile a serial function that releases the GIL, cached on disk where that is possible.

    The cache follows changes to the file `source`, which by default is the function's own.
    """
    path = Path(source or function.__code__.co_filename)
    # In the name, the digest also keeps the symbols of different versions apart.
    function.__qualname__ += "_" + source_digest(path)
    name = function.__qualname__.rpartition("<locals>.")[-1]
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = Cache(f"{path.stem}.{name}")
    return compiled


def inline(function: Callable[..., Any]) -> Dispatcher:
    """Compile a helper that LLVM merges into its callers, so that their loops can vectorise."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


class Prepared:
    """A caller of one kernel, whose arguments always have the types that they had the first time.

    Finding the types of named tuples takes Numba longer than a small call does, so this skips it.
    """

    def __init__(self) -> None:
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, function: Dispatcher, *arguments: object) -> Any:
        compiled = self._compiled
        if compiled is None:
            compiled = function.compile(tuple(map(numba.typeof, arguments)))
            self._compiled = compiled
        return compiled(*arguments)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Machine code cannot be pickled, so a copy starts afresh."""
        return Prepared, ()


#: A small number that is known when a kernel is compiled.
Constant: TypeAlias = tuple[int, ...]


def constant(value: int) -> Constant:
    """Wrap a small number so that kernels are compiled for each value of it.

    Numba specialises on types and not on values, and a tuple's length is part of its type. A kernel
    reads the number with `value_of`, and an intrinsic with `constant_in`.
    """
    return (0,) * value


@inline
def value_of(wrapped: Constant) -> int:
    return len(wrapped)


def constant_in(record_type: NumbaType, field: str) -> int:
    """Return a `constant` from the Numba type of the named tuple that holds it."""
    return int(record_type.types[record_type.fields.index(field)].count)
