"""Values at points on a line, for `griddata`."""

import numpy as np

from fastlattice._extension import BoxInterpolant, extend_box
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.settings import Settings
from fastlattice._support.blas import scipy_linalg
from fastlattice._support.checks import Array
from fastlattice._support.holes import frames_by_holes

# Points are evenly spaced if they miss by no more than this many spacings, as printed ones do.
_EVEN = 1e-3
# A target this many roundings beyond the last point is at it.
_ROUNDINGS = 4


def _spectral(places: Array, stack: Array, targets: Array, settings: Settings) -> Array:
    """Interpolate evenly spaced samples, as a finite box is along each of its axes."""
    spacing = (places[-1] - places[0]) / (len(places) - 1)
    extension = extend_box(stack)
    # Lengths are counted in steps from the first sample, so that the grid's geometry is exact.
    period = Grid(extension.periods.shape[-1], 1)
    p = BoxInterpolant(period, np.zeros(1), extension, stack.shape[:1], settings)
    steps = (targets - places[0]) / spacing
    return p(steps[:, None])


def _spline(places: Array, stack: Array, targets: Array, degree: int) -> Array:
    scipy_linalg()
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(places, stack.T, min(degree, len(places) - 1))
    return np.transpose(spline(targets))


def _between(places: Array, stack: Array, targets: Array, settings: Settings) -> Array:
    """Interpolate finite frames at targets that lie between the ends of the places."""
    if settings.method == "nearest" or len(places) == 1:
        return stack[:, np.searchsorted(places[:-1] / 2 + places[1:] / 2, targets)]
    if settings.method == "linear":
        return _spline(places, stack, targets, 1)
    even = np.linspace(places[0], places[-1], len(places))
    if np.abs(places - even).max() <= _EVEN * (even[1] - even[0]):
        return _spectral(places, stack, targets, settings)
    return _spline(places, stack, targets, 3)


def on_a_line(places: Array, stack: Array, targets: Array, settings: Settings) -> Array:
    """Take increasing places, and frames of values there whose NaN are holes."""
    fill = settings.fill(stack.dtype)
    result = np.full((len(stack), len(targets)), fill, stack.dtype)
    for present, frames in frames_by_holes(stack):
        if not present.any():
            continue
        known = places[present]
        slack = _ROUNDINGS * np.spacing(np.abs(known).max())
        if settings.method == "nearest":
            slack = np.inf  # as in SciPy
        inside = np.flatnonzero((targets >= known[0] - slack) & (targets <= known[-1] + slack))
        found = _between(known, stack[frames][:, present], targets[inside], settings)
        result[np.ix_(np.array(frames), inside)] = found
    result[:, ~np.isfinite(targets)] = np.nan
    return result
