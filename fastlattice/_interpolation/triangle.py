"""Interpolants on folded grids, and the triangle's."""

import math
from typing import Self

import numpy as np

from fastlattice._geometry.chamber import Fold
from fastlattice._geometry.folded import AnyGrid
from fastlattice._geometry.symmetry import mapped
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.series import Series
from fastlattice._interpolation.trigonometric import SeriesInterpolant, node_mean
from fastlattice._support.checks import Array, warn
from fastlattice._transforms import unit_roots


def triangle_means(k1: Array, k2: Array) -> Array:
    """Return the mean of each wave φ_k over the triangle: a divided difference of exponentials."""

    def along_side(thirds: Array) -> Array:
        angle = 2j * np.pi / 3 * np.where(thirds, thirds, 1)
        return np.where(thirds, (unit_roots(thirds, 3) - 1) / angle, 1)

    gap = np.where(k1 == k2, 3 * k1, k2 - k1)
    rise = np.where(k1 == k2, 1, along_side(k1 + 2 * k2) - along_side(2 * k1 + k2))
    return np.where(gap, rise / (1j * np.pi / 3 * np.where(gap, gap, 1)), 1)


def wave_table(fold: Fold, coefficients: Array, margin: int = 0) -> Array:
    """Return [frame, k1, k2], the coefficient of each wave. Negative k count from the end."""
    side = 2 * (int(np.abs(fold.k).sum(axis=1).max(initial=0)) + margin) + 1
    table = np.zeros((len(coefficients), side, side), coefficients.dtype)
    share = coefficients / fold.group.order * (-1j if fold.odd else 1)
    for matrix, sign in fold.group.elements(fold.frequency_wedge.cell.basis):
        table[:, *mapped(matrix, fold.k)] += -share if fold.odd and sign < 0 else share
    return table


class FoldedInterpolant(SeriesInterpolant):
    """A periodic series that has the symmetry of a folded grid."""

    def resample(self, other_grid: AnyGrid) -> Self:
        if type(other_grid) is not type(self.grid):
            raise TypeError(
                f"other_grid must be a {type(self.grid).__name__}; for any other grid, "
                "evaluate at its points with p(grid.points)"
            )
        return self._like(other_grid, self(other_grid.points))

    @property
    def _stacked_coefficients(self) -> Array:
        return self.coefficients.reshape(math.prod(self.batch_shape), len(self._geometry.k))

    def _node_values(self) -> Array:
        space = self._geometry.space
        return self._sampled(space)[..., *space.torus.node_index(*self._geometry.nodes.T)]

    def _expand(self) -> Series:
        band = band_of(self._geometry.space, self.dtype.kind == "f")
        k1, k2 = band.frequencies().T
        # A sine grid leaves out the outermost waves, so the table needs room for them.
        table = wave_table(self._geometry, self._stacked_coefficients, margin=3)
        terms = table[:, k1, k2].astype(self.dtype.char.upper(), copy=False)
        return Series(band, terms, self._series_tol, self._geometry.origin)


class TriangleInterpolant(FoldedInterpolant):
    """A sum of generalized cosines or sines, or one of its derivatives."""

    def integral(self) -> Array:
        means = triangle_means(*self._series.band.frequencies().T)
        return self._per_frame(self._series.weighted_sum(means * self.grid.area))

    def mean(self) -> Array:
        if self._geometry.odd or isinstance(self._source, Series):
            return super().mean()
        return node_mean(self.values, self._geometry.node_wedge.weights / self._geometry.space.size)

    @property
    def coefficients(self) -> Array:
        if isinstance(self._source, Series):
            warn_outside_basis("coefficients")
        return self._coefficients

    def resample(self, other_grid: AnyGrid) -> Self:
        if isinstance(self._source, Series):
            warn_outside_basis("resample")
        return super().resample(other_grid)

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        return super()._derivative(orders) if any(orders) else self


def warn_outside_basis(what: str) -> None:
    warn(
        f"a derivative on the triangle is not a sum of its cosines or sines, so `{what}` is not "
        "exact; evaluate the derivative itself, or resample before differentiating",
    )
