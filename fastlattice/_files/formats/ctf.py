"""EBSD scans in Oxford Instruments' Channel Text File format.

A header of keys and values is followed by a table with a row for each point of a rectangular grid.
Cells are parted by tabs, and may have decimal commas::

    Channel Text File
    XCells  40
    YCells  5
    XStep   0.5
    YStep   0.5
    Phases  1
    ...                             a line for each phase
    Phase  X  Y  Bands  Error  Euler1  Euler2  Euler3  MAD  BC  BS
    1  0.0  0.0  8  0  103.85  40.207  29.150  0.7  103  255

Lengths are in micrometres. BC is the pattern's band contrast, and MAD the mean angular deviation of
its fit. To *index* a point is to find its crystal phase and orientation from its diffraction
pattern. A point that could not be indexed has phase 0, and what indexing would have given becomes a
hole. A scan in three dimensions has several slices, which a column Z or the key ZCells shows.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastlattice._files.columns import Convention, chosen_slice, read_table
from fastlattice._files.ebsd import warn_of_euler_angles, with_count_checked
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.records import TableRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.stated.steps import on_stated_step
from fastlattice._files.table import Table
from fastlattice._files.text_table import TextTable
from fastlattice._support.types import Array

# The row of names, with whatever delimiters and quotes a spreadsheet has given it.
_COLUMN_NAMES = re.compile(r"\W*Phase\W+X\W+Y\W", re.IGNORECASE)
_COUNT_OR_STEP = re.compile(
    r"""
    ^ \W* ( [XYZ] (?: Cells | Step ) )          # the key
    [\s";,]+
    ( \d+ (?: [.,] \d+ )? (?: e [-+]? \d+ )? )  # its number, with either decimal mark
    """,
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
# The title is the first line, but is sought in a few, in case some were added above it.
_TITLE_LINES = 5
_EULER_ANGLES = ["Euler1", "Euler2", "Euler3"]
_RESULTS_OF_INDEXING = [*_EULER_ANGLES, "Phase", "Bands", "MAD"]
# Channel 5's error code for a point that the scan never reached, because it was cancelled.
_NOT_ANALYSED = 5


class _StatedGrid(NamedTuple):
    """The header's counts of points, and its steps in µm. Anything that it leaves out is 0."""

    columns: int
    rows: int
    slices: int
    x_step: float
    y_step: float

    @property
    def points_per_slice(self) -> int:
        return self.columns * self.rows


def recognises(source: Source) -> bool:
    """A file has the format's title, or else its suffix and its row of names."""
    if "channel text file" in "".join(source.lines[:_TITLE_LINES]).casefold():
        return True
    return source.suffix == ".ctf" and _lines_before_names(source) is not None


def read(source: Source, options: ReadOptions) -> TableRecord:
    """Return the chosen column of one slice, or else BC, with holes where it holds placeholders."""
    preamble = _lines_before_names(source)
    if preamble is None:
        raise ValueError(f"{source.path} is truncated: it has no line that starts Phase, X, Y")
    grid = _stated_grid("".join(source.lines[:preamble]))
    table = TextTable(source.path, options.encoding, options.decimal, preamble)
    # One pass over the file reads all that is usually needed.
    value_names = map(str, options.value_choices or ["BC"])
    table.load(table.find_all(["Phase", "Error", "X", "Y", "Z", *value_names]))
    (phases,) = table.numbers([table.column("Phase")])
    error_column = table.find("Error")
    angle_columns = table.find_all(_EULER_ANGLES)
    indexed_columns = table.find_all(_RESULTS_OF_INDEXING)
    always_known_columns = table.find_all(["Error", "X", "Y", "Z"])

    def holes(column: int) -> Array:
        if column in angle_columns and not source.only_copied:
            warn_of_euler_angles(safe_columns="BC and MAD")
        is_hole = phases == 0 if column in indexed_columns else np.zeros(len(phases), bool)
        if error_column is not None and column not in always_known_columns:
            is_hole |= table.load_one(error_column).numbers == _NOT_ANALYSED
        return is_hole

    _restore_positions(table, grid)
    rows = _chosen_rows(table, _slices(table, grid, len(phases)), options)
    convention = Convention("BC", "µm", y_down=True, holes=holes, rows=rows)
    scan = read_table(table, source, options._replace(slice=None), convention)
    scan = replace(scan, header=source.lines[: preamble + 1])
    if options.x is None and options.y is None:  # the header's steps are those of X and Y only
        scan = replace(scan, spacings=[step for step in (grid.x_step, grid.y_step) if step])
    return with_count_checked(source.path, scan, grid.points_per_slice)


def _lines_before_names(source: Source) -> int | None:
    return next((i for i, line in enumerate(source.lines) if _COLUMN_NAMES.match(line)), None)


def _stated_grid(header: str) -> _StatedGrid:
    """Read the counts and the steps from the header."""
    stated = {
        key.casefold(): float(number.replace(",", "."))
        for key, number in _COUNT_OR_STEP.findall(header)
    }
    return _StatedGrid(
        columns=int(stated.get("xcells", 0)),
        rows=int(stated.get("ycells", 0)),
        slices=int(stated.get("zcells", 0)),
        x_step=stated.get("xstep", 0.0),
        y_step=stated.get("ystep", 0.0),
    )


def _restore_positions(table: Table, grid: _StatedGrid) -> None:
    """Undo the rounding of X and Y, which in a wide or fine scan is a large part of a step."""
    x_column = table.column("X")
    y_column = table.column("Y")
    x, y = table.numbers([x_column, y_column])
    # Each point's number of steps from the first, if the table is complete and in the scan's order.
    x_counts = None
    y_counts = None
    if grid.points_per_slice:
        scan_row, x_counts = np.divmod(np.arange(len(x), dtype=float), grid.columns)
        y_counts = scan_row % grid.rows
    if grid.x_step:
        table.replace_numbers(x_column, on_stated_step(x, grid.x_step, x_counts))
    if grid.y_step:
        table.replace_numbers(y_column, on_stated_step(y, grid.y_step, y_counts))


def _slices(table: Table, grid: _StatedGrid, row_count: int) -> list[Array]:
    """Return the rows of each slice, by Z if the file has that column, and else by their order."""
    rows = np.arange(row_count)
    z_column = table.find("Z")
    if z_column is not None:
        levels = np.nan_to_num(table.numbers([z_column])[0])
    elif grid.slices > 1 and grid.points_per_slice:
        levels = rows // grid.points_per_slice
    else:
        return [rows]
    by_level = np.argsort(levels, kind="stable")
    starts = np.flatnonzero(np.diff(levels[by_level])) + 1
    slices = np.split(by_level, starts)
    # Where no position is repeated, Z is the height of a single surface.
    x, y = table.numbers([table.column("X"), table.column("Y")])
    if len(slices) > 1 and len(np.unique(x + 1j * y)) < row_count:
        return slices
    return [rows]


def _chosen_rows(table: Table, slices: list[Array], options: ReadOptions) -> Array | None:
    """Return the rows of the chosen slice, or None for every row.

    A slice must be chosen unless there is only one, or the slices are to be averaged.
    """
    if options.slice is not None:
        return chosen_slice(table, slices, options.slice)
    if len(slices) > 1 and options.duplicates != "mean":
        raise ValueError(
            f"{table.path} has slices 0 to {len(slices) - 1}; choose one with slice= or --slice"
        )
    return None


FORMAT = Format(
    name="EBSD .ctf",
    suffixes=(".ctf",),
    recognises=recognises,
    read=read,
    suffix_claim=SuffixClaim.NONE,
)
