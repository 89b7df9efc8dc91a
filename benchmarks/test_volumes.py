"""Transforms and interpolation in three dimensions.

Interpolation races FINUFFT and ducc0 at equal true error, as `nonuniform.py` describes, and the FFT
races ducc0's. SciPy's splines have no tolerance to set, so their error is reported beside ours.
Trilinear interpolation is the same method on both sides.
"""

import functools

import numpy as np
import pytest
import scipy.ndimage
from fft_race import against_ducc0
from jobs import long, peak_bytes
from nonuniform import CHECKED, Problem
from racing import Job, Race

import fastlattice as fl

SIDE = 128
POINTS = 2_000_000
CELLS = {"cubic": np.eye(3), "fcc": (1 - np.eye(3)) / 2}


def grid_of(cell: str, side: int) -> fl.Grid:
    return fl.Grid.from_cell(CELLS[cell], (side, side, side))


@functools.lru_cache(maxsize=4)
def problem_for(cell: str, tol: float) -> Problem:
    return Problem(grid_of(cell, SIDE), "float64", tol, POINTS)


@pytest.mark.parametrize(
    ("cell", "tol"),
    [("cubic", 1e-6), long("cubic", 1e-12, memory=2.5), long("fcc", 1e-6, memory=2.5)],
)
def test_interpolate_a_volume(race: Race, cell: str, tol: float, threads: int) -> None:
    problem_for(cell, tol).race(race, threads)


@pytest.mark.parametrize("order", [1, long(3)])
def test_a_volume_against_splines(race: Race, order: int) -> None:
    """The field has eight waves, up to half of the Nyquist radius. SciPy is handed the indices."""
    rng = np.random.default_rng(0)
    grid = grid_of("cubic", SIDE)
    max_cycles = SIDE // 4
    candidates = rng.integers(-max_cycles, max_cycles, (60, 3))
    frequencies = candidates[np.linalg.norm(candidates, axis=1) < max_cycles][:8]
    wavevectors = 2 * np.pi * frequencies

    def field(points: np.ndarray) -> np.ndarray:
        return sum(np.cos(points @ k + phase) for phase, k in enumerate(wavevectors))

    values = field(grid.points)
    points = rng.random((POINTS, 3))
    indices = np.ascontiguousarray(SIDE * points.T)

    def ours() -> np.ndarray:
        return fl.interpolate(grid, values, 1e-6, workers=1)(points)

    def spline(count: int = POINTS) -> np.ndarray:
        return scipy.ndimage.map_coordinates(
            values, indices[:, :count], order=order, mode="grid-wrap"
        )

    race(ours, {f"map_coordinates, order {order}": spline}, POINTS)
    truth = field(points[:CHECKED])
    race.note(
        our_error=np.std(ours()[:CHECKED] - truth) / truth.std(),
        spline_error=np.std(spline(CHECKED) - truth) / truth.std(),
    )


@pytest.mark.parametrize("dtype", ["complex128", "float64"])
@pytest.mark.parametrize("n", [60, 128, 256])
def test_fft_of_a_volume(race: Race, n: int, dtype: str, threads: int) -> None:
    against_ducc0(race, grid_of("fcc", n), dtype, threads=threads)


@pytest.mark.parametrize("tol", [1e-6, long(1e-12)])
def test_ten_times_the_volume(race: Race, tol: float) -> None:
    """Our time against our own on a tenth of the problem. A ratio of ten is linear growth."""

    def interpolation(side: int, count: int) -> Job:
        grid = grid_of("cubic", side)
        rng = np.random.default_rng(0)
        values = rng.normal(size=grid.shape)
        points = rng.random((count, 3))
        return lambda: fl.interpolate(grid, values, tol, workers=1)(points)

    large = interpolation(SIDE, POINTS)
    small = interpolation(60, POINTS // 10)
    race(large, {"60³ nodes, 200,000 points": small}, POINTS)


def test_trilinear(race: Race) -> None:
    """We start from Cartesian points, and SciPy is handed the indices."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(SIDE, SIDE, SIDE))
    indices = rng.uniform(0, SIDE, (3, POINTS))
    points = indices.T.copy() / SIDE
    volume = fl.Volume(np.eye(3), values, "noise")

    def ours() -> np.ndarray:
        return volume.interpolate(method="linear", workers=1)(points)

    def theirs() -> np.ndarray:
        return scipy.ndimage.map_coordinates(values, indices, order=1, mode="grid-wrap")

    race(ours, {"map_coordinates": theirs}, POINTS)


def test_a_finite_box(race: Race) -> None:
    """What it costs to extend a box, against taking the same values as one period."""
    side = 48
    points = np.random.default_rng(0).uniform(0, side - 1, (side**3, 3))
    wavevector = np.array([2, -1, 2]) * np.pi / 18  # a wavelength of twelve nodes
    nodes = np.moveaxis(np.indices((side, side, side)), 0, -1)
    values = np.cos(nodes @ wavevector)

    def evaluate(*, periodic: bool) -> np.ndarray:
        volume = fl.Volume(side * np.eye(3), values, "wave", periodic=periodic)
        return volume.interpolate(workers=1)(points)

    as_box = functools.partial(evaluate, periodic=False)
    as_period = functools.partial(evaluate, periodic=True)
    race(as_box, {"the periodic call": as_period}, len(points))
    race.note(
        memory_ratio=peak_bytes(as_box) / peak_bytes(as_period),
        error=float(np.abs(as_box() - np.cos(points @ wavevector)).max()),
    )
