"""The usual ways of storing hexagonal samples in rows."""

import math
from typing import Any

import numpy as np

from fastlattice._checks import Array, as_finite, as_floating, as_integer, as_positive
from fastlattice._measured.placement import Placement, canonical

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


def placed(
    line: Array, halves: Array, vertical: bool, spacing: Any, gap: Any, origin: Any
) -> Placement:
    """Place samples by their line, and by their number of half spacings along it."""
    spacing = as_positive(spacing, "spacing")
    gap = spacing * math.sqrt(0.75) if gap is None else as_positive(gap, "row_spacing")
    parity = (halves[0] - line[0]) % 2
    basis, start = np.array([[spacing, spacing / 2], [0, gap]]), np.array([parity * spacing / 2, 0])
    flip = slice(None, None, -1 if vertical else 1)
    indices = np.stack([(halves - line - parity) // 2, line], axis=-1)
    return canonical(
        Placement(basis[flip], start[flip] + as_finite(origin, "origin", (2,)), indices)
    )


def rectangle_lines(shape: tuple[int, ...], layout: str) -> tuple[Array, Array, bool, Array | None]:
    """Return lines, half spacings, whether lines are columns, and the flat entries in use."""
    if len(shape) < 2 or min(shape[-2:]) < 2:
        raise ValueError(
            f"the array must have shape (..., rows, columns), at least 2 × 2, not {shape}"
        )
    row, column = np.indices(shape[-2:]).reshape(2, -1)
    vertical = layout in ("odd_columns", "even_columns", "doubled_rows")
    line, along = (column, row) if vertical else (row, column)
    if layout.startswith("doubled"):
        used = np.flatnonzero((row + column) % 2 == 0)
        return line[used], along[used], vertical, used
    offset = line if layout == "axial" else (line + layout.startswith("even")) % 2
    return line, 2 * along + offset, vertical, None


def alternating_lines(rows: Any, lengths: Any) -> tuple[Array, Array, Any]:
    """Return lines, half spacings and flat values, for rows of which the shorter are indented."""
    if lengths is None:
        parts = [as_floating(row) for row in rows]
        if len(parts) < 2 or not all(part.ndim for part in parts):
            raise ValueError("give a list of two or more rows, or flat values and lengths=(a, b)")
        counts, values = (
            np.array([part.shape[-1] for part in parts]),
            np.concatenate(parts, axis=-1),
        )
    else:
        values = rows if hasattr(rows, "shape") else as_floating(rows)
        first, second = (as_integer(length, "lengths") for length in lengths)
        pairs, rest = divmod(values.shape[-1], first + second)
        if rest not in (0, first) or not pairs:
            raise ValueError(
                f"{values.shape[-1]:,} values do not fill rows of {first} and {second}"
            )
        counts = np.resize([first, second], 2 * pairs + bool(rest))
    if abs(counts[0] - counts[1]) != 1 or (counts != np.resize(counts[:2], len(counts))).any():
        raise ValueError(
            f"row lengths must alternate and differ by one, not {counts[:6].tolist()}…; "
            "for rows of one length, use the layout 'odd_rows' or 'even_rows'"
        )
    line = np.repeat(np.arange(len(counts)), counts)
    along = np.concatenate([np.arange(count) for count in counts])
    return line, 2 * along + (counts.max() - counts)[line], values
