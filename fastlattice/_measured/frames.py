"""The values of samples, wherever they are stored."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlattice._support.backend import backend_for
from fastlattice._support.checks import (
    Array,
    as_floating,
    frozen,
    refuse_rounded_labels,
    unwrapped,
    warn,
    with_mask,
)


def private(values: Any) -> Any:
    """Copy data in memory. Data on disk, or not yet computed, stays where it is."""
    values = unwrapped(values)
    if isinstance(values, np.memmap) or hasattr(values, "chunks"):
        return values
    given = with_mask(values)
    converted = as_floating(values if values is None else given)
    # Whole numbers stay whole until a method has said whether they may be rounded.
    return frozen((given if given.dtype.kind in "iuO" else converted).copy())


def has_channels_last(shape: tuple[int, ...]) -> bool:
    """Tell a picture with a few channels, such as RGB, from a stack of frames."""
    return len(shape) > 2 and shape[-1] <= 4 and min(shape[-3:-1]) > 8


def warn_of_channels(shape: tuple[int, ...]) -> None:
    if has_channels_last(shape):
        warn(
            f"the shape {shape} is read as frames that are {shape[-1]} wide; if it is an image "
            "with its channels last, put them first, with numpy.moveaxis(image, -1, 0)"
        )


def merged(values: Array, owners: Array) -> Array:
    """Average the entries, on the last axis, that have the same owner. Holes are left out."""
    order = np.argsort(owners, kind="stable")
    starts = np.flatnonzero(np.diff(owners[order], prepend=-1))
    known = ~np.isnan(ordered := values[..., order])
    sums = np.add.reduceat(np.where(known, ordered, 0), starts, axis=-1)
    with np.errstate(invalid="ignore"):
        return (sums / np.add.reduceat(known, starts, axis=-1, dtype=int)).astype(values.dtype)


class Frames(NamedTuple):
    """An array whose last `axes` axes hold one frame.

    Of a frame's flat entries, `used` picks the samples, and `owners` says which sample each is a
    repeated measurement of.
    """

    data: Any
    axes: int = 1
    used: Array | None = None
    owners: Array | None = None

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[: -self.axes])

    def flat(self, labels: bool = False) -> Any:
        """Return the values as (..., N), lazily if the data is lazy."""
        if (dask := backend_for(self.data)) is not None:
            return dask.over_frames(
                self._replace(data=None).flattened, self.data, self.axes, (self.size,)
            )
        data = self.data[...]
        if labels:
            refuse_rounded_labels(data)
        return frozen(self.flattened(data))

    def flattened(self, data: Array) -> Array:
        data = as_floating(data)
        flat = data.reshape(*data.shape[: -self.axes], math.prod(data.shape[-self.axes :]))
        flat = flat if self.used is None else flat[..., self.used]
        return flat if self.owners is None else merged(flat, self.owners)

    @property
    def size(self) -> int:
        """The number of samples in a frame."""
        if self.owners is not None:
            return int(self.owners.max()) + 1
        return math.prod(self.data.shape[-self.axes :]) if self.used is None else len(self.used)
