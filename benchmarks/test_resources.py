"""Planning, memory and growth."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest

import fastlattice as fl
from fastlattice._transforms import periodic, program


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("n", [1021, 3000])
def test_planning_a_new_size(race: Any, n: int) -> None:
    values = np.ones(n * n, complex)
    out = values.copy()
    fl.fft(fl.hexagon_transpose(5), np.ones(25), layout="packed")  # loads the kernels
    started = time.perf_counter()
    grid = fl.hexagon_transpose(n)
    fl.fft(grid, values, layout="packed", out=out)
    first = time.perf_counter() - started
    times = race(lambda: fl.fft(grid, values, layout="packed", out=out), {}, grid.size)
    race.note(first_call_extra_seconds=first - times["ours"])


@pytest.mark.parametrize("n", [770, 2050])
@pytest.mark.parametrize("name", ["fft", "rfft", "irfft"])
def test_transform_memory(race: Any, name: str, n: int) -> None:
    grid, transform = fl.hexagon_transpose(n), getattr(fl, name)
    shape = (n, n // 2 + 1 if name == "irfft" else n)
    values = np.ones(shape, float if name == "rfft" else complex)
    out = transform(grid, values)
    periodic.program_for.cache_clear()  # so that tables and buffers are counted
    program.scratch.memory = np.empty(0, np.uint8)
    peak = peak_bytes(lambda: transform(grid, values, out=out))
    race(lambda: transform(grid, values, out=out), {}, grid.size)
    race.note(extra_memory_in_arrays=peak / values.nbytes)


@pytest.mark.parametrize("count", [4_000_000, 20_000_000])
def test_evaluation_memory(race: Any, count: int) -> None:
    grid, rng = fl.hexagon_transpose(768), np.random.default_rng(0)
    p = fl.interpolate(grid, rng.normal(size=grid.shape))
    points, out = rng.uniform(-1, 1, (count, 2)), np.empty(count)
    peak = peak_bytes(lambda: p(points, out=out))
    fine = p._series.field(1).reals.nbytes
    race(lambda: p(points, out=out), {}, count)
    race.note(fine_grid_MB=fine / 1e6, beyond_it_MB=(peak - fine) / 1e6)


@pytest.mark.large(memory=2.5)
@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_ten_times_the_nodes_and_points(race: Any, tol: float, threads: int) -> None:
    def job(n: int, count: int) -> Callable[[], object]:
        grid, rng = fl.hexagon_transpose(n), np.random.default_rng(0)
        values, points = rng.normal(size=grid.shape), rng.uniform(-1, 1, (count, 2))
        return lambda: fl.interpolate(grid, values, tol, workers=threads)(points)

    race(job(2430, 40_000_000), {"768² nodes, 4 million points": job(768, 4_000_000)}, 40_000_000)
