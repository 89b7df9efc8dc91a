"""The interpolant of real node values at fixed points, as a linear map with an adjoint.

An interpolant keeps its values and is given new points. These maps keep the points and are given
new values, so they can sort the points, or store their weights, once for all calls.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.fine import FineFrames, FineGrid, ScatteredTargets, fine_grid
from fastlattice._interpolation.series import derivative_factors
from fastlattice._interpolation.window import Window
from fastlattice._kernels.measured.products import SparseRows, apply_sparse_rows
from fastlattice._support.arrays import frozen
from fastlattice._support.linear_map import Workload, WritingMap
from fastlattice._support.shapes import require_at_most_3d
from fastlattice._support.types import Array
from fastlattice._transforms import transform

# From this many frames, storing the windows' weights is quicker than computing them for each.
# It is a judgement: with few frames the stored matrix costs more to make and fetch than it saves.
_MANY_FRAMES = 16
# At most this many weights are stored, which is 48 MB with their indices.
_MAX_WEIGHTS = 2**22


class Evaluation(WritingMap):
    """The map from real values u_j at the N nodes x_j to their interpolant at some points p_t.

    forward:  y_t = Σ_k w_k c_k exp(i k·p_t),          c_k = (1/N) Σ_j u_j exp(-i k·x_j)
    adjoint:  u_j = (1/N) Σ_k w_k s_k exp(i k·x_j),    s_k = Σ_t y_t exp(-i k·p_t)

    The k are the waves of the closed frequency cell, and w_k is a wave's share among its aliases,
    which is 1 inside the cell. The sums at the points are non-uniform FFTs, of types 2 and 1.

    `points` has one array for each axis, and p_t is a point minus `origin`. For a derivative of
    some `orders` m, each c_k is multiplied by (ik)^m, and each s_k by the conjugate of that.
    `frames` is the expected number of frames in a stack, for which the quickest window is chosen.
    """

    def __init__(
        self,
        geometry: Geometry,
        origin: Array,
        points: Sequence[Array],
        tol: float,
        orders: Sequence[int] = (),
        frames: int = 1,
    ) -> None:
        require_at_most_3d(geometry.dimension, "a linear map to fixed points")
        self.input_shape = geometry.shape
        self.output_shape = (len(points[0]),)
        self._geometry = geometry
        self._origin = origin
        self._orders = orders
        self._band = band_of(geometry, real=True)
        self._window = Window.cheapest(tol, self._band.max_frequencies, frames, len(points[0]))
        self._points = points
        self._targets: ScatteredTargets = points  # `keep_sorted` replaces these.

    def keep_sorted(self, workers: int) -> None:
        """Sort the points once for all calls, and let go of the arrays that were given."""
        self._targets = self._fine_grid.sort(self._points, self._origin, workers)
        self._points = ()

    def forward_into(self, x: Array, out: Array, workload: Workload) -> None:
        threads = workload.threads
        frames = self._oversampled(x, threads)
        frames.grid.read(frames, self._targets, out, threads)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        return self._spread(y, self._targets, workload.threads)

    @property
    def _fine_grid(self) -> FineGrid:
        return fine_grid(self._band, self._window)

    def _oversampled(self, values: Array, threads: int) -> FineFrames:
        """Return the interpolants of a stack of values, or their derivatives, on the fine grid."""
        spectrum = transform(self._geometry, "rfft", values, "forward", workers=threads)
        terms = self._band.gather(spectrum)
        if any(self._orders):
            terms *= derivative_factors(self._band.wavevectors(), self._orders)
        return self._fine_grid.build(terms, self._origin, threads)

    def _spread(self, strengths: Array, targets: ScatteredTargets, threads: int) -> Array:
        """Return the adjoint's u_j, for the strengths y_t at some targets."""
        band = self._band
        # Many points add onto one node, and their sum needs digits that no single one does.
        double_grid = fine_grid(band, self._window, double=True)
        terms = double_grid.spread(strengths, targets, self._origin, threads)
        if any(self._orders):
            terms *= derivative_factors(band.wavevectors(), self._orders).conj()
        terms[:, band.boundary.positions] *= band.boundary.fractions
        return transform(self._geometry, "irfft", band.scatter(terms), workers=threads)


class SelectiveEvaluation(Evaluation):
    """An `Evaluation` E that is zero at the points which are not `wanted`, and suits many frames.

    forward:  y = M E u, where the diagonal M is 1 at the wanted points and 0 at the others
    adjoint:  u = Eᵀ M y

    The other points need not be finite. For many frames, the windows' weights are stored as a
    sparse matrix.
    """

    def __init__(
        self, geometry: Geometry, origin: Array, points: Sequence[Array], tol: float, wanted: Array
    ) -> None:
        super().__init__(geometry, origin, points, tol, frames=_MANY_FRAMES)
        self._wanted = wanted
        self._unwanted = np.flatnonzero(~wanted)

    def forward_into(self, x: Array, out: Array, workload: Workload) -> None:
        if workload.frames < _MANY_FRAMES or not self._can_store_weights():
            super().forward_into(x, out, workload)
            out[:, self._unwanted] = 0
            return
        frames = self._oversampled(x, workload.threads)
        sums = out if out.dtype == frames.grid.dtype else np.empty(out.shape, frames.grid.dtype)
        apply_sparse_rows(self._rows, frozen(frames.reals), 0, out.shape[1], sums)
        np.multiply(sums, frames.scales[:, None].astype(out.dtype), out=out)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        strengths = y[:, self._wanted]
        if not strengths.size:
            return np.zeros((len(y), *self.input_shape))
        return self._spread(strengths, self._wanted_points(), workload.threads)

    def _wanted_points(self) -> list[Array]:
        return [axis[self._wanted] for axis in self._points]

    def _can_store_weights(self) -> bool:
        weights = np.count_nonzero(self._wanted) * self._window.width**self._geometry.dimension
        fine_nodes = math.prod(self._fine_grid.shape)
        return bool(max(weights, fine_nodes) <= _MAX_WEIGHTS)

    @cached_property
    def _rows(self) -> SparseRows:
        """The sparse matrix from the fine grid to the points."""
        columns, weights = self._fine_grid.stencils(self._wanted_points(), self._origin)
        row_lengths = np.where(self._wanted, columns.shape[1], 0)
        starts = np.append(0, np.cumsum(row_lengths))
        zeros = np.zeros(len(self._wanted), weights.dtype)
        return SparseRows(starts, columns.ravel(), weights.ravel(), zeros)
