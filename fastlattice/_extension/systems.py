"""Solvers for A x = b, where A is a penalty's stencil among some nodes of a grid.

A is sparse and positive definite. It is usually factored, as `_kernels/measured/envelope.py`
describes. Where so many samples are missing that this would take too long, conjugate gradients are
used instead.

The unknowns are the values at `nodes`, which are flat indices into the grid. A *panel* is SIDE
consecutive rows of the Cholesky factor, from their first nonzero block to the diagonal.
"""

import itertools
from collections.abc import Callable
from typing import TypeAlias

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
from fastlattice._support.memory import require_memory
from fastlattice._support.threads import checkpoint
from fastlattice._support.types import Array

#: A function from b to x. Both are (unknowns, systems), with a column for each right-hand side.
SparseSolve: TypeAlias = Callable[[Array], Array]

# A kernel cannot be interrupted, so each call gets about a tenth of a second's multiplications.
_WORK_PER_CALL = 2e9
# A solve multiplies by each entry of the factor only twice, but it waits for memory. So an entry
# counts as this much work. The number decides only how soon Ctrl-C is answered.
_SOLVE_WORK_PER_ENTRY = 16
# Up to this many right-hand sides share each reading of a panel. More would leave the cache.
_MOST_SIDES_AT_ONCE = 16
# Iteration stops at this relative residual, a tenth of an interpolant's default tolerance.
_ITERATION_TOLERANCE = 1e-13
# It fails after this many steps. Fewer would refuse patches that are only slow, and more would
# delay the error on hopeless ones.
_MOST_ITERATIONS = 5000


class NoConvergenceError(ValueError):
    """A system is too ill-conditioned to factor, or for iteration to solve it."""

    def __init__(self) -> None:
        super().__init__(
            "too much of this patch is missing to fill it; use a lower order, or a smaller "
            "max_hole, which leaves the largest holes unfilled"
        )

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return NoConvergenceError, ()


class Elimination:
    """A plan for factoring A: the order of its rows, and the envelope that this gives.

    The plan is cheap, so a caller can look at its cost before deciding to carry it out.

    Attributes
    ----------
    work : float
        The sum of the squared lengths of the factor's rows, which is twice the multiplications.
    """

    def __init__(self, stencil: Stencil, nodes: Array) -> None:
        self._stencil = stencil
        count = len(nodes)
        self._row_at = np.full(stencil.rows * stencil.columns, ABSENT, np.int32)
        self._row_at[nodes] = UNNUMBERED
        breadth_first = np.empty(count, np.int64)
        last_neighbours = np.empty(count, np.int64)
        number_breadth_first(stencil, nodes, self._row_at, breadth_first, last_neighbours)

        # When the order is reversed, a node's last neighbour becomes its row's first column.
        self._node_of_row = breadth_first[::-1].copy()
        self._row_at[self._node_of_row] = np.arange(count)
        self._row_of_unknown = self._row_at[nodes]
        first_columns = count - 1 - last_neighbours[::-1]

        top_rows = np.arange(0, count, SIDE)
        self._first_blocks = np.minimum.reduceat(first_columns, top_rows) // SIDE
        self._panel_widths = SIDE * (np.arange(len(top_rows)) + 1 - self._first_blocks)
        self._work_so_far = np.cumsum(SIDE * self._panel_widths.astype(float) ** 2)
        self.work = float(self._work_so_far.max(initial=0))

    def _factor(self) -> Envelope:
        """Work out the Cholesky factor, a few panels at a time."""
        panel_sizes = SIDE * self._panel_widths
        entry_count = panel_sizes.sum()
        require_memory(8 * entry_count, "filling the holes in these samples")
        panel_starts = np.cumsum(panel_sizes) - panel_sizes
        envelope = Envelope(
            entries=aligned(np.empty, (entry_count,), float),
            origins=panel_starts - SIDE**2 * self._first_blocks,
            first_blocks=self._first_blocks,
        )
        first_panels = np.searchsorted(self._work_so_far, np.arange(0, self.work, _WORK_PER_CALL))
        for start, stop in itertools.pairwise([*first_panels, len(panel_sizes)]):
            checkpoint()
            is_positive_definite = factor_panels(
                self._stencil, self._node_of_row, self._row_at, envelope, start, stop
            )
            if not is_positive_definite:
                raise NoConvergenceError
        return envelope

    def factored(self) -> SparseSolve:
        """Factor A, and return a function that solves with it. The plan can then be freed."""
        envelope = self._factor()
        rows = self._row_of_unknown
        padded_length = SIDE * len(envelope.origins)
        work_per_side = _SOLVE_WORK_PER_ENTRY * len(envelope.entries) + 1
        at_once = int(np.clip(_WORK_PER_CALL / work_per_side, 1, _MOST_SIDES_AT_ONCE))

        def solve(right_sides: Array) -> Array:
            reordered = np.zeros((right_sides.shape[1], padded_length))
            reordered[:, rows] = right_sides.T
            for first in range(0, len(reordered), at_once):
                solve_in_place(envelope, reordered[first : first + at_once])
            return reordered[:, rows].T

        return solve


def iterative_solver(stencil: Stencil, nodes: Array, deep: Array) -> SparseSolve:
    """Return a function that solves by preconditioned conjugate gradients.

    Small holes are well conditioned, and A's diagonal is 1, so they need no preconditioner. The
    unknowns nodes[deep] are ill-conditioned, so the preconditioner solves for them exactly.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    solve_deep = Elimination(stencil, nodes[deep]).factored()
    shape = (len(nodes), len(nodes))

    def precondition(residual: Array) -> Array:
        result = residual.copy()
        result[deep] = solve_deep(residual[deep, None])[:, 0]
        return result

    def solve_one(right_side: Array) -> Array:
        """Run conjugate gradients on one right side."""
        field = np.zeros(stencil.rows * stencil.columns)

        def multiply(values: Array) -> Array:
            field[nodes] = values
            return apply_stencil(stencil, field, nodes)

        solution, failed = cg(
            LinearOperator(shape, multiply, dtype=float),
            right_side,
            rtol=_ITERATION_TOLERANCE,
            maxiter=_MOST_ITERATIONS,
            M=LinearOperator(shape, precondition, dtype=float),
        )
        if failed:
            raise NoConvergenceError
        return solution

    def solve(right_sides: Array) -> Array:
        return np.stack([solve_one(right_side) for right_side in right_sides.T], axis=-1)

    return solve
