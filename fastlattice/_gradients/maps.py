"""Each map is linear in its first argument, keeps its type, and may depend on points (P, d)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fastlattice._geometry.folded import any_geometry
from fastlattice._interpolation.build import interpolate
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._solvers.matrices import spread
from fastlattice._solvers.symbols import SpectralGrid, check_spectral
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, batch_shape
from fastlattice._transforms import shapes, transform


@dataclass(frozen=True, eq=False, kw_only=True)
class Map(ABC):
    """It takes the trailing axes `before` to `after`, or else is the adjoint of that."""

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
        return self._apply(x, points).astype(x.dtype, copy=False).reshape(shape)

    @abstractmethod
    def _apply(self, x: Array, points: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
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
        return cls(grid, tol, (0,) * size, before=grid.shape, after=(int(np.prod(shape[:-1])),))

    def slopes(self) -> list[Self]:
        steps = np.eye(len(self.orders), dtype=int) + self.orders
        return [replace(self, orders=tuple(own)) for own in steps.tolist()]

    def _apply(self, x: Array, points: Array) -> Array:
        if self.backward:
            tol = checked_tolerance(self.tol, x.dtype, any_geometry(self.grid).reach)
            return spread(self.grid, points, x.reshape(-1, len(points)), tol, self.orders)
        p = interpolate(self.grid, x, self.tol)
        return (p.derivative(*self.orders) if any(self.orders) else p)(points)


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
class Product(Map):
    operator: Any

    @classmethod
    def of(cls, operator: Any) -> "Product":
        from scipy.sparse.linalg import aslinearoperator

        own = aslinearoperator(operator)
        return cls(own, before=own.shape[1:], after=own.shape[:1])

    @property
    def is_complex(self) -> bool:
        return bool(self.operator.dtype.kind == "c")

    def _apply(self, x: Array, points: Array) -> Array:
        columns = x.reshape(-1, x.shape[-1]).T
        return np.asarray(
            (self.operator.rmatmat if self.backward else self.operator.matmat)(columns)
        ).T
