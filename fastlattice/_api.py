"""The transforms and `interpolate`: each picks the route for its grid."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._checks import Array, as_floating, batch_shape, check_finite
from fastlattice._fftw import Kind
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.base import checked_tolerance
from fastlattice._interpolation.trigonometric import PeriodicInterpolant, periodic_series
from fastlattice._threads import worker_count
from fastlattice._transforms import periodic


def _transform(grid: Any, kind: Kind, values: Any, *options: Any) -> Any:
    if not isinstance(grid, Grid):
        raise TypeError(f"the first argument must be a grid, not {type(grid).__name__}")
    return periodic.transform(grid, kind, values, *options)


def fft(
    grid: Grid,
    values: ArrayLike,
    norm: str | None = "backward",
    layout: str = "rect",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
    """Compute the discrete Fourier transform of values at a grid's nodes.

    ``fft(grid, v)[m] = sum_j v[j] exp(-i grid.wavevectors[m] . grid.points[j])``.

    Parameters
    ----------
    grid : Grid
    values : array_like, shape (..., *grid.shape)
        Finite samples. Single precision stays single.
    norm : {"backward", "ortho", "forward"}
        The scaling, as in `numpy.fft`. "forward" gives the coefficients of the expansion.
    layout : {"rect", "packed"}
        With "packed", input and output are flat, in the orders of `Grid.pack`.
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


def ifft(
    grid: Grid,
    values: ArrayLike,
    norm: str | None = "backward",
    layout: str = "rect",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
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


def rfft(
    grid: Grid,
    values: ArrayLike,
    norm: str | None = "backward",
    layout: str = "rect",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
    """Transform real values, in half the time of `fft`, which describes the parameters.

    Returns
    -------
    ndarray
        The first ``grid.shape[1] // 2 + 1`` columns of `fft`; the rest are their conjugates.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> fl.rfft(fl.hexagon_transpose(8), np.ones((8, 8))).shape
    (8, 5)
    """
    return _transform(grid, "rfft", values, norm, layout, workers, out)


def irfft(
    grid: Grid,
    values: ArrayLike,
    norm: str | None = "backward",
    layout: str = "rect",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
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


def interpolate(
    grid: Grid,
    values: ArrayLike,
    tol: float | None = None,
    *,
    symmetric: bool = True,
    workers: int | None = None,
) -> Any:
    """Return the function in a grid's space that passes through the values at its nodes.

    Parameters
    ----------
    grid : Grid
    values : array_like, shape (..., *grid.shape)
        Finite samples. They are copied.
    tol : float, optional
        A bound on the relative 2-norm error of evaluation; larger is faster. The default is 1e-12,
        or the least that is reachable: 1e-6 for single-precision values.
    symmetric : bool
        Share each frequency on the cell's boundary equally with its aliases, so that real values
        give a real function. False gives the paper's I_n on the half-open cell, which is complex.
    workers : int, optional
        Threads to use, here and in later calls. The default is every usable core.

    Returns
    -------
    Interpolant
        Call it on points. It also has `raster`, `derivative`, `resample`, `mean`, `integral`,
        `values` and `coefficients`.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> grid = fl.hexagon_transpose(48)
    >>> f = lambda x, y: np.exp(np.cos(2 * np.pi * y))
    >>> p = fl.interpolate(grid, grid.sample(f))
    >>> bool(abs(p(0.3, 0.1) - f(0.3, 0.1)) < 1e-9)
    True
    """
    if not isinstance(grid, Grid):
        raise TypeError(f"the first argument must be a grid, not {type(grid).__name__}")
    worker_count(workers)
    samples = np.array(as_floating(values), order="C")
    batch = batch_shape(samples, grid.shape)
    check_finite(samples)
    tol = checked_tolerance(tol, samples.dtype, grid._reach)
    if symmetric:
        return PeriodicInterpolant(grid, samples, batch, tol, workers)
    series = periodic_series(grid, samples, tol, workers, symmetric=False)
    return PeriodicInterpolant(grid, series, batch, tol, workers)
