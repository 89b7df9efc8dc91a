"""Small patches, many frames, single points and whole processes, on one thread."""

import itertools
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scipy.interpolate
from jobs import long, patch_problem, public_file, repeated, sorted_for_scipy

import fastlattice as fl

FRAMES, SIDE = 1000, 110
SCIPY_SCRIPT = """
import sys, numpy as np, scipy.interpolate
x, y, quality = np.loadtxt(sys.argv[1], usecols=(3, 4, 5), unpack=True)
rows, columns = np.load(sys.argv[2]).shape
mesh = np.meshgrid(np.linspace(x.min(), x.max(), columns), np.linspace(y.min(), y.max(), rows))
np.save(sys.argv[3], scipy.interpolate.griddata((x, y), quality, tuple(mesh), "cubic"))
"""


@pytest.mark.parametrize("count", [1855, 5000, long(100_000)])
@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_local_griddata(race: Any, method: str, count: int) -> None:
    """Four targets for each sample. Nothing is kept between calls: both sides find the geometry."""
    points, values, targets = patch_problem(count, 4 * count, decimals=12)
    given = points, values, sorted_for_scipy(targets), method
    ours, theirs = fl.griddata(*given), scipy.interpolate.griddata(*given)
    inner = np.hypot(*given[2].T) < np.hypot(*points.T).max() - 2
    np.testing.assert_allclose(ours[inner], theirs[inner], atol=1e-9)
    peers = {"SciPy": lambda: scipy.interpolate.griddata(*given)}
    race(lambda: fl.griddata(*given, workers=1), peers, len(targets))


def small_patch(field: str, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return points in units of their spacing, values, and four targets for each point."""
    rng = np.random.default_rng(0)
    points, values, targets = patch_problem(count, 4 * count, decimals=12)
    if field == "random waves":
        return points, values, targets
    if field == "white noise":
        return points, rng.normal(size=len(points)), targets
    if field == "wave on a rectangle":
        rows = round((count / 0.75**0.5) ** 0.5)
        row, column = np.indices((rows, round(count / rows))).reshape(2, -1)
        points = rng.permutation(np.stack([column + row % 2 / 2, 0.75**0.5 * row], axis=-1))
    else:
        pixels = fl.read(public_file("lst_camera_pixels.csv"), value="pixel")
        points = pixels.points / pixels.spacing
    targets = np.tile(points, (4, 1)) + rng.uniform(-0.5, 0.5, (4 * len(points), 2))
    return points, np.cos(points[:, 0] / 3) * np.sin(points[:, 1] / 2), targets


@pytest.mark.parametrize("count", [1855, 5000, long(100_000)])
@pytest.mark.parametrize(
    "field", ["random waves", "white noise", "wave on a rectangle", "wave on the camera"]
)
def test_spectral_griddata(race: Any, field: str, count: int) -> None:
    if field == "wave on the camera" and count != 1855:
        pytest.skip("the camera has 1,855 pixels")
    points, values, targets = small_patch(field, count)
    given = points, values, sorted_for_scipy(targets), "cubic"
    peers = {"SciPy": lambda: scipy.interpolate.griddata(*given)}
    race(lambda: fl.griddata(*given, workers=1), peers, len(targets))


@pytest.fixture(scope="module")
def camera() -> tuple[fl.Samples, tuple[np.ndarray, np.ndarray], np.ndarray]:
    samples = fl.read(public_file("lst_camera_pixels.csv"), value="pixel")
    xs, ys = np.linspace(samples.points.min(axis=0), samples.points.max(axis=0), SIDE).T
    frames = np.random.default_rng(0).poisson(3, (FRAMES, len(samples.points)))
    return samples, (xs, ys), frames.astype(np.float32)


def test_camera_frames_spectral(race: Any, camera: Any) -> None:
    samples, raster, frames = camera
    r = samples.resampler(raster=raster, tol=1e-4, workers=1)
    dense = np.ones((frames.shape[1], SIDE**2), np.float32)
    out = np.empty((FRAMES, SIDE, SIDE), np.float32)
    peers = {
        "a dense BLAS product": lambda: np.matmul(frames, dense, out=out.reshape(FRAMES, -1)),
        "our interpolate and raster": lambda: (
            samples.with_values(frames).interpolate(1e-4, workers=1).raster(*raster, out=out)
        ),
    }
    race(lambda: r(frames, out=out), peers, FRAMES)


@pytest.mark.parametrize("method", ["linear", "nearest", "area"])
def test_camera_frames_local(race: Any, camera: Any, method: str) -> None:
    samples, raster, frames = camera
    r = samples.resampler(raster=raster, method=method, fill_value=0, workers=1)
    matrix = r.matrix().astype(np.float32)

    def product() -> np.ndarray:
        return np.ascontiguousarray((matrix @ frames.T).T)

    np.testing.assert_allclose(r(frames).reshape(FRAMES, -1), product(), atol=1e-4)
    race(lambda: r(frames), {"a SciPy sparse product": product}, FRAMES)


@pytest.mark.parametrize("method", ["spectral", "linear"])
def test_memory_for_five_times_the_frames(race: Any, camera: Any, method: str) -> None:
    samples, raster, frames = camera
    r = samples.resampler(raster=raster, method=method, tol=1e-4, workers=1)
    out = np.empty((FRAMES, SIDE, SIDE), np.float32)
    race(lambda: r(frames, out=out), {}, FRAMES, seconds=0)
    for count in (FRAMES // 5, FRAMES):
        tracemalloc.start()
        r(frames[:count], out=out[:count])
        race.note(frames=str(count), extra_MB=tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["periodic", "patch"])
def test_one_point(race: Any, kind: str) -> None:
    """Times are for 1,000 calls, so milliseconds here are microseconds a call."""
    grid, axis = fl.hexagon_transpose(64), np.linspace(0, 1, 64)
    values = np.random.default_rng(0).normal(size=grid.shape)
    p: fl.Interpolant = fl.interpolate(grid, values)
    if kind == "patch":
        p = fl.Samples.from_rows(values, spacing=axis[1]).interpolate()
    spline = scipy.interpolate.RectBivariateSpline(axis, axis, values)
    peers = {"RectBivariateSpline.ev": repeated(lambda: spline.ev(0.3, 0.4), 1000)}
    race(repeated(lambda: p(0.3, 0.4), 1000), peers, 1000)


@pytest.mark.parametrize("run", [long("first"), "later"])
def test_whole_process(race: Any, run: str, tmp_path: Path) -> None:
    scan, ours = public_file("copper_EBSD.ang"), tmp_path / "ours.npy"
    caches = (tmp_path / f"empty{number}" for number in itertools.count())

    def python(*arguments: object, **variables: str) -> None:
        env = os.environ | variables
        if run == "first":
            env["NUMBA_CACHE_DIR"] = str(next(caches))
        subprocess.run(
            [sys.executable, *map(str, arguments)], check=True, capture_output=True, env=env
        )

    race(
        lambda: python("-m", "fastlattice", "resample", scan, "--workers", 1, "-o", ours),
        {
            "loadtxt and cubic griddata": lambda: python(
                "-c", SCIPY_SCRIPT, scan, ours, tmp_path / "s", OPENBLAS_NUM_THREADS="1"
            )
        },
        1,
    )
