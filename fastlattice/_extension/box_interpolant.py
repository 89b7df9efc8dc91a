"""The spectral interpolant of a finite box, in any dimension."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from fastlattice._extension.box import BoxExtension
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation import build
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.wrappers import Wrapper
from fastlattice._support.checks import Array


class BoxInterpolant(Wrapper):
    """The series through a box's bridged period, plus the plane that was taken out of it.

    For each frame, p(x) = series(x) + level + gradient · (x - origin). `period` is the grid of
    the extension's periods. The function does not end at the box's faces: `Masked` makes it do so.
    """

    def __init__(
        self,
        period: Grid,
        origin: Array,
        extension: BoxExtension,
        batch: tuple[int, ...],
        settings: Settings,
    ) -> None:
        values = extension.periods.reshape(batch + period.shape)
        super().__init__(build.moved(period, values, origin, settings), period)
        self._first_node = origin
        self._levels: Array | None = extension.levels  # None once the plane is differentiated away
        self._gradients = extension.slopes @ period.B.T

    @np.errstate(over="ignore", invalid="ignore")
    def _adjust(self, points: Sequence[Array], values: Array) -> None:
        if self._levels is None:
            return
        offsets = [axis - start for axis, start in zip(points, self._first_node, strict=True)]
        for frame, level, gradient in zip(values, self._levels, self._gradients, strict=True):
            frame += level + sum(map(np.multiply, gradient, offsets))

    def _along(self, directions: Array, orders: tuple[int, ...]) -> Self:
        result = super()._along(directions, orders)
        if self._levels is not None and sum(orders) == 1:
            result._levels = self._gradients @ (orders @ directions)
            result._gradients = np.zeros_like(self._gradients)
        elif any(orders):
            result._levels = None
        return result
