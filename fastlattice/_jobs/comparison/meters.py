"""The time and the memory that a call takes."""

import statistics
import time
import tracemalloc
from collections.abc import Callable, Sequence


def median_seconds(calls: Sequence[Callable[[], object]], rounds: int = 8) -> list[float]:
    """Time the calls in turn, so that a busy moment slows them alike. Round one only warms up."""
    histories: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds):
        for call, history in zip(calls, histories, strict=True):
            started = time.perf_counter()
            call()
            history.append(time.perf_counter() - started)
    return [statistics.median(history[1:]) for history in histories]


def peak_bytes(call: Callable[[], object]) -> int:
    """Return the most memory that Python and NumPy hold for a call at any moment."""
    tracemalloc.start()
    try:
        call()
        _, peak = tracemalloc.get_traced_memory()
        return peak
    finally:
        tracemalloc.stop()
