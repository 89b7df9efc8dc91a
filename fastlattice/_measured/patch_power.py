"""The power spectrum of samples on a finite patch.

A jump at the edge or at a hole would spread each peak over the whole spectrum. So each frame takes
these steps:

1. Its mean, weighted by the taper, is subtracted.
2. Its small holes are filled smoothly.
3. It is multiplied by a taper, which falls to zero at the outline and at the larger holes.
4. Its power is taken as for a period, by `power.py`.
5. The fill has moved some power between the waves. That is measured on unit noise, and undone.

The constants that are judgements show their effect in `test_spectrum` and in test_noise.py, under
tests/measured.
"""

from __future__ import annotations

import numpy as np

from fastlattice._extension import Filler, Patch, PatchCache, penalty_of_order
from fastlattice._kernels.measured.regions import steps_from
from fastlattice._measured.noise import lag_taper, top_of_band, unit_noise
from fastlattice._measured.power import Spectrum, power_spectrum
from fastlattice._support.holes import frames_by_holes
from fastlattice._support.types import Array
from fastlattice._transforms import transform

# The taper is blurred over this share of the greatest distance from a node to the outside. Less
# would leave creases, which leak power, and more would narrow the taper, which widens every peak.
_BLUR_SHARE = 1 / 8
# On a narrow patch the blur is this many spacings, since less would hide nothing.
_LEAST_BLUR = 0.5
# Holes are filled up to this depth, in steps. In a deeper one, the fill of noise is a large bump of
# random size, so the taper avoids it. Tapering to every small hole would waste most of the data.
_DEEPEST_HOLE = 2
# A higher order would magnify the noise in the holes, and a lower one would continue waves badly.
_FILL_PENALTY = penalty_of_order(2)
# A fill's effect on the spectrum is smooth, so only this many nodes of its autocorrelation count.
# With more, the measurement scatters. With fewer, it misses the effect of wider holes.
_RESPONSE_NODES = 100
# This many samples of unit noise measure that effect to a few percent.
_PROBE_SAMPLES = 100_000
# A tiny patch gets no more frames of noise than this, since its own spectrum scatters far more.
_MOST_PROBES = 16
# In `_FillResponse`, the gain A of a wave is taken to be at least this share of the gain T of
# noise. Otherwise, dividing by A would magnify chance peaks of noise.
_LEAST_PASSED = 0.1
# One wave of noise in a thousand has over this many times the geometric mean of their power. That
# power is exponentially distributed, with a geometric mean of 0.56, and exp(-12 × 0.56) ≈ 1e-3.
_PEAK_OVER_FLOOR = 12


def patch_spectrum(patches: PatchCache, values: Array, workers: int | None) -> Spectrum[Array]:
    """Return the spectrum of values, (..., N), whose NaN are holes."""
    patch = patches.patch()
    batch_shape = values.shape[:-1]
    fields = patch.embedded(values)
    taper_energies = np.zeros(len(fields))
    responses = []
    for present, frames in frames_by_holes(values.reshape(-1, values.shape[-1])):
        if not present.any():
            fields[frames] = 0
            continue
        filler = patches.gaps(patch, _DEEPEST_HOLE, present).filler
        taper = outline_taper(patch, filler.known, filler.holes, workers)
        _subtract_means(fields, frames, filler.known.ravel(), taper)
        if filler.holes.any():
            filler.fill(fields, frames, _FILL_PENALTY)
            responses.append((_FillResponse(filler, taper, workers), frames))
        fields[frames] *= taper
        taper_energies[frames] = taper @ taper

    tapered = fields.reshape(*batch_shape, *patch.shape).astype(values.dtype)
    spectrum = power_spectrum(patch.geometry, tapered, taper_energies.reshape(batch_shape), workers)
    for response, frames in responses:
        for frame in frames:
            power = spectrum.power[np.unravel_index(frame, batch_shape)]
            power *= response.correction(power.astype(float))
    return spectrum


def _subtract_means(fields: Array, frames: list[int], known: Array, taper: Array) -> None:
    """Subtract the weighted mean at the known nodes, and set the other nodes to zero, in place."""
    for frame in frames:
        mean = np.average(fields[frame, known], weights=taper[known])
        fields[frame] = np.where(known, fields[frame] - mean, 0)


def outline_taper(patch: Patch, known: Array, holes: Array, workers: int | None) -> Array:
    """Return flat weights that are like Hann's, for any outline. The `holes` count as data.

    A node's depth d is its number of steps from the outside. It has creases where two edges are
    equally near, which blurring rounds off. The weight is sin²(π/2 × d / max d).
    """
    is_covered = known | holes
    depth = steps_from(~is_covered).ravel()
    spacing = np.hypot(*patch.basis).min()
    blur_length = spacing * max(_BLUR_SHARE * depth.max(), _LEAST_BLUR)
    blurred_depth = patch.blur(blur_length, workers)(depth.astype(float))
    # Blurring raises the depth at the edge. This cap brings it back down to zero there.
    smooth_depth = np.minimum(blurred_depth, 2 * depth)
    return np.sin(np.pi / 2 * smooth_depth / smooth_depth.max()) ** 2 * is_covered.ravel()


class _FillResponse:
    """What filling holes does to a spectrum S, measured on unit white noise.

    The fill passes a share A(k) of each wave's power, and scatters what it cannot predict over all
    waves. With T(k) for the spectrum that unit noise then has, and σ² for the level of the shortest
    waves, the result is about A S + σ² (T - A).

    Let X and Y be the transforms of tapered noise, before and after its holes are emptied and
    filled. With ⟨ ⟩ for a mean over the frames and over nearby waves,

        T = ⟨|Y|²⟩ / ⟨|X|²⟩,    A = (⟨Re Y conj(X)⟩ / ⟨|X|²⟩)².
    """

    def __init__(self, filler: Filler, taper: Array, workers: int | None) -> None:
        grid = filler.patch.geometry
        self._grid = grid
        self._workers = workers
        self._lag_taper = lag_taper(grid, _RESPONSE_NODES)
        self._is_short = top_of_band(grid)

        noise = unit_noise(grid.size, int(np.count_nonzero(taper)), _PROBE_SAMPLES, _MOST_PROBES)
        refilled = noise * filler.known.ravel()
        filler.fill(refilled, list(range(len(noise))), _FILL_PENALTY)
        x = transform(grid, "fft", (noise * taper).reshape(-1, *grid.shape), workers=workers)
        y = transform(grid, "fft", (refilled * taper).reshape(-1, *grid.shape), workers=workers)

        power_before = self._mean_nearby(np.mean(np.abs(x) ** 2, axis=0))
        power_after = self._mean_nearby(np.mean(np.abs(y) ** 2, axis=0))
        cross_power = self._mean_nearby(np.mean((y * x.conj()).real, axis=0))
        self._noise_gain = power_after / power_before  # T
        self._wave_gain = np.clip(  # A
            (cross_power / power_before) ** 2, _LEAST_PASSED * self._noise_gain, self._noise_gain
        )

    def _mean_nearby(self, power: Array) -> Array:
        """Average a function of the wavevector over nearby waves."""
        lags = transform(self._grid, "ifft", power, workers=self._workers) * self._lag_taper
        return transform(self._grid, "fft", lags, workers=self._workers).real

    def correction(self, power: Array) -> Array:
        """Return the factors that undo the fill: 1/T where the power is white, and 1/A on a peak.

        Where power / T has the level L, the share s = σ² / L of it is white. The factor is then
        s / T + (1 - s) / A.
        """
        if not power.any():
            return np.ones(power.shape)
        # The tiny addition gives every wave a logarithm.
        whitened = power / power.max() / self._noise_gain + np.finfo(float).eps ** 2
        # A geometric mean follows the floor, and is hardly raised by a peak nearby.
        floor = np.exp(self._mean_nearby(np.log(whitened)))
        levels = np.maximum(floor, whitened / _PEAK_OVER_FLOOR)
        white_share = np.minimum(np.median(levels[self._is_short]) / levels, 1)
        return white_share / self._noise_gain + (1 - white_share) / self._wave_gain
