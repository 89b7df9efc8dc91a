"""Interpolants that are one Fourier series, and the periodic one."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from fastlattice._geometry.folded import AnyGrid, any_geometry
from fastlattice._geometry.grid import Grid
from fastlattice._geometry.periodic import Geometry
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._interpolation.series import Series, derivative_factors
from fastlattice._interpolation.tolerance import stated_tolerance
from fastlattice._interpolation.traits import Traits
from fastlattice._support.checks import Array, frozen
from fastlattice._transforms import transform


def node_mean(values: Array, weights: Array | None = None) -> Any:
    """Average the last axis, correctly rounded even where a large offset dwarfs the rest."""
    first = values[..., :1].astype(np.result_type(values, np.float64))
    rest = (values - first).mean(axis=-1) if weights is None else (values - first) @ weights
    return (first[..., 0] + rest).astype(values.dtype)[()]


class SeriesInterpolant(GridInterpolant[Array]):
    """An interpolant on a grid that is one Fourier series.

    Its `source` is its values or, for a derivative, its series. The other follows on demand.
    """

    def __init__(
        self,
        grid: AnyGrid,
        source: Array | Series,
        batch: tuple[int, ...],
        tol: float,
        workers: int | None,
        origin: Array | None = None,
        noise: Array | None = None,
    ) -> None:
        geometry = any_geometry(grid)
        stated = stated_tolerance(tol, geometry.rounding)
        super().__init__(
            Traits(source.dtype, batch, stated, workers, geometry.dimension, grid, origin, noise)
        )
        self.grid = grid
        self._source = source
        self._series_tol = tol

    @property
    def _geometry(self) -> Any:
        return any_geometry(self.grid)

    @cached_property
    def values(self) -> Array:
        return frozen(self._node_values() if isinstance(self._source, Series) else self._source)

    @property
    def coefficients(self) -> Array:
        return self._coefficients

    @cached_property
    def _coefficients(self) -> Array:
        return frozen(
            transform(self._geometry, "fft", self.values, "forward", workers=self._workers)
        )

    def mean(self) -> Array:
        return self.integral() / self.grid.area

    def __getstate__(self) -> dict[str, Any]:
        derived = ("values", "_coefficients", "_series")
        return {name: value for name, value in self.__dict__.items() if name not in derived}

    @cached_property
    def _series(self) -> Series:
        return self._source if isinstance(self._source, Series) else self._expand()

    @abstractmethod
    def _expand(self) -> Series:
        """Return the series that interpolates the values."""

    def _sampled(self, geometry: Geometry) -> Array:
        """Return the exact values on a periodic grid with the series' periods."""
        spectrum = self._series.aliased(geometry).reshape(*self.batch_shape, *geometry.shape)
        if self.dtype.kind == "c":
            return transform(
                geometry, "ifft", spectrum, "forward", workers=self._workers, out=spectrum
            )
        half = spectrum[..., : geometry.shape[-1] // 2 + 1]
        return transform(geometry, "irfft", half, "forward", workers=self._workers)

    def _node_values(self) -> Array:
        return self._sampled(self._geometry)

    def _like(self, grid: AnyGrid, source: Array | Series) -> Self:
        origin = self._traits.origin
        return type(self)(grid, source, self.batch_shape, self._series_tol, self._workers, origin)

    def _per_frame(self, numbers: Array) -> Any:
        return numbers.reshape(self.batch_shape)[()]

    def _at_point(self, point: tuple[float, ...]) -> Array | None:
        return self._series.at_point(point, self._workers)

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        self._series.evaluate(points, out, workers)

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        self._series.raster(axes, out, workers)

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        return self._like(self.grid, self._series.derivative(orders))


def series_of(p: SeriesInterpolant) -> Series:
    return p._series


class PeriodicInterpolant(SeriesInterpolant):
    """A trigonometric polynomial with a grid's periods."""

    def _along(self, directions: Array, orders: tuple[int, ...]) -> Self:
        factors = derivative_factors(self._series.band.wavevectors() @ directions.T, orders)
        return self._like(self.grid, self._series.times(factors))

    def integral(self) -> Array:
        # Single precision may hold the integral, and not a tiny cell's measure.
        return (self.mean() * np.float64(self.grid.area)).astype(self.dtype)

    def mean(self) -> Array:
        # The node rule is exact on the whole closed frequency cell.
        return node_mean(self.values.reshape(*self.batch_shape, self.grid.size))

    def resample(self, other_grid: AnyGrid) -> Self:
        if not isinstance(other_grid, Grid):
            raise TypeError(f"other_grid must be a periodic Grid, not {type(other_grid).__name__}")
        return self._like(other_grid, self._sampled(any_geometry(other_grid).space))

    def _expand(self) -> Series:
        series = periodic_series(self._geometry, self.values, self._series_tol, self._workers)
        return Series(series.band, series.terms, series.tol, self.origin)


def periodic_series(
    geometry: Geometry, values: Array, tol: float, workers: int | None, symmetric: bool = True
) -> Series:
    """Return the series that interpolates values on a periodic grid."""
    real = values.dtype.kind == "f"
    stack = values.reshape(math.prod(values.shape[: -geometry.dimension]), *geometry.shape)
    spectrum = transform(geometry, "rfft" if real else "fft", stack, "forward", workers=workers)
    band = band_of(geometry, real and symmetric, symmetric)
    return Series(band, band.gather(spectrum), tol)
