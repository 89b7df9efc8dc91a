"""The geometry of a periodic grid folded by a reflection group."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.symmetry import Group, Wedge
from fastlattice._support.checks import Array

# One rounding of a coordinate, with the few that follow from it.
ROUNDING = 4e-16


@dataclass(frozen=True, eq=False)
class Fold:
    """What the layers below the public classes take in a folded grid's place.

    Attributes
    ----------
    lattice : Geometry
        Holds the nodes, with its rows along a mirror.
    spectrum : Geometry
        Its closed frequency cell holds the frequencies. It lies where the group's mirrors are.
    space : Geometry
        The same, moved by `linear` to where the user's domain is, about `origin`.
    steepness : float
        The root-mean-square slope, over the nodes, of the roughest function of size 1, if a change
        of variables makes that more than its waves' own.
    """

    name: tuple[Any, ...]  # equal for equal grids
    group: Group
    lattice: Geometry
    spectrum: Geometry
    space: Geometry
    vertices: Array
    odd: bool = False
    real_basis: bool = False
    checkered: bool = False  # whether only the nodes with an odd j1 + j2 are used
    steepness: float = 0.0
    origin: Array = field(default_factory=lambda: np.zeros(2))
    linear: Array = field(default_factory=lambda: np.eye(2))
    dimension = 2

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fold) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __getstate__(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self)}

    @cached_property
    def node_wedge(self) -> Wedge:
        return Wedge(self.lattice.node_cell, self.group, self.odd)

    @cached_property
    def frequency_wedge(self) -> Wedge:
        cell = self.spectrum.frequency_cell.rebased(self.spectrum.change.T)
        return Wedge(cell, self.group, self.odd)

    @cached_property
    def nodes(self) -> Array:
        """The nodes' coordinates j on the lattice."""
        nodes = self.node_wedge.points
        return nodes[(nodes[:, 0] + nodes[:, 1]) % 2 == 1] if self.checkered else nodes

    @property
    def k(self) -> Array:
        """The (k1, k2) of each basis function."""
        return self.frequency_wedge.points

    @property
    def size(self) -> int:
        return self.node_wedge.size // 2 if self.checkered else self.node_wedge.size

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    @property
    def reach(self) -> float:
        return self.space.reach

    @property
    def rounding(self) -> float:
        """The relative error that rounding the coordinates of points in the domain can cause."""
        sizes = np.abs(self.vertices).max(axis=0) / np.ptp(self.vertices, axis=0)
        return ROUNDING * (self.steepness or self.reach) * max(float(sizes.max()), 1)


AnyGeometry: TypeAlias = Geometry | Fold
