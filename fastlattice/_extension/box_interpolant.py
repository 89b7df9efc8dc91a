"""The spectral interpolant of a finite box, in any dimension."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np

from fastlattice._extension.box import BoxExtension
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation import build
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.wrappers import Wrapper
from fastlattice._support.types import Array


class BoxInterpolant(Wrapper):
    """The series through a box's padded period, plus the plane that was subtracted from the box.

    For each frame, p(x) = series(x) + level + gradient · (x - origin). `period` is the periodic
    grid that holds the box and its padding, and `origin` is the position of its first node. The
    function does not end at the box's faces: `Masked` makes it do so.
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
        super().__init__(build.interpolate_from_origin(period, values, origin, settings), period)
        self._first_node = origin
        self._levels: Array | None = extension.levels  # None once the plane is differentiated away
        # The slopes are per step between nodes, and x has the index coordinates (x - origin) @ B.
        self._gradients = extension.slopes @ period.B.T

    @np.errstate(over="ignore", invalid="ignore")
    def _adjust(self, points: Sequence[Array], values: Array) -> None:
        """Add each frame's plane to the series' values."""
        if self._levels is None:
            return
        offsets = [axis - start for axis, start in zip(points, self._first_node, strict=True)]
        for frame, level, gradient in zip(values, self._levels, self._gradients, strict=True):
            rises = (slope * offset for slope, offset in zip(gradient, offsets, strict=True))
            frame += level + sum(rises)

    def _along(self, directions: Array, orders: tuple[int, ...]) -> Self:
        """Differentiate orders[k] times along directions[k].

        A first derivative turns the plane into a constant, and any higher one removes it.
        """
        result = super()._along(directions, orders)
        if self._levels is not None and sum(orders) == 1:
            direction = orders @ directions
            result._levels = self._gradients @ direction
            result._gradients = np.zeros_like(self._gradients)
        elif any(orders):
            result._levels = None
        return result
