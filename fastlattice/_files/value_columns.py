"""The values of a table: which column holds them, and how a joined table supplies them.

A *joined* table is a second one, whose rows are matched by key to those of the table of positions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._files.names import name_key
from fastlattice._files.source import ReadOptions
from fastlattice._files.stated import visium
from fastlattice._files.stated.keys import JoinSide, KeyColumns, default_keys, matching_rows
from fastlattice._files.table import Table
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# With more spare columns than this, as in a matrix of genes, the user is asked to choose at once.
# Searching them for a single column of numbers would read them all into memory.
_MAX_SEARCHED_COLUMNS = 1000
# A double has 53 bits, so it holds every whole number below this exactly.
_EXACT_INTEGERS = 2.0**53


class ChosenValues(NamedTuple):
    """The columns of values, in the order of the rows of positions."""

    table: Table  # the table that holds the columns, which may be a joined one
    columns: list[int]
    values: list[Array]  # with NaN in the holes
    matched: Array | None = None  # whether a joined table has each row
    unchosen: Sequence[int] = ()  # the candidates, if none was read


def value_candidates(table: Table, taken: Sequence[int]) -> list[int]:
    """Return the columns that could be the values, which is just one if there is a clear choice.

    The `taken` columns, labels of rows and masks (columns that mark another's missing cells) are
    never values. Of the others, the candidates are the first of these kinds that the table has:

    1. Measurements: numbers that neither count the rows nor stand for True and False.
    2. Damaged columns, which are neither mostly numbers nor plain text. Reading one fails with its
       name and line, which is better than passing over it for something that was not meant.
    3. Truth values.
    4. Columns that count the rows.
    """
    used = {*taken, *table.masks.values()}
    spare = [i for i in range(table.width) if i not in used]
    if not 0 < len(spare) <= _MAX_SEARCHED_COLUMNS:
        return spare
    loaded = table.load_all()
    spare = [i for i in spare if not table.is_row_label(i)]

    counters = [i for i in spare if loaded[i].counts_rows]
    truths = [i for i in spare if loaded[i].is_boolean and not loaded[i].word_count]
    numeric = [i for i in spare if loaded[i].is_numeric and not loaded[i].is_boolean]
    measurements = [i for i in numeric if i not in counters]
    texts = [i for i in spare if loaded[i].is_text]
    neither = [i for i in spare if not (loaded[i].is_numeric or loaded[i].is_text)]
    # An empty column without a name is only a delimiter at the end of each row.
    damaged = [i for i in neither if loaded[i].word_count or table.is_named(i)]
    candidates = measurements or damaged or truths or counters

    passed_over = [i for i in damaged if loaded[i].word_count] + counters
    if len(measurements) == 1 and passed_over:
        _warn_of_choice(table, measurements, f"not {table.describe(passed_over)}")
    elif len(counters) == 1 and candidates == counters:
        _warn_of_choice(table, counters, "though it only counts the rows")
    elif texts and not candidates:
        warn(f"{table.path} has no numbers in {table.describe(texts)}, so every value is 1")
    return candidates


def _warn_of_choice(table: Table, columns: list[int], doubt: str) -> None:
    warn(
        f"{table.describe(columns)} of {table.path} is taken as the value, {doubt}; "
        "choose with value= or --value"
    )


def refuse_several_candidates(table: Table, columns: list[int]) -> None:
    if len(columns) > 1:
        raise ValueError(
            f"{table.path} has several columns of values: {table.describe(columns)}; "
            "choose one with value= or --value"
        )


def read_values(table: Table, columns: list[int]) -> list[Array]:
    """Return the numbers of some columns, with a warning for any that are lost or rounded."""
    for column, loaded in zip(columns, table.load(columns), strict=True):
        name = table.name(column)
        if loaded.error_count:
            warn(f"{loaded.error_count:,} spreadsheet errors in {name!r} are taken as holes")
        if _has_rounded_integers(table, column):
            warn(f"whole numbers above 2^53 in {name!r} are rounded, labels or not")
    return table.numbers(columns)


def _has_rounded_integers(table: Table, column: int) -> bool:
    """Tell whether a column has whole numbers that a double cannot hold, as long IDs are."""
    numbers = table.load_one(column).numbers
    if numbers.ndim != 1 or not (np.abs(numbers) >= _EXACT_INTEGERS).any():
        return False
    integers = (int(cell) for cell in table.texts(column) if cell.lstrip("-").isdecimal())
    return any(float(integer) != integer for integer in integers)


def joined_values(
    table: Table, joined: Table, position_columns: list[int], options: ReadOptions
) -> ChosenValues:
    """Read the values of `joined`, and pair its rows with those of `table` by their keys."""
    columns = [joined.column(choice) for choice in options.value_choices]
    if options.key is None:
        position_names = [table.name(i) for i in position_columns]
        repeated_positions = [i for i, name in enumerate(joined.names) if name in position_names]
        keys = default_keys(
            JoinSide(table, position_columns), JoinSide(joined, [*columns, *repeated_positions])
        )
    else:
        keys = KeyColumns(table.column(options.key), joined.column(options.key))
    if not columns:
        columns = [_only_value_column(joined, keys.values)]

    rows = _paired_rows(table, joined, keys)
    matched = rows >= 0
    values = [
        np.where(matched, numbers[..., rows], np.nan) for numbers in read_values(joined, columns)
    ]
    return ChosenValues(joined, columns, values, matched)


def _only_value_column(joined: Table, key_column: int) -> int:
    """Return the one column of a joined table that could be the values, or else refuse."""
    # The standard columns of a 10x Genomics Visium slide describe its spots, and are not values.
    slide_columns = [i for i in range(joined.width) if name_key(joined.name(i)) in visium.COLUMNS]
    candidates = value_candidates(joined, [key_column, *slide_columns])
    refuse_several_candidates(joined, candidates)
    if not candidates:
        raise ValueError(f"{joined.path} has no column of values; it has {joined.describe()}")
    return candidates[0]


def _paired_rows(table: Table, joined: Table, keys: KeyColumns) -> Array:
    """Return for each row of `table` the row of `joined` with its key, or -1 if there is none.

    Warn if some rows of `joined` go unused, and refuse if all do.
    """
    joined_keys = joined.texts(keys.values)
    rows = matching_rows(table, joined, keys)
    unused_count = len(joined_keys) - len(np.unique(rows[rows >= 0]))
    if unused_count == len(joined_keys):
        raise ValueError(
            f"no key of {joined.path}, such as {joined_keys[:1]}, matches one of the positions, "
            f"such as {table.texts(keys.positions)[:1]}; choose the column with key= or --key"
        )
    if unused_count:
        warn(f"{unused_count:,} rows of {joined.path} match no position")
    return rows
