"""The methods that stay within the samples' range, and the one that conserves totals."""

import dask.array as da
import numpy as np
import pytest
import scipy.interpolate
from reference import HEXAGONAL, disc, in_disc, rotation

import fastlattice as fl

BASES = {"hexagonal": HEXAGONAL, "oblique": rotation(0.7) @ [[1, 0.3], [0, 1.2]]}


@pytest.mark.parametrize("method", ["linear", "nearest"])
@pytest.mark.parametrize("basis", BASES)
def test_values_are_scipys(method, basis, rng):
    points, targets = disc(14, BASES[basis]), in_disc(rng, 12.5, 4000)
    values = rng.normal(size=(len(points), 5))
    expected = scipy.interpolate.griddata(points, values, targets, method)
    np.testing.assert_allclose(fl.griddata(points, values, targets, method), expected, atol=1e-12)


@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_so_they_are_in_holes_and_off_the_nodes(method, rng):
    points = disc(20)
    points = points[(np.hypot(*(points - 3).T) > 6) & (rng.random(len(points)) > 0.1)]
    points += 0.05 * in_disc(rng, 1, len(points))  # which also makes the triangulation unique
    values, targets = rng.normal(size=len(points)), in_disc(rng, 16, 4000)
    expected = scipy.interpolate.griddata(points, values, targets, method)
    agree = np.abs(fl.griddata(points, values, targets, method, snap=False) - expected) < 1e-9
    assert agree.mean() > 0.999  # all but those in triangles that nearly tie


@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_the_outline_is_the_spectral_one(method, rng):
    values = rng.integers(1, 3, (30, 25)).astype(float)
    values[10:13], values[20:24, 5:9], values[:6, :12] = np.nan, np.nan, np.nan
    s, axis = fl.Samples.from_rows(values), np.linspace(-2, 27, 211)
    for max_hole in (0, 10):
        image = s.interpolate(method=method, max_hole=max_hole).raster(axis, axis)
        spectral = s.interpolate(max_hole=max_hole).raster(axis, axis)
        np.testing.assert_array_equal(np.isnan(image), np.isnan(spectral))
        assert 1 - 1e-15 <= np.nanmin(image) < np.nanmax(image) <= 2 + 1e-15
    if method == "nearest":
        assert set(image[~np.isnan(image)]) == {1, 2}
    p = s.interpolate(method=method, fill_value=7)
    np.testing.assert_array_equal(p([[99, 0], [np.nan, 0]]), [7, np.nan])
    with pytest.raises(ValueError, match="spectral"):
        p.derivative(dx=1)


def ragged(rng, basis):
    points = disc(12, basis)
    for centre in in_disc(rng, 13, 5):
        points = points[np.abs(points - centre).max(axis=1) > rng.uniform(1, 5)]
    return points


@pytest.mark.parametrize("jitter", [0, 0.04])
@pytest.mark.parametrize("basis", [*BASES.values(), np.eye(2), np.diag([1, 2.5])])
def test_linear_has_no_step_anywhere(basis, jitter, rng):
    points = ragged(rng, basis)
    points += in_disc(rng, jitter, len(points))
    s = fl.Samples.from_points(points, rng.random(len(points)), snap=not jitter, basis=basis)
    p, step = s.interpolate(method="linear", max_hole=3), 2e-3
    for turn in rng.uniform(0, 7, 40):
        line = np.arange(-13, 13, step)[:, None] * rotation(turn)[0] + in_disc(rng, 8, 1)
        assert np.nanmax(np.abs(np.diff(p(line))), initial=0) < 8 * step


@pytest.mark.parametrize("snap", [True, False])
def test_every_method_has_one_outline_off_the_nodes_too(snap, rng):
    for turn in rng.uniform(0, 7, 6):
        points = ragged(rng, rotation(turn) @ HEXAGONAL)
        points += in_disc(rng, 0.015 if snap else 0.05, len(points))
        s, axis = fl.Samples.from_points(points, points[:, 0], snap=snap), np.linspace(-13, 13, 300)
        first, *others = (
            np.isnan(s.interpolate(method=method, order=order).raster(axis, axis))
            for method, order in (("spectral", 1), ("linear", None), ("nearest", None))
        )
        assert all((first == other).all() for other in others)


@pytest.mark.parametrize("dtype", [np.int64, np.uint64, object])
def test_labels_are_never_rounded(dtype):
    points = disc(3)
    labels = (2**53 + np.arange(len(points))).astype(dtype)
    samples = fl.Samples.from_points(points, labels)
    calls = [
        lambda: fl.griddata(points, labels, points, "nearest"),
        lambda: samples.interpolate(method="nearest"),
        lambda: samples.resampler(points, "nearest")(labels),
    ]
    if dtype is not object:
        lazy = da.from_array(labels)
        calls += [
            lambda: samples.with_values(lazy).interpolate(method="nearest")(points).compute(),
            lambda: samples.resampler(points, "nearest")(lazy).compute(),
        ]
    for call in calls:
        with pytest.raises(ValueError, match="cannot hold the label 9007199254740993"):
            call()
    assert (fl.griddata(points, labels - 99, points, "nearest") == labels - 99).all()
    assert np.allclose(samples.interpolate(method="linear")(points), 2.0**53)


def test_linear_is_exact_on_a_plane_up_to_the_hull(rng):
    s = fl.Samples.from_rows(np.zeros((20, 20)))
    values = np.where(np.hypot(*(s.points - 9).T) < 4, np.nan, s.points @ [2, -1])
    targets = rng.uniform(0, 1, (20_000, 2)) * [19.5, 14.7] + [0, 0.87]
    errors = s.with_values(values).interpolate(method="linear")(targets) - targets @ [2, -1]
    assert np.nanmax(np.abs(errors)) < 1e-12 and np.isnan(errors).mean() < 0.01


@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_a_period_repeats(method, rng, tmp_path):
    cell, values = np.array([[2, 0.1], [3.1, 1.7]]), rng.normal(size=(9, 7))
    np.savez(tmp_path / "period.npz", cell=cell, values=values)
    nodes = np.indices((63, 49)).reshape(2, -1).T - [27, 21]
    targets = rng.random((999, 2)) @ cell
    expected = scipy.interpolate.griddata(
        nodes / [9, 7] @ cell, np.tile(values, (7, 7)).ravel(), targets, method
    )
    p = fl.read(tmp_path / "period.npz").interpolate(method=method)
    np.testing.assert_allclose(p(targets + [40, -7] @ cell), expected, atol=1e-9)


def overlap(corners, low, high):
    """The area of a convex polygon within a box, as an intersection of half-planes."""
    from scipy.optimize import linprog
    from scipy.spatial import ConvexHull, HalfspaceIntersection

    box = [[-1, 0, low[0]], [0, -1, low[1]], [1, 0, -high[0]], [0, 1, -high[1]]]
    sides = np.vstack([ConvexHull(corners).equations, box])
    *inside, room = linprog(
        [0, 0, -1], np.c_[sides[:, :2], np.ones(len(sides))], -sides[:, 2], bounds=(None, None)
    ).x
    return (
        ConvexHull(HalfspaceIntersection(sides, np.array(inside)).intersections).volume
        if room > 1e-7
        else 0
    )


@pytest.mark.parametrize("basis", [*BASES.values(), np.eye(2)])
def test_area_matches_polygon_clipping(basis, rng):
    s = fl.Samples.from_points(points := disc(3, basis), np.zeros(len(points)))
    cell = fl.Grid.from_cell(basis.T, (1, 1)).vertices
    xs, ys = np.cumsum(rng.uniform(0.5, 1, 14)) - 5.5, np.linspace(4, -4, 9)
    matrix = s.resampler(raster=(xs, ys), method="area").matrix().toarray().reshape(9, 14, -1)
    np.testing.assert_allclose(matrix.sum(axis=(0, 1)), 1, rtol=0, atol=1e-12)
    edges, k = (xs[1:] + xs[:-1]) / 2, len(points) // 2 + 1
    for row, column in np.ndindex(7, 12):
        low, high = [edges[column], ys[row + 1] - 0.5], [edges[column + 1], ys[row + 1] + 0.5]
        share = overlap(cell + points[k], low, high) / abs(np.linalg.det(basis))
        assert matrix[row + 1, column + 1, k] == pytest.approx(share, abs=1e-9)


def test_area_conserves_the_total_of_a_period_and_around_holes(rng, tmp_path):
    values = rng.poisson(9, (6, 8)).astype(float)
    np.savez(tmp_path / "period.npz", cell=[[3, 0], [3, 2]], values=values)
    raster = np.arange(0.05, 3, 0.1) - 7, np.arange(0.25, 2, 0.5)
    r = fl.read(tmp_path / "period.npz").resampler(raster=raster, method="area")
    assert r(values.ravel()).sum() == pytest.approx(values.sum(), rel=1e-12)
    values[2, 3], axis = np.nan, np.linspace(-1, 9, 77)
    image = fl.Samples.from_rows(values).resampler(raster=(axis, axis), method="area")(
        values.ravel()
    )
    assert np.nansum(image) == pytest.approx(np.nansum(values), rel=1e-12)


@pytest.mark.parametrize("gap", [0.05, 0.1, 0.15, 0.2])
@pytest.mark.parametrize("hexagonal", [False, True])
def test_unsnapped_linear_is_exact_on_its_own_samples_and_edges(gap, hexagonal):
    """Rounded positions put many samples exactly in line, where pivots are degenerate."""
    if hexagonal:
        points = np.round(gap * disc(12), 3 if gap < 0.1 else 2)
    else:
        axis = np.round(np.arange(8) + gap * (np.arange(8) // 4), 2)
        points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    p = fl.Samples.from_points(points, points @ [1, 2], snap=False).interpolate(method="linear")
    np.testing.assert_allclose(p(points), points @ [1, 2], atol=1e-9)
    middles = (points[:-1] + points[1:]) / 2
    assert np.nanmax(np.abs(p(middles) - middles @ [1, 2])) < 1e-9
