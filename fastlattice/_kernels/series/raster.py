"""Values of a fine grid on a raster. Neighbouring pixels share cache lines, so nothing is sorted.

Where the fine grid's rows run along the raster's lines, the raster is separable: the window's rows
are summed once for each line, which leaves one short row for each pixel.
"""

from typing import Any, NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.series.chart import BLOCK, Chart, locate
from fastlattice._kernels.series.pages import (
    PAGE,
    Visitor,
    address_of,
    record_words,
    visit,
    weights_room,
    write_record,
)
from fastlattice._kernels.series.window_sums import WEIGHTS
from fastlattice._support.checks import Array


class Raster(NamedTuple):
    """Lines of pixels. The chart takes the coordinate `along` them first."""

    along: Array
    across: Array  # each line's other coordinates
    starts: Array  # each line's first place in the result
    step: int  # and the places from one pixel to the next
    separable: bool


@inline
def _offset(nodes: Array, k: int, steps: tuple[int, ...]) -> int:
    offset = 0
    for axis in range(len(steps)):
        offset += nodes[np.uint64(len(steps) * k + axis)] * steps[axis]
    return offset


@inline
def _sum_rows(fine: Array, nodes: Array, weights: Array, visitor: Visitor, line: Array) -> None:
    """Sum the rows of a window, whose weights along the leading axes start at weights[0]."""
    width, steps = visitor.width, visitor.steps
    row_weights, volume = weights[(len(steps) - 2) * WEIGHTS :], len(steps) == 3
    for real in range(len(line)):
        line[real] = 0
    for plane in range(width if volume else 1):
        first = nodes[len(steps) - 2] * steps[-2] + ((nodes[0] + plane) * steps[0] if volume else 0)
        for tap in range(0, width, 2):
            upper, lower = fine[first + tap * steps[-2] :], fine[first + (tap + 1) * steps[-2] :]
            a, b = row_weights[tap], row_weights[tap + 1]
            if volume:
                a, b = a * weights[plane], b * weights[plane]
            for real in range(len(line)):
                line[real] += a * upper[real] + b * lower[real]


@kernel
def visit_raster(
    fine: Array,
    scales: Array,
    visitor: Visitor,
    chart: Chart,
    raster: Raster,
    start: int,
    stop: int,
    out: Array,
) -> None:
    """Fill some lines of each frame, as reals. For a separable raster, the visitor reads rows."""
    steps, along, axes, parts = visitor.steps, raster.along, len(visitor.steps), visitor.steps[-1]
    line, block = np.zeros(steps[-2], fine.dtype), np.zeros(axes * BLOCK)
    nodes, places = np.empty(axes * PAGE, np.int32), np.empty(axes * PAGE, fine.dtype)
    records, values = (
        np.empty(PAGE * record_words(axes, fine), np.int32),
        np.empty(2 * PAGE, fine.dtype),
    )
    weights, strip = weights_room(fine, axes), len(along) if raster.separable else BLOCK
    # A record's place has 32 bits, and counts from the first of its page.
    page = PAGE if fine.shape[1] < 2**31 else 1
    for frame in range(len(fine)):
        own, target, scale = fine[frame], out[frame], scales[frame]
        for left in range(0, len(along), strip):
            for i in range(start, stop):
                for axis in range(1, axes):
                    for k in range(PAGE):
                        block[axis * BLOCK + k] = raster.across[i, axis - 1]
                # A separable line starts with a page of its own, for the weights of the rows.
                for head in range(
                    left - page * raster.separable, min(left + strip, len(along)), page
                ):
                    count = 1 if head < left else min(page, len(along) - head)
                    for k in range(count):
                        block[k] = chart.origin[0] if head < left else along[np.uint64(head + k)]
                    locate(block, count, chart, nodes, places)
                    base = 0 if raster.separable else _offset(nodes, 0, steps)
                    for k in range(count):
                        last = nodes[np.uint64(axes * k + axes - 1)] * parts
                        place = last if raster.separable else _offset(nodes, k, steps) - base
                        write_record(places, k, axes, place, records, k)
                    source = address_of(line, 0) if raster.separable else address_of(own, base)
                    visit(
                        visitor,
                        count,
                        source,
                        address_of(records, 0),
                        address_of(values, 0),
                        address_of(weights, 0),
                    )
                    if head < left:
                        _sum_rows(own, nodes, weights, visitor, line)
                        continue
                    first = parts * (raster.starts[i] + head * raster.step)
                    if raster.step == 1:  # a known stride lets this loop vectorise
                        for k in range(parts * count):
                            target[np.uint64(first + k)] = values[k] * scale
                        continue
                    for part in range(parts):
                        for k in range(count):
                            value = values[np.uint64(parts * k + part)] * scale
                            target[np.uint64(first + part + parts * raster.step * k)] = value


@kernel
def visit_point(
    fine: Array, scales: Array, visitor: Visitor, chart: Chart, point: Any, out: Array
) -> None:
    """Read each frame at one point, as reals."""
    axes, parts, block = len(visitor.steps), visitor.steps[-1], np.empty(3 * BLOCK)
    nodes, places = np.empty(axes, np.int32), np.empty(axes, fine.dtype)
    record, weights = np.empty(record_words(axes, fine), np.int32), weights_room(fine, axes)
    for axis in range(axes):
        block[axis * BLOCK] = point[axis]
    locate(block, 1, chart, nodes, places)
    write_record(places, 0, axes, 0, record, 0)
    for frame in range(len(fine)):
        source = address_of(fine, frame * fine.shape[1] + _offset(nodes, 0, visitor.steps))
        visit(
            visitor, 1, source, address_of(record, 0), address_of(places, 0), address_of(weights, 0)
        )
        for part in range(parts):
            out[frame * parts + part] = places[part] * scales[frame]
