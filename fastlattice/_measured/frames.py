"""The values of samples, in the array that the user or a file gave.

That array may be on disk or not yet computed, and its entries need not match the samples one to
one. `Frames` records how they match, and gives one value for each sample only when it is asked to.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastlattice._support.arrays import (
    as_floating,
    frozen,
    refuse_rounded_labels,
    unwrapped,
    with_mask,
)
from fastlattice._support.backend import backend_for
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

#: An array of NumPy, or a chunked one of Dask, Zarr or HDF5. Those libraries are optional, so their
#: types cannot be named.
FrameData: TypeAlias = Any

# A picture has at most this many channels: red, green, blue and alpha.
_MOST_CHANNELS = 4
# It has more rows and columns than this. A smaller array may well be a stack of tiny frames.
_TOO_SMALL_FOR_A_PICTURE = 8


class Frames(NamedTuple):
    """A stack of frames as it is stored, with the rule that gives its samples' values.

    Each frame is flattened, the entries that are not samples are dropped, and then any repeated
    measurements of one sample are averaged.
    """

    data: FrameData
    axes: int = 1  # how many of the last axes hold one frame
    used_entries: Array | None = None  # the flat entries to keep, unless all are kept
    sample_of_point: Array | None = None  # the sample of each kept entry, if any are repeats

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[: -self.axes])

    @property
    def size(self) -> int:
        """The number of samples in a frame."""
        if self.sample_of_point is not None:
            return int(self.sample_of_point.max()) + 1
        if self.used_entries is not None:
            return len(self.used_entries)
        return math.prod(self.data.shape[-self.axes :])

    def flat(self, *, labels: bool = False) -> FrameData:
        """Return the values as floats of shape (..., N), lazily if the data is lazy.

        `labels` says that the values name categories, and so must stay exact. Integers that a float
        would round are then refused, unless the data is lazy.
        """
        dask = backend_for(self.data)
        if dask is not None:
            # Each task gets the rule without the data, or it would hold the whole graph.
            rule = self._replace(data=None)
            return dask.over_frames(rule._flatten, self.data, self.axes, (self.size,))
        data = self.data[...]
        if labels:
            refuse_rounded_labels(data)
        return frozen(self._flatten(data))

    def _flatten(self, block: Array) -> Array:
        """Apply the rule to some frames that are in memory."""
        block = as_floating(block)
        values = block.reshape(*block.shape[: -self.axes], math.prod(block.shape[-self.axes :]))
        if self.used_entries is not None:
            values = values[..., self.used_entries]
        if self.sample_of_point is not None:
            values = mean_of_repeats(values, self.sample_of_point)
        return values


def mean_of_repeats(values: Array, sample_of_point: Array) -> Array:
    """Average the entries of the last axis that belong to one sample. NaN entries are left out."""
    by_sample = np.argsort(sample_of_point, kind="stable")
    starts = np.flatnonzero(np.diff(sample_of_point[by_sample], prepend=-1))
    grouped = values[..., by_sample]
    is_known = ~np.isnan(grouped)
    sums = np.add.reduceat(np.where(is_known, grouped, 0), starts, axis=-1)
    counts = np.add.reduceat(is_known, starts, axis=-1, dtype=int)
    with np.errstate(invalid="ignore"):  # 0 / 0 makes a hole of a sample that has no value
        return (sums / counts).astype(values.dtype)


def private_copy(values: object) -> FrameData:
    """Copy data in memory, so that the caller may change it. Other data stays where it is."""
    values = unwrapped(values)
    if isinstance(values, np.memmap) or hasattr(values, "chunks"):
        return values
    array = with_mask(values)
    # This refuses what is not a number. None is passed bare, since in an array it means a hole.
    floats = as_floating(None if values is None else array)
    # Integers are not converted yet, since they may turn out to be labels, which must stay exact.
    may_hold_integers = array.dtype.kind in "iuO"
    return frozen((array if may_hold_integers else floats).copy())


def has_channels_last(shape: tuple[int, ...]) -> bool:
    """Tell a picture with a few channels, such as RGB, from a stack of frames."""
    if len(shape) < 3:
        return False
    rows, columns, channels = shape[-3:]
    return channels <= _MOST_CHANNELS and min(rows, columns) > _TOO_SMALL_FOR_A_PICTURE


def warn_of_channels(shape: tuple[int, ...]) -> None:
    """Warn if an array that is taken for a stack of frames looks like a picture."""
    if has_channels_last(shape):
        warn(
            f"the shape {shape} is read as frames that are {shape[-1]} wide; if it is an image "
            "with its channels last, put them first, with numpy.moveaxis(image, -1, 0)"
        )
