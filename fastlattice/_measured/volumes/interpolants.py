"""A volume's interpolants other than the plain periodic one."""

import copy
import functools
import itertools
from collections.abc import Sequence
from typing import Any, NoReturn, Self

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.lattice import inverse, lengths
from fastlattice._interpolation.base import Interpolant
from fastlattice._kernels.measured.voxels import Voxels, nearest, trilinear
from fastlattice._support.checks import Array, frozen
from fastlattice._support.threads import run_split

_POINTS_PER_THREAD = 2**14
# A point is in a finite box if it misses by less than this many steps, as printed positions do.
_SLACK = 1e-4


def _moves(grid: Grid, periodic: bool) -> Array:
    """On a lattice, the neighbours lead to the nearest node. In a box they may be missing."""
    if periodic or not np.triu(grid.A.T @ grid.A, 1).any():
        return geometry_of(grid).node_cell.around_a_point().neighbours.astype(np.int64)
    steps = grid.A / grid.shape
    reach = np.minimum(lengths(steps, 0).sum() / 2 * lengths(inverse(steps)) + 0.5, grid.shape)
    return np.array(list(itertools.product(*(range(-int(own), int(own) + 1) for own in reach))))


class LocalVolume(Interpolant[Array]):
    dimension, _chunk = 3, 2**22

    def __init__(
        self,
        grid: Grid,
        values: Array,
        origin: Array,
        method: str,
        periodic: bool,
        workers: int | None,
    ) -> None:
        self.grid, self._method, self._workers = grid, method, workers
        self.batch_shape, self.dtype, self.tol = (
            values.shape[:-3],
            values.dtype,
            float(np.finfo(values.dtype).eps),
        )
        self._stack, steps = (
            frozen(np.array(values, order="C").reshape(-1, *grid.shape)),
            grid.A / grid.shape,
        )
        unit = steps / np.abs(steps).max()
        moves = _moves(grid, periodic) if method == "nearest" else np.empty((0, 3), np.int64)
        self._voxels = Voxels(np.array(origin), inverse(steps), periodic, unit.T @ unit, moves)

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        given = tuple(frozen(np.ascontiguousarray(own, float)) for own in points)
        task = functools.partial(
            nearest if self._method == "nearest" else trilinear, self._voxels, self._stack, given
        )
        run_split(lambda *span: task(*span, out), out.shape[1], workers, _POINTS_PER_THREAD)

    def _derivative(self, orders: tuple[int, ...]) -> NoReturn:
        raise ValueError(
            f"the method {self._method!r} has steps or creases; derivatives need 'spectral'"
        )

    def _along(self, directions: Array, orders: tuple[int, ...]) -> NoReturn:
        self._derivative(orders)


class Finished(Interpolant[Array]):
    """Another interpolant, or its exponential. With a `fill`, it ends at the outer nodes."""

    dimension, _chunk = 3, 2**20

    def __init__(
        self, inner: Interpolant[Array], grid: Grid, origin: Array, log: bool, fill: Any
    ) -> None:
        self._inner, self.grid, self._origin, self._log, self._fill = inner, grid, origin, log, fill
        self.batch_shape, self.dtype, self.tol = inner.batch_shape, inner.dtype, inner.tol
        self._workers: int | None = inner._workers

    @np.errstate(over="ignore", invalid="ignore")
    def _finish(self, points: Sequence[Array], out: Array) -> None:
        if self._log:
            np.exp(out, out=out)
        if self._fill is not None:
            outside, shape = np.zeros((), bool), self.grid.shape
            for row, count in zip(inverse(self.grid.A / shape), shape, strict=True):
                place = sum(gain * own for gain, own in zip(row, points, strict=True) if gain)
                outside = outside | (
                    np.abs(place - (row @ self._origin + (count - 1) / 2))
                    > (count - 1) / 2 + _SLACK
                )
            whole = np.broadcast_to(outside, np.broadcast_shapes(*(own.shape for own in points)))
            np.copyto(out, self._fill, where=whole.ravel() & ~np.isnan(out))

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        self._inner._evaluate(points, out, workers)
        self._finish(points, out)

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        self._inner._raster(axes, out, workers)
        self._finish(np.meshgrid(*axes[::-1], indexing="ij", sparse=True)[::-1], out)

    def _along(self, directions: Array, orders: tuple[int, ...]) -> Self:
        if self._log:
            raise ValueError(
                "log=True gives no derivatives; differentiate the interpolant of a Volume of the "
                "logarithms"
            )
        result = copy.copy(self)
        result._inner = self._inner._along(directions, orders)
        return result

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        return self._along(np.eye(3), orders) if any(orders) else self
