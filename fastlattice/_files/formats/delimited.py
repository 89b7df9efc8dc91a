"""Tables of text: CSV, TSV or white space, as programs and spreadsheets write them.

A table has a row for each point, with its x, its y and any values, and usually a header::

    x,y,height
    0.0,0.0,12.5
    1.0,0.0,13.1

No standard fixes the details, so they are worked out: `dialect.py` finds the delimiter and the
names, `numbers.py` the decimal mark, and `columns.py` the positions and the values. A result is
written in the form above, with a column for the frame if it is a stack.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fastlattice._files.columns import read_table
from fastlattice._files.csv_rows import write_rows
from fastlattice._files.format import Format
from fastlattice._files.records import TableRecord
from fastlattice._files.results import StreamedResult, WriteOptions
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.table import Table
from fastlattice._files.text_table import TextTable
from fastlattice._support.types import Array


def recognises(source: Source) -> bool:
    """Nothing marks a table. It is what a file is read as when no other format takes it."""
    return False


def open_table(source: Source, options: ReadOptions) -> Table:
    return TextTable(source.path, options.encoding, options.decimal)


def read(source: Source, options: ReadOptions) -> TableRecord:
    return read_table(open_table(source, options), source, options)


def _rows_of(result: StreamedResult) -> Iterator[Array]:
    """Yield a row for each value, in blocks: its frame in a stack, its position, and itself."""
    written_count = 0
    for block in result.blocks:
        points = result.coordinates.points(block.rows)
        for values in block.values.reshape(-1, len(points)):
            parts = [values.real, values.imag] if np.iscomplexobj(values) else [values]
            columns = [points, *parts]
            if result.batch_shape:
                # As an object, the frame's number stays an integer beside the floats.
                frame = written_count // result.coordinates.size
                columns.insert(0, np.full(len(points), frame, object))
            yield np.column_stack(columns)
            written_count += len(points)


def write_result(path: Path, result: StreamedResult, options: WriteOptions) -> None:
    """Write a result as CSV. Complex values take two columns."""
    first_block = next(result.blocks)  # which shows whether the values are complex
    names = ["frame"] if result.batch_shape else []
    names += result.coordinates.names
    name = result.quantity.name
    if np.iscomplexobj(first_block.values):
        names += [f"{name} (real)", f"{name} (imag)"]
    else:
        names.append(name)
    every_block = itertools.chain([first_block], result.blocks)
    write_rows(path, names, _rows_of(result._replace(blocks=every_block)))


FORMAT = Format(
    name="table",
    suffixes=(".csv", ".tsv"),
    recognises=recognises,
    read=read,
    open_table=open_table,
    write_result=write_result,
)
