"""Finite Fourier series in the plane, and their evaluation."""

import threading
from typing import Any

import numpy as np

from fastlattice._checks import Array
from fastlattice._geometry.grid import Grid
from fastlattice._geometry.lattice import inverse
from fastlattice._interpolation.band import Band
from fastlattice._interpolation.fine import FineGrid
from fastlattice._interpolation.window import Window

# Up to this many terms times points, summing is quicker than building a fine grid.
_DIRECT_WORK = 2**17
_DIRECT_POINTS = 2048
ORIGIN = np.zeros(2)


class Series:
    """Σ terms[frame, k] × the band's k-th wave about `origin`, for a stack of frames."""

    def __init__(self, band: Band, terms: Array, tol: float, origin: Array = ORIGIN) -> None:
        self.band, self.tol, self.origin = band, tol, origin
        self.terms = np.ascontiguousarray(terms)
        self.dtype = self.terms.real.dtype if band.real else self.terms.dtype
        self._lock = threading.Lock()
        self._fine: tuple[FineGrid, Array, Array] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Series, (self.band, self.terms, self.tol, self.origin)

    def times(self, factors: Array) -> "Series":
        """Return the series with each term multiplied by its factor."""
        terms = (self.terms * factors).astype(self.terms.dtype, copy=False)
        return Series(self.band, terms, self.tol, self.origin)

    def derivative(self, dx: int, dy: int) -> "Series":
        kx, ky = self.band.wavevectors().T
        return self.times(1j ** ((dx + dy) % 4) * kx**dx * ky**dy)

    def weighted_sum(self, weights: Array) -> Array:
        """Apply, to each frame, a real linear functional with the given value on each wave."""
        weights = weights.astype(complex)
        weights[self.band.doubled] *= 2
        total = self.terms @ weights
        return (total.real if self.band.real else total).astype(self.dtype)

    def unfolded(self, labels: Array) -> tuple[Array, Array]:
        """Return labels and terms with the conjugates, and their negated labels, listed too."""
        extra = self.band.doubled
        return (
            np.concatenate([labels, -labels[extra]]),
            np.concatenate([self.terms, self.terms[:, extra].conj()], axis=1),
        )

    def aliased(self, grid: Grid) -> Array:
        """Return the rectangular spectra of the series' samples on a grid of the same period."""
        labels, terms = self.unfolded(self.band.indices() @ self.band.relabelling(grid))
        where = np.ravel_multi_index(grid._torus.frequency_index(*labels.T), grid.shape)
        spectrum = np.zeros((len(terms), grid.size), terms.dtype)
        for target, source in zip(spectrum, terms, strict=True):
            np.add.at(target, where, source)
        return spectrum.reshape(len(terms), *grid.shape)

    def evaluate(self, x: Array, y: Array, out: Array, workers: int) -> None:
        """Fill `out`, contiguous and of shape (frames, points)."""
        if self._is_small(len(x)):
            out[...] = self._direct_sum(x, y)
        else:
            layout, *data = self._fine_grid(workers)
            layout.read(data[0], data[1], x, y, out, workers)

    def raster(self, xs: Array, ys: Array, out: Array, workers: int) -> None:
        """Fill `out`, contiguous and of shape (frames, len(ys) * len(xs))."""
        if self._is_small(len(xs) * len(ys)):
            out[...] = self._direct_sum(np.tile(xs, len(ys)), np.repeat(ys, len(xs)))
        else:
            layout, *data = self._fine_grid(workers)
            layout.raster(data[0], data[1], xs, ys, out, workers)

    def _is_small(self, points: int) -> bool:
        return points <= _DIRECT_POINTS and points * self.band.size <= _DIRECT_WORK

    def _fine_grid(self, workers: int) -> tuple[FineGrid, Array, Array]:
        if self._fine is None:
            with self._lock:
                if self._fine is None:
                    layout = FineGrid(self.band, self.origin, Window.reaching(self.tol))
                    self._fine = layout, *layout.build(self.terms, workers)
        return self._fine

    def _direct_sum(self, x: Array, y: Array) -> Array:
        indices = self.band.indices()
        with np.errstate(invalid="ignore", over="ignore"):
            turns = inverse(self.band.periods)[::-1] @ (np.stack([x, y]) - self.origin[:, None])
            turns -= np.rint(turns)
            waves = np.ones((len(indices), len(x)), complex)
            for index, turn in zip(indices.T, turns, strict=True):
                phases = np.arange(index.min(), index.max() + 1)[:, None] * turn
                waves *= np.exp(2j * np.pi * (phases - np.rint(phases)))[index - index.min()]
            waves[self.band.doubled] *= 2
            total = self.terms @ waves
        return total.real if self.band.real else total
