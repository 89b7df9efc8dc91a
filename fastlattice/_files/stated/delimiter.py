"""Which delimiter a table has.

The first rows are split by every candidate. Counting the numbers that each gives is not enough:
white space finds more of them than the true comma does if a column holds text like "plate 3 4".
So the shape of the table comes first. A delimiter that gives rows of one width, under a header of
that width, is taken as stated, and the count of numbers only decides between equals.
"""

import itertools
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Final, NamedTuple, TypeAlias

from fastlattice._files.names import position_pairs
from fastlattice._files.numbers import is_missing, is_number
from fastlattice._support.user_warnings import warn

#: Any run of spaces and tabs, as in `str.split` and `numpy.loadtxt`.
WHITE_SPACE: Final = None
#: Exactly one space, so that two in a row enclose an empty cell, as `csv` and pandas write it.
ONE_SPACE = " "
#: In order of preference.
DELIMITERS = ("\t", ";", ",", "|", WHITE_SPACE)

# Cells are counted in this many rows. They are the last that are given, so as to be past any title.
_SCORED_ROWS = 40
_ANY_DELIMITER = re.compile(r"[\s;,|]+")

RowsOfCells: TypeAlias = list[list[str]]


class _Evidence(NamedTuple):
    """What one delimiter makes of the first rows."""

    width: int  # the commonest number of cells in a row
    header: list[str]  # the row above the first that holds a number, if there is one
    irregular_rows: int  # how many rows of the data have another width
    number_count: int  # how many cells are numbers, in the scored rows that have that width
    word_count: int  # how many cells there are neither numbers nor missing
    has_unsplit_column: bool  # whether a cell holds two numbers that another delimiter would part

    @property
    def fits_header(self) -> bool:
        return len(self.header) == self.width


class _Rank(NamedTuple):
    """How well a delimiter suits a table. Each field decides only if those before it are equal."""

    stated: bool  # it gives a regular table, and the header agrees
    plausible: bool  # it gives a regular table, and nothing speaks for white space instead
    number_count: int
    minus_word_count: int


def choose_delimiter(path: Path, splits: Mapping[str | None, RowsOfCells]) -> str | None:
    """Choose from the rows that each of `DELIMITERS`, and `ONE_SPACE`, gives."""
    evidence = {delimiter: _gather_evidence(rows) for delimiter, rows in splits.items()}
    best = max(DELIMITERS, key=lambda delimiter: _rank(delimiter, evidence))
    if best is not WHITE_SPACE:
        return best
    if _one_space_fits(path, splits[ONE_SPACE], evidence[ONE_SPACE], evidence[WHITE_SPACE]):
        return ONE_SPACE
    return WHITE_SPACE


def _rank(delimiter: str | None, evidence: Mapping[str | None, _Evidence]) -> _Rank:
    """Rank a delimiter. White space splits almost anything, so it is the one to beat."""
    split = evidence[delimiter]
    spaces = evidence[WHITE_SPACE]
    is_regular = split.width > 1 and split.irregular_rows <= spaces.irregular_rows
    gives_table = delimiter is not WHITE_SPACE and is_regular and split.number_count > 0
    # R gives no name to the column of row names, so its header is one short.
    header_agrees = split.fits_header or len(split.header) == max(split.width - 1, 2)
    return _Rank(
        stated=(
            gives_table and header_agrees and not (split.has_unsplit_column and spaces.fits_header)
        ),
        plausible=gives_table and not (split.has_unsplit_column or spaces.fits_header),
        number_count=split.number_count,
        minus_word_count=-split.word_count,
    )


def _gather_evidence(rows: RowsOfCells) -> _Evidence:
    """Measure the table that one delimiter gives."""
    scored_rows = rows[-_SCORED_ROWS:]
    widths = Counter(map(len, reversed(scored_rows)))  # in reverse, a tie goes to the later rows
    width = max(widths, key=widths.__getitem__, default=0)
    whole_rows = [row for row in scored_rows if len(row) == width]
    cells = [cell for row in whole_rows for cell in row]
    non_numbers = [cell for cell in cells if not is_number(cell)]

    data_rows = (i for i, row in enumerate(rows) if len(row) == width and any(map(is_number, row)))
    start = next(data_rows, 0)
    header = rows[start - 1] if start else []
    suspects = list(range(width))
    if len(header) == width:
        # A name with no delimiter in it heads a single column, whatever the cells hold.
        suspects = [i for i in suspects if _ANY_DELIMITER.search(header[i])]
    return _Evidence(
        width=width,
        header=header,
        irregular_rows=sum(len(row) != width for row in rows[start:]),
        number_count=len(cells) - len(non_numbers),
        word_count=sum(not is_missing(cell) for cell in non_numbers),
        has_unsplit_column=any(_holds_two_numbers(row[i]) for row in whole_rows for i in suspects),
    )


def _holds_two_numbers(cell: str) -> bool:
    """Tell whether a cell has two numbers side by side, with some delimiter between them."""
    pieces = _ANY_DELIMITER.split(cell)
    if len(pieces) < 2 or is_number(cell):
        return False
    neighbours = itertools.pairwise(map(is_number, pieces))
    return any(left and right for left, right in neighbours)


def _one_space_fits(path: Path, rows: RowsOfCells, single: _Evidence, runs: _Evidence) -> bool:
    """Tell whether the delimiter is exactly one space, and not any run of white space.

    `rows` and `single` come from splitting at single spaces, and `runs` from splitting at runs.
    Single spaces win if they give every row the header's width, and runs do not.

    Both ways fit a table that has an index without a name and an empty last column, since the two
    make up for each other. Single spaces then win only if the first column looks like an index,
    and would otherwise be read as a position.
    """
    names = list(itertools.dropwhile(lambda name: not name, single.header))
    if single.irregular_rows or not single.fits_header or len(names) < 2 or not all(names):
        return False
    if runs.irregular_rows or not runs.fits_header:
        return True

    index_width = single.width - len(names)
    data_rows = rows[rows.index(single.header) + 1 :]
    if not index_width or not _could_be_index([tuple(row[:index_width]) for row in data_rows]):
        return False
    if any(0 in (pair.x, pair.y) for pair in position_pairs(names)):
        return True  # a lattice repeats its positions along an axis, and an index does not
    warn(
        f"the first column of {path} is read as {names[0]!r}; if it is an index without a "
        "name, every name is one column off, so save the table with commas"
    )
    return False


def _could_be_index(labels: list[tuple[str, ...]]) -> bool:
    """Tell whether the rows' labels all differ, and are made of words and whole numbers."""
    cells = [cell for label in labels for cell in label]
    if not all(cells) or len(set(labels)) < len(labels):
        return False
    return all(cell.isdecimal() or not is_number(cell) for cell in cells)
