"""The fine grid behind fast evaluation: a non-uniform FFT of type 2, and its adjoint.

A `Band` is the set of waves exp(2πi p·t) in a series. Each p is a row of integers, and a point x
has the coordinates t = periods⁻¹ (x - origin). The band's `shear` gives the new coordinates

    s = shear t,    q = p shear⁻¹,

in which the frequencies nearly fill a box, so that a small grid holds them. The q may be fractions.

The series is then f(s) = Σ_q c_q exp(2πi q·s), with the terms c_q. Take a grid with the same
periods and nodes at s = j / n, and a window φ with the transform φ̂. Then, but for aliasing,

    u_j  = Σ_q c_q exp(2πi q·j / n) / φ̂(q / n),
    f(s) = Σ_j u_j φ(n s - j),

where φ and φ̂ are products over the axes. `FineGrid.build` does the first sum, by one FFT. The
second has only the few nodes of a stencil, and the `read` methods do it. `spread` is the adjoint of
both. The method is that of Dutt and Rokhlin, "Fast Fourier transforms for nonequispaced data".

Several series with one band are done at once, and each is a frame. Scattered targets are sorted in
batches, by the small block of the grid that they lie in, so that stencils are read from the cache.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from fastlattice._geometry.lattice import exact, inverse
from fastlattice._geometry.torus import Torus
from fastlattice._interpolation.band import Band
from fastlattice._interpolation.raster_lines import cut_into_lines
from fastlattice._interpolation.sorter import (
    BatchVisitor,
    SortedBatch,
    bin_layout,
    compacted,
    row_indices,
    sorted_batches,
)
from fastlattice._interpolation.window import Window, weight_polynomials
from fastlattice._kernels.jit import Prepared, constant
from fastlattice._kernels.series import raster
from fastlattice._kernels.series.chart import Chart
from fastlattice._kernels.series.halo import Halo, join_halo
from fastlattice._kernels.series.pages import PageSteps, StencilSettings
from fastlattice._kernels.series.terms import AxisFactors, scale_terms
from fastlattice._kernels.series.window_sums import WindowForm, padded_width
from fastlattice._kernels.simd import CACHE_LINE, aligned
from fastlattice._support.arrays import frozen
from fastlattice._support.memory import require_memory
from fastlattice._support.threads import checkpoint, run_shares, run_split
from fastlattice._support.types import Array
from fastlattice._transforms import PaddedTransform, fast_length, unit_roots

# All threads together may sort in this much memory, or in as much as one frame takes if that is
# more. Less means more batches, each of which reads the whole grid. benchmarks/test_resources.py
# shows the memory, and test_nufft.py the time.
_SORTING_BYTES = 110 * 2**20
# Fewer values than this take less time than handing them to a thread does.
_TARGETS_PER_THREAD = 8192
# Ctrl-C waits for a compiled call, which does at least one line of a raster in a group of frames.
# So a group has as many frames as keep that within this many pixels, and at least one.
_PIXELS_PER_CALL = 2**18
# A thread that spreads needs a grid of its own, which pays from one target per so many nodes.
_NODES_PER_TARGET = 4
# A frame's scale is within 2^±this. Doubles end near 2^±1023, so its reciprocal is finite too.
_MAX_EXPONENT = 1000
# However small the band is, each axis has this many more nodes than the window's width.
_SPARE_NODES = 4


class FineFrames(NamedTuple):
    """A stack of series on their fine grid, ready to be read."""

    grid: "FineGrid"
    chart: Chart  # the map from x to s
    reals: Array  # each frame's u_j, flat, divided by its scale
    scales: Array  # a power of two for each frame, which keeps single precision from overflowing
    prepared_call: Prepared  # for reading at one target


@dataclass(frozen=True)
class SortedTargets:
    """Targets that `FineGrid.sort` has sorted once, for many calls."""

    batches: list[SortedBatch]


#: Scattered targets, either as an array for each axis or already sorted.
ScatteredTargets: TypeAlias = Sequence[Array] | SortedTargets


def as_reals(array: Array) -> Array:
    """Return a view in which each complex number is two reals along the last axis."""
    return array.view(array.dtype.char.lower())


class FineGrid:
    """The layout of a band's fine grid: a torus with the same periods, and a halo after it.

    Along an axis with n nodes and a window of width W, both even, the first entry is the node
    j₀ = -(n/2 + W/2 - 1). So the stencil of any s in [-1/2, 1/2] starts at an index from 0 to n.
    The halo repeats the first nodes after the last, which keeps the stencil from wrapping.

    With `double`, the numbers are in double precision whatever the window is. The layout stays the
    same, so that targets which were sorted for one grid also serve the other.

    Attributes
    ----------
    torus : Torus
        One period of the nodes.
    parts : int
        The reals in a value: 1 or 2.
    shape : tuple of int
        The shape of a frame with its halo. The last axis counts reals.
    strides : tuple of int
        The reals from one node to the next along each axis.
    page_steps : PageSteps
        The compiled functions that read or spread the stencils of a few targets at a time.
    """

    def __init__(self, band: Band, window: Window, *, double: bool = False) -> None:
        self.band = band
        self.window = window._replace(single=window.single and not double)
        self.dtype = self.window.dtype
        self.parts = 1 if band.real else 2
        self.torus = _fine_torus(band, window)
        self.shape = _shape_with_halo(self.torus.shape, window, self.parts)

        axes = len(self.shape)
        leading_strides = [math.prod(self.shape[axis + 1 :]) for axis in range(axes - 1)]
        self.strides = (*leading_strides, self.parts)
        form = WindowForm(constant(window.width), constant(self.parts), constant(axes))
        coefficients = weight_polynomials(self.window, axes)
        self.page_steps = PageSteps(StencilSettings(coefficients, form, self.strides))
        self._bins = bin_layout(self.torus.shape, window.width, self.strides, window.dtype)

    def build(self, terms: Array, origin: Array, workers: int) -> FineFrames:
        """Return the u_j for terms c_q of shape (frames, band.size), with s = 0 at `origin`."""
        reals = self._allocate(len(terms), np.empty)
        scales = self._scales(terms)
        scaled_terms = np.empty(terms.shape, self._complex_type)
        scale_terms(frozen(terms), 1 / scales, self.band.line_ends, self._factors, scaled_terms)
        self._transform.synthesise(scaled_terms, reals, workers)
        join_halo(reals, self._halo, adjoint=False)
        return FineFrames(self, self._chart(origin), reals, scales, Prepared())

    def sort(self, targets: Sequence[Array], origin: Array, workers: int) -> SortedTargets:
        """Return the targets in a form that `read` and `spread` take with no more sorting."""
        by_share: dict[int, list[SortedBatch]] = {}

        def keep(start: int, batches: Iterable[SortedBatch]) -> None:
            by_share[start] = [compacted(batch) for batch in batches]

        self._share_out(keep, self._chart(origin), targets, workers, _TARGETS_PER_THREAD)
        return SortedTargets([batch for start in sorted(by_share) for batch in by_share[start]])

    def read(self, frames: FineFrames, targets: ScatteredTargets, out: Array, workers: int) -> None:
        """Evaluate every frame at scattered targets, into `out` of shape (frames, targets)."""

        def read_share(_: int, batches: Iterable[SortedBatch]) -> None:
            visitor = BatchVisitor(self.page_steps, self._bins)
            for batch in batches:
                visitor.read(batch, frames.reals, frames.scales, as_reals(out))

        grain = max(_TARGETS_PER_THREAD // len(out), 1)
        self._share_out(read_share, frames.chart, targets, workers, grain)

    def read_target(self, frames: FineFrames, target: tuple[float, ...], out: Array) -> None:
        """Evaluate every frame at one target, into `out` of shape (frames,)."""
        reals = out if self.parts == 1 else as_reals(out)
        page_step = self.page_steps.read_stencils
        frames.prepared_call(
            raster.read_target, frames.reals, frames.scales, page_step, frames.chart, target, reals
        )

    def read_raster(
        self, frames: FineFrames, axes: Sequence[Array], out: Array, workers: int
    ) -> None:
        """Evaluate every frame on a raster, into `out` of shape (frames, pixels), x fastest."""
        row_direction = self.band.periods[:, -1]
        chart, lines = cut_into_lines(axes, frames.chart, row_direction, self.window.width)
        page_step = self.page_steps.read_rows if lines.separable else self.page_steps.read_stencils
        group_size = max(_PIXELS_PER_CALL // len(lines.along), 1)

        def read_lines(start: int, stop: int) -> None:
            for first in range(0, len(out), group_size):
                checkpoint()
                group = slice(first, first + group_size)
                reals = frames.reals[group]
                scales = frames.scales[group]
                images = as_reals(out[group])
                raster.read_raster(reals, scales, page_step, chart, lines, start, stop, images)

        grain = max(_TARGETS_PER_THREAD // (len(lines.along) * len(out)), 1)
        run_split(read_lines, len(lines.across), workers, grain)

    def spread(
        self, strengths: Array, targets: ScatteredTargets, origin: Array, workers: int
    ) -> Array:
        """Return Σ_t y_t exp(-i k·(x_t - origin)) for each wave k of a real band.

        Here t numbers the targets x_t, and k is a wavevector. A real band lists only about half of
        the waves, since the others' terms are conjugates. The strengths y_t are real, with the
        shape (frames, targets).
        """
        reals = self._spread_windows(strengths, targets, origin, workers)
        join_halo(reals, self._halo, adjoint=True)
        terms = np.empty((len(reals), self.band.size), self._complex_type)
        self._transform.analyse(reals, terms, workers)
        conjugates = self._factors._replace(table=self._factors.table.conj())
        scale_terms(frozen(terms), np.ones(len(reals)), self.band.line_ends, conjugates, terms)
        return terms

    def stencils(self, targets: Sequence[Array], origin: Array) -> tuple[Array, Array]:
        """Return the entries of a real frame that `read` sums for each target, and their weights.

        Both have the shape (targets, width^axes). An entry is an index into the flat frame.
        """
        count = len(targets[0])
        width = self.window.width
        shear = self.band.shear.astype(float)
        t = inverse(self.band.periods) @ (np.stack(targets) - origin[:, None])
        t -= np.rint(t)
        entries = np.zeros((count, 1), np.int32)
        weights = np.ones((count, 1))
        for axis, (n, stride) in enumerate(zip(self.torus.shape, self.strides, strict=True)):
            # Whole periods bring s into [-1/2, 1/2]. The shear is lower triangular with ones on its
            # diagonal, so the earlier axes' s do not change.
            t[axis] -= np.rint(shear[axis] @ t)
            position = n * (shear[axis] @ t)  # n s
            nodes = np.floor(position)[:, None] + np.arange(width)  # j + W/2 - 1
            axis_weights = self.window.at(position[:, None] + (width // 2 - 1) - nodes)
            axis_entries = stride * (nodes + n // 2)  # stride (j - j₀)

            shape = (count, width ** (axis + 1))
            entries = (entries[:, :, None] + axis_entries[:, None]).reshape(shape)
            weights = (weights[:, :, None] * axis_weights[:, None]).reshape(shape)
        return entries.astype(np.int32), weights.astype(self.dtype)

    def _spread_windows(
        self, strengths: Array, targets: ScatteredTargets, origin: Array, workers: int
    ) -> Array:
        """Return Σ_t y_t φ(n s_t - j) at each entry j of each frame, the halo included."""
        strengths = frozen(np.ascontiguousarray(strengths, self.dtype))
        frames, count = strengths.shape
        threads = min(workers, 1 + _NODES_PER_TARGET * count // math.prod(self.torus.shape))
        by_share: dict[int, Array] = {}  # Threads would collide in one grid.

        def spread_share(start: int, batches: Iterable[SortedBatch]) -> None:
            by_share[start] = self._allocate(frames, np.zeros)
            visitor = BatchVisitor(self.page_steps, self._bins)
            for batch in batches:
                visitor.spread(batch, by_share[start], strengths)

        self._share_out(spread_share, self._chart(origin), targets, threads, _TARGETS_PER_THREAD)
        # A fixed order of addition makes the result the same in every run.
        total, *others = (by_share[start] for start in sorted(by_share))
        for other in others:
            total += other
        return total

    def _share_out(
        self,
        task: Callable[[int, Iterable[SortedBatch]], None],
        chart: Chart,
        targets: ScatteredTargets,
        threads: int,
        grain: int,
    ) -> None:
        """Call `task` in each thread, with where its share starts and the share's batches.

        Targets that are not yet sorted are shared out first, at least `grain` to a thread.
        """
        if isinstance(targets, SortedTargets):
            batches = targets.batches
            run_shares(lambda start, stop: task(start, batches[start:stop]), len(batches), threads)
            return

        def sort_and_run(start: int, stop: int) -> None:
            task(start, self._sorted_batches(chart, targets, range(start, stop), threads))

        run_shares(sort_and_run, len(targets[0]), threads, grain)

    def _sorted_batches(
        self, chart: Chart, targets: Sequence[Array], span: range, threads: int
    ) -> Iterator[SortedBatch]:
        """Sort one thread's share of the targets, in its share of the memory."""
        # Each batch reads the whole grid, so a large grid deserves batches as large as itself.
        frame_bytes = math.prod(self.shape) * self.dtype.itemsize
        max_bytes = int(max(_SORTING_BYTES, frame_bytes)) // threads
        return sorted_batches(chart, self._bins, self.page_steps.settings, targets, span, max_bytes)

    def _chart(self, origin: Array) -> Chart:
        return Chart(
            origin=tuple(origin.tolist()),
            turns=_as_tuples(inverse(self.band.periods)),
            shear=_as_tuples(self.band.shear),
            sizes=tuple(map(float, self.torus.shape)),
        )

    @property
    def _complex_type(self) -> str:
        return self.dtype.char.upper()

    def _allocate(self, frames: int, make: Callable[..., Array]) -> Array:
        """Return flat frames from `np.empty` or `np.zeros`, if there is the memory for them."""
        size = math.prod(self.shape)
        advice = "a looser tol, such as 1e-6 or 1e-4, which takes a half or a quarter of it"
        require_memory(frames * size * self.dtype.itemsize, "the oversampled grid", advice)
        return aligned(make, (frames, size), self.dtype)

    def _scales(self, terms: Array) -> Array:
        """Return the power of two just above each frame's largest real, or 1 for a double grid."""
        if not self.window.single:
            return np.ones(len(terms))
        reals = as_reals(terms)
        _, exponents = np.frexp(np.maximum(reals.max(axis=1), -reals.min(axis=1)))
        return np.ldexp(1.0, np.clip(exponents, -_MAX_EXPONENT, _MAX_EXPONENT))

    @cached_property
    def _factors(self) -> AxisFactors:
        """Each term's factor, which along each axis is exp(2πi q j₀ / n) / φ̂(q / n).

        Here j₀ is the node of the first entry. An axis's q are multiples of 1 / denominator, and
        its table is indexed by their numerators. The axes' tables are joined into one, in which
        term m of the band's line k has the entry starts[axis][k] + m steps[axis].
        """
        band = self.band
        tables: list[Array] = []
        starts = []
        steps = []
        for axis, n in enumerate(self.torus.shape):
            to_q = band.inverse_shear[:, axis]
            denominator = _common_denominator(to_q)
            to_numerator = (to_q * denominator).astype(np.int64)
            max_numerator = round(band.max_frequencies[axis] * denominator)
            entry_of_zero = sum(map(len, tables)) + max_numerator
            starts.append(band.lines.starts @ to_numerator + entry_of_zero)
            steps.append(int(to_numerator[-1]))

            numerators = np.arange(-max_numerator, max_numerator + 1)
            first_node = -(n // 2 + self.window.width // 2 - 1)
            phases = unit_roots(first_node * numerators, denominator * n)
            tables.append(phases / self.window.transform(numerators / (denominator * n)))
        return AxisFactors(np.concatenate(tables), np.stack(starts, axis=-1), tuple(steps))

    @cached_property
    def _halo(self) -> Halo:
        """For each row of a frame, the row of the period that it repeats."""
        strides = np.array(self.strides)
        first_entries = row_indices(self.shape)
        in_period = np.array(self.torus.node_index(*first_entries))
        shifts = in_period[-1] * self.parts
        return Halo(
            rows=strides @ first_entries,
            originals=strides @ in_period - shifts,
            shifts=shifts,
            period=self.torus.columns * self.parts,
            pitch=self.shape[-1],
        )

    @cached_property
    def _transform(self) -> PaddedTransform:
        """The FFT between the band's terms and the period of a frame."""
        return PaddedTransform(
            self.torus,
            band=self.torus.runs(self.band.lines, spectrum=True),
            row_starts=np.array(self.strides) @ row_indices(self.torus.shape),
            frame_size=math.prod(self.shape),
            real=self.band.real,
            single=self.window.single,
        )


@functools.lru_cache(maxsize=8)
def fine_grid(band: Band, window: Window, *, double: bool = False) -> FineGrid:
    """Return a `FineGrid`, whose tables and plans are kept for the next series like it."""
    return FineGrid(band, window, double=double)


def _fine_torus(band: Band, window: Window) -> Torus:
    """Return a torus that oversamples the band, with lengths that are quick to transform."""
    oversampled = 2 * window.oversampling * band.max_frequencies
    min_sizes = np.maximum(oversampled, window.width + _SPARE_NODES)
    # The periods are diag(sizes) @ shear, in nodes, and they must be whole.
    sizes = [
        fast_length(min_size, multiple=_common_denominator(row))
        for min_size, row in zip(min_sizes, band.shear, strict=True)
    ]
    return Torus.of(exact(sizes)[:, None] * band.shear)


def _shape_with_halo(sizes: tuple[int, ...], window: Window, parts: int) -> tuple[int, ...]:
    """Return the shape of a frame, whose last axis counts reals.

    A row has an odd number of cache lines, and a volume's plane has an odd number of rows. The rows
    of a stencil then do not compete for the same places in the cache.
    """
    shape = [size + window.width for size in sizes[:-1]]
    if len(sizes) == 3:
        shape[1] |= 1
    reals_per_line = CACHE_LINE // window.dtype.itemsize
    row_reals = (sizes[-1] + padded_width(window.width)) * parts
    cache_lines = math.ceil(row_reals / reals_per_line) | 1
    return (*shape, cache_lines * reals_per_line)


def _common_denominator(fractions: Array) -> int:
    return math.lcm(*(fraction.denominator for fraction in fractions))


def _as_tuples(matrix: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, matrix.astype(float).tolist()))
