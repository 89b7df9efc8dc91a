"""Transforms and interpolation in three dimensions."""

import functools
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
import scipy.ndimage
from jobs import long
from nonuniform import CHECKED, Problem
from test_fft import against_ducc0

import fastlattice as fl

N, POINTS = 128, 2_000_000
CELLS = {"cubic": np.eye(3), "fcc": (1 - np.eye(3)) / 2}


@functools.lru_cache(maxsize=4)
def problem_for(cell: str, tol: float) -> Problem:
    return Problem(fl.Grid.from_cell(CELLS[cell], (N,) * 3), "float64", tol, POINTS)


@pytest.mark.parametrize(
    ("cell", "tol"),
    [("cubic", 1e-6), long("cubic", 1e-12, memory=2.5), long("fcc", 1e-6, memory=2.5)],
)
def test_interpolate_a_volume(race: Any, cell: str, tol: float, threads: int) -> None:
    problem_for(cell, tol).race(race, threads)


@pytest.mark.parametrize("order", [1, long(3)])
def test_a_volume_against_splines(race: Any, order: int) -> None:
    """The field has waves up to half of the Nyquist radius."""
    rng, grid = np.random.default_rng(0), fl.Grid.from_cell(np.eye(3), (N,) * 3)
    waves = rng.integers(-N // 4, N // 4, (60, 3))
    waves = 2 * np.pi * waves[np.linalg.norm(waves, axis=1) < N / 4][:8]

    def field(points: np.ndarray) -> np.ndarray:
        return sum(np.cos(points @ k + phase) for phase, k in enumerate(waves))

    values, points = field(grid.points), rng.random((POINTS, 3))
    places, truth = np.ascontiguousarray(N * points.T), field(points[:CHECKED])

    def ours() -> np.ndarray:
        return fl.interpolate(grid, values, 1e-6, workers=1)(points)

    def spline(count: int = POINTS) -> np.ndarray:
        return scipy.ndimage.map_coordinates(
            values, places[:, :count], order=order, mode="grid-wrap"
        )

    race(ours, {f"map_coordinates, order {order}": spline}, POINTS)
    errors = (np.std(own - truth) / truth.std() for own in (ours()[:CHECKED], spline(CHECKED)))
    race.note(**dict(zip(("our_error", "spline_error"), errors, strict=True)))


@pytest.mark.parametrize("dtype", ["complex128", "float64"])
@pytest.mark.parametrize("n", [60, 128, 256])
def test_fft_of_a_volume(race: Any, n: int, dtype: str, threads: int) -> None:
    against_ducc0(race, fl.Grid.from_cell(CELLS["fcc"], (n,) * 3), (), dtype, threads)


@pytest.mark.parametrize("tol", [1e-6, long(1e-12)])
def test_ten_times_the_volume(race: Any, tol: float) -> None:
    def job(n: int, count: int) -> Callable[[], object]:
        grid, rng = fl.Grid.from_cell(np.eye(3), (n,) * 3), np.random.default_rng(0)
        values, points = rng.normal(size=grid.shape), rng.random((count, 3))
        return lambda: fl.interpolate(grid, values, tol, workers=1)(points)

    race(job(N, POINTS), {"60³ nodes, 200,000 points": job(60, POINTS // 10)}, POINTS)


def test_trilinear(race: Any) -> None:
    """SciPy is handed the indices."""
    rng = np.random.default_rng(0)
    values, places = rng.normal(size=(128,) * 3), rng.uniform(0, 128, (3, 2_000_000))
    volume, points = fl.Volume(np.eye(3), values, "noise"), places.T.copy() / 128
    peers = {
        "map_coordinates": lambda: scipy.ndimage.map_coordinates(
            values, places, order=1, mode="grid-wrap"
        )
    }
    race(lambda: volume.interpolate(method="linear", workers=1)(points), peers, len(points))


def test_a_finite_box(race: Any) -> None:
    points, wave = (
        np.random.default_rng(0).uniform(0, 47, (48**3, 3)),
        np.array([2, -1, 2]) * np.pi / 18,
    )
    values = np.cos(np.moveaxis(np.indices((48,) * 3), 0, -1) @ wave)
    finite, periodic = (
        lambda own=own: fl.Volume(48 * np.eye(3), values, "wave", periodic=own).interpolate(
            workers=1
        )(points)
        for own in (False, True)
    )
    race(finite, {"the periodic call": periodic}, len(points))
    peaks = []
    for job in finite, periodic:
        tracemalloc.start()
        job()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    race.note(
        memory_ratio=peaks[0] / peaks[1],
        error=float(np.abs(finite() - np.cos(points @ wave)).max()),
    )
