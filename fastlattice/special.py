"""Special functions of the hexagon, the triangle and the deltoid. They broadcast like ufuncs.

- `tc` and `ts` are the generalized cosines and sines, the eigenfunctions of the triangle.
- `dirichlet` sums a hexagonal grid's waves. `cardinal` and `lagrange` are 1 at one node of the
  hexagon or of the triangle, and 0 at the others.
- `to_deltoid` and `from_deltoid` map between the triangle and the deltoid. `chebyshev_t` and
  `chebyshev_u` are the polynomials that are orthogonal there, under `deltoid_weight`.

Points of the hexagon and the triangle are in homogeneous coordinates t = (t1, t2, t3), which sum to
zero. `fastlattice.to_homogeneous` converts Cartesian ones. The notation is that of Li, Sun and Xu,
"Discrete Fourier analysis with lattices on planar domains".
"""

from fastlattice._special.cardinal import cardinal, dirichlet, lagrange
from fastlattice._special.cosines import tc, ts
from fastlattice._special.deltoid import (
    chebyshev_t,
    chebyshev_u,
    deltoid_weight,
    from_deltoid,
    to_deltoid,
)

__all__ = [
    "cardinal",
    "chebyshev_t",
    "chebyshev_u",
    "deltoid_weight",
    "dirichlet",
    "from_deltoid",
    "lagrange",
    "tc",
    "to_deltoid",
    "ts",
]
