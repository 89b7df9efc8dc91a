"""Spectral solvers on periodic cells and on the equilateral triangle.

Each solver takes a grid, which sets the boundary condition: periodic on a `Grid`, Dirichlet on a
sine `TriangleGrid`, and Neumann on a cosine one. Data is given as node values, as a function
``f(x, y)`` or as a constant.

- `poisson`, `helmholtz`, `heat` and `eigenvalues` are for constant coefficients. `poisson` also
  takes boundary values.
- `elliptic`, `effective_tensor` and `bands` are for coefficients that vary over a periodic cell.
- `evolve` steps u_t = Lu + N(u) in time, and `pointwise` compiles its nonlinear term N.
"""

from fastlattice._solvers.constant_coefficients import eigenvalues, heat, helmholtz, poisson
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
