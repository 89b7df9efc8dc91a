"""Interpolants whose frames, or whose points, are Dask arrays."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any, Self

import dask
import dask.array as da
import numpy as np

from fastlattice._dask.chunks import empty, floating, joined, refuse_out, shared, task_threads
from fastlattice._dask.tasks import run_task
from fastlattice._dask.transforms import transform
from fastlattice._geometry.folded import AnyGrid, TriangleGrid, any_geometry
from fastlattice._interpolation.base import Interpolant, bounding_box
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._interpolation.targets import AXES, coordinates
from fastlattice._interpolation.traits import Traits
from fastlattice._interpolation.triangle import warn_outside_basis
from fastlattice._support.backend import DaskArray
from fastlattice._support.checks import Array, as_floating, is_lazy, unwrapped

# A block of results holds about this many values: 32 MB in double precision.
_CHUNK_VALUES = 2**22


def _called(p: Any, *axes: Array, method: str, workers: int) -> Array:
    result = np.asarray(run_task(partial(getattr(p, method), workers=workers), *axes))
    # On a line, a block that is one point wide has lost its last axis.
    return result.reshape(p.batch_shape + axes[0].shape) if len(axes) == 1 else result


def _read(p: Any, getter: Callable[[Any], Any]) -> Array:
    return np.asarray(getter(p))


def _residual_of_each_frame(p: Any) -> Array:
    return np.full(p.batch_shape, p.boundary_residual)


def interpolants_of_blocks(build: Any, values: DaskArray, axes: int) -> DaskArray:
    """Have the delayed function `build` interpolate each block of frames of `axes` axes."""
    frames = joined(values, tuple(range(-axes, 0)))
    batch = tuple(range(values.ndim - axes))
    given = build, None, frames, tuple(range(values.ndim))
    return da.blockwise(run_task, batch, *given, concatenate=True, meta=empty(len(batch), object))


class LazyInterpolant(GridInterpolant[DaskArray]):
    """An interpolant whose results are Dask arrays.

    `parts` is a Dask array over the batch axes whose every block is one interpolant. A worker that
    holds a part keeps its fine grid for all the blocks of points that it is given.
    `outside_basis` marks a derivative on the triangle, which has no exact coefficients.
    """

    grid: Any  # None where the parts have no grid, which is known only when the program runs

    def __init__(self, parts: DaskArray, traits: Traits, outside_basis: bool = False) -> None:
        super().__init__(traits)
        self.grid = traits.grid
        self._parts = parts
        self._outside_basis = outside_basis

    @classmethod
    def of(cls, p: Interpolant[object]) -> Self:
        """Hold an interpolant that is in memory as the only part."""
        parts = da.from_delayed(shared(p), p.batch_shape, meta=empty(len(p.batch_shape), object))
        return cls(parts, Traits(p.dtype, p.batch_shape, p.tol, None, p.dimension))

    def _at_points(self, given: Sequence[Any], workers: int | None, out: Array | None) -> Any:
        refuse_out(out)
        points = coordinates(given, self.dimension, self._as_lazy, da.broadcast_arrays)
        axes = tuple(f"point {axis}" for axis in range(points[0].ndim))
        return self._over_parts(
            "__call__", [x for axis in points for x in (axis, axes)], axes, workers
        )

    def _on_raster(self, axes: Sequence[Array], workers: int | None, out: Array | None) -> Any:
        refuse_out(out)
        names = AXES[: len(axes)]
        given: list[Any] = []
        lines = max(self._chunk_points // max(math.prod(map(len, axes[:-1])), 1), 1)
        for name, axis in zip(names, axes, strict=True):
            given += da.from_array(axis, lines if name == names[-1] else -1), (name,)
        return self._over_parts("raster", given, names[::-1], workers)

    @property
    def values(self) -> Any:
        return self._each(attrgetter("values"), self._grid().shape, self.dtype)

    @property
    def coefficients(self) -> Any:
        if self._outside_basis:
            warn_outside_basis("coefficients")
        return transform(
            any_geometry(self._grid()), "fft", self.values, "forward", workers=self._workers
        )

    def integral(self) -> Any:
        self._grid()
        return self._each(methodcaller("integral"), (), self.dtype)

    def mean(self) -> Any:
        self._grid()
        return self._each(methodcaller("mean"), (), self.dtype)

    def resample(self, other_grid: AnyGrid) -> Self:
        self._grid()
        if self._outside_basis:
            warn_outside_basis("resample")
        traits = self._traits._replace(grid=other_grid)
        return self._mapped(methodcaller("resample", other_grid), traits)

    def _bounding_box(self) -> Array:
        """Ask the first part. Only a picture needs this, and it computes that part anyway."""
        first_part = self._parts.to_delayed().flat[0]
        return dask.delayed(bounding_box)(first_part).compute()

    def _grid(self) -> Any:
        if self.grid is None:
            raise AttributeError("this interpolant offers only evaluation, raster and derivative")
        return self.grid

    @property
    def _chunk_points(self) -> int:
        frames = math.prod(self._parts.chunksize[: len(self.batch_shape)])
        return max(_CHUNK_VALUES // max(frames, 1), 1)

    def _as_lazy(self, data: Any) -> Any:
        data = unwrapped(data)
        if is_lazy(data):
            return floating(data)
        array = as_floating(data, "points")
        size = self.dimension
        rows = max(size * self._chunk_points // max(math.prod(array.shape[1:]), 1), size)
        return floating(da.from_array(array, (rows, *array.shape[1:])[: array.ndim]))

    def _over_parts(
        self, method: str, given: Sequence[Any], axes: tuple[str, ...], workers: Any
    ) -> Any:
        batch = tuple(f"batch {axis}" for axis in range(self._parts.ndim))
        options = {"method": method, "workers": task_threads(workers or self._workers)}
        meta = empty(len(batch + axes), self.dtype)
        return da.blockwise(_called, batch + axes, self._parts, batch, *given, meta=meta, **options)

    def _each(self, getter: Callable[[Any], Any], shape: tuple[int, ...], dtype: Any) -> Any:
        batch = tuple(range(self._parts.ndim))
        new = {len(batch) + axis: length for axis, length in enumerate(shape)}
        meta = empty(len(batch) + len(new), dtype)
        return da.blockwise(
            partial(_read, getter=getter),
            (*batch, *new),
            self._parts,
            batch,
            new_axes=new,
            meta=meta,
        )

    def _mapped(
        self, change: Callable[[Any], Any], traits: Traits, outside_basis: bool = False
    ) -> Self:
        """Return an interpolant of this class whose every part has been changed."""
        batch = tuple(range(self._parts.ndim))
        parts = da.blockwise(change, batch, self._parts, batch, meta=empty(len(batch), object))
        result = copy.copy(self)
        LazyInterpolant.__init__(result, parts, traits, outside_basis)
        result.boundary_residual = None
        return result

    def _section(self, origin: Array, directions: Array) -> Self:
        traits = self._traits._replace(dimension=len(directions), grid=None, origin=None)
        return self._mapped(methodcaller("section", origin, *directions), traits)

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        leaves_basis = isinstance(self.grid, TriangleGrid) and any(orders)
        change = methodcaller("derivative", *orders)
        return self._mapped(change, self._traits, self._outside_basis or leaves_basis)

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        out[...] = self._at_points(points, workers, None).compute().reshape(out.shape)


class LazySolution(LazyInterpolant):
    """The solutions of a boundary value problem for a stack of sources."""

    def __init__(self, parts: Any, traits: Traits) -> None:
        super().__init__(parts, traits)
        self.boundary_residual = self._each(_residual_of_each_frame, (), float).max()
