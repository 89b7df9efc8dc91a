"""A symmetric transform of any size, which uses one mirror to skip half of the rows.

The rows of the torus lie along a mirror, which takes the node (r, c) to (-r, c + slant r). So row
-r is row r, moved along itself, and its transform is that of row r times a twiddle.

1. The rows up to the middle are unfolded and transformed.
2. The columns are completed by that twiddle, and transformed. Each frequency is read from whichever
   of its images has the lowest column, so the higher columns are never needed.
"""

import numpy as np

from fastlattice._geometry.symmetry import apply_matrix
from fastlattice._kernels.fft.copies import Layout
from fastlattice._kernels.fft.picking import Picks, Storing, pick_coefficients
from fastlattice._kernels.fft.unfolding import RowLinks, unfold_rows
from fastlattice._kernels.steps import SPARE
from fastlattice._transforms import layouts
from fastlattice._transforms.across_lines import transform_across_lines
from fastlattice._transforms.along_lines import LineTransform, line_pass, transform_along_lines
from fastlattice._transforms.folded.unfolding import Unfolding, WantedFrequencies
from fastlattice._transforms.passes import Pass, column_pass, lines_per_unit
from fastlattice._transforms.program import Program
from fastlattice._transforms.radices import column_order


class HalfRowRoute:
    """The tables of the transform above, from which a program is made for each precision."""

    def __init__(self, unfolding: Unfolding, wanted: WantedFrequencies) -> None:
        torus = unfolding.torus
        self._unfolding = unfolding
        self._half_rows = torus.rows // 2 + 1
        # The mirror along the rows is [[-1, 0], [slant, 1]]. Each `sign` is a determinant.
        self._slant = next(
            int(matrix[1, 0])
            for matrix, sign in unfolding.elements
            if sign < 0 and matrix[0, 1] == 0 and matrix[1, 1] > 0
        )

        # These say where each wanted frequency is read. Its flags say what is then done to the
        # value, such as negating it.
        count = len(wanted.frequencies)
        self._columns = np.full(count, torus.columns, np.int32)
        self._rows = np.zeros(count, np.int32)
        flags = np.zeros(count, np.int32)
        for symmetry in unfolding.spectral_symmetries:
            rows, columns = torus.frequency_index(
                *apply_matrix(symmetry.matrix, wanted.frequencies)
            )
            is_lower = columns < self._columns
            self._rows[is_lower] = rows[is_lower]
            self._columns[is_lower] = columns[is_lower]
            flags[is_lower] = symmetry.flags
        self._flags = wanted.weighted_flags(flags).astype(np.int32)

    def program(self, single: bool, storing: Storing) -> Program:
        real_bytes = 4 if single else 8
        width = 2 * (int(self._columns.max()) + 1)
        between = layouts.box(self._half_rows, width, SPARE)
        passes = [
            self._row_pass(between, single),
            self._column_pass(between, width, single, storing),
        ]
        frame_bytes = self._half_rows * self._unfolding.torus.columns * real_bytes
        return Program(passes, frame_bytes, between.frame_size * real_bytes)

    def _row_pass(self, between: Layout, single: bool) -> Pass:
        unfolding = self._unfolding
        line = LineTransform(unfolding.torus.columns, real=True, forward=True)
        real_bytes = 4 if single else 8
        unit = lines_per_unit(self._half_rows, real_bytes * (line.length + 2))
        result = line_pass(self._half_rows, unit, line, single)
        links = unfolding.table[: self._half_rows]
        result.add(unfold_rows(RowLinks(links, len(unfolding.nodes), result.buffer)))
        transform_along_lines(result, line, unit)
        result.store(between)
        return result

    def _column_pass(self, between: Layout, width: int, single: bool, storing: Storing) -> Pass:
        """Return the pass that completes the columns, transforms them, and picks the results."""
        (rows, _), (shift, columns) = self._unfolding.torus.matrix
        order = column_order(rows)
        row = order.nodes
        is_mirrored = row >= self._half_rows
        result = column_pass(len(row), len(row), [range(width)], single)
        result.load(layouts.reordered(between, np.where(is_mirrored, rows - row, row), row >= 0))

        # The torus's twiddle is shift × row, in units of one turn over the number of nodes. A
        # mirrored row stands at row - rows, and is also moved along by the slant. Odd values change
        # sign there, which is half a turn, so everything is counted in half units.
        turn = rows * columns
        rates = np.where(is_mirrored, (shift + self._slant * rows) * (row - rows), shift * row)
        sign_changes = turn * is_mirrored * self._unfolding.odd
        result.twiddle(2 * turn, rates=2 * rates, bases=sign_changes)
        transform_across_lines(result, rows, forward=True)

        span_width = len(result.spans[0])
        span, lane = np.divmod(self._columns, span_width // 2)
        line_of_frequency = np.argsort(order.frequencies)[-rows:]  # Padding is -1, so sorts first.
        picks = Picks.of(span, line_of_frequency[self._rows], lane, self._flags)
        result.add(
            pick_coefficients(picks.settings(result.buffer, storing, len(row), 1, span_width))
        )
        return result
