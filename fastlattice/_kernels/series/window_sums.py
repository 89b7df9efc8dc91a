"""The window around one point, in straight-line vector code.

A window of even width W is W polynomial pieces in z in [-1, 1], the point's place between two
nodes. Piece W-1-i is piece i mirrored, so only the even and odd parts of half of them are summed:
`pieces[m]` holds their coefficients of z^m, once for each axis.

Weights pass through memory between `weigh` and their use. Two short loops overlap in the processor
where one long chain of dependent instructions does not.

A patch is a row of W values, W such rows, or W planes of those. Its rows are summed as vectors, and
the last axis's weights are applied once, at the end. Code is compiled for each `Form`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastlattice._kernels.jit import Constant, constant_in
from fastlattice._kernels.simd import CACHE_LINE, Vectors

#: Room for a point's weights along one axis.
WEIGHTS = 16


class Form(NamedTuple):
    width: Constant
    parts: Constant  # the reals in a value: 1 or 2
    axes: Constant


def half_lanes(width: int) -> int:
    """Return the lanes that half a window takes."""
    return 4 if width <= 8 else 8


def window_terms(width: int) -> int:
    """Return the number of polynomial coefficients per piece."""
    return {4: 5, 6: 7, 8: 8, 10: 10, 12: 11, 14: 12, 16: 14}[width]


def padded_width(width: int) -> int:
    """Return the most values read along a row; the extra ones get zero weight."""
    return 1 << (width - 1).bit_length()


def _pointer(vectors: Vectors, signature: Any, arguments: Any, array: int) -> Any:
    """Return the address that the arguments (array, flat position) name."""
    data = vectors.data(signature.args[array], arguments[array])
    return vectors.advance(data, arguments[array + 1])


def _weigher(last_only: bool) -> Any:
    @intrinsic
    def weigh(
        typing: Any, places: Any, at: Any, weights: Any, to: Any, pieces: Any, form: Any
    ) -> Any:
        width, every = constant_in(form, "width"), constant_in(form, "axes")
        lanes, axes = half_lanes(width), 1 if last_only else every

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            vectors = Vectors(context, builder)
            table = vectors.data(pieces, arguments[4])
            own = builder.bitcast(_pointer(vectors, signature, arguments, 0), table.type)
            wanted = vectors.advance(own, every - axes)
            z = vectors.select(
                vectors.load(wanted, axes), [i // lanes for i in range(axes * lanes)]
            )
            square = builder.fmul(z, z)
            sums = [None, None]
            for power in reversed(range(window_terms(width))):
                term = vectors.load(vectors.advance(table, every * lanes * power), axes * lanes)
                total = sums[power % 2]
                sums[power % 2] = (
                    term if total is None else vectors.multiply_add(total, square, term)
                )
            odd = builder.fmul(z, sums[1])
            halves = builder.fadd(sums[0], odd), builder.fsub(sums[0], odd)
            taps = [*range(width // 2), *(axes * lanes + i for i in reversed(range(width // 2)))]
            # The table's spare lanes are zero, and give the padding its zero weight.
            taps += [lanes - 1] * (padded_width(width) - width)
            target = _pointer(vectors, signature, arguments, 2)
            for axis in range(axes):
                ordered = vectors.pick(*halves, [tap + axis * lanes for tap in taps])
                vectors.store(ordered, vectors.advance(target, (every - axes + axis) * WEIGHTS))

        return types.void(places, types.int64, weights, types.int64, pieces, form), generate

    return weigh


#: Turn z, from places[at] on, into weights, from weights[to] on: for every axis, or the last.
weigh, weigh_last = _weigher(False), _weigher(True)


class _Patch(Vectors):
    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        super().__init__(context, builder)
        fine, form = signature.args[0], signature.args[5]
        self.width, self.parts, self.axes = (constant_in(form, name) for name in Form._fields)
        self.corner = _pointer(self, signature, arguments, 0)
        self.weights = _pointer(self, signature, arguments, 2)
        self.steps = cgutils.unpack_tuple(builder, arguments[4])
        self.pitch, self.rows = self.steps[-2:][0], self.width if self.axes > 1 else 1
        # One row of the patch, cut into vectors of at most a cache line.
        most, reals = 8 * CACHE_LINE // fine.dtype.bitwidth, self.width * self.parts
        self.pieces = [
            (start, min(most, padded_width(reals - start))) for start in range(0, reals, most)
        ]

    def _weight(self, at: Any, lanes: int) -> Any:
        return self.select(
            self.join(self.builder.load(self.advance(self.weights, at))), [0] * lanes
        )

    def row_weight(self, row: int, lanes: int) -> Any:
        return self._weight((self.axes - 2) * WEIGHTS + row, lanes)

    @contextmanager
    def planes(self) -> Iterator[Callable[[Any], Any]]:
        """Repeat some code for each plane of a volume. Yields the product with a plane's weight."""
        if self.axes < 3:
            yield lambda vector: vector
            return
        first, builder = self.corner, self.builder
        with cgutils.for_range(builder, self.pitch.type(self.width)) as loop:
            self.corner = self.advance(first, builder.mul(self.steps[0], loop.index))
            yield lambda v: builder.fmul(
                v, self._weight(loop.index, v.type.count), flags=("contract",)
            )

    def column_weights(self, start: int, lanes: int) -> Any:
        first = self.advance(self.weights, (self.axes - 1) * WEIGHTS + start // self.parts)
        weights = self.load(first, lanes // self.parts)
        return self.select(weights, [i // self.parts for i in range(lanes)])

    def address(self, row: int, start: int) -> Any:
        offset = self.builder.mul(self.pitch, self.pitch.type(row))
        return self.advance(self.advance(self.corner, offset), start)

    def down_columns(self) -> list[Any]:
        chains = 2 if len(self.pieces) <= 2 else 1  # enough to hide the latency of one
        sums = [[None] * chains for _ in self.pieces]
        for row in range(self.width):
            for (start, lanes), chain in zip(self.pieces, sums, strict=True):
                values, weight = (
                    self.load(self.address(row, start), lanes),
                    self.row_weight(row, lanes),
                )
                chain[row % chains] = self.multiply_add(weight, values, chain[row % chains])
        return [self.builder.fadd(*chain) if chains == 2 else chain[0] for chain in sums]

    def through_planes(self) -> list[Any]:
        if self.axes < 3:
            return self.down_columns() if self.axes == 2 else self.top_row()
        builder = self.builder
        totals = [cgutils.alloca_once_value(builder, part.type(None)) for part in self.top_row()]
        with self.planes() as weighted:
            for total, part in zip(totals, self.down_columns(), strict=True):
                more = builder.fadd(builder.load(total), weighted(part), flags=("contract",))
                builder.store(more, total)
        return [builder.load(total) for total in totals]

    def top_row(self) -> list[Any]:
        return [self.load(self.address(0, start), lanes) for start, lanes in self.pieces]

    def across_row(self, row: list[Any]) -> list[Any]:
        """Weight one row, given in pieces, and return its (real, imaginary) sum."""
        total = None
        for (start, lanes), values in zip(self.pieces, row, strict=True):
            if total is not None:
                total = self._fold(total, lanes)
            total = self.multiply_add(values, self.column_weights(start, lanes), total)
        total = self.select(self._fold(total, self.parts), [0, 1 if self.parts == 2 else -1])
        return [self.builder.extract_element(total, self.pitch.type(part)) for part in (0, 1)]

    def _fold(self, vector: Any, lanes: int) -> Any:
        while (count := vector.type.count) > lanes:
            low, high = range(count // 2), range(count // 2, count)
            vector = self.builder.fadd(self.select(vector, low), self.select(vector, high))
        return vector


def _reader(collapse: Callable[[_Patch], list[Any]]) -> Any:
    @intrinsic
    def read(typing: Any, fine: Any, at: Any, weights: Any, to: Any, steps: Any, form: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            patch = _Patch(context, builder, signature, arguments)
            return cgutils.pack_array(builder, patch.across_row(collapse(patch)))

        index = types.int64
        return types.UniTuple(fine.dtype, 2)(fine, index, weights, index, steps, form), generate

    return read


#: The weighted sum, as (real, imaginary), of the patch whose first real is at fine[at].
#: `steps` has the reals from one node to the next, along each axis.
read_patch = _reader(_Patch.through_planes)
#: The same for a single row, with the column weights alone.
read_row = _reader(_Patch.top_row)


@intrinsic
def spread_patch(
    typing: Any, fine: Any, at: Any, weights: Any, to: Any, steps: Any, form: Any, by: Any
) -> Any:
    """The transpose of `read_patch`: add the window, times the pair `by`, to the patch."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        patch = _Patch(context, builder, signature, arguments)
        value = patch.join(*cgutils.unpack_tuple(builder, arguments[6]))
        pieces = patch.pieces
        # Overlapping rows that are each one full vector stall a Zen 4 fivefold. Halves do not.
        if pieces == [(0, patch.width)] and fine.dtype.bitwidth * patch.width == 8 * CACHE_LINE:
            pieces = [(start, patch.width // 2) for start in (0, patch.width // 2)]
        with patch.planes() as weighted:
            for start, lanes in pieces:
                repeated = patch.select(value, [i % patch.parts for i in range(lanes)])
                line = weighted(builder.fmul(patch.column_weights(start, lanes), repeated))
                for row in range(patch.rows):
                    old = patch.load(place := patch.address(row, start), lanes)
                    if patch.rows == 1:
                        patch.store(builder.fadd(line, old), place)
                    else:
                        patch.store(
                            patch.multiply_add(patch.row_weight(row, lanes), line, old), place
                        )

    index, pair = types.int64, types.UniTuple(fine.dtype, 2)
    return types.void(fine, index, weights, index, steps, form, pair), generate
