"""How a table of text is laid out, judged from its first lines.

Everything but the data is optional::

    Scan of 3 May           titles
    # gain 20               comments, which may also hold the names
    x;y;height              the names
    (mm);(mm);(nm)          the units
    0,0;0,0;12,5            the data

`first_rows.py` finds the delimiter and the start of the data, and `headings.py` finds the names.
This module finds the units, and accounts for every line above the data.
"""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from fastlattice._files.first_rows import FirstRows
from fastlattice._files.headings import Heading, find_heading, warn_if_y_comes_first
from fastlattice._files.names import looks_like_units, position_pairs
from fastlattice._files.numbers import is_number
from fastlattice._files.text_rows import TextRow, is_comment

# The layout is judged from this many lines, besides comments and blank ones. They must reach well
# past any title, but each of them is split by every delimiter.
_JUDGED_LINES = 400


class Dialect(NamedTuple):
    """The layout of one table."""

    delimiter: str | None  # None is any run of white space
    width: int  # the number of columns
    first_line: int  # of the data, counted from 1
    names: list[str]
    units: list[str]
    heading_rows: list[list[str]]  # the rows of names and of units, as they are written
    numeric_columns: list[int]  # those that start with numbers, whatever comes later
    skipped: Counter[str]  # the other lines above the data, by reason
    comments: str  # those above the data


def find_dialect(path: Path, lines: Iterable[str]) -> Dialect:
    """Work out a table's layout. Only the first of its lines are read."""
    table = FirstRows(path, _lines_to_judge(lines))
    heading = find_heading(table)
    if not position_pairs(heading.names):
        warn_if_y_comes_first(table)
    first_line = _first_line_of_data(table, heading)

    heading_rows = [heading.row.cells] if heading.row else []
    units = []
    below_names = _rows_below_names(table, heading)
    if below_names:
        unit_row = below_names[0]
        if unit_row.line < first_line and len(unit_row.cells) == table.width:
            heading_rows.append(unit_row.cells)
            units = [cell.strip("()[]") for cell in unit_row.cells]

    comments = list(filter(is_comment, table.lines[: first_line - 1]))
    rows_above = sum(row.line < first_line for row in table.above)
    skipped = {
        "of comments": len(comments),
        "above the data": rows_above - len(heading_rows),
        "blank": first_line - 1 - len(comments) - rows_above,
    }
    return Dialect(
        delimiter=table.delimiter,
        width=max(table.width, len(heading.names)),
        first_line=first_line,
        names=heading.names,
        units=units,
        heading_rows=heading_rows,
        numeric_columns=table.numeric_columns,
        skipped=Counter({reason: count for reason, count in skipped.items() if count > 0}),
        comments="".join(comments),
    )


def _lines_to_judge(lines: Iterable[str]) -> list[str]:
    """Take lines until enough of them are neither blank nor comments."""
    taken = []
    row_count = 0
    for line in lines:
        taken.append(line)
        if line.strip() and not is_comment(line):
            row_count += 1
        if row_count == _JUDGED_LINES:
            break
    return taken


def _rows_below_names(table: FirstRows, heading: Heading) -> list[TextRow]:
    """Return the rows between the names and the data.

    If a comment gives the names, these are all the rows above the data.
    """
    if not heading.names:
        return []
    line_of_names = heading.row.line if heading.row else 0
    return [row for row in table.above if row.line > line_of_names]


def _first_line_of_data(table: FirstRows, heading: Heading) -> int:
    """Return the line on which the data starts.

    Below a row of names, any full row with a number in it is data, however damaged. It will then be
    refused by its line, and not dropped in silence.
    """
    if heading.row:
        for row in _rows_below_names(table, heading):
            is_full = len(row.cells) >= table.width
            if is_full and any(map(is_number, row.cells)) and not looks_like_units(row.cells):
                return row.line
    return table.data[0].line
