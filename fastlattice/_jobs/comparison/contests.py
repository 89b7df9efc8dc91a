"""The same task on two grids of equal resolution, the first hexagonal and the second square.

There are two tasks: a cosine transform, and the Allen–Cahn equation. A task's *size* is the number
of steps between nodes along the square's side.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

import fastlattice as fl
from fastlattice._jobs.comparison.meters import median_seconds
from fastlattice._support.types import Array

# An error is the largest at this many random points.
_POINTS = 500
# A smaller grid resolves nothing of either task.
_LEAST_SIZE = 8
# The bump's standard deviation is this many steps. That leaves an error well above rounding, so
# that the two grids can be told apart.
_BUMP_STEPS = 1.6
# On a coarse grid that deviation is at most this, so that the bump is negligible at the sides.
_WIDEST_BUMP = 0.06
# Allen–Cahn runs to this time, by which its fronts have formed.
_END_TIME = 5
# This gives the fifty steps that `fastlattice compare` states in its heading.
_TIME_STEP = 0.1


class Score(NamedTuple):
    """How one grid did."""

    nodes: int  # how many it has
    seconds: float  # the median time of one run
    error: float  # the largest absolute error of its interpolant, at random points


class Contest(NamedTuple):
    """A task, whose `run` takes a size and a number of threads, and scores the two grids."""

    run: Callable[[int, int], list[Score]]
    largest_size: int  # beyond this, it would take most of the comparison's time

    def scores(self, sizes: Iterable[int], workers: int) -> dict[int, list[Score]]:
        """Run the task at those of the sizes that suit it."""
        suitable = [size for size in sizes if _LEAST_SIZE <= size <= self.largest_size]
        return {size: self.run(size, workers) for size in suitable}


def _largest_error(values: Array, truth: Array) -> float:
    return float(np.abs(values - truth).max())


def _cosine_transforms(steps: int, workers: int) -> list[Score]:
    """Transform a bump on a triangle and on a square, both of unit area, and interpolate it."""
    from scipy.fft import dctn

    width = min(_BUMP_STEPS / steps, _WIDEST_BUMP)

    def bump(x: Array, y: Array) -> Array:
        return np.exp(-(x * x + y * y) / (2 * width**2))

    # An equilateral triangle has the area side² √3/4, and its corners are side/√3 from its centre.
    side = 2 / 3**0.25
    corners = side / math.sqrt(3) * np.exp(2j * np.pi * np.arange(3) / 3)
    # At equal resolution, the rows of both grids are equally far apart: √3/2 side / n = 1 / steps.
    n = fl.TriangleGrid.fast_n(int(side * steps * math.sqrt(0.75)))
    triangle = fl.TriangleGrid(n, vertices=np.column_stack([corners.real, corners.imag]))
    on_triangle = triangle.sample(bump)

    # The square's cosine series is the Fourier series of its reflection in two sides.
    axis = np.linspace(-0.5, 0.5, steps + 1)
    on_square = bump(axis[:, None], axis)
    mirrored = np.pad(on_square, (0, steps - 1), "reflect")
    cosine_series = fl.interpolate(fl.Grid.from_cell(2 * np.eye(2), mirrored.shape), mirrored)

    points = np.random.default_rng(0).normal(0, width, (_POINTS, 2))
    truth = bump(*points.T)
    triangle_error = _largest_error(fl.interpolate(triangle, on_triangle)(points), truth)
    square_error = _largest_error(cosine_series(points + 0.5), truth)
    triangle_seconds, square_seconds = median_seconds(
        [
            partial(fl.fft, triangle, on_triangle, workers=workers),
            partial(dctn, on_square, type=1, workers=workers),
        ]
    )
    return [
        Score(on_triangle.size, triangle_seconds, triangle_error),
        Score(on_square.size, square_seconds, square_error),
    ]


def _allen_cahn(steps: int, workers: int) -> list[Score]:
    """Let fronts form in the unit square, on offset rows and on square ones.

    The equation is ∂u/∂t = u − u³ + ∇²u / m², on 2m rows. A square grid that is twice as fine
    gives the true solution.
    """
    m = (steps + 1) // 2
    columns = math.ceil(7 * m / 4)  # 7/4 is just above the √3 of an equilateral lattice.
    hexagonal = fl.Grid(np.eye(2), [[0, columns], [2 * m, -m]])
    square = fl.Grid(np.eye(2), 2 * m * np.eye(2))
    finer = fl.Grid(np.eye(2), 4 * m * np.eye(2))

    # The start is a smooth random field, which all three grids hold exactly.
    rng = np.random.default_rng(0)
    coarse = fl.square_square(max(steps // 16, 1))
    start = fl.interpolate(coarse, 0.3 * rng.normal(size=coarse.shape))
    points = rng.random((_POINTS, 2))

    def linear(kx: Array, ky: Array) -> Array:
        return 1 - (kx * kx + ky * ky) / m**2

    def nonlinear(u: Array) -> Array:
        return -u * u * u

    def solve(grid: fl.Grid, u0: Array) -> fl.GridInterpolant[Array]:
        evolution = fl.solve.evolve(
            grid,
            u0,
            _END_TIME,
            _TIME_STEP,
            linear,
            nonlinear,
            dealias=0.5,
            progress=False,
            workers=workers,
        )
        return evolution.final

    grids = [hexagonal, square]
    runs = [partial(solve, grid, start.resample(grid).values) for grid in grids]
    truth = solve(finer, start.resample(finer).values)(points)
    errors = [_largest_error(run()(points), truth) for run in runs]
    times = median_seconds(runs, rounds=4)
    return [
        Score(grid.size, seconds, error)
        for grid, seconds, error in zip(grids, times, errors, strict=True)
    ]


COSINE_TRANSFORM = Contest(_cosine_transforms, largest_size=1024)
ALLEN_CAHN = Contest(_allen_cahn, largest_size=256)
