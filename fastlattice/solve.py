"""Spectral solvers on periodic cells and on the equilateral triangle."""

from fastlattice._spectral.evolution import BlowUpError, Evolution, evolve
from fastlattice._spectral.linear import eigenvalues, heat, helmholtz, poisson

__all__ = ["BlowUpError", "Evolution", "eigenvalues", "evolve", "heat", "helmholtz", "poisson"]
