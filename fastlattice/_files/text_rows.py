"""Lines of text, split into rows of cells by a given delimiter."""

import csv
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fastlattice._files.numbers import starts_with_error
from fastlattice._files.stated.delimiter import ONE_SPACE, WHITE_SPACE


class TextRow(NamedTuple):
    """The cells of one row, and where it is in its file."""

    line: int  # counted from 1; the last line, if a quoted cell has line breaks
    cells: list[str]


def is_comment(line: str) -> bool:
    """Tell whether a line starts with a #, other than that of a spreadsheet's error (#DIV/0!)."""
    return line.lstrip().startswith("#") and not starts_with_error(line)


def split_rows(
    lines: Iterable[str], delimiter: str | None, lines_before: int = 0
) -> Iterator[TextRow]:
    """Yield the rows that hold something. Comments and blank rows are left out.

    The delimiter `WHITE_SPACE`, which is None, stands for any run of spaces and tabs.
    `lines_before` is the number of the file's lines that come before `lines`.
    """
    # A comment is emptied and not dropped, so that the reader still counts its line.
    lines = ("" if "#" in line and is_comment(line) else line for line in lines)
    if delimiter is WHITE_SPACE:
        lines = (
            line.replace("\t", " ").replace("\N{NO-BREAK SPACE}", " ").strip() for line in lines
        )
    reader = csv.reader(lines, delimiter=delimiter or " ", skipinitialspace=delimiter != ONE_SPACE)
    for cells in reader:
        if any(cells) and not "".join(cells).isspace():
            yield TextRow(lines_before + reader.line_num, cells)


def try_delimiter(lines: list[str], delimiter: str | None) -> list[TextRow]:
    """Return the rows with their cells stripped, or none if this delimiter cannot split them."""
    try:
        return [
            TextRow(row.line, [cell.strip() for cell in row.cells])
            for row in split_rows(lines, delimiter)
        ]
    except csv.Error:
        return []


def filled_width(cells: list[str]) -> int:
    """Return how many cells a row has, not counting empty ones at its end."""
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)
