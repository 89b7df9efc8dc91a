"""The reordering of a grid's nodes and frequencies into a box."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlattice._geometry.lattice import bezout, exact
from fastlattice._geometry.polytope import Polytope, ragged_range
from fastlattice._support.checks import Array


class Runs(NamedTuple):
    """Stretches of a box's rows. A row is a line along the last axis, numbered through the rest."""

    row: Array
    column: Array
    length: Array

    def flat(self, width: int) -> Array:
        """Return each entry's position in a box of this width."""
        return ragged_range(self.row * width + self.column, self.length)


class Torus(NamedTuple):
    """Integer points j modulo the columns of a lower triangular matrix P: a Hermite form.

    Frequency p is the wave exp(2πi p P⁻¹ j), and is taken modulo the rows of P. Both then fill the
    box whose shape is P's diagonal. In the plane, P = [[rows, 0], [shift, columns]].
    """

    matrix: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, periods: Any) -> "Torus":
        return cls(tuple(map(tuple, exact(periods))))

    @classmethod
    def from_generators(cls, generators: Array) -> tuple["Torus", Array]:
        """Return the torus, and the unimodular U that makes generators @ U its periods."""
        size = len(generators)
        both = np.vstack([generators, exact(np.eye(size))])
        for axis in range(size):
            for later in range(axis + 1, size):
                a, b = both[axis, axis], both[axis, later]
                if b:
                    common, x, y = bezout(a, b)
                    step = np.array([[x, -b // common], [y, a // common]], object)
                    both[:, [axis, later]] = both[:, [axis, later]] @ step
            both[:, axis] *= 1 if both[axis, axis] > 0 else -1
            for earlier in range(axis):
                both[:, earlier] -= both[axis, earlier] // both[axis, axis] * both[:, axis]
        return cls.of(both[:size]), both[size:]

    @property
    def periods(self) -> Array:
        return np.array(self.matrix, object)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(row[axis] for axis, row in enumerate(self.matrix))

    @property
    def rows(self) -> int:
        return math.prod(self.shape[:-1])

    @property
    def columns(self) -> int:
        return self.matrix[-1][-1]

    def node_index(self, *coordinates: Any) -> tuple[Any, ...]:
        index = list(coordinates)
        for axis, length in enumerate(self.shape):
            turns, index[axis] = np.divmod(index[axis], length)
            for later in range(axis + 1, len(index)):
                if shift := self.matrix[later][axis]:
                    index[later] = index[later] - turns * shift
        return tuple(np.broadcast_arrays(*index) if np.ndim(index[-1]) else index)

    def frequency_index(self, *coordinates: Any) -> tuple[Array, ...]:
        index = list(coordinates)
        for axis, length in reversed(list(enumerate(self.shape))):
            turns, index[axis] = np.divmod(index[axis], length)
            for earlier, shift in enumerate(self.matrix[axis][:axis]):
                if shift:
                    index[earlier] = index[earlier] - turns * shift
        return tuple(np.broadcast_arrays(*index) if np.ndim(index[-1]) else index)

    def runs(self, cell: Polytope, spectrum: bool, width: int | None = None) -> Runs:
        """Cut a cell's lines, in order, where they wrap. Keep the first `width` columns."""
        index, columns = self.frequency_index if spectrum else self.node_index, self.columns
        lead = index(*cell.starts.T)[-1]
        pieces = (lead + cell.count - 1) // columns + 1
        lead, count, starts = (
            np.repeat(a, pieces, axis=0) for a in (lead, cell.count, cell.starts)
        )
        skipped = np.maximum(ragged_range(0 * pieces, pieces) * columns - lead, 0)
        starts[:, -1] += skipped
        *row, column = index(*starts.T)
        length = np.minimum(count - skipped, (columns if width is None else width) - column)
        flat_row = np.ravel_multi_index([*row, column], self.shape) // columns
        return Runs(*(part[length > 0] for part in (flat_row, column, length)))
