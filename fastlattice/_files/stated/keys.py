"""Which columns pair the rows of a table of positions with those of a table of values.

Unless the caller names the key, each table offers its likeliest column of labels. A position or a
value is never one. Bare row numbers are the weakest key, since they pair any two tables, even if
one has been sorted or filtered. So they give way to an ID that both tables have, and draw a warning
if any other labels would pair the rows differently.

A table's *stated index* is a column that its file marks as the labels of the rows, as pandas does
in Parquet. A *rival* is another pair of columns that could serve as the keys.
"""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._files.names import name_words
from fastlattice._files.table import Table
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# A key such as 17.0. pandas turns whole numbers into floats where their column has a gap.
_WHOLE_FLOAT = re.compile(r"-?\d+\.0")


class JoinSide(NamedTuple):
    """One of the two tables of a join."""

    table: Table
    data_columns: Collection[int]  # those known to hold positions or values


class KeyColumns(NamedTuple):
    """The column of keys in the table of positions, and in that of values."""

    positions: int
    values: int


def default_keys(positions: JoinSide, values: JoinSide) -> KeyColumns:
    """Choose the keys of a join, by the rule at the top of this module."""
    table = positions.table
    joined = values.table
    keys = KeyColumns(_likeliest_key(positions, joined), _likeliest_key(values, table))
    if not (_is_row_number(table, keys.positions) or _is_row_number(joined, keys.values)):
        return keys

    rivals = _shared_labels(positions, values)
    for rival in rivals:
        if _is_id(table, rival.positions) and (matching_rows(table, joined, rival) >= 0).any():
            return rival
    if len(table.index_columns) == 1:
        rivals.append(keys._replace(positions=table.index_columns[0]))
    if len(joined.index_columns) == 1:
        rivals.append(keys._replace(values=joined.index_columns[0]))
    _warn_if_a_rival_disagrees(table, joined, keys, rivals)
    return keys


def _likeliest_key(side: JoinSide, other: Table) -> int:
    """Return the first of these that the table has, leaving out its positions and values.

    1. The barcode, or a column that both tables have and that one of them states is its index.
    2. A first column without a name, which is how pandas and R write their index.
    3. A column with words in it, starting with the stated index.
    4. The first column, unless it has fractions and the table states an index.
    5. The stated index.
    """
    table = side.table
    named = table.find("barcode", *_shared_index_names(table, other))
    if named is not None and named not in side.data_columns:
        return named
    if table.names and not table.is_named(0) and 0 not in side.data_columns:
        return 0

    loaded = table.load_all()
    index_first = (*table.index_columns, *range(table.width))
    free = [i for i in index_first if i not in side.data_columns]
    for column in free:
        if loaded[column].word_count:
            return column

    has_index = len(table.index_columns) == 1 and table.index_columns[0] in free
    # A table's only column besides its index holds the values.
    has_spare_column = table.width - len(table.index_columns) > 1
    if 0 in free and has_spare_column and (not has_index or _can_label(table, 0)):
        return 0
    if not has_index:
        raise ValueError(
            f"{table.path} has no column of keys to join by, only {table.describe()}; "
            "add one, or choose it with key= or --key"
        )
    return table.index_columns[0]


def _shared_index_names(table: Table, other: Table) -> list[str]:
    """Return the name of each table's stated index, if both tables have a column of that name."""
    indexed = [side for side in (table, other) if len(side.index_columns) == 1]
    names = [side.name(side.index_columns[0]) for side in indexed]
    return [name for name in names if name in table.names and name in other.names]


def _can_label(table: Table, column: int) -> bool:
    """Tell whether a column holds text or whole numbers."""
    loaded = table.load_one(column)
    if loaded.word_count:
        return True
    return loaded.numbers.ndim == 1 and not (loaded.numbers % 1 > 0).any()


def _is_row_number(table: Table, column: int) -> bool:
    """Tell whether a column is an index of numbers without a name, as pandas gives by default."""
    lacks_name = bool(table.names) and not table.is_named(column)
    return lacks_name and not table.load_one(column).word_count


def _is_id(table: Table, column: int) -> bool:
    """Tell whether labels are surely IDs, because they are text or are called so."""
    return table.load_one(column).word_count > 0 or "id" in name_words(table.name(column))


def _tells_rows_apart(side: JoinSide, column: int) -> bool:
    """Tell whether a named column has a label in most rows, and no label twice."""
    table = side.table
    if column in side.data_columns or not table.is_named(column) or not _can_label(table, column):
        return False
    labels = [cell for cell in table.texts(column) if cell]
    row_count = table.load_one(column).numbers.size
    return len(set(labels)) == len(labels) and len(labels) > row_count / 2


def _shared_labels(positions: JoinSide, values: JoinSide) -> list[KeyColumns]:
    """Return the columns that have one name in both tables, and tell the rows of each apart."""
    shared = []
    for column, name in enumerate(positions.table.names):
        if name in values.table.names:
            keys = KeyColumns(column, values.table.names.index(name))
            if _tells_rows_apart(positions, column) and _tells_rows_apart(values, keys.values):
                shared.append(keys)
    return shared


def _warn_if_a_rival_disagrees(
    table: Table, joined: Table, keys: KeyColumns, rivals: list[KeyColumns]
) -> None:
    """Warn of the first rival keys that match some rows, and pair them otherwise than `keys` do."""
    for rival in rivals:
        rows = matching_rows(table, joined, rival)
        if (rows >= 0).any() and (rows != matching_rows(table, joined, keys)).any():
            warn(
                f"{table.name(keys.positions)!r} of {table.path} is joined with "
                f"{joined.name(keys.values)!r} of {joined.path}, though "
                f"{table.name(rival.positions)!r} and {joined.name(rival.values)!r} pair the rows "
                "differently; choose with key= or --key"
            )
            return


def _case_matters(keys: Sequence[str]) -> bool:
    return len(set(map(str.casefold, keys))) < len(set(keys))


def matching_rows(table: Table, joined: Table, keys: KeyColumns) -> Array:
    """Return, for each row of `table`, the row of `joined` that has its key, or else -1.

    Keys are compared as text, with 17.0 equal to 17. Case is ignored, unless it is all that tells
    two keys of one table apart. An empty key matches nothing.
    """
    wanted = table.texts(keys.positions)
    offered = joined.texts(keys.values)
    keeps_case = _case_matters(wanted) or _case_matters(offered)

    def comparable(key: str) -> str:
        if _WHOLE_FLOAT.fullmatch(key):
            return key.removesuffix(".0")
        return key if keeps_case else key.casefold()

    row_of_key: dict[str, int] = {}
    for row, key in enumerate(offered):
        if not key:
            continue
        first_row = row_of_key.setdefault(comparable(key), row)
        if first_row != row:
            raise ValueError(
                f"{joined.path} has the key {key!r} on {joined.place(first_row)} and "
                f"{joined.place(row)}; keep one of them"
            )
    return np.array([row_of_key.get(comparable(key), -1) for key in wanted])
