"""What every format is given, and what it gives back."""

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from fastlattice._files.table import Table
from fastlattice._files.text import first_bytes, is_text, plain_suffix, read_blocks
from fastlattice._measured.fitting.fit import FitOptions
from fastlattice._measured.samples import Samples
from fastlattice._measured.volumes.volume import Volume

Choice: TypeAlias = str | int  # a column, by name or by number from 0

# The longest headers, those of EBSD scans with many phases, end within this many lines and blocks.
_HEAD_LINES, _HEAD_BLOCKS = 5000, 8

FIT_OPTIONS = frozenset(FitOptions._fields)
POINT_OPTIONS = FIT_OPTIONS | {"value", "x", "y"}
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
        for name, option in self._asdict().items():
            default = self._field_defaults[name]
            given = option is not None if default is None else option != default
            if given and name not in names:
                raise ValueError(f"the option {name!r} does not apply to {what}")

    @property
    def fit(self) -> FitOptions:
        return FitOptions(self.tolerance, self.basis, self.duplicates, self.snap)

    @property
    def values(self) -> list[Choice]:
        """The chosen values, however many there are."""
        if isinstance(self.value, str) or not isinstance(self.value, Sequence):
            return [] if self.value is None else [self.value]
        return list(self.value)

    @property
    def several(self) -> bool:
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
        blocks = read_blocks(self.path, self.encoding, size=2**16, whole_lines=False)
        *lines, last = "".join(itertools.islice(blocks, _HEAD_BLOCKS)).split("\n", _HEAD_LINES)
        return [line + "\n" for line in lines] + [last] * (len(lines) < _HEAD_LINES and bool(last))


@dataclass
class Reading:
    """Samples, and what was taken for what."""

    samples: Samples
    x: str
    y: str
    value_unit: str = ""
    format: str = ""
    skipped: Mapping[str, int] = field(default_factory=dict)  # rows, by reason
    y_down: bool = False  # whether pictures of these samples are viewed with y downwards
    unchosen: Sequence[str] = ()  # columns of values, where none was read
    volume: Volume | None = None  # of which the samples are a plane
    plane: str = ""
