"""Every option of `resampler`, drawn together, against one interpolant for each frame."""

import pickle

import numpy as np
import pytest
from drawing import for_each
from reference import HEXAGONAL, disc, in_disc, noise, rotation

import fastlattice as fl
from fastlattice._measured.samples import periodic_samples


def drawn_samples(draw):
    rng, basis = (
        draw.rng,
        rotation(draw.rng.uniform(0, 7)) @ draw.pick("basis", HEXAGONAL, np.eye(2)),
    )
    if draw.chance("periodic", 0.2):
        return periodic_samples(basis.T * 9, np.zeros(rng.integers(2, 12, 2)))
    points = disc(draw.pick("radius", 4, 8), basis)
    points = points[rng.random(len(points)) >= draw.pick("missing", 0, 0.1)]
    jitter = draw.pick("jitter", 0, 0, 0, 0.05)
    points = points + jitter * in_disc(rng, 1, len(points))
    return fl.Samples.from_points(points, np.zeros(len(points)), snap=not jitter)


def check(draw):
    rng, s, dtype = draw.rng, drawn_samples(draw), draw.pick("dtype", *"ddfD")
    method, size = (
        draw.pick("method", "spectral", "spectral", "linear", "nearest", "area"),
        len(s.points),
    )
    options = {"method": method, "fill_value": draw.pick("fill", np.nan, -3.0)}
    if method == "spectral":
        options |= {"order": draw.pick("order", None, 1, 3), "tol": draw.pick("tol", None, 1e-4)}
    xs, ys = np.linspace(-9, 9, draw.pick("width", 7, 40)), np.linspace(8, -8, 21)
    points = np.stack(np.meshgrid(xs, ys), axis=-1)
    where = (
        {"raster": (xs, ys)}
        if method == "area" or draw.chance("raster", 0.5)
        else {"points": points}
    )
    r = s.resampler(**where, **options, workers=draw.pick("workers", None, 1, 3))
    r = pickle.loads(pickle.dumps(r)) if draw.chance("pickled", 0.1) else r
    values = noise(rng, (*draw.pick("batch", (), (5,), (2, 9), (70,), (150,)), size), dtype)
    frames, bound = (
        values.reshape(-1, size),
        30 * (options.get("tol") or (2e-6 if dtype == "f" else 1e-11)),
    )
    if s.grid is None and draw.chance("holes", 0.4):
        frames[-1, rng.integers(size, size=3)] = np.nan
        frames[len(frames) // 2, : size * draw.chance("empty frame", 0.2)] = np.nan
    before, form = values.copy(), draw.pick("form", "new", "new", "out", "lazy")
    out = np.empty((*values.shape[:-1], 21, len(xs)), dtype) if form == "out" else None
    result = np.asarray(r(draw.lazy(values) if form == "lazy" else values, out=out))
    np.testing.assert_array_equal(values, before)
    assert (result.dtype, result.shape) == (dtype, values.shape[:-1] + points.shape[:-1])
    result, checked = result.reshape(len(frames), -1), [0, len(frames) // 2, -1]
    if method == "area":
        matrix, present = r.matrix(), ~np.isnan(frames[checked])
        expected = np.where(
            present @ matrix.T > 0, np.nan_to_num(frames[checked]) @ matrix.T, options["fill_value"]
        )
    else:
        fixed = {"order": options["order"] or 2, "tol": None} if method == "spectral" else {}
        expected = s.with_values(frames[checked]).interpolate(**options | fixed)(
            points.reshape(-1, 2)
        )
    np.testing.assert_allclose(result[checked], expected, rtol=bound, atol=bound)
    operator, x, y = r.operator(), noise(rng, size), noise(rng, result.shape[1])
    accuracy = 10 * (options.get("tol") or 1e-11) * np.linalg.norm(operator @ x) * np.linalg.norm(y)
    assert abs(y @ (operator @ x) - x @ (operator.H @ y)) <= accuracy
    plain = s.resampler(**where, **options | {"fill_value": 0})
    np.testing.assert_allclose(operator @ x, plain(x).ravel(), atol=bound)
    if method != "spectral":
        np.testing.assert_allclose(r.matrix() @ x, operator @ x, atol=1e-12)


@pytest.mark.draws(100, 5_000)
def test_resamplers(seeds):
    for_each(seeds, check)
