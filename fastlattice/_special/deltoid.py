"""The deltoid, its weight and its orthogonal polynomials.

A point of the triangle has homogeneous coordinates t = (t1, t2, t3), which sum to zero. TC_k(t) and
TS_k(t) are the generalized cosines and sines of `cosines.py`.

The first generalized cosine, x + iy = TC_(0, 1, -1)(t), maps the triangle onto the region inside
Steiner's hypocycloid, which is the deltoid. Every other generalized cosine is a polynomial in x and
y, just as cos nθ is one in cos θ. Koornwinder first studied them, in "Orthogonal polynomials in two
variables which are eigenfunctions of two algebraically independent partial differential operators".
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._kernels.special.chebyshev import chebyshev_polynomials
from fastlattice._kernels.special.deltoid import deltoid_weights, triangle_points
from fastlattice._special.broadcast import (
    Pairing,
    as_indices,
    common_shape,
    complex_type,
    flattened,
    run_over_points,
)
from fastlattice._special.cosines import tc
from fastlattice._support.arrays import as_floating, as_real
from fastlattice._support.blas import serial_blas
from fastlattice._support.dimensions import paired_by_name
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

# The kernel's table takes 512 bytes for each degree, as 32 complex numbers. The check of memory
# allows for two such tables.
_BYTES_PER_DEGREE = 1024


def _result_precision(x: ArrayLike, y: ArrayLike) -> np.dtype:
    """Return the real type of results. As in NumPy, a Python number takes the other's precision."""
    coordinates = [
        value if isinstance(value, int | float) else as_floating(value, "x and y")
        for value in (x, y)
    ]
    return np.result_type(*coordinates, 1.0)


def _check_indices(degrees: Array, indices: Array) -> None:
    """Raise unless every k is from 0 to its m."""
    is_wrong = (indices < 0) | (indices > degrees)
    if is_wrong.any():
        m, k = np.broadcast_arrays(degrees, indices)
        raise ValueError(
            f"the indices must satisfy 0 <= k <= m, but m = {m[is_wrong][0]} and "
            f"k = {k[is_wrong][0]} do not; give the degree m first"
        )


def _chebyshev(
    m: ArrayLike,
    k: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    workers: int | None,
    out: Array | None,
    *,
    second_kind: bool,
) -> Array:
    """Return T_k^m(x, y), or for the second kind U_k^m(x, y)."""
    m, k, x, y = paired_by_name((m, k, x, y))
    degrees = as_indices(m, "m")
    indices = as_indices(k, "k")
    precision = _result_precision(x, y)
    x = as_real(x, "x")
    y = as_real(y, "y")
    pairing = Pairing(common_shape(degrees.shape, indices.shape), common_shape(x.shape, y.shape))
    _check_indices(degrees, indices)
    highest_degree = int(degrees.max(initial=0))
    require_memory(_BYTES_PER_DEGREE * highest_degree, "a polynomial of this degree")

    flat_x = flattened(x, pairing.point_shape)
    flat_y = flattened(y, pairing.point_shape)
    # The kernel takes the indices as a = k and b = m - k.
    a = np.array(pairing.index_rows(indices))
    b = np.array(pairing.index_rows(degrees - indices))

    def task(start: int, stop: int, values: Array) -> None:
        point_range = pairing.point_range(start, stop)
        chebyshev_polynomials(flat_x, flat_y, second_kind, a, b, point_range, values)

    return run_over_points(
        task,
        pairing.point_count,
        pairing.shape,
        complex_type(precision),
        inputs=(x, y),
        workers=workers,
        out=out,
        extra_work=highest_degree,  # the steps of the recurrence
    )


@serial_blas
def chebyshev_t(
    m: ArrayLike,
    k: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array:
    """The generalized Chebyshev polynomial of the first kind, T_k^m(x, y), anywhere in the plane.

    Parameters
    ----------
    m, k : array_like of int
        The total degree, and an index with 0 <= k <= m.
    x, y : array_like
        All four arguments broadcast together. If the indices vary along other axes than the points,
        as with ``m[:, None]`` and 1-D points, one recurrence at each point serves them all.
    workers : int, optional
        Threads to use.
    out : ndarray, optional
        Where to put the complex result.

    Notes
    -----
    T_k^m = TC_(k, m-k, -m)(t), where (x, y) = ``to_deltoid(t)`` and TC is `tc`. These polynomials
    are orthogonal on the deltoid with the weight w_(-1/2) of `deltoid_weight`.

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.special.chebyshev_t(1, 0, 3.0, 4.0))
    (3+4j)
    """
    return _chebyshev(m, k, x, y, workers, out, second_kind=False)


@serial_blas
def chebyshev_u(
    m: ArrayLike,
    k: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array:
    """The polynomial of the second kind, U_k^m(x, y). `chebyshev_t` describes the parameters.

    Notes
    -----
    U_k^m = TS_(k+1, m-k+1, -m-2)(t) / TS_(1, 1, -2)(t), where TS is `ts`. These polynomials are
    orthogonal on the deltoid with the weight w_(1/2) of `deltoid_weight`.

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.special.chebyshev_u(2, 1, 1.0, 0.0).real)
    8.0
    """
    return _chebyshev(m, k, x, y, workers, out, second_kind=True)


@serial_blas
def to_deltoid(t: ArrayLike, *, workers: int | None = None) -> tuple[Array, Array]:
    """Map homogeneous points to the deltoid: return x and y, the parts of TC_(0, 1, -1)(t).

    Examples
    --------
    >>> import fastlattice as fl
    >>> x, y = fl.special.to_deltoid((1, 0, -1))
    >>> print(x.round(12), y.round(3))
    -0.5 0.866
    """
    z = tc((0, 1, -1), t, workers=workers)
    return z.real, z.imag


@serial_blas
def from_deltoid(
    x: ArrayLike, y: ArrayLike, *, workers: int | None = None, out: Array | None = None
) -> Array:
    """Return the t in the triangle, shape (..., 3), that maps to (x, y); NaN outside the deltoid.

    Notes
    -----
    The result maps back to (x, y) to rounding. The map's Jacobian vanishes on the boundary, so a
    rounding error ε in (x, y) moves t by about ε^(1/2) there, and by ε^(1/3) at the cusps.

    Examples
    --------
    >>> import fastlattice as fl
    >>> (3 * fl.special.from_deltoid(0.0, 0.0)).round(12)
    array([ 1.,  1., -2.])
    """
    x, y = paired_by_name((x, y))
    precision = _result_precision(x, y)
    x = as_real(x, "x")
    y = as_real(y, "y")
    shape = common_shape(x.shape, y.shape)
    flat_x = flattened(x, shape)
    flat_y = flattened(y, shape)

    def task(start: int, stop: int, values: Array) -> None:
        triangle_points(flat_x, flat_y, start, stop, values.reshape(-1, 3))

    return run_over_points(
        task, math.prod(shape), (*shape, 3), precision, inputs=(x, y), workers=workers, out=out
    )


@serial_blas
def deltoid_weight(
    alpha: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array:
    """The weight w_α(x, y) of the deltoid's orthogonal polynomials, and zero outside the deltoid.

    Notes
    -----
    w_α = (4π⁴/27)^α [4 - 3(x² + y² + 1)² + 8(x³ - 3xy²)]^α. With α = 1/2 it is the Jacobian of
    the map from (t1, t2) to (x, y).

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.special.deltoid_weight(0.5, [0.0, 2.0], 0.0).round(4)
    array([3.7988, 0.    ])
    """
    alpha, x, y = paired_by_name((alpha, x, y))
    precision = _result_precision(x, y)
    x = as_real(x, "x")
    y = as_real(y, "y")
    alpha = as_real(alpha, "alpha")
    shape = common_shape(alpha.shape, x.shape, y.shape)
    flat_alpha = flattened(alpha, shape)
    flat_x = flattened(x, shape)
    flat_y = flattened(y, shape)

    def task(start: int, stop: int, values: Array) -> None:
        deltoid_weights(flat_alpha, flat_x, flat_y, start, stop, values)

    return run_over_points(
        task, math.prod(shape), shape, precision, inputs=(alpha, x, y), workers=workers, out=out
    )
