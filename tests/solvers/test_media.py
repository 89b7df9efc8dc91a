"""Coefficients that vary, against exact solutions and dense matrices."""

import collections
import itertools
import warnings

import numpy as np
import pytest
from drawing import for_each
from reference import error, noise
from scipy.linalg import eigh

import fastlattice as fl
from fastlattice import solve
from fastlattice._geometry.grid import geometry_of
from fastlattice._solvers.media import coefficients, conjugate_gradients, eigensolver
from fastlattice._solvers.media.basis import WaveBasis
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
    assert coefficients.scalar_field(grid, ball, "c").mean() - 1 == pytest.approx(share, rel=0.02)
    tensor = solve.effective_tensor(grid, ball)
    assert np.abs(tensor - tensor[0, 0] * np.eye(3)).max() < 1e-9
    assert tensor[0, 0] == pytest.approx(1 + 3 * share / (4 - share), rel=3e-3)


@pytest.mark.parametrize("grid", [hexagon(48), hexagon(255), fl.square_square(64), fl.fcc(8)])
def test_iterations_do_not_grow(grid, rng, monkeypatch):
    monkeypatch.setattr(conjugate_gradients, "_MOST_ITERATIONS", 51)
    a, f = 1 + 9 * (rng.random(grid.shape) < 0.5), noise(rng, grid.shape)
    u = solve.elliptic(grid, f - f.mean(), a)
    assert np.vdot(u.values, f) > 0
    with pytest.raises(ValueError, match="did not converge"):
        solve.elliptic(grid, f - f.mean(), a**4)


def dense(grid, a, k):
    """The operator from its definition, with every wave."""
    points, size = grid.points.reshape(grid.size, -1), len(grid.shape)
    steps = (np.indices([7] * size).reshape(size, -1).T - 3) @ (2 * np.pi * grid.B.T)
    aliases = grid.wavevectors.reshape(grid.size, 1, size) + k + steps
    squares = (aliases**2).sum(axis=-1)
    nearest = squares <= squares.min(axis=1, keepdims=True) * (1 + 1e-9)
    basis = np.exp(1j * points @ grid.wavevectors.reshape(grid.size, -1).T) / grid.size**0.5

    def energy(waves):
        slopes = [basis * part @ basis.conj().T for part in waves.T]
        pairs = np.ndindex(size, size)
        return sum(slopes[i].conj().T * a[i, j].ravel() @ slopes[j] for i, j in pairs)

    if np.count_nonzero(grid.A) == size:
        # In a box, this is the mean over one-sided choices of the Nyquist waves along each axis.
        choices = []
        for signs in itertools.product([1, -1], repeat=size):
            chosen = np.where(nearest, aliases @ signs, -np.inf).argmax(axis=1)
            choices.append(energy(aliases[np.arange(grid.size), chosen]))
        return np.mean(choices, axis=0)
    # Elsewhere, each pair of a wave's n aliases, a step d apart, adds a gradient of d / n.
    counts = nearest.sum(axis=1)
    total = energy((aliases * nearest[..., None]).sum(axis=1) / counts[:, None])
    pairs = collections.defaultdict(lambda: np.zeros(grid.size))
    for wave in np.flatnonzero(counts > 1):
        for first, second in itertools.combinations(np.flatnonzero(nearest[wave]), 2):
            pairs[second - first][wave] += 1
    for offset, found in pairs.items():
        across = steps[len(steps) // 2 + offset]
        total += energy(np.outer(np.sqrt(found) / counts, across))
    return total


def check(draw):
    rng = draw.rng
    shape = draw.pick(
        "shape", (12,), (5, 7), (6, 6), (13, 15), (12, 12), (12, 15), (5, 7, 7), (4, 6, 6)
    )
    size = len(shape)
    cells = [np.diag([1, 1.3, 0.9][:size]), OBLIQUE.get(size, [[2]]), *[HEXAGON] * (size == 2)]
    cell = np.multiply(draw.pick("cell", *cells), draw.pick("size", 1, 40))
    grid = fl.Grid.from_cell(cell, shape)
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
    if draw.chance("symmetric k", 0.5):
        ks = rng.integers(-6, 7, (3, size)) @ np.linalg.inv(grid.A) * np.pi / draw.pick("n", 1, 3)
    found = solve.bands(grid, ks, count, potential, a, weight, modes=draw.chance("modes", 0.5))
    for i, k in enumerate(ks):
        matrix = dense(grid, a, k) + np.diag(potential.ravel())
        levels = eigh(matrix, np.diag(weight.ravel()), eigvals_only=True)
        spread = levels[11] - levels[0]
        assert np.abs(found.eigenvalues[i] - levels[:count]).max() < 1e-8 * spread
        if found.modes is not None:
            u = found.modes[i].reshape(count, -1)
            np.testing.assert_allclose(
                u.conj() * weight.ravel() @ u.T / grid.size, np.eye(count), atol=1e-7
            )
            left = u @ matrix.T - levels[:count, None] * weight.ravel() * u
            assert np.abs(left).max() < 1e-6 * np.abs(u).max() * spread * weight.max()
    c, f = unit * rng.random(shape), noise(rng, (2, *shape), draw.pick("dtype", *"dDf"))
    exact = np.linalg.solve(dense(grid, a, 0) + np.diag(c.ravel()), f.reshape(2, -1).T).T
    u = solve.elliptic(grid, f, a, c).values
    assert u.dtype == f.dtype and error(u.reshape(2, -1), exact) < max(1e-8, np.finfo(f.dtype).eps)


@pytest.mark.draws(24, 2000)
def test_against_dense_matrices(seeds):
    for_each(seeds, check)


def square(n, shear=0):
    return fl.Grid.from_cell([[1, 0], [shear, 1]], (n, n))


def disc(inside, area=0.28):
    return lambda *x: np.where(sum(part**2 for part in x) < area / np.pi, inside, 1.0)


@pytest.mark.parametrize(
    "grid",
    [
        square(6),
        hexagon(6),
        fl.hexagon_hexagon(3),
        fl.Grid.from_cell(HEXAGON, (8, 6), domain="parallelepiped"),
        fl.Grid.from_cell(HEXAGON, (2, 1)),
        fl.Grid.from_cell([[1, 0, 0], [0.5, 0.75**0.5, 0], [0, 0, 2]], (6, 6, 4)),
        fl.Grid.from_cell([[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.9]], (4, 4, 4)),
        fl.bcc(2),
        fl.fcc(2),
    ],
)
def test_a_uniform_tensor_acts_as_its_symbol_on_every_wave(grid, rng):
    size = len(grid.shape)
    root = rng.normal(size=(size, size))
    tensor = root @ root.T + np.eye(size)
    f = noise(rng, grid.shape)
    for a in (tensor, np.multiply.outer(tensor, np.ones(grid.shape))):
        u = solve.elliptic(grid, f, a, 1).values
        flux = fl.operators.multiply(grid, u, lambda *k: np.einsum("i...,ij,j...", k, tensor, k))
        assert error(flux + u, f) < 1e-9


def test_nyquist_waves_are_coupled_by_layers_across_them():
    """u = cos(16πx) v(y) turns the plane's problem into one on a line."""

    def a(y):
        return 2 + np.sin(2 * np.pi * y)

    plane = solve.elliptic(square(16), lambda x, y: np.cos(16 * np.pi * x), lambda x, y: a(y))
    line = solve.elliptic(fl.Grid.from_cell(1, 16), 1, a, lambda y: (16 * np.pi) ** 2 * a(y))
    assert error(plane.values[0], line.values) < 1e-9


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("cell", "shape"),
    [
        (np.eye(2), (16, 16)),
        (np.eye(2), (15, 15)),
        (HEXAGON, (12, 12)),
        (np.eye(3), (8, 8, 8)),
        (1 - np.eye(3), (6, 6, 6)),
    ],
)
def test_results_follow_small_changes_of_the_cell_and_of_k(cell, shape, rng):
    """A tie between aliases that breaks changes no more than what the grid cannot resolve."""
    size = len(shape)
    direction = rng.normal(size=(size + 1, size))

    def results(change):
        grid = fl.Grid.from_cell(cell + change * direction[1:], shape)
        u = solve.elliptic(grid, 1, disc(3), disc(40))
        levels = solve.bands(grid, change * direction[0], 2, disc(9), disc(3)).eigenvalues
        return np.array([u.mean(), np.trace(solve.effective_tensor(grid, disc(3))), *levels])

    exact = results(0)
    for change in (1e-8, 1e-6, 1e-5, 3e-5, 1e-4, 1e-3):
        np.testing.assert_allclose(results(change), exact, rtol=10 * change + 2e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("inside", [1e-3, 1e3])
@pytest.mark.parametrize(
    ("grid", "normal"),
    [
        (fl.Grid.from_cell(1, 20), [1]),
        (square(32), [1, 0]),
        (hexagon(16), [0, 0.75**-0.5]),
        (fl.Grid.from_cell(np.eye(3), (4, 8, 4)), [0, 1, 0]),
    ],
)
def test_a_thin_layer_through_nodes_is_exact(grid, normal, inside):
    def layer(*x):
        return np.where((np.stack(x, -1) @ normal + 0.002) % 1 < 0.01, inside, 1)

    across = np.outer(normal, normal) / np.dot(normal, normal)
    expected = across / (0.99 + 0.01 / inside) + (np.eye(len(normal)) - across) * (
        0.99 + 0.01 * inside
    )
    assert error(solve.effective_tensor(grid, layer), expected) < 1e-8


@pytest.mark.filterwarnings("ignore:a has layers")
def test_walls_that_cross_do_not_leak():
    def walls(x, y):
        return np.where(np.minimum(abs(x), abs(y)) < 0.005, 1e-3, 1)

    found = solve.effective_tensor(square(32), walls)
    np.testing.assert_allclose(found, np.eye(2) / 10.99, atol=3e-3)


@pytest.mark.parametrize(
    "height",
    [
        lambda x, y: x - 0.012,
        lambda x, y: x + y + 0.005,
        lambda x, y: 2 * x + 5 * y - 0.01,
        lambda x, y: np.hypot(x, y) - 0.3,
    ],
)
def test_any_other_thin_layer_is_reported(height):
    with pytest.warns(UserWarning, match="a has layers or gaps that are thinner"):
        solve.effective_tensor(square(32), lambda x, y: np.where(height(x, y) % 1 < 0.01, 0.01, 1))


def test_a_checkerboard_does_not_depend_on_which_phase_owns_its_edges():
    for is_black in (lambda x, y: x * y > 0, lambda x, y: (x > 0) == (y > 0)):
        found = solve.effective_tensor(square(32), lambda x, y, f=is_black: 1 + 99.0 * f(x, y))
        np.testing.assert_allclose(found, 10 * np.eye(2), atol=0.3)


@pytest.mark.parametrize("grid", [fl.square_rhombus(4), fl.fcc(4), fl.bcc(4)])
def test_a_load_of_pure_rounding_is_solved(grid):
    found = solve.effective_tensor(grid, lambda *x: 1 / (3 + np.cos(2 * np.pi * x[0])))
    assert found.diagonal()[:2] == pytest.approx([1 / 3, 8**-0.5], rel=1e-4)


@pytest.mark.filterwarnings("ignore:a jumps")
def test_high_contrast_converges_on_an_even_grid_and_a_loose_tol_is_honest():
    tight, loose = (
        solve.effective_tensor(square(32), disc(1e4, 0.5), tol) for tol in (1e-10, 1e-3)
    )
    assert error(loose, tight) < 1e-3


def test_a_cluster_of_bands_beyond_the_block_converges():
    def lattice(x, y, z):
        return 100 * np.cos(4 * np.pi * x) + 3 * np.cos(2 * np.pi * y)

    grid = fl.Grid.from_cell(np.eye(3), (8, 8, 8))
    one, six = (solve.bands(grid, [np.pi + 1e-6, 1e-6, 1e-6], n, lattice) for n in (1, 6))
    assert one.eigenvalues[0] == pytest.approx(six.eigenvalues[0], rel=1e-7)


@pytest.mark.parametrize("height", [1e5, 1e7, 1e10])
@pytest.mark.parametrize("shape", [(101,), (255,), (25, 25)])
def test_a_high_wall_keeps_the_bands_to_their_tolerance(shape, height):
    grid = fl.Grid.from_cell(np.eye(len(shape)), shape)
    potential = np.where((grid.points**2).sum(axis=-1) < 0.09, 0, height)
    ones = np.multiply.outer(np.eye(len(shape)), np.ones(shape))
    kinetic = dense(grid, ones, 0)
    modes = eigh(kinetic + np.diag(potential.ravel()), subset_by_index=(0, 2))[1]
    exact = (modes.conj() * (kinetic @ modes + potential.reshape(-1, 1) * modes)).sum(axis=0).real
    found = solve.bands(grid, np.zeros((1, len(shape))), 3, potential).eigenvalues
    np.testing.assert_allclose(found[0], exact, rtol=1e-8)


def test_a_wall_beyond_rounding_is_reported():
    with pytest.warns(UserWarning, match="rounding leaves these bands"):
        solve.bands(square(8), [0, 0], 2, square(8).sample(disc(1e20)))


@pytest.mark.parametrize("inside", [1e-6, 2e3])
@pytest.mark.parametrize("sampled", [False, True])
def test_conductors_and_pores_are_reported(inside, sampled):
    a = square(16).sample(disc(inside)) if sampled else disc(inside)
    with pytest.warns(UserWarning, match="error grows with the contrast"):
        solve.effective_tensor(square(16), a, 1e-6)


@pytest.mark.filterwarnings("error")
def test_laminates_and_smooth_media_of_high_contrast_are_not():
    solve.effective_tensor(square(16), lambda x, y: np.where(abs(x) < 0.2, 1e6, 1))
    solve.effective_tensor(
        square(32), lambda x, y: 10 ** (np.cos(2 * np.pi * x) + np.cos(2 * np.pi * y))
    )


@pytest.mark.parametrize("sampled", [False, True])
def test_false_bands_are_reported(sampled):
    """Layers of air in water have a gap from the first band up to 3.32."""

    grid = fl.Grid.from_cell(1, 32)

    def air(value):
        def function(x):
            return np.where(abs(x) < 0.2, value, 1)

        return grid.sample(function) if sampled else function

    def sound(count):
        return solve.bands(grid, [[0], [np.pi / 2]], count, a=air(1000 / 1.2), weight=air(15500))

    with pytest.warns(UserWarning, match="from index 1 up may be false"):
        sound(3)
    with warnings.catch_warnings(action="error"):
        sound(1)


@pytest.mark.parametrize("a", [1e306, 1e-315])
def test_coefficients_out_of_range_never_count_as_converged(a, rng):
    grid = square(8)
    with np.errstate(all="ignore"), pytest.raises(ValueError, match="other units"):
        solve.elliptic(grid, lambda x, y: np.sin(2 * np.pi * x), a * rng.uniform(1, 2, grid.shape))


@pytest.mark.parametrize("grid", [fl.square_square(3), hexagon(6), fl.bcc(2), fl.fcc(2)])
def test_only_constants_are_null(grid, rng):
    basis = WaveBasis.periodic(geometry_of(grid), 1)
    medium = Medium(basis, rng.uniform(1, 9, grid.shape), np.zeros(1))
    units = np.eye(grid.size).reshape(-1, *grid.shape)
    matrix = basis.to_nodes(medium(basis.to_spectra(units))).reshape(grid.size, -1)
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
    monkeypatch.setattr(eigensolver, "_DENSE_SIZE", 999)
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
        (lambda g: solve.bands(g, [1e19, 1e308], 2), "Brillouin zones"),
        (lambda g: solve.bands(g, [0, 0], 226), "225 nodes"),
        (lambda g: solve.bands(g, [0, 0], 1, weight=0), "positive"),
        (lambda g: solve.bands(g, [0, 0], 1, discs, tol=1e-18, modes=True), "did not converge"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(hexagon(15))
