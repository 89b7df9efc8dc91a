"""Every option of `resampler`, drawn together, against one interpolant for each frame.

The area method has no interpolant, so it is compared with its sparse matrix. Each resampler's
operator must also agree with the resampler itself, and pass the dot test with its adjoint.
"""

import pickle

import numpy as np
import pytest
from drawing import for_each
from reference import HEXAGONAL, disc, in_disc, noise, rotation

import fastlattice as fl
from fastlattice._measured.samples import periodic_samples

# This is the order of a resampler's fill if none is given. An interpolant would choose by the data.
DEFAULT_ORDER = 2


def draw_samples(draw):
    """Draw one period of a lattice, or a disc of it that may have missing or displaced samples."""
    rng = draw.rng
    basis = rotation(rng.uniform(0, 7)) @ draw.pick("basis", HEXAGONAL, np.eye(2))
    if draw.chance("periodic", 0.2):
        return periodic_samples(basis.T * 9, np.zeros(rng.integers(2, 12, 2)))
    points = disc(draw.pick("radius", 4, 8), basis)
    points = points[rng.random(len(points)) >= draw.pick("missing", 0, 0.1)]
    jitter = draw.pick("jitter", 0, 0, 0, 0.05)
    points = points + jitter * in_disc(rng, 1, len(points))
    return fl.Samples.from_points(points, np.zeros(len(points)), snap=jitter == 0)


def draw_options(draw):
    """Draw a method, and the options that it takes."""
    method = draw.pick("method", "spectral", "spectral", "linear", "nearest", "area")
    options = {"method": method, "fill_value": draw.pick("fill", np.nan, -3.0)}
    if method == "spectral":
        options["order"] = draw.pick("order", None, 1, 3)
        options["tol"] = draw.pick("tol", None, 1e-4)
    return options


def draw_targets(draw, method):
    """Return the pixels of a raster, and the argument that gives them as a raster or as points."""
    xs = np.linspace(-9, 9, draw.pick("width", 7, 40))
    ys = np.linspace(8, -8, 21)
    pixels = np.stack(np.meshgrid(xs, ys), axis=-1)
    if method == "area" or draw.chance("raster", 0.5):
        return pixels, {"raster": (xs, ys)}
    return pixels, {"points": pixels}


def draw_values(draw, samples, dtype):
    """Draw a stack. On a patch, its last frame may have holes and its middle one may be empty."""
    size = len(samples.points)
    batch = draw.pick("batch", (), (5,), (2, 9), (70,), (150,))
    values = noise(draw.rng, (*batch, size), dtype)
    if samples.grid is None and draw.chance("holes", 0.4):
        frames = values.reshape(-1, size)
        frames[-1, draw.rng.integers(size, size=3)] = np.nan
        if draw.chance("empty frame", 0.2):
            frames[len(frames) // 2] = np.nan
    return values


def resample_somehow(draw, resampler, values, image_shape):
    """Resample into a new array, into `out`, or through Dask. The values must be left unchanged."""
    before = values.copy()
    result_shape = values.shape[:-1] + image_shape
    form = draw.pick("form", "new", "new", "out", "lazy")
    out = np.empty(result_shape, values.dtype) if form == "out" else None
    result = np.asarray(resampler(draw.lazy(values) if form == "lazy" else values, out=out))
    np.testing.assert_array_equal(values, before)
    assert result.dtype == values.dtype
    assert result.shape == result_shape
    return result


def by_matrix(matrix, frames, fill_value):
    """Return the area method's result. A pixel that overlaps no sample gets the fill value."""
    is_covered = ~np.isnan(frames) @ matrix.T > 0
    return np.where(is_covered, np.nan_to_num(frames) @ matrix.T, fill_value)


def by_interpolant(samples, frames, options, pixels):
    """Return another method's result, from an interpolant at the tightest default tolerance."""
    if options["method"] == "spectral":
        options = options | {"order": options["order"] or DEFAULT_ORDER, "tol": None}
    return samples.with_values(frames).interpolate(**options)(pixels.reshape(-1, 2))


def check_operator(rng, resampler, zero_filled, options, bound):
    """The operator passes the dot test, and is the resampler with a fill value of zero."""
    operator = resampler.operator()
    target_count, sample_count = operator.shape
    x = noise(rng, sample_count)
    y = noise(rng, target_count)
    forward_x = operator @ x
    tol = options.get("tol") or 1e-11
    allowed = 10 * tol * np.linalg.norm(forward_x) * np.linalg.norm(y)
    assert abs(y @ forward_x - x @ (operator.H @ y)) <= allowed
    np.testing.assert_allclose(forward_x, zero_filled(x).ravel(), atol=bound)
    if options["method"] != "spectral":
        np.testing.assert_allclose(resampler.matrix() @ x, forward_x, atol=1e-12)


def check(draw):
    """Draw a resampler and a stack, and check the first, the middle and the last frame."""
    samples = draw_samples(draw)
    dtype = draw.pick("dtype", *"ddfD")
    options = draw_options(draw)
    pixels, targets = draw_targets(draw, options["method"])
    resampler = samples.resampler(**targets, **options, workers=draw.pick("workers", None, 1, 3))
    if draw.chance("pickled", 0.1):
        resampler = pickle.loads(pickle.dumps(resampler))
    values = draw_values(draw, samples, dtype)
    result = resample_somehow(draw, resampler, values, pixels.shape[:-1])

    frames = values.reshape(-1, len(samples.points))
    images = result.reshape(len(frames), -1)
    checked = [0, len(frames) // 2, -1]
    if options["method"] == "area":
        expected = by_matrix(resampler.matrix(), frames[checked], options["fill_value"])
    else:
        expected = by_interpolant(samples, frames[checked], options, pixels)
    default_tol = 2e-6 if dtype == "f" else 1e-11
    bound = 30 * (options.get("tol") or default_tol)
    np.testing.assert_allclose(images[checked], expected, rtol=bound, atol=bound)

    zero_filled = samples.resampler(**targets, **options | {"fill_value": 0})
    check_operator(draw.rng, resampler, zero_filled, options, bound)


@pytest.mark.draws(100, 5_000)
def test_resamplers(seeds):
    for_each(seeds, check)
