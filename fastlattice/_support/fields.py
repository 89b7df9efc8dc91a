"""Calling a user's function of position, and making one array of whatever it returns.

A *field* is one value for each point. A function may return a field, a stack of fields, a constant,
or a tuple or list of components. So ``lambda x, y: (y, 0)`` is a vector field. Components that are
all constants must be in a tuple, since a list of numbers is taken for one value at each point.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._support.arrays import as_floating
from fastlattice._support.types import Array, Unchecked
from fastlattice._support.user_warnings import warn

#: ``f(x, y)`` on arrays, with an argument for each axis.
Function: TypeAlias = Callable[..., ArrayLike]


def _holds_field(result: object, shape: tuple[int, ...]) -> bool:
    """Tell whether a result, or any of its components, is an array that ends in `shape`."""
    if isinstance(result, tuple | list):
        return any(_holds_field(component, shape) for component in result)
    return getattr(result, "shape", ())[-len(shape) :] == shape


def as_fields(result: Unchecked, shape: tuple[int, ...], name: str) -> Array:
    """Return what a user's function gave, for points of this `shape`, as (..., *shape).

    Constants are repeated at every point. They may be one number, a tuple of numbers, or an array
    of shape (..., 1, …, 1), with a 1 for each axis of `shape` and at least one axis before those.
    A tuple of numbers whose own shape ends in `shape` is taken for a field, with a warning.

    `name` is what error messages call the result.
    """
    if isinstance(result, tuple | list) and _holds_field(result, shape):
        components = [as_fields(component, shape, name) for component in result]
        return np.stack(np.broadcast_arrays(*components))
    values = as_floating(result, name)
    last_axes = values.shape[-len(shape) :]
    if last_axes == shape:
        if isinstance(result, tuple) and values.size > 1:
            warn(
                f"in {name}, a tuple has as many numbers as there are points, so it is taken as "
                "one value at each; for constant components, add 0 * x to one of them"
            )
        return values
    if values.ndim > len(shape) and set(last_axes) == {1}:
        constants = values.reshape(values.shape[: -len(shape)])
    elif values.ndim == 0 or isinstance(result, tuple):
        constants = values
    else:
        lengths = ", ".join(map(str, shape))
        raise ValueError(
            f"{name} must have shape (..., {lengths}), not {values.shape}; return a value for "
            "each entry of the arguments, with any batch axes first, or a tuple of constants"
        )
    return np.multiply.outer(constants, np.ones(shape, constants.dtype))


def coordinate_names(dimension: int, prefix: str = "") -> list[str]:
    """Return the arguments of a function for a message, such as x and y, or kx and ky."""
    axes = "xyz"[:dimension] if dimension <= 3 else [f"x{axis}" for axis in range(dimension)]
    return [prefix + axis for axis in axes]


def check_argument_count(function: object, name: str, arguments: Sequence[str]) -> None:
    """Refuse anything but a function that can take so many arguments, whose names are given.

    Reading a signature is slow, so this is only called after a call has raised TypeError.
    """
    advice = f"write it as a function of ({', '.join(arguments)})"
    if not callable(function):
        raise TypeError(f"`{name}` must be a function, not {type(function).__name__}; {advice}")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # Some compiled functions do not state their arguments.
    try:
        signature.bind(*arguments)
    except TypeError:
        raise TypeError(
            f"`{name}` takes the arguments {signature}, but it is called with {len(arguments)}; "
            f"{advice}"
        ) from None


def sample_function(f: Function, points: Array, name: str = "f") -> Array:
    """Return f at points of shape (*shape, d), as an array of shape (..., *shape).

    `name` is what an error calls the function.
    """
    try:
        # These are copies, since the function may change its arguments in place.
        result = f(*(axis.copy() for axis in np.moveaxis(points, -1, 0)))
    except TypeError:
        check_argument_count(f, name, coordinate_names(points.shape[-1]))
        raise
    return as_fields(result, points.shape[:-1], "the function's values")
