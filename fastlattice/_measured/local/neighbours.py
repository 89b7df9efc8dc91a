"""The methods "nearest" and "linear" in the plane.

"nearest" takes the nearest sample. "linear" takes the plane through the three corners of the
Delaunay triangle around a target. Either way a target is a weighted mean of a few samples, so the
result stays within their range.

This file makes the table of which sample is at which node. A kernel looks up each target's samples
and weights in it, and those become a sparse matrix.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._extension import POINTS_PER_THREAD, Patch, locate_targets
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.placement import Placement
from fastlattice._interpolation.settings import Settings
from fastlattice._kernels.measured.outline import INSIDE, LOST, PlanarChart, Region, Targets
from fastlattice._kernels.measured.weights import EMPTY, FENCE, NodeLookup, local_weights
from fastlattice._measured.local.base import LocalInterpolant
from fastlattice._measured.resampling.masked import MaskedMap
from fastlattice._measured.resampling.sparse import SparseMap
from fastlattice._support.holes import frames_by_holes
from fastlattice._support.linear_map import Workload
from fastlattice._support.threads import run_split
from fastlattice._support.types import Array

_SAMPLES_PER_TARGET = {"nearest": 1, "linear": 3}
# The fence is a ring of nodes outside the data, which keeps triangles from spanning a notch in its
# outline. At this many steps from the samples, the fence is as near as it can be without entering
# the triangles of a jagged edge.
_FENCE_STEPS = 3
# Where there are no gaps to cross, the search for a target's samples has this radius, in steps.
_LEAST_RADIUS = 2
# A patch's table is indexed by its nodes as they are: the identity matrix, and no shift of rows.
_IDENTITY_LOOKUP = (1, 0, 0, 1, 0)


class Neighbourhoods(NamedTuple):
    """The table in which the samples around any target are found, for one pattern of holes."""

    lattice: NodeLookup
    region: Region | None  # the part of the plane that the data covers, unless that is all of it
    sample_count: int

    @classmethod
    def of_patch(
        cls, patch: Patch, present: Array, max_hole: int, *, snapped: bool
    ) -> Neighbourhoods:
        """Return the table of a finite patch. `snapped` samples are exactly at their nodes."""
        known = patch.known(present)
        sample_at = np.full(known.shape, EMPTY, np.int32)
        if present.any():
            steps_from_data, holes = patch.holes(known, max_hole)
            region = patch.region(known | holes)
            sample_at[(steps_from_data == _FENCE_STEPS) & ~holes] = FENCE
            # A triangle may span the deepest hole, or go from the data to the fence.
            deepest = int(steps_from_data[holes].max(initial=_FENCE_STEPS))
            radius = 2 * (deepest + _LEAST_RADIUS)
        else:
            region = Region.empty(known)
            radius = _LEAST_RADIUS
        sample_at.ravel()[patch.nodes[present]] = np.flatnonzero(present)
        gram = _gram_entries(patch.basis)
        lattice = NodeLookup(
            patch.node_chart, gram, sample_at, _IDENTITY_LOOKUP, patch.places(), snapped, radius
        )
        return cls(lattice, region, len(present))

    @classmethod
    def of_period(
        cls, grid_nodes: Placement, shortest_basis: Array, sample_at: Array, row_shift: int
    ) -> Neighbourhoods:
        """Return the table of a whole period, whose rows move by `row_shift` where they wrap.

        Neighbours are sought in the shortest basis, but `sample_at` is indexed in the basis of
        `grid_nodes`. An integer matrix takes the first kind of indices to the second.
        """
        to_grid_indices = np.rint(inverse(grid_nodes.basis) @ shortest_basis).astype(int)
        lookup = (*to_grid_indices.ravel().tolist(), row_shift)
        chart = PlanarChart.of(grid_nodes.origin, inverse(shortest_basis))
        gram = _gram_entries(shortest_basis)
        # The samples of a period are at their nodes, so no list of their places is needed.
        snapped = True
        no_places = np.empty((0, 2))
        lattice = NodeLookup(chart, gram, sample_at, lookup, no_places, snapped, _LEAST_RADIUS)
        return cls(lattice, None, sample_at.size)

    def map_to(self, targets: Targets, method: str, workers: int) -> MaskedMap:
        """Return the sparse map from the samples to the targets."""
        if self.region is None:
            locations = locate_on_period(targets)
        else:
            locations = locate_targets(targets, self.lattice.node_chart, self.region, workers)
        target_count = len(targets.xs)
        per_target = _SAMPLES_PER_TARGET[method]
        samples = np.empty((target_count, per_target), np.int32)
        weights = np.empty((target_count, per_target))

        def weigh_targets(start: int, stop: int) -> None:
            local_weights(targets, self.lattice, locations, start, stop, samples, weights)

        run_split(weigh_targets, target_count, workers, POINTS_PER_THREAD)

        # A target without samples gets a negative index from the kernel, and an empty row here.
        has_samples = samples[:, 0] >= 0
        locations[~has_samples & (locations == INSIDE)] = LOST
        starts = np.zeros(target_count + 1, np.int64)
        np.cumsum(has_samples * per_target, out=starts[1:])
        if not has_samples.all():
            samples = np.compress(has_samples, samples, axis=0)
            weights = np.compress(has_samples, weights, axis=0)
        linear = SparseMap(starts, samples.ravel(), weights.ravel(), self.sample_count)
        return MaskedMap(linear, locations)


def _gram_entries(basis: Array) -> tuple[float, float, float]:
    """Return a · a, a · b and b · b for the generators a and b, in squared spacings."""
    in_spacings = basis / np.hypot(*basis).min()
    (aa, ab), (_, bb) = (in_spacings.T @ in_spacings).tolist()
    return aa, ab, bb


def locate_on_period(targets: Targets) -> Array:
    """Return INSIDE for each finite target, since periodic data has no outside, and else LOST."""
    is_finite = np.isfinite(targets.xs) & np.isfinite(targets.ys)
    return np.where(is_finite, INSIDE, LOST).astype(np.uint8)


class _FrameGroup(NamedTuple):
    """The frames of a stack that have the same holes."""

    neighbourhoods: Neighbourhoods
    frames: list[int]
    values: Array  # (frames, N)


class LocalPlanar(LocalInterpolant):
    """The interpolant "nearest" or "linear" of planar values, (..., N), whose NaN are holes.

    `neighbourhoods_of` takes the samples that are present in a frame, and gives their table.
    """

    # Targets are evaluated this many at a time, which keeps their sparse map to about 25 MB.
    _chunk = 2**19

    def __init__(
        self,
        neighbourhoods_of: Callable[[Array], Neighbourhoods],
        values: Array,
        bounding_box: Array,
        origin: Array,
        settings: Settings,
        noise_levels: Array | None,
    ) -> None:
        super().__init__(values, origin, settings, noise=noise_levels, bounding_box=bounding_box)
        self._fill_value = settings.fill(self.dtype)
        stack = values.reshape(-1, values.shape[-1])
        self._groups = [
            _FrameGroup(neighbourhoods_of(present), frames, stack[frames])
            for present, frames in frames_by_holes(stack)
        ]

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        targets = Targets.of(points)
        for group in self._groups:
            masked = group.neighbourhoods.map_to(targets, self._method, workers)
            workload = Workload(workers, len(group.frames))
            if len(group.frames) == len(out):
                masked.apply(group.values, self._fill_value, out, workload)
            else:
                results = np.empty((len(group.frames), out.shape[1]), self.dtype)
                masked.apply(group.values, self._fill_value, results, workload)
                out[group.frames] = results
