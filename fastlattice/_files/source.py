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

# The longest headers, those of EBSD scans with many phases, end within this many lines.
_HEAD_LINES = 5000
# Those lines are sought in this many blocks, of this many characters each.
_HEAD_BLOCKS = 8
_BLOCK = 2**16

POINT_OPTIONS = frozenset(["value", "x", "y", "tolerance", "basis", "duplicates", "snap"])
TABLE_OPTIONS = POINT_OPTIONS | {"join", "key", "encoding", "decimal"}


class Options(NamedTuple):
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

    def allow(self, names: Collection[str], what: str) -> None:
        """Refuse any given option that is not in `names`. `what` is the kind of content."""
        for name, option in self._asdict().items():
            default = self._field_defaults[name]
            given = option is not None if default is None else option != default
            if given and name not in names:
                raise ValueError(f"the option {name!r} does not apply to {what}")

    @property
    def values(self) -> list[Choice]:
        """The chosen values, however many there are."""
        if isinstance(self.value, str) or not isinstance(self.value, Sequence):
            return [] if self.value is None else [self.value]
        return list(self.value)

    @property
    def several(self) -> bool:
        """Whether the values were chosen by a list, and so get a leading axis."""
        return isinstance(self.value, list | tuple)


@dataclass
class Source:
    """A file or folder, with as much of its start as it takes to recognise it.

    With `positions_suffice`, a table whose values need choosing is read without any. With
    `only_copied`, the values will not be interpolated or averaged.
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
        """The first lines, or none if this is not text."""
        if self.path.is_dir() or not (self.encoding or is_text(self.start)):
            return []
        blocks = read_blocks(self.path, self.encoding, size=_BLOCK, whole_lines=False)
        head = "".join(itertools.islice(blocks, _HEAD_BLOCKS))
        *ended, rest = head.split("\n", _HEAD_LINES)
        lines = [line + "\n" for line in ended]
        if rest and len(lines) < _HEAD_LINES:
            lines.append(rest)
        return lines
