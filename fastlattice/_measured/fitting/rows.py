"""The usual ways of storing hexagonal samples in rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlattice._geometry.grid import Grid
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.placement import Placement, canonical
from fastlattice._measured.frames import Frames, private, warn_of_channels
from fastlattice._support.checks import (
    Array,
    as_finite,
    as_floating,
    as_integer,
    as_positive,
    check_choice,
    require_memory,
)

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


class Spacing(NamedTuple):
    along: float
    across: float | None
    origin: Any


class _Lines(NamedTuple):
    """Each sample's line, and its number of half spacings along it."""

    line: Array
    halves: Array
    vertical: bool = False


def _as_stored(lines: _Lines, given: Spacing) -> Placement:
    """Return the samples with the indices (line, place along it)."""
    (line, halves, vertical), origin = lines, given.origin
    spacing = as_positive(given.along, "spacing")
    gap = (
        spacing * math.sqrt(0.75)
        if given.across is None
        else as_positive(given.across, "row_spacing")
    )
    parity = (halves[0] - line[0]) % 2
    basis, start = np.array([[spacing / 2, spacing], [gap, 0]]), np.array([parity * spacing / 2, 0])
    flip = slice(None, None, -1 if vertical else 1)
    indices = np.stack([line, (halves - line - parity) // 2], axis=-1)
    return Placement(basis[flip], start[flip] + as_finite(origin, "origin", (2,)), indices)


def placed_rows(lines: _Lines, given: Spacing) -> Placement:
    return canonical(_as_stored(lines, given))


def wrapped_rows(lines: _Lines, given: Spacing, layout: str) -> tuple[Grid, Placement]:
    """Return the grid of which the lines are one period, and their nodes on it."""
    stored, counts = _as_stored(lines, given), np.bincount(lines.line)
    if np.ptp(counts) or (len(counts) % 2 and layout != "axial"):
        raise ValueError(
            "periodic lines must be of one length, and offset ones even in number; these are "
            f"{len(counts):,} lines of up to {counts.max():,} samples"
        )
    periods = [[len(counts), 0], [0 if layout == "axial" else -len(counts) // 2, counts[0]]]
    return Grid(stored.basis @ periods, inverse(stored.basis).T), stored


def _rectangle_lines(shape: tuple[int, ...], layout: str) -> tuple[_Lines, Array | None]:
    """Return the lines, and the flat entries in use if not all are."""
    if len(shape) < 2 or min(shape[-2:]) < 2:
        raise ValueError(
            f"the array must have shape (..., rows, columns), at least 2 × 2, not {shape}"
        )
    require_memory(64 * shape[-2] * shape[-1], "the positions of these rows")
    row, column = np.indices(shape[-2:]).reshape(2, -1)
    vertical = layout in ("odd_columns", "even_columns", "doubled_rows")
    line, along = (column, row) if vertical else (row, column)
    if layout.startswith("doubled"):
        used = np.flatnonzero((row + column) % 2 == 0)
        return _Lines(line[used], along[used], vertical), used
    offset = line if layout == "axial" else (line + layout.startswith("even")) % 2
    return _Lines(line, 2 * along + offset, vertical), None


def _alternating_lines(rows: Any, lengths: Any) -> tuple[_Lines, Any]:
    """Return the lines and flat values, for rows of which the shorter are indented."""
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
    return _Lines(line, 2 * along + (counts.max() - counts)[line]), values


def stored_rows(array: Any, layout: str, lengths: Any) -> tuple[_Lines, Frames]:
    """Take the array of `Samples.from_rows`."""
    check_choice(layout, "layout", LAYOUTS)
    if layout == "alternating":
        lines, flat = _alternating_lines(array, lengths)
        return lines, Frames(private(flat))
    if lengths is not None or (isinstance(array, list) and len(set(map(np.shape, array))) > 1):
        raise ValueError("rows of different lengths need the layout 'alternating'")
    data = private(array)
    lines, used = _rectangle_lines(data.shape, layout)
    frames = Frames(data, 2, used)
    if used is not None and type(data) is np.ndarray and np.isnan(frames.flat()).all():
        raise ValueError("doubled samples need an even row + column; drop the first column")
    warn_of_channels(data.shape)
    return lines, frames
