"""The values in the holes and the padding that minimise one penalty uᵀ W u.

The nodes of a field u are of three kinds. The known ones (K) have samples, the unknowns (U) are the
holes and the padding, and all the others are zero. The penalty is least where W u vanishes at the
unknowns:

    W_UU u_U = -W_UK u_K.

So for one penalty the fill is linear in the samples. `penalties.py` defines W, `systems.py` solves
the equations, and `blend.py` mixes the fills of several penalties.

A `Penalty` is the tuple of the roots r in W = Π (-Δ - r D), where Δ is the lattice's Laplacian and
D is the diagonal entry of -Δ. Its length is its order, which is also the radius of W's stencil. A
plain penalty has every root at 0. A band's penalty has roots up to the top of a band of
frequencies, and so continues the waves of that band. Distances are counted in steps between
neighbouring nodes, and a hole's depth is the most steps from one of its nodes to a sample.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._extension.layout import PADDING
from fastlattice._extension.patch import Patch
from fastlattice._extension.penalties import Penalty, stencil_of
from fastlattice._extension.systems import Elimination, SparseSolve, iterative_solver
from fastlattice._interpolation.settings import HIGHEST_ORDER
from fastlattice._kernels.measured.regions import steps_from
from fastlattice._kernels.measured.stencils import Stencil, apply_stencil
from fastlattice._support.types import Array

# A very long outline gets a narrower padding, down to half, rather than more unknowns than this.
# That gives up some accuracy at the edge, and bounds the factor's memory.
_MOST_PADDING_NODES = 2**19
# A band's penalty lets the padding fall to zero as fast as the band's waves do. So its padding is
# narrower, by this fraction for each unit of its largest root, which makes it quicker to factor.
_NARROWING_PER_ROOT = 4 / 3
# But it stays this wide, since a steeper fall would ring. test_accuracy_on_a_disc, in
# benchmarks/test_griddata.py, shows the time and the error for several bands.
_NARROWEST_PADDING = 10

# The work of factoring W_UU is the square of its bandwidth, for each unknown. The padding alone
# is taken to have at most this bandwidth.
_PADDING_BANDWIDTH = 500
# Holes may add this much work, about two seconds, before iterating is quicker.
_DIRECT_WORK = 3e10
# Iteration converges quickly on holes that are less deep than this. Deeper ones are factored.
_HARD_DEPTH = 4
# A hole's condition number grows like depth^(2 order), and may take this many of a double's 16
# digits. That allows the highest order up to a depth of 11, which covers the default `max_hole`.
_DIGITS_SPENT = 12.6

# Many frames are filled by a dense matrix, if it has at most this many entries, which is 64 MiB.
_DENSE_ENTRIES = 2**23
# Above this order its entries are large and cancel, so the product would lose digits.
_DENSE_ORDER = 3
# Fewer frames than this never repay making the matrix, so its size is not even worked out.
_FEWEST_DENSE_FRAMES = 3


def _padding_width(penalty: Penalty) -> float:
    return max(_NARROWEST_PADDING, PADDING * (1 - _NARROWING_PER_ROOT * max(penalty)))


class Unknowns:
    """The flat `nodes` that a fill solves for, with their equations for any penalty.

    `steps` has every node's steps from the samples, and `holes` is a mask. The equations of each
    penalty are factored when they are first needed, and are then kept.
    """

    def __init__(self, patch: Patch, nodes: Array, steps: Array, holes: Array) -> None:
        self.nodes = nodes
        self._patch = patch
        self._steps = steps
        self._steps_into_padding = (steps * ~holes).ravel()[nodes]
        self._solvers: dict[Penalty, SparseSolve] = {}
        self._responses: dict[tuple[Penalty, str], Array] = {}

    def stencil(self, penalty: Penalty) -> Stencil:
        return stencil_of(penalty, self._patch.laplacian_weights, self._patch.shape)

    def _new_solver(self, penalty: Penalty) -> SparseSolve:
        """Return a function that applies W_UU⁻¹. It gives zero beyond this penalty's padding."""
        is_free = self._steps_into_padding <= _padding_width(penalty)
        free_nodes = self.nodes[is_free]
        stencil = self.stencil(penalty)
        elimination = Elimination(stencil, free_nodes)
        if elimination.work <= _DIRECT_WORK + len(free_nodes) * _PADDING_BANDWIDTH**2:
            solve_free = elimination.factored()
        else:
            steps_from_deep = steps_from(self._steps >= _HARD_DEPTH).ravel()[free_nodes]
            in_deep_gaps = np.flatnonzero(steps_from_deep <= _HARD_DEPTH)
            solve_free = iterative_solver(stencil, free_nodes, in_deep_gaps)

        def solve_all(right_sides: Array) -> Array:
            solutions = np.zeros_like(right_sides)
            solutions[is_free] = solve_free(right_sides[is_free])
            return solutions

        return solve_all

    def _apply_inverse(self, right_sides: Array, penalty: Penalty) -> Array:
        """Apply W_UU⁻¹ to (unknowns, frames). A complex frame is solved as two real ones."""
        if penalty not in self._solvers:
            self._solvers[penalty] = self._new_solver(penalty)
        solve = self._solvers[penalty]
        solutions = solve(np.ascontiguousarray(right_sides).view(np.float64))
        return np.ascontiguousarray(solutions).view(right_sides.dtype)

    def _apply_minus_w(self, fields: Iterable[Array], penalty: Penalty, nodes: Array) -> Array:
        """Return -W u at some nodes for each flat field u, (nodes, fields)."""
        stencil = self.stencil(penalty)
        return np.stack([-apply_stencil(stencil, field, nodes) for field in fields], axis=-1)

    def solve(self, fields: Array, frames: list[int], penalty: Penalty) -> None:
        """Overwrite the unknowns in some frames of a stack of flat fields."""
        unknown_entries = np.ix_(np.array(frames), self.nodes)
        fields[unknown_entries] = 0
        # W_UK u_K is zero wherever the stencil covers no sample.
        is_near = self._steps.ravel()[self.nodes] <= len(penalty)
        right_sides = np.zeros((len(self.nodes), len(frames)), fields.dtype)
        chosen_fields = (fields[frame] for frame in frames)
        right_sides[is_near] = self._apply_minus_w(chosen_fields, penalty, self.nodes[is_near])
        fields[unknown_entries] = self._apply_inverse(right_sides, penalty).T

    def pull_back(self, fields: Array, penalty: Penalty, known: Array) -> Array:
        """Apply the transpose of filling, which takes each field y to y_K - W_KU W_UU⁻¹ y_U.

        `known` lists the flat nodes K, and the result is (frames, known).
        """
        solved = np.zeros_like(fields)
        solved[:, self.nodes] = self._apply_inverse(fields[:, self.nodes].T, penalty).T
        return fields[:, known] + self._apply_minus_w(solved, penalty, known).T

    def _impulses(self, nodes: Array) -> Iterator[Array]:
        """Yield a field that is 1 at each node in turn, and 0 elsewhere. It is always one array."""
        field = np.zeros(self._steps.size)
        for node in nodes:
            field[node] = 1
            yield field
            field[node] = 0

    def responses(self, penalty: Penalty, rim: Array, dtype: np.dtype) -> Array:
        """Return the fill of a unit sample at each node of a penalty's rim, (rim, unknowns).

        The matrix is real, with the precision of `dtype`.
        """
        real_type = dtype.char.lower()
        key = (penalty, real_type)
        if key not in self._responses:
            responses = self._apply_inverse(
                self._apply_minus_w(self._impulses(rim), penalty, self.nodes), penalty
            ).T
            # Far along the padding they would become subnormal numbers, which are slow.
            responses[np.abs(responses) < np.finfo(dtype).eps ** 2] = 0
            self._responses[key] = np.ascontiguousarray(responses, real_type)
        return self._responses[key]


class DenseFill(NamedTuple):
    """A fill as a matrix. A field's unknowns are field[rim] @ responses."""

    rim: Array  # the known nodes that a stencil at some unknown covers
    responses: Array


class Filler:
    """The fill of every frame that has samples at the `known` nodes of a patch.

    Attributes
    ----------
    known, holes : ndarray
        Masks with the grid's shape.
    steps : ndarray
        Each node's steps from the nearest sample.
    region : Region
        The known nodes and the holes, where the interpolant is defined.
    unknowns : Unknowns
        The holes and the padding.
    highest_order : int
        The highest order whose equations can be solved accurately in these holes.
    """

    def __init__(self, patch: Patch, known: Array, max_hole: int) -> None:
        self.patch = patch
        self.known = known
        self.steps, self.holes = patch.holes(known, max_hole)
        self.region = patch.region(known | self.holes)

        ring_sizes = np.bincount(self.steps[~self.holes], minlength=PADDING + 1)[1 : PADDING + 1]
        affordable_rings = int(np.searchsorted(np.cumsum(ring_sizes), _MOST_PADDING_NODES))
        padding_width = max(affordable_rings, PADDING // 2)
        is_unknown = self.holes | ((self.steps <= padding_width) & ~known)
        self.unknowns = Unknowns(patch, np.flatnonzero(is_unknown), self.steps, self.holes)

        deepest = self.steps[self.holes].max(initial=0)
        digits_per_order = 2 * math.log10(max(deepest, 2))
        self.highest_order = min(int(_DIGITS_SPENT / digits_per_order), HIGHEST_ORDER)

    @cached_property
    def steps_from_gaps(self) -> Array:
        """Each node's steps from the nearest node that has no sample."""
        return steps_from(~self.known)

    @cached_property
    def region_nodes(self) -> Array:
        """The flat nodes of the region."""
        return np.flatnonzero(self.region.nodes)

    @cached_property
    def inner_unknowns(self) -> tuple[Array, Array]:
        """The flat nodes of the holes and of the padding's first ring, and their positions."""
        nodes = np.flatnonzero((steps_from(self.region.nodes) <= 1) & ~self.known)
        return nodes, self.patch.positions(nodes)

    def dense(self, penalty: Penalty, frames: int, dtype: np.dtype) -> DenseFill | None:
        """Return the fill as a matrix, if so many frames repay making it.

        Making it takes one solve for each node of the rim, but it is kept for later calls. So it is
        made if there are at least half as many frames as nodes in the rim.
        """
        order = len(penalty)
        if order > min(_DENSE_ORDER, self.highest_order) or frames < _FEWEST_DENSE_FRAMES:
            return None
        rim = np.flatnonzero(self.known & (self.steps_from_gaps <= order))
        if 2 * frames < len(rim) or len(rim) * len(self.unknowns.nodes) > _DENSE_ENTRIES:
            return None
        return DenseFill(rim, self.unknowns.responses(penalty, rim, dtype))

    def fill(self, fields: Array, frames: list[int], penalty: Penalty) -> None:
        """Fill some frames of a stack of flat fields in place. They must be zero past the padding.

        A penalty whose order is too high for these holes loses its last roots.
        """
        dense = self.dense(penalty, len(frames), fields.dtype)
        if dense is None:
            self.unknowns.solve(fields, frames, penalty[: self.highest_order])
            return
        rows = np.array(frames)
        at_unknowns = fields[np.ix_(rows, dense.rim)] @ dense.responses
        fields[np.ix_(rows, self.unknowns.nodes)] = at_unknowns
