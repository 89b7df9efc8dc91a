"""Compilation settings, and a disk cache that is safe to rely on."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numba

# No fastmath: it may delete NaN tests and reorder exact reductions.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_IMPORT = re.compile(rb"^from fastlattice\._kernels\.(\w+) import", re.MULTILINE)


@functools.cache
def source_digest(path: Path) -> str:
    """Hash a kernel file together with every kernel file that it imports."""
    source = path.read_bytes() if path.is_file() else b""
    imported = [path.with_name(f"{name.decode()}.py") for name in _IMPORT.findall(source)]
    parts = "".join(map(source_digest, imported))
    return hashlib.sha256(source + parts.encode()).hexdigest()[:12]


def kernel(function: Callable[..., Any], source: str = "") -> Any:
    """Compile a serial function that releases the GIL, cached on disk where that is possible."""
    # Numba names cache files after the function, and by itself watches only the defining file.
    function.__qualname__ += "_" + source_digest(Path(source or function.__code__.co_filename))
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that LLVM merges into its callers, so that their loops can vectorise."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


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
