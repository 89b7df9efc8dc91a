"""The cells of a table of text, read a block of lines at a time.

Each block is first given to NumPy's parser, which is fast but takes only *tidy* text: complete rows
of plain numbers. Any other block is split row by row in Python, which copes with empty cells,
comments, rows of totals and repeated headers, and names the line of anything that it cannot read.
"""

import csv
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from fastlattice._files import numbers
from fastlattice._files.dialect import find_dialect
from fastlattice._files.stated.delimiter import WHITE_SPACE
from fastlattice._files.table import Column, Table
from fastlattice._files.text import read_blocks, read_lines
from fastlattice._files.text_rows import TextRow, filled_width, is_comment, split_rows
from fastlattice._support.scalars import check_choice
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# A row that starts with one of these is a spreadsheet's summary of the rows above it.
_SUMMARY_LABELS = frozenset(["total", "totals", "grand total", "sum", "mean", "average"])
# A row that is left out for one of these two reasons might have been meant as data.
_OF_TOTALS = "of totals"
_COMMENTED_OUT = "commented out"
# The format of a file's last number is compared with those in this many lines before it.
_COMPARED_LINES = 200
# Fewer numbers than this can share a format by chance, and then say nothing of the last.
_FEWEST_COMPARED = 4

LineNumbers: TypeAlias = Sequence[int] | Array


class _TextBlock(NamedTuple):
    """Some whole lines of the data."""

    lines_before: int  # in the whole file
    text: str

    def lines(self) -> list[str]:
        return self.text.removesuffix("\n").split("\n")


class _SplitBlock(NamedTuple):
    """The rows of one block."""

    line_numbers: LineNumbers
    columns: dict[int, Array | Sequence[str]]  # an array if it is parsed already, or else its cells


class TextTable(Table):
    """A table in a file of delimited text, whose layout is worked out from its first lines.

    Parameters
    ----------
    path, encoding, decimal
        Where the encoding or the decimal mark is None, it is found from the file.
    preamble
        How many lines at the top are known to be no part of the table.
    phrases
        Texts that are known to be one cell each, though they have spaces in them.
    """

    def __init__(
        self,
        path: Path,
        encoding: str | None,
        decimal: str | None,
        preamble: int = 0,
        phrases: Sequence[str] = (),
    ) -> None:
        check_choice(decimal, "decimal", (None, ".", ","))
        self._encoding = encoding
        self._given_decimal = decimal
        self._phrases = sorted(phrases, key=len, reverse=True)  # one may contain another
        self._line_numbers: list[LineNumbers] = []  # of each block's rows, once they are read

        lines = map(self._with_phrases_joined, read_lines(path, encoding))
        # The preamble becomes empty comments, so that the lines keep their numbers.
        without_preamble = ("#\n" if i < preamble else line for i, line in enumerate(lines))
        self.dialect = find_dialect(path, without_preamble)
        super().__init__(path, self.dialect.names, self.dialect.units, self.dialect.width)
        self.take_astropy_header(self.dialect.comments)

    def place(self, row: int) -> str:
        for line_numbers in self._line_numbers:
            if row < len(line_numbers):
                return f"line {line_numbers[row]}"
            row -= len(line_numbers)
        raise IndexError(row)

    def _read_texts(self, column: int) -> list[str]:
        pieces = (block.columns[column] for block in self._split_blocks([column], numeric=set()))
        return [cell.strip() for cell in itertools.chain.from_iterable(pieces)]

    def _read_columns(self, columns: list[int]) -> list[Column]:
        numeric = set(columns) & set(self.dialect.numeric_columns)
        pieces: dict[int, list[Column]] = {column: [] for column in columns}
        for block in self._split_blocks(columns, numeric):
            for column in columns:
                cells = block.columns[column]
                if isinstance(cells, np.ndarray):
                    pieces[column].append(Column(cells))
                else:
                    pieces[column].append(self._parse_cells(column, cells, block.line_numbers))
        return [_concatenated(pieces[column]) for column in columns]

    # From the file to blocks of text

    def _with_phrases_joined(self, text: str) -> str:
        for phrase in self._phrases:
            text = text.replace(phrase, "_".join(phrase.split()))
        return text

    def _text_blocks(self) -> Iterator[_TextBlock]:
        """Yield the data's text. A block that ends inside quotes is joined with the next."""
        lines_before = self.dialect.first_line - 1
        blocks = read_blocks(self.path, self._encoding, lines_before)
        texts = map(self._with_phrases_joined, blocks)
        for text in texts:
            if text.count('"') % 2:
                text += next(texts, "")
            yield _TextBlock(lines_before, text)
            lines_before += text.count("\n")

    @cached_property
    def _decimal(self) -> str:
        """The decimal mark, as it was given or as the first cell that proves one has it."""
        if self._given_decimal:
            return self._given_decimal
        return numbers.decimal_mark(self._cells_with_marks(), self.dialect.delimiter)

    def _cells_with_marks(self) -> Iterator[str]:
        """Yield the cells that have a point or a comma, and so may show the decimal mark."""
        delimiter = self.dialect.delimiter
        for _, text in self._text_blocks():
            # Where commas delimit, only a quoted cell can have one in it.
            may_have_commas = "," in text and (delimiter != "," or '"' in text)
            if not may_have_commas and "." not in text:
                continue
            points_are_decimal = not may_have_commas and delimiter != ";"
            lines = (line + "\n" for line in text.split("\n"))
            for row in split_rows(lines, delimiter):
                for cell in row.cells:
                    if "." not in cell and "," not in cell:
                        continue
                    if points_are_decimal and numbers.is_number(cell):
                        # A cell such as 1.250 proves neither mark, so the search would go on. This
                        # stand-in proves the point, and ends it.
                        yield "0.5"
                    yield cell

    # From blocks of text to cells

    def _split_blocks(self, wanted: list[int], numeric: set[int]) -> Iterator[_SplitBlock]:
        """Yield the wanted columns of each block. The `numeric` ones may come already parsed.

        A whole pass also records each row's line, and how many rows were skipped.
        """
        skipped = self.dialect.skipped.copy()
        line_numbers = []
        try:
            for block in self._text_blocks():
                if not block.text.endswith("\n"):
                    self._refuse_cut_end(block.text, numeric)
                rows = self._split_tidy(block, numeric, textual=set(wanted) - numeric)
                if rows is None:
                    rows = self._split_untidy(block, wanted, skipped)
                line_numbers.append(rows.line_numbers)
                yield rows
        except (csv.Error, ValueError) as error:
            prefix = "" if str(error).startswith(str(self.path)) else f"{self.path}: "
            raise ValueError(f"{prefix}{error}") from None

        is_first_pass = not self._line_numbers
        for reason in (_OF_TOTALS, _COMMENTED_OUT):
            if skipped[reason] and is_first_pass:
                warn(f"{self.path}: rows {reason} were skipped: {skipped[reason]:,}")
        self.skipped = +skipped  # without the reasons that never occurred
        self._line_numbers = line_numbers

    def _refuse_cut_end(self, text: str, numeric: set[int]) -> None:
        """Refuse a last block, which has no final newline, if it ends inside a wanted number."""
        rows = list(split_rows(text.split("\n")[-_COMPARED_LINES:], self.dialect.delimiter))
        if self.width - 1 not in numeric or not rows or len(rows[-1].cells) != self.width:
            return
        *earlier_cells, last = (row.cells[-1].strip() for row in rows)
        earlier = list(filter(numbers.is_number, earlier_cells))
        if len(earlier) < _FEWEST_COMPARED or text[-1].isspace():
            return
        if numbers.is_cut_short(last, earlier):
            raise ValueError(
                f"it is truncated inside its last number, {last!r}; copy it again, or end it "
                "with a line break if that number is whole"
            )

    def _split_tidy(
        self, block: _TextBlock, numeric: set[int], textual: set[int]
    ) -> _SplitBlock | None:
        """Parse a block with NumPy, or return None if anything in it needs a closer look."""
        delimiter = self.dialect.delimiter
        if "#" in block.text or not block.text.isascii():
            return None
        if self._decimal == ",":
            # NumPy knows only points, so every comma must be a decimal mark that can become one.
            if "." in block.text or delimiter == "," or textual:
                return None
            block = block._replace(text=block.text.replace(",", "."))
        lines = block.lines()
        if not lines[0].strip():
            return None

        # The first column is always read, since it is what marks a row of totals.
        if 0 not in numeric | textual:
            if 0 in self.dialect.numeric_columns:
                numeric = numeric | {0}
            else:
                textual = textual | {0}
        try:
            row_type = _row_type(self.width, numeric, textual)
            rows = np.loadtxt(
                lines, row_type, comments=None, delimiter=delimiter, quotechar='"', ndmin=1
            )
        except ValueError:
            return None
        if len(rows) != len(lines):  # some are blank, so the rows' lines are not known
            return None

        columns: dict[int, Array | Sequence[str]] = {i: rows[f"f{i}"] for i in numeric}
        columns |= {i: rows[f"f{i}"].tolist() for i in textual}
        if 0 in textual and any(self._reason_to_skip([cell]) for cell in set(columns[0])):
            return None
        first_line = block.lines_before + 1
        return _SplitBlock(range(first_line, first_line + len(lines)), columns)

    def _split_untidy(
        self, block: _TextBlock, wanted: list[int], skipped: Counter[str]
    ) -> _SplitBlock:
        """Split a block row by row, and add the lines that are left out to `skipped`."""
        lines = [line + "\n" for line in block.lines()]
        last_needed = max((i for i in wanted if i in self.dialect.numeric_columns), default=0)
        skipped_before = skipped.total()

        rows: list[TextRow] = []
        for row in split_rows(lines, self.dialect.delimiter, block.lines_before):
            reason = self._reason_to_skip(row.cells)
            if reason:
                skipped[reason] += 1
            elif len(row.cells) == self.width:
                rows.append(row)
            else:
                rows.append(self._padded(row, last_needed))
        if "#" in block.text:
            skipped.update(map(self._kind_of_comment, filter(is_comment, lines)))

        # Any line that is not accounted for was blank. A quoted cell may take several lines.
        lines_of_rows = len(rows)
        if '"' in block.text:
            lines_of_rows += sum("".join(row.cells).count("\n") for row in rows)
        skipped["blank"] += len(lines) - lines_of_rows - (skipped.total() - skipped_before)

        line_numbers = np.array([row.line for row in rows], np.int64)
        return _SplitBlock(line_numbers, {i: [row.cells[i] for row in rows] for i in wanted})

    def _reason_to_skip(self, cells: list[str]) -> str | None:
        """Return why a row is not data, judged by its first two cells, or None if it is data."""
        first = cells[0].strip()
        if first.strip(" :").casefold() in _SUMMARY_LABELS:
            return _OF_TOTALS
        for heading in self.dialect.heading_rows:
            if first == heading[0] and not numbers.is_number(first):
                leading = [cell.strip() for cell in cells[:2]]
                if leading == heading[: len(leading)]:
                    return "that repeat the header"
        return None

    def _kind_of_comment(self, line: str) -> str:
        """Tell a row that was commented out, with the table's width and two numbers, from prose."""
        rows = split_rows([line.lstrip(" \t#")], self.dialect.delimiter)
        cells = [cell for row in rows for cell in row.cells]
        is_data = len(cells) == self.width and sum(map(numbers.is_number, cells)) > 1
        return _COMMENTED_OUT if is_data else "of comments"

    def _padded(self, row: TextRow, last_needed: int) -> TextRow:
        """Fill a short row with empty cells, or refuse a row that cannot be fitted to the table.

        The row must reach `last_needed`, which is the last wanted column of numbers. A long row is
        accepted if its extra cells are empty.
        """
        # Between runs of white space, nothing says which cell of a short row is absent.
        is_short = len(row.cells) <= last_needed or self.dialect.delimiter is WHITE_SPACE
        if is_short or filled_width(row.cells) > self.width:
            raise ValueError(
                f"line {row.line} has {len(row.cells)} columns where the table has {self.width}; "
                "is the file truncated, or that line a note?"
            )
        return TextRow(row.line, row.cells + [""] * (self.width - len(row.cells)))

    # From cells to numbers

    def _parse_cells(self, column: int, cells: Sequence[str], line_numbers: LineNumbers) -> Column:
        """Return one block's part of a column, with an account of the cells that are no numbers."""
        if self._decimal == ".":
            plain_numbers = _parse_plain_numbers(cells)
            if plain_numbers is not None:
                return Column(plain_numbers)

        # Each distinct cell is parsed once.
        number_of = {cell: numbers.parse_number(cell, self._decimal) for cell in set(cells)}
        words = [cell for cell, number in number_of.items() if number is None]
        truths = [numbers.TRUTH_VALUES.get(word.strip().casefold()) for word in words]
        is_boolean = bool(words) and None not in truths
        if is_boolean:
            number_of.update(zip(words, truths, strict=True))

        parsed = [number_of[cell] for cell in cells]
        piece = Column(
            np.array(parsed, float), word_count=parsed.count(None), is_boolean=is_boolean
        )
        errors = set(filter(numbers.starts_with_error, number_of))
        if errors:
            piece.error_count = sum(cell in errors for cell in cells)
        if piece.word_count:
            row = parsed.index(None)
            piece.has_near_numbers = any(map(numbers.is_nearly_a_number, words))
            piece.complaint = (
                f"line {line_numbers[row]}: {cells[row][:40]!r} in {self.name(column)!r} is not a "
                f"number with the decimal mark {self._decimal!r}; correct it, or leave it empty"
            )
        return piece


def _row_type(width: int, numeric: set[int], textual: set[int]) -> np.dtype:
    """Return the structured type of a row, whose fields NumPy names f0, f1 and so on."""
    types = ["U1"] * width  # of a column that is not wanted, only one character is kept
    for column in numeric:
        types[column] = "f8"
    for column in textual:
        types[column] = "O"
    return np.dtype([("", field_type) for field_type in types])


def _parse_plain_numbers(cells: Sequence[str]) -> Array | None:
    """Convert cells at NumPy's speed if each is a plain number, empty or NA, or return None."""
    if "_" in "".join(cells):  # the label 1_2 would be read as 12
        return None
    try:
        return np.array([cell if cell and cell != "NA" else "nan" for cell in cells], float)
    except ValueError:
        return None


def _concatenated(pieces: list[Column]) -> Column:
    """Join the parts of a column that the blocks gave."""
    return Column(
        numbers=np.concatenate([piece.numbers for piece in pieces]),
        word_count=sum(piece.word_count for piece in pieces),
        complaint=next((piece.complaint for piece in pieces if piece.word_count), ""),
        has_near_numbers=any(piece.has_near_numbers for piece in pieces),
        error_count=sum(piece.error_count for piece in pieces),
        is_boolean=any(piece.is_boolean for piece in pieces),
    )
