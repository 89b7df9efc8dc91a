"""Spectral solvers on periodic cells and on the equilateral triangle."""

from fastlattice._solvers.evolution import BlowUpError, Evolution, evolve
from fastlattice._solvers.linear import eigenvalues, heat, helmholtz, poisson

__all__ = ["BlowUpError", "Evolution", "eigenvalues", "evolve", "heat", "helmholtz", "poisson"]
