"""Solvers for the sparse, positive definite systems of collars and holes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastlattice._kernels.measured.products import pack_bands
from fastlattice._support.blas import scipy_linalg
from fastlattice._support.checks import Array, require_memory

Solver = Callable[[Array], Array]  # takes and returns (unknowns, right-hand sides)


# LAPACK cannot be interrupted, so it gets about a tenth of a second's multiplications at a time.
_WORK_PER_CALL = 2e9


class NoConvergenceError(ValueError):
    """Iteration has not solved a system that is too large to factor."""


def _factor_in_place(bands: Array) -> None:
    """Replace a lower band by its Cholesky factor, in overlapping stretches."""
    cholesky_banded = scipy_linalg().cholesky_banded
    (width, size), start = bands.shape, 0
    while True:
        stop = start + max(int(_WORK_PER_CALL / width**2), 2 * width) + width
        stretch = bands[:, start:stop]
        stretch[...] = cholesky_banded(stretch, overwrite_ab=True, lower=True, check_finite=False)
        if stop >= size:
            return
        # The last triangle L of the factor gives back what earlier columns leave there: L Lᵀ.
        start, (row, column) = stop - width, np.tril_indices(width)
        triangle = np.zeros((width, width))
        triangle[row, column] = bands[row - column, start + column]
        bands[row - column, start + column] = (triangle @ triangle.T)[row, column]


def banded_solver(matrix: Any, most_work: float = np.inf) -> Solver | None:
    """Factor a matrix in a narrow ordering, unless that takes too many multiplications."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    rank = np.argsort(order).astype(np.int32)
    given = (
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.int32, copy=False),
        matrix.data,
        rank,
    )
    width = pack_bands(*given, np.empty((0, 0)))
    if len(order) * width**2 > most_work:
        return None
    require_memory(8 * len(order) * width, "filling the holes in these samples")
    bands = np.zeros((width, len(order)), order="F")
    pack_bands(*given, bands.T)
    _factor_in_place(bands)
    group = max(int(_WORK_PER_CALL / (4 * bands.size)), 1)

    def solve(loads: Array) -> Array:
        cho_solve_banded = scipy_linalg().cho_solve_banded
        parts = (loads[order, first : first + group] for first in range(0, loads.shape[1], group))
        solved = [cho_solve_banded((bands, True), part, check_finite=False) for part in parts]
        return np.hstack(solved)[rank]

    return solve


def iterative_solver(matrix: Any, deep: Array) -> Solver:
    """Conjugate gradients: small holes are well conditioned, and the `deep` rest is factored."""
    from scipy.sparse.linalg import LinearOperator, cg

    exact = banded_solver(matrix[deep][:, deep])
    assert exact is not None

    def precondition(residual: Array) -> Array:
        result = residual.copy()
        result[deep] = exact(residual[deep, None])[:, 0]
        return result

    def solve_one(b: Array) -> Array:
        inverse = LinearOperator(matrix.shape, precondition, dtype=b.dtype)
        solution, failed = cg(matrix, b, rtol=1e-13, maxiter=5000, M=inverse)
        if failed:
            raise NoConvergenceError(
                "too much of this patch is missing to fill it; use a lower order"
            )
        return solution

    return lambda b: np.stack([solve_one(column) for column in b.T], axis=-1)
