"""Interpolation on one planar grid that is larger than memory, as a sum over its spectrum's strips.

With t the coordinates of a point on the grid's torus, in turns, the interpolant is

    f(t) = Σ_m w_m c_m exp(2πi m · t).

The sum is over the frequencies m = (p, q) in the closed frequency cell, where c is the spectrum and
w is each frequency's share, which is 1 except on the cell's boundary.

A *strip* is a block of whole columns of the spectrum. Column j holds the frequencies with q ≡ j
modulo the number of columns, so a strip's frequencies lie in a few narrow bands of q. Taking out
the *carrier* n, which is the frequency at the middle of a band, writes that band's sum as

    exp(2πi n · t) Σ_m w_m c_m exp(2πi (m − n) · t).

This series has only low frequencies across the band, so its fine grid is just a few times the size
of the strip. The price is that every point is evaluated once for each strip.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from operator import methodcaller
from typing import NamedTuple, Self

import dask.array as da
import numpy as np

from fastlattice._dask.chunks import meta_of
from fastlattice._dask.lazy import LabelledCoordinate, LazyInterpolant
from fastlattice._dask.transforms import BlockInfo, transform
from fastlattice._geometry.folded import AnyGrid
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.lattice import (
    integer_gram,
    inverse,
    rebased_basis,
    reduction,
    unimodular_inverse,
)
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.polytope import HalfSpace, Polytope
from fastlattice._interpolation.band import band_of
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.series import Series, derivative_factors
from fastlattice._interpolation.traits import Traits
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

# An estimate of the memory for each term of a band. A complex number has 16 bytes, and there is
# one in the box of terms, one in the series, and about four in the fine grid.
_BYTES_PER_TERM = 100
# In fixed point, a turn is 2**64. So a 64-bit integer drops whole turns as it wraps around.
_TURN_BITS = 64
# Half a turn would overflow such an integer, so a float is converted with this many bits fewer.
_SPARE_BITS = 2


class _ShiftedSeries(NamedTuple):
    """One band of a strip: the function exp(2πi carrier · t) series(t)."""

    series: Series
    carrier: Array


def _bands_in_columns(geometry: Geometry, columns: range) -> Iterator[Polytope]:
    """Yield each band of the closed cell's frequencies that falls in these columns."""
    cell = geometry.frequency_cell
    period = geometry.shape[1]
    whole_cell = cell.closed()
    least_q = int(whole_cell.first.min())
    stop_q = int((whole_cell.first + whole_cell.count).max())
    lowest_start = columns.start + (least_q - columns.stop) // period * period
    for start in range(lowest_start, stop_q, period):
        last = start + len(columns) - 1
        # These two sides say that start ≤ q ≤ last.
        band = cell.closed(cuts=[HalfSpace((0, -1), -start), HalfSpace((0, 1), last)])
        if band.size:
            yield band


def _without_carrier(frequencies: Array, terms: Array, tol: float) -> _ShiftedSeries:
    """Make a series on the unit square, from frequencies (2, N) and their terms (frames, N)."""
    carrier = (frequencies.min(axis=1) + frequencies.max(axis=1)) // 2
    shifted = frequencies - carrier[:, None]
    shape = 2 * np.abs(shifted).max(axis=1) + 1
    term_count = len(terms) * int(shape.prod())
    require_memory(_BYTES_PER_TERM * term_count, "one block of this grid's spectrum")
    # A negative frequency indexes from the end, which is its place in the spectrum of a box.
    box = np.zeros((len(terms), *shape), terms.dtype)
    box[:, *shifted] = terms
    band = band_of(geometry_of(Grid(np.eye(2), np.diag(shape))), real=False)
    return _ShiftedSeries(Series(band, band.gather(box), tol), carrier)


class _Strip(Interpolant[Array]):
    """The sum of the waves that one block of the spectrum's columns holds.

    Its results have a last batch axis of length 1, along which the strips are added up. If the
    values are `real`, the block is from the half spectrum, and the sum's real part is taken.
    """

    def __init__(
        self, block: Array, geometry: Geometry, *, real: bool, tol: float, block_info: BlockInfo
    ) -> None:
        dtype = block.real.dtype if real else block.dtype
        super().__init__(Traits(dtype, (*block.shape[:-2], 1), tol, workers=1))
        self._cell = geometry.frequency_cell

        # A point is first measured in turns of the shortest periods, and then taken to the torus.
        to_shortest = reduction(integer_gram(geometry.A))
        self._to_turns = inverse(rebased_basis(geometry.A, to_shortest))
        self._to_torus = (unimodular_inverse(geometry.change) @ to_shortest).astype(np.int64)

        columns = range(*block_info[0]["array-location"][-1])
        self._bands: list[_ShiftedSeries] = []
        for band in _bands_in_columns(geometry, columns):
            p, q = band.points().T
            row, column = geometry.torus.frequency_index(p, q)
            weights = self._cell.shares(band)
            if real:  # All columns but the self-conjugate ones stand for their conjugates too.
                weights *= np.where(2 * column % geometry.shape[1], 2, 1)
            terms = block.reshape(-1, *block.shape[-2:])[:, row, column - columns.start] * weights
            self._bands.append(_without_carrier(np.array([p, q]), terms.astype(block.dtype), tol))

    def _on_torus(self, points: Sequence[Array]) -> tuple[Array, Array]:
        """Return the points' coordinates t, as floats and in fixed point, each of shape (2, N).

        The torus may be very skew, so the change to it has large integers. In fixed point, products
        with those are exact modulo whole turns, and so is the product with a carrier.
        """
        turns = self._to_turns @ np.stack(points)
        turns -= np.rint(turns)
        fixed = np.ldexp(turns, _TURN_BITS - _SPARE_BITS).astype(np.int64) << _SPARE_BITS
        fixed = self._to_torus @ fixed
        # Integers have no NaN, so this puts it back for a point that is not finite.
        nan_or_zero = 0 * turns.sum(axis=0)
        return np.ldexp(fixed, -_TURN_BITS) + nan_or_zero, fixed

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        band_sum = np.empty(out.shape, np.promote_types(out.dtype, np.complex64))
        out[...] = 0
        with np.errstate(invalid="ignore", over="ignore"):
            t, fixed_t = self._on_torus(points)
            for series, carrier in self._bands:
                series.evaluate(list(t), band_sum, workers)
                band_sum *= np.exp(2j * np.pi * np.ldexp(carrier @ fixed_t, -_TURN_BITS))
                out += band_sum.real if self.dtype.kind == "f" else band_sum

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        """Multiply each term by (i k)^orders, for the wavevector k that includes its carrier."""
        result = copy.copy(self)
        result._bands = []
        for series, carrier in self._bands:
            wavevectors = self._cell.place(series.band.frequencies() + carrier)
            derivative = series.times(derivative_factors(wavevectors, orders))
            result._bands.append(_ShiftedSeries(derivative, carrier))
        return result


class StripInterpolant(LazyInterpolant):
    """The lazy interpolant of a large grid.

    Its *parts* are a Dask array in which each chunk is one `_Strip`. That array has the batch axes,
    and then an axis over the strips, along which their results are summed.
    """

    def __init__(self, grid: Grid, values: da.Array, tol: float, workers: int | None) -> None:
        real = values.dtype.kind == "f"
        geometry = geometry_of(grid)
        # A forward transform ends with its column pass, so each of these blocks is a strip.
        spectrum = transform(
            geometry, "rfft" if real else "fft", values, "forward", workers=workers
        )
        one_for_each_strip = (1,) * spectrum.numblocks[-1]
        parts = spectrum.map_blocks(
            _Strip,
            geometry,
            real=real,
            tol=tol,
            drop_axis=values.ndim - 2,
            chunks=(*spectrum.chunks[:-2], one_for_each_strip),
            meta=meta_of(values.ndim - 1, object),
        )
        super().__init__(parts, Traits(values.dtype, values.shape[:-2], tol, workers, grid=grid))
        self._values = values

    @property
    def values(self) -> da.Array:
        self._require_grid()
        return self._values

    def integral(self) -> da.Array:
        return self.mean() * self.grid.area

    def mean(self) -> da.Array:
        double = np.result_type(self.dtype, np.float64)
        return self.values.mean(axis=(-2, -1), dtype=double).astype(self.dtype)

    def resample(self, other_grid: AnyGrid) -> Self:
        raise ValueError(
            "exact resampling needs a whole frame in one chunk, and this grid's values are in "
            "several; rechunk the values, or evaluate at other_grid.points"
        )

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        # The values at the nodes are not those of the derivative, so the result has no grid.
        traits = self._traits._replace(grid=None)
        return self._with_changed_parts(methodcaller("derivative", *orders), traits)

    def _evaluate_parts(
        self,
        method: str,
        targets: Sequence[LabelledCoordinate],
        target_labels: tuple[str, ...],
        workers: int | None,
    ) -> da.Array:
        by_strip = super()._evaluate_parts(method, targets, target_labels, workers)
        return by_strip.sum(axis=len(self.batch_shape))
