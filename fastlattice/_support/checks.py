"""Argument checks shared by every layer."""

import functools
import inspect
import numbers
import operator
import os
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

_FLOATING = frozenset(np.dtype(code) for code in "fdFD")
_OWN_FRAMES = ("fastlattice", "functools", "contextlib")
_ABSENT = ("NoneType", "NAType", "MaskedConstant")

#: What `warn` calls in place of warning, in a task whose user is in another process.
warning_relay: ContextVar[Callable[[str], None] | None] = ContextVar("warning_relay", default=None)


def as_integer(value: Any, name: str, least: int = 1) -> int:
    """Return `value` as an int that is at least `least`."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number


def as_positive(value: Any, name: str, *, zero: bool = False) -> float:
    """Return `value` as a finite float above zero (or equal to it, with `zero`)."""
    if isinstance(value, np.complexfloating):  # float() would drop its imaginary part
        raise TypeError(f"{name} must be a real number, not {value!r}")
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a real number, not {value!r}") from None
    if not np.isfinite(number) or number < 0 or (number == 0 and not zero):
        wanted = "zero or positive" if zero else "positive"
        raise ValueError(f"{name} must be finite and {wanted}, not {value!r}")
    return number


def unwrapped(data: Any) -> Any:
    """Return the NumPy or Dask array inside an xarray object, and anything else as it is."""
    return data.data if hasattr(data, "dims") and hasattr(data, "attrs") else data


def _hides_masks(data: Any) -> bool:
    """Tell whether a list holds, at any depth, something whose mask `numpy.asarray` would drop."""
    if not isinstance(data, list | tuple):
        return isinstance(data, np.ma.MaskedArray) or is_lazy(unwrapped(data))
    return not set(map(type, data)) <= {float, int, complex} and any(map(_hides_masks, data))


def with_mask(data: Any) -> Array:
    """Return an array in memory, masked wherever any part of `data` is."""
    if isinstance(data, list | tuple) and _hides_masks(data):
        return np.ma.stack([with_mask(part) for part in data])
    data = unwrapped(data)
    return np.asanyarray(_loaded(data) if is_lazy(data) else data)


def _loaded(lazy: Any) -> Any:
    """Compute a Dask array, and say so unless it is one number."""
    if lazy.ndim:
        warn(
            f"this call is not lazy, so it loads a whole Dask array of shape {lazy.shape} into "
            "memory; pass array.compute() if that is meant, or else a part at a time"
        )
    return lazy.compute()


def _from_objects(array: Array, name: str) -> Array:
    """Convert Python objects, as pandas gives for mixed and nullable columns. None is NaN."""
    absent = {kind for kind in set(map(type, array.flat)) if kind.__name__ in _ABSENT}
    items = [np.nan if type(item) in absent else item for item in array.flat]
    for kind in set(map(type, items)):
        if not issubclass(kind, numbers.Number | np.bool_):
            raise TypeError(f"{name} must be numbers, not {kind.__name__}")
    imaginary = any(isinstance(item, complex | np.complexfloating) for item in items)
    return np.array(items, complex if imaginary else float).reshape(array.shape)


def as_floating(data: Any, name: str = "values") -> Array:
    """Return real or complex data in single or double precision, masked entries as NaN."""
    if type(data) is np.ndarray and data.dtype in _FLOATING:
        return data
    given = with_mask(data)
    array = np.asarray(given)
    if array.dtype.kind == "O" and data is not None:
        array = _from_objects(array, name)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be numbers, not {array.dtype}")
    if array.dtype.kind == "c":
        array = array.astype("F" if array.itemsize <= 8 else "D", copy=False)
    else:
        single = array.dtype.kind == "f" and array.itemsize <= 4
        array = array.astype("f" if single else "d", copy=False)
    return np.where(np.ma.getmask(given), np.nan, array) if np.ma.is_masked(given) else array


def refuse_rounded_labels(data: Any) -> None:
    """Raise if an array holds whole numbers that would not survive as floats."""
    if (kind := data.dtype.kind) == "O" or (kind in "iu" and data.itemsize > 4):
        given = np.ma.compressed(data)
        if kind != "O":
            given = np.unique(given[(given > 2**53) | (given < -(2**53))])
        for label in given.tolist():
            if isinstance(label, numbers.Integral) and int(float(label)) != int(label):
                raise ValueError(
                    f"results are floats, which cannot hold the label {label}; number the labels "
                    "first, with numpy.unique(labels, return_inverse=True)"
                )


def as_real(data: Any, name: str) -> Array:
    """Return real data in double precision."""
    array = as_floating(data, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex")
    return array.astype(np.float64, copy=False)


def is_bare(shape: tuple[int, ...], width: int) -> bool:
    """On a line, points need no last axis. One of length 1 is that axis, if others precede it."""
    return width == 1 and (len(shape) < 2 or shape[-1] != 1)


def as_points(points: Any, name: str = "points", width: int = 2) -> Array:
    """Return coordinates of shape (..., width) in double precision."""
    array = as_real(points, name)
    if is_bare(array.shape, width):
        return array[..., None]
    if array.shape[-1:] != (width,):
        raise ValueError(
            f"{name} must have shape (..., {width}), not {array.shape}; "
            "put the coordinates on the last axis"
            + ", and note that this is for the plane, not for a volume"
            * (width == 2 and array.shape[-1:] == (3,))
        )
    return array


def as_finite(data: Any, name: str, shape: tuple[int, ...]) -> Array:
    """Return a private, read-only copy of a small real array of a known shape."""
    array = as_real(data, name)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {array.tolist()}")
    return frozen(array.copy())


def batch_shape(array: Any, shape: tuple[int, ...], name: str = "values") -> tuple[int, ...]:
    """Return the axes of `array` that lead `shape`."""
    if array.shape[-len(shape) :] != shape:
        raise ValueError(
            f"{name} must have shape (..., {', '.join(map(str, shape))}) for this grid, "
            f"not {array.shape}; batch axes go first"
        )
    return array.shape[: -len(shape)]


def require_plane(dimension: int, what: str) -> None:
    if dimension == 1:
        raise ValueError(f"{what} is for the plane, not for a line")
    if dimension > 2:
        raise ValueError(f"{what} is for the plane, not for a volume; take a section of it first")


def require_space(dimension: int, what: str) -> None:
    if dimension > 3:
        raise ValueError(f"{what} is for up to three dimensions, and this grid has {dimension}")


def check_choice(value: Any, name: str, choices: Any) -> None:
    if value not in tuple(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_finite(array: Array, name: str = "values") -> None:
    bad = ~np.isfinite(array)
    if bad.any():
        first = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
        raise ValueError(
            f"{name} must be finite, but {bad.sum()} are NaN or infinite, the first at index "
            f"{first}; replace them, or use Samples for data with holes"
        )


def overflow(dtype: np.dtype) -> ValueError:
    return ValueError(f"values must be finite, and small enough to sum in {dtype}")


def output_array(out: Any, shape: tuple[int, ...], dtype: Any) -> Array:
    """Return the caller's `out` once it fits, or a new array."""
    if out is None:
        size = np.dtype(dtype).itemsize
        for length in shape:
            size *= length
        require_memory(size, "the result")
        return np.empty(shape, dtype)
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if out.shape != shape or out.dtype != dtype:
        raise ValueError(
            f"out must have shape {shape} and dtype {np.dtype(dtype)}, "
            f"not {out.shape} and {out.dtype}"
        )
    if not out.flags.writeable:
        raise ValueError("out is read-only; pass a writable array")
    return out


def delivered(result: Array, out: Any) -> Array:
    """Return a finished result, copied into the caller's `out` if there is one."""
    if out is None:
        return result
    output_array(out, result.shape, result.dtype)[...] = result
    return out


def require_memory(size: float, what: str, advice: str = "a smaller size") -> None:
    """Refuse, before allocating, what cannot fit in this machine."""
    if size > _installed_memory():
        raise MemoryError(
            f"{what} needs {size / 2**30:,.1f} GiB of memory and this machine has "
            f"{_installed_memory() / 2**30:,.1f} GiB; use {advice}, or work in pieces"
        )


@functools.cache
def _installed_memory() -> float:
    if not hasattr(os, "sysconf"):
        return float("inf")  # Windows refuses an oversized allocation at once by itself
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        return min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return memory


def frozen(array: Array) -> Array:
    """Return a read-only view."""
    view = array.view()
    view.flags.writeable = False
    return view


def is_lazy(data: Any) -> bool:
    """Tell a Dask array from anything else, without importing Dask."""
    return hasattr(data, "dask") and hasattr(data, "map_blocks") and hasattr(data, "numblocks")


def warn(message: str) -> None:
    """Issue a `UserWarning` that points at the caller's own line, however deep we are."""
    if (relay := warning_relay.get()) is not None:
        relay(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _OWN_FRAMES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
