"""The spectral interpolant of a patch: a trend plus a series, trimmed to the data."""

import copy
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from fastlattice._extension.chebyshev import add_to, unlimited
from fastlattice._extension.extension import Extension
from fastlattice._extension.patch import Patch
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.fine import as_reals
from fastlattice._interpolation.series import Series, pixels
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._interpolation.trigonometric import periodic_series
from fastlattice._kernels.jit import Prepared
from fastlattice._kernels.measured.finish import finish_point
from fastlattice._kernels.measured.outline import Frame, Region, Targets, classify
from fastlattice._support.checks import Array
from fastlattice._support.threads import run_split

POINTS_PER_THREAD = 2**14
_PIXELS_AT_ONCE = 2**20


def located(targets: Targets, frame: Frame, region: Region, workers: int) -> Array:
    """Return whether each target is inside, outside or lost."""
    where = np.empty(len(targets.xs), np.uint8)
    run_split(
        lambda *span: classify(targets, frame, region, *span, where),
        len(where),
        workers,
        POINTS_PER_THREAD,
    )
    return where


def patch_series(patch: Patch, fields: Array, tol: float, workers: int | None) -> Series:
    series = periodic_series(patch.geometry, fields.reshape(-1, *patch.shape), tol, workers)
    return Series(series.band, series.terms, tol, patch.origin)


class PatchInterpolant(Interpolant[Array]):
    _chunk = 2**22

    def __init__(
        self,
        patch: Patch,
        extension: Extension,
        batch: tuple[int, ...],
        dtype: np.dtype,
        settings: Settings,
    ) -> None:
        self.batch_shape, self.dtype, self._workers = batch, dtype, settings.workers
        self.tol = checked_tolerance(settings.tol, dtype, patch.geometry.reach)
        self._frame, self._bounding_box = patch.frame, patch.bounding_box
        fields, self._polynomials, self._regions, self._limits = extension
        self._trend = self._polynomials.as_trend()
        self._finish = unlimited(np.empty(0, np.uint8), len(fields), dtype, settings.fill(dtype))
        for frame, limits in self._limits.items():
            self._finish.low[frame], self._finish.high[frame] = limits
        self._at_one = Prepared()
        self._parent: PatchInterpolant | None = None  # of a derivative
        self._series = patch_series(
            patch, fields.astype(dtype, copy=False), self.tol, self._workers
        )

    def _finish_at(self, points: Sequence[Array], out: Array, workers: int) -> None:
        targets = Targets.of(points)
        for region, frames in self._regions:
            where = located(targets, self._frame, region, workers)
            add_to(
                out,
                targets,
                self._trend,
                self._finish._replace(frames=frames, where=where),
                workers,
            )
        if self._parent is not None and self._limits:
            values = np.empty_like(out)
            self._parent._evaluate(points, values, workers)
            for frame, limits in self._limits.items():
                limits.flatten(values[frame], out[frame])

    def _at_point(self, point: tuple[float, ...]) -> Array | None:
        if len(self._regions) != 1 or (self._parent is not None and self._limits):
            return None
        out, region = self._series.at_point(point, self._workers), self._regions[0][0]
        reals = as_reals(out)
        self._at_one(finish_point, point, self._frame, region, self._trend, self._finish, reals)
        return out

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        self._series.evaluate(points, out, workers)
        self._finish_at(points, out, workers)

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        self._series.raster(axes, out, workers)
        (xs, ys), lines = axes, max(_PIXELS_AT_ONCE // len(axes[0]), 1)
        for first in range(0, len(ys), lines):
            part = out[:, first * len(xs) : (first + lines) * len(xs)]
            own = np.ascontiguousarray(part)
            self._finish_at(pixels([xs, ys[first : first + lines]]), own, workers)
            if own is not part:
                part[...] = own

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        if not any(orders):
            return self
        result = copy.copy(self)
        result._series, result._at_one = self._series.derivative(orders), Prepared()
        result._polynomials = self._polynomials.derivative(orders)
        result._trend, far = result._polynomials.as_trend(), np.full_like(self._finish.low, np.inf)
        result._finish = self._finish._replace(low=-far, high=far)
        if self._parent is None:
            result._parent = copy.copy(self)  # which is never asked for a single point
            result._parent._finish = self._finish._replace(fill=self._finish.fill * np.nan)
        return result

    def filtered(self, gain: Callable[[Array], Array]) -> Self:
        """Scale each wave by a function of its wavenumber. The trend is left as it is."""
        result = copy.copy(self)
        result._series = self._series.times(gain(np.hypot(*self._series.band.wavevectors().T)))
        return result
