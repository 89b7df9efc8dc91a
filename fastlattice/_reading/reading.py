"""The result of reading a file as samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fastlattice._measured.samples import Samples
from fastlattice._measured.volumes.volume import Volume


@dataclass
class Reading:
    """Samples, and what in the file was taken for what."""

    samples: Samples
    x: str  # what each coordinate was taken from
    y: str
    value_unit: str = ""
    format: str = ""
    skipped: Mapping[str, int] = field(default_factory=dict)  # counts of rows, by reason
    y_down: bool = False  # whether pictures of these samples are viewed with y downwards
    unchosen: Sequence[str] = ()  # the columns of values, where none was read
    volume: Volume | None = None  # of which the samples are a plane
    plane: str = ""  # which plane that is
