"""What users' functions of position return, as arrays."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._support.checks import Array, as_floating, batch_shape

#: ``f(x, y)`` on arrays, with an argument for each axis.
Function: TypeAlias = Callable[..., ArrayLike]


def _holds_field(result: Any, shape: tuple[int, ...]) -> bool:
    if isinstance(result, tuple | list):
        return any(_holds_field(part, shape) for part in result)
    return getattr(result, "shape", ())[-len(shape) :] == shape


def as_fields(result: Any, shape: tuple[int, ...], name: str) -> Array:
    """Return what a user's function gave as (..., *shape). Any component may be a constant."""
    if isinstance(result, tuple | list) and _holds_field(result, shape):
        return np.stack(np.broadcast_arrays(*(as_fields(part, shape, name) for part in result)))
    values = as_floating(result, name)
    if values.shape[-len(shape) :] == shape:
        return values
    if values.ndim > len(shape) and set(values.shape[-len(shape) :]) == {1}:
        values = values.reshape(values.shape[: -len(shape)])
    elif values.ndim and not isinstance(result, tuple):
        batch_shape(values, shape, name)
    return np.multiply.outer(values, np.ones(shape, values.dtype))


def sample_function(f: Function, points: Array) -> Array:
    """Return f at the points, with their axes last; a constant is repeated at every point."""
    result = f(*(axis.copy() for axis in np.moveaxis(points, -1, 0)))
    return as_fields(result, points.shape[:-1], "the function's values")
