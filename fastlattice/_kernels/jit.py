"""Compilation settings, and a disk cache that is safe to rely on."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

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


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial function that releases the GIL, cached on disk where that is possible."""
    # Numba names cache files after the function, and by itself watches only the defining file.
    function.__qualname__ += "_" + source_digest(Path(function.__code__.co_filename))
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that LLVM merges into its callers, so that their loops can vectorise."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
