"""Poisson's equation with boundary values."""

import pickle

import numpy as np
import pytest
from drawing import for_each
from reference import rotation

import fastlattice as fl

VERTICES = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])


def hexagon(n, case=fl.hexagon_transpose):
    """The regular hexagon of side 1."""
    unit = case(n)
    side = np.hypot(*unit.vertices[0])
    return fl.Grid(unit.A / side, unit.B * side)


def within(grid, rng, count=5000):
    return np.vstack(
        [grid.vertices, rng.dirichlet([0.15] * len(grid.vertices), count) @ grid.vertices]
    )


def u(x, y):
    return np.exp(x - y / 2) * np.sin(3 * x + 2 * y + 1) + x**3 * y


def f(x, y):
    phase = 3 * x + 2 * y + 1
    return np.exp(x - y / 2) * (11.75 * np.sin(phase) - 4 * np.cos(phase)) - 6 * x * y


GRIDS = {
    "triangle": fl.TriangleGrid(96, vertices=VERTICES),
    "sine triangle": fl.TriangleGrid(96, "sine", vertices=VERTICES),
    "hexagon": hexagon(96),
    "other hexagon": hexagon(96, fl.hexagon_hexagon),
    "rectangle": fl.Grid.from_cell([[3, 0], [0, 0.7]], (192, 48)),
    "oblique cell": fl.Grid.from_cell([[2, 0.1], [0.3, 1.4]], (96, 80)),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("given", ["function", "values"])
@pytest.mark.parametrize("name", GRIDS)
def test_a_manufactured_solution(name, given, rng):
    grid = GRIDS[name]
    p = fl.solve.poisson(grid, f if given == "function" else grid.sample(f), boundary=u)
    x, y = within(grid, rng).T
    assert np.abs(p(x, y) - u(x, y)).max() < 1e-9 and p.boundary_residual < 1e-9
    assert np.abs(p.values - grid.sample(u)).max() < 1e-9
    away = np.hypot(x - grid.vertices[:, :1], y - grid.vertices[:, 1:]).min(axis=0) > 0.05
    for dx, dy in ((1, 0), (0, 1)):
        slope = u(x + 1e-30j * dx, y + 1e-30j * dy).imag / 1e-30
        assert np.abs(p.derivative(dx, dy)(x, y) - slope)[away].max() < 1e-7


@pytest.mark.parametrize("one", [1.0, lambda x, y: 1 + 0 * x, "values"])
def test_torsion(one):
    for grid, constant in (
        (fl.TriangleGrid(48, vertices=VERTICES), 3**0.5 / 80),
        (hexagon(48), 1.03545894964128),
    ):
        p = fl.solve.poisson(grid, np.ones(grid.shape) if one == "values" else one, boundary=0)
        assert 4 * p.integral() == pytest.approx(constant, rel=1e-9)
        laplacian = p.derivative(dx=2).integral() + p.derivative(dy=2).integral()
        assert laplacian == pytest.approx(-grid.area, rel=1e-6)
    assert p(0, 0) == pytest.approx(0.20239407, abs=1e-8)
    assert np.isnan(p.raster([-2, 0, 2], [0, 2])).sum() == 5


def test_neither_function_need_be_defined_outside():
    def inside(x, y):
        assert (y >= 0).all() and (y <= 3**0.5 * np.minimum(x, 1 - x)).all()
        return x

    assert (
        fl.solve.poisson(fl.TriangleGrid(20, vertices=VERTICES), inside, boundary=inside).mean()
        > 0.5
    )


@pytest.mark.parametrize("compare", [np.greater_equal, np.equal])
@pytest.mark.parametrize(
    ("grid", "axis", "sign", "level"),
    [
        (fl.Grid.from_cell(np.eye(2), (16, 16)), 1, 1, 0.5),
        (fl.Grid.from_cell(0.3 * np.eye(2), (15, 15)), 0, -1, 0.15),
        (fl.hexagon_transpose(12), 1, -1, 1.0),
        (fl.TriangleGrid(12, vertices=VERTICES), 1, -1, 0.0),
        (fl.TriangleGrid(12, vertices=np.add(VERTICES, [7.1, 0.3])), 1, -1, -0.3),
    ],
)
def test_a_side_along_an_axis_can_be_chosen_by_comparison(grid, axis, sign, level, compare):
    """By symmetry, the centre of a regular polygon gets an equal share of each side's value."""
    with pytest.warns(UserWarning, match="misses the boundary values") as caught:
        u = fl.solve.poisson(grid, 0, boundary=lambda *x: compare(sign * x[axis], level))
    assert len(caught) == 1
    assert u(*grid.vertices.mean(axis=0)) == pytest.approx(1 / len(grid.vertices), abs=1e-8)


@pytest.mark.parametrize(
    ("grid", "g"),
    [
        (fl.rhombus_rhombus(6), lambda x, y: x + y >= 1),
        (fl.TriangleGrid(12, vertices=VERTICES), lambda x, y: np.where(y >= 3**0.5 * x, 2, x)),
        (fl.TriangleGrid(12, vertices=VERTICES), lambda x, y: y == 3**0.5 * x),
        (fl.square_square(6), lambda x, y: (y > 0.5) * np.cos(np.pi * x)),
    ],
)
def test_a_comparison_that_rounding_defeats_is_reported(grid, g):
    with pytest.warns(UserWarning, match="jump within rounding of the side"):
        fl.solve.poisson(grid, 0, boundary=g)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "g",
    [
        lambda x, y: np.where(abs(x) + abs(y) <= 1, 2 + x, 0),
        lambda x, y: 2 + x + 0 * np.sqrt(1 - abs(x) - abs(y)),
        lambda x, y: 2 + x + np.sin(np.pi * (x + y)) * np.sin(np.pi * (x - y)),
    ],
)
def test_what_lies_outside_is_no_jump(g):
    assert fl.solve.poisson(fl.rhombus_rhombus(6), 0, boundary=g)(0, 0) == pytest.approx(2)


def test_a_jump_is_reported():
    with pytest.warns(UserWarning, match="misses the boundary values"):
        p = fl.solve.poisson(hexagon(24), 0, boundary=lambda x, y: x + y / 3 > 0.1)
    assert p.boundary_residual > 0.1


def on_the_boundary(grid, count=4000):
    steps = np.linspace(0, 1, count)[:, None, None]
    return (grid.vertices + steps * (np.roll(grid.vertices, 1, 0) - grid.vertices)).reshape(-1, 2)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("along", [0.37, 0.01])
@pytest.mark.parametrize("grid", [fl.TriangleGrid(500, vertices=VERTICES), hexagon(800)])
def test_a_bump_is_resolved_wherever_it_is(grid, along):
    place = grid.vertices[0] + along * (grid.vertices[1] - grid.vertices[0])

    def bump(x, y):
        return np.exp(-((x - place[0]) ** 2 + (y - place[1]) ** 2) / 0.02**2)

    p, points = fl.solve.poisson(grid, 0, boundary=bump), on_the_boundary(grid)
    assert np.abs(p(points) - bump(*points.T)).max() < 1e-10
    # So many points are taken in groups, with the far poles of each as one series.
    inside = within(grid, np.random.default_rng(0), 70_000)
    for q in p, p.derivative(dx=2):
        alone = np.concatenate([q(part) for part in np.split(inside[6:2006], 20)])
        assert np.allclose(q(inside)[6:2006], alone, atol=1e-10 if q is p else 1e-3, rtol=1e-4)


def check_the_residual(draw):
    grid = draw.pick("grid", fl.TriangleGrid(40, vertices=VERTICES), hexagon(70))
    points, width = on_the_boundary(grid), draw.pick("spacings", 1, 2, 5) / 40
    place = points[draw.rng.integers(len(points))]
    shape = draw.pick("shape", lambda r: 1.0 * (r < 0.5), lambda r: 16.0 ** -(r * r), np.sinc)

    def g(x, y):
        return shape(np.hypot(x - place[0], y - place[1]) / width)

    p = fl.solve.poisson(grid, 0, boundary=g)
    assert np.abs(p(points) - g(*points.T)).max() <= 2 * p.boundary_residual + 1e-11


@pytest.mark.filterwarnings("ignore:the solution misses")
@pytest.mark.draws(10, 500)
def test_the_residual_sees_narrow_features(seeds):
    for_each(seeds, check_the_residual)


def test_the_solution_is_linear_in_a_resolved_source(rng):
    grid, sources = hexagon(256), [f, lambda x, y: np.cos(30 * x) * np.sin(20 * y)]
    a, b, both = (
        fl.solve.poisson(grid, own, boundary=0)
        for own in (*sources, lambda x, y: sum(own(x, y) for own in sources))
    )
    points = within(grid, rng)
    assert np.abs(a(points) + b(points) - both(points)).max() < 1e-8


def check(draw):
    rng, size, n = draw.rng, draw.pick("size", 1, 1e-9, 300), draw.pick("n", 30, 45, 60)
    turn, middle = size * rotation(rng.uniform(0, 7)), np.zeros(2)
    if draw.chance("triangle", 0.5):
        middle = size * draw.pick("offset", 0, 30) * np.ones(2)
        kind = (
            draw.pick("basis", "cosine", "sine"),
            draw.pick("lattice", "hexagon_hexagon", "hexagon_transpose"),
        )
        if kind[1] == "hexagon_transpose":  # its nodes are √3 times as far apart
            n = 3 * round(n / 3**0.5)
        grid = fl.TriangleGrid(n, *kind, VERTICES @ turn + middle)
    else:
        grid = fl.Grid.from_cell(
            [[1, 0], [draw.pick("skew", 0, 0.5, 0.2), draw.pick("height", 0.866, 2)]] @ turn, (n, n)
        )
    factors = np.array(draw.pick("factors", 1, [1, -2], [[1j], [2]]))

    def scaled(g, power):
        return lambda x, y: (
            np.multiply.outer(factors, g((x - middle[0]) / size, (y - middle[1]) / size))
            / size**power
        )

    given = draw.pick("f", scaled(f, 2), grid.sample(scaled(f, 2)))
    p = fl.solve.poisson(
        grid, given, boundary=scaled(u, 0), workers=draw.pick("workers", None, 1, 3)
    )
    p, points = (
        pickle.loads(pickle.dumps(p)) if draw.chance("pickled", 0.2) else p,
        within(grid, rng, 300),
    )
    assert np.abs(p(points) - scaled(u, 0)(*points.T)).max() < 1e-7


@pytest.mark.draws(12, 500)
def test_all_options(seeds):
    for_each(seeds, check)
