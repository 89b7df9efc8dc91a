"""Hashable descriptions of the linear maps that the *frameworks*, JAX and PyTorch, differentiate.

Each is a function y = A(p) x, which is linear in the values x and may depend on points p. A
framework needs two more maps to differentiate it: the adjoint A(p)ᴴ, and the *slopes*
A_i = ∂A/∂p_i, where p_i is coordinate i of every point. A map that depends on no points is given an
empty array for p.

The maps serve `evaluate`, `fft`, `ifft` and `apply`, in `fastlattice.jax` and `fastlattice.torch`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from fastlattice._geometry.folded import any_geometry
from fastlattice._gradients.maps import InterpolantAtPoints, SciPyMap
from fastlattice._gradients.not_finite import apply_to_any_numbers, spread_from_any_points
from fastlattice._solvers.arguments import SpectralGrid, check_spectral
from fastlattice._solvers.grid_maps import ForwardTransform, InverseTransform
from fastlattice._support.blas import serial_blas
from fastlattice._support.linear_map import LinearMap, Workload
from fastlattice._support.scalars import as_positive
from fastlattice._support.shapes import batch_shape
from fastlattice._support.types import Array

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_EVERY_CORE = Workload()


@dataclass(frozen=True, kw_only=True)
class DifferentiableMap(ABC):
    """The function (x, p) ↦ A(p) x, or its adjoint (y, p) ↦ A(p)ᴴ y, for a `LinearMap` A(p).

    A framework traces the points p, shape (P, d), as it does x. So this record holds only what is
    known before tracing, and makes A(p) when it is called. Records with equal fields are equal, so
    that JAX finds what it has already compiled. A SciPy operator is equal only to itself.
    """

    #: The trailing axes of the argument. Any axes before them are a batch.
    argument_shape: tuple[int, ...]
    #: The axes that take their place in the result.
    result_shape: tuple[int, ...]
    is_adjoint: bool = False

    @abstractmethod
    def map_at(self, points: Array) -> LinearMap:
        """Return A(p). It must take any number of leading axes."""

    def slopes(self) -> list[Self]:
        """Return A_i for each coordinate i of the points. A map without points has none."""
        return []

    @property
    def adjoint(self) -> Self:
        """The same map with A and Aᴴ exchanged."""
        return replace(
            self,
            argument_shape=self.result_shape,
            result_shape=self.argument_shape,
            is_adjoint=not self.is_adjoint,
        )

    def batch(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Check the shape of an argument, and return its leading axes."""
        stand_in = np.broadcast_to(0, tuple(shape))  # It has the shape, and takes no memory.
        return batch_shape(stand_in, self.argument_shape)

    @serial_blas
    def __call__(self, x: Array, points: Array) -> Array:
        """Apply the map to each frame of x. A frame that is not finite raises no error.

        The result has the dtype of x, so x must already be complex if the map is.
        """
        shape = self.batch(x.shape) + self.result_shape
        if x.size == 0 or 0 in shape:
            return np.zeros(shape, x.dtype)
        return apply_to_any_numbers(self._apply, x, points, self.argument_shape).reshape(shape)

    def _apply(self, x: Array, points: Array) -> Array:
        linear = self.map_at(points)
        if self.is_adjoint:
            return linear.adjoint(x, _EVERY_CORE)
        return linear.forward(x, _EVERY_CORE)


@dataclass(frozen=True)
class Sampling(DifferentiableMap):
    """The map of `evaluate`: a grid's interpolant, or its derivative of some `orders`, at points.

    Each result depends on its own point alone. Its slope along an axis is therefore the same
    map, with the order along that axis raised by one.
    """

    grid: SpectralGrid
    tol: float | None
    orders: tuple[int, ...]

    @classmethod
    def of(cls, grid: SpectralGrid, points_shape: tuple[int, ...], tol: float | None) -> Self:
        """Check the arguments of `evaluate`, and return its map to the flattened points."""
        check_spectral(grid)
        dimension = any_geometry(grid).dimension
        if points_shape[-1:] != (dimension,):
            raise ValueError(
                f"points must have shape (..., {dimension}), not {points_shape}; "
                "put the coordinates on the last axis"
            )
        if tol is not None:
            tol = as_positive(tol, "tol")
        count = math.prod(points_shape[:-1])
        return cls(grid, tol, (0,) * dimension, argument_shape=grid.shape, result_shape=(count,))

    def map_at(self, points: Array) -> LinearMap:
        return InterpolantAtPoints(self.grid, points, self.tol, self.orders)

    def _apply(self, x: Array, points: Array) -> Array:
        if self.is_adjoint:
            # Unlike evaluation, its adjoint cannot itself take points that are not finite.
            return spread_from_any_points(super()._apply, x, points)
        return super()._apply(x, points)

    def slopes(self) -> list[Self]:
        raised_orders = np.eye(len(self.orders), dtype=int) + self.orders
        return [replace(self, orders=tuple(orders)) for orders in raised_orders.tolist()]


@dataclass(frozen=True)
class FourierTransform(DifferentiableMap):
    """The map of `fft` or of `ifft`."""

    grid: SpectralGrid
    inverse: bool
    linear: LinearMap = field(compare=False, repr=False)

    @classmethod
    def of(cls, grid: SpectralGrid, *, inverse: bool) -> Self:
        """Check the grid, and return its forward or inverse transform."""
        check_spectral(grid)
        linear = InverseTransform(grid) if inverse else ForwardTransform(grid)
        return cls(
            grid,
            inverse,
            linear,
            argument_shape=linear.input_shape,
            result_shape=linear.output_shape,
        )

    def map_at(self, points: Array) -> LinearMap:
        return self.linear


@dataclass(frozen=True)
class OperatorProduct(DifferentiableMap):
    """The map of `apply`: the product with a SciPy operator, or with any matrix."""

    operator: LinearOperator

    @classmethod
    def of(cls, matrix: object) -> Self:
        """Take anything that SciPy can treat as an operator."""
        from scipy.sparse.linalg import aslinearoperator

        operator = aslinearoperator(matrix)
        return cls(operator, argument_shape=operator.shape[1:], result_shape=operator.shape[:1])

    @property
    def is_complex(self) -> bool:
        return bool(self.operator.dtype.kind == "c")

    def map_at(self, points: Array) -> LinearMap:
        return SciPyMap(self.operator)
