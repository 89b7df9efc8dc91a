"""The transform, the Laplacian and evaluation as SciPy linear operators on flat arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice import _api
from fastlattice._checks import Array, as_floating, as_points, check_finite
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.base import checked_tolerance
from fastlattice._interpolation.fine import FineGrid
from fastlattice._interpolation.series import ORIGIN, Series
from fastlattice._interpolation.window import Window
from fastlattice._spectral.calculus import laplacian
from fastlattice._spectral.symbols import SpectralGrid, check_spectral
from fastlattice._threads import worker_count
from fastlattice._transforms.folded import analysis
from fastlattice._transforms.periodic import norm_scale

Action = Callable[[Array], Array]  # on a stack of inputs


def _operator(
    rows: tuple[int, ...], columns: tuple[int, ...], dtype: Any, forward: Action, adjoint: Action
) -> Any:
    from scipy.sparse.linalg import LinearOperator

    def on_columns(action: Action, shape: tuple[int, ...]) -> Action:
        def apply(matrix: Array) -> Array:
            stack = as_floating(matrix).T.reshape(-1, *shape)
            return action(stack).reshape(len(stack), -1).T

        return apply

    there, back = on_columns(forward, columns), on_columns(adjoint, rows)
    return LinearOperator((np.prod(rows), np.prod(columns)), there, back, there, dtype, back)


def fft_operator(grid: SpectralGrid, norm: str = "backward", *, workers: int | None = None) -> Any:
    """Return `fft` as a `scipy.sparse.linalg.LinearOperator`, with its adjoint.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> F = fl.operators.fft_operator(fl.hexagon_hexagon(2), norm="ortho")
    >>> np.allclose(F.H @ (F @ np.eye(12)), np.eye(12))
    True
    """
    check_spectral(grid)
    scale: Any
    if isinstance(grid, Grid):
        scale, mode_weights = norm_scale(norm, grid.size, True), np.ones(())
    else:
        scale = norm_scale(norm, grid._space.size, True) * grid._node_weights
        mode_weights = grid._frequency_wedge.weights
    return _operator(
        mode_weights.shape or grid.shape,
        grid.shape,
        complex,
        lambda values: _api.fft(grid, values, norm, workers=workers),
        lambda modes: scale * _api.ifft(grid, modes * mode_weights, "forward", workers=workers),
    )


def laplacian_operator(grid: SpectralGrid, *, workers: int | None = None) -> Any:
    """Return Δ on node values as a real `LinearOperator`.

    It is symmetric, except on a cosine triangle, whose boundary nodes weigh less than the rest.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> np.allclose(fl.operators.laplacian_operator(fl.hexagon_transpose(4)) @ np.ones(16), 0)
    True
    """
    check_spectral(grid)
    weights = 1.0 if isinstance(grid, Grid) else grid._node_weights
    return _operator(
        grid.shape,
        grid.shape,
        float,
        lambda values: laplacian(grid, values, workers=workers),
        lambda values: weights * laplacian(grid, values / weights, workers=workers),
    )


def _by_parts(action: Action) -> Action:
    """Extend a real operator to complex vectors."""

    def extended(stack: Array) -> Array:
        check_finite(stack)
        return (
            action(stack.real) + 1j * action(stack.imag)
            if np.iscomplexobj(stack)
            else action(stack)
        )

    return extended


def evaluation_operator(
    grid: SpectralGrid, points: ArrayLike, tol: float | None = None, *, workers: int | None = None
) -> Any:
    """Return the real `LinearOperator` from node values to their interpolant at fixed points.

    Its adjoint, a type-1 non-uniform FFT, retraces the same steps, so it is exact to rounding.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    points : array_like, shape (..., 2)
    tol, workers
        As for `fastlattice.interpolate`.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> from scipy.sparse.linalg import lsqr
    >>> grid, points = fl.hexagon_transpose(6), np.random.default_rng(0).normal(size=(400, 2))
    >>> f = lambda x, y: np.cos(2 * np.pi * y)
    >>> fitted = lsqr(fl.operators.evaluation_operator(grid, points), f(*points.T))[0]
    >>> np.allclose(fitted.reshape(grid.shape), grid.sample(f), atol=1e-4)
    True
    """
    check_spectral(grid)
    places, threads = as_points(points).reshape(-1, 2).copy(), worker_count(workers)
    if not (len(places) and np.isfinite(places).all()):
        raise ValueError("points must be finite, and at least one; drop the others first")
    tol, (x, y) = checked_tolerance(tol, np.dtype(float), grid._reach), places.T
    space = grid if isinstance(grid, Grid) else grid._space
    table = None if isinstance(grid, Grid) else analysis(grid).unfolding.table
    band = band_of(space, True)
    fine = FineGrid(band, getattr(grid, "_origin", ORIGIN), Window.reaching(tol))

    def forward(values: Array) -> Array:
        if table is not None:
            values = values[:, np.abs(table) - 1] * np.sign(table)
        terms = band.gather(_api.rfft(space, values, "forward", workers=threads))
        out = np.empty((len(values), len(x)))
        fine.read(*fine.build(terms, threads), x, y, out, threads)
        return out

    def adjoint(strengths: Array) -> Array:
        terms = fine.spread(strengths, x, y, threads)
        terms[:, band.boundary[0]] *= band.boundary[1]
        half = Series(band, terms, tol).aliased(space)[..., : space.shape[1] // 2 + 1]
        values = _api.irfft(space, half, workers=threads)
        if table is None:
            return values
        signed = values * np.sign(table)
        return np.array([np.bincount(np.abs(table).ravel(), each.ravel())[1:] for each in signed])

    return _operator((len(x),), grid.shape, float, _by_parts(forward), _by_parts(adjoint))
