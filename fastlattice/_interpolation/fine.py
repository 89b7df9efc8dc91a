"""The oversampled grid behind fast evaluation: a type-2 non-uniform FFT, and its adjoint.

`FineGrid.build` divides a band's terms by the window's transform, and transforms them onto a finer
torus with the same periods. A value anywhere is then the window's weighted sum of the nearby nodes.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from fastlattice._geometry.lattice import exact, inverse
from fastlattice._geometry.torus import Torus
from fastlattice._interpolation.band import Band, axis_along
from fastlattice._interpolation.sorter import (
    Filed,
    Visit,
    compacted,
    row_starts,
    sorted_points,
    tiling_of,
)
from fastlattice._interpolation.window import Window
from fastlattice._kernels.jit import Prepared, constant
from fastlattice._kernels.series.chart import Chart
from fastlattice._kernels.series.pages import Visitors, Weighing
from fastlattice._kernels.series.raster import Raster, visit_point, visit_raster
from fastlattice._kernels.series.terms import Factors, Halo, join_halo, scale_terms
from fastlattice._kernels.series.window_sums import Form, padded_width
from fastlattice._kernels.simd import CACHE_LINE, aligned
from fastlattice._support.checks import Array, frozen, require_memory
from fastlattice._support.threads import checkpoint, run_shares, run_split
from fastlattice._transforms import PaddedTransform, fast_length, unit_roots

#: An array for each axis, or else batches that `FineGrid.sort` has made.
Places: TypeAlias = Sequence[Array] | Sequence[Filed]

_SORTING_BYTES, _ROOM_PER_GRID = 110 * 2**20, 1  # for all threads together
_POINTS_PER_THREAD = 8192
_PIXELS_PER_CALL = 2**18  # in one line of a group of frames
# A thread that spreads needs a grid of its own, which pays from one point for this many nodes.
_NODES_PER_POINT = 4
_WIDEST_EXPONENT = 1000  # of a frame's scale, so that its reciprocal is finite too


class Field(NamedTuple):
    """A stack of frames on a fine grid, flat, each divided by its scale."""

    grid: "FineGrid"
    chart: Chart
    reals: Array
    scales: Array
    at_point: Prepared


def as_reals(array: Array) -> Array:
    return array.view(array.dtype.char.lower())


def _denominator(fractions: Array) -> int:
    return math.lcm(*(entry.denominator for entry in fractions))


class FineGrid:
    """The layout of a band's fine grid: a torus with the same periods, and a halo after it.

    The first entry lies half a period and half a window before the origin, so that every window
    starts at a non-negative index and none wraps.
    """

    def __init__(self, band: Band, window: Window, wide: bool = False) -> None:
        """A `wide` grid is laid out alike, but is in double precision whatever the window."""
        laid_out = np.dtype("f" if window.single else "d")
        window = window._replace(single=window.single and not wide)
        self.band, self.window, width = band, window, window.width
        least = np.maximum(2 * window.oversampling * band.reach, width + 4)
        sizes = [
            fast_length(n, _denominator(row)) for n, row in zip(least, band.shear, strict=True)
        ]
        self.torus = Torus.of(exact(sizes)[:, None] * band.shear)
        self.parts, self.dtype = 1 if band.real else 2, np.dtype("f" if window.single else "d")
        # Odd numbers of cache lines in a row, and of rows in a plane, avoid cache conflicts.
        per_line = CACHE_LINE // laid_out.itemsize
        pitch = (-(-(sizes[-1] + padded_width(width)) * self.parts // per_line) | 1) * per_line
        self.shape = *((size + width) | (axis > 0) for axis, size in enumerate(sizes[:-1])), pitch
        steps = (*(math.prod(self.shape[axis:]) for axis in range(1, len(sizes))), self.parts)
        form = Form(constant(width), constant(self.parts), constant(len(sizes)))
        self.steps, self.visitors = (
            steps,
            Visitors(Weighing(window.pieces(len(sizes)), form, steps)),
        )
        self._tiling = tiling_of(self.torus.shape, width, steps, laid_out)

    def chart(self, origin: Array) -> Chart:
        turns, shear = (
            tuple(map(tuple, matrix.astype(float).tolist()))
            for matrix in (inverse(self.band.periods), self.band.shear)
        )
        return Chart(tuple(origin.tolist()), turns, shear, tuple(map(float, self.torus.shape)))

    @cached_property
    def _factors(self) -> Factors:
        """What undoes the window and moves the origin, as a table for each axis."""
        tables, starts, steps = list[Array](), [], []
        for weights, reach, size in zip(
            self.band.unshear.T, self.band.reach, self.torus.shape, strict=True
        ):
            parts = _denominator(weights)
            whole, most = (weights * parts).astype(np.int64), round(reach * parts)
            starts.append(self.band.lines.starts @ whole + most + sum(map(len, tables)))
            steps.append(int(whole[-1]))
            numerators, lead = np.arange(-most, most + 1), size // 2 + self.window.width // 2 - 1
            phases = unit_roots(-lead * numerators, parts * size)
            tables.append(phases / self.window.transform(numerators / (parts * size)))
        return Factors(np.concatenate(tables), np.stack(starts, axis=-1), tuple(steps))

    @cached_property
    def _halo(self) -> Halo:
        rows, steps = row_starts(self.shape), np.array(self.steps)
        own = np.array(self.torus.node_index(*rows))
        shifts, period = own[-1] * self.parts, self.torus.columns * self.parts
        return Halo(steps @ rows, steps @ own - shifts, shifts, period, self.shape[-1])

    @cached_property
    def _transform(self) -> PaddedTransform:
        return PaddedTransform(
            self.torus,
            band=self.torus.runs(self.band.lines, True),
            row_starts=np.array(self.steps) @ row_starts(self.torus.shape),
            frame_size=math.prod(self.shape),
            real=self.band.real,
            single=self.window.single,
        )

    def sort(self, points: Sequence[Array], origin: Array, workers: int) -> list[Filed]:
        """Return the points in a form that `read` and `spread` take with no more sorting."""
        shares, chart = dict[int, list[Filed]](), self.chart(origin)

        def task(start: int, stop: int) -> None:
            shares[start] = list(
                map(compacted, self._sorted(chart, points, range(start, stop), workers))
            )

        run_shares(task, len(points[0]), workers, _POINTS_PER_THREAD)
        return [filed for start in sorted(shares) for filed in shares[start]]

    def _sorted(
        self, chart: Chart, points: Sequence[Array], part: range, threads: int
    ) -> Iterator[Filed]:
        # Each batch reads the whole grid, so a large one deserves batches as large as itself.
        room = max(_SORTING_BYTES, math.prod(self.shape) * self.dtype.itemsize * _ROOM_PER_GRID)
        return sorted_points(
            chart, self._tiling, self.visitors.weighing, points, part, int(room) // threads
        )

    def _share_out(
        self,
        task: Callable[[int, Iterable[Filed]], None],
        chart: Chart,
        points: Places,
        threads: int,
        grain: int,
    ) -> None:
        """Give each thread a number that orders its share, and the batches of that."""
        if isinstance(points[0], Filed):
            kept = cast(Sequence[Filed], points)
            run_shares(lambda start, stop: task(start, kept[start:stop]), len(kept), threads, 1)
            return
        axes = cast(Sequence[Array], points)
        run_shares(
            lambda *span: task(span[0], self._sorted(chart, axes, range(*span), threads)),
            len(axes[0]),
            threads,
            grain,
        )

    def _allocate(self, frames: int, make: Any = np.empty) -> Array:
        size = math.prod(self.shape)
        advice = "a looser tol, such as 1e-6 or 1e-4, which takes a half or a quarter of it"
        require_memory(frames * size * self.dtype.itemsize, "the oversampled grid", advice)
        return aligned(make, (frames, size), self.dtype)

    def _scales(self, stack: Array) -> Array:
        """Return powers of two that bring any frames into single precision's range."""
        if not self.window.single:
            return np.ones(len(stack))
        reals = as_reals(stack)
        exponents = np.frexp(np.maximum(reals.max(axis=1), -reals.min(axis=1)))[1]
        return np.ldexp(1.0, np.clip(exponents, -_WIDEST_EXPONENT, _WIDEST_EXPONENT))

    def build(self, terms: Array, origin: Array, workers: int) -> Field:
        """Return each frame of terms, about an origin, on this grid."""
        fine, scales = self._allocate(len(terms)), self._scales(terms)
        scaled = np.empty(terms.shape, self.dtype.char.upper())
        scale_terms(frozen(terms), 1 / scales, self.band.line_ends, self._factors, scaled)
        self._transform.synthesise(scaled, fine, workers)
        join_halo(fine, self._halo, False)
        return Field(self, self.chart(origin), fine, scales, Prepared())

    def read(self, field: Field, points: Places, out: Array, workers: int) -> None:
        """Evaluate every frame at the points, into `out` of shape (frames, points)."""

        def task(_: int, batches: Iterable[Filed]) -> None:
            visit = Visit(self.visitors, self._tiling)
            for filed in batches:
                visit.read(filed, field.reals, field.scales, as_reals(out))

        self._share_out(task, field.chart, points, workers, max(_POINTS_PER_THREAD // len(out), 1))

    def spread(self, strengths: Array, points: Places, origin: Array, workers: int) -> Array:
        """Return Σ strength exp(-i k·x) for a real band's terms: `build` and `read`, reversed."""
        given, count = frozen(np.ascontiguousarray(strengths, self.dtype)), strengths.shape[1]
        threads = min(workers, 1 + _NODES_PER_POINT * count // math.prod(self.torus.shape))
        grids: dict[int, Array] = {}  # threads would collide in one

        def task(number: int, batches: Iterable[Filed]) -> None:
            grids[number], visit = (
                self._allocate(len(given), np.zeros),
                Visit(self.visitors, self._tiling),
            )
            for filed in batches:
                visit.spread(filed, grids[number], given)

        self._share_out(task, self.chart(origin), points, threads, _POINTS_PER_THREAD)
        fine, *others = (grids[start] for start in sorted(grids))
        for other in others:
            fine += other
        join_halo(fine, self._halo, True)
        terms = np.empty((len(fine), self.band.size), self.dtype.char.upper())
        self._transform.analyse(fine, terms, workers)
        factors = self._factors._replace(table=self._factors.table.conj())
        scale_terms(frozen(terms), np.ones(len(fine)), self.band.line_ends, factors, terms)
        return terms

    def weights(self, points: Sequence[Array], origin: Array) -> tuple[Array, Array]:
        """Return the places and the weights that `read` would use for each point of a real band."""
        turns = inverse(self.band.periods) @ (np.stack(points) - origin[:, None])
        index, weight = np.zeros((len(points[0]), 1), np.int32), np.ones((len(points[0]), 1))
        width, shear = self.window.width, self.band.shear.astype(float)
        turns -= np.rint(turns)
        for axis, (size, step) in enumerate(zip(self.torus.shape, self.steps, strict=True)):
            turns[axis] -= np.rint(shear[axis] @ turns)
            place = size * (shear[axis] @ turns)
            nodes = np.floor(place)[:, None] + np.arange(width)
            own = self.window.at(place[:, None] + (width // 2 - 1) - nodes)
            index = (index[:, :, None] + step * (nodes[:, None] + size // 2)).reshape(
                len(place), width ** (axis + 1)
            )
            weight = (weight[:, :, None] * own[:, None]).reshape(index.shape)
        return index.astype(np.int32), weight.astype(self.dtype)

    def read_point(self, field: Field, point: tuple[float, ...], out: Array) -> None:
        reals = out if self.parts == 1 else as_reals(out)
        visitor = self.visitors.patches
        field.at_point(visit_point, field.reals, field.scales, visitor, field.chart, point, reals)

    def _raster(self, chart: Chart, axes: Sequence[Array]) -> tuple[Chart, Raster]:
        """Choose the axis that the raster's lines follow."""
        axis = axis_along(self.band.periods[:, -1])
        # Summing whole rows costs more than a few pixels in them do.
        separable = axis is not None and len(axes[axis]) * self.window.width >= self.torus.columns
        axis = axis if axis and separable else 0
        chart = chart.starting_with(axis)
        if separable:  # what rounding left of the other periods' share must not move a line
            leading = ((0.0, *row[1:]) for row in chart.turns[:-1])
            chart = chart._replace(turns=(*leading, chart.turns[-1]))
        steps = np.cumprod([1, *map(len, axes[:-1])])
        others = [other for other in range(len(axes)) if other != axis]
        index = np.indices([len(axes[other]) for other in others[::-1]]).reshape(len(others), -1)[
            ::-1
        ]
        across = np.stack([axes[other][own] for other, own in zip(others, index, strict=True)], -1)
        return chart, Raster(
            np.array(axes[axis]), across, steps[others] @ index, int(steps[axis]), separable
        )

    def raster(self, field: Field, axes: Sequence[Array], out: Array, workers: int) -> None:
        """Evaluate every frame on a raster, into `out` of shape (frames, pixels), x fastest."""
        chart, raster = self._raster(field.chart, axes)
        visitor = self.visitors.rows if raster.separable else self.visitors.patches
        group = max(_PIXELS_PER_CALL // len(raster.along), 1)

        def task(start: int, stop: int) -> None:
            for first in range(0, len(out), group):
                checkpoint()
                own = slice(first, first + group)
                frames = field.reals[own], field.scales[own]
                visit_raster(*frames, visitor, chart, raster, start, stop, as_reals(out[own]))

        grain = max(_POINTS_PER_THREAD // (len(raster.along) * len(out)), 1)
        run_split(task, len(raster.across), workers, grain)


@functools.lru_cache(maxsize=8)
def fine_grid(band: Band, window: Window, wide: bool = False) -> FineGrid:
    return FineGrid(band, window, wide)
