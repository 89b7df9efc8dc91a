"""Derivatives, convolution and other multipliers, from node values to node values."""

import functools
from typing import Any, overload

import numpy as np

from fastlattice._geometry.chamber import Fold
from fastlattice._geometry.folded import TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid, geometry_of, grid_of
from fastlattice._geometry.symmetry import mapped
from fastlattice._interpolation.build import interpolate
from fastlattice._solvers.backend import backend_for
from fastlattice._solvers.symbols import (
    Data,
    Filter,
    Multiplier,
    SpectralGrid,
    Symbol,
    check_spectral,
    laplacian_eigenvalues,
    node_stack,
    transformed,
)
from fastlattice._support.backend import Lazy
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, batch_shape, delivered
from fastlattice._support.dimensions import paired_fields


@functools.lru_cache(maxsize=2)
def _laplacian(grid: SpectralGrid, dtype: np.dtype) -> Filter:
    return Filter(grid, Multiplier(-laplacian_eigenvalues(grid), True), dtype)


@functools.lru_cache(maxsize=2)
def _slopes(grid: Grid, dtype: np.dtype) -> Filter:
    return Filter(grid, Multiplier.of(grid, lambda *k: tuple(1j * part for part in k)), dtype)


@overload
def multiply(
    grid: SpectralGrid, values: Lazy, symbol: Symbol, *, workers: int | None = ...
) -> Lazy: ...
@overload
def multiply(
    grid: SpectralGrid,
    values: Data,
    symbol: Symbol,
    *,
    workers: int | None = ...,
    out: Array | None = ...,
) -> Array: ...
@serial_blas
def multiply(
    grid: SpectralGrid,
    values: Any,
    symbol: Symbol,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
    """Apply a Fourier multiplier.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    values : array_like, shape (..., *grid.shape), or a function ``f(x, y)``
        A Dask array gives a lazy result, unless there is an `out`.
    symbol : callable
        ``symbol(kx, ky)``, the factor for the wave exp(i k·x). Real values stay real if it takes
        conjugate values at k and -k.
    workers : int, optional
        Threads to use.
    out : ndarray, optional
        Where to put the result.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> grid = fl.square_square(4)
    >>> v = grid.sample(lambda x, y: np.sin(2 * np.pi * x))
    >>> shifted = fl.operators.multiply(grid, v, lambda kx, ky: np.exp(0.5j * kx))
    >>> np.allclose(shifted, -v)
    True
    """
    values = node_stack(grid, values, out=out)
    return Filter(grid, Multiplier.of(grid, symbol), values.dtype)(values, workers, out)


@overload
def laplacian(grid: SpectralGrid, values: Lazy, *, workers: int | None = ...) -> Lazy: ...
@overload
def laplacian(
    grid: SpectralGrid, values: Data, *, workers: int | None = ..., out: Array | None = ...
) -> Array: ...
@serial_blas
def laplacian(
    grid: SpectralGrid, values: Any, *, workers: int | None = None, out: Array | None = None
) -> Any:
    """Return Δu at the nodes. `multiply` describes the parameters.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> grid = fl.hexagon_transpose(8)
    >>> v = grid.sample(lambda x, y: np.cos(2 * np.pi * y))
    >>> np.allclose(fl.operators.laplacian(grid, v), -4 * np.pi**2 * v)
    True
    """
    values = node_stack(grid, values, out=out)
    return _laplacian(grid, values.dtype)(values, workers, out)


@overload
def gradient(grid: SpectralGrid, values: Lazy, *, workers: int | None = ...) -> Lazy: ...
@overload
def gradient(
    grid: SpectralGrid, values: Data, *, workers: int | None = ..., out: Array | None = ...
) -> Array: ...
@serial_blas
def gradient(
    grid: SpectralGrid, values: Any, *, workers: int | None = None, out: Array | None = None
) -> Any:
    """Return ∂u/∂x, ∂u/∂y…, shape ``(..., d, *grid.shape)``. `multiply` describes the parameters.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> ux, uy = fl.operators.gradient(fl.square_square(4), lambda x, y: np.sin(2 * np.pi * y))
    >>> print((uy[0, 0] / np.pi).round(12))
    2.0
    """
    values = node_stack(grid, values, out=out)
    if isinstance(grid, Grid):
        return _slopes(grid, values.dtype)(
            np.expand_dims(values, -1 - len(grid.shape)), workers, out
        )
    if (dask := backend_for(values)) is not None:
        each = functools.partial(gradient, grid, workers=dask.task_threads(workers))
        return dask.over_frames(each, values, 1, (2, *grid.shape))
    p = interpolate(grid, values, workers=workers)
    slopes = p.derivative(dx=1).values, p.derivative(dy=1).values
    return delivered(np.stack(slopes, axis=-2), out)


@overload
def divergence(grid: SpectralGrid, values: Lazy, *, workers: int | None = ...) -> Lazy: ...
@overload
def divergence(
    grid: SpectralGrid, values: Data, *, workers: int | None = ..., out: Array | None = ...
) -> Array: ...
@serial_blas
def divergence(
    grid: SpectralGrid, values: Any, *, workers: int | None = None, out: Array | None = None
) -> Any:
    """Return the divergence of a field of shape ``(..., d, *grid.shape)``.

    On a cosine triangle the field has no flux through the sides. `multiply` describes the
    parameters.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> flow = lambda x, y: (np.sin(2 * np.pi * y), np.cos(2 * np.pi * x))
    >>> np.allclose(fl.operators.divergence(fl.square_square(4), flow), 0)
    True
    """
    values = node_stack(grid, values, out=out)
    batch_shape(values, (any_geometry(grid).dimension, *grid.shape), "a vector field")
    if isinstance(grid, TriangleGrid):
        if grid.basis == "sine":
            raise ValueError(
                "a sine grid has no nodes on the sides, where the flux is; for the divergence of a "
                "gradient use laplacian"
            )
        if (dask := backend_for(values)) is not None:
            each = functools.partial(divergence, grid, workers=dask.task_threads(workers))
            return dask.over_frames(each, values, 2, grid.shape)
        fold = geometry_of(grid)
        whole = divergence(grid_of(fold.space), _mirrored_field(fold, values), workers=workers)
        return delivered(whole[..., *fold.space.torus.node_index(*fold.nodes.T)], out)
    slopes = _slopes(grid, values.dtype)
    spectrum = (slopes.forward(values, workers) * slopes.table).sum(axis=-1 - len(grid.shape))
    return slopes.backward(spectrum, workers, out)


def _mirrored_field(fold: Fold, field: Array) -> Array:
    """Extend a vector field to the hexagon, reflecting its arrows with its nodes."""
    space, basis = fold.space, fold.space.node_cell.basis
    whole = np.zeros((*field.shape[:-1], *space.shape), field.dtype)
    share = fold.node_wedge.weights / fold.group.order
    for matrix, _ in fold.group.elements(fold.lattice.node_cell.basis):
        turn = basis @ matrix @ np.linalg.inv(basis)
        whole[..., *space.torus.node_index(*mapped(matrix, fold.nodes))] += turn @ field * share
    return whole


@overload
def convolve(grid: Grid, f: Lazy, g: Data, *, workers: int | None = ...) -> Lazy: ...
@overload
def convolve(grid: Grid, f: Data, g: Lazy, *, workers: int | None = ...) -> Lazy: ...
@overload
def convolve(
    grid: Grid, f: Data, g: Data, *, workers: int | None = ..., out: Array | None = ...
) -> Array: ...
@serial_blas
def convolve(
    grid: Grid, f: Any, g: Any, *, workers: int | None = None, out: Array | None = None
) -> Any:
    """Return the periodic convolution ∫ f(y) g(x - y) dy over the cell, by the lattice rule.

    `f` and `g` are node values or functions, and their batch axes broadcast. DataArrays that share
    the grid's dimensions pair by name.

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.operators.convolve(fl.rhombus_square(3), 2.0, 3.0)[0, 0].round(12))
    12.0
    """
    check_spectral(grid, periodic=True)
    f, g = paired_fields([f, g], len(grid.shape))
    first = node_stack(grid, f, "f", out)
    second = node_stack(grid, g, "g", out)
    real = "c" not in (first.dtype.kind, second.dtype.kind)
    geometry = geometry_of(grid)
    a = transformed(geometry, "rfft" if real else "fft", first, workers)
    b = transformed(geometry, "rfft" if real else "fft", second, workers)
    # In single precision, the product or a tiny cell's measure could leave the range by itself.
    wide = a.astype(complex, copy=False) * b
    wide *= grid.area / grid.size
    product = wide.astype(np.result_type(a.dtype, b.dtype), copy=False)
    return transformed(geometry, "irfft" if real else "ifft", product, workers, out)
