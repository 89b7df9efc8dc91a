"""The benchmarks' fixtures and report. `scripts/benchmark` runs them.

Each test_*.py file says what it races against what. docs/performance.md has the results. The tests
share these modules:

- `racing.py` times a job against its peers, in interleaved rounds.
- `jobs.py` has common inputs, and measures memory.
- `fft_race.py` races a transform against ducc0's.
- `nonuniform.py` tunes FINUFFT and ducc0 to our true error, for evaluation at scattered points.
- `shapes.py` has the fields and outlines on which interpolation of patches is compared.

`plot.py` draws the manual's picture from saved runs.
"""

import gc
import shutil
import tempfile
from collections.abc import Iterator

import psutil
import pytest
from pytest_benchmark.fixture import BenchmarkFixture
from racing import Race

# A large run's stated need is an estimate, so this many times as much must be free.
_SAFETY_FACTOR = 1.5

_report: list[str] = []


@pytest.fixture
def race(benchmark: BenchmarkFixture, request: pytest.FixtureRequest) -> Race:
    """Return the test's `Race`. Its peers get the test's `threads`, or else one thread."""
    test = request.node
    parameters = test.callspec.params if hasattr(test, "callspec") else {}
    return Race(benchmark, test.name, parameters.get("threads", 1), _report)


@pytest.fixture(params=[1, 2], ids=["1 thread", "2 threads"])
def threads(request: pytest.FixtureRequest) -> int:
    return request.param


@pytest.fixture(scope="module", autouse=True)
def forget_problems(request: pytest.FixtureRequest) -> Iterator[None]:
    """Drop what a file has cached, so that a run needs only the memory of its largest file."""
    yield
    for value in vars(request.module).values():
        if hasattr(value, "cache_clear"):
            value.cache_clear()
    gc.collect()


def pytest_runtest_setup(item: pytest.Item) -> None:
    """Skip a test marked `large(memory=GB, disk=GB)`, unless --large is given and it fits."""
    marker = item.get_closest_marker("large")
    if marker is None:
        return
    if not item.config.getoption("--large"):
        pytest.skip("a large run; ask for it with --large")
    free_gigabytes = {
        "memory": psutil.virtual_memory().available / 1e9,
        "disk": shutil.disk_usage(tempfile.gettempdir()).free / 1e9,
    }
    for resource, needed in marker.kwargs.items():
        free = free_gigabytes[resource]
        if free < _SAFETY_FACTOR * needed:
            pytest.skip(f"needs {needed} GB of {resource} and some to spare; {free:.1f} are free")


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter: "pytest.TerminalReporter") -> None:
    terminalreporter.section("medians of interleaved rounds")
    for line in _report:
        terminalreporter.write_line(line)
