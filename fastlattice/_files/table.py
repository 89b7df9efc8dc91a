"""Delimited tables: find the delimiter, the header and the decimal mark, then read columns."""

import csv
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from fastlattice._checks import Array, check_choice
from fastlattice._files.numbers import decimal_mark, is_missing, is_number, parse_number
from fastlattice._files.text import read_lines

_DELIMITERS = ("\t", ";", ",", "|", None)  # None is any run of white space
_SAMPLE_LINES = 400
_BLOCK_ROWS = 2**15
_SUMMARIES = frozenset(["total", "totals", "grand total", "sum", "mean", "average"])
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")

Row = tuple[int, list[str]]  # a line number and its cells


def name_key(name: str) -> str:
    """Return what two spellings of one name share, whatever their case and spacing."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def split_unit(name: str) -> tuple[str, str]:
    """Split 'x (mm)' into 'x' and 'mm'."""
    unit = _UNIT.search(name)
    return (name[: unit.start()], unit[1]) if unit else (name, "")


def _split(lines: Iterable[str], delimiter: str | None, start: int = 0) -> Iterator[Row]:
    """Yield the rows that hold something. Comment lines are left out."""
    kept = ("" if line.lstrip().startswith("#") and line[:4] != "#N/A" else line for line in lines)
    if delimiter is None:
        kept = (line.replace("\t", " ").replace("\xa0", " ").strip() for line in kept)
    reader = csv.reader(kept, delimiter=delimiter or " ", skipinitialspace=True)
    for cells in reader:
        if any(cells) and not "".join(cells).isspace():
            yield start + reader.line_num, cells


def _filled_width(cells: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


class Table:
    """The layout of a table, found from its first lines.

    `names` is empty without a header, and `numeric` lists the columns that hold numbers.
    """

    def __init__(self, path: Path, encoding: str | None = None, decimal: str | None = None) -> None:
        check_choice(decimal, "decimal", (None, ".", ","))
        self.path, self._encoding, self._decimal = path, encoding, decimal
        head: list[str] = []
        content = 0
        for line in read_lines(path, encoding):
            head.append(line)
            content += bool(line.strip()) and not line.lstrip().startswith("#")
            if content == _SAMPLE_LINES:
                break
        self._delimiter = max(_DELIMITERS, key=lambda delimiter: self._score(head, delimiter))
        rows = self._sample(head, self._delimiter)
        data = [cells for _, cells in rows if any(map(is_number, cells))]
        if not data:
            raise ValueError(f"{path} holds no rows of numbers")
        self.width = Counter(map(len, reversed(data))).most_common(1)[0][0]
        data = [cells for cells in data if len(cells) == self.width]
        self.numeric = [
            i
            for i, column in enumerate(zip(*data, strict=True))
            if sum(map(is_number, column)) > sum(not is_missing(cell) for cell in column) / 2
        ]
        first = next((i for i, (_, cells) in enumerate(rows) if self._is_data(cells)), None)
        if first is None:
            raise ValueError(f"{path} holds no columns of numbers")
        self._first_line, self.first_cells = rows[first][0], [cells[0].strip() for cells in data]
        self.names = self._header(head, [cells for _, cells in rows[:first]])
        self.width = max(self.width, len(self.names))

    @staticmethod
    def _sample(head: list[str], delimiter: str | None) -> list[Row]:
        try:
            return list(_split(head, delimiter))
        except csv.Error:
            return []

    def _score(self, head: list[str], delimiter: str | None) -> tuple[int, int]:
        """Prefer the delimiter that leaves the most numbers, then the least other text."""
        cells = [cell for _, row in self._sample(head, delimiter)[-40:] for cell in row]
        numbers = sum(map(is_number, cells))
        return numbers, numbers - sum(not is_missing(cell) for cell in cells)

    def _is_data(self, cells: list[str]) -> bool:
        """Tell data, even with a mistyped cell, from the titles and headers above it."""
        given = [cells[i] for i in self.numeric if i < len(cells) and not is_missing(cells[i])]
        numbers = sum(map(is_number, given))
        whole = len(cells) >= self.width or numbers == len(cells)
        return (
            whole and numbers >= min(2, len(self.numeric), len(cells)) and 2 * numbers > len(given)
        )

    def _header(self, head: list[str], above: list[list[str]]) -> list[str]:
        comments = [line.lstrip("# \t") for line in head[: self._first_line - 1] if line[:1] == "#"]
        commented = [cells for _, cells in self._sample(comments[-1:], self._delimiter)]
        last = max(self.numeric, default=0)
        fitting = [
            [cell.strip() for cell in cells[: _filled_width(cells)]]
            for cells in [*(c for c in commented if len(c) == self.width), *above]
            if _filled_width(cells) > last
        ]
        # A row of units may lie between the names and the data.
        distinct = [names for names in fitting if len(set(names)) == len(names)]
        return (distinct or fitting or [[]])[-1]

    def find(self, *names: str) -> int | None:
        """Return the column with the first of these names that the header has."""
        for name in names:
            for spelling in (str, name_key, lambda text: name_key(split_unit(text)[0])):
                wanted = name if spelling is str else name_key(name)
                found = [i for i, own in enumerate(self.names) if spelling(own) == wanted]
                if len(found) > 1:
                    raise ValueError(f"{self.path} has several columns {name!r}; choose by number")
                if found:
                    return found[0]
        return None

    def column(self, choice: str | int) -> int:
        """Return the column with a name, or with a number counted from 0."""
        found = self.find(choice) if isinstance(choice, str) else None
        if found is None and str(choice).isdecimal() and int(choice) < self.width:
            found = int(choice)
        if found is None:
            raise ValueError(f"{self.path} has no column {choice!r}; it has {self.describe()}")
        return found

    def name(self, column: int) -> str:
        named = column < len(self.names) and self.names[column]
        return named or f"column {column}"

    def describe(self, columns: Iterable[int] | None = None) -> str:
        shown = list(range(self.width) if columns is None else columns)
        if not self.names:
            return "columns " + ", ".join(map(str, shown[:40]))
        return ", ".join(f"{i} {self.name(i)!r}" for i in shown[:40])

    def read(
        self, numbers: Sequence[int], key: int | None = None
    ) -> tuple[Array, Array, list[str]]:
        """Return the chosen columns as (rows, columns), each row's line, and the keys' text."""
        lines = itertools.islice(read_lines(self.path, self._encoding), self._first_line - 1, None)
        rows = _split(lines, self._delimiter, self._first_line - 1)
        blocks, line_numbers, keys, decimal = [], [], [], self._decimal
        try:
            while block := list(itertools.islice(rows, _BLOCK_ROWS)):
                block = [row for row in block if self._keep(*row, max(*numbers, key or 0))]
                marked = (c[i] for _, c in block for i in self.numeric if i < len(c))
                decimal = decimal or decimal_mark(
                    (cell for cell in marked if "." in cell or "," in cell), self._delimiter
                )
                blocks.append(
                    np.stack([self._convert(block, i, decimal) for i in numbers], axis=-1)
                )
                line_numbers.append(np.array([line for line, _ in block], np.int64))
                keys += [] if key is None else [cells[key].strip() for _, cells in block]
        except (csv.Error, ValueError) as error:
            prefix = "" if str(error).startswith(str(self.path)) else f"{self.path}: "
            raise ValueError(f"{prefix}{error}") from None
        return np.concatenate(blocks), np.concatenate(line_numbers), keys

    def _keep(self, line: int, cells: list[str], last_needed: int) -> bool:
        """Check a row's width, and drop totals and any header that joining files has repeated."""
        if cells[0].strip(" :").casefold() in _SUMMARIES:
            return False
        if self.names and cells[0].strip() == self.names[0] and cells[1:2] == self.names[1:2]:
            return False
        if len(cells) != self.width:
            # Without delimiters, nothing says which cell of a short row is absent.
            short = len(cells) <= last_needed or self._delimiter is None
            if short or _filled_width(cells) > self.width:
                raise ValueError(
                    f"line {line} has {len(cells)} columns where the table has {self.width}; "
                    "is the file truncated, or that line a note?"
                )
        return True

    def _convert(self, block: list[Row], column: int, decimal: str) -> Array:
        cells = [row[column] for _, row in block]
        if decimal == "." and "_" not in "".join(cells):
            try:
                return np.array(cells, np.float64)
            except ValueError:
                pass
        numbers = [parse_number(cell, decimal) for cell in cells]
        if None in numbers:
            line, row = block[numbers.index(None)]
            raise ValueError(
                f"line {line}: {row[column][:40]!r} in {self.name(column)!r} is not a number with "
                f"the decimal mark {decimal!r}; correct it, or leave it empty"
            )
        return np.array(numbers, np.float64)
