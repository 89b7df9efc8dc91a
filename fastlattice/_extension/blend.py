"""The fills of all penalties, blended at each node by their errors on held-out samples."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from fastlattice._extension.fill import Filler, Penalty, penalty_of_order
from fastlattice._extension.held_out import (
    ORDERS,
    ORDINARY,
    PENALTIES,
    Errors,
    HeldOut,
    errors_beyond,
    growth_with_depth,
)
from fastlattice._extension.patch import HIGHEST_ORDER
from fastlattice._extension.systems import NoConvergenceError
from fastlattice._kernels.measured.regions import components, spread
from fastlattice._kernels.measured.stencils import lines_into_gaps
from fastlattice._support.checks import Array

#: A choice has no weight if its error is this many times the least.
TIE = 1.4
# A line's error counts in full for this many steps to the side, and then halves with each.
_SHADOW = 3
# Weights change over about this many steps along the collar, where the fills differ widely.
_BLUR = 2.5


def ramp(value: Array | float, none: float, whole: float) -> Array:
    """Return a share that goes from 0 to 1 with the logarithm of a value."""
    return np.clip(np.log(np.maximum(value, 1e-300) / none) / np.log(whole / none), 0, 1)


def shares_by_error(errors: Array) -> Array:
    """Return weights that sum to 1 along the first axis, and are continuous in the errors."""
    weights = np.maximum(TIE - errors / errors.min(axis=0), 0) ** 2
    return weights / weights.sum(axis=0)


class BlendingFiller(Filler):
    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        return lines_into_gaps(self.known, HIGHEST_ORDER + 1)

    @property
    def line_nodes(self) -> Array:
        """The last samples of each line that runs into a gap, from its end inwards."""
        return self._lines[0]

    @cached_property
    def held_out(self) -> HeldOut:
        return HeldOut(self._lines[1])

    @cached_property
    def _depths(self) -> Array:
        """The depth of each unknown's hole, which is 0 for the collar."""
        if not self.holes.any():
            return np.zeros(len(self.unknowns.nodes), int)
        labels = components(self.holes).ravel()
        deepest = np.zeros(labels.max() + 2, int)
        np.maximum.at(deepest, labels[self.holes.ravel()], self.steps[self.holes])
        return deepest[labels[self.unknowns.nodes]]

    @cached_property
    def growth(self) -> Array:
        """For each penalty, at each depth."""
        barred = np.where(self.highest < ORDERS, 1e30, self.held_out.doubt)
        return growth_with_depth(np.arange(self._depths.max() + 1)) * barred[:, None]

    def best_error(self, errors: Errors) -> float:
        """Return the best penalty's error at the edge, or in the deepest hole if that is more."""
        mean = errors.each.mean(axis=1)
        at_edge = (mean + errors.of_the_collar) * self.growth[:, 0]
        in_hole = mean * self.growth[:, -1]
        return float(max(at_edge.min(), in_hole.min()))

    def best_error_beyond(self, errors: Errors, steps: float) -> float:
        """Return the same at some distance outside the samples."""
        return float((errors_beyond(errors, steps) * self.growth[:, 0]).min())

    def _weights(self, errors: Errors) -> dict[int, Array]:
        """Return the share of each penalty that has any, at each unknown."""
        each, median, of_the_collar = errors.each, errors.median, errors.of_the_collar
        # What fails on the frame as a whole must be that much better to be used in one place.
        overall = (median + of_the_collar) * self.growth[:, 0]
        growth = self.growth * (overall / np.minimum.accumulate(overall))[:, None]
        floors, worst = ORDINARY * median[:, None] + np.zeros(growth.shape), each.max(axis=1)
        floors[:, 0] += ORDINARY * of_the_collar
        best = (np.maximum(floors, worst[:, None]) * growth).min(axis=0)
        rivals = np.flatnonzero((floors * growth <= TIE * best).any(axis=1)).tolist()
        if len(rivals) == 1:
            return {rivals[0]: np.ones(1)}
        local, nodes = floors[rivals].take(self._depths, axis=1), self.unknowns.nodes
        for own, k in zip(local, rivals, strict=True):
            if worst[k] > (least := floors[k].min()):
                rough = each[k] > least / 2**_SHADOW
                ends, heights = self.line_nodes[0, rough], np.log2(each[k, rough])
                # A node is in a line's shadow as far as no other sample is nearer.
                shadow = spread(self.known.shape, ends, heights)[nodes] + self.steps.take(nodes)
                np.maximum(own, np.exp2(np.minimum(shadow + _SHADOW, heights.max())), out=own)
        local *= growth[rivals].take(self._depths, axis=1)
        weights, collar = shares_by_error(local), self._depths == 0
        for own in weights:
            if np.ptp(own[collar]) > 1e-14:
                own[collar] = self._along_the_collar(own[collar])
        return {k: own for k, own in zip(rivals, weights, strict=True) if own.any()}

    @cached_property
    def _along_the_collar(self) -> Callable[[Array], Array]:
        blur = self.patch.blur(_BLUR * np.hypot(*self.patch.basis).max(), 1)
        nodes = self.unknowns.nodes[self._depths == 0]

        def blurred(weights: Array) -> Array:
            return blur(np.bincount(nodes, weights, self.patch.size))[nodes]

        coverage = blurred(np.ones(len(nodes)))
        return lambda weights: blurred(weights) / coverage

    def _solved(self, fields: Array, frames: list[int], penalty: Penalty) -> Array:
        try:
            self.fill(fields, frames, penalty)
        except NoConvergenceError:
            if len(penalty) == 1:
                raise
            return self._solved(fields, frames, penalty_of_order(len(penalty) // 2))
        return fields[np.ix_(np.array(frames), self.unknowns.nodes)]

    def blend(self, fields: Array, frames: list[int], errors: Iterable[Errors]) -> None:
        """Fill some rows of flat fields in place, given each one's errors."""
        nodes = self.unknowns.nodes
        blends = np.zeros((len(frames), len(nodes)))
        shares = dict[int, dict[int, Array]]()  # by penalty, and then by frame
        for i, own in enumerate(errors):
            for k, weight in self._weights(own).items():
                shares.setdefault(k, {})[i] = weight
        for k, users in sorted(shares.items()):
            fills = self._solved(fields, [frames[i] for i in users], PENALTIES[k])
            for (i, weight), fill in zip(users.items(), fills, strict=True):
                blends[i] += weight * fill
        fields[np.ix_(np.array(frames), nodes)] = blends
