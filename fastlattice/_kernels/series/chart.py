"""From Cartesian points to their places on a fine grid."""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline
from fastlattice._support.checks import Array

#: How many points are located at once. Their coordinates are rows of this length.
BLOCK = 256


class Chart(NamedTuple):
    """turns @ (x - origin) counts periods, and sizes × (shear @ turns) counts nodes.

    `shear` is lower triangular, with ones on its diagonal.
    """

    origin: tuple[float, ...]
    turns: tuple[tuple[float, ...], ...]
    shear: tuple[tuple[float, ...], ...]
    sizes: tuple[float, ...]

    def starting_with(self, axis: int) -> "Chart":
        """Return the chart for points that give one axis first, then the rest in order."""
        order = [axis, *(other for other in range(len(self.origin)) if other != axis)]
        origin, *turns = (tuple(row[i] for i in order) for row in (self.origin, *self.turns))
        return self._replace(origin=origin, turns=tuple(turns))


@inline
def _wrapped(turns: float) -> float:
    """A number minus its nearest integer is in [-1/2, 1/2] or NaN, whatever the number."""
    return turns - np.rint(turns)


@inline
def _turns(row: tuple[float, ...], x: float, y: float, z: float) -> float:
    planar = row[0] * x + row[min(len(row) - 1, 1)] * y if len(row) > 1 else row[0] * x
    return _wrapped(planar + row[-1] * z if len(row) == 3 else planar)


@inline
def _split(place: float, size: float, found: bool) -> tuple[np.int32, float]:
    node = np.floor(place * size)
    return np.int32(node + 0.5 * size if found else 0.0), 2.0 * (place * size - node) - 1.0


@inline
def locate(block: Array, count: int, chart: Chart, nodes: Array, places: Array) -> None:
    """Find the first node of each point's window, and its z in [-1, 1], along each axis.

    A lost point gets node 0 and NaN for z, so it reads valid memory and gives NaN.
    """
    axes, origin, turns, shear = len(chart.origin), chart.origin, chart.turns, chart.shear
    middle = min(axes - 1, 1)
    for k in range(count):
        x = block[k] - origin[0]
        y = block[BLOCK + k] - origin[middle] if axes > 1 else 0.0
        z = block[2 * BLOCK + k] - origin[-1] if axes == 3 else 0.0
        a = b = last = _turns(turns[0], x, y, z)
        if axes > 1:
            b = last = _wrapped(_turns(turns[middle], x, y, z) + shear[middle][0] * a)
        if axes == 3:
            lead = shear[-1][0] * a + shear[-1][middle] * (b - shear[middle][0] * a)
            last = _wrapped(_turns(turns[-1], x, y, z) + lead)
        found = abs(last) <= 1
        nodes[axes * k], places[axes * k] = _split(a, chart.sizes[0], found)
        if axes > 1:
            nodes[axes * k + 1], places[axes * k + 1] = _split(b, chart.sizes[middle], found)
        if axes == 3:
            nodes[3 * k + 2], places[3 * k + 2] = _split(last, chart.sizes[-1], found)
