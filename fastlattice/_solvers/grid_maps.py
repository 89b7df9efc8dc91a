"""The linear maps of a periodic or a triangle grid: transforms, the Laplacian and evaluation.

A triangle is the wedge between the mirrors of a periodic grid, which has N nodes. Its geometry is a
`Fold`, whose `space` is that grid. Each of the triangle's nodes and modes has a weight, which is
how many of the periodic grid's nodes or frequencies it stands for. The diagonal matrices W and V
hold the weights of the nodes and of the modes. On a periodic grid both are the identity.

Below, u is the values at the nodes, and c the coefficients of the modes. Every map takes a stack of
frames along its first axis. The string "forward" is NumPy's `norm`, which divides `fft` by N and
leaves `ifft` unscaled.
"""

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.fold import Fold
from fastlattice._geometry.folded import any_geometry
from fastlattice._interpolation.evaluation import Evaluation
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._solvers.arguments import SpectralGrid, require_field_memory
from fastlattice._solvers.calculus import laplacian
from fastlattice._support.linear_map import LinearMap, Workload
from fastlattice._support.shapes import as_points
from fastlattice._support.types import Array
from fastlattice._transforms import node_unfolding, norm_scale, shapes, transform


class ForwardTransform(LinearMap):
    """The map of `fft`, with the scale s that its `norm` gives.

    forward:  c = s Φᴴ W u
    adjoint:  u = s W Φ c

    Column k of Φ is mode k at the nodes, times its weight V_kk. A mode is a wave, or on a triangle
    a generalized cosine or sine. So the unscaled `ifft`, which sums the modes, is Φ V⁻¹.
    """

    is_complex = True

    def __init__(self, grid: SpectralGrid, norm: str | None = None) -> None:
        self._geometry = any_geometry(grid)
        self._norm = norm
        self._scale = norm_scale(norm, self._geometry.space.size, forward=True)
        self.input_shape, self.output_shape = shapes(self._geometry, "fft", "rect")

    def forward(self, x: Array, workload: Workload) -> Array:
        return transform(self._geometry, "fft", x, self._norm, workers=workload.workers)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        geometry = self._geometry
        if isinstance(geometry, Fold):
            weighted = y * geometry.frequency_wedge.weights
            values = transform(geometry, "ifft", weighted, "forward", workers=workload.workers)
            return self._scale * geometry.node_wedge.weights * values
        values = transform(geometry, "ifft", y, "forward", workers=workload.workers)
        return values if self._scale == 1 else self._scale * values


class InverseTransform(LinearMap):
    """The map of `ifft`, for a period of N nodes, with Φ as for `ForwardTransform`.

    forward:  u = Φ V⁻¹ c / N
    adjoint:  c = V⁻¹ Φᴴ u / N
    """

    is_complex = True

    def __init__(self, grid: SpectralGrid) -> None:
        self._geometry = any_geometry(grid)
        self.input_shape, self.output_shape = shapes(self._geometry, "ifft", "rect")

    def forward(self, x: Array, workload: Workload) -> Array:
        return transform(self._geometry, "ifft", x, workers=workload.workers)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        geometry = self._geometry
        if isinstance(geometry, Fold):
            unweighted = y / geometry.node_wedge.weights
            spectra = transform(geometry, "fft", unweighted, "forward", workers=workload.workers)
            return spectra / geometry.frequency_wedge.weights
        return transform(geometry, "fft", y, "forward", workers=workload.workers)


class Laplacian(LinearMap):
    """The map of `laplacian`, which is symmetric in the inner product that W gives.

    forward:  v = Δ u
    adjoint:  u = W Δ W⁻¹ v
    """

    def __init__(self, grid: SpectralGrid) -> None:
        geometry = any_geometry(grid)
        self.input_shape = grid.shape
        self.output_shape = grid.shape
        self._grid = grid
        self._weights = geometry.node_wedge.weights if isinstance(geometry, Fold) else 1.0
        self._inverse_weights = 1 / self._weights

    def forward(self, x: Array, workload: Workload) -> Array:
        return laplacian(self._grid, x, workers=workload.workers)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        return self._weights * self.forward(y * self._inverse_weights, workload)


class Mirroring(LinearMap):
    """The map from real values on a triangle to the whole period that its mirror images tile.

    forward:  v_n = σ_n u_j(n)
    adjoint:  u_j = Σ σ_n v_n, over the n with j(n) = j

    The period's node n is an image of the triangle's node j(n). The sign σ_n is ±1, or 0 on a
    mirror where the values vanish.
    """

    def __init__(self, fold: Fold, shape: tuple[int, ...]) -> None:
        self.input_shape = shape
        self.output_shape = fold.space.shape
        # Entry n is σ_n (j(n) + 1). An entry of 0 reads the last node, and its sign clears that.
        self._table = node_unfolding(fold).table

    def forward(self, x: Array, workload: Workload) -> Array:
        return x[:, np.abs(self._table) - 1] * np.sign(self._table)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        # Bin j + 1 sums the images of node j, and bin 0 takes the nodes with σ_n = 0.
        bins = np.abs(self._table).ravel()
        signs = np.sign(self._table)
        sums = [np.bincount(bins, weights=(frame * signs).ravel())[1:] for frame in y]
        return np.array(sums)


def period_evaluation(
    grid: SpectralGrid, points: ArrayLike, tol: float | None, orders: tuple[int, ...] = ()
) -> Evaluation:
    """Return the map from values on the grid's whole period to their interpolant at the points.

    The `orders` ask for a derivative, with one order for each axis.
    """
    geometry = any_geometry(grid)
    require_field_memory(grid)
    targets = as_points(points, width=geometry.dimension).reshape(-1, geometry.dimension)
    if len(targets) == 0:
        raise ValueError("points is empty, and there must be at least one")
    if not np.isfinite(targets).all():
        bad_count = np.count_nonzero(~np.isfinite(targets).all(axis=1))
        raise ValueError(
            f"points must be finite, but there is a NaN or an infinity in {bad_count:,} of the "
            f"{len(targets):,}; drop those first"
        )
    tol = checked_tolerance(tol, np.dtype(float), geometry.max_cycles)
    return Evaluation(geometry.space, geometry.origin, list(targets.T), tol, orders)


def from_nodes(grid: SpectralGrid, from_period: LinearMap) -> LinearMap:
    """Turn a map of values on a whole period into a map of values at the grid's nodes."""
    geometry = any_geometry(grid)
    if isinstance(geometry, Fold):
        return from_period @ Mirroring(geometry, grid.shape)
    return from_period
