"""The rectangular reordering of a grid's nodes and frequencies."""

from typing import Any, NamedTuple

import numpy as np

from fastlattice._checks import Array
from fastlattice._geometry.lattice import bezout, determinant
from fastlattice._geometry.polygon import Polygon, ragged_range


class Torus(NamedTuple):
    """Integer points (r, c) modulo (rows, shift) and (0, columns): a lattice in Hermite form.

    Frequency (p, q) is the wave exp(2πi [(p - q shift / columns) r / rows + q c / columns]).
    """

    rows: int
    columns: int
    shift: int

    @classmethod
    def from_generators(cls, generators: Array) -> tuple["Torus", Array]:
        """Return the torus, and the unimodular U that makes generators @ U its two periods."""
        (a, b), _ = generators
        rows, x, y = bezout(a, b)
        sign = 1 if determinant(generators) > 0 else -1
        change = np.array([[x, -sign * b // rows], [y, sign * a // rows]], dtype=object)
        shift, columns = (generators @ change)[1]
        change[:, 0] -= (shift // columns) * change[:, 1]
        return cls(rows, columns, shift % columns), change

    @property
    def periods(self) -> Array:
        return np.array([[self.rows, 0], [self.shift, self.columns]], dtype=object)

    def node_index(self, r: Any, c: Any) -> tuple[Array, Array]:
        turns, row = np.divmod(r, self.rows)
        return row, (c - turns * self.shift) % self.columns

    def frequency_index(self, p: Any, q: Any) -> tuple[Array, Array]:
        turns, column = np.divmod(q, self.columns)
        return (p - turns * self.shift) % self.rows, column

    def runs(self, cell: Polygon, spectrum: bool, width: int) -> Array:
        """Cut a half-open cell's lines into runs (row, column, length), in the cell's order.

        Only the first `width` columns are kept.
        """
        line, first = cell.line, cell.first
        if not spectrum:
            line, first = self.node_index(line, first)
        turn = first // self.columns
        pieces = (first + cell.count - 1) // self.columns - turn + 1
        line, first, count = (np.repeat(part, pieces) for part in (line, first, cell.count))
        turn = ragged_range(turn, pieces)
        start = np.maximum(first - turn * self.columns, 0)
        length = np.minimum(first + count - turn * self.columns, width) - start
        row = (line - turn * self.shift) % self.rows if spectrum else line
        return np.stack([row, start, length], axis=-1)[length > 0]
