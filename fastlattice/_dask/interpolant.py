"""Interpolants whose frames, or whose points, are Dask arrays."""

import copy
import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any, Self

import dask.array as da
import numpy as np

from fastlattice._checks import Array, as_floating, is_lazy, unwrapped
from fastlattice._dask.arrays import empty, floating, joined, refuse_out, shared, task_threads
from fastlattice._geometry.folded import TriangleGrid
from fastlattice._interpolation.base import Interpolant, coordinates, labelled, raster_axes
from fastlattice._interpolation.triangle import warn_outside_basis

_CHUNK_VALUES = 2**22


def _called(p: Any, x: Array, y: Array, method: str, workers: int) -> Array:
    return np.asarray(getattr(p, method)(x, y, workers=workers))


def _read(p: Any, getter: Callable[[Any], Any]) -> Array:
    return np.asarray(getter(p))


class LazyInterpolant(Interpolant):
    """`parts` is a Dask array over the batch axes whose every block is one interpolant.

    A worker that holds a part keeps its fine grid for all the blocks of points that it is given.
    """

    def __init__(
        self, parts: Any, dtype: Any, tol: float, workers: int | None, grid: Any = None
    ) -> None:
        self._parts, self.dtype, self.tol, self._workers = parts, np.dtype(dtype), tol, workers
        self.batch_shape, self.grid = parts.shape, grid
        self._outside_basis = False

    @classmethod
    def of(cls, p: Interpolant) -> Self:
        held = shared(p)
        parts = da.from_delayed(held, p.batch_shape, meta=empty(len(p.batch_shape), object))
        return cls(parts, p.dtype, p.tol, None)

    @classmethod
    def of_frames(
        cls, build: Callable[[Array], Interpolant], values: Any, axes: int, *rest: Any
    ) -> Self:
        """Have `build` interpolate each block of whole frames. It is sent to a worker only once."""
        frames = joined(values, tuple(range(-axes, 0)))
        batch = tuple(range(values.ndim - axes))
        given = shared(build), None, frames, tuple(range(values.ndim))
        parts = da.blockwise(
            _built, batch, *given, concatenate=True, meta=empty(len(batch), object)
        )
        return cls(parts, *rest)

    def __call__(
        self, x: Any, y: Any = None, *, workers: int | None = None, out: Any = None
    ) -> Any:
        refuse_out(out)
        x, y = coordinates(x, y, self._as_lazy, da.broadcast_arrays)
        axes = tuple(f"point {axis}" for axis in range(x.ndim))
        return self._over_parts("__call__", (x, axes, y, axes), axes, workers)

    def raster(
        self, xs: Any, ys: Any, *, workers: int | None = None, out: Any = None, xarray: bool = False
    ) -> Any:
        refuse_out(out)
        xs, ys = raster_axes(xs, ys)
        rows = max(self._chunk_points // max(len(xs), 1), 1)
        given = da.from_array(xs, -1), ("x",), da.from_array(ys, rows), ("y",)
        image = self._over_parts("raster", given, ("y", "x"), workers)
        return labelled(image, xs, ys) if xarray else image

    @property
    def values(self) -> Any:
        return self._each(attrgetter("values"), self._grid().shape, self.dtype)

    @property
    def coefficients(self) -> Any:
        from fastlattice import fft

        if self._outside_basis:
            warn_outside_basis("coefficients")
        return fft(self._grid(), self.values, "forward", workers=self._workers)

    def integral(self) -> Any:
        self._grid()
        return self._each(methodcaller("integral"), (), self.dtype)

    def mean(self) -> Any:
        self._grid()
        return self._each(methodcaller("mean"), (), self.dtype)

    def resample(self, other_grid: Any) -> Self:
        self._grid()
        result = self._mapped(methodcaller("resample", other_grid))
        if self._outside_basis:
            warn_outside_basis("resample")
        result.grid, result._outside_basis = other_grid, False
        return result

    def _grid(self) -> Any:
        if self.grid is None:
            raise AttributeError("this interpolant offers only evaluation, raster and derivative")
        return self.grid

    @property
    def _chunk_points(self) -> int:
        frames = math.prod(self._parts.chunksize[: len(self.batch_shape)])
        return max(_CHUNK_VALUES // max(frames, 1), 1)

    def _as_lazy(self, data: Any) -> Any:
        if is_lazy(data := unwrapped(data)):
            return floating(data)
        array = as_floating(data, "points")
        rows = max(2 * self._chunk_points // max(math.prod(array.shape[1:]), 1), 2)
        return floating(da.from_array(array, (rows, *array.shape[1:])[: array.ndim]))

    def _over_parts(
        self, method: str, given: tuple[Any, ...], axes: tuple[str, ...], workers: Any
    ) -> Any:
        own = tuple(f"batch {axis}" for axis in range(self._parts.ndim))
        options = {"method": method, "workers": task_threads(workers or self._workers)}
        meta = empty(len(own + axes), self.dtype)
        return da.blockwise(_called, own + axes, self._parts, own, *given, meta=meta, **options)

    def _each(self, getter: Callable[[Any], Any], shape: tuple[int, ...], dtype: Any) -> Any:
        own = tuple(range(self._parts.ndim))
        new = {len(own) + axis: length for axis, length in enumerate(shape)}
        meta = empty(len(own) + len(new), dtype)
        return da.blockwise(
            partial(_read, getter=getter), (*own, *new), self._parts, own, new_axes=new, meta=meta
        )

    def _mapped(self, change: Callable[[Any], Any]) -> Self:
        result, own = copy.copy(self), tuple(range(self._parts.ndim))
        result._parts = da.blockwise(change, own, self._parts, own, meta=empty(len(own), object))
        return result

    def _derivative(self, dx: int, dy: int) -> Self:
        result = self._mapped(methodcaller("derivative", dx, dy))
        result._outside_basis |= isinstance(self.grid, TriangleGrid) and dx + dy > 0
        return result

    def _evaluate(self, x: Array, y: Array, out: Array, workers: int) -> None:
        out[...] = self(x, y).compute().reshape(out.shape)

    def _raster(self, xs: Array, ys: Array, out: Array, workers: int) -> None:
        out[...] = self.raster(xs, ys).compute().reshape(out.shape)


def _built(build: Callable[[Array], Interpolant], frames: Array) -> Interpolant:
    return build(frames)
