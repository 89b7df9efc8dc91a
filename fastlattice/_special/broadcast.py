"""Broadcasting of indices against points, without repeating either where that can be avoided."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastlattice._kernels.special.shares import Share
from fastlattice._support.checks import Array, as_real, frozen, output_array
from fastlattice._support.threads import run_split, worker_count

_VALUES_PER_THREAD = 2**14


def as_indices(data: Any, name: str) -> Array:
    numbers = as_real(data, name)
    if not ((np.abs(numbers) <= 2**40) & (numbers == np.rint(numbers))).all():
        raise ValueError(f"{name} must hold integers, of size at most 2**40")
    return numbers.astype(np.int64)


def flat(array: Array, shape: tuple[int, ...]) -> Array:
    """Return a contiguous, read-only, 1-D form of an array broadcast to a shape."""
    return frozen(np.require(np.broadcast_to(array, shape), None, ("C", "A")).reshape(-1))


def common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"the arguments' shapes {shapes} do not broadcast together; for every index at every "
            "point, give the indices a new axis, as in k[:, None]"
        ) from None


class Pairing:
    """How indices meet points: every index with every point, or else one index to each point."""

    def __init__(self, index_shape: tuple[int, ...], point_shape: tuple[int, ...]) -> None:
        self.shape = common_shape(index_shape, point_shape)
        index_axes, point_axes = (
            [axis - len(shape) for axis, length in enumerate(shape) if length != 1]
            for shape in (index_shape, point_shape)
        )
        indices_lead = all(i < p for i in index_axes for p in point_axes)
        self.paired = not (indices_lead or all(i > p for i in index_axes for p in point_axes))
        self._index_shape = self.shape if self.paired else index_shape
        self.point_shape = self.shape if self.paired else point_shape
        self.points = math.prod(self.point_shape)
        #: The distances in the result between successive indices, and between successive points.
        self.steps = (
            (self.points, 1) if indices_lead or self.paired else (1, math.prod(index_shape))
        )

    def share(self, start: int, stop: int) -> Share:
        return Share(start, stop, *self.steps)

    def columns(self, index: Array) -> Array:
        """Return a row for each index, or a single row with a column for each point."""
        numbers = flat(index, self._index_shape)
        return numbers[None, :] if self.paired else numbers[:, None]


def fill(
    task: Callable[[int, int, Array], object],
    points: int,
    shape: tuple[int, ...],
    dtype: Any,
    inputs: tuple[Array, ...],
    workers: int | None,
    out: Array | None,
    extra_work: int = 0,
) -> Any:
    """Run task(start, stop, flat result) over the points, in double precision, into `out`.

    `extra_work` is what a point costs besides its values, counted in values.
    """
    result, threads = output_array(out, shape, dtype), worker_count(workers)
    double = np.result_type(dtype, np.float64)
    direct = result.dtype == double and result.flags.carray
    direct = direct and not any(np.may_share_memory(result, given) for given in inputs)
    target = result if direct else np.empty(shape, double)
    if result.size:
        grain = max(_VALUES_PER_THREAD // (result.size // points + extra_work), 1)
        run_split(lambda start, stop: task(start, stop, target.reshape(-1)), points, threads, grain)
    if not direct:
        result[...] = target
    return result[()] if out is None else result
