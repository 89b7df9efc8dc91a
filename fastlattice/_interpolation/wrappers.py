"""Interpolants that change the values of another one, in any dimension.

Each has one job, and they stack: a finite box with ``log=True`` is
``Masked(Exponential(BoxInterpolant(...)))``. The planar `PatchInterpolant` does not use them,
because one kernel adds its trend, holds its limits and masks it in a single pass.
"""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import NoReturn, Self

import numpy as np

from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.base import POINTS_PER_CHUNK, Interpolant, traits_of
from fastlattice._interpolation.logarithm import undo_logarithm
from fastlattice._interpolation.settings import Settings
from fastlattice._support.types import Array

# A point is in a box if it misses by no more than this in each index. With less, positions that
# were rounded for printing would fall outside. With much more, far points would be extrapolated.
_SLACK = 1e-4


class Wrapper(Interpolant[Array]):
    """An interpolant of values on `grid` that evaluates `inner`, and then adjusts the result."""

    _chunk = POINTS_PER_CHUNK

    def __init__(self, inner: Interpolant[Array], grid: Grid) -> None:
        super().__init__(traits_of(inner)._replace(grid=grid))
        self.grid = grid
        self._inner = inner

    @abstractmethod
    def _adjust(self, points: Sequence[Array], values: Array) -> None:
        """Change values, (frames, *shape), in place. Each axis's points broadcast to the shape."""

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        self._inner._evaluate(points, out, workers)
        self._adjust(points, out)

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        self._inner._raster(axes, out, workers)
        # In a raster x runs fastest, so coordinate k is followed by k axes.
        mesh = [axis.reshape((-1,) + (1,) * k) for k, axis in enumerate(axes)]
        self._adjust(mesh, out.reshape(len(out), *map(len, axes[::-1])))

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        if not any(orders):
            return self
        return self._along(np.eye(self.dimension), orders)

    def _along(self, directions: Array, orders: tuple[int, ...]) -> Self:
        """Differentiate orders[k] times along each directions[k]."""
        result = copy.copy(self)
        result._inner = self._inner._along(directions, orders)
        return result


class Exponential(Wrapper):
    """The exponential of an interpolant of logarithms, which `take_logarithm` gave."""

    def __init__(self, inner: Interpolant[Array], grid: Grid, settings: Settings) -> None:
        super().__init__(inner, grid)
        self._settings = settings

    def _adjust(self, points: Sequence[Array], values: Array) -> None:
        undo_logarithm(values, self._settings)

    def _along(self, directions: Array, orders: tuple[int, ...]) -> NoReturn:
        raise ValueError(
            "log=True gives no derivatives; differentiate the interpolant of a Volume of the "
            "logarithms"
        )


class Masked(Wrapper):
    """An interpolant that ends at its grid's outer nodes, and is the fill value beyond them.

    A point x has the indices i = Bᵀ (x - origin), and is inside if 0 ≤ i ≤ shape - 1.
    """

    def __init__(self, inner: Interpolant[Array], grid: Grid, settings: Settings) -> None:
        super().__init__(inner, grid)
        self._fill = settings.fill(self.dtype)
        self._first_node = self.origin

    @np.errstate(over="ignore", invalid="ignore")
    def _adjust(self, points: Sequence[Array], values: Array) -> None:
        """Put the fill value at the points outside the box."""
        offsets = [axis - start for axis, start in zip(points, self._first_node, strict=True)]
        outside = np.zeros(values.shape[1:], bool)
        for row, count in zip(self.grid.B.T, self.grid.shape, strict=True):
            # Skipping the zeros of B keeps a raster's index from being broadcast to every pixel.
            index = sum(b * offset for b, offset in zip(row, offsets, strict=True) if b)
            middle = (count - 1) / 2
            outside |= np.abs(index - middle) > middle + _SLACK
        if outside.any():
            # A point that is not finite stays NaN.
            np.copyto(values, self._fill, where=outside & ~np.isnan(values))
