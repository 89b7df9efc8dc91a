"""The public functions of values on a grid: the four transforms, and `interpolate`.

They check their arguments, and choose between memory and Dask. The work is done in `_transforms`
and `_interpolation`. Each pair of overloads tells a type checker that a Dask array gives a lazy
result, and that anything else gives a NumPy array.
"""

from __future__ import annotations

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._extension import BoundedInterpolant
from fastlattice._geometry.fold import AnyGeometry
from fastlattice._geometry.folded import AnyGrid, TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._interpolation import build
from fastlattice._interpolation.backend import backend_for
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._interpolation.tolerance import stated_tolerance
from fastlattice._support.arrays import as_floating
from fastlattice._support.backend import DaskArray, Lazy
from fastlattice._support.blas import serial_blas
from fastlattice._support.scalars import as_positive, check_choice
from fastlattice._support.shapes import batch_shape
from fastlattice._support.threads import worker_count
from fastlattice._support.types import Array, Unchecked
from fastlattice._support.user_warnings import warn
from fastlattice._transforms import Kind, transform


def _transform(
    grid: AnyGrid,
    kind: Kind,
    values: Unchecked,
    norm: str | None,
    layout: str,
    workers: int | None,
    out: Array | None,
) -> Array | DaskArray:
    """Run one of the four transforms, in memory or lazily."""
    # A small transform takes microseconds, so a plain array skips even the search for Dask.
    dask = None if type(values) is np.ndarray else backend_for(values, computing=out is not None)
    run = transform if dask is None else dask.transform
    return run(any_geometry(grid), kind, values, norm, layout=layout, workers=workers, out=out)


@overload
def fft(
    grid: AnyGrid,
    values: Lazy,
    norm: str | None = ...,
    layout: str = ...,
    *,
    workers: int | None = ...,
) -> Lazy: ...
@overload
def fft(
    grid: AnyGrid,
    values: ArrayLike,
    norm: str | None = ...,
    layout: str = ...,
    *,
    workers: int | None = ...,
    out: Array | None = ...,
) -> Array: ...
def fft(
    grid: AnyGrid,
    values: ArrayLike | Lazy,
    norm: str | None = "backward",
    layout: str = "rect",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array | Lazy:
    """Compute the discrete Fourier transform of values at a grid's nodes.

    ``fft(grid, v)[m] = sum_j v[j] exp(-i grid.wavevectors[m] . grid.points[j])``.

    On a folded grid (a `TriangleGrid`, `XuGrid` or `DeltoidGrid`) this is the cosine or sine
    transform: with ``norm="forward"``, the values are the sum of the coefficients times the basis
    functions of ``grid.frequencies``.

    Parameters
    ----------
    grid : Grid, TriangleGrid, XuGrid or DeltoidGrid
    values : array_like, shape (..., *grid.shape)
        Finite samples. Single precision stays single, and a Dask array stays lazy.
    norm : {"backward", "ortho", "forward"}
        The scaling, as in `numpy.fft`. "forward" gives the coefficients of the expansion.
    layout : {"rect", "packed"}
        With "rect", the last axes are those of ``grid.shape``. With "packed", input and output are
        flat, in the orders of `Grid.pack`.
    workers : int, optional
        Threads to use. The default is every usable core.
    out : ndarray, optional
        Where to put the result. It may be `values` itself.

    Returns
    -------
    ndarray
        One coefficient for each of ``grid.frequencies``.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> grid = fl.hexagon_transpose(6)
    >>> wave = np.exp(1j * grid.points @ grid.wavevectors[1, 2])
    >>> print(fl.fft(grid, wave)[1, 2].real.round(10))
    36.0
    """
    return _transform(grid, "fft", values, norm, layout, workers, out)


@overload
def ifft(
    grid: AnyGrid,
    values: Lazy,
    norm: str | None = ...,
    layout: str = ...,
    *,
    workers: int | None = ...,
) -> Lazy: ...
@overload
def ifft(
    grid: AnyGrid,
    values: ArrayLike,
    norm: str | None = ...,
    layout: str = ...,
    *,
    workers: int | None = ...,
    out: Array | None = ...,
) -> Array: ...
def ifft(
    grid: AnyGrid,
    values: ArrayLike | Lazy,
    norm: str | None = "backward",
    layout: str = "rect",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array | Lazy:
    """Invert `fft`, which describes the parameters.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> grid = fl.hexagon_hexagon(5)
    >>> v = grid.sample(np.hypot)
    >>> np.allclose(fl.ifft(grid, fl.fft(grid, v)), v)
    True
    """
    return _transform(grid, "ifft", values, norm, layout, workers, out)


@overload
def rfft(
    grid: AnyGrid,
    values: Lazy,
    norm: str | None = ...,
    layout: str = ...,
    *,
    workers: int | None = ...,
) -> Lazy: ...
@overload
def rfft(
    grid: AnyGrid,
    values: ArrayLike,
    norm: str | None = ...,
    layout: str = ...,
    *,
    workers: int | None = ...,
    out: Array | None = ...,
) -> Array: ...
def rfft(
    grid: AnyGrid,
    values: ArrayLike | Lazy,
    norm: str | None = "backward",
    layout: str = "rect",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array | Lazy:
    """Transform real values, in half the time of `fft`, which describes the parameters.

    Returns
    -------
    ndarray
        The first ``grid.shape[-1] // 2 + 1`` columns of `fft`; the rest are their conjugates.
        On a folded grid, all of the coefficients.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> fl.rfft(fl.hexagon_transpose(8), np.ones((8, 8))).shape
    (8, 5)
    """
    return _transform(grid, "rfft", values, norm, layout, workers, out)


@overload
def irfft(
    grid: AnyGrid,
    values: Lazy,
    norm: str | None = ...,
    layout: str = ...,
    *,
    workers: int | None = ...,
) -> Lazy: ...
@overload
def irfft(
    grid: AnyGrid,
    values: ArrayLike,
    norm: str | None = ...,
    layout: str = ...,
    *,
    workers: int | None = ...,
    out: Array | None = ...,
) -> Array: ...
def irfft(
    grid: AnyGrid,
    values: ArrayLike | Lazy,
    norm: str | None = "backward",
    layout: str = "rect",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array | Lazy:
    """Invert `rfft`, giving real values. `fft` describes the parameters.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> grid = fl.hexagon_transpose(7)
    >>> v = grid.sample(np.hypot)
    >>> np.allclose(fl.irfft(grid, fl.rfft(grid, v)), v)
    True
    """
    return _transform(grid, "irfft", values, norm, layout, workers, out)


@overload
def interpolate(
    grid: AnyGrid,
    values: Lazy,
    tol: float | None = ...,
    *,
    symmetric: bool = ...,
    extension: str = ...,
    workers: int | None = ...,
) -> GridInterpolant[Lazy]: ...
@overload
def interpolate(
    grid: AnyGrid,
    values: ArrayLike,
    tol: float | None = ...,
    *,
    symmetric: bool = ...,
    extension: str = ...,
    workers: int | None = ...,
) -> GridInterpolant[Array]: ...
@serial_blas
def interpolate(
    grid: AnyGrid,
    values: ArrayLike | Lazy,
    tol: float | None = None,
    *,
    symmetric: bool = True,
    extension: str = "mirror",
    workers: int | None = None,
) -> GridInterpolant[Array] | GridInterpolant[Lazy]:
    """Return the function in a grid's space that passes through the values at its nodes.

    Parameters
    ----------
    grid : Grid, TriangleGrid, XuGrid or DeltoidGrid
    values : array_like, shape (..., *grid.shape)
        Finite samples. They are copied. With a Dask array, every result is lazy.
    tol : float, optional
        A bound on the relative 2-norm error of evaluation; larger is faster. The default is 1e-12,
        or the least that is reachable: 1e-6 for single-precision values.
    symmetric : bool
        Share each frequency on the cell's boundary equally with its aliases, so that real values
        give a real function. False keeps only the alias in the half-open cell, so the function is
        complex. That is the interpolant I_n of Li, Sun and Xu (see References).
    extension : {"mirror", "smooth"}
        How a triangle's values continue beyond it. Mirroring, as in Li, Sun and Xu, converges
        slowly unless the data has that symmetry. "smooth" converges quickly for any smooth data,
        and is NaN outside the triangle.
    workers : int, optional
        Threads to use, here and in later calls. The default is every usable core.

    Returns
    -------
    GridInterpolant
        Call it on points. It also has `raster`, `derivative`, `resample`, `mean`, `integral`,
        `values` and `coefficients`.

    References
    ----------
    Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar domains".

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> grid = fl.hexagon_transpose(48)
    >>> f = lambda x, y: np.exp(np.cos(2 * np.pi * y))
    >>> p = fl.interpolate(grid, grid.sample(f))
    >>> bool(abs(p(0.3, 0.1) - f(0.3, 0.1)) < 1e-9)
    True
    """
    geometry = any_geometry(grid)
    worker_count(workers)  # This refuses a bad count now, and not at the first evaluation.
    if not symmetric and not isinstance(grid, Grid):
        raise ValueError(
            f"symmetric=False applies to a periodic Grid only, not to a {type(grid).__name__}; "
            "leave it out"
        )
    check_choice(extension, "extension", ("mirror", "smooth"))
    if extension == "smooth":
        return _interpolate_with_smooth_extension(grid, values, tol, workers)
    if tol is not None:
        _warn_if_below_rounding(as_positive(tol, "tol"), geometry)
    return _interpolate_by_series(grid, values, tol, workers, symmetric=symmetric)


def _interpolate_by_series(
    grid: AnyGrid, values: Unchecked, tol: float | None, workers: int | None, *, symmetric: bool
) -> GridInterpolant[Array | DaskArray]:
    """Interpolate with the grid's own waves, in memory or lazily."""
    dask = backend_for(values)
    if dask is not None:
        return dask.interpolate(grid, values, tol, symmetric, workers)
    return build.interpolate(grid, values, tol, symmetric, workers)


def _interpolate_with_smooth_extension(
    grid: AnyGrid, values: Unchecked, tol: float | None, workers: int | None
) -> GridInterpolant[Array | DaskArray]:
    """Interpolate on a triangle, beyond which the values are continued and not mirrored."""
    if not isinstance(grid, TriangleGrid):
        raise ValueError(
            f"extension='smooth' applies to a TriangleGrid only, not to a {type(grid).__name__}; "
            "leave it out, or use Samples for data that is not periodic"
        )
    dask = backend_for(values)
    if dask is not None:
        return dask.smooth_interpolant(grid, values, tol, workers)
    return BoundedInterpolant.of(grid, values, tol, workers)


def _warn_if_below_rounding(tol: float, geometry: AnyGeometry) -> None:
    """Warn of a tolerance below the error that comes from rounding a point's coordinates."""
    least_tol = stated_tolerance(0.0, geometry.rounding)
    if tol < least_tol:
        warn(
            f"rounding a point's coordinates moves rough data on this grid by {least_tol:g}, so "
            f"tol={tol:g} holds only for smooth data; for any other, use tol >= {least_tol:g}"
        )


@serial_blas
def interpolate_closed(
    grid: Grid, values: ArrayLike, tol: float | None = None, *, workers: int | None = None
) -> GridInterpolant[Array]:
    """Interpolate values at ``grid.closed_points``, the nodes of the cell with all its boundary.

    This is the operator I*_n of Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar
    domains".

    The result passes through the values inside the cell. At a boundary node it takes the sum of
    the values at all congruent nodes, which are those that differ from it by a period.
    `interpolate` describes the other parameters.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> grid = fl.hexagon_hexagon(1)
    >>> fl.interpolate_closed(grid, np.ones(len(grid.closed_points))).values
    array([[1., 3., 3.]])
    """
    if not isinstance(grid, Grid):
        raise TypeError(
            f"grid must be a periodic Grid, not {type(grid).__name__}; "
            "on a folded grid, use interpolate"
        )
    geometry = geometry_of(grid)
    geometry.require_memory_for_nodes()
    closed_values = as_floating(values)
    closed_nodes = geometry.node_cell.closed().points()
    batch = batch_shape(closed_values, (len(closed_nodes),))

    # Congruent nodes have the same index in the grid's array, so their values add up there.
    sums = np.zeros(batch + grid.shape, closed_values.dtype)
    # NumPy's annotations of `add.at` leave out an index that is a tuple.
    index: Any = (..., *geometry.torus.node_index(*closed_nodes.T))
    np.add.at(sums, index, closed_values)
    return interpolate(grid, sums, tol, workers=workers)
