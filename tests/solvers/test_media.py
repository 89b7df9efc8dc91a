"""Coefficients that vary, against exact solutions and dense matrices."""

import numpy as np
import pytest
from drawing import for_each
from reference import error, noise
from scipy.linalg import eigh

import fastlattice as fl
from fastlattice import solve
from fastlattice._geometry.grid import geometry_of
from fastlattice._solvers.media import bands as band_solver
from fastlattice._solvers.media import coefficients, elliptic
from fastlattice._solvers.media.medium import Medium

HEXAGON, K = [[1, 0], [0.5, 0.75**0.5]], [4 * np.pi / 3, 0]
OBLIQUE = {2: [[1, 0.1], [0.3, 1.2]], 3: [[1, 0.1, 0], [0.2, 1.1, 0.1], [0.1, -0.2, 0.9]]}


def hexagon(n):
    return fl.Grid.from_cell(HEXAGON, (n, n))


def discs(x, y):
    return np.where(np.hypot(x, y) < (0.75**0.5 / 2 / np.pi) ** 0.5, 10, 1)


@pytest.mark.parametrize("shape", [(32, 30), (33, 35), (24, 25, 26)])
@pytest.mark.parametrize("c", [0, 1])
def test_a_manufactured_solution(shape, c, rng):
    size, grid = len(shape), fl.Grid.from_cell(OBLIQUE[len(shape)], shape)
    p, q = 2 * np.pi * np.linalg.inv(grid.A)[[0, -1]]
    mean, swing = 3 * np.eye(size) + 0.5, np.diag(np.linspace(-1, 1, size)) + 0.2

    def a(*x):
        return np.multiply.outer(mean, 1 + 0 * x[0]) + np.multiply.outer(
            swing, np.sin(np.stack(x, -1) @ q)
        )

    s, t = grid.points @ p, grid.points @ q
    u = np.exp(np.sin(s) / 2)
    slope, curve = u * np.cos(s) / 2, u * (np.cos(s) ** 2 / 4 - np.sin(s) / 2)
    f = -(p @ mean @ p + p @ swing @ p * np.sin(t)) * curve - q @ swing @ p * np.cos(t) * slope
    scales, shift = noise(rng, (3, *[1] * size), complex), c * (1 + np.cos(t))
    found = solve.elliptic(grid, scales * (f + shift * u), a, shift)
    assert np.abs(found.values - scales * (u - (not c) * u.mean())).max() < 1e-9


@pytest.mark.parametrize(
    "grid", [fl.square_square(8), hexagon(15), hexagon(16), fl.Grid.from_cell(np.eye(3), (8, 3, 4))]
)
def test_laminates_are_exact(grid, rng):
    normal, size = np.linalg.inv(grid.A)[0], len(grid.shape)
    across = np.outer(normal, normal) / (normal @ normal)

    def expected(values, shares):
        return across / (shares @ (1 / values)) + (np.eye(size) - across) * (shares @ values)

    layers = rng.uniform(1, 9, grid.shape[0])
    a = np.broadcast_to(layers.reshape(-1, *[1] * (size - 1)), grid.shape)
    assert (
        error(solve.effective_tensor(grid, a), expected(layers, np.full(len(a), 1 / len(a))))
        < 1e-10
    )
    for start, width in (0.123, 0.37), (0, 0.5):
        found = solve.effective_tensor(
            grid,
            lambda *x, s=start, w=width: np.where((np.stack(x, -1) @ normal - s) % 1 < w, 7, 1),
        )
        assert error(found, expected(np.array([7, 1]), np.array([width, 1 - width]))) < 1e-9


def test_discs_converge_steadily_and_isotropically():
    tensors = [solve.effective_tensor(hexagon(n), discs) for n in (32, 63, 128)]
    errors = [abs(own[0, 0] / 2.38647 - 1) for own in tensors]
    assert errors[2] < min(1e-3, errors[1] / 1.5, errors[0] / 2.5)
    assert all(np.abs(own - own[0, 0] * np.eye(2)).max() < 1e-9 for own in tensors)


@pytest.mark.parametrize("grid", [fl.bcc(8), fl.fcc(6), fl.Grid(np.eye(3), 12 * np.eye(3))])
def test_a_sphere_keeps_its_volume_and_its_symmetry(grid):
    def ball(x, y, z):
        return np.where(x * x + y * y + z * z < 0.1, 2.0, 1)

    share = 4 / 3 * np.pi * 0.1**1.5
    assert coefficients.scalar(grid, ball, "c").mean() - 1 == pytest.approx(share, rel=0.02)
    tensor = solve.effective_tensor(grid, ball)
    assert np.abs(tensor - tensor[0, 0] * np.eye(3)).max() < 1e-9
    assert tensor[0, 0] == pytest.approx(1 + 3 * share / (4 - share), rel=3e-3)


@pytest.mark.parametrize("grid", [hexagon(48), hexagon(255), fl.square_square(64), fl.fcc(8)])
def test_iterations_do_not_grow(grid, rng, monkeypatch):
    monkeypatch.setattr(elliptic, "_MOST_ITERATIONS", 51)
    a, f = 1 + 9 * (rng.random(grid.shape) < 0.5), noise(rng, grid.shape)
    u = solve.elliptic(grid, f - f.mean(), a)
    assert np.vdot(u.values, f) > 0
    with pytest.raises(ValueError, match="did not converge"):
        solve.elliptic(grid, f - f.mean(), a**4)


def dense(grid, a, k):
    """The operator from its definition, on a grid with no frequency on its cell's boundary."""
    points, size = grid.points.reshape(grid.size, -1), len(grid.shape)
    steps = (np.indices([7] * size).reshape(size, -1).T - 3) @ (2 * np.pi * grid.B.T)
    aliases = grid.wavevectors.reshape(grid.size, 1, size) + k + steps
    waves = aliases[np.arange(grid.size), (aliases**2).sum(axis=-1).argmin(axis=1)]
    basis = np.exp(1j * points @ (waves - k).T) / grid.size**0.5
    slopes = [basis * own @ basis.conj().T for own in waves.T]
    return sum(slopes[i].conj().T * a[i, j].ravel() @ slopes[j] for i, j in np.ndindex(size, size))


def check(draw):
    rng, shape = draw.rng, draw.pick("shape", (5, 7), (13, 15), (15, 17), (5, 7, 7))
    size, grid = (
        len(shape),
        fl.Grid.from_cell(np.multiply(OBLIQUE[len(shape)], draw.pick("size", 1, 40)), shape),
    )
    scale, root = draw.pick("scale", 1, 1e-12), rng.normal(size=(size, size, *shape))
    a = np.einsum("ik...,jk...->ij...", root, root) * draw.pick("rough", 0, 0.3)
    a = scale * (a + np.multiply.outer(np.eye(size), np.ones(shape)))
    unit = scale * np.linalg.norm(np.linalg.inv(grid.A)[0]) ** 2
    potential = unit * draw.pick("potential", 0, 30, 1000) * rng.normal(size=shape)
    weight, count = (
        draw.pick("weight", np.ones(shape), 1e3 * rng.uniform(1, 9, shape)),
        draw.pick("count", 1, 4, 9),
    )
    ks = rng.normal(size=(3, size)) @ np.linalg.inv(grid.A) * draw.pick("reach", 0, 1, 9)
    found = solve.bands(grid, ks, count, potential, a, weight, modes=draw.chance("modes", 0.5))
    for i, k in enumerate(ks):
        matrix = dense(grid, a, k) + np.diag(potential.ravel())
        levels = eigh(matrix, np.diag(weight.ravel()), eigvals_only=True)
        assert np.abs(found.eigenvalues[i] - levels[:count]).max() < 1e-8 * (levels[12] - levels[0])
        if found.modes is not None:
            u = found.modes[i].reshape(count, -1)
            np.testing.assert_allclose(
                u.conj() * weight.ravel() @ u.T / grid.size, np.eye(count), atol=1e-7
            )
            left = u @ matrix.T - levels[:count, None] * weight.ravel() * u
            assert (
                np.abs(left).max()
                < 1e-6 * np.abs(u).max() * (levels[12] - levels[0]) * weight.max()
            )
    c, f = unit * rng.random(shape), noise(rng, (2, *shape), draw.pick("dtype", *"dDf"))
    exact = np.linalg.solve(dense(grid, a, 0) + np.diag(c.ravel()), f.reshape(2, -1).T).T
    u = solve.elliptic(grid, f, a, c).values
    assert u.dtype == f.dtype and error(u.reshape(2, -1), exact) < max(1e-8, np.finfo(f.dtype).eps)


@pytest.mark.draws(24, 2000)
def test_against_dense_matrices(seeds):
    for_each(seeds, check)


@pytest.mark.parametrize("grid", [fl.square_square(3), hexagon(6), fl.bcc(2)])
def test_only_constants_are_null(grid, rng):
    medium = Medium(geometry_of(grid), rng.uniform(1, 9, grid.shape), np.zeros(1), None, 1)
    units = np.eye(grid.size).reshape(-1, *grid.shape)
    matrix = medium.to_nodes(medium(medium.to_modes(units))).reshape(grid.size, -1)
    assert error(matrix, matrix.T) < 1e-14
    assert np.linalg.matrix_rank(matrix) == grid.size - 1


def test_free_bands_along_a_path_of_crossings():
    path = np.vstack([np.linspace([0, 0], K, 9), np.linspace(K, [0, 0], 3), [[40, -31]]])
    lattice = (np.indices((31, 31)).reshape(2, -1).T - 15) @ np.linalg.inv(HEXAGON).T * 2 * np.pi
    exact = np.sort(((path[:, None] + lattice) ** 2).sum(axis=-1))[:, :8]
    np.testing.assert_allclose(solve.bands(hexagon(24), path, 8).eigenvalues, exact, atol=1e-9)


@pytest.mark.parametrize("n", [15, 16, 18])
@pytest.mark.parametrize("name", ["weight", "a", "potential"])
def test_symmetric_media_skip_no_band_and_split_no_pair(n, name, monkeypatch):
    path = np.vstack([np.linspace([0, 0], K, 7), [[0, 0]]])
    found = solve.bands(hexagon(n), path, 5, **{name: discs}).eigenvalues
    assert np.diff(found[6])[:2].min() < 1e-9
    monkeypatch.setattr(band_solver, "_DENSE_NODES", 999)
    np.testing.assert_allclose(
        found, solve.bands(hexagon(n), path, 5, **{name: discs}).eigenvalues, atol=1e-7
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: solve.elliptic(g, 1), "mean"),
        (lambda g: solve.elliptic(g, 1, c=-1), "indefinite"),
        (lambda g: solve.elliptic(g, 1, c=lambda x, y: 1 + 999 * x), "indefinite"),
        (lambda g: solve.elliptic(g, 0, lambda x, y: x), "positive definite"),
        (lambda g: solve.effective_tensor(g, [[1, 2], [2, 1]]), "positive definite"),
        (lambda g: solve.effective_tensor(g, [[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda g: solve.effective_tensor(g, np.ones(3)), "shape"),
        (lambda g: solve.effective_tensor(g, 1j), "real"),
        (lambda g: solve.bands(g, [0, 0], 226), "225 nodes"),
        (lambda g: solve.bands(g, [0, 0], 1, weight=0), "positive"),
        (lambda g: solve.bands(g, [0, 0], 1, discs, tol=1e-18, modes=True), "did not converge"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(hexagon(15))
