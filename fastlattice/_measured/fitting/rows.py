"""The usual ways of storing hexagonal samples in the rows of an array.

Every layout puts its samples on parallel lines, which are the array's rows or its columns. Each
sample is first given the number l of its line, and its distance d along that line, in half
spacings. For the sample number j of a line, that is:

    odd_rows, odd_columns       d = 2 j + (l mod 2)
    even_rows, even_columns     d = 2 j + ((l + 1) mod 2)
    axial                       d = 2 j + l
    alternating                 d = 2 j + 1 on the shorter lines, and 2 j on the longer ones
    doubled, doubled_rows       d is the entry's place in its line, and l + d must be even

From there on the layouts are alike. A sample lies d × spacing / 2 along its line, and
l × row_spacing across the lines.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.grid import Grid
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.placement import Placement
from fastlattice._measured.frames import FrameData, Frames, private_copy, warn_of_channels
from fastlattice._support.arrays import as_floating
from fastlattice._support.finite import as_finite
from fastlattice._support.memory import require_memory
from fastlattice._support.scalars import as_integer, as_positive, check_choice
from fastlattice._support.types import Array

LAYOUTS = (
    "odd_rows",
    "even_rows",
    "odd_columns",
    "even_columns",
    "alternating",
    "axial",
    "doubled",
    "doubled_rows",
)
# In these layouts, the lines of samples are the array's columns.
_VERTICAL_LAYOUTS = ("odd_columns", "even_columns", "doubled_rows")
# Placing an entry takes about four pairs of 64-bit numbers.
_BYTES_PER_ENTRY = 64


class SampleLines(NamedTuple):
    """Where each sample is, among parallel lines."""

    line: Array  # l
    half_spacings: Array  # d
    vertical: bool = False  # whether the lines run along y

    def placement(self, spacing: float, row_spacing: float | None, origin: ArrayLike) -> Placement:
        """Return the samples as nodes of a lattice.

        The first generator leads to the next line and half a spacing along it, and the second
        leads to the next sample of a line. All the samples have the same parity s of d - l, so
        their indices are (l, (d - l - s) / 2), from an origin that is moved on by s half spacings.
        """
        spacing = as_positive(spacing, "spacing")
        if row_spacing is None:
            row_spacing = spacing * math.sqrt(0.75)
        else:
            row_spacing = as_positive(row_spacing, "row_spacing")
        parity = (self.half_spacings[0] - self.line[0]) % 2
        indices = np.stack([self.line, (self.half_spacings - self.line - parity) // 2], axis=-1)
        basis = np.array([[spacing / 2, spacing], [row_spacing, 0]])
        shift = np.array([parity * spacing / 2, 0])
        if self.vertical:
            basis = basis[::-1]
            shift = shift[::-1]
        return Placement(basis, shift + as_finite(origin, "origin", (2,)), indices)

    def periodic_grid(self, basis: Array, layout: str) -> Grid:
        """Return the grid of which the lines are one period, given the basis of their placement."""
        lengths = np.bincount(self.line)
        line_count = len(lengths)
        is_offset = layout != "axial"  # whether every second line is indented
        if np.ptp(lengths) or (is_offset and line_count % 2):
            raise ValueError(
                "periodic lines must be of one length, and offset ones even in number; these are "
                f"{line_count:,} lines of up to {lengths.max():,} samples, so check that they "
                "are one whole period, or leave out periodic=True"
            )
        # Offset lines repeat straight across, which undoes the half spacing that each one adds.
        steps_back = line_count // 2 if is_offset else 0
        periods_in_steps = [[line_count, 0], [-steps_back, lengths[0]]]
        return Grid(basis @ periods_in_steps, inverse(basis).T)


def split_into_lines(
    array: FrameData, layout: str, lengths: tuple[int, int] | None
) -> tuple[SampleLines, Frames]:
    """Return the places and the values of the samples in the array of `Samples.from_rows`."""
    check_choice(layout, "layout", LAYOUTS)
    if layout == "alternating":
        if lengths is None:
            values, row_lengths = _join_rows(array)
        else:
            values = array if hasattr(array, "shape") else as_floating(array)
            row_lengths = _repeat_lengths(lengths, values.shape[-1])
        return _alternating_lines(row_lengths), Frames(private_copy(values))

    if lengths is not None or _is_ragged(array):
        raise ValueError(f"rows of different lengths need the layout 'alternating', not {layout!r}")
    data = private_copy(array)
    lines, used_entries = _rectangular_lines(data.shape, layout)
    frames = Frames(data, axes=2, used_entries=used_entries)
    if used_entries is not None and type(data) is np.ndarray and np.isnan(frames.flat()).all():
        raise ValueError(
            "doubled samples need an even row + column; drop the first column, since all such "
            "entries of this array are NaN"
        )
    warn_of_channels(data.shape)
    return lines, frames


def _is_ragged(array: FrameData) -> bool:
    return isinstance(array, list) and len({np.shape(row) for row in array}) > 1


def _rectangular_lines(shape: tuple[int, ...], layout: str) -> tuple[SampleLines, Array | None]:
    """Return the lines of a rectangular array, and the flat entries in use, unless all are."""
    if len(shape) < 2 or min(shape[-2:]) < 2:
        raise ValueError(
            f"the array must have shape (..., rows, columns), at least 2 × 2, not {shape}"
        )
    require_memory(_BYTES_PER_ENTRY * shape[-2] * shape[-1], "the positions of these rows")
    row, column = np.indices(shape[-2:]).reshape(2, -1)
    vertical = layout in _VERTICAL_LAYOUTS
    line = column if vertical else row
    place = row if vertical else column
    if layout.startswith("doubled"):
        used_entries = np.flatnonzero((row + column) % 2 == 0)
        return SampleLines(line[used_entries], place[used_entries], vertical), used_entries
    if layout == "axial":
        indent = line
    elif layout.startswith("even"):
        indent = (line + 1) % 2
    else:
        indent = line % 2
    return SampleLines(line, 2 * place + indent, vertical), None


def _join_rows(rows: Iterable[ArrayLike]) -> tuple[Array, Array]:
    """Return a list of rows as flat values, and the length of each row."""
    arrays = [as_floating(row) for row in rows]
    if len(arrays) < 2 or not all(row.ndim for row in arrays):
        raise ValueError(
            "for the layout 'alternating', give a list of two or more rows, or flat values and "
            "lengths=(a, b)"
        )
    return np.concatenate(arrays, axis=-1), np.array([row.shape[-1] for row in arrays])


def _repeat_lengths(lengths: tuple[int, int], value_count: int) -> Array:
    """Return the length of every row that the values fill, given those of the first two."""
    first, second = (as_integer(length, "lengths") for length in lengths)
    pairs, left_over = divmod(value_count, first + second)
    if left_over not in (0, first) or not pairs:
        raise ValueError(
            f"{value_count:,} values do not fill rows of {first} and {second}; "
            "give the lengths of the first two rows, and values for two or more whole rows"
        )
    row_count = 2 * pairs + 1 if left_over else 2 * pairs
    return np.resize([first, second], row_count)


def _alternating_lines(lengths: Array) -> SampleLines:
    """Return the lines for rows of two lengths, of which the shorter are indented."""
    do_alternate = (lengths == np.resize(lengths[:2], len(lengths))).all()
    if abs(lengths[0] - lengths[1]) != 1 or not do_alternate:
        raise ValueError(
            f"row lengths must alternate and differ by one, not {lengths[:6].tolist()}…; "
            "for rows of one length, use the layout 'odd_rows' or 'even_rows'"
        )
    line = np.repeat(np.arange(len(lengths)), lengths)
    place = np.concatenate([np.arange(length) for length in lengths])
    indents = lengths.max() - lengths
    return SampleLines(line, 2 * place + indents[line])
