"""The result of reading a file as samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fastlattice._measured.samples import Samples
from fastlattice._measured.volumes.volume import Volume


@dataclass
class Reading:
    """Samples from a file, with an account of what was taken for what.

    ``fastlattice info`` prints the account, so that a user can check each guess.
    """

    samples: Samples
    x: str  # what x was taken from, such as a column's name
    y: str  # and the same for y
    value_unit: str = ""  # the unit of the values, if the file states one
    format: str = ""  # the name of the file's format
    skipped: Mapping[str, int] = field(default_factory=dict)  # counts of rows left out, by reason
    y_down: bool = False  # whether pictures of these samples are viewed with y downwards
    unchosen: Sequence[str] = ()  # the columns that could be the values, if none was read
    volume: Volume | None = None  # the whole volume, if the samples are one of its planes
    plane: str = ""  # which plane that is, such as "slice 0 along c"
