"""Filling the cache of compiled kernels ahead of their use.

`warm_up.GROUPS` names some groups of kernels. For each it lists small *calls* of the library, which
use those kernels and so compile them. Each call is made in a process of its own.
"""

import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from fastlattice._jobs import warm_up
from fastlattice._kernels import cache
from fastlattice._support.threads import worker_count


class CompilingGroup(NamedTuple):
    """A group of kernels whose calls are running, or are waiting for a core."""

    name: str
    calls: list[Future[None]]
    started: float  # when the first group began, by `time.perf_counter`

    def wait(self) -> float:
        """Wait until the group is compiled, and return the seconds since the first one began."""
        for call in self.calls:
            call.result()
        return time.perf_counter() - self.started


def _run_in_a_process(group: str, number: int) -> None:
    """Make one of a group's calls in a new process, since threads can only compile in turn."""
    # The process is given our search path, so that it fills the cache of this copy of the package.
    code = (
        "import sys; sys.path[:] = sys.argv[1:]; "
        f"from {warm_up.__name__} import GROUPS; GROUPS[{group!r}][{number}]()"
    )
    command = [sys.executable, "-c", code, *sys.path]
    process = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if process.returncode:
        last_line = process.stderr.strip().split("\n")[-1]
        raise OSError(f"compiling {group} failed: {last_line}")


@contextmanager
def compiling(names: Iterable[str], workers: int | None) -> Iterator[list[CompilingGroup]]:
    """Start compiling these groups. On leaving, the calls that have not begun are dropped."""
    if cache.writable_folder() is None:
        raise OSError("no folder for compiled kernels can be written; set NUMBA_CACHE_DIR to one")
    started = time.perf_counter()
    pool = ThreadPoolExecutor(worker_count(workers))
    try:
        groups = []
        for name in dict.fromkeys(names):  # A name that is repeated is taken once.
            numbers = range(len(warm_up.GROUPS[name]))
            calls = [pool.submit(_run_in_a_process, name, number) for number in numbers]
            groups.append(CompilingGroup(name, calls, started))
        yield groups
    finally:
        pool.shutdown(cancel_futures=True)
