"""Fixed maps on stored stacks, positions that are kept, and single points."""

import tracemalloc

import numpy as np
import pytest
from reference import disc, in_disc, noise, random_waves

import fastlattice as fl

POINTS = disc(18)
AXIS = np.linspace(-19, 19, 40)


@pytest.mark.parametrize("method", ["spectral", "linear", "area"])
def test_memory_does_not_grow_with_the_frames(method, rng, tmp_path):
    r = fl.Samples.from_points(POINTS, POINTS[:, 0]).resampler(raster=(AXIS, AXIS), method=method)
    peaks = []
    for frames in (400, 400, 2000):
        np.save(tmp_path / "in.npy", rng.poisson(5, (frames, len(POINTS))).astype("i2"))
        stack = np.load(tmp_path / "in.npy", mmap_mode="r")
        out = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", float, (frames, 40, 40))
        tracemalloc.start()
        r(stack, out=out, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        np.testing.assert_allclose(out[-1], r(stack[-1]), atol=1e-9)
    assert peaks[2] < 1.1 * peaks[1]


def test_what_a_resampler_refuses():
    s = fl.Samples.from_points(POINTS, POINTS[:, 0])
    for call, message in (
        (lambda: s.resampler(), "either points or raster"),
        (lambda: s.resampler(POINTS, "area"), "raster"),
        (lambda: s.resampler(raster=([0, 2, 1], AXIS), method="area"), "in order"),
        (lambda: s.resampler(POINTS, "linear", order=2), "order is for"),
        (lambda: s.resampler(POINTS).matrix(), "dense"),
        (lambda: s.resampler(POINTS)(np.ones(5)), "must have shape"),
        (lambda: s.resampler(POINTS)(np.full(len(POINTS), np.inf)), "infinite"),
        (lambda: s.interpolate(method="area"), "resampler"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            call()


@pytest.mark.parametrize("order", [None, 1, 4])
@pytest.mark.parametrize("jitter", [0.05, 0.11])
def test_positions_can_be_kept(order, jitter, rng):
    points, targets = POINTS + in_disc(rng, jitter, len(POINTS)), in_disc(rng, 16, 999)
    with pytest.warns(UserWarning, match="snap=False"):
        snapped = fl.Samples.from_points(points, points[:, 0])
    field = random_waves(rng, 0.15)
    values = np.array([points @ [2, -1], field(points), noise(rng, len(points))])
    values[2, 100] = np.nan
    s = fl.Samples.from_points(points, values, snap=False)
    np.testing.assert_allclose(s.points, points, atol=1e-13)
    p, known = s.interpolate(order=order), ~np.isnan(values)
    assert np.abs(p(points) - values)[known].max() < 1e-9
    assert np.abs(p(targets)[0] - targets @ [2, -1]).max() < 1e-9
    moved = snapped.with_values(values[1]).interpolate(order=order)
    own, other = (
        np.linalg.norm(found - field(targets)) for found in (p(targets)[1], moved(targets))
    )
    assert own < other / (2 if order == 1 else 100)  # the first order has its own error at the edge


@pytest.mark.parametrize("dtype", "dfD")
@pytest.mark.parametrize("n", [7, 90])
def test_one_point_is_like_many(n, dtype, rng):
    grids = fl.hexagon_transpose(n), fl.TriangleGrid(n // 2), fl.XuGrid(5)
    interpolants = [fl.interpolate(grid, noise(rng, (2, *grid.shape), dtype)) for grid in grids]
    patch = fl.Samples.from_rows(noise(rng, (n, n), dtype), origin=(-2, -2)).interpolate(
        fill_value=4
    )
    for p in (*interpolants, patch, patch.derivative(1)):
        for x, y in ((0.3, 0.1), (1, -0.7), (-3.5, 0.2), (np.nan, 0.0), (0.0, np.inf)):
            expected, result = p([[x, y]])[..., 0], p(x, y)
            assert (result.shape, result.dtype) == (expected.shape, dtype)
            np.testing.assert_allclose(result, expected, rtol=30 * p.tol, atol=30 * p.tol)
