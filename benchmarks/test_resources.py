"""What planning costs, how much working memory a call takes, and how time grows with size.

There are no peers here. A first call is compared with later ones, memory with the size of the
data, and a large problem with one of a tenth of its size at the same tolerance.
"""

import functools
import time

import numpy as np
import pytest
from jobs import peak_bytes
from racing import Job, Race

import fastlattice as fl
from fastlattice._transforms import periodic, program


@pytest.mark.parametrize("n", [1021, 3000])
def test_planning_a_new_size(race: Race, n: int) -> None:
    """How much longer it takes to make a grid and transform once, than to transform again."""
    values = np.ones(n * n, complex)
    out = values.copy()
    fl.fft(fl.hexagon_transpose(5), np.ones(25), layout="packed")  # This loads the kernels.

    started = time.perf_counter()
    grid = fl.hexagon_transpose(n)
    transform = functools.partial(fl.fft, grid, values, layout="packed", out=out)
    transform()
    first_seconds = time.perf_counter() - started

    medians = race(transform, {}, grid.size)
    race.note(first_call_extra_seconds=first_seconds - medians["ours"])


@pytest.mark.parametrize("n", [770, 2050])
@pytest.mark.parametrize("name", ["fft", "rfft", "irfft"])
def test_transform_memory(race: Race, name: str, n: int) -> None:
    """The memory that a transform takes beyond its input and output, over that of its input."""
    grid = fl.hexagon_transpose(n)
    transform = getattr(fl, name)
    columns = n // 2 + 1 if name == "irfft" else n
    values = np.ones((n, columns), float if name == "rfft" else complex)
    job = functools.partial(transform, grid, values, out=transform(grid, values))

    # The tables and buffers of that first call are dropped, so that they are counted.
    periodic.program_for.cache_clear()
    program.scratch.memory = np.empty(0, np.uint8)
    peak = peak_bytes(job)
    race(job, {}, grid.size)
    race.note(extra_memory_in_arrays=peak / values.nbytes)


@pytest.mark.parametrize("count", [4_000_000, 20_000_000])
def test_evaluation_memory(race: Race, count: int) -> None:
    """The memory that evaluation takes beyond its fine grid should not grow with the points."""
    grid = fl.hexagon_transpose(768)
    rng = np.random.default_rng(0)
    p = fl.interpolate(grid, rng.normal(size=grid.shape))
    points = rng.uniform(-1, 1, (count, 2))
    job = functools.partial(p, points, out=np.empty(count))
    peak = peak_bytes(job)
    fine_grid_bytes = p._series.on_fine_grid(1).reals.nbytes
    race(job, {}, count)
    race.note(fine_grid_MB=fine_grid_bytes / 1e6, beyond_it_MB=(peak - fine_grid_bytes) / 1e6)


@pytest.mark.large(memory=2.5)
@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_ten_times_the_nodes_and_points(race: Race, tol: float, threads: int) -> None:
    """A ratio of ten is linear growth."""

    def interpolation(n: int, count: int) -> Job:
        grid = fl.hexagon_transpose(n)
        rng = np.random.default_rng(0)
        values = rng.normal(size=grid.shape)
        points = rng.uniform(-1, 1, (count, 2))
        return lambda: fl.interpolate(grid, values, tol, workers=threads)(points)

    count = 40_000_000
    large = interpolation(2430, count)
    small = interpolation(768, count // 10)
    race(large, {"768² nodes, 4 million points": small}, count)
