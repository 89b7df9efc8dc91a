"""Programs on fixed arrays, run one after another with as little Python between them as can be."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

from fastlattice._kernels.fft.runners import run_calls
from fastlattice._kernels.steps import BoundStep, address_table
from fastlattice._support.types import Array
from fastlattice._transforms.passes import Pass
from fastlattice._transforms.program import Program

# A larger call runs by itself, so that threads can share it and Python can see Ctrl-C after it.
_CHAINED_BYTES = 2**21


class ProgramCall(NamedTuple):
    """A program together with the contiguous arrays that it runs on."""

    program: Program
    source: Array
    target: Array
    frames: int  # the number of frames in the source
    spare: Array | None = None  # the memory that holds the data between the program's passes


#: One piece of work. It is a call of a program, or a function that takes and returns nothing.
Operation: TypeAlias = ProgramCall | Callable[[], None]

# A part of a chain returns False if it met a value that is not finite.
_Part: TypeAlias = Callable[[], bool | None]


def one_step_program(
    step: BoundStep, *, lines: int = 1, height: int = 1, frame_bytes: int = 1, buffer_bytes: int = 0
) -> Program:
    """Return a program that runs a step on frames of `lines` lines, in tiles of `height` lines."""
    only_pass = Pass(lines, unit=1, width=0, single=False)
    only_pass.height = height
    only_pass.extra_bytes = buffer_bytes
    only_pass.add(step)
    return Program([only_pass], frame_bytes)


def _as_one_call(calls: Sequence[ProgramCall]) -> _Part | None:
    """Return one compiled call that runs all of these, if they are small enough."""
    if any(call.frames * call.program.frame_bytes >= _CHAINED_BYTES for call in calls):
        return None
    table = address_table(
        [call.program.as_step, call.source, call.target, _spare_of(call), call.frames]
        for call in calls
    )
    buffer_bytes = max(call.program.buffer_bytes for call in calls)
    run = one_step_program(run_calls(table), buffer_bytes=buffer_bytes).quick_run
    # The table has every array, so the run needs no source or target.
    return None if run is None else partial(run, 0, 0, 1)


def _spare_of(call: ProgramCall) -> Array | int:
    return 0 if call.spare is None else call.spare


class Chain:
    """A list of operations that is ready to be run many times, by one thread at a time."""

    def __init__(self, operations: Sequence[Operation], workers: int) -> None:
        self._parts: list[_Part] = []
        for are_functions, neighbours in itertools.groupby(operations, callable):
            if are_functions:
                self._parts += [each for each in neighbours if callable(each)]
            else:
                self._add_calls([each for each in neighbours if not callable(each)], workers)

    def _add_calls(self, calls: Sequence[ProgramCall], workers: int) -> None:
        together = _as_one_call(calls)
        if together is not None:
            self._parts.append(together)
            return
        for program, source, target, frames, spare in calls:
            self._parts.append(partial(program.run, source, target, frames, workers, spare))

    def run(self) -> bool:
        """Run the operations in order. Stop, and return False, once a value is not finite."""
        for part in self._parts:  # noqa: SIM110  (a generator would cost a microsecond)
            if part() is False:
                return False
        return True
