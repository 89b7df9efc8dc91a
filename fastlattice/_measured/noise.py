"""White noise in samples: its level, from the top of their spectrum, and Wiener's filter for it.

Fields are real, flat and periodic, and were measured at their `known` nodes.
"""

import math

import numpy as np

from fastlattice._extension import ramp
from fastlattice._geometry.periodic import Geometry
from fastlattice._support.checks import Array
from fastlattice._transforms import transform

# Noise is measured in the waves beyond this share of the way to the frequency cell's boundary.
_TOP_OF_BAND = 0.8
# The median of a normal variable's magnitude, in standard deviations.
_MEDIAN = 0.6745
# The median over the waves scatters more than that over the samples, so it takes over gradually,
# between these ratios of the two.
_CLEARLY_LOWER = 0.9, 0.7
# Power is averaged over about this many independent waves.
_AVERAGED = 12
# It must stand this far above the floor to count, since the average still scatters.
_MARGIN = 1.4
# Rounding can leave the average negative. It is at least this share of each wave's own power.
_LEAST_SHARE = 0.05
# The spectrum and the field beyond the samples are estimated in turn, this many times.
_ROUNDS = 3
# The second is found by this many steps of conjugate gradients.
_STEPS = 12


def top_of_band(grid: Geometry) -> Array:
    """Tell which waves are near the boundary of the frequency cell, whatever its shape."""
    return grid.frequency_cell.heights(grid.wavevectors) > _TOP_OF_BAND


def unit_noise(size: int, used: int, wanted: int, most_frames: int) -> Array:
    """Return frames of white noise, (frames, size), on which to measure what a fill does to noise.

    If `used` values of each frame count, the frames hold `wanted` such values, unless that takes
    more than `most_frames`. They are always the same, so that results can be repeated.
    """
    frames = min(math.ceil(wanted / used), most_frames)
    return np.random.default_rng(0).normal(size=(frames, size))


def lag_window(grid: Geometry, nodes: float) -> Array:
    """Return a Gaussian over lags that covers so many nodes, in the shape of the lattice's cells.

    Multiplying an autocorrelation by it averages the power, whatever the spectrum's shape.
    """
    corners = grid.frequency_cell.corners
    unit = np.abs(corners).max()
    form = (corners / unit).T @ (corners / unit)
    lags = grid.points * unit
    squares = np.einsum("...i,...i->...", lags @ form, lags) / np.linalg.det(form) ** 0.5
    area = nodes * grid.measure * unit**2 / grid.size
    return np.exp(-np.pi * squares / area)


def _filtered(grid: Geometry, field: Array, gain: Array, workers: int | None) -> Array:
    spectrum = transform(grid, "rfft", field.reshape(grid.shape), workers=workers)
    return transform(grid, "irfft", spectrum * gain, workers=workers).ravel()


class NoiseMeter:
    """Measures the white noise in fields that have the same known nodes.

    Noise is spread over space and frequency. A median over the samples ignores a sharp feature,
    and a median over the waves ignores a short wave. `taper` keeps such a wave from leaking.
    """

    def __init__(self, grid: Geometry, known: Array, taper: Array, workers: int | None) -> None:
        self._grid = grid
        self._known = known
        self._taper = taper
        self._workers = workers
        top = top_of_band(grid)
        self._top = top[:, : grid.shape[1] // 2 + 1]  # in the layout of a real transform
        # These are the two medians for noise of unit size. The power of one of its waves is
        # exponentially distributed, with a median of log 2 times its mean.
        self._unit_over_samples = _MEDIAN * top.mean() ** 0.5
        self._unit_over_waves = (np.log(2) * (taper @ taper)) ** 0.5

    def level(self, field: Array) -> float:
        """Return the standard deviation of white noise that would explain the shortest waves."""
        scale = np.abs(field).max()
        if not scale or not self._unit_over_samples:
            return 0.0
        field = field / scale
        short_waves = _filtered(self._grid, field, self._top, self._workers)
        over_samples = np.median(np.abs(short_waves[self._known])) / self._unit_over_samples
        if not over_samples:
            return 0.0
        tapered = (field * self._taper).reshape(self._grid.shape)
        spectrum = transform(self._grid, "rfft", tapered, workers=self._workers)
        over_waves = np.median(np.abs(spectrum[self._top])) / self._unit_over_waves
        share = ramp(over_waves / over_samples, *_CLEARLY_LOWER)
        level = share * over_waves + (1 - share) * over_samples
        return float(scale * level) if level > np.finfo(float).eps else 0.0


def white_noise(
    grid: Geometry, field: Array, known: Array, level: float, workers: int | None
) -> Array:
    """Return the noise at the known nodes, given its standard deviation."""
    if not level:
        return np.zeros_like(field)
    field = field / level
    count = np.count_nonzero(known)
    window = lag_window(grid, 2 * count / _AVERAGED)
    for _ in range(1 if known.all() else _ROUNDS):
        spectrum = transform(grid, "rfft", field.reshape(grid.shape), workers=workers)
        power = np.abs(spectrum) ** 2 / count
        lags = transform(grid, "irfft", power + 0j, workers=workers) * window
        mean = transform(grid, "rfft", lags, workers=workers).real
        # Wiener's filter removes the share noise / (signal + noise) of each wave.
        loss = _MARGIN / np.maximum(np.maximum(mean, _LEAST_SHARE * power), _MARGIN)
        if not known.all():
            field -= _noise_beyond(grid, field, known, loss, workers)
    return level * _filtered(grid, field, loss, workers) * known


def _noise_beyond(
    grid: Geometry, field: Array, known: Array, loss: Array, workers: int | None
) -> Array:
    """A fill continues the noise too. Return what to subtract, so that it leaves none there."""
    from scipy.sparse.linalg import LinearOperator, cg

    def filter_beyond(gain: Array) -> LinearOperator:
        def apply(values: Array) -> Array:
            return _filtered(grid, values, gain, workers) * ~known

        return LinearOperator((grid.size, grid.size), apply, dtype=float)

    removal = filter_beyond(loss)
    change, _ = cg(removal, removal @ field, rtol=1e-3, maxiter=_STEPS, M=filter_beyond(1 / loss))
    return np.asarray(change)
