"""The transform, the Laplacian and evaluation as SciPy linear operators on flat arrays."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.chamber import Fold
from fastlattice._geometry.folded import any_geometry
from fastlattice._interpolation.evaluation import Evaluation
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._solvers.calculus import laplacian
from fastlattice._solvers.symbols import SpectralGrid, check_spectral, require_field_memory
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, as_points
from fastlattice._support.scipy_operator import Action, by_parts, linear_operator, real_operator
from fastlattice._support.threads import worker_count
from fastlattice._transforms import norm_scale, transform
from fastlattice._transforms.symmetric import analysis

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def _weighted(before: Any, action: Action, after: Any, stack: Array) -> Array:
    return after * action(stack * before)


@serial_blas
def fft_operator(
    grid: SpectralGrid, norm: str = "backward", *, workers: int | None = None
) -> "LinearOperator":
    """Return `fft` as a `scipy.sparse.linalg.LinearOperator`, with its adjoint.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> F = fl.operators.fft_operator(fl.hexagon_hexagon(2), norm="ortho")
    >>> np.allclose(F.H @ (F @ np.eye(12)), np.eye(12))
    True
    """
    check_spectral(grid)
    geometry, mode_weights = any_geometry(grid), np.ones(())
    scale: Any = norm_scale(norm, geometry.space.size, True)
    if isinstance(geometry, Fold):
        scale, mode_weights = scale * geometry.node_wedge.weights, geometry.frequency_wedge.weights
    return linear_operator(
        mode_weights.shape or grid.shape,
        grid.shape,
        complex,
        partial(transform, geometry, "fft", norm=norm, workers=workers),
        partial(
            _weighted,
            mode_weights,
            partial(transform, geometry, "ifft", norm="forward", workers=workers),
            scale,
        ),
    )


@serial_blas
def laplacian_operator(grid: SpectralGrid, *, workers: int | None = None) -> "LinearOperator":
    """Return Δ on node values as a real `LinearOperator`.

    It is symmetric, except on a cosine triangle, whose boundary nodes weigh less than the rest.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> np.allclose(fl.operators.laplacian_operator(fl.hexagon_transpose(4)) @ np.ones(16), 0)
    True
    """
    check_spectral(grid)
    geometry = any_geometry(grid)
    weights = geometry.node_wedge.weights if isinstance(geometry, Fold) else 1.0
    action = partial(laplacian, grid, workers=workers)
    adjoint = partial(_weighted, 1 / weights, action, weights)
    return linear_operator(grid.shape, grid.shape, float, action, adjoint)


def _evaluate(
    map_: Evaluation, table: Array | None, count: int, workers: int | None, values: Array
) -> Array:
    out = np.empty((len(values), count))
    if table is not None:
        values = values[:, np.abs(table) - 1] * np.sign(table)
    if len(values):
        map_.forward(values, out, worker_count(workers))
    return out


def _spread(
    map_: Evaluation,
    table: Array | None,
    workers: int | None,
    orders: tuple[int, ...],
    strengths: Array,
) -> Array:
    values = map_.adjoint(strengths, worker_count(workers), orders)
    if table is None:
        return values
    return np.array(
        [np.bincount(np.abs(table).ravel(), (own * np.sign(table)).ravel())[1:] for own in values]
    )


def _evaluation(
    grid: SpectralGrid, points: ArrayLike, tol: float | None
) -> tuple[Evaluation, Array | None, int]:
    """Return the periodic map, the table that unfolds a triangle for it, and the points' number."""
    geometry = any_geometry(grid)
    require_field_memory(grid)
    places = as_points(points, width=geometry.dimension).reshape(-1, geometry.dimension)
    if not (len(places) and np.isfinite(places).all()):
        raise ValueError("points must be finite, and at least one; drop the others first")
    tol = checked_tolerance(tol, np.dtype(float), geometry.reach)
    table = analysis(geometry).unfolding.table if isinstance(geometry, Fold) else None
    return Evaluation(geometry.space, geometry.origin, list(places.T), tol), table, len(places)


def spread(
    grid: SpectralGrid, points: Array, strengths: Array, tol: float, orders: tuple[int, ...]
) -> Array:
    """Apply once, to (frames, points), the adjoint of evaluating a derivative."""
    map_, table, _ = _evaluation(grid, points, tol)
    return by_parts(partial(_spread, map_, table, None, orders), strengths)


@serial_blas
def evaluation_operator(
    grid: SpectralGrid, points: ArrayLike, tol: float | None = None, *, workers: int | None = None
) -> "LinearOperator":
    """Return the real `LinearOperator` from node values to their interpolant at fixed points.

    It keeps the points sorted, in at most 32 bytes each, and does not refer to the given array.
    Its adjoint, a type-1 non-uniform FFT, retraces the same steps and sums in double precision.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    points : array_like, shape (..., d)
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
    map_, table, count = _evaluation(grid, points, tol)
    map_.keep_sorted(worker_count(workers))
    forward = partial(_evaluate, map_, table, count, workers)
    return real_operator((count,), grid.shape, forward, partial(_spread, map_, table, workers, ()))
