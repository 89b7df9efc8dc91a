"""Homogeneous coordinates (t1, t2, t3), with t1 + t2 + t3 = 0."""

import math
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, as_floating, as_points

# How far the sum may be from zero, relative to 1 + |t1| + |t2|, by the precision it came in.
OFF_PLANE = {np.dtype("d"): 1e-10, np.dtype("f"): 1e-6}


def as_homogeneous(t: ArrayLike) -> tuple[Array, np.dtype]:
    """Return `t` in double precision, and the precision that results should have."""
    given = as_floating(t, "t")
    return as_points(given, "t", 3), given.dtype


def refuse_off_plane(t: Array) -> NoReturn:
    flat = t.reshape(-1, 3)
    worst = flat[np.nanargmax(np.abs(flat.sum(axis=1)) / (1 + np.abs(flat[:, :2]).sum(axis=1)))]
    raise ValueError(
        f"t must lie on the plane t1 + t2 + t3 = 0, but {worst.tolist()} sums to "
        f"{worst.sum():.3g}; convert Cartesian points with to_homogeneous"
    )


@serial_blas
def to_homogeneous(points: ArrayLike) -> Array:
    """Convert Cartesian points, shape (..., 2), to homogeneous ones, shape (..., 3).

    The hexagon of the named grids becomes the cube's section ``max |t_i| <= 1``.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.to_homogeneous([0.0, 1.0])
    array([-0.5,  1. , -0.5])
    """
    given = as_floating(points, "points")
    x, y = np.moveaxis(as_points(given), -1, 0)
    with np.errstate(invalid="ignore"):
        t1 = (math.sqrt(3) * x - y) / 2
        return np.stack([t1, y, -t1 - y], axis=-1).astype(given.dtype, copy=False)


@serial_blas
def to_cartesian(t: ArrayLike) -> Array:
    """Convert homogeneous points, shape (..., 3), to Cartesian ones, shape (..., 2).

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.to_cartesian([-0.5, 1.0, -0.5])
    array([0., 1.])
    """
    t, dtype = as_homogeneous(t)
    t1, t2, t3 = np.moveaxis(t, -1, 0)
    with np.errstate(invalid="ignore"):
        if (np.abs(t1 + t2 + t3) > OFF_PLANE[dtype] * (1 + np.abs(t1) + np.abs(t2))).any():
            refuse_off_plane(t)
        return np.stack([(2 * t1 + t2) / math.sqrt(3), t2], axis=-1).astype(dtype, copy=False)
