"""EBSD scans in the .ang format of EDAX, NanoMegas ASTAR, EMsoft and orix.

A header of comments is followed by a row for each point of a square or a hexagonal grid::

    # MaterialName  Copper
    # GRID: HexGrid
    # XSTEP: 0.2
    # YSTEP: 0.173205
    # NCOLS_ODD: 104
    # NCOLS_EVEN: 103
    # NROWS: 231
    4.712 0.785 1.571  0.00000 0.00000  1523.4 0.871  0 1 0.92

The first seven columns are always three Euler angles, x, y, the pattern's image quality (IQ) and
the confidence index (CI). The rest are usually the phase, a detector's signal and the fit. Newer
files name them after `COLUMN_HEADERS`. Otherwise they are taken to be in one of the orders that the
readers of orix and MTEX describe. Lengths are in micrometres, or in nanometres for ASTAR.

A point that could not be indexed has the angles 4π or a negative CI. Its angles, CI, phase and fit
are then placeholders, and become holes. So do its other columns, if it has no IQ either.
"""

import itertools
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastlattice._files.columns import Convention, read_table
from fastlattice._files.ebsd import warn_of_euler_angles, with_count_checked
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.names import name_key
from fastlattice._files.numbers import is_number
from fastlattice._files.records import TableRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.stated.steps import is_coarse, on_stated_step
from fastlattice._files.text_table import TextTable
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn


def _header_line(pattern: str) -> re.Pattern[str]:
    """Match at the start of a line, after its # and any quotes that a spreadsheet has added.

    Anywhere else a keyword is free text, such as an operator's name.
    """
    return re.compile(rf'^[#\s"]*{pattern}', re.MULTILINE)


_ASTAR_SIGNATURE = _header_line(r"(?:File created from )?ACOM\b")
_ANY_KEYWORD = _header_line(r"(?:TEM_PIXperUM|x-star|MaterialName|GRID:|NCOLS_ODD|COLUMN_H)")
_HEXAGONAL_GRID = _header_line(r"GRID:\s*HexGrid")
# The groups of these are what the line states: a list of names, a name, a key with its count, and
# an axis with its step.
_COLUMN_NAMES = _header_line(r"(?:COLUMN_HEADERS|Column names):(.*)")
_MATERIAL_NAME = _header_line(r"MaterialName[ \t]+(.*\S)")
_COUNT = _header_line(r"(NCOLS_ODD|NCOLS_EVEN|NROWS):\s*(\d+)")
_STEP = _header_line(r"([XY])STEP:\s*(\d*[.,]?\d+(?:[eE][-+]?\d+)?)")

_EULER_ANGLES = ["phi1", "Phi", "phi2"]
_FIRST_COLUMNS = [*_EULER_ANGLES, "x", "y", "IQ", "CI"]
# EDAX's PRIAS images come after the fit, in a file with at least this many columns.
_PRIAS_COLUMNS = ["PRIAS Bottom Strip", "PRIAS Center Square", "PRIAS Top Strip", "Custom Value"]
_PRIAS_WIDTH = 13
# ASTAR's name for its ninth column: the reliability of the indexing, times 100.
_ASTAR_RELIABILITY = "relx100"
# The other programs' names for the same columns.
_SYNONYMS = {
    "IQ": ["image_quality", "ind"],
    "CI": ["confidence_index", "rel", "dp"],
    "phase": ["phase_index", "phase_id"],
    "signal": ["sem", "sem_signal", "detector_signal"],
    "fit": ["pattern_fit"],
}
_RESULTS_OF_INDEXING = [*_EULER_ANGLES, "CI", "phase", "fit", _ASTAR_RELIABILITY]
# This matches 4π when it is printed with three decimals or more. No true angle exceeds 2π.
_ANGLE_TOLERANCE = 1e-3


class _ScanSize(NamedTuple):
    """How many points a scan has. Its first row counts as odd."""

    odd_columns: int
    even_columns: int
    rows: int

    @property
    def point_count(self) -> int:
        return (self.rows + 1) // 2 * self.odd_columns + self.rows // 2 * self.even_columns


def recognises(source: Source) -> bool:
    """A file has rows of numbers, and either the suffix or a header with the format's keywords."""
    header_lines = _header_lines(source)
    first_row = "".join(source.lines[len(header_lines) :][:1])
    cells = first_row.replace(",", " ").replace(";", " ").split()
    if not all(map(is_number, cells[: len(_FIRST_COLUMNS)])):
        return False
    if source.suffix == ".ang":
        return bool(header_lines or cells)
    header = "".join(header_lines)
    is_wide_enough = len(cells) >= len(_FIRST_COLUMNS)
    return is_wide_enough and bool(_ANY_KEYWORD.search(header) or _ASTAR_SIGNATURE.search(header))


def read(source: Source, options: ReadOptions) -> TableRecord:
    """Return the chosen column, or else IQ, with holes where it holds placeholders."""
    header_lines = _header_lines(source)
    header = "".join(header_lines)
    table = TextTable(
        source.path,
        options.encoding,
        options.decimal,
        preamble=len(header_lines),
        phrases=_materials_with_spaces(header),
    )
    if table.width < len(_FIRST_COLUMNS):
        raise ValueError(f"{source.path} has {table.width} columns; an .ang file has at least 7")
    _name_columns(table, header)
    failure_columns = [table.column(name) for name in ("phi1", "IQ", "CI")]
    angle_columns = table.find_all(_EULER_ANGLES)
    indexed_columns = table.find_all(_RESULTS_OF_INDEXING)

    def holes(column: int) -> Array:
        if column in angle_columns and not source.only_copied:
            warn_of_euler_angles(safe_columns="IQ and CI")
        angle, quality, confidence = table.numbers(failure_columns)
        not_indexed = (np.abs(angle - 4 * np.pi) < _ANGLE_TOLERANCE) | (confidence < 0)
        return not_indexed if column in indexed_columns else not_indexed & (quality <= 0)

    # One pass over the file reads all that is usually needed.
    table.load([*failure_columns, *table.find_all(["x", "y", *map(str, options.value_choices)])])
    _restore_positions(table, header)
    unit = "nm" if _ASTAR_SIGNATURE.search(header) else "µm"
    convention = Convention("IQ", unit, y_down=True, needed=failure_columns, holes=holes)
    scan = replace(read_table(table, source, options, convention), header=header_lines)
    return with_count_checked(source.path, scan, _stated_size(header).point_count)


def _header_lines(source: Source) -> list[str]:
    """Return the comments and blank lines at the top of the file."""
    return list(itertools.takewhile(lambda line: line.lstrip()[:1] in ("#", ""), source.lines))


# The columns


def _materials_with_spaces(header: str) -> list[str]:
    """Return the names of phases that would be taken for several cells where a row gives them."""
    names = [name for name in _MATERIAL_NAME.findall(header) if len(name.split()) > 1]
    return [name for name in names if not all(map(is_number, name.split()))]


def _name_columns(table: TextTable, header: str) -> None:
    """Name the columns as the header does, or else by convention, and add their synonyms."""
    stated = _COLUMN_NAMES.search(header)
    names = [name.strip() for name in stated[1].split(",")] if stated else []
    if len(names) != table.width:
        if names:
            warn(f"the header of {table.path} names {len(names)} of {table.width} columns; ignored")
        names = _conventional_names(table, header)
    table.rename(names)
    for name, synonyms in _SYNONYMS.items():
        column = table.find(name, *synonyms)
        if column is not None:
            for alias in (name, *synonyms):
                table.aliases[name_key(alias)] = column


def _conventional_names(table: TextTable, header: str) -> list[str]:
    """Return the usual order if the eighth column could be the phase, and else an older order."""
    later_columns = range(len(_FIRST_COLUMNS), table.width)
    loaded = table.load_all()
    # A phase's name that the header does not give takes a column for each of its words.
    words_of_phase = list(itertools.takewhile(lambda i: loaded[i].is_text, later_columns))
    further_words = ["" for _ in words_of_phase[1:]]
    later_names = ["phase", *further_words, "signal", "fit"]
    if table.width >= _PRIAS_WIDTH:
        later_names += _PRIAS_COLUMNS

    if _ASTAR_SIGNATURE.search(header):
        table.aliases[_ASTAR_RELIABILITY] = len(_FIRST_COLUMNS) + 1
    elif later_columns and not _could_be_phases(table, later_columns[0]):
        later_names = _older_order(table, later_columns)
        warn(f"{table.path} does not name its columns; after CI they are taken as {later_names}")
    names = [*_FIRST_COLUMNS, *later_names][: table.width]
    return names + [""] * (table.width - len(names))


def _older_order(table: TextTable, later_columns: range) -> list[str]:
    """Name the columns after CI as older files have them: the fit, and the phase next or last."""
    names = dict.fromkeys(later_columns, "")
    for column in (*later_columns[1:2], later_columns[-1]):
        if _could_be_phases(table, column):
            names[column] = "phase"
            break
    names[later_columns[0]] = "fit"
    return list(names.values())


def _could_be_phases(table: TextTable, column: int) -> bool:
    """Tell whether a column holds names or whole numbers."""
    loaded = table.load_one(column)
    return loaded.is_text or bool((loaded.numbers == np.rint(loaded.numbers)).all())


# The positions


def _stated_size(header: str) -> _ScanSize:
    """Return the header's counts. All are 0 unless it has both counts of columns."""
    counts = {key: int(count) for key, count in _COUNT.findall(header)}
    if "NCOLS_ODD" not in counts or "NCOLS_EVEN" not in counts:
        return _ScanSize(odd_columns=0, even_columns=0, rows=0)
    return _ScanSize(counts["NCOLS_ODD"], counts["NCOLS_EVEN"], counts.get("NROWS", 0))


def _counts_by_order(header: str, axis: str, point_count: int) -> Array | None:
    """Count each point's steps along "X" or "Y" from its place in the file, if the header allows.

    On a hexagonal grid x is counted in half steps, since the even rows are shifted by one of those.
    """
    size = _stated_size(header)
    if not (size.odd_columns and size.even_columns):
        return None
    points = np.arange(point_count, dtype=float)
    pair_of_rows, place_in_pair = np.divmod(points, size.odd_columns + size.even_columns)
    in_even_row = place_in_pair >= size.odd_columns
    if axis == "Y":
        return np.asarray(2 * pair_of_rows + in_even_row)
    place_in_row = np.where(in_even_row, place_in_pair - size.odd_columns, place_in_pair)
    return 2 * place_in_row + in_even_row if _HEXAGONAL_GRID.search(header) else place_in_row


def _restore_positions(table: TextTable, header: str) -> None:
    """Undo the rounding of x and y, where it is a noticeable part of the header's steps."""
    for axis, stated_step in _STEP.findall(header):
        step = float(stated_step.replace(",", "."))
        if axis == "X" and _HEXAGONAL_GRID.search(header):
            step /= 2
        column = table.find(axis) if step else None
        if column is None:
            continue
        printed = table.load_one(column).numbers
        if is_coarse(printed, step):
            counts = _counts_by_order(header, axis, len(printed))
            table.replace_numbers(column, on_stated_step(printed, step, counts))


FORMAT = Format(
    name="EBSD .ang",
    suffixes=(".ang",),
    recognises=recognises,
    read=read,
    suffix_claim=SuffixClaim.NONE,
)
