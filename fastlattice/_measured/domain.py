"""What `Samples` asks of the place where they lie: a finite patch, or one whole period."""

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
from fastlattice._measured.local import area, neighbours
from fastlattice._measured.power import Spectrum
from fastlattice._measured.resampling import maps
from fastlattice._support.checks import Array
from fastlattice._support.threads import worker_count


class Destination(NamedTuple):
    targets: Targets
    shape: tuple[int, ...]
    axes: Sequence[Array] | None  # of a raster


class Domain(ABC):
    """The work of `Samples` that depends on where they lie. Values are (..., N), in memory."""

    placement: Placement
    size: int
    grid: Grid | None = None

    @property
    def indices(self) -> Array:
        return self.placement.indices

    @property
    def origin(self) -> Array:
        """The `origin` of the interpolants."""
        return np.zeros(2)

    @property
    @abstractmethod
    def geometry(self) -> Geometry:
        """The periodic grid on which the values are transformed."""

    def check(self, settings: Settings) -> None:  # noqa: B027
        """Refuse settings that cannot work here, before any values are read."""

    def interpolant(self, values: Array, settings: Settings) -> Interpolant[Array]:
        """Do the work of `Samples.interpolate`."""
        noise = None
        if settings.denoise:
            values, noise = self._denoised(values, settings)
        if settings.method == "spectral":
            return self.spectral(values, settings, noise)
        around = functools.partial(self.neighbourhoods, max_hole=settings.max_hole)
        values = self.smoothed(refuse_infinities(values), settings) if settings.smooth else values
        return neighbours.LocalPlanar(
            around, refuse_infinities(values), self.bounding_box, self.origin, settings, noise
        )

    def _denoised(self, values: Array, settings: Settings) -> tuple[Array, Array]:
        """Return the values without their white noise, and its standard deviation in each frame."""
        stack = refuse_infinities(values).reshape(-1, self.size)
        # A hole in the real or the imaginary part is a hole in both.
        parts = parts_of(np.where(np.isnan(stack), stack * np.nan, stack))
        removed, levels = self.noise_in(parts.reshape(-1, self.size), settings)
        removed = removed.reshape(parts.shape).transpose(0, 2, 1) @ [1, 1j][: parts.shape[1]]
        clean = (stack - removed).astype(values.dtype).reshape(values.shape)
        return clean, np.hypot.reduce(levels.reshape(*values.shape[:-1], -1), axis=-1)

    def linear_map(self, present: Array, goal: Destination, settings: Settings) -> maps.LinearMap:
        if settings.method == "area":
            if goal.axes is None:
                raise ValueError(
                    "the method 'area' shares samples out among pixels; give raster=(xs, ys)"
                )
            points, samples = self.cells(goal.axes)
            kept = present[samples]
            return area.area_map(
                self.placement.basis, points[kept], samples[kept], self.size, goal.axes
            )
        if settings.method == "spectral" and present.any():
            return self.spectral_map(present, goal.targets, settings)
        method = "linear" if settings.method == "linear" else "nearest"
        return self.neighbourhoods(present, settings.max_hole).map_to(
            goal.targets, method, worker_count(settings.workers)
        )

    @property
    @abstractmethod
    def bounding_box(self) -> Array: ...

    @abstractmethod
    def smoothed(self, values: Array, settings: Settings) -> Array: ...

    @abstractmethod
    def noise_in(self, stack: Array, settings: Settings) -> tuple[Array, Array]:
        """Return the noise in real frames, (frames, N), and its standard deviation in each."""

    @abstractmethod
    def neighbourhoods(self, present: Array, max_hole: int) -> neighbours.Neighbourhoods: ...

    @abstractmethod
    def cells(self, axes: Sequence[Array]) -> tuple[Array, Array]:
        """Return the centres of all cells that may touch a raster, and the sample in each."""

    @abstractmethod
    def spectral(
        self, values: Array, settings: Settings, noise: Array | None = None
    ) -> Interpolant[Array]:
        """Return the spectral interpolant, which reports the `noise` that was removed."""

    @abstractmethod
    def spectral_map(
        self, present: Array, targets: Targets, settings: Settings
    ) -> maps.LinearMap: ...

    @abstractmethod
    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]: ...


def refuse_infinities(values: Array) -> Array:
    if np.isinf(values).any():
        where = tuple(map(int, np.argwhere(np.isinf(values))[0]))
        raise ValueError(f"the value at index {where} is infinite; set it to NaN to make it a hole")
    return values
