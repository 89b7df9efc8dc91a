"""Interleaved races: each round times every peer, then fastlattice under pytest-benchmark."""

import gc
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import psutil
import pytest
from threadpoolctl import threadpool_limits

_LINES: list[str] = []
_SECONDS_PER_RACE = 1.5

Job = Callable[[], object]


def timed(job: Job) -> float:
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


class Race:
    """fastlattice runs in a default environment. Only peers have their thread pools limited."""

    def __init__(self, benchmark: Any, name: str, threads: int) -> None:
        self.benchmark = benchmark
        self.name = name.removeprefix("test_")
        self.threads = threads

    def time_peers(self, peers: dict[str, Job]) -> dict[str, float]:
        with threadpool_limits(self.threads):
            return {name: timed(job) for name, job in peers.items()}

    def __call__(
        self,
        ours: Job,
        peers: dict[str, Job],
        items: int,
        scale: dict[str, float] | None = None,
        seconds: float = _SECONDS_PER_RACE,
    ) -> dict[str, float]:
        """Return the median times. `scale` multiplies those of peers timed on part of the work."""
        ours()  # compiles, and touches new memory
        round_time = timed(ours) + sum(self.time_peers(peers).values())
        rounds = int(min(max(seconds / round_time, 3 if round_time > 0.5 else 7), 60))
        times: dict[str, list[float]] = {name: [] for name in peers}

        def run_peers() -> None:
            for name, taken in self.time_peers(peers).items():
                times[name].append(taken * (scale or {}).get(name, 1))

        self.benchmark.pedantic(ours, setup=run_peers, rounds=rounds)
        own = self.benchmark.stats.stats.median
        medians = {name: statistics.median(each) for name, each in times.items()}
        self.benchmark.extra_info["peer_seconds"] = medians
        self.heading(own, items)
        for name, other in medians.items():
            _LINES.append(
                f"    {name:<44}{other * 1e3:>10.1f} ms   ours takes {own / other:5.2f}×"
                f"  ({other / own:.2f}× as fast)"
            )
        return {"ours": own, **medians}

    def heading(self, own: float, items: int) -> None:
        self.benchmark.extra_info["items"] = items
        _LINES.append(f"{self.name}: {own * 1e3:.5g} ms, {items / own / 1e6:.3g} million/s")

    def note(self, **figures: float | str) -> None:
        """Record figures other than times."""
        self.benchmark.extra_info.update(figures)
        text = ", ".join(
            f"{name} {value if isinstance(value, str) else format(value, '.3g')}"
            for name, value in figures.items()
        )
        _LINES.append(f"    {text}")


@pytest.fixture
def race(benchmark: Any, request: Any) -> Race:
    """Peers' BLAS and OpenMP get the test's `threads`, or one."""
    threads = getattr(getattr(request.node, "callspec", None), "params", {}).get("threads", 1)
    return Race(benchmark, request.node.name, threads)


@pytest.fixture(scope="module", autouse=True)
def forget_problems(request: Any) -> Iterator[None]:
    """Drop what a file has cached, so that a run needs only the memory of its largest file."""
    yield
    for value in vars(request.module).values():
        if hasattr(value, "cache_clear"):
            value.cache_clear()
    gc.collect()


@pytest.fixture(params=[1, 2], ids=["1 thread", "2 threads"])
def threads(request: Any) -> int:
    return request.param


def pytest_runtest_setup(item: Any) -> None:
    """A run marked `large(memory=GB, disk=GB)` needs --large, and that much room."""
    if marker := item.get_closest_marker("large"):
        if not item.config.getoption("--large"):
            pytest.skip("a large run; ask for it with --large")
        free = {
            "memory": psutil.virtual_memory().available / 1e9,
            "disk": shutil.disk_usage(tempfile.gettempdir()).free / 1e9,
        }
        for what, needed in marker.kwargs.items():
            if free[what] < 1.5 * needed:
                pytest.skip(
                    f"needs {needed} GB of {what} and some to spare; {free[what]:.1f} are free"
                )


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter: Any) -> None:
    terminalreporter.section("medians of interleaved rounds")
    for line in _LINES:
        terminalreporter.write_line(line)
