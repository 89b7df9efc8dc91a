"""The transform of a torus in any dimension: a pass along each axis, with twiddles between.

Going forward, the row pass also does one radix stage of the next axis while its rows are in the
cache. That axis's transforms become shorter, so a tile of them is wide enough to stream from
memory. The inverse takes the same steps backwards.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import adjugate
from fastlattice._geometry.torus import Torus
from fastlattice._kernels.fft.copies import Layout
from fastlattice._kernels.simd import CACHE_LINE
from fastlattice._kernels.steps import SPARE
from fastlattice._support.checks import Array
from fastlattice._transforms import layouts
from fastlattice._transforms.passes import TILE_BYTES, Pass, Strided
from fastlattice._transforms.program import Program
from fastlattice._transforms.radices import column_order, cutting_radix, interleaved, is_awkward

# The constants below were tuned with benchmarks/test_fft.py.
# A plane up to this size is transformed in one pass, without leaving the buffers.
_ONE_PASS_BYTES = 2**18 + 2**14
# A tile narrower than this wastes much of the memory traffic that it causes.
_NARROWEST_BYTES = 256
# The row pass takes a stage of the next axis if that axis's tiles would be narrower than this.
_WIDE_BYTES = 1024
# The rows of that stage may take this much, even if some then come from the last-level cache.
_SPLIT_BYTES = 2**20
# FFTW fills its vectors from several short lines at once.
_MOST_LINES = 16
# An array this large will have left the cache by the next pass, so it is written past the cache.
_STREAMED_BYTES = 2**24
# Its columns come in wider stretches and larger tiles, which pays while they are this short.
_STREAMED_WIDTH, _STREAMED_TILE, _STREAMED_LINES = 4096, 2**19, 256


class Task(NamedTuple):
    """One transform. Columns that the spectrum's layout leaves empty are never transformed.

    `waiting` is where the data is between passes: "spectrum", "nodes" or "spare".
    """

    torus: Torus
    real: bool
    single: bool
    forward: bool
    nodes: Layout
    spectrum: Layout
    waiting: str
    scale: float = 1.0
    readable: bool = False  # the nodes are a box that FFTW may read where it is
    in_place: bool = False


def lines_per_unit(lines: int, line_bytes: int) -> int:
    most = min(_MOST_LINES, TILE_BYTES // line_bytes)
    return max(unit for unit in range(1, max(most, 1) + 1) if lines % unit == 0)


def row_rates(torus: Torus, rows: Array) -> tuple[Array, int]:
    """Return the forward twiddle of some rows, as powers of a root of unity, and its order."""
    order = math.prod(torus.shape)
    weights = -adjugate(torus.periods)[-1, :-1] % order
    coordinates = np.array(np.unravel_index(rows, torus.shape[:-1]))
    if order * max(torus.shape) >= 2**61:
        return weights @ coordinates.astype(object) % order, order
    return weights.astype(np.int64) @ coordinates % order, order


def column_pass(lines: int, length: int, spans: list[range], single: bool, forward: bool) -> Pass:
    """Return an empty pass whose tiles are `length` lines of a few of the columns in `spans`."""
    size = 4 if single else 8
    lanes, room = CACHE_LINE // size, max(TILE_BYTES // length, _NARROWEST_BYTES) // size
    if lines * sum(map(len, spans)) * size >= _STREAMED_BYTES and length <= _STREAMED_LINES:
        room = max(room, min(_STREAMED_WIDTH, _STREAMED_TILE // length) // size)
    cuts = []
    for span in spans:
        width = -(-len(span) // (-(-len(span) // room) * lanes)) * lanes
        cuts += [span[at : at + width] for at in range(0, len(span), width)]
    result = Pass(lines, length, max(map(len, cuts)), single, forward)
    result.spans = cuts
    return result


def _add(own: Pass, source: Layout | None, steps: list[Callable[[], None]], forward: bool) -> None:
    if source is not None:
        own.load(source)
    for add in steps if forward else steps[::-1]:
        add()


class _Builder:
    """Lines between the passes are numbered as in the box of the spectrum."""

    def __init__(self, task: Task) -> None:
        self.task, torus = task, task.torus
        self.size, self.sign = 4 if task.single else 8, 1 if task.forward else -1
        self.node_width = torus.columns * (1 if task.real else 2)
        self.width = 2 * (torus.columns // 2 + 1 if task.real else torus.columns)
        self.spans = layouts.occupied_spans(task.spectrum, self.width)
        self.used = self.spans[-1].stop
        line_bytes, length = self.width * self.size, torus.shape[-2]
        self.frame_bytes = torus.rows * line_bytes
        small = length * line_bytes <= _ONE_PASS_BYTES and not is_awkward(length)
        self.whole_planes = small or length == 1
        self.one_pass = self.whole_planes and len(torus.shape) == 2
        self.radix = cutting_radix(length) if self.whole_planes else 1
        # Splitting writes lines other than those it has just read, so it cannot work in place.
        if not (self.whole_planes or task.in_place) and length * _WIDE_BYTES > TILE_BYTES:
            self.radix = cutting_radix(length, max(_SPLIT_BYTES // line_bytes, 4))
        starts = np.arange(0, torus.rows, length)[:, None]
        self.node_rows = (starts + interleaved(length, self.radix)).ravel()
        self.nodes = layouts.reordered(task.nodes, self.node_rows)
        self.waiting = self._waiting()

    def _waiting(self) -> Layout:
        task = self.task
        if self.one_pass or task.waiting == "spectrum":
            return task.spectrum
        if task.waiting == "spare":
            return layouts.compact(task.torus.rows, self.spans, SPARE)
        # A whole plane can be reordered in its tile. Earlier passes must leave each line where it
        # is, since in place another tile may not yet have read what they would write over.
        nodes = task.nodes if self.whole_planes else self.nodes
        return layouts.within(nodes, self.spans, self.node_width)

    def _kept(self, axis: int) -> Array:
        """Tell which lines the spectrum needs, while the axes before this one still count nodes."""
        box = self.task.torus.shape[:-1]
        occupied = (np.diff(self.task.spectrum.line_start) > 0).reshape(box)
        return np.broadcast_to(occupied.any(axis=tuple(range(axis))), box).ravel()

    def _strided(self, unit: int) -> Strided | None:
        task, width = self.task, self.node_width
        if not task.readable or (self.radix > 1 and len(task.torus.shape) > 2):
            return None
        steps = (task.torus.rows // self.radix, 1) if self.radix > 1 else (1, unit)
        return Strided(task.nodes.slot, steps[0] * width, steps[1] * width, task.nodes.frame_size)

    def _turn(self, own: Pass, axis: int, lines: Array, width: int | None = None) -> None:
        """Add the twiddle between an axis and those before it."""
        torus = self.task.torus
        leading = Torus.of(torus.periods[: axis + 1, : axis + 1])
        before, along = np.divmod(lines // math.prod(torus.shape[axis + 1 : -1]), leading.columns)
        rates, order = row_rates(leading, before)
        own.turn(np.zeros(1, int), self.sign * rates * along, order, width)

    def rows(self) -> Pass:
        task, torus, radix = self.task, self.task.torus, self.radix
        length, waiting = torus.shape[-2], self.waiting
        unit = radix if radix > 1 else lines_per_unit(length, self.width * self.size)
        height = length if self.whole_planes else unit
        own = Pass.along(torus.rows, height, torus.columns, task.real, task.single, task.forward)
        direct = self._strided(unit)
        direct = direct if direct and own.can_read(direct) else None
        rates, order = row_rates(torus, self.node_rows)
        steps = [
            partial(own.along_lines, torus.columns, task.real, unit, direct),
            partial(own.turn, self.sign * rates, np.zeros(1, int), order, self.used),
            partial(own.butterflies, length, radix, self.used),
        ]
        if self.whole_planes:
            steps += [partial(own.across_lines, length, radix, self.used)] * (length > 1)
            if not self.one_pass:
                axis, lines = len(torus.shape) - 2, np.arange(torus.rows)
                steps.append(partial(self._turn, own, axis, lines, self.used))
                waiting = layouts.reordered(waiting, lines, self._kept(axis))
        if task.forward:
            _add(own, None if direct else self.nodes, list(steps), True)
            streaming = self.frame_bytes >= _STREAMED_BYTES and task.waiting == "spectrum"
            scale = task.scale if self.one_pass else 1.0
            own.store(waiting, scale, streaming and not task.in_place)
        else:
            _add(own, waiting, list(steps), False)
            own.store(self.nodes, task.scale)
        return own

    def columns(self, axis: int) -> Pass:
        task, box = self.task, self.task.torus.shape[:-1]
        split = self.radix if axis == len(box) - 1 else 1
        length = box[axis] // split
        lines = np.moveaxis(np.arange(task.torus.rows).reshape(box), axis, -1)
        lines = lines.reshape(-1, length, split).swapaxes(1, 2).reshape(-1, length)
        kept, lines = self._kept(axis), lines[self._kept(axis + 1)[lines[:, 0]]]
        orders = column_order(length)
        nodal, spectral = (lines[:, order].ravel() for order in orders)
        used = np.tile(orders[0] >= 0, len(lines))
        own = column_pass(len(nodal), len(orders[0]), self.spans, task.single, task.forward)
        steps = [partial(own.down_columns, length)]
        if axis:
            steps.append(partial(self._turn, own, axis, spectral))
        near = layouts.reordered(self.waiting, nodal, used)
        far = layouts.reordered(
            self.waiting if axis else task.spectrum, spectral, kept[spectral] & used
        )
        _add(own, near if task.forward else far, list(steps), task.forward)
        own.store(far if task.forward else near, task.scale if task.forward and not axis else 1.0)
        return own


def build(task: Task) -> Program:
    if len(task.torus.shape) == 1:  # a line is a plane of one row
        task = task._replace(torus=Torus(((1, 0), (0, task.torus.columns))))
    builder, shape = _Builder(task), task.torus.shape
    every = reversed(range(len(shape) - 1 - builder.whole_planes))
    axes = [axis for axis in every if not axis or shape[axis] > 1]
    passes, waiting = [builder.rows(), *map(builder.columns, axes)], builder.waiting
    spare = waiting.frame_size if waiting.slot == SPARE else waiting.spare_size
    return Program(
        passes if task.forward else passes[::-1], builder.frame_bytes, spare * builder.size
    )
