"""Special functions of the hexagon, the triangle and the deltoid. They broadcast like ufuncs."""

from fastlattice._special.deltoid import (
    chebyshev_t,
    chebyshev_u,
    deltoid_weight,
    from_deltoid,
    to_deltoid,
)
from fastlattice._special.hexagon import cardinal, dirichlet, lagrange, tc, ts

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
