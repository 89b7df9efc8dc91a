"""Generalized cosines and sines, and the kernels built from them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.folded import HEXAGONAL_LATTICES
from fastlattice._geometry.homogeneous import OFF_PLANE, as_homogeneous, refuse_off_plane
from fastlattice._kernels.special.cardinal import hexagonal_sums
from fastlattice._kernels.special.cosines import generalized_cosines
from fastlattice._special.broadcast import Pairing, as_indices, common_shape, fill, flat
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, as_integer, check_choice, delivered
from fastlattice._support.threads import checkpoint

# Indices are taken in groups with few enough distinct factors for their tables to stay in cache.
_GROUP = 4096


def _as_triples(data: ArrayLike, name: str) -> Array:
    triples = as_indices(data, name)
    if triples.shape[-1:] != (3,):
        raise ValueError(f"{name} must have shape (..., 3), not {triples.shape}")
    unbalanced = triples[triples.sum(axis=-1) != 0]
    if len(unbalanced):
        raise ValueError(f"an index {name} must sum to zero, but {unbalanced[0].tolist()} does not")
    return triples


def _cosines(odd: bool, k: ArrayLike, t: ArrayLike, workers: int | None, out: Array | None) -> Any:
    indices, (points, precision) = _as_triples(k, "k"), as_homogeneous(t)
    pairing = Pairing(indices.shape[:-1], points.shape[:-1])
    coordinates = flat(points, (*pairing.point_shape, 3))
    a, b = (pairing.columns(i) for i in (indices[..., 1] - indices[..., 2], indices[..., 0]))
    groups = []
    for first in range(0, len(a), _GROUP):
        tables = [factor[first : first + _GROUP].astype(float) for factor in (a, b)]
        pairs = np.zeros((len(tables[0]), 2), np.int64)
        if not pairing.paired:
            for side, table in enumerate(tables):
                distinct, pairs[:, side] = np.unique(table[:, 0], return_inverse=True)
                tables[side] = distinct.reshape(-1, 1)
        groups.append((2 * first * pairing.steps[0], (*tables, pairs)))

    def task(start: int, stop: int, result: Array) -> None:
        for skip, group in groups:
            checkpoint()
            given = coordinates, OFF_PLANE[precision], odd, *group, pairing.share(start, stop)
            if generalized_cosines(*given, result.view(np.float64)[skip:]):
                refuse_off_plane(points)

    return fill(
        task, pairing.points, pairing.shape, precision.char.upper(), (points,), workers, out
    )


@serial_blas
def tc(k: ArrayLike, t: ArrayLike, *, workers: int | None = None, out: Array | None = None) -> Any:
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
    TC_k(t) = (1/6) Σ_σ φ_k(tσ) over the group A₂, where φ_k(t) = exp(2πi k·t / 3).

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.special.tc((1, 1, -2), (0.5, 0.0, -0.5)).real.round(12))
    -0.333333333333
    """
    return _cosines(False, k, t, workers, out)


@serial_blas
def ts(k: ArrayLike, t: ArrayLike, *, workers: int | None = None, out: Array | None = None) -> Any:
    """The generalized sine TS_k(t), a Dirichlet eigenfunction. `tc` describes the parameters.

    Notes
    -----
    TS_k(t) = (1/6i) Σ_σ sign(σ) φ_k(tσ).

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.special.ts((1, 1, -2), (0.25, 0.25, -0.5)).real.round(12))
    -0.666666666667
    """
    return _cosines(True, k, t, workers, out)


def _kernel(
    shared: bool, n: Any, t: ArrayLike, lattice: str, workers: int | None, out: Array | None
) -> Any:
    check_choice(lattice, "lattice", HEXAGONAL_LATTICES)
    (points, precision), transposed = as_homogeneous(t), lattice == "hexagon_transpose"
    orders = as_indices(n, "n")
    as_integer(orders.min(initial=1), "n", int(shared))
    shape = common_shape(orders.shape, points.shape[:-1])
    coordinates = flat(points, (*shape, 3))
    each = flat(orders, shape) if orders.size > 1 else None

    def evaluate(order: int, triples: Array, start: int, stop: int, result: Array) -> None:
        m, residue = divmod(order, 3) if transposed else (order, 0)
        mix = np.zeros(5)  # in the order that `hexagonal_sums` documents
        mix[int(shared and not residue)] = mix[2 + residue] = 1
        if shared and residue:  # the mean of this kernel and the one before
            mix[1 + residue] = mix[2 + residue] = 0.5
        mix /= order**2 * (1 if transposed else 3) if shared else 1
        if hexagonal_sums(
            triples, OFF_PLANE[precision], m, transposed, (*mix,), start, stop, result
        ):
            refuse_off_plane(points)

    def task(start: int, stop: int, result: Array) -> None:
        if each is None:
            evaluate(int(orders.item()), coordinates, start, stop, result)
            return
        ranked = start + np.argsort(each[start:stop], kind="stable")
        for same in np.split(ranked, np.flatnonzero(np.diff(each[ranked])) + 1):
            values, triples = np.empty(len(same)), coordinates.reshape(-1, 3)[same]
            evaluate(int(each[same[0]]), flat(triples, triples.shape), 0, len(same), values)
            result[same] = values

    return fill(task, len(coordinates) // 3, shape, precision, (points,), workers, out)


@serial_blas
def dirichlet(
    n: ArrayLike,
    t: ArrayLike,
    lattice: str = "hexagon_transpose",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
    """The Dirichlet kernel: the sum of φ_k(t) over a grid's closed frequency cell.

    Parameters
    ----------
    n : int, or array_like of int that broadcasts against the points
    t : array_like, shape (..., 3)
        Homogeneous coordinates.
    lattice : {"hexagon_transpose", "hexagon_hexagon"}
        The paper's Θ_n, or its D_n.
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
    return _kernel(False, n, t, lattice, workers, out)


@serial_blas
def cardinal(
    n: ArrayLike,
    t: ArrayLike,
    lattice: str = "hexagon_transpose",
    *,
    workers: int | None = None,
    out: Array | None = None,
) -> Any:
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
    return _kernel(True, n, t, lattice, workers, out)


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
) -> Any:
    """The function on the triangle that is 1 at the node j / n and 0 at the other nodes.

    Parameters
    ----------
    n : int
    j : array_like of int, shape (..., 3)
        Nodes of the triangle, times n. Their leading axes broadcast against those of `t`.
    t : array_like, shape (..., 3)
    basis : {"cosine", "sine"}
        The Lagrange functions of the paper's L*_n, or of its L_n.
    lattice, workers, out
        As for `dirichlet`.

    Notes
    -----
    This is Σ_σ ±Φ_n(t - jσ / n) over the distinct images of the node, at constant cost.

    Examples
    --------
    >>> import fastlattice as fl
    >>> abs(fl.special.lagrange(6, (1, 1, -2), [(1 / 6, 1 / 6, -1 / 3), (0, 0, 0)])).round(12)
    array([1., 0.])
    """
    check_choice(basis, "basis", ("cosine", "sine"))
    n, nodes, (points, precision) = as_integer(n, "n"), _as_triples(j, "j"), as_homogeneous(t)
    barycentric = np.stack([nodes[..., 0], nodes[..., 1], n + nodes[..., 2]])
    valid = barycentric.min(axis=0) >= (basis == "sine")
    if lattice == "hexagon_transpose":
        valid &= (nodes[..., 0] - nodes[..., 1]) % 3 == 0
    if not valid.all():
        raise ValueError(
            f"j = {nodes[~valid][0].tolist()} is not a node of this {basis} grid; "
            "the nodes are n * to_homogeneous(TriangleGrid(n, basis, lattice).points)"
        )
    cardinal(n, t, lattice, workers=workers)  # checks the points as they were given
    shape = common_shape(nodes.shape[:-1], points.shape[:-1])
    # Whole periods go first, so that subtracting a node rounds no digit away.
    with np.errstate(invalid="ignore"):
        near, total = np.fmod(points[..., :2], 3), np.zeros(shape)
    for turn in range(3):
        turned = np.roll(nodes, turn, axis=-1)
        for image, sign in (
            (turned[..., :2], 1),
            (-turned[..., 1::-1], -1 if basis == "sine" else 1),
        ):
            gap = near - image / n
            gap = np.concatenate([gap, -gap.sum(axis=-1, keepdims=True)], axis=-1)
            total += sign * cardinal(n, gap, lattice, workers=workers)
    total /= np.array([1, 2, 6])[(barycentric == 0).sum(axis=0)]
    result = delivered(total.astype(precision, copy=False), out)
    return result[()] if out is None else result
