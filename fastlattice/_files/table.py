"""Named columns, whatever kind of file holds them.

`Table` finds columns by name, and keeps those that have been read. A subclass supplies the cells:
`ArrayTable` here for files that state each column's type, and `TextTable` for text.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fastlattice._files.names import has_doubtful_unit, name_key, split_unit
from fastlattice._files.records import row_from_one
from fastlattice._files.stated.astropy_header import stated_masks, stated_units
from fastlattice._support.arrays import as_floating
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# A message lists this many columns at most, since a table of genes has tens of thousands.
_MAX_LISTED = 40
# The names that pandas makes up for columns without one start with these.
_PANDAS_PLACEHOLDERS = ("Unnamed: ", "__index_level_")


@dataclass
class Column:
    """The numbers of one column, and an account of its other cells.

    A *word* is a cell that is neither a number nor a mark for a missing one.
    """

    numbers: Array  # with NaN for every other cell; the rows are its last axis
    word_count: int = 0
    complaint: str = ""  # the message about the first word, for a caller that needs numbers
    has_near_numbers: bool = False  # whether any word is like "12.3%" or "<0.5"
    error_count: int = 0  # of cells like "#DIV/0!", which count as missing
    is_boolean: bool = False  # whether its numbers were written as True and False

    @cached_property
    def number_count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.numbers)))

    @property
    def is_numeric(self) -> bool:
        """Whether it has more numbers than words."""
        return self.number_count > self.word_count

    @property
    def is_text(self) -> bool:
        """Whether it has words, and nothing that is or resembles a number."""
        return self.word_count > 0 and not (self.number_count or self.has_near_numbers)

    @property
    def counts_rows(self) -> bool:
        """Whether its numbers go up in ones from 0 or from 1."""
        numbers = self.numbers
        if numbers.ndim > 1 or not len(numbers) or numbers[0] not in (0, 1):
            return False
        if numbers[-1] - numbers[0] != len(numbers) - 1:  # which spares most columns a whole pass
            return False
        return bool((np.diff(numbers) == 1).all())


class Table(ABC):
    """Columns that are found by name or by number, read on demand, and kept.

    `names` and `units` are empty where the file has none, and may be shorter than `width`.
    """

    def __init__(self, path: Path, names: Sequence[str], units: Sequence[str], width: int) -> None:
        self.path = path
        self.names = list(names)
        self.units = list(units)
        self.width = width
        self.aliases: dict[str, int] = {}  # further names, as `name_key` spells them
        self.skipped: Counter[str] = Counter()  # the rows that were left out, by reason
        self.index_columns: list[int] = []  # the columns that the file says label its rows
        # For a column with missing cells, the number of the column that is True in those rows.
        self.masks: dict[int, int] = {}
        # Whether the columns are genes. Brackets may be part of a gene's name, as in E(z), and
        # then hold no unit.
        self.holds_genes = False
        self._loaded: dict[int, Column] = {}

    def take_astropy_header(self, header: str) -> None:
        """Adopt the masks and the units that a header of astropy's states, if this is one."""
        self.masks = stated_masks(header, self.names)
        self.units = self.units or stated_units(header, self.names)

    # Reading cells

    @abstractmethod
    def _read_columns(self, columns: list[int]) -> list[Column]:
        """Read some columns from the file, in one pass if it can be done."""

    @abstractmethod
    def _read_texts(self, column: int) -> list[str]:
        """Read one column from the file, as text."""

    def load(self, columns: Iterable[int]) -> list[Column]:
        """Return some columns, reading in one pass those that have not been read."""
        wanted = list(columns)
        unread = sorted(set(wanted) - set(self._loaded))
        if unread:
            self._loaded.update(zip(unread, self._read_columns(unread), strict=True))
            for column in self.masks.keys() & unread:
                numbers = np.where(self._masked_rows(column), np.nan, self._loaded[column].numbers)
                self.replace_numbers(column, numbers)
        return [self._loaded[column] for column in wanted]

    def load_one(self, column: int) -> Column:
        return self.load([column])[0]

    def load_all(self) -> list[Column]:
        return self.load(range(self.width))

    def numbers(self, columns: Sequence[int]) -> list[Array]:
        """Return the numbers of some columns, and refuse any that has a word in it."""
        loaded = self.load(columns)
        for column in loaded:
            if column.word_count:
                raise ValueError(f"{self.path}: {column.complaint}")
        return [column.numbers for column in loaded]

    def texts(self, column: int) -> list[str]:
        """Return a column's cells as text, which is empty where they are masked."""
        cells = self._read_texts(column)
        if column not in self.masks:
            return cells
        masked = self._masked_rows(column)
        if masked.ndim > 1:  # each cell holds a vector, with a mask for each entry
            return cells
        return ["" if is_masked else cell for cell, is_masked in zip(cells, masked, strict=True)]

    def _masked_rows(self, column: int) -> Array:
        return self.load_one(self.masks[column]).numbers == 1

    def replace_numbers(self, column: int, numbers: Array) -> None:
        """Replace the numbers of a column that has been read."""
        self._loaded[column] = replace(self._loaded[column], numbers=numbers)

    def is_row_label(self, column: int) -> bool:
        """Tell an index, such as the one that pandas and R write, from a column of data.

        The file may state its index. Otherwise it is any column before the first that has a name,
        or, in a table without names, a first column that counts the rows.
        """
        if column in self.index_columns:
            return True
        if self.names:
            return not any(map(self.is_named, range(column + 1)))
        return column == 0 and self.load_one(column).counts_rows

    # Finding columns

    def _without_unit(self, name: str) -> str:
        stem, _ = split_unit(name)
        return stem

    @cached_property
    def _name_lookups(self) -> list[dict[str, list[int]]]:
        """The columns by their exact names, by their `name_key`, and by that without the unit."""
        exact: dict[str, list[int]] = {}
        by_key: dict[str, list[int]] = {}
        by_stem: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            exact.setdefault(name, []).append(column)
            by_key.setdefault(name_key(name), []).append(column)
            by_stem.setdefault(name_key(self._without_unit(name)), []).append(column)
        return [exact, by_key, by_stem]

    def rename(self, names: Sequence[str]) -> None:
        """Give the columns the names that a format knows them to have."""
        self.names = list(names)
        self.__dict__.pop("_name_lookups", None)

    def find(self, *names: str) -> int | None:
        """Return the column with the first of these names that the table has, or else None.

        A name is sought as it is, then in any case and spacing, then with a unit after it, and
        last among the aliases. It is refused if it matches several columns equally well.
        """
        exact, by_key, by_stem = self._name_lookups
        for name in names:
            key = name_key(name)
            matches = exact.get(name) or by_key.get(key) or by_stem.get(key, [])
            if len(matches) > 1:
                raise ValueError(
                    f"{self.path} has several columns {name!r}; choose by number from {matches}"
                )
            if matches:
                return matches[0]
            if key in self.aliases:
                return self.aliases[key]
        return None

    def find_all(self, names: Iterable[str]) -> list[int]:
        """Return the columns with these names, passing over any that the table lacks."""
        return [column for column in map(self.find, names) if column is not None]

    def column(self, choice: str | int) -> int:
        """Return the column that the user chose, by its name or by its number from 0."""
        if isinstance(choice, str):
            column = self._find_chosen_name(choice)
            if column is not None:
                return column
        if str(choice).isdecimal() and int(choice) < self.width:
            return int(choice)
        raise ValueError(f"{self.path} has no column {choice!r}; it has {self.describe()}")

    def _find_chosen_name(self, choice: str) -> int | None:
        """Find a name, but do not silently take E(z) for E, as one takes x(mm) for x."""
        column = self.find(choice)
        if column is None:
            return None
        name = self.name(column)
        stem, _ = split_unit(name)
        if has_doubtful_unit(name) and name_key(choice) == name_key(stem):
            if self.holds_genes:
                return None
            warn(f"{self.path} has no column {choice!r}, so {name!r} is read")
        return column

    # Describing columns and rows

    def is_named(self, column: int) -> bool:
        name = self.names[column] if column < len(self.names) else ""
        return bool(name) and not name.startswith(_PANDAS_PLACEHOLDERS)

    def name(self, column: int) -> str:
        return self.names[column] if self.is_named(column) else f"column {column}"

    def unit(self, column: int) -> str:
        """Return the unit that the file states for a column, or else the one in its name."""
        if column < len(self.units) and self.units[column]:
            return self.units[column]
        name = self.name(column)
        if self.holds_genes and has_doubtful_unit(name):
            return ""
        _, unit = split_unit(name)
        return unit

    def describe(self, columns: Iterable[int] | None = None) -> str:
        """List some columns, or all of them, with their numbers and names, for a message."""
        chosen = list(range(self.width) if columns is None else columns)
        listed = chosen[:_MAX_LISTED]
        if self.names:
            description = ", ".join(f"{column} {self.name(column)!r}" for column in listed)
        else:
            description = "columns " + ", ".join(map(str, listed))
        if len(chosen) > len(listed):
            description += f", and {len(chosen) - len(listed):,} more"
        return description

    def place(self, row: int) -> str:
        """Say where in the file a row that has been read is, for a message."""
        return row_from_one(row)


class ArrayTable(Table):
    """A table whose file states each column's type, as FITS and Parquet do.

    `fetch` reads one column as an array, which may be masked where the column has gaps.
    """

    def __init__(
        self, path: Path, names: Sequence[str], units: Sequence[str], fetch: Callable[[int], Array]
    ) -> None:
        super().__init__(path, names, units, len(names))
        self._fetch = fetch

    def _read_columns(self, columns: list[int]) -> list[Column]:
        return [self._read_column(column) for column in columns]

    def _read_column(self, column: int) -> Column:
        """Read a column as numbers. If its type has none, every cell counts as a word."""
        cells = self._fetch(column)
        try:
            # A cell that holds a vector gives that many frames, and the axes of frames lead.
            return Column(np.moveaxis(as_floating(cells), 0, -1))
        except TypeError:
            complaint = (
                f"{self.name(column)!r} does not hold numbers; its first cell is {cells[0]!r:.40}"
            )
            return Column(np.full(len(cells), np.nan), word_count=len(cells), complaint=complaint)

    def _read_texts(self, column: int) -> list[str]:
        return list(map(_as_text, self._fetch(column).tolist()))


def _as_text(cell: object) -> str:
    """Return a cell of any type as text, which is empty for a missing one."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "replace").strip()
    return str(cell).strip()
