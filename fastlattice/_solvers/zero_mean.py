"""The check that a source f has mean zero.

The integral of Δu vanishes over a periodic cell, and within walls that let nothing through. So
there -Δu = f has a solution only if f has mean zero. The solvers drop the mean, which is right if
it is only rounding, and would otherwise solve a different problem in silence.

A mean counts as rounding in two cases. It may be tiny beside the values. Or the user may have
subtracted a large mean already, which leaves the rounding of the larger values from before.
"""

import numpy as np

from fastlattice._geometry.folded import any_geometry
from fastlattice._geometry.grid import Grid
from fastlattice._solvers.arguments import SpectralGrid
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# The next three limits are judgements. Lower ones would refuse data whose mean was subtracted
# (`test_poisson_accepts_what_its_advice_gives`), and higher ones would accept a true mean
# (`test_a_net_charge_is_not_rounding`).

# A mean is tiny below this fraction of the largest |f|, in double and in single precision.
_TINY_FRACTION = {"d": 1e-9, "f": 1e-5}
# Above this fraction of the mean of |f|, a mean is never dropped without a warning.
_SILENT_FRACTION = 1e-3
# Above this fraction of the mean of |f|, a mean is always refused.
_REFUSED_FRACTION = 0.05
# A first test reads one value in this many. It is a prime, so that those lie in different columns.
_PROBE_STEP = 101
# The binary digits of a double.
_DIGITS = 53


def check_zero_mean(grid: SpectralGrid, values: Array, sums: Array) -> None:
    """Refuse values if a frame has a mean. `sums` has each frame's sum over a whole period."""
    means = sums / any_geometry(grid).space.size
    for mean, frame in zip(means, values.reshape(-1, grid.size), strict=True):
        if not _is_rounding(abs(mean), frame):
            shown = mean.real if values.dtype.kind == "f" else mean
            condition = "periodic" if isinstance(grid, Grid) else "Neumann"
            raise ValueError(
                f"f has the mean {shown:.3g}, and a {condition} problem is solvable only for mean "
                "zero; subtract interpolate(grid, f).mean(), or use helmholtz with a positive shift"
            )


def _is_rounding(mean: float, frame: Array) -> bool:
    """Tell whether a mean of this size is only rounding. A doubtful one draws a warning."""
    tiny_fraction = _TINY_FRACTION[frame.dtype.char.lower()]
    # A lower bound on the mean of |f| usually settles it, which saves a pass over the array.
    if mean <= tiny_fraction * np.abs(frame[::_PROBE_STEP]).sum() / len(frame):
        return True
    sizes = np.abs(frame)
    mean_size = sizes.mean(dtype=float)
    if mean <= min(tiny_fraction * sizes.max(), _SILENT_FRACTION * mean_size):
        return True

    # Values that are all whole numbers have a rounding step of 1 or more. They are taken to be
    # exact counts or charges, so their mean is not rounding.
    is_within_a_step = mean <= _rounding_step(frame) < 1
    if not (is_within_a_step and mean <= _REFUSED_FRACTION * mean_size):
        return False
    if mean > _SILENT_FRACTION * mean_size:
        warn(f"f has a mean of size {mean:.3g}, within the rounding of its values; it was removed")
    return True


def _rounding_step(frame: Array) -> float:
    """Return the largest power of two that divides every value.

    Subtracting a large mean is exact, so the result keeps the step of the values from before.
    """
    reals = np.concatenate([frame.real, frame.imag]) if frame.dtype.kind == "c" else frame
    fractions, exponents = np.frexp(reals[reals != 0].astype(float))
    mantissas = np.ldexp(fractions, _DIGITS).astype(np.int64)
    lowest_bits = (mantissas & -mantissas).astype(float)
    return float(np.ldexp(lowest_bits, exponents - _DIGITS).min())
