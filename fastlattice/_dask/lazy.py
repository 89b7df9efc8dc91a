"""Interpolants whose frames, or whose points, are Dask arrays.

A lazy interpolant is a Dask array over the batch axes, whose blocks are not arrays of numbers. Each
is an ordinary interpolant of one block of frames, and is called a *part*. Evaluation makes a task
for every pair of a part and a block of points:

    result[block of frames, block of points] = part(block of points)

The graphs are made by `dask.array.blockwise`. It takes a label for each axis of the result, and
then each argument followed by the labels of its axes, or by None if it is not an array. Axes with
the same label are paired, as in `numpy.einsum`.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any, NamedTuple, Self

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import DTypeLike

from fastlattice._dask.chunks import (
    WHOLE_AXIS,
    floating,
    meta_of,
    refuse_out,
    shared,
    with_whole_frames,
)
from fastlattice._dask.tasks import run_task, task_threads
from fastlattice._dask.transforms import transform
from fastlattice._geometry.folded import AnyGrid, TriangleGrid, any_geometry
from fastlattice._interpolation.base import Interpolant, bounding_box
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._interpolation.targets import AXES, coordinates
from fastlattice._interpolation.traits import Traits
from fastlattice._interpolation.triangle import warn_outside_basis
from fastlattice._support.arrays import as_floating, is_lazy, unwrapped
from fastlattice._support.types import Array, Unchecked

# A block of results holds about this many values, which is 32 MiB in double precision. This is a
# judgement: smaller blocks make more tasks to schedule, and larger ones fill a worker's memory.
_VALUES_PER_BLOCK = 2**22


class LabelledCoordinate(NamedTuple):
    """One coordinate of the targets, with a label for each of its axes."""

    array: da.Array
    labels: tuple[str, ...]


def _evaluate_part(part: Interpolant[Array], *axes: Array, method: str, workers: int) -> Array:
    """Call a part's `__call__` or `raster` on one block of each coordinate."""
    evaluate = partial(getattr(part, method), workers=workers)
    result = np.asarray(run_task(evaluate, *axes))
    # On a line, a part reads a block of shape (N, 1) as N points, and drops the last axis.
    if len(axes) == 1:
        return result.reshape(part.batch_shape + axes[0].shape)
    return result


def _read_part(
    part: GridInterpolant[Array], read: Callable[[GridInterpolant[Array]], Array]
) -> Array:
    return np.asarray(read(part))


def _residual_of_each_frame(part: GridInterpolant[Array]) -> Array:
    return np.full(part.batch_shape, part.boundary_residual)


def interpolants_of_blocks(interpolate: Delayed, values: da.Array, frame_axes: int) -> da.Array:
    """Return the parts that a delayed function makes from the blocks of frames of `values`.

    The last `frame_axes` axes of `values` hold one frame, and the others are the batch.
    """
    frames = with_whole_frames(values, frame_axes)
    labels = tuple(range(values.ndim))
    batch_labels = labels[: values.ndim - frame_axes]
    return da.blockwise(
        run_task,
        batch_labels,
        *(interpolate, None),
        *(frames, labels),
        concatenate=True,
        meta=meta_of(len(batch_labels), object),
    )


class LazyInterpolant(GridInterpolant[da.Array]):
    """An interpolant whose results are Dask arrays.

    `parts` is a Dask array over the batch axes whose every block is one interpolant. A worker that
    holds a part keeps its fine grid for all the blocks of points that it is given.
    `outside_basis` marks a derivative on the triangle. That is not a sum of the grid's cosines or
    sines, so `coefficients` and `resample` warn that they are not exact.
    """

    # This is None if the parts have no grid, which is known only when the program runs.
    grid: Any

    def __init__(self, parts: da.Array, traits: Traits, *, outside_basis: bool = False) -> None:
        super().__init__(traits)
        self.grid = traits.grid
        self._parts = parts
        self._outside_basis = outside_basis

    @classmethod
    def of(cls, p: Interpolant[object]) -> Self:
        """Hold an interpolant that is in memory as the only part, to evaluate it at lazy points."""
        parts = da.from_delayed(shared(p), p.batch_shape, meta=meta_of(len(p.batch_shape), object))
        return cls(parts, Traits(p.dtype, p.batch_shape, p.tol, None, p.dimension))

    @property
    def values(self) -> da.Array:
        self._require_grid()
        return self._read_parts(attrgetter("values"), self.grid.shape, self.dtype)

    @property
    def coefficients(self) -> da.Array:
        if self._outside_basis:
            warn_outside_basis("coefficients")
        self._require_grid()
        geometry = any_geometry(self.grid)
        return transform(geometry, "fft", self.values, "forward", workers=self._workers)

    def integral(self) -> da.Array:
        self._require_grid()
        return self._read_parts(methodcaller("integral"), (), self.dtype)

    def mean(self) -> da.Array:
        self._require_grid()
        return self._read_parts(methodcaller("mean"), (), self.dtype)

    def resample(self, other_grid: AnyGrid) -> Self:
        self._require_grid()
        if self._outside_basis:
            warn_outside_basis("resample")
        traits = self._traits._replace(grid=other_grid)
        return self._with_changed_parts(methodcaller("resample", other_grid), traits)

    def _require_grid(self) -> None:
        if self.grid is None:
            raise AttributeError(
                "this interpolant offers only evaluation, raster and derivative, since it has no "
                "grid of values; call it at the points that you need"
            )

    def _at_points(
        self, arguments: Sequence[Unchecked], workers: int | None, out: Array | None
    ) -> da.Array:
        refuse_out(out)
        points = coordinates(arguments, self.dimension, self._as_lazy, da.broadcast_arrays)
        labels = tuple(f"point {axis}" for axis in range(points[0].ndim))
        targets = [LabelledCoordinate(coordinate, labels) for coordinate in points]
        return self._evaluate_parts("__call__", targets, labels, workers)

    def _on_raster(self, axes: Sequence[Array], workers: int | None, out: Array | None) -> da.Array:
        """Cut a raster along its last coordinate alone, so that a block is whole rows or planes."""
        refuse_out(out)
        pixels_per_layer = max(math.prod(map(len, axes[:-1])), 1)
        layers_per_block = max(self._points_per_block // pixels_per_layer, 1)
        names = AXES[: len(axes)]
        targets = []
        for name, axis in zip(names, axes, strict=True):
            chunks = layers_per_block if name == names[-1] else WHOLE_AXIS
            targets.append(LabelledCoordinate(da.from_array(axis, chunks), (name,)))
        return self._evaluate_parts("raster", targets, names[::-1], workers)

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        out[...] = self._at_points(points, workers, None).compute().reshape(out.shape)

    def _section(self, origin: Array, directions: Array) -> Self:
        traits = self._traits._replace(dimension=len(directions), grid=None, origin=None)
        return self._with_changed_parts(methodcaller("section", origin, *directions), traits)

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        leaves_basis = isinstance(self.grid, TriangleGrid) and any(orders)
        return self._with_changed_parts(
            methodcaller("derivative", *orders),
            self._traits,
            outside_basis=self._outside_basis or leaves_basis,
        )

    def _bounding_box(self) -> Array:
        """Ask the first part. Only a picture needs this, and it computes that part anyway."""
        first_part = self._parts.to_delayed().flat[0]
        return dask.delayed(bounding_box)(first_part).compute()

    @property
    def _points_per_block(self) -> int:
        """How many points give one block of results, for the largest block of frames."""
        # The parts of a `StripInterpolant` have a further axis, which does not count frames.
        frames = math.prod(self._parts.chunksize[: len(self.batch_shape)])
        return max(_VALUES_PER_BLOCK // max(frames, 1), 1)

    def _as_lazy(self, data: Unchecked) -> da.Array:
        """Return coordinates as a Dask array. One that is in memory is cut along its first axis."""
        data = unwrapped(data)
        if is_lazy(data):
            return floating(data)
        array = as_floating(data, "points")
        numbers_per_block = self.dimension * self._points_per_block
        numbers_per_row = max(math.prod(array.shape[1:]), 1)
        # The array may be a single point, whose coordinates then stay in one block.
        rows_per_block = max(numbers_per_block // numbers_per_row, self.dimension)
        chunks = (rows_per_block, *array.shape[1:]) if array.ndim else ()
        return floating(da.from_array(array, chunks))

    def _evaluate_parts(
        self,
        method: str,
        targets: Sequence[LabelledCoordinate],
        target_labels: tuple[str, ...],
        workers: int | None,
    ) -> da.Array:
        """Call a method of every part on every block of the targets.

        The result has the axes of the parts, and then those that `target_labels` names.
        """
        batch_labels = tuple(f"batch {axis}" for axis in range(self._parts.ndim))
        labels = batch_labels + target_labels
        arguments = [self._parts, batch_labels]
        for coordinate in targets:
            arguments += [coordinate.array, coordinate.labels]
        return da.blockwise(
            _evaluate_part,
            labels,
            *arguments,
            meta=meta_of(len(labels), self.dtype),
            method=method,
            workers=task_threads(workers or self._workers),
        )

    def _read_parts(
        self,
        read: Callable[[GridInterpolant[Array]], Array],
        shape: tuple[int, ...],
        dtype: DTypeLike,
    ) -> da.Array:
        """Join what `read` takes from each part, which is an array of `shape` for each frame."""
        batch_labels = tuple(range(self._parts.ndim))
        new_axes = dict(enumerate(shape, start=len(batch_labels)))
        labels = (*batch_labels, *new_axes)
        return da.blockwise(
            partial(_read_part, read=read),
            labels,
            *(self._parts, batch_labels),
            new_axes=new_axes,
            meta=meta_of(len(labels), dtype),
        )

    def _with_changed_parts(
        self,
        change: Callable[[Interpolant[Array]], Interpolant[Array]],
        traits: Traits,
        *,
        outside_basis: bool = False,
    ) -> Self:
        """Return an interpolant of this class whose every part has been through `change`."""
        labels = tuple(range(self._parts.ndim))
        parts = da.blockwise(change, labels, self._parts, labels, meta=meta_of(len(labels), object))
        # A subclass's constructor takes other arguments, so a copy is set up again by this one.
        result = copy.copy(self)
        LazyInterpolant.__init__(result, parts, traits, outside_basis=outside_basis)
        result.boundary_residual = None
        return result


class LazySolution(LazyInterpolant):
    """The solutions of a boundary value problem for a stack of sources.

    Its `boundary_residual` is lazy too, and is the largest of any frame.
    """

    def __init__(self, parts: da.Array, traits: Traits) -> None:
        super().__init__(parts, traits)
        self.boundary_residual = self._read_parts(_residual_of_each_frame, (), float).max()
