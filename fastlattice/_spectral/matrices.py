"""The transform, the Laplacian and evaluation as SciPy linear operators on flat arrays."""

import math
from collections.abc import Callable
from functools import partial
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


def _on_columns(action: Action, shape: tuple[int, ...], size: int, matrix: Array) -> Array:
    stack = as_floating(matrix).T.reshape(-1, *shape)
    return action(stack).reshape(len(stack), size).T


def _operator(
    rows: tuple[int, ...], columns: tuple[int, ...], dtype: Any, forward: Action, adjoint: Action
) -> Any:
    """Return a `LinearOperator` that pickles if its two actions do."""
    from scipy.sparse.linalg import LinearOperator

    height, width = math.prod(rows), math.prod(columns)
    there = partial(_on_columns, forward, columns, height)
    back = partial(_on_columns, adjoint, rows, width)
    return LinearOperator((height, width), there, back, there, dtype, back)


def _weighted(before: Any, action: Action, after: Any, stack: Array) -> Array:
    return after * action(stack * before)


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
        partial(_api.fft, grid, norm=norm, workers=workers),
        partial(
            _weighted,
            mode_weights,
            partial(_api.ifft, grid, norm="forward", workers=workers),
            scale,
        ),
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
    action = partial(laplacian, grid, workers=workers)
    adjoint = partial(_weighted, 1 / weights, action, weights)
    return _operator(grid.shape, grid.shape, float, action, adjoint)


def _by_parts(action: Action, stack: Array) -> Array:
    """Apply a real operator to real or complex vectors, in double precision."""
    check_finite(stack)
    if np.iscomplexobj(stack):
        return action(stack.real.astype(float)) + 1j * action(stack.imag.astype(float))
    return action(stack.astype(float, copy=False))


class _Evaluation:
    """The interpolant of real node values at fixed points, and the transpose of that map."""

    def __init__(self, grid: SpectralGrid, points: Array, tol: float, workers: int | None) -> None:
        self._grid, self._points, self._tol, self._workers = grid, points, tol, workers
        self._space = grid if isinstance(grid, Grid) else grid._space
        self._table = None if isinstance(grid, Grid) else analysis(grid).unfolding.table
        self._band, window = band_of(self._space, True), Window.reaching(tol)
        origin = getattr(grid, "_origin", ORIGIN)
        self._reader = FineGrid(self._band, origin, window)
        # Many points add onto one node, and their sum needs digits that no single one does.
        self._spreader = FineGrid(self._band, origin, window._replace(single=False))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Evaluation, (self._grid, self._points, self._tol, self._workers)

    def forward(self, values: Array) -> Array:
        threads, (x, y) = worker_count(self._workers), self._points.T
        out = np.empty((len(values), len(x)))
        if self._table is not None:
            values = values[:, np.abs(self._table) - 1] * np.sign(self._table)
        if len(values):
            terms = self._band.gather(_api.rfft(self._space, values, "forward", workers=threads))
            self._reader.read(*self._reader.build(terms, threads), x, y, out, threads)
        return out

    def adjoint(self, strengths: Array) -> Array:
        if not len(strengths):
            return np.empty((0, *self._grid.shape))
        threads, (x, y) = worker_count(self._workers), self._points.T
        space, band, table = self._space, self._band, self._table
        terms = self._spreader.spread(strengths, x, y, threads)
        terms[:, band.boundary[0]] *= band.boundary[1]
        half = Series(band, terms, self._tol).aliased(space)[..., : space.shape[1] // 2 + 1]
        values = _api.irfft(space, half, workers=threads)
        if table is None:
            return values
        signed = values * np.sign(table)
        return np.array([np.bincount(np.abs(table).ravel(), each.ravel())[1:] for each in signed])


def evaluation_operator(
    grid: SpectralGrid, points: ArrayLike, tol: float | None = None, *, workers: int | None = None
) -> Any:
    """Return the real `LinearOperator` from node values to their interpolant at fixed points.

    Its adjoint, a type-1 non-uniform FFT, retraces the same steps and sums in double precision.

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
    worker_count(workers)
    places = as_points(points).reshape(-1, 2).copy()
    if not (len(places) and np.isfinite(places).all()):
        raise ValueError("points must be finite, and at least one; drop the others first")
    both = _Evaluation(grid, places, checked_tolerance(tol, np.dtype(float), grid._reach), workers)
    actions = partial(_by_parts, both.forward), partial(_by_parts, both.adjoint)
    return _operator((len(places),), grid.shape, float, *actions)
