"""The library's one thread pool.

Kernels and FFTW plans are serial and release the GIL. Running them here, rather than on FFTW's or
Numba's own threads, is safe under concurrent calls and after a fork.
"""

import functools
import math
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fastlattice._checks import as_integer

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


def run_split(task: Callable[[int, int], object], count: int, workers: int, grain: int = 1) -> None:
    """Cut range(count) into up to `workers` parts of `grain` or more; call task(start, stop)."""
    parts = min(workers, count // grain)
    if parts <= 1:
        if count:
            task(0, count)
        return
    spans = [(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
    futures = [_pool.submit(task, *span) for span in spans[1:]]
    try:
        task(*spans[0])
        for future, span in zip(futures, spans[1:], strict=True):
            # Taking back queued work keeps nested and concurrent calls from waiting on each other.
            if future.cancel():
                task(*span)
            else:
                future.result()
    finally:
        for future in futures:
            if not future.cancel():
                future.exception()  # no thread may still be writing when we return
