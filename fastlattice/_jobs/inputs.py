"""An input file with the options for reading it, and the frames and bounds of its samples."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._files.formats import format_of
from fastlattice._files.source import ReadOptions, Source
from fastlattice._measured.samples import Samples, select_frames
from fastlattice._measured.volumes.volume import Volume
from fastlattice._reading.read import read_file, read_volume
from fastlattice._reading.reading import Reading
from fastlattice._support.scalars import as_integer
from fastlattice._support.types import Array

# Bounds keep this many digits after the spacing's first. With more, the rounding error of the
# lattice's fit would show in a raster's coordinates. With fewer, the raster's edge could miss the
# outermost samples.
_FITTED_DIGITS = 7


class InputFile(NamedTuple):
    """A file, and how to read it. It can be pickled, so that a cluster's workers read it too."""

    path: Path
    options: ReadOptions
    join: Path | None = None  # a second table, which holds the values
    volume_cell: ArrayLike | None = None  # the three periods of an array that is a volume

    def holds_volume(self) -> bool:
        """Tell whether the file is a volume, by its format or by being given three periods."""
        file_format = format_of(Source(self.path, self.options.encoding))
        return file_format.holds_volumes or self.volume_cell is not None

    def read(self, *, positions_suffice: bool = False, only_copied: bool = False) -> Reading:
        """Read samples in the plane. `Source` describes the keywords."""
        keywords = self.options._asdict()
        keywords["join"] = self.join
        if self.volume_cell is not None:
            keywords["cell"] = self.volume_cell
        return read_file(
            self.path, keywords, positions_suffice=positions_suffice, only_copied=only_copied
        )

    def read_volume(self) -> Volume:
        """Read the whole of a volume, where `read` takes one plane of it."""
        options = self.options
        return read_volume(self.path, options.value, options.periodic, cell=self.volume_cell)

    def resolved(self) -> "InputFile":
        """Return the same with absolute paths, for a process that works in another folder."""
        join = None if self.join is None else self.join.resolve()
        return self._replace(path=self.path.resolve(), join=join)


def one_frame(samples: Samples[Array], frame: int) -> Samples[Array]:
    """Read one frame. Frames are counted from 0, through all of the batch axes."""
    batch_shape = samples.batch_shape
    count = math.prod(batch_shape)
    if as_integer(frame, "--frame", least=0) >= count:
        raise ValueError(f"--frame must be below {count}, not {frame}; frames are counted from 0")
    index = np.unravel_index(frame, batch_shape) if batch_shape else ()
    return select_frames(samples, tuple(map(int, index)))


def bounds_of(samples: Samples[Array]) -> Array:
    """Return the least and the greatest x and y, as (2, 2), without the fit's rounding noise."""
    digits = _FITTED_DIGITS - math.floor(math.log10(samples.spacing))
    bounds = []
    for coordinate in samples.points.T:
        least = round(float(coordinate.min()), digits)
        greatest = round(float(coordinate.max()), digits)
        bounds.append([least, greatest])
    return np.array(bounds) + 0.0  # Adding zero turns −0 into 0.
