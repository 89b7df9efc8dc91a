"""Interpolants that are one Fourier series, and the simplest of them, on a periodic grid.

For values u_j at a periodic grid's N nodes x_j, the interpolant is the trigonometric polynomial

    p(x) = Σ_k w_k c_k exp(i k·x),    c_k = (1/N) Σ_j u_j exp(-i k·x_j),

where k runs over the closed frequency cell, and w_k is a wave's share among its aliases. See Li,
Sun and Xu, "Discrete Fourier analysis with lattices on planar domains".
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from fastlattice._geometry.fold import AnyGeometry
from fastlattice._geometry.folded import AnyGrid, any_geometry
from fastlattice._geometry.grid import Grid
from fastlattice._geometry.periodic import Geometry
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._interpolation.series import Series, derivative_factors
from fastlattice._interpolation.tolerance import stated_tolerance
from fastlattice._interpolation.traits import Traits
from fastlattice._support.arrays import frozen
from fastlattice._support.types import Array
from fastlattice._transforms import transform


def node_mean(values: Array, weights: Array | None = None) -> Array:
    """Average the last axis, equally or with weights that sum to 1.

    The first value is subtracted beforehand, so that a large offset costs no accuracy.
    """
    first = values[..., :1].astype(np.result_type(values, np.float64))
    deviations = values - first
    mean_deviation = deviations.mean(axis=-1) if weights is None else deviations @ weights
    return (first[..., 0] + mean_deviation).astype(values.dtype)[()]


class SeriesInterpolant(GridInterpolant[Array]):
    """An interpolant on a grid that is one Fourier series.

    Its `source` is either its values or, as for a derivative, its series. Whichever it lacks is
    computed when first needed. A subclass says in `_expand` how values become a series.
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
        traits = Traits(
            dtype=source.dtype,
            batch_shape=batch,
            tol=stated_tolerance(tol, geometry.rounding),
            workers=workers,
            dimension=geometry.dimension,
            grid=grid,
            origin=origin,
            noise=noise,
        )
        super().__init__(traits)
        self.grid = grid
        self._source = source
        self._series_tol = tol  # `self.tol` also allows for the rounding of coordinates.

    @property
    def _geometry(self) -> AnyGeometry:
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

    def __getstate__(self) -> dict[str, object]:
        """Leave out of a pickle whatever can be computed again from the source."""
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
        """Return the series' values at the grid's own nodes."""
        return self._sampled(self._geometry.space)

    def _like(self, grid: AnyGrid, source: Array | Series) -> Self:
        """Return an interpolant of the same kind and options, with another grid or source."""
        origin = self._traits.origin
        return type(self)(grid, source, self.batch_shape, self._series_tol, self._workers, origin)

    def _per_frame(self, numbers: Array) -> Array:
        """Reshape numbers, one per frame, to the batch's shape. With no batch, return a scalar."""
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
    """Return the series that an interpolant evaluates."""
    return p._series


class PeriodicInterpolant(SeriesInterpolant):
    """A trigonometric polynomial with a grid's periods."""

    def _along(self, directions: Array, orders: tuple[int, ...]) -> Self:
        # A derivative along d multiplies the wave k by i k·d.
        factors = derivative_factors(self._series.band.wavevectors() @ directions.T, orders)
        return self._like(self.grid, self._series.times(factors))

    def integral(self) -> Array:
        # A tiny cell's area may underflow in single precision, even where the integral does not.
        return (self.mean() * np.float64(self.grid.area)).astype(self.dtype)

    def mean(self) -> Array:
        # Every wave of the closed cell but the constant has a mean of zero over the nodes too.
        return node_mean(self.values.reshape(*self.batch_shape, self.grid.size))

    def resample(self, other_grid: AnyGrid) -> Self:
        if not isinstance(other_grid, Grid):
            raise TypeError(
                f"other_grid must be a periodic Grid, not {type(other_grid).__name__}; "
                "for any other grid, evaluate at its points with p(grid.points)"
            )
        return self._like(other_grid, self._sampled(any_geometry(other_grid).space))

    def _expand(self) -> Series:
        series = periodic_series(self._geometry.space, self.values, self._series_tol, self._workers)
        return Series(series.band, series.terms, series.tol, self.origin)


def periodic_series(
    geometry: Geometry, values: Array, tol: float, workers: int | None, symmetric: bool = True
) -> Series:
    """Return the series that interpolates values on a periodic grid.

    Its waves are those of the closed frequency cell if `symmetric`, and else of the half-open one.
    """
    real = values.dtype.kind == "f"
    frames = math.prod(values.shape[: -geometry.dimension])
    stack = values.reshape(frames, *geometry.shape)
    spectrum = transform(geometry, "rfft" if real else "fft", stack, "forward", workers=workers)
    # A half-open cell lacks some opposite waves, so its series is complex even for real values.
    band = band_of(geometry, real=real and symmetric, symmetric=symmetric)
    return Series(band, band.gather(spectrum), tol)
