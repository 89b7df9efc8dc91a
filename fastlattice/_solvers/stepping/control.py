"""The choice of time steps for u_t = Lu + N(u): equal ones, or ones sized by their error.

An adaptive step is accepted if each component has

    error <= atol + tol × size,

where both are root mean squares over the domain, and the size is the larger of those before and
after the step. The left side over the right is the component's *excess*. No step can meet a purely
relative bound in three cases, which are handled as follows.

- At a *switch*, a forcing sets in on a component at rest. The steps shrink until time cannot be
  divided further, and that shortest step is taken if the error has been vanishing with the step.
- A component holds only the rounding errors of others. The effect of rounding is measured, and
  allowed for.
- A component dies out under a forcing that is not smooth there, or holds the rounding of constants
  in N. Unless the caller chose an `atol`, it gets one, with a warning.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._solvers.stepping.stepper import Stepper, Trial
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# A step is the first step times this to the power of a whole number, its *level*. Few lengths then
# occur, so the scheme's tables of functions of hL, which depend on the length h, are used again.
_LEVEL_RATIO = 2**0.5
# A step may double at once, and a rejection may quarter it. Beyond that its error predicts little.
_MOST_LEVELS_UP = 2
_MOST_LEVELS_DOWN = 4
# Excesses are held within this factor of 1, so that zero and infinity have powers and logarithms.
_WIDEST_EXCESS = 1e30
# Two lengths of step that differ by less than this share are the same but for rounding.
_SAME_STEP = 1e-9
# The next step is at most this share of the one predicted to just meet the tolerance, so that few
# are rejected. Nearer to 1 rejects more of them, and further from it takes more.
_SAFETY = 0.85
# The shortest step is this many units in the last place of the time. The stages of its two half
# steps need distinct times, and a rejection can still lead to a step that is a quarter as long.
_SHORTEST_IN_ROUNDINGS = 16
# The shortest step's error is compared with that of a step at least this many times as long.
_COMPARISON_RATIO = 2**20
# A forcing of tⁿ from rest needs up to a few hundred shortest steps, at the tightest tolerance.
_MOST_SHORTEST_STEPS = 2000
# In a system, the effect of rounding is measured on each rejection, and also once in this many
# attempts, which adds 1% to the cost.
_ATTEMPTS_PER_ROUNDING_CHECK = 32
# Near a singularity, the rounding of time excuses no more than this share of a step's change.
_MOST_TIME_ROUNDING = 1e-3
# A component has died out once it is this small beside the largest size that it has had.
_DEAD = 1e-3
# A component within this many roundings of the largest one may be nothing but rounding.
_ROUNDINGS_OF_LARGEST = 100
# A step is stalled if it is this many times shorter than it was before.
_STALLED_RATIO = 20
# A component gets an atol after this many stalled attempts. Crossing a switch takes only some 50.
_STALLED_ATTEMPTS = 500


class Tolerance(NamedTuple):
    """The `tol` and the `atol` of `evolve`."""

    relative: float
    absolute: Array | None  # one for each component


class StepLimits(NamedTuple):
    """The length of the first step, and the most that any may have."""

    first: float
    longest: float


def equal_steps(stepper: Stepper, end: float, count: int) -> Iterator[None]:
    """Yield after each step. Stop early if the state blows up."""
    start = stepper.now.time
    h = (end - start) / max(count, 1)
    for number in range(1, count + 1):
        if not stepper.step(h, end if number == count else start + number * h):
            return
        yield


class _StepSize:
    """The length of the next step, which moves up and down by whole levels.

    It learns from each step's excess, which is its error over the error that is allowed.
    """

    def __init__(self, limits: StepLimits, order: int) -> None:
        self._first = min(limits.first, limits.longest)
        self._longest = limits.longest
        self._order = order
        self._level = 0

    @property
    def length(self) -> float:
        # Halving is exact, so a half step shares its tables with a whole one two levels down.
        unbounded = math.ldexp(self._first * _LEVEL_RATIO ** (self._level % 2), self._level // 2)
        return min(unbounded, self._longest)

    def _levels_to(self, h: float) -> int:
        """Return the change of level that gives the longest step that does not exceed h."""
        return math.floor(math.log(h / self.length, _LEVEL_RATIO))

    def _ideal_step(self, h: float, excess: float) -> float:
        """Return `_SAFETY` × the step whose excess would be 1, if errors grow as h^(order + 1)."""
        bounded = min(max(excess, 1 / _WIDEST_EXCESS), _WIDEST_EXCESS)
        return _SAFETY * h * bounded ** (-1 / (self._order + 1))

    def lengthen(self, h: float, excess: float) -> None:
        """Learn from an accepted step, unless it was cut short to land on a time."""
        if h != self.length:
            return
        for _ in range(min(self._levels_to(self._ideal_step(h, excess)), _MOST_LEVELS_UP)):
            if self.length < self._longest:
                self._level += 1

    def shorten(self, h: float, excess: float) -> None:
        """Learn from a rejected step."""
        lowest = self._levels_to(h) - _MOST_LEVELS_DOWN
        wanted = self._levels_to(self._ideal_step(h, excess))
        self._level += min(max(wanted, lowest), -1)


class _StallWatch:
    """A watch for a component that stalls the steps although it is negligible.

    It is negligible if it has died out, or if it is within the rounding of the largest component.
    """

    def __init__(self, tol: float, epsilon: float) -> None:
        self._tol = tol
        self._epsilon = epsilon
        self._peaks: Array = np.zeros(1)
        self._steps_when_alive: Array = np.zeros(1)
        self._longest_accepted = 0.0
        self._stalled_attempts = 0
        self._stalled_size = 0.0

    def bounds(self, trial: Trial, excesses: Array) -> Array | None:
        """Note an attempt. If the steps have stalled, return an atol for each component."""
        sizes = trial.sizes_before
        self._peaks = np.maximum(self._peaks, sizes)
        is_dead = sizes < _DEAD * self._peaks
        self._steps_when_alive = np.where(is_dead, self._steps_when_alive, trial.h)
        limiting = excesses.argmax()
        is_rejected = excesses[limiting] > 1
        if not is_rejected:
            self._longest_accepted = max(self._longest_accepted, trial.h)
        rounding = _ROUNDINGS_OF_LARGEST * self._epsilon * self._peaks.max()

        stalled_step = trial.h * _STALLED_RATIO
        if is_dead[limiting] and stalled_step < self._steps_when_alive[limiting]:
            bounds = np.where(is_dead, self._tol * self._peaks, 0)
        elif sizes[limiting] < rounding and is_rejected and stalled_step < self._longest_accepted:
            # A tiny component that is smooth is seldom rejected, so only rejections count here.
            bounds = np.where(np.arange(len(sizes)) == limiting, rounding, 0)
        else:
            return None
        if sizes[limiting] > 2 * self._stalled_size:  # it may be starting from rest
            self._stalled_attempts = 0
            self._stalled_size = sizes[limiting]
        self._stalled_attempts += 1
        return bounds if self._stalled_attempts % _STALLED_ATTEMPTS == 0 else None


class _Judge:
    """The comparison of each trial's errors with those that are allowed."""

    def __init__(self, stepper: Stepper, tolerance: Tolerance) -> None:
        self._stepper = stepper
        self._tol = tolerance.relative
        # Below the smallest normal number, values have no relative accuracy to keep.
        precision = np.finfo(stepper.values().dtype)
        self._atol: Array = np.array([precision.tiny], float)
        self._stall_watch: _StallWatch | None = None
        if tolerance.absolute is None:
            self._stall_watch = _StallWatch(self._tol, float(precision.eps))
        else:
            self._atol = self._atol + tolerance.absolute
        self._attempts = 0
        self._rounding_matters = False

    def excesses(self, trial: Trial) -> Array:
        """Return each component's error, as a multiple of what it is allowed."""
        self._attempts += 1
        allowed = self._atol + self._tol * np.maximum(trial.sizes_before, trial.sizes_after)
        # Times are rounded, which shifts a component by its rate of change times that rounding.
        time_rounding = min(math.ulp(self._stepper.now.time) / trial.h, _MOST_TIME_ROUNDING)
        allowed += time_rounding * np.abs(trial.sizes_after - trial.sizes_before)
        excesses = trial.errors / allowed
        if len(excesses) > 1 and self._should_measure_rounding(excesses):
            # An unstable step magnifies rounding too, and that is no excuse for it.
            most = self._tol * trial.sizes_before.max()
            rounding = np.minimum(self._stepper.rounding_errors(trial), most)
            self._rounding_matters = bool((rounding > allowed).any())
            excesses = trial.errors / (allowed + rounding)
        if self._stall_watch is not None and len(excesses):
            bounds = self._stall_watch.bounds(trial, excesses)
            if bounds is not None:
                self._raise_atol(bounds, int(excesses.argmax()))
        return excesses

    def _should_measure_rounding(self, excesses: Array) -> bool:
        is_due = self._attempts % _ATTEMPTS_PER_ROUNDING_CHECK == 0
        return self._rounding_matters or is_due or excesses.max() > 1

    def _raise_atol(self, bounds: Array, limiting: int) -> None:
        """Adopt new bounds, with a warning, if they at least double the limiting one."""
        if (bounds >= 2 * self._atol)[limiting]:
            self._atol = np.maximum(self._atol, bounds)
            warn(
                f"component {limiting} is negligible at t = {self._stepper.now.time:.6g}, and "
                "holding its error to its own size stalls the steps; it is now held to "
                f"{bounds[limiting]:.2g}; give atol to choose that bound"
            )


class AdaptiveSteps:
    """Steps that meet a tolerance, and land on each of some increasing times."""

    def __init__(
        self, stepper: Stepper, stops: Sequence[float], tolerance: Tolerance, limits: StepLimits
    ) -> None:
        self._stepper = stepper
        self._stops = stops
        self._step_size = _StepSize(limits, stepper.scheme.order)
        self._first_step = self._step_size.length
        self._judge = _Judge(stepper, tolerance)
        self._longer_rejection: Trial | None = None
        self._shortest_steps_taken = 0

    def __iter__(self) -> Iterator[None]:
        """Yield after each step. Stop early if no step is short enough."""
        for stop in self._stops:
            while self._stepper.now.time < stop:
                if not self._step_towards(stop):
                    return
                yield

    def _step_towards(self, stop: float) -> bool:
        """Try ever shorter steps until one is accepted. Return False if none can be."""
        time = self._stepper.now.time
        # Near t = 0 time has no rounding, so the first step sets the scale there.
        time_scale = max(abs(time), self._first_step / _SHORTEST_IN_ROUNDINGS)
        shortest = _SHORTEST_IN_ROUNDINGS * math.ulp(time_scale)
        comparable = min(_COMPARISON_RATIO * shortest, self._first_step)
        while True:
            h, end = self._next_step(time, stop)
            trial = self._stepper.attempt(h)
            if trial is None:
                if h <= shortest:
                    return False
                self._step_size.shorten(h, math.inf)
                continue
            excesses = self._judge.excesses(trial)
            worst = float(excesses.max(initial=0))
            if worst <= 1:
                if h >= comparable:
                    self._shortest_steps_taken = 0
                self._step_size.lengthen(h, worst)
                return self._stepper.accept(h, end)
            if h <= shortest:
                self._shortest_steps_taken += 1
                return self._may_force(trial, excesses > 1) and self._stepper.accept(h, end)
            if h >= comparable:
                self._longer_rejection = trial
            self._step_size.shorten(h, worst)

    def _next_step(self, time: float, stop: float) -> tuple[float, float]:
        """Return the step and the time that it ends at."""
        usual = self._step_size.length
        remaining = stop - time
        if remaining > usual * (1 + _SAME_STEP):
            return usual, time + usual
        if remaining < usual * (1 - _SAME_STEP):
            return remaining, stop
        return usual, stop  # They differ only by rounding, and the usual step has its tables.

    def _may_force(self, trial: Trial, failing: Array) -> bool:
        """Tell a switch, whose error falls as h does, from a singularity, whose error does not."""
        if self._shortest_steps_taken > _MOST_SHORTEST_STEPS:
            return False
        longer = self._longer_rejection
        if longer is None:
            return True
        # An error that falls as √h lies half way between the two kinds.
        dividing_line = longer.errors * math.sqrt(trial.h / longer.h)
        return bool((trial.errors <= dividing_line)[failing].all())
