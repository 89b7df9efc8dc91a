"""The fills of all penalties, blended at each node by their errors on held-out samples."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fastlattice._kernels.measured.regions import components, spread
from fastlattice._measured.extending.fill import Filler, Penalty, penalty_of_order
from fastlattice._measured.extending.held_out import ORDERS, ORDINARY, PENALTIES, HeldOut, growth
from fastlattice._measured.extending.systems import NoConvergenceError
from fastlattice._support.checks import Array

# A penalty has no weight if its error is this many times the least.
_TIE = 1.4
# A line's error counts in full for this many steps to the side, and then halves with each.
_SHADOW = 3
# Weights change over about this many steps along the collar, where the fills differ widely.
_BLUR = 2.5


def ramp(value: Array | float, none: float, whole: float) -> Array:
    """Return a share that goes from 0 to 1 with the logarithm of a value."""
    return np.clip(np.log(np.maximum(value, 1e-300) / none) / np.log(whole / none), 0, 1)


class BlendingFiller(Filler):
    @cached_property
    def held_out(self) -> HeldOut:
        return HeldOut(self.known)

    @cached_property
    def _depths(self) -> Array:
        """The depth of each unknown's hole, which is 0 for the collar."""
        labels = components(self.holes).ravel()
        deepest = np.zeros(labels.max() + 2, int)
        np.maximum.at(deepest, labels[self.holes.ravel()], self.steps[self.holes])
        return deepest[labels[self.unknowns.nodes]]

    @cached_property
    def growth(self) -> Array:
        """For each penalty, at each depth."""
        table = growth(np.arange(self._depths.max() + 1))
        return np.where((self.highest < ORDERS)[:, None], np.inf, table)

    def _errors(self, field: Array, size: float) -> tuple[Array, Array]:
        """Return the penalties that may be best somewhere, and their errors at the unknowns."""
        ends, nodes = self.held_out.nodes[0], self.unknowns.nodes
        each, median, of_the_collar = self.held_out.errors(field[self.held_out.nodes], size)
        floors, worst = ORDINARY * median[:, None] + np.zeros(self.growth.shape), each.max(axis=1)
        floors[:, 0] += ORDINARY * of_the_collar
        best = (np.maximum(floors, worst[:, None]) * self.growth).min(axis=0)
        rivals = np.flatnonzero((floors * self.growth <= _TIE * best).any(axis=1))
        errors = floors[rivals][:, self._depths]
        for own, k in zip(errors, rivals, strict=True):
            if (rough := each[k] > floors[k].min() / 2**_SHADOW).any() and worst[k] > floors[
                k
            ].min():
                reached = spread(self.known.shape, ends[rough], np.log2(each[k, rough]))[nodes]
                # A node is in a line's shadow as far as no other sample is nearer.
                shadow = np.minimum(
                    reached + self.steps.ravel()[nodes] + _SHADOW, np.log2(worst[k])
                )
                np.maximum(own, np.exp2(shadow), out=own)
        return rivals, errors * self.growth[rivals][:, self._depths]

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

    def blend(self, fields: Array, frames: list[int], sizes: Array) -> None:
        """Fill some rows of flat fields in place, given the size of each one's samples."""
        nodes, collar = self.unknowns.nodes, self._depths == 0
        blends = np.zeros((len(frames), len(nodes)))
        shares = dict[int, dict[int, Array]]()  # by penalty, and then by frame
        for i, frame in enumerate(frames):
            rivals, errors = self._errors(fields[frame], sizes[i] or 1)
            weights = np.maximum(_TIE - errors / errors.min(axis=0), 0) ** 2
            for k, own in zip(rivals, weights / weights.sum(axis=0), strict=True):
                if np.ptp(own[collar]) > 1e-14:
                    own[collar] = self._along_the_collar(own[collar])
                if own.any():
                    shares.setdefault(k, {})[i] = own
        for k, users in sorted(shares.items()):
            fills = self._solved(fields, [frames[i] for i in users], PENALTIES[k])
            for (i, weight), fill in zip(users.items(), fills, strict=True):
                blends[i] += weight * fill
        fields[np.ix_(np.array(frames), nodes)] = blends
