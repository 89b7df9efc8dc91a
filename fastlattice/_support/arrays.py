"""The conversion of users' arrays, from any library, to NumPy arrays of the kernels' types."""

import numbers

import numpy as np

from fastlattice._support.types import Array, Unchecked
from fastlattice._support.user_warnings import warn

# The kernels compute in these types: real and complex, in single and double precision.
_FLOATING = frozenset(np.dtype(code) for code in "fdFD")
# The types that stand for a missing entry in Python, pandas and numpy.ma. They are known by name,
# so that pandas need not be imported.
_MISSING_ENTRY_TYPES = ("NoneType", "NAType", "MaskedConstant")
# A double has a significand of 53 bits (IEEE 754), so it holds every integer up to this.
_LARGEST_EXACT_INTEGER = 2**53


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
    try:
        return np.asanyarray(data)
    except ValueError as error:
        if "inhomogeneous" not in str(error):
            raise
        raise ValueError(
            "a list was given whose entries differ in shape, so they make no array; give them all "
            "the same shape"
        ) from error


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


def as_floating(data: Unchecked, name: str = "values") -> Array:
    """Return real or complex data in single or double precision, with masked entries as NaN.

    Half and single precision give single. Everything else, integers included, gives double. The
    result may share its memory with `data`.
    """
    if type(data) is np.ndarray and data.dtype in _FLOATING:
        return data
    if data is None:
        raise TypeError(f"{name} must be numbers, not None; pass an array")
    if isinstance(data, str):
        raise TypeError(f"{name} must be numbers, not the text {data!r}; pass an array")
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
