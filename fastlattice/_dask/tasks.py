"""How a task runs our code on a worker: with how many threads, and where its warnings go."""

import sys
from collections.abc import Callable
from typing import TypeVar

from fastlattice._support.blas import serial_blas
from fastlattice._support.scalars import as_integer
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warning_relay

_TaskResult = TypeVar("_TaskResult")


def task_threads(workers: int | None) -> int:
    """Return the number of threads that one task may use.

    Dask already runs one task on each core, so a task is serial unless `workers` says otherwise.
    """
    return 1 if workers is None else as_integer(workers, "workers")


def _relay_to_clients() -> Callable[[str], None] | None:
    """Return the function that warns a cluster's clients, if this is a task on a cluster."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return None
    try:
        distributed.get_worker()
    except ValueError:  # This thread does not belong to a worker.
        return None
    return distributed.warn


@serial_blas
def run_task(function: Callable[..., _TaskResult], *blocks: Array) -> _TaskResult:
    """Call a function on blocks. Its warnings go to the user, and not only to a worker's log."""
    token = warning_relay.set(_relay_to_clients())
    try:
        return function(*blocks)
    finally:
        warning_relay.reset(token)
