"""Interpolants on folded grids, and the triangle's."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from fastlattice._checks import Array, frozen, warn
from fastlattice._fftw import unit_roots
from fastlattice._geometry.folded import FoldedGrid
from fastlattice._geometry.symmetry import mapped
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.series import Series
from fastlattice._interpolation.trigonometric import GridInterpolant, node_mean
from fastlattice._transforms.folded import transform


def triangle_means(k1: Array, k2: Array) -> Array:
    """Return the mean of each wave φ_k over the triangle: a divided difference of exponentials."""

    def along_side(thirds: Array) -> Array:
        angle = 2j * np.pi / 3 * np.where(thirds, thirds, 1)
        return np.where(thirds, (unit_roots(thirds, 3) - 1) / angle, 1)

    gap = np.where(k1 == k2, 3 * k1, k2 - k1)
    rise = np.where(k1 == k2, 1, along_side(k1 + 2 * k2) - along_side(2 * k1 + k2))
    return np.where(gap, rise / (1j * np.pi / 3 * np.where(gap, gap, 1)), 1)


def wave_table(grid: FoldedGrid, coefficients: Array, margin: int = 0) -> Array:
    """Return [frame, k1, k2], the coefficient of each wave. Negative k count from the end."""
    side = 2 * (int(np.abs(grid._k).sum(axis=1).max(initial=0)) + margin) + 1
    table = np.zeros((len(coefficients), side, side), coefficients.dtype)
    share = coefficients / grid._group.order * (-1j if grid._odd else 1)
    for matrix, sign in grid._group.elements(grid._frequency_wedge.cell.basis):
        table[:, *mapped(matrix, grid._k)] += -share if grid._odd and sign < 0 else share
    return table


class FoldedInterpolant(GridInterpolant):
    """A periodic series that has the symmetry of a folded grid."""

    @property
    def coefficients(self) -> Array:
        return self._node_coefficients

    @cached_property
    def _node_coefficients(self) -> Array:
        return frozen(transform(self.grid, "fft", self.values, "forward", "rect", self._workers))

    def resample(self, other_grid: Any) -> Self:
        """Return the interpolant of this function's values on another grid of the same class.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> p = fl.interpolate(fl.TriangleGrid(2), np.arange(6.0))
        >>> np.allclose(p.resample(fl.TriangleGrid(9))(0.5, 0.2), p(0.5, 0.2))
        True
        """
        if type(other_grid) is not type(self.grid):
            raise TypeError(
                f"other_grid must be a {type(self.grid).__name__}; for any other grid, "
                "evaluate at its points with p(grid.points)"
            )
        values = self(other_grid.points)
        return type(self)(other_grid, values, self.batch_shape, self._series_tol, self._workers)

    @property
    def _stacked_coefficients(self) -> Array:
        return self.coefficients.reshape(math.prod(self.batch_shape), len(self.grid._k))

    def _node_values(self) -> Array:
        space = self.grid._space
        return self._sampled(space)[..., *space._torus.node_index(*self.grid._nodes.T)]

    def _expand(self) -> Series:
        band = band_of(self.grid._space, self.dtype.kind == "f")
        k1, k2 = band.frequencies().T
        # A sine grid leaves out the outermost waves, so the table needs room for them.
        table = wave_table(self.grid, self._stacked_coefficients, margin=3)
        terms = table[:, k1, k2].astype(self.dtype.char.upper(), copy=False)
        return Series(band, terms, self._series_tol, self.grid._origin)


class TriangleInterpolant(FoldedInterpolant):
    """A sum of generalized cosines or sines, or one of its derivatives."""

    def integral(self) -> Any:
        means = triangle_means(*self._series.band.frequencies().T)
        return self._per_frame(self._series.weighted_sum(means * self.grid.area))

    def mean(self) -> Any:
        if self.grid.basis == "sine" or isinstance(self._source, Series):
            return super().mean()
        return node_mean(self.values, self.grid._node_weights / self.grid._space.size)

    @property
    def coefficients(self) -> Array:
        if isinstance(self._source, Series):
            warn_outside_basis("coefficients")
        return self._node_coefficients

    def resample(self, other_grid: Any) -> Self:
        if isinstance(self._source, Series):
            warn_outside_basis("resample")
        return super().resample(other_grid)

    def _derivative(self, dx: int, dy: int) -> Self:
        return super()._derivative(dx, dy) if dx + dy else self


def warn_outside_basis(what: str) -> None:
    warn(
        f"a derivative on the triangle is not a sum of its cosines or sines, so `{what}` is not "
        "exact; evaluate the derivative itself, or resample before differentiating",
    )
