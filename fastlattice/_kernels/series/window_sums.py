"""Numba intrinsics that weigh, read and spread the window around one target, in vector code.

A window of even width W gives weights w_0 ... w_(W-1) to W nodes along each axis. Each weight is a
polynomial in the target's *fraction* z, which runs from -1 at the node before the target to 1 at
the node after it (see `chart.py`). The window is symmetric, so with E_i and O_i for the polynomials
in z² that hold the even and the odd powers,

    w_i = E_i + z O_i,    w_(W-1-i) = E_i - z O_i,    for i < W/2.

`weigh` finds these by Horner's rule, with one i in each lane. `read_stencil` then sums the nodes u
of the stencil, which lie in the fine grid. In a volume that is

    Σ_c w_c Σ_a w_a Σ_b w_b u[a, b, c],

where each axis has its own weights. Whole rows are summed as vectors, so the last axis's weights
are applied only once. A plane and a line leave out the first axes. `spread_stencil` is the adjoint.

The caller, in `pages.py`, stores the weights of several targets before it uses any. The processor
can overlap the iterations of those two short loops, which it could not do for one long loop body.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.codegen import (
    INT64,
    Builder,
    CallSignature,
    Context,
    Lowering,
    NumbaType,
    TypingContext,
    Value,
    Values,
)
from fastlattice._kernels.jit import Constant, constant_in
from fastlattice._kernels.simd import CACHE_LINE, Vectors

#: The widest window. In `weights`, each axis of a target has room for this many entries.
MAX_WIDTH = 16

#: For each width, the number of coefficients in a weight's polynomial. With fewer the window would
#: miss its tolerance, which tests/routes/test_evaluation_routes.py checks. More would be slower.
COEFFICIENT_COUNTS = {4: 5, 6: 7, 8: 8, 10: 10, 12: 11, 14: 12, 16: 14}

_VECTOR_BITS = 8 * CACHE_LINE


class WindowForm(NamedTuple):
    """The numbers that the code for a window is compiled for."""

    width: Constant
    parts: Constant  # the reals in a value: 1 or 2
    axes: Constant  # the dimension of the fine grid: 1, 2 or 3


def half_lanes(width: int) -> int:
    """Return the lanes that the first half of a window's weights take."""
    return 4 if width <= 8 else 8


def padded_width(width: int) -> int:
    """Round up to a power of two, which is the most values that are read along a stencil's row.

    Those beyond the width have zero weight, but the fine grid must have room for them.
    """
    return 1 << (width - 1).bit_length()


def _pointer(vectors: Vectors, signature: CallSignature, arguments: Values, position: int) -> Value:
    """Return a pointer to array[index], where those two are the arguments from `position` on."""
    data = vectors.data(signature.args[position], arguments[position])
    return vectors.advance(data, arguments[position + 1])


def _even_and_odd_sums(
    vectors: Vectors, table: Value, row_length: int, width: int, z: Value
) -> tuple[Value, Value]:
    """Emit E + z O and E - z O. Row m of the table has the coefficients of z^m."""
    builder = vectors.builder
    square = builder.fmul(z, z)
    by_parity: dict[int, Value] = {}
    for power in reversed(range(COEFFICIENT_COUNTS[width])):
        coefficients = vectors.load(vectors.advance(table, row_length * power), z.type.count)
        parity = power % 2
        if parity in by_parity:
            by_parity[parity] = vectors.multiply_add(by_parity[parity], square, coefficients)
        else:
            by_parity[parity] = coefficients
    even = by_parity[0]
    odd = builder.fmul(z, by_parity[1])
    return builder.fadd(even, odd), builder.fsub(even, odd)


def _lanes_in_node_order(width: int, second_half_start: int) -> list[int]:
    """Return the lanes that hold the first axis's w_0 ... w_(W-1), and then its zero padding.

    The lanes of E + z O are counted from 0, and those of E - z O from `second_half_start`.
    """
    first_half = list(range(width // 2))
    second_half = [second_half_start + i for i in reversed(first_half)]
    # A width that needs padding leaves the table's last lane spare, and that lane is zero.
    padding = [half_lanes(width) - 1] * (padded_width(width) - width)
    return first_half + second_half + padding


def _weigher(*, every_axis: bool) -> Callable[..., None]:
    """Return an intrinsic that finds a target's weights, along every axis or only the last."""

    @intrinsic
    def weigh(
        typing: TypingContext,
        records: NumbaType,
        record_start: NumbaType,
        weights: NumbaType,
        weights_start: NumbaType,
        coefficients: NumbaType,
        form: NumbaType,
    ) -> Lowering:
        width = constant_in(form, "width")
        axes = constant_in(form, "axes")
        first_axis = 0 if every_axis else axes - 1
        weighed_axes = axes - first_axis
        lanes = half_lanes(width)

        def generate(
            context: Context, builder: Builder, signature: CallSignature, arguments: Values
        ) -> None:
            vectors = Vectors(context, builder)
            table = vectors.data(coefficients, arguments[4])
            record = builder.bitcast(_pointer(vectors, signature, arguments, 0), table.type)
            fractions = vectors.load(vectors.advance(record, first_axis), weighed_axes)
            # The axes lie side by side in one vector, each with its z in all of its lanes.
            z = vectors.select(fractions, [i // lanes for i in range(weighed_axes * lanes)])
            halves = _even_and_odd_sums(vectors, table, axes * lanes, width, z)

            order = _lanes_in_node_order(width, weighed_axes * lanes)
            out = _pointer(vectors, signature, arguments, 2)
            for k in range(weighed_axes):
                axis_weights = vectors.pick(*halves, [lane + k * lanes for lane in order])
                vectors.store(axis_weights, vectors.advance(out, (first_axis + k) * MAX_WIDTH))

        return types.void(records, types.int64, weights, types.int64, coefficients, form), generate

    return weigh


#: ``weigh(records, record_start, weights, weights_start, coefficients, form)`` finds one target's
#: weights along every axis. Its fractions, one for each axis, start at records[record_start], and
#: its weights are written from weights[weights_start] on. Row m of `coefficients` has those of z^m,
#: with one i in each lane, repeated for each axis.
weigh = _weigher(every_axis=True)
#: This does the same for the last axis alone.
weigh_last_axis = _weigher(every_axis=False)


class _RowSegment(NamedTuple):
    """The part of a stencil's row that one vector holds, in reals."""

    start: int
    lanes: int


class _StencilWriter(Vectors):
    """A writer of the instructions that read one stencil, or that add to it.

    It takes an intrinsic's arguments, which begin (fine, start, weights, weights_start, strides,
    form). `fine` is the fine grid as a flat array of reals, and the stencil starts at fine[start].
    `strides` has the distance in reals from one node to the next along each axis.
    """

    def __init__(
        self, context: Context, builder: Builder, signature: CallSignature, arguments: Values
    ) -> None:
        super().__init__(context, builder)
        form = signature.args[5]
        self._width = constant_in(form, "width")
        self._parts = constant_in(form, "parts")
        self._axes = constant_in(form, "axes")
        self._corner = _pointer(self, signature, arguments, 0)
        self._weights = _pointer(self, signature, arguments, 2)
        strides = cgutils.unpack_tuple(builder, arguments[4])
        self._plane_stride = strides[0]
        self._row_stride = strides[max(self._axes - 2, 0)]

        self._max_lanes = _VECTOR_BITS // signature.args[0].dtype.bitwidth
        row_reals = self._width * self._parts
        self._segments = [
            _RowSegment(start, min(self._max_lanes, padded_width(row_reals - start)))
            for start in range(0, row_reals, self._max_lanes)
        ]

    def first_row(self) -> list[Value]:
        """Load the stencil's first row, as a vector for each segment."""
        return [self.load(self._address(0, segment), segment.lanes) for segment in self._segments]

    def sum_to_one_row(self) -> list[Value]:
        """Sum along every axis but the last, which leaves a vector for each segment."""
        if self._axes == 1:
            return self.first_row()
        if self._axes == 2:
            return self._sum_rows()
        builder = self.builder
        # The first row is loaded only for the types of its vectors.
        zeros = [vector.type(None) for vector in self.first_row()]
        totals = [cgutils.alloca_once_value(builder, zero) for zero in zeros]
        with self._each_plane() as weighted:
            for total, plane_sum in zip(totals, self._sum_rows(), strict=True):
                updated = builder.fadd(
                    builder.load(total), weighted(plane_sum), flags=("contract",)
                )
                builder.store(updated, total)
        return [builder.load(total) for total in totals]

    def sum_along_row(self, row: list[Value]) -> list[Value]:
        """Apply the last axis's weights to a row, and return the real and the imaginary sum."""
        total = None
        for segment, values in zip(self._segments, row, strict=True):
            if total is not None:
                total = self._add_halves(total, segment.lanes)
            total = self.multiply_add(values, self._column_weights(segment), total)
        imaginary_lane = 1 if self._parts == 2 else -1  # A negative lane selects zero.
        pair = self.select(self._add_halves(total, self._parts), [0, imaginary_lane])
        return [self.builder.extract_element(pair, INT64(part)) for part in (0, 1)]

    def add_window(self, strength: Value) -> None:
        """Add the window, times a vector of a real and an imaginary part, to the stencil."""
        segments = self._segments
        # On AMD's Zen 4, adding to overlapping rows is five times slower if each row is exactly one
        # full vector. Two half vectors avoid that.
        if self._parts == 1 and self._width == self._max_lanes:
            half = self._width // 2
            segments = [_RowSegment(0, half), _RowSegment(half, half)]
        with self._each_plane() as weighted:
            for segment in segments:
                strengths = self.select(strength, [i % self._parts for i in range(segment.lanes)])
                line = weighted(self.builder.fmul(self._column_weights(segment), strengths))
                self._add_to_rows(line, segment)

    def _add_to_rows(self, line: Value, segment: _RowSegment) -> None:
        """Add a vector, times each row's weight, to one segment of the rows of a plane."""
        if self._axes == 1:
            address = self._address(0, segment)
            self.store(self.builder.fadd(line, self.load(address, segment.lanes)), address)
            return
        for row in range(self._width):
            address = self._address(row, segment)
            values = self.load(address, segment.lanes)
            weight = self._row_weight(row, segment.lanes)
            self.store(self.multiply_add(weight, line, values), address)

    def _sum_rows(self) -> list[Value]:
        """Return the weighted sum of the rows of a plane, as a vector for each segment."""
        # A short row has two running sums, so that each addition need not wait for the last.
        chains = 2 if len(self._segments) <= 2 else 1
        sums: list[list[Value | None]] = [[None] * chains for _ in self._segments]
        for row in range(self._width):
            chain = row % chains
            for segment, running in zip(self._segments, sums, strict=True):
                values = self.load(self._address(row, segment), segment.lanes)
                weight = self._row_weight(row, segment.lanes)
                running[chain] = self.multiply_add(weight, values, running[chain])
        if chains == 1:
            return [running[0] for running in sums]
        return [self.builder.fadd(*running) for running in sums]

    @contextmanager
    def _each_plane(self) -> Iterator[Callable[[Value], Value]]:
        """Repeat the block's code for each plane. Yield a function that applies its weight."""
        if self._axes < 3:
            yield lambda vector: vector
            return
        builder = self.builder
        first_corner = self._corner
        with cgutils.for_range(builder, INT64(self._width)) as loop:

            def weighted(vector: Value) -> Value:
                weight = self._weight(loop.index, vector.type.count)
                return builder.fmul(vector, weight, flags=("contract",))

            self._corner = self.advance(first_corner, builder.mul(self._plane_stride, loop.index))
            yield weighted

    def _address(self, row: int, segment: _RowSegment) -> Value:
        offset = self.builder.mul(self._row_stride, INT64(row))
        return self.advance(self.advance(self._corner, offset), segment.start)

    def _weight(self, index: Value | int, lanes: int) -> Value:
        """Return one of the target's weights in every lane."""
        return self.repeated(self.builder.load(self.advance(self._weights, index)), lanes)

    def _row_weight(self, row: int, lanes: int) -> Value:
        return self._weight((self._axes - 2) * MAX_WIDTH + row, lanes)

    def _column_weights(self, segment: _RowSegment) -> Value:
        """Return the last axis's weight for each real of a segment."""
        first = (self._axes - 1) * MAX_WIDTH + segment.start // self._parts
        weights = self.load(self.advance(self._weights, first), segment.lanes // self._parts)
        return self.select(weights, [i // self._parts for i in range(segment.lanes)])

    def _add_halves(self, vector: Value, lanes: int) -> Value:
        """Add a vector's upper half onto its lower half, until at most `lanes` are left."""
        while vector.type.count > lanes:
            count = vector.type.count
            lower = self.select(vector, range(count // 2))
            upper = self.select(vector, range(count // 2, count))
            vector = self.builder.fadd(lower, upper)
        return vector


def _reader(
    to_one_row: Callable[[_StencilWriter], list[Value]],
) -> Callable[..., tuple[float, float]]:
    """Return an intrinsic that reduces a stencil to one row in the given way, and sums that."""

    @intrinsic
    def read(
        typing: TypingContext,
        fine: NumbaType,
        start: NumbaType,
        weights: NumbaType,
        weights_start: NumbaType,
        strides: NumbaType,
        form: NumbaType,
    ) -> Lowering:
        def generate(
            context: Context, builder: Builder, signature: CallSignature, arguments: Values
        ) -> Value:
            stencil = _StencilWriter(context, builder, signature, arguments)
            return cgutils.pack_array(builder, stencil.sum_along_row(to_one_row(stencil)))

        pair = types.UniTuple(fine.dtype, 2)
        return pair(fine, types.int64, weights, types.int64, strides, form), generate

    return read


#: ``read_stencil(fine, start, weights, weights_start, strides, form)`` gives the weighted sum, as
#: (real, imaginary), of the stencil whose first real is fine[start].
read_stencil = _reader(_StencilWriter.sum_to_one_row)
#: This does the same for a single row, with the last axis's weights alone.
read_row = _reader(_StencilWriter.first_row)


@intrinsic
def spread_stencil(
    typing: TypingContext,
    fine: NumbaType,
    start: NumbaType,
    weights: NumbaType,
    weights_start: NumbaType,
    strides: NumbaType,
    form: NumbaType,
    strength: NumbaType,
) -> Lowering:
    """Add the window, times the pair `strength`, to a stencil: the adjoint of `read_stencil`."""

    def generate(
        context: Context, builder: Builder, signature: CallSignature, arguments: Values
    ) -> None:
        stencil = _StencilWriter(context, builder, signature, arguments)
        stencil.add_window(stencil.join(*cgutils.unpack_tuple(builder, arguments[6])))

    pair = types.UniTuple(fine.dtype, 2)
    return types.void(fine, types.int64, weights, types.int64, strides, form, pair), generate
