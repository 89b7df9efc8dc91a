"""The making and the destruction of plans, which FFTW allows to only one thread at a time."""

import functools
import os
import threading
import weakref
from collections.abc import Callable

from fastlattice._kernels.fftw import private_copy, through_pyfftw
from fastlattice._kernels.fftw.problem import Problem, RawPlan
from fastlattice._kernels.jit import inline
from fastlattice._kernels.steps import AddressTable, address_table, call_three
from fastlattice._support.types import Array

_lock = threading.Lock()
if hasattr(os, "register_at_fork"):  # A fork must never land inside the planner.
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )

# The collector may free a plan in any thread, even in one that is planning. So plans wait here to
# be destroyed until the lock is next held.
_retired: list[RawPlan] = []


@functools.cache
def _planner(single: bool) -> Callable[[Problem], RawPlan]:
    fftw = private_copy.library(single)
    if fftw is None:
        return functools.partial(through_pyfftw.make_plan, through_pyfftw.checked_method())
    return functools.partial(private_copy.make_plan, fftw)


def make_plan(problem: Problem) -> AddressTable:
    """Return a table of two addresses: of FFTW's function that executes a plan, and of the plan.

    The plan lasts for as long as this table does.
    """
    planner = _planner(problem.single)
    with _lock:
        while _retired:
            _retired.pop().destroy()
        raw = planner(problem)
    table = address_table([[raw.execute, raw.plan]])
    weakref.finalize(table, _retired.append, raw)
    return table


@inline
def run_plan(plan: Array, source: int, target: int) -> None:
    """Run a plan between two addresses. Any number of threads may do so at once."""
    call_three(plan[0, 0], plan[0, 1], source, target)
