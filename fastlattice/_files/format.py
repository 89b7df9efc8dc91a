"""The record that describes a file format. Each module in `formats` defines one."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Generic, TypeVar

from fastlattice._files.records import FileRecord, StoredArray, VolumeRecord
from fastlattice._files.results import StreamedResult, WriteOptions
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.table import Table

#: The kind of record that a format's reader returns, and that its writer takes.
Content = TypeVar("Content", bound=FileRecord)


class SuffixClaim(Enum):
    """Which files a format takes for their suffix alone, when no format knows their content.

    Such a file is probably damaged, and the format's reader can best say how.
    """

    ALL = auto()
    UNLESS_TEXT = auto()  # several lines of text are read as a table instead
    NONE = auto()


@dataclass(frozen=True, kw_only=True, eq=False)
class Format(Generic[Content]):
    """A file format: how to tell its files, how to read them, and perhaps how to write them.

    Attributes
    ----------
    name
        What messages and ``fastlattice info`` call it.
    suffixes
        In lower case, with the dot. The writer is found by the first.
    recognises
        Tells the format from the start of a file. It is shown every file, so it must not raise.
    read
        Returns the record that `fastlattice.read` makes samples of.
    read_volume
        Returns the grid that `fastlattice.read_volume` asks for. It is often `read` itself.
    open_table, open_array
        Open a file that need not hold samples: a table to join, or points to evaluate at.
    write
        Writes a record to a path. `formats.write_file` makes it appear whole or not at all.
    write_result
        The same for a resampled result, which arrives in blocks. A format of volumes needs only
        `write`, which is given the whole result as a `VolumeRecord`.
    needs_cell
        Whether a file is a volume only when the caller gives it a cell.
    suffix_claim
        Which unrecognised files with one of its suffixes are still given to its reader.
    """

    name: str
    suffixes: tuple[str, ...] = ()
    recognises: Callable[[Source], bool]
    read: Callable[[Source, ReadOptions], Content]
    read_volume: Callable[[Source, ReadOptions], VolumeRecord] | None = None
    open_table: Callable[[Source, ReadOptions], Table] | None = None
    open_array: Callable[[Source], StoredArray] | None = None
    write: Callable[[Path, Content], None] | None = None
    write_result: Callable[[Path, StreamedResult, WriteOptions], None] | None = None
    needs_cell: bool = False
    suffix_claim: SuffixClaim = SuffixClaim.ALL

    @property
    def holds_volumes(self) -> bool:
        """Whether its files are volumes that state their own cell."""
        return self.read_volume is not None and not self.needs_cell

    @property
    def holds_results(self) -> bool:
        """Whether ``fastlattice resample`` can write it."""
        writes_volumes = self.write is not None and self.holds_volumes
        return self.write_result is not None or writes_volumes

    def claims(self, source: Source) -> bool:
        """Tell whether a file that no format recognises is taken for this one, by its name."""
        if source.suffix not in self.suffixes:
            return False
        if self.suffix_claim is SuffixClaim.UNLESS_TEXT:
            return len(source.lines) < 2
        return self.suffix_claim is SuffixClaim.ALL
