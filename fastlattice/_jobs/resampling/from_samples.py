"""Samples in the plane as the source of a job, which interpolates a file and saves the result.

The job asks for a block of frames and of rows of targets at a time, and frames are read only as
they are needed. Values are *labels* if they number categories, such as the phases in a scan, so
that a value between two of them means nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlattice._files.results import FrameCoordinates, FrameIndex, Quantity
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.logarithm import take_logarithm, undo_logarithm
from fastlattice._interpolation.settings import Settings
from fastlattice._jobs.inputs import bounds_of, one_frame
from fastlattice._jobs.resampling.hints import holds_labels, undershoot_warning
from fastlattice._jobs.resampling.request import ResampleRequest
from fastlattice._jobs.resampling.sources import SourceValues
from fastlattice._jobs.resampling.targets import evaluate_rows
from fastlattice._measured.resampling.resampler import Resampler
from fastlattice._measured.samples import Samples, domain_of, select_frames
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# Up to this many targets, one resampler serves all frames. It stores weights for each target, so a
# higher limit risks the memory, and a lower one repeats that work for every block of frames.
_MOST_RESAMPLER_TARGETS = 2**22
_LOG_REFUSAL = "--log needs positive values, and a method other than area"


class _FramesInterpolant(NamedTuple):
    """An interpolant, and the frames that it was made from."""

    frames: FrameIndex
    interpolant: Interpolant[Array]


def _chosen_settings(request: ResampleRequest, samples: Samples[Array]) -> Settings:
    """Return the request's settings, with the method "nearest" if the values are labels."""
    settings = request.settings
    if settings.method == "area" and settings.smooth:
        raise ValueError("--method area already averages; leave out --smooth")
    may_be_labels = request.detect_labels and not settings.smooth and not settings.order
    if may_be_labels and holds_labels(samples.name, one_frame(samples, 0).values):
        return settings._replace(method="nearest")
    return settings


class SamplesSource:
    """A `JobSource` of planar samples, perhaps in many frames.

    Frames go through one `Resampler` where that is possible and pays. Otherwise each block of
    frames has an interpolant. On a cluster, a worker's threads share this object.
    """

    def __init__(self, request: ResampleRequest) -> None:
        only_copied = request.settings.method == "nearest" and not request.settings.smooth
        reading = request.file.read(only_copied=only_copied)
        samples = reading.samples
        if request.frame is not None:
            samples = one_frame(samples, request.frame)
        self.quantity = Quantity(samples.name, reading.value_unit, samples.unit, reading.y_down)
        self.settings = _chosen_settings(request, samples)
        self.batch_shape = samples.batch_shape
        self.size = domain_of(samples).size
        self.spacing = samples.spacing
        self._samples = samples
        self._resampler: Resampler | None = None
        self._latest: _FramesInterpolant | None = None
        self._watch_sign = self.settings.method == "spectral" and not self.settings.log

    def bounds(self) -> Array:
        """Return the low and the high corner of the default raster, as (2, 2).

        It covers the samples of a patch, or a few cells of periodic samples.
        """
        samples = self._samples
        if samples.grid is not None:  # Twice the cell's width shows how it repeats.
            half_width = 2 * np.abs(samples.grid.vertices).max()
            return np.array([[-half_width, half_width], [-half_width, half_width]])
        if self.settings.method == "area":  # The outer samples' cells count too.
            margin = np.hypot(*samples.basis).max()
            return bounds_of(samples) + np.array([-margin, margin])
        return bounds_of(samples)

    def evaluate(self, frames: FrameIndex, targets: FrameCoordinates, rows: slice) -> SourceValues:
        """Return the values of some frames at some rows of the targets."""
        samples = select_frames(self._samples, frames)
        settings = self.settings
        if settings.log:  # Only then must the values be read again for each block of rows.
            values, settings = take_logarithm(samples.values, settings, _LOG_REFUSAL)
            if self.settings.is_logarithmic:
                samples = samples.with_values(values)
        if self._suits_a_resampler(targets, rows):
            result = self._resampler_to(targets, settings)(samples.values)
            noise = None
        else:
            interpolant = self._interpolant(frames, samples, settings)
            result = evaluate_rows(interpolant, targets, rows)
            noise = interpolant.noise
        undo_logarithm(result, self.settings)
        self._check_sign(result, samples)
        return SourceValues(result, noise)

    def _suits_a_resampler(self, targets: FrameCoordinates, rows: slice) -> bool:
        """Tell whether a `Resampler` gives the result, and is the better way to it."""
        settings = self.settings
        if rows.stop - rows.start < targets.shape[0]:  # A resampler gives only whole frames.
            return False
        if settings.method == "area":
            return True
        # Without an order, the spectral method chooses the fill of a finite patch by its values.
        is_patch = self._samples.grid is None
        fill_depends_on_values = settings.method == "spectral" and not settings.order and is_patch
        if fill_depends_on_values or settings.smooth:
            return False
        return math.prod(self.batch_shape) > 1 and targets.size <= _MOST_RESAMPLER_TARGETS

    def _resampler_to(self, targets: FrameCoordinates, settings: Settings) -> Resampler:
        """Return the job's one resampler, which is made when it is first needed."""
        if self._resampler is None:
            axes = targets.axes
            self._resampler = self._samples.resampler(
                points=targets.positions(slice(None)) if axes is None else None,
                raster=None if axes is None else (axes[0], axes[1]),
                method=settings.method,
                order=settings.order,
                tol=settings.tol,
                fill_value=settings.fill_value,
                max_hole=settings.max_hole,
                workers=settings.workers,
            )
        return self._resampler

    def _interpolant(
        self, frames: FrameIndex, samples: Samples[Array], settings: Settings
    ) -> Interpolant[Array]:
        """Return the interpolant of some frames. The latest is kept for their other rows."""
        latest = self._latest
        if latest is not None and latest.frames == frames:
            return latest.interpolant
        # The last fine grid is freed before the next is made.
        del latest
        self._latest = None
        interpolant = samples.interpolate(
            settings.tol,
            method=settings.method,
            smooth=settings.smooth,
            fill_value=settings.fill_value,
            order=settings.order,
            max_hole=settings.max_hole,
            workers=settings.workers,
        )
        self._latest = _FramesInterpolant(frames, interpolant)
        return interpolant

    def _check_sign(self, result: Array, samples: Samples[Array]) -> None:
        """Warn, once in a job, if a spectral result is clearly negative though no sample is."""
        if self._watch_sign and result.dtype.kind == "f" and (result < 0).any():
            inside = result[result != self.settings.fill_value]
            message = undershoot_warning(inside, samples.values)
            if message is not None:
                self._watch_sign = False
                warn(message)
