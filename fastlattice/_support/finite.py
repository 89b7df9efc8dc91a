"""The checks that numbers are finite, and the error for a sum that overflows."""

import numpy as np

from fastlattice._support.arrays import as_real, frozen
from fastlattice._support.types import Array, Unchecked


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


def overflow_error(dtype: np.dtype) -> ValueError:
    """Return the error for a sum of values that came out as NaN or infinite."""
    alternative = ", or convert them to double precision" if dtype.char in "fF" else ""
    return ValueError(
        f"values must be finite, and small enough to sum in {dtype}, but a sum of them was not "
        f"finite; scale them down{alternative}"
    )
