"""Rows of numbers as CSV text, under headings that are safe in a spreadsheet."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from fastlattice._support.types import Array

# Rows are turned into lists of Python's numbers, which take several times the memory of an array.
# This many rows keep those lists to a few megabytes.
_ROWS_PER_WRITE = 2**14
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")
# The delimiters of every locale, and the quote itself.
_NEED_QUOTES = frozenset(',;"')


def _heading(name: str) -> str:
    """Return a column's name as a cell that every spreadsheet, in any locale, reads as text."""
    if name.lstrip().startswith(_FORMULA_STARTS):
        name = "'" + name
    if name.isprintable() and _NEED_QUOTES.isdisjoint(name):
        return name
    return '"' + name.replace('"', '""') + '"'


def write_rows(path: Path, names: Sequence[str], blocks: Iterable[Array]) -> None:
    """Write blocks of rows as CSV, with the digits that restore every number exactly."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        file.write(",".join(map(_heading, names)) + "\n")
        for block in blocks:
            for start in range(0, len(block), _ROWS_PER_WRITE):
                writer.writerows(block[start : start + _ROWS_PER_WRITE].tolist())
