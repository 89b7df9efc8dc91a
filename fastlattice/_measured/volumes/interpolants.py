"""A volume's interpolants other than the plain periodic one."""

import copy
import functools
import itertools
from collections.abc import Sequence
from typing import Any, NoReturn, Self

import numpy as np

from fastlattice._extension.box import BoxPlanes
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
        self._first_node = origin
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
    """Another interpolant plus any `planes`, or the exponential of that.

    With a `fill`, it ends at the outer nodes.
    """

    dimension, _chunk = 3, 2**20

    def __init__(
        self,
        inner: Interpolant[Array],
        grid: Grid,
        origin: Array,
        log: bool,
        fill: Any,
        planes: BoxPlanes | None,
    ) -> None:
        self.grid = grid
        self._inner = inner
        self._first_node = origin
        self._log = log
        self._fill = fill
        self._planes = planes
        self._to_indices = inverse(grid.A / grid.shape)
        self.batch_shape, self.dtype, self.tol = inner.batch_shape, inner.dtype, inner.tol
        self._workers: int | None = inner._workers

    @np.errstate(over="ignore", invalid="ignore")
    def _finish(self, points: Sequence[Array], out: Array) -> None:
        shape = np.broadcast_shapes(*(axis.shape for axis in points))
        offsets = [axis - start for axis, start in zip(points, self.origin, strict=True)]
        if self._planes is not None:
            gradients = self._planes.slopes @ self._to_indices
            for frame, level, gradient in zip(out, self._planes.levels, gradients, strict=True):
                frame += np.ravel(level + sum(map(np.multiply, gradient, offsets)))
        if self._log:
            np.exp(out, out=out)
        if self._fill is not None:
            outside = np.zeros((), bool)
            for row, count in zip(self._to_indices, self.grid.shape, strict=True):
                index = sum(
                    gain * offset for gain, offset in zip(row, offsets, strict=True) if gain
                )
                middle = (count - 1) / 2
                outside = outside | (np.abs(index - middle) > middle + _SLACK)
            is_filled = np.broadcast_to(outside, shape).ravel() & ~np.isnan(out)
            np.copyto(out, self._fill, where=is_filled)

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
        if self._planes is not None and sum(orders) == 1:
            levels = self._planes.slopes @ self._to_indices @ (orders @ directions)
            result._planes = BoxPlanes(levels, np.zeros_like(self._planes.slopes))
        elif any(orders):
            result._planes = None
        return result

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        return self._along(np.eye(3), orders) if any(orders) else self
