"""The geometry of a periodic grid: what the layers below the public classes work with.

A grid is its periods, the columns of A, and the integer matrix N = BᵀA, which is called `counts`.
The node j, an integer vector, is at B⁻ᵀj = A N⁻¹ j. So in the nodes' coordinates j, the periods are
the columns of N. The columns of 2πB are the shifts between the wavevectors of aliases.

The frequency k, an integer row vector, is the wave exp(2πi k·A⁻¹x), whose value at the node j is
exp(2πi k N⁻¹ j). The torus is the rectangular array that holds the nodes or the frequencies (see
`torus.py`). It has the triangular periods P = N U, where U is unimodular and is called `change`. In
its terms that value is exp(2πi p P⁻¹ j), with p = k U.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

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
from fastlattice._support.arrays import frozen
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

# Listing the nodes is allowed four arrays of 8-byte coordinates, the temporary ones included.
_BYTES_PER_COORDINATE = 32


class Geometry:
    """A periodic grid's cells, nodes and frequencies, in any dimension.

    With `voronoi`, the cell of the nodes and that of the frequencies are both Voronoi's. Otherwise
    they are the parallelepipeds of A and of B. Only the torus is worked out at once, and everything
    else on first use. Geometries are equal if their arguments are.
    """

    #: The relative error that rounding a point can cause, beyond what the cycles of the fastest
    #: wave imply. Only a `Fold`, the geometry of a folded grid, has any.
    rounding = 0.0

    def __init__(self, A: Array, counts: Array, voronoi: bool = True) -> None:
        self.A = A
        self.counts = counts
        self.voronoi = voronoi
        self.dimension = len(A)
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

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the arguments alone, without the large arrays that are cached."""
        return Geometry, (self.A, self.counts, self.voronoi)

    @property
    def space(self) -> Geometry:
        """The periodic geometry whose waves are the basis functions; see `Fold`."""
        return self

    @cached_property
    def node_cell(self) -> Cell:
        """The period cell, in the coordinates j."""
        scaled_inverse = adjugate(self.counts)
        basis = rational(self.A) @ scaled_inverse / determinant(self.counts)
        # Either the nodes or the periods may have the recognisable shape, but one metric (Gram
        # matrix) must serve both. The metric with the lower `rank` is the surer guess.
        node_metric = integer_metric(basis)
        period_metric = integer_metric(self.A)
        if period_metric.rank < node_metric.rank:
            gram = scaled_inverse.T @ period_metric.gram @ scaled_inverse
        else:
            gram = node_metric.gram
        return Cell(self.counts, primitive(gram), basis, voronoi=self.voronoi)

    @cached_property
    def frequency_cell(self) -> Cell:
        """The cell of wavevectors, in the coordinates p of the torus.

        The wavevector of p is 2π (AU)⁻ᵀ p, and its aliases differ from it by the rows of P. If the
        nodes have the metric G, then the columns of AU have PᵀGP, and p has the inverse of that.
        """
        periods = self.torus.periods
        gram = adjugate(periods.T @ self.node_cell.metric @ periods)
        basis = Fraction(2 * np.pi) * exact_inverse(rational(self.A) @ self.change).T
        return Cell(periods.T, primitive(gram), basis, voronoi=self.voronoi)

    @cached_property
    def points(self) -> Array:
        """Each node's position in the half-open cell, shape (*shape, dimension)."""
        return frozen(self.node_cell.place(self._centred_indices(spectrum=False)))

    @cached_property
    def frequencies(self) -> Array:
        """Each coefficient's k = p U⁻¹ in the half-open cell, shape (*shape, dimension)."""
        to_k = unimodular_inverse(self.change).astype(np.int64)
        return frozen(self._centred_indices(spectrum=True) @ to_k)

    @cached_property
    def wavevectors(self) -> Array:
        """2π A⁻ᵀk for each of the frequencies."""
        return frozen(self.frequency_cell.place(self._centred_indices(spectrum=True)))

    @cached_property
    def measure(self) -> float:
        """The cell's area or volume."""
        return abs(float(determinant(rational(self.A))))

    @property
    def nyquist(self) -> float:
        """The radius of the largest ball in the frequency cell."""
        return float(1 / lengths(self.frequency_cell.normals).max())

    @cached_property
    def max_cycles(self) -> float:
        """The most cycles that a wave makes across the cell, with no credit for cancellation.

        That is the largest 2 Σ |k_i x_i| / 2π over the corners k and x of the two cells. It bounds
        the error in a wave's phase that comes from rounding each coordinate of a point.
        """
        wavevectors = np.abs(self.frequency_cell.corners)
        corners = np.abs(self.node_cell.corners)
        largest_phase = max((corners @ wavevector).max() for wavevector in wavevectors)
        return float(largest_phase / np.pi)

    def nearest_nodes(self, points: Array) -> tuple[Array, ...]:
        """Return the index of the node nearest to each point, periods allowed for.

        Rounding in a short basis of the nodes gives a near one. The residual is then moved into
        that node's Voronoi cell, and the steps that this takes lead to the nearest.
        """
        in_periods = points @ inverse(self.A).T
        if not np.isfinite(in_periods).all():
            raise ValueError(
                "points must be finite to have a nearest node, but some are NaN, infinite or too "
                "large; leave those out"
            )
        reduced = (in_periods - np.rint(in_periods)) @ self.A.T

        cell = self.node_cell.around_a_point()
        short_steps = cell.short.T.astype(np.int64)
        to_steps = inverse(cell.place(short_steps))

        def rounded(vectors: Array) -> Array:
            return np.rint(vectors @ to_steps).astype(np.int64) @ short_steps

        near_nodes = rounded(reduced)
        residual = reduced - cell.place(near_nodes)
        corrections = rounded(residual - cell.nearest_images(residual))
        return self.torus.node_index(*np.moveaxis(near_nodes + corrections, -1, 0))

    def require_memory_for_nodes(self) -> None:
        """Refuse at once to list more nodes than fit in memory."""
        size = _BYTES_PER_COORDINATE * self.dimension * self.size
        require_memory(size, f"the coordinates of {self.size:,} nodes")

    def _half_open(self, *, spectrum: bool) -> Polytope:
        cell = self.frequency_cell if spectrum else self.node_cell
        return cell.half_open()

    def packed_runs(self, *, spectrum: bool, width: int | None = None) -> Runs:
        """Return where on the torus the half-open cell lies, line by line.

        The cell is that of the nodes, or with `spectrum` that of the frequencies. Only what falls
        in the torus's first `width` columns is kept.
        """
        return self.torus.runs(self._half_open(spectrum=spectrum), spectrum=spectrum, width=width)

    def _centred_indices(self, *, spectrum: bool) -> Array:
        """Return the j, or with `spectrum` the p, in the half-open cell of each torus entry."""
        self.require_memory_for_nodes()
        indices = np.empty((self.size, self.dimension), np.int64)
        cell = self._half_open(spectrum=spectrum)
        runs = self.torus.runs(cell, spectrum=spectrum)
        indices[runs.flat(self.torus.columns)] = cell.points()
        return indices.reshape(*self.shape, self.dimension)
