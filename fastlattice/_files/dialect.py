"""How a delimited table is laid out, judged from its first lines."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from fastlattice._files.names import axis_pairs, looks_like_units, words
from fastlattice._files.numbers import is_missing, is_number, starts_with_error
from fastlattice._files.stated.delimiter import DELIMITERS, ONE_SPACE, choose_delimiter
from fastlattice._support.checks import warn

# Enough lines to get past any title.
_SAMPLE_LINES = 400
_LOOSE_UNIT = re.compile(r"[(\[].*[)\]]")


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]


class Dialect(NamedTuple):
    delimiter: str | None
    width: int
    first_line: int  # of the data
    names: list[str]
    units: list[str]
    heading: list[list[str]]  # the rows of names and units, as written
    # The columns that start with numbers; only the whole column decides its type.
    numeric: list[int]
    skipped: Counter[str]
    comments: str  # those above the data


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not starts_with_error(line)


def split(lines: Iterable[str], delimiter: str | None, start: int = 0) -> Iterator[Row]:
    """Yield the rows that hold something. Comment lines are left out."""
    kept = ("" if "#" in line and is_comment(line) else line for line in lines)
    if delimiter is None:
        kept = (line.replace("\t", " ").replace("\xa0", " ").strip() for line in kept)
    reader = csv.reader(kept, delimiter=delimiter or " ", skipinitialspace=delimiter != ONE_SPACE)
    for cells in reader:
        if any(cells) and not "".join(cells).isspace():
            yield Row(start + reader.line_num, cells)


def filled_width(cells: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


def _rows(lines: list[str], delimiter: str | None) -> list[Row]:
    try:
        return [Row(n, [cell.strip() for cell in cells]) for n, cells in split(lines, delimiter)]
    except csv.Error:
        return []


def _with_units_attached(cells: list[str]) -> list[str]:
    """Rejoin 'x' and '(mm)', which white space has parted."""
    names: list[str] = []
    for cell in cells:
        if names and _LOOSE_UNIT.fullmatch(cell) and not _LOOSE_UNIT.search(names[-1]):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _readings(line: str, delimiter: str | None) -> Iterator[list[str]]:
    """Yield the ways to split a line of names, which need not be delimited as the data is."""
    text = re.sub(r"^[#%\s]*(columns?\s*:)?\s*", "", line.rstrip(), flags=re.IGNORECASE)
    for mark in (delimiter, *DELIMITERS):
        for row in _rows([text], mark):
            yield row.cells if mark else _with_units_attached(row.cells)
    yield re.split(r"\s{2,}", text)


def _aligned_names(header: str, lines: list[str]) -> list[str]:
    """Return the names above columns that are flush right, as pandas prints them, or else none.

    The first column may be an index, which is flush left and has no name.
    """
    ends = [[cell.end() for cell in re.finditer(r"\S+", line)] for line in lines]
    later = ends[0][1:]
    name_ends = [name.end() for name in re.finditer(r"\S+", header)]
    if any(row[1:] != later for row in ends) or name_ends[-1:] != later[-1:]:
        return []
    first = max(row[0] for row in ends)
    if not set(later) <= set(name_ends) or header[first : first + 1] != " ":
        return []
    return [header[start:end].strip() for start, end in itertools.pairwise([0, first, *later])]


class _Sample:
    """The first lines, split by the delimiter that suits them."""

    def __init__(self, path: Path, lines: list[str]) -> None:
        self.path, self.lines = path, lines
        splits = {mark: _rows(lines, mark) for mark in (*DELIMITERS, ONE_SPACE)}
        self.delimiter = choose_delimiter(
            path, {mark: [row.cells for row in rows] for mark, rows in splits.items()}
        )
        self.rows = splits[self.delimiter]
        data = [row.cells for row in self.rows if any(map(is_number, row.cells))]
        if not data:
            raise ValueError(f"{path} holds no rows of numbers")
        self.width = Counter(map(len, reversed(data))).most_common(1)[0][0]
        columns = zip(*(cells for cells in data if len(cells) == self.width), strict=True)
        self.numeric = [
            i
            for i, column in enumerate(columns)
            if sum(map(is_number, column)) > sum(not is_missing(cell) for cell in column) / 2
        ]
        first = next((i for i, row in enumerate(self.rows) if self._is_data(row.cells)), None)
        if first is None:
            raise ValueError(f"{path} holds no columns of numbers")
        first += self._numbers_its_columns(self.rows[first:])
        self.above, self.data = self.rows[:first], self.rows[first:]

    def _is_data(self, cells: list[str]) -> bool:
        """Tell data, even with a mistyped cell, from the titles and headers above it."""
        given = [cells[i] for i in self.numeric if i < len(cells) and not is_missing(cells[i])]
        numbers = sum(map(is_number, given))
        whole = len(cells) >= self.width >= filled_width(cells) or all(map(is_number, cells))
        enough = numbers >= min(2, len(self.numeric), len(cells)) and 2 * numbers > len(given)
        return whole and enough and not axis_pairs(cells)

    def _numbers_its_columns(self, rows: list[Row]) -> bool:
        """Tell whether the first row is the header 0, 1, 2… that pandas gives by default."""
        first = rows[0].cells
        counted = first[1:] if first[0] == "" else first
        if len(counted) < 2 or len(rows) < 2 or counted != list(map(str, range(len(counted)))):
            return False
        if first[0] == "" or not any(row.cells[0].lstrip("-").isdecimal() for row in rows[1:]):
            return True
        warn(f"line {rows[0].line} of {self.path} is read as data; delete it if it is a header")
        return False

    def _has_row_names(self, names: list[str]) -> bool:
        """Tell whether the first column is R's row names, for which a header has no name."""
        firsts = [row.cells[0] for row in self.data]
        if len(names) != self.width - 1 or len(set(firsts)) < len(firsts):
            return False
        if 0 in self.numeric and not all(map(str.isdecimal, firsts)):
            return False
        last_is_used = any(filled_width(row.cells) == self.width for row in self.data)
        return last_is_used or bool({"x", "y"} & set(words(names[0])))

    def _fitted(self, row: Row) -> list[str] | None:
        """Return a row above the data as one name for each column, if it can be that."""
        names = row.cells[: filled_width(row.cells)]
        if all(is_number(name) or is_missing(name) for name in names) and is_missing(names[0]):
            return names if names[1:2] == ["0"] else None
        if self.delimiter is None:
            lines = [self.lines[below.line - 1] for below in self.data]
            aligned = _aligned_names(self.lines[row.line - 1], lines)
            unquoted = " ".join(aligned).split() == names and names[0] != "%"
            if len(aligned) == self.width and unquoted and axis_pairs(aligned):
                return aligned
        ways = [names]
        if self.delimiter is None and self._has_row_names(attached := _with_units_attached(names)):
            ways = [attached]
        reaches = len(names) > max(self.numeric, default=0)
        # Names that the table's own delimiter parts well are not split again at their spaces.
        parted = self.delimiter is not None and reaches and bool(axis_pairs(names))
        if (len(names) != self.width and not parted) or names[0] == "%":
            others = _readings(self.lines[row.line - 1], self.delimiter)
            ways += [way for way in others if way != names and axis_pairs(way)]
        for way in ways:
            if len(way) == self.width and way[0] != "%":
                return way
            if self._has_row_names(way):
                return ["", *way]
        if self.delimiter is None and len(names) > self.width:
            return None
        return names if reaches or (axis_pairs(names) and len(row.cells) == self.width) else None

    def _commented(self) -> list[str]:
        comments = list(filter(is_comment, self.lines[: self.data[0].line - 1]))
        for back, line in enumerate(reversed(comments)):
            ways = [way for way in _readings(line, self.delimiter) if len(way) == self.width]
            named = [way for way in ways if axis_pairs(way)]
            if named or (
                ways and not back and not looks_like_units(ways[0]) and len(comments) == 1
            ):
                return (named or ways)[0]
        last = [way for line in comments[-1:] for way in _readings(line, self.delimiter)][:1]
        return last[0] if last and len(last[0]) == self.width else []

    def header(self) -> tuple[list[str], Row | None]:
        """Return the names of the columns, and the row that gives them unless a comment does."""
        fitting = [(names, row) for row in self.above if (names := self._fitted(row))]
        commented = self._commented()
        for names, row in reversed(fitting):
            if axis_pairs(names):
                return names, row
        if axis_pairs(commented):
            return commented, None
        plain = [
            (names, row)
            for names, row in fitting
            if len(set(names)) == len(names) and not looks_like_units(names)
        ]
        return (
            plain[-1] if plain else (commented, None) if commented or not fitting else fitting[-1]
        )

    def check_order(self) -> None:
        """Warn where text that could not be used as a header names x and y."""
        for line in reversed(self.lines[: self.data[0].line - 1]):
            named = [word for word in words(line + ".") if word in ("x", "y")]
            if named[:2] == ["y", "x"]:
                warn(
                    f"{line.strip()[:60]!r} does not match the columns of {self.path}, "
                    "so its names are not used; check which columns are x and y"
                )
                return


def find_dialect(path: Path, lines: Iterable[str]) -> Dialect:
    head, content = [], 0
    for line in lines:
        head.append(line)
        content += bool(line.strip()) and not is_comment(line)
        if content == _SAMPLE_LINES:
            break
    sample = _Sample(path, head)
    names, row = sample.header()
    if not axis_pairs(names):
        sample.check_order()
    # Below the names, a row with a number in it is data, however damaged.
    below = [other for other in sample.above if names and other.line > (row.line if row else 0)]
    damaged = [
        other
        for other in below
        if row and len(other.cells) >= sample.width and any(map(is_number, other.cells))
    ]
    damaged = [other for other in damaged if not looks_like_units(other.cells)]
    first_line = (damaged or sample.data)[0].line
    unit_rows = [other.cells for other in below if other.line < first_line][:1]
    unit_rows = [cells for cells in unit_rows if len(cells) == sample.width]
    heading = [row.cells] * bool(row) + unit_rows if row else unit_rows
    units = [cell.strip("()[]") for cells in unit_rows for cell in cells]
    comments = list(filter(is_comment, head[: first_line - 1]))
    filled = sum(other.line < first_line for other in sample.above)
    skipped = Counter(
        {
            "of comments": len(comments),
            "above the data": filled - len(heading),
            "blank": first_line - 1 - len(comments) - filled,
        }
    )
    return Dialect(
        delimiter=sample.delimiter,
        width=max(sample.width, len(names)),
        first_line=first_line,
        names=names,
        units=units,
        heading=heading,
        numeric=sample.numeric,
        skipped=+skipped,
        comments="".join(comments),
    )
