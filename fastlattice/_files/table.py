"""Named columns, whatever kind of file holds them."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fastlattice._files.names import has_doubtful_unit, name_key, split_unit
from fastlattice._files.stated.astropy_header import stated_masks, stated_units
from fastlattice._support.checks import Array, as_floating, warn

_LISTED = 40


@dataclass
class Column:
    """What all of a column's cells hold. `numbers` has NaN for every other cell."""

    numbers: Array
    words: int = 0  # cells that are neither numbers nor empty
    complaint: str = ""  # about the first of them
    nearly_numbers: bool = False  # whether any is like "12.3%" or "<0.5"
    errors: int = 0  # cells like "#DIV/0!", which count as empty
    truths: bool = False  # whether its numbers were written as True and False

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.numbers)))

    @property
    def is_numeric(self) -> bool:
        return self.count > self.words

    @property
    def is_text(self) -> bool:
        return self.words > 0 and not (self.count or self.nearly_numbers)

    @property
    def counts_rows(self) -> bool:
        numbers = self.numbers
        if numbers.ndim > 1 or not len(numbers) or numbers[0] not in (0, 1):
            return False
        return numbers[-1] - numbers[0] == len(numbers) - 1 and bool((np.diff(numbers) == 1).all())


class Table(ABC):
    """Columns are read on demand, and kept. `names` is empty where the file has none."""

    def __init__(self, path: Path, names: Sequence[str], units: Sequence[str], width: int) -> None:
        self.path, self.names, self.units, self.width = path, list(names), list(units), width
        self.aliases: dict[str, int] = {}  # further names, as `name_key` spells them
        self.skipped: Counter[str] = Counter()
        self.index: list[int] = []  # the columns that the file says label its rows
        self.masks: dict[int, int] = {}  # for a column, the one that is True in its gaps
        self.holds_genes = False
        self._columns: dict[int, Column] = {}

    def take_astropy_header(self, header: str) -> None:
        self.masks = stated_masks(header, self.names)
        self.units = self.units or stated_units(header, self.names)

    @abstractmethod
    def _load(self, columns: list[int]) -> list[Column]: ...

    @abstractmethod
    def _texts(self, column: int) -> list[str]: ...

    def _gaps(self, column: int) -> Array:
        return self.load([self.masks[column]])[0].numbers == 1

    def texts(self, column: int) -> list[str]:
        """Return a column's cells as text, which is empty where they are masked."""
        cells = self._texts(column)
        if column not in self.masks or (gaps := self._gaps(column)).ndim > 1:
            return cells
        return ["" if gap else cell for cell, gap in zip(cells, gaps, strict=True)]

    def place(self, row: int) -> str:
        """Say where a row that has been read is, for a message."""
        return f"row {row + 1}"

    def load(self, columns: Iterable[int]) -> list[Column]:
        """Return some columns, reading in one pass those that have not been read."""
        wanted = list(columns)
        if new := sorted(set(wanted) - set(self._columns)):
            self._columns.update(zip(new, self._load(new), strict=True))
            for i in self.masks.keys() & new:
                self.correct(i, np.where(self._gaps(i), np.nan, self._columns[i].numbers))
        return [self._columns[i] for i in wanted]

    def correct(self, column: int, numbers: Array) -> None:
        """Replace the numbers of a column that has been read."""
        self._columns[column] = replace(self._columns[column], numbers=numbers)

    def numbers(self, columns: Sequence[int]) -> list[Array]:
        """Return columns that must hold nothing but numbers and gaps."""
        for column in (loaded := self.load(columns)):
            if column.words:
                raise ValueError(f"{self.path}: {column.complaint}")
        return [column.numbers for column in loaded]

    def _spellings(self) -> list[Callable[[str], str]]:
        return [str, name_key, lambda name: name_key(split_unit(name)[0])]

    @cached_property
    def _by_name(self) -> list[dict[str, list[int]]]:
        tables: list[dict[str, list[int]]] = []
        for spelling in self._spellings():
            tables.append({})
            for i, name in enumerate(self.names):
                tables[-1].setdefault(spelling(name), []).append(i)
        return tables

    def rename(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.__dict__.pop("_by_name", None)

    def find(self, *names: str) -> int | None:
        """Return the column with the first of these names that the table has."""
        for name in names:
            for table, key in zip(self._by_name, (name, *[name_key(name)] * 2), strict=True):
                if len(found := table.get(key, [])) > 1:
                    raise ValueError(
                        f"{self.path} has several columns {name!r}; choose by number from {found}"
                    )
                if found:
                    return found[0]
            if name_key(name) in self.aliases:
                return self.aliases[name_key(name)]
        return None

    @staticmethod
    def _only_begins_alike(choice: str, name: str) -> bool:
        return has_doubtful_unit(name) and name_key(choice) == name_key(split_unit(name)[0])

    def column(self, choice: str | int) -> int:
        """Return the column with a name, or with a number counted from 0."""
        found = self.find(choice) if isinstance(choice, str) else None
        if found is not None and self._only_begins_alike(str(choice), self.name(found)):
            if self.holds_genes:
                found = None
            else:
                warn(f"{self.path} has no column {choice!r}, so {self.name(found)!r} is read")
        if found is None and str(choice).isdecimal() and int(choice) < self.width:
            found = int(choice)
        if found is None:
            raise ValueError(f"{self.path} has no column {choice!r}; it has {self.describe()}")
        return found

    def is_named(self, column: int) -> bool:
        name = self.names[column] if column < len(self.names) else ""
        return bool(name) and not name.startswith(("Unnamed: ", "__index_level_"))  # by pandas

    def name(self, column: int) -> str:
        return self.names[column] if self.is_named(column) else f"column {column}"

    def unit(self, column: int) -> str:
        stated = self.units[column] if column < len(self.units) else ""
        name = self.name(column)
        return stated or (
            "" if self.holds_genes and has_doubtful_unit(name) else split_unit(name)[1]
        )

    def describe(self, columns: Iterable[int] | None = None) -> str:
        shown = list(range(self.width) if columns is None else columns)
        more = f", and {len(shown) - _LISTED:,} more" if len(shown) > _LISTED else ""
        if not self.names:
            return "columns " + ", ".join(map(str, shown[:_LISTED])) + more
        return ", ".join(f"{i} {self.name(i)!r}" for i in shown[:_LISTED]) + more


class ArrayTable(Table):
    """A table whose file states each column's type. `fetch` reads one, masked where it has gaps."""

    def __init__(
        self, path: Path, names: Sequence[str], units: Sequence[str], fetch: Callable[[int], Array]
    ) -> None:
        super().__init__(path, names, units, len(names))
        self._fetch = fetch

    def _load(self, columns: list[int]) -> list[Column]:
        return [self._typed(i, self._fetch(i)) for i in columns]

    def _typed(self, i: int, cells: Array) -> Column:
        try:
            # A cell that holds a vector gives that many frames, and frames lead.
            return Column(np.moveaxis(as_floating(cells), 0, -1))
        except TypeError:
            complaint = (
                f"{self.name(i)!r} does not hold numbers; its first cell is {cells[0]!r:.40}"
            )
            return Column(np.full(len(cells), np.nan), len(cells), complaint)

    def _texts(self, column: int) -> list[str]:
        return list(map(_as_text, self._fetch(column).tolist()))


def _as_text(cell: object) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    return (cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)).strip()
