"""The geometry of a folded grid: a periodic one, of which only the part between mirrors is kept.

A function on the folded domain stands for its even or its odd extension, which is periodic. So its
nodes are a periodic grid's nodes in the wedge between the mirrors. Its basis functions are sums of
waves over orbits, one for each frequency in the same wedge.

As in `periodic.py`, j = (j1, j2) are a node's integer coordinates, and k = (k1, k2) a frequency's.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TypeAlias

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.symmetry import Group, Wedge
from fastlattice._support.types import Array

# This is the error that rounding a point gives a wave, for each of the wave's cycles. It allows for
# the coordinate's own rounding, which is up to 1.1e-16 of it, and for a few more in computing the
# wave's phase.
ROUNDING = 4e-16


@dataclass(frozen=True, eq=False)
class Fold:
    """A folded grid's internal record, which the layers below the public classes take in its place.

    Attributes
    ----------
    name : tuple
        The kind of grid and its arguments. Folds are equal if their names are.
    group : Group
        The reflections that fold the grid.
    lattice : Geometry
        The periodic grid that holds the nodes, with its rows along a mirror.
    spectrum : Geometry
        The periodic grid whose closed frequency cell holds the frequencies. Like `lattice`, it is
        in the standard position, where the group's mirrors are.
    space : Geometry
        The grid `spectrum`, turned and scaled by `linear`.
    vertices : ndarray
        The corners of the user's domain.
    odd : bool
        Whether the basis functions are sines, which vanish on the mirrors, and not cosines.
    real_basis : bool
        Whether the basis functions are real, so that real values have real coefficients.
    checkered : bool
        Whether only the nodes with an odd j1 + j2 are used.
    steepness : float
        The root-mean-square slope, over the nodes, of the roughest function of size 1, if a change
        of variables makes that more than its waves' own. Otherwise it is zero.
    origin, linear : ndarray
        The point x of the standard position is at origin + linear @ x in the user's triangle. The
        Xu and deltoid grids keep the defaults, and reach their domains by a change of variables.
    """

    name: tuple[object, ...]
    group: Group
    lattice: Geometry
    spectrum: Geometry
    space: Geometry
    vertices: Array
    odd: bool = False
    real_basis: bool = False
    checkered: bool = False
    steepness: float = 0.0
    origin: Array = field(default_factory=lambda: np.zeros(2))
    linear: Array = field(default_factory=lambda: np.eye(2))
    dimension = 2

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fold) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __getstate__(self) -> dict[str, object]:
        """Pickle the fields alone, without the large arrays that are cached."""
        return {member.name: getattr(self, member.name) for member in fields(self)}

    @cached_property
    def node_wedge(self) -> Wedge:
        """The lattice's nodes between the mirrors, before any checkering."""
        return Wedge(self.lattice.node_cell, self.group, odd=self.odd)

    @cached_property
    def frequency_wedge(self) -> Wedge:
        """The frequencies between the mirrors, in the coordinates k and not the torus's."""
        cell = self.spectrum.frequency_cell.rebased(self.spectrum.change.T)
        return Wedge(cell, self.group, odd=self.odd)

    @cached_property
    def nodes(self) -> Array:
        """The nodes' coordinates j on the lattice."""
        nodes = self.node_wedge.points
        if not self.checkered:
            return nodes
        return nodes[(nodes[:, 0] + nodes[:, 1]) % 2 == 1]

    @property
    def k(self) -> Array:
        """The (k1, k2) of each basis function."""
        return self.frequency_wedge.points

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self.node_wedge.size // 2 if self.checkered else self.node_wedge.size

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    @property
    def max_cycles(self) -> float:
        """The most cycles that a wave makes across the periodic cell."""
        return self.space.max_cycles

    @property
    def rounding(self) -> float:
        """The relative error that rounding the coordinates of points in the domain can cause.

        It grows with the functions' slope, and with the domain's distance from the origin in units
        of its own width.
        """
        slope = self.steepness if self.steepness > 0 else self.max_cycles
        distances = np.abs(self.vertices).max(axis=0) / np.ptp(self.vertices, axis=0)
        return ROUNDING * slope * max(float(distances.max()), 1)


AnyGeometry: TypeAlias = Geometry | Fold
