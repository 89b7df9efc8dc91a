"""A finite patch of a lattice, laid in a periodic grid with a margin around it.

A field is one value for each node of that grid, and is usually stored flat. Everything here depends
on where the samples are, and not on their values.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fastlattice._extension.chebyshev import chart_around
from fastlattice._extension.layout import smallest_layout
from fastlattice._extension.row_ends import RowEnds
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.placement import Placement
from fastlattice._kernels.measured.outline import PlanarChart, Region
from fastlattice._kernels.measured.regions import flood, steps_from
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array
from fastlattice._transforms import transform

# A gap up to twice this many nodes wide is filled even where it opens to the outside, as a dead row
# of a scan does. With more, real notches would be filled too.
_NARROW_GAP_RADIUS = 2
# The given points count as inside, so the outline is widened by their misfit. A misfit is in
# spacings, and this factor allows for counting it in the steps of an oblique basis.
_SLACK_PER_MISFIT = 1.5
# The outline is widened by this many steps more, for the rounding of points that are on it.
_LEAST_SLACK = 1e-6
# The Laplacian's weights are rounded to whole multiples of one over this. Coarser weights would
# make it less isotropic, and finer ones would change more often with the fit's last digits.
_WEIGHT_LEVELS = 4
# This is added before rounding them. It is arbitrary, and moves the ties off the simple fractions
# that lattices with round dimensions have.
_OFF_TIES = 0.013
# Columns wrap, so a target must be within this many of the data in its own or a neighbouring row.
# That covers the whole of any triangle with a corner in the data, and is less than any margin.
_NEAR_COLUMNS = 2
# The check on memory allows for about a dozen arrays of doubles on the grid.
_BYTES_PER_NODE = 100
#: A frame takes this much for each node: a complex double, or a real one and a copy of it.
FRAME_BYTES_PER_NODE = 16


class Patch:
    """The samples of a placement, laid in a periodic grid with `margin` empty nodes around them.

    The node in row r and column c is at origin + basis @ (r, c). It is stored in the column
    c mod shape[1], so each row holds one period of columns, from a start that follows the data.

    Attributes
    ----------
    basis, origin : ndarray
        The steps to the next row and the next column, as columns, and the position of node (0, 0).
    shape, size
        The grid's numbers of rows and columns, and their product.
    nodes : ndarray
        Each sample's flat node, which is its index in a flat field.
    bounding_box : ndarray, shape (2, 2)
        The least x and y of the samples' nodes, and then the greatest.
    node_chart : PlanarChart
        The affine map from positions to rows and columns.
    """

    def __init__(self, placement: Placement, margin: int) -> None:
        layout = smallest_layout(placement.indices, margin)
        require_memory(_BYTES_PER_NODE * layout.size, "a grid around these points")
        rows, columns = layout.shape
        self.basis = placement.basis @ layout.basis_change
        self.origin = placement.origin + self.basis @ layout.corner
        self.shape = layout.shape
        self.size = layout.size
        self.nodes = layout.row * columns + layout.column % columns
        slack = _SLACK_PER_MISFIT * placement.misfit + _LEAST_SLACK
        self.node_chart = PlanarChart.of(self.origin, inverse(self.basis), slack)
        self._offsets = placement.offsets
        self._outside_specimen = placement.outside

        ends = RowEnds.of(layout.row, layout.column, rows)
        self._first_columns = ends.within(margin).first - margin

        # The samples at the ends of the rows include every corner of the convex hull.
        occupied = ends.occupied_rows()
        end_columns = np.append(ends.first[occupied], ends.last[occupied])
        to_ends = self.basis @ [np.tile(occupied, 2), end_columns]
        self.bounding_box = self.origin + np.array([to_ends.min(axis=1), to_ends.max(axis=1)])
        self._end_points = self.origin + to_ends.T

    @cached_property
    def geometry(self) -> Geometry:
        """The geometry of the periodic grid, whose own origin is at zero."""
        return geometry_of(Grid.from_cell((self.basis * self.shape).T, self.shape))

    @cached_property
    def trend_chart(self) -> PlanarChart:
        """The chart of this patch's polynomials, which takes the samples into [-1, 1]²."""
        return chart_around(self._end_points)

    @cached_property
    def laplacian_weights(self) -> tuple[float, ...]:
        """The Laplacian's weights for the steps (1, 0), (0, 1) and (1, -1) in (row, column).

        These steps are the sides of one triangle. If u and v are its other two sides, a side's
        weight is 2 |u·v| / min(|u|², |v|²), but at most 1. So a hexagonal lattice has (1, 1, 1) and
        a square one has (1, 1, 0). The weights are rounded, so that the last digits of the fitted
        lattice cannot change the fill.
        """
        sides = self.basis @ np.array([[1, 0, 1], [0, 1, -1]])
        sides /= np.abs(sides).max()
        weights = []
        for side in range(3):
            u, v = np.delete(sides, side, axis=1).T
            weight = min(2 * abs(u @ v) / min(u @ u, v @ v), 1)
            weights.append(round(_WEIGHT_LEVELS * weight + _OFF_TIES) / _WEIGHT_LEVELS)
        return tuple(weights)

    def coordinates(self, nodes: Array) -> tuple[Array, Array]:
        """Return the row and the unwrapped column of flat nodes at or near the samples."""
        row, column = np.divmod(nodes, self.shape[1])
        return row, self._first_columns[row] + (column - self._first_columns[row]) % self.shape[1]

    def positions(self, nodes: Array) -> Array:
        """Return the x and y of flat nodes at or near the samples, (nodes, 2)."""
        return self.origin + np.stack(self.coordinates(nodes), axis=-1).astype(float) @ self.basis.T

    def places(self) -> Array:
        """Return each sample's row and column. They are whole numbers only if it is snapped."""
        places = np.stack(self.coordinates(self.nodes), axis=-1).astype(float)
        if self._offsets is None:
            return places
        return places + self._offsets @ self.node_chart.matrix.T

    def known(self, present: Array) -> Array:
        """Turn a mask of the samples into a mask of their nodes, with the grid's shape."""
        mask = np.zeros(self.size, bool)
        mask[self.nodes] = present
        return mask.reshape(self.shape)

    def embedded(self, values: Array) -> Array:
        """Turn values, (..., samples), into a stack of flat fields that are NaN between them."""
        stack = values.reshape(-1, len(self.nodes))
        frames = len(stack)
        require_memory(FRAME_BYTES_PER_NODE * frames * self.size, f"{frames:,} frames at once")
        fields = np.full((frames, self.size), np.nan, np.result_type(stack, np.float64))
        fields[:, self.nodes] = stack
        return fields

    def blur(self, length: float, workers: int | None) -> Callable[[Array], Array]:
        """Return a function that convolves a flat field with a Gaussian, by the FFT.

        The Gaussian has the standard deviation `length`, and its values at the nodes sum to 1.
        """
        geometry = self.geometry
        gaussian = np.exp(-0.5 * ((geometry.points / length) ** 2).sum(axis=-1))
        gain = transform(geometry, "rfft", gaussian / gaussian.sum(), workers=workers).real

        def blurred(field: Array) -> Array:
            if np.iscomplexobj(field):
                return blurred(field.real) + 1j * blurred(field.imag)
            spectrum = transform(geometry, "rfft", field.reshape(geometry.shape), workers=workers)
            return transform(geometry, "irfft", spectrum * gain, workers=workers).ravel()

        return blurred

    def holes(self, known: Array, max_hole: int) -> tuple[Array, Array]:
        """Return each node's steps from the `known` ones, and a mask of the holes.

        A hole is a gap that is narrow, or one that is enclosed and has no node more than `max_hole`
        steps from a sample. A node that its file puts outside the specimen is never in a hole.
        """
        steps = steps_from(known)
        radius = min(_NARROW_GAP_RADIUS, max_hole)
        # Growing the data by the radius, and shrinking it again, closes the narrow gaps.
        closed_data = steps_from(steps > radius) > radius
        surely_outside = steps > max_hole
        surely_outside[0] = True  # The first row is in the margin.
        holes = ~(flood(surely_outside, closed_data) | known)
        if self._outside_specimen is not None:
            holes &= ~self.known(self._outside_specimen)
        return steps, holes

    def region(self, nodes: Array) -> Region:
        """Return the region that a mask of nodes covers, in the form that the kernels test."""
        row, column = self.coordinates(np.flatnonzero(nodes))
        ends = RowEnds.of(row, column, len(nodes))
        occupied = ends.occupied_rows()
        hull_low, hull_high = ends.convex_hull()
        near = RowEnds(ends.first - _NEAR_COLUMNS, ends.last + _NEAR_COLUMNS).within(1)
        return Region(
            nodes,
            first_row=int(occupied[0]),
            last_row=int(occupied[-1]),
            hull_low=hull_low,
            hull_high=hull_high,
            near_low=near.first,
            near_high=near.last,
        )
