"""The warning that a volume has a spike which its grid does not resolve.

The series through such a spike rings: it oscillates between the nodes, far from the spike itself.
A resolved peak has almost nothing in its shortest waves, but a spike of height H on one node has
|DFT| = H at every frequency. So along each of the three lines through the most extreme value,

    H = the mean of |DFT| over the shortest waves

estimates the height that is not resolved. There is a warning if H is large, either beside the peak
itself or beside the typical values, which the ringing would swamp.
"""

from __future__ import annotations

import numpy as np

from fastlattice._interpolation.logarithm import has_logarithm
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# The next three are judgements. Lower values warn of smooth densities, and higher ones miss the
# cores of atoms and steps. tests/measured/test_boxes.py has cases on both sides.
# H is measured in the waves beyond this share of the Nyquist frequency.
_TOP_OF_BAND = 0.8
# H draws a warning at this many times the values' mean distance from their median.
_LIMIT_OVER_MEAN = 30
# H also draws one at this share of their largest distance from the median.
_LIMIT_OVER_PEAK = 0.55
# A line with fewer nodes has too few short waves to judge by.
_FEWEST_NODES = 8
# The median and the mean are taken over at most this many values, which bounds their time.
_MOST_SUBSET_VALUES = 2**15
# Single precision rounds by less than this share of the values' size, which is no ringing.
_ROUNDING = 1e-6


def warn_of_ringing(name: str, frames: Array, periods: Array, *, is_logarithm: bool) -> None:
    """Warn if the series through any of the frames, (frames, n1, n2, n3), rings.

    `periods` are what is transformed: the frames themselves, or the extension of a finite box.
    """
    if not any(map(_rings, frames, periods)):
        return
    remedy = "method='linear' (--method linear)"
    if not is_logarithm and has_logarithm(frames):
        remedy += ", or log=True (--log)"
    warn(
        f"{name!r} has a peak or a step that its grid does not resolve, so the spectral "
        f"interpolant rings; use {remedy}"
    )


def _rings(frame: Array, period: Array) -> bool:
    """Tell whether the lines through a frame's most extreme value hold an unresolved spike."""
    # An extension starts with the frame's own nodes, from which it has subtracted a trend.
    values = period[tuple(slice(count) for count in frame.shape)]
    subset_size = min(frame.size, _MOST_SUBSET_VALUES)
    subset = values.flat[np.linspace(0, frame.size - 1, subset_size, dtype=int)]
    median = np.median(subset.real)
    extremes = (values.real.argmin(), values.real.argmax())
    peak = max(extremes, key=lambda index: abs(values.flat[index] - median))

    limit = min(
        _LIMIT_OVER_MEAN * np.abs(subset - median).mean(),
        _LIMIT_OVER_PEAK * abs(values.flat[peak] - median),
    )
    rounding = _ROUNDING * np.abs(frame.flat[:: frame.size // _MOST_SUBSET_VALUES + 1]).max()
    for axis, count in enumerate(period.shape):
        if count < _FEWEST_NODES:
            continue
        through_peak: list[np.intp | slice] = list(np.unravel_index(peak, frame.shape))
        through_peak[axis] = slice(None)
        if _unresolved_height(period[tuple(through_peak)]) > limit + rounding:
            return True
    return False


def _unresolved_height(line: Array) -> float:
    """Return H for the values along one period of a line."""
    line = line.astype(complex)
    is_short = np.abs(np.fft.fftfreq(len(line))) > _TOP_OF_BAND / 2
    # Subtracting a constant changes no short wave, and keeps a large mean from rounding them.
    return np.abs(np.fft.fft(line - line[0])[is_short]).mean()
