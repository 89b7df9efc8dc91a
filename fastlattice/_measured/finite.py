"""Samples on a finite patch."""

import functools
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
    parts_of,
    smooth_in_place,
)
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.placement import Placement
from fastlattice._interpolation.settings import Settings
from fastlattice._kernels.measured.outline import Targets
from fastlattice._measured.domain import Domain, refuse_infinities
from fastlattice._measured.local import neighbours
from fastlattice._measured.noise import NoiseMeter, unit_noise, white_noise
from fastlattice._measured.power import Spectrum, tapering_window, windowed_spectrum
from fastlattice._measured.resampling import maps
from fastlattice._support.checks import Array
from fastlattice._support.holes import frames_by_holes
from fastlattice._support.threads import worker_count

# A Gaussian is negligible this many standard deviations out.
_GAUSSIAN_REACH = 4
#: A fixed map cannot suit its order to the data. This one is safe on counts, and exact on planes.
FIXED_ORDER = 2
# Samples off their nodes make smooth data look rough, so the fill is chosen again, at most this
# many times.
_UNSNAP_ROUNDS = 8
# Each round must gain this factor, or it is the last.
_UNSNAP_GAIN = 3
# This many samples of unit noise measure a fill's effect on it to 1%.
_CALIBRATION_SAMPLES = 20_000
# A tiny patch gets no more frames of them than this, since its own level is far less certain.
_MOST_CALIBRATION_FRAMES = 8
# The default fill leaves at least half of the noise that the fixed one does.
_MOST_EXTRA_SMOOTHING = 2


class Finite(Domain):
    """A patch has an edge and may have holes, so its values are extended into one period."""

    def __init__(self, placement: Placement) -> None:
        self.placement = placement
        self.size = len(placement.indices)
        self.patches = PatchCache(placement)

    @property
    def geometry(self) -> Geometry:
        return self.patches.patch().geometry

    def _margin(self, settings: Settings) -> int:
        return math.ceil(_GAUSSIAN_REACH * settings.smooth / self.placement.spacing)

    def check(self, settings: Settings) -> None:
        if settings.smooth and self._margin(settings) > _GAUSSIAN_REACH * (self.indices.max() + 1):
            raise ValueError(
                f"smooth={settings.smooth:g} is wider than the data; "
                f"the spacing is {self.placement.spacing:g}"
            )

    def _patch(self, settings: Settings) -> Patch:
        return self.patches.patch(max(self._margin(settings), MARGIN))

    @property
    def bounding_box(self) -> Array:
        return self.patches.patch(LOCAL_MARGIN).bounding_box

    def smoothed(self, values: Array, settings: Settings) -> Array:
        patch = self._patch(settings)
        stack = values.reshape(-1, self.size)
        fields = np.nan_to_num(patch.embedded(stack))
        for present, frames in frames_by_holes(stack):
            smooth_in_place(patch, fields, frames, patch.known(present), settings)
        return np.where(
            np.isnan(values),
            values,
            fields[:, patch.nodes].reshape(values.shape).astype(values.dtype),
        )

    def neighbourhoods(self, present: Array, max_hole: int) -> neighbours.Neighbourhoods:
        snapped = self.placement.offsets is None
        return neighbours.Neighbourhoods.of_patch(
            self.patches.patch(LOCAL_MARGIN), present, max_hole, snapped
        )

    def cells(self, axes: Sequence[Array]) -> tuple[Array, Array]:
        return self.placement.points, np.arange(self.size)

    def _unsnapping(self, present: Array, settings: Settings) -> maps.Unsnapping:
        gaps = self.patches.gaps(self._patch(settings), settings.max_hole, present)
        return maps.Unsnapping(gaps, settings.order or FIXED_ORDER, self.placement.points, present)

    def _through_the_points(self, patch: Patch, stack: Array, settings: Settings) -> Extension:
        """Return the extension of node values that are chosen so that it meets the given points."""
        workers = worker_count(settings.workers)
        stack = stack.astype(np.result_type(stack, float))
        groups = [
            (self._unsnapping(present, settings), frames)
            for present, frames in frames_by_holes(stack)
            if present.any()
        ]

        def at_nodes(wanted: Array) -> Array:
            result = np.zeros_like(wanted)
            for unsnapping, own in groups:
                result[own] = maps.by_parts(
                    wanted[own],
                    functools.partial(unsnapping.forward, workers=workers, frames=len(own)),
                )
            return np.where(np.isnan(stack), np.nan, result)

        values = at_nodes(stack)
        if settings.order or settings.smooth:
            return extend(self.patches, patch, values, settings)
        exact = settings._replace(tol=None, fill_value=np.nan)
        points = self.placement.points
        last_sizes = np.full(1, np.inf)
        for _ in range(_UNSNAP_ROUNDS):
            found = extend(self.patches, patch, values, settings)
            p = PatchInterpolant(
                patch, found._replace(limits={}), stack.shape[:1], stack.dtype, exact
            )
            change = at_nodes(np.nan_to_num(stack - p(points)))
            values = values + change
            sizes = np.nansum(abs(parts_of(change)), -1)
            if (_UNSNAP_GAIN * sizes >= last_sizes).all():
                break
            last_sizes = sizes
        return found.plus(extend(self.patches, patch, change, settings._replace(order=FIXED_ORDER)))

    def _extension(self, patch: Patch, stack: Array, settings: Settings) -> Extension:
        if self.placement.offsets is None:
            return extend(self.patches, patch, stack, settings)
        return self._through_the_points(patch, stack, settings)

    def _noise_levels(self, patch: Patch, stack: Array, fields: Array, settings: Settings) -> Array:
        """Return the levels in frames that have the same holes, given their extended fields."""
        present = ~np.isnan(stack[0])
        filler = self.patches.gaps(patch, settings.max_hole, present).filler
        taper = tapering_window(patch, filler.known, filler.holes, settings.workers)
        meter = NoiseMeter(patch.geometry, filler.known.ravel(), taper, settings.workers)

        def measured(extended: Array) -> Array:
            return np.array([meter.level(field) for field in extended])

        # Holes and collar smooth the noise. Unit noise that is filled alike shows by how much.
        probes = unit_noise(
            self.size, present.sum(), _CALIBRATION_SAMPLES, _MOST_CALIBRATION_FRAMES
        )
        probes[:, ~present] = np.nan
        linear = settings._replace(order=FIXED_ORDER)
        levels = measured(self._extension(patch, np.vstack([stack, probes]), linear).fields)
        response = levels[len(stack) :].mean()
        # That fill's own error looks like noise in clean data, which the default fill suits better.
        lower = np.minimum(levels[: len(stack)], _MOST_EXTRA_SMOOTHING * measured(fields))
        return lower / response if response else 0 * lower

    def noise_in(self, stack: Array, settings: Settings) -> tuple[Array, Array]:
        patch = self._patch(settings)
        fields = self._extension(patch, stack, settings._replace(order=None)).fields
        removed = np.zeros_like(stack)
        levels = np.full(len(stack), np.nan)
        for present, frames in frames_by_holes(stack):
            if not present.any():
                continue
            levels[frames] = self._noise_levels(patch, stack[frames], fields[frames], settings)
            known = patch.known(present).ravel()
            for frame in frames:
                noise = white_noise(
                    patch.geometry, fields[frame], known, levels[frame], settings.workers
                )
                removed[frame] = noise[patch.nodes]
        return removed, levels

    def spectral(
        self, values: Array, settings: Settings, noise: Array | None = None
    ) -> PatchInterpolant:
        patch = self._patch(settings)
        stack = refuse_infinities(values).reshape(-1, self.size)
        settings.fill(values.dtype)
        extension = self._extension(patch, stack, settings)
        return PatchInterpolant(patch, extension, values.shape[:-1], values.dtype, settings, noise)

    def spectral_map(self, present: Array, targets: Targets, settings: Settings) -> maps.LinearMap:
        gaps = self.patches.gaps(self._patch(settings), settings.max_hole, present)
        snapped = maps.PatchMap(gaps, settings.order or FIXED_ORDER, targets, settings.tol)
        if self.placement.offsets is None:
            return snapped
        return maps.UnsnappedMap(self._unsnapping(present, settings), snapped)

    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]:
        return windowed_spectrum(self.patches, refuse_infinities(values), workers)
