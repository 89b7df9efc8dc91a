"""Solvers for the sparse, positive definite systems of collars and holes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastlattice._checks import Array, require_memory

Solver = Callable[[Array], Array]  # takes and returns (unknowns, right-hand sides)


def banded_solver(matrix: Any, most_work: float = np.inf) -> Solver | None:
    """Factor a matrix in a narrow ordering, unless that takes too many multiplications."""
    from scipy.linalg import cho_solve_banded, cholesky_banded
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    rank = np.argsort(order).astype(np.int32)
    column = rank[matrix.indices]
    below = np.repeat(rank, np.diff(matrix.indptr)) - column
    width, lower = int(below.max()) + 1, below >= 0
    if len(order) * width**2 > most_work:
        return None
    require_memory(8 * len(order) * width, "filling the holes in these samples")
    bands = np.zeros((width, len(order)), order="F")
    bands[below[lower], column[lower]] = matrix.data[lower]
    factor = cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
    return lambda b: cho_solve_banded((factor, True), b[order], check_finite=False)[rank]


def iterative_solver(matrix: Any, deep: Array) -> Solver:
    """Conjugate gradients: small holes are well conditioned, and the `deep` rest is factored."""
    from scipy.sparse.linalg import LinearOperator, cg

    exact = banded_solver(matrix[deep][:, deep])
    assert exact is not None

    def precondition(residual: Array) -> Array:
        result = residual.copy()
        result[deep] = exact(residual[deep])
        return result

    def solve_one(b: Array) -> Array:
        inverse = LinearOperator(matrix.shape, precondition, dtype=b.dtype)
        solution, failed = cg(matrix, b, rtol=1e-13, maxiter=5000, M=inverse)
        if failed:
            raise ValueError("too much of this patch is missing to fill it; use a lower order")
        return solution

    return lambda b: np.stack([solve_one(column) for column in b.T], axis=-1)
