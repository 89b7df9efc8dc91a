"""Text that holds grids of numbers between lines of header, read a block at a time."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fastlattice._files.numbers import is_cut_short, parse_number
from fastlattice._files.text import read_blocks
from fastlattice._support.checks import Array, require_memory

# One Fortran field. A third digit belongs to the exponent unless it starts the next number.
_FIELD = re.compile(r"\*+|[-+]?\d*\.\d+(?:[EeDd][-+]?\d\d(?:\d(?![.\d]))?|[-+]\d{3}(?![.\d]))?")
# A comment is a line that starts with #, or the rest of a line from a # that stands alone.
_COMMENT = re.compile(r"(?m)^[ \t]*#.*\n?|[ \t]#(?!\S).*")
# The characters that are read and parsed at a time.
_BLOCK = 2**16
# No line of a header, and nothing that is sought, is longer than this.
_LONGEST = 2**14


def _fields(word: str, width: int = 1) -> list[str]:
    """Split fields that touch. Each field of stars, an overflow, becomes NaN."""
    parts = _FIELD.findall(word)
    if "".join(parts) != word:
        return [word]
    if "*" not in word:
        return parts
    runs = ([f] if f[0] != "*" else ["nan"] * max(round(len(f) / width), 1) for f in parts)
    return [field for run in runs for field in run]


def _without_comments(blocks: Iterator[str]) -> Iterator[str]:
    unfinished = ""
    for block in blocks:
        text = unfinished + block
        end = text.rfind("\n") + 1
        if len(text) - end > _LONGEST:  # a line of numbers, which may be as long as the file
            end = len(text)
        unfinished = text[end:]
        yield _COMMENT.sub("", text[:end]) if "#" in text else text[:end]
    yield _COMMENT.sub("", unfinished)


class GridText:
    """A place in a text file, which moves on as lines and numbers are read.

    With `comments`, the format has comments after #, and they are left out. `header` collects the
    lines that `line` has read or passed over.
    """

    def __init__(self, path: Path, encoding: str | None, comments: bool = False) -> None:
        self.path = path
        blocks = read_blocks(path, encoding, size=_BLOCK, whole_lines=False)
        self._blocks = _without_comments(blocks) if comments else blocks
        self.header: list[str] = []
        self._text = ""
        self._at = 0
        self._ended = False

    def _hold(self, size: int) -> None:
        """Have this much text ready, unless the file ends first."""
        while len(self._text) - self._at < size and not self._ended:
            block = next(self._blocks, None)
            self._text = self._text[self._at :] + (block or "")
            self._at = 0
            self._ended = block is None

    def lines(self) -> Iterator[str]:
        while True:
            self._hold(_LONGEST)
            if self._at == len(self._text):
                return
            start = self._at
            self._at = self._text.find("\n", self._at) + 1 or len(self._text)
            yield self._text[start : self._at]

    def line(self, what: str, blank: bool = False) -> str:
        """Return the next line, which with `blank` may be empty. `what` names it in an error."""
        for text in self.lines():
            self.header.append(text)
            if blank or text.strip():
                return text
        raise ValueError(f"{self.path} is truncated: it ends before {what}; copy it again")

    def seek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Move past the next match."""
        while True:
            self._hold(_BLOCK)
            sure = len(self._text) if self._ended else len(self._text) - _LONGEST
            found = pattern.search(self._text, self._at)
            if found and found.start() < sure:
                self._at = found.end()
                return found
            self._at = sure
            if self._ended:
                return None

    def _words(self) -> str:
        """Return some whole words. A last number that the end of the file cuts is left out."""
        self._hold(_BLOCK)
        text = self._text[self._at :]
        if not self._ended:  # some stay behind, to judge the last one by
            return text[: max(text.rfind(gap, 0, -_LONGEST) for gap in " \t\n") + 1] or text
        fields = [field for word in text[-_LONGEST:].split()[-12:] for field in _fields(word)]
        if fields and not text[-1].isspace() and is_cut_short(fields[-1], fields[-8:-1]):
            self._text = self._text[: -len(fields[-1])] + " "
        return self._text[self._at :]

    def _untidy(self, text: str, wanted: int) -> Array:
        """Read numbers that NumPy cannot, such as fields that touch or that overflowed."""
        width = max((len(f) for f in _FIELD.findall(text) if f[0] != "*"), default=len(text))
        numbers: list[float] = []
        end = len(text)
        for word in re.finditer(r"\S+", text):
            if len(numbers) >= wanted:
                end = word.start()
                break
            for field in _fields(word[0], width)[: wanted - len(numbers)]:
                number = None if "," in field else parse_number(field)
                if number is None:
                    raise ValueError(
                        f"{self.path} has {field[:40]!r} among its grid values; "
                        "the grid is truncated or damaged, so write the file again"
                    )
                numbers.append(number)
        self._at += end
        return np.array(numbers)

    def numbers(self, count: int, first: int = 0, step: int = 1) -> Array:
        """Read count × step numbers, and return every step-th from the first."""
        require_memory(8 * count, f"the grid in {self.path}")
        values = np.empty(count)
        total = count * step
        read = 0
        while read < total:
            text = self._words()
            if not text:
                raise ValueError(
                    f"{self.path} is truncated: it holds {read:,} of {total:,} numbers; "
                    "copy it again"
                )
            words = text.split(None, min(total - read, len(text)))
            try:
                block = np.array(words[: total - read], np.float64)
                self._at += len(text) - sum(map(len, words[total - read :]))
            except ValueError:
                block = self._untidy(text, total - read)
            kept = block[(first - read) % step :: step]
            filled = -((first - read) // step)
            values[filled : filled + len(kept)] = kept
            read += len(block)
        return values

    def sizes(self, count: int) -> list[int]:
        """Read this many positive whole numbers."""
        return self.as_sizes(self.numbers(count).tolist())

    def as_sizes(self, numbers: list[float]) -> list[int]:
        if not all(size >= 1 and size.is_integer() for size in numbers):
            raise ValueError(f"{self.path} is damaged: its grid sizes are {numbers}")
        return [int(size) for size in numbers]

    def next_word(self) -> str:
        """Return the word that follows, if any."""
        found = self.seek(re.compile(r"\S+"))
        return found[0] if found else ""
