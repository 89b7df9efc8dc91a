"""Values for the collar and the holes that minimise uᵀ W u, with the data fixed.

The penalty W is a polynomial in the lattice's Laplacian. (-Δ)^order favours the longest waves.
Moving its roots into the band that clean data occupies continues all of that band's waves. For one
penalty the fill is linear in the data; `blend` mixes them.
"""

import functools
import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from fastlattice._extension.patch import COLLAR, HIGHEST_ORDER, Patch
from fastlattice._extension.systems import Elimination, Solver, iterative_solver
from fastlattice._kernels.measured.regions import NEIGHBOURS, steps_from
from fastlattice._kernels.measured.stencils import Stencil, apply_stencil
from fastlattice._support.checks import Array

Penalty = tuple[float, ...]  # the roots of W, in units of the Laplacian's diagonal entry

# A very long outline gets a narrower collar, down to half, rather than more unknowns than this.
_COLLAR_NODES = 2**19
_NARROWEST = 10
# Factoring takes the squared bandwidth in multiplications a node, and a collar's is at most this.
_COLLAR_BANDWIDTH = 500
# Holes may add this many multiplications, about two seconds, before iterating is quicker.
_DIRECT_WORK = 3e10
# A hole's condition grows like depth^(2 order). It may take this many of double precision's digits.
_DIGITS_SPENT = 12.6
# Iteration converges quickly on holes less deep than this; the rest are factored.
_HARD_DEPTH = 4
# For many frames the fill is a dense product, if that has at most this many entries, and if its
# order is low enough for the responses not to cancel.
_DENSE_ENTRIES, _DENSE_ORDER = 2**23, 3


def penalty_of_order(order: int) -> Penalty:
    return (0,) * order


def _collar_width(penalty: Penalty) -> float:
    """A band's penalty lets the collar fall to zero as fast as its own waves do."""
    return max(_NARROWEST, COLLAR * (1 - 4 / 3 * max(penalty)))


@functools.lru_cache(maxsize=64)
def _stencil(weights: tuple[float, ...], penalty: Penalty, shape: tuple[int, int]) -> Stencil:
    """Return W, scaled to a centre of 1: its sum at a node is the error of predicting that node."""
    order = len(penalty)
    table = np.zeros((2 * order + 1,) * 2)
    table[order, order] = 1
    for root in penalty:
        moves = zip(weights * 2, NEIGHBOURS, strict=True)
        around = sum(weight * np.roll(table, step, (0, 1)) for weight, step in moves)
        table = (1 - root) * 2 * sum(weights) * table - around
    row, column = np.nonzero(table)
    entries = table[row, column] / table[order, order]
    return Stencil(row - order, column - order, entries, order, *shape)


class Unknowns:
    """Nodes to solve for while all others stay fixed. Factorisations are kept."""

    def __init__(self, patch: Patch, nodes: Array, steps: Array, holes: Array) -> None:
        self.nodes, self._patch, self._steps = nodes, patch, steps
        self._reach = (steps * ~holes).ravel()[nodes]  # into the collar
        self._solvers: dict[Penalty, Solver] = {}
        self._matrices: dict[tuple[Penalty, str], Array] = {}

    def stencil(self, penalty: Penalty) -> Stencil:
        return _stencil(self._patch.laplacian_weights, penalty, self._patch.shape)

    def _solver(self, penalty: Penalty) -> Solver:
        free = self._reach <= _collar_width(penalty)
        nodes = self.nodes[free]
        stencil = self.stencil(penalty)
        elimination = Elimination(stencil, nodes)
        if elimination.work <= _DIRECT_WORK + len(nodes) * _COLLAR_BANDWIDTH**2:
            solve = elimination.factored()
        else:
            hard = steps_from(self._steps >= _HARD_DEPTH).ravel()[nodes] <= _HARD_DEPTH
            solve = iterative_solver(stencil, nodes, np.flatnonzero(hard))

        def solve_all(loads: Array) -> Array:
            solved = np.zeros_like(loads)
            solved[free] = solve(loads[free])
            return solved

        return solve_all

    def _solved(self, loads: Array, penalty: Penalty) -> Array:
        if penalty not in self._solvers:
            self._solvers[penalty] = self._solver(penalty)
        return np.ascontiguousarray(self._solvers[penalty](loads.view(np.float64))).view(
            loads.dtype
        )

    def _loads(self, fields: Iterable[Array], penalty: Penalty, nodes: Array) -> Array:
        return np.stack(
            [-apply_stencil(self.stencil(penalty), own, nodes) for own in fields], axis=-1
        )

    def solve(self, fields: Array, frames: list[int], penalty: Penalty) -> None:
        """Overwrite the unknowns in some rows of flat fields."""
        own = np.ix_(np.array(frames), self.nodes)
        fields[own] = 0
        near = self._steps.ravel()[self.nodes] <= len(penalty)
        loads = np.zeros((len(self.nodes), len(frames)), fields.dtype)
        loads[near] = self._loads((fields[f] for f in frames), penalty, self.nodes[near])
        fields[own] = self._solved(loads, penalty).T

    def pull_back(self, fields: Array, penalty: Penalty, known: Array) -> Array:
        """Return the transpose of filling, at the `known` nodes: (frames, len(known))."""
        solved = np.zeros_like(fields)
        solved[:, self.nodes] = self._solved(
            np.ascontiguousarray(fields[:, self.nodes].T), penalty
        ).T
        return fields[:, known] + self._loads(solved, penalty, known).T

    def matrix(self, penalty: Penalty, rim: Array, dtype: np.dtype) -> Array:
        """Return the unknowns' response to each of the samples that they lean on."""
        if (key := (penalty, dtype.char.lower())) not in self._matrices:

            def impulses() -> Iterator[Array]:
                field = np.zeros(self._steps.size)
                for node in rim:
                    field[node] = 1
                    yield field
                    field[node] = 0

            responses = self._solved(self._loads(impulses(), penalty, self.nodes), penalty).T
            # Subnormal numbers, far along the collar, would be slow.
            responses[np.abs(responses) < np.finfo(dtype).eps ** 2] = 0
            self._matrices[key] = np.ascontiguousarray(responses, dtype.char.lower())
        return self._matrices[key]


class Filler:
    """The gaps of every frame that has data at the `known` nodes.

    Attributes
    ----------
    steps, depth : ndarray
        Each node's steps from the data, and from the nearest node that has none.
    holes : ndarray
        The gaps that count as inside.
    unknowns : Unknowns
        The holes and the collar. Beyond the collar, fields are zero.
    highest : int
        The highest order whose system can be solved accurately.
    """

    def __init__(self, patch: Patch, known: Array, max_hole: int) -> None:
        self.patch, self.known = patch, known
        self.steps, self.holes = patch.holes(known, max_hole)
        self.region = patch.region(known | self.holes)
        rings = np.bincount(self.steps[~self.holes], minlength=COLLAR + 1)[1 : COLLAR + 1]
        collar = max(int(np.searchsorted(np.cumsum(rings), _COLLAR_NODES)), COLLAR // 2)
        unknown = self.holes | ((self.steps <= collar) & ~known)
        self.unknowns = Unknowns(patch, np.flatnonzero(unknown), self.steps, self.holes)
        deepest = max(self.steps[self.holes].max(initial=0), 2)
        self.highest = min(int(_DIGITS_SPENT / (2 * math.log10(deepest))), HIGHEST_ORDER)

    @cached_property
    def depth(self) -> Array:
        return steps_from(~self.known)

    @cached_property
    def inside(self) -> Array:
        return np.flatnonzero(self.region.nodes)

    @cached_property
    def beside(self) -> tuple[Array, Array]:
        """The holes, and the collar's nodes that touch them or the data, with their positions."""
        nodes = np.flatnonzero((steps_from(self.region.nodes) <= 1) & ~self.known)
        return nodes, self.patch.positions(nodes)

    def dense(self, penalty: Penalty, frames: int, dtype: np.dtype) -> tuple[Array, Array] | None:
        """Return the fill's samples and its matrix, if so many frames repay making that."""
        if len(penalty) > min(_DENSE_ORDER, self.highest) or frames < _DENSE_ORDER:
            return None
        rim = np.flatnonzero(self.known & (self.depth <= len(penalty)))
        if 2 * frames < len(rim) or len(rim) * len(self.unknowns.nodes) > _DENSE_ENTRIES:
            return None
        return rim, self.unknowns.matrix(penalty, rim, dtype)

    def fill(self, fields: Array, frames: list[int], penalty: Penalty) -> None:
        """Fill some rows of flat fields in place. They must be zero beyond the collar."""
        if dense := self.dense(penalty, len(frames), fields.dtype):
            rim, matrix = dense
            fields[np.ix_(np.array(frames), self.unknowns.nodes)] = (
                fields[np.ix_(np.array(frames), rim)] @ matrix
            )
        else:
            self.unknowns.solve(fields, frames, penalty[: self.highest])
