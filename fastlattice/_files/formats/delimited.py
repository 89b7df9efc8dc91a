"""Tables of text: CSV, TSV or white space, as programs and spreadsheets write them."""

from fastlattice._files.columns import read_table
from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.table import Table
from fastlattice._files.text_table import TextTable

NAME = "table"


def recognises(source: Source) -> bool:
    return len(source.lines) > 1


def open_table(source: Source, options: Options) -> Table:
    return TextTable(source.path, options.encoding, options.decimal)


def read(source: Source, options: Options) -> Reading:
    return read_table(open_table(source, options), source, options)
