"""A replacement for `scipy.interpolate.griddata` where the points lie on a lattice.

This file only translates between SciPy's conventions and the library's. SciPy takes points in
several forms, and puts channels last. Here they become one array of points, and a stack with the
channels first. Each channel is a frame, which is one value for each point. Points in the plane are
then fitted and interpolated as `Samples` are, and points on a line go to `line.py`.
"""

from __future__ import annotations

import logging
import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.settings import MAX_HOLE, Settings
from fastlattice._interpolation.targets import coordinates
from fastlattice._measured.domain import refuse_infinities
from fastlattice._measured.finite import FinitePatch
from fastlattice._measured.fitting.fit import fit_lattice
from fastlattice._measured.fitting.options import FitOptions
from fastlattice._measured.frames import Frames
from fastlattice._measured.line import interpolate_on_line
from fastlattice._support.arrays import as_floating, as_real, refuse_rounded_labels, with_mask
from fastlattice._support.blas import serial_blas
from fastlattice._support.dimensions import point_dimensions, with_dimensions_first
from fastlattice._support.finite import as_finite, check_finite
from fastlattice._support.memory import copied_to_out
from fastlattice._support.scalars import check_choice
from fastlattice._support.shapes import as_points
from fastlattice._support.types import Array, Unchecked


@serial_blas
def griddata(
    points: ArrayLike,
    values: ArrayLike,
    xi: ArrayLike | tuple[ArrayLike, ArrayLike],
    method: str = "spectral",
    fill_value: complex = np.nan,
    rescale: bool = False,
    *,
    smooth: float | Literal["auto"] = 0.0,
    tol: float | None = None,
    tolerance: float | None = None,
    basis: ArrayLike | None = None,
    duplicates: str = "error",
    snap: bool = True,
    order: int | None = None,
    max_hole: int = MAX_HOLE,
    workers: int | None = None,
    out: Array | None = None,
) -> Array:
    """Interpolate values at lattice points, called as `scipy.interpolate.griddata` is.

    Parameters
    ----------
    points : array_like, shape (N, 2), or a tuple (x, y)
        Points of one lattice, in any order. Or points on a line, of shape (N,), at any spacing.
    values : array_like, shape (N, ...)
        As in SciPy, channels come last, here and in the result. NaN and masked values are holes.
    xi : array_like, shape (..., 2), or a tuple (x, y) of arrays that broadcast
        The targets.
    method : {"spectral", "cubic", "linear", "nearest"}
        As for `Samples.interpolate`. "cubic" means "spectral", so that SciPy's calls work.
    fill_value : float or complex
        The result outside the data.
    rescale : bool
        Scale x and y to the same extent first, for axes in different units. `smooth` is then a
        fraction of the extent.
    smooth, tol, order, max_hole, workers
        As for `Samples.interpolate`, where `tol` is the accuracy of evaluation. The noise that
        ``smooth="auto"`` finds is logged, at the level INFO.
    tolerance, basis, duplicates, snap
        As for `Samples.from_points`, where `tolerance` is how far a point may be from its node. A
        point that is repeated with the same value is no error.
    out : ndarray, optional
        Where to put the result.

    Returns
    -------
    ndarray
        The values at the targets, with any channels last.

    Notes
    -----
    These things differ from SciPy. Points in the plane must lie on a lattice, and values are placed
    at its nodes unless ``snap=False``. One point, `xi` of shape (2,), gives a result of shape ()
    and not (1,). In the plane, the result is `fill_value` in wide gaps and notches, and outside the
    data even with "nearest". NaN values are holes. Single precision stays single. Points in three
    or more dimensions are refused.

    On a line, "spectral" is for evenly spaced points with no holes. Others get a cubic spline.
    "nearest" continues the end values outwards, as SciPy's does. `smooth` and `order` are refused,
    and `rescale`, `tolerance`, `basis`, `snap` and `max_hole` have no effect.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> row, column = np.indices((30, 30)).reshape(2, -1)
    >>> x, y = column + row % 2 / 2, row * 0.866
    >>> fl.griddata((x, y), np.cos(x / 3) * y, ([0, 3 * np.pi, 50], 10)).round(3)
    array([ 10., -10.,  nan])
    """
    check_choice(method, "method", ("spectral", "cubic", "linear", "nearest"))
    check_choice(duplicates, "duplicates", ("error", "mean"))
    # Values with named dimensions, as xarray's have, may hold the points' dimensions anywhere.
    data = as_floating(with_dimensions_first(values, point_dimensions(points)))
    if method == "nearest":
        # Integers may be class labels, which must survive the conversion to floats exactly.
        refuse_rounded_labels(with_mask(values))
    settings = Settings(
        tol=tol,
        method="spectral" if method == "cubic" else method,
        smooth=smooth,
        fill_value=fill_value,
        order=order,
        max_hole=max_hole,
        workers=workers,
    ).checked()
    if _are_on_a_line(points):
        result = _on_a_line(points, data, xi, settings, duplicates)
    else:
        options = FitOptions(tolerance, basis, duplicates, snap)
        result = _in_the_plane(points, data, xi, settings, options, rescale=rescale)
    return copied_to_out(result, out)


def _are_on_a_line(points: ArrayLike) -> bool:
    """Tell the forms (N,), (N, 1) and (x,) from the forms (..., 2) and (x, y)."""
    if isinstance(points, tuple) and len(points) in (1, 2) and np.ndim(points[0]):
        return len(points) == 1
    shape = np.shape(points)
    return len(shape) == 1 or (len(shape) == 2 and shape[1] == 1)


def _on_a_line(
    points: ArrayLike, data: Array, xi: object, settings: Settings, duplicates: str
) -> Array:
    """Sort points on a line, merge any that are repeated, and interpolate."""
    if settings.smooth or settings.denoise or settings.order:
        raise ValueError(
            "smooth and order are for points in the plane, and these are on a line; leave them out"
        )
    positions = as_real(points, "points").ravel()
    check_finite(positions, "points")
    _check_values_shape(data, positions.shape)
    if isinstance(xi, tuple) and len(xi) == 1:
        xi = xi[0]
    targets = as_real(xi, "xi")
    refuse_infinities(data)
    channel_shape = data.shape[1:]
    stack = data.reshape(len(data), math.prod(channel_shape)).T

    distinct, first_points, sample_of_point = np.unique(
        positions, return_index=True, return_inverse=True
    )
    if duplicates == "error":
        _refuse_conflicts(stack, sample_of_point)
        stack = stack[:, first_points]
    else:
        stack = Frames(stack, sample_of_point=sample_of_point).flat()  # This averages the repeats.
    results = interpolate_on_line(distinct, stack, targets.ravel(), settings)
    return results.T.reshape(targets.shape + channel_shape)


class _PlanarLayout(NamedTuple):
    """All the arguments that are lengths in the plane, and so have to be rescaled together."""

    points: Array  # (N, 2)
    target_x: Array
    target_y: Array
    basis: ArrayLike | None

    def rescaled(self) -> _PlanarLayout:
        """Map the rectangle around the points onto the unit square."""
        if not len(self.points):
            return self
        lowest = self.points.min(axis=0)
        extent = np.ptp(self.points, axis=0)
        extent[extent == 0] = 1
        if not np.isfinite(extent).all():
            return self  # The fit will name the points that are not finite.
        basis = self.basis
        if basis is not None:
            basis = as_finite(basis, "basis", (2, 2)) / extent[:, None]
        return _PlanarLayout(
            points=(self.points - lowest) / extent,
            target_x=(self.target_x - lowest[0]) / extent[0],
            target_y=(self.target_y - lowest[1]) / extent[1],
            basis=basis,
        )


def _in_the_plane(
    points: ArrayLike,
    data: Array,
    xi: Unchecked,
    settings: Settings,
    options: FitOptions,
    *,
    rescale: bool,
) -> Array:
    """Interpolate planar samples, with the channels moved to the front and then back again."""
    if isinstance(points, tuple) and len(points) == 2:
        points = np.stack(coordinates(points), axis=-1)
    positions = as_points(points)
    points_shape = positions.shape[:-1]
    _check_values_shape(data, points_shape)
    target_x, target_y = coordinates(xi if isinstance(xi, tuple) and len(xi) == 2 else [xi])
    layout = _PlanarLayout(positions.reshape(-1, 2), target_x, target_y, options.basis)
    if rescale:
        layout = layout.rescaled()

    channel_shape = data.shape[len(points_shape) :]
    first_axes = range(len(channel_shape))
    last_axes = range(-len(channel_shape), 0)
    values = np.moveaxis(data, last_axes, first_axes).reshape(*channel_shape, len(layout.points))
    options = options._replace(basis=layout.basis)
    interpolant = _planar_interpolant(layout.points, values, settings, options)
    results = np.asarray(interpolant(layout.target_x, layout.target_y))
    return np.moveaxis(results, first_axes, last_axes)


def _planar_interpolant(
    points: Array, values: Array, settings: Settings, options: FitOptions
) -> Interpolant[Array]:
    """Fit the lattice of points, (N, 2), and interpolate values, (..., N), on it."""
    # Repeated points are always merged, since they are an error only if their values differ.
    fit = fit_lattice(points, options._replace(duplicates="mean"))
    if fit.sample_of_point is not None and options.duplicates == "error":
        _refuse_conflicts(values, fit.sample_of_point)
    domain = FinitePatch(fit.placement)
    domain.check(settings)
    frames = Frames(values, sample_of_point=fit.sample_of_point)
    interpolant = domain.interpolant(frames.flat(), settings)
    if interpolant.noise is not None:
        logger = logging.getLogger("fastlattice")
        logger.info("removed noise of standard deviation %s", interpolant.noise)
    return interpolant


def _check_values_shape(data: Array, points_shape: tuple[int, ...]) -> None:
    if data.shape[: len(points_shape)] != points_shape:
        raise ValueError(
            f"values must start with the points' shape {points_shape}, but have shape "
            f"{data.shape}; as in SciPy, channels go last"
        )


def _refuse_conflicts(values: Array, sample_of_point: Array) -> None:
    """Refuse a point whose values differ from those of the first point at the same node.

    The last axis of `values` runs over the points. Point i is at the distinct position that has the
    number sample_of_point[i].
    """
    _, first_of_sample = np.unique(sample_of_point, return_index=True)
    first_at_node = first_of_sample[sample_of_point]
    first_values = values[..., first_at_node]
    differs = (values != first_values) & ~(np.isnan(values) & np.isnan(first_values))
    if differs.any():
        point = int(np.argwhere(differs)[0, -1])
        raise ValueError(
            "duplicate points share a lattice node and differ in value: "
            f"point {first_at_node[point]} and point {point}; "
            "remove one, or average them with duplicates='mean'"
        )
