"""The reordering of a grid's nodes and frequencies into a box.

The box is a rectangular array with one entry for each node, on which the FFT works.

In index coordinates, the nodes are the integer points j modulo the periods, which are the columns
of an integer matrix. Column operations make that matrix lower triangular without changing its
lattice. This is its Hermite normal form P. In the plane,

    P = [[rows, 0], [shift, columns]].

Subtracting periods brings every j into the box whose shape is P's diagonal. Where j wraps past the
last row, it also moves back by `shift` columns.

A frequency is an integer row vector p, and its wave is exp(2πi p P⁻¹ j). Adding a row of P to p
leaves that unchanged at every node. So the frequencies fill the same box, with the axes' roles
exchanged: where p wraps past the last column, it also moves back by `shift` rows.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.lattice import bezout, exact
from fastlattice._geometry.polytope import Polytope, ragged_range
from fastlattice._support.types import Array


class Runs(NamedTuple):
    """Stretches of a box's rows, with one entry of each array for each stretch.

    A row is a line along the last axis. The rows are numbered in C order through the other axes.
    """

    row: Array
    column: Array  # where the run starts
    length: Array

    def flat(self, width: int) -> Array:
        """Return the flat index of every point of every run, in a box with `width` columns."""
        return ragged_range(self.row * width + self.column, self.length)


def _clear_entry(matrix: Array, axis: int, later: int) -> None:
    """Make matrix[axis, later] zero, by a unimodular change of the columns `axis` and `later`."""
    a = matrix[axis, axis]
    b = matrix[axis, later]
    if b:
        common, x, y = bezout(a, b)  # ax + by = common, so `change` has the determinant 1.
        change = np.array([[x, -b // common], [y, a // common]], object)
        matrix[:, [axis, later]] = matrix[:, [axis, later]] @ change


def _index_tuple(index: list[Array]) -> tuple[Array, ...]:
    """Return coordinates as an index into the box, broadcast together if the last is an array."""
    return tuple(np.broadcast_arrays(*index) if np.ndim(index[-1]) else index)


class Torus(NamedTuple):
    """The integer points modulo the columns of a lower triangular matrix P."""

    matrix: tuple[tuple[int, ...], ...]  # the rows of P, as tuples so that a torus can be hashed

    @classmethod
    def of(cls, periods: ArrayLike) -> Torus:
        """Return the torus of a matrix that is lower triangular already."""
        return cls(tuple(map(tuple, exact(periods))))

    @classmethod
    def from_generators(cls, generators: Array) -> tuple[Torus, Array]:
        """Return the torus, and the unimodular U for which P = generators @ U.

        `generators` is a nonsingular matrix of integers, whose columns are the periods.
        """
        size = len(generators)
        # The column operations that turn the top half into P turn the identity below it into U.
        stacked = np.vstack([generators, exact(np.eye(size))])
        for axis in range(size):
            for later in range(axis + 1, size):
                _clear_entry(stacked, axis, later)
            if stacked[axis, axis] < 0:
                stacked[:, axis] *= -1
            for earlier in range(axis):
                multiple = stacked[axis, earlier] // stacked[axis, axis]
                stacked[:, earlier] -= multiple * stacked[:, axis]
        return cls.of(stacked[:size]), stacked[size:]

    @property
    def periods(self) -> Array:
        """P, as an array of Python integers, which cannot overflow."""
        return np.array(self.matrix, object)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(row[axis] for axis, row in enumerate(self.matrix))

    @property
    def rows(self) -> int:
        """The number of lines along the last axis."""
        return math.prod(self.shape[:-1])

    @property
    def columns(self) -> int:
        return self.matrix[-1][-1]

    def node_index(self, *coordinates: Array) -> tuple[Any, ...]:
        """Return where the nodes j are in the box, by subtracting P's columns from the first on."""
        index = list(coordinates)
        for axis, length in enumerate(self.shape):
            wraps, index[axis] = np.divmod(index[axis], length)
            for later in range(axis + 1, len(index)):
                shift = self.matrix[later][axis]
                if shift:
                    index[later] = index[later] - wraps * shift
        return _index_tuple(index)

    def frequency_index(self, *coordinates: Array) -> tuple[Array, ...]:
        """Return where the frequencies p are in the box, by subtracting P's rows from the last."""
        index = list(coordinates)
        for axis, length in reversed(list(enumerate(self.shape))):
            wraps, index[axis] = np.divmod(index[axis], length)
            for earlier, shift in enumerate(self.matrix[axis][:axis]):
                if shift:
                    index[earlier] = index[earlier] - wraps * shift
        return _index_tuple(index)

    def runs(self, cell: Polytope, spectrum: bool, width: int | None = None) -> Runs:
        """Return where a cell's points lie in the box, in the cell's order.

        The points are nodes or, with `spectrum`, frequencies. The cell lists them as lines along
        the last axis: line k has cell.count[k] points, from cell.starts[k] on. Each line is cut
        into runs where it wraps past the box's last column.

        Only what falls in the first `width` columns is kept, as for the half spectrum of real data.
        """
        index_of = self.frequency_index if spectrum else self.node_index
        columns = self.columns
        if width is None:
            width = columns
        line_column = index_of(*cell.starts.T)[-1]  # the column in which each line starts
        run_counts = (line_column + cell.count - 1) // columns + 1

        # From here on, each array has an entry for each run.
        line_column = np.repeat(line_column, run_counts)
        line_length = np.repeat(cell.count, run_counts)
        starts = np.repeat(cell.starts, run_counts, axis=0)
        # A line's runs come after 0, 1, 2, ... wraps, and all but the first start in column 0.
        wraps = ragged_range(np.zeros_like(run_counts), run_counts)
        points_before = np.maximum(wraps * columns - line_column, 0)
        starts[:, -1] += points_before

        index = index_of(*starts.T)
        row = np.ravel_multi_index(index, self.shape) // columns
        column = index[-1]
        length = np.minimum(line_length - points_before, width - column)
        is_kept = length > 0
        return Runs(row[is_kept], column[is_kept], length[is_kept])
