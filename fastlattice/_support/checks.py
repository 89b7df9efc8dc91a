"""The checks that turn a user's arguments into plain numbers and arrays, or else refuse them.

- `as_*` converts an argument, and returns the result.
- `check_*`, `require_*` and `refuse_*` only raise.

A parameter called `name` is the argument's name as the user knows it, and is used in the message.
The wrong kind of thing raises TypeError, and a wrong value or shape raises ValueError.
"""

import functools
import inspect
import math
import numbers
import operator
import os
import warnings
from collections.abc import Callable, Collection
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

#: A NumPy array of any shape and type.
Array: TypeAlias = NDArray[Any]
#: An argument as the user gave it, which may be anything at all.
Unchecked: TypeAlias = Any

# The kernels compute in these types: real and complex, in single and double precision.
_FLOATING = frozenset(np.dtype(code) for code in "fdFD")
# The types that stand for a missing entry in Python, pandas and numpy.ma. They are known by name,
# so that pandas need not be imported.
_MISSING_ENTRY_TYPES = ("NoneType", "NAType", "MaskedConstant")
# A double has a significand of 53 bits (IEEE 754), so it holds every integer up to this.
_LARGEST_EXACT_INTEGER = 2**53
# A warning never points into these packages. The last two run our decorators.
_INTERNAL_PACKAGES = ("fastlattice", "functools", "contextlib")
# Linux states a container's limit on memory here, in bytes or as "max" (cgroup v2).
_CONTAINER_MEMORY_FILE = Path("/sys/fs/cgroup/memory.max")
_GIBIBYTE = 2**30

#: What `warn` calls in place of warning, in a task whose user is in another process.
warning_relay: ContextVar[Callable[[str], None] | None] = ContextVar("warning_relay", default=None)


# Single numbers and choices


def as_integer(value: Unchecked, name: str, least: int = 1) -> int:
    """Return `value` as an int that is at least `least`. A float is refused, even a whole one."""
    try:
        number = operator.index(value)
    except TypeError:
        advice = _advice_for_one_number(value)
        if isinstance(value, float | np.floating) and math.isfinite(value):
            advice = f"; write {round(value)} if that is meant"
        raise TypeError(f"{name} must be an integer, not {value!r}{advice}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number


def as_positive(value: Unchecked, name: str, *, zero: bool = False) -> float:
    """Return `value` as a finite float above zero (or equal to it, with `zero`)."""
    if isinstance(value, np.complexfloating):  # float() would drop its imaginary part
        raise _not_a_real_number(value, name)
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise _not_a_real_number(value, name) from None
    if not math.isfinite(number) or number < 0 or (number == 0 and not zero):
        wanted = "zero or positive" if zero else "positive"
        raise ValueError(f"{name} must be finite and {wanted}, not {value!r}")
    return number


def _not_a_real_number(value: object, name: str) -> TypeError:
    return TypeError(f"{name} must be a real number, not {value!r}{_advice_for_one_number(value)}")


def _advice_for_one_number(value: object) -> str:
    """Return the end of the message for something that was given in place of one real number."""
    if isinstance(value, complex | np.complexfloating):
        return "; pass its real part if the imaginary part is only rounding error"
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        return "; pass a single number, and make one call for each if there are several"
    if callable(value):
        return "; pass a constant, since it cannot be a function"
    return ""


def check_choice(value: object, name: str, choices: Collection[object]) -> None:
    """Raise unless `value` is one of the choices. A string of choices lists single letters."""
    if value not in tuple(choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}")


# Arrays of other libraries, and masks


def is_lazy(data: object) -> bool:
    """Tell a Dask array from anything else, without importing Dask."""
    return hasattr(data, "dask") and hasattr(data, "map_blocks") and hasattr(data, "numblocks")


def unwrapped(data: Unchecked) -> Unchecked:
    """Return the NumPy or Dask array inside an xarray object, and anything else as it is."""
    if hasattr(data, "dims") and hasattr(data, "attrs"):
        return data.data
    return data


def with_mask(data: Unchecked) -> Array:
    """Return an array in memory, masked wherever any part of `data` is."""
    if isinstance(data, list | tuple) and _hides_masks(data):
        return np.ma.stack([with_mask(part) for part in data])
    data = unwrapped(data)
    if is_lazy(data):
        data = _computed_with_warning(data)
    return np.asanyarray(data)


def _hides_masks(data: object) -> bool:
    """Tell whether a list holds, at any depth, something whose mask `numpy.asarray` would drop."""
    if not isinstance(data, list | tuple):
        return isinstance(data, np.ma.MaskedArray) or is_lazy(unwrapped(data))
    # Most long lists hold plain numbers, and this clears them without a call for each.
    if set(map(type, data)) <= {float, int, complex}:
        return False
    return any(map(_hides_masks, data))


def _computed_with_warning(lazy: Unchecked) -> Array:
    """Compute a Dask array, and say so unless it is one number."""
    if lazy.ndim:
        warn(
            f"this call is not lazy, so it loads a whole Dask array of shape {lazy.shape} into "
            "memory; pass array.compute() if that is meant, or else a part at a time"
        )
    return lazy.compute()


# The types of arrays


def as_floating(data: Unchecked, name: str = "values") -> Array:
    """Return real or complex data in single or double precision, with masked entries as NaN.

    Half and single precision give single. Everything else, integers included, gives double. The
    result may share its memory with `data`.
    """
    if type(data) is np.ndarray and data.dtype in _FLOATING:
        return data
    if data is None:
        raise TypeError(f"{name} must be numbers, not None; pass an array")
    masked = with_mask(data)
    array = np.asarray(masked)
    if array.dtype.kind == "O":
        array = _from_objects(array, name)
    array = array.astype(_floating_type(array.dtype, name), copy=False)
    if np.ma.is_masked(masked):
        return np.where(np.ma.getmask(masked), np.nan, array)
    return array


def _floating_type(dtype: np.dtype, name: str) -> type[np.inexact]:
    """Return the type in which numbers of this type are computed."""
    if dtype.kind == "c":
        return np.complex64 if dtype.itemsize <= 8 else np.complex128
    if dtype.kind == "f":
        return np.float32 if dtype.itemsize <= 4 else np.float64
    if dtype.kind in "biu":
        return np.float64
    if dtype.kind in "SUT":
        raise TypeError(
            f"{name} must be numbers, not text ({dtype}); convert the text first, "
            "as with array.astype(float)"
        )
    raise TypeError(f"{name} must be numbers, not {dtype}; convert them to floats first")


def _from_objects(array: Array, name: str) -> Array:
    """Convert Python objects, as pandas gives for mixed and nullable columns. None is NaN."""
    entry_types = set(map(type, array.flat))
    missing_types = {kind for kind in entry_types if kind.__name__ in _MISSING_ENTRY_TYPES}
    number_types = entry_types - missing_types
    for kind in number_types:
        if not issubclass(kind, numbers.Number | np.bool_):
            if any(map(callable, array.flat)):
                advice = "call it at the points first, and pass what it returns"
            else:
                advice = "convert them to floats first, with NaN for any that is missing"
            raise TypeError(f"{name} must be numbers, not {kind.__name__}; {advice}")
    entries = [np.nan if type(entry) in missing_types else entry for entry in array.flat]
    is_complex = any(issubclass(kind, complex | np.complexfloating) for kind in number_types)
    return np.array(entries, complex if is_complex else float).reshape(array.shape)


def as_real(data: Unchecked, name: str) -> Array:
    """Return real data in double precision."""
    array = as_floating(data, name)
    if array.dtype.kind == "c":
        raise TypeError(
            f"{name} must be real, not complex; "
            "pass the real part if the imaginary part is only rounding error"
        )
    return array.astype(np.float64, copy=False)


def refuse_rounded_labels(data: Array) -> None:
    """Raise if an array holds whole numbers that would not survive as floats."""
    if data.dtype.kind == "O":
        suspects = np.ma.compressed(data)
    elif data.dtype.kind in "iu" and data.itemsize > 4:
        labels = np.ma.compressed(data)
        is_large = (labels > _LARGEST_EXACT_INTEGER) | (labels < -_LARGEST_EXACT_INTEGER)
        suspects = np.unique(labels[is_large])
    else:
        return
    for label in suspects.tolist():
        if isinstance(label, numbers.Integral) and int(float(label)) != int(label):
            raise ValueError(
                f"results are floats, which cannot hold the label {label}; number the labels "
                "first, with numpy.unique(labels, return_inverse=True)"
            )


def frozen(array: Array) -> Array:
    """Return a read-only view."""
    view = array.view()
    view.flags.writeable = False
    return view


# Shapes and dimensions


def is_bare(shape: tuple[int, ...], width: int) -> bool:
    """Tell whether points of `width` coordinates come without a last axis that lists them.

    Only points on a line may. There, an array like (N, 1) has that axis, and (N,) or (1,) has not.
    """
    return width == 1 and (len(shape) < 2 or shape[-1] != 1)


def as_points(points: Unchecked, name: str = "points", width: int = 2) -> Array:
    """Return coordinates of shape (..., width) in double precision."""
    array = as_real(points, name)
    if is_bare(array.shape, width):
        return array[..., None]
    if array.shape[-1:] != (width,):
        advice = "put the coordinates on the last axis"
        if width == 2 and array.shape[-1:] == (3,):
            advice += ", and note that this is for the plane, not for a volume"
        raise ValueError(f"{name} must have shape (..., {width}), not {array.shape}; {advice}")
    return array


def batch_shape(array: Array, shape: tuple[int, ...], name: str = "values") -> tuple[int, ...]:
    """Check that an array, which may be lazy, ends in `shape`. Return the axes before those."""
    if array.shape[-len(shape) :] != shape:
        lengths = ", ".join(map(str, shape))
        raise ValueError(
            f"{name} must have shape (..., {lengths}) for this grid, "
            f"not {array.shape}; batch axes go first"
        )
    return array.shape[: -len(shape)]


def require_plane(dimension: int, what: str) -> None:
    """Raise unless there are two dimensions. `what` names the thing that needs them."""
    if dimension == 1:
        raise ValueError(f"{what} is for the plane, not for a line; use a grid with two axes")
    if dimension > 2:
        raise ValueError(f"{what} is for the plane, not for a volume; take a section of it first")


def require_space(dimension: int, what: str) -> None:
    """Raise if there are more than three dimensions. `what` names the thing that is so limited."""
    if dimension > 3:
        raise ValueError(
            f"{what} is for up to three dimensions, and this grid has {dimension}; "
            "use a grid with fewer axes"
        )


# Numbers that are not finite


def as_finite(data: Unchecked, name: str, shape: tuple[int, ...]) -> Array:
    """Return a private, read-only copy of a small real array of a known shape."""
    array = as_real(data, name)
    if array.shape != shape:
        raise ValueError(
            f"{name} must have shape {shape}, not {array.shape}; give {_shape_in_words(shape)}"
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {array.tolist()}")
    return frozen(array.copy())


def _shape_in_words(shape: tuple[int, ...]) -> str:
    if not shape:
        return "a single number"
    if len(shape) == 1:
        return f"a list of length {shape[0]}"
    return f"a {' × '.join(map(str, shape))} array"


def check_finite(array: Array, name: str = "values") -> None:
    """Raise if any entry is NaN or infinite, and say where the first one is."""
    is_bad = ~np.isfinite(array)
    if not is_bad.any():
        return
    count = is_bad.sum()
    first = tuple(map(int, np.unravel_index(is_bad.argmax(), is_bad.shape)))
    if count == 1:
        fault = f"one is NaN or infinite, at index {first}; replace it"
    else:
        fault = f"{count} are NaN or infinite, the first at index {first}; replace them"
    # Samples can take the place of values on a grid, but not that of points or coefficients.
    alternative = ", or use Samples for data with holes" if name == "values" else ""
    raise ValueError(f"{name} must be finite, but {fault}{alternative}")


def overflow(dtype: np.dtype) -> ValueError:
    """Return the error for a sum of values that came out as NaN or infinite."""
    alternative = ", or convert them to double precision" if dtype.char in "fF" else ""
    return ValueError(
        f"values must be finite, and small enough to sum in {dtype}, but a sum of them was not "
        f"finite; scale them down{alternative}"
    )


# Results and memory


def output_array(out: object, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return the caller's `out` if it can hold the result, or a new array if it is None."""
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


def delivered(result: Array, out: Array | None) -> Array:
    """Return a finished result, copied into the caller's `out` if there is one."""
    if out is None:
        return result
    output_array(out, result.shape, result.dtype)[...] = result
    return out


def require_memory(size: float, what: str, advice: str = "a smaller size") -> None:
    """Refuse, before allocating them, `size` bytes that cannot fit in this machine."""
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


# Warnings


def warn(message: str) -> None:
    """Issue a `UserWarning` that points at the user's line, however deep in the library we are."""
    relay = warning_relay.get()
    if relay is not None:
        relay(message)
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None:
        package = frame.f_globals.get("__name__", "").split(".")[0]
        if package not in _INTERNAL_PACKAGES:
            break
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)
