"""The extension of a patch whose samples are a little way off their nodes, as with snap=False.

An extension takes values v at the nodes. Let I(v) be the values of its interpolant at the samples'
own points, which have to equal the samples f. If the fill's penalty has a fixed order, I is a
linear map A, and `Unsnapping` gives v = A⁻¹ f.

The default fill suits itself to the values, so I is not linear. It is close to A, though, so the
error is corrected repeatedly:

    δ = A⁻¹ (f - I(v)),    v ← v + δ.

The last δ is extended with the fixed order and added. The sum I(v) + A δ is then exactly f, however
far the iteration has come.
"""

from __future__ import annotations

import functools

import numpy as np

from fastlattice._extension import Extension, Patch, PatchCache, PatchInterpolant, extend, parts_of
from fastlattice._interpolation.settings import Settings
from fastlattice._measured.resampling.spectral import FIXED_ORDER
from fastlattice._measured.resampling.unsnapping import Unsnapping
from fastlattice._support.holes import frames_by_holes
from fastlattice._support.linear_map import Workload, by_parts
from fastlattice._support.threads import worker_count
from fastlattice._support.types import Array

# These two trade time, one fill for each round, against the accuracy between the samples. Their
# effect shows in test_positions_can_be_kept, in tests/measured/test_resampler.py.
# There are at most this many corrections.
_MOST_ROUNDS = 8
# A correction is the last if in no frame is it this many times smaller than the one before.
_LEAST_GAIN = 3


def extend_through_points(
    patches: PatchCache, patch: Patch, points: Array, stack: Array, settings: Settings
) -> Extension:
    """Return an extension whose interpolant has the values `stack`, (frames, N), at the points."""
    stack = stack.astype(np.result_type(stack, float))
    to_nodes = _StackUnsnapping(patches, patch, points, stack, settings)
    node_values = to_nodes(stack)
    if settings.order or settings.smooth:
        # A given order makes the fill linear, and smoothed values need not be met exactly.
        return extend(patches, patch, node_values, settings)

    exact_settings = settings._replace(tol=None, fill_value=np.nan)
    previous_sizes = np.full(1, np.inf)
    for _ in range(_MOST_ROUNDS):
        extension = extend(patches, patch, node_values, settings)
        unclipped = extension._replace(limits={})
        interpolant = PatchInterpolant(
            patch, unclipped, stack.shape[:1], stack.dtype, exact_settings
        )
        correction = to_nodes(np.nan_to_num(stack - interpolant(points)))
        node_values = node_values + correction
        sizes = np.nansum(abs(parts_of(correction)), axis=-1)
        if (_LEAST_GAIN * sizes >= previous_sizes).all():
            break
        previous_sizes = sizes
    return extension.plus(extend(patches, patch, correction, settings._replace(order=FIXED_ORDER)))


class _StackUnsnapping:
    """The map A⁻¹ for a stack of frames, which needs an `Unsnapping` for each pattern of holes."""

    def __init__(
        self, patches: PatchCache, patch: Patch, points: Array, stack: Array, settings: Settings
    ) -> None:
        self._stack = stack
        self._workers = worker_count(settings.workers)
        self._groups: list[tuple[Unsnapping, list[int]]] = []
        order = settings.order or FIXED_ORDER
        for present, frames in frames_by_holes(stack):
            if present.any():
                gaps = patches.gaps(patch, settings.max_hole, present)
                self._groups.append((Unsnapping(gaps, order, points, present), frames))

    def __call__(self, at_points: Array) -> Array:
        """Return the values at the nodes, with NaN wherever the stack has a hole."""
        at_nodes = np.zeros_like(at_points)
        for unsnapping, frames in self._groups:
            workload = Workload(self._workers, len(frames))
            unsnap = functools.partial(unsnapping.forward, workload=workload)
            at_nodes[frames] = by_parts(unsnap, at_points[frames])
        return np.where(np.isnan(self._stack), np.nan, at_nodes)
