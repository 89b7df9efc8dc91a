"""Jobs on data of at least twice the workers' total memory limit, on a two-process cluster.

There is no peer. Each job runs once, must finish without losing a worker, and must give an answer
that is known in closed form. Its time and the workers' peak memory are reported.
"""

import logging
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from racing import Race

import fastlattice as fl

pytestmark = pytest.mark.large(memory=2.5, disk=5)

Answer = TypeVar("Answer")

WORKERS = 2
WORKER_BYTES = 1e9
# Dask's defaults for these assume workers of several gigabytes.
SHUFFLE_BUFFERS = {
    "array.chunk-size": "32MiB",
    "distributed.p2p.comm.buffer": "64MiB",
    "distributed.p2p.storage.buffer": "64MiB",
}


@pytest.fixture(scope="module")
def client(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Client]:
    """Start a cluster on this machine, which spills into a temporary folder."""
    spill_folder = str(tmp_path_factory.mktemp("dask"))
    with (
        dask.config.set({"temporary-directory": spill_folder, **SHUFFLE_BUFFERS}),
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=WORKER_BYTES,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def run_once(
    race: Race, client: Client, job: Callable[[], Answer], items: int, data_bytes: int
) -> Answer:
    """Time a single run, and report the largest worker's peak memory since it started."""
    assert data_bytes >= 2 * WORKERS * WORKER_BYTES
    addresses = set(client.nthreads())
    started = time.perf_counter()
    answer = race.benchmark.pedantic(job, rounds=1)
    race.heading(time.perf_counter() - started, items)
    assert set(client.nthreads()) == addresses, "a worker ran out of memory and was restarted"

    # A local function is sent to the workers whole, so they need not import this file.
    def peak_kilobytes() -> int:
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0])

    peaks = client.run(peak_kilobytes)
    race.note(data_GB=data_bytes / 1e9, worker_peak_MB=max(peaks.values()) / 1e3)
    return answer


def test_points_larger_than_memory(race: Race, client: Client) -> None:
    """A cosine has a mean square of 1/2 over random points."""
    grid = fl.hexagon_transpose(768)
    p = fl.interpolate(grid, grid.sample(lambda x, y: np.cos(200 * np.pi * y)))
    points = da.random.default_rng(0).uniform(-1, 1, (250_000_000, 2), chunks=(2_000_000, 2))
    mean_square = (p(points) ** 2).mean()
    answer = run_once(race, client, mean_square.compute, len(points), points.nbytes)
    assert answer == pytest.approx(0.5, abs=1e-4)


def test_stack_larger_than_memory(race: Race, client: Client) -> None:
    """Images of noise that is uniform on [0, 1] have a mean of 1/2."""
    grid = fl.hexagon_transpose(1024)
    axis = np.linspace(-1, 1, 1024)
    stack = da.random.default_rng(0).random((480, *grid.shape), chunks=(2, -1, -1))
    images = fl.interpolate(grid, stack, tol=1e-6).raster(axis, axis)
    answer = run_once(race, client, images.mean().compute, stack.size, stack.nbytes)
    assert answer == pytest.approx(0.5, abs=1e-4)


def test_one_grid_larger_than_memory(race: Race, client: Client) -> None:
    """The spectrum of one wave is 1 at its frequency, and has no power anywhere else."""
    n = 16_000
    frequency = (1234, -777)
    down, across = (np.exp(2j * np.pi * (k * np.arange(n) % n) / n) for k in frequency)
    values = da.from_array(down, chunks=125)[:, None] * across
    amplitudes = abs(fl.fft(fl.hexagon_transpose(n), values, "forward"))

    def peak_and_power() -> tuple[float, float]:
        return dask.compute(amplitudes[frequency], (amplitudes**2).sum())

    answer = run_once(race, client, peak_and_power, values.size, values.nbytes)
    assert answer == pytest.approx((1, 1), abs=1e-12)
