"""Every route that size, tolerance or density can pick for points, rasters and their adjoint.

The thresholds between the routes are lowered, so that small problems take those of large ones.
Each result is compared with a direct sum, and a `Watch` shows that no branch was missed. Types are
NumPy's codes: f and d are single and double precision, and D is complex.
"""

import itertools
import pickle
import tracemalloc
from typing import NamedTuple

import numpy as np
import pytest
from branches import Watch
from reference import error, noise, off_all_alignment, raster_points

import fastlattice as fl
from fastlattice._geometry.grid import geometry_of
from fastlattice._interpolation import (
    base,
    direct_sums,
    evaluation,
    fine,
    raster_lines,
    series,
    sorter,
    window,
)
from fastlattice._support.linear_map import Workload

# Rounding, ours and the direct sum's, sets this floor under every tolerance.
LEAST_ERROR = 3e-14

GRIDS = [
    fl.Grid.from_cell(np.eye(2), (7, 9)),
    fl.Grid.from_cell([[0.3, 1], [0.2, 0]], (9, 5)),
    fl.Grid.from_cell([[0.7, 0.03], [0, 1]], (7, 9)),
    fl.Grid.from_cell([[1, 0.2], [0.43, 1.3]], (47, 45)),
    fl.Grid.from_cell([[1, 0, 0], [0.1, 1, 0], [0, 0, 0.7]], (5, 3, 7)),
    fl.Grid.from_cell(2.5, 63),
    fl.Grid.from_cell(np.eye(4), (5, 5, 5, 5)),
]
#: No short period of this grid follows an axis, so none of its rasters is separable.
SKEW_GRID = fl.Grid.from_cell([[1, 0.2], [0.43, 1.3]], (7, 9))
#: Each has a window of its own, between them of every width.
TOLERANCES = 1e-2, 1e-4, 1e-6, 1e-7, 1e-9, 1e-12, 3e-14
LOWERED = {
    series: {"_DIRECT_WORK": 2**12, "_DIRECT_TARGETS": 30, "_FEW_TERMS": 500, "_MANY_FRAMES": 3},
    direct_sums: {"_WORK_PER_THREAD": 2**15},
    fine: {"_SORTING_BYTES": 2**16, "_TARGETS_PER_THREAD": 64, "_PIXELS_PER_CALL": 32},
    sorter: {"_MAX_BINS": 4, "_MAX_VALUES_BYTES": 2**19},
    base: {"POINTS_PER_CHUNK": 256, "_VALUES_PER_CHUNK": 1024, "_MIN_CHUNK": 16},
    evaluation: {"_MAX_WEIGHTS": 2**14},
}


def lagrange_functions(grid, points, *, dx=0):
    """Return the interpolant of a 1 at each node (rows) at each point, or a derivative along x.

    That of node x_j is Σ_k exp(i k·(x − x_j)) / size. These grids have odd sides, and no frequency
    on the boundary of its cell, so no aliases share a term.
    """
    wavevectors = grid.wavevectors.reshape(grid.size, -1)
    nodes = grid.points.reshape(grid.size, -1)
    terms = np.exp(-1j * nodes @ wavevectors.T) * (1j * wavevectors[:, 0]) ** dx
    return (terms @ np.exp(1j * wavevectors @ points.T)).real / grid.size


class Stack(NamedTuple):
    """A kind of values to interpolate, and the threads to do it with."""

    dtype: str
    batch: tuple
    workers: int


def check_points(grid, points, matrix, tol, rng):
    """Evaluate at one point, at a few, at unaligned ones into a strided `out`, and at many."""
    stacks = [Stack("d", batch=(), workers=1), Stack("D", batch=(5,), workers=3)]
    if tol >= 1e-6:
        stacks.append(Stack("f", batch=(2,), workers=2))
    awkward_count = 40
    counts = (1, 20, awkward_count, len(points))
    for (dtype, batch, workers), count in itertools.product(stacks, counts):
        values = noise(rng, (*batch, grid.size), dtype)
        p = fl.interpolate(grid, values.reshape(*batch, *grid.shape), tol, workers=workers)
        expected = values @ matrix[:, :count]
        bound = 3 * max(tol, LEAST_ERROR) * np.abs(values).max()
        targets = points[:count]
        out = None
        if count == 1:
            coordinates = points[0].tolist()
            assert np.abs(p(*coordinates) - expected[..., 0]).max() < bound
        elif count == awkward_count:
            targets = off_all_alignment(targets)
            out = np.empty((*expected.shape, 2), dtype)[..., 0]
        elif count == len(points) and batch:
            targets = targets.astype("f")
        assert np.abs(p(targets, out=out) - expected).max() < bound


def check_rasters(grid, tol, rng):
    """Evaluate a tiny raster, and one that is long along each of the first three axes."""
    values = noise(rng, (3, *grid.shape))
    p = fl.interpolate(grid, values, tol, workers=2)
    for sizes in (2, 2, 2, 2), (2, 25, 2, 1), (25, 2, 3, 2), (2, 2, 25, 1):
        axes = [rng.uniform(-1, 1, size) for size in sizes[: len(grid.shape)]]
        expected = values.reshape(3, -1) @ lagrange_functions(grid, raster_points(axes))
        assert error(p.raster(*axes).reshape(3, -1), expected) < 2 * max(tol, LEAST_ERROR)


def check_operators(grid, points, matrix, tol, rng):
    """Apply the operator and its adjoint at a few points and at many, on one thread and more."""
    bound = 2 * max(tol, LEAST_ERROR)
    for count, workers in (9, 2), (len(points), 1), (len(points), 3):
        operator = fl.operators.evaluation_operator(grid, points[:count], tol, workers=workers)
        values = noise(rng, (grid.size, 2))
        strengths = noise(rng, (count, 2))
        assert error(operator @ values, matrix[:, :count].T @ values) <= bound
        assert error(operator.H @ strengths, matrix[:, :count] @ strengths) <= bound


def on_unit_square(frames, points):
    """Return the interpolant of each frame of a square period with odd sides, by NumPy's FFT."""
    waves = []
    for x, n in zip(points.T, frames.shape[1:], strict=True):
        frequencies = np.fft.fftfreq(n, 1 / n)
        waves.append(np.exp(2j * np.pi * np.outer(x, frequencies)))
    return np.einsum("fij,pi,pj->fp", np.fft.fft2(frames, norm="forward"), *waves).real


def check_many_frames(rng, tmp_path):
    """Resample a stack and a single frame of a periodic cell. The first target is NaN."""
    frames = 17
    for shape, count, tol in ((7, 9), 20, 1e-4), ((7, 9), 300, 1e-12), ((91, 93), 20, 1e-12):
        np.savez(tmp_path / "cell.npz", cell=np.eye(2), values=np.zeros(shape))
        samples = fl.read(tmp_path / "cell.npz")
        points = rng.random((count, 2))
        points[0] = np.nan
        resample = samples.resampler(points, tol=tol)
        for dtype in "df" if tol > 1e-6 else "d":
            values = noise(rng, (frames, *shape), dtype)
            expected = on_unit_square(values, points[1:])
            assert error(resample(values.reshape(frames, -1))[:, 1:], expected) < 2 * tol
            assert error(resample(values[0].ravel())[1:], expected[0]) < 2 * tol

        # The adjoint ignores the NaN target, and passes the dot test on the others.
        y = noise(rng, count)
        assert not (samples.resampler(points[:1]).operator().H @ y[:1]).any()
        adjoint_y = resample.operator().H @ y
        assert abs(y[1:] @ expected[0] - values[0].ravel() @ adjoint_y) < 100 * tol


def check_derivatives_and_integrals(grid, points, rng):
    """Check an interpolant's slope and integral, and the linear map that gives the slope."""
    slopes = lagrange_functions(grid, points, dx=1)
    for dtype in "dD":
        values = noise(rng, grid.shape, dtype)
        p = fl.interpolate(grid, values)
        assert error(p.derivative(1, 0)(points), values.ravel() @ slopes) < 1e-11
        triangle = fl.TriangleGrid(4)
        constant = fl.interpolate(triangle, np.full(triangle.shape, values[0, 0]))
        assert constant.integral() == pytest.approx(values[0, 0] * triangle.area)
    along_x = evaluation.Evaluation(geometry_of(grid), np.zeros(2), points.T, 1e-12, orders=(1, 0))
    values = noise(rng, (1, *grid.shape))
    strengths = noise(rng, (1, len(points)))
    assert error(along_x.forward(values, Workload())[0], values.ravel() @ slopes) < 1e-11
    assert error(along_x.adjoint(strengths, Workload()).ravel(), slopes @ strengths[0]) < 1e-11


def test_every_branch_of_evaluation(rng, monkeypatch, tmp_path):
    """The points are exact in single precision, so that either type of them has one answer."""
    for module, thresholds in LOWERED.items():
        for name, value in thresholds.items():
            monkeypatch.setattr(module, name, value)
    assert len({window.Window.usual(tol).width for tol in TOLERANCES}) >= 6
    with Watch(series, direct_sums, fine, raster_lines, sorter, window, evaluation) as watch:
        for grid in GRIDS:
            points = rng.uniform(-2, 2, (700, len(grid.shape))).astype("f").astype("d")
            matrix = lagrange_functions(grid, points)
            for tol in TOLERANCES if grid is GRIDS[0] else (1e-4, 1e-12):
                check_points(grid, points, matrix, tol, rng)
                if len(grid.shape) <= 3:
                    check_operators(grid, points, matrix, tol, rng)
                if grid.size < 1000:
                    check_rasters(grid, tol, rng)
        check_rasters(SKEW_GRID, 1e-12, rng)
        check_many_frames(rng, tmp_path)
        check_derivatives_and_integrals(GRIDS[0], rng.random((50, 2)), rng)
        for size in 5, 500:
            window.Window.cheapest(1e-12, np.array([size, size]), 99, 10**9)
    missed = watch.missed()
    assert not missed, missed


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("tol", [*TOLERANCES, 1e-3, 1e-5, 1e-8, 1e-10, 1e-11, 1e-13])
@pytest.mark.slow
def test_every_window_that_density_can_choose(axes, tol, rng, monkeypatch):
    """On noise, and on the wave at the band's corner, whose rounding is magnified most."""
    side = 15 if axes == 3 else 47
    grid = fl.Grid.from_cell(np.eye(axes), (side,) * axes)
    points = rng.random((300, axes))
    wavevectors = grid.wavevectors.reshape(-1, axes)
    corner = wavevectors[wavevectors.sum(axis=1).argmax()]
    values = np.array([noise(rng, grid.shape), np.cos(grid.points @ corner)])
    waves = np.exp(1j * wavevectors @ points.T)
    expected = (fl.fft(grid, values, "forward").reshape(2, -1) @ waves).real
    bound = max(tol, LEAST_ERROR)

    cheapest = window.Window.cheapest
    sizes = itertools.product((8, 60, 500), 10 ** np.arange(3, 10))
    for chosen in {cheapest(tol, np.full(axes, size), 1, count) for size, count in sizes}:
        monkeypatch.setattr(window.Window, "cheapest", lambda *_, forced=chosen: forced)
        operator = fl.operators.evaluation_operator(grid, points, tol)
        results = (operator @ values.reshape(2, -1).T).T
        for result, exact in zip(results, expected, strict=True):
            assert error(result, exact) < bound, chosen
        strengths = noise(rng, len(points))
        adjoint = fl.ifft(grid, (waves.conj() @ strengths).reshape(grid.shape)).real.ravel()
        assert error(operator.H @ strengths, adjoint) < bound, chosen


@pytest.mark.parametrize("grid", [fl.hexagon_transpose(64), fl.bcc(8)])
@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_an_operator_keeps_its_own_sorted_points(grid, tol, rng):
    """It keeps at most 32 bytes for each point, and does not read the caller's array again."""
    points = rng.random((200_000, len(grid.shape)))
    values = noise(rng, grid.shape)
    expected = fl.interpolate(grid, values, tol)(points)
    fl.operators.evaluation_operator(grid, points, tol)  # This fills the caches beforehand.
    tracemalloc.start()
    operator = fl.operators.evaluation_operator(grid, points, tol, workers=2)
    kept_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept_bytes < 32 * len(points) + 2**16

    points[:] = np.nan
    unpickled = pickle.loads(pickle.dumps(operator))
    assert error(operator @ values.ravel(), expected) < tol
    assert error(unpickled @ values.ravel(), expected) < tol
