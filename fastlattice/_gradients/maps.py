"""Each map is linear in its first argument, keeps its type, and may depend on points (P, d)."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fastlattice._geometry.folded import any_geometry
from fastlattice._interpolation.build import interpolate
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._solvers.matrices import spread
from fastlattice._solvers.symbols import SpectralGrid, check_spectral
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, as_positive, batch_shape
from fastlattice._transforms import shapes, transform


@dataclass(frozen=True, kw_only=True)
class Map(ABC):
    """It takes the trailing axes `before` to `after`, or else is the adjoint of that.

    Maps that do the same are equal, so that JAX finds what it has compiled for one.
    """

    before: tuple[int, ...]
    after: tuple[int, ...]
    backward: bool = False

    @property
    def adjoint(self) -> Self:
        return replace(self, before=self.after, after=self.before, backward=not self.backward)

    def batch(self, x: Any) -> tuple[int, ...]:
        return tuple(batch_shape(np.broadcast_to(0, tuple(x.shape)), self.before))

    def slopes(self) -> list[Self]:
        """Return the derivatives in each coordinate of the points."""
        return []

    @serial_blas
    def __call__(self, x: Array, points: Array) -> Array:
        shape = self.batch(x) + self.after
        if not (x.size and all(shape)):
            return np.zeros(shape, x.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            with suppress(ValueError):  # any other cause than the numbers' range is raised below
                return self._apply(x, points).astype(x.dtype, copy=False).reshape(shape)
            return self._apply_out_of_range(x, points).reshape(shape)

    def _apply_out_of_range(self, x: Array, points: Array) -> Array:
        """Give NaN for each frame that is not finite, and infinity for a result that overflows.

        The frameworks expect that in place of an error: a loss scaler looks for such gradients,
        and one member of a batch must not stop the others.
        """
        frames = x.reshape(-1, math.prod(self.before))
        is_finite = np.isfinite(frames).all(axis=1, keepdims=True)
        frames = np.where(is_finite, frames, 0)
        # Half the range of exponents leaves room for any sum, and a power of two rounds nothing.
        large = 2.0 ** (np.finfo(x.dtype).maxexp // 2)
        scales = np.where(abs(frames).max(axis=1, keepdims=True) > large, large, 1)
        scaled = (frames / scales).astype(x.dtype).reshape(-1, *self.before)
        result = self._apply(scaled, points).reshape(len(frames), -1) * scales
        return np.where(is_finite, result, np.nan).astype(x.dtype)

    @abstractmethod
    def _apply(self, x: Array, points: Array) -> Array: ...


@dataclass(frozen=True)
class Sampling(Map):
    grid: SpectralGrid
    tol: float | None
    orders: tuple[int, ...]

    @classmethod
    def of(cls, grid: SpectralGrid, shape: tuple[int, ...], tol: float | None) -> "Sampling":
        """Take the shape of the points."""
        check_spectral(grid)
        if shape[-1:] != (size := any_geometry(grid).dimension,):
            raise ValueError(f"points must have shape (..., {size}), not {shape}")
        tol = None if tol is None else as_positive(tol, "tol")
        return cls(grid, tol, (0,) * size, before=grid.shape, after=(int(np.prod(shape[:-1])),))

    def slopes(self) -> list[Self]:
        steps = np.eye(len(self.orders), dtype=int) + self.orders
        return [replace(self, orders=tuple(orders)) for orders in steps.tolist()]

    def _apply(self, x: Array, points: Array) -> Array:
        if self.backward:
            return self._spread(x.reshape(-1, len(points)), points)
        p = interpolate(self.grid, x, self.tol)
        return (p.derivative(*self.orders) if any(self.orders) else p)(points)

    def _spread(self, strengths: Array, points: Array) -> Array:
        """A point that is not finite makes NaN of the frames in which it has any strength."""
        tol = checked_tolerance(self.tol, strengths.dtype, any_geometry(self.grid).reach)
        if np.isfinite(points).all():
            return spread(self.grid, points, strengths, tol, self.orders)
        is_lost = ~np.isfinite(points).all(axis=1)
        finite_points = np.where(is_lost.reshape(-1, 1), 0, points)
        result = spread(self.grid, finite_points, strengths, tol, self.orders)
        result[strengths[:, is_lost].any(axis=1)] = np.nan
        return result


@dataclass(frozen=True)
class Transform(Map):
    grid: SpectralGrid
    inverse: bool

    @classmethod
    def of(cls, grid: SpectralGrid, inverse: bool) -> "Transform":
        check_spectral(grid)
        before, after = shapes(any_geometry(grid), "ifft" if inverse else "fft", "rect")
        return cls(grid, inverse, before=before, after=after)

    def _apply(self, x: Array, points: Array) -> Array:
        geometry: Any = any_geometry(self.grid)
        if not self.backward:
            return transform(geometry, "ifft" if self.inverse else "fft", x)
        # Each is the other's adjoint, but for the weights of a folded grid.
        folded = geometry is not geometry.space
        nodes, modes = (
            (geometry.node_wedge.weights, geometry.frequency_wedge.weights) if folded else (1, 1)
        )
        if self.inverse:
            return transform(geometry, "fft", x / nodes if folded else x, "forward") / modes
        result = transform(geometry, "ifft", x * modes if folded else x, "forward")
        return result * nodes if folded else result


@dataclass(frozen=True)
class Product(Map):
    operator: Any

    @classmethod
    def of(cls, operator: Any) -> "Product":
        from scipy.sparse.linalg import aslinearoperator

        linear = aslinearoperator(operator)
        return cls(linear, before=linear.shape[1:], after=linear.shape[:1])

    @property
    def is_complex(self) -> bool:
        return bool(self.operator.dtype.kind == "c")

    def _apply(self, x: Array, points: Array) -> Array:
        columns = x.reshape(-1, x.shape[-1]).T
        return np.asarray(
            (self.operator.rmatmat if self.backward else self.operator.matmat)(columns)
        ).T
