"""The sums of a series that need no fine grid. They suit few targets, and more than three axes."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import inverse
from fastlattice._interpolation.band import Band
from fastlattice._kernels.series.direct import sum_at_target, sum_at_targets
from fastlattice._support.threads import checkpoint, run_split
from fastlattice._support.types import Array

# This many targets are summed side by side. Fewer would shorten the vectorised loops, and more
# would push their table of waves out of the cache.
_MAX_LANES = 64
# Fewer are taken if that table would have more than this many complex entries, which is 32 MB.
_MAX_WAVES = 2**21
# A thread is worth starting for this many terms times targets.
_WORK_PER_THREAD = 2**20


class _BandTables(NamedTuple):
    """A band and an origin, as the kernels of `_kernels/series/direct.py` describe them."""

    lines: Array
    chart: Array
    max_frequencies: Array


class DirectSum:
    """Σ_k terms[frame, k] exp(i k·(x - origin)) over a band's waves k, taken term by term.

    A real band's result is real, and includes the conjugates that its terms stand for.
    """

    def __init__(self, band: Band, terms: Array, origin: Array) -> None:
        self._band = band
        self._terms = terms
        self._origin = origin

    def at_target(self, target: tuple[float, ...], out: Array) -> None:
        """Sum at one target, into the reals `out`."""
        lines, chart, max_frequencies = self._tables
        sum_at_target(self._terms, lines, chart, max_frequencies, self._band.real, target, out)

    def by_kernel(self, targets: Sequence[Array], out: Array, workers: int) -> None:
        """Fill `out`, of shape (frames, targets), taking several targets at a time."""
        frames, count = out.shape
        axes = len(targets)
        real = self._band.real
        frequency_count = 2 * int(self._tables.max_frequencies.max()) + 1
        lanes = max(min(_MAX_LANES, count, _MAX_WAVES // (frequency_count * axes)), 1)
        points = np.column_stack(targets)

        def sum_span(start: int, stop: int) -> None:
            waves = np.empty((axes, frequency_count, 2, lanes))
            sums = np.empty((frames, 2, lanes))
            for first in range(start, stop, lanes):
                checkpoint()
                end = min(first + lanes, stop)
                sum_at_targets(self._terms, *self._tables, real, points[first:end], waves, sums)
                values = out[:, first:end]
                values.real = sums[:, 0, : end - first]
                if not real:
                    values.imag = sums[:, 1, : end - first]

        grain = max(_WORK_PER_THREAD // max(self._terms.size, 1), lanes)
        run_split(sum_span, count, workers, grain)

    def by_matrix(self, targets: Sequence[Array], out: Array) -> None:
        """Fill `out`, of shape (frames, targets), with one matrix product for all the frames."""
        total = self._terms @ self._waves_at(targets)
        out[...] = total.real if self._band.real else total

    def _waves_at(self, targets: Sequence[Array]) -> Array:
        """Return Π_a exp(2πi p_a t_a) for each term's frequency p, shape (terms, targets).

        A target lies t_a periods from the origin along the axis a. A wave is doubled if its term
        also stands for its conjugate.
        """
        band = self._band
        frequencies = band.lines.points()
        with np.errstate(invalid="ignore", over="ignore"):
            turns = inverse(band.periods) @ (np.stack(targets) - self._origin[:, None])
            turns -= np.rint(turns)
            waves = np.ones((len(frequencies), len(targets[0])), complex)
            for p, t in zip(frequencies.T, turns, strict=True):
                # Many terms have the same p along one axis, so each exponential is found once.
                phases = np.arange(p.min(), p.max() + 1)[:, None] * t
                waves *= np.exp(2j * np.pi * (phases - np.rint(phases)))[p - p.min()]
            waves[band.doubled] *= 2
        return waves

    @cached_property
    def _tables(self) -> _BandTables:
        lines = self._band.lines
        last_points = np.column_stack([lines.line, lines.first + lines.count - 1])
        return _BandTables(
            lines=np.ascontiguousarray(np.column_stack([lines.starts, lines.count])),
            chart=np.ascontiguousarray(np.vstack([inverse(self._band.periods), self._origin])),
            max_frequencies=np.abs([lines.starts, last_points]).max(axis=(0, 1)),
        )
