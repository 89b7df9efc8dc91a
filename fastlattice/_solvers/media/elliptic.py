"""Elliptic problems and effective tensors, by preconditioned conjugate gradients.

Both solve K u = f for the operator K u = -∇·(a∇u) + c u of `medium.py`, in the basis of waves.

The effective tensor is the mean flux a (e_i - ∇χ_i) for each unit mean gradient e_i. The periodic
*corrector* χ_i keeps that flux free of divergence, so with c = 0 it solves K χ_i = f_i, for the
load f_i = -∇·(a e_i). With ⟨,⟩ for the sum of products over the N nodes, the tensor is then

    mean(a)_ij - ⟨f_i, χ_j⟩ / N.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._interpolation.build import interpolate_computed
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._solvers.arguments import Data, check_spectral, node_values
from fastlattice._solvers.media.basis import WaveBasis
from fastlattice._solvers.media.coefficients import conductivity, scalar_field
from fastlattice._solvers.media.conjugate_gradients import ConjugateGradients
from fastlattice._solvers.media.contrast import contrast_of
from fastlattice._solvers.media.medium import Medium
from fastlattice._solvers.media.waves import bloch_waves, with_alternating_gradients
from fastlattice._solvers.zero_mean import check_zero_mean
from fastlattice._support.blas import serial_blas
from fastlattice._support.finite import check_finite
from fastlattice._support.linear_map import by_parts
from fastlattice._support.scalars import as_positive
from fastlattice._support.types import Array

# Right-hand sides are solved together until they have this many nodes in all. More gain nothing.
_NODES_AT_ONCE = 2**17
# `effective_tensor` never tightens a loose tolerance beyond this, which is its default.
_TIGHT_TOL = 1e-10


@serial_blas
def elliptic(
    grid: Grid, f: Data, a: Data = 1, c: Data = 0, tol: float = 1e-10, *, workers: int | None = None
) -> GridInterpolant[Array]:
    """Solve -∇·(a∇u) + c u = f on a periodic grid.

    Parameters
    ----------
    grid : Grid
    f : array_like, shape (..., *grid.shape), or a function ``f(x, y)``, or a constant
        If c is zero, f must have mean zero, and so does u.
    a : constant, node values or function
        A positive scalar, or a symmetric positive definite tensor ``(d, d, *grid.shape)``. A
        function is averaged over each node's cell where it jumps. Node values are used as they are.
    c : constant, node values or function
        It must leave the problem positive definite, as any c >= 0 does.
    tol : float
        The relative residual, in the norm that measures the error of ∇u.
    workers : int, optional
        Threads to use.

    Returns
    -------
    GridInterpolant
        The solution. Its `values` are those at the nodes.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> a = lambda x, y: 2 + np.cos(2 * np.pi * x)
    >>> f = lambda x, y: 4 * np.pi**2 * a(x, y) * np.sin(2 * np.pi * y)
    >>> print(fl.solve.elliptic(fl.square_square(8), f, a)(0.3, 0.25).round(9))
    1.0
    """
    check_spectral(grid, periodic=True)
    sources = node_values(grid, f, "f")
    c = scalar_field(grid, c, "c")
    check_finite(sources, "f")
    a = conductivity(grid, a)
    basis = WaveBasis.periodic(geometry_of(grid), workers)
    medium = Medium(basis, a, c)
    if c.any() and c.mean() <= 0:
        raise ValueError(
            f"c has the mean {c.mean():.3g}, so the problem is indefinite; c must be zero or have "
            "a positive mean, and for a negative constant c use helmholtz"
        )
    solver = _solver(basis, medium, tol)
    stack = sources.reshape(-1, *grid.shape)
    if len(stack) == 0:
        return interpolate_computed(grid, sources.copy(), workers)
    if not c.any():
        sums = stack.reshape(len(stack), -1).sum(axis=1, dtype=np.result_type(stack, float))
        check_zero_mean(grid, stack, sums)

    solutions = by_parts(functools.partial(_solve_real, basis, solver), stack)
    solutions = solutions.astype(sources.dtype, copy=False)
    return interpolate_computed(grid, solutions.reshape(sources.shape), workers)


@serial_blas
def effective_tensor(
    grid: Grid, a: Data, tol: float = 1e-10, *, workers: int | None = None
) -> Array:
    """Return the homogenised a, shape (d, d): the mean flux for each unit mean gradient.

    Parameters
    ----------
    grid, a, tol, workers
        As for `elliptic`.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> layers = lambda x, y: np.where(abs(x) < 0.25, 1, 3)
    >>> fl.solve.effective_tensor(fl.square_square(4), layers).diagonal().round(9)
    array([1.5, 2. ])
    """
    check_spectral(grid, periodic=True)
    a = conductivity(grid, a)
    geometry = geometry_of(grid)
    dimension = geometry.dimension
    waves = with_alternating_gradients(bloch_waves(geometry, None))
    basis = WaveBasis(geometry, waves, workers, is_real=True)
    medium = Medium(basis, a, c=np.zeros(1))
    # The tensor's relative error is up to (residual × contrast)². One factor of the contrast comes
    # from the preconditioner, and one from the mean of a. So a loose tol is tightened to
    # √tol / contrast, which keeps that error within tol.
    tol = as_positive(tol, "tol")
    safe_tol = max(tol**0.5 / contrast_of(a, dimension), _TIGHT_TOL)
    solver = _solver(basis, medium, min(tol, safe_tol))

    blocks = list(_blocks(dimension, grid.size))
    correctors = np.concatenate([solver.solve(_loads(basis, a, axes)) for axes in blocks])
    correctors *= basis.multiplicities()  # In a half spectrum, most entries stand for two waves.
    # The solver has overwritten the loads. Making them again takes less memory than keeping them.
    products = np.concatenate(
        [_loads(basis, a, axes).view(float) @ correctors.view(float).T for axes in blocks]
    )
    return medium.mean_a - (products + products.T) / (2 * grid.size)


def _solver(basis: WaveBasis, medium: Medium, tol: float) -> ConjugateGradients:
    """Return a solver for the medium, which is preconditioned by the mean medium."""
    return ConjugateGradients(medium, medium.mean_inverse(), basis.multiplicities(), tol)


def _blocks(count: int, nodes: int) -> Iterator[slice]:
    """Divide `count` right-hand sides, of this many nodes each, into blocks to solve together."""
    length = _NODES_AT_ONCE // nodes + 1
    for first in range(0, count, length):
        yield slice(first, first + length)


def _solve_real(basis: WaveBasis, solver: ConjugateGradients, sources: Array) -> Array:
    """Return the solutions at the nodes, in double precision, for a stack of real sources."""

    def solve_block(frames: slice) -> Array:
        loads = basis.to_spectra(sources[frames].astype(float))
        return basis.to_nodes(solver.solve(loads))

    blocks = _blocks(len(sources), basis.geometry.size)
    return np.concatenate([solve_block(frames) for frames in blocks])


def _loads(basis: WaveBasis, a: Array, axes: slice) -> Array:
    """Return the spectrum of f_i = -∇·(a e_i), for each i among the `axes`."""
    dimension = basis.geometry.dimension
    is_tensor = a.ndim > dimension
    flux = a[axes] if is_tensor else np.multiply.outer(np.eye(dimension)[axes], a)
    loads = basis.gradient_adjoint(np.broadcast_to(flux, flux.shape[:2] + basis.geometry.shape))
    # If a does not vary along e_i, the load can be pure rounding error. Going to the nodes and back
    # makes even that the spectrum of a real field.
    return basis.to_spectra(basis.to_nodes(loads))
