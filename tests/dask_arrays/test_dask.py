import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from reference import H1, disc, error, in_disc, noise

import fastlattice as fl
from fastlattice._jobs.resampling import job
from fastlattice._support import threads

GRID = fl.hexagon_hexagon(12)
CELL = ("--cell", 2, 0, -1, 1.7)


def refuse_to_compute(*_, **__):
    raise AssertionError("a lazy call computed something")


def lazily(call):
    with dask.config.set(scheduler=refuse_to_compute):
        result = call()
    assert dask.is_dask_collection(result)
    return result


def assert_same(call, expected, bound=1e-12):
    lazy = lazily(call)
    result = lazy.compute()
    assert np.isfinite(expected).any()  # NaN compares equal below
    assert (lazy.shape, lazy.dtype, result.dtype) == (
        expected.shape,
        expected.dtype,
        expected.dtype,
    )
    np.testing.assert_allclose(result, expected, rtol=0, atol=bound * np.nanmax(np.abs(expected)))


@pytest.mark.parametrize(
    "grid", [GRID, fl.Grid(H1, [[5, 2], [1, 7]]), *map(fl.hexagon_transpose, (15, 37, 74))]
)
@pytest.mark.parametrize("chunks", [(2, -1, -1), (1, 5, -1), (3, 4, 7)])
@pytest.mark.parametrize(("dtype", "bound"), [("d", 1e-14), ("f", 1e-6)])
def test_transforms(grid, chunks, dtype, bound, rng):
    values = noise(rng, (3, *grid.shape), dtype)
    for transform, given in (
        (fl.fft, values),
        (fl.ifft, values),
        (fl.rfft, values),
        (fl.irfft, fl.rfft(grid, values)),
    ):
        lazy = da.from_array(given, chunks)
        assert_same(
            lambda f=transform, x=lazy: f(grid, x, "ortho"), transform(grid, given, "ortho"), bound
        )


@pytest.mark.parametrize("grid", [fl.TriangleGrid(9, "sine"), fl.XuGrid(6), GRID])
def test_flat_layouts(grid, rng):
    values = noise(rng, (4, grid.size))
    assert_same(
        lambda: fl.fft(grid, da.from_array(values, (3, 10)), layout="packed"),
        fl.fft(grid, values, layout="packed"),
    )


@pytest.mark.parametrize("batch", [(), (2, 3)])
def test_lazy_points(batch, rng):
    p, points = (
        fl.interpolate(GRID, noise(rng, (*batch, *GRID.shape))),
        rng.normal(size=(90, 100, 2)),
    )
    lazy = da.from_array(points, (40, 70, 1))
    assert_same(lambda: p(lazy), p(points))
    assert_same(lambda: p(lazy[:, :1, 0], points[0, :, 1]), p(points[:, :1, 0], points[0, :, 1]))


@pytest.mark.parametrize("grid", [GRID, fl.TriangleGrid(8), fl.DeltoidGrid(5)])
@pytest.mark.parametrize("batch", [(), (5,)])
def test_lazy_frames(grid, batch, rng):
    values, points, axis = (
        noise(rng, (*batch, *grid.shape)),
        rng.uniform(0, 0.2, (50, 2)),
        np.linspace(0, 0.2, 9),
    )
    p, finer = (
        fl.interpolate(grid, values),
        fl.hexagon_hexagon(15) if grid is GRID else type(grid)(11),
    )
    for use in (
        lambda q: q(points),
        lambda q: q(0.1, 0.2),
        lambda q: q.derivative(dy=1)(da.from_array(points, 20) if q is not p else points),
        lambda q: q.raster(axis, axis[:4]),
        lambda q: q.resample(finer).values,
        lambda q: q.coefficients,
        lambda q: q.mean(),
    ):
        assert_same(
            lambda use=use: use(fl.interpolate(grid, da.from_array(values, 3))), np.asarray(use(p))
        )


@pytest.mark.parametrize(
    "grid", [GRID, fl.hexagon_transpose(21), fl.square_square(9), fl.Grid(H1, [[5, 2], [1, 7]])]
)
@pytest.mark.parametrize(("batch", "dtype"), [((), float), ((3,), complex)])
def test_one_grid_in_strips(grid, batch, dtype, rng):
    values, points = noise(rng, (*batch, *grid.shape), dtype), rng.normal(size=(3000, 2))
    with dask.config.set({"array.chunk-size": "100B"}):
        lazy = fl.interpolate(grid, da.from_array(values, (*batch, 3, 11)))
    p = fl.interpolate(grid, values)
    assert lazy._parts.numblocks[-1] > 1
    assert_same(lambda: lazy(points), p(points), 1e-11)
    assert_same(
        lambda: lazy.derivative(1, 1).raster(*points[:9].T),
        p.derivative(1, 1).raster(*points[:9].T),
        1e-11,
    )
    assert_same(lazy.mean, np.asarray(p.mean()))


def test_samples(rng):
    points, targets = disc(9), in_disc(rng, 10, 200)
    values = noise(rng, (5, len(points)))
    values[2, ::7] = np.nan
    lazy, eager = (
        fl.Samples.from_points(points, v) for v in (da.from_array(values, (2, 99)), values)
    )
    assert_same(
        lambda: lazy.interpolate(smooth=1).derivative(1)(targets),
        eager.interpolate(smooth=1).derivative(1)(targets),
    )
    assert_same(lambda: lazy.spectrum().power, eager.spectrum().power)
    assert_same(lambda: lazy.spectrum().radial()[1], eager.spectrum().radial()[1])
    rows = noise(rng, (3, 8, 12))
    expected = fl.Samples.from_rows(rows, "doubled").interpolate()(targets)
    assert_same(
        lambda: fl.Samples.from_rows(da.from_array(rows, 2), "doubled").interpolate()(targets),
        expected,
    )


def test_tasks_start_no_threads_of_their_own(rng, monkeypatch):
    grid = fl.hexagon_transpose(512)
    values = da.from_array(noise(rng, (2, *grid.shape)), (1, -1, -1))
    monkeypatch.setattr(threads._pool, "submit", refuse_to_compute)
    points = da.from_array(grid.points, (256, -1, -1))
    result = fl.interpolate(grid, fl.ifft(grid, fl.fft(grid, values.rechunk(256))).real)(points)
    assert error(result.compute(), values.compute()) < 1e-12


def test_xarray(rng):
    values, xs, ys = noise(rng, (2, *GRID.shape)), np.arange(4.0), np.arange(3) / 7
    for given in (values, da.from_array(values)):
        image = fl.interpolate(GRID, given).raster(xs, ys, xarray=True)
        assert image.dims == ("frame", "y", "x")
        assert dask.is_dask_collection(image) == (given is not values)
        np.testing.assert_allclose(image.sel(x=2, y=ys[1]), fl.interpolate(GRID, values)(2, ys[1]))


def test_bad_input():
    lazy = da.ones(GRID.shape)
    for call, message in (
        (lambda: fl.fft(GRID, lazy, out=np.empty(GRID.shape, complex)), "lazy"),
        (lambda: fl.fft(GRID, lazy[1:]), "shape"),
        (lambda: fl.interpolate(GRID, lazy, tol=1e-20), "unreachable"),
        (lambda: fl.interpolate(GRID, lazy)(lazy), r"\(\.\.\., 2\)"),
        (lambda: fl.fft(GRID, lazy.rechunk(5) * np.nan).compute(), "finite"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.fixture
def stack(cli, rng):
    values = noise(rng, (7, 8, 10))
    np.save("stack.npy", values)
    zarr.create_array("stack.zarr", data=values, chunks=(2, 8, 10))
    axis = np.linspace(0, 1, 20)
    return fl.interpolate(fl.Grid.from_cell([[2, 0], [-1, 1.7]], (8, 10)), values).raster(
        axis, axis
    )


WINDOW = (*CELL, "--extent", 0, 1, 0, 1, "--size", 20)


@pytest.mark.parametrize("block", [150, 2000])
def test_zarr_in_and_out(cli, stack, block, monkeypatch):
    monkeypatch.setattr(job, "_BLOCK_VALUES", block)
    for _ in range(2):  # the second run replaces the first one's store
        cli("resample", "stack.zarr", *WINDOW, "-o", "out.zarr")
        written = zarr.open_array("out.zarr")
        assert error(written[...], stack) < 1e-12
    np.testing.assert_allclose(written.attrs["x"], np.linspace(0, 1, 20))
    cli("resample", "stack.zarr", *WINDOW, "-o", "stack.zarr", fails="also an input")
    Path("notes.zarr").mkdir()
    cli("resample", "stack.zarr", *WINDOW, "-o", "notes.zarr", fails="is a folder")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "stop"), [("out.npy", "SIGTERM"), ("out.zarr", "SIGKILL")])
def test_an_interrupted_run_leaves_no_output(name, stop, tmp_path):
    np.save(tmp_path / "long.npy", np.random.default_rng(0).random((4000, 8, 10)))
    command = [
        sys.executable,
        "-m",
        "fastlattice",
        "resample",
        "long.npy",
        *map(str, CELL),
        "--size",
        "200",
        "-o",
        name,
    ]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(
            p.stat().st_size for p in tmp_path.glob(".*/partial")
        ):
            time.sleep(0.01)
        process.send_signal(getattr(signal, stop))
        said = process.communicate()[1]
    assert process.returncode
    assert not (tmp_path / name).exists()
    if stop == "SIGTERM":
        assert "interrupted" in said
        assert os.listdir(tmp_path) == ["long.npy"]


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as running:
        yield running


def test_command_on_a_cluster(cluster, cli, stack, monkeypatch):
    monkeypatch.setattr(job, "_BLOCK_VALUES", 700)
    for name in ("stack.npy", "stack.zarr"):
        cli("resample", name, *WINDOW, "--scheduler", cluster.scheduler_address, "-o", "out.npy")
        assert error(np.load("out.npy"), stack) < 1e-12


def test_a_cluster_reports_the_noise_that_it_removes(cluster, cli, rng, monkeypatch):
    monkeypatch.setattr(job, "_BLOCK_VALUES", 150)  # so that each frame is several blocks
    np.save("noisy.npy", rng.normal(size=(2, 16, 16)) * np.reshape([0.1, 3], (2, 1, 1)))
    command = "resample", "noisy.npy", *WINDOW, "--smooth", "auto", "-o", "out.npy"
    here = cli(*command)
    assert re.search(r"removed noise of standard deviation 0\.\d+ to \d", here)
    assert cli(*command, "--scheduler", cluster.scheduler_address) == here


@pytest.mark.slow
def test_results_survive_a_killed_worker(cluster, tmp_path, rng):
    def die_once(block, marker):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return block
        os._exit(1)

    grid = fl.hexagon_hexagon(60)
    values, points = noise(rng, (4, *grid.shape)), rng.normal(size=(12_000, 2))
    samples = fl.Samples.from_rows(values[:, :20, :20])
    expected = (
        fl.fft(grid, values),
        fl.interpolate(grid, values)(points),
        samples.interpolate()(points + 9),
    )
    with Client(cluster) as client:
        for run, wanted in enumerate(expected):
            lazy = da.from_array(values, (1, 20, -1))
            result = (
                fl.fft(grid, lazy),
                fl.interpolate(grid, lazy)(da.from_array(points, (3000, 2))),
                fl.Samples.from_rows(lazy[:, :20, :20]).interpolate()(points + 9),
            )[run]
            client.wait_for_workers(2, timeout=60)
            # The worker dies holding finished blocks, and in the middle of any shuffle.
            marker = tmp_path / f"killed {run}"
            np.testing.assert_allclose(
                result.map_blocks(die_once, marker, meta=result._meta).compute(), wanted, atol=1e-10
            )
            assert marker.exists()
