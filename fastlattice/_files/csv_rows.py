"""Rows of numbers as CSV text, under headings that are safe in a spreadsheet."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from fastlattice._support.checks import Array

# No more rows than this are held as Python's numbers at a time.
_ROWS_PER_WRITE = 2**14


def _heading(name: str) -> str:
    """Return a column's name as a cell that every spreadsheet, in any locale, reads as text."""
    if name.lstrip().startswith(("=", "+", "-", "@")):  # it would be run as a formula
        name = "'" + name
    if name.isprintable() and not set(name) & set(',;"'):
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
