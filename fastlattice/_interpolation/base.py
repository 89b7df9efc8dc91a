"""`Interpolant`, the base class of every function of position that the library returns.

Its public methods check their arguments and allocate the result. They cut a long list of points
into *chunks*, which bound the temporary memory and have nothing to do with Dask's. A subclass
supplies the mathematics, on plain arrays:

- `_evaluate` and `_derivative` are required.
- `_at_point` and `_raster` are quicker routes, which it may offer.
- `_along` differentiates along any directions, which a `Section` of a volume needs.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, Protocol, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.grid import Grid
from fastlattice._geometry.lattice import determinant, integer_gram, lengths
from fastlattice._interpolation.targets import (
    AXES,
    coordinates,
    flat_view,
    image_shape,
    labelled,
    raster_axes,
)
from fastlattice._interpolation.traits import Traits
from fastlattice._support.arrays import frozen
from fastlattice._support.backend import BackendFinder, DaskArray, Lazy, Result, find_backend
from fastlattice._support.blas import serial_blas, serial_blas_members
from fastlattice._support.finite import as_finite
from fastlattice._support.memory import output_array
from fastlattice._support.scalars import as_integer
from fastlattice._support.threads import worker_count
from fastlattice._support.types import Array

if TYPE_CHECKING:
    from xarray import DataArray

#: Points that need temporary arrays are taken this many at a time. Each such array then takes 8 MB,
#: and the overhead of a chunk is still negligible.
POINTS_PER_CHUNK = 2**20
# A stack takes fewer points at a time, so that a chunk of its result has at most this many values.
_VALUES_PER_CHUNK = 4 * POINTS_PER_CHUNK
# However many frames there are, a chunk has at least this many points, or its overhead would show.
_MIN_CHUNK = 1024
# This is more points than any array has.
_UNLIMITED = 2**62
# Coordinates of these types make one point, which has a quick route.
_SCALAR_TYPES = frozenset([float, int, np.float64, np.float32, np.int64])


class PointsBackend(Protocol):
    """What an interpolant in memory needs of the Dask layer."""

    def at_lazy_points(
        self,
        p: Interpolant[object],
        arguments: Sequence[Any],
        workers: int | None,
        out: Array | None,
        /,
    ) -> DaskArray:
        """Evaluate at coordinates of which some are Dask arrays."""


_backend_for: BackendFinder[PointsBackend] = find_backend


@serial_blas_members
class Interpolant(ABC, Generic[Result]):
    """A function of position, or a batch of them, that passes through given values.

    `interpolate`, `Samples.interpolate` and the solvers return these; do not build one directly.
    As a type, ``Interpolant[dask.array.Array]`` is one whose results are lazy.

    Attributes
    ----------
    dtype : numpy.dtype
        The type of the results.
    batch_shape : tuple of int
        The axes that lead every result.
    dimension : int
        From 1 to 6.
    tol : float
        The bound on the relative 2-norm error of evaluation.
    noise : ndarray or None
        With ``smooth="auto"``, the standard deviation of the noise found in each frame in memory.
    """

    _chunk = _UNLIMITED  # the most points that `_evaluate` should get at once

    # Each instance sets these two, but programs may also read them from the class.
    dimension = 2
    noise: Array | None = None

    def __init__(self, traits: Traits) -> None:
        self.dtype = traits.dtype
        self.batch_shape = traits.batch_shape
        self.dimension = traits.dimension
        self.tol = traits.tol
        self.noise = traits.noise
        self._workers = traits.workers
        self._traits = traits

    def __init_subclass__(cls, **options: object) -> None:
        """Limit the threads of BLAS in a subclass's public methods too."""
        super().__init_subclass__(**options)
        serial_blas_members(cls)

    @property
    def origin(self) -> Array:
        """Where the grid's node at zero lies: ``p.values`` are at ``p.origin + p.grid.points``.

        It is the first sample of a volume or of a periodic mesh, and otherwise zero. It is already
        allowed for in evaluation, and derivatives and `resample` keep it.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> fl.Volume(np.eye(3), np.ones((2, 2, 2)), "density", [1, 2, 3]).interpolate().origin
        array([1., 2., 3.])
        """
        origin = self._traits.origin
        return frozen(np.zeros(self.dimension) if origin is None else origin)

    @overload
    def __call__(
        self,
        x: Lazy,
        y: ArrayLike | None = ...,
        z: ArrayLike | None = ...,
        *more: ArrayLike,
        workers: int | None = ...,
    ) -> Lazy: ...
    @overload
    def __call__(
        self,
        x: ArrayLike,
        y: ArrayLike | None = ...,
        z: ArrayLike | None = ...,
        *more: ArrayLike,
        workers: int | None = ...,
        out: Array | None = ...,
    ) -> Result: ...
    def __call__(
        self,
        x: ArrayLike | DaskArray,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *more: ArrayLike,
        workers: int | None = None,
        out: Array | None = None,
    ) -> Any:
        """Evaluate as ``p(points)``, or with an argument for each axis: ``p(x, y)``.

        A NaN or infinite point gives NaN.

        Parameters
        ----------
        x, y, z, *more : array_like
            Points of shape (..., dimension), or an array for each axis, which broadcast together.
            In one dimension, arrays of the shapes (N,) and (N, 1) both hold N points.
            DataArrays broadcast by the names of their dimensions. Dask arrays give a lazy result.
        workers : int, optional
            Threads to use.
        out : ndarray, optional
            Where to put the result.

        Returns
        -------
        ndarray
            Shape ``(*batch_shape, ...)``.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> grid = fl.square_square(4)
        >>> p = fl.interpolate(grid, grid.sample(lambda x, y: np.cos(2 * np.pi * x)))
        >>> p([[1 / 6, 0.3], [0.5, 9.0]]).round(12)
        array([ 0.5, -1. ])
        """
        point: tuple[Any, ...]
        if more or z is not None:
            point = (x, y, z, *more)
        elif y is not None:
            point = (x, y)
        else:
            point = (x,)
        is_plain_call = out is None and workers is None and len(point) == self.dimension
        if is_plain_call and _SCALAR_TYPES.issuperset(map(type, point)):
            values = self._at_point(tuple(map(float, point)))
            if values is not None:
                return values.reshape(self.batch_shape)[()]
        return self._at_points((x, y, z, *more), workers, out)

    def _at_point(self, point: tuple[float, ...]) -> Array | None:
        """Return each frame's value at one point, or None if there is no quick way to."""
        return None

    @serial_blas
    def _at_points(
        self, arguments: Sequence[ArrayLike | None], workers: int | None, out: Array | None
    ) -> Array | DaskArray:
        """Evaluate at the coordinates of a call, in any of the forms that it accepts."""
        dask = _backend_for(*arguments, computing=out is not None)
        if dask is not None:
            return dask.at_lazy_points(self, arguments, workers, out)
        points = coordinates(arguments, self.dimension)
        threads = self._threads(workers)

        def fill(stack: Array) -> None:
            self._in_chunks(points, stack, threads)

        result = self._produce(fill, points[0].shape, out, inputs=points)
        return result[()] if out is None else result

    def _in_chunks(self, points: Sequence[Array], out: Array, workers: int) -> None:
        """Do as `_evaluate`, for any number of points of any shape and type."""
        views = [flat_view(axis) for axis in points]
        count = points[0].size
        chunk_size = self._chunk
        if any(view is None for view in views):  # Those coordinates have to be copied.
            chunk_size = min(chunk_size, POINTS_PER_CHUNK)
        # A chunk of a stack's results is not contiguous, so it needs a temporary array too.
        if len(out) > 1 and chunk_size < count:
            chunk_size = max(min(chunk_size, _VALUES_PER_CHUNK // len(out)), _MIN_CHUNK)

        for start in range(0, count, chunk_size):
            span = slice(start, start + chunk_size)
            chunk = [
                axis.flat[span].astype(np.float64) if view is None else view[span]
                for axis, view in zip(points, views, strict=True)
            ]
            block = out[:, span]
            values = block if block.flags.c_contiguous else np.empty(block.shape, self.dtype)
            self._evaluate(chunk, values, workers)
            if values is not block:
                block[...] = values

    @overload
    def raster(
        self,
        xs: ArrayLike,
        ys: ArrayLike | None = ...,
        zs: ArrayLike | None = ...,
        *more: ArrayLike,
        workers: int | None = ...,
        out: Array | None = ...,
        xarray: Literal[False] = ...,
    ) -> Result: ...
    @overload
    def raster(
        self,
        xs: ArrayLike,
        ys: ArrayLike | None = ...,
        zs: ArrayLike | None = ...,
        *more: ArrayLike,
        workers: int | None = ...,
        out: Array | None = ...,
        xarray: Literal[True],
    ) -> DataArray: ...
    def raster(
        self,
        xs: ArrayLike,
        ys: ArrayLike | None = None,
        zs: ArrayLike | None = None,
        *more: ArrayLike,
        workers: int | None = None,
        out: Array | None = None,
        xarray: bool = False,
    ) -> Any:
        """Evaluate at every combination of the coordinates, which need not be evenly spaced.

        Parameters
        ----------
        xs, ys, zs, *more : array_like, 1-D
            One for each axis.
        workers : int, optional
            Threads to use.
        out : ndarray, optional
            Where to put the result.
        xarray : bool
            Return an `xarray.DataArray` with these coordinates.

        Returns
        -------
        ndarray
            Shape ``(*batch_shape, ..., len(ys), len(xs))``: x runs fastest.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> grid = fl.hexagon_transpose(8)
        >>> p = fl.interpolate(grid, np.ones(grid.shape))
        >>> p.raster(np.linspace(-1, 1, 300), np.linspace(-1, 1, 200)).shape
        (200, 300)
        """
        axes = raster_axes((xs, ys, zs, *more), self.dimension)
        image = self._on_raster(axes, workers, out)
        return labelled(image, axes) if xarray else image

    def _on_raster(
        self, axes: Sequence[Array], workers: int | None, out: Array | None
    ) -> Array | DaskArray:
        """Evaluate on a raster whose axes have been checked."""
        threads = self._threads(workers)

        def fill(stack: Array) -> None:
            self._raster(axes, stack, threads)

        return self._produce(fill, image_shape(axes), out, inputs=axes)

    def derivative(self, dx: int = 0, dy: int = 0, dz: int = 0, *more: int) -> Self:
        """Return the exact derivative of these orders along each axis, as an interpolant.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> grid = fl.square_square(4)
        >>> p = fl.interpolate(grid, grid.sample(lambda x, y: np.sin(2 * np.pi * y)))
        >>> print(round(p.derivative(dy=1)(0.0, 0.0) / np.pi, 10))
        2.0
        """
        orders = _checked_orders((dx, dy, dz, *more), self.dimension)
        return self._derivative(orders)

    def section(
        self, origin: ArrayLike, u: ArrayLike, v: ArrayLike, w: ArrayLike | None = None
    ) -> Interpolant[Result]:
        """Return a plane through a volume: the function ``p(origin + a u + b v)`` of a and b.

        In four dimensions or more, `w` makes the section a volume, ``p(origin + a u + b v + c w)``.
        A section that is parallel to no period is quasiperiodic, as a quasicrystal is.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> p = fl.interpolate(fl.bcc(4), fl.bcc(4).sample(lambda x, y, z: np.cos(2 * np.pi * z)))
        >>> print(p.section([0, 0, 0.25], [1, 0, 0], [0, 1, 1])(0.3, 0.25).round(12))
        -1.0
        """
        vectors = {"origin": origin, "u": u, "v": v}
        if w is not None:
            vectors["w"] = w
        if self.dimension < len(vectors):
            raise ValueError(
                "a section is a plane through a volume, or a volume in more dimensions, and this "
                f"function has only {self.dimension} of the {len(vectors)} dimensions needed; "
                "evaluate it at the points themselves"
            )
        start, *directions = (
            as_finite(vector, name, (self.dimension,)) for name, vector in vectors.items()
        )
        if not determinant(integer_gram(np.transpose(directions))):
            about_w = "" if w is None else ", and w must leave it"
            raise ValueError(
                f"u and v must span a plane{about_w}; give independent directions, "
                f"not {np.array(directions).tolist()}"
            )
        return self._section(start, np.array(directions))

    def _section(self, origin: Array, directions: Array) -> Interpolant[Result]:
        """Return the section along the rows of `directions`, which have been checked."""
        return Section(self, origin, directions)

    def _bounding_box(self) -> Array:
        if self._traits.bounding_box is None:
            raise ValueError(
                "this interpolant has no outline to draw; evaluate it with `raster` over the "
                "region that you want, and draw that image"
            )
        return self._traits.bounding_box

    def _along(self, directions: Array, orders: tuple[int, ...]) -> Self:
        """Return the derivative of orders[k] along each directions[k]. Volumes provide this."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<Interpolant: {self.dtype}, batch shape {self.batch_shape}, tol {self.tol:g}>"

    def _threads(self, workers: int | None) -> int:
        return worker_count(self._workers if workers is None else workers)

    def _produce(
        self,
        fill: Callable[[Array], None],
        shape: tuple[int, ...],
        out: Array | None,
        inputs: Sequence[Array],
    ) -> Array:
        """Return a result of shape (*batch_shape, *shape), in `out` if that is given.

        `fill` writes it as a contiguous stack of shape (frames, points). That stack is a temporary
        one if `out` has another layout, or overlaps the `inputs` that `fill` has yet to read.
        """
        out = output_array(out, self.batch_shape + shape, self.dtype)
        is_plain = out.flags.c_contiguous and out.flags.aligned
        in_place = is_plain and not any(np.may_share_memory(out, array) for array in inputs)
        result = np.asarray(out) if in_place else np.empty(out.shape, self.dtype)
        if out.size:
            fill(result.reshape(-1, math.prod(shape)))
        if not in_place:
            out[...] = result
        return out

    @abstractmethod
    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        """Fill `out`, contiguous and of shape (frames, points), from a 1-D array for each axis."""

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        """Fill `out`, of shape (frames, pixels). By default each pixel is taken as a point."""
        mesh = np.meshgrid(*axes[::-1], indexing="ij", sparse=True)[::-1]
        self._at_points(mesh, workers, out.reshape(self.batch_shape + image_shape(axes)))

    @abstractmethod
    def _derivative(self, orders: tuple[int, ...]) -> Self:
        """Return the derivative, given exactly one order for each axis."""


def _checked_orders(orders: tuple[int, ...], dimension: int) -> tuple[int, ...]:
    """Return the orders of a derivative, as exactly one for each axis."""
    if len(orders) > len(AXES):
        raise ValueError(
            f"a derivative has at most {len(AXES)} orders, not {len(orders)}; give one per axis"
        )
    checked = [as_integer(order, f"d{axis}", 0) for order, axis in zip(orders, AXES, strict=False)]
    for axis, order in zip(AXES[dimension:], checked[dimension:], strict=False):
        if order:
            domain = "the plane" if dimension == 2 else ", ".join(AXES[:dimension])
            raise ValueError(
                f"a function of {domain} has no derivative in {axis}; leave out d{axis}={order}"
            )
    checked += [0] * (dimension - len(checked))
    return tuple(checked[:dimension])


class Section(Interpolant[Result]):
    """A plane or a volume within an interpolant of more dimensions, whose fine grid it shares.

    Its value at (a, b) is that of `volume` at origin + (a, b) @ directions.
    """

    _chunk = POINTS_PER_CHUNK

    def __init__(self, volume: Interpolant[Result], origin: Array, directions: Array) -> None:
        grid = volume._traits.grid
        traits = Traits(
            volume.dtype,
            volume.batch_shape,
            volume.tol,
            volume._workers,
            dimension=len(directions),
            bounding_box=_one_period_around(grid, directions) if isinstance(grid, Grid) else None,
        )
        super().__init__(traits)
        self._volume = volume
        self._origin = origin
        self._directions = directions

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            in_volume = [
                sum(map(np.multiply, slopes, points), start)
                for start, slopes in zip(self._origin, self._directions.T, strict=True)
            ]
        self._volume._evaluate(in_volume, out, workers)

    def _section(self, origin: Array, directions: Array) -> Interpolant[Result]:
        start = self._origin + origin @ self._directions
        return Section(self._volume, start, directions @ self._directions)

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        volume = self._volume._along(self._directions, orders)
        return type(self)(volume, self._origin, self._directions)


def _one_period_around(grid: Grid, directions: Array) -> Array:
    """Return the box that extends by the grid's longest period each way along each direction."""
    half_sides = lengths(grid.A, axis=0).max() / lengths(directions)
    return np.array([-half_sides, half_sides])


def traits_of(p: Interpolant[object]) -> Traits:
    """Return the record that an interpolant was built from."""
    return p._traits


def bounding_box(p: Interpolant[object]) -> Array:
    """Return the low and the high corner of a picture of an interpolant that has no grid."""
    return p._bounding_box()
