"""Homogeneous coordinates (t1, t2, t3) of the plane, in which a hexagon's sides are all alike.

They are a point's components along three directions that are 120° apart, and so they sum to zero:

    t1 = (√3 x - y) / 2,    t2 = y,    t3 = -t1 - t2.

See Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar domains", section 3.4.
"""

from __future__ import annotations

import math
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._support.arrays import as_floating
from fastlattice._support.blas import serial_blas
from fastlattice._support.shapes import as_points
from fastlattice._support.types import Array

# For each precision of t, |t1 + t2 + t3| may be up to this times 1 + |t1| + |t2|.
# These are judgements. Smaller ones would refuse points that a few operations have rounded, and
# larger ones would let a wrong t3 pass, since only t1 and t2 are used.
PLANE_TOLERANCE = {np.dtype(np.float64): 1e-10, np.dtype(np.float32): 1e-6}


def as_homogeneous(t: ArrayLike) -> tuple[Array, np.dtype]:
    """Return `t` in double precision, and the precision that results should have."""
    array = as_floating(t, "t")
    return as_points(array, "t", width=3), array.dtype


def refuse_off_plane(t: Array) -> NoReturn:
    """Raise the error for points that do not sum to zero, quoting the worst of them."""
    points = t.reshape(-1, 3)
    relative_sums = np.abs(points.sum(axis=1)) / (1 + np.abs(points[:, :2]).sum(axis=1))
    worst = points[np.nanargmax(relative_sums)]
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
    array = as_floating(points, "points")
    x, y = np.moveaxis(as_points(array), -1, 0)
    with np.errstate(invalid="ignore"):
        t1 = (math.sqrt(3) * x - y) / 2
        return np.stack([t1, y, -t1 - y], axis=-1).astype(array.dtype, copy=False)


@serial_blas
def to_cartesian(t: ArrayLike) -> Array:
    """Convert homogeneous points, shape (..., 3), to Cartesian ones, shape (..., 2).

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.to_cartesian([-0.5, 1.0, -0.5])
    array([0., 1.])
    """
    points, precision = as_homogeneous(t)
    t1, t2, t3 = np.moveaxis(points, -1, 0)
    tolerance = PLANE_TOLERANCE[precision]
    with np.errstate(invalid="ignore"):
        if (np.abs(t1 + t2 + t3) > tolerance * (1 + np.abs(t1) + np.abs(t2))).any():
            refuse_off_plane(points)
        return np.stack([(2 * t1 + t2) / math.sqrt(3), t2], axis=-1).astype(precision, copy=False)
