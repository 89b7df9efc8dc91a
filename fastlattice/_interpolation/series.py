"""Finite Fourier series, and their evaluation."""

import math
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.periodic import Geometry
from fastlattice._interpolation.band import Band
from fastlattice._interpolation.fine import Field, as_reals, fine_grid
from fastlattice._interpolation.window import Window
from fastlattice._kernels.series.direct import sum_at_point, sum_at_points
from fastlattice._support.checks import Array
from fastlattice._support.threads import checkpoint, run_split, worker_count

# Up to this many terms times points, summing is quicker than building a fine grid.
_DIRECT_WORK = 2**17
_DIRECT_POINTS = 2048
# From this many frames, such a sum is quickest as a matrix product.
_MANY_FRAMES = 40
# Up to this many terms, summing them at one point is as quick as reading a fine grid.
_FEW_TERMS = 2048
# In more dimensions than this, a window holds more nodes than most series have terms.
_FINE_DIMENSIONS = 3
# This many points are summed side by side, if their table of waves has at most this many entries.
_LANES, _MOST_WAVES = 64, 2**21


def pixels(axes: Sequence[Array]) -> list[Array]:
    """Return each coordinate of a raster's pixels, with x running fastest."""
    return [axis.ravel() for axis in np.meshgrid(*axes[::-1], indexing="ij")[::-1]]


def derivative_factors(wavevectors: Array, orders: Sequence[int]) -> Array:
    factors = np.full(len(wavevectors), 1j ** (sum(orders) % 4))
    with np.errstate(over="ignore", invalid="ignore"):  # `Series.times` refuses the result
        for component, order in zip(wavevectors.T, orders, strict=True):
            factors *= component**order if order else 1
    return factors


class Series:
    """Σ terms[frame, k] × the band's k-th wave about `origin`, for a stack of frames."""

    def __init__(self, band: Band, terms: Array, tol: float, origin: Array | None = None) -> None:
        self.band, self.tol = band, tol
        self.origin = band.geometry.origin if origin is None else origin
        self.terms = np.ascontiguousarray(terms)
        self.dtype = self.terms.real.dtype if band.real else self.terms.dtype
        self._lock = threading.Lock()
        self._field: Field | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Series, (self.band, self.terms, self.tol, self.origin)

    def times(self, factors: Array) -> "Series":
        """Return the series with each term multiplied by its factor."""
        with np.errstate(over="ignore", invalid="ignore"):
            terms = (self.terms * factors).astype(self.terms.dtype, copy=False)
            if not np.isfinite(2 * np.abs(terms).sum(axis=-1)).all():
                raise ValueError(
                    f"this derivative is too large for {self.dtype}; "
                    "use double precision, or a smaller unit of length"
                )
        return Series(self.band, terms, self.tol, self.origin)

    def derivative(self, orders: Sequence[int]) -> "Series":
        return self.times(derivative_factors(self.band.wavevectors(), orders))

    def weighted_sum(self, weights: Array) -> Array:
        """Apply, to each frame, a real linear functional with the given value on each wave."""
        total = self.terms @ (weights * (1 + self.band.doubled)).astype(complex)
        return (total.real if self.band.real else total).astype(self.dtype)

    def aliased(self, geometry: Geometry) -> Array:
        """Return the rectangular spectra of the series' samples on a grid of the same period."""
        labels, extra = (
            self.band.lines.points() @ self.band.relabelling(geometry),
            self.band.doubled,
        )
        index = geometry.torus.frequency_index(*np.concatenate([labels, -labels[extra]]).T)
        where = np.ravel_multi_index(index, geometry.shape)
        spectrum = np.zeros((len(self.terms), geometry.size), self.terms.dtype)
        for target, terms in zip(spectrum, self.terms, strict=True):
            np.add.at(target, where, np.concatenate([terms, terms[extra].conj()]))
        return spectrum.reshape(len(spectrum), *geometry.shape)

    def evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        """Fill `out`, contiguous and of shape (frames, points)."""
        if len(out) >= _MANY_FRAMES and self._is_small(len(points[0])):
            total = self.terms @ self._waves(points)
            out[...] = total.real if self.band.real else total
        elif self._is_small(len(points[0])) or len(points) > _FINE_DIMENSIONS:
            self._direct_sum(points, out, workers)
        else:
            field = self.field(workers, len(points[0]))
            field.grid.read(field, points, out, workers)

    def at_point(self, point: tuple[float, ...], workers: int | None) -> Array:
        """Return each frame's value at one point, with as little ado as possible."""
        out = np.empty(len(self.terms), self.dtype)
        if self.band.size <= _FEW_TERMS or len(point) > _FINE_DIMENSIONS:
            sum_at_point(self.terms, *self._point_tables, self.band.real, point, as_reals(out))
        else:
            field = self._field or self.field(worker_count(workers))
            field.grid.read_point(field, point, out)
        return out

    @cached_property
    def _point_tables(self) -> tuple[Array, Array, Array]:
        """The lines, turns and reaches that the direct sums take."""
        own = self.band.lines
        lines = np.ascontiguousarray(np.column_stack([own.starts, own.count]))
        ends = np.column_stack([own.line, own.first + own.count - 1])
        reaches = np.abs([own.starts, ends]).max(axis=(0, 1))
        return lines, np.vstack([inverse(self.band.periods), self.origin]).copy(), reaches

    def raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        """Fill `out`, contiguous and of shape (frames, pixels)."""
        if not 1 < len(axes) <= _FINE_DIMENSIONS or self._is_small(math.prod(map(len, axes))):
            self.evaluate(pixels(axes), out, workers)
        else:
            field = self.field(workers)
            field.grid.raster(field, axes, out, workers)

    def _is_small(self, points: int) -> bool:
        return points <= _DIRECT_POINTS and points * self.band.size <= _DIRECT_WORK

    def field(self, workers: int, points: int = 0) -> Field:
        """Return the series on its fine grid. That suits the first points, and is then kept."""
        if self._field is None:
            with self._lock:
                if self._field is None:  # pragma: no branch (unless another thread has just won)
                    window = (
                        Window.cheapest(self.tol, self.band.reach, len(self.terms), points)
                        if points
                        else Window.reaching(self.tol, len(self.origin))
                    )
                    grid = fine_grid(self.band, window)
                    self._field = grid.build(self.terms, self.origin, workers)
        return self._field

    def _waves(self, points: Sequence[Array]) -> Array:
        indices = self.band.lines.points()
        with np.errstate(invalid="ignore", over="ignore"):
            turns = inverse(self.band.periods) @ (np.stack(points) - self.origin[:, None])
            turns -= np.rint(turns)
            waves = np.ones((len(indices), len(points[0])), complex)
            for index, turn in zip(indices.T, turns, strict=True):
                phases = np.arange(index.min(), index.max() + 1)[:, None] * turn
                waves *= np.exp(2j * np.pi * (phases - np.rint(phases)))[index - index.min()]
            waves[self.band.doubled] *= 2
        return waves

    def _direct_sum(self, points: Sequence[Array], out: Array, workers: int) -> None:
        (lines, turns, reaches), real = self._point_tables, self.band.real
        rows = 2 * int(reaches.max()) + 1
        lanes = max(min(_LANES, out.shape[1], _MOST_WAVES // (rows * len(points))), 1)
        where = np.column_stack(points)

        def task(start: int, stop: int) -> None:
            waves, sums = np.empty((len(points), rows, 2, lanes)), np.empty((len(out), 2, lanes))
            for first in range(start, stop, lanes):
                checkpoint()
                own = out[:, first : (end := min(first + lanes, stop))]
                sum_at_points(
                    self.terms, lines, turns, reaches, real, where[first:end], waves, sums
                )
                own.real = sums[:, 0, : end - first]
                if not real:
                    own.imag = sums[:, 1, : end - first]

        run_split(
            task, out.shape[1], workers, max(8 * _DIRECT_WORK // (self.terms.size or 1), lanes)
        )
