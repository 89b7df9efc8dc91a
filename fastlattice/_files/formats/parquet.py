"""Parquet tables, through pyarrow."""

from fastlattice._files.columns import read_table
from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.table import ArrayTable, Table
from fastlattice._support.checks import Array, require_memory
from fastlattice._support.extras import optional

NAME = "Parquet"


def recognises(source: Source) -> bool:
    return source.start.startswith(b"PAR1") and not source.start[4:5].isalnum()


def open_table(source: Source, options: Options) -> Table:
    arrow, parquet = optional("pyarrow", "files"), optional("pyarrow.parquet", "files")

    def damaged(error: Exception) -> ValueError:
        return ValueError(f"{source.path} is a truncated or damaged Parquet file ({error})")

    try:
        with parquet.ParquetFile(source.path) as file:
            names, rows = file.schema_arrow.names, file.metadata.num_rows
    except (arrow.ArrowException, OSError) as error:
        raise damaged(error) from None
    if not rows:
        raise ValueError(f"{source.path} holds no rows")
    require_memory(24 * rows, f"the table in {source.path}")

    def fetch(i: int) -> Array:
        try:
            with parquet.ParquetFile(source.path) as file:
                column = file.read([names[i]]).column(names[:i].count(names[i]))
        except (arrow.ArrowException, OSError) as error:
            raise damaged(error) from None
        if arrow.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        return column.to_numpy()  # a null among numbers becomes NaN

    return ArrayTable(source.path, names, (), fetch)


def read(source: Source, options: Options) -> Reading:
    return read_table(open_table(source, options), source, options)
