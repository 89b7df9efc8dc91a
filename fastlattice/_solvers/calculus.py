"""Derivatives, convolution and other multipliers, from node values to node values.

Each acts on the coefficient û of the wave exp(i k·x). On a cell of area S with N nodes,

    multiply       symbol(k) û
    laplacian      -|k|² û
    gradient       i k û
    divergence     i k·û
    convolve       f̂ ĝ S / N, where f̂ and ĝ are unscaled transforms

A derivative of a triangle's basis function is not in that basis. So there the gradient comes from
the interpolant, and the divergence from the periodic field that the triangle's mirror images make.
"""

from __future__ import annotations

import functools
from typing import overload

import numpy as np

from fastlattice._geometry.fold import Fold
from fastlattice._geometry.folded import TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid, geometry_of, grid_of
from fastlattice._geometry.symmetry import apply_matrix
from fastlattice._interpolation.build import interpolate
from fastlattice._solvers.arguments import (
    Data,
    SpectralGrid,
    check_batches,
    check_spectral,
    node_stack,
)
from fastlattice._solvers.backend import backend_for
from fastlattice._solvers.filters import Filter, transformed
from fastlattice._solvers.symbols import Multiplier, Symbol, laplacian_eigenvalues
from fastlattice._support.backend import DaskArray, Lazy
from fastlattice._support.blas import serial_blas
from fastlattice._support.dimensions import paired_fields
from fastlattice._support.memory import copied_to_out
from fastlattice._support.types import Array
from fastlattice._transforms import Kind


@functools.lru_cache(maxsize=2)
def _laplacian_filter(grid: SpectralGrid, dtype: np.dtype) -> Filter:
    return Filter(grid, Multiplier(-laplacian_eigenvalues(grid), keeps_real=True), dtype)


@functools.lru_cache(maxsize=2)
def _gradient_filter(grid: Grid, dtype: np.dtype) -> Filter:
    """Return the filter whose gains are i k, with the components of k on the first axis."""
    multiplier = Multiplier.of(grid, lambda *k: tuple(1j * component for component in k))
    return Filter(grid, multiplier, dtype)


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
    grid: Grid | TriangleGrid,
    values: Data | DaskArray,
    symbol: Symbol,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array | DaskArray:
    """Multiply each wave exp(i k·x) in the values by ``symbol(k)``.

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

    Returns
    -------
    ndarray
        The result at the nodes, with the shape ``(..., *grid.shape)``.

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
    symbol_filter = Filter(grid, Multiplier.of(grid, symbol), values.dtype)
    axes = len(grid.shape)
    check_batches(values.shape[:-axes], symbol_filter.gains.shape[:-axes], ("values", "symbol"))
    return symbol_filter(values, workers, out)


@overload
def laplacian(grid: SpectralGrid, values: Lazy, *, workers: int | None = ...) -> Lazy: ...
@overload
def laplacian(
    grid: SpectralGrid, values: Data, *, workers: int | None = ..., out: Array | None = ...
) -> Array: ...
@serial_blas
def laplacian(
    grid: Grid | TriangleGrid,
    values: Data | DaskArray,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array | DaskArray:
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
    laplacian_filter = _laplacian_filter(grid, values.dtype)
    return laplacian_filter(values, workers, out)


@overload
def gradient(grid: SpectralGrid, values: Lazy, *, workers: int | None = ...) -> Lazy: ...
@overload
def gradient(
    grid: SpectralGrid, values: Data, *, workers: int | None = ..., out: Array | None = ...
) -> Array: ...
@serial_blas
def gradient(
    grid: Grid | TriangleGrid,
    values: Data | DaskArray,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array | DaskArray:
    """Return ∂u/∂x, ∂u/∂y and so on at the nodes, with the shape ``(..., d, *grid.shape)``.

    `multiply` describes the parameters.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> ux, uy = fl.operators.gradient(fl.square_square(4), lambda x, y: np.sin(2 * np.pi * y))
    >>> print((uy[0, 0] / np.pi).round(12))
    2.0
    """
    values = node_stack(grid, values, out=out)
    if isinstance(grid, TriangleGrid):
        return _gradient_on_triangle(grid, values, workers, out)
    with_component_axis = np.expand_dims(values, -1 - len(grid.shape))
    gradient_filter = _gradient_filter(grid, values.dtype)
    return gradient_filter(with_component_axis, workers, out)


def _gradient_on_triangle(
    grid: TriangleGrid, values: Array | DaskArray, workers: int | None, out: Array | None
) -> Array | DaskArray:
    """Differentiate the interpolant of the values."""
    dask = backend_for(values)
    if dask is not None:
        task = functools.partial(gradient, grid, workers=dask.task_threads(workers))
        return dask.over_frames(task, values, axes=1, shape=(2, *grid.shape))
    u = interpolate(grid, values, workers=workers)
    components = [u.derivative(dx=1).values, u.derivative(dy=1).values]
    return copied_to_out(np.stack(components, axis=-2), out)


@overload
def divergence(grid: SpectralGrid, values: Lazy, *, workers: int | None = ...) -> Lazy: ...
@overload
def divergence(
    grid: SpectralGrid, values: Data, *, workers: int | None = ..., out: Array | None = ...
) -> Array: ...
@serial_blas
def divergence(
    grid: Grid | TriangleGrid,
    values: Data | DaskArray,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array | DaskArray:
    """Return the divergence of a field of shape ``(..., d, *grid.shape)``.

    On a cosine triangle the field is taken to have no flux through the sides. `multiply` describes
    the parameters.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> flow = lambda x, y: (np.sin(2 * np.pi * y), np.cos(2 * np.pi * x))
    >>> np.allclose(fl.operators.divergence(fl.square_square(4), flow), 0)
    True
    """
    field = _vector_field(grid, values, out)
    if isinstance(grid, TriangleGrid):
        return _divergence_on_triangle(grid, field, workers, out)
    gradient_filter = _gradient_filter(grid, field.dtype)
    spectrum = gradient_filter.to_spectrum(field, workers) * gradient_filter.gains
    spectrum = spectrum.sum(axis=-1 - len(grid.shape))  # This is the axis of the components.
    return gradient_filter.to_nodes(spectrum, workers, out)


def _vector_field(
    grid: SpectralGrid, values: Data | DaskArray, out: Array | None
) -> Array | DaskArray:
    """Return the node values of a vector field, with the shape (..., d, *grid.shape)."""
    try:
        field = node_stack(grid, values, out=out)
    except ValueError:
        # An array with its components last should not be told the shape of a scalar field.
        if isinstance(values, np.ndarray):
            _check_vector_shape(grid, values.shape)
        raise
    _check_vector_shape(grid, field.shape)
    return field


def _check_vector_shape(grid: SpectralGrid, shape: tuple[int, ...]) -> None:
    needed = (any_geometry(grid).dimension, *grid.shape)
    if shape[-len(needed) :] != needed:
        raise ValueError(
            f"a vector field must have shape (..., {', '.join(map(str, needed))}) for this grid, "
            f"not {shape}; put its components before the grid's axes, as in [ux, uy]"
        ) from None


def _divergence_on_triangle(
    grid: TriangleGrid, field: Array | DaskArray, workers: int | None, out: Array | None
) -> Array | DaskArray:
    """Take the divergence over the whole period, and return it at the triangle's nodes."""
    if grid.basis == "sine":
        raise ValueError(
            "divergence needs a cosine triangle, since a sine grid has no nodes on the sides, "
            "where the flux is; for the divergence of a gradient use laplacian"
        )
    dask = backend_for(field)
    if dask is not None:
        task = functools.partial(divergence, grid, workers=dask.task_threads(workers))
        return dask.over_frames(task, field, axes=2, shape=grid.shape)
    fold = geometry_of(grid)
    on_period = divergence(grid_of(fold.space), _unfolded_field(fold, field), workers=workers)
    return copied_to_out(on_period[..., *fold.space.torus.node_index(*fold.nodes.T)], out)


def _unfolded_field(fold: Fold, field: Array) -> Array:
    """Extend a vector field v to the hexagon, by v(R x) = R v(x) for each symmetry R.

    A node on a mirror is its own image under several R. It gets the mean of their vectors, which
    has no component across the mirror.
    """
    period = fold.space
    basis = period.node_cell.basis
    unfolded = np.zeros((*field.shape[:-1], *period.shape), field.dtype)
    shares = fold.node_wedge.weights / fold.group.order
    for on_indices, _ in fold.group.elements(fold.lattice.node_cell.basis):
        on_vectors = basis @ on_indices @ np.linalg.inv(basis)
        images = period.torus.node_index(*apply_matrix(on_indices, fold.nodes))
        unfolded[..., *images] += on_vectors @ field * shares
    return unfolded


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
    grid: Grid,
    f: Data | DaskArray,
    g: Data | DaskArray,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array | DaskArray:
    """Return the periodic convolution ∫ f(y) g(x - y) dy over the cell, at the nodes x.

    The integral is the sum over the nodes y, times the area of each one's cell.

    Parameters
    ----------
    grid : Grid
    f, g : array_like, shape (..., *grid.shape), or functions of position, or constants
        Their leading axes broadcast. DataArrays that share the grid's dimensions pair by name.
    workers, out
        As for `multiply`.

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.operators.convolve(fl.rhombus_square(3), 2.0, 3.0)[0, 0].round(12))
    12.0
    """
    check_spectral(grid, periodic=True)
    axes = len(grid.shape)
    f, g = paired_fields([f, g], axes)
    f_values = node_stack(grid, f, "f", out)
    g_values = node_stack(grid, g, "g", out)
    check_batches(f_values.shape[:-axes], g_values.shape[:-axes], ("f", "g"))
    is_real = f_values.dtype.kind == "f" and g_values.dtype.kind == "f"
    forward: Kind = "rfft" if is_real else "fft"
    backward: Kind = "irfft" if is_real else "ifft"

    geometry = geometry_of(grid)
    f_spectrum = transformed(geometry, forward, f_values, workers)
    g_spectrum = transformed(geometry, forward, g_values, workers)
    # In single precision, the product or a tiny cell's area could leave the range by itself.
    product = f_spectrum.astype(complex, copy=False) * g_spectrum
    product *= grid.area / grid.size
    product = product.astype(np.result_type(f_spectrum.dtype, g_spectrum.dtype), copy=False)
    return transformed(geometry, backward, product, workers, out)
