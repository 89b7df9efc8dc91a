"""The domain of samples that cover one whole period."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.placement import Placement, canonical_placement
from fastlattice._interpolation import build
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.settings import Settings
from fastlattice._kernels.measured.outline import INSIDE, Targets
from fastlattice._measured.domain import Domain
from fastlattice._measured.local.area import nodes_under_raster
from fastlattice._measured.local.neighbours import Neighbourhoods, locate_on_period
from fastlattice._measured.noise import NoiseMeter, white_noise
from fastlattice._measured.power import Spectrum, power_spectrum
from fastlattice._measured.resampling.masked import MaskedMap
from fastlattice._measured.resampling.spectral import PeriodMap
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array
from fastlattice._transforms import transform


class WholePeriod(Domain):
    """One sample at every node of a periodic grid.

    A period has no edge and no holes, so nothing is filled or tapered. The values only have to be
    put in the order of the grid's entries. They are in that order already unless `nodes` is given,
    which lists each sample's node in the grid's own basis.
    """

    grid: Grid

    def __init__(self, grid: Grid, nodes: Placement | None = None) -> None:
        self.grid = grid
        self.size = grid.size
        self._is_in_grid_order = nodes is None
        if nodes is None:
            # The four corners fix the basis and the origin, so a large grid need not be listed.
            corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * np.subtract(grid.shape, 1)
            nodes = Placement(grid.A / grid.shape, np.zeros(2), corners)
        self._nodes = nodes
        self.placement = canonical_placement(nodes)

    @property
    def indices(self) -> Array:
        if not self._is_in_grid_order:
            return self.placement.indices
        all_nodes = np.indices(self.grid.shape).reshape(2, -1).T
        return canonical_placement(self._nodes._replace(indices=all_nodes)).indices

    @property
    def origin(self) -> Array:
        return self._nodes.origin

    @property
    def geometry(self) -> Geometry:
        return geometry_of(self.grid)

    @property
    def bounding_box(self) -> Array:
        return self.origin + np.sort(self.grid.vertices, axis=0)[[0, -1]]

    def smoothed(self, values: Array, settings: Settings) -> Array:
        """Blur by a Gaussian: multiply each wave by exp(-σ² |k|² / 2), with σ = settings.smooth."""
        workers = settings.workers
        gain = np.exp(-0.5 * ((settings.smooth * self.grid.wavevectors) ** 2).sum(axis=-1))
        spectrum = transform(self.geometry, "fft", self._on_grid(values), workers=workers) * gain
        blurred = transform(self.geometry, "ifft", spectrum, workers=workers).reshape(values.shape)
        result = np.empty(values.shape, values.dtype)
        result[..., self._sample_of_entry] = blurred if np.iscomplexobj(values) else blurred.real
        return result

    def noise_in(self, stack: Array, settings: Settings) -> tuple[Array, Array]:
        """Return each frame's white noise, and its level. A period needs no extension or taper."""
        _refuse_holes(np.isfinite(stack))
        fields = self._on_grid(stack)
        all_known = np.ones(self.size, bool)
        no_taper = np.ones(self.size)
        meter = NoiseMeter(self.geometry, all_known, no_taper, settings.workers)
        noise = np.empty_like(stack)
        levels = np.empty(len(stack))
        for frame, field in enumerate(fields - fields.mean(axis=(1, 2), keepdims=True)):
            flat_field = field.ravel()
            levels[frame] = meter.level(flat_field)
            noise[frame, self._sample_of_entry] = white_noise(
                self.geometry, flat_field, all_known, levels[frame], settings.workers
            )
        return noise, levels

    def neighbourhoods(self, present: Array, max_hole: int) -> Neighbourhoods:
        _refuse_holes(present)
        row_shift = self.geometry.torus.matrix[1][0]
        sample_at = self._sample_table()
        return Neighbourhoods.of_period(self._nodes, self.placement.basis, sample_at, row_shift)

    def cells_under(self, axes: Sequence[Array]) -> tuple[Array, Array]:
        """Return the centres of the nodes' cells under a raster, and the sample in each.

        The period repeats without end, so a sample may be in several of the cells.
        """
        centres = nodes_under_raster(self.placement, axes)
        nodes = np.rint((centres - self.origin) @ self.grid.B).astype(np.int64)
        return centres, self._sample_table()[self.geometry.torus.node_index(*nodes.T)]

    def spectral_interpolant(
        self, values: Array, settings: Settings, noise_levels: Array | None = None
    ) -> Interpolant[Array]:
        _refuse_holes(np.isfinite(values))
        if settings.smooth:
            values = self.smoothed(values, settings)
        values = self._on_grid(values)
        return build.interpolate_from_origin(self.grid, values, self.origin, settings, noise_levels)

    def spectral_map(self, present: Array, targets: Targets, settings: Settings) -> MaskedMap:
        _refuse_holes(present)
        locations = locate_on_period(targets)
        wanted = locations == INSIDE
        linear = PeriodMap(
            self.geometry, self.origin, targets, wanted, settings.tol, self._sample_of_entry
        )
        return MaskedMap(linear, locations)

    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]:
        _refuse_holes(np.isfinite(values))
        fields = self._on_grid(values)
        deviations = fields - fields.mean(axis=(-2, -1), keepdims=True)
        taper_energy = np.array(float(self.size))  # every weight is 1
        return power_spectrum(self.geometry, deviations, taper_energy, workers)

    @functools.cached_property
    def _sample_of_entry(self) -> Array | slice:
        """An index that takes the samples in the order of the grid's flat entries."""
        if self._is_in_grid_order:
            return slice(None)
        entries = self.geometry.torus.node_index(*self._nodes.indices.T)
        return np.argsort(np.ravel_multi_index(entries, self.grid.shape))

    def _on_grid(self, values: Array) -> Array:
        """Turn (..., N) into (..., *grid.shape)."""
        return values[..., self._sample_of_entry].reshape(*values.shape[:-1], *self.grid.shape)

    def _sample_table(self) -> Array:
        """Return the number of the sample at each entry, in the grid's shape."""
        require_memory(np.dtype(np.int32).itemsize * self.size, "a table of this grid's nodes")
        return self._on_grid(np.arange(self.size, dtype=np.int32))


def _refuse_holes(present: Array) -> None:
    if not present.all():
        raise ValueError(
            "values on a whole period must be finite; it cannot have holes, so replace them, "
            "or leave out periodic=True"
        )
