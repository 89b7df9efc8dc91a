"""Every dimension and both cells, against sums that know nothing of either."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.signal
import scipy.special
from drawing import Undecided, for_each, shortest_of
from reference import direct_dft, error, noise

import fastlattice as fl

DOMAINS = "voronoi", "parallelepiped"
D4 = np.array([[1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 1, -1], [0, 0, 1, 1]]).T
EACH_CELL = list(itertools.product(range(1, 7), DOMAINS))


def any_grid(draw, d, domain, most=400):
    rng, reach = draw.rng, max(round(0.8 * most ** (1 / d)), 2)
    while True:
        counts = np.diag(rng.integers(1, reach + 2, d))
        if draw.chance("skew", 0.7):
            counts = rng.integers(-reach, reach + 1, (d, d))
        if 0 < round(abs(np.linalg.det(counts))) <= most:
            break
    A = np.eye(d) + draw.pick("shear", 0, 0.25) * rng.normal(size=(d, d))
    A = A * draw.pick("unit", 1, 1e-7, 1e5)
    return draw.note("grid", fl.Grid(A, np.linalg.inv(A).T @ counts.T, domain=domain))


def counts_of(grid):
    return np.rint(grid.B.T @ grid.A).astype(int)


def shortened(rows):
    """Add and subtract the other vectors from each, while that shortens it."""
    rows, steps = rows.copy(), np.array(list(itertools.product((-1, 0, 1), repeat=len(rows))))
    for i in itertools.islice(itertools.cycle(range(len(rows))), 600):
        options = steps[steps[:, i] == 1] @ rows
        best = options[np.linalg.norm(options, axis=1).argmin()]
        rows[i] = best if best @ best < 0.999999 * rows[i] @ rows[i] else rows[i]
    return rows


def closed_cell(points, periods, domain):
    """Return (index, alias, share) for the aliases of each point that are in the closed cell."""
    d, voronoi = len(periods), domain == "voronoi"
    steps = np.array(list(itertools.product(range(-1 - voronoi, 2 + voronoi), repeat=d)))
    steps = steps @ (shortened(periods) if voronoi else periods)
    if voronoi:
        squares = 2 * points @ steps.T + (steps**2).sum(axis=1) + (points**2).sum(axis=1)[:, None]
        inside = shortest_of(squares)
    else:
        inside = (
            np.abs((points[:, None] + steps) @ np.linalg.inv(periods)).max(axis=-1) < 0.5 + 1e-9
        )
    assert inside[:, len(steps) // 2].all(), "a point is outside its cell"
    index, step = np.nonzero(inside)
    return index, points[index] + steps[step], 1 / inside.sum(axis=1)[index]


def series_of(grid, values):
    """Return the wavevectors and the terms of the interpolant."""
    waves = grid.wavevectors.reshape(grid.size, -1)
    index, waves, shares = closed_cell(waves, 2 * np.pi * grid.B.T, grid.domain)
    spectrum = direct_dft(grid, values).reshape(*values.shape[: -len(grid.shape)], -1)
    return waves, spectrum[..., index] * shares / grid.size


def check_transforms(grid, values, bound=1e-13):
    expected = direct_dft(grid, values)
    assert error(fl.fft(grid, values), expected) < bound
    assert error(fl.ifft(grid, expected), values) < bound
    packed = fl.fft(grid, grid.pack(values), layout="packed")
    assert error(grid.unpack(packed, spectrum=True), expected) < bound
    if values.dtype.kind == "f":
        half = expected[..., : grid.shape[-1] // 2 + 1]
        assert error(fl.rfft(grid, values), half) < bound
        assert error(fl.irfft(grid, half), values) < bound


@pytest.mark.parametrize(("d", "domain"), EACH_CELL)
def test_transforms_of_random_integer_matrices(d, domain):
    def check(draw):
        grid, dtype = any_grid(draw, d, domain), draw.pick("dtype", *"dDdDfF")
        values = noise(draw.rng, draw.batch() + grid.shape, dtype)
        check_transforms(grid, values, 1e-13 if dtype in "dD" else 1e-6)

    for_each(range(8), check)


@pytest.mark.parametrize("d", [4, 5, 6])
def test_a_twiddle_between_every_pair_of_axes(d, rng):
    counts = np.tril(rng.integers(1, 3, (d, d)), -1) + np.diag([3, 4, 3, 3, 3, 3][:d])
    grid = fl.Grid(np.eye(d), counts.T)
    assert min(grid.shape) > 2
    check_transforms(grid, noise(rng, grid.shape))


@pytest.mark.parametrize(
    "shape", [(2**17,), (100_003,), (3 * 5**7,), (3, 2, 160, 144), (2, 37, 3, 41, 6), (5,) * 6]
)
@pytest.mark.parametrize("workers", [1, 2])
def test_large_boxes_match_numpy(shape, workers, rng):
    grid, values = fl.Grid.from_cell(np.eye(len(shape)), shape), noise(rng, shape)
    assert error(spectrum := fl.fft(grid, values, workers=workers), np.fft.fftn(values)) < 1e-14
    assert error(fl.ifft(grid, spectrum, workers=workers, out=spectrum), values) < 1e-14
    assert error(half := fl.rfft(grid, values, workers=workers), np.fft.rfftn(values)) < 1e-14
    assert error(fl.irfft(grid, half, workers=workers), values) < 1e-14


@pytest.mark.parametrize("B", [3 * np.eye(4), 2 * D4, 4 * np.linalg.inv(D4).T])
def test_d4(B, rng):
    grid = fl.Grid(D4, B)
    check_transforms(grid, noise(rng, grid.shape))
    assert len(grid.vertices) == 24
    assert np.allclose(np.linalg.norm(grid.vertices, axis=1), 1)
    rule = fl.cubature.from_grid(grid, "symmetric")
    assert np.allclose(rule.integrate(lambda *x: (1, *x)), [2, 0, 0, 0, 0])


@pytest.mark.parametrize(("d", "domain"), EACH_CELL)
def test_cells_and_their_weights(d, domain):
    def check(draw):
        grid = any_grid(draw, d, domain, 150)
        shift = draw.pick("shift", None, np.linalg.inv(grid.B).T @ np.full(d, 0.5))
        plain = fl.cubature.from_grid(grid, shift=shift)
        rule = fl.cubature.from_grid(grid, "symmetric", shift=shift)
        _, points, shares = closed_cell(plain.points, grid.A.T, domain)
        assert len(plain) == grid.size
        labels = (np.rint(2 * own @ grid.B).astype(int).tolist() for own in (points, rule.points))
        weights = shares * grid.area / grid.size, rule.weights
        expected, found = (
            dict(zip(map(tuple, a), b, strict=True)) for a, b in zip(labels, weights, strict=True)
        )
        assert found == pytest.approx(expected, rel=1e-12, abs=0)
        _, corners, _ = closed_cell(grid.vertices[:40], grid.A.T, domain)
        assert len(corners) >= (d + 1) * len(grid.vertices[:40])
        targets = 3 * draw.rng.normal(size=(20, d)) @ grid.A.T
        gaps = grid.points[grid.locate(targets)] - targets
        gaps -= np.rint(gaps @ np.linalg.inv(grid.A).T) @ grid.A.T
        nodes = np.linalg.inv(grid.B)
        periods = np.array(list(itertools.product((-1, 0, 1), repeat=d))) @ grid.A.T
        images = gaps[:, None] + periods
        nearest = images[np.arange(20), np.linalg.norm(images, axis=-1).argmin(axis=1)]
        closed_cell(nearest, nodes, "voronoi")
        assert pickle.loads(pickle.dumps(grid)) == grid == eval(repr(grid), {"Grid": fl.Grid})

    for_each(range(5), check)


@pytest.mark.parametrize(("d", "domain"), EACH_CELL)
def test_interpolation(d, domain):
    def check(draw):
        grid, rng = any_grid(draw, d, domain, 250), draw.rng
        values = noise(rng, draw.batch() + grid.shape, draw.pick("dtype", float, complex))
        tol, order = (
            draw.pick("tol", 1e-11, 1e-6, 1e-3),
            rng.integers(2, size=d) * draw.chance("derivative", 0.4),
        )
        p = fl.interpolate(grid, values, tol, workers=draw.pick("workers", 1, 2))
        assert error(p(grid.points), values) < 2 * tol
        waves, terms = series_of(grid, values)
        terms, p = terms * np.prod((1j * waves) ** order, axis=1), p.derivative(*order.tolist())
        if not np.abs(terms).max() > 1e-6 * np.abs(waves).max() ** order.sum():
            return
        points = rng.uniform(-1, 1, (draw.pick("points", 70, 3000), d)) @ grid.A.T
        expected = terms @ np.exp(1j * waves @ points.T)
        assert error(p(points), expected) < tol
        assert error(p(*points.T), expected) < tol
        assert (
            np.abs(p(*points[0].tolist()) - expected[..., 0]).max() < 9 * tol * abs(expected).max()
        )
        axes = [rng.uniform(-1, 1, 2 + round(3000 / d**9)) * grid.A.max() for _ in range(d)]
        mesh = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)
        assert error(p.raster(*axes), np.inner(terms, np.exp(1j * mesh @ waves.T))) < 2 * tol
        finer = fl.Grid(grid.A, 2 * grid.B) if d < 5 else grid
        there = np.inner(terms, np.exp(1j * finer.points @ waves.T))
        assert np.abs(p.resample(finer).values - there).max() < 1e-11 * np.abs(expected).max()
        assert np.isnan(p(np.full((2, d), np.nan))).all()

    for_each(range(8), check)


@pytest.mark.parametrize(("d", "domain"), EACH_CELL)
def test_operators_and_solvers(d, domain):
    def check(draw):
        grid = any_grid(draw, d, domain, 150)
        if grid.size < 3:
            raise Undecided
        u, unit = noise(draw.rng, grid.shape), np.abs(grid.wavevectors).max()
        waves, terms = series_of(grid, u)
        modes, squares = np.exp(1j * grid.points @ waves.T), (waves**2).sum(axis=1)
        assert error(f := -fl.operators.laplacian(grid, u), modes @ (terms * squares)) < 1e-11
        slopes = np.moveaxis(modes @ (1j * terms[:, None] * waves), -1, 0)
        assert np.abs(fl.operators.gradient(grid, u) - slopes).max() < 1e-11 * unit
        assert error(fl.solve.poisson(grid, f).values, u - u.mean()) < 1e-10
        if domain == "voronoi":  # a parallelepiped's aliases differ in length
            cooled = modes @ (terms * np.exp(-squares / unit**2))
            assert error(fl.solve.heat(grid, u, unit**-2).values, cooled) < 1e-11

    for_each(range(4), check)


@pytest.mark.parametrize(("d", "domain"), EACH_CELL)
def test_evolution_keeps_the_modes_of_the_shrunken_cell(d, domain, rng):
    counts = np.diag([6, 5, 4, 4, 4, 4][:d]) + np.tri(d, k=-1, dtype=int)
    grid = fl.Grid(np.eye(d), counts.T, domain=domain)
    u0 = noise(rng, grid.shape)

    def rate(*k):
        return -0.01 * sum(own**2 for own in k)

    run = fl.solve.evolve(grid, u0, 0.1, 0.01, rate, lambda u: -u, dealias=0.7)
    waves = grid.wavevectors / (2 * np.pi * 0.7)
    if domain == "voronoi":
        steps = np.array([m for m in itertools.product((-1, 0, 1), repeat=d) if any(m)]) @ counts
        kept = (waves @ steps.T < (steps**2).sum(axis=1) / 2 - 1e-9).all(axis=-1)
    else:
        kept = np.abs(waves @ np.linalg.inv(counts)).max(axis=-1) < 0.5 - 1e-9
    decay = np.exp(0.1 * (rate(*np.moveaxis(grid.wavevectors, -1, 0)) - 1))
    assert error(run.final.values, fl.ifft(grid, fl.fft(grid, u0) * kept * decay)) < 1e-8


@pytest.mark.parametrize(("n", "m"), [(1, 5), (2, 7), (16, 50), (15, 64), (4096, 10_000)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_line_is_scipys_resample(n, m, dtype, rng):
    values = noise(rng, (2, n), dtype)
    p, expected = (
        fl.interpolate(fl.Grid.from_cell(3, n), values),
        scipy.signal.resample(values, m, axis=1),
    )
    assert error(p.resample(fl.Grid(3, m / 3)).values, expected) < 1e-14
    assert error(p(3 * np.arange(m) / m), expected) < 2e-12


@pytest.mark.parametrize("shape", [(6,), (4, 5), (6, 4), (2, 4, 3), (2, 3, 2, 4), (2,) * 6])
def test_a_parallelepiped_pads_with_zeros(shape, rng):
    cell, values = np.eye(len(shape)) + np.tri(len(shape), k=-1) * 0.9, noise(rng, shape)
    spectrum, larger = np.fft.fftn(values, norm="forward"), tuple(2 * n + 1 for n in shape)
    for axis, (n, m) in enumerate(zip(shape, larger, strict=True)):
        k = np.arange(-(n // 2), n // 2 + 1)
        padding = np.zeros((m, n))
        padding[k, k % n] = np.where(2 * abs(k) == n, 0.5, 1)
        spectrum = np.moveaxis(np.tensordot(padding, spectrum, (1, axis)), 0, axis)
    grid, finer = (fl.Grid.from_cell(cell, own, domain="parallelepiped") for own in (shape, larger))
    padded = np.fft.ifftn(spectrum, norm="forward")
    assert error(fl.interpolate(grid, values).resample(finer).values, padded) < 1e-14
    k = np.meshgrid(*(np.rint(np.fft.fftfreq(n) * n) for n in shape), indexing="ij")
    assert np.array_equal(grid.frequencies, np.stack(k, axis=-1))
    assert grid != fl.Grid.from_cell(cell, shape)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_kdv_soliton_crosses_its_period(compiled):
    grid = fl.Grid.from_cell(60, 512)
    u0 = grid.sample(lambda x: 0.5 / np.cosh(x / 2) ** 2)
    square = (fl.solve.pointwise if compiled else lambda f: f)(lambda u: (u * u,))
    run = fl.solve.evolve(
        grid, u0, 60, 0.002, lambda k: 1j * k**3, square, outputs=[lambda k: -3j * k]
    )
    assert np.abs(run.final.values - u0).max() < 1e-8


def test_varying_coefficients_on_a_line():
    line = fl.Grid.from_cell(1, 64)
    layers = fl.solve.effective_tensor(line, lambda x: np.where(abs(x) < 0.1, 1, 3))
    assert np.allclose(layers, [[1 / (0.2 + 0.8 / 3)]], rtol=1e-9)
    angle = 2 * np.pi * line.points[:, 0]
    f = 4 * np.pi**2 * (2 * np.sin(angle) + np.sin(2 * angle))
    assert error(fl.solve.elliptic(line, f, 2 + np.cos(angle)).values, np.sin(angle)) < 1e-9
    mathieu = fl.solve.bands(
        fl.Grid.from_cell(np.pi, 32), [0, 1], 1, potential=lambda x: 6 * np.cos(2 * x)
    )
    assert np.allclose(
        mathieu.eigenvalues[:, 0], [scipy.special.mathieu_a(0, 3), scipy.special.mathieu_b(1, 3)]
    )


@pytest.mark.parametrize("n", [2, 3, 8])
def test_two_components_on_a_line_are_not_two_wavevectors(n, rng):
    line, u = fl.Grid.from_cell(1, n + 2), noise(rng, n + 2)
    for symbol in lambda k: [2, 3], lambda k: np.array([2, 3]), lambda k: (2, 3 + 0 * k):
        assert error(fl.operators.multiply(line, u, symbol), np.outer([2, 3], u)) < 1e-14


def test_a_parallelogram_through_the_planar_solvers():
    grid = fl.Grid.from_cell([[1, 0], [0.5, 0.75**0.5]], (32, 32), domain="parallelepiped")

    def exact(x, y):
        return np.exp(x) * np.sin(2 * y)

    u = fl.solve.poisson(grid, lambda x, y: 3 * exact(x, y), boundary=exact)
    assert abs(u(0.6, 0.35) - exact(0.6, 0.35)) < 1e-6
    assert np.isnan(u(-0.4, 0.3))
    same, k = fl.Grid(grid.A, grid.B), [[0.3, 0.7]]
    well = grid.sample(lambda x, y: 9 * np.cos(4 * np.pi * y / 3**0.5))
    assert np.allclose(
        *(fl.solve.bands(own, k, 3, potential=well).eigenvalues for own in (grid, same))
    )
    assert np.allclose(*(fl.solve.effective_tensor(own, 20 + well) for own in (grid, same)))
    skew, square = (
        fl.Grid.from_cell(cell, (4, 4), domain="parallelepiped") for cell in (grid.A.T, np.eye(2))
    )
    assert fl.lebesgue_constant(skew) == pytest.approx(fl.lebesgue_constant(square))


@pytest.mark.parametrize(("d", "domain"), EACH_CELL[:6])
def test_fixed_points_and_their_adjoint(d, domain):
    def check(draw):
        grid, rng = any_grid(draw, d, domain, 150), draw.rng
        points = rng.random((draw.pick("points", 9, 20_000), d)) @ grid.A.T
        tol, u, w = draw.pick("tol", 1e-11, 1e-6), noise(rng, grid.shape), noise(rng, len(points))
        matrix = fl.operators.evaluation_operator(grid, points, tol)
        waves, terms = series_of(grid, u)
        found = matrix @ u.ravel()
        assert error(found, np.exp(1j * points @ waves.T) @ terms) < 2 * tol
        scale = np.linalg.norm(found) * np.linalg.norm(w)
        assert abs(found @ w - u.ravel() @ (matrix.T @ w)) < tol * scale

    for_each(range(5), check)


@pytest.mark.parametrize("d", [1, 4])
def test_lazy_values(d, rng):
    import dask.array as da

    grid = fl.Grid.from_cell(np.eye(d), (4,) * d)
    values, points, axes = noise(rng, (3, *grid.shape)), rng.random((9, d)), rng.random((d, 3))
    lazy, p = da.from_array(values, 2), fl.interpolate(grid, values)
    assert error(fl.fft(grid, lazy).compute(), fl.fft(grid, values)) < 1e-14
    assert error(fl.interpolate(grid, lazy)(points).compute(), p(points)) < 1e-12
    mesh = rng.random((4, 3, d))
    assert error(p(*da.from_array(mesh, 2).transpose(2, 0, 1)).compute(), p(mesh)) < 1e-12
    assert error(p(da.from_array(points, 4)).compute(), p(points)) < 1e-12
    assert error(fl.interpolate(grid, lazy).raster(*axes).compute(), p.raster(*axes)) < 1e-12


def test_a_section_of_five_dimensions_is_a_quasicrystal(rng):
    grid = fl.Grid.from_cell(2 * np.pi * np.eye(5), (3,) * 5)
    p = fl.interpolate(grid, grid.sample(lambda *x: sum(map(np.cos, x))))
    star, (a, b) = np.exp(2j * np.pi * np.arange(5) / 5), rng.uniform(-50, 50, (2, 9))
    phases = np.outer(a, star.real) + np.outer(b, star.imag)
    plane = p.section(np.zeros(5), star.real, star.imag)
    assert error(plane(a, b), np.cos(phases).sum(axis=1)) < 1e-12
    assert error(plane.derivative(dx=1)(a, b), -np.sin(phases) @ star.real) < 1e-12
    volume = p.section(-np.ones(5), star.real, star.imag, np.ones(5))
    assert error(volume.section([0, 0, 1], [1, 0, 0], [0, 1, 0])(a, b), plane(a, b)) < 1e-12


@pytest.mark.parametrize("period", [1, 3, 7.3])
def test_locate_settles_half_way_between_the_nodes_of_a_long_line(period):
    line, index = fl.Grid.from_cell(period, 10**6), np.arange(470_000, 499_998)
    (found,) = line.locate((line.points[index] + line.points[index + 1]) / 2)
    assert np.isin(found - index, (0, 1)).all()


def test_clear_errors():
    four = fl.Grid.from_cell(np.eye(4), (2,) * 4)
    line = fl.interpolate(fl.Grid(1, 4), np.ones(4))
    for message, call in {
        "from 1 to 6": lambda: fl.Grid(np.eye(7), np.eye(7)),
        "cell has 7 dimensions": lambda: fl.Grid.from_cell(np.eye(7), (2,) * 7),
        "domain must be one of": lambda: fl.Grid(1, 4, domain="box"),
        "coefficients is for up to three": lambda: fl.solve.elliptic(four, 0, 1),
        "points is for up to three": lambda: fl.operators.evaluation_operator(
            four, np.zeros((2, 4))
        ),
        "not for a line": lambda: fl.lebesgue_constant(line.grid),
        "at most 6 orders": lambda: line.derivative(0, 0, 0, 0, 0, 0, 1, 0),
        "no derivative in y": lambda: line.derivative(dy=1),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="function of x;"):
        line(0.1, 0.2)
