"""A plane through a volume."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from fastlattice._geometry.lattice import lengths
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.series import Series, derivative_factors
from fastlattice._support.checks import Array


class Section(Interpolant[Array]):
    """The series at origin + (a, b) @ directions. It shares the volume's fine grid."""

    _chunk = 2**20

    def __init__(
        self,
        series: Series,
        origin: Array,
        directions: Array,
        batch: tuple[int, ...],
        workers: int | None,
    ) -> None:
        self._series, self._origin, self._directions = series, origin, directions
        self.batch_shape, self.dtype, self.tol, self._workers = (
            batch,
            series.dtype,
            series.tol,
            workers,
        )
        # A picture reaches one period each way from the origin.
        half = lengths(series.band.geometry.A, axis=0).max() / lengths(directions)
        self._bounding_box = np.array([-half, half])

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            space = [
                start + u * points[0] + v * points[1]
                for start, u, v in zip(self._origin, *self._directions, strict=True)
            ]
        self._series.evaluate(space, out, workers)

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        result, along = copy.copy(self), self._series.band.wavevectors() @ self._directions.T
        result._series = self._series.times(derivative_factors(along, orders))
        return result
