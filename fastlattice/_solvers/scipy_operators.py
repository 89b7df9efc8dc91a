"""The transform, the Laplacian and evaluation as SciPy linear operators on flat arrays.

`grid_maps.py` has the maps themselves, with the formulas of their adjoints.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.folded import TriangleGrid
from fastlattice._geometry.grid import Grid
from fastlattice._solvers.arguments import check_spectral
from fastlattice._solvers.grid_maps import (
    ForwardTransform,
    Laplacian,
    from_nodes,
    period_evaluation,
)
from fastlattice._support.blas import serial_blas
from fastlattice._support.linear_map import ByParts, Workload
from fastlattice._support.threads import worker_count
from fastlattice._support.types import Array

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class _TransformWithDoubleAdjoint(ForwardTransform):
    """The map of `fft`, with an adjoint that works in double precision whatever it is given."""

    def adjoint(self, y: Array, workload: Workload) -> Array:
        in_double = y.astype(np.promote_types(y.dtype, float), copy=False)
        return super().adjoint(in_double, workload)


@serial_blas
def fft_operator(
    grid: Grid | TriangleGrid, norm: str = "backward", *, workers: int | None = None
) -> LinearOperator:
    """Return `fft` as a `scipy.sparse.linalg.LinearOperator`, with its adjoint.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    norm, workers
        As for `fastlattice.fft`.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> F = fl.operators.fft_operator(fl.hexagon_hexagon(2), norm="ortho")
    >>> np.allclose(F.H @ (F @ np.eye(12)), np.eye(12))
    True
    """
    check_spectral(grid)
    return _TransformWithDoubleAdjoint(grid, norm).to_scipy(workers)


@serial_blas
def laplacian_operator(grid: Grid | TriangleGrid, *, workers: int | None = None) -> LinearOperator:
    """Return Δ on node values as a real `LinearOperator`.

    It is symmetric, except on a cosine triangle, whose boundary nodes weigh less than the others.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    workers : int, optional
        Threads to use.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> np.allclose(fl.operators.laplacian_operator(fl.hexagon_transpose(4)) @ np.ones(16), 0)
    True
    """
    check_spectral(grid)
    return Laplacian(grid).to_scipy(workers)


@serial_blas
def evaluation_operator(
    grid: Grid | TriangleGrid,
    points: ArrayLike,
    tol: float | None = None,
    *,
    workers: int | None = None,
) -> LinearOperator:
    """Return the real `LinearOperator` from node values to their interpolant at fixed points.

    It keeps the points sorted, in at most 32 bytes each, and does not refer to the given array.
    Its adjoint, a type-1 non-uniform FFT, retraces the same steps and sums in double precision.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    points : array_like, shape (..., d)
        Cartesian coordinates. The operator has one row for each point.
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
    evaluation = period_evaluation(grid, points, tol)
    evaluation.keep_sorted(worker_count(workers))
    return ByParts(from_nodes(grid, evaluation)).to_scipy(workers)
