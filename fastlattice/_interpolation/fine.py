"""The oversampled grid behind fast evaluation: a type-2 non-uniform FFT, and its adjoint."""

from typing import Any

import numpy as np

from fastlattice._checks import Array, frozen, require_memory
from fastlattice._fftw import Plan, fast_length, unit_roots
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.torus import Torus
from fastlattice._interpolation.band import Band, axis_along
from fastlattice._interpolation.sorter import Sorter
from fastlattice._interpolation.window import Window
from fastlattice._kernels.patch import padded_width
from fastlattice._kernels.readout import visit_raster
from fastlattice._kernels.simd import aligned
from fastlattice._kernels.terms import largest_parts, load_terms
from fastlattice._threads import checkpoint, run_shares, run_split
from fastlattice._transforms.passes import Passes
from fastlattice._transforms.storage import Storage, Tile, rectangular

_SORTING_BYTES = 110 * 2**20  # for all threads together
_POINTS_PER_THREAD = 8192
_PIXELS_PER_CALL = 2**18  # in one line of a group of frames


def as_reals(array: Array) -> Array:
    return array.view(array.dtype.char.lower())


class FineGrid:
    """The layout of a band's fine grid: a torus with the same periods, and a halo after it.

    Entry [0, 0] lies half a period and half a window before the origin, so that every window
    starts at a non-negative index and none wraps.
    """

    def __init__(self, band: Band, origin: Array, window: Window) -> None:
        self.band, self.window = band, window
        width, shear = window.width, band.shear
        least = [max(2 * window.oversampling * reach, width + 4) for reach in band.reach]
        rows, columns = fast_length(least[0]), fast_length(least[1], shear.denominator)
        self.torus = Torus(rows, columns, int(shear * columns))
        self.parts = 1 if band.real else 2
        self.dtype = np.dtype("f" if window.single else "d")
        per_line = 64 // self.dtype.itemsize
        # An odd number of cache lines per row keeps a patch's rows in different cache sets.
        pitch = (-(-(columns + padded_width(width)) * self.parts // per_line) | 1) * per_line
        self.shape = rows + width, pitch
        turns = inverse(band.periods).flat
        self._chart = tuple(map(float, (*origin, *turns, shear, rows, columns)))
        self._kernel_window = window.pieces, ((0,) * width, (0,) * self.parts)

    def _factors(self, numerators: Array, denominator: int, length: int) -> Array:
        """Undo the window, and move the origin, at frequencies numerators / denominator."""
        lead = length // 2 + self.window.width // 2 - 1
        phases = unit_roots(-lead * numerators, denominator)
        return phases / self.window.transform(numerators / denominator)

    def _deconvolution(self) -> tuple[Array, Array]:
        """Return the factor for each row frequency, about the middle entry, and for each line."""
        rows, columns, _ = self.torus
        steps = self.band.shear.denominator
        most = round(self.band.reach[0] * steps)
        return (
            self._factors(np.arange(-most, most + 1), steps * rows, rows),
            self._factors(self.band.lines[:, 0], columns, columns),
        )

    def _allocate(self, frames: int, make: Any = np.empty) -> Array:
        size = frames * self.shape[0] * self.shape[1]
        require_memory(size * self.dtype.itemsize, "the oversampled grid")
        return aligned(make, (frames, *self.shape), self.dtype)

    def _storage(self, fine: Array, reals: int) -> Storage:
        layout = rectangular(self.torus.rows, reals, self.shape[1], fine[0].size)
        return Storage(fine, layout)

    def _scales(self, stack: Array) -> Array:
        """Return powers of two that bring any frames into single precision's range."""
        if not self.window.single:
            return np.ones(len(stack))
        return np.ldexp(1.0, np.clip(np.frexp(largest_parts(as_reals(stack)))[1], -1000, 1000))

    def build(self, terms: Array, workers: int) -> tuple[Array, Array]:
        """Return the fine grid of each frame of terms, and the scale that it was divided by."""
        rows, columns, shift = self.torus
        fine = self._allocate(len(terms))
        scales = self._scales(terms)
        q = self.band.lines[:, 0]
        low, count = (0 if self.band.real else int(q[0])), int(q[-1]) + 1
        line_of_column = np.full(count - low, -1)
        line_of_column[q - low] = np.arange(len(q))
        tables = self.band.lines, line_of_column, *self._deconvolution()
        shear = self.band.shear.numerator, self.band.shear.denominator
        # Only the occupied columns are transformed. They wait at the start of the fine rows.
        waiting = self._storage(fine, 2 * (count - low))
        target = self._storage(fine, columns * self.parts)

        def load_columns(plan: Plan, tile: Tile) -> None:
            load_terms(plan.input_reals, frozen(terms), scales, *tables, *shear, *tile, rows)

        passes = Passes(self.torus, len(terms), self.window.single, self.band.real, workers)
        passes.columns(False, load_columns, waiting.store_columns, count - low)
        passes.rows(False, waiting.load_rows, target.store_rows, count - low, low)
        period, width = columns * self.parts, self.window.width
        fine[:, rows:, :period] = np.roll(fine[:, :width, :period], shift * self.parts, axis=-1)
        fine[:, :, period:] = fine[:, :, np.arange(self.shape[1] - period) % period]
        return frozen(fine), scales

    def _sorter(self, points: int, workers: int) -> Sorter:
        steps = self.shape[1], self.parts
        return Sorter(self._chart, steps, self._kernel_window, points, _SORTING_BYTES // workers)

    def read(
        self, fine: Array, scales: Array, x: Array, y: Array, out: Array, workers: int
    ) -> None:
        """Evaluate every frame at the points, into `out` of shape (frames, points)."""

        def task(start: int, stop: int) -> None:
            sorter = self._sorter(stop - start, workers)
            for part in sorter.file(x, y, start, stop):
                for frame, scale, target in zip(fine, scales, out, strict=True):
                    sorter.read(frame, scale, as_reals(target[part]))

        run_shares(task, len(x), workers, max(_POINTS_PER_THREAD // len(fine), 1))

    def spread(self, strengths: Array, x: Array, y: Array, workers: int) -> Array:
        """Return Σ strength exp(-i k·x) for a real band's terms: `build` and `read`, reversed."""
        (rows, columns, shift), width = self.torus, self.window.width
        scales = self._scales(np.ascontiguousarray(strengths))
        scaled = np.array(strengths / scales[:, None], self.dtype, order="C")
        # Threads would collide in one grid, so each spreads onto its own.
        grids: dict[int, Array] = {}
        threads = min(workers, 1 + 4 * len(x) // (rows * columns))

        def task(start: int, stop: int) -> None:
            grids[start] = own = self._allocate(len(scaled), np.zeros)
            sorter = self._sorter(stop - start, threads)
            for part in sorter.file(x, y, start, stop):
                for frame, source in zip(own, scaled, strict=True):
                    sorter.spread(frame, source[part])

        run_shares(task, len(x), threads, _POINTS_PER_THREAD)
        fine, *others = (grids[start] for start in sorted(grids))
        for other in others:
            fine += other
        for column in range(columns, columns + width):
            fine[:, :, column - columns] += fine[:, :, column]
        fine[:, :width, :columns] += np.roll(fine[:, rows:, :columns], -shift, axis=-1)

        q, p = self.band.indices().T
        count, shear = int(q[-1]) + 1, self.band.shear
        spectrum = np.empty((len(fine), rows, count), self.dtype.char.upper())
        half = Storage(spectrum, rectangular(rows, 2 * count))
        passes = Passes(self.torus, len(fine), self.window.single, True, workers)
        passes.rows(True, self._storage(fine, columns).load_rows, half.store_rows, count)
        passes.columns(True, half.load_columns, half.store_columns, count)
        by_row, by_line = self._deconvolution()
        factors = by_row[len(by_row) // 2 + shear.denominator * p - shear.numerator * q]
        factors *= np.repeat(by_line, self.band.lines[:, 2])
        return spectrum[:, p % rows, q] * factors.conj() * scales[:, None]

    def raster(
        self, fine: Array, scales: Array, xs: Array, ys: Array, out: Array, workers: int
    ) -> None:
        """Evaluate every frame on a raster, into `out` of shape (frames, len(ys) * len(xs))."""
        axis, chart, steps = axis_along(self.band.periods[:, 1]), self._chart, (1, len(xs))
        if axis is not None and len((xs, ys)[axis]) * self.window.width < self.torus.columns:
            axis = None  # summing whole rows would cost more than the few pixels in them
        if axis == 1:
            xs, ys, steps = ys, xs, steps[::-1]
            chart = tuple(chart[i] for i in (1, 0, 3, 2, 5, 4, 6, 7, 8))
        if axis is not None:
            chart = (*chart[:2], 0.0, *chart[3:])
        given = *self._kernel_window, chart, np.array(xs), np.array(ys)
        group = max(_PIXELS_PER_CALL // len(xs), 1)

        def task(start: int, stop: int) -> None:
            for first in range(0, len(fine), group):
                checkpoint()
                own = slice(first, first + group)
                results = axis is not None, as_reals(out[own]), scales[own]
                visit_raster(fine[own], *given, start, stop, *steps, *results)

        run_split(task, len(ys), workers, max(_POINTS_PER_THREAD // (len(xs) * len(fine)), 1))
