"""Solvers for the sparse, positive definite systems of collars and holes.

The matrix is a stencil's, among some nodes of a grid.
"""

import itertools
from collections.abc import Callable

import numpy as np

from fastlattice._kernels.measured.envelope import (
    ABSENT,
    SIDE,
    UNNUMBERED,
    Envelope,
    factor_panels,
    number_breadth_first,
    solve_in_place,
)
from fastlattice._kernels.measured.stencils import Stencil, apply_stencil
from fastlattice._kernels.simd import aligned
from fastlattice._support.checks import Array, require_memory
from fastlattice._support.threads import checkpoint

Solver = Callable[[Array], Array]  # takes and returns (unknowns, right-hand sides)

# A kernel cannot be interrupted, so it gets about a tenth of a second's multiplications at a time.
_WORK_PER_CALL = 2e9
# Right-hand sides are solved this many at a time, so that they stay in the cache with a panel.
_LOADS_AT_ONCE = 16


class NoConvergenceError(ValueError):
    """A system is too ill-conditioned to factor, or for iteration to solve it."""

    def __init__(self) -> None:
        super().__init__("too much of this patch is missing to fill it; use a lower order")

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return NoConvergenceError, ()


class Elimination:
    """The order in which to eliminate the nodes, and what that will cost.

    Attributes
    ----------
    work : float
        The sum of the squared lengths of the factor's rows: twice the multiplications.
    """

    def __init__(self, stencil: Stencil, nodes: Array) -> None:
        self._stencil = stencil
        count = len(nodes)
        self._numbers = np.full(stencil.rows * stencil.columns, ABSENT, np.int32)
        self._numbers[nodes] = UNNUMBERED
        order = np.empty(count, np.int64)
        last_neighbours = np.empty(count, np.int64)
        number_breadth_first(stencil, nodes, self._numbers, order, last_neighbours)

        self._order = order[::-1].copy()
        self._numbers[self._order] = np.arange(count)
        self._rows = self._numbers[nodes]
        first_columns = count - 1 - last_neighbours[::-1]
        self._first_blocks = np.minimum.reduceat(first_columns, np.arange(0, count, SIDE)) // SIDE
        self._widths = SIDE * (np.arange(len(self._first_blocks)) + 1 - self._first_blocks)
        self._work_so_far = np.cumsum(SIDE * self._widths.astype(float) ** 2)
        self.work = float(self._work_so_far.max(initial=0))

    def factored(self) -> Solver:
        sizes = SIDE * self._widths
        require_memory(8 * sizes.sum(), "filling the holes in these samples")
        origins = np.cumsum(sizes) - sizes - SIDE**2 * self._first_blocks
        envelope = Envelope(aligned(np.empty, (sizes.sum(),), float), origins, self._first_blocks)
        cuts = np.searchsorted(self._work_so_far, np.arange(0, self.work, _WORK_PER_CALL))
        for start, stop in itertools.pairwise([*cuts, len(sizes)]):
            checkpoint()
            if not factor_panels(self._stencil, self._order, self._numbers, envelope, start, stop):
                raise NoConvergenceError
        rows = self._rows
        at_once = int(np.clip(_WORK_PER_CALL / (16 * sizes.sum() + 1), 1, _LOADS_AT_ONCE))

        def solve(loads: Array) -> Array:
            padded = np.zeros((loads.shape[1], SIDE * len(sizes)))
            padded[:, rows] = loads.T
            for first in range(0, len(padded), at_once):
                solve_in_place(envelope, padded[first : first + at_once])
            return padded[:, rows].T

        return solve


def iterative_solver(stencil: Stencil, nodes: Array, deep: Array) -> Solver:
    """Conjugate gradients: small holes are well conditioned, and the `deep` rest is factored."""
    from scipy.sparse.linalg import LinearOperator, cg

    exact = Elimination(stencil, nodes[deep]).factored()
    shape = (len(nodes), len(nodes))

    def precondition(residual: Array) -> Array:
        result = residual.copy()
        result[deep] = exact(residual[deep, None])[:, 0]
        return result

    def solve_one(load: Array) -> Array:
        field = np.zeros(stencil.rows * stencil.columns)

        def multiply(values: Array) -> Array:
            field[nodes] = values
            return apply_stencil(stencil, field, nodes)

        matrix = LinearOperator(shape, multiply, dtype=float)
        inverse = LinearOperator(shape, precondition, dtype=float)
        solution, failed = cg(matrix, load, rtol=1e-13, maxiter=5000, M=inverse)
        if failed:
            raise NoConvergenceError
        return solution

    return lambda loads: np.stack([solve_one(load) for load in loads.T], axis=-1)
