"""The nearest sample, and the plane through three: both stay within the samples' range."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._extension import POINTS_PER_THREAD, Patch, located
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.placement import Placement
from fastlattice._interpolation.settings import Settings
from fastlattice._kernels.measured.outline import INSIDE, LOST, Frame, Region, Targets
from fastlattice._kernels.measured.weights import (
    EMPTY,
    FENCE,
    Lattice,
    local_weights,
)
from fastlattice._measured.local.base import LocalInterpolant
from fastlattice._measured.resampling.maps import SparseMap, apply_map
from fastlattice._support.checks import Array
from fastlattice._support.holes import frames_by_holes
from fastlattice._support.threads import run_split

_CORNERS = {"nearest": 1, "linear": 3}
# The fence is as near to the data as it can be without entering the triangles of a jagged edge.
_FENCE_STEPS = 3


def _gram(basis: Array) -> tuple[float, float, float]:
    unit = basis / np.hypot(*basis).min()
    (uu, uv), (_, vv) = (unit.T @ unit).tolist()
    return uu, uv, vv


def finite_places(targets: Targets) -> Array:
    return np.where(np.isfinite(targets.xs) & np.isfinite(targets.ys), INSIDE, LOST).astype(
        np.uint8
    )


class Neighbourhoods(NamedTuple):
    """A lattice with one pattern of holes. A periodic one has no region."""

    lattice: Lattice
    region: Region | None
    size: int

    @classmethod
    def of_patch(
        cls, patch: Patch, present: Array, max_hole: int, snapped: bool
    ) -> "Neighbourhoods":
        known = patch.known(present)
        region, sample_at, reach = Region.empty(known), np.full(known.shape, EMPTY, np.int32), 2
        if present.any():
            steps, holes = patch.holes(known, max_hole)
            region = patch.region(known | holes)
            reach = 2 * int(steps[holes].max(initial=_FENCE_STEPS)) + 4
            sample_at[(steps == _FENCE_STEPS) & ~holes] = FENCE
        sample_at.ravel()[patch.nodes[present]] = np.flatnonzero(present)
        gram = _gram(patch.basis)
        lattice = Lattice(
            patch.frame, gram, sample_at, (1, 0, 0, 1, 0), patch.places(), snapped, reach
        )
        return cls(lattice, region, len(present))

    @classmethod
    def of_period(
        cls, nodes: Placement, basis: Array, sample_at: Array, shift: int
    ) -> "Neighbourhoods":
        """`basis` is the shortest one for the torus's own `nodes`."""
        a, b, c, d = np.rint(inverse(nodes.basis) @ basis).astype(int).ravel().tolist()
        frame, turn = Frame.of(nodes.origin, inverse(basis)), (a, b, c, d, shift)
        lattice = Lattice(frame, _gram(basis), sample_at, turn, np.empty((0, 2)), True, 2)
        return cls(lattice, None, sample_at.size)

    def map_to(self, targets: Targets, method: str, workers: int) -> SparseMap:
        lattice, count, corners = self.lattice, len(targets.xs), _CORNERS[method]
        where = (
            finite_places(targets)
            if self.region is None
            else located(targets, lattice.frame, self.region, workers)
        )
        index, weight = np.empty((count, corners), np.int32), np.empty((count, corners))
        run_split(
            lambda *span: local_weights(targets, lattice, where, *span, index, weight),
            count,
            workers,
            POINTS_PER_THREAD,
        )
        used = index[:, 0] >= 0
        where[~used & (where == INSIDE)] = LOST
        starts = np.zeros(count + 1, np.int64)
        np.cumsum(used * corners, out=starts[1:])
        if not used.all():
            index, weight = np.compress(used, index, axis=0), np.compress(used, weight, axis=0)
        return SparseMap(starts, index.ravel(), weight.ravel(), where, self.size)


class LocalPlanar(LocalInterpolant):
    """A local method on values of shape (..., N), whose NaN are holes.

    `around` gives the neighbourhoods of the samples that are present in a frame.
    """

    _chunk = 2**19

    def __init__(
        self,
        around: Callable[[Array], Neighbourhoods],
        values: Array,
        box: Array,
        origin: Array,
        settings: Settings,
        noise: Array | None,
    ) -> None:
        super().__init__(values, origin, settings, noise=noise, bounding_box=box)
        self._fill = settings.fill(self.dtype)
        stack = values.reshape(-1, values.shape[-1])
        self._groups = [
            (around(present), frames, stack[frames]) for present, frames in frames_by_holes(stack)
        ]

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        targets = Targets.of(points)
        for around, frames, values in self._groups:
            own = (
                out
                if len(frames) == len(out)
                else np.empty((len(frames), out.shape[1]), self.dtype)
            )
            apply_map(
                around.map_to(targets, self._method, workers),
                values,
                self._fill,
                own,
                workers,
                len(frames),
            )
            if own is not out:
                out[frames] = own
