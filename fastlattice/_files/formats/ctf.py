"""EBSD scans in Oxford Instruments' Channel Text File format."""

import math
import re

import numpy as np

from fastlattice._files.columns import Convention, read_table
from fastlattice._files.ebsd import check_count, warn_of_angles
from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.text_table import TextTable
from fastlattice._support.checks import Array

NAME = "EBSD .ctf"

_HEADER = re.compile(r"\W*Phase\W+X\W+Y\W", re.IGNORECASE)
_FROM_INDEXING = "Euler1", "Euler2", "Euler3", "Phase", "Bands", "MAD"


def _header_line(source: Source) -> int | None:
    return next((i for i, line in enumerate(source.lines) if _HEADER.match(line)), None)


def recognises(source: Source) -> bool:
    titled = "channel text file" in "".join(source.lines[:5]).casefold()
    return titled or (source.suffix == ".ctf" and _header_line(source) is not None)


def read(source: Source, options: Options) -> Reading:
    preamble = _header_line(source)
    if preamble is None:
        raise ValueError(f"{source.path} is truncated: it has no line that starts Phase, X, Y")
    table = TextTable(source.path, options.encoding, options.decimal, preamble)
    phase, indexed_only = table.column("Phase"), [table.find(name) for name in _FROM_INDEXING]

    def holes(column: int) -> Array:
        warn_of_angles(column in indexed_only[:3], "BC and MAD")
        return np.logical_and(table.numbers([phase])[0] == 0, column in indexed_only)

    reading = read_table(table, source, options, Convention("BC", "µm", True, [phase], holes))
    cells = re.findall(r"^[XY]Cells\W+(\d+)", "".join(source.lines[:preamble]), re.MULTILINE)
    check_count(table, phase, math.prod(map(int, cells)))
    return reading
