"""Grids, interpolants, solvers and rules in three dimensions."""

import itertools

import numpy as np
import pytest
from reference import error, noise

import fastlattice as fl
from fastlattice._geometry import polytope
from fastlattice._support import memory

HEXAGONAL = [[2.46, 0, 0], [-1.23, 2.130422, 0], [0, 0, 6.7]]
TURN = np.linalg.qr(np.random.default_rng(3).normal(size=(3, 3)))[0]
CELLS = {
    "box": (np.diag([1, 2, 1.5]), 8),
    "hexagonal prism": (HEXAGONAL, 12),
    "rhombic dodecahedron": (1 - np.eye(3), 14),
    "elongated dodecahedron": ((1 - 2 * np.eye(3)) * [1, 1, 2], 18),
    "truncated octahedron": (1 - 2 * np.eye(3), 24),
}


@pytest.mark.parametrize("name", CELLS)
@pytest.mark.parametrize("printed", [False, True])
def test_the_five_cells(name, printed):
    cell, corners = CELLS[name]
    cell = (
        (3 * np.array([[1, 0, 0], [1, 1, 0], [0, -1, 1]]) @ cell @ TURN).round(6)
        if printed
        else cell
    )
    grid = fl.Grid.from_cell(cell, (6, 6, 6))
    rule = fl.cubature.from_grid(grid, "symmetric")
    assert (len(grid.vertices), rule.domain) == (corners, name)
    assert rule.weights.sum() == pytest.approx(abs(np.linalg.det(cell)), rel=1e-13)
    np.testing.assert_allclose(rule.mean(lambda x, y, z: (x, y, z)), 0, atol=1e-13)
    nudged = grid.points + 1e-3 + grid.A @ [3, -1, 2]
    np.testing.assert_array_equal(grid.locate(nudged), np.indices(grid.shape))
    wave = 2 * np.pi * np.array([1, -2, 3]) @ np.linalg.inv(grid.A)
    for each in (rule, fl.cubature.from_grid(grid, shift=(0.1, 0.2, 0.05))):
        assert abs(each.mean(lambda *x: np.exp(1j * np.tensordot(wave, x, 1)))) < 1e-13


@pytest.mark.parametrize("grid", [fl.bcc(3), fl.bcc(4), fl.fcc(2), fl.fcc(3), fl.fcc(4)])
def test_interpolants_commute_with_the_cubes_symmetries(grid, rng):
    values, points = noise(rng, grid.shape), rng.normal(size=(30, 3))
    p = fl.interpolate(grid, values)
    assert error(p(grid.points), values) < 1e-12
    for order, signs in itertools.product(
        itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
    ):
        turn = np.eye(3)[list(order)] * signs
        assert (
            error(
                fl.interpolate(grid, values[grid.locate(grid.points @ turn)])(points),
                p(points @ turn),
            )
            < 1e-12
        )


def wave(x, y, z):
    return np.cos(2 * np.pi * (x - 2 * z)) * np.sin(2 * np.pi * y)


LEVEL = 24 * np.pi**2


@pytest.mark.parametrize("grid", [fl.bcc(8), fl.fcc(6), fl.Grid.from_cell(np.eye(3), (9, 6, 12))])
def test_solvers_and_operators(grid, rng):
    u, operators, solve = grid.sample(wave), fl.operators, fl.solve
    assert error(solve.poisson(grid, wave).values, u / LEVEL) < 1e-13
    assert error(solve.helmholtz(grid, u, 2j).values, u / (LEVEL + 2j)) < 1e-13
    assert error(solve.heat(grid, u, [0, 0.01]).values[1], u * np.exp(-0.01 * LEVEL)) < 1e-13
    assert solve.eigenvalues(grid, 3, distinct=True)[1].tolist() == [1, 6, 12]
    slopes, p = operators.gradient(grid, u), fl.interpolate(grid, u)
    assert error(slopes[2], p.derivative(dz=1)(grid.points)) < 1e-11
    assert error(operators.divergence(grid, slopes), -LEVEL * u) < 1e-13
    assert error(operators.convolve(grid, u, lambda x, y, z: 2 + 0 * x) + u, u) < 1e-13
    assert error(p.resample(fl.bcc(11)).values, fl.bcc(11).sample(wave)) < 1e-13
    assert fl.interpolate(grid, u * u).integral() == pytest.approx(1 / 4)
    moved = solve.evolve(
        grid,
        u,
        0.1,
        0.002,
        lambda kx, ky, kz: -1j * kx,
        lambda uz: -uz,
        inputs=[lambda kx, ky, kz: 1j * kz],
        dealias=1,
    )
    assert error(moved.final.values, grid.sample(lambda x, y, z: wave(x - 0.1, y, z - 0.1))) < 1e-7
    points, strengths = rng.normal(size=(3000, 3)) * [1, 1, 0.01], 1 + noise(rng, 3000)
    operator, x = operators.evaluation_operator(grid, points), noise(rng, grid.size)
    assert error(operator @ u.ravel(), wave(*points.T)) < 1e-11
    assert strengths @ (operator @ x) == pytest.approx(x @ (operator.H @ strengths), rel=1e-11)


def test_a_section_is_a_planar_interpolant(rng):
    p = fl.interpolate(fl.fcc(6), fl.fcc(6).sample(wave))
    q, (a, b) = p.section([0.1, 0, 0], [1, 1, 0], [0, 0, 2]), rng.normal(size=(2, 50))
    assert error(q.raster(a, b), wave(0.1 + a, a, 2 * b[:, None])) < 1e-11
    assert error(q.derivative(dy=1)(a, b), 2 * p.derivative(dz=1)(0.1 + a, a, 2 * b)) < 1e-11
    assert p(0.1, 0.2, 0.3) == pytest.approx(wave(0.1, 0.2, 0.3), abs=1e-12)
    assert fl.plot.field(q, size=30).images[0].get_array().std() > 0.1
    assert p.raster(a, b, [0, 1], xarray=True).dims == ("z", "y", "x")


def test_what_is_planar_refuses_a_volume(monkeypatch):
    grid = fl.bcc(20)
    p = fl.interpolate(grid, np.ones(grid.shape))
    for call in (
        lambda: fl.plot.field(p),
        lambda: fl.plot.nodes(grid),
        lambda: fl.cubature.from_grid(grid).plot(),
        lambda: fl.lebesgue_constant(grid),
        lambda: fl.solve.poisson(grid, 1, boundary=0),
        lambda: fl.Samples.from_points(grid.points, p.values),
        lambda: fl.griddata(grid.points, p.values, grid.points),
        lambda: fl.to_homogeneous(grid.points),
    ):
        with pytest.raises(ValueError, match="not for a volume"):
            call()
    with pytest.raises(TypeError, match="x, y and z"):
        p(0.0, 0.0)
    with pytest.raises(TypeError, match="x and y"):
        p.section([0, 0, 0], [1, 0, 0], [0, 1, 0])(0.0, 0.0, 0.0)
    monkeypatch.setattr(memory, "_installed_memory", lambda: 2**22)
    with pytest.raises(MemoryError, match="looser tol"):
        p(grid.points)


def test_a_skew_cell_is_listed_without_its_empty_lines(monkeypatch):
    """The shadow of this cell holds a thousand times as many lines as the cell has nodes."""
    listed, points = [], polytope.Polytope.points
    monkeypatch.setattr(polytope.Polytope, "points", lambda p: listed.append(p.size) or points(p))
    grid = fl.Grid(np.eye(3), [[2048, 0, 0], [1489, 7, 0], [1097, 5, 1]])
    flat = grid.pack(np.arange(grid.size).reshape(grid.shape))
    assert max(listed) < 10 * grid.size
    assert (np.sort(flat) == np.arange(grid.size)).all()
    nodes = np.rint(grid.points.reshape(-1, 3)[flat] @ grid.B)
    assert (np.lexsort(nodes.T[::-1]) == np.arange(grid.size)).all()
