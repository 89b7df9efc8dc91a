"""Every route that size, tolerance or density can pick for points, rasters and their adjoint."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
from branches import Watch
from reference import error, noise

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


def lagrange_functions(grid, points):
    """These grids are odd and oblique, so no frequency lies on the boundary of its cell."""
    waves, nodes = (own.reshape(grid.size, -1) for own in (grid.wavevectors, grid.points))
    return (np.exp(-1j * nodes @ waves.T) @ np.exp(1j * waves @ points.T)).real / grid.size


def check_points(grid, points, matrix, tol, rng):
    cases = [("d", (), 1), ("D", (5,), 3), ("f", (2,), 2)][: 2 + (tol >= 1e-6)]
    for (dtype, batch, workers), count in itertools.product(cases, (1, 20, 40, len(points))):
        values = noise(rng, (*batch, grid.size), dtype)
        p = fl.interpolate(grid, values.reshape(*batch, *grid.shape), tol, workers=workers)
        expected, bound = values @ matrix[:, :count], 3 * max(tol, 3e-14) * np.abs(values).max()
        given = points[:count].astype("f") if count > 40 and batch else points[:count]
        if count == 40:  # off the alignment of its numbers, as a field of a record can be
            given = np.ndarray(given.shape, float, np.empty(given.nbytes + 1, np.uint8), 1)
            given[...] = points[:count]
        if count == 1:
            assert np.abs(p(*points[0].tolist()) - expected[..., 0]).max() < bound
        out = np.empty((*expected.shape, 2), dtype)[..., 0] if count == 40 else None
        assert np.abs(p(given, out=out) - expected).max() < bound


def check_rasters(grid, tol, rng):
    values = noise(rng, (3, *grid.shape))
    p = fl.interpolate(grid, values, tol, workers=2)
    for sizes in (2, 2, 2, 2), (2, 25, 2, 1), (25, 2, 3, 2), (2, 2, 25, 1):
        axes = [rng.uniform(-1, 1, size) for size in sizes[: len(grid.shape)]]
        mesh = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)
        expected = values.reshape(3, -1) @ lagrange_functions(grid, mesh.reshape(-1, len(axes)))
        assert error(p.raster(*axes).reshape(3, -1), expected) < 2 * max(tol, 3e-14)


def check_operators(grid, points, matrix, tol, rng):
    for count, workers in (9, 2), (len(points), 1), (len(points), 3):
        operator = fl.operators.evaluation_operator(grid, points[:count], tol, workers=workers)
        values, strengths = noise(rng, (grid.size, 2)), noise(rng, (count, 2))
        for found, expected in (
            (operator @ values, matrix[:, :count].T @ values),
            (operator.H @ strengths, matrix[:, :count] @ strengths),
        ):
            assert np.linalg.norm(found - expected) <= 2 * max(tol, 3e-14) * np.linalg.norm(
                expected
            )


def check_many_frames(rng, tmp_path):
    for shape, count, tol in ((7, 9), 20, 1e-4), ((7, 9), 300, 1e-12), ((91, 93), 20, 1e-12):
        np.savez(tmp_path / "cell.npz", cell=np.eye(2), values=np.zeros(shape))
        samples, points = fl.read(tmp_path / "cell.npz"), rng.random((count, 2))
        points[0] = np.nan
        r = samples.resampler(points, tol=tol)
        for dtype in "df"[: 1 + (tol > 1e-6)]:
            values = noise(rng, (17, *shape), dtype)
            k = [
                np.exp(2j * np.pi * np.outer(x, np.fft.fftfreq(n, 1 / n)))
                for x, n in zip(points.T, shape, strict=True)
            ]
            expected = np.einsum("fij,pi,pj->fp", np.fft.fft2(values, norm="forward"), *k).real
            assert error(r(values.reshape(17, -1))[:, 1:], expected[:, 1:]) < 2 * tol
            assert error(r(values[0].ravel())[1:], expected[0, 1:]) < 2 * tol
        y = noise(rng, count)
        assert not (samples.resampler(points[:1]).operator().H @ y[:1]).any()
        assert abs(y[1:] @ expected[0, 1:] - values[0].ravel() @ (r.operator().H @ y)) < 100 * tol


def check_derivatives_and_integrals(grid, points, rng):
    waves = grid.wavevectors.reshape(grid.size, -1)
    nodes = grid.points.reshape(grid.size, -1)
    slopes = (np.exp(-1j * nodes @ waves.T) * 1j * waves[:, 0]) @ np.exp(1j * waves @ points.T)
    slopes = slopes.real / grid.size
    for dtype in "dD":
        values = noise(rng, grid.shape, dtype)
        p = fl.interpolate(grid, values)
        assert error(p.derivative(1, 0)(points), values.ravel() @ slopes) < 1e-11
        assert p.integral() == pytest.approx(values.mean() * grid.area)
    along_x = evaluation.Evaluation(geometry_of(grid), np.zeros(2), points.T, 1e-12, orders=(1, 0))
    values = noise(rng, (1, *grid.shape))
    strengths = noise(rng, (1, len(points)))
    assert error(along_x.forward(values, Workload())[0], values.ravel() @ slopes) < 1e-11
    assert error(along_x.adjoint(strengths, Workload()).ravel(), slopes @ strengths[0]) < 1e-11


def test_every_branch_of_evaluation(rng, monkeypatch, tmp_path):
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
def test_every_window_that_density_can_choose(axes, tol, rng, monkeypatch):
    """On noise, and on the wave at the band's corner, whose rounding is magnified most."""
    grid, cheapest = (
        fl.Grid.from_cell(np.eye(axes), [(47,), (47, 47), (15, 15, 15)][axes - 1]),
        window.Window.cheapest,
    )
    points, waves = rng.random((300, axes)), grid.wavevectors.reshape(-1, axes)
    values = np.array(
        [noise(rng, grid.shape), np.cos(grid.points @ waves[waves.sum(axis=1).argmax()])]
    )
    matrix = np.exp(1j * waves @ points.T)
    expected = (fl.fft(grid, values, "forward").reshape(2, -1) @ matrix).real
    sizes = itertools.product((8, 60, 500), 10 ** np.arange(3, 10))
    for chosen in {cheapest(tol, np.full(axes, size), 1, count) for size, count in sizes}:
        monkeypatch.setattr(window.Window, "cheapest", lambda *_, own=chosen: own)
        operator, strengths = fl.operators.evaluation_operator(grid, points, tol), noise(rng, 300)
        for found, wanted in zip((operator @ values.reshape(2, -1).T).T, expected, strict=True):
            assert error(found, wanted) < max(tol, 3e-14), chosen
        wanted = fl.ifft(grid, (matrix.conj() @ strengths).reshape(grid.shape)).real.ravel()
        assert error(operator.H @ strengths, wanted) < max(tol, 3e-14), chosen


@pytest.mark.parametrize("grid", [fl.hexagon_transpose(64), fl.bcc(8)])
@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_an_operator_keeps_its_own_sorted_points(grid, tol, rng):
    points, values = rng.random((200_000, len(grid.shape))), noise(rng, grid.shape)
    expected = fl.interpolate(grid, values, tol)(points)
    fl.operators.evaluation_operator(grid, points, tol)
    tracemalloc.start()
    operator = fl.operators.evaluation_operator(grid, points, tol, workers=2)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 32 * len(points) + 2**16
    points[:] = np.nan
    for own in operator, pickle.loads(pickle.dumps(operator)):
        assert error(own @ values.ravel(), expected) < tol
