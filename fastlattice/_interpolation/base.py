"""What every interpolant can do: evaluate at points and on rasters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._checks import (
    Array,
    as_floating,
    as_integer,
    as_positive,
    as_real,
    is_lazy,
    output_array,
    unwrapped,
)
from fastlattice._extras import optional
from fastlattice._threads import worker_count

# Points that need converting are taken this many at a time, which bounds the memory used.
_CHUNK = 2**20


def checked_tolerance(tol: float | None, dtype: np.dtype, reach: float) -> float:
    """Return `tol` if waves of up to `reach` cycles a period can meet it, or else a default."""
    single = dtype.char in "fF"
    # One rounding of a coordinate already moves the fastest wave's phase by about this much.
    floor = 1e-6 if single else max(1e-14, float(f"{4e-16 * reach:.0e}"))
    if tol is None:
        return max(floor, 1e-12)
    tol = as_positive(tol, "tol")
    if tol < floor:
        remedy = ", or convert the values to double precision" if single else ""
        raise ValueError(
            f"tol={tol:g} is unreachable for {dtype} values on a grid of this size; "
            f"use tol >= {floor:g}{remedy}"
        )
    return tol


def stated_tolerance(tol: float, rounding: float) -> float:
    """Return the error that an interpolant can promise, where its coordinates' rounding counts."""
    return max(tol, float(f"{rounding:.0e}"))


_as_coordinates = partial(as_floating, name="points")


def coordinates(
    x: Any,
    y: Any,
    convert: Callable[[Any], Any] = _as_coordinates,
    broadcast: Any = np.broadcast_arrays,
) -> tuple[Any, Any]:
    """Return x and y of one shape, copying nothing that is already an array of floats."""
    first = convert(x)
    second = first if y is None else convert(y)
    if "c" in (first.dtype.kind, second.dtype.kind):
        raise TypeError("points must be real, not complex")
    if y is None:
        if first.shape[-1:] != (2,):
            raise ValueError(
                f"points must have shape (..., 2), not {first.shape}; or pass x and y separately"
            )
        return first[..., 0], first[..., 1]
    try:
        first, second = broadcast(first, second)
    except ValueError:
        raise ValueError(
            f"x and y must broadcast together, not {first.shape} and {second.shape}; "
            "for every pair of x and y, use raster"
        ) from None
    return first, second


def _flat_view(array: Array) -> Array | None:
    """Return a 1-D float64 view of all the entries, if there is one."""
    axes = [axis for axis in zip(array.shape, array.strides, strict=True) if axis[0] > 1]
    even = all(axes[i][1] == length * stride for i, (length, stride) in enumerate(axes[1:]))
    return array.reshape(-1) if even and array.dtype == np.float64 else None


def raster_axes(xs: ArrayLike, ys: ArrayLike) -> tuple[Array, Array]:
    across, down = as_real(xs, "xs"), as_real(ys, "ys")
    if across.ndim != 1 or down.ndim != 1:
        raise ValueError(
            f"xs and ys must be 1-D, not {across.shape} and {down.shape}; "
            "for a mesh of points, call p(x, y)"
        )
    return across, down


def labelled(image: Any, xs: Array, ys: Array) -> Any:
    """Return a raster as an xarray DataArray."""
    batch = ["frame"] if image.ndim == 3 else [f"frame_{axis}" for axis in range(image.ndim - 2)]
    return optional("xarray", "dask").DataArray(image, {"x": xs, "y": ys}, [*batch, "y", "x"])


class Interpolant(ABC):
    """A function of the plane, or a batch of them, that passes through given values.

    `interpolate`, `Samples.interpolate` and the solvers return these; do not build one directly.

    Attributes
    ----------
    dtype : numpy.dtype
        The type of the results.
    batch_shape : tuple of int
        The axes that lead every result.
    tol : float
        The bound on the relative 2-norm error of evaluation.
    """

    dtype: np.dtype
    batch_shape: tuple[int, ...]
    tol: float
    _workers: int | None
    _chunk = 2**62  # the most points that `_evaluate` should get at once

    def __call__(
        self,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        workers: int | None = None,
        out: Array | None = None,
    ) -> Any:
        """Evaluate as ``p(points)`` or ``p(x, y)``. A NaN or infinite point gives NaN.

        Parameters
        ----------
        x, y : array_like
            Points of shape (..., 2), or two arrays that broadcast together. Dask arrays give a
            lazy result.
        workers : int, optional
            Threads to use.
        out : ndarray, optional
            Where to put the result.

        Returns
        -------
        ndarray
            Shape (*batch_shape, ...).

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> grid = fl.square_square(4)
        >>> p = fl.interpolate(grid, grid.sample(lambda x, y: np.cos(2 * np.pi * x)))
        >>> p([[1 / 6, 0.3], [0.5, 9.0]]).round(12)
        array([ 0.5, -1. ])
        """
        if out is None:
            x, y = unwrapped(x), unwrapped(y)
        if is_lazy(x) or is_lazy(y):
            from fastlattice._dask.interpolant import LazyInterpolant

            return LazyInterpolant.of(self)(x, y, workers=workers, out=out)
        across, down = coordinates(x, y)
        threads = self._threads(workers)

        def fill(target: Array) -> None:
            flat = _flat_view(across), _flat_view(down)
            step = min(self._chunk, _CHUNK) if flat[0] is None or flat[1] is None else self._chunk
            if len(target) > 1 and step < across.size:
                step = max(min(step, 4 * _CHUNK // len(target)), 1024)
            for start in range(0, across.size, step):
                part = slice(start, start + step)
                first, second = (
                    whole.flat[part].astype(np.float64) if view is None else view[part]
                    for whole, view in zip((across, down), flat, strict=True)
                )
                block = target[:, part]
                result = block if block.flags.c_contiguous else np.empty(block.shape, self.dtype)
                self._evaluate(first, second, result, threads)
                if result is not block:
                    block[...] = result

        result = self._produce(fill, across.shape, out, (across, down))
        return result[()] if out is None else result

    def raster(
        self,
        xs: ArrayLike,
        ys: ArrayLike,
        *,
        workers: int | None = None,
        out: Array | None = None,
        xarray: bool = False,
    ) -> Any:
        """Evaluate at every pair of `xs` and `ys`, which need not be evenly spaced.

        Parameters
        ----------
        xs, ys : array_like, 1-D
        workers : int, optional
            Threads to use.
        out : ndarray, optional
            Where to put the result.
        xarray : bool
            Return an `xarray.DataArray` with the coordinates x and y.

        Returns
        -------
        ndarray
            Shape (*batch_shape, len(ys), len(xs)).

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> grid = fl.hexagon_transpose(8)
        >>> p = fl.interpolate(grid, np.ones(grid.shape))
        >>> p.raster(np.linspace(-1, 1, 300), np.linspace(-1, 1, 200)).shape
        (200, 300)
        """
        across, down = raster_axes(xs, ys)
        threads = self._threads(workers)
        image = self._produce(
            lambda target: self._raster(across, down, target, threads),
            (len(down), len(across)),
            out,
            (across, down),
        )
        return labelled(image, across, down) if xarray else image

    def derivative(self, dx: int = 0, dy: int = 0) -> Any:
        """Return the exact derivative of order `dx` in x and `dy` in y, as an interpolant.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> grid = fl.square_square(4)
        >>> p = fl.interpolate(grid, grid.sample(lambda x, y: np.sin(2 * np.pi * y)))
        >>> print(round(p.derivative(dy=1)(0.0, 0.0) / np.pi, 10))
        2.0
        """
        return self._derivative(as_integer(dx, "dx", 0), as_integer(dy, "dy", 0))

    def __repr__(self) -> str:
        return f"<Interpolant: {self.dtype}, batch shape {self.batch_shape}, tol {self.tol:g}>"

    def _threads(self, workers: int | None) -> int:
        return worker_count(self._workers if workers is None else workers)

    def _produce(
        self,
        fill: Callable[[Array], None],
        shape: tuple[int, ...],
        out: Array | None,
        inputs: tuple[Array, ...],
    ) -> Array:
        """Have `fill` write a contiguous (frames, points) array that ends up in `out`."""
        out = output_array(out, self.batch_shape + shape, self.dtype)
        usable = out.flags.c_contiguous and out.flags.aligned
        direct = usable and not any(np.may_share_memory(out, given) for given in inputs)
        target = np.asarray(out) if direct else np.empty(out.shape, self.dtype)
        if out.size:
            fill(target.reshape(-1, math.prod(shape)))
        if not direct:
            out[...] = target
        return out

    @abstractmethod
    def _evaluate(self, x: Array, y: Array, out: Array, workers: int) -> None: ...

    @abstractmethod
    def _raster(self, xs: Array, ys: Array, out: Array, workers: int) -> None: ...

    @abstractmethod
    def _derivative(self, dx: int, dy: int) -> "Interpolant": ...
