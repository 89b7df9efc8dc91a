"""`smooth="auto"` removes white noise, and nothing else."""

import logging

import dask.array as da
import numpy as np
import pytest
import scipy.interpolate
from reference import disc, in_disc, random_waves

import fastlattice as fl

POINTS = disc(30)


def rms(errors):
    return np.sqrt(np.mean(np.abs(errors) ** 2))


@pytest.mark.parametrize("band", [0.05, 0.3])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_field_is_recovered(band, missing, rng, caplog):
    points = POINTS[rng.random(len(POINTS)) >= missing]
    field, targets = random_waves(rng, band), in_disc(rng, 28.5, 3000)
    given = points, field(points) + 0.1 * rng.normal(size=len(points)), targets
    with caplog.at_level(logging.INFO, "fastlattice"):
        ours = rms(fl.griddata(*given, smooth="auto") - field(targets))
    theirs = (scipy.interpolate.griddata(*given, method) for method in ("linear", "cubic"))
    assert ours < 0.6 * min(rms(own - field(targets)) for own in theirs)
    assert caplog.records[0].args[0] == pytest.approx(0.1, rel=0.12)


@pytest.mark.parametrize("band", [0.02, 0.15, 0.6])
@pytest.mark.parametrize("snap", [True, False])
def test_clean_data_stays_accurate(band, snap, rng):
    points = POINTS + (not snap) * in_disc(rng, 0.03, len(POINTS))
    field, targets = random_waves(rng, band), in_disc(rng, 29, 3000)
    plain, auto = (
        rms(fl.griddata(points, field(points), targets, smooth=own, snap=snap) - field(targets))
        for own in (0, "auto")
    )
    assert auto < 1.2 * plain + 1e-14


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("method", ["spectral", "linear"])
def test_each_frame_has_its_own_level(periodic, method, rng):
    levels, wave = np.array([0, 0.01, 0.3]), np.sin(2 * np.pi * np.arange(40) / 20)[:, None]
    values = (1 + 1j) * wave + levels[:, None, None] * (
        rng.normal(size=(3, 40, 50, 2)) @ [0.6, 0.8j]
    )
    samples = fl.Samples.from_rows(values, periodic=periodic)
    p = samples.interpolate(method=method, smooth="auto")
    np.testing.assert_allclose(p.noise, levels, rtol=0.12, atol=1e-5)
    for found, level in zip(p(samples.points).reshape(values.shape), levels, strict=True):
        assert rms(found - (1 + 1j) * wave) < 0.5 * level + 1e-5
    lazy = fl.Samples.from_rows(da.from_array(values, (1, 40, 50)), periodic=periodic)
    found = lazy.interpolate(method=method, smooth="auto")(samples.points).compute()
    np.testing.assert_allclose(found, p(samples.points), atol=1e-6)


def test_the_command_reports_the_level(cli, rng):
    np.save("a.npy", 0.25 * rng.normal(size=(80, 80)))
    command = "resample", "a.npy", "--layout", "odd_rows", "-o", "out.npy", "--smooth"
    assert float(cli(*command, "auto").split()[-1]) == pytest.approx(0.25, rel=0.1)
    cli(*command, "much", fails="'auto'")
    with pytest.raises(ValueError, match="auto"):
        fl.griddata(POINTS, POINTS[:, 0], [0, 0], smooth="much")


@pytest.mark.parametrize("stretch", [1, 5, 30, 1 / 12])
def test_the_spacing_of_rows_changes_nothing(stretch, rng):
    row, column = np.indices((40, 60)).reshape(2, -1)
    clean = np.sin(column / 2) * np.cos(row / 5)
    values = clean + np.outer([0, 0.1], rng.normal(size=len(row)))
    samples = fl.Samples.from_points(np.stack([column, stretch * row], axis=-1), values)
    p = samples.interpolate(smooth="auto")
    assert p.noise == pytest.approx([0, 0.1], rel=0.1, abs=1e-3)
    found = p(samples.points)
    assert rms(found[0] - clean) < 1e-3 and rms(found[1] - clean) < 0.04


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("cycles", [25, 27, 29])
def test_a_short_wave_is_not_noise(periodic, cycles, rng):
    wave = np.cos(2 * np.pi * cycles * np.arange(60) / 60)[:, None] * np.ones(60)
    values = wave + np.multiply.outer([0, 0.1], rng.normal(size=wave.shape))
    samples = fl.Samples.from_rows(values, periodic=periodic)
    p = samples.interpolate(smooth="auto")
    assert p.noise == pytest.approx([0, 0.1], rel=0.2, abs=5e-3)
    assert rms(p(samples.points)[0] - wave.ravel()) < 0.01


@pytest.mark.parametrize("missing", [0.02, 0.2, 0.5])
def test_holes_do_not_lower_the_level(missing, rng):
    clean = random_waves(rng, 0.1)(POINTS)
    values = clean + np.outer([0, 0.01, 0.1, 3], rng.normal(size=len(POINTS)))
    values[:, rng.random(len(POINTS)) < missing] = np.nan
    p = fl.Samples.from_points(POINTS, values).interpolate(smooth="auto")
    assert p.noise == pytest.approx([0, 0.01, 0.1, 3], rel=0.15, abs=1e-4)


@pytest.mark.parametrize("missing", [0.05, 0.3])
@pytest.mark.parametrize("radians", [0, 0.3, 2.5])
def test_holes_change_neither_a_flat_spectrum_nor_a_peak(missing, radians, rng):
    rows = rng.normal(size=(200, 200)) + 2 * np.cos(radians * np.arange(200))[:, None]
    holed = np.where(rng.random(rows.shape) < missing, np.nan, rows)
    _, (whole, found) = fl.Samples.from_rows(np.array([rows, holed])).spectrum().radial(8)
    assert found[whole.argmax()] == pytest.approx(whole.max(), rel=0.15)
    if radians < 1:  # a short wave cannot be predicted in the holes, so it raises the floor
        np.testing.assert_allclose(found, whole, rtol=0.15)


@pytest.mark.parametrize("shape", [(12, 12), (3, 200)])
def test_a_small_patch_has_the_right_level_on_average(shape, rng):
    p = fl.Samples.from_rows(rng.normal(size=(20, *shape))).interpolate(smooth="auto")
    assert p.noise.mean() == pytest.approx(1, rel=0.1)


def test_a_dead_cluster_adds_no_long_waves(rng):
    points = disc(32)
    values = rng.normal(size=(12, len(points)))
    values[:, np.hypot(*(points - 3).T) < 8] = np.nan
    rings = fl.Samples.from_points(points, values).spectrum().radial(12)[1]
    np.testing.assert_allclose(rings.mean(axis=0) * 4 * np.pi**2 / 0.75**0.5, 1, atol=0.3)
