"""The Dirichlet kernels of the hexagon, and the interpolating functions that are made from them.

`_kernels/special/cardinal.py` has closed forms for three kinds of sum: F_m over a closed hexagon of
frequencies of side m, S_m over the same with the weights 1/2 on its edges and 1/3 at its corners,
and C_r over two more cosets. In their terms, on a grid of N nodes:

    lattice                                Dirichlet kernel    N × cardinal function
    hexagon_hexagon                        F_n                 S_n
    hexagon_transpose, n = 3m              F_m + C_0           S_m + C_0
    hexagon_transpose, n = 3m + r, r > 0   F_m + C_r           F_m + (C_(r-1) + C_r) / 2

The last entry is the mean of the Dirichlet kernels of n - 1 and n. The first lattice has N = 3n²,
and the second has N = n².
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.folded import HEXAGONAL_LATTICES
from fastlattice._geometry.homogeneous import PLANE_TOLERANCE, as_homogeneous, refuse_off_plane
from fastlattice._kernels.special.cardinal import SumWeights, hexagonal_sums
from fastlattice._special.broadcast import (
    as_index_triples,
    as_indices,
    common_shape,
    flattened,
    run_over_points,
)
from fastlattice._support.blas import serial_blas
from fastlattice._support.memory import copied_to_out
from fastlattice._support.scalars import as_integer, check_choice
from fastlattice._support.types import Array

# How many elements of the group A₂ fix a node that is on no side of the triangle, on one, or on
# two.
_STABILISER_SIZES = np.array([1, 2, 6])


def _sum_weights(n: int, *, transposed: bool, is_cardinal: bool) -> SumWeights:
    """Return the factors of one entry of the table above."""
    r = n % 3 if transposed else 0
    cosets = [0.0, 0.0, 0.0]  # the factors of C_0 to C_2, which count only if `transposed`
    if not is_cardinal:
        cosets[r] = 1.0
        return SumWeights(1.0, 0.0, *cosets)
    node_count = n**2 if transposed else 3 * n**2
    weight = 1.0 / node_count
    if r == 0:
        cosets[0] = weight
        return SumWeights(0.0, weight, *cosets)
    cosets[r - 1] = cosets[r] = weight / 2
    return SumWeights(weight, 0.0, *cosets)


def _sum_over_frequencies(
    n: ArrayLike,
    t: ArrayLike,
    lattice: str,
    workers: int | None,
    out: Array | None,
    *,
    is_cardinal: bool,
) -> Array:
    """Return the Dirichlet kernel or the cardinal function. Each point may have its own n."""
    check_choice(lattice, "lattice", HEXAGONAL_LATTICES)
    transposed = lattice == "hexagon_transpose"
    points, precision = as_homogeneous(t)
    orders = as_indices(n, "n")
    as_integer(orders.min(initial=1), "n", least=1 if is_cardinal else 0)
    shape = common_shape(orders.shape, points.shape[:-1])
    coordinates = flattened(points, (*shape, 3))
    point_orders = flattened(orders, shape) if orders.size > 1 else None
    tolerance = PLANE_TOLERANCE[precision]

    def evaluate(order: int, flat_t: Array, start: int, stop: int, values: Array) -> None:
        m = order // 3 if transposed else order
        weights = _sum_weights(order, transposed=transposed, is_cardinal=is_cardinal)
        off_plane = hexagonal_sums(flat_t, tolerance, m, transposed, weights, start, stop, values)
        if off_plane:
            refuse_off_plane(points)

    def task(start: int, stop: int, values: Array) -> None:
        if point_orders is None:
            evaluate(int(orders.item()), coordinates, start, stop, values)
            return
        # The compiled loop takes one n at a time, so the points are grouped by their n.
        by_order = start + np.argsort(point_orders[start:stop], kind="stable")
        group_starts = np.flatnonzero(np.diff(point_orders[by_order])) + 1
        for group in np.split(by_order, group_starts):
            group_t = flattened(coordinates.reshape(-1, 3)[group], (len(group), 3))
            group_values = np.empty(len(group))
            evaluate(int(point_orders[group[0]]), group_t, 0, len(group), group_values)
            values[group] = group_values

    point_count = len(coordinates) // 3
    return run_over_points(
        task, point_count, shape, precision, inputs=(points,), workers=workers, out=out
    )


@serial_blas
def dirichlet(
    n: ArrayLike,
    t: ArrayLike,
    lattice: str = "hexagon_transpose",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array:
    """The Dirichlet kernel: the sum of φ_k(t) over a grid's closed frequency cell.

    Here φ_k(t) = exp(2πi k·t / 3), and the grid is ``hexagon_transpose(n)`` or
    ``hexagon_hexagon(n)``, as `lattice` says.

    Parameters
    ----------
    n : int, or array_like of int that broadcasts against the points
    t : array_like, shape (..., 3)
        Homogeneous coordinates.
    lattice : {"hexagon_transpose", "hexagon_hexagon"}
        These give Θ_n and D_n, in that order, of Li, Sun and Xu, "Discrete Fourier analysis with
        lattices on planar domains".
    workers : int, optional
        Threads to use.
    out : ndarray, optional
        Where to put the real result.

    Notes
    -----
    The cost does not depend on n, and the error is about n × machine epsilon of the peak
    everywhere, the removable singularities included.

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.special.dirichlet(6, (0, 0, 0)).round(12))
    43.0
    """
    return _sum_over_frequencies(n, t, lattice, workers, out, is_cardinal=False)


@serial_blas
def cardinal(
    n: ArrayLike,
    t: ArrayLike,
    lattice: str = "hexagon_transpose",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array:
    """The cardinal function Φ_n: 1 at the origin and its periodic copies, and 0 at other nodes.

    `dirichlet` describes the parameters.

    Notes
    -----
    Φ_n is the Dirichlet kernel with weights 1/2 on the edges of the frequency cell and 1/3 at its
    corners, divided by the number of nodes.

    Examples
    --------
    >>> import fastlattice as fl
    >>> abs(fl.special.cardinal(5, [(0, 0, 0), (0.2, 0.2, -0.4)])).round(12)
    array([1., 0.])
    """
    return _sum_over_frequencies(n, t, lattice, workers, out, is_cardinal=True)


def _barycentric(n: int, nodes: Array, basis: str, lattice: str) -> Array:
    """Check that these are nodes, and return n times their barycentric coordinates, (3, ...)."""
    j1 = nodes[..., 0]
    j2 = nodes[..., 1]
    barycentric = np.stack([j1, j2, n + nodes[..., 2]])
    least = 1 if basis == "sine" else 0  # A sine grid has no nodes on the sides.
    is_node = barycentric.min(axis=0) >= least
    if lattice == "hexagon_transpose":
        is_node &= (j1 - j2) % 3 == 0
    if not is_node.all():
        raise ValueError(
            f"j = {nodes[~is_node][0].tolist()} is not a node of this {basis} grid; "
            "the nodes are n * to_homogeneous(TriangleGrid(n, basis, lattice).points)"
        )
    return barycentric


@serial_blas
def lagrange(
    n: int,
    j: ArrayLike,
    t: ArrayLike,
    basis: str = "cosine",
    lattice: str = "hexagon_transpose",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Array:
    """The function on the triangle that is 1 at the node j / n and 0 at the other nodes.

    Parameters
    ----------
    n : int
        The grid is ``TriangleGrid(n, basis, lattice)``.
    j : array_like of int, shape (..., 3)
        Nodes of the triangle, times n. Their leading axes broadcast against those of `t`.
    t : array_like, shape (..., 3)
        Homogeneous coordinates.
    basis : {"cosine", "sine"}
        These give the Lagrange functions of the interpolants L*_n and L_n, in that order, of Li,
        Sun and Xu, "Discrete Fourier analysis with lattices on planar domains".
    lattice, workers, out
        As for `dirichlet`.

    Notes
    -----
    This is Σ_σ ±Φ_n(t - jσ / n), where Φ_n is `cardinal`. The jσ are the distinct images of j under
    the group A₂ of three rotations and three reflections. The sign is minus only for a reflection
    in the sine basis. The cost does not depend on n.

    Examples
    --------
    >>> import fastlattice as fl
    >>> abs(fl.special.lagrange(6, (1, 1, -2), [(1 / 6, 1 / 6, -1 / 3), (0, 0, 0)])).round(12)
    array([1., 0.])
    """
    check_choice(basis, "basis", ("cosine", "sine"))
    n = as_integer(n, "n")
    nodes = as_index_triples(j, "j")
    points, precision = as_homogeneous(t)
    barycentric = _barycentric(n, nodes, basis, lattice)
    cardinal(n, t, lattice, workers=workers)  # This checks the points as they were given.
    total = np.zeros(common_shape(nodes.shape[:-1], points.shape[:-1]))

    # Whole periods go first, so that subtracting a node rounds no digit away.
    with np.errstate(invalid="ignore"):
        reduced = np.fmod(points[..., :2], 3)

    # The group A₂ is the three cyclic shifts, each with or without j -> -(j2, j1, j3).
    reflection_sign = -1 if basis == "sine" else 1
    for shift in range(3):
        rotated = np.roll(nodes, shift, axis=-1)[..., :2]
        reflected = -rotated[..., ::-1]
        for image, sign in ((rotated, 1), (reflected, reflection_sign)):
            offset = reduced - image / n
            offset = np.concatenate([offset, -offset.sum(axis=-1, keepdims=True)], axis=-1)
            total += sign * cardinal(n, offset, lattice, workers=workers)

    sides_touched = (barycentric == 0).sum(axis=0)
    total /= _STABILISER_SIZES[sides_touched]
    result = copied_to_out(total.astype(precision, copy=False), out)
    return result[()] if out is None else result
