import itertools
import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from reference import NAMED, direct_interpolant, error, grids, noise, rotation
from scipy.sparse.linalg import LinearOperator, cg, lsqr

import fastlattice as fl
from fastlattice import operators, solve

KINDS = list(itertools.product(["cosine", "sine"], ["hexagon_hexagon", "hexagon_transpose"]))
SIDE = 2.5
VERTICES = SIDE * np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]]) @ rotation(0.4) + [1, -3]
TRIANGLES = [fl.TriangleGrid(57, *kind, VERTICES) for kind in KINDS]
SMALL = [
    fl.hexagon_hexagon(3),
    fl.square_rhombus(4),
    *(fl.TriangleGrid(9, *k, VERTICES) for k in KINDS),
]


def manufactured(grid):
    """Return u = h exp(g), its gradient and its Laplacian, for sums of waves g and h."""
    if isinstance(grid, fl.Grid):
        origin, waves = np.zeros(2), 2 * np.pi * np.linalg.inv(grid.A)
        g_terms, h_terms = [(0.5, waves[0]), (0.4j, waves[1])], [(1, waves[0] - waves[1])]
    else:
        origin, normals = VERTICES[0], [rotation(2 * np.pi * i / 3 - 0.4)[:, 1] for i in range(3)]
        rate = 2 * np.pi / (SIDE * 0.75**0.5)
        g_terms = [(0.2, rate * normal) for normal in normals]
        g_terms += [(0.3j, rate / 3**0.5 * np.array([-y, x])) for x, y in normals]
        h_terms = [(1j if grid.basis == "sine" else 1, rate * normal) for normal in normals]

    def parts(terms, points):
        amplitudes, waves = map(np.array, zip(*terms, strict=True))
        each = amplitudes * np.exp(1j * (points - origin) @ waves.T)
        return each.sum(-1).real, (1j * each @ waves).real, -(each @ (waves**2).sum(1)).real

    def solution(points):
        (g, dg, ddg), (h, dh, ddh) = parts(g_terms, points), parts(h_terms, points)
        slope = np.moveaxis(dh + h[..., None] * dg, -1, 0)
        curve = ddh + 2 * (dh * dg).sum(-1) + h * (ddg + (dg**2).sum(-1))
        return h * np.exp(g), slope * np.exp(g), curve * np.exp(g)

    return solution


@pytest.mark.parametrize("grid", [case(48) for case in NAMED] + TRIANGLES)
def test_manufactured_solutions(grid, rng):
    solution, points = manufactured(grid), rng.dirichlet([1, 1, 1], 50) @ grid.vertices[:3]
    (u, slope, curve), exact = solution(grid.points), solution(points)[0]
    dirichlet = getattr(grid, "basis", None) == "sine"
    mean = 0 if dirichlet else fl.interpolate(grid, u).mean()
    found = solve.poisson(grid, lambda x, y: -solution(np.stack([x, y], axis=-1))[2])
    assert found.values.dtype == float
    assert np.abs(found(points) + mean - exact).max() < 1e-11
    for shift in (3.0, -7.1, 2 - 5j):
        assert np.abs(solve.helmholtz(grid, shift * u - curve, shift)(points) - exact).max() < 1e-11
    assert error(operators.laplacian(grid, u), curve) < 1e-11
    assert error(operators.gradient(grid, [u, u])[1], slope) < 1e-11
    if not dirichlet:
        assert error(operators.divergence(grid, [slope, 1j * slope])[1], 1j * curve) < 1e-11


@pytest.mark.parametrize("grid", SMALL)
def test_heat_is_the_exponential_of_the_laplacian(grid, rng):
    from scipy.linalg import expm

    start, matrix = (
        noise(rng, (3, *grid.shape)),
        operators.laplacian_operator(grid) @ np.eye(grid.size),
    )
    expected = [start.reshape(3, -1) @ expm(0.3 * t * matrix).T for t in (0, 0.02)]
    assert error(solve.heat(grid, start, [0, 0.02], 0.3).values.reshape(2, 3, -1), expected) < 1e-12
    single = solve.heat(grid, start.astype("f"), 0.02, 0.3).values
    assert single.dtype == np.float32
    assert error(single.reshape(3, -1), expected[1]) < 1e-5
    with warnings.catch_warnings(action="ignore"):
        levels = solve.eigenvalues(grid, grid.size)
    np.testing.assert_allclose(levels, np.sort(np.linalg.eigvals(-matrix).real), atol=1e-9)


@pytest.mark.parametrize("grid", TRIANGLES)
def test_lame(grid):
    low = int(grid.basis == "sine")
    integers = sorted(m * m + m * n + n * n for m in range(low, 20) for n in range(low, 20))
    expected = 16 * np.pi**2 / (9 * SIDE**2) * np.array(integers[:60])
    np.testing.assert_allclose(solve.eigenvalues(grid, 60), expected, rtol=4e-15)
    distinct, times = solve.eigenvalues(grid, 25, distinct=True)
    np.testing.assert_array_equal(times, np.unique(integers, return_counts=True)[1][:25])
    assert distinct[0] == pytest.approx(low * 16 * np.pi**2 / (3 * SIDE**2))
    with pytest.warns(UserWarning, match="incomplete"):
        solve.eigenvalues(grid, grid.size)


@pytest.mark.parametrize("lattice", ["hexagon_hexagon", "hexagon_transpose"])
def test_torsion_converges_at_second_order(lattice, rng):
    weights = rng.dirichlet([0.5] * 3, 100_000)
    exact = 0.75 * SIDE**2 * weights.prod(axis=1)
    errors = [
        np.abs(
            solve.poisson(fl.TriangleGrid(n, "sine", lattice, VERTICES), 1)(weights @ VERTICES)
            - exact
        ).max()
        for n in (96, 192, 384)
    ]
    np.testing.assert_allclose(np.diff(np.log2(errors)), -2, atol=0.15)
    assert errors[-1] < 1e-3 * exact.max()


def test_multipliers_and_convolution(rng):
    grid = fl.hexagon_hexagon(3)
    f, g = noise(rng, (2, *grid.shape)), noise(rng, grid.shape)
    moved = operators.multiply(grid, f, lambda kx, ky: np.exp(1j * (0.1 * kx - 0.3 * ky)))
    assert moved.dtype == float
    assert error(moved, direct_interpolant(grid, f, grid.points + np.array([0.1, -0.3]))) < 1e-13
    momentum = operators.multiply(grid, f, lambda kx, ky: kx)
    assert error(momentum, -1j * direct_interpolant(grid, f, grid.points, dx=1)) < 1e-13
    shifted = g[grid.locate(grid.points[:, :, None, None] - grid.points)]
    expected = np.einsum("brc,pqrc->bpq", f, shifted) * grid.area / grid.size
    assert error(operators.convolve(grid, f, g), expected) < 1e-13
    assert error(operators.convolve(grid, 1j * f, g), 1j * expected) < 1e-13
    triangle = SMALL[-1]
    values = noise(rng, triangle.size)
    assert (
        error(
            operators.multiply(triangle, values, lambda kx, ky: -(kx**2) - ky**2),
            operators.laplacian(triangle, values),
        )
        < 1e-13
    )


def check_adjoint(operator, bound):
    rng = np.random.default_rng(0)
    for dtype in (float, complex):
        x, y = noise(rng, operator.shape[1], dtype), noise(rng, operator.shape[0], dtype)
        gap = np.vdot(y, operator @ x) - np.vdot(operator.H @ y, x)
        assert (
            abs(gap)
            <= bound * np.linalg.norm(operator @ x) * np.linalg.norm(y) / len(y) ** 0.5 + 1e-300
        )


@pytest.mark.parametrize("grid", SMALL)
@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-9, 1e-12])
def test_adjoints(grid, tol, rng):
    points, values = rng.normal(size=(20_000, 2)), noise(rng, grid.shape)
    evaluation = operators.evaluation_operator(grid, points, tol, workers=2)
    assert error(evaluation @ values.ravel(), fl.interpolate(grid, values)(points)) < tol
    check_adjoint(evaluation, tol)
    check_adjoint(operators.fft_operator(grid, "ortho"), 1e-13)
    check_adjoint(operators.laplacian_operator(grid), 1e-13)


@given(grids())
def test_adjoint_on_any_grid(grid):
    points = np.random.default_rng(0).normal(size=(30, 2))
    evaluation = operators.evaluation_operator(grid, points)
    assert error(evaluation.H @ np.eye(30), (evaluation @ np.eye(grid.size)).T) < 1e-12


def test_least_squares_and_variable_coefficients(rng):
    grid = fl.hexagon_transpose(36)
    solution, points = manufactured(grid), rng.uniform(-4, 4, (8000, 2))
    u, slope, _ = solution(grid.points)
    fitted = lsqr(
        operators.evaluation_operator(grid, points), solution(points)[0], atol=1e-12, btol=1e-12
    )[0]
    assert error(fitted, u.ravel()) < 1e-9

    a = 2 + np.cos(2 * np.pi * grid.points[..., 1])

    def apply(v):
        return (
            v
            - operators.divergence(
                grid, a * operators.gradient(grid, v.reshape(grid.shape))
            ).ravel()
        )

    load = u - operators.divergence(grid, a * slope)
    found, failed = cg(LinearOperator((grid.size,) * 2, apply), load.ravel(), rtol=1e-12)
    assert not failed
    assert error(found, u.ravel()) < 1e-9


def diffusion(kx, ky):
    return -0.02 * (kx**2 + ky**2)


@pytest.mark.parametrize("case", [fl.hexagon_transpose, fl.hexagon_hexagon, fl.square_rhombus])
def test_dealiasing_is_shaped_like_the_cell(case, rng):
    grid, finer = case(9), case(18)
    kept = solve.evolve(grid, noise(rng, grid.shape), 0, 1, diffusion, np.square).final
    two_thirds = {tuple(k) for k in case(6).frequencies.reshape(-1, 2)}
    inside = {k for k in two_thirds if (-k[0], -k[1]) in two_thirds}
    assert {tuple(k) for k in grid.frequencies[np.abs(kept.coefficients) > 1e-14]} == inside
    options = {
        "linear": diffusion,
        "nonlinear": lambda u, ux: -u * ux,
        "inputs": [None, lambda kx, ky: 1j * kx],
    }
    coarse = solve.evolve(grid, kept.values, 0.1, 0.01, **options).final
    fine = solve.evolve(
        finer, kept.resample(finer).values, 0.1, 0.01, dealias=1 / 3, **options
    ).final
    assert error(coarse(finer.points), fine.values) < 1e-12


@pytest.mark.parametrize("dealias", [2 / 3, 1])
@pytest.mark.parametrize(
    "grid", [fl.hexagon_transpose(14), fl.hexagon_hexagon(6), fl.hexagon_hexagon(7)]
)
def test_unstable_modes_of_a_real_field_saturate(grid, dealias, rng):
    run = solve.evolve(
        grid,
        noise(rng, grid.shape) / 4,
        150,
        0.1,
        lambda kx, ky: 1,
        lambda u: -(u**3),
        dealias=dealias,
    )
    assert 0.5 < np.abs(run.final.values).max() < 2


@pytest.mark.parametrize("grid", [fl.hexagon_hexagon(256), fl.hexagon_transpose(384)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_large_grids_step_like_small_ones(grid, dtype, rng):
    small, options = (
        fl.hexagon_transpose(48),
        {"linear": diffusion, "nonlinear": lambda u: -u * u[::-1], "workers": 3},
    )
    start = fl.interpolate(fl.hexagon_transpose(3), noise(rng, (2, 3, 3), dtype))
    fine, coarse = (
        solve.evolve(g, start.resample(g).values, 0.03, 0.01, **options).final
        for g in (grid, small)
    )
    assert error(fine.resample(small).values, coarse.values) < 1e-13


def test_snapshots_and_callback():
    grid, seen = fl.hexagon_transpose(4), []
    decay = {"linear": lambda kx, ky: -1, "nonlinear": lambda u: 0, "dt": 0.11}
    run = solve.evolve(
        grid,
        np.ones((4, 4), "f"),
        1,
        snapshots=3,
        callback=lambda t, u: seen.append((t, u[0, 0])),
        **decay,
    )
    np.testing.assert_allclose(run.times, [0, 0.5, 1])
    assert run.snapshots.dtype == np.float32
    np.testing.assert_allclose(run.snapshots[:, 1, 2], np.exp(-run.times), rtol=1e-6)
    np.testing.assert_allclose(seen, [(t, np.exp(-t)) for t in np.arange(1, 11) / 10], rtol=1e-6)
    early = solve.evolve(grid, 1, 1, snapshots=[0.21, 0.9], callback=lambda t, u: t > 0.25, **decay)
    assert (early.time, *early.times) == pytest.approx((0.3, 0.2))


def test_blow_up_keeps_the_last_finite_state():
    with pytest.raises(solve.BlowUpError, match=r"after t = 1\.0") as caught:
        solve.evolve(
            fl.hexagon_transpose(4), 1, 2, 0.01, diffusion, np.square, snapshots=[0.5, 1.5]
        )
    failure = pickle.loads(pickle.dumps(caught.value))
    assert 1 <= failure.time < 1.05
    assert np.isfinite(failure.state).all()
    assert failure.state.min() > 100
    np.testing.assert_allclose(failure.evolution.snapshots, np.full((1, 4, 4), 2), rtol=1e-7)


@pytest.mark.parametrize("dtype", [float, complex])
def test_steps_allocate_no_grid_sized_array(dtype, rng):
    grid, peaks = fl.hexagon_hexagon(256), []

    def watch(time, u):
        current, peak = tracemalloc.get_traced_memory()
        peaks.append(peak - current)
        tracemalloc.reset_peak()

    start = noise(rng, grid.shape, dtype)
    tracemalloc.start()
    solve.evolve(
        grid, start, 3e-3, 1e-3, diffusion, lambda u: np.square(u, out=u), callback=watch, workers=1
    )
    tracemalloc.stop()
    assert max(peaks[1:]) < grid.size  # bytes: an eighth of one real array


HEXAGON, NEUMANN, DIRICHLET = SMALL[0], SMALL[2], SMALL[4]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve.poisson(HEXAGON, 1), "periodic.*subtract"),
        (lambda: solve.poisson(NEUMANN, np.hypot), "Neumann.*subtract"),
        (lambda: solve.helmholtz(DIRICHLET, 1, -16 * np.pi**2 / (3 * SIDE**2)), "resonant.*move"),
        (lambda: solve.helmholtz(HEXAGON, 1, np.nan), "shift"),
        (lambda: solve.poisson(fl.XuGrid(4), 1), "TriangleGrid"),
        (lambda: solve.poisson(HEXAGON, np.ones(5)), "shape"),
        (lambda: solve.heat(HEXAGON, 1, -1), "backwards"),
        (lambda: solve.eigenvalues(HEXAGON, 28), "larger n"),
        (lambda: operators.multiply(HEXAGON, 1, lambda kx, ky: 1 / kx), "not finite"),
        (lambda: operators.multiply(NEUMANN, 1, lambda kx, ky: kx**2), "symmetry"),
        (lambda: operators.divergence(DIRICHLET, np.ones((2, DIRICHLET.size))), "laplacian"),
        (lambda: operators.evaluation_operator(HEXAGON, [[np.nan, 0]]), "finite"),
        (lambda: solve.evolve(fl.XuGrid(4), 1, 1, 1, diffusion, abs), "TriangleGrid"),
        (lambda: solve.evolve(HEXAGON, 1, 1, 0, diffusion, abs), "dt"),
        (lambda: solve.evolve(HEXAGON, 1, 1, 1, diffusion, lambda u: 1j * u), "make u0 complex"),
        (lambda: solve.evolve(HEXAGON, 1, 1, 1, diffusion, lambda u: u[0]), "shape"),
        (lambda: solve.evolve(HEXAGON, 1, 1, 1, lambda kx, ky: (kx, ky), abs), "each component"),
        (lambda: solve.evolve(HEXAGON, 1, 1, 1, diffusion, abs, snapshots=[2]), "snapshots"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_compare(cli, tmp_path):
    printed = cli("compare", "--bands", 48, "--sizes", 16, "--volume-bands", 12)
    rows = [line.split() for line in printed.splitlines()]
    few, many = next(row for row in rows if row[:1] == ["12"])[1:3]
    assert many == f"{25**3:,}" and 0.25 < 1 - int(few.replace(",", "")) / 25**3 < 0.4
    band, few, many, saved, *errors = next(row for row in rows if row[:1] == ["48"])[:6]
    assert (band, many) == ("48", f"{97**2:,}")
    assert 0.12 < 1 - int(few.replace(",", "")) / 97**2 < 0.15
    assert max(map(float, errors)) < 1e-10 and saved.endswith("%")
    printed = cli("compare", "--bands", 4, "--sizes", 64, "--volume-bands", 2)
    cosines, solver = (line.split() for line in printed.splitlines() if line.startswith("    64 "))
    for row, bound in (cosines, 1e-5), (solver, 2e-2):
        assert 0.8 < int(row[1].replace(",", "")) / int(row[2].replace(",", "")) < 1
        assert max(map(float, row[-2:])) < bound
    for name, gain in ("hexagonal", 2 / 3**0.5), ("BCC", 1.5**0.5), ("FCC", 1.5**0.5):
        row = [line.split() for line in printed.splitlines() if line.split()[:1] == [name]][-1]
        wide, narrow, small, large, even, uneven = map(float, row[1:3] + row[4:])
        assert wide / narrow == pytest.approx(gain, rel=1e-3)
        assert 50 * small < large and even < 1e-12 < large / 10 < uneven
    assert (tmp_path / "fastlattice-compare.png").stat().st_size > 10_000


@pytest.mark.parametrize("stiffness", [1, 1e9])
def test_a_stiff_symbol_is_judged_entry_by_entry(stiffness):
    grid = fl.square_square(64)
    wave = grid.sample(lambda x, y: np.cos(2 * np.pi * x))

    def symbol(kx, ky):
        return 1e-3j - stiffness * (4 * np.pi**2 - kx**2 - ky**2) ** 2

    assert operators.multiply(grid, wave, symbol).dtype == complex
    final = solve.evolve(grid, wave, 1, 1, symbol, lambda u: 0).final
    assert final(0, 0) == pytest.approx(np.exp(1e-3j), abs=1e-9)
    triangle = fl.TriangleGrid(200)
    with pytest.raises(ValueError, match="symmetry"):
        operators.multiply(triangle, 1, lambda kx, ky: stiffness * np.hypot(kx, ky) ** 8 + kx**2)
    first = solve.eigenvalues(triangle, 2)[1]
    for symmetric in (
        lambda kx, ky: first**2 - 2 * first * (kx**2 + ky**2) + (kx**2 + ky**2) ** 2,
        lambda kx, ky: np.exp(-0.01 * (kx**2 + ky**2)),
        lambda kx, ky: ((kx + 1j * ky) ** 6).real,
    ):
        assert operators.multiply(triangle, 1, symmetric).dtype == float


@pytest.mark.parametrize(
    "linear",
    [
        (-1, -2),
        [lambda kx, ky: diffusion(kx, ky) - 1, -2],
        np.array([-1, -2]),
        lambda kx, ky: (-1, -2),
        lambda kx, ky: np.array([-1, -2]),
        lambda kx, ky: np.array([-1, -2])[:, None, None] * (1 + kx**2),
    ],
)
def test_a_rate_and_a_constant_for_each_component(linear):
    run = solve.evolve(SMALL[0], np.ones((2, 3, 9)), 1, 0.5, linear, lambda u: [0 * u[0], 4])
    np.testing.assert_allclose(run.final.mean(), [np.exp(-1), 2 - np.exp(-2)], rtol=1e-13)


@pytest.mark.parametrize(("answer", "time"), [(7, 1), ("a", 1), ([1], 1), (np.True_, 0.5)])
def test_only_true_stops_a_run(answer, time):
    assert solve.evolve(SMALL[0], 1, 1, 0.5, 0, abs, callback=lambda t, u: answer).time == time


@pytest.mark.parametrize("grid", [fl.hexagon_transpose(16), fl.TriangleGrid(20)])
@pytest.mark.parametrize(("dtype", "offset"), [("f", 3000), ("F", 900), ("d", 1e10), ("d", 0.1)])
def test_poisson_accepts_what_its_advice_gives(grid, dtype, offset, rng):
    for spread in (1, 0):
        f = offset + spread * noise(rng, (20, *grid.shape), dtype)
        f -= fl.interpolate(grid, f).mean().reshape(-1, *[1] * len(grid.shape))
        assert np.abs(operators.laplacian(grid, solve.poisson(grid, f).values) + f).max() < 2e-3


@pytest.mark.parametrize("dtype", "fd")
def test_a_net_charge_is_not_rounding(dtype, rng):
    grid = fl.hexagon_transpose(512)
    point, charges = np.zeros(grid.shape, dtype), np.resize(np.array([1, -1], dtype), grid.shape)
    point[0, 0], charges[:9] = 1, 1
    for f in (point, charges, charges / 4 + 0.1):
        with pytest.raises(ValueError, match="mean"):
            solve.poisson(grid, f)


def test_single_precision_does_not_lose_a_tiny_cell():
    grid = fl.Grid.from_cell(1e-9 * np.eye(5), (3,) * 5)
    field = np.full(grid.shape, 1e27, np.float32)
    for found in (
        operators.convolve(grid, field / 1e27, field),
        fl.interpolate(grid, field).integral(),
    ):
        assert found.dtype == np.float32
        np.testing.assert_allclose(found, 1e-18, rtol=1e-5)
