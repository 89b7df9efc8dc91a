"""Parquet tables, through pyarrow.

A Parquet file stores each column on its own, with its name and type, so only the columns that are
used are read. Its metadata may have a header of astropy's, and a note in JSON of pandas' index::

    {"index_columns": ["barcode"], ...}
    {"index_columns": [{"kind": "range", "name": null, "start": 0, "stop": 50, "step": 1}], ...}

The second form is a `RangeIndex`, which is stored in no column. It is added as a column here, since
it may be the key of a join.
"""

import json
from pathlib import Path
from typing import TypeAlias, TypedDict

import numpy as np

from fastlattice._files.columns import read_table
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.records import TableRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.table import ArrayTable, Table
from fastlattice._support.extras import optional
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

# What pandas calls an index without a name when it stores it as a column.
_UNNAMED_INDEX = "__index_level_0__"
# A row takes at least this much memory, since its x, its y and a value are read as doubles.
_BYTES_PER_ROW = 3 * 8


class _RangeLevel(TypedDict):
    """How pandas describes a `RangeIndex`."""

    name: str | int | None
    start: int
    stop: int
    step: int


#: One level of an index: the name of the column that holds it, or a range.
IndexLevel: TypeAlias = str | _RangeLevel


def recognises(source: Source) -> bool:
    """A file starts with PAR1. A letter or a digit after that shows a name in a table of text."""
    return source.start.startswith(b"PAR1") and not source.start[4:5].isalnum()


def read(source: Source, options: ReadOptions) -> TableRecord:
    return read_table(open_table(source, options), source, options)


def open_table(source: Source, options: ReadOptions) -> Table:
    """Read the file's names and metadata, and return a table that reads its columns on demand."""
    arrow = optional("pyarrow", "files")
    parquet = optional("pyarrow.parquet", "files")
    path = source.path
    try:
        with parquet.ParquetFile(path) as file:
            stored_names = file.schema_arrow.names
            row_count = file.metadata.num_rows
            metadata = file.schema_arrow.metadata or {}
        levels = _index_levels(metadata)
        ranges = _index_ranges(levels, stored_names, row_count)
    except (arrow.ArrowException, OSError, json.JSONDecodeError, KeyError) as error:
        raise _damaged(path, error) from None
    if not row_count:
        raise ValueError(f"{path} holds no rows")
    require_memory(_BYTES_PER_ROW * row_count, f"the table in {path}")
    names = [*stored_names, *ranges]

    def fetch(column: int) -> Array:
        if names[column] in ranges:
            return np.array(ranges[names[column]])
        return _read_column(path, names, column)

    table = ArrayTable(path, names, units=(), fetch=fetch)
    table.index_columns = [i for i, name in enumerate(names) if name in levels or name in ranges]
    table.take_astropy_header(metadata.get(b"table_meta_yaml", b"").decode("utf-8", "replace"))
    return table


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} is a truncated or damaged Parquet file ({error})")


def _index_levels(metadata: dict[bytes, bytes]) -> list[IndexLevel]:
    pandas_note = json.loads(metadata.get(b"pandas", b"{}"))
    return list(pandas_note.get("index_columns", []))


def _index_ranges(
    levels: list[IndexLevel], stored_names: list[str], row_count: int
) -> dict[str, range]:
    """Return the levels that are ranges, by name, if they still describe the rows.

    Another program may have filtered the rows, and left pandas' note as it was.
    """
    ranges = {}
    for level in levels:
        if isinstance(level, dict):
            name = _UNNAMED_INDEX if level["name"] is None else str(level["name"])
            labels = range(level["start"], level["stop"], level["step"])
            if len(labels) == row_count and name not in stored_names:
                ranges[name] = labels
    return ranges


def _read_column(path: Path, names: list[str], column: int) -> Array:
    """Read one stored column. Its nulls are masked among integers, and NaN among other numbers."""
    arrow = optional("pyarrow", "files")
    parquet = optional("pyarrow.parquet", "files")
    name = names[column]
    earlier_namesakes = names[:column].count(name)
    try:
        with parquet.ParquetFile(path) as file:
            cells = file.read([name]).column(earlier_namesakes)
    except (arrow.ArrowException, OSError) as error:
        raise _damaged(path, error) from None
    if arrow.types.is_dictionary(cells.type):  # as pandas stores a categorical column
        cells = cells.cast(cells.type.value_type)
    if arrow.types.is_integer(cells.type) and cells.null_count:
        # As floats, whole numbers would lose digits and no longer match as keys.
        return np.ma.array(cells.fill_null(0).to_numpy(), mask=cells.is_null().to_numpy())
    return cells.to_numpy()


FORMAT = Format(
    name="Parquet",
    suffixes=(".parquet",),
    recognises=recognises,
    read=read,
    open_table=open_table,
    suffix_claim=SuffixClaim.UNLESS_TEXT,
)
