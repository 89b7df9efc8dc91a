"""The place where samples lie, which is a finite patch or one whole period.

`Domain` has the steps that are the same for both: it removes noise if it is asked to, and then
chooses the method. Its abstract methods are the steps that differ, which `finite.py` and
`period.py` provide.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._extension import parts_of
from fastlattice._geometry.grid import Grid
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.placement import Placement
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.settings import Settings
from fastlattice._kernels.measured.outline import Targets
from fastlattice._measured.local.area import area_map
from fastlattice._measured.local.neighbours import LocalPlanar, Neighbourhoods
from fastlattice._measured.power import Spectrum
from fastlattice._measured.resampling.masked import MaskedMap
from fastlattice._support.threads import worker_count
from fastlattice._support.types import Array


class Destination(NamedTuple):
    """Where a resampler gives its values."""

    targets: Targets
    shape: tuple[int, ...]  # of one frame of the result
    raster_axes: Sequence[Array] | None  # xs and ys, if the targets are a raster


class Domain(ABC):
    """The positions of N samples, with all the work of `Samples` that depends on them.

    A domain holds no values, so many `Samples` can share one and its set-up. Its methods take the
    values in memory, with NaN for holes: `values` has the shape (..., N), and a `stack`
    (frames, N). `present` is a mask of shape (N,), which is true where a sample has a value. One
    mask serves all the frames that have the same holes.
    """

    placement: Placement
    size: int  # N
    grid: Grid | None = None  # only a whole period has one

    @property
    def indices(self) -> Array:
        """Each sample's node, in the basis of the placement, as (N, 2)."""
        return self.placement.indices

    @property
    def origin(self) -> Array:
        """The `origin` of the interpolants."""
        return np.zeros(2)

    def check(self, settings: Settings) -> None:  # noqa: B027
        """Refuse settings that cannot work here, before any values are read."""

    def interpolant(self, values: Array, settings: Settings) -> Interpolant[Array]:
        """Return the interpolant that `Samples.interpolate` describes."""
        noise_levels = None
        if settings.denoise:
            values, noise_levels = self._denoised(values, settings)
        if settings.method == "spectral":
            return self.spectral_interpolant(values, settings, noise_levels)
        if settings.smooth:
            refuse_infinities(values)
            values = self.smoothed(values, settings)
        refuse_infinities(values)
        neighbourhoods = functools.partial(self.neighbourhoods, max_hole=settings.max_hole)
        return LocalPlanar(
            neighbourhoods, values, self.bounding_box, self.origin, settings, noise_levels
        )

    def _denoised(self, values: Array, settings: Settings) -> tuple[Array, Array]:
        """Return the values without their white noise, and its standard deviation in each frame.

        Real and imaginary parts are treated as separate frames, and their variances are added.
        """
        refuse_infinities(values)
        stack = values.reshape(-1, self.size)
        # Multiplying by NaN makes a hole in either part a hole in both.
        parts = parts_of(np.where(np.isnan(stack), stack * np.nan, stack))
        noise, levels = self.noise_in(parts.reshape(-1, self.size), settings)
        if np.iscomplexobj(values):
            noise = noise[0::2] + 1j * noise[1::2]
        denoised = (stack - noise).astype(values.dtype).reshape(values.shape)
        return denoised, np.hypot.reduce(levels.reshape(*values.shape[:-1], -1), axis=-1)

    def linear_map(self, present: Array, destination: Destination, settings: Settings) -> MaskedMap:
        """Return a resampler's map, for frames in which these samples are present."""
        if settings.method == "area":
            return self._area_map(present, destination.raster_axes)
        if settings.method == "spectral" and present.any():
            return self.spectral_map(present, destination.targets, settings)
        # With no samples, every method gives only the fill value, and "nearest" is the cheapest.
        method = "linear" if settings.method == "linear" else "nearest"
        neighbourhoods = self.neighbourhoods(present, settings.max_hole)
        return neighbourhoods.map_to(destination.targets, method, worker_count(settings.workers))

    def _area_map(self, present: Array, axes: Sequence[Array] | None) -> MaskedMap:
        if axes is None:
            raise ValueError(
                "the method 'area' shares samples out among pixels; give raster=(xs, ys) in place "
                "of points"
            )
        centres, samples = self.cells_under(axes)
        has_value = present[samples]
        basis = self.placement.basis
        return area_map(basis, centres[has_value], samples[has_value], self.size, axes)

    @property
    @abstractmethod
    def geometry(self) -> Geometry:
        """The periodic grid on which the values are transformed."""

    @property
    @abstractmethod
    def bounding_box(self) -> Array:
        """A rectangle around the data, which the local interpolants report."""

    @abstractmethod
    def smoothed(self, values: Array, settings: Settings) -> Array:
        """Average the values with a Gaussian whose standard deviation is `settings.smooth`."""

    @abstractmethod
    def noise_in(self, stack: Array, settings: Settings) -> tuple[Array, Array]:
        """Return the white noise in real frames, and its standard deviation in each."""

    @abstractmethod
    def neighbourhoods(self, present: Array, max_hole: int) -> Neighbourhoods:
        """Return what the local methods need to find the samples around a target."""

    @abstractmethod
    def cells_under(self, axes: Sequence[Array]) -> tuple[Array, Array]:
        """Return the centres of all cells that may touch a raster, and the sample in each.

        A cell here is the region around one node, and a sample is given by its number.
        """

    @abstractmethod
    def spectral_interpolant(
        self, values: Array, settings: Settings, noise_levels: Array | None = None
    ) -> Interpolant[Array]:
        """Return the spectral interpolant, which reports the levels of any removed noise."""

    @abstractmethod
    def spectral_map(self, present: Array, targets: Targets, settings: Settings) -> MaskedMap:
        """Return the spectral interpolant at fixed targets, as a linear map of the values."""

    @abstractmethod
    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]:
        """Return the power spectrum of each frame."""


def refuse_infinities(values: Array, first_frame: int = 0) -> None:
    """Raise an error that names the first infinite value, if there is one.

    If the values are a block of a larger stack, `first_frame` says where the block starts.
    """
    if np.isinf(values).any():
        first, *others = np.argwhere(np.isinf(values))[0].tolist()
        index = (first_frame + first, *others)
        raise ValueError(f"the value at index {index} is infinite; set it to NaN to make it a hole")
