"""The library's one thread pool, and three ways to spread work over it.

Kernels and FFTW plans are serial and release the GIL. Running them here, rather than on FFTW's or
Numba's own threads, is safe under concurrent calls and after a fork.

- `run_shares` gives each thread one equal *share* of a range of items.
- `run_split` does the same, and cuts each share into short *slices*, so that Ctrl-C is prompt.
- `run_with_helpers` runs one function on several threads, for work that hands out its own items.

A *job* is the work of one such call. The calling thread always takes part, so a job finishes even
if the pool is busy with others. A *grain* is the least number of items that is worth a thread.
"""

import functools
import itertools
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeAlias

from fastlattice._support.blas import serial_blas
from fastlattice._support.scalars import as_integer

#: ``task(start, stop)`` does the items in range(start, stop).
RangeTask: TypeAlias = Callable[[int, int], object]

# The next three are judgements, and tests/project/test_interrupts.py shows their effect.
# Python sees a signal only between kernel calls, so a slice is sized to take about this long.
# Longer slices delay Ctrl-C, and shorter ones spend more of the time in Python.
_SLICE_SECONDS = 0.05
# The first slice is this many grains. It is short, because nothing has been timed yet.
_FIRST_SLICE_GRAINS = 4
# A slice is at most this many times the one before, since a very short time predicts little.
_MOST_GROWTH = 8

# The pool may grow to this many threads even on fewer cores, for callers who ask for more
# `workers`. Shares that find no thread are done by the caller.
_LEAST_POOL_SIZE = 8
# Linux states a container's processor time here, as "quota period" or "max period" (cgroup v2).
_CONTAINER_CPU_FILE = Path("/sys/fs/cgroup/cpu.max")

_pool: ThreadPoolExecutor


def _new_pool() -> None:
    """Make the pool. A forked child needs a new one, since threads do not survive a fork."""
    global _pool
    size = max(os.cpu_count() or 1, _LEAST_POOL_SIZE)
    _pool = ThreadPoolExecutor(size, thread_name_prefix="fastlattice")


_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)


@functools.cache
def _container_cores() -> int:
    """Return how many cores' worth of time the container may use, which may be unlimited."""
    try:
        quota, period = _CONTAINER_CPU_FILE.read_text().split()
        return math.ceil(int(quota) / int(period))
    except (OSError, ValueError):
        return sys.maxsize


def worker_count(workers: int | None) -> int:
    """Return `workers` after checking it, or for None the cores that this process may use."""
    if workers is not None:
        return as_integer(workers, "workers")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _container_cores())


class _Abandoned(BaseException):
    """Ends a thread's share of a job whose caller has been interrupted or has failed."""


class _EnclosingJobs(threading.local):
    """The jobs that this thread is working for. There are several if a share starts a job."""

    #: An event for each job, which is set once its caller no longer wants the result.
    abandoned: tuple[threading.Event, ...] = ()


_enclosing_jobs = _EnclosingJobs()


def checkpoint() -> None:
    """Stop this thread's share, by raising, if the job's caller has been interrupted or has failed.

    Only the main thread receives Ctrl-C by itself.
    """
    for event in _enclosing_jobs.abandoned:
        if event.is_set():
            raise _Abandoned


@serial_blas
def _run_share(events: tuple[threading.Event, ...], task: RangeTask, start: int, stop: int) -> None:
    """Do a share on one of the pool's threads, where `checkpoint` watches these events."""
    _enclosing_jobs.abandoned = events
    try:
        task(start, stop)
    finally:
        _enclosing_jobs.abandoned = ()


def run_shares(task: RangeTask, count: int, workers: int, grain: int = 1) -> None:
    """Cut range(count) into up to `workers` shares, and call task(start, stop) once for each.

    A share has at least `grain` items. A task that can run long must call `checkpoint` as it goes.
    """
    share_count = min(workers, count // grain)
    if share_count <= 1:
        if count:
            task(0, count)
        return
    bounds = [count * share // share_count for share in range(share_count + 1)]
    first_share, *other_shares = itertools.pairwise(bounds)
    abandoned = threading.Event()
    events = (*_enclosing_jobs.abandoned, abandoned)
    futures = []
    try:
        for start, stop in other_shares:
            futures.append(_pool.submit(_run_share, events, task, start, stop))
        task(*first_share)
        for future, (start, stop) in zip(futures, other_shares, strict=True):
            # Taking back queued work keeps nested and concurrent calls from waiting on each other.
            if future.cancel():
                task(start, stop)
            else:
                future.result()
    finally:
        abandoned.set()
        for future in futures:
            if not future.cancel():
                future.exception()  # This waits, so that no thread is writing when we return.


def run_split(task: RangeTask, count: int, workers: int, grain: int = 1) -> None:
    """Call task(start, stop) over range(count), in calls short enough for Ctrl-C to be prompt.

    `grain` items are the least that is worth a thread, about a tenth of a millisecond. Each call is
    timed, and the next is scaled so as to take `_SLICE_SECONDS`.
    """

    def run_in_slices(start: int, stop: int) -> None:
        length = _FIRST_SLICE_GRAINS * grain
        while start < stop:
            checkpoint()
            end = min(start + length, stop)
            began = time.perf_counter()
            task(start, end)
            seconds = time.perf_counter() - began
            growth = _SLICE_SECONDS / max(seconds, _SLICE_SECONDS / _MOST_GROWTH)
            length = max(int(length * growth), 1)
            start = end

    run_shares(run_in_slices, count, workers, grain)


def run_with_helpers(work: Callable[[], object], helpers: int, stop: Callable[[], object]) -> None:
    """Run `work` on this thread, and at the same time on `helpers` of the pool's threads.

    The calls of `work` divide the job among themselves, and each returns only when all of it is
    done. So this thread need not wait for one that starts late. If the job fails or is interrupted
    here, `stop` is called, and it must make all the other calls return.
    """
    futures = []
    try:
        for _ in range(helpers):
            futures.append(_pool.submit(work))
        work()
    except BaseException:
        stop()
        running = [future for future in futures if not future.cancel()]
        wait(running)
        raise
