"""A run of steps: its snapshots, its callback, and the result that it leaves however it ends."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastlattice._interpolation.build import interpolate_computed
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._solvers.arguments import SpectralGrid
from fastlattice._solvers.stepping.snapshots import Snapshots
from fastlattice._solvers.stepping.stepper import Moment, Stepper
from fastlattice._support.arrays import frozen
from fastlattice._support.fields import check_argument_count
from fastlattice._support.progress import progress_bar
from fastlattice._support.types import Array

Callback = Callable[[float, Array], Any]


@dataclass(frozen=True, eq=False)
class Evolution:
    """The result of `evolve`.

    Attributes
    ----------
    time : float
        The time reached.
    final : GridInterpolant
        The state at that time.
    times : ndarray, shape (S,)
        The times of the S snapshots that were taken.
    snapshots : ndarray, shape (S, ..., *grid.shape)
        Node values at those times. If `evolve` was given `out`, it is that array.
    steps : int
        How many steps were taken.

    Examples
    --------
    >>> import fastlattice as fl
    >>> run = fl.solve.evolve(fl.square_square(2), 1.0, 1, 0.25, -1, lambda u: 0, snapshots=3)
    >>> run.times, run.snapshots[:, 0, 0].round(3)
    (array([0. , 0.5, 1. ]), array([1.   , 0.607, 0.368]))
    """

    time: float
    final: GridInterpolant[Array] = field(repr=False)
    times: Array = field(repr=False)
    snapshots: Array = field(repr=False)
    steps: int = 0


class BlowUpError(ArithmeticError):
    """The solution stopped being finite, or no step was short enough to meet `tol`.

    Attributes
    ----------
    time : float
        The last time at which it was finite.
    state : ndarray
        The node values at that time.
    evolution : Evolution
        Everything up to that time, the snapshots included.

    Examples
    --------
    >>> import fastlattice as fl
    >>> try:
    ...     fl.solve.evolve(fl.square_square(2), 1.0, 2, 0.01, 0, lambda u: u * u)
    ... except fl.solve.BlowUpError as failure:
    ...     print(round(failure.time, 1))
    1.0
    """

    def __init__(self, evolution: Evolution) -> None:
        super().__init__(evolution)
        self.evolution = evolution
        self.time = evolution.time
        self.state = evolution.final.values

    def __str__(self) -> str:
        return (
            f"the solution blew up after t = {self.time:.6g}; this error's `state` is the last "
            "finite one; try a smaller dt, or with tol a larger atol"
        )


def _asks_to_stop(callback: Callback, stepper: Stepper) -> bool:
    """Call back. Tell whether the answer is True itself, and not merely something truthy."""
    try:
        answer = callback(stepper.now.time, frozen(stepper.values()))
    except TypeError:
        check_argument_count(callback, "callback", ["time", "u"])
        raise
    if getattr(answer, "dtype", None) == np.bool_:
        return getattr(answer, "size", 1) == 1 and bool(answer)
    return answer is True


class Run:
    """A run of `evolve`, which can give its result so far at any moment.

    Until it has a stepper, that result is the initial state.
    """

    def __init__(self, grid: SpectralGrid, u0: Array, start: float, workers: int | None) -> None:
        self._grid = grid
        self._u0 = u0
        self._start = start
        self._workers = workers
        self._snapshots = Snapshots(np.empty(0), None, u0.shape, u0.dtype)
        self._stepper: Stepper | None = None
        self._result: Evolution | None = None

    def complete(
        self,
        stepper: Stepper,
        steps: Iterable[None],
        snapshots: Snapshots,
        end: float,
        callback: Callback | None,
        progress: bool,
    ) -> Evolution:
        """Take all the steps, or as many as the callback wants, and return the result.

        Each item that is drawn from `steps` advances the stepper by one time step. If they run out
        before the time `end`, the solution has blown up.
        """
        self._snapshots = snapshots
        self._stepper = stepper
        callers_errors = np.geterr()
        stopped = False
        with (
            progress_bar(end - self._start, "evolving", " time", shown=progress) as bar,
            np.errstate(over="ignore", invalid="ignore"),  # the steps detect these themselves
        ):
            self._take_snapshots(stepper)
            for _ in steps:
                self._take_snapshots(stepper)
                if not bar.disable:
                    bar.update(stepper.now.time - self._start - bar.n)
                if callback is not None:
                    with np.errstate(**callers_errors):
                        stopped = _asks_to_stop(callback, stepper)
                    if stopped:
                        break
        result = self._finish()
        if result.time < end and not stopped:
            raise BlowUpError(result)
        snapshots.flush()
        return result

    def attach_to(self, failure: BaseException) -> None:
        """Give an exception the run as its `evolution`, and flush the snapshots if that works."""
        while True:
            try:
                # An exception's class may forbid new attributes, but it always has a dictionary.
                vars(failure)["evolution"] = self._finish()
                break
            except KeyboardInterrupt:
                continue  # a second Ctrl-C must not cost the run
        try:
            self._snapshots.flush()
        except (Exception, KeyboardInterrupt) as flush_failure:
            failure.add_note(f"The snapshots in out could not be flushed: {flush_failure!r}")

    def _take_snapshots(self, stepper: Stepper) -> None:
        while self._snapshots.next_time <= stepper.now.time:
            self._snapshots.take(stepper.values())

    def _finish(self) -> Evolution:
        """Record the result, once, and free the stepper's arrays."""
        if self._result is None:
            self._result = self._so_far()
        if self._stepper is not None:
            self._stepper.close()
        return self._result

    def _so_far(self) -> Evolution:
        if self._stepper is None:
            values = self._u0
            now = Moment(array=0, steps=0, time=self._start)
        else:
            values = self._stepper.values()
            now = self._stepper.now
        final = interpolate_computed(self._grid, values.copy(), self._workers)
        return Evolution(now.time, final, self._snapshots.times, self._snapshots.states, now.steps)
