"""The linear maps that only PyTorch and JAX need. Both take any number of leading axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fastlattice._geometry.folded import any_geometry
from fastlattice._interpolation.build import interpolate
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._solvers.arguments import SpectralGrid
from fastlattice._solvers.grid_maps import from_nodes, period_evaluation
from fastlattice._support.linear_map import ByParts, LinearMap, Workload
from fastlattice._support.types import Array

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class InterpolantAtPoints(LinearMap):
    """A derivative of some `orders` m of the interpolant, at points p_t that are used only once.

    forward:  y_t = Σ_j u_j ∂^m ℓ_j(p_t), where ℓ_j is the Lagrange function of the node j
    adjoint:  u_j = Σ_t y_t ∂^m ℓ_j(p_t)

    This is the matrix of `Evaluation`. The forward map goes through `interpolate` instead, which
    keeps single precision and sums a few points directly.
    """

    def __init__(
        self, grid: SpectralGrid, points: Array, tol: float | None, orders: tuple[int, ...]
    ) -> None:
        self.input_shape = grid.shape
        self.output_shape = (len(points),)
        self._grid = grid
        self._points = points
        self._tol = tol
        self._orders = orders

    def forward(self, x: Array, workload: Workload) -> Array:
        interpolant = interpolate(self._grid, x, self._tol, workers=workload.workers)
        if any(self._orders):
            return interpolant.derivative(*self._orders)(self._points)
        return interpolant(self._points)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        tol = checked_tolerance(self._tol, y.dtype, any_geometry(self._grid).max_cycles)
        evaluation = period_evaluation(self._grid, self._points, tol, self._orders)
        strengths = y.reshape(-1, *self.output_shape)
        return ByParts(from_nodes(self._grid, evaluation)).adjoint(strengths, workload)


class SciPyMap(LinearMap):
    """A user's `LinearOperator` A, applied along the last axis.

    forward:  y = A.matmat(x)
    adjoint:  x = A.rmatmat(y)
    """

    def __init__(self, operator: LinearOperator) -> None:
        self.input_shape = operator.shape[1:]
        self.output_shape = operator.shape[:1]
        self.is_complex = operator.dtype.kind == "c"
        self._operator = operator

    def forward(self, x: Array, workload: Workload) -> Array:
        columns = x.reshape(-1, *self.input_shape).T
        return np.asarray(self._operator.matmat(columns)).T

    def adjoint(self, y: Array, workload: Workload) -> Array:
        columns = y.reshape(-1, *self.output_shape).T
        return np.asarray(self._operator.rmatmat(columns)).T
