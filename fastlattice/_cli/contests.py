"""The same job on two grids of equal resolution, or in two cells of one grid."""

import math
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import fastlattice as fl
from fastlattice._geometry.grid import geometry_of
from fastlattice._support.checks import Array

_POINTS = 500
# A bump this many radians of the shortest kept wave wide is all but resolved, and fits its period.
_BUMP_WIDTH, _CELL_STEPS = 5.5, 40


class Entry(NamedTuple):
    nodes: int
    seconds: float
    error: float


def interleaved(jobs: list[Callable[[], object]], rounds: int = 8) -> list[float]:
    """Return the median seconds of each job."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, own in zip(jobs, times, strict=True):
            started = time.perf_counter()
            job()
            own.append(time.perf_counter() - started)
    return [statistics.median(own[1:]) for own in times]


def _entries(
    nodes: list[int], seconds: list[float], found: list[Array], truth: Array
) -> list[Entry]:
    errors = [float(np.abs(own - truth).max()) for own in found]
    return list(map(Entry, nodes, seconds, errors))


def cosines(steps: int, workers: int) -> list[Entry]:
    """Transform a bump on a triangle and on a square of unit area, and interpolate it."""
    from scipy.fft import dctn

    side, width = 2 / 3**0.25, min(1.6 / steps, 0.06)
    corners = side / math.sqrt(3) * np.exp(2j * np.pi * np.arange(3) / 3)
    n = fl.TriangleGrid.fast_n(int(side * steps * math.sqrt(0.75)))
    triangle = fl.TriangleGrid(n, vertices=np.column_stack([corners.real, corners.imag]))

    def bump(x: Array, y: Array) -> Array:
        return np.exp(-(x * x + y * y) / (2 * width**2))

    axis, points = (
        np.linspace(-0.5, 0.5, steps + 1),
        np.random.default_rng(0).normal(0, width, (_POINTS, 2)),
    )
    values, square = triangle.sample(bump), bump(axis[:, None], axis)
    mirrored = np.pad(square, (0, steps - 1), "reflect")
    whole = fl.interpolate(fl.Grid.from_cell(2 * np.eye(2), mirrored.shape), mirrored)
    jobs = (
        partial(fl.fft, triangle, values, workers=workers),
        partial(dctn, square, 1, workers=workers),
    )
    found = [fl.interpolate(triangle, values)(points), whole(points + 0.5)]
    return _entries([values.size, square.size], interleaved(list(jobs)), found, bump(*points.T))


def solver(steps: int, workers: int) -> list[Entry]:
    """Let Allen-Cahn fronts form in the unit square, on offset rows and on square ones."""
    half, reach, rng = (steps + 1) // 2, max(steps // 16, 1), np.random.default_rng(0)
    hexagonal = fl.Grid(np.eye(2), [[0, -(-7 * half // 4)], [2 * half, -half]])
    square, finer = (fl.Grid(np.eye(2), k * half * np.eye(2)) for k in (2, 4))
    start = fl.interpolate(fl.square_square(reach), 0.3 * rng.normal(size=(2 * reach,) * 2))

    def run(grid: fl.Grid, u0: Array) -> fl.GridInterpolant[Array]:
        def linear(kx: Array, ky: Array) -> Array:
            return 1 - (kx * kx + ky * ky) / half**2

        return fl.solve.evolve(
            grid,
            u0,
            5,
            0.1,
            linear,
            lambda u: -u * u * u,
            dealias=0.5,
            progress=False,
            workers=workers,
        ).final

    jobs = [partial(run, grid, start.resample(grid).values) for grid in (hexagonal, square, finer)]
    points = rng.random((_POINTS, 2))
    *found, truth = (job()(points) for job in jobs)
    return _entries([hexagonal.size, square.size], interleaved([*jobs[:2]], 4), found, truth)


class Kept(NamedTuple):
    """What a frequency cell makes of some samples."""

    radius: float  # of the largest ball of waves that it holds
    error: float
    asymmetry: float


def cells(lattice: fl.Grid, turn: Array) -> list[Kept]:
    """Interpolate the same samples of a round bump with the Voronoi cell and the parallelepiped.

    `turn` is a symmetry of the lattice, so it should leave the interpolant as it is.
    """
    grids = lattice, fl.Grid(lattice.A, lattice.B, domain="parallelepiped")
    radii = [geometry_of(grid).nyquist for grid in grids]
    width = _BUMP_WIDTH / radii[0]

    def bump(*x: Array) -> Array:
        return np.exp(-sum(own * own for own in x) / (2 * width**2))

    values, found = lattice.sample(bump), []
    points = np.random.default_rng(0).normal(0, width, (_POINTS, len(turn)))
    for grid, radius in zip(grids, radii, strict=True):
        here, turned = fl.interpolate(grid, values)([points, points @ turn.T])
        gaps = here - bump(*points.T), here - turned
        found.append(Kept(radius, *(float(np.abs(own).max()) for own in gaps)))
    return found


def print_cells() -> None:
    print("\nA round bump from the same samples (Voronoi cell, then parallelepiped).")
    print("Asymmetry is how much the result changes under a rotation of the lattice.\n")
    print(f"{'lattice':>10}{'radius of k':>20}{'gain':>8}{'error':>18}{'asymmetry':>18}")
    c, s = 0.5, math.sqrt(0.75)
    quarter = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    for name, rows, turn in (
        ("hexagonal", [[1, 0], [c, s]], np.array([[c, -s], [s, c]])),
        ("BCC", c - np.eye(3), quarter),
        ("FCC", c - c * np.eye(3), quarter),
    ):
        lattice = fl.Grid.from_cell(_CELL_STEPS * np.array(rows), (_CELL_STEPS,) * len(rows))
        radii, errors, asymmetries = zip(*cells(lattice, turn), strict=True)
        line = f"{name:>10}{radii[0]:>10.3f}{radii[1]:>10.3f}{radii[0] / radii[1] - 1:>8.1%}"
        print(line + "".join(f"{own:>9.0e}" for own in errors + asymmetries))


def print_contest(title: str, rows: dict[int, list[Entry]]) -> None:
    print(f"\n{title}\n\n{'size':>6}{'nodes':>20}{'ms':>20}{'error':>18}")
    for size, entries in rows.items():
        nodes, seconds, errors = zip(*entries, strict=True)
        cells = [f"{own:>10,}" for own in nodes] + [f"{own * 1e3:>10.2f}" for own in seconds]
        print(f"{size:>6}" + "".join(cells + [f"{own:>9.0e}" for own in errors]))
