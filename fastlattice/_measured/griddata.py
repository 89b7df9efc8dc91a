"""A replacement for `scipy.interpolate.griddata` where the points lie on a lattice."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._checks import Array, as_floating, delivered
from fastlattice._measured.samples import Samples


def griddata(
    points: Any,
    values: ArrayLike,
    xi: Any,
    method: str = "spectral",
    fill_value: complex = np.nan,
    *,
    smooth: float = 0.0,
    tol: float | None = None,
    tolerance: float | None = None,
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
    """Interpolate values at lattice points, called as `scipy.interpolate.griddata` is.

    Parameters
    ----------
    points : array_like, shape (N, 2), or a tuple (x, y)
        Points of one lattice, in any order.
    values : array_like, shape (N, ...)
        As in SciPy, channels come last, here and in the result. NaN and masked values are holes.
    xi : array_like, shape (..., 2), or a tuple (x, y) of arrays that broadcast
    method : {"spectral", "cubic"}
        Both give the spectral interpolant, so that a call written for SciPy works unchanged.
    fill_value : float
        The result outside the data.
    smooth, tol, workers
        As for `Samples.interpolate`.
    tolerance : float, optional
        As for `Samples.from_points`.
    out : ndarray, optional
        Where to put the result.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> row, column = np.indices((30, 30)).reshape(2, -1)
    >>> x, y = column + row % 2 / 2, row * 0.866
    >>> fl.griddata((x, y), np.cos(x / 3) * y, ([0, 3 * np.pi, 50], 10)).round(3)
    array([ 10., -10.,  nan])
    """
    if method not in ("spectral", "cubic"):
        raise ValueError(
            f"method={method!r} is not offered: the interpolant is smooth and may overshoot the "
            "samples; leave method out, or use scipy.interpolate.griddata"
        )
    if isinstance(points, tuple) and len(points) == 2:
        points = np.stack(np.broadcast_arrays(*points), axis=-1)
    data, axes = as_floating(values), np.ndim(points) - 1
    if data.shape[:axes] != np.shape(points)[:-1]:
        raise ValueError(
            f"values must start with the points' shape {np.shape(points)[:-1]}, but have shape "
            f"{data.shape}; as in SciPy, channels go last"
        )
    channels = range(data.ndim - axes)
    last = [channel - len(channels) for channel in channels]
    samples = Samples.from_points(points, np.moveaxis(data, last, channels), tolerance=tolerance)
    p = samples.interpolate(tol, smooth=smooth, fill_value=fill_value, workers=workers)
    result = np.moveaxis(np.asarray(p(*xi) if isinstance(xi, tuple) else p(xi)), channels, last)
    return delivered(result, out)
