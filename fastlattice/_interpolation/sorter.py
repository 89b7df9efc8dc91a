"""Points taken a bounded number at a time, and visited in the order of the fine grid's tiles."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastlattice._checks import Array, frozen
from fastlattice._kernels.readout import BLOCK, PAGE, file_points, unfile, visit_tiles
from fastlattice._threads import checkpoint

# A tile should fit the nearest cache, and the ends of all tiles' pages the next one.
_TILE_BITS = {"f": 6, "d": 5}
_MOST_TILES = 4096
# Beyond this many points a node, fetching the grid again costs less than a larger sort.
_POINTS_PER_NODE = 0.3


class Sorter:
    """One thread's working memory for `file_points`, which describes it."""

    def __init__(
        self, chart: Any, steps: tuple[int, int], window: tuple[Array, Any], points: int, room: int
    ) -> None:
        rows, columns, bits = int(chart[7]), int(chart[8]), _TILE_BITS[window[0].dtype.char]
        while (tiles := ((rows >> bits) + 1) * ((columns >> bits) + 1)) > _MOST_TILES:
            bits += 1
        dtype, parts = window[0].dtype, steps[1]
        words = dtype.itemsize // 2 + 1
        wanted = min(points, max(int(_POINTS_PER_NODE * rows * columns), 2**15)) // PAGE + tiles
        pages = min(wanted, room // (PAGE * (4 * words + 4 + parts * dtype.itemsize))) + 2 * BLOCK
        self._chart, self._steps, self._window = chart, steps, window
        self._tiling = (columns >> bits) + 1, bits
        self._places = np.empty(2 * BLOCK, dtype)
        self._records = np.empty((pages * PAGE, words), np.uint32)
        self._slots = np.empty(pages * PAGE, np.uint32)
        self._values = np.empty(pages * PAGE * parts, dtype)
        self._chains = np.empty(pages, np.uint32), *np.empty((2, tiles), np.uint32)

    def file(self, x: Array, y: Array, start: int, stop: int) -> Iterator[slice]:
        """Yield the range of the points that are filed, again and again until all have been."""
        points = [frozen(np.require(each, requirements="A")) for each in (x, y)]
        memory = self._places, self._records, self._slots, *self._chains
        while start < stop:
            end = file_points(
                self._chart, *points, start, stop, self._tiling[1], self._steps, *memory
            )
            self._filed = self._slots[: end - start]
            yield slice(start, end)
            start = end

    def _visit(self, frame: Array, spread: bool | None) -> None:
        checkpoint()
        filing = *self._tiling, self._records, *self._chains
        visit_tiles(frame, *self._window, *filing, self._values, spread)

    def read(self, frame: Array, scale: float, out: Array) -> None:
        """Evaluate one frame at the filed points, into reals."""
        self._visit(frame, None)
        unfile(self._values, self._filed, self._window[1], scale, out)

    def spread(self, frame: Array, strengths: Array) -> None:
        """Add the windows of the filed points, times real strengths, onto one frame."""
        self._values[self._filed] = strengths
        self._visit(frame, True)
