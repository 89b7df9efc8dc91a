"""A finite patch of a lattice, laid in a periodic grid with room around it."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._extension.chebyshev import box_around
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.placement import Placement
from fastlattice._interpolation.settings import HIGHEST_ORDER
from fastlattice._kernels.measured.outline import Frame, Region
from fastlattice._kernels.measured.regions import flood, steps_from
from fastlattice._support.checks import Array, require_memory
from fastlattice._transforms import fast_length, transform

#: How many nodes beyond the data are filled in smoothly.
COLLAR = 18
#: The room around the data that a collar needs, and that the search for narrow gaps does.
MARGIN, LOCAL_MARGIN = COLLAR + HIGHEST_ORDER, 4
_COMPACT = 4  # nodes for each sample
# Gaps up to twice this many nodes wide are filled even where they reach the outside.
_NARROW_GAP = 2
# The grid may have this many nodes for each sample, beyond a small allowance.
_SPARSEST, _ALLOWANCE = 60, 2**22
# The given points count as inside, so the outline is widened by what they miss their nodes by, in
# steps of a basis that may be oblique, and by rounding.
_SLACK_PER_MISFIT, _LEAST_SLACK = 1.5, 1e-6
# The Laplacian's weights are rounded to quarters, a little off the ties that round lattices have.
_WEIGHT_STEPS, _OFF_TIES = 4, 0.013
# Columns wrap, so a point must also be within this many of the data in its own or the next row.
_NEAR = 2
# The three bases that keep the same six neighbours, as columns.
_TURNS = np.array([[[1, 0], [0, 1]], [[0, -1], [1, 1]], [[-1, -1], [1, 0]]])


def _row_ends(row: Array, column: Array, rows: int) -> tuple[Array, Array]:
    """Return each row's first and last column; an empty row has first > last."""
    first, last = np.full(rows, 2**40), np.full(rows, -(2**40))
    np.minimum.at(first, row, column)
    np.maximum.at(last, row, column)
    return first, last


def _nearby_ends(ends: tuple[Array, Array], reach: int) -> tuple[Array, Array]:
    """Return the first and last column within `reach` rows of each row."""
    rows, both = len(ends[0]), np.stack([ends[0], -ends[1]])
    both, width = both[:, np.arange(-reach, rows + reach).clip(0, rows - 1)], 1
    while step := min(width, 2 * reach + 1 - width):  # a running minimum, by doubling
        both, width = np.minimum(both[:, :-step], both[:, step:]), width + step
    return both[0], -both[1]


def _lower_hull(x: Array, y: Array) -> tuple[list[int], list[int]]:
    xs: list[int] = []
    ys: list[int] = []
    for a, b in zip(x.tolist(), y.tolist(), strict=True):
        while len(xs) > 1 and (xs[-1] - xs[-2]) * (b - ys[-2]) <= (ys[-1] - ys[-2]) * (a - xs[-2]):
            xs.pop(), ys.pop()
        xs.append(a)
        ys.append(b)
    return xs, ys


class _Layout(NamedTuple):
    size: int
    rank: int  # settles ties
    turn: Array
    corner: Array
    shape: tuple[int, int]
    row: Array
    column: Array


class Patch:
    """Node (r, c) of the grid is at origin + basis @ (r, c).

    Columns wrap, so the grid is only as wide as the widest row, however the patch slants.
    """

    def __init__(self, placement: Placement, margin: int) -> None:
        count = len(placement.indices)
        most = _ALLOWANCE + _SPARSEST * count + 100 * margin**2
        options: list[_Layout] = []
        for turn in _TURNS:
            (a, b), (c, d) = turn  # its determinant is 1
            i, j = placement.indices.T
            row, column = d * i - b * j, a * j - c * i
            corner = np.array([row.min() - margin, column.min()])
            height = int(row.max() - corner[0]) + 1 + margin
            if height * 2 * margin <= most:
                row -= corner[0]
                column -= corner[1]
                first, last = _nearby_ends(_row_ends(row, column, height), margin)
                shape = fast_length(height), fast_length((last - first).max() + 2 * margin)
                options.append(
                    _Layout(math.prod(shape), len(options), turn, corner, shape, row, column)
                )
                if margin < COLLAR and options[0].size < _COMPACT * count:
                    break  # no transform is done here, so a smaller grid would gain nothing
        if not options or min(options).size > most:
            span = " × ".join(f"{extent + 1:,}" for extent in placement.indices.max(axis=0))
            raise ValueError(
                f"{len(placement.indices):,} points are spread over {span} lattice steps, too "
                "thinly for one grid; remove far-off points, or treat distant islands separately"
            )
        size, _, turn, corner, shape, row, column = min(options)
        require_memory(100 * size, "a grid around these points")
        self.basis = placement.basis @ turn
        self.origin = placement.origin + self.basis @ corner
        self.shape, self.size, self._offsets = shape, size, placement.offsets
        self._outside = placement.outside
        #: Each sample's flat position in the grid.
        self.nodes = row * shape[1] + column % shape[1]
        # Each row's columns run from here for one period.
        first, last = _row_ends(row, column, shape[0])
        self._starts = _nearby_ends((first, last), margin)[0] - margin
        used = np.flatnonzero(first <= last)
        ends = self.basis @ [np.tile(used, 2), np.append(first[used], last[used])]
        self.bounding_box = self.origin + np.array([ends.min(axis=1), ends.max(axis=1)])
        self.slack = _SLACK_PER_MISFIT * placement.misfit + _LEAST_SLACK
        self.frame = Frame.of(self.origin, inverse(self.basis), self.slack)
        self._ends = self.origin + ends.T

    @cached_property
    def geometry(self) -> Geometry:
        return geometry_of(Grid.from_cell((self.basis * self.shape).T, self.shape))

    @cached_property
    def box(self) -> Frame:
        """The chart of this patch's polynomials."""
        return box_around(self._ends)

    def blur(self, length: float, workers: int | None) -> Callable[[Array], Array]:
        """Return the convolution of a flat field with a Gaussian of standard deviation `length`."""
        grid = self.geometry
        weights = np.exp(-0.5 * ((grid.points / length) ** 2).sum(axis=-1))
        gain = transform(grid, "rfft", weights / weights.sum(), workers=workers).real

        def blurred(field: Array) -> Array:
            if field.dtype.kind == "c":
                return blurred(field.real) + 1j * blurred(field.imag)
            spectrum = transform(grid, "rfft", field.reshape(grid.shape), workers=workers)
            return transform(grid, "irfft", spectrum * gain, workers=workers).ravel()

        return blurred

    def positions(self, nodes: Array) -> Array:
        return self.origin + np.stack(self.coordinates(nodes), axis=-1).astype(float) @ self.basis.T

    def places(self) -> Array:
        """Return each sample's row and column, off its node if it is not snapped."""
        places = np.stack(self.coordinates(self.nodes), axis=-1).astype(float)
        return places if self._offsets is None else places + self._offsets @ self.frame.matrix.T

    def known(self, present: Array) -> Array:
        """Return the nodes of some of the samples, as a mask."""
        mask = np.zeros(self.size, bool)
        mask[self.nodes] = present
        return mask.reshape(self.shape)

    def embedded(self, values: Array) -> Array:
        """Return values (..., N) as a stack of flat grids, with NaN wherever there is no sample."""
        values = values.reshape(-1, len(self.nodes))
        require_memory(16 * len(values) * self.size, f"{len(values):,} frames at once")
        fields = np.full((len(values), self.size), np.nan, np.result_type(values, np.float64))
        fields[:, self.nodes] = values
        return fields

    def coordinates(self, nodes: Array) -> tuple[Array, Array]:
        """Return the row and the unwrapped column of flat positions at or near the samples."""
        row, column = np.divmod(nodes, self.shape[1])
        return row, self._starts[row] + (column - self._starts[row]) % self.shape[1]

    @cached_property
    def laplacian_weights(self) -> tuple[float, ...]:
        """The weights of the three directions of neighbours: all 1 on a hexagonal lattice.

        They are rounded, so that the last digits of the fit cannot change the filled values.
        """
        sides = self.basis @ np.array([[1, 0, 1], [0, 1, -1]])
        sides /= np.abs(sides).max()
        others = [np.delete(sides, side, axis=1).T for side in range(3)]
        return tuple(
            round(_WEIGHT_STEPS * min(2 * abs(u @ v) / min(u @ u, v @ v), 1) + _OFF_TIES)
            / _WEIGHT_STEPS
            for u, v in others
        )

    def holes(self, known: Array, largest: int) -> tuple[Array, Array]:
        """Return each node's steps from the data, and the gaps to fill.

        These are the narrow ones, and the enclosed ones with no node beyond `largest` steps.
        A sample that its file puts outside the specimen is never one.
        """
        steps, narrow = steps_from(known), min(_NARROW_GAP, largest)
        # A gap is narrow where a disc of that radius, rolled in from outside, cannot reach.
        closed = steps_from(steps > narrow) > narrow
        outside = steps > largest
        outside[0] = True
        gaps = ~(flood(outside, closed) | known)
        if self._outside is not None:
            gaps &= ~self.known(self._outside)
        return steps, gaps

    def region(self, nodes: Array) -> Region:
        rows = len(nodes)
        first, last = _row_ends(*self.coordinates(np.flatnonzero(nodes)), rows)
        used = np.flatnonzero(first <= last)
        every = np.arange(rows)
        hull = (
            np.interp(every, *_lower_hull(used, first[used])),
            -np.interp(every, *_lower_hull(used, -last[used])),
        )
        near_first, near_last = _nearby_ends((first - _NEAR, last + _NEAR), 1)
        return Region(nodes, int(used[0]), int(used[-1]), *hull, near_first, near_last)
