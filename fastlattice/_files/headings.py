"""Which line above a table's data names its columns, and how that line is split.

The names may be in any row above the data or in a comment, and need not be delimited as the data
is. A split is a candidate if it gives one name for each column. The strongest evidence for a
candidate is that it names an x and a y.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from fastlattice._files.first_rows import FirstRows
from fastlattice._files.names import looks_like_units, name_words, position_pairs
from fastlattice._files.numbers import is_missing, is_number
from fastlattice._files.stated.delimiter import DELIMITERS, WHITE_SPACE
from fastlattice._files.text_rows import TextRow, filled_width, is_comment, try_delimiter
from fastlattice._support.user_warnings import warn

# MATLAB and COMSOL start a comment with this. It is no column's name.
_PERCENT = "%"
# What may come before the first name, as in "# Columns: x y z".
_LEAD_IN = re.compile(r"^[#%\s]*(columns?\s*:)?\s*", re.IGNORECASE)
# A unit in round or square brackets.
_BRACKETED = re.compile(r"[(\[].*[)\]]")
# Names that have spaces in them are often set apart by wider gaps.
_WIDE_GAP = re.compile(r"\s{2,}")
_NON_BLANK = re.compile(r"\S+")


class Heading(NamedTuple):
    """The names of a table's columns, which are empty if it has none."""

    names: list[str]
    row: TextRow | None  # the row that gives them, unless a comment does


def find_heading(table: FirstRows) -> Heading:
    """Return the first of these that there is. Among rows, the nearest to the data is taken.

    1. A row that names an x and a y.
    2. A comment that names an x and a y.
    3. A row whose names all differ, and are not units.
    4. A comment that fits the columns.
    5. Any row that fits the columns.
    """
    in_rows = []
    for row in reversed(table.above):
        names = _names_in_row(table, row)
        if names:
            in_rows.append(Heading(names, row))
    in_comment = Heading(_names_in_comments(table), row=None)

    for heading in [*in_rows, in_comment]:
        if position_pairs(heading.names):
            return heading
    for heading in in_rows:
        all_differ = len(set(heading.names)) == len(heading.names)
        if all_differ and not looks_like_units(heading.names):
            return heading
    if in_comment.names or not in_rows:
        return in_comment
    return in_rows[0]


def warn_if_y_comes_first(table: FirstRows) -> None:
    """Warn if a line that could not be used as the names has a y before an x.

    Without names, the first two columns of numbers are taken as x and y, in that order.
    """
    for line in reversed(table.lines_above):
        # The full stop keeps `name_words` from dropping a final bracket, such as "(y, x)".
        axes = [word for word in name_words(line + ".") if word in ("x", "y")]
        if axes[:2] == ["y", "x"]:
            warn(
                f"{line.strip()[:60]!r} does not match the columns of {table.path}, "
                "so its names are not used; check which columns are x and y"
            )
            return


def _names_in_row(table: FirstRows, row: TextRow) -> list[str]:
    """Return a row above the data as the names of the columns, or nothing if it cannot be that."""
    cells = row.cells[: filled_width(row.cells)]
    if is_missing(cells[0]) and all(is_number(cell) or is_missing(cell) for cell in cells):
        # By default, pandas writes an empty cell above its index, and then the names 0, 1, 2, ...
        is_default_of_pandas = cells[1:2] == ["0"]
        return cells if is_default_of_pandas else []

    if table.delimiter is WHITE_SPACE:
        data_lines = [table.line_of(data_row) for data_row in table.data]
        aligned = _aligned_names(table.line_of(row), data_lines)
        has_same_words = " ".join(aligned).split() == cells  # which fails if any name is quoted
        fits = len(aligned) == table.width and has_same_words and cells[0] != _PERCENT
        if fits and position_pairs(aligned):
            return aligned

    for names in _splits_of_row(table, row, cells):
        if len(names) == table.width and names[0] != _PERCENT:
            return names
        if _omits_row_names(table, names):
            return ["", *names]

    # No split has the table's width, but the last columns may have no names or no data.
    if table.delimiter is WHITE_SPACE and len(cells) > table.width:
        return []
    if _covers_numeric_columns(table, cells):
        return cells
    return cells if position_pairs(cells) and len(row.cells) == table.width else []


def _covers_numeric_columns(table: FirstRows, names: list[str]) -> bool:
    return len(names) > max(table.numeric_columns, default=0)


def _splits_of_row(table: FirstRows, row: TextRow, cells: list[str]) -> list[list[str]]:
    """Return the splits of a row that are worth trying, starting with the table's own `cells`."""
    splits = [cells]
    if table.delimiter is WHITE_SPACE:
        with_units = _with_units_attached(cells)
        if _omits_row_names(table, with_units):
            splits = [with_units]

    # Names that the table's own delimiter splits well are not split again at their spaces.
    is_well_split = len(cells) == table.width or (
        table.delimiter is not WHITE_SPACE
        and _covers_numeric_columns(table, cells)
        and bool(position_pairs(cells))
    )
    if not is_well_split or cells[0] == _PERCENT:
        for names in _every_split(table.line_of(row), table.delimiter):
            if names != cells and position_pairs(names):
                splits.append(names)
    return splits


def _omits_row_names(table: FirstRows, names: list[str]) -> bool:
    """Tell whether the first column is R's row names, for which a header has no name.

    There must be one name too few, and the first cells must differ and be words or whole numbers.
    A delimiter at the end of each row would also leave one name too few. So the last column must
    hold something, unless the first name is a position, whose cells would repeat.
    """
    first_cells = [row.cells[0] for row in table.data]
    if len(names) != table.width - 1 or len(set(first_cells)) < len(first_cells):
        return False
    if 0 in table.numeric_columns and not all(map(str.isdecimal, first_cells)):
        return False
    last_column_is_used = any(filled_width(row.cells) == table.width for row in table.data)
    return last_column_is_used or bool({"x", "y"} & set(name_words(names[0])))


def _names_in_comments(table: FirstRows) -> list[str]:
    """Return the names that a comment above the data gives, or nothing.

    The nearest comment that names an x and a y is taken. Failing that, only the last comment can
    be the names. If it is the only one, it may be split in any way, and otherwise only as the data.
    """
    comments = list(filter(is_comment, table.lines_above))
    if not comments:
        return []
    for comment in reversed(comments):
        splits = _every_split(comment, table.delimiter)
        fitting = [names for names in splits if len(names) == table.width]
        for names in fitting:
            if position_pairs(names):
                return names
        if len(comments) == 1 and fitting and not looks_like_units(fitting[0]):
            return fitting[0]
    names = next(_every_split(comments[-1], table.delimiter))
    return names if len(names) == table.width else []


def _every_split(line: str, data_delimiter: str | None) -> Iterator[list[str]]:
    """Yield the ways to split a line of names: as the data, by each delimiter, and by wide gaps."""
    text = _LEAD_IN.sub("", line.rstrip())
    for delimiter in (data_delimiter, *DELIMITERS):
        for row in try_delimiter([text], delimiter):
            yield _with_units_attached(row.cells) if delimiter is WHITE_SPACE else row.cells
    yield _WIDE_GAP.split(text)


def _with_units_attached(cells: list[str]) -> list[str]:
    """Rejoin 'x' and '(mm)', which a split at white space has parted."""
    names: list[str] = []
    for cell in cells:
        if names and _BRACKETED.fullmatch(cell) and not _BRACKETED.search(names[-1]):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _word_ends(line: str) -> list[int]:
    return [word.end() for word in _NON_BLANK.finditer(line)]


def _aligned_names(header: str, data_lines: list[str]) -> list[str]:
    """Return the names above columns that are flush right, as pandas prints them, or else none.

    Such a name may have spaces in it, but ends where its column ends. The first column may be an
    index, which is flush left and has no name::

           stage x  stage y
        9      0.5     12.0
        10     1.5     12.0
    """
    cell_ends = [_word_ends(line) for line in data_lines]
    later_ends = cell_ends[0][1:]  # of the columns after the first
    if any(ends[1:] != later_ends for ends in cell_ends):
        return []
    name_ends = _word_ends(header)
    if name_ends[-1:] != later_ends[-1:] or not set(later_ends) <= set(name_ends):
        return []
    first_end = max(ends[0] for ends in cell_ends)
    if header[first_end : first_end + 1] != " ":
        return []
    bounds = itertools.pairwise([0, first_end, *later_ends])
    return [header[start:end].strip() for start, end in bounds]
