"""Spectral solvers on periodic cells and on the equilateral triangle."""

from fastlattice._solvers.linear import eigenvalues, heat, helmholtz, poisson
from fastlattice._solvers.stepping.evolution import BlowUpError, Evolution, evolve
from fastlattice._solvers.stepping.pointwise import pointwise

__all__ = [
    "BlowUpError",
    "Evolution",
    "eigenvalues",
    "evolve",
    "heat",
    "helmholtz",
    "pointwise",
    "poisson",
]
