"""The options of `evolve`, alone and together, against an ODE solver and exact solutions."""

import itertools
import math

import numpy as np
import pytest
import zarr
from branches import Watch
from drawing import for_each
from reference import error, noise
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_lyapunov

import fastlattice as fl
from fastlattice import operators, solve
from fastlattice._solvers.stepping import modes, stepper
from fastlattice._transforms import passes, planner, program
from fastlattice._transforms.chains import chain, hartley, pruned

TRIANGLES = fl.TriangleGrid(7), fl.TriangleGrid(12, "sine", "hexagon_transpose")


def squared(*k):
    return sum(part**2 for part in k)


def smoothing(*k):
    return 1 / (1 + 0.01 * squared(*k))


#: By system and outputs. Each is compiled once for a type and a grid's worth of draws.
TERMS = {
    (False, False): lambda t, u, v: np.sin(3 * t) - u * v,
    (False, True): lambda t, u, v: (t - u * v, u * u * np.cos(t)),
    (True, False): lambda t, u, v: (np.sin(3 * t) - u[1] * v[0], u[0] * v[1] / 2),
    (True, True): lambda t, u, v: ((t - u[1] * v[0], u[0]), (v[1] * v[1], t * u[0])),
}
COMPILED = {key: solve.pointwise(term) for key, term in TERMS.items()}


def check(draw):
    grid = draw.pick("grid", fl.hexagon_hexagon(3), fl.square_rhombus(3), fl.bcc(2), *TRIANGLES)
    system, split, dtype = (
        draw.chance("system", 0.6),
        draw.chance("outputs", 0.5),
        draw.pick("dtype", *"dD"),
    )
    u0, start = (
        0.3 * noise(draw.rng, (2,) * system + grid.shape, dtype),
        draw.pick("start", 0, -2.5),
    )
    outputs = [None, smoothing] if split else None
    coupling = [[-1, smoothing], [-2, 0.5]] if system and draw.chance("coupled", 0.6) else None
    turning = 1j * (dtype == "D")

    def linear(*k):
        return (turning - 1) * 0.004 * squared(*k)

    def rate(time, flat):
        u = flat.reshape(u0.shape)
        force = np.array(TERMS[system, split](time, u, operators.multiply(grid, u, smoothing)))
        force = force[0] + operators.multiply(grid, force[1], smoothing) if split else force
        if coupling:
            force = force + np.array(
                [operators.multiply(grid, u[1], smoothing) - u[0], u[1] / 2 - 2 * u[0]]
            )
        return (operators.multiply(grid, u, linear) + force).ravel()

    exact = solve_ivp(rate, (start, start + 0.5), u0.ravel(), "DOP853", rtol=1e-13, atol=1e-14).y[
        :, -1
    ]
    term = draw.pick("term", TERMS, COMPILED)[system, split]
    options = {
        "inputs": [None, smoothing],
        "outputs": outputs,
        "coupling": coupling,
        "start": start,
    }

    def missed(dt, **more):
        run = solve.evolve(
            grid, u0, start + 0.5, dt, linear, term, with_time=True, dealias=1, **options, **more
        )
        return error(run.final.values.ravel(), exact)

    assert math.log2(missed(1 / 32) / missed(1 / 64)) == pytest.approx(4, abs=0.4)
    assert missed(0.3, tol=1e-9, snapshots=[start + 0.123], noise=0) < 1e-7


@pytest.mark.draws(24, 1000)
def test_all_options_have_fourth_order(seeds):
    for_each(seeds, check)


@pytest.mark.parametrize("gap", [0, 1e-9, 1])
def test_stiff_and_defective_coupling_is_exact(gap):
    matrix = np.array([[-3, 2e3, 0], [0, -3 - gap, 0], [5, 0, -1e4]])
    u0 = [lambda x, y: 1 + 0 * x, 2, 3]
    run = solve.evolve(fl.square_square(1), u0, 1, 0.5, 0, lambda u: 1, coupling=matrix)
    whole = expm(np.block([[matrix, np.ones((3, 1))], [np.zeros((1, 4))]]))
    np.testing.assert_allclose(run.final.mean(), (whole @ [1, 2, 3, 1])[:3], rtol=1e-11)


@pytest.mark.parametrize(
    "grid",
    [
        fl.Grid.from_cell(30 * np.eye(2), (48, 48)),
        fl.TriangleGrid(48, vertices=[[0, 0], [30, 0], [15, 675**0.5]]),
    ],
)
def test_cahn_hilliard(grid, rng):
    u0, energies = 0.1 + 0.1 * noise(rng, grid.shape), []

    def watch(time, u):
        density = (u * u - 1) ** 2 / 4 - u * operators.laplacian(grid, u) / 2
        energies.append(fl.interpolate(grid, density).mean())

    linear, cube = lambda *k: squared(*k) * (1 - squared(*k)), solve.pointwise(lambda u: u**3)
    options = {"outputs": [lambda *k: -squared(*k)], "dealias": 0.5, "callback": watch}
    run = solve.evolve(grid, u0, 100, 0.01, linear, cube, tol=1e-5, **options)
    assert run.final.mean() == pytest.approx(fl.interpolate(grid, u0).mean(), abs=1e-14)
    assert np.diff(energies).max() < 0 and energies[-1] < 0.8 * energies[0]
    assert run.steps == len(energies) < 1000


@pytest.mark.parametrize(
    "grid", [fl.hexagon_transpose(6), fl.hexagon_hexagon(8), fl.bcc(2), *TRIANGLES]
)
@pytest.mark.parametrize(("dt", "dtype"), [(0.5, "d"), (3, "D")])
def test_noise_reaches_its_stationary_variance(grid, dt, dtype):
    def rate(*k):
        return -1 - 0.02 * squared(*k)

    u0 = np.zeros((600, *grid.shape), dtype)
    run = solve.evolve(grid, u0, 6, dt, rate, lambda u: 0, noise=0.3, rng=1, dealias=1)
    energy = fl.interpolate(grid, np.abs(run.final.values) ** 2)
    # The orthonormal modes share the energy, each by its own rate.
    count = np.linalg.matrix_rank(run.final.values.reshape(600, -1))
    expected = (0.3**2 / (2 + 0.04 * solve.eigenvalues(grid, count))).sum()
    if getattr(grid, "basis", "") == "sine":
        found = np.mean(energy.values.sum(axis=-1)) * 6 * grid.area / grid.n**2
    else:
        found = np.mean(energy.integral())
    assert found == pytest.approx(expected, rel=0.07)


def test_coupled_noise_has_its_covariance():
    matrix, grid = np.array([[-1.0, 4], [0, -1]]), fl.square_square(60)
    options = {"coupling": matrix, "noise": [0.0, 2.0], "dealias": 1, "rng": 5}
    u = solve.evolve(
        grid, np.zeros((2, *grid.shape)), 12, 1.5, 0, lambda u: 0, **options
    ).final.values
    expected = solve_continuous_lyapunov(matrix, -np.diag([0, 4.0])) * grid.size
    np.testing.assert_allclose(np.cov(u.reshape(2, -1)), expected, rtol=0.05)


def test_every_route_of_a_step(rng, monkeypatch):
    """Fused or not, chained or not, on one thread or three, a seed gives the same run."""
    grids = [
        fl.hexagon_hexagon(6),
        fl.hexagon_hexagon(40),
        fl.hexagon_transpose(37),
        fl.TriangleGrid(48),
    ]
    grids += [fl.Grid.from_cell(np.eye(3), shape) for shape in ((6, 8, 10), (5, 48, 40))]
    for module, name, value in [
        (passes, "TILE_BYTES", 2**12),
        (planner, "_ONE_PASS_BYTES", 2**13),
        (program, "_THREAD_BYTES", 2**11),
        (stepper, "_THREADED_BYTES", 2**14),
        (chain, "_CHAINED_BYTES", 2**14),
    ]:
        monkeypatch.setattr(module, name, value)
    options = {"inputs": [None, smoothing], "outputs": [1, smoothing], "noise": 0.01, "rng": 3}
    with Watch(chain, hartley, pruned, modes) as watch:
        for grid in grids:
            for dtype in "dDf":
                u0 = noise(rng, (2, *grid.shape), dtype)
                plain, fused, threaded = (
                    solve.evolve(
                        grid,
                        u0,
                        0.02,
                        0.01,
                        -1,
                        terms[True, True],
                        with_time=True,
                        workers=count,
                        **options,
                    ).final.values
                    for terms, count in ((TERMS, 1), (COMPILED, 1), (COMPILED, 3))
                )
                assert plain.dtype == dtype and error(fused, plain) < 50 * np.finfo(dtype).eps
                np.testing.assert_array_equal(fused, threaded)
        for grid, size in itertools.product([grids[0], TRIANGLES[0]], [1, 1e-200, 1e200]):
            run = solve.evolve(grid, size, 1, 0.5, 0, lambda u: -u, tol=1e-8)
            assert run.final.mean() / size == pytest.approx(math.exp(-1), rel=1e-6)
        monkeypatch.setattr(program, "_KEPT_BYTES", 0)  # No buffers are kept for a single call.
        with pytest.raises(solve.BlowUpError) as failure:
            solve.evolve(grids[0], 1, 2, 0.01, 0, np.square)
        assert failure.value.time == pytest.approx(1, abs=0.03)
    missed = watch.missed()
    assert not missed, missed


def test_a_pointwise_function_may_branch_and_take_each_component():
    term = solve.pointwise(lambda u: -math.sqrt(u) if u > 0 else 0.0)
    run = solve.evolve(fl.square_square(2), [lambda x, y: 4 + 0 * x, -1], 1, 0.01, 0, term)
    np.testing.assert_allclose(run.final.mean(), [2.25, -1], rtol=1e-9)


def test_a_run_is_continued_and_lands_on_its_times(tmp_path):
    grid, times = fl.square_square(2), [1.0, 1.2345, 3]
    forced = {"linear": 0, "nonlinear": lambda t, u: np.cos(9 * t), "with_time": True, "tol": 1e-9}
    first = solve.evolve(grid, 0, 1, 0.5, **forced)
    memmap = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", float, (3, 4, 4))
    for out in memmap, zarr.create_array(tmp_path / "a.zarr", shape=(3, 4, 4), dtype=float):
        run = solve.evolve(
            grid, first.final.values, 3, 0.5, start=1, snapshots=times, out=out, **forced
        )
        assert run.times.tolist() == times
        np.testing.assert_allclose(out[:, 0, 0], np.sin(9 * run.times) / 9, atol=1e-8)


@pytest.mark.parametrize("tol", [None, 1e-8])
def test_an_interrupt_or_a_blow_up_keeps_the_snapshots(tol):
    def impatient(time, u):
        if time > 0.65:
            raise KeyboardInterrupt
        return u * u

    for term, kind in (impatient, KeyboardInterrupt), (lambda t, u: u * u, solve.BlowUpError):
        with pytest.raises(kind) as caught:
            solve.evolve(
                TRIANGLES[0],
                1,
                2,
                0.01,
                0,
                term,
                with_time=True,
                tol=tol,
                snapshots=[0.5, 1.5],
                noise=None,
            )
        run = caught.value.evolution
        np.testing.assert_allclose(run.snapshots, np.full((1, 36), 2), rtol=1e-6)
        assert kind is solve.BlowUpError or run.final.mean() == pytest.approx(1 / (1 - run.time))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": [1, 1, 1]}, "tuple of 3"),
        ({"outputs": [1, 1, 1], "nonlinear": solve.pointwise(lambda u: (u, u))}, "tuple of 3"),
        ({"outputs": smoothing}, "list of symbols"),
        ({"outputs": [lambda kx, ky: kx]}, "real field complex"),
        ({"coupling": [[1, 2]]}, "2 × 2"),
        ({"coupling": [[0, 1j], [0, 0]]}, "real field complex"),
        ({"tol": 1e-17}, "cannot be met"),
        ({"start": 2}, "before"),
        ({"out": np.zeros(3)}, "shape"),
        ({"nonlinear": solve.pointwise(lambda u: open(u))}, "cannot compile"),  # noqa: SIM115
        ({"nonlinear": solve.pointwise(lambda u: 1j * u)}, "make u0 complex"),
        (
            {"grid": TRIANGLES[0], "linear": lambda kx, ky: 1j * ((kx + 1j * ky) ** 3).real},
            "k and -k",
        ),
    ],
)
def test_bad_input(options, message):
    given = {
        "grid": fl.square_square(2),
        "u0": [np.hypot] * 2,
        "t": 1,
        "dt": 1,
        "linear": 0,
        "nonlinear": abs,
    }
    with pytest.raises((ValueError, TypeError), match=message):
        solve.evolve(**given | options)
