"""Elliptic problems and effective properties, by preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._interpolation.build import wrapped
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._kernels.solvers.fused import descend, turn_towards
from fastlattice._solvers.linear import check_zero_mean
from fastlattice._solvers.media.coefficients import conductivity, scalar
from fastlattice._solvers.media.contrast import contrast_of
from fastlattice._solvers.media.medium import Medium
from fastlattice._solvers.media.waves import bloch_waves, with_alternating_gradients
from fastlattice._solvers.symbols import Data, check_spectral, node_values
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, as_positive, check_finite
from fastlattice._support.threads import checkpoint

_MOST_ITERATIONS = 5000
# Right-hand sides are taken together up to this many nodes, beyond which that gains nothing.
_NODES_AT_ONCE = 2**17
_LEAST_TOL = 1e-15
# A loose tolerance is never tightened beyond the default.
_TIGHT_TOL = 1e-10
_OUT_OF_RANGE = "the solve overflows with coefficients and loads of these sizes; use other units"


class Solver:
    """The preconditioner is the medium with the means of its coefficients."""

    def __init__(self, medium: Medium, tol: float) -> None:
        self._medium, self._tol, self.iterations = medium, as_positive(tol, "tol"), 0
        if self._tol < _LEAST_TOL:
            raise ValueError(
                f"the solve cannot converge to tol={tol:g}; use {_LEAST_TOL:g} or more"
            )
        # A half spectrum stands for its conjugate too, but for its first and last columns.
        column = np.arange(len(medium.levels)) % medium.shape[-1]
        self.counts = np.where(2 * column % medium.grid.shape[-1], 2.0, 1.0)
        levels = medium.levels + medium.depth
        self._inverse = 1 / np.where(levels > 0, levels, np.inf)

    def __call__(self, loads: Array) -> Array:
        """Solve for some spectra, which are used up."""
        sizes = np.abs(loads.view(float)).max(axis=1, keepdims=True)
        loads /= np.where(sizes > 0, sizes, 1)
        solutions, directions = np.zeros_like(loads), loads * self._inverse
        left = np.einsum(
            "fm,fm->f", *(own.view(float) for own in (loads * self.counts, directions))
        )
        goal = self._tol**2 * left
        for self.iterations in range(_MOST_ITERATIONS):
            if not np.isfinite(left).all():
                raise ValueError(_OUT_OF_RANGE)
            if (done := left <= goal).all():
                solutions *= sizes
                if not np.isfinite(solutions).all():
                    raise ValueError(_OUT_OF_RANGE)
                return solutions
            checkpoint()
            images = self._medium(directions)
            for frame in np.flatnonzero(~done):
                own = solutions[frame], loads[frame], directions[frame], images[frame]
                before, left[frame] = (
                    left[frame],
                    descend(*own, self.counts, self._inverse, left[frame]),
                )
                if left[frame] < 0:
                    raise ValueError(
                        "c makes the problem indefinite, so the solve cannot converge; for a "
                        "constant c use helmholtz"
                    )
                turn_towards(directions[frame], loads[frame], self._inverse, left[frame] / before)
        worst = self._tol * np.sqrt(left[~done] / goal[~done]).max()
        raise ValueError(
            f"the solve did not converge: after {_MOST_ITERATIONS:,} iterations the residual is "
            f"{worst:.1e}, and tol is {self._tol:g}; lower the contrast of the coefficients, or "
            "loosen tol"
        )


def _in_blocks(grid: Grid, count: int, solve: Callable[[slice], Array]) -> Array:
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
    given, c = node_values(grid, f, "f"), scalar(grid, c, "c")
    check_finite(given, "f")
    medium = Medium(geometry_of(grid), conductivity(grid, a), c, None, workers)
    if c.any() and c.mean() <= 0:
        raise ValueError(
            "c has no positive mean, so the problem is indefinite; for a constant c use helmholtz"
        )
    solver, stack = Solver(medium, tol), given.reshape(-1, *grid.shape)
    if not c.any() and len(stack):
        sums = stack.reshape(len(stack), -1).sum(axis=1, dtype=np.result_type(stack, float))
        check_zero_mean(grid, stack, sums.reshape(-1, *[1] * len(grid.shape)))

    def solved(fields: Array) -> Array:
        return _in_blocks(
            grid,
            len(fields),
            lambda own: medium.to_nodes(solver(medium.to_modes(fields[own].astype(float)))),
        )

    values = (
        stack.copy()
        if not len(stack)
        else solved(stack.real) + 1j * solved(stack.imag)
        if stack.dtype.kind == "c"
        else solved(stack)
    )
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
    a, size = conductivity(grid, a), len(grid.shape)
    waves = with_alternating_gradients(bloch_waves(geometry_of(grid), None))
    medium = Medium(geometry_of(grid), a, np.zeros(1), None, workers, waves)
    # The tensor's error is up to the squared residual times the contrast twice over: once for the
    # preconditioner, and once for the mean of a. So a loose tol is tightened to bound that error.
    contrast = contrast_of(a, size)
    tol = as_positive(tol, "tol")
    solver = Solver(medium, min(tol, max(tol**0.5 / contrast, _TIGHT_TOL)))

    def loads(axes: slice) -> Array:
        flux = a[axes] if a.ndim > size else np.multiply.outer(np.eye(size)[axes], a)
        load = medium.divergence(np.broadcast_to(flux, flux.shape[:2] + grid.shape))
        # Along layers the load is only rounding, which must still be the spectrum of a real field.
        return medium.to_modes(medium.to_nodes(load))

    corrections = _in_blocks(grid, size, lambda axes: solver(loads(axes))) * solver.counts
    drop = _in_blocks(grid, size, lambda axes: loads(axes).view(float) @ corrections.view(float).T)
    return medium.mean - (drop + drop.T) / (2 * grid.size)
