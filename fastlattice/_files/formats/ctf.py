"""EBSD scans in Oxford Instruments' Channel Text File format."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastlattice._files.columns import Convention, chosen_slice, read_table
from fastlattice._files.ebsd import warn_of_angles, with_count_checked
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.numbers import parse_number
from fastlattice._files.records import TableRecord
from fastlattice._files.source import Options, Source
from fastlattice._files.stated.steps import on_stated_step
from fastlattice._files.table import Table
from fastlattice._files.text_table import TextTable
from fastlattice._support.checks import Array

_HEADER = re.compile(r"\W*Phase\W+X\W+Y\W", re.IGNORECASE)
_FROM_INDEXING = "Euler1", "Euler2", "Euler3", "Phase", "Bands", "MAD"
_STATED = re.compile(r"(?mi)^\W*([XYZ](?:Cells|Step))[\s\";,]+(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)")
# Channel 5's error code for a point that the job was cancelled before.
_NOT_ANALYSED = 5


class _StatedGrid(NamedTuple):
    """What the header states. Anything that it leaves out is 0."""

    columns: int
    rows: int
    slices: int
    x_step: float
    y_step: float


def _stated_grid(header: str) -> _StatedGrid:
    stated = {
        key.casefold(): parse_number(number.replace(",", ".")) or 0.0
        for key, number in _STATED.findall(header)
    }
    return _StatedGrid(
        columns=int(stated.get("xcells", 0)),
        rows=int(stated.get("ycells", 0)),
        slices=int(stated.get("zcells", 0)),
        x_step=stated.get("xstep", 0.0),
        y_step=stated.get("ystep", 0.0),
    )


def _header_line(source: Source) -> int | None:
    return next((i for i, line in enumerate(source.lines) if _HEADER.match(line)), None)


def recognises(source: Source) -> bool:
    titled = "channel text file" in "".join(source.lines[:5]).casefold()
    return titled or (source.suffix == ".ctf" and _header_line(source) is not None)


def _restore_positions(table: Table, grid: _StatedGrid) -> None:
    """Undo the rounding of X and Y, which in a wide or fine scan is a large part of a step."""
    columns = [table.column("X"), table.column("Y")]
    printed = table.numbers(columns)
    in_order: list[Array | None] = [None, None]
    if grid.columns and grid.rows:
        line, along = np.divmod(np.arange(len(printed[0]), dtype=float), grid.columns)
        in_order = [along, line % grid.rows]
    for axis, step in enumerate((grid.x_step, grid.y_step)):
        if step:
            table.correct(columns[axis], on_stated_step(printed[axis], step, in_order[axis]))


def _slices(table: Table, grid: _StatedGrid, count: int) -> list[Array]:
    """Return the rows of each slice, by Z if the file has that column, and else by their order."""
    rows = np.arange(count)
    z = table.find("Z")
    if z is not None:
        levels = np.nan_to_num(table.numbers([z])[0])
    elif grid.slices > 1 and grid.columns and grid.rows:
        levels = rows // (grid.columns * grid.rows)
    else:
        return [rows]
    order = np.argsort(levels, kind="stable")
    slices = np.split(order, np.flatnonzero(np.diff(levels[order])) + 1)
    # Where no position is repeated, Z is the height of a single surface.
    x, y = table.numbers([table.column("X"), table.column("Y")])
    return slices if len(slices) > 1 and len(np.unique(x + 1j * y)) < count else [rows]


def _chosen_rows(table: Table, slices: list[Array], options: Options) -> Array | None:
    if options.slice is not None:
        return chosen_slice(table, slices, options.slice)
    if len(slices) > 1 and options.duplicates != "mean":
        raise ValueError(
            f"{table.path} has slices 0 to {len(slices) - 1}; choose one with slice= or --slice"
        )
    return None


def read(source: Source, options: Options) -> TableRecord:
    preamble = _header_line(source)
    if preamble is None:
        raise ValueError(f"{source.path} is truncated: it has no line that starts Phase, X, Y")
    grid = _stated_grid("".join(source.lines[:preamble]))
    table = TextTable(source.path, options.encoding, options.decimal, preamble)
    # One pass over the file reads all that is usually needed.
    usual = map(table.find, ["Phase", "Error", "X", "Y", "Z", *map(str, options.values or ["BC"])])
    table.load(column for column in usual if column is not None)
    phases = table.numbers([table.column("Phase")])[0]
    error = table.find("Error")
    indexed_only = [table.find(name) for name in _FROM_INDEXING]
    always_known = [error, *map(table.find, "XYZ")]

    def holes(column: int) -> Array:
        warn_of_angles(column in indexed_only[:3] and not source.only_copied, "BC and MAD")
        missing = np.logical_and(phases == 0, column in indexed_only)
        if error is not None and column not in always_known:
            missing |= table.load([error])[0].numbers == _NOT_ANALYSED
        return missing

    _restore_positions(table, grid)
    rows = _chosen_rows(table, _slices(table, grid, len(phases)), options)
    convention = Convention("BC", "µm", y_down=True, holes=holes, rows=rows)
    scan = read_table(table, source, options._replace(slice=None), convention)
    scan = replace(scan, header=source.lines[: preamble + 1])
    if options.x is None and options.y is None:  # the header's steps are those of X and Y only
        scan = replace(scan, spacings=[step for step in (grid.x_step, grid.y_step) if step])
    return with_count_checked(source.path, scan, grid.columns * grid.rows)


FORMAT = Format(
    name="EBSD .ctf",
    suffixes=(".ctf",),
    recognises=recognises,
    read=read,
    suffix_claim=SuffixClaim.NONE,
)
