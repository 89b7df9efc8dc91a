"""A finite Fourier series, and the choice of the route by which it is evaluated.

A direct sum (`direct_sums.py`) costs terms × targets. A fine grid (`fine.py`) costs one FFT, and
then the same for each target however many terms there are. So a *small job*, a call with few terms
and targets, is summed directly, as is any call in more than three dimensions. The others build a
fine grid, which the series keeps for later calls.
"""

import math
import threading
from collections.abc import Sequence

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._interpolation.band import Band
from fastlattice._interpolation.direct_sums import DirectSum
from fastlattice._interpolation.fine import FineFrames, as_reals, fine_grid
from fastlattice._interpolation.window import Window
from fastlattice._support.threads import worker_count
from fastlattice._support.types import Array

# These four were fitted to timings. benchmarks/fit_costs.py refits them.
# Up to this many terms times targets, a direct sum is quicker than building a fine grid.
_DIRECT_WORK = 2**17
# Beyond this many targets a direct sum is slower, however few terms there are.
_DIRECT_TARGETS = 2048
# From this many frames, a direct sum is quickest as a matrix product.
_MANY_FRAMES = 40
# Up to this many terms, summing them at one target is as quick as reading a fine grid.
_FEW_TERMS = 2048

# In more dimensions than this, a stencil has more nodes than most series have terms. The kernels
# of a fine grid are written for no more.
_MAX_FINE_AXES = 3


def pixels(axes: Sequence[Array]) -> list[Array]:
    """Return each coordinate of a raster's pixels, with x running fastest."""
    slowest_first = np.meshgrid(*axes[::-1], indexing="ij")
    return [coordinate.ravel() for coordinate in reversed(slowest_first)]


def derivative_factors(wavevectors: Array, orders: Sequence[int]) -> Array:
    """Return Π_a (i k_a)^orders[a] for each wavevector k, by which a derivative scales its term."""
    factors = np.full(len(wavevectors), 1j ** (sum(orders) % 4))
    with np.errstate(over="ignore", invalid="ignore"):  # `Series.times` refuses what overflows.
        for component, order in zip(wavevectors.T, orders, strict=True):
            factors *= component**order if order else 1
    return factors


class Series:
    """A stack of Fourier series, Σ_k terms[frame, k] exp(i k·(x - origin)), over a band's waves.

    A real band lists only about half of the waves, and the values are then real. `band.doubled`
    marks the terms that also stand for their conjugates, at -k.

    `tol` is the relative error that evaluation may have. The default origin is the grid's.
    """

    def __init__(self, band: Band, terms: Array, tol: float, origin: Array | None = None) -> None:
        self.band = band
        self.terms = np.ascontiguousarray(terms)
        self.tol = tol
        self.origin = band.geometry.origin if origin is None else origin
        self.dtype = self.terms.real.dtype if band.real else self.terms.dtype
        self._direct = DirectSum(band, self.terms, self.origin)
        self._fine_frames: FineFrames | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return Series, (self.band, self.terms, self.tol, self.origin)

    def times(self, factors: Array) -> "Series":
        """Return the series with each term times its factor. Refuse one that could overflow."""
        with np.errstate(over="ignore", invalid="ignore"):
            terms = (self.terms * factors).astype(self.terms.dtype, copy=False)
            value_bounds = 2 * np.abs(terms).sum(axis=-1)
        if not np.isfinite(value_bounds).all():
            raise ValueError(
                f"this derivative is too large for {self.dtype}; "
                "use double precision, or a smaller unit of length"
            )
        return Series(self.band, terms, self.tol, self.origin)

    def derivative(self, orders: Sequence[int]) -> "Series":
        return self.times(derivative_factors(self.band.wavevectors(), orders))

    def weighted_sum(self, weights: Array) -> Array:
        """Apply to each frame a real linear functional, given its value on each wave."""
        multiplicities = 1 + self.band.doubled
        total = self.terms @ (weights * multiplicities).astype(complex)
        return (total.real if self.band.real else total).astype(self.dtype)

    def aliased(self, geometry: Geometry) -> Array:
        """Return each frame's spectrum on a grid with the same periods, (frames, *geometry.shape).

        Each entry is the sum of the terms whose waves are aliases on that grid.
        """
        doubled = self.band.doubled
        frequencies = self.band.lines.points() @ self.band.relabelling(geometry)
        index = geometry.torus.frequency_index(
            *np.concatenate([frequencies, -frequencies[doubled]]).T
        )
        entries = np.ravel_multi_index(index, geometry.shape)
        spectra = np.zeros((len(self.terms), geometry.size), self.terms.dtype)
        for spectrum, terms in zip(spectra, self.terms, strict=True):
            np.add.at(spectrum, entries, np.concatenate([terms, terms[doubled].conj()]))
        return spectra.reshape(len(spectra), *geometry.shape)

    def evaluate(self, targets: Sequence[Array], out: Array, workers: int) -> None:
        """Fill `out`, contiguous and of shape (frames, targets), from an array for each axis."""
        count = len(targets[0])
        if len(out) >= _MANY_FRAMES and self._is_small_job(count):
            self._direct.by_matrix(targets, out)
        elif self._is_small_job(count) or len(targets) > _MAX_FINE_AXES:
            self._direct.by_kernel(targets, out, workers)
        else:
            frames = self.on_fine_grid(workers, count)
            frames.grid.read(frames, targets, out, workers)

    def at_point(self, point: tuple[float, ...], workers: int | None) -> Array:
        """Return each frame's value at one point. This takes only a few microseconds."""
        out = np.empty(len(self.terms), self.dtype)
        if self.band.size <= _FEW_TERMS or len(point) > _MAX_FINE_AXES:
            self._direct.at_target(point, as_reals(out))
        else:
            frames = self._fine_frames or self.on_fine_grid(worker_count(workers))
            frames.grid.read_target(frames, point, out)
        return out

    def raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        """Fill `out`, contiguous and of shape (frames, pixels), with x running fastest."""
        has_raster_kernel = 1 < len(axes) <= _MAX_FINE_AXES
        if not has_raster_kernel or self._is_small_job(math.prod(map(len, axes))):
            self.evaluate(pixels(axes), out, workers)
        else:
            frames = self.on_fine_grid(workers)
            frames.grid.read_raster(frames, axes, out, workers)

    def on_fine_grid(self, workers: int, targets: int = 0) -> FineFrames:
        """Return the series on its fine grid, which the first call builds.

        `targets` is the number of scattered targets that the window is chosen for. If it is 0, the
        window is `Window.usual`.
        """
        if self._fine_frames is None:
            with self._lock:
                if self._fine_frames is None:  # pragma: no branch (unless another thread just won)
                    grid = fine_grid(self.band, self._window_for(targets))
                    self._fine_frames = grid.build(self.terms, self.origin, workers)
        return self._fine_frames

    def _window_for(self, targets: int) -> Window:
        if targets:
            return Window.cheapest(self.tol, self.band.max_frequencies, len(self.terms), targets)
        return Window.usual(self.tol, axes=len(self.origin))

    def _is_small_job(self, targets: int) -> bool:
        return targets <= _DIRECT_TARGETS and targets * self.band.size <= _DIRECT_WORK
