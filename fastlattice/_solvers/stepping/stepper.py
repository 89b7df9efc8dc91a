"""Steps of a scheme on an equation, and estimates of their errors.

For u_t = Lu + N(u), a step of length h from u at the time t has s stages, as in `scheme.py`:

    N_i = N(t + c_i h, U_i),    U_1 = u,    U_{i+1} = A_i u + Σ_{j ≤ i} B_ij N_j.

The new state is U_{s+1}. The A_i and B_ij depend on hL, and are held as *tables* over the modes.

All the arrays are made once. A step of one length between two of them is one `Chain`, which is
built when it is first needed, and kept.
"""

import functools
from typing import NamedTuple

import numpy as np

from fastlattice._solvers.stepping.equation import Equation
from fastlattice._solvers.stepping.nonlinear import NonlinearTerm
from fastlattice._solvers.stepping.scheme import Scheme, Stage
from fastlattice._support.types import Array
from fastlattice._transforms import Chain, Operation, ScaledModes, weighted_sum

# A second thread gains from a field of this size on. benchmarks/test_solvers.py shows the effect.
_THREADED_BYTES = 2**21
# A step rounds each value about this many times over, once in each stage of a usual scheme.
_ROUNDINGS = 4

# The state alternates between the arrays 0 and 1. These three serve the error estimates.
_WHOLE_STEP = 2
_HALFWAY = 3
_PERTURBED = 4


class Moment(NamedTuple):
    """Where a run has got to. It is replaced in one assignment, which no interrupt can split."""

    array: int  # which of the arrays holds the state
    steps: int  # the number of steps that have been accepted
    time: float

    @property
    def next_array(self) -> int:
        return 1 - self.array


class Trial(NamedTuple):
    """A step that has been tried. Each array has a root mean square for each component."""

    h: float  # the step's length in time
    errors: Array  # of the estimated error in the new state
    sizes_before: Array  # of the old state
    sizes_after: Array  # of the new state


class Stepper:
    """The state of a run, and the ways to advance it.

    A step that fails, or is interrupted, leaves the state as it was.

    Attributes
    ----------
    now : Moment
        Where the run has got to.
    """

    def __init__(
        self,
        scheme: Scheme,
        equation: Equation,
        u0: Array,
        start: float,
        rng: np.random.Generator,
        workers: int,
    ) -> None:
        self.scheme = scheme
        self.now = Moment(array=0, steps=0, time=start)
        self._equation = equation
        self._nonlinear = NonlinearTerm(equation)
        self._field = self._nonlinear.field
        self._rng = rng
        self._workers = workers if self._field.nbytes >= _THREADED_BYTES else 1

        # Arrays of zeros take no memory until they are used.
        self._states = [equation.zero_states() for _ in range(_PERTURBED + 1)]
        self._stage_state = equation.zero_states()  # U_i, for each stage after the first
        self._stage_terms = [equation.zero_states() for _ in scheme.times]  # N_i
        self._stage_fractions = np.array(scheme.times)  # c_i
        self._stage_times = np.zeros(len(scheme.times))

        # An adaptive step uses two lengths and three chains, and moves among a few such sets.
        self._stages = functools.lru_cache(maxsize=4)(self._new_stages)
        self._step_chain = functools.lru_cache(maxsize=8)(self._new_step_chain)
        self._noise_chain = functools.lru_cache(maxsize=4)(self._new_noise_chain)
        self._evaluation = functools.cache(self._new_evaluation)

        transform = equation.modes.transform
        self._syntheses = [
            Chain(transform.synthesis(state, self._field), self._workers)
            for state in self._states[:2]
        ]
        self._field[...] = u0
        Chain(transform.analysis(self._field, self._states[0]), self._workers).run()

    def close(self) -> None:
        """Free the arrays now. The caches refer back to this object, so they would linger."""
        vars(self).clear()

    def values(self) -> Array:
        """Return the state at the nodes, in an array that the next step reuses."""
        self._syntheses[self.now.array].run()
        return self._field

    def step(self, h: float, end: float) -> bool:
        """Advance by h, to the time `end`. Return False if the new state is not finite."""
        now = self.now
        return self._advance(now.time, h, now.array, now.next_array) and self.accept(h, end)

    def attempt(self, h: float) -> Trial | None:
        """Take two half steps, and compare them with a whole one. Return None if not finite.

        By Richardson's rule, the error of the half steps is their distance from the whole one over
        2^p - 1. Stiffness can cost an order, so p is taken as one less than the scheme's, or 1.
        """
        now = self.now
        is_finite = (
            self._advance(now.time, h, now.array, _WHOLE_STEP)
            and self._advance(now.time, h / 2, now.array, _HALFWAY)
            and self._advance(now.time + h / 2, h / 2, _HALFWAY, now.next_array)
        )
        if not is_finite:
            return None
        p = max(self.scheme.order - 1, 1)
        errors = self._distances(_WHOLE_STEP, now.next_array) / (2**p - 1)
        sizes = self._equation.modes.sizes
        return Trial(h, errors, sizes(self._states[now.array]), sizes(self._states[now.next_array]))

    def rounding_errors(self, trial: Trial) -> Array:
        """Return how far each component of the last attempt moves if its start is rounded anew."""
        state = self._states[self.now.array]
        amplitudes = _ROUNDINGS * np.finfo(state.dtype).eps * trial.sizes_before
        nudges = self._white_modes * amplitudes.reshape(*state.shape[:-1], 1)
        np.add(state, nudges, out=self._states[_HALFWAY])
        if not self._advance(self.now.time, trial.h, _HALFWAY, _PERTURBED):
            return np.zeros_like(amplitudes)
        return self._distances(_WHOLE_STEP, _PERTURBED)

    def accept(self, h: float, end: float) -> bool:
        """Add the noise to the step just taken, and make that the state, if it is finite."""
        following = self.now.next_array
        if self._equation.noise is not None:
            self._draw_white_noise()
            if not self._noise_chain(h).run():
                return False
            self._states[following] += self._stage_terms[0]
        self.now = Moment(following, self.now.steps + 1, end)
        return True

    def _draw_white_noise(self) -> None:
        """Fill the field. A complex one has half of its variance in each part."""
        reals = self._field.view(self._field.real.dtype)
        self._rng.standard_normal(dtype=reals.dtype, out=reals)
        self._field *= self._equation.modes.white_noise() * (self._field.size / reals.size) ** 0.5

    @functools.cached_property
    def _white_modes(self) -> Array:
        """A fixed pattern of size about 1 in each component. It leaves the user's `rng` alone."""
        shape = self._states[0].shape
        return np.random.default_rng(0).normal(scale=shape[-1] ** -0.5, size=shape)

    def _distances(self, first: int, second: int) -> Array:
        """Return the size of the difference between two of the arrays, in each component."""
        difference = np.subtract(self._states[first], self._states[second], out=self._stage_state)
        return self._equation.modes.sizes(difference)

    def _advance(self, time: float, h: float, source: int, target: int) -> bool:
        """Take one step from one of the arrays to another. Tell whether it stayed finite."""
        if self._equation.arguments.with_time:
            self._stage_times[:] = time + h * self._stage_fractions
        if self._step_chain(h, source, target).run():
            return True
        self._nonlinear.raise_pending()
        return False

    def _new_stages(self, h: float) -> list[Stage]:
        """Return the scheme's tables for a step of h, in the run's precision."""
        stages = self.scheme.stages(self._equation.rates, h)
        # A sum can use only the N that have been evaluated before it.
        assert [len(stage.terms) for stage in stages] == list(range(1, len(self._stage_terms) + 1))
        tables = [
            table for stage in stages for table in (stage.state, *stage.terms) if table is not None
        ]
        rounded = self._equation.in_run_precision(tables)
        by_identity = dict(zip(map(id, tables), rounded, strict=True))
        return [
            Stage(by_identity[id(stage.state)], [by_identity.get(id(each)) for each in stage.terms])
            for stage in stages
        ]

    def _new_evaluation(self, number: int, source: int | None) -> list[Operation]:
        """Return the operations for one stage's N, of the array `source` or else of U_i."""
        state = self._stage_state if source is None else self._states[source]
        clock = self._stage_times[number:]
        return self._nonlinear.operations(state, self._stage_terms[number], clock)

    def _new_step_chain(self, h: float, source: int, target: int) -> Chain:
        """Return a step between two of the arrays: each stage's N and then its sum, in turn."""
        stages = self._stages(h)
        operations = []
        for number, stage in enumerate(stages):
            operations += self._evaluation(number, source if number == 0 else None)
            summands = [ScaledModes(stage.state, self._states[source])]
            for table, term in zip(stage.terms, self._stage_terms, strict=False):
                if table is not None:
                    summands.append(ScaledModes(table, term))
            is_last = number + 1 == len(stages)
            total = self._states[target] if is_last else self._stage_state
            operations.append(weighted_sum(total, summands))
        operations += self._equation.modes.transform.cleaning(self._states[target])
        return Chain(operations, self._workers)

    def _new_noise_chain(self, h: float) -> Chain:
        """Return the chain from white noise at the nodes to a step's noise, in the array of N_1."""
        equation = self._equation
        assert equation.noise is not None
        gains = equation.in_run_precision([equation.rates.noise_gains(h, equation.noise)])[0]
        analysis = equation.modes.transform.analysis(self._field, self._stage_state)
        shaping = weighted_sum(self._stage_terms[0], [ScaledModes(gains, self._stage_state)])
        return Chain([*analysis, shaping], self._workers)
