"""The generalized cosines and sines, which are the even and the odd waves of the triangle.

The kernel takes an index k as the two numbers a = k2 - k3 and b = k1, and tabulates the factors of
each distinct one. `_kernels/special/cosines.py` has the formula.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.homogeneous import PLANE_TOLERANCE, as_homogeneous, refuse_off_plane
from fastlattice._kernels.special.cosines import generalized_cosines
from fastlattice._special.broadcast import (
    Pairing,
    as_index_triples,
    complex_type,
    flattened,
    run_over_points,
)
from fastlattice._support.blas import serial_blas
from fastlattice._support.threads import checkpoint
from fastlattice._support.types import Array

# The number of indices in one call of the kernel is a judgement. With fewer, they share fewer
# tables. With more, the tables leave the cache.
_GROUP_SIZE = 4096


class _IndexGroup(NamedTuple):
    """Successive indices that one call of the kernel evaluates."""

    first: int  # the number of the group's first index
    a: Array  # the distinct values, as rows
    b: Array
    pairs: Array  # (indices, 2): each index's row of `a` and its row of `b`


def _distinct_rows(column: Array) -> tuple[Array, Array]:
    """Return the distinct entries of a column, as a column, and where each entry is among them."""
    distinct, rows = np.unique(column[:, 0], return_inverse=True)
    return distinct.reshape(-1, 1), rows


def _index_groups(indices: Array, pairing: Pairing) -> list[_IndexGroup]:
    """Cut the indices into groups, and list the distinct a and b of each group."""
    all_a = pairing.index_rows(indices[..., 1] - indices[..., 2])
    all_b = pairing.index_rows(indices[..., 0])
    groups = []
    for first in range(0, len(all_a), _GROUP_SIZE):
        a = all_a[first : first + _GROUP_SIZE].astype(float)
        b = all_b[first : first + _GROUP_SIZE].astype(float)
        pairs = np.zeros((len(a), 2), np.int64)
        if pairing.is_table:
            a, pairs[:, 0] = _distinct_rows(a)
            b, pairs[:, 1] = _distinct_rows(b)
        groups.append(_IndexGroup(first, a, b, pairs))
    return groups


def _evaluate(
    k: ArrayLike, t: ArrayLike, workers: int | None, out: Array | None, *, sine: bool
) -> Array:
    """Return TC_k(t), or with `sine` TS_k(t)."""
    indices = as_index_triples(k, "k")
    points, precision = as_homogeneous(t)
    pairing = Pairing(indices.shape[:-1], points.shape[:-1])
    coordinates = flattened(points, (*pairing.point_shape, 3))
    groups = _index_groups(indices, pairing)
    tolerance = PLANE_TOLERANCE[precision]

    def task(start: int, stop: int, values: Array) -> None:
        point_range = pairing.point_range(start, stop)
        for first, a, b, pairs in groups:
            checkpoint()
            reals = values.view(np.float64)[2 * first * pairing.index_step :]
            off_plane = generalized_cosines(
                coordinates, tolerance, sine, a, b, pairs, point_range, reals
            )
            if off_plane:
                refuse_off_plane(points)

    dtype = complex_type(precision)
    return run_over_points(
        task, pairing.point_count, pairing.shape, dtype, inputs=(points,), workers=workers, out=out
    )


@serial_blas
def tc(
    k: ArrayLike, t: ArrayLike, *, workers: int | None = None, out: Array | None = None
) -> Array:
    """The generalized cosine TC_k(t), a Neumann eigenfunction of the triangle.

    Parameters
    ----------
    k : array_like of int, shape (..., 3)
        Indices that sum to zero.
    t : array_like, shape (..., 3)
        Homogeneous coordinates. Their leading axes broadcast against those of `k`; a basis matrix
        such as ``tc(k[:, None], t)`` shares its sines and cosines between the indices.
    workers : int, optional
        Threads to use.
    out : ndarray, optional
        Where to put the complex result.

    Notes
    -----
    TC_k(t) = (1/6) Σ_σ φ_k(tσ) over the group A₂, where φ_k(t) = exp(2πi k·t / 3). The tσ are the
    six images of t: its cyclic permutations, and the negatives of its other three permutations.

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.special.tc((1, 1, -2), (0.5, 0.0, -0.5)).real.round(12))
    -0.333333333333
    """
    return _evaluate(k, t, workers, out, sine=False)


@serial_blas
def ts(
    k: ArrayLike, t: ArrayLike, *, workers: int | None = None, out: Array | None = None
) -> Array:
    """The generalized sine TS_k(t), a Dirichlet eigenfunction. `tc` describes the parameters.

    Notes
    -----
    TS_k(t) = (1/6i) Σ_σ sign(σ) φ_k(tσ), where sign(σ) is -1 for a reflection and otherwise 1.

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.special.ts((1, 1, -2), (0.25, 0.25, -0.5)).real.round(12))
    -0.666666666667
    """
    return _evaluate(k, t, workers, out, sine=True)
