"""Programs on fixed arrays, run one after another with as little Python between them as can be."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from fastlattice._kernels.steps import Bound, run_calls
from fastlattice._support.checks import Array
from fastlattice._transforms.passes import Pass
from fastlattice._transforms.program import Program, address

# Larger calls return to Python after each, which shares them among threads and sees Ctrl-C.
_CHAINED_BYTES = 2**21


class Call(NamedTuple):
    program: Program
    source: Array
    target: Array
    frames: int
    spare: Array | None = None


#: A function is called with no arguments, and returns nothing.
Action: TypeAlias = Call | Callable[[], None]


def lone_step(
    step: Bound,
    lines: int = 1,
    height: int = 1,
    frame_bytes: int = 1,
    buffer_bytes: int = 0,
    keep: object = None,
) -> Program:
    """Return a program of one step, which needs `keep` to stay alive."""
    own = Pass(lines, 1, 0, False, True)
    own.height, own.extra_bytes = height, buffer_bytes
    own.add(step._replace(settings=(step.settings, keep)))
    return Program([own], frame_bytes)


def _chained(calls: list[Call]) -> Callable[[], bool] | None:
    rows = [
        (
            own.whole.code,
            *map(address, (own.whole.packed, source, target, source if spare is None else spare)),
            frames,
        )
        for own, source, target, frames, spare in calls
    ]
    room = max(call.program.buffer_bytes for call in calls)
    run = lone_step(run_calls(np.array(rows)), buffer_bytes=room, keep=calls).alone
    return run and partial(run, 0, 0, 1)


class Script:
    def __init__(self, actions: Sequence[Action], workers: int) -> None:
        self._parts: list[Callable[[], bool | None]] = []
        for _, group in itertools.groupby(actions, lambda action: isinstance(action, Call)):
            every = list(group)
            calls = [own for own in every if isinstance(own, Call)]
            small = all(
                c.program.native and c.frames * c.program.frame_bytes < _CHAINED_BYTES
                for c in calls
            )
            if calls and small and (chain := _chained(calls)):
                self._parts.append(chain)
                continue
            self._parts += [
                partial(own.program.run, *own[1:4], workers, own.spare)
                if isinstance(own, Call)
                else own
                for own in every
            ]

    def run(self) -> bool:
        """Stop, and return False, as soon as a value is not finite."""
        for part in self._parts:  # noqa: SIM110  (a generator would cost a microsecond)
            if part() is False:
                return False
        return True
