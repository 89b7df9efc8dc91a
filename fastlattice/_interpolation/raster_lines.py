"""A raster cut into lines of pixels, in the direction that a fine grid reads most quickly.

If the grid's rows follow a Cartesian axis, lines along that axis are separable, as
`_kernels/series/raster.py` explains. Otherwise the lines follow x, as the image's rows do.
"""

from collections.abc import Sequence

import numpy as np

from fastlattice._interpolation.band_basis import axis_along
from fastlattice._kernels.series.chart import Chart
from fastlattice._kernels.series.raster import RasterLines
from fastlattice._support.types import Array


def cut_into_lines(
    axes: Sequence[Array], chart: Chart, row_direction: Array, width: int
) -> tuple[Chart, RasterLines]:
    """Return the lines of a raster, and the chart that takes their coordinates in order.

    `axes` holds the raster's x, y and perhaps z coordinates. `row_direction` is the period that the
    fine grid's rows follow, and `width` is the window's width in nodes.
    """
    axis = axis_along(row_direction)
    row_nodes = chart.sizes[-1]
    # Summing whole rows pays only if a line's stencils together are as long as a row.
    if axis is None or len(axes[axis]) * width < row_nodes:
        return chart, _lines_along(axes, 0, separable=False)

    # `chart.turns` takes a position to coordinates that count periods. Only the last of those
    # changes along a line. The others' entries for this axis are zero but for rounding, and are
    # made exactly zero so that a line cannot drift across the grid's rows.
    chart = chart.starting_with(axis)
    leading_turns = [(0.0, *row[1:]) for row in chart.turns[:-1]]
    chart = chart._replace(turns=(*leading_turns, chart.turns[-1]))
    return chart, _lines_along(axes, axis, separable=True)


def _lines_along(axes: Sequence[Array], axis: int, *, separable: bool) -> RasterLines:
    """List the lines along one axis, in the order of the image, where x runs fastest."""
    pixel_strides = np.cumprod([1, *map(len, axes[:-1])])
    others = [other for other in range(len(axes)) if other != axis]
    slowest_first = [len(axes[other]) for other in reversed(others)]
    indices = np.indices(slowest_first).reshape(len(others), -1)[::-1]
    across = [axes[other][index] for other, index in zip(others, indices, strict=True)]
    return RasterLines(
        along=np.array(axes[axis]),
        across=np.stack(across, axis=-1),
        starts=pixel_strides[others] @ indices,
        pixel_stride=int(pixel_strides[axis]),
        separable=separable,
    )
