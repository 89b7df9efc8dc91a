"""Interpolation on one grid that is larger than memory, as a sum over strips of its spectrum.

Each block of whole spectral columns is a narrow band of waves times one fast carrier wave, so its
fine grid is a few times the block's size. Every point is evaluated once for each block.
"""

import copy
from collections.abc import Sequence
from operator import methodcaller
from typing import Any, Self

import numpy as np

from fastlattice._dask.chunks import empty
from fastlattice._dask.lazy import LazyInterpolant
from fastlattice._dask.transforms import transform
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.lattice import (
    combined,
    inverse,
    reduction,
    unimodular_inverse,
    whole_gram,
)
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.polytope import Side
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.series import Series, derivative_factors
from fastlattice._interpolation.traits import Traits
from fastlattice._support.checks import Array, require_memory


class _Strip(Interpolant[Array]):
    """The waves that one block of columns holds. Results have a last batch axis of length 1."""

    def __init__(
        self, block: Array, grid: Geometry, real: bool, tol: float, block_info: Any
    ) -> None:
        dtype = block.real.dtype if real else block.dtype
        super().__init__(Traits(dtype, (*block.shape[:-2], 1), tol, workers=1))
        short = reduction(whole_gram(grid.A))
        self._to_turns = inverse(combined(grid.A, short))
        self._cell = grid.frequency_cell
        self._to_torus = (unimodular_inverse(grid.change) @ short).astype(np.int64)
        self._pieces: list[tuple[Series, Array]] = []
        cell = grid.frequency_cell
        columns = grid.shape[1]
        first, stop = block_info[0]["array-location"][-1]
        closed = cell.closed()
        low = int(closed.first.min())
        high = int((closed.first + closed.count).max())
        for start in range(first + (low - stop) // columns * columns, high, columns):
            # The cell's own sides come first, so that its boundary keeps its shares.
            polygon = cell.closed(
                cuts=[Side((0, -1), -start), Side((0, 1), start + stop - first - 1)]
            )
            if polygon.size:
                p, q = polygon.points().T
                row, column = grid.torus.frequency_index(p, q)
                weights = cell.shares(polygon)
                if real:  # all columns but the self-conjugate ones stand for their conjugates too
                    weights *= np.where(2 * column % columns, 2, 1)
                terms = block.reshape(-1, *block.shape[-2:])[:, row, column - first] * weights
                self._pieces.append(self._centred(np.array([p, q]), terms.astype(block.dtype)))

    def _centred(self, waves: Array, terms: Array) -> tuple[Series, Array]:
        """Return the waves as a series on the unit square, and the carrier taken out of them."""
        carrier = (waves.min(axis=1) + waves.max(axis=1)) // 2
        waves = waves - carrier[:, None]
        shape = 2 * np.abs(waves).max(axis=1) + 1
        require_memory(100 * len(terms) * int(shape.prod()), "one block of this grid's spectrum")
        box = np.zeros((len(terms), *shape), terms.dtype)
        box[:, *waves] = terms
        band = band_of(geometry_of(Grid(np.eye(2), np.diag(shape))), False)
        return Series(band, band.gather(box), self.tol), carrier

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        part = np.empty(out.shape, out.dtype.char.upper())
        out[...] = 0
        with np.errstate(invalid="ignore", over="ignore"):
            turns = self._to_turns @ np.stack(points)
            turns -= np.rint(turns)
            # The torus may be very skew. In fixed point, which wraps, going there rounds nothing.
            fixed = self._to_torus @ (np.ldexp(turns, 62).astype(np.int64) << 2)
            turns = np.ldexp(fixed, -64) + 0 * turns.sum(axis=0)  # a lost point stays NaN
            for series, carrier in self._pieces:
                series.evaluate(list(turns), part, workers)
                part *= np.exp(2j * np.pi * np.ldexp(carrier @ fixed, -64))
                out += part.real if self.dtype.kind == "f" else part

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        result = copy.copy(self)
        result._pieces = []
        for series, carrier in self._pieces:
            waves = self._cell.place(series.band.frequencies() + carrier)
            result._pieces.append((series.times(derivative_factors(waves, orders)), carrier))
        return result


class StripInterpolant(LazyInterpolant):
    """The lazy interpolant of a large grid. Its parts have a last batch axis, over the strips."""

    def __init__(self, grid: Grid, values: Any, tol: float, workers: int | None) -> None:
        real = values.dtype.kind == "f"
        geometry = geometry_of(grid)
        spectrum = transform(
            geometry, "rfft" if real else "fft", values, "forward", workers=workers
        )
        parts = spectrum.map_blocks(
            _Strip,
            geometry,
            real,
            tol,
            drop_axis=values.ndim - 2,
            chunks=(*spectrum.chunks[:-2], (1,) * spectrum.numblocks[-1]),
            meta=empty(values.ndim - 1, object),
        )
        super().__init__(parts, Traits(values.dtype, values.shape[:-2], tol, workers, grid=grid))
        self._values = values

    @property
    def values(self) -> Any:
        self._grid()
        return self._values

    def integral(self) -> Any:
        return self.mean() * self.grid.area

    def mean(self) -> Any:
        double = np.result_type(self.dtype, np.float64)
        return self.values.mean(axis=(-2, -1), dtype=double).astype(self.dtype)

    def resample(self, other_grid: Any) -> Self:
        raise ValueError("exact resampling needs a whole frame in one chunk; rechunk the values")

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        return self._mapped(methodcaller("derivative", *orders), self._traits._replace(grid=None))

    def _over_parts(
        self, method: str, given: Sequence[Any], axes: tuple[str, ...], workers: Any
    ) -> Any:
        return super()._over_parts(method, given, axes, workers).sum(axis=len(self.batch_shape))
