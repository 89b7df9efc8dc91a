"""White noise in samples: its level, from the top of their spectrum, and Wiener's filter for it."""

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._support.checks import Array
from fastlattice._transforms import transform

# Noise is measured in the waves beyond this share of the Nyquist radius.
_TOP_OF_BAND = 0.8
# The median of a normal variable's magnitude, in standard deviations.
_MEDIAN = 0.6745
# Power is averaged over about this many independent waves. It must stand this far above the floor
# to count, since the average still scatters.
_AVERAGED, _MARGIN = 12, 1.4
# Rounding can leave the average negative. It is at least this share of each wave's own power.
_LEAST_SHARE = 0.05
# The spectrum and the field beyond the samples are estimated in turn, the second by iteration.
_ROUNDS, _STEPS = 3, 12


def white_noise(
    grid: Geometry, field: Array, known: Array, workers: int | None
) -> tuple[Array, float]:
    """Return the noise in a real, flat, periodic field that was measured at its `known` nodes.

    With it goes its standard deviation. That comes from a median, which sharp features leave alone.
    """

    def filtered(values: Array, gain: Array) -> Array:
        spectrum = transform(grid, "rfft", values.reshape(grid.shape), workers=workers)
        return transform(grid, "irfft", spectrum * gain, workers=workers).ravel()

    scale, count, half = np.abs(field).max() or 1, np.count_nonzero(known), grid.shape[1] // 2 + 1
    field = field / scale
    top = np.linalg.norm(grid.wavevectors, axis=-1) > _TOP_OF_BAND * grid.nyquist
    # A window on the autocorrelation averages the power, whatever the spectrum's shape.
    lag = (count * grid.measure / grid.size / (np.pi * _AVERAGED)) ** 0.5
    window = np.exp(-0.5 * ((grid.points / lag) ** 2).sum(axis=-1))
    for _ in range(1 if known.all() else _ROUNDS):
        level = float(np.median(np.abs(filtered(field, top[:, :half])[known]))) / _MEDIAN
        if level < np.finfo(float).eps:
            return np.zeros_like(field), 0.0
        level /= top.mean() ** 0.5
        spectrum = transform(grid, "rfft", field.reshape(grid.shape), workers=workers)
        power = np.abs(spectrum) ** 2 / (count * level**2)
        lags = transform(grid, "irfft", power + 0j, workers=workers) * window
        mean = transform(grid, "rfft", lags, workers=workers).real
        loss = _MARGIN / np.maximum(np.maximum(mean, _LEAST_SHARE * power), _MARGIN)
        if not known.all():
            # A fill continues the noise too. The likeliest field has none beyond the samples.
            from scipy.sparse.linalg import LinearOperator, cg

            outside, inverse = (
                LinearOperator(
                    (grid.size,) * 2, lambda v, g=gain: filtered(v, g) * ~known, dtype=float
                )
                for gain in (loss, 1 / loss)
            )
            field -= cg(outside, outside @ field, rtol=1e-3, maxiter=_STEPS, M=inverse)[0]
    return scale * filtered(field, loss) * known, scale * level
