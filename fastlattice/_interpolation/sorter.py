"""Points taken a bounded number at a time, and visited in the order of the fine grid's tiles."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from fastlattice._kernels.jit import value_of
from fastlattice._kernels.series.chart import BLOCK, Chart
from fastlattice._kernels.series.pages import (
    PAGE,
    Visitor,
    Weighing,
    read_patches,
    read_rows,
    spread_patches,
)
from fastlattice._kernels.series.readout import (
    Pages,
    Points,
    Tiling,
    file_points,
    file_values,
    unfile,
    visit_tiles,
)
from fastlattice._kernels.steps import Bound
from fastlattice._support.checks import Array
from fastlattice._support.threads import checkpoint
from fastlattice._transforms.program import address

# A tile should fit the nearest cache, and the ends of all tiles' pages the next one. In a volume
# the windows' own reach fills the nearest. Tuned with benchmarks/test_nufft.py.
_TILE_BITS = {(2, "f"): (6, 6), (2, "d"): (5, 5), (3, "f"): (3, 3, 4), (3, "d"): (3, 3, 3)}
_MOST_TILES = {2: 4096, 3: 2**14}
# Beyond this many points a node, fetching the grid again costs less than a larger sort.
_POINTS_PER_NODE, _FEWEST_FILED = 0.3, 2**15


def tiling_of(
    shape: tuple[int, ...], width: int, steps: tuple[int, ...], dtype: np.dtype
) -> Tiling:
    bits, sizes = np.array(_TILE_BITS[len(shape), dtype.char]), np.array(shape)
    while math.prod(counts := (sizes >> bits) + 1) > _MOST_TILES[len(shape)]:
        bits[-1 - np.where(counts > 1, bits, bits.max() + 1)[::-1].argmin()] += 1
    corners = (np.array(steps) << bits) @ np.indices(counts).reshape(len(shape), -1)
    sides = (1 << bits) + width
    rows = np.array(steps[:-1]) @ np.indices(sides[:-1]).reshape(len(shape) - 1, -1)
    across = tuple(int(math.prod(counts[axis + 1 :])) for axis in range(len(shape)))
    return Tiling(
        tuple(bits.tolist()), across, np.append(corners, 0), rows, int(sides[-1]) * steps[-1]
    )


class Visitors:
    """The steps for one window, each compiled when it is first wanted."""

    def __init__(self, weighing: Weighing) -> None:
        self.weighing, self._bound = weighing, list[Bound]()

    def _visitor(self, step: Callable[[Weighing], Bound]) -> Visitor:
        self._bound.append(bound := step(self.weighing))
        width = value_of.py_func(self.weighing.form.width)
        return Visitor(bound.code, address(bound.packed), width, self.weighing.steps)

    @cached_property
    def patches(self) -> Visitor:
        return self._visitor(read_patches)

    @cached_property
    def rows(self) -> Visitor:
        return self._visitor(read_rows)

    @cached_property
    def spreading(self) -> Visitor:
        return self._visitor(spread_patches)


class Sorter:
    """One thread's working memory for `readout`, which describes it: at most `room` bytes."""

    def __init__(self, visitors: Visitors, tiling: Tiling, points: int, room: int) -> None:
        self._visitors, weighing = visitors, visitors.weighing
        self._weighing, self._tiling, dtype = weighing, tiling, weighing.pieces.dtype
        tiles, parts = len(tiling.corners) - 1, weighing.steps[-1]
        words = len(weighing.steps) * dtype.itemsize // 4 + 1
        worthwhile = max(int(_POINTS_PER_NODE * (tiles << sum(tiling.bits))), _FEWEST_FILED)
        affordable = room // (PAGE * (4 * words + 4 + parts * dtype.itemsize))
        pages = min(min(points, worthwhile) // PAGE + min(tiles, points), affordable) + 2 * BLOCK
        self._pages = Pages(
            records=np.empty(pages * PAGE * words, np.int32),
            values=np.empty(pages * PAGE * parts, dtype),
            slots=np.empty(pages * PAGE, np.uint32),
            earlier=np.empty(pages, np.uint32),
            cursors=np.empty(tiles, np.uint32),
            counts=np.empty(tiles, np.uint32),
        )

    def file(self, chart: Chart, points: Sequence[Array], start: int, stop: int) -> Iterator[slice]:
        """Yield the range of the points that are filed, again and again until all have been."""
        held = [axis if axis.flags.aligned else axis.copy() for axis in points]
        where = Points(tuple(map(address, held)), tuple(axis.strides[0] // 8 for axis in held))
        while start < stop:
            end = file_points(
                chart, where, start, stop, self._tiling, self._weighing.steps, self._pages
            )
            self._filed = self._pages.slots[: end - start]
            yield slice(start, end)
            start = end

    def read(self, frame: Array, scale: float, out: Array) -> None:
        """Evaluate one frame at the filed points, into reals."""
        checkpoint()
        visit_tiles(frame, self._visitors.patches, self._tiling, self._pages, frame[:0])
        unfile(self._pages.values, self._filed, self._weighing.form.parts, scale, out)

    @cached_property
    def _apart(self) -> Array:
        reach = self._tiling.rows[-1] + 2 * self._tiling.reals
        return np.zeros(reach, self._pages.values.dtype)

    def spread(self, frame: Array, strengths: Array) -> None:
        """Add the windows of the filed points, times real strengths, onto one frame."""
        checkpoint()
        file_values(strengths, self._filed, self._pages.values)
        visit_tiles(frame, self._visitors.spreading, self._tiling, self._pages, self._apart)
