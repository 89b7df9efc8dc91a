"""Steps of a scheme on an equation, and estimates of their errors."""

import functools
from typing import NamedTuple

import numpy as np

from fastlattice._solvers.stepping.equation import Equation
from fastlattice._solvers.stepping.scheme import Scheme, Stage
from fastlattice._support.checks import Array
from fastlattice._transforms import Chain, Operation, ScaledModes, weighted_sum

# A second thread gains from a field of this size on.
_THREADED_BYTES = 2**21
# The state alternates between the arrays 0 and 1. These three serve the error estimates.
_WHOLE_STEP, _HALFWAY, _PERTURBED = 2, 3, 4
# A step rounds each value about this many times over.
_ROUNDINGS = 4


class Moment(NamedTuple):
    """Where a run has got to. It is replaced in one assignment, which no interrupt can split."""

    array: int  # which of the arrays holds the state
    steps: int
    time: float


class Trial(NamedTuple):
    """A step that has been tried. Each array has a root mean square for each component."""

    h: float
    errors: Array
    sizes_before: Array
    sizes_after: Array


class Stepper:
    """Holds the state. A step that fails, or is interrupted, leaves it as it was."""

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
        self.now = Moment(0, 0, start)
        self._equation = equation
        self._rng = rng
        self._workers = workers if equation.field.nbytes >= _THREADED_BYTES else 1
        # Memory is only taken up by those that get used.
        self._states = [equation.new() for _ in range(_PERTURBED + 1)]
        self._stage_state = equation.new()
        self._forces = [equation.new() for _ in scheme.times]
        self._stage_froperations = np.array(scheme.times)
        self._clock = np.zeros(len(scheme.times))
        self._stages = functools.lru_cache(maxsize=4)(self._new_stages)
        self._chain = functools.lru_cache(maxsize=8)(self._new_chain)
        self._noise = functools.lru_cache(maxsize=4)(self._new_noise)
        self._forcing = functools.cache(self._new_forcing)
        self._syntheses = [
            Chain(equation.modes.transform.synthesis(state, equation.field), self._workers)
            for state in self._states[:2]
        ]
        equation.field[...] = u0
        Chain(
            equation.modes.transform.analysis(equation.field, self._states[0]), self._workers
        ).run()

    def close(self) -> None:
        """Free the arrays now. The caches refer back to this object, so they would linger."""
        vars(self).clear()

    def values(self) -> Array:
        """Return the state at the nodes, in an array that the next step reuses."""
        self._syntheses[self.now.array].run()
        return self._equation.field

    def step(self, h: float, end: float) -> bool:
        """Advance by h, to the time `end`. Return False if the new state is not finite."""
        current = self.now.array
        return self._advance(self.now.time, h, current, current ^ 1) and self.accept(h, end)

    def attempt(self, h: float) -> Trial | None:
        """Take two half steps, and compare them with a whole one. Return None if not finite."""
        current = self.now.array
        time = self.now.time
        finite = (
            self._advance(time, h, current, _WHOLE_STEP)
            and self._advance(time, h / 2, current, _HALFWAY)
            and self._advance(time + h / 2, h / 2, _HALFWAY, current ^ 1)
        )
        if not finite:
            return None
        # By Richardson's rule the error is the gap over 2^p - 1, and stiffness can cost an order.
        gaps = self._distances(_WHOLE_STEP, current ^ 1)
        errors = gaps / max(2 ** (self.scheme.order - 1) - 1, 1)
        sizes = self._equation.modes.sizes
        return Trial(h, errors, sizes(self._states[current]), sizes(self._states[current ^ 1]))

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
        following = self.now.array ^ 1
        if self._equation.noise is not None:
            field = self._equation.field
            reals = field.view(field.real.dtype)
            self._rng.standard_normal(dtype=reals.dtype, out=reals)
            field *= self._equation.modes.white_noise() * (field.size / reals.size) ** 0.5
            if not self._noise(h).run():
                return False
            self._states[following] += self._forces[0]
        self.now = Moment(following, self.now.steps + 1, end)
        return True

    @functools.cached_property
    def _white_modes(self) -> Array:
        """A fixed pattern of size about 1 in each component. It leaves the user's `rng` alone."""
        shape = self._states[0].shape
        return np.random.default_rng(0).normal(scale=shape[-1] ** -0.5, size=shape)

    def _distances(self, first: int, second: int) -> Array:
        gap = np.subtract(self._states[first], self._states[second], out=self._stage_state)
        return self._equation.modes.sizes(gap)

    def _advance(self, time: float, h: float, source: int, target: int) -> bool:
        if self._equation.timed:
            self._clock[:] = time + h * self._stage_froperations
        if self._chain(h, source, target).run():
            return True
        self._equation.raise_pending()
        return False

    def _new_stages(self, h: float) -> list[Stage]:
        stages = self.scheme.stages(self._equation.rates, h)
        # A sum can use only the N that have been evaluated before it.
        assert [len(stage.forces) for stage in stages] == list(range(1, len(self._forces) + 1))
        tables = [
            table for stage in stages for table in (stage.state, *stage.forces) if table is not None
        ]
        narrow = dict(zip(map(id, tables), self._equation.narrowed(tables), strict=True))
        return [
            Stage(narrow[id(stage.state)], [narrow.get(id(table)) for table in stage.forces])
            for stage in stages
        ]

    def _new_forcing(self, number: int, source: int) -> list[Operation]:
        """Return the operations that take a stage's N. Only the first stage reads the source."""
        state = self._stage_state if number else self._states[source]
        return self._equation.force(state, self._forces[number], self._clock[number:])

    def _new_chain(self, h: float, source: int, target: int) -> Chain:
        stages = self._stages(h)
        operands = [self._states[source], *self._forces]
        operations = []
        for number, stage in enumerate(stages):
            pairs = zip([stage.state, *stage.forces], operands, strict=False)
            terms = [ScaledModes(table, operand) for table, operand in pairs if table is not None]
            is_last = number + 1 == len(stages)
            operations += self._forcing(number, 0 if number else source)
            operations.append(
                weighted_sum(self._states[target] if is_last else self._stage_state, terms)
            )
        operations += self._equation.modes.transform.cleaning(self._states[target])
        return Chain(operations, self._workers)

    def _new_noise(self, h: float) -> Chain:
        """Return the chain from white noise at the nodes to a step's noise, in the first force."""
        equation = self._equation
        assert equation.noise is not None
        spread = equation.narrowed([equation.rates.spread(h, equation.noise)])[0]
        analysis = equation.modes.transform.analysis(equation.field, self._stage_state)
        shaping = weighted_sum(self._forces[0], [ScaledModes(spread, self._stage_state)])
        return Chain([*analysis, shaping], self._workers)
