"""Tables of text: CSV, TSV or white space, as programs and spreadsheets write them."""

from fastlattice._files.columns import read_table
from fastlattice._files.format import Format
from fastlattice._files.records import TableRecord
from fastlattice._files.source import Options, Source
from fastlattice._files.table import Table
from fastlattice._files.text_table import TextTable


def recognises(source: Source) -> bool:
    """Nothing marks a table. It is what a file is read as when no other format takes it."""
    return False


def open_table(source: Source, options: Options) -> Table:
    return TextTable(source.path, options.encoding, options.decimal)


def read(source: Source, options: Options) -> TableRecord:
    return read_table(open_table(source, options), source, options)


FORMAT = Format(
    name="table",
    suffixes=(".csv", ".tsv"),
    recognises=recognises,
    read=read,
    open_table=open_table,
)
