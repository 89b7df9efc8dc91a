"""The states that a run keeps: their times, and the array that they go to."""

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._support.arrays import as_real
from fastlattice._support.memory import output_array
from fastlattice._support.scalars import as_integer
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# A time this far beyond the end, relative to the times' size, is the end but for rounding.
_AT_THE_END = 1e-12


class SnapshotArray(Protocol):
    """An array that snapshots can be written to, such as a memory map or a Zarr array."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __setitem__(self, index: Any, values: Any, /) -> None: ...


def snapshot_times(snapshots: ArrayLike, start: float, end: float) -> Array:
    """Return the times that a count or a list stands for."""
    if np.ndim(snapshots) == 0:
        # Counted from the end, so that a single snapshot is the final state.
        return np.linspace(end, start, as_integer(snapshots, "snapshots", 0))[::-1]
    times = as_real(snapshots, "snapshots")
    slack = _AT_THE_END * max(abs(end), abs(start))
    if times.ndim != 1 or not (np.diff(times, prepend=start, append=end + slack) >= 0).all():
        raise ValueError(
            f"snapshots must be a count, or increasing times from {start:g} to t = {end:g}"
        )
    return np.minimum(times, end)


def at_nearest_steps(times: Array, start: float, end: float, count: int) -> Array:
    """Move each time to the nearest one that `count` equal steps from `start` to `end` reach."""
    if not count:
        return np.full(len(times), end)
    numbers = np.rint((times - start) * (count / (end - start)))
    return np.where(numbers == count, end, start + numbers * ((end - start) / count))


def _checked(out: SnapshotArray, shape: tuple[int, ...], dtype: np.dtype) -> SnapshotArray:
    """Refuse an `out` that cannot take states of this shape and type."""
    if tuple(getattr(out, "shape", ())) != shape or not np.can_cast(dtype, out.dtype, "same_kind"):
        raise ValueError(f"out must be an array of shape {shape} that can hold {dtype} values")
    if np.dtype(out.dtype).kind not in "fcO":
        raise ValueError(f"out must hold floating-point numbers, not {out.dtype}")
    locked = isinstance(out, np.ndarray) and not out.flags.writeable
    if locked or getattr(out, "read_only", False):
        raise ValueError("out is read-only; open it for writing, or give another array")
    return out


class Snapshots:
    """States at given times, in a new array or in the user's `out`."""

    def __init__(
        self, times: Array, out: SnapshotArray | None, shape: tuple[int, ...], dtype: np.dtype
    ) -> None:
        shape = (len(times), *shape)
        self._array = (
            output_array(None, shape, dtype) if out is None else _checked(out, shape, dtype)
        )
        self._times = times
        self._due = [*times.tolist(), math.inf]
        self._taken = 0
        self._is_narrow = not np.can_cast(dtype, self._array.dtype)
        self._has_underflowed = False

    @property
    def next_time(self) -> float:
        """When the next snapshot is due, or infinity if all have been taken."""
        return self._due[self._taken]

    @property
    def times(self) -> Array:
        """The times of those that have been taken."""
        return self._times[: self._taken]

    @property
    def states(self) -> Any:
        """The snapshots so far. If `out` is not NumPy's it is given whole, as slicing loads it."""
        if isinstance(self._array, np.ndarray):
            return self._array[: self._taken]
        return self._array

    def take(self, values: Array) -> None:
        """Store the next snapshot."""
        if self._is_narrow:
            self._check_range(values)
        self._array[self._taken] = values
        self._taken += 1

    def flush(self) -> None:
        if hasattr(self._array, "flush"):
            self._array.flush()

    def _check_range(self, values: Array) -> None:
        """Refuse a state that overflows the narrower type of `out`, and warn if it underflows."""
        limits = np.finfo(self._array.dtype)
        largest = float(np.abs(values.view(values.real.dtype)).max(initial=0))
        if largest > float(limits.max):
            raise OverflowError(
                f"the state reaches {largest:.3g} at t = {self.next_time:.6g}, which out cannot "
                f"hold in {self._array.dtype}; this error's `evolution` has the run so far"
            )
        if 0 < largest < float(limits.tiny) and not self._has_underflowed:
            self._has_underflowed = True
            warn(
                f"the state is only {largest:.3g} at t = {self.next_time:.6g}, so out loses its "
                f"digits in {self._array.dtype}"
            )
