"""The same samples of a round bump, interpolated with two frequency cells.

The Voronoi cell holds a larger ball of waves than the parallelepiped does, and has all of the
lattice's symmetry.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import fastlattice as fl
from fastlattice._geometry.grid import geometry_of
from fastlattice._support.types import Array

# An error is the largest at this many random points.
_POINTS = 500
# The bump is exp(−|x|² / 2σ²), with σ equal to this over the Nyquist radius. Its spectrum at that
# radius is then exp(−5.5² / 2) ≈ 3e-7 of its peak: small, but well above rounding error.
_BUMP_WIDTH = 5.5
# A period has this many steps, so that the bump has fallen to nothing at the cell's boundary.
_CELL_STEPS = 40

_SIN_60 = math.sqrt(0.75)
_SIXTH_TURN = np.array([[0.5, -_SIN_60], [_SIN_60, 0.5]])
_QUARTER_TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])


class CellScore(NamedTuple):
    """What a frequency cell makes of the samples."""

    radius: float  # of the largest ball of waves that it holds
    error: float  # the interpolant's largest error, where the bump's peak is 1
    asymmetry: float  # the largest change in the interpolant under a rotation of the lattice


class CellComparison(NamedTuple):
    """The scores of the two frequency cells on one lattice."""

    lattice: str
    voronoi: CellScore
    parallelepiped: CellScore

    @property
    def gain(self) -> float:
        """The fraction by which the Voronoi cell's ball is the wider."""
        return self.voronoi.radius / self.parallelepiped.radius - 1


def _compare_on(lattice: str, generators: Array, rotation: Array) -> CellComparison:
    """Score both cells on the lattice with these rows, which `rotation` maps onto itself."""
    dimension = len(generators)
    voronoi = fl.Grid.from_cell(_CELL_STEPS * generators, (_CELL_STEPS,) * dimension)
    parallelepiped = fl.Grid(voronoi.A, voronoi.B, domain="parallelepiped")
    width = _BUMP_WIDTH / geometry_of(voronoi).nyquist

    def bump(*coordinates: Array) -> Array:
        return np.exp(-sum(x * x for x in coordinates) / (2 * width**2))

    values = voronoi.sample(bump)
    points = np.random.default_rng(0).normal(0, width, (_POINTS, dimension))

    def score(grid: fl.Grid) -> CellScore:
        interpolant = fl.interpolate(grid, values)
        at_points, at_rotated = interpolant([points, points @ rotation.T])
        return CellScore(
            radius=geometry_of(grid).nyquist,
            error=float(np.abs(at_points - bump(*points.T)).max()),
            asymmetry=float(np.abs(at_points - at_rotated).max()),
        )

    return CellComparison(lattice, score(voronoi), score(parallelepiped))


def compare_cells() -> Iterator[CellComparison]:
    """Yield the comparison on the hexagonal lattice, and on the two centred cubic ones."""
    yield _compare_on("hexagonal", np.array([[1, 0], [0.5, _SIN_60]]), _SIXTH_TURN)
    yield _compare_on("BCC", 0.5 - np.eye(3), _QUARTER_TURN)
    yield _compare_on("FCC", 0.5 - 0.5 * np.eye(3), _QUARTER_TURN)
