"""Preconditioned conjugate gradients for K u = f, where K is given as a function on rows.

The method is that of Hestenes and Stiefel, "Methods of conjugate gradients for solving linear
systems". Several right-hand sides share each call of K, and each takes its own steps.

A row holds the coefficients of one field's plane waves. The errors speak of the equation that this
class serves, -∇·(a∇u) + c u = f.
"""

from collections.abc import Callable

import numpy as np

from fastlattice._kernels.solvers.descent import INDEFINITE, descend, update_direction
from fastlattice._support.scalars import as_positive
from fastlattice._support.threads import checkpoint
from fastlattice._support.types import Array

# Coefficients whose largest value is κ times their smallest take about √κ ln(2 / tol) / 2
# iterations. So this allows κ = 10⁵ at the default tol of 1e-10.
_MOST_ITERATIONS = 5000
# Rounding in double precision leaves about this residual.
_LEAST_TOL = 1e-15


class ConjugateGradients:
    """A solver for a positive definite K, with a diagonal `preconditioner` P ≈ K⁻¹.

    The inner product is ⟨x, y⟩ = Σ weights Re(conj(x) y). With the residual r = f - K u and its
    energy ρ = ⟨r, P r⟩, a step along the direction p is

        α = ρ / ⟨p, K p⟩,   u ← u + α p,   r ← r - α K p,   p ← P r + (ρ_new / ρ) p.

    It starts from u = 0, and stops when ρ is at most tol² times its first value.
    """

    def __init__(
        self, operator: Callable[[Array], Array], preconditioner: Array, weights: Array, tol: float
    ) -> None:
        self._operator = operator
        self._preconditioner = preconditioner
        self._weights = weights
        self._tol = as_positive(tol, "tol")
        if self._tol < _LEAST_TOL:
            raise ValueError(
                f"the solve cannot converge to tol={self._tol:g}, which is below the rounding of "
                f"double precision; use {_LEAST_TOL:g} or more"
            )

    def solve(self, loads: Array) -> Array:
        """Return u for each right-hand side f, a complex row of `loads`, which is overwritten."""
        # Each row is scaled to a size of 1, so that its energy cannot overflow or underflow.
        sizes = np.abs(loads.view(float)).max(axis=1, keepdims=True)
        residuals = loads
        residuals /= np.where(sizes > 0, sizes, 1)
        solutions = np.zeros_like(residuals)
        directions = residuals * self._preconditioner
        energies = self._inner_products(residuals, directions)
        goals = self._tol**2 * energies
        for _ in range(_MOST_ITERATIONS):
            _refuse_out_of_range(energies)
            is_done = energies <= goals
            if is_done.all():
                solutions *= sizes
                _refuse_out_of_range(solutions)
                return solutions
            checkpoint()
            images = self._operator(directions)
            for row in np.flatnonzero(~is_done):
                energies[row] = self._step(
                    solutions[row], residuals[row], directions[row], images[row], energies[row]
                )
        worst = self._tol * np.sqrt(energies[~is_done] / goals[~is_done]).max()
        raise ValueError(
            f"the solve did not converge: after {_MOST_ITERATIONS:,} iterations the residual is "
            f"{worst:.1e}, and tol is {self._tol:g}; lower the contrast of the coefficients, or "
            "loosen tol"
        )

    def _inner_products(self, x: Array, y: Array) -> Array:
        """Return ⟨x, y⟩ for each pair of rows."""
        weighted = x * self._weights
        return np.einsum("fm,fm->f", weighted.view(float), y.view(float))

    def _step(
        self, solution: Array, residual: Array, direction: Array, image: Array, energy: float
    ) -> float:
        """Update u, r and p in place, given the `image` K p, and return the new ρ."""
        new_energy = descend(
            solution, residual, direction, image, self._weights, self._preconditioner, energy
        )
        if new_energy == INDEFINITE:
            raise ValueError(
                "c is so negative that the problem is indefinite, and the solve cannot converge; "
                "raise c, or for a constant c use helmholtz"
            )
        update_direction(direction, residual, self._preconditioner, new_energy / energy)
        return new_energy


def _refuse_out_of_range(numbers: Array) -> None:
    if not np.isfinite(numbers).all():
        raise ValueError(
            "the solve overflows with coefficients and an f of these sizes; use other units, in "
            "which they are nearer to 1"
        )
