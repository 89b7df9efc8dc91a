"""The transform of a torus in any dimension: a pass along each axis, with twiddles between.

A torus has a lower triangular matrix of periods P. The wave of frequency p is exp(2πi p P⁻¹ j) at
the node j. The diagonal of P⁻¹ gives an ordinary transform along each axis. Its other entries give
a twiddle factor, which couples a frequency along one axis to the nodes along the earlier ones. So
the forward transform takes the axes from the last to the first, and multiplies by that factor after
each.

The row pass takes the last axis. While its rows are in the cache, it also does some of the next
axis: all of it if a plane fits the cache, and otherwise one radix stage. That axis's remaining
transforms are then shorter, so a tile of them is wide enough to stream from memory. Each other axis
has a column pass. The inverse takes the same steps backwards.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from fastlattice._geometry.lattice import adjugate
from fastlattice._geometry.torus import Torus
from fastlattice._kernels.fft.copies import Layout
from fastlattice._kernels.steps import SPARE
from fastlattice._support.types import Array
from fastlattice._transforms import layouts, passes
from fastlattice._transforms.across_lines import (
    radix_stage,
    short_transforms,
    transform_across_lines,
)
from fastlattice._transforms.along_lines import (
    LineTransform,
    StridedRows,
    line_pass,
    transform_along_lines,
)
from fastlattice._transforms.passes import Pass, column_pass, lines_per_unit
from fastlattice._transforms.program import Program
from fastlattice._transforms.radices import (
    column_order,
    column_radix,
    interleaved,
    needs_convolution,
)

# These four were tuned with benchmarks/test_fft.py.
# A plane up to this size is transformed in one pass, without leaving the buffers.
_ONE_PASS_BYTES = 2**18 + 2**14
# The row pass takes a stage of the next axis if that axis's tiles would be narrower than this.
_WIDE_BYTES = 1024
# The rows of one butterfly of that stage may take this many bytes, even if some of them then come
# from the last-level cache.
_STAGE_BYTES = 2**20
# However long the rows are, that stage may have this radix.
_LEAST_RADIX_LIMIT = 4

# Sums of a few products below this still fit a 64-bit integer.
_SAFE_PRODUCT = 2**61


class Specification(NamedTuple):
    """One transform, and where its data lies.

    Columns that the spectrum's layout leaves empty are never transformed.
    """

    torus: Torus
    real: bool  # whether the nodes are real, so that only half of the spectrum is held
    single: bool  # whether the precision is single
    forward: bool
    nodes: Layout
    spectrum: Layout
    between: Literal["spectrum", "nodes", "spare"]  # the memory that holds the data between passes
    scale: float = 1.0  # the factor of the result, which is otherwise not normalised
    readable: bool = False  # whether the nodes are an aligned box, which FFTW may read directly
    in_place: bool = False  # whether the result overwrites the input
    fused: bool = False  # whether the nodes stay in the buffer, and are neither loaded nor stored


class PlannedPasses(NamedTuple):
    """The passes of one transform."""

    rows: Pass
    columns: list[Pass]  # in the order that they run
    frame_bytes: int  # the size of one frame's spectrum, with any empty columns
    spare_bytes: int  # for each frame


class Twist(NamedTuple):
    """The forward twiddle of a torus, which is exp(2πi k rates[r] / order) at entry k of row r."""

    rates: Array
    order: int


def twist_of(torus: Torus, rows: Array) -> Twist:
    """Return the twiddle between the last axis and the others, for some rows.

    The phase is -k Σ_a (P⁻¹)[last, a] j_a, where j is the row's place, and P⁻¹ = adj(P) / det(P).
    """
    order = math.prod(torus.shape)
    weights = -adjugate(torus.periods)[-1, :-1] % order
    places = np.array(np.unravel_index(rows, torus.shape[:-1]))
    if order * max(torus.shape) >= _SAFE_PRODUCT:  # pragma: no branch (no memory is that large)
        return Twist(weights @ places.astype(object) % order, order)
    return Twist(weights.astype(np.int64) @ places % order, order)


class _Planner:
    """Chooses the passes for a specification of two or more axes.

    Between the passes, lines are numbered as the rows of the spectrum's box are.
    """

    def __init__(self, spec: Specification) -> None:
        torus = spec.torus
        self._spec = spec
        self._sign = 1 if spec.forward else -1
        self._real_bytes = 4 if spec.single else 8
        self._line = LineTransform(torus.columns, spec.real, spec.forward)
        self._node_width = torus.columns if spec.real else 2 * torus.columns
        self._line_bytes = 2 * self._line.frequencies * self._real_bytes
        self._frame_bytes = torus.rows * self._line_bytes
        self._used_columns = layouts.occupied_spans(spec.spectrum, 2 * self._line.frequencies)

        # A plane is made of the last two axes.
        self._plane_rows = torus.shape[-2]
        plane_fits = self._plane_rows * self._line_bytes <= _ONE_PASS_BYTES
        can_cut = not needs_convolution(self._plane_rows)
        self._whole_planes = (plane_fits and can_cut) or self._plane_rows == 1
        self._is_single_pass = self._whole_planes and len(torus.shape) == 2
        self._radix = self._radix_in_row_pass()

        # The row pass takes the rows of each plane in the order that its butterflies need.
        plane_starts = np.arange(0, torus.rows, self._plane_rows)[:, None]
        self._node_rows = (plane_starts + interleaved(self._plane_rows, self._radix)).ravel()
        self._nodes = layouts.reordered(spec.nodes, self._node_rows)
        self._between = self._layout_between_passes()

    def plan(self) -> PlannedPasses:
        """Return the row pass, and a column pass for each axis that it leaves."""
        shape = self._spec.torus.shape
        axes_in_row_pass = 2 if self._whole_planes else 1
        # The first axis has a pass even if its length is 1, since that pass writes the spectrum.
        axes = [
            axis for axis in range(len(shape) - axes_in_row_pass) if not axis or shape[axis] > 1
        ]
        if self._spec.forward:
            axes.reverse()
        between = self._between
        spare_reals = between.frame_size if between.slot == SPARE else between.spare_size
        return PlannedPasses(
            self._row_pass(),
            [self._column_pass(axis) for axis in axes],
            self._frame_bytes,
            spare_reals * self._real_bytes,
        )

    def _radix_in_row_pass(self) -> int:
        """Return the radix of the butterflies that the row pass does for the next axis."""
        if self._whole_planes:
            return column_radix(self._plane_rows)
        columns_are_long = self._plane_rows * _WIDE_BYTES > passes.TILE_BYTES
        # A stage writes lines other than those that it has just read, so it cannot work in place.
        if columns_are_long and not self._spec.in_place:
            largest = max(_STAGE_BYTES // self._line_bytes, _LEAST_RADIX_LIMIT)
            return column_radix(self._plane_rows, largest)
        return 1

    def _layout_between_passes(self) -> Layout:
        spec = self._spec
        if self._is_single_pass or spec.between == "spectrum":
            return spec.spectrum
        if spec.between == "spare":
            return layouts.compact(spec.torus.rows, self._used_columns, SPARE)
        # A whole plane can be reordered in its tile. Otherwise the column passes must leave each
        # line where the row pass will write it, since other tiles may still have to read theirs.
        nodes = spec.nodes if self._whole_planes else self._nodes
        return layouts.within(nodes, self._used_columns, self._node_width)

    def _needed_lines(self, axis: int) -> Array:
        """Tell which lines the spectrum needs, while the axes before this one still count nodes."""
        box = self._spec.torus.shape[:-1]
        occupied = (np.diff(self._spec.spectrum.line_start) > 0).reshape(box)
        return np.broadcast_to(occupied.any(axis=tuple(range(axis))), box).ravel()

    def _rows_in_place(self, unit: int) -> StridedRows | None:
        """Describe the caller's rows, if FFTW can read them in the row pass's order."""
        spec = self._spec
        if not spec.readable or (self._radix > 1 and len(spec.torus.shape) > 2):
            return None
        if self._radix > 1:  # A unit is the rows of one butterfly, which lie far apart.
            line_stride = spec.torus.rows // self._radix * self._node_width
            unit_stride = self._node_width
        else:
            line_stride = self._node_width
            unit_stride = unit * self._node_width
        rows = StridedRows(spec.nodes.slot, line_stride, unit_stride, spec.nodes.frame_size)
        return rows if rows.are_aligned(self._real_bytes) else None

    def _twiddle_earlier_axes(
        self, one_pass: Pass, axis: int, lines: Array, width: int = 0
    ) -> None:
        """Add the twiddle between an axis other than the last and those before it."""
        torus = self._spec.torus
        leading = Torus.of(torus.periods[: axis + 1, : axis + 1])
        lines_per_frequency = math.prod(torus.shape[axis + 1 : -1])
        rows, frequencies = np.divmod(lines // lines_per_frequency, leading.columns)
        twist = twist_of(leading, rows)
        one_pass.twiddle(twist.order, bases=self._sign * twist.rates * frequencies, width=width)

    def _add_in_order(self, parts: Sequence[Callable[[], None]]) -> None:
        """Add steps that are listed in the order of the forward transform."""
        for add_part in parts if self._spec.forward else reversed(parts):
            add_part()

    def _row_pass(self) -> Pass:
        """Return the pass along the last axis, with its part of the next one."""
        spec = self._spec
        torus = spec.torus
        radix = self._radix
        plane_rows = self._plane_rows
        width = self._used_columns[-1].stop
        unit = radix if radix > 1 else lines_per_unit(plane_rows, self._line_bytes)
        one_pass = line_pass(
            torus.rows, plane_rows if self._whole_planes else unit, self._line, spec.single
        )
        direct = self._rows_in_place(unit)
        twist = twist_of(torus, self._node_rows)

        parts = [
            partial(transform_along_lines, one_pass, self._line, unit, direct),
            partial(one_pass.twiddle, twist.order, rates=self._sign * twist.rates, width=width),
            partial(radix_stage, one_pass, plane_rows, radix, spec.forward, width),
        ]
        far_side = self._between
        if self._whole_planes and plane_rows > 1:
            parts.append(
                partial(short_transforms, one_pass, plane_rows, radix, spec.forward, width)
            )
        if self._whole_planes and not self._is_single_pass:
            axis = len(torus.shape) - 2
            lines = np.arange(torus.rows)
            parts.append(partial(self._twiddle_earlier_axes, one_pass, axis, lines, width))
            far_side = layouts.reordered(far_side, lines, self._needed_lines(axis))

        if spec.forward:
            if direct is None and not spec.fused:
                one_pass.load(self._nodes)
            self._add_in_order(parts)
            is_large = self._frame_bytes >= passes.STREAMED_BYTES
            streaming = is_large and spec.between == "spectrum" and not spec.in_place
            one_pass.store(far_side, spec.scale if self._is_single_pass else 1.0, streaming)
        else:
            one_pass.load(far_side)
            self._add_in_order(parts)
            if not spec.fused:
                one_pass.store(self._nodes, spec.scale)
        return one_pass

    def _column_pass(self, axis: int) -> Pass:
        """Return the pass along one of the other axes. It skips lines that no frequency needs."""
        spec = self._spec
        box = spec.torus.shape[:-1]
        radix_done = self._radix if axis == len(box) - 1 else 1
        length = box[axis] // radix_done

        # Each row of this table lists the lines of one transform.
        transforms = np.moveaxis(np.arange(spec.torus.rows).reshape(box), axis, -1)
        transforms = transforms.reshape(-1, length, radix_done).swapaxes(1, 2).reshape(-1, length)
        transforms = transforms[self._needed_lines(axis + 1)[transforms[:, 0]]]

        order = column_order(length)
        node_lines = transforms[:, order.nodes].ravel()
        frequency_lines = transforms[:, order.frequencies].ravel()
        not_padding = np.tile(order.nodes >= 0, len(transforms))
        node_side = layouts.reordered(self._between, node_lines, not_padding)
        frequency_side = layouts.reordered(
            self._between if axis else spec.spectrum,
            frequency_lines,
            self._needed_lines(axis)[frequency_lines] & not_padding,
        )

        one_pass = column_pass(len(node_lines), len(order.nodes), self._used_columns, spec.single)
        parts = [partial(transform_across_lines, one_pass, length, spec.forward)]
        if axis:
            parts.append(partial(self._twiddle_earlier_axes, one_pass, axis, frequency_lines))
        if spec.forward:
            one_pass.load(node_side)
            self._add_in_order(parts)
            one_pass.store(frequency_side, 1.0 if axis else spec.scale)
        else:
            one_pass.load(frequency_side)
            self._add_in_order(parts)
            one_pass.store(node_side)
        return one_pass


def plan_passes(spec: Specification) -> PlannedPasses:
    if len(spec.torus.shape) == 1:  # A line is a plane of one row.
        spec = spec._replace(torus=Torus(((1, 0), (0, spec.torus.columns))))
    return _Planner(spec).plan()


def plan_program(spec: Specification) -> Program:
    planned = plan_passes(spec)
    if spec.forward:
        in_order = [planned.rows, *planned.columns]
    else:
        in_order = [*planned.columns, planned.rows]
    return Program(in_order, planned.frame_bytes, planned.spare_bytes)
