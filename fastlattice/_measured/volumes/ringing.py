"""The warning that a volume has a spike which its grid does not resolve."""

import numpy as np

from fastlattice._interpolation.logarithm import has_logarithm
from fastlattice._support.checks import Array, warn

# Ringing is measured in the waves beyond this share of the Nyquist frequency.
_TOP_OF_BAND = 0.8
# It draws a warning at this many times the values' mean distance from their median,
_OF_THE_MEAN = 30
# or at this share of their largest distance from it.
_OF_THE_PEAK = 0.55
# A shorter line has too few such waves to judge by.
_FEWEST_NODES = 8
# The median and the mean are taken over at most this many values.
_TYPICAL_FROM = 2**15
# Single precision rounds by less than this share of the values' size, which is no ringing.
_ROUNDING = 1e-6


def _rings(frame: Array, period: Array) -> bool:
    """Tell whether the lines through a frame's most extreme value hold an unresolved spike."""
    rounding = _ROUNDING * np.abs(frame.flat[:: frame.size // _TYPICAL_FROM + 1]).max()
    values = period[tuple(map(slice, frame.shape))]
    typical = values.flat[np.linspace(0, frame.size - 1, min(frame.size, _TYPICAL_FROM), dtype=int)]
    median = np.median(typical.real)
    extremes = values.real.argmin(), values.real.argmax()
    peak = max(extremes, key=lambda index: abs(values.flat[index] - median))
    bearable = min(
        _OF_THE_MEAN * np.abs(typical - median).mean(),
        _OF_THE_PEAK * abs(values.flat[peak] - median),
    )
    for axis, count in enumerate(period.shape):
        if count < _FEWEST_NODES:
            continue
        through_peak: list[np.intp | slice] = list(np.unravel_index(peak, frame.shape))
        through_peak[axis] = slice(None)
        line = period[tuple(through_peak)].astype(complex)
        is_short = np.abs(np.fft.fftfreq(count)) > _TOP_OF_BAND / 2
        if np.abs(np.fft.fft(line - line[0])[is_short]).mean() > bearable + rounding:
            return True
    return False


def warn_of_ringing(name: str, frames: Array, periods: Array, is_logarithm: bool) -> None:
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
