"""Band structures, by LOBPCG (Knyazev, "Toward the optimal preconditioned eigensolver")."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._solvers.media.coefficients import conductivity, scalar
from fastlattice._solvers.media.medium import Medium
from fastlattice._solvers.symbols import Data, check_spectral
from fastlattice._support.blas import scipy_linalg, serial_blas
from fastlattice._support.checks import (
    Array,
    as_integer,
    as_points,
    as_positive,
    check_finite,
    require_memory,
)
from fastlattice._support.progress import progress_bar

# A dense solver takes this many nodes, or this many for each band.
_DENSE_NODES, _DENSE_PER_BAND = 128, 6
# Further bands are carried along, unconverged, so that one which crosses from above is there.
_SPARE_BANDS = 3
# Noise of this size gives the start a part of every symmetry, which iteration could never add.
_SEED = 1e-2
# The iterations between checks. Each check restarts them.
_ROUNDS = 6, 6, 12, 25, 50, 100, 200, 400


@dataclass(frozen=True, eq=False)
class Bands:
    """The result of `bands`.

    Attributes
    ----------
    eigenvalues : ndarray, shape (..., count)
        Ascending.
    modes : ndarray, shape (..., count, *grid.shape), or None
        The periodic part u at the nodes, scaled so that the mean of ``weight * abs(u)**2`` is 1.

    Examples
    --------
    >>> import fastlattice as fl
    >>> fl.solve.bands(fl.square_square(2), [0.5, 0], 1, modes=True).modes.shape
    (1, 4, 4)
    """

    eigenvalues: Array
    modes: Array | None = field(default=None, repr=False)


def _best_within(medium: Medium, weight: Array, basis: Array, count: int) -> tuple[Array, Array]:
    """Return the lowest Ritz values and vectors among some orthonormal rows."""
    eigh = scipy_linalg().eigh
    stiffness, mass = (basis.conj() @ own.T for own in (medium(basis), medium.times(weight, basis)))
    levels, vectors = eigh(stiffness, mass, subset_by_index=(0, count - 1))
    return levels, vectors.T @ basis


def _lowest(
    medium: Medium, weight: Array, count: int, accuracy: float, last: Array | None
) -> tuple[Array, Array]:
    """Return `count` eigenvalues, and at least as many vectors, as rows."""
    from scipy.sparse.linalg import lobpcg

    size, block = len(medium.levels), count + max(_SPARE_BANDS, count // 5)
    if size <= max(_DENSE_NODES, _DENSE_PER_BAND * block):
        return _best_within(medium, weight, np.eye(size, dtype=complex), count)
    order = np.argsort(medium.levels, kind="stable")[: 2 * block]
    shift = medium.levels[order[block]] / 2 + medium.depth / 4
    gain, waves = shift / (medium.levels + shift), np.zeros((len(order), size), complex)
    waves[np.arange(len(order)), order] = 1
    basis = waves if last is None else np.linalg.qr(np.vstack([waves, last]).T)[0].T
    _, vectors = _best_within(medium, weight, basis, block)
    noise = np.random.default_rng(0).normal(size=(block, 2 * size)).view(complex) * gain**2
    vectors += noise * (_SEED * np.linalg.norm(vectors[0]) / np.linalg.norm(noise[0]))
    unit = float(weight.mean())
    for iterations in _ROUNDS:
        with warnings.catch_warnings(
            action="ignore"
        ):  # about the spare bands; the rest are checked
            levels, columns = lobpcg(
                lambda x: medium(x.T).T / shift,
                vectors.T,
                None if weight.size == 1 else lambda x: medium.times(weight, x.T).T / unit,
                lambda x: gain[:, None] * x,
                tol=accuracy / 2,
                maxiter=iterations,
                largest=False,
            )
        levels, vectors = levels[:count] * shift / unit, columns.T / unit**0.5
        wanted = vectors[:count]
        residuals = medium(wanted) - levels[:, None] * medium.times(weight, wanted)
        if (worst := np.linalg.norm(residuals, axis=1).max() * unit**0.5 / shift) <= accuracy:
            return levels, vectors
    raise ValueError(
        f"the bands did not converge: the residual is {worst:.1e}; loosen tol, or lower the "
        "contrast"
    )


@serial_blas
def bands(
    grid: Grid,
    k: ArrayLike,
    count: int,
    potential: Data = 0,
    a: Data = 1,
    weight: Data = 1,
    tol: float = 1e-8,
    modes: bool = False,
    *,
    workers: int | None = None,
) -> Bands:
    """Solve -∇·(a∇ψ) + potential ψ = λ weight ψ, for ψ = exp(i k·x) u(x) with a periodic u.

    Parameters
    ----------
    grid : Grid
    k : array_like, shape (..., d)
        Cartesian Bloch vectors, in radians per unit length. Each starts from the modes of the last.
    count : int
        How many of the lowest bands.
    potential, a, weight : constant, node values or function
        Real, as for `elliptic`. `weight` is positive.
    tol : float
        The error of the eigenvalues and, if they are asked for, the residual of the modes. Both
        are relative to the scale of these bands.
    modes : bool
        Return u too.
    workers : int, optional
        Threads to use.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> free = fl.solve.bands(fl.square_square(8), [[0, 0], [np.pi, 0]], 2)
    >>> np.abs(free.eigenvalues / np.pi**2).round(8)
    array([[0., 4.],
           [1., 1.]])
    """
    check_spectral(grid, periodic=True)
    points, count, tol = (
        as_points(k, "k", len(grid.shape)),
        as_integer(count, "count"),
        as_positive(tol, "tol"),
    )
    check_finite(points, "k")
    if count > grid.size:
        raise ValueError(
            f"count is {count:,}, but a grid of {grid.size:,} nodes has only as many bands"
        )
    stack = points.reshape(-1, len(grid.shape))
    require_memory(
        16 * grid.size * (count + _SPARE_BANDS) * (40 + modes * len(stack)), "these bands"
    )
    potential, weight, a = (
        scalar(grid, potential, "potential"),
        scalar(grid, weight, "weight"),
        conductivity(grid, a),
    )
    if weight.min() <= 0:
        raise ValueError("weight must be positive at every node")
    levels, found = (
        np.empty((len(stack), count)),
        np.empty((len(stack) * modes, count, *grid.shape), complex),
    )
    # A constant part of the potential only shifts the bands, and would cost them digits.
    floor = float((potential / weight).min())
    # An eigenvalue's error is about the square of its residual.
    accuracy, vectors, raised = (
        tol if modes else tol**0.5 / 30,
        None,
        potential - floor * weight if floor else potential,
    )
    with progress_bar(len(stack), "solving", " k") as bar:
        for i, own in enumerate(stack):
            medium = Medium(geometry_of(grid), a, raised, own, workers)
            levels[i], vectors = _lowest(medium, weight, count, accuracy, vectors)
            if modes:
                found[i] = medium.to_nodes(vectors[:count]) * grid.size**0.5
            bar.update()
    lead = points.shape[:-1]
    return Bands(
        (levels + floor).reshape(*lead, count),
        found.reshape(*lead, count, *grid.shape) if modes else None,
    )
