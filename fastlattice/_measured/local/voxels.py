"""The methods "nearest" and "linear" in a volume.

A voxel is the parallelepiped between eight adjacent nodes. "linear" blends those eight, with
weights that are linear along each of its edges. "nearest" goes by true distance, so in a skew grid
it is not enough to round a target's coordinates. The kernel starts from a node near the target, and
moves to others for as long as they are nearer.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.lattice import inverse, lengths
from fastlattice._interpolation.settings import Settings
from fastlattice._kernels.measured.voxels import Voxels, nearest, trilinear
from fastlattice._measured.local.base import LocalInterpolant
from fastlattice._support.arrays import frozen
from fastlattice._support.threads import run_split
from fastlattice._support.types import Array

# A thread gets at least this many targets. Fewer would not repay the cost of handing them over, and
# more would leave threads idle.
_POINTS_PER_THREAD = 2**14


def _moves_to_nearest(grid: Grid, *, periodic: bool) -> Array:
    """Return the steps between nodes by which the search for the nearest one moves.

    On a whole lattice, or in a box with right angles, moves to neighbours reach the nearest node.
    In a skew box those neighbours may lie outside, so every step that could reach it is listed.
    """
    has_right_angles = not np.triu(grid.A.T @ grid.A, 1).any()
    if periodic or has_right_angles:
        return geometry_of(grid).node_cell.around_a_point().neighbours.astype(np.int64)
    edges = grid.A / grid.shape
    radius = lengths(edges, 0).sum() / 2
    # The search starts within that radius of the target, so the nearest node is within it too. Its
    # index i then differs from the target's by at most the radius times the length of row i of E⁻¹,
    # where the columns of E are the edges. The starting node's index differs by up to a half.
    most_steps = np.minimum(radius * lengths(inverse(edges)) + 0.5, grid.shape).astype(int)
    ranges = [range(-most, most + 1) for most in most_steps]
    return np.array(list(itertools.product(*ranges)))


class LocalVolume(LocalInterpolant):
    """The interpolant "nearest" or "linear" of values, (..., *grid.shape), that start at `origin`.

    It keeps its own copy of the values.
    """

    # Targets are evaluated this many at a time, which keeps their coordinates to 100 MB.
    _chunk = 2**22

    def __init__(
        self, grid: Grid, values: Array, origin: Array, settings: Settings, *, periodic: bool
    ) -> None:
        super().__init__(values, origin, settings, grid=grid)
        self.grid = grid
        self._stack = frozen(np.array(values, order="C").reshape(-1, *grid.shape))
        edges = grid.A / grid.shape
        if settings.method == "nearest":
            # Distances are only compared, so any scale will do that keeps their squares in range.
            scaled = edges / np.abs(edges).max()
            gram = scaled.T @ scaled
            moves = _moves_to_nearest(grid, periodic=periodic)
        else:  # the trilinear blend measures no distances
            gram = np.empty((0, 3))
            moves = np.empty((0, 3), np.int64)
        self._voxels = Voxels(np.array(origin), inverse(edges), periodic, gram, moves)

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        kernel = nearest if self._method == "nearest" else trilinear
        coordinates = tuple(frozen(np.ascontiguousarray(axis, float)) for axis in points)

        def evaluate_some(start: int, stop: int) -> None:
            kernel(self._voxels, self._stack, coordinates, start, stop, out)

        run_split(evaluate_some, out.shape[1], workers, _POINTS_PER_THREAD)
