"""Interpolants on folded grids, and the triangle's.

A folded grid's basis functions are sums of waves φ_k over the orbits of its group G. On the
triangle they are the generalized cosines and sines

    TC_k = (1/|G|) Σ_g φ_gk,    TS_k = (1 / i|G|) Σ_g det(g) φ_gk,

of Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar domains". So an interpolant's
coefficients unfold into an ordinary periodic series, which is evaluated like any other.

On the triangle, φ_k = exp(2πi k·t / 3), for homogeneous coordinates t and k = (k1, k2, -k1 - k2).
"""

from __future__ import annotations

import math
from typing import Self

import numpy as np

from fastlattice._geometry.fold import Fold
from fastlattice._geometry.folded import AnyGrid
from fastlattice._geometry.symmetry import apply_matrix
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.series import Series
from fastlattice._interpolation.trigonometric import SeriesInterpolant, node_mean
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn
from fastlattice._transforms import unit_roots

# A table of waves goes this many frequencies beyond the basis's own. A sine grid's band has outer
# waves that its basis lacks, and differentiating on the deltoid moves waves outwards.
_TABLE_MARGIN = 3


def triangle_means(k1: Array, k2: Array) -> Array:
    """Return the mean of each wave φ_k over the triangle.

    It is a divided difference of exponentials. With E(m) = (exp(2πi m/3) - 1) / (2πi m/3),

        mean = (E(k1 + 2 k2) - E(2 k1 + k2)) / (πi (k2 - k1) / 3).

    Its limit for k1 = k2 is 1 / (πi k1), and both E(0) and the mean for k = 0 are 1.
    """

    def side_mean(m: Array) -> Array:
        exponent = 2j * np.pi / 3 * np.where(m, m, 1)
        return np.where(m, (unit_roots(m, 3) - 1) / exponent, 1)

    numerator = np.where(k1 == k2, 1, side_mean(k1 + 2 * k2) - side_mean(2 * k1 + k2))
    thirds = np.where(k1 == k2, 3 * k1, k2 - k1)
    denominator = 1j * np.pi / 3 * np.where(thirds, thirds, 1)
    return np.where(thirds, numerator / denominator, 1)


def wave_table(fold: Fold, coefficients: Array) -> Array:
    """Unfold a stack of a basis's coefficients into those of the waves, table[frame, k1, k2].

    Negative frequencies count from the end, as in an FFT.
    """
    max_frequency = int(np.abs(fold.k).sum(axis=1).max(initial=0))
    side = 2 * (max_frequency + _TABLE_MARGIN) + 1
    table = np.zeros((len(coefficients), side, side), coefficients.dtype)
    per_image = coefficients / fold.group.order * (-1j if fold.odd else 1)
    for matrix, sign in fold.group.elements(fold.frequency_wedge.cell.basis):
        table[:, *apply_matrix(matrix, fold.k)] += (
            -per_image if fold.odd and sign < 0 else per_image
        )
    return table


class FoldedInterpolant(SeriesInterpolant):
    """An interpolant on a folded grid, as a periodic series that has the grid's symmetry."""

    def resample(self, other_grid: AnyGrid) -> Self:
        if type(other_grid) is not type(self.grid):
            raise TypeError(
                f"other_grid must be a {type(self.grid).__name__}; for any other grid, "
                f"such as this {type(other_grid).__name__}, "
                "evaluate at its points with p(grid.points)"
            )
        return self._like(other_grid, self(other_grid.points))

    @property
    def _fold(self) -> Fold:
        geometry = self._geometry
        assert isinstance(geometry, Fold)
        return geometry

    @property
    def _stacked_coefficients(self) -> Array:
        """The coefficients, with the shape (frames, basis functions)."""
        return self.coefficients.reshape(math.prod(self.batch_shape), len(self._fold.k))

    def _node_values(self) -> Array:
        periodic = self._fold.space
        return self._sampled(periodic)[..., *periodic.torus.node_index(*self._fold.nodes.T)]

    def _expand(self) -> Series:
        fold = self._fold
        band = band_of(fold.space, real=self.dtype.kind == "f")
        k1, k2 = band.frequencies().T
        table = wave_table(fold, self._stacked_coefficients)
        complex_type = self.dtype.char.upper()
        terms = table[:, k1, k2].astype(complex_type, copy=False)
        return Series(band, terms, self._series_tol, fold.origin)


class TriangleInterpolant(FoldedInterpolant):
    """A sum of generalized cosines or sines, or a derivative of one.

    A derivative lacks the triangle's symmetry. It is still evaluated and integrated exactly, but
    its values at the nodes no longer determine it.
    """

    def integral(self) -> Array:
        means = triangle_means(*self._series.band.frequencies().T)
        return self._per_frame(self._series.weighted_sum(means * self.grid.area))

    def mean(self) -> Array:
        fold = self._fold
        if fold.odd or self._is_derivative:
            return super().mean()
        # A sum of cosines has the same mean over the whole period, where the mean of its values at
        # the nodes is exact.
        return node_mean(self.values, fold.node_wedge.weights / fold.space.size)

    @property
    def coefficients(self) -> Array:
        if self._is_derivative:
            warn_outside_basis("coefficients")
        return self._coefficients

    def resample(self, other_grid: AnyGrid) -> Self:
        if self._is_derivative:
            warn_outside_basis("resample")
        return super().resample(other_grid)

    @property
    def _is_derivative(self) -> bool:
        return isinstance(self._source, Series)

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        return super()._derivative(orders) if any(orders) else self


def warn_outside_basis(member: str) -> None:
    """Warn that a method or a property is not exact for a derivative on the triangle."""
    warn(
        f"a derivative on the triangle is not a sum of its cosines or sines, so `{member}` is not "
        "exact; evaluate the derivative itself, or resample before differentiating",
    )
