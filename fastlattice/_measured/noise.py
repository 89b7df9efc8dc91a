"""White noise in samples: its level, and its removal by Wiener's filter.

A field that its samples resolve has little power in the shortest waves, but white noise has the
same power in all of them. So the noise's standard deviation σ is measured there, by medians, as in
Donoho and Johnstone, "Ideal spatial adaptation by wavelet shrinkage".

If signal and noise together have the expected power P(k), the least-squares estimate of the noise
is the share σ² / P(k) of each wave (Wiener, "Extrapolation, Interpolation, and Smoothing of
Stationary Time Series"). P is estimated by averaging the field's own power over nearby waves.

A field here is real, flat and periodic. It was measured at its `known` nodes, and filled elsewhere.
The constants that are judgements show their effect in tests/measured/test_noise.py.
"""

from __future__ import annotations

import math

import numpy as np

from fastlattice._extension import log_ramp
from fastlattice._geometry.periodic import Geometry
from fastlattice._support.types import Array
from fastlattice._transforms import transform

# Noise is measured in the waves beyond this fraction of the way to the frequency cell's boundary. A
# lower one takes more of the signal for noise, and a higher one leaves too few waves to measure.
_TOP_OF_BAND = 0.8
# The median of a normal variable's magnitude, in standard deviations: its quantile at 3/4.
_NORMAL_MEDIAN = 0.6745
# The median over the waves scatters more than that over the samples, so always taking the lower of
# the two would be biased. The estimate over the waves begins to count when its ratio to the other
# falls to this.
_WAVES_BEGIN_TO_COUNT = 0.9
# At this ratio and below, the estimate over the waves is used alone.
_WAVES_ALONE_COUNT = 0.7
# Power is averaged over about this many independent waves. With fewer, the average scatters and
# lets noise through. With more, it smears the signal's peaks.
_AVERAGED_WAVES = 12
# The noise's power is overstated by this factor, since that average still scatters by 1/√12, or
# 0.3. A lower factor keeps chance peaks of the noise, and a higher one removes weak signal.
_SAFETY_FACTOR = 1.4
# Rounding can leave the average negative. It is taken to be at least this share of the wave's own
# power. A share near 1 would undo the averaging.
_LEAST_SHARE = 0.05
# The next three trade time against the accuracy near the edge and the holes.
# The power and the field beyond the samples are estimated in turn, this many times.
_ROUNDS = 3
# That field is found by at most this many steps of conjugate gradients,
_MOST_CG_STEPS = 12
# which stop at this relative residual.
_CG_TOLERANCE = 1e-3


def top_of_band(grid: Geometry) -> Array:
    """Tell which waves are near the boundary of the frequency cell, whatever its shape."""
    return grid.frequency_cell.heights(grid.wavevectors) > _TOP_OF_BAND


def unit_noise(size: int, used_per_frame: int, wanted_count: int, most_frames: int) -> Array:
    """Return frames of white noise, (frames, size), on which to measure what a fill does to noise.

    There are enough frames to hold `wanted_count` values that are used, unless that takes more than
    `most_frames`. They are always the same, so that results can be repeated.
    """
    frames = min(math.ceil(wanted_count / used_per_frame), most_frames)
    return np.random.default_rng(0).normal(size=(frames, size))


def lag_taper(grid: Geometry, node_count: float) -> Array:
    """Return a Gaussian of the lag x in the plane, which is shaped like the cell around a node.

    Multiplying an autocorrelation by it averages the power over nearby waves (Blackman and Tukey,
    "The Measurement of Power Spectra"). With Q = Σ c cᵀ over the frequency cell's corners c, it is

        g(x) = exp(-π xᵀ Q x / (a √det Q)),

    whose integral a is the area of `node_count` nodes.
    """
    corners = grid.frequency_cell.corners
    # Wavevectors are divided by this and lengths are multiplied by it, so that both are near 1.
    unit = np.abs(corners).max()
    q = (corners / unit).T @ (corners / unit)
    lags = grid.points * unit
    squared_lags = np.einsum("...i,...i->...", lags @ q, lags) / np.linalg.det(q) ** 0.5
    area = node_count * grid.measure * unit**2 / grid.size
    return np.exp(-np.pi * squared_lags / area)


def _filtered(grid: Geometry, field: Array, gain: Array, workers: int | None) -> Array:
    """Multiply each wave of a field by its gain, which is in the layout of a real transform."""
    spectrum = transform(grid, "rfft", field.reshape(grid.shape), workers=workers)
    return transform(grid, "irfft", spectrum * gain, workers=workers).ravel()


class NoiseMeter:
    """A measure of the white noise in fields that have the same known nodes.

    Noise is spread over both space and frequency, so there are two estimates of its level:

        over the samples:  σ = median |u'| / (0.6745 √s),
        over the waves:    σ = median |FFT(w u)| / √(log 2 × Σ w²).

    In the first, u' is the part of the field u in the shortest waves, which are the share s of all
    waves. It ignores a sharp feature, but is raised by a strong short wave. The second median is
    over those waves. It ignores one strong wave, if the taper w keeps that from leaking, but is
    raised by a sharp feature. The lower estimate is therefore the better one.
    """

    def __init__(self, grid: Geometry, known: Array, taper: Array, workers: int | None) -> None:
        self._grid = grid
        self._known = known
        self._taper = taper
        self._workers = workers
        is_short = top_of_band(grid)
        self._is_short = is_short[:, : grid.shape[1] // 2 + 1]  # in the layout of a real transform
        # These are the two medians for unit noise. The power of one of its waves is exponentially
        # distributed, so that its median is log 2 times its mean.
        self._unit_over_samples = _NORMAL_MEDIAN * is_short.mean() ** 0.5
        self._unit_over_waves = (np.log(2) * (taper @ taper)) ** 0.5

    def level(self, field: Array) -> float:
        """Return the standard deviation of white noise that would explain the shortest waves."""
        scale = np.abs(field).max()
        if not scale or not self._unit_over_samples:
            return 0.0
        field = field / scale
        over_samples = self._level_over_samples(field)
        if not over_samples:
            return 0.0
        over_waves = self._level_over_waves(field)
        weight = log_ramp(over_waves / over_samples, _WAVES_BEGIN_TO_COUNT, _WAVES_ALONE_COUNT)
        level = weight * over_waves + (1 - weight) * over_samples
        is_above_rounding = level > np.finfo(float).eps
        return float(scale * level) if is_above_rounding else 0.0

    def _level_over_samples(self, field: Array) -> float:
        short_waves = _filtered(self._grid, field, self._is_short, self._workers)
        return np.median(np.abs(short_waves[self._known])) / self._unit_over_samples

    def _level_over_waves(self, field: Array) -> float:
        tapered = (field * self._taper).reshape(self._grid.shape)
        spectrum = transform(self._grid, "rfft", tapered, workers=self._workers)
        return np.median(np.abs(spectrum[self._is_short])) / self._unit_over_waves


def white_noise(
    grid: Geometry, field: Array, known: Array, level: float, workers: int | None
) -> Array:
    """Estimate the noise at the known nodes, given its σ as `level`. The others get zero."""
    if not level:
        return np.zeros_like(field)
    field = field / level
    known_count = int(np.count_nonzero(known))
    # A taper g averages about known_count / Σ g² independent waves, and Σ g² is half of its area.
    taper = lag_taper(grid, 2 * known_count / _AVERAGED_WAVES)
    if known.all():
        noise_share = _noise_share(grid, field, known_count, taper, workers)
    else:
        for _ in range(_ROUNDS):
            noise_share = _noise_share(grid, field, known_count, taper, workers)
            field -= _excess_in_fill(grid, field, known, noise_share, workers)
    return level * _filtered(grid, field, noise_share, workers) * known


def _noise_share(
    grid: Geometry, field: Array, known_count: int, taper: Array, workers: int | None
) -> Array:
    """Return Wiener's share of each wave, min(_SAFETY_FACTOR σ² / P, 1), for a field with σ = 1."""
    spectrum = transform(grid, "rfft", field.reshape(grid.shape), workers=workers)
    power = np.abs(spectrum) ** 2 / known_count
    autocorrelation = transform(grid, "irfft", power + 0j, workers=workers)
    autocorrelation *= taper
    mean_power = transform(grid, "rfft", autocorrelation, workers=workers).real
    mean_power = np.maximum(mean_power, _LEAST_SHARE * power)
    return _SAFETY_FACTOR / np.maximum(mean_power, _SAFETY_FACTOR)


def _excess_in_fill(
    grid: Geometry, field: Array, known: Array, noise_share: Array, workers: int | None
) -> Array:
    """Return what to subtract at the filled nodes, so that the filter finds no noise there.

    A fill continues the noise along with the signal. Let W be the filter that gives the noise, and
    let Z set the known nodes to zero. The excess e is zero at those nodes, and solves

        Z W e = Z W field.

    Conjugate gradients find it, with Z W⁻¹ as the preconditioner.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    def filter_at_filled_nodes(gain: Array) -> LinearOperator:
        def apply(values: Array) -> Array:
            return _filtered(grid, values, gain, workers) * ~known

        return LinearOperator((grid.size, grid.size), apply, dtype=float)

    system = filter_at_filled_nodes(noise_share)
    preconditioner = filter_at_filled_nodes(1 / noise_share)
    excess, _ = cg(
        system, system @ field, rtol=_CG_TOLERANCE, maxiter=_MOST_CG_STEPS, M=preconditioner
    )
    return np.asarray(excess)
