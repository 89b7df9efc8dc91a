"""Band structures: the lowest eigenvalues of a medium at each Bloch vector."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._solvers.media.basis import WaveBasis
from fastlattice._solvers.media.coefficients import conductivity, scalar
from fastlattice._solvers.media.contrast import (
    are_unresolved,
    may_have_false_bands,
    warn_of_false_bands,
)
from fastlattice._solvers.media.eigensolver import SPARE_BANDS, lowest_eigenpairs
from fastlattice._solvers.media.medium import Medium
from fastlattice._solvers.symbols import Data, check_spectral
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import (
    Array,
    as_integer,
    as_points,
    as_positive,
    check_finite,
    require_memory,
)
from fastlattice._support.progress import progress_bar

# The eigensolver holds up to about this many arrays of the size of its block of vectors.
_WORKING_BLOCKS = 40
# Further out than this, a Bloch vector's place in its zone has under six digits.
_MOST_ZONES = 1e10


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


def _bloch_vectors(grid: Grid, k: ArrayLike) -> Array:
    points = as_points(k, "k", len(grid.shape))
    check_finite(points, "k")
    with np.errstate(over="ignore", invalid="ignore"):
        zones = np.abs(points @ grid.A).max(initial=0) / (2 * np.pi)
    if not zones <= _MOST_ZONES:
        raise ValueError(
            f"k is {zones:.1e} Brillouin zones from the origin, so rounding has lost its place in "
            "its zone; k is in radians per unit length"
        )
    return points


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
    geometry = geometry_of(grid)
    points = _bloch_vectors(grid, k)
    count = as_integer(count, "count")
    tol = as_positive(tol, "tol")
    if count > grid.size:
        raise ValueError(
            f"count is {count:,}, but a grid of {grid.size:,} nodes has only as many bands"
        )
    stack = points.reshape(-1, len(grid.shape))
    kept = len(stack) if modes else 0
    require_memory(16 * grid.size * (count + SPARE_BANDS) * (_WORKING_BLOCKS + kept), "these bands")
    potential = scalar(grid, potential, "potential")
    weight = scalar(grid, weight, "weight")
    a = conductivity(grid, a)
    if weight.min() <= 0:
        raise ValueError("weight must be positive at every node")
    # A constant part of the potential only shifts the bands, and would cost them digits.
    floor = float((potential / weight).min())
    raised = potential - floor * weight if floor else potential
    # An eigenvalue's error is about the square of its residual.
    accuracy = tol if modes else tol**0.5 / 30

    eigenvalues = np.empty((len(stack), count))
    found = np.empty((kept, count, *grid.shape), complex)
    is_doubtful = may_have_false_bands(geometry, a, weight)
    unresolved = np.zeros(count, bool)
    vectors = None
    with progress_bar(len(stack), "solving", " k") as bar:
        for i, bloch_vector in enumerate(stack):
            basis = WaveBasis.bloch(geometry, bloch_vector, workers)
            medium = Medium(basis, a, raised)
            problem = medium.eigenproblem(weight)
            values, vectors = lowest_eigenpairs(problem, count, accuracy, guess=vectors)
            eigenvalues[i] = values[:count]
            if modes:
                found[i] = basis.to_nodes(vectors[:count]) * grid.size**0.5
            if is_doubtful:
                unresolved |= are_unresolved(medium.kinetic, vectors[:count], geometry.dimension)
            bar.update()
    warn_of_false_bands(unresolved)
    lead = points.shape[:-1]
    return Bands(
        (eigenvalues + floor).reshape(*lead, count),
        found.reshape(*lead, count, *grid.shape) if modes else None,
    )
