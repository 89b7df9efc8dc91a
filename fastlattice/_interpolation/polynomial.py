"""Algebraic polynomials, evaluated as periodic series behind a change of variables.

The Chebyshev polynomial T_k(x) is cos(k θ) where x = cos θ. In the same way, a polynomial on a
rectangle or on the deltoid is a symmetric Fourier series in two *angles*. So a point is mapped to
its angles, and that series is evaluated there. See Li, Sun and Xu, "Discrete Fourier analysis with
lattices on planar domains".

On the deltoid, t is a point of the triangle in homogeneous coordinates, and φ_k is the wave
exp(2πi k·t / 3). The generalized cosines TC_k and sines TS_k are sums of those waves, as in
`triangle.py`. A frequency is written as (k1, k2), or with its third entry k3 = -k1 - k2.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from fastlattice._geometry.algebraic import DeltoidGrid, XuGrid
from fastlattice._geometry.symmetry import apply_matrix
from fastlattice._interpolation.base import POINTS_PER_CHUNK
from fastlattice._interpolation.triangle import FoldedInterpolant, triangle_means, wave_table
from fastlattice._special.deltoid import chebyshev_t, from_deltoid
from fastlattice._support.types import Array
from fastlattice._transforms import Kind, transform

# Points outside the domain are taken in blocks with this many values of the basis, to bound memory.
_BASIS_VALUES = 2**20
# However large the basis is, a block has this many points, or its overhead would show.
_MIN_BLOCK = 32

# The deltoid's z = x + iy is the mean of the waves with these frequencies.
_WAVES_OF_Z = ((0, 1), (1, -1), (-1, 0))
# The size of the orbit of (k1, k2), by how many of the two are not zero.
_ORBIT_SIZES = np.array([1, 3, 6])


class PolynomialInterpolant(FoldedInterpolant):
    """A polynomial in x and y, held as a series in the angles of its domain.

    A point outside the domain has no real angles, so there the basis is summed term by term.
    Derivatives are taken on the coefficients, since the chain rule would divide by a Jacobian that
    vanishes on the boundary.
    """

    grid: XuGrid | DeltoidGrid
    _chunk = POINTS_PER_CHUNK // 2  # Finding the angles takes several temporary arrays.

    def integral(self) -> Array:
        total = self._stacked_coefficients @ self._basis_means() * self.grid.area
        if self.dtype.kind == "f":
            total = total.real
        return self._per_frame(total.astype(self.dtype))

    def _at_point(self, point: tuple[float, ...]) -> None:
        """Decline the series' quick route, which would take the point for its angles."""
        return None

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        x, y = points
        u, v = self._angles(x, y, workers)
        self._series.evaluate((u, v), out, workers)

        outside = np.flatnonzero(np.isnan(u + v) & np.isfinite(x) & np.isfinite(y))
        block_size = max(_BASIS_VALUES // self._basis_values_per_point, _MIN_BLOCK)
        for start in range(0, len(outside), block_size):
            block = outside[start : start + block_size]
            with np.errstate(over="ignore", invalid="ignore"):
                out[:, block] = self._sum_basis(x[block], y[block], workers)

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        xs, ys = axes
        images = out.reshape(*self.batch_shape, len(ys), len(xs))
        self(xs, ys[:, None], workers=workers, out=images)

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        degree = self.grid.n
        coefficients = self._stacked_coefficients
        for axis, order in enumerate(orders):
            for _ in range(min(order, degree + 1)):
                coefficients = self._differentiated(coefficients, axis)
        if sum(orders) > degree:  # Only rounding is left.
            coefficients = 0 * coefficients
        kind: Kind = "irfft" if self.dtype.kind == "f" else "ifft"
        values = transform(self._fold, kind, coefficients, "forward", workers=self._workers)
        values = values.astype(self.dtype).reshape(*self.batch_shape, self.grid.size)
        return self._like(self.grid, values)

    @property
    @abstractmethod
    def _basis_values_per_point(self) -> int:
        """How many numbers `_sum_basis` holds at once for each point."""

    @abstractmethod
    def _angles(self, x: Array, y: Array, workers: int) -> tuple[Array, Array]:
        """Return the series' coordinates of points, with NaN for those outside the domain."""

    @abstractmethod
    def _sum_basis(self, x: Array, y: Array, workers: int) -> Array:
        """Return the values at any points, term by term, with the shape (frames, points)."""

    @abstractmethod
    def _differentiated(self, coefficients: Array, axis: int) -> Array:
        """Return the coefficients of the first derivative of a stack, along x (0) or y (1)."""

    @abstractmethod
    def _basis_means(self) -> Array:
        """Return the unweighted mean of each basis polynomial over the domain."""


class XuInterpolant(PolynomialInterpolant):
    """The polynomial Σ_k c_k T_k1(x) T_k2(y), on a rectangle that is scaled to [-1, 1]².

    It interpolates at the Xu points of a `XuGrid`. Its angles u and v are in turns: x = cos 2πu and
    y = cos 2πv.
    """

    @property
    def _basis_values_per_point(self) -> int:
        return self.grid.n + 1

    def _scaled(self, coordinates: Array, axis: int) -> Array:
        """Map a side of the rectangle to [-1, 1], in a form that is exact at both ends."""
        low, high = self.grid.vertices[::2, axis]
        return ((coordinates - low) - (high - coordinates)) / (high - low)

    def _angle(self, coordinates: Array, axis: int) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return np.arccos(self._scaled(coordinates, axis)) * (0.5 / np.pi)

    def _angles(self, x: Array, y: Array, workers: int) -> tuple[Array, Array]:
        return self._angle(x, axis=0), self._angle(y, axis=1)

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        # A raster within the rectangle is a raster in the angles too.
        u, v = self._angles(axes[0], axes[1], workers)
        if np.isnan(u.sum() + v.sum()):
            super()._raster(axes, out, workers)
        else:
            self._series.raster((u, v), out, workers)

    def _as_matrices(self, coefficients: Array) -> Array:
        """Return a stack's coefficients as c[frame, k1, k2], with zeros beyond the basis."""
        side = self.grid.n + 1
        matrices = np.zeros((len(coefficients), side, side), coefficients.dtype)
        matrices[:, *self._fold.k.T] = coefficients
        return matrices

    def _sum_basis(self, x: Array, y: Array, workers: int) -> Array:
        basis_x = chebyshev.chebvander(self._scaled(x, axis=0), self.grid.n)
        basis_y = chebyshev.chebvander(self._scaled(y, axis=1), self.grid.n)
        matrices = self._as_matrices(self._stacked_coefficients)
        return np.array([((basis_x @ c) * basis_y).sum(axis=1) for c in matrices])

    def _differentiated(self, coefficients: Array, axis: int) -> Array:
        scale = 2 / np.ptp(self.grid.vertices[:, axis])
        derivative = chebyshev.chebder(self._as_matrices(coefficients), scl=scale, axis=axis + 1)
        padding = [(0, 0), (0, 0), (0, 0)]
        padding[axis + 1] = (0, 1)  # The derivative has lost its highest degree along that axis.
        return np.pad(derivative, padding)[:, *self._fold.k.T]

    def _basis_means(self) -> Array:
        """The mean of T_k over [-1, 1] is 1 / (1 - k²) for even k, and 0 for odd k."""
        k = self._fold.k
        is_even = k % 2 == 0
        return (is_even / np.where(is_even, 1.0 - k**2, 1)).prod(axis=1)


class DeltoidInterpolant(PolynomialInterpolant):
    """A sum of generalized Chebyshev polynomials on the deltoid.

    Its angles are the point t of the triangle with x + iy = TC_(0, 1, -1)(t). There each basis
    polynomial is a generalized cosine TC_k(t).
    """

    @property
    def _basis_values_per_point(self) -> int:
        return self.grid.size

    def _angles(self, x: Array, y: Array, workers: int) -> tuple[Array, Array]:
        # The series takes the Cartesian coordinates of the homogeneous t.
        t1, t2, _ = from_deltoid(x, y, workers=workers).T
        return (2 * t1 + t2) / np.sqrt(3), t2

    def _sum_basis(self, x: Array, y: Array, workers: int) -> Array:
        k1, _, k3 = self.grid.frequencies.T[..., None]
        total = self._stacked_coefficients @ chebyshev_t(-k3, k1, x, y, workers=workers)
        return total.real if self.dtype.kind == "f" else total

    def _differentiated(self, coefficients: Array, axis: int) -> Array:
        """Return ∂f/∂x = {f, y} / {x, y} or ∂f/∂y = {x, f} / {x, y}.

        Here {f, g} is the Jacobian determinant of f and g with respect to (t1, t2). The numerator
        and the quotient are found on a table of the coefficients of the waves φ_k. The division is
        a running sum whose terms cancel, so it is done in extended precision.
        """
        table = wave_table(self._fold, coefficients.astype(np.clongdouble))
        table = np.fft.fftshift(table, axes=(1, 2))
        quotient = _jacobian_with_coordinate(table, axis)
        _divide_by_root_factors(quotient)

        # The last factor of {x, y} is φ_(1,1), and dividing by it moves every frequency by one.
        k = self._fold.k
        middle = table.shape[1] // 2
        orbit_sizes = _ORBIT_SIZES[np.count_nonzero(k, axis=1)]
        return (quotient[:, *(k + middle + 1).T] * orbit_sizes).astype(complex)

    def _basis_means(self) -> Array:
        """Each mean is ∫ TC_k J dt / ∫ J dt over the triangle, for the map's Jacobian J.

        J is a multiple of TS_(1, 1, -2), so TC_k J is a multiple of Σ_g Σ_h det(h) φ_(gk + hρ),
        where g and h run over the triangle's group of symmetries, and ρ = (1, 1).
        """
        fold = self._fold
        elements = fold.group.elements(fold.frequency_wedge.cell.basis)
        integrals = np.zeros(len(fold.k), complex)
        for g, _ in elements:
            gk1, gk2 = apply_matrix(g, fold.k)
            for h, sign in elements:
                integrals += sign * triangle_means(gk1 + h[0].sum(), gk2 + h[1].sum())
        is_constant = ~fold.k.any(axis=1)
        return integrals / integrals[is_constant]


def _jacobian_with_coordinate(table: Array, axis: int) -> Array:
    """Return the waves of {f, y} for axis 0, or of {x, f} for axis 1, from those of f.

    The tables have the frequency 0 in the middle. {φ_k, φ_l} is proportional to (k × l) φ_(k+l),
    and x and y are sums of the φ_±l of z. The weights include the constant factor of {x, y}.
    """
    middle = table.shape[1] // 2
    k1, k2 = np.ogrid[-middle : middle + 1, -middle : middle + 1]
    jacobian = np.zeros_like(table)
    for l1, l2 in _WAVES_OF_Z:
        for sign in (1, -1):
            weight = 3 * sign if axis == 0 else -3j
            term = weight * sign * (k1 * l2 - k2 * l1) * table
            jacobian += np.roll(term, (sign * l1, sign * l2), axis=(1, 2))
    return jacobian


def _divide_by_root_factors(table: Array) -> None:
    """Divide a table of waves, in place, by Π_α (1 - φ_-α) for α = (1, 1), (2, -1) and (-1, 2).

    Those α are the positive roots, and {x, y} is proportional to φ_(1,1) times that product. The
    quotient q of f by one factor has q[k] = f[k] + q[k + α], which is a running sum along α.
    """
    side = table.shape[1]
    for row in reversed(range(side - 1)):
        table[:, row, :-1] += table[:, row + 1, 1:]
    for view in (table, table.swapaxes(1, 2)):
        for row in reversed(range(side - 2)):
            view[:, row, 1:] += view[:, row + 2, :-1]
