"""The fills of several penalties, mixed at each node according to their estimated errors.

A high order continues smooth data accurately, but it magnifies rough data. One frame may have both,
so each unknown node x gets its own mixture. The error of penalty k there is estimated as

    E_k(x) = max(floor_k, nearby_k(x)) × growth_k(the depth of x's hole).

A *line* here is a line of the lattice that runs into a gap. Its held-out error is the error with
which a penalty predicts its last sample from those before. A hole's *depth* is the most steps from
any of its nodes to a sample, and the padding has the depth 0.

- floor_k is the largest error that is ordinary for this frame: a multiple of the median held-out
  error. In the padding, the error of tapering to zero is added to that median.
- nearby_k(x) is the largest held-out error of the lines that end near x.
- growth_k is the ratio of a fill's error to the held-out one, from `held_out.py`. It is raised if
  few lines are long enough to try the penalty, or if the penalty suits the whole frame badly.

The fill at x is the mean of the penalties' fills, with the weights that `weights_by_error` gives to
these E_k(x), blurred in the padding. Only the penalties that have weight somewhere are solved for,
which are usually one or two.
"""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from fastlattice._extension.fill import Filler
from fastlattice._extension.held_out import ORDINARY, HeldOut, HeldOutErrors, growth_with_depth
from fastlattice._extension.penalties import ORDERS, PENALTIES, Penalty, penalty_of_order
from fastlattice._extension.soft_choice import TIE, weights_by_error
from fastlattice._extension.systems import NoConvergenceError
from fastlattice._interpolation.settings import HIGHEST_ORDER
from fastlattice._kernels.measured.gap_lines import GapLines, lines_into_gaps
from fastlattice._kernels.measured.regions import connected_parts, highest_cone
from fastlattice._support.types import Array

# A line's error still counts in full at a node that is this many steps further from the line's end
# than from the nearest sample. With less, a high order would magnify a rough spot from the side.
# With more, one such spot would lower the order along a smooth edge.
_FULL_DETOUR = 3
# In the padding the fills differ widely, so a sudden change of weights would leave a crease. They
# are blurred by a Gaussian of this many steps. A wider one would carry a high order to rough spots.
_BLUR_STEPS = 2.5
# Weights that differ by no more than this, a few dozen roundings, need no blurring.
_EVEN_WEIGHTS = 1e-14
# This growth rules a penalty out. It is finite, since ratios of growths are taken.
_RULED_OUT = 1e30


class BlendingFiller(Filler):
    """A `Filler` that can also choose the penalties, for each frame and at each node."""

    @cached_property
    def _lines(self) -> GapLines:
        return lines_into_gaps(self.known, HIGHEST_ORDER + 1)

    @cached_property
    def _held_out(self) -> HeldOut:
        return HeldOut(self._lines.steps_back)

    @cached_property
    def _depths(self) -> Array:
        """For each unknown, the most steps from a sample in its hole, or 0 in the padding."""
        if not self.holes.any():
            return np.zeros(len(self.unknowns.nodes), int)
        labels = connected_parts(self.holes).ravel()
        depth_of_hole = np.zeros(labels.max() + 2, int)  # The label -1 reads the last entry.
        np.maximum.at(depth_of_hole, labels[self.holes.ravel()], self.steps[self.holes])
        return depth_of_hole[labels[self.unknowns.nodes]]

    @cached_property
    def _growth(self) -> Array:
        """The growth of each penalty's error at each depth from 0 on, (penalties, depths)."""
        handicap = np.where(self.highest_order < ORDERS, _RULED_OUT, self._held_out.doubt)
        return growth_with_depth(np.arange(self._depths.max() + 1)) * handicap[:, None]

    def held_out_errors(self, field: Array, scale: float) -> HeldOutErrors:
        """Try every penalty on a flat field, whose samples had the size `scale`."""
        return self._held_out.errors(field[self._lines.nodes], scale)

    def best_error(self, errors: HeldOutErrors) -> float:
        """Return the best penalty's mean error at the edge or, if more, in the deepest hole."""
        mean = errors.mean
        at_edge = (mean + errors.from_taper) * self._growth[:, 0]
        in_deepest_hole = mean * self._growth[:, -1]
        return float(max(at_edge.min(), in_deepest_hole.min()))

    def best_error_beyond(self, errors: HeldOutErrors, steps: float) -> float:
        """Return the best penalty's mean error at some distance outside the samples."""
        return float((errors.beyond(steps) * self._growth[:, 0]).min())

    def blend(self, fields: Array, frames: list[int], errors: Iterable[HeldOutErrors]) -> None:
        """Fill some frames of a stack of flat fields in place, given the errors of each."""
        # Each penalty fills all of the frames that use it at once. So the weights are gathered by
        # penalty, and then by the frame's place in `frames`.
        weights_by_penalty: dict[int, dict[int, Array]] = {}
        for place, frame_errors in enumerate(errors):
            for k, weights in self._weights(frame_errors).items():
                weights_by_penalty.setdefault(k, {})[place] = weights

        blends = np.zeros((len(frames), len(self.unknowns.nodes)))
        for k, weights_by_place in sorted(weights_by_penalty.items()):
            users = [frames[place] for place in weights_by_place]
            fills = self._fill_or_lower_order(fields, users, PENALTIES[k])
            for (place, weights), fill in zip(weights_by_place.items(), fills, strict=True):
                blends[place] += weights * fill
        fields[np.ix_(np.array(frames), self.unknowns.nodes)] = blends

    def _fill_or_lower_order(self, fields: Array, frames: list[int], penalty: Penalty) -> Array:
        """Return one penalty's fill, (frames, unknowns). If that fails, halve the order."""
        try:
            self.fill(fields, frames, penalty)
        except NoConvergenceError:
            if len(penalty) == 1:
                raise
            return self._fill_or_lower_order(fields, frames, penalty_of_order(len(penalty) // 2))
        return fields[np.ix_(np.array(frames), self.unknowns.nodes)]

    def _weights(self, errors: HeldOutErrors) -> dict[int, Array]:
        """Return the weights at the unknowns of each penalty that has any, by its number k."""
        growth = self._growth_for_frame(errors)
        floors = ORDINARY * errors.median[:, None] + np.zeros(growth.shape)
        floors[:, 0] += ORDINARY * errors.from_taper

        # At each depth, E_k lies between its values for the floor and for the worst line. A penalty
        # is a rival only if its lower bound can tie with the least of the upper bounds.
        worst = errors.by_line.max(axis=1)
        least_upper_bound = (np.maximum(floors, worst[:, None]) * growth).min(axis=0)
        can_tie = floors * growth <= TIE * least_upper_bound
        rivals = np.flatnonzero(can_tie.any(axis=1)).tolist()
        if len(rivals) == 1:
            return {rivals[0]: np.ones(1)}

        estimates = floors[rivals].take(self._depths, axis=1)
        for estimate, k in zip(estimates, rivals, strict=True):
            lowest_floor = floors[k].min()
            if worst[k] > lowest_floor:
                nearby = self._nearby_errors(errors.by_line[k], lowest_floor)
                np.maximum(estimate, nearby, out=estimate)
        estimates *= growth[rivals].take(self._depths, axis=1)

        weights = weights_by_error(estimates)
        in_padding = self._depths == 0
        for row in weights:
            if np.ptp(row[in_padding]) > _EVEN_WEIGHTS:
                row[in_padding] = self._blur_in_padding(row[in_padding])
        return {k: row for k, row in zip(rivals, weights, strict=True) if row.any()}

    def _growth_for_frame(self, errors: HeldOutErrors) -> Array:
        """Return the growth, with a handicap for the penalties that suit this frame badly.

        If a penalty is worse over the whole frame than one that is listed before it, then it must
        be better by the same factor to be used in one place.
        """
        overall = (errors.median + errors.from_taper) * self._growth[:, 0]
        handicap = overall / np.minimum.accumulate(overall)
        return self._growth * handicap[:, None]

    def _nearby_errors(self, line_errors: Array, floor: float) -> Array:
        """Return nearby(x) at each unknown, leaving out the lines that cannot exceed the floor.

        A line's detour is the steps from x to its end, less those from x to the nearest sample.
        With e for a line's error, nearby(x) is the greatest e × 2^(_FULL_DETOUR - detour) of any
        line, but never more than the greatest e.
        """
        nodes = self.unknowns.nodes
        is_rough = line_errors > floor / 2**_FULL_DETOUR
        ends = self._lines.nodes[0, is_rough]
        log_errors = np.log2(line_errors[is_rough])
        log_nearby = highest_cone(self.known.shape, ends, log_errors)[nodes]
        log_nearby += self.steps.take(nodes)
        return np.exp2(np.minimum(log_nearby + _FULL_DETOUR, log_errors.max()))

    @cached_property
    def _blur_in_padding(self) -> Callable[[Array], Array]:
        """A function that takes a Gaussian mean of values at the padding's nodes, at each one."""
        longer_step = np.hypot(*self.patch.basis).max()
        blur = self.patch.blur(_BLUR_STEPS * longer_step, workers=1)
        nodes = self.unknowns.nodes[self._depths == 0]

        def gaussian_sums(values: Array) -> Array:
            field = np.bincount(nodes, values, self.patch.size)
            return blur(field)[nodes]

        coverage = gaussian_sums(np.ones(len(nodes)))
        return lambda values: gaussian_sums(values) / coverage
