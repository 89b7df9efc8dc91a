"""The values of a fine grid on a raster, or at one target. Neither needs sorting.

Neighbouring pixels share cache lines, so a raster is read line by line, a page at a time.

Where the fine grid's rows run along the raster's lines, the raster is *separable*. All the pixels
of a line then have the same window weights w_a along the leading axes. With u[a, c] for the fine
grid's value in row a and column c, in

    value = Σ_c w_c (Σ_a w_a u[a, c])

the inner sum is found once for the whole line. That leaves one short row for each pixel.

`frames` holds each frame's fine grid as flat reals, divided by that frame's entry of `scales`. A
value has `parts` reals: 1, or 2 if it is complex. A *record* holds a target's fraction of a step
along each axis, and the offset of its stencil, as `pages.py` describes.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.series.chart import BLOCK, Chart, locate
from fastlattice._kernels.series.pages import (
    PAGE,
    PageStep,
    address_of,
    empty_weights,
    record_words,
    run_page,
    write_record,
)
from fastlattice._kernels.series.window_sums import MAX_WIDTH
from fastlattice._support.types import Array

# A record's offset is a signed 32-bit integer.
_OFFSET_LIMIT = 2**31


class RasterLines(NamedTuple):
    """A raster as parallel lines of pixels. Its chart takes the coordinate along them first."""

    along: Array  # the coordinates of the pixels along a line
    across: Array  # each line's other coordinates, shape (lines, axes - 1)
    starts: Array  # where each line's first pixel is in the result
    pixel_stride: int  # from one pixel of a line to the next, in the result
    separable: bool


@inline
def _stencil_start(nodes: Array, k: int, strides: tuple[int, ...]) -> int:
    """Return where in a frame the stencil of target k starts."""
    start = 0
    for axis in range(len(strides)):
        start += nodes[np.uint64(len(strides) * k + axis)] * strides[axis]
    return start


@inline
def _sum_rows(fine: Array, nodes: Array, weights: Array, page_step: PageStep, out: Array) -> None:
    """Sum the whole rows that one target's stencil lies in, with its weights, two at a time."""
    width = page_step.width
    strides = page_step.strides
    row_axis = len(strides) - 2
    row_weights = weights[row_axis * MAX_WIDTH :]
    is_volume = len(strides) == 3
    for real in range(len(out)):
        out[real] = 0
    for plane in range(width if is_volume else 1):
        first = nodes[row_axis] * strides[-2]
        if is_volume:
            first += (nodes[0] + plane) * strides[0]
        for row in range(0, width, 2):
            upper = fine[first + row * strides[-2] :]
            lower = fine[first + (row + 1) * strides[-2] :]
            upper_weight = row_weights[row]
            lower_weight = row_weights[row + 1]
            if is_volume:
                upper_weight *= weights[plane]
                lower_weight *= weights[plane]
            for real in range(len(out)):
                out[real] += upper_weight * upper[real] + lower_weight * lower[real]


@inline
def _store_pixels(
    values: Array, count: int, parts: int, scale: float, image: Array, first: int, stride: int
) -> None:
    """Write a page's values, times `scale`, to pixels `stride` apart from the real `first` on."""
    if stride == 1:  # A known stride lets this loop vectorise.
        for k in range(parts * count):
            image[np.uint64(first + k)] = values[k] * scale
    else:
        for part in range(parts):
            for k in range(count):
                value = values[np.uint64(parts * k + part)] * scale
                image[np.uint64(first + part + parts * stride * k)] = value


@kernel
def read_raster(
    frames: Array,
    scales: Array,
    page_step: PageStep,
    chart: Chart,
    lines: RasterLines,
    start: int,
    stop: int,
    out: Array,
) -> None:
    """Fill the lines from `start` to `stop` of each frame's image, which is a row of reals.

    `page_step` is `read_rows` for a separable raster, and otherwise `read_stencils`.
    """
    strides = page_step.strides
    axes = len(strides)
    parts = strides[-1]
    along = lines.along
    separable = lines.separable

    summed_row = np.zeros(strides[-2], frames.dtype)
    block = np.zeros(axes * BLOCK)
    nodes = np.empty(axes * PAGE, np.int32)
    fractions = np.empty(axes * PAGE, frames.dtype)
    records = np.empty(PAGE * record_words(axes, frames), np.int32)
    values = np.empty(2 * PAGE, frames.dtype)
    weights = empty_weights(frames, axes)

    # Lines that cross the grid's rows are cut into strips, so the next line finds them cached.
    strip = len(along) if separable else BLOCK
    # Offsets count from a page's first stencil. If they might overflow, a page is one pixel.
    page = PAGE if frames.shape[1] < _OFFSET_LIMIT else 1
    # A separable line starts with an extra page of one target, which gives its rows' weights.
    lead_in = page if separable else 0

    for frame in range(len(frames)):
        fine = frames[frame]
        image = out[frame]
        scale = scales[frame]
        for left in range(0, len(along), strip):
            for line in range(start, stop):
                for axis in range(1, axes):
                    for k in range(PAGE):
                        block[axis * BLOCK + k] = lines.across[line, axis - 1]

                for pixel in range(left - lead_in, min(left + strip, len(along)), page):
                    is_lead_in = pixel < left
                    count = 1 if is_lead_in else min(page, len(along) - pixel)
                    for k in range(count):
                        block[k] = chart.origin[0] if is_lead_in else along[np.uint64(pixel + k)]
                    locate(block, count, chart, nodes, fractions)

                    base = 0 if separable else _stencil_start(nodes, 0, strides)
                    for k in range(count):
                        in_row = nodes[np.uint64(axes * k + axes - 1)] * parts
                        offset = in_row if separable else _stencil_start(nodes, k, strides) - base
                        write_record(fractions, k, axes, offset, records, k)
                    run_page(
                        page_step,
                        count,
                        fine=address_of(summed_row, 0) if separable else address_of(fine, base),
                        records=address_of(records, 0),
                        values=address_of(values, 0),
                        weights=address_of(weights, 0),
                    )

                    if is_lead_in:
                        _sum_rows(fine, nodes, weights, page_step, summed_row)
                    else:
                        first = parts * (lines.starts[line] + pixel * lines.pixel_stride)
                        _store_pixels(values, count, parts, scale, image, first, lines.pixel_stride)


@kernel
def read_target(
    frames: Array,
    scales: Array,
    page_step: PageStep,
    chart: Chart,
    target: tuple[float, ...],
    out: Array,
) -> None:
    """Read each frame at one target, into the reals `out`."""
    axes = len(page_step.strides)
    parts = page_step.strides[-1]
    block = np.empty(3 * BLOCK)
    nodes = np.empty(axes, np.int32)
    fractions = np.empty(max(axes, parts), frames.dtype)  # Later this holds a value.
    record = np.empty(record_words(axes, frames), np.int32)
    weights = empty_weights(frames, axes)

    for axis in range(axes):
        block[axis * BLOCK] = target[axis]
    locate(block, 1, chart, nodes, fractions)
    write_record(fractions, 0, axes, 0, record, 0)

    value = fractions  # The record now has the fractions, so their memory is free.
    for frame in range(len(frames)):
        start = frame * frames.shape[1] + _stencil_start(nodes, 0, page_step.strides)
        run_page(
            page_step,
            1,
            fine=address_of(frames, start),
            records=address_of(record, 0),
            values=address_of(value, 0),
            weights=address_of(weights, 0),
        )
        for part in range(parts):
            out[frame * parts + part] = value[part] * scales[frame]
