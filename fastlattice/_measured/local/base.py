"""What the interpolants "nearest" and "linear" have in common, in any dimension."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.traits import Traits
from fastlattice._support.types import Array


class LocalInterpolant(Interpolant[Array]):
    """An interpolant that gives the nearest sample, or a linear blend of those around a point.

    It sums no series, so its tolerance is the rounding of its values. It has steps or creases, so
    it refuses derivatives. A subclass provides `_evaluate`.

    `values` has the shape (..., *grid.shape), or (..., samples) for a patch, which has no `grid`.
    """

    def __init__(
        self,
        values: Array,
        origin: Array,
        settings: Settings,
        *,
        grid: Grid | None = None,
        noise: Array | None = None,
        bounding_box: Array | None = None,
    ) -> None:
        frame_axes = 1 if grid is None else len(grid.shape)
        traits = Traits(
            values.dtype,
            values.shape[:-frame_axes],
            tol=float(np.finfo(values.dtype).eps),
            workers=settings.workers,
            dimension=len(origin),
            grid=grid,
            origin=origin,
            noise=noise,
            bounding_box=bounding_box,
        )
        super().__init__(traits)
        self._method = settings.method

    def _derivative(self, orders: tuple[int, ...]) -> NoReturn:
        raise ValueError(
            f"the method {self._method!r} has steps or creases; derivatives need 'spectral', so "
            "interpolate again with that method"
        )

    def _along(self, directions: Array, orders: tuple[int, ...]) -> NoReturn:
        self._derivative(orders)
