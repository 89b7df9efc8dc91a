"""The library's one thread pool.

Kernels and FFTW plans are serial and release the GIL. Running them here, rather than on FFTW's or
Numba's own threads, is safe under concurrent calls and after a fork.
"""

import functools
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import as_integer

Task = Callable[[int, int], object]

# Python sees a signal only between kernel calls, so each is sized to take about this long.
_SLICE_SECONDS = 0.05
_FIRST_SLICE_GRAINS = 4

_pool: ThreadPoolExecutor


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(max(os.cpu_count() or 1, 8), thread_name_prefix="fastlattice")


_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)


@functools.cache
def _container_quota() -> int:
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return math.ceil(int(quota) / int(period))
    except (OSError, ValueError):
        return sys.maxsize


def worker_count(workers: int | None) -> int:
    """Return `workers`, or the number of cores this process may use."""
    if workers is not None:
        return as_integer(workers, "workers")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _container_quota())


class _Abandoned(BaseException):
    """Ends a thread's share of a job whose caller has been interrupted or has failed."""


class _Job(threading.local):
    abandoned: tuple[threading.Event, ...] = ()  # one for each job that this thread works within


_job = _Job()


def checkpoint() -> None:
    """Give up here if the caller has. Only the main thread receives Ctrl-C by itself."""
    for event in _job.abandoned:
        if event.is_set():
            raise _Abandoned


@serial_blas
def _within(events: tuple[threading.Event, ...], task: Task, start: int, stop: int) -> None:
    _job.abandoned = events
    try:
        task(start, stop)
    finally:
        _job.abandoned = ()


def run_shares(task: Task, count: int, workers: int, grain: int = 1) -> None:
    """Cut range(count) into up to `workers` shares of `grain` or more; call task(start, stop).

    A task that can run long must call `checkpoint` as it goes.
    """
    parts = min(workers, count // grain)
    if parts <= 1:
        if count:
            task(0, count)
        return
    spans = [(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
    abandoned, futures = threading.Event(), []
    try:
        for span in spans[1:]:
            futures.append(_pool.submit(_within, (*_job.abandoned, abandoned), task, *span))
        task(*spans[0])
        for future, span in zip(futures, spans[1:], strict=True):
            # Taking back queued work keeps nested and concurrent calls from waiting on each other.
            if future.cancel():
                task(*span)
            else:
                future.result()
    finally:
        abandoned.set()
        for future in futures:
            if not future.cancel():
                future.exception()  # no thread may still be writing when we return


def run_split(task: Task, count: int, workers: int, grain: int = 1) -> None:
    """Call task(start, stop) over range(count), in calls short enough for Ctrl-C to be prompt.

    `grain` items are the least that is worth a thread, about a tenth of a millisecond.
    """

    def in_slices(start: int, stop: int) -> None:
        length = _FIRST_SLICE_GRAINS * grain
        while start < stop:
            checkpoint()
            began, end = time.perf_counter(), min(start + length, stop)
            task(start, end)
            growth = _SLICE_SECONDS / max(time.perf_counter() - began, _SLICE_SECONDS / 8)
            start, length = end, max(int(length * growth), 1)

    run_shares(in_slices, count, workers, grain)


def helped(work: Callable[[], object], helpers: int, stop: Callable[[], object]) -> None:
    """Run `work` here and in other threads. It must return only when the whole job is done.

    So nobody waits for a helper that wakes late. If the job fails, `stop` must make all return.
    """
    futures = []
    try:
        for _ in range(helpers):
            futures.append(_pool.submit(work))
        work()
    except BaseException:
        stop()
        wait([future for future in futures if not future.cancel()])
        raise
