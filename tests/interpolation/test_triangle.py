import itertools
import pickle

import dask.array
import numpy as np
import pytest
from matplotlib.figure import Figure
from reference import error, noise, rotation, triangle_quadrature

import fastlattice as fl
from fastlattice import special

KINDS = list(itertools.product(["cosine", "sine"], ["hexagon_hexagon", "hexagon_transpose"]))
FUNCTION = {"cosine": special.tc, "sine": special.ts}
VERTICES = np.array([[0, 0], [0.5, 0.75**0.5], [1, 0]]) @ rotation(0.7) * 3 + [5, -2]


def inside(rng, grid, count=2500):
    return rng.dirichlet([1, 1, 1], count) @ grid.vertices


def paper_weight(n, k, lattice):
    """The number of a frequency's images, times its share of the closed cell."""
    k1, k2, k3 = k
    sides = [k1, k2, -k3] if lattice == "hexagon_hexagon" else [k1 - k3, k2 - k3]
    images = 1 if k1 == k2 == 0 else 3 if k1 * k2 == 0 else 6
    return images / (1 + sides.count(n)) if max(sides) <= n else 0


@pytest.mark.parametrize(("basis", "lattice"), KINDS)
@pytest.mark.parametrize("n", [3, 4, 5, 6, 7, 8, 12])
def test_matches_the_papers_corrected_sums(basis, lattice, n, rng):
    grid, low = fl.TriangleGrid(n, basis, lattice), int(basis == "sine")
    step = 3 if lattice == "hexagon_transpose" else 1
    wedge = [(a, b, -a - b) for a in range(low, n + 1) for b in range(low, n + 1 - a)]
    nodes = np.rint(n * fl.to_homogeneous(grid.points)).astype(int)
    assert sorted(map(tuple, nodes)) == [
        j for j in wedge if (j[0] - j[1]) % step == 0 and j[2] >= low - n
    ]

    edges = (nodes[:, :2] == 0).sum(axis=1) + (nodes[:, 2] == -n)
    node_weights = np.array([6, 3, 1])[edges] * step / (3 * n * n)
    weights, k = np.array([paper_weight(n, k, lattice) for k in wedge]), np.array(wedge)[:, None]
    points = inside(rng, grid)
    t = fl.to_homogeneous(points)
    lagrange = (FUNCTION[basis](k, nodes / n).conj().T * weights) @ FUNCTION[basis](k, t)
    lagrange *= node_weights[:, None]
    assert error(special.lagrange(n, nodes[:, None], t, basis, lattice), lagrange) < 1e-12
    for dtype in (float, complex):
        values = noise(rng, (2, grid.size), dtype)
        p = fl.interpolate(grid, values)
        assert p(points).dtype == dtype
        assert error(p(points), values @ lagrange) < 1e-12
        assert error(p(grid.points), values) < 1e-12


@pytest.mark.parametrize(("basis", "lattice"), KINDS)
@pytest.mark.parametrize("n", [3, 4, 5, 6, 13, 14, 15, 37])
def test_transforms(basis, lattice, n, rng):
    grid = fl.TriangleGrid(n, basis, lattice)
    matrix = FUNCTION[basis](grid.frequencies[:, None], fl.to_homogeneous(grid.points))
    for dtype, bound in (("d", 1e-13), ("D", 1e-13), ("f", 1e-6), ("F", 1e-6)):
        values = noise(rng, (3, grid.size), dtype)
        coefficients = fl.fft(grid, values, "forward")
        assert coefficients.dtype == dtype.upper()
        assert error(coefficients @ matrix, values) < bound
        assert error(fl.ifft(grid, fl.fft(grid, values)), values) < bound
    arbitrary, real = noise(rng, len(matrix), complex), noise(rng, grid.size)
    assert error(fl.ifft(grid, arbitrary, "forward"), arbitrary @ matrix) < 1e-13
    back = fl.irfft(grid, fl.rfft(grid, real, "ortho"), "ortho")
    assert back.dtype == float
    assert error(back, real) < 1e-13


@pytest.mark.parametrize(("basis", "lattice"), KINDS)
def test_large_transform(basis, lattice, rng):
    grid = fl.TriangleGrid(502, basis, lattice)
    values = noise(rng, grid.size)
    coefficients = fl.fft(grid, values, "forward", workers=3)
    assert error(fl.ifft(grid, coefficients, "forward", workers=3), values) < 1e-13
    t = fl.to_homogeneous(grid.points[1234])
    assert coefficients @ FUNCTION[basis](grid.frequencies, t) == pytest.approx(
        values[1234], abs=1e-11
    )


@pytest.mark.parametrize(("basis", "lattice"), KINDS)
@pytest.mark.parametrize("n", [1, 2])
def test_the_smallest_grids(basis, lattice, n):
    grid = fl.TriangleGrid(n, basis, lattice)
    values = np.arange(1.0, grid.size + 1)
    p = fl.interpolate(grid, values)
    np.testing.assert_allclose(p(grid.points), values)
    np.testing.assert_allclose(fl.ifft(grid, p.coefficients, "forward"), values)
    assert np.isfinite(p(0.5, 0.2)) and (grid.size or p(0.5, 0.2) == 0)


def test_node_counts():
    sizes = [fl.TriangleGrid(n, lattice="hexagon_transpose").size for n in (3, 6, 9, 12)]
    assert sizes == [4, 10, 19, 31]


@pytest.mark.parametrize(("basis", "lattice"), KINDS)
def test_any_triangle_with_derivatives_and_integral(basis, lattice, rng):
    grid, reference = (fl.TriangleGrid(9, basis, lattice, v) for v in (VERTICES, None))
    values, weights = noise(rng, grid.size), rng.dirichlet([1, 1, 1], 50)
    p, points = fl.interpolate(grid, values), weights @ VERTICES
    assert error(p(points), fl.interpolate(reference, values)(weights @ reference.vertices)) < 1e-12
    for order, step in (((1, 0), [1e-5, 0]), ((0, 1), [0, 1e-5])):
        assert (
            error(p.derivative(*order)(points), (p(points + step) - p(points - step)) / 2e-5) < 1e-7
        )
    nodes, areas = triangle_quadrature(VERTICES)
    for q in (p, p.derivative(1, 0), p.derivative(1, 1)):
        assert q.integral() == pytest.approx(q(nodes) @ areas, abs=1e-10)
        assert error(pickle.loads(pickle.dumps(q)).values, q(grid.points)) < 1e-12
    assert p.mean() == pytest.approx(p.integral() / areas.sum())


@pytest.mark.parametrize(("basis", "lattice"), KINDS)
def test_convergence(basis, lattice, rng):
    def symmetric(x, y):
        t = fl.to_homogeneous(np.stack([x, y], axis=-1))
        return np.exp(2 * special.tc((0, 1, -1), t).real) * FUNCTION[basis]((1, 1, -2), t).real

    points = inside(rng, fl.TriangleGrid(1))

    def worst(f, n):
        grid = fl.TriangleGrid(n, basis, lattice)
        return np.abs(fl.interpolate(grid, grid.sample(f))(points) - f(*points.T)).max()

    assert worst(symmetric, 36) < 1e-12 < worst(symmetric, 12) < 1e-2
    if basis == "cosine":  # the even extension of a general function has a crease
        assert 1.6 < worst(np.add, 24) / worst(np.add, 48) < 2.4


@pytest.mark.parametrize("n", [3, 4, 5, 6])
@pytest.mark.parametrize("lattice", ["hexagon_hexagon", "hexagon_transpose"])
def test_the_closed_operator(lattice, n, rng):
    grid = getattr(fl, lattice)(n)
    values, points = noise(rng, (2, len(grid.closed_points))), rng.normal(size=(30, 2))
    cardinals = special.cardinal(
        n, fl.to_homogeneous(points - grid.closed_points[:, None]), lattice
    )
    assert error(fl.interpolate_closed(grid, values)(points), values @ cardinals) < 1e-12


@pytest.mark.parametrize(
    "grid",
    [
        fl.hexagon_transpose(7),
        fl.hexagon_hexagon(4),
        fl.rhombus_square(3),
        *(fl.TriangleGrid(n, *kind) for kind in KINDS for n in (7, 9)),
    ],
)
def test_lebesgue_constant_against_a_dense_search(grid, rng):
    points = rng.dirichlet([0.5] * 3, 100_000) @ grid.vertices[:3]
    lagrange = fl.interpolate(grid, np.eye(grid.size).reshape(-1, *grid.shape))
    searched = np.abs(lagrange(points)).sum(axis=0).max()
    assert searched - 1e-8 <= fl.lebesgue_constant(grid) < searched * 1.002


def test_lebesgue_constant_of_a_product_grid():
    one_dimension = np.mean(1 / np.sin((2 * np.arange(15) + 1) * np.pi / 30))
    grid = fl.Grid.from_cell(np.eye(2), (15, 15))
    assert fl.lebesgue_constant(grid) == pytest.approx(one_dimension**2, rel=1e-9)


@pytest.mark.parametrize("grid", [fl.hexagon_hexagon(4), fl.TriangleGrid(6, vertices=VERTICES)])
def test_plots_show_what_they_are_given(grid):
    first, second, third = Figure().subplots(1, 3)
    dots = fl.plot.nodes(grid, first).collections[0].get_offsets()
    np.testing.assert_array_equal(dots, grid.points.reshape(-1, 2))
    dots = fl.plot.frequencies(grid, second).collections[0].get_offsets()
    np.testing.assert_allclose(dots, grid.wavevectors.reshape(-1, 2), atol=1e-12)
    image = fl.plot.field(fl.interpolate(grid, np.full(grid.shape, 7.0)), third).images[0]
    np.testing.assert_allclose(image.get_array().compressed(), 7)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_derivative_is_outside_the_basis(lazy, rng, recwarn):
    grid, finer = fl.TriangleGrid(9, "sine"), fl.TriangleGrid(12, "sine")
    values = noise(rng, grid.size)
    p = fl.interpolate(grid, dask.array.from_array(values) if lazy else values)
    assert p.derivative().resample(finer).coefficients.shape == (finer.size,)
    assert not recwarn
    for use in (lambda q: q.resample(finer), lambda q: q.coefficients):
        with pytest.warns(UserWarning, match="not exact") as caught:
            use(p.derivative(dy=1))
        assert caught[0].filename == __file__
