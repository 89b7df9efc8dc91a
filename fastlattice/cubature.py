"""Cubature on squares, rhombi, hexagons, triangles and the deltoid.

A `Rule` holds points and weights, and integrates functions with them. There are three ways to one:

- `for_degree` takes a domain and a degree of polynomials, and chooses the rule with fewest nodes.
- `rule` takes a named grid, such as "hexagon_hexagon", and a form of rule, such as "cosine". These
  are the rules of Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar domains".
- `from_grid` takes any periodic grid, and gives the rule on its cell.
"""

from fastlattice._cubature.entry import for_degree, from_grid, rule
from fastlattice._cubature.rule import Rule

__all__ = ["Rule", "for_degree", "from_grid", "rule"]
