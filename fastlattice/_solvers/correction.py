"""The harmonic function that makes a particular solution meet the boundary values.

The problem is -Δu = f in a polygon, with u = g on its boundary. If -Δv = f, then u = v + h solves
the same equation for any harmonic h. So h is fitted to g - v on the boundary. It is a constant plus
simple poles, on a *ring* around the polygon and near its corners. The ring *dips* towards any fine
detail in g or v, as `pole_ring.py` describes.

Larger and larger fits are tried, until the *miss* |u - g| is within a goal. The miss is measured at
the fit's own points, and at evenly spaced *check points* on the boundary, which are closer together
than the grid's nodes.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._extension import (
    Expansion,
    Polynomials,
    parts_of,
    polygon_of,
    size_of_shortest_waves,
)
from fastlattice._geometry.folded import any_geometry
from fastlattice._geometry.lattice import lengths
from fastlattice._kernels.measured.outline import INSIDE, Targets
from fastlattice._kernels.solvers.poles import Poles
from fastlattice._solvers.arguments import SpectralGrid
from fastlattice._solvers.boundary_values import BoundaryValues
from fastlattice._solvers.harmonic import HarmonicFit, dipping_fit, plain_fit
from fastlattice._solvers.pole_ring import LEVELS, Dip, evenly_along, find_dips
from fastlattice._support.threads import checkpoint
from fastlattice._support.types import Array

# On N nodes, the goal for the relative miss is this over N³. It is a judgement of how accurate v
# is. A tighter goal spends time on digits that v lacks, and a looser one wastes those that it has.
_GOAL_FACTOR = 0.01
# The goal on the coarsest grids. It is a hundredth of the miss that draws a warning.
_LOOSEST_GOAL = 1e-6
# The goal on the finest grids. It is a few times the error that the ring's density leaves.
_TIGHTEST_GOAL = 2e-12
# There are this many check points in each node spacing. With fewer, a feature that the grid can
# hold might fall between them; `test_the_residual_sees_narrow_features` has such features.
_CHECKS_PER_SPACING = 4
# Variations of g within this many roundings of its own precision are not detail to be fitted.
_ROUNDINGS = 4


class CorrectedSolution(NamedTuple):
    """A stack of solutions u, and their largest miss of the boundary values."""

    u: Expansion
    miss: float
    relative_miss: float  # as a share of each frame's size


class BoundaryCorrection:
    """The search for h, given a stack of particular solutions v whose leading axes are `batch`."""

    def __init__(
        self,
        grid: SpectralGrid,
        v: Expansion,
        g: BoundaryValues,
        batch: tuple[int, ...],
        workers: int,
    ) -> None:
        self._v = v
        self._g = g
        self._batch = batch
        self._workers = workers
        self._polygon = polygon_of(grid)
        goal = _GOAL_FACTOR / max(grid.size, 1) ** 3
        self._goal = min(max(goal, _TIGHTEST_GOAL), _LOOSEST_GOAL)

        node_spacing = lengths(any_geometry(grid).space.node_cell.basis, axis=0).min()
        check_step = min(node_spacing, self._polygon.inradius) / _CHECKS_PER_SPACING
        self._checks_by_side = evenly_along(self._polygon, check_step)
        self._checks = np.concatenate(self._checks_by_side).view(float).reshape(-1, 2)
        g.warn_of_jump_across(self._checks)
        self._g_at_checks = self._g_at(self._checks)
        self._v_at_checks = _values_at(v, self._checks, workers)

        # A constant in v cancels in u, so only the variation of v counts towards a frame's size.
        v_variation = self._v_at_checks - self._v_at_checks[:, :1]
        largest = np.abs(np.column_stack([self._g_at_checks, v_variation])).max(axis=1)
        self._boundary_sizes = largest + np.finfo(float).tiny

    def solve(self) -> CorrectedSolution:
        """Return v + h for the first fit that meets the goal, or else for the largest fit."""
        dips = self._dips()
        jumps_at_a_corner = self._g.jumps_at_a_corner()
        levels = LEVELS[-1:] if dips or jumps_at_a_corner else LEVELS
        cached_fit = dipping_fit if dips else plain_fit
        needed_at_checks = self._g_at_checks - self._v_at_checks
        for level in levels:
            checkpoint()
            fit = cached_fit(self._polygon, level, dips, jumps_at_a_corner=jumps_at_a_corner)
            needed = self._g_at(fit.points) - _values_at(self._v, fit.points, self._workers)
            h = self._harmonic_function(fit, needed)
            u = Expansion(self._v.polynomials.plus(h.polynomials), self._v.series, h.poles)
            sizes = self._sizes(u)

            # The check points can be many, so they are skipped for a fit that is already rejected.
            misses = self._misses(h, fit.points, needed)
            if (misses <= self._goal * sizes).all() or level == levels[-1]:
                misses = np.maximum(misses, self._misses(h, self._checks, needed_at_checks))
                if (misses <= self._goal * sizes).all():
                    break
        return CorrectedSolution(u, float(misses.max()), float((misses / sizes).max()))

    def _g_at(self, points: Array) -> Array:
        """Return the boundary values of every frame, (frames, points)."""
        values = np.broadcast_to(self._g.at(points), (*self._batch, len(points)))
        return values.reshape(-1, len(points))

    def _dips(self) -> tuple[Dip, ...]:
        """Return where g or v has detail that is above both the goal and its own error."""
        g_rounding = _ROUNDINGS * float(np.finfo(self._g_at_checks.dtype).eps)
        g_allowed = max(self._goal, g_rounding) * self._boundary_sizes
        v_allowed = g_allowed
        for series in self._v.series:
            v_allowed = v_allowed + size_of_shortest_waves(series)
        scaled = [self._g_at_checks / g_allowed[:, None], self._v_at_checks / v_allowed[:, None]]
        return find_dips(self._polygon, self._checks_by_side, np.vstack(scaled))

    def _harmonic_function(self, fit: HarmonicFit, values: Array) -> Expansion:
        """Fit h to frames of values at `fit.points`. A complex frame is fitted as two real ones."""
        constants, residues = fit.solve(parts_of(values).reshape(-1, len(fit.points)))
        constants = np.ascontiguousarray(constants).view(values.dtype)
        residues = np.ascontiguousarray(residues).reshape(len(values), -1, len(fit.poles))
        polynomials = Polynomials.of_terms(self._v.polynomials.chart, constants[:, None], 0)
        return Expansion(polynomials, poles=Poles(fit.poles, residues, power=1))

    def _sizes(self, u: Expansion) -> Array:
        """Return the size of each frame, from the boundary and from u at the centre."""
        centre = self._polygon.vertices.mean(axis=0)
        at_centre = _values_at(u, centre[None], workers=1)[:, 0]
        return np.maximum(self._boundary_sizes, np.abs(at_centre))

    def _misses(self, h: Expansion, points: Array, needed: Array) -> Array:
        """Return each frame's largest difference between h and the values that it should have."""
        return np.abs(_values_at(h, points, self._workers) - needed).max(axis=1)


def _values_at(functions: Expansion, points: Array, workers: int) -> Array:
    """Return a stack of functions at points, (N, 2), which all count as inside the polygon."""
    coefficients = functions.polynomials.coefficients
    values = np.empty((len(coefficients), len(points)), coefficients.dtype)
    all_inside = np.full(len(points), INSIDE, np.uint8)
    functions.evaluate(Targets.of(list(points.T)), all_inside, values, workers)
    return values
