"""Broadcasting of indices against points, as a ufunc does it.

An *index* chooses one function of a family, as k does in the generalised cosine TC_k(t).

Broadcasting would repeat every point for every index. Where the indices and the points lie along
different axes, as for a basis matrix, the kernels take each only once, and share the work that
depends on just one of them.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastlattice._kernels.special.point_range import PointRange
from fastlattice._support.arrays import as_real, frozen
from fastlattice._support.memory import output_array
from fastlattice._support.threads import run_split, worker_count
from fastlattice._support.types import Array

# A thread needs about a tenth of a millisecond of work to pay, and a value takes some nanoseconds.
_VALUES_PER_THREAD = 2**14
# The kernels move each point by whole periods to near the origin. An index times one of its
# coordinates must then stay well below the 2**50 that `cos_sin_pi` allows.
_LARGEST_INDEX = 2**40


def as_indices(data: ArrayLike, name: str) -> Array:
    """Return whole numbers, which may have been given as floats, as 64-bit integers."""
    numbers = as_real(data, name)
    is_valid = (np.abs(numbers) <= _LARGEST_INDEX) & (numbers == np.rint(numbers))
    if not is_valid.all():
        raise ValueError(
            f"{name} must hold integers, of size at most 2**40, but it holds "
            f"{numbers[~is_valid][0]}"
        )
    return numbers.astype(np.int64)


def as_index_triples(data: ArrayLike, name: str) -> Array:
    """Return homogeneous indices: integers of shape (..., 3) that sum to zero."""
    triples = as_indices(data, name)
    if triples.shape[-1:] != (3,):
        raise ValueError(
            f"{name} must have shape (..., 3), not {triples.shape}; "
            "put three integers that sum to zero on the last axis"
        )
    unbalanced = triples[triples.sum(axis=-1) != 0]
    if len(unbalanced):
        raise ValueError(
            f"an index {name} must sum to zero, but {unbalanced[0].tolist()} does not; "
            f"take {name}3 = -{name}1 - {name}2"
        )
    return triples


def flattened(array: Array, shape: tuple[int, ...]) -> Array:
    """Return a contiguous, read-only, 1-D form of an array broadcast to a shape."""
    contiguous = np.require(np.broadcast_to(array, shape), requirements=("C", "A"))
    return frozen(contiguous.reshape(-1))


def common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape that the arguments broadcast to."""
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"the arguments' shapes {shapes} do not broadcast together; for every index at every "
            "point, give the indices a new axis, as in k[:, None]"
        ) from None


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    """Return the axes whose length is not 1, counted from the end as broadcasting does."""
    return [axis - len(shape) for axis, length in enumerate(shape) if length != 1]


class Pairing:
    """The way in which an array of indices meets an array of points.

    If all the indices' axes come before the points', or all after, the result is a table of every
    index at every point. Otherwise both are broadcast in full, and each point has its own index.

    Attributes
    ----------
    shape : tuple of int
        The shape of the result.
    is_table : bool
        Whether the result is such a table.
    point_shape, point_count
        The shape that the points must be broadcast to, and its size.
    index_step, point_step : int
        The value for row k of `index_rows` at point i is entry k * index_step + i * point_step of
        the flat result.
    """

    def __init__(self, index_shape: tuple[int, ...], point_shape: tuple[int, ...]) -> None:
        self.shape = common_shape(index_shape, point_shape)
        index_axes = _long_axes(index_shape)
        point_axes = _long_axes(point_shape)
        indices_lead = all(i < p for i in index_axes for p in point_axes)
        self.is_table = indices_lead or all(i > p for i in index_axes for p in point_axes)
        self._index_shape = index_shape if self.is_table else self.shape
        self.point_shape = point_shape if self.is_table else self.shape
        self.point_count = math.prod(self.point_shape)
        if self.is_table and not indices_lead:
            self.index_step = 1
            self.point_step = math.prod(index_shape)
        else:
            self.index_step = self.point_count
            self.point_step = 1

    def point_range(self, start: int, stop: int) -> PointRange:
        return PointRange(start, stop, self.index_step, self.point_step)

    def index_rows(self, index: Array) -> Array:
        """Return the indices with shape (indices, 1) for a table, or else with (1, points)."""
        numbers = flattened(index, self._index_shape)
        return numbers[:, None] if self.is_table else numbers[None, :]


def run_over_points(
    task: Callable[[int, int, Array], object],
    point_count: int,
    shape: tuple[int, ...],
    dtype: DTypeLike,
    *,
    inputs: tuple[Array, ...],
    workers: int | None,
    out: Array | None,
    extra_work: int = 0,
) -> Array:
    """Share task(start, stop, flat values) among threads, and return the values as a ufunc would.

    Each call is given the whole flat array, and fills the values of the points from start to stop.
    That array is contiguous and in double precision, real or complex. It is the result itself if
    that has this form, and does not overlap the `inputs`. Without `out`, a result of shape () is
    returned as a scalar.

    `extra_work` is the time that a point takes besides its values, in units of one value's time.
    """
    result = output_array(out, shape, dtype)
    threads = worker_count(workers)
    double = np.result_type(dtype, np.float64)
    in_place = (
        result.dtype == double
        and result.flags.carray
        and not any(np.may_share_memory(result, array) for array in inputs)
    )
    values = result if in_place else np.empty(shape, double)
    if result.size:
        work_per_point = result.size // point_count + extra_work
        grain = max(_VALUES_PER_THREAD // work_per_point, 1)
        flat_values = values.reshape(-1)
        run_split(lambda start, stop: task(start, stop, flat_values), point_count, threads, grain)
    if not in_place:
        result[...] = values
    return result[()] if out is None else result


def complex_type(precision: np.dtype) -> str:
    """Return NumPy's code for the complex type with parts of this real type, as "F" for float32."""
    return precision.char.upper()
