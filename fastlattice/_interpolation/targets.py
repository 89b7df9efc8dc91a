"""The points and rasters at which an interpolant is asked for values."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fastlattice._support.checks import Array, as_floating, as_real, is_bare
from fastlattice._support.dimensions import paired_by_name
from fastlattice._support.extras import optional

AXES = "x", "y", "z", "x4", "x5", "x6"
_as_coordinates = partial(as_floating, name="points")


def _listed(dimension: int, ending: str = "") -> str:
    *first, last = (axis + ending for axis in AXES[:dimension])
    return f"{', '.join(first)} and {last}" if first else last


def coordinates(
    given: Sequence[Any],
    dimension: int = 2,
    convert: Callable[[Any], Any] = _as_coordinates,
    broadcast: Any = np.broadcast_arrays,
) -> list[Any]:
    """Return an array for each axis, all of one shape, without copying arrays of floats."""
    given = paired_by_name(given)
    parts = [convert(part) for i, part in enumerate(given) if not i or part is not None]
    if any(part.dtype.kind == "c" for part in parts):
        raise TypeError("points must be real, not complex")
    if len(parts) == 1:
        if is_bare(parts[0].shape, dimension):
            return parts
        if parts[0].shape[-1:] != (dimension,):
            raise ValueError(
                f"points must have shape (..., {dimension}), not {parts[0].shape}; "
                f"or pass {_listed(dimension)} separately"
            )
        return [parts[0][..., axis] for axis in range(dimension)]
    if len(parts) != dimension or any(part is None for part in given[:dimension]):
        raise TypeError(
            f"this is a function of {_listed(dimension)}; give those, or one array of points"
        )
    try:
        return list(broadcast(*parts))
    except ValueError:
        shapes = " and ".join(str(part.shape) for part in parts)
        raise ValueError(
            f"{_listed(dimension)} must broadcast together, not {shapes}; "
            "for every combination of them, use raster"
        ) from None


def flat_view(array: Array) -> Array | None:
    """Return a 1-D float64 view of all the entries, if there is one."""
    axes = [axis for axis in zip(array.shape, array.strides, strict=True) if axis[0] > 1]
    even = all(axes[i][1] == length * stride for i, (length, stride) in enumerate(axes[1:]))
    forwards = all(stride >= 0 for _, stride in axes)
    return array.reshape(-1) if even and forwards and array.dtype == np.float64 else None


def raster_axes(given: Sequence[Any], dimension: int = 2) -> list[Array]:
    if sum(axis is not None for axis in given) != dimension:
        raise TypeError(f"a raster of this function needs {_listed(dimension, 's')}")
    axes = [as_real(axis, f"{name}s") for axis, name in zip(given[:dimension], AXES, strict=False)]
    if any(axis.ndim != 1 for axis in axes):
        shapes = " and ".join(str(axis.shape) for axis in axes)
        raise ValueError(
            f"{_listed(dimension, 's')} must be 1-D, not {shapes}; for a mesh, call p(x, y)"
        )
    return axes


def labelled(image: Any, axes: Sequence[Array]) -> Any:
    """Return a raster as an xarray DataArray."""
    frames, places = image.ndim - len(axes), dict(zip(AXES, axes, strict=False))
    batch = ["frame"] if frames == 1 else [f"frame_{axis}" for axis in range(frames)]
    return optional("xarray", "dask").DataArray(image, places, [*batch, *reversed(places)])
