"""What the resampling of a file needs from the data that it interpolates, in any dimension."""

from typing import NamedTuple, Protocol

from fastlattice._files.results import FrameCoordinates, FrameIndex, Quantity
from fastlattice._interpolation.settings import Settings
from fastlattice._support.types import Array


class SourceValues(NamedTuple):
    """The values of some frames at some rows of the targets."""

    values: Array
    noise: Array | None = None  # the standard deviation that smooth="auto" removed from each frame


class JobSource(Protocol):
    """Frames of samples that have been read, with the settings to interpolate them by."""

    quantity: Quantity
    settings: Settings
    batch_shape: tuple[int, ...]
    size: int  # the number of samples in one frame
    spacing: float  # the least distance between them

    def bounds(self) -> Array:
        """Return a raster's default extent: the least and greatest coordinates, (dimension, 2)."""

    def evaluate(self, frames: FrameIndex, targets: FrameCoordinates, rows: slice) -> SourceValues:
        """Return the values of some frames at some rows of the targets."""
