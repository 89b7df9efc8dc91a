"""A symmetric transform that does each piece of work once for each orbit.

Let m divide the torus's periods P = m Q. The nodes c + m u make a coset, whose transform F_c is on
the small torus Q. The spectrum at p + b Q, for all b, is the m × m transform over c of
exp(-2πi p P⁻¹ c) F_c(p). A symmetry takes cosets to cosets, and frequencies to frequencies. So:

1. One coset of each orbit is transformed. They lie side by side, two to a complex lane.
2. One p of each orbit gets its m × m transform. Those lie side by side too.
"""

import math

import numpy as np

from fastlattice._geometry.lattice import adjugate
from fastlattice._geometry.symmetry import mapped
from fastlattice._geometry.torus import Torus
from fastlattice._kernels.fft.fftw import unit_roots
from fastlattice._kernels.fft.orbits import (
    LANES,
    Collect,
    Mix,
    Picks,
    Unfold,
    collect_cosets,
    pick_coefficients,
    unfold_rows,
)
from fastlattice._kernels.steps import SPARE
from fastlattice._transforms import layouts
from fastlattice._transforms.passes import Pass
from fastlattice._transforms.planner import column_pass, row_rates
from fastlattice._transforms.program import Program
from fastlattice._transforms.radices import cutting_radices, interleaved, is_awkward
from fastlattice._transforms.unfolding import Unfolding, Wanted

# Codelets, the best first. A larger one has fewer cosets on the mirrors, which save nothing.
_MODULI = 20, 16, 32, 12, 15, 14, 25, 10, 8, 9
# The small torus needs this many rows, for the same reason.
_FEWEST_ROWS = 6
# Frequencies are taken in square blocks of this side, whose images are near in any orientation.
_BLOCK = math.isqrt(LANES)


def modulus(torus: Torus) -> int | None:
    """Return the m for a torus, if it has a useful one."""
    common = math.gcd(*torus.periods.flat)
    fitting = [m for m in _MODULI if common % m == 0 and common >= _FEWEST_ROWS * m]
    return fitting[0] if fitting and not is_awkward(common) else None


class ByCosets:
    def __init__(self, unfolding: Unfolding, wanted: Wanted, m: int) -> None:
        self._m, self._nodes = m, len(unfolding.nodes)
        self._small = small = Torus.of(unfolding.torus.periods // m)
        self._list_cosets(unfolding)
        self._order = interleaved(small.columns, *cutting_radices(small.columns))
        self._links, place = (
            np.zeros((*small.shape, self._width), np.int32),
            np.argsort(self._order),
        )
        for row, column, links in unfolding.images():
            lane = self._lane[row % m, column % m]
            kept, offsets = lane >= 0, self._leaders[lane[lane >= 0]]
            u, v = small.node_index(
                (row[kept] - offsets[:, 0]) // m, (column[kept] - offsets[:, 1]) // m
            )
            self._links[u, place[v], lane[kept]] = links[kept]
        self._list_frequencies(unfolding, wanted)

    def _list_cosets(self, unfolding: Unfolding) -> None:
        """Choose a leader for each orbit, and say how each coset follows from its leader."""
        m = self._m
        every = np.indices((m, m)).reshape(2, -1).T - m // 2
        matrices = np.array([matrix for matrix, _ in unfolding.elements])
        images = np.einsum("gij,cj->gci", matrices, every)
        numbers = images[..., 0] % m * m + images[..., 1] % m
        _, first = np.unique(numbers.min(axis=0), return_index=True)
        self._leaders, self._width = every[first], len(first) + len(first) % 2
        self._lane = np.full((m, m), -1)
        self._lane[*(self._leaders % m).T] = np.arange(len(first))
        _, found = np.unique(numbers[:, first], return_index=True)
        element, lane = np.divmod(found, len(first))
        offsets = images[element, first[lane]]
        self._lowest, self._span = int(offsets.min()), int(np.ptp(offsets)) + 1
        negative = np.array(unfolding.signs)[element] < 0
        steps = offsets - self._lowest + [0, self._span]
        steps[:, 0] += 2 * self._span * negative
        self._cosets = np.column_stack([2 * element * self._width + lane, steps])

    def _list_frequencies(self, unfolding: Unfolding, wanted: Wanted) -> None:
        m, small, turns, torus = self._m, self._small, unfolding.turns, unfolding.torus
        every = np.indices(small.shape).reshape(2, -1).T
        images = np.array(
            [
                np.ravel_multi_index(small.frequency_index(*mapped(t.matrix, every)), small.shape)
                for t in turns
            ]
        )
        leaders = np.unique(images.min(axis=0))
        leaders = leaders[np.lexsort((every[leaders] // _BLOCK).T[::-1])]
        number = np.zeros(len(every), np.int64)
        number[leaders] = np.arange(len(leaders))
        self._sources = np.ascontiguousarray(images[:, leaders].T * self._width)
        order = torus.rows * torus.columns
        rates = every[leaders] @ adjugate(torus.periods).astype(np.int64) % order
        first, second = unit_roots(
            -rates.T[..., None] * (self._lowest + np.arange(self._span)), order
        )
        roots = np.pad(
            np.hstack([first / 2, second, -first / 2]), [(0, -len(first) % LANES), (0, 0)]
        )
        by_lanes = roots.reshape(-1, LANES, roots.shape[1]).swapaxes(1, 2)
        self._roots = np.stack([by_lanes.real, by_lanes.imag], axis=2).reshape(len(by_lanes), -1)

        own = np.ravel_multi_index(small.frequency_index(*wanted.frequencies.T), small.shape)
        turn, leader = images.argmin(axis=0)[own], images.min(axis=0)[own]
        line, (rows, columns), shift = np.empty_like(own), small.shape, small.matrix[1][0]
        for i, (matrix, _) in enumerate(turns):
            p, q = mapped(matrix, wanted.frequencies[turn == i])
            line[turn == i] = (p - q // columns * shift) // rows % m * m + q // columns % m
        group, lane = np.divmod(number[leader], LANES)
        flags = wanted.flags(np.array([t.flags for t in turns])[turn])
        self._picks = Picks.of(group, line, lane, flags)

    def program(self, single: bool, mix: Mix) -> Program:
        small, m, width = self._small, self._m, self._width
        (rows, columns), size = small.shape, 4 if single else 8
        lines, waiting = np.arange(rows * columns), layouts.box(rows * columns, width, SPARE)
        across = column_pass(len(lines), columns, [range(width)], single, True)
        across.add(unfold_rows(Unfold(self._links.reshape(-1, width), self._nodes, across.buffer)))
        across.down_columns(columns)
        rates, order = row_rates(small, lines // columns)
        across.turn(np.zeros(1, int), rates * (lines % columns), order)
        across.store(waiting)

        down, by_column = (
            column_pass(len(lines), rows, [range(width)], single, True),
            lines.reshape(rows, columns).T,
        )
        down.load(
            layouts.reordered(
                waiting, by_column[:, interleaved(rows, *cutting_radices(rows))].ravel()
            )
        )
        down.down_columns(rows)
        down.store(layouts.reordered(waiting, by_column.ravel()))

        groups = len(self._roots)
        last = Pass(groups * m * m, m * m, 2 * LANES, single, True)
        roots = self._roots.astype("f" if single else "d")
        last.add(
            collect_cosets(
                Collect(self._cosets, self._sources, roots, width, waiting.frame_size, last.buffer)
            )
        )
        last.across_lines(m, 1)
        last.across_lines(m * m, m)
        last.add(pick_coefficients(self._picks.into(last.buffer, mix, m * m, groups, 2 * LANES)))
        return Program([across, down, last], waiting.frame_size * size, waiting.frame_size * size)
