"""The domain of samples on a finite patch of a lattice.

The *level* of noise is its standard deviation, and *unit noise* is white noise of level 1. Two
fills are used to measure it. The *default* fill chooses its order from the data. The *linear* fill
always has the order `FIXED_ORDER`, so it treats the data and unit noise alike.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastlattice._extension import (
    LOCAL_MARGIN,
    MARGIN,
    Extension,
    Patch,
    PatchCache,
    PatchInterpolant,
    extend,
    smooth_in_place,
)
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.placement import Placement
from fastlattice._interpolation.settings import Settings
from fastlattice._kernels.measured.outline import Targets
from fastlattice._measured.domain import Domain, refuse_infinities
from fastlattice._measured.local.neighbours import Neighbourhoods
from fastlattice._measured.noise import NoiseMeter, unit_noise, white_noise
from fastlattice._measured.patch_power import outline_taper, patch_spectrum
from fastlattice._measured.power import Spectrum
from fastlattice._measured.resampling.masked import MaskedMap
from fastlattice._measured.resampling.spectral import FIXED_ORDER, masked_patch_map
from fastlattice._measured.resampling.unsnapping import Unsnapping
from fastlattice._measured.through_points import extend_through_points
from fastlattice._support.holes import frames_by_holes
from fastlattice._support.types import Array

# A Gaussian's radius, in standard deviations. There it has fallen to exp(-8), or 3e-4.
_GAUSSIAN_RADIUS = 4
# This many samples of unit noise measure a fill's effect on the level to about 1%.
_CALIBRATION_SAMPLES = 20_000
# A tiny patch gets at most this many frames of unit noise, since its own level is far less certain.
_MOST_CALIBRATION_FRAMES = 8
# The level under the linear fill is capped at this many times the level under the default fill.
# With a lower factor the level comes out low near holes, and with a higher one clean data seems
# noisy. Both show in tests/measured/test_noise.py.
_MOST_EXTRA_SMOOTHING = 2


class FinitePatch(Domain):
    """Samples on some of a lattice's nodes, with an edge and perhaps with holes.

    The patch is laid in a periodic grid, with an empty margin around it. The spectral method fills
    the holes and the margin smoothly, which makes one period. The grids, and the factorisations of
    their fills, are kept in `patches` for other frames to use.
    """

    def __init__(self, placement: Placement) -> None:
        self.placement = placement
        self.size = len(placement.indices)
        self.patches = PatchCache(placement)

    @property
    def geometry(self) -> Geometry:
        return self.patches.patch().geometry

    @property
    def bounding_box(self) -> Array:
        return self.patches.patch(LOCAL_MARGIN).bounding_box

    @property
    def _is_snapped(self) -> bool:
        """Whether the samples are taken to be at their nodes."""
        return self.placement.offsets is None

    def check(self, settings: Settings) -> None:
        if not settings.smooth:
            return
        width_in_nodes = self.indices.max() + 1
        if self._smoothing_radius(settings) > _GAUSSIAN_RADIUS * width_in_nodes:
            raise ValueError(
                f"smooth={settings.smooth:g} is wider than the data; "
                f"the spacing is {self.placement.spacing:g}, so give a length of a few times that"
            )

    def _smoothing_radius(self, settings: Settings) -> int:
        """Return the radius of the Gaussian that smooths the samples, in nodes."""
        return math.ceil(_GAUSSIAN_RADIUS * settings.smooth / self.placement.spacing)

    def _patch(self, settings: Settings) -> Patch:
        """Return the patch with a margin so wide that smoothing does not wrap around the period."""
        return self.patches.patch(max(self._smoothing_radius(settings), MARGIN))

    def smoothed(self, values: Array, settings: Settings) -> Array:
        """Only the samples are averaged, and holes stay holes."""
        patch = self._patch(settings)
        stack = values.reshape(-1, self.size)
        fields = np.nan_to_num(patch.embedded(stack))
        for present, frames in frames_by_holes(stack):
            smooth_in_place(patch, fields, frames, patch.known(present), settings)
        blurred = fields[:, patch.nodes].reshape(values.shape).astype(values.dtype)
        return np.where(np.isnan(values), values, blurred)

    def neighbourhoods(self, present: Array, max_hole: int) -> Neighbourhoods:
        patch = self.patches.patch(LOCAL_MARGIN)
        return Neighbourhoods.of_patch(patch, present, max_hole, snapped=self._is_snapped)

    def cells_under(self, axes: Sequence[Array]) -> tuple[Array, Array]:
        return self.placement.points, np.arange(self.size)

    def spectral_interpolant(
        self, values: Array, settings: Settings, noise_levels: Array | None = None
    ) -> PatchInterpolant:
        patch = self._patch(settings)
        refuse_infinities(values)
        settings.fill(values.dtype)  # This refuses a bad fill value before the slow step.
        extension = self._extension(patch, values.reshape(-1, self.size), settings)
        batch_shape = values.shape[:-1]
        return PatchInterpolant(patch, extension, batch_shape, values.dtype, settings, noise_levels)

    def _extension(self, patch: Patch, stack: Array, settings: Settings) -> Extension:
        if self._is_snapped:
            return extend(self.patches, patch, stack, settings)
        return extend_through_points(self.patches, patch, self.placement.points, stack, settings)

    def spectral_map(self, present: Array, targets: Targets, settings: Settings) -> MaskedMap:
        gaps = self.patches.gaps(self._patch(settings), settings.max_hole, present)
        order = settings.order or FIXED_ORDER
        from_nodes = masked_patch_map(gaps, order, targets, settings.tol)
        if self._is_snapped:
            return from_nodes
        return from_nodes.after(Unsnapping(gaps, order, self.placement.points, present))

    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]:
        refuse_infinities(values)
        return patch_spectrum(self.patches, values, workers)

    def noise_in(self, stack: Array, settings: Settings) -> tuple[Array, Array]:
        """Extend each frame into one period, and filter that. An empty frame's level is NaN."""
        patch = self._patch(settings)
        fields = self._extension(patch, stack, settings._replace(order=None)).fields
        noise = np.zeros_like(stack)
        levels = np.full(len(stack), np.nan)
        for present, frames in frames_by_holes(stack):
            if not present.any():
                continue
            levels[frames] = self._noise_levels(patch, stack[frames], fields[frames], settings)
            known = patch.known(present).ravel()
            for frame in frames:
                at_all_nodes = white_noise(
                    patch.geometry, fields[frame], known, levels[frame], settings.workers
                )
                noise[frame] = at_all_nodes[patch.nodes]
        return noise, levels

    def _noise_levels(self, patch: Patch, stack: Array, fields: Array, settings: Settings) -> Array:
        """Return the noise's standard deviation σ in some frames that have the same holes.

        `fields` are the frames as the default fill extends them. A fill is smoother than noise, so
        it lowers the measured level. That is calibrated with unit noise, under a linear fill F:

            σ = level(F frame) / level(F unit noise).

        On clean data the error of F itself looks like noise. The default fill has far less of that
        error, so a multiple of its level caps the numerator.
        """
        present = ~np.isnan(stack[0])
        filler = self.patches.gaps(patch, settings.max_hole, present).filler
        taper = outline_taper(patch, filler.known, filler.holes, settings.workers)
        meter = NoiseMeter(patch.geometry, filler.known.ravel(), taper, settings.workers)

        def levels_of(extended: Array) -> Array:
            return np.array([meter.level(field) for field in extended])

        probes = unit_noise(
            self.size, present.sum(), _CALIBRATION_SAMPLES, _MOST_CALIBRATION_FRAMES
        )
        probes[:, ~present] = np.nan
        linear_fill = settings._replace(order=FIXED_ORDER)
        levels = levels_of(self._extension(patch, np.vstack([stack, probes]), linear_fill).fields)
        frame_levels, probe_levels = np.split(levels, [len(stack)])
        unit_level = probe_levels.mean()
        if not unit_level:
            return np.zeros(len(stack))
        return np.minimum(frame_levels, _MOST_EXTRA_SMOOTHING * levels_of(fields)) / unit_level
