"""What every reader is given: a file, and the options of the caller."""

import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from fastlattice._files.table import Table
from fastlattice._files.text import first_bytes, is_text, plain_suffix, read_blocks

Choice: TypeAlias = str | int  # a column, by name or by number from 0

# A format is recognised from at most this many lines. The longest headers, those of EBSD scans with
# many phases, must end within them, and every further line slows the opening of every file.
_HEAD_LINES = 5000
# Those lines are sought in eight blocks of text, which allows about 100 characters for each line.
_HEAD_BLOCKS = 8
_BLOCK_CHARACTERS = 2**16

#: The options that apply to any list of points, and those that apply to a table.
POINT_OPTIONS = frozenset(["value", "x", "y", "tolerance", "basis", "duplicates", "snap"])
TABLE_OPTIONS = POINT_OPTIONS | {"join", "key", "encoding", "decimal"}


class ReadOptions(NamedTuple):
    """The keywords of `fastlattice.read`. None means that one was not given."""

    value: Choice | Sequence[Choice] | None = None
    x: Choice | None = None
    y: Choice | None = None
    join: Callable[[], Table] | None = None  # opens the joined table
    key: Choice | None = None
    tolerance: float | None = None
    basis: ArrayLike | None = None
    duplicates: str = "error"
    snap: bool = True
    decimal: str | None = None
    encoding: str | None = None
    cell: ArrayLike | None = None
    layout: str | None = None
    spacing: float | None = None
    row_spacing: float | None = None
    slice: int | None = None
    axis: str | None = None
    periodic: bool | None = None

    def refuse_all_but(self, names: Collection[str], what: str) -> None:
        """Refuse any given option that is not in `names`. `what` is the content, as "a table"."""
        for name, option in self._asdict().items():
            default = self._field_defaults[name]
            # An option whose default is None may be an array, which != would compare by entries.
            was_given = (option is not None) if default is None else (option != default)
            if was_given and name not in names:
                raise ValueError(f"the option {name!r} does not apply to {what}; leave it out")

    @property
    def value_choices(self) -> list[Choice]:
        """The choices in `value` as a list, whether there are none, one or several."""
        if self.value is None:
            return []
        if isinstance(self.value, str) or not isinstance(self.value, Sequence):
            return [self.value]
        return list(self.value)

    @property
    def has_value_list(self) -> bool:
        """Whether the values were chosen by a list, and so get a leading axis."""
        return isinstance(self.value, list | tuple)


@dataclass
class Source:
    """A file or folder, with as much of its start as it takes to recognise it.

    Attributes
    ----------
    path, encoding
        Without an encoding, that of a text file is worked out from its first bytes.
    positions_suffice
        Whether the caller can do without values. A table with several columns that could be the
        values is then read with none of them, where it would otherwise be refused.
    only_copied
        Whether the values will be copied, and never interpolated or averaged. That is safe even
        for angles that wrap around.
    """

    path: Path
    encoding: str | None = None
    positions_suffice: bool = False
    only_copied: bool = False

    @property
    def suffix(self) -> str:
        """The suffix in lower case, under any suffix of compression."""
        return plain_suffix(self.path)

    @cached_property
    def start(self) -> bytes:
        """The first bytes, after any decompression."""
        return b"" if self.path.is_dir() else first_bytes(self.path)

    @cached_property
    def lines(self) -> list[str]:
        """The first lines, each with its newline, or none if this is not text."""
        if self.path.is_dir() or not (self.encoding or is_text(self.start)):
            return []
        blocks = read_blocks(self.path, self.encoding, size=_BLOCK_CHARACTERS, whole_lines=False)
        head = "".join(itertools.islice(blocks, _HEAD_BLOCKS))
        *whole_lines, unfinished = head.split("\n", _HEAD_LINES)
        lines = [line + "\n" for line in whole_lines]
        if unfinished and len(lines) < _HEAD_LINES:
            lines.append(unfinished)
        return lines
