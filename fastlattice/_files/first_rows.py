"""Where the data starts in a table of text, below any titles, names and units."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from fastlattice._files.names import position_pairs
from fastlattice._files.numbers import is_missing, is_number
from fastlattice._files.stated.delimiter import DELIMITERS, ONE_SPACE, choose_delimiter
from fastlattice._files.text_rows import TextRow, filled_width, try_delimiter
from fastlattice._support.user_warnings import warn


class FirstRows:
    """A table's first lines, split into cells, and divided into the data and the rows above it.

    Attributes
    ----------
    delimiter
        The delimiter that suits the lines best. None stands for any white space.
    width
        The commonest number of cells among the rows that hold a number.
    numeric_columns
        The columns in which most of the filled cells are numbers, among the rows of that width.
    above, data
        The rows before the first that looks like data, and the rows from there on.
    """

    def __init__(self, path: Path, lines: list[str]) -> None:
        self.path = path
        self.lines = lines
        self.delimiter, rows = _split_by_best_delimiter(path, lines)

        with_numbers = [row.cells for row in rows if any(map(is_number, row.cells))]
        if not with_numbers:
            raise ValueError(f"{path} holds no rows of numbers")
        # In reverse, a tie goes to the later rows, which are the likelier to be data.
        widths = Counter(map(len, reversed(with_numbers)))
        self.width = max(widths, key=widths.__getitem__)
        whole_rows = [cells for cells in with_numbers if len(cells) == self.width]
        columns = zip(*whole_rows, strict=True)
        self.numeric_columns = [i for i, cells in enumerate(columns) if _is_mostly_numbers(cells)]

        start = next((i for i, row in enumerate(rows) if self._is_data(row.cells)), None)
        if start is None:
            raise ValueError(f"{path} holds no columns of numbers")
        if self._starts_with_column_numbers(rows[start:]):
            start += 1
        self.above = rows[:start]
        self.data = rows[start:]

    @property
    def lines_above(self) -> list[str]:
        """Every line before the data, with the comments and the blank ones."""
        return self.lines[: self.data[0].line - 1]

    def line_of(self, row: TextRow) -> str:
        """Return a row as it was written."""
        return self.lines[row.line - 1]

    def _is_data(self, cells: list[str]) -> bool:
        """Tell data, even with a mistyped cell, from the titles and names above it.

        A row of data has the table's width, or else nothing but numbers. Most of its filled cells
        in the numeric columns are numbers. It has at least two numbers there, unless it has only
        one cell or the table has fewer than two such columns. A row that names an x and a y is a
        header, even if its other names are numbers, such as wavelengths.
        """
        in_numeric_columns = [cells[i] for i in self.numeric_columns if i < len(cells)]
        filled = [cell for cell in in_numeric_columns if not is_missing(cell)]
        number_count = sum(map(is_number, filled))
        fewest_numbers = min(2, len(self.numeric_columns), len(cells))
        has_numbers = number_count >= fewest_numbers and 2 * number_count > len(filled)
        has_width = len(cells) >= self.width >= filled_width(cells)
        is_whole = has_width or all(map(is_number, cells))
        return is_whole and has_numbers and not position_pairs(cells)

    def _starts_with_column_numbers(self, rows: list[TextRow]) -> bool:
        """Tell whether the first row is the header 0, 1, 2… that pandas gives by default.

        It is if an empty cell comes first, above the index, or if no later row starts with a whole
        number. Otherwise it could as well be data, and is kept with a warning.
        """
        cells = rows[0].cells
        has_index = cells[0] == ""
        labels = cells[1:] if has_index else cells
        counts_from_zero = labels == [str(i) for i in range(len(labels))]
        if len(labels) < 2 or len(rows) < 2 or not counts_from_zero:
            return False
        if has_index or not any(row.cells[0].lstrip("-").isdecimal() for row in rows[1:]):
            return True
        warn(f"line {rows[0].line} of {self.path} is read as data; delete it if it is a header")
        return False


def _split_by_best_delimiter(path: Path, lines: list[str]) -> tuple[str | None, list[TextRow]]:
    """Try every delimiter, and return the best with the rows that it gives."""
    rows = {}
    cells = {}
    for delimiter in (*DELIMITERS, ONE_SPACE):
        rows[delimiter] = try_delimiter(lines, delimiter)
        cells[delimiter] = [row.cells for row in rows[delimiter]]
    best = choose_delimiter(path, cells)
    return best, rows[best]


def _is_mostly_numbers(cells: Sequence[str]) -> bool:
    filled_count = sum(not is_missing(cell) for cell in cells)
    return sum(map(is_number, cells)) > filled_count / 2
