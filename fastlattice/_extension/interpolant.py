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
from fastlattice._interpolation.traits import Traits
from fastlattice._interpolation.trigonometric import periodic_series
from fastlattice._kernels.jit import Prepared
from fastlattice._kernels.measured.finish import finish_point
from fastlattice._kernels.measured.outline import Frame, Region, Targets, classify
from fastlattice._support.checks import Array
from fastlattice._support.threads import run_split

#: Fewer points than this do not repay handing them to a thread.
POINTS_PER_THREAD = 2**14
# A raster is finished in bands of this many pixels, which bounds the memory for their coordinates.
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
    """Return the series through flat fields on the patch's periodic grid."""
    series = periodic_series(patch.geometry, fields.reshape(-1, *patch.shape), tol, workers)
    return Series(series.band, series.terms, tol, patch.origin)


class PatchInterpolant(Interpolant[Array]):
    """The series through an extension's fields, plus its trend, within each frame's region.

    One kernel adds the trend, holds the limits and writes the fill value, in a single pass.
    """

    _chunk = 2**22

    def __init__(
        self,
        patch: Patch,
        extension: Extension,
        batch: tuple[int, ...],
        dtype: np.dtype,
        settings: Settings,
        noise: Array | None = None,
    ) -> None:
        tol = checked_tolerance(settings.tol, dtype, patch.geometry.reach)
        super().__init__(
            Traits(
                dtype, batch, tol, settings.workers, noise=noise, bounding_box=patch.bounding_box
            )
        )
        fields = extension.fields
        self._frame = patch.frame
        self._polynomials = extension.trend
        self._regions = extension.regions
        self._limits = extension.limits
        self._trend = self._polynomials.as_trend()
        self._finish = unlimited(np.empty(0, np.uint8), len(fields), dtype, settings.fill(dtype))
        for frame, limits in self._limits.items():
            self._finish.low[frame] = limits.low
            self._finish.high[frame] = limits.high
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
        out = self._series.at_point(point, self._workers)
        region = self._regions[0][0]
        reals = as_reals(out)
        self._at_one(finish_point, point, self._frame, region, self._trend, self._finish, reals)
        return out

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        self._series.evaluate(points, out, workers)
        self._finish_at(points, out, workers)

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        self._series.raster(axes, out, workers)
        xs, ys = axes
        lines = max(_PIXELS_AT_ONCE // len(xs), 1)
        for first in range(0, len(ys), lines):
            part = out[:, first * len(xs) : (first + lines) * len(xs)]
            contiguous = np.ascontiguousarray(part)
            self._finish_at(pixels([xs, ys[first : first + lines]]), contiguous, workers)
            if contiguous is not part:
                part[...] = contiguous

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        if not any(orders):
            return self
        result = copy.copy(self)
        result._series = self._series.derivative(orders)
        result._at_one = Prepared()
        result._polynomials = self._polynomials.derivative(orders)
        result._trend = result._polynomials.as_trend()
        far = np.full_like(self._finish.low, np.inf)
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
