"""The checks on what every solver is given: a grid, and data that becomes values at its nodes."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.folded import TriangleGrid
from fastlattice._geometry.grid import Grid
from fastlattice._solvers.backend import backend_for
from fastlattice._support.arrays import as_floating
from fastlattice._support.backend import DaskArray
from fastlattice._support.dimensions import paired_fields
from fastlattice._support.fields import Function, sample_function
from fastlattice._support.memory import require_memory
from fastlattice._support.shapes import batch_shape
from fastlattice._support.types import Array

#: A grid whose basis functions are eigenfunctions of the Laplacian.
SpectralGrid: TypeAlias = Grid | TriangleGrid
#: Node values, a function of position, or a constant.
Data: TypeAlias = ArrayLike | Function

# One complex field and its spectrum take 16 bytes each for a node.
_BYTES_PER_NODE = 32


def check_spectral(grid: object, *, periodic: bool = False) -> None:
    """Refuse anything but a `SpectralGrid`, and with `periodic` refuse a triangle too."""
    if not isinstance(grid, Grid if periodic else SpectralGrid):
        wanted = "a periodic Grid" if periodic else "a periodic Grid or a TriangleGrid"
        raise TypeError(
            f"grid must be {wanted}, not {type(grid).__name__}; Grid.from_cell makes a periodic "
            "one from its periods and its shape"
        )


def require_field_memory(grid: SpectralGrid) -> None:
    """Refuse a grid on which one complex field and its spectrum do not fit in memory."""
    require_memory(_BYTES_PER_NODE * grid.size, "a field on this grid")


def node_values(grid: SpectralGrid, data: Data, name: str = "values") -> Array:
    """Return the data as node values in memory, with the shape (..., *grid.shape)."""
    check_spectral(grid)
    require_field_memory(grid)
    if isinstance(data, list | tuple):
        data = paired_fields(data, len(grid.shape))
    values = sample_function(data, grid.points, name) if callable(data) else as_floating(data, name)
    if values.ndim == 0:
        return np.full(grid.shape, values)
    batch_shape(values, grid.shape, name)
    return values


def node_stack(
    grid: SpectralGrid, data: Data | DaskArray, name: str = "values", out: Array | None = None
) -> Array | DaskArray:
    """Do as `node_values`, but leave a Dask array lazy unless the result has to fill `out`."""
    dask = backend_for(data)
    if dask is None or out is not None or getattr(data, "ndim", 0) == 0:
        return node_values(grid, data, name)
    check_spectral(grid)
    require_field_memory(grid)
    values = dask.floating(data)
    batch_shape(values, grid.shape, name)
    return values


def check_batches(first: tuple[int, ...], second: tuple[int, ...], names: tuple[str, str]) -> None:
    """Refuse two arguments whose leading axes, of these shapes, do not broadcast together."""
    if not first or not second:
        return
    for length, other_length in zip(reversed(first), reversed(second), strict=False):
        if length != other_length and 1 not in (length, other_length):
            raise ValueError(
                f"the leading axes of {names[0]}, {first}, do not broadcast with those of "
                f"{names[1]}, {second}; make them equal, or add axes of length 1 to get every pair"
            )
