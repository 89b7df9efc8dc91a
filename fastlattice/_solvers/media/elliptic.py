"""Elliptic problems and effective properties, by preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._interpolation.build import wrapped
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._solvers.linear import check_zero_mean
from fastlattice._solvers.media.basis import WaveBasis
from fastlattice._solvers.media.coefficients import conductivity, scalar
from fastlattice._solvers.media.conjugate_gradients import ConjugateGradients
from fastlattice._solvers.media.contrast import contrast_of
from fastlattice._solvers.media.medium import Medium
from fastlattice._solvers.media.waves import bloch_waves, with_alternating_gradients
from fastlattice._solvers.symbols import Data, check_spectral, node_values
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, as_positive, check_finite
from fastlattice._support.linear_map import by_parts

# Right-hand sides are taken together up to this many nodes, beyond which that gains nothing.
_NODES_AT_ONCE = 2**17
# A loose tolerance is never tightened beyond the default.
_TIGHT_TOL = 1e-10


def _solver(basis: WaveBasis, medium: Medium, tol: float) -> ConjugateGradients:
    return ConjugateGradients(medium, medium.mean_inverse(), basis.multiplicities(), tol)


def _in_blocks(grid: Grid, count: int, solve: Callable[[slice], Array]) -> Array:
    """Join the results for `count` right-hand sides, which are taken a few at a time."""
    block = _NODES_AT_ONCE // grid.size + 1
    return np.concatenate([solve(slice(first, first + block)) for first in range(0, count, block)])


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

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> a = lambda x, y: 2 + np.cos(2 * np.pi * x)
    >>> f = lambda x, y: 4 * np.pi**2 * a(x, y) * np.sin(2 * np.pi * y)
    >>> print(fl.solve.elliptic(fl.square_square(8), f, a)(0.3, 0.25).round(9))
    1.0
    """
    check_spectral(grid, periodic=True)
    given = node_values(grid, f, "f")
    c = scalar(grid, c, "c")
    check_finite(given, "f")
    a = conductivity(grid, a)
    basis = WaveBasis.periodic(geometry_of(grid), workers)
    medium = Medium(basis, a, c)
    if c.any() and c.mean() <= 0:
        raise ValueError(
            "c has no positive mean, so the problem is indefinite; for a constant c use helmholtz"
        )
    solver = _solver(basis, medium, tol)
    stack = given.reshape(-1, *grid.shape)
    if not c.any() and len(stack):
        sums = stack.reshape(len(stack), -1).sum(axis=1, dtype=np.result_type(stack, float))
        check_zero_mean(grid, stack, sums.reshape(-1, *[1] * len(grid.shape)))

    def solutions_for(sources: Array) -> Array:
        def solve_block(frames: slice) -> Array:
            loads = basis.to_spectra(sources[frames].astype(float))
            return basis.to_nodes(solver.solve(loads))

        return _in_blocks(grid, len(sources), solve_block)

    values = by_parts(solutions_for, stack) if len(stack) else stack.copy()
    return wrapped(grid, values.astype(given.dtype, copy=False).reshape(given.shape), workers)


@serial_blas
def effective_tensor(
    grid: Grid, a: Data, tol: float = 1e-10, *, workers: int | None = None
) -> Array:
    """Return the homogenised a, shape (d, d): the mean flux for each unit mean gradient.

    `elliptic` describes the parameters.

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
    basis = WaveBasis(geometry, waves, is_real=True, workers=workers)
    medium = Medium(basis, a, c=np.zeros(1))
    # The tensor's error is up to the squared residual times the contrast twice over: once for the
    # preconditioner, and once for the mean of a. So a loose tol is tightened to bound that error.
    contrast = contrast_of(a, dimension)
    tol = as_positive(tol, "tol")
    solver = _solver(basis, medium, min(tol, max(tol**0.5 / contrast, _TIGHT_TOL)))

    # For a mean gradient e_i, the load is f_i = -∇·(a e_i), and the corrector solves K χ_i = f_i.
    # The tensor is then mean(a)_ij - ⟨f_i, χ_j⟩ / N, for N nodes.
    def loads(axes: slice) -> Array:
        flux = a[axes] if a.ndim > dimension else np.multiply.outer(np.eye(dimension)[axes], a)
        load = basis.gradient_adjoint(np.broadcast_to(flux, flux.shape[:2] + grid.shape))
        # Along layers the load is only rounding, which must still be the spectrum of a real field.
        return basis.to_spectra(basis.to_nodes(load))

    correctors = _in_blocks(grid, dimension, lambda axes: solver.solve(loads(axes)))
    correctors *= basis.multiplicities()
    products = _in_blocks(
        grid, dimension, lambda axes: loads(axes).view(float) @ correctors.view(float).T
    )
    return medium.mean_a - (products + products.T) / (2 * grid.size)
