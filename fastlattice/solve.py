"""Spectral solvers on periodic cells and on the equilateral triangle."""

from fastlattice._solvers.linear import eigenvalues, heat, helmholtz, poisson
from fastlattice._solvers.media.bands import Bands, bands
from fastlattice._solvers.media.elliptic import effective_tensor, elliptic
from fastlattice._solvers.stepping.evolution import evolve
from fastlattice._solvers.stepping.pointwise import pointwise
from fastlattice._solvers.stepping.run import BlowUpError, Evolution

__all__ = [
    "Bands",
    "BlowUpError",
    "Evolution",
    "bands",
    "effective_tensor",
    "eigenvalues",
    "elliptic",
    "evolve",
    "heat",
    "helmholtz",
    "pointwise",
    "poisson",
]
