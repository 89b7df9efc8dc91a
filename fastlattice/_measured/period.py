"""Samples over one whole period."""

import functools
from collections.abc import Sequence

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.placement import Placement, canonical
from fastlattice._interpolation import build
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.settings import Settings
from fastlattice._kernels.measured.outline import Targets
from fastlattice._measured.domain import Domain
from fastlattice._measured.local import area, neighbours
from fastlattice._measured.noise import NoiseMeter, white_noise
from fastlattice._measured.power import Spectrum, power_spectrum
from fastlattice._measured.resampling import maps
from fastlattice._support.checks import Array, require_memory
from fastlattice._transforms import transform


class Period(Domain):
    """A period has no edge and no holes, so nothing is filled, trimmed or windowed."""

    grid: Grid

    def __init__(self, grid: Grid, stored: Placement | None = None) -> None:
        """The samples are the grid's own values, or else at the nodes j that are `stored`."""
        self.grid, self.size, self._stored = grid, grid.size, stored
        # The corners fix the basis and the origin; a large grid's other nodes may never be listed.
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * np.subtract(grid.shape, 1)
        self._nodes = stored or Placement(grid.A / grid.shape, np.zeros(2), corners)
        self.placement = canonical(self._nodes)

    @property
    def origin(self) -> Array:
        return self._nodes.origin

    @property
    def indices(self) -> Array:
        if self._stored:
            return self.placement.indices
        every = np.indices(self.grid.shape).reshape(2, -1).T
        return canonical(self._nodes._replace(indices=every)).indices

    @functools.cached_property
    def _samples(self) -> Array | slice:
        """The sample at each of the grid's entries."""
        if not self._stored:
            return slice(None)
        entries = self.geometry.torus.node_index(*self._stored.indices.T)
        return np.argsort(np.ravel_multi_index(entries, self.grid.shape))

    def _table(self) -> Array:
        require_memory(4 * self.size, "a table of this grid's nodes")
        return self._on_grid(np.arange(self.size, dtype=np.int32))

    @property
    def geometry(self) -> Geometry:
        return geometry_of(self.grid)

    def _on_grid(self, values: Array) -> Array:
        return values[..., self._samples].reshape(*values.shape[:-1], *self.grid.shape)

    @property
    def bounding_box(self) -> Array:
        return self._nodes.origin + np.sort(self.grid.vertices, axis=0)[[0, -1]]

    @staticmethod
    def _refuse_holes(present: Array) -> None:
        if not present.all():
            raise ValueError(
                "values on a whole period must be finite; it cannot have holes, so replace them, "
                "or leave out periodic=True"
            )

    def neighbourhoods(self, present: Array, max_hole: int) -> neighbours.Neighbourhoods:
        self._refuse_holes(present)
        shift = self.geometry.torus.matrix[1][0]
        return neighbours.Neighbourhoods.of_period(
            self._nodes, self.placement.basis, self._table(), shift
        )

    def cells(self, axes: Sequence[Array]) -> tuple[Array, Array]:
        points = area.nodes_covering(self.placement, axes)
        nodes = np.rint((points - self._nodes.origin) @ self.grid.B).astype(np.int64)
        return points, self._table()[self.geometry.torus.node_index(*nodes.T)]

    def spectral_map(self, present: Array, targets: Targets, settings: Settings) -> maps.LinearMap:
        self._refuse_holes(present)
        where, origin = neighbours.finite_places(targets), self._nodes.origin
        return maps.PeriodMap(self.geometry, origin, targets, where, settings.tol, self._samples)

    def smoothed(self, values: Array, settings: Settings) -> Array:
        gain = np.exp(-0.5 * ((settings.smooth * self.grid.wavevectors) ** 2).sum(axis=-1))
        spectrum = (
            transform(self.geometry, "fft", self._on_grid(values), workers=settings.workers) * gain
        )
        blurred = transform(self.geometry, "ifft", spectrum, workers=settings.workers)
        blurred, result = blurred.reshape(values.shape), np.empty(values.shape, values.dtype)
        result[..., self._samples] = blurred.real if values.dtype.kind == "f" else blurred
        return result

    def noise_in(self, stack: Array, settings: Settings) -> tuple[Array, Array]:
        self._refuse_holes(np.isfinite(stack))
        fields = self._on_grid(stack)
        removed, levels = np.empty_like(stack), np.empty(len(stack))
        every = np.ones(self.size, bool)
        meter = NoiseMeter(self.geometry, every, np.ones(self.size), settings.workers)
        for frame, field in enumerate(fields - fields.mean(axis=(1, 2), keepdims=True)):
            flat = field.ravel()
            levels[frame] = meter.level(flat)
            noise = white_noise(self.geometry, flat, every, levels[frame], settings.workers)
            removed[frame, self._samples] = noise
        return removed, levels

    def spectral(
        self, values: Array, settings: Settings, noise: Array | None = None
    ) -> Interpolant[Array]:
        self._refuse_holes(np.isfinite(values))
        values = self._on_grid(self.smoothed(values, settings) if settings.smooth else values)
        return build.moved(self.grid, values, self._nodes.origin, settings, noise)

    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]:
        self._refuse_holes(np.isfinite(values))
        values = self._on_grid(values)
        varying = values - values.mean(axis=(-2, -1), keepdims=True)
        return power_spectrum(self.geometry, varying, np.array(float(self.size)), workers)
