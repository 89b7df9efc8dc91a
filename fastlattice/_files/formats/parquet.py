"""Parquet tables, through pyarrow."""

import json
from typing import Any

import numpy as np

from fastlattice._files.columns import read_table
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.records import TableRecord
from fastlattice._files.source import Options, Source
from fastlattice._files.table import ArrayTable, Table
from fastlattice._support.checks import Array, require_memory
from fastlattice._support.extras import optional

# What pandas calls an index without a name when it stores it as a column.
_UNNAMED_INDEX = "__index_level_0__"


def recognises(source: Source) -> bool:
    return source.start.startswith(b"PAR1") and not source.start[4:5].isalnum()


def _pandas_index(metadata: dict[bytes, bytes]) -> list[Any]:
    """Return the index's levels: the name of a column, or the description of a range."""
    return list(json.loads(metadata.get(b"pandas", b"{}")).get("index_columns", []))


def _level_name(level: dict[str, Any]) -> str:
    return _UNNAMED_INDEX if level["name"] is None else str(level["name"])


def _ranges(levels: list[Any], names: list[str], rows: int) -> dict[str, range]:
    """Return the levels that pandas stores in no column, if they still describe the rows."""
    ranges = {
        _level_name(level): range(level["start"], level["stop"], level["step"])
        for level in levels
        if isinstance(level, dict)
    }
    return {name: span for name, span in ranges.items() if len(span) == rows and name not in names}


def open_table(source: Source, options: Options) -> Table:
    arrow = optional("pyarrow", "files")
    parquet = optional("pyarrow.parquet", "files")

    def damaged(error: Exception) -> ValueError:
        return ValueError(f"{source.path} is a truncated or damaged Parquet file ({error})")

    try:
        with parquet.ParquetFile(source.path) as file:
            names = file.schema_arrow.names
            rows = file.metadata.num_rows
            metadata = file.schema_arrow.metadata or {}
        levels = _pandas_index(metadata)
        ranges = _ranges(levels, names, rows)
    except (arrow.ArrowException, OSError, json.JSONDecodeError, KeyError) as error:
        raise damaged(error) from None
    if not rows:
        raise ValueError(f"{source.path} holds no rows")
    require_memory(24 * rows, f"the table in {source.path}")

    stored = len(names)
    names = [*names, *ranges]

    def fetch(i: int) -> Array:
        if i >= stored:
            return np.array(ranges[names[i]])
        try:
            with parquet.ParquetFile(source.path) as file:
                column = file.read([names[i]]).column(names[:i].count(names[i]))
        except (arrow.ArrowException, OSError) as error:
            raise damaged(error) from None
        if arrow.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if arrow.types.is_integer(column.type) and column.null_count:
            # As floats, whole numbers would lose digits and no longer match as keys.
            return np.ma.array(column.fill_null(0).to_numpy(), mask=column.is_null().to_numpy())
        return column.to_numpy()  # a null among other numbers becomes NaN

    table = ArrayTable(source.path, names, (), fetch)
    table.index = [i for i, name in enumerate(names) if name in levels or i >= stored]
    table.take_astropy_header(metadata.get(b"table_meta_yaml", b"").decode("utf-8", "replace"))
    return table


def read(source: Source, options: Options) -> TableRecord:
    return read_table(open_table(source, options), source, options)


FORMAT = Format(
    name="Parquet",
    suffixes=(".parquet",),
    recognises=recognises,
    read=read,
    open_table=open_table,
    suffix_claim=SuffixClaim.UNLESS_TEXT,
)
