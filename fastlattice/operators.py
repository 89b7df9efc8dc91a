"""Linear operators on the node values of a `Grid` or a `TriangleGrid`.

- `gradient`, `divergence`, `laplacian`, `convolve` and `multiply` are functions from node values to
  node values. `multiply` applies any Fourier multiplier.
- `fft_operator`, `laplacian_operator` and `evaluation_operator` return SciPy linear operators on
  flat arrays, with their adjoints, for iterative solvers such as `scipy.sparse.linalg.lsqr`.
"""

from fastlattice._solvers.calculus import convolve, divergence, gradient, laplacian, multiply
from fastlattice._solvers.scipy_operators import (
    evaluation_operator,
    fft_operator,
    laplacian_operator,
)

__all__ = [
    "convolve",
    "divergence",
    "evaluation_operator",
    "fft_operator",
    "gradient",
    "laplacian",
    "laplacian_operator",
    "multiply",
]
