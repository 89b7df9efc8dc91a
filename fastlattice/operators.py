"""Linear operators on node values: as functions, and as SciPy linear operators."""

from fastlattice._solvers.calculus import convolve, divergence, gradient, laplacian, multiply
from fastlattice._solvers.matrices import evaluation_operator, fft_operator, laplacian_operator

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
