"""The deltoid, its weight and its orthogonal polynomials."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._kernels.special.recurrences import (
    chebyshev_polynomials,
    deltoid_weights,
    triangle_points,
)
from fastlattice._special.broadcast import Pairing, as_indices, common_shape, fill, flat
from fastlattice._special.hexagon import tc
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, as_floating, as_real, require_memory
from fastlattice._support.dimensions import paired_by_name


def _plane(x: ArrayLike, y: ArrayLike) -> tuple[Array, Array, np.dtype]:
    """Return x and y in double precision, and the precision that results should have."""
    given = [c if isinstance(c, int | float) else as_floating(c, "x and y") for c in (x, y)]
    return as_real(x, "x"), as_real(y, "y"), np.result_type(*given, 1.0)


def _chebyshev(second_kind: bool, m: Any, k: Any, x: Any, y: Any, workers: Any, out: Any) -> Any:
    m, k, x, y = paired_by_name((m, k, x, y))
    degree, index = as_indices(m, "m"), as_indices(k, "k")
    x, y, precision = _plane(x, y)
    pairing = Pairing(common_shape(degree.shape, index.shape), common_shape(x.shape, y.shape))
    if ((index < 0) | (index > degree)).any():
        raise ValueError("the indices must satisfy 0 <= k <= m")
    require_memory(1024 * int(degree.max(initial=0)), "a polynomial of this degree")
    coordinates = flat(x, pairing.point_shape), flat(y, pairing.point_shape)
    indices = [np.array(pairing.columns(each)) for each in (index, degree - index)]

    def task(start: int, stop: int, result: Array) -> None:
        chebyshev_polynomials(
            *coordinates, second_kind, *indices, pairing.share(start, stop), result
        )

    dtype, steps = precision.char.upper(), int(degree.max(initial=0))
    return fill(task, pairing.points, pairing.shape, dtype, (x, y), workers, out, steps)


@serial_blas
def chebyshev_t(
    m: ArrayLike,
    k: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
    """The generalized Chebyshev polynomial of the first kind, T_k^m(x, y), anywhere in the plane.

    Parameters
    ----------
    m, k : array_like of int
        The total degree, and an index with 0 <= k <= m.
    x, y : array_like
        All four arguments broadcast together. Indices on axes of their own share one recurrence.
    workers : int, optional
        Threads to use.
    out : ndarray, optional
        Where to put the complex result.

    Notes
    -----
    T_k^m = TC_(k, m-k, -m)(t), where (x, y) = ``to_deltoid(t)``. The weight is w_(-1/2).

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.special.chebyshev_t(1, 0, 3.0, 4.0))
    (3+4j)
    """
    return _chebyshev(False, m, k, x, y, workers, out)


@serial_blas
def chebyshev_u(
    m: ArrayLike,
    k: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
    """The polynomial of the second kind, U_k^m(x, y). `chebyshev_t` describes the parameters.

    Notes
    -----
    U_k^m = TS_(k+1, m-k+1, -m-2)(t) / TS_(1, 1, -2)(t). The weight is w_(1/2).

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.special.chebyshev_u(2, 1, 1.0, 0.0).real)
    8.0
    """
    return _chebyshev(True, m, k, x, y, workers, out)


@serial_blas
def to_deltoid(t: ArrayLike, *, workers: int | None = None) -> tuple[Any, Any]:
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
    The result maps back to (x, y) to rounding. The map flattens at the boundary, so t itself is
    determined only to the square root of that there, and to the cube root at the cusps.

    Examples
    --------
    >>> import fastlattice as fl
    >>> (3 * fl.special.from_deltoid(0.0, 0.0)).round(12)
    array([ 1.,  1., -2.])
    """
    x, y, precision = _plane(*paired_by_name((x, y)))
    shape = common_shape(x.shape, y.shape)
    coordinates = flat(x, shape), flat(y, shape)

    def task(start: int, stop: int, result: Array) -> None:
        triangle_points(*coordinates, start, stop, result.reshape(-1, 3))

    return fill(task, math.prod(shape), (*shape, 3), precision, (x, y), workers, out)


@serial_blas
def deltoid_weight(
    alpha: ArrayLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
    """The paper's weight w_α(x, y), and zero outside the deltoid.

    Notes
    -----
    w_α = (4π⁴/27)^α [4 - 3(x² + y² + 1)² + 8(x³ - 3xy²)]^α. With α = 1/2 it is the Jacobian of
    the map from (t1, t2).

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.special.deltoid_weight(0.5, [0.0, 2.0], 0.0).round(4)
    array([3.7988, 0.    ])
    """
    alpha, x, y = paired_by_name((alpha, x, y))
    x, y, precision = _plane(x, y)
    alpha = as_real(alpha, "alpha")
    shape = common_shape(alpha.shape, x.shape, y.shape)
    given = [flat(each, shape) for each in (alpha, x, y)]
    return fill(
        lambda *span: deltoid_weights(*given, *span),
        math.prod(shape),
        shape,
        precision,
        (alpha, x, y),
        workers,
        out,
    )
