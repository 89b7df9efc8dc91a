"""Interpolation of values at points on a line, for `griddata`.

The points may have any spacing, and no lattice is fitted. "nearest" and "linear" give what SciPy's
do. "spectral" treats evenly spaced points as a finite box with one axis, and gives any others a
cubic spline. Points whose values are NaN are dropped first, so a frame with a NaN between its
samples usually gets the spline.

The `points` are increasing, and a `stack` of values at them has the shape (frames, points).
"""

from __future__ import annotations

import numpy as np

from fastlattice._extension import BoxInterpolant, extend_box
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.settings import Settings
from fastlattice._support.blas import scipy_linalg
from fastlattice._support.holes import frames_by_holes
from fastlattice._support.types import Array

# Points are evenly spaced if they miss by no more than this many spacings. A lower limit would
# give printed positions a spline, and a higher one would move points far enough to matter.
_EVEN_MISFIT = 1e-3
# A target that is this many roundings beyond an end point is at it, as a computed one may be.
_END_ROUNDINGS = 4


def interpolate_on_line(points: Array, stack: Array, targets: Array, settings: Settings) -> Array:
    """Return the values at the targets, as (frames, targets).

    A target beyond a frame's outermost samples that are not NaN gets the fill value, unless the
    method is "nearest". A target that is not finite gets NaN.
    """
    result = np.full((len(stack), len(targets)), settings.fill(stack.dtype), stack.dtype)
    for present, frames in frames_by_holes(stack):
        if not present.any():
            continue
        known_points = points[present]
        if settings.method == "nearest":
            overhang = np.inf  # As in SciPy, the end values continue outwards.
        else:
            overhang = _END_ROUNDINGS * np.spacing(np.abs(known_points).max())
        first = known_points[0] - overhang
        last = known_points[-1] + overhang
        inside = np.flatnonzero((targets >= first) & (targets <= last))
        result[np.ix_(np.array(frames), inside)] = _without_holes(
            known_points, stack[frames][:, present], targets[inside], settings
        )
    result[:, ~np.isfinite(targets)] = np.nan
    return result


def _without_holes(points: Array, stack: Array, targets: Array, settings: Settings) -> Array:
    """Interpolate frames that have no holes, by the method that suits their points."""
    if settings.method == "nearest" or len(points) == 1:
        midpoints = points[:-1] / 2 + points[1:] / 2
        return stack[:, np.searchsorted(midpoints, targets)]
    if settings.method == "linear":
        return _spline(points, stack, targets, degree=1)
    if _are_evenly_spaced(points):
        return _spectral(points, stack, targets, settings)
    return _spline(points, stack, targets, degree=3)


def _are_evenly_spaced(points: Array) -> bool:
    nodes = np.linspace(points[0], points[-1], len(points))
    return bool(np.abs(points - nodes).max() <= _EVEN_MISFIT * (nodes[1] - nodes[0]))


def _spectral(points: Array, stack: Array, targets: Array, settings: Settings) -> Array:
    """Extend evenly spaced samples into one period, and evaluate its series."""
    extension = extend_box(stack)
    # Lengths are counted in steps from the first sample, so that the grid's geometry is exact.
    period = Grid(extension.periods.shape[-1], 1)
    interpolant = BoxInterpolant(period, np.zeros(1), extension, stack.shape[:1], settings)
    spacing = (points[-1] - points[0]) / (len(points) - 1)
    steps = (targets - points[0]) / spacing
    return interpolant(steps[:, None])


def _spline(points: Array, stack: Array, targets: Array, degree: int) -> Array:
    """Evaluate SciPy's spline, of a lower degree if there are too few points for this one."""
    scipy_linalg()  # The import below loads SciPy's BLAS, whose threads have to be limited first.
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(points, stack.T, min(degree, len(points) - 1))
    return np.transpose(spline(targets))
