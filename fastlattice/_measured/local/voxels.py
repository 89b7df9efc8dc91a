"""The nearest sample of a volume, and the trilinear blend of the eight around a point."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.lattice import inverse, lengths
from fastlattice._interpolation.settings import Settings
from fastlattice._kernels.measured.voxels import Voxels, nearest, trilinear
from fastlattice._measured.local.base import LocalInterpolant
from fastlattice._support.checks import Array, frozen
from fastlattice._support.threads import run_split

# Fewer points than this do not repay handing them to a thread.
_POINTS_PER_THREAD = 2**14


def _moves_to_nearest(grid: Grid, periodic: bool) -> Array:
    """Return the steps between nodes by which the search for the nearest one moves.

    On a whole lattice, or in a box with right angles, a node's neighbours lead to it. In a skew box
    they may be missing, so every step is listed that is within half the sum of a voxel's edges.
    """
    if periodic or not np.triu(grid.A.T @ grid.A, 1).any():
        return geometry_of(grid).node_cell.around_a_point().neighbours.astype(np.int64)
    steps = grid.A / grid.shape
    radius = lengths(steps, 0).sum() / 2
    limits = np.minimum(radius * lengths(inverse(steps)) + 0.5, grid.shape).astype(int)
    return np.array(list(itertools.product(*(range(-limit, limit + 1) for limit in limits))))


class LocalVolume(LocalInterpolant):
    """A local method on values of shape (..., *grid.shape), whose first node is at `origin`."""

    _chunk = 2**22

    def __init__(
        self, grid: Grid, values: Array, origin: Array, periodic: bool, settings: Settings
    ) -> None:
        super().__init__(values, origin, settings, grid=grid)
        self.grid = grid
        self._stack = frozen(np.array(values, order="C").reshape(-1, *grid.shape))
        steps = grid.A / grid.shape
        if settings.method == "nearest":
            scaled = steps / np.abs(steps).max()
            gram = scaled.T @ scaled
            moves = _moves_to_nearest(grid, periodic)
        else:  # the trilinear blend measures no distances
            gram = np.empty((0, 3))
            moves = np.empty((0, 3), np.int64)
        self._voxels = Voxels(np.array(origin), inverse(steps), periodic, gram, moves)

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        kernel = nearest if self._method == "nearest" else trilinear
        coordinates = tuple(frozen(np.ascontiguousarray(axis, float)) for axis in points)
        task = functools.partial(kernel, self._voxels, self._stack, coordinates)
        run_split(lambda *span: task(*span, out), out.shape[1], workers, _POINTS_PER_THREAD)
