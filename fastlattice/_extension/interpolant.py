"""The spectral interpolant of a patch: a series plus a trend, cut off at the data's outline."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from fastlattice._extension.extension import Extension
from fastlattice._extension.finishing import add_trend_to, locate_targets, without_limits
from fastlattice._extension.patch import Patch
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.fine import as_reals
from fastlattice._interpolation.series import Series, pixels
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._interpolation.traits import Traits
from fastlattice._interpolation.trigonometric import periodic_series
from fastlattice._kernels.jit import Prepared
from fastlattice._kernels.measured.finish import finish_point
from fastlattice._kernels.measured.outline import Targets
from fastlattice._support.types import Array

# A raster is finished in strips of this many pixels, so that their coordinates take only 16 MiB.
_PIXELS_AT_ONCE = 2**20


def patch_series(patch: Patch, fields: Array, tol: float, workers: int | None) -> Series:
    """Return the series through flat fields on the patch's periodic grid."""
    series = periodic_series(patch.geometry, fields.reshape(-1, *patch.shape), tol, workers)
    return Series(series.band, series.terms, tol, patch.origin)


class PatchInterpolant(Interpolant[Array]):
    """The spectral interpolant of samples on a finite patch.

    Within the data each frame is p(x) = series(x) + trend(x), clipped to its limits if it has any.
    Elsewhere it is the fill value. The series is evaluated first. One kernel then *finishes* its
    values: it adds the trend, clips, and writes the fill value.

    A derivative is that of the series plus that of the trend, and is zero wherever p is clipped.

    `noise` is the standard deviation of what was removed from each frame, if anything was.
    """

    _chunk = 2**22  # the most points that `_evaluate` should get at once

    def __init__(
        self,
        patch: Patch,
        extension: Extension,
        batch: tuple[int, ...],
        dtype: np.dtype,
        settings: Settings,
        noise: Array | None = None,
    ) -> None:
        tol = checked_tolerance(settings.tol, dtype, patch.geometry.max_cycles)
        traits = Traits(
            dtype, batch, tol, settings.workers, noise=noise, bounding_box=patch.bounding_box
        )
        super().__init__(traits)
        self._chart = patch.node_chart
        self._regions = extension.regions
        self._limits = extension.limits
        self._polynomials = extension.trend
        self._trend = self._polynomials.as_trend()

        no_targets = np.empty(0, np.uint8)  # Each call supplies its own targets' locations.
        self._finish = without_limits(
            no_targets, len(extension.fields), dtype, settings.fill(dtype)
        )
        for frame, limits in self._limits.items():
            self._finish.low[frame] = limits.low
            self._finish.high[frame] = limits.high
        self._call_at_point = Prepared()
        # A derivative of a function with limits keeps that function, to see where it is clipped.
        self._clipped_function: PatchInterpolant | None = None

        fields = extension.fields.astype(dtype, copy=False)
        self._series = patch_series(patch, fields, self.tol, self._workers)

    def _finish_at(self, points: Sequence[Array], out: Array, workers: int) -> None:
        """Turn the series' values in `out` into the interpolant's."""
        targets = Targets.of(points)
        for region, frames in self._regions:
            where = locate_targets(targets, self._chart, region, workers)
            finish = self._finish._replace(frames=frames, where=where)
            add_trend_to(out, targets, self._trend, finish, workers)
        if self._clipped_function is not None:
            values = np.empty_like(out)
            self._clipped_function._evaluate(points, values, workers)
            for frame, limits in self._limits.items():
                limits.zero_where_clipped(values[frame], out[frame])

    def _at_point(self, point: tuple[float, ...]) -> Array | None:
        """Return the values at one point quickly, or None if they need the general route."""
        if len(self._regions) != 1 or self._clipped_function is not None:
            return None
        out = self._series.at_point(point, self._workers)
        region, _ = self._regions[0]
        self._call_at_point(
            finish_point, point, self._chart, region, self._trend, self._finish, as_reals(out)
        )
        return out

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        self._series.evaluate(points, out, workers)
        self._finish_at(points, out, workers)

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        """Evaluate the series on the whole raster, and finish it a strip of rows at a time."""
        self._series.raster(axes, out, workers)
        xs, ys = axes
        rows_at_once = max(_PIXELS_AT_ONCE // len(xs), 1)
        for start in range(0, len(ys), rows_at_once):
            stop = start + rows_at_once
            strip = out[:, start * len(xs) : stop * len(xs)]
            contiguous = np.ascontiguousarray(strip)
            self._finish_at(pixels([xs, ys[start:stop]]), contiguous, workers)
            if contiguous is not strip:
                strip[...] = contiguous

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        """Differentiate the series and the trend. The limits do not apply to the result."""
        if not any(orders):
            return self
        result = copy.copy(self)
        result._series = self._series.derivative(orders)
        result._polynomials = self._polynomials.derivative(orders)
        result._trend = result._polynomials.as_trend()
        result._call_at_point = Prepared()
        infinite = np.full_like(self._finish.low, np.inf)
        result._finish = self._finish._replace(low=-infinite, high=infinite)
        if self._limits and self._clipped_function is None:
            # This copy is NaN outside, so that a fill value is never taken for a clipped one.
            function = copy.copy(self)
            function._finish = self._finish._replace(fill=self._finish.fill * np.nan)
            result._clipped_function = function
        return result

    def filtered(self, gain: Callable[[Array], Array]) -> Self:
        """Scale each wave by a function of its wavenumber. The trend is left as it is."""
        wavenumbers = np.hypot(*self._series.band.wavevectors().T)
        result = copy.copy(self)
        result._series = self._series.times(gain(wavenumbers))
        return result
