import pickle

import numpy as np
import pytest
from hypothesis import given
from reference import (
    H2,
    NAMED,
    closed_waves,
    direct_dft,
    direct_interpolant,
    error,
    grids,
    noise,
    rotation,
)

import fastlattice as fl

MANY = 2500  # more points than are ever summed directly


@pytest.mark.parametrize("case", NAMED)
@pytest.mark.parametrize("n", [1, 2, 3, 6, 11])
@pytest.mark.parametrize("dtype", [float, complex])
def test_both_routes_match_the_direct_sum(case, n, dtype, rng):
    grid = case(n)
    values, points = noise(rng, (2, *grid.shape), dtype), rng.uniform(-3, 3, (MANY, 2))
    p, expected = fl.interpolate(grid, values), direct_interpolant(grid, values, points)
    assert p(points).dtype == p(points[:5]).dtype == dtype
    assert error(p(points), expected) < 1e-12
    assert error(p(points[:5]), expected[:, :5]) < 1e-12
    assert error(p(grid.points), values) < 1e-12


@given(grids())
def test_random_pairs(grid):
    rng = np.random.default_rng(0)
    for dtype in (float, complex):
        values, points = noise(rng, grid.shape, dtype), rng.uniform(-1, 1, (MANY, 2))
        p = fl.interpolate(grid, values)
        result = p(np.vstack([points, grid.points.reshape(-1, 2)]))
        assert error(result[MANY:], values.ravel()) < 1e-12
        assert error(result[:100], p(points[:100])) < 1e-12
        assert error(p.derivative().values, values) < 1e-13


@pytest.mark.parametrize("tol", [10.0**-digits for digits in range(1, 14)])
@pytest.mark.parametrize("grid", [fl.hexagon_transpose(48), fl.square_square(16)])
def test_tol_holds_for_the_hardest_wave(tol, grid, rng):
    waves = grid.wavevectors.reshape(-1, 2)
    corner, points = waves[np.hypot(*waves.T).argmax()], rng.uniform(-1, 1, (MANY, 2))
    p = fl.interpolate(grid, np.exp(1j * grid.points @ corner), tol, symmetric=False)
    assert error(p(points), np.exp(1j * points @ corner)) < tol


@pytest.mark.parametrize(("dtype", "tol"), [("f", None), ("f", 1e-4), ("F", None), ("d", 1e-6)])
def test_single_precision(dtype, tol, rng):
    grid = fl.hexagon_transpose(300)
    values = noise(rng, grid.shape, dtype)
    p = fl.interpolate(grid, values, tol)
    assert p(grid.points).dtype == p.derivative(1)(0, 0).dtype == p.mean().dtype == dtype
    assert error(p(grid.points), values) < p.tol


@pytest.mark.parametrize("scale", [1e-150, 1e150, 0.0])
def test_any_magnitude_at_loose_tolerance(scale, rng):
    grid = fl.hexagon_transpose(60)
    values = noise(rng, grid.shape)
    result = fl.interpolate(grid, scale * values, 1e-5)(grid.points)
    np.testing.assert_allclose(result, scale * values, rtol=0, atol=1e-5 * scale)


@pytest.mark.parametrize("workers", [1, 3])
def test_many_rounds_of_sorting_and_threads(workers, rng):
    grid = fl.hexagon_hexagon(150)
    values = noise(rng, (2, *grid.shape))
    # Half of the points crowd into one tile.
    chosen = np.append(rng.integers(grid.size, size=200_000), rng.integers(3, size=200_000))
    result = fl.interpolate(grid, values)(grid.points.reshape(-1, 2)[chosen], workers=workers)
    assert error(result, values.reshape(2, -1)[:, chosen]) < 1e-12


def test_half_open_interpolant_is_the_papers(rng):
    grid = fl.hexagon_transpose(6)
    values, points = noise(rng, grid.shape), rng.normal(size=(MANY, 2))
    expected = (
        np.exp(1j * points @ grid.wavevectors.reshape(-1, 2).T) @ direct_dft(grid, values).ravel()
    )
    assert error(fl.interpolate(grid, values, symmetric=False)(points), expected / 36) < 1e-12


@pytest.mark.parametrize("case", NAMED[4:])
@pytest.mark.parametrize("n", [6, 7, 8])
def test_commutes_with_a_sixth_turn(case, n, rng):
    grid, turn = case(n), rotation(np.pi / 3)
    values, points = noise(rng, grid.shape), rng.normal(size=(MANY, 2))
    turned = fl.interpolate(grid, values[grid.locate(grid.points @ turn)])
    assert error(turned(points), fl.interpolate(grid, values)(points @ turn)) < 1e-12


@pytest.mark.parametrize(
    ("coarse", "fine"),
    [
        (fl.hexagon_transpose(6), fl.hexagon_transpose(7)),
        (fl.hexagon_transpose(6), fl.hexagon_hexagon(5)),
        (fl.hexagon_hexagon(3), fl.hexagon_transpose(9)),
        (fl.square_square(3), fl.square_rhombus(7)),
        (fl.square_square(2), fl.Grid.from_cell([[1, 1], [0, -1]], (15, 11))),
    ],
)
def test_every_mode_survives_resampling(coarse, fine, rng):
    _, waves, _ = closed_waves(coarse)
    points = rng.normal(size=(20, 2))
    modes = np.exp(1j * np.einsum("kx,rcx->krc", waves, coarse.points))
    for values in (modes, modes.real + modes.imag):
        p = fl.interpolate(coarse, values)
        up = p.resample(fine)
        assert up.values.dtype == values.dtype
        assert error(up(points), direct_interpolant(coarse, values, points)) < 1e-12
        assert error(up.resample(coarse).values, values) < 1e-13


@pytest.mark.parametrize(
    "grid",
    [
        fl.hexagon_transpose(12),
        fl.hexagon_hexagon(7),
        fl.Grid(H2, 4 * np.eye(2)),
        fl.Grid.from_cell(rotation(0.4), (9, 12)),
    ],
)
@pytest.mark.parametrize("dtype", [float, complex])
def test_raster(grid, dtype, rng):
    values = noise(rng, (2, *grid.shape), dtype)
    p = fl.interpolate(grid, values)
    for shape in ((40, 300), (3, 4), (2, 1500), (1500, 2)):
        ys, xs = (rng.uniform(-2, 2, count) for count in shape)
        expected = direct_interpolant(grid, values, np.stack(np.meshgrid(xs, ys), axis=-1))
        assert error(p.raster(xs, ys), expected) < 1e-12


@pytest.mark.parametrize("order", [(1, 0), (0, 1), (2, 1)])
def test_derivatives(order, rng):
    grid = fl.hexagon_hexagon(6)
    values, points = noise(rng, grid.shape), rng.normal(size=(MANY, 2))
    slope = fl.interpolate(grid, values).derivative(*order)
    assert error(slope(points), direct_interpolant(grid, values, points, *order)) < 1e-12
    assert error(slope.values, direct_interpolant(grid, values, grid.points, *order)) < 1e-12


def test_mean_integral_and_coefficients():
    grid = fl.hexagon_transpose(60)
    p = fl.interpolate(grid, grid.sample(lambda x, y: np.exp(np.cos(2 * np.pi * y))))
    assert p.mean() == pytest.approx(np.i0(1), rel=1e-14)
    assert p.integral() == pytest.approx(12**0.5 * np.i0(1), rel=1e-14)
    assert error(p.coefficients, fl.fft(grid, p.values) / grid.size) < 1e-15


def test_shapes_types_and_out(rng):
    grid = fl.hexagon_transpose(9)
    values = noise(rng, (3, *grid.shape))
    p = fl.interpolate(grid, values)
    values[:] = 0
    x, y = rng.normal(size=1100).astype("f"), rng.normal(size=(1000, 1))
    expected = p.raster(x, y[:, 0])
    assert np.abs(expected).max() > 1
    assert error(p(x, y), expected) < 1e-12
    assert p(0.1, 0.2).shape == (3,)
    assert p(np.empty((0, 2))).shape == (3, 0)
    out = np.empty((1100, 3)).T
    assert p(x, y[0], out=out) is out
    assert error(out, expected[:, 0]) < 1e-12
    single, x = fl.interpolate(grid, p.values[0]), np.tile(x, 3).astype(float)
    assert error(single(x, y[0], out=x), np.tile(expected[0, 0], 3)) < 1e-12


def test_pickles_without_its_fine_grid(rng):
    grid = fl.hexagon_transpose(64)
    p = fl.interpolate(grid, noise(rng, grid.shape))
    for q in (p, p.derivative(1)):
        expected = q(grid.points)
        assert len(pickle.dumps(q)) < 1.1 * p.values.nbytes + 1000
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(q))(grid.points), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g, p: fl.interpolate(g, p.values, tol=1e-17), "unreachable"),
        (lambda g, p: fl.interpolate(g, p.values.astype("f"), tol=1e-12), "double precision"),
        (lambda g, p: fl.interpolate(g, p.values, tol=np.nan), "tol"),
        (lambda g, p: fl.interpolate(g, np.ones(16)), "shape"),
        (lambda g, p: fl.interpolate(p.values, g), "grid"),
        (lambda g, p: p(np.ones((2, 3))), r"\(\.\.\., 2\)"),
        (lambda g, p: p(np.ones(3), np.ones(4)), "raster"),
        (lambda g, p: p(1j, 0), "real"),
        (lambda g, p: p.raster(np.ones((2, 2)), [1]), "1-D"),
        (lambda g, p: p.raster(np.ones(10**6), np.ones(10**6)), "GiB"),
        (lambda g, p: p.derivative(-1), "dx"),
        (lambda g, p: p.resample(fl.square_square(4)), "same period"),
    ],
)
def test_bad_input(call, message):
    grid = fl.hexagon_transpose(4)
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        call(grid, fl.interpolate(grid, np.ones((4, 4))))


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1.5e-5])
@pytest.mark.parametrize("grid", [fl.square_square(32), fl.hexagon_transpose(96), fl.XuGrid(24)])
def test_a_band_that_fills_two_thirds_of_its_fine_grid(grid, tol, rng):
    values = noise(rng, grid.shape, complex)
    assert error(fl.interpolate(grid, values, tol)(grid.points), values) <= tol
