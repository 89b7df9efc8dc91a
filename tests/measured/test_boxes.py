"""Volumes that are rough or finite, against SciPy, a search of all nodes and exact functions."""

import numpy as np
import pytest
from drawing import for_each
from reference import noise
from scipy.ndimage import map_coordinates

import fastlattice as fl

CELL = np.array([[4, 0, 0.5], [2.5, 3, 0], [-2, -1, 3.0]])


def check(draw):
    rng, periodic, log = draw.rng, draw.chance("periodic", 0.5), draw.chance("log", 0.3)
    shape = draw.note("shape", tuple(rng.integers(1 + (not periodic), 10, 3).tolist()))
    cell = draw.pick("cell", CELL, np.diag([1.0, 2, 9])) * draw.pick("scale", 1, 1e-9)
    steps, origin, dtype = (
        cell / np.array(shape)[:, None],
        cell[0] * rng.normal(),
        draw.pick("dtype", *"dfD"[: 3 - log]),
    )
    values = noise(rng, (*draw.pick("batch", (), (2,)), *shape), dtype)
    values, method = (
        np.exp(values) if log else values,
        draw.pick("method", "linear", "nearest", "spectral"),
    )
    p = fl.Volume(cell, values, "v", origin, periodic).interpolate(
        method=method, log=log, fill_value=-7, workers=draw.pick("workers", 1, 2)
    )
    places = rng.uniform(-0.3, 1.3, (200, 3)) * shape
    inside = periodic | ((places >= 0) & (places <= np.subtract(shape, 1))).all(axis=1)
    found, nodes = p(origin + places @ steps), np.indices(shape).reshape(3, -1).T
    close = {"rtol": 300 * p.tol + 1e-11, "atol": 300 * p.tol + 1e-11}
    assert found.dtype == dtype and (found[..., ~inside] == -7).all()
    assert np.isnan(p([[np.nan, 0, 0], [0, np.inf, 0]])).all()
    np.testing.assert_allclose(p(origin + nodes @ steps).reshape(values.shape), values, **close)
    frame, last = values.reshape(-1, *shape)[-1], found.reshape(-1, 200)[-1, inside]
    if method == "linear":
        expected = map_coordinates(
            np.log(frame) if log else frame, places[inside].T, order=1, mode="grid-wrap"
        )
        np.testing.assert_allclose(last, np.exp(expected) if log else expected, **close)
    if method == "nearest":
        images = np.indices([7 if periodic else 1] * 3).reshape(3, -1).T - 3 * periodic
        every = (nodes + images[:, None] * shape).reshape(-1, 3) @ steps
        chosen = [
            ((every - own) ** 2).sum(axis=1).argmin() % len(nodes)
            for own in (places[inside] @ steps)[:12]
        ]
        np.testing.assert_array_equal(last[:12], frame.ravel()[chosen])
    axes = [np.sort(own[:k]) for own, k in zip((origin + places @ steps).T, (5, 6, 7), strict=True)]
    np.testing.assert_allclose(
        p.raster(*axes), p(*np.meshgrid(*axes[::-1], indexing="ij")[::-1]), **close
    )
    plane = p.section(origin, steps[0], steps[2])(places[:, 0], places[:, 2])
    np.testing.assert_allclose(plane, p(origin + places * [1, 0, 1] @ steps), **close)


@pytest.mark.filterwarnings("ignore:.*rings")
@pytest.mark.draws(60, 5000)
def test_all_options(seeds):
    for_each(seeds, check)


@pytest.mark.filterwarnings("error::UserWarning")
def test_waves_are_right_up_to_the_corners(rng):
    ways = np.vstack([np.eye(3)[:1], [[1, 1, 0], [1, 1, 1]], rng.normal(size=(5, 3))])
    waves = 2 * np.pi / 12 * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    points, nodes = 47 * rng.beta(0.3, 0.3, (20_000, 3)), np.moveaxis(np.indices((48,) * 3), 0, -1)
    for wave, phase in zip(waves, rng.uniform(0, 7, len(waves)), strict=True):
        p = fl.Volume(
            48 * np.eye(3), 5 + np.cos(nodes @ wave + phase), "wave", periodic=False
        ).interpolate()
        assert np.abs(p(points) - 5 - np.cos(points @ wave + phase)).max() < 2e-4
    slopes = -np.sin(points @ wave + phase)
    assert np.abs(p.derivative(dy=1)(points) - wave[1] * slopes).max() < 2e-3
    plane = p.section([0, 0, points[0, 2]], [1, 0, 0], [0, 1, 0]).derivative(dx=1)
    assert plane(*points[0, :2]) == pytest.approx(wave[0] * slopes[0], abs=2e-3)


@pytest.mark.filterwarnings("ignore:.*rings")
def test_a_bridge_does_not_magnify_noise(rng):
    p = fl.Volume(20 * np.eye(3), rng.random((20,) * 3), "noise", periodic=False).interpolate()
    assert np.abs(p(19 * rng.beta(0.3, 0.3, (20_000, 3))) - 0.5).max() < 1.5


@pytest.mark.parametrize("periodic", [True, False])
def test_ringing_draws_a_warning_and_the_logarithm_cures_it(periodic):
    radii = np.linalg.norm(np.indices((24,) * 3) - 12, axis=0)
    volume = fl.Volume(np.eye(3), 1 + 1e6 * np.exp(-6 * radii), "core", periodic=periodic)
    with pytest.warns(UserWarning, match="rings.*linear.*log"):
        assert volume.interpolate()(np.linspace(0, 0.9, 99), 0.5, 0.5).min() < 0
    assert (
        volume.interpolate(log=True, method="linear")(np.linspace(0, 0.9, 99), 0.5, 0.5).min() >= 1
    )
    with pytest.raises(ValueError, match="positive"):
        fl.Volume(np.eye(3), radii, "r").interpolate(log=True)
    with pytest.raises(ValueError, match="derivatives"):
        volume.interpolate(method="linear").derivative(dx=1)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "name",
    ["Li_bcc_spin_CHGCAR.gz", "NaCl_fcc_CHGCAR.gz", "graphene_CHGCAR", "cp2k_triclinic.cube.gz"],
)
def test_smooth_densities_are_quiet(name, real_file):
    volume = fl.read_volume(real_file(name))
    assert volume.periodic and volume.atoms.numbers.all()
    assert volume.interpolate().mean() == pytest.approx(volume.values.mean())


@pytest.mark.parametrize("slope", [np.array([0.1, 0.05, -0.03]), np.array([1j, 2, 0])])
def test_a_box_reproduces_a_plane_and_its_derivatives(slope, rng):
    shape, origin = (9, 24, 2), np.array([5, -3, 1])
    steps = CELL / np.array(shape)[:, None]
    nodes = origin + np.moveaxis(np.indices(shape), 0, -1) @ steps
    p = fl.Volume(CELL, [nodes @ slope, 7 - nodes @ slope], "ramp", origin, False).interpolate()
    points = origin + rng.uniform(0, np.subtract(shape, 1), (99, 3)) @ steps
    np.testing.assert_allclose(p(points), [points @ slope, 7 - points @ slope], atol=1e-12)
    np.testing.assert_allclose(p.derivative(dy=1)(points[0]), [slope[1], -slope[1]], atol=1e-11)
    np.testing.assert_allclose(p.derivative(dx=1).derivative(dz=1)(points), 0, atol=1e-10)
    along = p.section(origin, steps[0], steps[1]).derivative(dy=1)(1.5, 2.5)
    assert along[0] == pytest.approx(steps[1] @ slope)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_corner_of_the_bridge_draws_no_warning():
    i, j, k = np.indices((56, 56, 56))
    values = np.sin(i / 9) * np.cos(j / 11) + 0.5 * np.cos(k / 8)
    values[1, 1, 30] += 1e-4
    p = fl.Volume(56 * np.eye(3), values, "smooth", periodic=False).interpolate()
    assert p(1, 1, 30) == pytest.approx(values[1, 1, 30])


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("options", [{}, {"log": True}, {"method": "linear"}])
def test_every_interpolant_of_a_volume_has_its_origin(periodic, options):
    p = fl.Volume(CELL, np.ones((3, 4, 5)), "v", [1, 2, 3], periodic).interpolate(**options)
    assert p.origin.tolist() == [1, 2, 3] and not p.origin.flags.writeable
    assert p.section(p.origin, *CELL[:2]).origin.tolist() == [0, 0]


@pytest.mark.parametrize("slope", [0, 0.1, 30])
def test_a_slope_does_not_hide_a_step(slope):
    i, j, _ = np.indices((24,) * 3)
    volume = fl.Volume(24 * np.eye(3), (i > 11) + slope * j, "step", periodic=False)
    with pytest.warns(UserWarning, match="rings"):
        volume.interpolate()
