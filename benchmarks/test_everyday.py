"""Small patches, many frames, single points and whole processes, on one thread.

Each test races what a user would otherwise write in SciPy or NumPy. The linear and nearest methods
and the sparse products are first checked to give the same numbers as their peers. The spectral
method races SciPy's cubic one with no attempt to make accuracy equal: both run at their defaults,
and test_griddata.py compares their errors.
"""

import functools
import itertools
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import scipy.interpolate
from jobs import (
    ROW_HEIGHT,
    PatchProblem,
    long,
    patch_problem,
    peak_bytes,
    public_file,
    repeated,
    sorted_for_scipy,
)
from racing import Race

import fastlattice as fl

CAMERA_PIXELS = 1855
SAMPLE_COUNTS = [CAMERA_PIXELS, 5000, long(100_000)]  # A `long` case runs only with --large.
TARGETS_PER_SAMPLE = 4
FRAMES = 1000
IMAGE_SIDE = 110

# This does the job of `fastlattice resample`. Its arguments are the scan, our image, whose shape it
# copies, and its own image.
SCIPY_PROGRAM = """
import sys, numpy as np, scipy.interpolate
x, y, quality = np.loadtxt(sys.argv[1], usecols=(3, 4, 5), unpack=True)
rows, columns = np.load(sys.argv[2]).shape
mesh = np.meshgrid(np.linspace(x.min(), x.max(), columns), np.linspace(y.min(), y.max(), rows))
np.save(sys.argv[3], scipy.interpolate.griddata((x, y), quality, tuple(mesh), "cubic"))
"""


class Camera(NamedTuple):
    """A telescope camera's hexagonal pixels, a square raster over them, and frames of counts."""

    samples: fl.Samples
    raster: tuple[np.ndarray, np.ndarray]
    frames: np.ndarray


def camera_pixels() -> fl.Samples:
    return fl.read(public_file("lst_camera_pixels.csv"), value="pixel")


@pytest.fixture(scope="module")
def camera() -> Camera:
    samples = camera_pixels()
    xs, ys = np.linspace(samples.points.min(axis=0), samples.points.max(axis=0), IMAGE_SIDE).T
    counts = np.random.default_rng(0).poisson(3, (FRAMES, len(samples.points)))
    return Camera(samples, (xs, ys), counts.astype(np.float32))


def empty_images() -> np.ndarray:
    return np.empty((FRAMES, IMAGE_SIDE, IMAGE_SIDE), np.float32)


def hexagonal_rectangle(count: int) -> np.ndarray:
    """Return about `count` points of the hexagonal lattice, which fill a square."""
    rows = round((count / ROW_HEIGHT) ** 0.5)
    columns = round(count / rows)
    row, column = np.indices((rows, columns)).reshape(2, -1)
    return np.stack([column + row % 2 / 2, ROW_HEIGHT * row], axis=-1)


def wave_problem(points: np.ndarray, rng: np.random.Generator) -> PatchProblem:
    """Return a smooth wave at some points, with targets scattered around each point."""
    centres = np.tile(points, (TARGETS_PER_SAMPLE, 1))
    targets = centres + rng.uniform(-0.5, 0.5, centres.shape)
    x, y = points.T
    return PatchProblem(points, np.cos(x / 3) * np.sin(y / 2), targets)


def small_patch(field: str, count: int) -> PatchProblem:
    """Return the problem of a given name, with about `count` samples at unit spacing."""
    rng = np.random.default_rng(0)
    if field == "wave on a rectangle":
        return wave_problem(rng.permutation(hexagonal_rectangle(count)), rng)
    if field == "wave on the camera":
        pixels = camera_pixels()
        return wave_problem(pixels.points / pixels.spacing, rng)
    on_disc = patch_problem(count, TARGETS_PER_SAMPLE * count, decimals=12)
    if field == "white noise":
        return on_disc._replace(values=rng.normal(size=len(on_disc.points)))
    return on_disc


@pytest.mark.parametrize("count", SAMPLE_COUNTS)
@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_local_griddata(race: Race, method: str, count: int) -> None:
    """Nothing is kept between calls: both sides find the geometry each time."""
    points, values, targets = small_patch("random waves", count)
    targets = sorted_for_scipy(targets)
    ours = functools.partial(fl.griddata, points, values, targets, method, workers=1)
    theirs = functools.partial(scipy.interpolate.griddata, points, values, targets, method)

    # The two draw the outline differently, so they are compared two spacings inside it.
    inside = np.hypot(*targets.T) < np.hypot(*points.T).max() - 2
    np.testing.assert_allclose(ours()[inside], theirs()[inside], atol=1e-9)
    race(ours, {"SciPy": theirs}, len(targets))


@pytest.mark.parametrize("count", SAMPLE_COUNTS)
@pytest.mark.parametrize(
    "field", ["random waves", "white noise", "wave on a rectangle", "wave on the camera"]
)
def test_spectral_griddata(race: Race, field: str, count: int) -> None:
    """Both get the same call. Our `griddata` takes "cubic" to mean its spectral method."""
    if field == "wave on the camera" and count != CAMERA_PIXELS:
        pytest.skip(f"the camera has {CAMERA_PIXELS:,} pixels")
    points, values, targets = small_patch(field, count)
    arguments = (points, values, sorted_for_scipy(targets), "cubic")
    peers = {"SciPy": lambda: scipy.interpolate.griddata(*arguments)}
    race(lambda: fl.griddata(*arguments, workers=1), peers, len(targets))


def test_camera_frames_spectral(race: Race, camera: Camera) -> None:
    """A resampler against a dense matrix of the same size, and against an interpolant."""
    samples, raster, frames = camera
    tol = 1e-4
    resample = samples.resampler(raster=raster, tol=tol, workers=1)
    dense = np.ones((frames.shape[1], IMAGE_SIDE**2), np.float32)
    out = empty_images()

    def by_interpolant() -> np.ndarray:
        return samples.with_values(frames).interpolate(tol, workers=1).raster(*raster, out=out)

    peers = {
        "a dense BLAS product": lambda: np.matmul(frames, dense, out=out.reshape(FRAMES, -1)),
        "our interpolate and raster": by_interpolant,
    }
    race(lambda: resample(frames, out=out), peers, FRAMES)


@pytest.mark.parametrize("method", ["linear", "nearest", "area"])
def test_camera_frames_local(race: Race, camera: Camera, method: str) -> None:
    """A resampler against SciPy's product with that resampler's sparse matrix."""
    samples, raster, frames = camera
    resample = samples.resampler(raster=raster, method=method, fill_value=0, workers=1)
    matrix = resample.matrix().astype(np.float32)

    def product() -> np.ndarray:
        return np.ascontiguousarray((matrix @ frames.T).T)

    np.testing.assert_allclose(resample(frames).reshape(FRAMES, -1), product(), atol=1e-4)
    race(lambda: resample(frames), {"a SciPy sparse product": product}, FRAMES)


@pytest.mark.parametrize("method", ["spectral", "linear"])
def test_memory_for_five_times_the_frames(race: Race, camera: Camera, method: str) -> None:
    """A resampler's working memory should not grow with the number of frames."""
    samples, raster, frames = camera
    resample = samples.resampler(raster=raster, method=method, tol=1e-4, workers=1)
    out = empty_images()
    race(lambda: resample(frames, out=out), {}, FRAMES, seconds=0)
    for count in (FRAMES // 5, FRAMES):
        peak = peak_bytes(functools.partial(resample, frames[:count], out=out[:count]))
        race.note(frames=str(count), extra_MB=peak / 1e6)


@pytest.mark.parametrize("kind", ["periodic", "patch"])
def test_one_point(race: Race, kind: str) -> None:
    """Times are for 1,000 calls, so milliseconds here are microseconds a call."""
    calls = 1000
    grid = fl.hexagon_transpose(64)
    axis = np.linspace(0, 1, 64)
    values = np.random.default_rng(0).normal(size=grid.shape)
    p: fl.Interpolant
    if kind == "periodic":
        p = fl.interpolate(grid, values)
    else:
        p = fl.Samples.from_rows(values, spacing=axis[1]).interpolate()
    spline = scipy.interpolate.RectBivariateSpline(axis, axis, values)
    peers = {"RectBivariateSpline.ev": repeated(lambda: spline.ev(0.3, 0.4), calls)}
    race(repeated(lambda: p(0.3, 0.4), calls), peers, calls)


def run_python(*arguments: object, **variables: str) -> None:
    """Run a new interpreter, with some more environment variables."""
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)


@pytest.mark.parametrize("run", [long("first"), "later"])
def test_whole_process(race: Race, run: str, tmp_path: Path) -> None:
    """From a scan's file to an image's, imports included. A first run also compiles the kernels."""
    scan = public_file("copper_EBSD.ang")
    our_image = tmp_path / "ours.npy"
    their_image = tmp_path / "theirs.npy"
    empty_caches = (tmp_path / f"empty{number}" for number in itertools.count())

    def ours() -> None:
        cache = {"NUMBA_CACHE_DIR": str(next(empty_caches))} if run == "first" else {}
        run_python("-m", "fastlattice", "resample", scan, "--workers", 1, "-o", our_image, **cache)

    def theirs() -> None:
        run_python("-c", SCIPY_PROGRAM, scan, our_image, their_image, OPENBLAS_NUM_THREADS="1")

    race(ours, {"loadtxt and cubic griddata": theirs}, 1)
