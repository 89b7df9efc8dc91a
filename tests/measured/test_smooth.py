"""Smooth data on patches and on the triangle has no floor of error."""

import dask.array as da
import numpy as np
import pytest
from reference import HEXAGONAL, disc, in_disc, noise, rotation, triangle_quadrature

import fastlattice as fl
from fastlattice._extension.chebyshev import basis_at, chart_around
from fastlattice._extension.orthonormal import ByMoments, ByReflections

VERTICES = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])
CLOSED = np.vstack([VERTICES, np.random.default_rng(0).dirichlet([0.3] * 3, 20_000) @ VERTICES])
FUNCTIONS = {
    "exponential": (lambda x, y: np.exp(x + y / 2), 1e-10),
    "waves": (lambda x, y: np.cos(9 * x + 4 * y) * np.exp(y), 1e-10),
    "bump at a corner": (lambda x, y: 1 / (1 + 9 * (x * x + y * y)), 1e-6),
    "bump in the middle": (lambda x, y: 1 / (1 + 9 * ((x - 0.5) ** 2 + (y - 0.29) ** 2)), 1e-6),
    "logarithm": (lambda x, y: np.log(1.5 + x - y) * np.sin(5 * x * y), 1e-10),
    "short waves": (lambda x, y: np.sin(20 * x) * np.cos(14 * y), 1e-7),
}


def quartic(rng, size):
    terms = rng.normal(size=(5, 5)) * (np.add.outer(range(5), range(5)) <= 4)
    return lambda points: np.polynomial.polynomial.polyval2d(*points.T / size, terms)


@pytest.mark.parametrize("radius", [2.7, 6, 25, 120])
@pytest.mark.parametrize("shape", ["disc", "holed", "strip"])
def test_quartics_are_reproduced(radius, shape, rng):
    points = disc(radius, rotation(0.3) @ [[1, 0.4], [0, 0.9]])
    if radius > 6 and shape != "disc":
        points = points[
            np.hypot(*(points - 3).T) > 7 if shape == "holed" else abs(points[:, 1]) < 6
        ]
    f, targets = quartic(rng, radius), in_disc(rng, radius, 9000)
    errors = fl.griddata(points + 50, f(points), targets + 50) - f(targets)
    assert np.nanmax(np.abs(errors)) < 1e-11 * np.ptp(f(points))


def test_a_patch_keeps_converging(rng):
    def f(points):
        return 1 / (2 + np.sin(points @ [1, 0.7]) * np.cos(points[:, 1]))

    errors, targets = [], in_disc(rng, 1, 9000)
    for n in (10, 20, 40, 80):
        p = fl.Samples.from_points(disc(n) / n, f(disc(n) / n)).interpolate()
        errors.append(np.nanmax(np.abs(p(targets) - f(targets))))
    assert errors[1] < errors[0] / 30 and errors[2] < errors[1] / 10 and errors[3] < 1e-11


def test_faint_noise_is_not_magnified(rng):
    points, targets = disc(40), in_disc(rng, 40, 9000)
    points = points[np.hypot(*(points - 9).T) > 8]
    errors = fl.griddata(
        points, np.exp(points[:, 0] / 30) + 1e-7 * noise(rng, len(points)), targets
    )
    assert np.nanmax(np.abs(errors - np.exp(targets[:, 0] / 30))) < 1e-6


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_triangle(name):
    (f, bound), grid = FUNCTIONS[name], fl.TriangleGrid(96, vertices=VERTICES)
    p = fl.interpolate(grid, grid.sample(f), extension="smooth")
    assert np.abs(p(CLOSED) - f(*CLOSED.T)).max() <= bound
    points, weights = triangle_quadrature(VERTICES, 60)
    assert p.integral() == pytest.approx(f(*points.T) @ weights, abs=bound / 10)
    slope = f(points[:, 0] + 1e-30j, points[:, 1]).imag / 1e-30
    assert np.abs(p.derivative(dx=1)(points) - slope).max() < 1000 * bound
    assert p.derivative(dx=1).integral() == pytest.approx(slope @ weights, abs=10 * bound)


@pytest.mark.parametrize("basis", ["cosine", "sine"])
@pytest.mark.parametrize("lattice", ["hexagon_hexagon", "hexagon_transpose"])
@pytest.mark.parametrize("dtype", "dfD")
def test_every_kind_of_triangle(basis, lattice, dtype, rng):
    grid, f = (
        fl.TriangleGrid(48, basis, lattice, VERTICES[::-1].round(6)),
        FUNCTIONS["exponential"][0],
    )
    values = np.array([grid.sample(f), noise(rng, grid.size)], dtype) * (
        1 + 2j if dtype == "D" else 1
    )
    p, bound = fl.interpolate(grid, values, extension="smooth"), 1e-4 if dtype == "f" else 1e-10
    assert p(CLOSED).dtype == dtype and np.isnan(p([[0.5, -0.01], [np.nan, 0]])).all()
    assert np.abs(p(grid.points) - values).max() < bound
    assert np.abs(p(CLOSED)[0].real - f(*CLOSED.T)).max() < bound
    other = fl.TriangleGrid(7, vertices=grid.vertices)
    assert np.abs(p.resample(other).values[0].real - other.sample(f)).max() < bound
    lazy = fl.interpolate(grid, da.from_array(values, (1, 99)), extension="smooth")
    np.testing.assert_allclose(lazy.mean().compute(), p.mean(), atol=bound)


@pytest.mark.parametrize("length", [4, 12, 60, 400])
@pytest.mark.parametrize("rows", [(0, 1, 2, 3, 4), (0, 1, 2, 6, 7), (0, 4, 5, 6, 10), (0, 1, 5)])
def test_steps_on_a_few_rows_are_not_taken_for_a_polynomial(rows, length):
    i, j = np.meshgrid(rows, np.arange(length), indexing="ij")
    points = np.stack([j + i % 2 / 2, 0.75**0.5 * i], axis=-1).reshape(-1, 2)
    levels = np.indices((2,) * len(rows)).reshape(len(rows), -1).T[1:-1]
    values = np.repeat(levels, length, axis=1).astype(float)
    p = fl.Samples.from_points(points, values, basis=HEXAGONAL).interpolate()
    image = p.raster(np.linspace(0, length, 30), np.linspace(0, 0.75**0.5 * rows[-1], 200))
    assert np.nanmax(np.abs(image - 0.5)) <= 1 + 1e-9


@pytest.mark.parametrize("n", [12, 24])
@pytest.mark.parametrize("basis", ["cosine", "sine"])
@pytest.mark.parametrize("lattice", ["hexagon_hexagon", "hexagon_transpose"])
def test_the_smooth_extension_keeps_what_mirroring_resolves(n, basis, lattice):
    grid, wave = (
        fl.TriangleGrid(n, basis, lattice),
        fl.special.ts if basis == "sine" else fl.special.tc,
    )
    targets = CLOSED[:999] * 2 / 3**0.5

    def fields(points):
        t = fl.to_homogeneous(points)
        return np.array([wave((1, 1, -2), t).real, wave((2, 1, -3), t).imag, points[:, 0] ** 2])

    p = fl.interpolate(grid, fields(grid.points), extension="smooth")
    assert np.abs(p(targets) - fields(targets)).max() < 1e-11


@pytest.mark.parametrize("snap", [True, False])
def test_each_part_is_as_good_as_it_is_alone(snap, rng):
    points, targets = disc(14), in_disc(rng, 13, 999)
    points = points[np.hypot(*(points - 4).T) > 3]
    points = points + (not snap) * in_disc(rng, 0.03, len(points))
    smooth, rough = np.sin(points @ [0.3, 0.2]), noise(rng, len(points))
    both = fl.griddata(points, rough + 1j * smooth, targets, snap=snap)
    for part, alone in (both.real, rough), (both.imag, smooth):
        np.testing.assert_allclose(part, fl.griddata(points, alone, targets, snap=snap), atol=1e-4)


@pytest.mark.parametrize("n", [48, 56, 64])
def test_the_smooth_extension_does_not_stall_on_waves_of_thirty_nodes(n):
    corners = [[0, 0], [1, 0], [0.5, 0.75**0.5]]
    grid, finer = (fl.TriangleGrid(own, vertices=corners) for own in (n, 101))

    def f(x, y):
        return np.cos(9 * x + 4 * y) * np.exp(y)

    p = fl.interpolate(grid, grid.sample(f), extension="smooth")
    assert np.abs(p(finer.points) - finer.sample(f)).max() < 1e-10


ON_THE_TRIANGLE = {
    "front": lambda x, y: np.tanh(6 * (x - y - 0.2)),
    "bump": lambda x, y: np.exp(-30 * ((x - 0.5) ** 2 + (y - 0.3) ** 2)),
    "waves": FUNCTIONS["waves"][0],
    "logarithm": FUNCTIONS["logarithm"][0],
}


@pytest.mark.parametrize("basis", ["cosine", "sine"])
@pytest.mark.parametrize("lattice", ["hexagon_hexagon", "hexagon_transpose"])
def test_a_finer_triangle_is_never_much_worse(basis, lattice):
    """Corners have nodes only for some of these, and the rest must extrapolate to them."""

    def fields(points):
        return np.array([f(*points.T) for f in ON_THE_TRIANGLE.values()])

    errors = []
    for n in (16, 18, 20, 24, 26, 31, 36, 37, 40, 48, 50):
        grid = fl.TriangleGrid(n, basis, lattice, VERTICES)
        p = fl.interpolate(grid, fields(grid.points), extension="smooth")
        errors.append(np.abs(p(CLOSED[:999]) - fields(CLOSED[:999])).max(axis=1))
    assert (errors < 10 * np.minimum.accumulate(errors)).all()
    assert (errors[-1] < [1e-2, 1e-4, 1e-7, 1e-9]).all()


@pytest.mark.parametrize("shape", ["wedge", "needle", "ring", "sparse", "strip"])
def test_the_trend_does_no_harm_to_a_resolved_wave(shape, rng):
    points = disc(30)
    z = points @ [1, 1j] * np.exp(0.4j)
    kept = {
        "wedge": abs(np.angle(z + 25)) < 0.25,
        "needle": abs(np.angle(z + 25)) < 0.09,
        "ring": (abs(z) > 8) & (abs(z) < 22),
        "sparse": (abs(z) < 18) & (rng.random(len(z)) < 0.7),
        "strip": abs(z.imag) < 4,
    }[shape]
    targets = np.vstack([points + in_disc(rng, 0.6, len(points)) for _ in range(4)])
    waves = np.outer([0.05, 0.12, 0.2, 0.3, 0.45, 0.6], [0.6, 0.8])
    samples = fl.Samples.from_points(points[kept], np.cos(waves @ points[kept].T + 1))
    default, sixth = (
        np.nanmax(np.abs(samples.interpolate(order=k)(targets) - np.cos(waves @ targets.T + 1)), 1)
        for k in (None, 6)
    )
    assert (default < 3 * sixth).all()


def test_the_two_orthonormal_bases_agree(rng):
    points = disc(12)
    chart = chart_around(points)
    quick, exact = (kind(chart, points, 7) for kind in (ByMoments, ByReflections))
    values = noise(rng, len(points))
    terms = basis_at(chart, points, 7)
    expected = terms @ np.linalg.lstsq(terms, values)[0]
    for psi in (quick, exact):
        np.testing.assert_allclose(
            psi.at_samples(psi.combine(psi.project(values))), expected, atol=1e-8
        )
        at_samples = psi.at(points, 7)
        np.testing.assert_allclose(at_samples @ at_samples.T / len(points), np.eye(36), atol=1e-7)
