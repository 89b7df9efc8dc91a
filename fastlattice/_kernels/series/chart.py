"""The chart of a fine grid, which takes Cartesian targets to their places among its nodes.

A target x has the coordinates t = turns (x - origin), which count periods, and s = shear t along
the grid's axes. Whole periods are subtracted from t until each entry of s is in [-1/2, 1/2]. Along
an axis with n nodes, where n is even, the target's stencil then starts at the entry

    node = floor(n s) + n/2,

and its *fraction* z = 2 (n s - floor(n s)) - 1 runs from -1 at one node to 1 at the next.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline
from fastlattice._support.types import Array

#: How many targets are located at once. Fewer would shorten the vectorised loop, and with many more
#: its arrays would leave the nearest cache.
BLOCK = 256


class Chart(NamedTuple):
    """The map from Cartesian coordinates to those of a fine grid. Matrices are tuples of rows."""

    origin: tuple[float, ...]
    turns: tuple[tuple[float, ...], ...]  # the inverse of the matrix of periods
    shear: tuple[tuple[float, ...], ...]  # lower triangular, with ones on its diagonal
    sizes: tuple[float, ...]  # n, the number of nodes along each axis

    def starting_with(self, axis: int) -> "Chart":
        """Return the chart for targets that give one axis first, and then the others in order."""
        order = [axis, *(other for other in range(len(self.origin)) if other != axis)]

        def reordered(row: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(row[i] for i in order)

        return self._replace(origin=reordered(self.origin), turns=tuple(map(reordered, self.turns)))


@inline
def _wrapped(turns: float) -> float:
    """Subtract the nearest integer. The result is in [-1/2, 1/2] or is NaN, whatever the number."""
    return turns - np.rint(turns)


@inline
def _wrapped_turns(row: tuple[float, ...], dx: float, dy: float, dz: float) -> float:
    """Return one entry of t, from its row of `turns` and the target's offset from the origin."""
    turns = row[0] * dx
    if len(row) > 1:
        turns += row[min(len(row) - 1, 1)] * dy
    if len(row) == 3:
        turns += row[-1] * dz
    return _wrapped(turns)


@inline
def _node_and_fraction(s: float, size: float, is_finite: bool) -> tuple[np.int32, float]:
    below = np.floor(s * size)
    node = np.int32(below + 0.5 * size if is_finite else 0.0)
    return node, 2.0 * (s * size - below) - 1.0


@inline
def locate(block: Array, count: int, chart: Chart, nodes: Array, fractions: Array) -> None:
    """Find the first node of each target's stencil, and its fraction, along each axis.

    Target k's coordinates are block[axis * BLOCK + k], and its results go to [axes * k + axis].
    One that is not finite gets the node 0 and the fraction NaN, so it reads valid memory and gives
    NaN.
    """
    axes = len(chart.origin)
    origin = chart.origin
    turns = chart.turns
    shear = chart.shear
    sizes = chart.sizes
    # Numba checks a tuple's index even in a branch that is never taken. So `second` replaces the
    # index 1, which a chart with one axis lacks.
    second = min(axes - 1, 1)
    for k in range(count):
        dx = block[k] - origin[0]
        dy = block[BLOCK + k] - origin[second] if axes > 1 else 0.0
        dz = block[2 * BLOCK + k] - origin[-1] if axes == 3 else 0.0

        s0 = _wrapped_turns(turns[0], dx, dy, dz)
        s1 = s0
        if axes > 1:
            s1 = _wrapped(_wrapped_turns(turns[second], dx, dy, dz) + shear[second][0] * s0)
        s_last = s1
        if axes == 3:
            t1 = s1 - shear[second][0] * s0  # Wrapping s1 may have moved t1 by a period.
            from_shear = shear[-1][0] * s0 + shear[-1][second] * t1
            s_last = _wrapped(_wrapped_turns(turns[-1], dx, dy, dz) + from_shear)

        is_finite = abs(s_last) <= 1  # A NaN along any axis has spread to the last.
        at = axes * k
        nodes[at], fractions[at] = _node_and_fraction(s0, sizes[0], is_finite)
        if axes > 1:
            nodes[at + 1], fractions[at + 1] = _node_and_fraction(s1, sizes[second], is_finite)
        if axes == 3:
            nodes[at + 2], fractions[at + 2] = _node_and_fraction(s_last, sizes[-1], is_finite)
