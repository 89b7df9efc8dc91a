"""Interpolants on a grid, and the periodic one."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from fastlattice._checks import Array, frozen
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.base import Interpolant, stated_tolerance
from fastlattice._interpolation.series import Series
from fastlattice._transforms.periodic import transform


def node_mean(values: Array, weights: Array | None = None) -> Any:
    """Average the last axis, correctly rounded even where a large offset dwarfs the rest."""
    first = values[..., :1].astype(np.result_type(values, np.float64))
    rest = (values - first).mean(axis=-1) if weights is None else (values - first) @ weights
    return (first[..., 0] + rest).astype(values.dtype)[()]


class GridInterpolant(Interpolant):
    """An interpolant of values on a grid.

    It is defined by its values or, for a derivative, by a series; the rest follows on demand.

    Attributes
    ----------
    grid
        The grid that `values` belong to.
    """

    def __init__(
        self, grid: Any, source: Array | Series, batch: tuple[int, ...], tol: float, workers: Any
    ) -> None:
        self.grid, self.batch_shape, self._workers = grid, batch, workers
        self._series_tol, self.tol = tol, stated_tolerance(tol, grid._rounding)
        self._source, self.dtype = source, source.dtype

    @cached_property
    def values(self) -> Array:
        """The values at the nodes, shape (*batch_shape, *grid.shape). Read-only."""
        if isinstance(self._source, Series):
            return frozen(self._node_values())
        return frozen(self._source)

    @property
    @abstractmethod
    def coefficients(self) -> Array:
        """``fft(grid, values, norm="forward")``, matching ``grid.frequencies``. Read-only."""

    @abstractmethod
    def integral(self) -> Any:
        """Return the exact, unweighted integral over the grid's domain.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> grid = fl.rhombus_square(3)
        >>> print(fl.interpolate(grid, np.ones(grid.shape)).integral())
        2.0
        """

    def mean(self) -> Any:
        """Return the exact mean over the grid's domain.

        Examples
        --------
        >>> import fastlattice as fl
        >>> print(fl.interpolate(fl.square_square(1), [[1, 2], [3, 6]]).mean())
        3.0
        """
        return self.integral() / self.grid.area

    def __getstate__(self) -> dict[str, Any]:
        derived = ("values", "coefficients", "_node_coefficients", "_series")
        return {name: value for name, value in self.__dict__.items() if name not in derived}

    @cached_property
    def _series(self) -> Series:
        return self._source if isinstance(self._source, Series) else self._expand()

    @abstractmethod
    def _expand(self) -> Series:
        """Return the series that interpolates the values."""

    def _sampled(self, grid: Grid) -> Array:
        """Return the exact values on a periodic grid with the series' periods."""
        spectrum = self._series.aliased(grid).reshape(*self.batch_shape, *grid.shape)
        if self.dtype.kind == "c":
            return transform(grid, "ifft", spectrum, "forward", "rect", self._workers, spectrum)
        half = spectrum[..., : grid.shape[1] // 2 + 1]
        return transform(grid, "irfft", half, "forward", "rect", self._workers)

    def _node_values(self) -> Array:
        return self._sampled(self.grid)

    def _with_series(self, series: Series) -> Self:
        return type(self)(self.grid, series, self.batch_shape, self._series_tol, self._workers)

    def _per_frame(self, numbers: Array) -> Any:
        return numbers.reshape(self.batch_shape)[()]

    def _evaluate(self, x: Array, y: Array, out: Array, workers: int) -> None:
        self._series.evaluate(x, y, out, workers)

    def _raster(self, xs: Array, ys: Array, out: Array, workers: int) -> None:
        self._series.raster(xs, ys, out, workers)

    def _derivative(self, dx: int, dy: int) -> Self:
        return self._with_series(self._series.derivative(dx, dy))


class PeriodicInterpolant(GridInterpolant):
    """A trigonometric polynomial with a grid's periods."""

    grid: Grid

    @cached_property
    def coefficients(self) -> Array:
        return frozen(transform(self.grid, "fft", self.values, "forward", "rect", self._workers))

    def integral(self) -> Any:
        return self.mean() * self.grid.area

    def mean(self) -> Any:
        # The node rule is exact on the whole closed frequency cell.
        return node_mean(self.values.reshape(*self.batch_shape, self.grid.size))

    def resample(self, other_grid: Grid) -> "PeriodicInterpolant":
        """Return the interpolant of this function's exact values on a grid of the same period.

        On a grid whose frequency cell holds this one's, that is the same function. On a coarser
        grid, frequencies that do not fit are aliased, as they are by any sampling.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> coarse = fl.hexagon_transpose(4)
        >>> p = fl.interpolate(coarse, np.arange(16.0).reshape(4, 4))
        >>> fine = p.resample(fl.hexagon_hexagon(8))
        >>> np.allclose(fine.resample(coarse).values, p.values)
        True
        """
        if not isinstance(other_grid, Grid):
            raise TypeError(f"other_grid must be a periodic Grid, not {type(other_grid).__name__}")
        values = self._sampled(other_grid)
        return PeriodicInterpolant(
            other_grid, values, self.batch_shape, self._series_tol, self._workers
        )

    def _expand(self) -> Series:
        return periodic_series(self.grid, self.values, self._series_tol, self._workers)


def periodic_series(
    grid: Grid, values: Array, tol: float, workers: int | None, symmetric: bool = True
) -> Series:
    """Return the series that interpolates values on a periodic grid."""
    real = values.dtype.kind == "f"
    stack = values.reshape(math.prod(values.shape[:-2]), *grid.shape)
    spectrum = transform(grid, "rfft" if real else "fft", stack, "forward", "rect", workers)
    band = band_of(grid, real and symmetric, symmetric)
    return Series(band, band.gather(spectrum), tol)
