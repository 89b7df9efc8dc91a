"""Compilation settings."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numba
from numba.core import event

from fastlattice._kernels.cache import Cache, source_digest

if numba.config.DISABLE_JIT:
    raise ImportError("fastlattice's kernels must be compiled; unset NUMBA_DISABLE_JIT")

# No fastmath: it may delete NaN tests and reorder exact reductions.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Notice(event.Listener):
    """Says once, on a terminal, why nothing seems to happen."""

    patience = 1.0  # seconds of compiling
    _spent, _depth, _began = 0.0, 0, 0.0

    def on_start(self, compiling: Any) -> None:
        self._tick(compiling, 1)

    def on_end(self, compiling: Any) -> None:
        self._tick(compiling, -1)

    def _tick(self, compiling: Any, change: int) -> None:
        if not str(compiling.data["dispatcher"].py_func.__module__).startswith("fastlattice."):
            return
        now = time.monotonic()
        self._spent += (now - self._began) * (self._depth > 0)
        self._began, self._depth = now, self._depth + change
        if self._spent > self.patience and sys.stderr is not None and sys.stderr.isatty():
            self.patience = float("inf")
            print(
                "fastlattice: compiling kernels, once; `fastlattice compile` does it ahead",
                file=sys.stderr,
            )


notice = _Notice()
event.register("numba:compile", notice)


def kernel(function: Callable[..., Any], source: str = "") -> Any:
    """Compile a serial function that releases the GIL, cached on disk where that is possible."""
    # The digest also keeps the symbols of different versions apart.
    path = Path(source or function.__code__.co_filename)
    function.__qualname__ += "_" + source_digest(path)
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = Cache(f"{path.stem}.{function.__qualname__.rpartition('>.')[-1]}")
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that LLVM merges into its callers, so that their loops can vectorise."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


class Prepared:
    """Calls a kernel whose arguments always have the types that they had the first time.

    Finding the types of named tuples takes Numba longer than a small call does.
    """

    def __init__(self) -> None:
        self._compiled: Any = None

    def __call__(self, function: Any, *arguments: Any) -> Any:
        if self._compiled is None:
            self._compiled = function.compile(tuple(map(numba.typeof, arguments)))
        return self._compiled(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Prepared, ()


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


def constant_in(record_type: Any, field: str) -> int:
    """Return a `constant` from the Numba type of the named tuple that holds it."""
    return int(record_type.types[record_type.fields.index(field)].count)
