"""A fill whose order suits the data beside each hole and each stretch of edge.

A high order continues smooth data accurately, and magnifies rough data. So:

1. Each frame starts from the order that best predicts samples in its smoother parts.
2. Where the filled field is rougher at its rim than that order can bear, a lower one takes over.
3. A deep hole magnifies even what its rim hides, so its fills of successive orders must agree.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.measured.regions import components, steps_from
from fastlattice._kernels.measured.stencils import apply_stencil
from fastlattice._measured.extending.fill import Filler, Penalty, Unknowns, penalty_of_order
from fastlattice._measured.extending.patch import HIGHEST_ORDER
from fastlattice._measured.extending.systems import NoConvergenceError
from fastlattice._support.checks import Array

# tests/measured/test_gaps.py holds the constants below to the bound on overshoot, and
# benchmarks/test_griddata.py to the accuracy on smooth fields and on real scans.

# Penalties for clean data that fills a band, up to `top` times the Laplacian's diagonal entry.
_BANDS: list[Penalty] = [
    (0, 0, top / 2, top / 2, top, top) for top in (1 / 6, 1 / 3, 1 / 2, 3 / 4, 1)
]
# A band penalty must halve the error of the plain one, unless that error is rounding anyway.
_BAND_GAIN, _ROUNDING = 2, 1e-9
# Left-out samples to try: enough to give their typical error to a tenth. Fewer than 4 say nothing.
_PROBES, _FEWEST_PROBES = 400, 4
# The order where no wide stencil fits in the data: smooth enough for small gaps, with little gain.
_BLIND_ORDER = 3
# The smoother parts are judged by this quantile of their errors, which is this many σ of a normal.
_QUANTILE, _QUANTILE_SIGMAS = 0.25, 0.32
# An order must leave at most this much of the error of the one below it to count as better.
_PROGRESS = 0.85
# For each order, the noise relative to the data's spread at which its gain is still harmless.
_QUIET = {1: np.inf, 2: 0.2, 3: 0.03, 4: 5e-3, 5: 1e-3, 6: 1e-4}
# A field is smooth if this order predicts it to this fraction of its spread.
_SMOOTH_ORDER, _SMOOTH = 3, 2e-4
# An error this many times the typical one does not come from the same kind of data.
_OUTLIER = 4
# Where an order fails, the next one to try. Each costs a factorisation.
_FALLBACK = {6: 4, 5: 3, 4: 2, 3: 2, 2: 1}
# The lower order rules this many steps beyond a rough sample, and fades out over this many more.
_CLEARANCE, _FADE = 3, 8
# Holes at least this deep are checked by comparing orders.
_DEEP = 3
# Two orders agree if they differ by this fraction of the samples' range. A fill may leave that
# range by as much; to go further, it must be known to this fraction of how far it goes.
_AGREEMENT, _KNOWN_TO = 0.2, 0.25
# Below this order, rough data can agree with itself by chance.
_CONFIRMED_FROM = 4
# A small change may grow this many times, and a large one not at all, before it shows
# that the orders magnify noise.
_DIVERGENCE = 1.5


class Choice(NamedTuple):
    """A frame's highest penalty, and the typical error of each that its samples vouch for."""

    penalty: Penalty
    noise: dict[Penalty, float]
    spread: float

    def bearable(self, penalty: Penalty) -> float:
        """Return the largest error of prediction at which this penalty may still be used."""
        # At a rim half of the stencil is free, which leaves the root of the relative error inside.
        expected = (self.noise.get(penalty, 0) * self.spread) ** 0.5
        return _OUTLIER * max(_QUIET[len(penalty)] * self.spread, expected)


class DeepHoles(NamedTuple):
    unknowns: Unknowns
    labels: Array  # the hole that each unknown belongs to
    size: int

    def largest(self, numbers: Array) -> Array:
        """Return the largest of some non-negative numbers in each hole."""
        result = np.zeros(self.size)
        np.maximum.at(result, self.labels, numbers)
        return result


def excess(values: Array, samples: Array) -> Array:
    """Return how far each value's real or imaginary part is outside the samples' range."""
    if np.iscomplexobj(values):
        return np.maximum(excess(values.real, samples.real), excess(values.imag, samples.imag))
    return np.maximum(np.maximum(samples.min() - values, values - samples.max()), 0)


def value_range(samples: Array) -> float:
    return float(max(np.ptp(samples.real), np.ptp(samples.imag) if np.iscomplexobj(samples) else 0))


class AdaptiveFiller(Filler):
    def fill_adaptively(self, fields: Array, frames: list[int]) -> dict[int, Choice]:
        """Do steps 1 and 2 on some rows of flat fields, which are zero away from the data."""
        choices = {frame: self._choose(fields[frame]) for frame in frames}
        waiting = {frame: choice.penalty for frame, choice in choices.items()}
        nodes = self.unknowns.nodes
        # Each frame's blend so far, and the weight that it leaves for lower orders.
        blends: dict[int, tuple[Array, Array]] = {}
        while waiting:
            penalty = max(waiting.values(), key=len)
            group = [frame for frame, wanted in waiting.items() if wanted == penalty]
            try:
                self.fill(fields, group, penalty)
            except NoConvergenceError:
                if len(penalty) == 1:
                    raise
                waiting.update(dict.fromkeys(group, penalty_of_order(_FALLBACK[len(penalty)])))
                continue
            for frame in group:
                doubt = self._doubt(fields[frame], penalty, choices[frame])
                blend, left = blends.pop(frame, (np.zeros(()), np.ones(())))
                blend, left = blend + left * (1 - doubt) * fields[frame, nodes], left * doubt
                if left.any():
                    blends[frame], waiting[frame] = (
                        (blend, left),
                        penalty_of_order(_FALLBACK[len(penalty)]),
                    )
                else:
                    fields[frame, nodes] = blend
                    del waiting[frame]
        return choices

    @cached_property
    def _probes(self) -> dict[int, Array]:
        """For orders 1, 2…, some nodes at which the stencil sees only data."""
        depth = self.depth.ravel()
        probes, nodes = {}, np.flatnonzero(depth > 1)
        for order in range(1, self.highest + 1):
            nodes = nodes[depth[nodes] > order]
            if len(nodes) < _FEWEST_PROBES:
                break
            probes[order] = np.random.default_rng(0).choice(nodes, min(_PROBES, len(nodes)), False)
        return probes

    def _errors(self, field: Array, penalty: Penalty, nodes: Array) -> Array:
        return np.abs(apply_stencil(self.unknowns.stencil(penalty), field, nodes))

    def _noise(self, field: Array, penalty: Penalty, nodes: Array) -> float:
        """Return the σ of the errors of prediction, where the field is at its smoother."""
        errors = np.sort(self._errors(field, penalty, nodes))
        mean_square = float(errors @ errors) / len(errors)
        smoother = float(errors[int(_QUANTILE * len(errors))]) / _QUANTILE_SIGMAS
        # On uniform data the mean square is the steadier estimate of the two.
        return smoother if _OUTLIER * smoother < mean_square**0.5 else mean_square**0.5

    def _spread(self, field: Array) -> float:
        return float(np.linalg.norm(field)) / self._count**0.5

    @cached_property
    def _count(self) -> int:
        return int(np.count_nonzero(self.known))

    def wavenumber(self, field: Array) -> float:
        """Return the typical radians per step of a smooth field, or infinity for a rough one."""
        spread = self._spread(field)
        if _SMOOTH_ORDER not in self._probes or not spread:
            return np.inf
        first, third = (
            self._errors(field, penalty_of_order(k), self._probes[k]) for k in (1, _SMOOTH_ORDER)
        )
        # The mean of its neighbours misses a wave by a quarter of the squared wavenumber.
        smooth = np.median(third) < _SMOOTH * spread
        return 2 * float(np.mean(first**2) ** 0.5 / spread) ** 0.5 if smooth else np.inf

    def _choose(self, field: Array) -> Choice:
        spread = self._spread(field)
        noise: dict[Penalty, float] = {}
        for order, nodes in self._probes.items():
            noise[penalty_of_order(order)] = self._noise(field, penalty_of_order(order), nodes)
            if order > 1 and noise[penalty_of_order(order)] > max(
                _PROGRESS * noise[penalty_of_order(order - 1)], _QUIET[2] * spread
            ):
                break  # plain noise, for which no higher order is better or harmless
        return self._ranked(field, noise, spread)

    def _ranked(self, field: Array, noise: dict[Penalty, float], spread: float) -> Choice:
        if not (noise and spread):
            return Choice(penalty_of_order(min(_BLIND_ORDER, self.highest)), {}, spread)
        # Order 0 predicts the plane. Errors shrink by about the same ratio at each further order.
        errors, tried = [spread, *noise.values()], len(noise)
        stalled = [k for k in range(1, tried) if errors[k + 1] > _PROGRESS * errors[k]]
        vouched = stalled[0] if stalled else max(tried + 1, _BLIND_ORDER)
        if tried == 1 and errors[1] > _PROGRESS * spread:
            vouched = 1
        if tried == HIGHEST_ORDER:
            bands = {band: self._noise(field, band, self._probes[tried]) for band in _BANDS}
            band = min(bands, key=bands.__getitem__)
            noise[band] = bands[band]
        least = min(noise.values())
        quiet = max(k for k, level in _QUIET.items() if k == 1 or least <= level * spread)
        highest = self.highest if tried > 1 else min(_BLIND_ORDER, self.highest)
        penalty = penalty_of_order(min(max(vouched, quiet), highest))
        if len(penalty) == tried == HIGHEST_ORDER:
            better = _ROUNDING * spread < _BAND_GAIN * noise[band] < noise[penalty]
            penalty = band if better else penalty
        for order in range(tried + 1, vouched + 1):
            noise[penalty_of_order(order)] = errors[-1] * (errors[-1] / spread) ** (
                order / tried - 1
            )
        # An order that is chosen for being harmless, not for being better, has no more leeway.
        return Choice(penalty, {p: e for p, e in noise.items() if len(p) <= vouched}, spread)

    @cached_property
    def _rim(self) -> Array:
        """The samples that the fill leans on most."""
        return np.flatnonzero((self.depth <= _CLEARANCE) & self.known)

    def _doubt(self, field: Array, penalty: Penalty, choice: Choice) -> Array:
        """Return, for each unknown, the share from 0 to 1 that a lower order should take."""
        if len(penalty) > 1:
            rough = self._rim[self._errors(field, penalty, self._rim) > choice.bearable(penalty)]
            if len(rough):
                mask = np.zeros(self.known.shape, bool)
                mask.flat[rough] = True
                # A node is in a rough sample's shadow if hardly any other sample is nearer.
                aside = (steps_from(mask) - self.steps).ravel()[self.unknowns.nodes]
                fading = np.clip((aside - _CLEARANCE) / _FADE, 0, 1)
                return np.cos(np.pi / 2 * fading) ** 2 * (fading < 1)
        return np.zeros(())

    @cached_property
    def deep_holes(self) -> DeepHoles | None:
        cores = self.holes & (self.steps >= _DEEP)
        if not cores.any():
            return None
        whole = self.holes & (steps_from(cores) < _DEEP)
        nodes = np.flatnonzero(whole)
        labels = components(whole).ravel()[nodes]
        return DeepHoles(Unknowns(self.patch, nodes, self.steps), labels, int(labels.max()) + 1)

    def check_deep_holes(self, field: Array, trend: Array, samples: Array, choice: Choice) -> Array:
        """Do step 3 on a filled field. Return the values in the holes, with their `trend`."""
        holes = self.deep_holes
        assert holes is not None
        nodes, allowed = holes.unknowns.nodes, _AGREEMENT * value_range(samples)
        given, fills = field[nodes], []
        for order in range(1, self.highest + 1):
            holes.unknowns.solve(field[None], [0], penalty_of_order(order))
            fills.append(field[nodes])
        changes = [holes.largest(np.abs(b - a)) for a, b in itertools.pairwise(fills)]
        # As with an asymptotic series, the best order is the one that changes least. The first
        # obeys the maximum principle, and stays where the changes grow from the start.
        chosen, least = fills[0].copy(), np.full(holes.size, np.inf)
        for order, (fill, change) in enumerate(zip(fills[1:], changes, strict=True), 2):
            beyond = holes.largest(excess(fill + trend, samples))
            better = change < _PROGRESS * least
            # Step 2 has lowered the order beside a rough rim, and so its fill will not agree.
            doubt = np.maximum(change, holes.largest(np.abs(fill - given)) / 2)
            known = (doubt <= _KNOWN_TO * beyond) & (order >= _CONFIRMED_FROM)
            usable = better & ((beyond <= allowed) | known)
            if order == 2 and len(changes) > 1:
                usable &= changes[1] < np.where(change <= allowed, _DIVERGENCE, 1) * change
            chosen, least = np.where(usable[holes.labels], fill, chosen), np.minimum(least, change)
        # Step 2's fill stands where it is close to that one, since its penalty may be the better.
        close = holes.largest(np.abs(given - chosen)) <= np.minimum(least / 2, allowed)
        within, led_out = (holes.largest(excess(u + trend, samples)) for u in (given, chosen))
        # No plain order can confirm what a band's penalty continues.
        field[nodes] = given
        residual = holes.largest(self._errors(field, choice.penalty, nodes))
        by_band = any(choice.penalty) & (residual < _ROUNDING * choice.spread)
        stands = (within <= allowed) & (close | by_band)
        stands |= close & (led_out > allowed)
        field[nodes] = np.where(stands[holes.labels], given, chosen)
        return field[nodes] + trend
