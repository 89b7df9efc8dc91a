"""Cubature on squares, rhombi, hexagons, triangles and the deltoid."""

from fastlattice._cubature.pipeline import for_degree, from_grid, rule
from fastlattice._cubature.record import Rule

__all__ = ["Rule", "for_degree", "from_grid", "rule"]
