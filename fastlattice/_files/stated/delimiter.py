"""Which delimiter a table has. One that fits every row comes before any count of numbers."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from fastlattice._files.names import axis_pairs
from fastlattice._files.numbers import is_missing, is_number
from fastlattice._support.checks import warn

#: In order of preference. None is any run of white space.
DELIMITERS = ("\t", ";", ",", "|", None)
#: Exactly one space, so that two in a row enclose an empty cell, as `csv` and pandas write it.
ONE_SPACE = " "
# The last rows of the sample are past any title, and this many show the pattern of the rest.
_SCORED_ROWS = 40
_ANY_DELIMITER = re.compile(r"[\s;,|]+")

Rows = list[list[str]]


class _Evidence(NamedTuple):
    """What one delimiter makes of the first rows."""

    width: int  # of most rows
    header: list[str]  # the row above the first that holds a number, if there is one
    misfits: int  # rows of the data that have another width
    numbers: int  # this and the next count cells in the scored rows
    words: int
    unsplit: bool  # whether a column looks like several that another delimiter would part


def _holds_two_numbers(cell: str) -> bool:
    pieces = _ANY_DELIMITER.split(cell)
    if len(pieces) < 2 or is_number(cell):
        return False
    return any(map(all, itertools.pairwise(map(is_number, pieces))))


def _evidence(rows: Rows) -> _Evidence:
    last = rows[-_SCORED_ROWS:]
    widths = Counter(map(len, reversed(last)))
    width = max(widths, key=widths.__getitem__, default=0)
    whole = [row for row in last if len(row) == width]
    cells = [cell for row in whole for cell in row]
    others = [cell for cell in cells if not is_number(cell)]
    words = [cell for cell in others if not is_missing(cell)]
    data = (i for i, row in enumerate(rows) if len(row) == width and any(map(is_number, row)))
    start = next(data, 0)
    header = rows[start - 1] if start else []
    # A name of one word states that its column is one, whatever the cells hold.
    names = header if len(header) == width else [" "] * width
    doubtful = [i for i, name in enumerate(names) if _ANY_DELIMITER.search(name)]
    return _Evidence(
        width=width,
        header=header,
        misfits=sum(len(row) != width for row in rows[start:]),
        numbers=len(cells) - len(others),
        words=len(words),
        unsplit=any(_holds_two_numbers(row[i]) for row in whole for i in doubtful),
    )


def _one_space_fits(path: Path, rows: Rows, exact: _Evidence, loose: _Evidence) -> bool:
    """Tell whether single spaces part every row as they part the header, and runs do not."""
    named = list(itertools.dropwhile(lambda name: not name, exact.header))
    if exact.misfits or len(exact.header) != exact.width or len(named) < 2 or not all(named):
        return False
    if loose.misfits or len(loose.header) != loose.width:
        return True
    # An index without a name and an empty last column make up for each other, so both ways fit.
    unnamed = exact.width - len(named)
    labels = [tuple(row[:unnamed]) for row in rows[rows.index(exact.header) + 1 :]]
    if not unnamed or not all(map(all, labels)) or len(set(labels)) < len(labels):
        return False
    counted = all(cell.isdecimal() or not is_number(cell) for label in labels for cell in label)
    if counted and any(0 in (pair.x, pair.y) for pair in axis_pairs(named)):
        return True  # a lattice repeats its positions along an axis, and an index does not
    if counted:
        warn(
            f"the first column of {path} is read as {named[0]!r}; if it is an index without a "
            "name, every name is one column off, so save the table with commas"
        )
    return False


def choose_delimiter(path: Path, splits: Mapping[str | None, Rows]) -> str | None:
    """Choose from the rows that each of `DELIMITERS`, and `ONE_SPACE`, gives."""
    found = {delimiter: _evidence(rows) for delimiter, rows in splits.items()}
    spaces = found[None]
    spaces_fit_header = len(spaces.header) == spaces.width

    def rank(delimiter: str | None) -> tuple[bool, bool, int, int]:
        split = found[delimiter]
        regular = split.width > 1 and split.misfits <= spaces.misfits
        fits = delimiter is not None and regular and split.numbers > 0
        # R gives no name to the column of row names.
        named = len(split.header) in (split.width, max(split.width - 1, 2))
        stated = fits and named and not (split.unsplit and spaces_fit_header)
        plausible = fits and not (split.unsplit or spaces_fit_header)
        return stated, plausible, split.numbers, -split.words

    best = max(DELIMITERS, key=rank)
    if best is None and _one_space_fits(path, splits[ONE_SPACE], found[ONE_SPACE], spaces):
        return ONE_SPACE
    return best
