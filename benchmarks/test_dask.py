"""Data of at least twice the workers' total memory limit, on a two-process cluster."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import fastlattice as fl

pytestmark = pytest.mark.large(memory=2.5, disk=5)
WORKER_BYTES = 1e9
# Dask's defaults for these assume workers of several gigabytes.
SHUFFLE_BUFFERS = {
    "array.chunk-size": "32MiB",
    "distributed.p2p.comm.buffer": "64MiB",
    "distributed.p2p.storage.buffer": "64MiB",
}
WAVE = np.array([1234, -777])


@pytest.fixture(scope="module")
def client(tmp_path_factory: Any) -> Iterator[Client]:
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 40}
    limits = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": WORKER_BYTES}
    spill = str(tmp_path_factory.mktemp("dask"))
    with (
        dask.config.set({"temporary-directory": spill, **SHUFFLE_BUFFERS}),
        LocalCluster(**limits, **options) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def once(race: Any, client: Client, job: Callable[[], Any], items: int, size: int) -> Any:
    """Time a single run, and report the largest worker's peak memory since it started."""
    assert size >= 2 * 2 * WORKER_BYTES
    workers = set(client.nthreads())
    started = time.perf_counter()
    result = race.benchmark.pedantic(job, rounds=1)
    race.heading(time.perf_counter() - started, items)
    assert set(client.nthreads()) == workers, "a worker ran out of memory and was restarted"

    def peak() -> int:
        with open("/proc/self/status") as status:
            return int(status.read().split("VmHWM:")[1].split()[0])

    race.note(data_GB=size / 1e9, worker_peak_MB=max(client.run(peak).values()) / 1e3)
    return result


def test_points_larger_than_memory(race: Any, client: Client) -> None:
    grid = fl.hexagon_transpose(768)
    p = fl.interpolate(grid, grid.sample(lambda x, y: np.cos(200 * np.pi * y)))
    points = da.random.default_rng(0).uniform(-1, 1, (250_000_000, 2), chunks=(2_000_000, 2))
    mean_square = once(race, client, (p(points) ** 2).mean().compute, len(points), points.nbytes)
    assert mean_square == pytest.approx(0.5, abs=1e-4)


def test_stack_larger_than_memory(race: Any, client: Client) -> None:
    grid, axis = fl.hexagon_transpose(1024), np.linspace(-1, 1, 1024)
    stack = da.random.default_rng(0).random((480, *grid.shape), chunks=(2, -1, -1))
    images = fl.interpolate(grid, stack, tol=1e-6).raster(axis, axis)
    mean = once(race, client, images.mean().compute, stack.size, stack.nbytes)
    assert mean == pytest.approx(0.5, abs=1e-4)


def test_one_grid_larger_than_memory(race: Any, client: Client) -> None:
    n = 16_000
    row, column = (np.exp(2j * np.pi * (k * np.arange(n) % n) / n) for k in WAVE)
    values = da.from_array(row, 125)[:, None] * column
    size = abs(fl.fft(fl.hexagon_transpose(n), values, "forward"))

    def job() -> tuple[float, float]:
        return dask.compute(size[*WAVE], (size**2).sum())

    assert once(race, client, job, values.size, values.nbytes) == pytest.approx((1, 1), abs=1e-12)
