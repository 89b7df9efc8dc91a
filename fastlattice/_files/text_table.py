"""The cells of a delimited table, read in blocks. NumPy parses the blocks that are tidy."""

import csv
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastlattice._files import numbers
from fastlattice._files.dialect import Row, filled_width, find_dialect, is_comment, split
from fastlattice._files.table import Column, Table
from fastlattice._files.text import read_blocks, read_lines
from fastlattice._support.checks import Array, check_choice, warn

_SUMMARIES = frozenset(["total", "totals", "grand total", "sum", "mean", "average"])
# A row left out for one of these reasons might have been meant as data.
_TOTALS, _COMMENTED_OUT = "of totals", "commented out"
# The form of the last number is judged by this many rows.
_ALIKE = 200


class _Cells(NamedTuple):
    """A block's rows: the line of each, and some columns, as numbers or as text."""

    lines: Sequence[int] | Array
    columns: dict[int, Array | Sequence[str]]


class TextTable(Table):
    """`preamble` counts lines at the top that a format knows are no part of the table.

    Each of the `phrases` is known to be one cell, though it has spaces.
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
        self._encoding, self._given_decimal = encoding, decimal
        self._phrases = sorted(phrases, key=len, reverse=True)
        lines = enumerate(map(self._with_phrases_joined, read_lines(path, encoding)))
        self.dialect = find_dialect(path, ("#\n" if i < preamble else line for i, line in lines))
        super().__init__(path, self.dialect.names, self.dialect.units, self.dialect.width)
        self.take_astropy_header(self.dialect.comments)
        self._lines: list[Sequence[int] | Array] = []

    def _with_phrases_joined(self, text: str) -> str:
        for phrase in self._phrases:
            text = text.replace(phrase, "_".join(phrase.split()))
        return text

    def place(self, row: int) -> str:
        for lines in self._lines:
            if row < len(lines):
                return f"line {lines[row]}"
            row -= len(lines)
        raise IndexError(row)

    def _blocks(self) -> Iterator[tuple[int, str]]:
        """Yield the data's text, and how many lines come before it. No block ends inside quotes."""
        before, held = self.dialect.first_line - 1, ""
        for text in map(self._with_phrases_joined, read_blocks(self.path, self._encoding, before)):
            if not held and text.count('"') % 2:
                held = text
                continue
            text, held = held + text, ""
            yield before, text
            before += text.count("\n")
        if held:
            yield before, held

    @cached_property
    def _decimal(self) -> str:
        return self._given_decimal or numbers.decimal_mark(self._marked(), self.dialect.delimiter)

    def _marked(self) -> Iterator[str]:
        """Yield the cells that may show the decimal mark."""
        delimiter = self.dialect.delimiter
        for _, text in self._blocks():
            commas = "," in text and (delimiter != "," or '"' in text)
            if not commas and "." not in text:
                continue
            lines = text.split("\n")
            rows = split((line + "\n" for line in lines), delimiter)
            for cell in (cell for row in rows for cell in row.cells if "." in cell or "," in cell):
                if not commas and delimiter != ";" and numbers.is_number(cell):
                    yield "0.5"  # without a comma in sight, even 1.250 has a decimal point
                yield cell

    def _tidy(self, before: int, text: str, numeric: set[int], as_text: set[int]) -> _Cells | None:
        """Parse a block that has no gaps, notes or quirks, or else return None."""
        delimiter = self.dialect.delimiter
        if "#" in text or not text.isascii():
            return None
        if self._decimal == ",":
            if "." in text or delimiter == "," or as_text:
                return None
            text = text.replace(",", ".")
        # The first column is always read, since it is what marks a row of totals.
        numeric = numeric | ({0} & set(self.dialect.numeric)) - as_text
        as_text = as_text | {0} - numeric
        kinds = ["f8" if i in numeric else "O" if i in as_text else "U1" for i in range(self.width)]
        lines = text.removesuffix("\n").split("\n")
        if not lines[0].strip():
            return None
        try:
            record = np.dtype([("", kind) for kind in kinds])
            rows = np.loadtxt(lines, record, None, delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return None
        columns = {
            i: rows[f"f{i}"] if i in numeric else rows[f"f{i}"].tolist() for i in numeric | as_text
        }
        special = 0 in as_text and any(map(self._reason_to_skip, ([c] for c in set(columns[0]))))
        if len(rows) != len(lines) or special:
            return None
        return _Cells(range(before + 1, before + len(lines) + 1), columns)

    def _reason_to_skip(self, cells: list[str]) -> str | None:
        first = cells[0].strip()
        if first.strip(" :").casefold() in _SUMMARIES:
            return _TOTALS
        for heading in self.dialect.heading:
            if first == heading[0] and not numbers.is_number(first):
                rest = [cell.strip() for cell in cells[1:2]]
                if rest == heading[1 : 1 + len(rest)]:
                    return "that repeat the header"
        return None

    def _padded(self, row: Row, last_needed: int) -> list[str]:
        # Without delimiters, nothing says which cell of a short row is absent.
        short = len(row.cells) <= last_needed or self.dialect.delimiter is None
        if short or filled_width(row.cells) > self.width:
            raise ValueError(
                f"line {row.line} has {len(row.cells)} columns where the table has {self.width}; "
                "is the file truncated, or that line a note?"
            )
        return row.cells + [""] * (self.width - len(row.cells))

    def _untidy(self, before: int, text: str, wanted: list[int], skipped: Counter[str]) -> _Cells:
        lines, delimiter = (
            [line + "\n" for line in text.removesuffix("\n").split("\n")],
            self.dialect.delimiter,
        )
        last_needed = max((i for i in wanted if i in self.dialect.numeric), default=0)
        kept: list[Row] = []
        counted = skipped.total()
        for row in split(lines, delimiter, before):
            if reason := self._reason_to_skip(row.cells):
                skipped[reason] += 1
            elif len(row.cells) == self.width:
                kept.append(row)
            else:
                kept.append(Row(row.line, self._padded(row, last_needed)))
        for line in filter(is_comment, lines if "#" in text else ()):
            cells = [c for row in split([line.lstrip(" \t#")], delimiter) for c in row.cells]
            is_data = len(cells) == self.width and sum(map(numbers.is_number, cells)) > 1
            skipped[_COMMENTED_OUT if is_data else "of comments"] += 1
        wrapped = sum("".join(row.cells).count("\n") for row in kept) if '"' in text else 0
        skipped["blank"] += len(lines) - len(kept) - wrapped - (skipped.total() - counted)
        columns = {i: [row.cells[i] for row in kept] for i in wanted}
        return _Cells(np.array([row.line for row in kept], np.int64), dict(columns))

    def _refuse_cut_end(self, text: str, numeric: set[int]) -> None:
        rows = list(split(text.split("\n")[-_ALIKE:], self.dialect.delimiter))
        if self.width - 1 in numeric and rows and len(rows[-1].cells) == self.width:
            *others, last = (row.cells[-1].strip() for row in rows)
            alike = list(filter(numbers.is_number, others))
            if len(alike) > 3 and not text[-1].isspace() and numbers.is_cut_short(last, alike):
                raise ValueError(
                    f"it is truncated inside its last number, {last!r}; copy it again, or end it "
                    "with a line break if that number is whole"
                )

    def _cells(self, wanted: list[int], numeric: set[int]) -> Iterator[_Cells]:
        skipped, lines = self.dialect.skipped.copy(), []
        try:
            for before, text in self._blocks():
                if not text.endswith("\n"):
                    self._refuse_cut_end(text, numeric)
                tidy = self._tidy(before, text, numeric, set(wanted) - numeric)
                cells = tidy or self._untidy(before, text, wanted, skipped)
                lines.append(cells.lines)
                yield cells
        except (csv.Error, ValueError) as error:
            prefix = "" if str(error).startswith(str(self.path)) else f"{self.path}: "
            raise ValueError(f"{prefix}{error}") from None
        for reason in (_TOTALS, _COMMENTED_OUT):
            if skipped[reason] and not self._lines:
                warn(f"{self.path}: rows {reason} were skipped: {skipped[reason]:,}")
        self.skipped, self._lines = +skipped, lines

    def _texts(self, column: int) -> list[str]:
        parts = (cells.columns[column] for cells in self._cells([column], set()))
        return [cell.strip() for cell in itertools.chain.from_iterable(parts)]

    def _load(self, columns: list[int]) -> list[Column]:
        parts: dict[int, list[Column]] = {i: [] for i in columns}
        for cells in self._cells(columns, set(columns) & set(self.dialect.numeric)):
            for i in columns:
                own = cells.columns[i]
                parts[i].append(
                    Column(own)
                    if isinstance(own, np.ndarray)
                    else self._parsed(i, own, cells.lines)
                )
        return [
            Column(
                np.concatenate([part.numbers for part in own]),
                sum(part.words for part in own),
                next((part.complaint for part in own if part.words), ""),
                any(part.nearly_numbers for part in own),
                sum(part.errors for part in own),
                any(part.truths for part in own),
            )
            for own in parts.values()
        ]

    def _parsed(self, column: int, cells: Sequence[str], lines: Sequence[int] | Array) -> Column:
        if self._decimal == "." and "_" not in "".join(cells):
            try:
                return Column(np.array([c if c and c != "NA" else "nan" for c in cells], float))
            except ValueError:
                pass
        meaning = {cell: numbers.parse_number(cell, self._decimal) for cell in set(cells)}
        words = {
            cell: cell.strip().casefold() for cell, number in meaning.items() if number is None
        }
        if truths := bool(words) and set(words.values()) <= set(numbers.TRUTHS):
            meaning |= {cell: numbers.TRUTHS[word] for cell, word in words.items()}
        parsed = [meaning[cell] for cell in cells]
        errors = {cell for cell in meaning if numbers.starts_with_error(cell)}
        result = Column(np.array(parsed, float), parsed.count(None), truths=truths)
        result.errors = sum(cell in errors for cell in cells) if errors else 0
        if result.words:
            first = parsed.index(None)
            result.nearly_numbers = any(map(numbers.is_nearly_a_number, words))
            result.complaint = (
                f"line {lines[first]}: {cells[first][:40]!r} in {self.name(column)!r} is not a "
                f"number with the decimal mark {self._decimal!r}; correct it, or leave it empty"
            )
        return result
