"""A replacement for `scipy.interpolate.griddata` where the points lie on a lattice."""

import logging
import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._interpolation.settings import MAX_HOLE, Settings
from fastlattice._interpolation.targets import coordinates
from fastlattice._measured.domain import refuse_infinities
from fastlattice._measured.finite import Finite
from fastlattice._measured.fitting.fit import FitOptions, fit_lattice
from fastlattice._measured.frames import Frames
from fastlattice._measured.line import on_a_line
from fastlattice._measured.samples import Samples
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import (
    Array,
    as_finite,
    as_floating,
    as_points,
    as_real,
    check_choice,
    check_finite,
    delivered,
    refuse_rounded_labels,
    with_mask,
)
from fastlattice._support.dimensions import point_dimensions, with_dimensions_first


def _refuse_conflicts(stack: Array, owners: Array) -> None:
    first = np.unique(owners, return_index=True)[1][owners]
    differs = (stack != stack[..., first]) & ~(np.isnan(stack) & np.isnan(stack[..., first]))
    if differs.any():
        later = int(np.argwhere(differs)[0, -1])
        raise ValueError(
            f"duplicate points share a lattice node and differ in value: point {first[later]} and "
            f"point {later}; remove one, or average them with duplicates='mean'"
        )


def _is_on_a_line(points: Any) -> bool:
    if isinstance(points, tuple) and len(points) in (1, 2) and np.ndim(points[0]):
        return len(points) == 1
    shape = np.shape(points)
    return len(shape) == 1 or (len(shape) == 2 and shape[1] == 1)


def _line_griddata(points: Any, data: Array, xi: Any, settings: Settings, duplicates: str) -> Array:
    if settings.smooth or settings.denoise or settings.order:
        raise ValueError("smooth and order are for points in the plane, and these are on a line")
    places = as_real(points, "points").ravel()
    check_finite(places, "points")
    if data.shape[:1] != places.shape:
        raise ValueError(
            f"values must start with the points' shape {places.shape}, but have shape {data.shape}"
        )
    if isinstance(xi, tuple) and len(xi) == 1:
        xi = xi[0]
    targets = as_real(xi, "xi")
    stack = refuse_infinities(data).reshape(len(data), math.prod(data.shape[1:])).T
    distinct, first, owners = np.unique(places, return_index=True, return_inverse=True)
    if duplicates == "error":
        _refuse_conflicts(stack, owners)
        stack = stack[:, first]
    else:
        stack = Frames(stack, owners=owners).flat()
    found = on_a_line(distinct, stack, targets.ravel(), settings)
    return found.T.reshape(targets.shape + data.shape[1:])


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
    method : {"spectral", "cubic", "linear", "nearest"}
        As for `Samples.interpolate`. "cubic" means "spectral", so that SciPy's calls work.
    fill_value : float
        The result outside the data.
    rescale : bool
        Scale x and y to the same extent first, for axes in different units. `smooth` is then a
        fraction of the extent.
    smooth, tol, order, max_hole, workers
        As for `Samples.interpolate`. The noise that "auto" finds is logged, at the level INFO.
    tolerance, basis, duplicates, snap
        As for `Samples.from_points`. A point that is repeated with the same value is no error.
    out : ndarray, optional
        Where to put the result.

    Notes
    -----
    These things differ from SciPy. Points in the plane must lie on a lattice, and values are placed
    at its nodes unless ``snap=False``. One point, `xi` of shape (2,), gives a result of shape ()
    and not (1,). The result is `fill_value` in wide gaps and notches of the plane, and with
    "nearest" outside the data too. NaN values are holes. Single precision stays single. Points in
    three or more dimensions are refused.

    On a line, "spectral" is for evenly spaced points with no holes. Others get a cubic spline.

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
    method = "spectral" if method == "cubic" else method
    data = as_floating(with_dimensions_first(values, point_dimensions(points)))
    if method == "nearest":
        refuse_rounded_labels(with_mask(values))
    if _is_on_a_line(points):
        settings = Settings(
            tol=tol,
            method=method,
            smooth=smooth,
            fill_value=fill_value,
            order=order,
            max_hole=max_hole,
            workers=workers,
        ).checked()
        return delivered(_line_griddata(points, data, xi, settings, duplicates), out)
    if isinstance(points, tuple) and len(points) == 2:
        points = np.stack(coordinates(points), axis=-1)
    places = as_points(points)
    axes = places.ndim - 1
    if data.shape[:axes] != places.shape[:-1]:
        raise ValueError(
            f"values must start with the points' shape {places.shape[:-1]}, but have shape "
            f"{data.shape}; as in SciPy, channels go last"
        )
    x, y = coordinates(xi if isinstance(xi, tuple) and len(xi) == 2 else [xi])
    places = places.reshape(-1, 2)
    if rescale and len(places):
        low, extent = places.min(axis=0), np.ptp(places, axis=0)
        extent[extent == 0] = 1
        if np.isfinite(extent).all():  # or else the fit names the points that are not
            places = (places - low) / extent
            x, y = (x - low[0]) / extent[0], (y - low[1]) / extent[1]
            basis = None if basis is None else as_finite(basis, "basis", (2, 2)) / extent[:, None]
    channels = range(data.ndim - axes)
    last = [channel - len(channels) for channel in channels]
    stack = np.moveaxis(data, last, channels).reshape(*data.shape[axes:], len(places))
    fit = fit_lattice(places, FitOptions(tolerance, basis, "mean", snap))
    if fit.owners is not None and duplicates == "error":
        _refuse_conflicts(stack, fit.owners)
    p = Samples(Finite(fit.placement), Frames(stack, owners=fit.owners)).interpolate(
        tol,
        method=method,
        smooth=smooth,
        fill_value=fill_value,
        order=order,
        max_hole=max_hole,
        workers=workers,
    )
    if p.noise is not None:
        logging.getLogger("fastlattice").info("removed noise of standard deviation %s", p.noise)
    return delivered(np.moveaxis(np.asarray(p(x, y)), channels, last), out)
