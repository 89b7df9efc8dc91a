"""White noise in samples: its level, from the top of their spectrum, and Wiener's filter for it.

Fields are real, flat and periodic, and were measured at their `known` nodes.
"""

import numpy as np

from fastlattice._extension.blend import ramp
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
    heights = np.zeros(grid.shape)
    for normal in grid.frequency_cell.normals:
        np.maximum(heights, grid.wavevectors @ normal, out=heights)
    return heights > _TOP_OF_BAND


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


def noise_level(
    grid: Geometry, field: Array, known: Array, taper: Array, workers: int | None
) -> float:
    """Return the standard deviation of white noise that would explain a field's shortest waves.

    Noise is spread over space and frequency. A median over the samples ignores a sharp feature,
    and a median over the waves ignores a short wave. `taper` keeps such a wave from leaking.
    """
    scale = np.abs(field).max()
    top = top_of_band(grid)
    if not scale or not top.any():
        return 0.0
    field = field / scale
    half = top[:, : grid.shape[1] // 2 + 1]
    short_waves = _filtered(grid, field, half, workers)
    over_samples = np.median(np.abs(short_waves[known])) / (_MEDIAN * top.mean() ** 0.5)
    # The power of a wave of noise is exponentially distributed, with a median of log 2 of its mean.
    tapered = transform(grid, "rfft", (field * taper).reshape(grid.shape), workers=workers)
    over_waves = np.median(np.abs(tapered[half])) / (np.log(2) * (taper @ taper)) ** 0.5
    if not over_samples:
        return 0.0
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
