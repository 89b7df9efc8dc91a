"""The geometry of a periodic grid: what the layers below the public classes work with."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from fastlattice._geometry.cell import Cell
from fastlattice._geometry.lattice import (
    adjugate,
    determinant,
    exact_inverse,
    inverse,
    lengths,
    primitive,
    rational,
    unimodular_inverse,
)
from fastlattice._geometry.metric import integer_metric
from fastlattice._geometry.polytope import Polytope
from fastlattice._geometry.torus import Runs, Torus
from fastlattice._support.checks import Array, frozen, require_memory


class Geometry:
    """Periods A, and nodes that make them the integer columns of `counts`, in any dimension.

    Both cells are Voronoi's, or else the parallelepipeds of A and of B.
    Everything else follows on first use. The torus's frequency is k @ `change`.
    """

    #: The relative error that rounding a point can cause, beyond what `reach` allows for.
    rounding = 0.0

    def __init__(self, A: Array, counts: Array, voronoi: bool = True) -> None:
        self.A, self.counts, self.dimension, self.voronoi = A, counts, len(A), voronoi
        self.torus, self.change = Torus.from_generators(counts)
        self.shape = self.torus.shape
        self.size = math.prod(self.shape)
        self.origin = frozen(np.zeros(len(A)))
        self._identity = (*A.flat, *counts.flat, voronoi)
        self._hash = hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self._identity == other._identity

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return Geometry, (self.A, self.counts, self.voronoi)

    @property
    def space(self) -> "Geometry":
        """The periodic geometry whose waves are the basis functions; see `Fold`."""
        return self

    @cached_property
    def node_cell(self) -> Cell:
        """The period cell, in the coordinates j."""
        back = adjugate(self.counts)
        basis = rational(self.A) @ back / determinant(self.counts)
        # Either lattice may be the one with the recognisable shape; one metric must serve both.
        of_nodes, of_periods = integer_metric(basis), integer_metric(self.A)
        metric = (
            back.T @ of_periods.gram @ back if of_periods.rank < of_nodes.rank else of_nodes.gram
        )
        return Cell(self.counts, primitive(metric), basis, self.voronoi)

    @cached_property
    def frequency_cell(self) -> Cell:
        """The cell of wavevectors, in the coordinates of the torus."""
        periods = self.torus.periods
        metric = adjugate(periods.T @ self.node_cell.metric @ periods)
        basis = Fraction(2 * np.pi) * exact_inverse(rational(self.A) @ self.change).T
        return Cell(periods.T, primitive(metric), basis, self.voronoi)

    @cached_property
    def points(self) -> Array:
        return frozen(self.node_cell.place(self._centred(spectrum=False)))

    @cached_property
    def frequencies(self) -> Array:
        back = unimodular_inverse(self.change).astype(np.int64)
        return frozen(self._centred(spectrum=True) @ back)

    @cached_property
    def wavevectors(self) -> Array:
        return frozen(self.frequency_cell.place(self._centred(spectrum=True)))

    @cached_property
    def measure(self) -> float:
        """The cell's area or volume."""
        return abs(float(determinant(rational(self.A))))

    @property
    def nyquist(self) -> float:
        """The radius of the largest ball in the frequency cell."""
        return float(1 / lengths(self.frequency_cell.normals).max())

    @cached_property
    def reach(self) -> float:
        """The most cycles that a wave makes across the cell, with no credit for cancellation."""
        waves, corners = np.abs(self.frequency_cell.corners), np.abs(self.node_cell.corners)
        return float(max((corners @ wave).max() for wave in waves) / np.pi)

    def nearest_nodes(self, points: Array) -> tuple[Array, ...]:
        """Return the index of the node nearest to each point, periods allowed for."""
        turns = points @ inverse(self.A).T
        if not np.isfinite(turns).all():
            raise ValueError("points must be finite to have a nearest node")
        near = (turns - np.rint(turns)) @ self.A.T
        cell = self.node_cell.around_a_point()
        short = cell.short.T.astype(np.int64)
        to_steps = inverse(cell.place(short))
        rounded = np.rint(near @ to_steps).astype(np.int64) @ short
        rest = near - cell.place(rounded)
        further = np.rint((rest - cell.nearest_images(rest)) @ to_steps).astype(np.int64) @ short
        return self.torus.node_index(*np.moveaxis(rounded + further, -1, 0))

    def require_room_for_nodes(self) -> None:
        """Refuse at once to list more nodes than fit in memory."""
        require_memory(32 * self.dimension * self.size, f"the coordinates of {self.size:,} nodes")

    def _half_open(self, spectrum: bool) -> Polytope:
        return (self.frequency_cell if spectrum else self.node_cell).half_open()

    def packed_runs(self, spectrum: bool, width: int | None = None) -> Runs:
        """Return where in the box the half-open cell lies, line by line."""
        return self.torus.runs(self._half_open(spectrum), spectrum, width)

    def _centred(self, spectrum: bool) -> Array:
        """Return the index coordinates of the half-open cell in the order of the box."""
        self.require_room_for_nodes()
        indices, cell = np.empty((self.size, self.dimension), np.int64), self._half_open(spectrum)
        indices[self.torus.runs(cell, spectrum).flat(self.shape[-1])] = cell.points()
        return indices.reshape(*self.shape, self.dimension)
