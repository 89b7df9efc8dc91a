"""Band structures: the lowest eigenvalues of a medium at each Bloch vector.

For a Bloch vector k, a wave function is ψ = exp(i k·x) u with a periodic u. Its equation becomes

    -(∇ + i k)·a (∇ + i k) u + potential u = λ weight u.

`basis.py` adds k to the wavevector of each plane wave, so the left side is the operator of
`medium.py`. The Bloch vectors are solved in turn by `eigensolver.py`, and each starts from the
modes of the one before. Where a and the weight both jump far, sampling them at the nodes can add
*false* bands, which `contrast.py` warns of.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._solvers.arguments import Data, check_spectral
from fastlattice._solvers.media.basis import WaveBasis
from fastlattice._solvers.media.coefficients import conductivity, scalar_field
from fastlattice._solvers.media.contrast import (
    are_unresolved,
    may_have_false_bands,
    warn_of_false_bands,
)
from fastlattice._solvers.media.eigensolver import SPARE_BANDS, lowest_eigenpairs
from fastlattice._solvers.media.medium import Medium
from fastlattice._support.blas import serial_blas
from fastlattice._support.finite import check_finite
from fastlattice._support.memory import require_memory
from fastlattice._support.progress import progress_bar
from fastlattice._support.scalars import as_integer, as_positive
from fastlattice._support.shapes import as_points
from fastlattice._support.types import Array

# The eigensolver holds up to about this many arrays of the size of its block of vectors.
_WORKING_BLOCKS = 40
# Beyond this many Brillouin zones, a Bloch vector's place in its zone has under six digits.
_MOST_ZONES = 1e10
# An eigenvalue's error is about residual² / gap, for the gap to the next band. So a residual of
# √tol / this gives an error of about tol even where the gap is a thousandth of the bands' scale.
_RESIDUAL_MARGIN = 30


@dataclass(frozen=True, eq=False)
class Bands:
    """The eigenvalues of a medium at some Bloch vectors, and perhaps its modes, from `bands`.

    Attributes
    ----------
    eigenvalues : ndarray, shape (..., count)
        The λ at each Bloch vector, in ascending order.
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


class _BandCoefficients(NamedTuple):
    """The coefficients at the nodes, with the potential shifted so that its least value is zero.

    The floor is min(potential / weight). Subtracting floor × weight from the potential lowers every
    band by the floor. Left in, a large floor would cost the bands their digits.
    """

    a: Array
    potential: Array
    weight: Array
    floor: float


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
        Cartesian Bloch vectors, in radians per unit length. Each starts from the modes of the one
        before, so a path is quickest in order.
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

    Returns
    -------
    Bands

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> free = fl.solve.bands(fl.square_square(8), [[0, 0], [np.pi, 0]], 2)
    >>> np.abs(free.eigenvalues / np.pi**2).round(8)
    array([[0., 4.],
           [1., 1.]])
    """
    check_spectral(grid, periodic=True)
    k = _bloch_vectors(grid, k)
    count = as_integer(count, "count")
    tol = as_positive(tol, "tol")
    if count > grid.size:
        raise ValueError(
            f"count is {count:,}, but a grid of {grid.size:,} nodes has only as many bands; ask "
            "for fewer, or use a finer grid"
        )
    path = k.reshape(-1, len(grid.shape))
    block_bytes = np.dtype(complex).itemsize * grid.size * (count + SPARE_BANDS)
    stored_blocks = len(path) if modes else 0
    require_memory(block_bytes * (_WORKING_BLOCKS + stored_blocks), "these bands")
    coefficients = _band_coefficients(grid, potential, a, weight)

    accuracy = tol if modes else tol**0.5 / _RESIDUAL_MARGIN
    flat = _along_path(grid, coefficients, path, count, accuracy, workers, with_modes=modes)
    batch = k.shape[:-1]
    eigenvalues = flat.eigenvalues.reshape(*batch, count)
    if flat.modes is None:
        return Bands(eigenvalues)
    return Bands(eigenvalues, flat.modes.reshape(*batch, count, *grid.shape))


def _bloch_vectors(grid: Grid, k: ArrayLike) -> Array:
    """Return the checked Bloch vectors, (..., d)."""
    vectors = as_points(k, "k", len(grid.shape))
    check_finite(vectors, "k")
    with np.errstate(over="ignore", invalid="ignore"):
        zones = np.abs(vectors @ grid.A).max(initial=0) / (2 * np.pi)
    if not zones <= _MOST_ZONES:
        raise ValueError(
            f"k is {zones:.1e} Brillouin zones from the origin, so rounding has lost its place in "
            "its zone; give k in radians per unit length"
        )
    return vectors


def _band_coefficients(grid: Grid, potential: Data, a: Data, weight: Data) -> _BandCoefficients:
    """Check the coefficients, and take the floor out of the potential."""
    potential = scalar_field(grid, potential, "potential")
    weight = scalar_field(grid, weight, "weight")
    a = conductivity(grid, a)
    if weight.min() <= 0:
        raise ValueError(
            f"weight must be positive at every node, but its least value is {weight.min():.3g}; "
            "give an empty region a small positive weight"
        )
    floor = float((potential / weight).min())
    if floor != 0:
        potential = potential - floor * weight
    return _BandCoefficients(a, potential, weight, floor)


def _along_path(
    grid: Grid,
    coefficients: _BandCoefficients,
    path: Array,
    count: int,
    accuracy: float,
    workers: int | None,
    *,
    with_modes: bool,
) -> Bands:
    """Solve at each Bloch vector of a path, (vectors, d), and warn of bands that may be false."""
    geometry = geometry_of(grid)
    eigenvalues = np.empty((len(path), count))
    modes = np.empty((len(path), count, *grid.shape), complex) if with_modes else None
    may_be_false = may_have_false_bands(geometry, coefficients.a, coefficients.weight)
    is_unresolved = np.zeros(count, bool)
    spectra = None
    with progress_bar(len(path), "solving", " k") as bar:
        for i, k in enumerate(path):
            basis = WaveBasis.bloch(geometry, k, workers)
            medium = Medium(basis, coefficients.a, coefficients.potential)
            problem = medium.eigenproblem(coefficients.weight)
            values, spectra = lowest_eigenpairs(problem, count, accuracy, guess=spectra)
            eigenvalues[i] = values[:count] + coefficients.floor
            if modes is not None:
                # The eigensolver normalises the sum of weight |u|², and `Bands` its mean.
                modes[i] = basis.to_nodes(spectra[:count]) * grid.size**0.5
            if may_be_false:
                is_unresolved |= are_unresolved(medium.kinetic, spectra[:count], geometry.dimension)
            bar.update()
    warn_of_false_bands(is_unresolved)
    return Bands(eigenvalues, modes)
