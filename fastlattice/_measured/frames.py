"""The values of samples, wherever they are stored."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlattice._checks import Array, as_floating, frozen, is_lazy, unwrapped


def private(values: Any) -> Any:
    """Copy data in memory. Data on disk, or not yet computed, stays where it is."""
    values = unwrapped(values)
    if is_lazy(values) or isinstance(values, np.memmap) or hasattr(values, "chunks"):
        return values
    return frozen(np.array(as_floating(values)))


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

    def flat(self) -> Any:
        """Return the values as (..., N), lazily if the data is lazy."""
        lazy = is_lazy(self.data)
        data: Any = self.data if lazy else as_floating(self.data[...])
        if lazy:
            data = data.map_blocks(as_floating, dtype=as_floating(np.empty(0, data.dtype)).dtype)
        flat = data.reshape(*self.batch_shape, math.prod(data.shape[-self.axes :]))
        flat = flat if self.used is None else flat[..., self.used]
        if self.owners is not None and lazy:
            flat, count = flat.rechunk({-1: -1}), int(self.owners.max()) + 1
            layout = {"chunks": (*flat.chunks[:-1], (count,)), "meta": flat._meta}
            flat = flat.map_blocks(merged, owners=self.owners, **layout)
        elif self.owners is not None:
            flat = merged(flat, self.owners)
        return flat if lazy else frozen(flat)
