"""Which columns pair the rows of two tables. A position or a value is never the default key."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._files.names import words
from fastlattice._files.table import Table
from fastlattice._support.checks import Array, warn

# pandas turns whole numbers into floats where their column has a gap.
_WHOLE_FLOAT = re.compile(r"-?\d+\.0")


class Side(NamedTuple):
    """One of the two tables of a join."""

    table: Table
    data: Collection[int]  # the columns known to hold positions or values


class Keys(NamedTuple):
    """The column of keys in each table."""

    positions: int
    values: int


def _can_label(table: Table, column: int) -> bool:
    """Tell whether a column holds text or whole numbers."""
    cells = table.load([column])[0]
    return bool(cells.words) or (cells.numbers.ndim == 1 and not (cells.numbers % 1 > 0).any())


def _numbers_rows(table: Table, column: int) -> bool:
    """Tell whether a column is an index of numbers without a name, as pandas gives by default."""
    unnamed = bool(table.names) and not table.is_named(column)
    return unnamed and not table.load([column])[0].words


def _likeliest_key(side: Side, other: Table) -> int:
    table = side.table
    indices = [t.name(t.index[0]) for t in (table, other) if len(t.index) == 1]
    shared = [name for name in indices if name in table.names and name in other.names]
    named = table.find("barcode", *shared)
    if named is not None and named not in side.data:
        return named
    if table.names and not table.is_named(0) and 0 not in side.data:
        return 0
    columns = table.load(range(table.width))
    free = [i for i in (*table.index, *range(table.width)) if i not in side.data]
    if text := [i for i in free if columns[i].words]:
        return text[0]
    index = [i for i in table.index if i in free and len(table.index) == 1]
    # A table's only column besides its index holds the values.
    if 0 in free and table.width - len(table.index) > 1 and (not index or _can_label(table, 0)):
        return 0
    if not index:
        raise ValueError(
            f"{table.path} has no column of keys to join by, only {table.describe()}; "
            "add one, or choose it with key= or --key"
        )
    return index[0]


def _shared_labels(positions: Side, values: Side) -> list[Keys]:
    """Return the columns that have one name in both tables, and tell the rows of each apart."""

    def identifies(side: Side, column: int) -> bool:
        if column in side.data or not side.table.is_named(column):
            return False
        if not _can_label(side.table, column):
            return False
        cells = list(filter(None, side.table.texts(column)))
        return len(set(cells)) == len(cells) > side.table.load([column])[0].numbers.size / 2

    names = values.table.names
    named = enumerate(positions.table.names)
    shared = [Keys(i, names.index(name)) for i, name in named if name in names]
    return [
        k for k in shared if identifies(positions, k.positions) and identifies(values, k.values)
    ]


def default_keys(positions: Side, values: Side) -> Keys:
    """Choose the keys. Row numbers give way to labels that both tables have."""
    table = positions.table
    other = values.table
    keys = Keys(_likeliest_key(positions, other), _likeliest_key(values, table))
    if not (_numbers_rows(table, keys.positions) or _numbers_rows(other, keys.values)):
        return keys
    rivals = _shared_labels(positions, values)
    for rival in rivals:
        is_text = table.load([rival.positions])[0].words > 0
        is_id = is_text or "id" in words(table.name(rival.positions))
        if is_id and (matching_rows(table, other, rival) >= 0).any():
            return rival
    if len(table.index) == 1:
        rivals.append(keys._replace(positions=table.index[0]))
    if len(other.index) == 1:
        rivals.append(keys._replace(values=other.index[0]))
    for rival in rivals:
        rows = matching_rows(table, other, rival)
        if (rows >= 0).any() and (rows != matching_rows(table, other, keys)).any():
            warn(
                f"{table.name(keys.positions)!r} of {table.path} is joined with "
                f"{other.name(keys.values)!r} of {other.path}, though "
                f"{table.name(rival.positions)!r} and {other.name(rival.values)!r} pair the rows "
                "differently; choose with key= or --key"
            )
            break
    return keys


def _case_matters(keys: Sequence[str]) -> bool:
    return len(set(map(str.casefold, keys))) < len(set(keys))


def matching_rows(table: Table, other: Table, keys: Keys) -> Array:
    """Return, for each row of `table`, the row of `other` that has its key, or else -1."""
    wanted = table.texts(keys.positions)
    offered = other.texts(keys.values)
    keeps_case = _case_matters(wanted) or _case_matters(offered)

    def comparable(key: str) -> str:
        if _WHOLE_FLOAT.fullmatch(key):
            return key.removesuffix(".0")
        return key if keeps_case else key.casefold()

    rows: dict[str, int] = {}
    for row, key in enumerate(offered):
        if key and (first := rows.setdefault(comparable(key), row)) != row:
            raise ValueError(
                f"{other.path} has the key {key!r} on {other.place(first)} and "
                f"{other.place(row)}; keep one of them"
            )
    return np.array([rows.get(comparable(key), -1) for key in wanted])
