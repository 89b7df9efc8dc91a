"""The arrays that results go into, and the refusal of those that cannot fit in memory."""

import functools
import math
import os
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from fastlattice._support.types import Array

# Linux states a container's limit on memory here, in bytes or as "max" (cgroup v2).
_CONTAINER_MEMORY_FILE = Path("/sys/fs/cgroup/memory.max")
_GIBIBYTE = 2**30


def output_array(out: object, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return the caller's `out`, or a new, uninitialised array if it is None.

    `out` is refused unless it is a writable NumPy array of exactly this shape and type.
    """
    if out is None:
        size = np.dtype(dtype).itemsize
        for length in shape:
            size *= length
        require_memory(size, "the result")
        return np.empty(shape, dtype)
    if not isinstance(out, np.ndarray):
        raise TypeError(
            f"out must be a NumPy array, not {type(out).__name__}; {_advice_for_out(shape, dtype)}"
        )
    if out.shape != shape or out.dtype != dtype:
        raise ValueError(
            f"out must have shape {shape} and dtype {np.dtype(dtype)}, "
            f"not {out.shape} and {out.dtype}; {_advice_for_out(shape, dtype)}"
        )
    if not out.flags.writeable:
        raise ValueError("out is read-only; pass a writable array")
    return out


def _advice_for_out(shape: tuple[int, ...], dtype: DTypeLike) -> str:
    return f"pass numpy.empty({shape}, '{np.dtype(dtype)}'), or leave it out"


def copied_to_out(result: Array, out: Array | None) -> Array:
    """Return a finished result, copied into the caller's `out` if there is one."""
    if out is None:
        return result
    output_array(out, result.shape, result.dtype)[...] = result
    return out


def require_memory(size: float, what: str, advice: str = "a smaller size") -> None:
    """Raise MemoryError if `size` bytes exceed the machine's total memory, whether free or not.

    Call it before allocating, since a system may grant too large an array and then kill the process
    that fills it. `what` and `advice` complete the message "<what> needs ...; use <advice>".
    """
    if size > _installed_memory():
        raise MemoryError(
            f"{what} needs {size / _GIBIBYTE:,.1f} GiB of memory and this machine has "
            f"{_installed_memory() / _GIBIBYTE:,.1f} GiB; use {advice}, or work in pieces"
        )


@functools.cache
def _installed_memory() -> float:
    """Return the bytes of physical memory, or the container's limit if that is less."""
    if not hasattr(os, "sysconf"):
        return math.inf  # Windows refuses an oversized allocation at once by itself.
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        return min(memory, int(_CONTAINER_MEMORY_FILE.read_text()))
    except (OSError, ValueError):
        return memory
