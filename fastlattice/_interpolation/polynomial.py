"""Algebraic polynomials, evaluated as periodic series behind a change of variables."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.polynomial import chebyshev

from fastlattice._geometry.algebraic import DeltoidGrid, XuGrid
from fastlattice._geometry.symmetry import mapped
from fastlattice._interpolation.triangle import FoldedInterpolant, triangle_means, wave_table
from fastlattice._special.deltoid import chebyshev_t, from_deltoid
from fastlattice._support.checks import Array
from fastlattice._transforms import transform

_BASIS_VALUES = 2**20  # the size of one block of a basis matrix


class PolynomialInterpolant(FoldedInterpolant):
    """Outside its domain a polynomial has no angles, so there it is summed term by term.

    Derivatives are taken on the coefficients. The chain rule would divide by a Jacobian that
    vanishes on the boundary.
    """

    grid: XuGrid | DeltoidGrid
    _chunk = 2**19

    def _at_point(self, point: tuple[float, ...]) -> None:
        return None

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        x, y = points
        u, v = self._angles(x, y, workers)
        self._series.evaluate((u, v), out, workers)
        outside = np.flatnonzero(np.isnan(u + v) & np.isfinite(x) & np.isfinite(y))
        step = max(_BASIS_VALUES // self._basis_width, 32)
        for start in range(0, len(outside), step):
            part = outside[start : start + step]
            with np.errstate(over="ignore", invalid="ignore"):
                out[:, part] = self._summed(x[part], y[part], workers)

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        self(
            axes[0],
            axes[1][:, None],
            workers=workers,
            out=out.reshape(*self.batch_shape, len(axes[1]), -1),
        )

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        coefficients = self._stacked_coefficients
        for axis, order in enumerate(orders):
            for _ in range(min(order, self.grid.n + 1)):
                coefficients = self._differentiated(coefficients, axis)
        if sum(orders) > self.grid.n:
            coefficients = 0 * coefficients
        kind: Any = "irfft" if self.dtype.kind == "f" else "ifft"
        values = transform(self._geometry, kind, coefficients, "forward", workers=self._workers)
        values = values.astype(self.dtype).reshape(*self.batch_shape, self.grid.size)
        return self._like(self.grid, values)

    def integral(self) -> Array:
        total = self._stacked_coefficients @ self._means() * self.grid.area
        return self._per_frame((total.real if self.dtype.kind == "f" else total).astype(self.dtype))

    @property
    @abstractmethod
    def _basis_width(self) -> int:
        """The numbers that `_summed` holds for each point."""

    @abstractmethod
    def _angles(self, x: Array, y: Array, workers: int) -> tuple[Array, Array]:
        """Return the series' coordinates of points, with NaN for those outside the domain."""

    @abstractmethod
    def _summed(self, x: Array, y: Array, workers: int) -> Array: ...

    @abstractmethod
    def _differentiated(self, coefficients: Array, axis: int) -> Array: ...

    @abstractmethod
    def _means(self) -> Array:
        """Return the unweighted mean of each basis polynomial over the domain."""


class XuInterpolant(PolynomialInterpolant):
    @property
    def _basis_width(self) -> int:
        return self.grid.n + 1

    def _scaled(self, coordinates: Array, axis: int) -> Array:
        low, high = self.grid.vertices[::2, axis]
        return ((coordinates - low) - (high - coordinates)) / (high - low)

    def _angle(self, coordinates: Array, axis: int) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return np.arccos(self._scaled(coordinates, axis)) * (0.5 / np.pi)

    def _angles(self, x: Array, y: Array, workers: int) -> tuple[Array, Array]:
        return self._angle(x, 0), self._angle(y, 1)

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        u, v = self._angles(axes[0], axes[1], workers)
        if np.isnan(u.sum() + v.sum()):
            super()._raster(axes, out, workers)
        else:
            self._series.raster((u, v), out, workers)

    def _square(self, coefficients: Array) -> Array:
        square = np.zeros((len(coefficients), *[self.grid.n + 1] * 2), coefficients.dtype)
        square[:, *self._geometry.k.T] = coefficients
        return square

    def _summed(self, x: Array, y: Array, workers: int) -> Array:
        across, down = (
            chebyshev.chebvander(self._scaled(each, axis), self.grid.n)
            for axis, each in enumerate((x, y))
        )
        return np.array(
            [((across @ c) * down).sum(axis=1) for c in self._square(self._stacked_coefficients)]
        )

    def _differentiated(self, coefficients: Array, axis: int) -> Array:
        scale = 2 / np.ptp(self.grid.vertices[:, axis])
        lower = chebyshev.chebder(self._square(coefficients), scl=scale, axis=axis + 1)
        padding = [(0, int(each == axis + 1)) for each in range(3)]
        return np.pad(lower, padding)[:, *self._geometry.k.T]

    def _means(self) -> Array:
        even = self._geometry.k % 2 == 0
        return (even / np.where(even, 1.0 - self._geometry.k**2, 1)).prod(axis=1)


class DeltoidInterpolant(PolynomialInterpolant):
    @property
    def _basis_width(self) -> int:
        return self.grid.size

    def _angles(self, x: Array, y: Array, workers: int) -> tuple[Array, Array]:
        t1, t2, _ = from_deltoid(x, y, workers=workers).T
        return (2 * t1 + t2) / np.sqrt(3), t2

    def _summed(self, x: Array, y: Array, workers: int) -> Array:
        k1, _, k3 = self.grid.frequencies.T[..., None]
        total = self._stacked_coefficients @ chebyshev_t(-k3, k1, x, y, workers=workers)
        return total.real if self.dtype.kind == "f" else total

    def _differentiated(self, coefficients: Array, axis: int) -> Array:
        """Return ∂f/∂x = {f, y} / {x, y} or ∂f/∂y = {x, f} / {x, y}, for Jacobians {,} in t.

        {φ_k, φ_l} is proportional to (k × l) φ_(k+l), and {x, y} to φ_(1,1) Π (1 - φ_-α) over the
        three positive roots α. Dividing by such a factor is a running sum along α.
        """
        table = wave_table(self._geometry, coefficients.astype(np.clongdouble), margin=3)
        table = np.fft.fftshift(table, axes=(1, 2))
        middle = table.shape[1] // 2
        k1, k2 = np.ogrid[-middle : middle + 1, -middle : middle + 1]
        jacobian = np.zeros_like(table)
        for l1, l2 in ((0, 1), (1, -1), (-1, 0)):  # z = x + iy is the mean of these three waves
            for sign in (1, -1):
                weight = 3 * sign if axis == 0 else -3j
                term = weight * sign * (k1 * l2 - k2 * l1) * table
                jacobian += np.roll(term, (sign * l1, sign * l2), axis=(1, 2))
        for k in range(2 * middle - 1, -1, -1):
            jacobian[:, k, :-1] += jacobian[:, k + 1, 1:]
        for view in (jacobian, jacobian.swapaxes(1, 2)):
            for k in range(2 * middle - 2, -1, -1):
                view[:, k, 1:] += view[:, k + 2, :-1]
        wedge = self._geometry.k
        images = np.array([1, 3, 6])[np.count_nonzero(wedge, axis=1)]
        return (jacobian[:, *(wedge + middle + 1).T] * images).astype(complex)

    def _means(self) -> Array:
        # The Jacobian of the map is a multiple of TS_(1, 1, -2).
        k1, k2 = self._geometry.k.T
        elements = self._geometry.group.elements(self._geometry.frequency_wedge.cell.basis)
        total = np.zeros(len(k1), complex)
        for matrix, _ in elements:
            a, b = mapped(matrix, self._geometry.k)
            for other, sign in elements:
                total += sign * triangle_means(a + other[0].sum(), b + other[1].sum())
        return total / total[(k1 == 0) & (k2 == 0)]
