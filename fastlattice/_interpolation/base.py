"""What every interpolant can do: evaluate at points and on rasters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, Protocol, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.grid import Grid
from fastlattice._geometry.lattice import determinant, lengths, whole_gram
from fastlattice._interpolation.targets import AXES, coordinates, flat_view, labelled, raster_axes
from fastlattice._interpolation.traits import Traits
from fastlattice._support.backend import BackendFinder, DaskArray, Lazy, Result, find_backend
from fastlattice._support.blas import serial_blas, serial_blas_members
from fastlattice._support.checks import Array, as_finite, as_integer, frozen, output_array
from fastlattice._support.threads import worker_count

if TYPE_CHECKING:
    from xarray import DataArray

# Points that need converting are taken this many at a time, which bounds the memory used.
_CHUNK = 2**20
# However many frames there are, a chunk has this many points, or its overhead would show.
_LEAST_CHUNK = 1024
# Coordinates of these types make one point, which has a quick route.
_NUMBERS = frozenset([float, int, np.float64, np.float32, np.int64])


class PointsBackend(Protocol):
    """What an interpolant in memory needs of the Dask layer."""

    def at_lazy_points(
        self, p: "Interpolant[object]", given: Sequence[Any], workers: int | None, out: Array | None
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

    _chunk = 2**62  # the most points that `_evaluate` should get at once

    def __init__(self, traits: Traits) -> None:
        self.dtype = traits.dtype
        self.batch_shape = traits.batch_shape
        self.dimension = traits.dimension
        self.tol = traits.tol
        self.noise = traits.noise
        self._workers = traits.workers
        self._traits = traits

    def __init_subclass__(cls, **options: Any) -> None:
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
        x: Any,
        y: Any = None,
        z: Any = None,
        *more: Any,
        workers: int | None = None,
        out: Any = None,
    ) -> Any:
        """Evaluate as ``p(points)``, or with an argument for each axis: ``p(x, y)``.

        A NaN or infinite point gives NaN.

        Parameters
        ----------
        x, y, z, *more : array_like
            Points of shape (..., dimension), or an array for each axis, which broadcast together.
            On a line, only the last axis of an array like (N, 1) is taken to list coordinates.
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
        point = (x, y, z, *more) if more or z is not None else (x,) if y is None else (x, y)
        plain = out is None and workers is None and len(point) == self.dimension
        if plain and _NUMBERS.issuperset(map(type, point)):
            values = self._at_point(tuple(map(float, point)))
            if values is not None:
                return values.reshape(self.batch_shape)[()]
        return self._at_points((x, y, z, *more), workers, out)

    def _at_point(self, point: tuple[float, ...]) -> Array | None:
        """Return each frame's value at one point, if there is a quick way to."""
        return None

    @serial_blas
    def _at_points(self, given: Sequence[Any], workers: int | None, out: Array | None) -> Any:
        dask = _backend_for(*given, computing=out is not None)
        if dask is not None:
            return dask.at_lazy_points(self, given, workers, out)
        points = coordinates(given, self.dimension)
        threads = self._threads(workers)
        result = self._produce(
            lambda target: self._in_chunks(points, target, threads), points[0].shape, out, points
        )
        return result[()] if out is None else result

    def _in_chunks(self, points: Sequence[Array], out: Array, workers: int) -> None:
        """Do as `_evaluate`, for any number of points of any shape and type."""
        views = [flat_view(axis) for axis in points]
        count = points[0].size
        step = min(self._chunk, _CHUNK) if any(view is None for view in views) else self._chunk
        if len(out) > 1 and step < count:
            step = max(min(step, 4 * _CHUNK // len(out)), _LEAST_CHUNK)
        for start in range(0, count, step):
            part = slice(start, start + step)
            chunk = [
                axis.flat[part].astype(np.float64) if view is None else view[part]
                for axis, view in zip(points, views, strict=True)
            ]
            block = out[:, part]
            result = block if block.flags.c_contiguous else np.empty(block.shape, self.dtype)
            self._evaluate(chunk, result, workers)
            if result is not block:
                block[...] = result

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
    ) -> "DataArray": ...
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

    def _on_raster(self, axes: Sequence[Array], workers: int | None, out: Array | None) -> Any:
        threads = self._threads(workers)
        shape = tuple(map(len, axes))[::-1]
        return self._produce(lambda target: self._raster(axes, target, threads), shape, out, axes)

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
        given = dx, dy, dz, *more
        if len(given) > len(AXES):
            raise ValueError(f"a derivative has at most {len(AXES)} orders, not {len(given)}")
        orders = [
            as_integer(order, f"d{axis}", 0) for order, axis in zip(given, AXES, strict=False)
        ]
        for axis, order in zip(AXES[self.dimension :], orders[self.dimension :], strict=False):
            if order:
                kind = "the plane" if self.dimension == 2 else ", ".join(AXES[: self.dimension])
                raise ValueError(f"a function of {kind} has no derivative in {axis}")
        return self._derivative((*orders, *[0] * len(AXES))[: self.dimension])

    def section(
        self, origin: ArrayLike, u: ArrayLike, v: ArrayLike, w: ArrayLike | None = None
    ) -> "Interpolant[Result]":
        """Return a plane through a volume: the function ``p(origin + a u + b v)`` of a and b.

        In four dimensions or more, `w` makes the section a volume. One that no period lies in is a
        quasicrystal.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> p = fl.interpolate(fl.bcc(4), fl.bcc(4).sample(lambda x, y, z: np.cos(2 * np.pi * z)))
        >>> print(p.section([0, 0, 0.25], [1, 0, 0], [0, 1, 1])(0.3, 0.25).round(12))
        -1.0
        """
        named = {"origin": origin, "u": u, "v": v} | ({} if w is None else {"w": w})
        if self.dimension < len(named):
            raise ValueError(
                "a section is a plane through a volume, or a volume in more dimensions, and this "
                f"function has only {self.dimension}"
            )
        start, *vectors = (
            as_finite(vector, name, (self.dimension,)) for name, vector in named.items()
        )
        if not determinant(whole_gram(np.transpose(vectors))):
            of_w = "" if w is None else ", and w must leave it"
            raise ValueError(f"u and v must span a plane{of_w}")
        return self._section(start, np.array(vectors))

    def _section(self, origin: Array, directions: Array) -> "Interpolant[Result]":
        return Section(self, origin, directions)

    def _bounding_box(self) -> Array:
        if self._traits.bounding_box is None:
            raise ValueError("this interpolant has no outline to draw")
        return self._traits.bounding_box

    def _along(self, directions: Array, orders: tuple[int, ...]) -> Self:
        """Return a volume's derivative of some orders along some directions."""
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
    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        """Fill `out`, contiguous (frames, points), from a 1-D array for each axis."""

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        mesh = np.meshgrid(*axes[::-1], indexing="ij", sparse=True)[::-1]
        self._at_points(mesh, workers, out.reshape(*self.batch_shape, *map(len, axes[::-1])))

    @abstractmethod
    def _derivative(self, orders: tuple[int, ...]) -> Self: ...


class Section(Interpolant[Result]):
    """A volume at origin + (a, b) @ directions. It shares the volume's fine grid."""

    _chunk = 2**20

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
            space = [
                sum(map(np.multiply, steps, points), start)
                for start, steps in zip(self._origin, self._directions.T, strict=True)
            ]
        self._volume._evaluate(space, out, workers)

    def _section(self, origin: Array, directions: Array) -> Interpolant[Result]:
        start = self._origin + origin @ self._directions
        return Section(self._volume, start, directions @ self._directions)

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        volume = self._volume._along(self._directions, orders)
        return type(self)(volume, self._origin, self._directions)


def _one_period_around(grid: Grid, directions: Array) -> Array:
    """Return the box that reaches the grid's longest period each way along each direction."""
    half = lengths(grid.A, axis=0).max() / lengths(directions)
    return np.array([-half, half])


def traits_of(p: Interpolant[object]) -> Traits:
    """Return the record that an interpolant was built from."""
    return p._traits


def bounding_box(p: Interpolant[object]) -> Array:
    """Return the low and the high corner of a picture of an interpolant that has no grid."""
    return p._bounding_box()
