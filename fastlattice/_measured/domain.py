"""Where samples lie: on a finite patch, or over one whole period."""

import functools
import math
from abc import ABC, abstractmethod

import numpy as np

from fastlattice._checks import Array, check_finite
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.periodic import Geometry
from fastlattice._interpolation import build
from fastlattice._interpolation.base import Interpolant
from fastlattice._measured.interpolant import PatchInterpolant
from fastlattice._measured.placement import Placement, canonical
from fastlattice._measured.set_up import Settings, SetUp
from fastlattice._measured.spectrum import Spectrum, power_spectrum, windowed_spectrum
from fastlattice._transforms import transform

# A Gaussian is negligible this many standard deviations out.
_GAUSSIAN_REACH = 4


class Domain(ABC):
    """The work of `Samples` that depends on where they lie. Values are (..., N), in memory."""

    placement: Placement
    size: int
    grid: Grid | None = None

    @property
    def indices(self) -> Array:
        return self.placement.indices

    @property
    @abstractmethod
    def geometry(self) -> Geometry:
        """The periodic grid on which the values are transformed."""

    def check(self, settings: Settings) -> None:  # noqa: B027
        """Refuse settings that cannot work here, before any values are read."""

    @abstractmethod
    def interpolant(self, values: Array, settings: Settings) -> Interpolant[Array]: ...

    @abstractmethod
    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]: ...


def refuse_infinities(values: Array) -> Array:
    if np.isinf(values).any():
        where = tuple(map(int, np.argwhere(np.isinf(values))[0]))
        raise ValueError(f"the value at index {where} is infinite; set it to NaN to make it a hole")
    return values


class Finite(Domain):
    def __init__(self, placement: Placement) -> None:
        self.placement, self.size = placement, len(placement.indices)
        self.set_up = SetUp(placement)

    @property
    def geometry(self) -> Geometry:
        return self.set_up.patch(0).geometry

    def _margin(self, settings: Settings) -> int:
        return math.ceil(_GAUSSIAN_REACH * settings.smooth / self.placement.spacing)

    def check(self, settings: Settings) -> None:
        if settings.smooth and self._margin(settings) > _GAUSSIAN_REACH * (self.indices.max() + 1):
            raise ValueError(
                f"smooth={settings.smooth:g} is wider than the data; "
                f"the spacing is {self.placement.spacing:g}"
            )

    def interpolant(self, values: Array, settings: Settings) -> PatchInterpolant:
        patch = self.set_up.patch(self._margin(settings))
        filler_for = functools.partial(self.set_up.filler, patch, settings.max_hole)
        return PatchInterpolant(patch, filler_for, refuse_infinities(values), settings)

    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]:
        return windowed_spectrum(self.set_up, refuse_infinities(values), workers)


class Period(Domain):
    """A period has no edge and no holes, so nothing is filled, trimmed or windowed."""

    grid: Grid

    def __init__(self, grid: Grid) -> None:
        self.grid, self.size = grid, grid.size
        # The corners fix the basis and the origin; a large grid's other nodes may never be listed.
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * np.subtract(grid.shape, 1)
        self.placement = self._placed(corners)

    def _placed(self, nodes: Array) -> Placement:
        return canonical(Placement(self.grid.A / self.grid.shape, np.zeros(2), nodes))

    @property
    def indices(self) -> Array:
        return self._placed(np.indices(self.grid.shape).reshape(2, -1).T).indices

    @property
    def geometry(self) -> Geometry:
        return geometry_of(self.grid)

    def _on_grid(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], *self.grid.shape)

    def _smoothed(self, values: Array, settings: Settings) -> Array:
        if not settings.smooth:
            return values
        gain = np.exp(-0.5 * ((settings.smooth * self.grid.wavevectors) ** 2).sum(axis=-1))
        spectrum = transform(self.geometry, "fft", values, workers=settings.workers) * gain
        blurred = transform(self.geometry, "ifft", spectrum, workers=settings.workers)
        return (blurred.real if values.dtype.kind == "f" else blurred).astype(values.dtype)

    def interpolant(self, values: Array, settings: Settings) -> Interpolant[Array]:
        values = self._smoothed(self._on_grid(values), settings)
        return build.interpolate(self.grid, values, settings.tol, workers=settings.workers)

    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]:
        check_finite(values := self._on_grid(values))
        varying = values - values.mean(axis=(-2, -1), keepdims=True)
        return power_spectrum(self.geometry, varying, np.array(float(self.size)), workers)
