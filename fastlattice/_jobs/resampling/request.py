"""The options for resampling a file's samples. None means that an option was not given."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fastlattice._interpolation.settings import Settings
from fastlattice._jobs.inputs import InputFile


class RasterOptions(NamedTuple):
    """The extent and the pixels of a raster. `size` and `step` are alternatives."""

    extent: Sequence[float] | None = None  # the least and the greatest x, and then y
    size: int | None = None  # the number of pixels along the longer side
    step: float | None = None  # the distance between pixels


class VolumeOptions(NamedTuple):
    """Where in a volume to evaluate. `plane`, `whole` and `shape` are alternatives."""

    plane: Sequence[int] | None = None  # Miller indices
    offset: float | None = None  # the plane's distance from the first node
    whole: bool = False  # all of the cell, on an orthogonal raster
    shape: Sequence[int] | None = None  # the same cell or box, with this shape of nodes

    @property
    def covers_cell(self) -> bool:
        return self.whole or self.shape is not None


class ResampleRequest(NamedTuple):
    """What to read, how to interpolate it, and where. It can be pickled."""

    file: InputFile
    settings: Settings
    raster: RasterOptions = RasterOptions()
    volume: VolumeOptions = VolumeOptions()
    points: Path | None = None  # a file of targets, in place of a raster
    frame: int | None = None  # the only frame of a stack to take
    detect_labels: bool = False  # whether a column of labels changes the method to "nearest"
    scheduler: str | None = None  # the address of a Dask cluster
