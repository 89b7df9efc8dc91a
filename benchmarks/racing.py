"""A race: one job of fastlattice's, timed against the same job done by its peers.

A shared machine's speed drifts, so the runs are interleaved. Each round times every peer once, and
then fastlattice under pytest-benchmark. The report compares the medians over the rounds.
"""

import statistics
import time
from collections.abc import Callable, Mapping

from pytest_benchmark.fixture import BenchmarkFixture
from threadpoolctl import threadpool_limits

Job = Callable[[], object]

# How many rounds a race gets is a judgement. With fewer, one interruption moves the median. With
# more, the whole run outgrows the time that docs/performance.md states.
_SECONDS_PER_RACE = 1.5
_MOST_ROUNDS = 60
_FEWEST_ROUNDS = 7
# A race may have as few rounds as this, if one round takes longer than these seconds.
_FEWEST_SLOW_ROUNDS = 3
_SLOW_ROUND_SECONDS = 0.5


def seconds_of(job: Job) -> float:
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def _count_rounds(seconds: float, seconds_per_round: float) -> int:
    """Return how many rounds fit into `seconds`, within the limits above."""
    fewest = _FEWEST_SLOW_ROUNDS if seconds_per_round > _SLOW_ROUND_SECONDS else _FEWEST_ROUNDS
    return int(min(max(seconds / seconds_per_round, fewest), _MOST_ROUNDS))


class Race:
    """The timer and the reporter of one benchmark. A test gets one from the `race` fixture.

    The peers' BLAS and OpenMP pools are limited to `threads`. fastlattice runs in a default
    environment, as it does for a user, so only its `workers` argument limits it.

    Each figure goes into pytest-benchmark's saved run, and as a line of text into `report`.
    """

    def __init__(
        self, benchmark: BenchmarkFixture, name: str, threads: int, report: list[str]
    ) -> None:
        self.benchmark = benchmark
        self.name = name.removeprefix("test_")
        self.threads = threads
        self._report = report

    def __call__(
        self,
        ours: Job,
        peers: Mapping[str, Job],
        items: int,
        scale: Mapping[str, float] | None = None,
        seconds: float = _SECONDS_PER_RACE,
    ) -> dict[str, float]:
        """Run the race for about `seconds`. Return the median times by name, with "ours".

        `items` counts the nodes, points or frames in one job, for the throughput. A peer that does
        another amount of work has its time multiplied by its entry in `scale`.
        """
        scale = scale or {}
        ours()  # The first call compiles, and touches new memory.
        seconds_per_round = seconds_of(ours) + sum(self._time_peers(peers).values())
        rounds = _count_rounds(seconds, seconds_per_round)
        peer_times: dict[str, list[float]] = {name: [] for name in peers}

        def run_peers() -> None:
            for name, elapsed in self._time_peers(peers).items():
                peer_times[name].append(elapsed * scale.get(name, 1))

        self.benchmark.pedantic(ours, setup=run_peers, rounds=rounds)
        our_median = self.benchmark.stats.stats.median
        peer_medians = {name: statistics.median(times) for name, times in peer_times.items()}
        self.heading(our_median, items)
        self._compare(our_median, peer_medians)
        return {"ours": our_median, **peer_medians}

    def heading(self, our_seconds: float, items: int) -> None:
        """Record our time and throughput."""
        self.benchmark.extra_info["items"] = items
        millions_per_second = items / our_seconds / 1e6
        self._report.append(
            f"{self.name}: {our_seconds * 1e3:.5g} ms, {millions_per_second:.3g} million/s"
        )

    def note(self, **figures: float | str) -> None:
        """Record figures other than times. Numbers are printed to three digits."""
        self.benchmark.extra_info.update(figures)
        parts = []
        for name, value in figures.items():
            text = value if isinstance(value, str) else f"{value:.3g}"
            parts.append(f"{name} {text}")
        self._report.append("    " + ", ".join(parts))

    def _time_peers(self, peers: Mapping[str, Job]) -> dict[str, float]:
        with threadpool_limits(self.threads):
            return {name: seconds_of(job) for name, job in peers.items()}

    def _compare(self, our_seconds: float, peer_seconds: dict[str, float]) -> None:
        """Record each peer's time, with the ratios ours / theirs and theirs / ours."""
        self.benchmark.extra_info["peer_seconds"] = peer_seconds
        for name, seconds in peer_seconds.items():
            self._report.append(
                f"    {name:<44}{seconds * 1e3:>10.1f} ms"
                f"   ours takes {our_seconds / seconds:5.2f}×"
                f"  ({seconds / our_seconds:.2f}× as fast)"
            )
