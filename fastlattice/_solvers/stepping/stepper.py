"""Steps of a scheme on an equation: fixed, or sized by their error."""

import functools
import math
from types import ModuleType
from typing import NamedTuple

import numpy as np

from fastlattice._solvers.stepping import etdrk4
from fastlattice._solvers.stepping.equation import Equation, summing
from fastlattice._solvers.stepping.rates import Stage
from fastlattice._support.checks import Array
from fastlattice._transforms.script import Action, Script

# A second thread gains from a field of this size on.
_THREADED_BYTES = 2**21
# Adaptive steps are dt times a power of this, so that their tables can be used again.
_RUNG, _MOST_RUNGS_UP, _MOST_RUNGS_DOWN = 2**0.5, 2, 4
_SAFETY, _SHORTEST = 0.85, 1e-13


class Moment(NamedTuple):
    state: int  # which of the arrays holds it
    steps: int
    time: float


class Stepper:
    """Holds the state. A step that fails, or is interrupted, leaves it as it was."""

    def __init__(
        self,
        equation: Equation,
        u0: Array,
        rng: np.random.Generator,
        workers: int,
        scheme: ModuleType = etdrk4,
    ) -> None:
        self._equation, self._rng, self.scheme = equation, rng, scheme
        self._workers = workers if equation.field.nbytes >= _THREADED_BYTES else 1
        # Memory is only taken up by those that get used.
        self._states, self.now = [equation.new() for _ in range(4)], Moment(0, 0, math.nan)
        self._trial, *self._forces = (equation.new() for _ in range(1 + len(scheme.TIMES)))
        self._clock, self._times = np.zeros(len(scheme.TIMES)), np.array(scheme.TIMES)
        self._stages = functools.lru_cache(maxsize=4)(self._tables)
        self._script = functools.lru_cache(maxsize=8)(self._new_script)
        self._noise = functools.lru_cache(maxsize=4)(self._new_noise)
        self._forcing = functools.cache(self._new_forcing)
        modes, field = equation.modes, equation.field
        self._showing = [Script(modes.synthesis(own, field), self._workers) for own in self._states]
        field[...] = u0
        Script(modes.analysis(field, self._states[0]), self._workers).run()

    def close(self) -> None:
        """Free the arrays now. The caches refer back to this object, so they would linger."""
        vars(self).clear()

    def values(self) -> Array:
        """Return the state at the nodes, in an array that the next step reuses."""
        self._showing[self.now.state].run()
        return self._equation.field

    def _tables(self, h: float) -> list[Stage]:
        stages = self.scheme.stages(self._equation.rates, h)
        every = [table for own in stages for table in (own.state, *own.forces) if table is not None]
        narrow = dict(zip(map(id, every), self._equation.narrowed(every), strict=True))
        return [
            Stage(narrow[id(own.state)], [narrow.get(id(t)) for t in own.forces]) for own in stages
        ]

    def _new_forcing(self, number: int, source: int) -> list[Action]:
        state = self._trial if number else self._states[source]
        return self._equation.force(state, self._forces[number], self._clock[number:])

    def _new_script(self, h: float, source: int, target: int) -> Script:
        actions, stages = [], self._stages(h)
        for number, stage in enumerate(stages):
            pairs = zip(
                (stage.state, *stage.forces), (self._states[source], *self._forces), strict=False
            )
            into = self._states[target] if number + 1 == len(stages) else self._trial
            actions += self._forcing(number, 0 if number else source)
            actions.append(
                summing(into, [(table, own) for table, own in pairs if table is not None])
            )
        return Script(actions + self._equation.modes.tidying(self._states[target]), self._workers)

    def _new_noise(self, h: float) -> Script:
        equation, (white, shaped, *_) = self._equation, self._forces
        assert equation.noise is not None
        spread = equation.narrowed([equation.rates.spread(h, equation.noise)])[0]
        analysis = equation.modes.analysis(equation.field, white)
        return Script([*analysis, summing(shaped, [(spread, white)])], self._workers)

    def _advance(self, time: float, h: float, source: int, target: int) -> bool:
        if self._equation.timed:
            self._clock[:] = time + h * self._times
        return self._script(h, source, target).run()

    def _accept(self, time: float, h: float, target: int) -> bool:
        if self._equation.noise is not None:
            field = self._equation.field
            reals = field.view(field.real.dtype)
            self._rng.standard_normal(dtype=reals.dtype, out=reals)
            field *= self._equation.modes.white_noise() * (field.size / reals.size) ** 0.5
            if not self._noise(h).run():
                return False
            self._states[target] += self._forces[1]
        self.now = Moment(target, self.now.steps + 1, time + h)
        return True

    def step(self, time: float, h: float) -> bool:
        """Advance, or return False if the new state is not finite."""
        now = self.now.state
        return self._advance(time, h, now, now ^ 1) and self._accept(time, h, now ^ 1)

    def step_within(self, time: float, h: float, tol: float) -> tuple[bool, float]:
        """Take two half steps if a whole one agrees. Return that, and the error in units of tol."""
        now, (whole, middle) = self.now.state, (2, 3)
        routes = (
            (time, h, now, whole),
            (time, h / 2, now, middle),
            (time + h / 2, h / 2, middle, now ^ 1),
        )
        if not all(self._advance(*route) for route in routes):
            return False, math.inf
        fine, gap = self._states[now ^ 1], self._states[whole]
        gap -= fine
        # Stiffness can cost the scheme an order.
        error = _length(gap) / (2 ** (self.scheme.ORDER - 1) - 1)
        error = error and error / (tol * max(_length(fine), _length(self._states[now])))
        return error <= 1 and self._accept(time, h, now ^ 1), error


def _length(modes: Array) -> float:
    from scipy.linalg import norm

    return float(norm(modes.ravel(), check_finite=False))


class Pace:
    """The size of adaptive steps. It never grows past `longest`."""

    def __init__(self, dt: float, longest: float, span: float, order: int) -> None:
        self._order = order
        self._dt, self._rung, self._longest, self._shortest = dt, 0, longest, _SHORTEST * span

    @property
    def size(self) -> float:
        # Halving is exact, so a half step shares its tables with a whole one two rungs down.
        return math.ldexp(self._dt * _RUNG ** (self._rung % 2), self._rung // 2)

    def adjust(self, h: float, error: float) -> bool:
        """Learn from a step of size h. Return False if no step is short enough."""
        factor = _SAFETY * min(max(error, 1e-30), 1e30) ** (-1 / (self._order + 1))
        rungs = math.floor(math.log(factor * h / self.size, _RUNG))
        if error > 1:
            self._rung += min(
                max(rungs, math.floor(math.log(h / self.size, _RUNG)) - _MOST_RUNGS_DOWN), -1
            )
        elif h == self.size:
            self._rung += min(max(rungs, 0), _MOST_RUNGS_UP)
        while self.size > self._longest:
            self._rung -= 1
        return error <= 1 or self.size > self._shortest
