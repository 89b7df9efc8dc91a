"""Text that holds grids of numbers between lines of header, as most volumes are stored.

Such a file can have gigabytes, so it is read a block at a time. Most are written by Fortran, which
prints each number in a *field* of fixed width. A number that fills its field touches the one before
it, as in 0.1234E+01-0.5678E+01, and one that overflows it is printed as stars.
"""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fastlattice._files.numbers import is_cut_short, parse_number
from fastlattice._files.text import read_blocks
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

_FIELD = re.compile(
    r"""
      \*+                               # the stars of an overflow
    | [-+]? \d* \. \d+                  # or a mantissa, and perhaps an exponent:
      (?: [EeDd] [-+]? \d\d             # two digits after a letter,
          (?: \d (?![.\d]) )?           # with a third unless that starts the next number,
        | [-+] \d{3} (?![.\d])          # or three digits without a letter
      )?
    """,
    re.VERBOSE,
)
# A comment is a line that starts with #, or the rest of a line from a # that stands alone.
_COMMENT = re.compile(r"(?m)^[ \t]*#.*\n?|[ \t]#(?!\S).*")
_WORD = re.compile(r"\S+")
# The characters that are read and parsed at a time. Their words are held as Python's strings, so
# larger blocks take more memory, and smaller ones spend more of their time outside NumPy.
_BLOCK = 2**16
# No line of a header, and nothing that is sought, may be longer than this. It is well below a
# block, since this much of each block is scanned again with the next.
_LONGEST_LINE = 2**14
# A file's last number is compared with the few before it, which are about a line's worth.
_COMPARED_FIELDS = 7


def _split_fields(word: str, field_width: int = 1) -> list[str]:
    """Split a word into the fields that touch in it. Each field of stars becomes NaN."""
    parts = _FIELD.findall(word)
    if "".join(parts) != word:
        return [word]
    if "*" not in word:
        return parts
    fields = []
    for part in parts:
        if part.startswith("*"):
            overflow_count = max(round(len(part) / field_width), 1)
            fields += ["nan"] * overflow_count
        else:
            fields.append(part)
    return fields


def _without_comments(blocks: Iterator[str]) -> Iterator[str]:
    """Remove the comments. A block's unfinished line waits for the next, as it may hold one."""
    unfinished = ""
    for block in blocks:
        text = unfinished + block
        end = text.rfind("\n") + 1
        if len(text) - end > _LONGEST_LINE:  # a line of numbers, which may be as long as the file
            end = len(text)
        unfinished = text[end:]
        yield _COMMENT.sub("", text[:end]) if "#" in text else text[:end]
    yield _COMMENT.sub("", unfinished)


class GridText:
    """A cursor in a text file, which moves forward as lines and numbers are read.

    With `comments`, the format has comments after #, and they are left out. `header` collects the
    lines that `line` has read or passed over.
    """

    def __init__(self, path: Path, encoding: str | None, *, comments: bool = False) -> None:
        self.path = path
        self.header: list[str] = []
        blocks = read_blocks(path, encoding, size=_BLOCK, whole_lines=False)
        self._blocks = _without_comments(blocks) if comments else blocks
        self._buffer = ""
        self._cursor = 0  # in the buffer
        self._is_last_block = False  # whether the buffer runs to the end of the file

    def _fill_buffer(self, size: int) -> None:
        """Have this much text ready after the cursor, unless the file ends first."""
        while len(self._buffer) - self._cursor < size and not self._is_last_block:
            block = next(self._blocks, None)
            self._buffer = self._buffer[self._cursor :] + (block or "")
            self._cursor = 0
            self._is_last_block = block is None

    def lines(self) -> Iterator[str]:
        """Yield the lines from the cursor on, and move past each."""
        while True:
            self._fill_buffer(_LONGEST_LINE)
            start = self._cursor
            if start == len(self._buffer):
                return
            newline = self._buffer.find("\n", start)
            self._cursor = len(self._buffer) if newline < 0 else newline + 1
            yield self._buffer[start : self._cursor]

    def line(self, what: str, *, blank: bool = False) -> str:
        """Return the next line, skipping blank ones unless `blank`. `what` names it in an error."""
        for text in self.lines():
            self.header.append(text)
            if blank or text.strip():
                return text
        raise ValueError(f"{self.path} is truncated: it ends before {what}; copy it again")

    def seek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Move past the next match and return it, or move to the end and return None."""
        while True:
            self._fill_buffer(_BLOCK)
            # A match that starts near the buffer's end may go on in the next block.
            settled = len(self._buffer)
            if not self._is_last_block:
                settled -= _LONGEST_LINE
            match = pattern.search(self._buffer, self._cursor)
            if match and match.start() < settled:
                self._cursor = match.end()
                return match
            self._cursor = settled
            if self._is_last_block:
                return None

    def matches(self, pattern: re.Pattern[str]) -> Iterator[re.Match[str]]:
        """Yield the matches from the cursor on, and move past each."""
        while True:
            match = self.seek(pattern)
            if match is None:
                return
            yield match

    def next_word(self) -> str:
        """Move past the next word and return it. It is empty at the end of the file."""
        word = self.seek(_WORD)
        return word[0] if word else ""

    def numbers(self, count: int, first: int = 0, step: int = 1) -> Array:
        """Read count × step numbers, and return those at the indices first, first + step, …"""
        _require_doubles(self.path, count)
        values = np.empty(count)
        total = count * step
        read_count = 0
        while read_count < total:
            text = self._whole_words()
            if not text:
                raise ValueError(
                    f"{self.path} is truncated: it holds {read_count:,} of {total:,} numbers; "
                    "copy it again"
                )
            block = self._take_numbers(text, total - read_count)
            # `filled` counts the wanted numbers in earlier blocks: ⌈(read_count − first) / step⌉.
            filled = -((first - read_count) // step)
            wanted = block[(first - read_count) % step :: step]
            values[filled : filled + len(wanted)] = wanted
            read_count += len(block)
        return values

    def sizes(self, count: int) -> list[int]:
        """Read this many positive whole numbers."""
        return self.as_sizes(self.numbers(count).tolist())

    def as_sizes(self, numbers: list[float]) -> list[int]:
        """Return numbers from this file as a grid's sizes, or refuse them."""
        if not all(size >= 1 and size.is_integer() for size in numbers):
            raise ValueError(
                f"{self.path} is damaged: its grid sizes are {numbers}, "
                "and must be positive whole numbers"
            )
        return [int(size) for size in numbers]

    def require_memory_for(self, shape: Sequence[int]) -> None:
        """Refuse a grid that cannot fit in memory, before any more of the file is read."""
        _require_doubles(self.path, math.prod(shape))

    def _whole_words(self) -> str:
        """Return some text from the cursor on, without moving it, that ends with a whole word."""
        self._fill_buffer(_BLOCK)
        if self._is_last_block:
            self._drop_cut_number()
            return self._buffer[self._cursor :]
        # Some words stay behind, in case the file's last number has to be compared with them.
        text = self._buffer[self._cursor :]
        last_gap = max(text.rfind(gap, 0, -_LONGEST_LINE) for gap in " \t\n")
        return text if last_gap < 0 else text[: last_gap + 1]

    def _drop_cut_number(self) -> None:
        """Remove a number that the end of the file cuts, so that the grid is seen to be short."""
        tail = self._buffer[self._cursor :][-_LONGEST_LINE:]
        if not tail or tail[-1].isspace():
            return
        last_words = tail.split()[-_COMPARED_FIELDS - 1 :]
        *earlier, last = (field for word in last_words for field in _split_fields(word))
        if is_cut_short(last, earlier[-_COMPARED_FIELDS:]):
            self._buffer = self._buffer[: -len(last)] + " "

    def _take_numbers(self, text: str, most: int) -> Array:
        """Read up to `most` numbers from the `text` at the cursor, and move past them."""
        words = text.split(None, min(most, len(text)))  # and then the remaining text, in one piece
        try:
            numbers = np.array(words[:most], np.float64)
        except ValueError:
            return self._take_fields(text, most)
        self._cursor += len(text) - sum(map(len, words[most:]))
        return numbers

    def _take_fields(self, text: str, most: int) -> Array:
        """Do as `_take_numbers` word by word, for what NumPy cannot read, like touching fields."""
        # The widest number tells how many fields a run of stars covers.
        widths = (len(field) for field in _FIELD.findall(text) if not field.startswith("*"))
        field_width = max(widths, default=len(text))
        numbers: list[float] = []
        end = len(text)
        for word in _WORD.finditer(text):
            if len(numbers) >= most:
                end = word.start()
                break
            for field in _split_fields(word[0], field_width)[: most - len(numbers)]:
                number = None if "," in field else parse_number(field)
                if number is None:
                    raise ValueError(
                        f"{self.path} has {field[:40]!r} among its grid values; "
                        "the grid is truncated or damaged, so write the file again"
                    )
                numbers.append(number)
        self._cursor += end
        return np.array(numbers)


def _require_doubles(path: Path, count: int) -> None:
    require_memory(8 * count, f"the grid in {path}")
