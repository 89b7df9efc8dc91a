"""Refit the constants by which evaluation chooses its window and its route.

    python benchmarks/fit_costs.py [--quick]

This times the routes on one thread, and prints each fitted constant beside its present value. It
changes no file. Run it on an idle machine. `--quick` only shows that the script works.

The costs of `fastlattice/_interpolation/window.py` are least-squares fits of

    time to build a fine grid = nodes × _NODE_COST, halved in single precision,
    time to read one target   = overhead + vectors × _VECTOR_COST + width × _WEIGHT_COST.

Here `vectors` is the number of cache lines in a target's stencil, and `width` is the window's. The
overhead is that of sorting the targets. It is fitted for each grid and precision. It is the same
for every width, so the library leaves it out.

Each threshold of `series.py` is the size at which two routes take the same time. Their times are
close over a wide range, so a threshold that is off by a factor of two costs little.
`_FEW_TERMS` is raced against a fine grid that is already built, so its fit is a lower bound.
"""

import argparse
import itertools
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import fastlattice as fl
from fastlattice._geometry.grid import geometry_of
from fastlattice._interpolation import series, window
from fastlattice._interpolation.direct_sums import DirectSum
from fastlattice._interpolation.fine import fine_grid
from fastlattice._interpolation.series import Series
from fastlattice._interpolation.trigonometric import periodic_series
from fastlattice._interpolation.window import Window

Job = Callable[[], object]

# The routes are compared at the library's default tolerance.
TOL = 1e-12
# The windows are timed at this oversampling, which is about the usual one.
OVERSAMPLING = 2.0


class Effort(NamedTuple):
    """How much is timed."""

    repeats: int
    shapes: Sequence[tuple[int, ...]]  # of the grids on which windows are timed
    widths: Sequence[int]
    in_single: Sequence[bool]  # the precisions of the windows
    targets: int  # the number of targets at which each window is read


FULL_EFFORT = Effort(
    repeats=15,
    shapes=[(512, 512), (64, 64, 64)],
    widths=range(4, 17, 2),
    in_single=[False, True],
    targets=1_000_000,
)
QUICK_EFFORT = Effort(
    repeats=2, shapes=[(128, 128)], widths=[6, 8, 14], in_single=[False], targets=20_000
)


class Race(NamedTuple):
    """Two routes to one result. The first should be the quicker while `size` is small."""

    size: int
    for_small: Job
    for_large: Job


def nanoseconds(job: Job, repeats: int) -> int:
    """Return the least time of several runs, after one that compiles and plans."""
    job()
    times = []
    for _ in range(repeats):
        started = time.perf_counter_ns()
        job()
        times.append(time.perf_counter_ns() - started)
    return min(times)


def random_series(shape: tuple[int, ...], frames: int = 1) -> Series:
    """Return the series of real noise on a unit square or cube."""
    geometry = geometry_of(fl.Grid.from_cell(np.eye(len(shape)), shape))
    values = np.random.default_rng(0).normal(size=(frames, *geometry.shape))
    return periodic_series(geometry, values, TOL, workers=1)


def random_targets(axes: int, count: int) -> list[np.ndarray]:
    return list(np.random.default_rng(1).random((axes, count)))


def relative_fit(features: Sequence[Sequence[float]], times: Sequence[float]) -> np.ndarray:
    """Return the costs for which features @ costs has the least relative error from the times."""
    scaled = np.array(features) / np.array(times)[:, None]
    costs, *_ = np.linalg.lstsq(scaled, np.ones(len(times)))
    return costs


def fit_window_costs(effort: Effort) -> dict[str, float]:
    """Time the building and the reading of a fine grid for each window, and fit the model."""
    build_features = []
    build_times = []
    read_features = []
    read_times = []
    cases = list(itertools.product(effort.shapes, effort.in_single))
    for (shape, single), width in itertools.product(cases, effort.widths):
        noise = random_series(shape)
        trial = Window(width, OVERSAMPLING, single)
        grid = fine_grid(noise.band, trial)

        build = partial(grid.build, noise.terms, noise.origin, workers=1)
        nodes = trial.fine_nodes(noise.band.max_frequencies)
        build_features.append([nodes / 2 if single else nodes])
        build_times.append(nanoseconds(build, effort.repeats))

        targets = random_targets(len(shape), effort.targets)
        read = partial(grid.read, build(), targets, np.empty((1, effort.targets)), workers=1)
        overheads = [float(case == (shape, single)) for case in cases]
        read_features.append([*overheads, trial.stencil_vectors(len(shape)), width])
        read_times.append(nanoseconds(read, effort.repeats) / effort.targets)

    (node_cost,) = relative_fit(build_features, build_times)
    *_, vector_cost, weight_cost = relative_fit(read_features, read_times)
    return {"_NODE_COST": node_cost, "_VECTOR_COST": vector_cost, "_WEIGHT_COST": weight_cost}


def crossover(races: Sequence[Race], repeats: int) -> float:
    """Return the size at which the route for large jobs first overtakes the other.

    The logarithm of the ratio of their times is interpolated in that of the size. The result is
    NaN if the lead does not change in that way among these races.
    """
    log_ratios = [
        math.log(nanoseconds(race.for_small, repeats) / nanoseconds(race.for_large, repeats))
        for race in races
    ]
    for i, (before, after) in enumerate(itertools.pairwise(log_ratios)):
        if before <= 0 < after:
            growth = races[i + 1].size / races[i].size
            return races[i].size * growth ** (before / (before - after))
    return math.nan


def sum_against_fine_grid(side: int, count: int) -> Race:
    """Race a direct sum against building and reading a fine grid. The size counts targets."""
    noise = random_series((side, side))
    targets = random_targets(2, count)
    out = np.empty((1, count))

    def by_direct_sum() -> None:
        DirectSum(noise.band, noise.terms, noise.origin).by_kernel(targets, out, workers=1)

    def by_fine_grid() -> None:
        unbuilt = Series(noise.band, noise.terms, TOL)
        frames = unbuilt.on_fine_grid(workers=1, targets=count)
        frames.grid.read(frames, targets, out, workers=1)

    return Race(count, by_direct_sum, by_fine_grid)


def kernel_against_matrix(frames: int) -> Race:
    """Race the two direct sums, on a job that is small enough for them. The size counts frames."""
    noise = random_series((32, 32), frames)
    direct = DirectSum(noise.band, noise.terms, noise.origin)
    targets = random_targets(2, 100)
    out = np.empty((frames, len(targets[0])))
    by_kernel = partial(direct.by_kernel, targets, out, workers=1)
    return Race(frames, by_kernel, partial(direct.by_matrix, targets, out))


def sum_against_stencil(side: int) -> Race:
    """Race a sum at one target against a fine grid that is already built. The size counts terms."""
    noise = random_series((side, side))
    direct = DirectSum(noise.band, noise.terms, noise.origin)
    frames = noise.on_fine_grid(workers=1)
    target = (0.3, 0.7)
    out = np.empty(1)
    by_stencil = partial(frames.grid.read_target, frames, target, out)
    return Race(noise.band.size, partial(direct.at_target, target, out), by_stencil)


def fit_route_thresholds(effort: Effort) -> dict[str, float]:
    """Find where each pair of routes takes the same time."""
    counts = [2**power for power in range(3, 16)]
    # With many terms a sum's time follows terms × targets. With few, it follows the targets alone.
    many_terms = [sum_against_fine_grid(64, count) for count in counts]
    few_terms = [sum_against_fine_grid(8, count) for count in counts]
    stacks = [kernel_against_matrix(2**power) for power in range(10)]
    one_target = [sum_against_stencil(2**power) for power in range(2, 9)]
    return {
        "_DIRECT_WORK": crossover(many_terms, effort.repeats) * random_series((64, 64)).band.size,
        "_DIRECT_TARGETS": crossover(few_terms, effort.repeats),
        "_MANY_FRAMES": crossover(stacks, effort.repeats),
        "_FEW_TERMS": crossover(one_target, effort.repeats),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Refit the costs of evaluating a series.")
    parser.add_argument("--quick", action="store_true", help="time too little to be trusted")
    effort = QUICK_EFFORT if parser.parse_args().quick else FULL_EFFORT
    with threadpool_limits(1):
        fits = {window: fit_window_costs(effort), series: fit_route_thresholds(effort)}

    print(f"{'constant':<26}{'present':>12}{'fitted':>12}")
    for module, constants in fits.items():
        module_name = module.__name__.rpartition(".")[-1]
        for name, fitted in constants.items():
            shown = "no crossing" if math.isnan(fitted) else f"{fitted:.3g}"
            print(f"{module_name + '.' + name:<26}{getattr(module, name):>12g}{shown:>12}")


if __name__ == "__main__":
    main()
