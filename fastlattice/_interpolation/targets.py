"""The points and rasters at which an interpolant is asked for values.

Users give targets in several forms. The functions here check them, and return one array for each
axis, which is the only form that the rest of the package takes.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._support.arrays import as_floating, as_real
from fastlattice._support.backend import DaskArray
from fastlattice._support.dimensions import paired_by_name
from fastlattice._support.extras import optional
from fastlattice._support.shapes import lacks_coordinate_axis
from fastlattice._support.types import Array

if TYPE_CHECKING:
    from xarray import DataArray

#: The names of the axes, in messages and in labelled rasters.
AXES = ("x", "y", "z", "x4", "x5", "x6")

_as_coordinates = partial(as_floating, name="points")


def coordinates(
    arguments: Sequence[ArrayLike | None],
    dimension: int = 2,
    convert: Callable[[Any], Any] = _as_coordinates,
    broadcast: Callable[..., Iterable[Any]] = np.broadcast_arrays,
) -> list[Any]:
    """Return an array for each axis, all of one shape, without copying arrays of floats.

    The arguments are one array of points, or one array for each axis, and any others are None.
    The Dask layer passes its own `convert` and `broadcast`, and then gets Dask arrays back.
    """
    arguments = paired_by_name(arguments)
    arrays = [convert(arguments[0])]
    arrays += [convert(argument) for argument in arguments[1:] if argument is not None]
    if any(array.dtype.kind == "c" for array in arrays):
        raise TypeError("points must be real, not complex; for z = x + iy, pass z.real and z.imag")
    if len(arrays) == 1:
        return _split_last_axis(arrays[0], dimension)
    if len(arrays) != dimension or any(argument is None for argument in arguments[:dimension]):
        raise TypeError(
            f"this is a function of {_axis_names(dimension)}; give those, or one array of points"
        )
    try:
        return list(broadcast(*arrays))
    except ValueError:
        raise ValueError(
            f"{_axis_names(dimension)} must broadcast together, not {_shapes(arrays)}; "
            "give one of each for every point, or for every combination of them, use raster"
        ) from None


def _split_last_axis(points: Array, dimension: int) -> list[Array]:
    """Return a view of each coordinate of some points. In 1-D the last axis may be left out."""
    if lacks_coordinate_axis(points.shape, dimension):
        return [points]
    if points.shape[-1:] != (dimension,):
        raise ValueError(
            f"points must have shape (..., {dimension}), not {points.shape}; "
            f"or pass {_axis_names(dimension)} separately"
        )
    return [points[..., axis] for axis in range(dimension)]


def flat_view(array: Array) -> Array | None:
    """Return a 1-D view of all the entries, if they are doubles and evenly spaced in memory."""
    long_axes = [axis for axis in range(array.ndim) if array.shape[axis] > 1]
    evenly_spaced = all(
        array.strides[outer] == array.shape[inner] * array.strides[inner]
        for outer, inner in pairwise(long_axes)
    )
    forwards = all(array.strides[axis] >= 0 for axis in long_axes)
    return array.reshape(-1) if evenly_spaced and forwards and array.dtype == np.float64 else None


def raster_axes(arguments: Sequence[ArrayLike | None], dimension: int = 2) -> list[Array]:
    """Return a raster's coordinates along each axis, as 1-D arrays of doubles."""
    count = sum(argument is not None for argument in arguments)
    if count != dimension:
        raise TypeError(
            f"a raster of this function needs {_axis_names(dimension, 's')}; "
            f"give one array for each axis, which is {dimension} and not {count}"
        )
    axes = [as_real(arguments[axis], f"{AXES[axis]}s") for axis in range(dimension)]
    if any(axis.ndim != 1 for axis in axes):
        has_number = any(axis.ndim == 0 for axis in axes)
        advice = "make each with numpy.linspace" if has_number else "for a mesh, call p(x, y)"
        raise ValueError(
            f"{_axis_names(dimension, 's')} must be 1-D, not {_shapes(axes)}; {advice}"
        )
    return axes


def image_shape(axes: Sequence[Array]) -> tuple[int, ...]:
    """Return the shape of one frame on a raster, where x runs fastest."""
    return tuple(map(len, axes))[::-1]


def labelled(image: Array | DaskArray, axes: Sequence[Array]) -> "DataArray":
    """Return a raster as an xarray DataArray, with its coordinates."""
    batch_axes = image.ndim - len(axes)
    batch_names = ["frame"] if batch_axes == 1 else [f"frame_{axis}" for axis in range(batch_axes)]
    by_name = dict(zip(AXES, axes, strict=False))
    xarray = optional("xarray", "dask")
    return xarray.DataArray(image, coords=by_name, dims=[*batch_names, *reversed(by_name)])


def _axis_names(dimension: int, suffix: str = "") -> str:
    """List the axes for a message, as in "x, y and z"."""
    *earlier, last = (axis + suffix for axis in AXES[:dimension])
    return f"{', '.join(earlier)} and {last}" if earlier else last


def _shapes(arrays: Sequence[Array]) -> str:
    return " and ".join(str(array.shape) for array in arrays)
