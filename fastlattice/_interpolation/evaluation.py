"""The interpolant of real node values at fixed targets, as a linear map with its transpose."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.fine import fine_grid
from fastlattice._interpolation.series import derivative_factors
from fastlattice._interpolation.window import Window
from fastlattice._kernels.measured.products import Rows, apply_rows
from fastlattice._support.checks import Array, frozen, require_space
from fastlattice._transforms import transform

# From this many frames, the windows' weights are worth keeping, if there are at most this many.
_MANY_FRAMES, _MOST_WEIGHTS = 16, 2**22


class Evaluation:
    """Points are one array for each axis. Those that are not `wanted` may be given any value."""

    def __init__(
        self,
        geometry: Geometry,
        origin: Array,
        points: Sequence[Array],
        tol: float,
        wanted: Array | None = None,
    ) -> None:
        require_space(geometry.dimension, "a linear map to fixed points")
        self._wanted: Any = wanted
        self._geometry, self._origin = geometry, origin
        self._band = band_of(geometry, True)
        self._window = Window.cheapest(
            tol, self._band.reach, _MANY_FRAMES if wanted is not None else 1, len(points[0])
        )
        self._points: Any = points

    def keep_sorted(self, workers: int) -> None:
        """Sort the points once. They must all be wanted, and are not looked at again."""
        self._points = fine_grid(self._band, self._window).sort(self._points, self._origin, workers)

    @cached_property
    def _rows(self) -> Rows:
        reader = fine_grid(self._band, self._window)
        index, weight = reader.weights([axis[self._wanted] for axis in self._points], self._origin)
        starts = np.append(0, np.cumsum(self._wanted * index.shape[1]))
        return Rows(
            starts, index.ravel(), weight.ravel(), np.zeros(len(self._wanted), weight.dtype)
        )

    def forward(self, values: Array, out: Array, workers: int, frames: int = 0) -> None:
        """Fill contiguous (frames, points). These may be some of more `frames` to come."""
        spectrum = transform(self._geometry, "rfft", values, "forward", workers=workers)
        reader = fine_grid(self._band, self._window)
        field = reader.build(self._band.gather(spectrum), self._origin, workers)
        many = frames >= _MANY_FRAMES and math.prod(reader.shape) <= _MOST_WEIGHTS
        if (
            not many
            or np.count_nonzero(self._wanted) * self._window.width ** len(self._origin)
            > _MOST_WEIGHTS
        ):
            reader.read(field, self._points, out, workers)
            return
        result = out if out.dtype == reader.dtype else np.empty(out.shape, reader.dtype)
        apply_rows(self._rows, frozen(field.reals), 0, out.shape[1], result)
        np.multiply(result, field.scales[:, None].astype(out.dtype), out=out)

    def adjoint(self, strengths: Array, workers: int, orders: Sequence[int] = ()) -> Array:
        """Apply the transpose of `forward`, or of its derivative of some orders."""
        band, points = self._band, self._points
        if self._wanted is not None:
            points, strengths = [axis[self._wanted] for axis in points], strengths[:, self._wanted]
        if not strengths.size:
            return np.zeros((len(strengths), *self._geometry.shape))
        # Many points add onto one node, and their sum needs digits that no single one does.
        terms = fine_grid(band, self._window, True).spread(strengths, points, self._origin, workers)
        if any(orders):
            terms *= derivative_factors(band.wavevectors(), orders).conj()
        terms[:, band.boundary.positions] *= band.boundary.fractions
        return transform(self._geometry, "irfft", band.scatter(terms), workers=workers)
