import numpy as np
import pytest
from numpy.polynomial import chebyshev, polynomial
from reference import error, noise, triangle_quadrature

import fastlattice as fl
from fastlattice import special


def in_deltoid(rng, count, spread=1.0):
    t = rng.dirichlet([spread] * 3, count)[:, :2]
    return np.stack(special.to_deltoid(np.column_stack([t, -t.sum(axis=1)])), axis=-1)


def in_domain(rng, grid, count=2500):
    """Points that crowd the edges, corners and cusps, and those corners themselves."""
    if isinstance(grid, fl.DeltoidGrid):
        return np.vstack([grid.vertices, in_deltoid(rng, count, 0.2)])
    low, high = grid.vertices[::2]
    return np.vstack([grid.vertices, low + (high - low) * rng.beta(0.1, 0.1, (count, 2))])


def grid_of_degree(name, degree):
    return fl.DeltoidGrid(degree) if name == "deltoid" else fl.XuGrid(degree + 1, (-0.5, 1.5, 0, 1))


@pytest.mark.parametrize("name", ["square", "deltoid"])
@pytest.mark.parametrize("degree", [1, 2, 3, 6, 7])
@pytest.mark.parametrize("dtype", [float, complex])
def test_polynomials_and_their_derivatives_are_reproduced(name, degree, dtype, rng):
    grid = grid_of_degree(name, degree)
    powers = np.fliplr(np.triu(noise(rng, (degree + 1, degree + 1), dtype)))
    p = fl.interpolate(grid, [grid.sample(lambda x, y: polynomial.polyval2d(x, y, powers))] * 2)
    inside, outside = in_domain(rng, grid), rng.uniform(-1.5, 1.5, (50, 2))
    for dx, dy in ((0, 0), (1, 0), (0, 1), (1, 1)):
        exact = polynomial.polyder(polynomial.polyder(powers, dx), dy, axis=1)
        for points, bound in ((inside, 1e-11), (outside, 1e-7)):
            result = p.derivative(dx, dy)(points)
            assert result.dtype == dtype
            expected = polynomial.polyval2d(*points.T, exact)
            assert np.abs(result[1] - expected).max() < bound * max(np.abs(expected).max(), 1)
    for xs in (np.linspace(0, 1, 70), np.linspace(-1, 1, 70)):
        assert error(p.raster(xs, xs[:40])[0], polynomial.polygrid2d(xs, xs[:40], powers).T) < 1e-8
    assert np.isnan(p([[np.nan, 0], [0, np.inf]])).all()


@pytest.mark.parametrize("n", range(1, 13))
def test_coefficients_and_node_values(n, rng):
    xu, deltoid = fl.XuGrid(n), fl.DeltoidGrid(n)
    assert xu.size == len(xu.points) == n * (n + 1) // 2 + (n + 1) // 2
    assert deltoid.size == (n + 1) * (n + 2) // 2
    k1, k2 = xu.frequencies.T
    x, y = (chebyshev.chebvander(each, n).T for each in xu.points.T)
    m, k = -deltoid.frequencies[:, 2:], deltoid.frequencies[:, :1]
    for grid, basis in (
        (xu, x[k1] * y[k2]),
        (deltoid, special.chebyshev_t(m, k, *deltoid.points.T)),
    ):
        values = noise(rng, grid.size)
        p = fl.interpolate(grid, values)
        assert p.coefficients.dtype == basis.dtype
        assert error(p.coefficients @ basis, values) < 1e-12
        assert error(p(grid.points), values) < 1e-12
        assert error(fl.ifft(grid, fl.fft(grid, values)), values) < 1e-13
        assert error(p.resample(type(grid)(n + 2))(grid.points), values) < 1e-12


@pytest.mark.parametrize(("name", "bound"), [("square", 1e-10), ("deltoid", 1e-9)])
def test_derivatives_of_a_smooth_function_at_edges_and_corners(name, bound, rng):
    grid = grid_of_degree(name, 40)
    p, (x, y) = (
        fl.interpolate(grid, grid.sample(lambda x, y: np.sin(3 * x + 5 * y))),
        in_domain(rng, grid).T,
    )
    assert np.abs(p.derivative(dx=1)(x, y) - 3 * np.cos(3 * x + 5 * y)).max() < bound
    assert np.abs(p.derivative(dy=1)(x, y) - 5 * np.cos(3 * x + 5 * y)).max() < bound


def test_integrals_are_unweighted():
    def f(x, y):
        return np.exp(x + 2 * y)

    xu, deltoid = fl.XuGrid(24, (0, 2, -1, 0)), fl.DeltoidGrid(20)
    exact = (np.e**2 - 1) * (1 - np.e**-2) / 2
    assert fl.interpolate(xu, xu.sample(f)).integral() == pytest.approx(exact, rel=1e-14)
    angles, areas = triangle_quadrature(np.array([[0, 0], [1, 0], [0, 1]]))
    t = np.column_stack([angles, -angles.sum(axis=1)])
    areas = areas * 16 * np.pi**2 / 27 * np.abs(np.sin(np.pi * t).prod(axis=1))
    p = fl.interpolate(deltoid, deltoid.sample(f))
    assert p.integral() == pytest.approx(areas @ f(*special.to_deltoid(t)), rel=1e-13)
    assert p.mean() == pytest.approx(p.integral() / areas.sum(), rel=1e-13)


def test_franke(rng):
    def franke(x, y):
        x, y = 9 * x, 9 * y
        return (
            0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
            + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
            + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
            - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
        )

    grid = fl.XuGrid(80, (0, 1, 0, 1))
    points = np.vstack([in_domain(rng, grid), rng.uniform(0, 1, (5000, 2))])
    assert (
        np.abs(fl.interpolate(grid, grid.sample(franke))(points) - franke(*points.T)).max() < 1e-12
    )


@pytest.mark.parametrize(("n", "published"), [(34, 10.28813), (48, 11.74450), (62, 12.88774)])
def test_lebesgue_constants_of_the_xu_points(n, published):
    assert fl.lebesgue_constant(fl.XuGrid(n)) == pytest.approx(published, abs=1e-5)


def test_lebesgue_constant_of_the_deltoid(rng):
    grid = fl.DeltoidGrid(7)
    searched = np.abs(fl.interpolate(grid, np.eye(grid.size))(in_deltoid(rng, 50_000))).sum(0).max()
    assert searched - 1e-8 <= fl.lebesgue_constant(grid) < 1.002 * searched


@pytest.mark.parametrize("grid", [fl.XuGrid(6), fl.DeltoidGrid(6)])
def test_single_precision_and_plots(grid):
    p = fl.interpolate(grid, grid.sample(np.add).astype("f"))
    assert p(0.1, 0.2).dtype == p.derivative(1)(0.1, 0.2).dtype == p.integral().dtype == np.float32
    assert p.derivative(1)(0.1, 0.2) == pytest.approx(1, abs=1e-4)
    assert np.abs(fl.plot.field(p).images[0].get_array()).max() <= 2.001


@pytest.mark.parametrize(
    "grid", [fl.DeltoidGrid(90), fl.DeltoidGrid(300), fl.XuGrid(900), fl.XuGrid(99, (50, 51, 0, 1))]
)
def test_the_stated_tolerance_holds_at_the_nodes(grid, rng):
    values = noise(rng, grid.size)
    p = fl.interpolate(grid, values)
    assert p.tol / 100 < error(p(grid.points), values) <= p.tol
    with pytest.warns(UserWarning, match="only for smooth data"):
        assert fl.interpolate(grid, values, 1e-12).tol == p.tol
