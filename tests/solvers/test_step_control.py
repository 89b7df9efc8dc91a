"""Adaptive steps: all options together against SciPy, and the states that make control hard."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from drawing import for_each
from reference import noise
from scipy.integrate import solve_ivp

import fastlattice as fl
from fastlattice import operators, solve
from fastlattice._solvers.stepping.modes import PeriodicModes, TriangleModes
from fastlattice._transforms import Chain

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LINE = fl.Grid.from_cell(2 * np.pi, 8)
GRIDS = [
    fl.Grid.from_cell(3, 9),
    fl.Grid.from_cell(3, 12),
    fl.hexagon_hexagon(3),
    fl.Grid.from_cell([[1, 0], [0.3, 0.8]], (6, 5)),
    fl.TriangleGrid(7),
    fl.TriangleGrid(12, "sine", "hexagon_transpose"),
]
SWITCH_ON = 0.21
SWITCH_OFF = 0.34


def squared(*k):
    return sum(part**2 for part in k)


def smoothing(*k):
    return 1 / (1 + 0.01 * squared(*k))


def forced(force, end, u0=0.0, **options):
    options = {"with_time": True, "tol": 1e-8} | options
    return solve.evolve(LINE, u0, end, 0.01, 0, lambda t, u: force(t), **options)


def as_matrix(grid, action):
    """Return the matrix that does to rows of node values what a linear action does."""
    return action(np.eye(grid.size).reshape(-1, *grid.shape)).reshape(grid.size, -1)


def scaled_term(first, second, switched, split):
    """Return an N for components of these sizes. The second starts to grow only when forced."""

    def total(t, u, v):
        pulse = 1.0 * (SWITCH_ON < t <= SWITCH_OFF) if switched else np.sin(3 * t)
        a = u[0] / first
        b = v[1] / second
        return first * (b * b - a * a / 2), second * (pulse - a * b - 3 * b)

    def in_two_outputs(t, u, v):
        pulse = 1.0 * (SWITCH_ON < t <= SWITCH_OFF) if switched else np.sin(3 * t)
        a = u[0] / first
        b = v[1] / second
        return (first * b * b, second * (pulse - 3 * b)), (-first * a * a, -second * a * b)

    return in_two_outputs if split else total


def check(draw):
    grid = draw.pick("grid", *GRIDS)
    dtype = draw.pick("dtype", *"ddD")
    sizes = np.array(draw.pick("sizes", (1, 1), (1e9, 1), (1e-9, 1), (1e-20, 1e-29)), float)
    scales = sizes.reshape(2, *[1] * len(grid.shape))
    at_rest = np.reshape(draw.pick("at rest", (0, 0), (0, 1), (1, 0), (1, 1)), scales.shape)
    dealias = draw.pick("dealias", 1, 2 / 3)
    # A run of no length projects on the modes that are kept.
    kept = as_matrix(
        grid, lambda u: solve.evolve(grid, u, 0, 1, 0, abs, dealias=dealias).final.values
    )
    smoothed = as_matrix(grid, lambda u: operators.multiply(grid, u, smoothing))
    u0 = 0.3 * noise(draw.rng, (2, *grid.shape), dtype) * scales * (1 - at_rest)
    split = draw.chance("outputs", 0.5)
    term = scaled_term(*sizes, draw.chance("switched", 0.5), split)
    exchange = draw.pick("exchange", 0, 2, 300)
    ratio = sizes[0] / sizes[1]
    coupling = np.array([[-exchange, exchange * ratio], [exchange / ratio, -exchange]])
    start = draw.pick("start", 0, -0.3)
    turning = 1j * (dtype == "D")
    linear = [lambda *k: (turning - 1) * 0.004 * squared(*k), -0.5]

    diffused = as_matrix(grid, lambda u: operators.multiply(grid, u, linear[0]))

    def rate(time, flat):
        u = flat.reshape(2, -1) * sizes[:, None]
        force = np.array(term(time, u, u @ smoothed))
        if split:
            force = force[0] + force[1] @ smoothed
        force = force + coupling @ u + [u[0] @ diffused, linear[1] * u[1]]
        return (force / sizes[:, None] @ kept).ravel()

    state = ((u0 / scales).reshape(2, -1) @ kept).ravel()
    exact = {}
    for begin, end in itertools.pairwise([start, SWITCH_ON, 0.3, SWITCH_OFF, 0.5]):
        inner = np.nextafter(begin, end)
        state = solve_ivp(rate, (inner, end), state, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
        exact[end] = state.reshape(2, -1)
    tol = draw.pick("tol", 1e-6, 1e-9)
    run = solve.evolve(
        grid,
        u0,
        0.5,
        draw.pick("dt", 1e-4, 0.03),
        linear,
        solve.pointwise(term) if draw.chance("pointwise", 0.15) else term,
        inputs=[None, smoothing],
        outputs=[None, smoothing] if split else None,
        coupling=coupling if exchange else None,
        with_time=True,
        noise=draw.pick("noise", None, None, 0) if draw.options["dt"] > 0.01 else None,
        dealias=dealias,
        tol=tol,
        atol=draw.pick("atol", None, 0, 1e-4 * tol * sizes),
        max_step=draw.pick("max_step", None, 0.01, 0.1),
        start=start,
        snapshots=[0.3, 0.5],
    )
    for time, snapshot in zip(run.times, run.snapshots, strict=True):
        missed = np.linalg.norm((snapshot / scales).reshape(2, -1) - exact[time], axis=1)
        assert (missed <= 100 * tol * np.linalg.norm(exact[time], axis=1) + 1e-11).all()


@pytest.mark.draws(10, 1000)
def test_all_options_match_scipy(seeds):
    for_each(seeds, check)


@pytest.mark.parametrize("grid", [*GRIDS, fl.bcc(2)])
@pytest.mark.parametrize("dtype", "dD")
def test_a_size_is_the_root_mean_square(grid, dtype, rng):
    modes = (PeriodicModes if isinstance(grid, fl.Grid) else TriangleModes)(
        grid, np.dtype(dtype), 1
    )
    field = noise(rng, grid.shape, dtype)
    state = np.zeros(modes.count, modes.dtype)
    Chain(modes.transform.analysis(field.copy(), state), 1).run()
    if getattr(grid, "basis", "") == "sine":
        mean_square = 6 * np.sum(abs(field) ** 2) / grid.n**2
    else:
        mean_square = fl.interpolate(grid, abs(field) ** 2).mean()
    assert modes.sizes(state) ** 2 == pytest.approx([mean_square])


@pytest.mark.parametrize(
    ("width", "options"), [(1, {}), (0.11, {}), (0.02, {"max_step": 0.05}), (0.02, {"tol": None})]
)
def test_a_pulse_is_not_stepped_over(width, options):
    run = forced(lambda t: float(60.003 < t < 60.003 + width), 100, 1.0, **options)
    assert run.final.mean() == pytest.approx(1 + width, abs=1e-5)


def test_max_step_bounds_every_step_and_may_be_infinite():
    for tol in (None, 1e-3):
        times = [0]
        forced(np.cos, 1, tol=tol, max_step=0.003, callback=lambda t, u, s=times: s.append(t))
        assert 0.0029 < np.diff(times).max() <= 0.003 * (1 + 1e-9)
    assert forced(lambda t: 1, 100, max_step=np.inf).steps < 20


@pytest.mark.parametrize("tol", [1e-4, 1e-12])
@pytest.mark.parametrize("u0", [0, 1e-30])
@pytest.mark.parametrize(
    ("force", "total"),
    [
        (lambda t: float(t > 1), 1),
        (lambda t: float(t >= 2), 0),
        (lambda t: 6 * t**5, 64),
        (lambda t: 6 * max(t - 1, 0) ** 5, 1),
        (lambda t: 1.5 * max(t - 1, 0) ** 0.5, 1),
        (lambda t: np.exp(-(((t - 1) / 0.15) ** 2)), 0.15 * np.pi**0.5),
    ],
)
def test_a_run_can_start_from_rest(force, total, u0, tol):
    run = forced(force, 2, u0, tol=tol, snapshots=[1])
    assert run.final.mean() == pytest.approx(total, rel=300 * tol, abs=1e-13)


@pytest.mark.parametrize("force", [lambda t: 1 / abs(1.1 - t), lambda t: (1.1 - t) ** -2])
def test_a_singular_force_is_not_taken_for_a_switch(force):
    with pytest.raises(solve.BlowUpError) as caught:
        forced(lambda t: force(np.float64(t)), 2, tol=1e-6)
    assert caught.value.time == pytest.approx(1.1)


@pytest.mark.parametrize("large", [1e9, 1e30])
def test_a_small_component_keeps_its_own_accuracy(large):
    u0 = np.outer([large, 1, 0], np.ones(8))
    run = solve.evolve(LINE, u0, 20, 0.5, 0, lambda u: (0, u[2], -u[1]), tol=1e-10)
    assert run.final.mean()[1] == pytest.approx(np.cos(20), abs=1e-7)


def test_atol_frees_the_components_that_it_is_given_for():
    def steps(atol):
        u0 = np.ones((2, 8))
        return solve.evolve(
            LINE, u0, 9, 0.01, 0, lambda u: (-u[0] / 99, -3 * u[1]), tol=1e-10, atol=atol
        ).steps

    assert steps([1e-3, 0]) == steps(None) > 10 * steps([0, 1e-3])


def test_a_component_of_pure_rounding_does_not_hold_up_the_others():
    def term(u):
        return np.cos(u[0]), np.sin(u[0]) ** 2 + np.cos(u[0]) ** 2 - 1

    run = solve.evolve(LINE, [np.sin, 0], 5, 0.01, 0, term, tol=1e-8)
    alone = solve.evolve(LINE, np.sin, 5, 0.01, 0, np.cos, tol=1e-8)
    assert run.steps < 2 * alone.steps
    np.testing.assert_allclose(run.final.values, [alone.final.values, np.zeros(8)], atol=1e-6)


@pytest.mark.parametrize(("u0", "tol"), [(1.0, 1e-8), (1e-290, 1e-6), (np.float32(1), 1e-5)])
def test_decay_keeps_its_relative_accuracy_until_it_underflows(u0, tol):
    run = solve.evolve(LINE, u0, 120, 0.5, 0, lambda u: -u, tol=tol)
    expected = float(u0) * math.exp(-120)
    floor = 100 * float(np.finfo(run.final.dtype).tiny)
    assert run.final.mean() == pytest.approx(expected, rel=1e-4, abs=floor)


def test_a_state_can_die_out_in_a_finite_time():
    run = solve.evolve(LINE, 1.0, 3, 0.01, 0, lambda u: -np.sqrt(np.maximum(u, 0)), tol=1e-8)
    assert abs(run.final.mean()) < 1e-12


@pytest.mark.parametrize(
    ("term", "tol"), [(lambda u: -np.cbrt(u), 1e-4), (lambda u: 1 - np.exp(u), 1e-11)]
)
@pytest.mark.slow
def test_a_stall_on_a_dead_state_ends_with_a_warning(term, tol):
    with pytest.warns(UserWarning, match="component 0 is negligible"):
        run = solve.evolve(LINE, 1.0, 2 if tol > 1e-5 else 40, 0.01, 0, term, tol=tol)
    assert abs(run.final.mean()) < 30 * tol


@pytest.mark.parametrize("fast", [1e6, 1e12, 1e18])
@pytest.mark.parametrize("turning", [0, 1j])
def test_a_stiff_exchange_keeps_its_sum_and_its_slow_rates(fast, turning):
    """Two species exchange quickly, and a third slowly. Only the first diffuses."""
    grid = fl.hexagon_transpose(3)
    coupling = np.array([[-fast, 3 * fast, 1], [fast, -3 * fast, 0], [0, 0, -1]])
    u0 = np.multiply.outer([1, 2, 4], grid.sample(lambda x, y: 1 + np.cos(2 * np.pi * y)))
    linear = [lambda *k: (turning - 1) * 0.02 * squared(*k), 0, 0]
    run = solve.evolve(grid, u0, 1, 0.1, linear, lambda u: 0, coupling=coupling, dealias=1)
    assert run.final.mean().sum() == pytest.approx(7, abs=1e-12)
    with mpmath.workdps(60):
        matrix = mpmath.matrix(coupling.tolist())
        matrix[0, 0] += linear[0](2 * np.pi)
        wave = np.array(mpmath.expm(matrix) * mpmath.matrix([1, 2, 4]), complex).ravel()
    np.testing.assert_allclose(run.final(0, 0) - run.final.mean(), wave, rtol=1e-11)


@pytest.mark.slow
def test_a_stall_on_the_rounding_of_constants_ends_with_a_warning():
    def term(u):
        return -u[0], (u[0] + 1) ** 2 - u[0] ** 2 - 2 * u[0] - 1

    with pytest.warns(UserWarning, match="component 1 is negligible"):
        run = solve.evolve(LINE, [1, 0], 10, 0.01, 0, term, tol=1e-8)
    np.testing.assert_allclose(run.final.mean(), [np.exp(-10), 0], rtol=1e-6, atol=1e-12)


def test_a_fast_rotation_keeps_its_length_and_a_rounded_column_is_reported():
    run = solve.evolve(LINE, [1, 0], 1, 0.125, 0, lambda u: 0, coupling=[[0, 1e20], [-1e20, 0]])
    np.testing.assert_allclose(run.final.mean(), [np.cos(1e20), -np.sin(1e20)], atol=1e-10)
    rounded = [[-1e15 - 0.3, 1e15, 0], [1e15, -1e15, 0], [0.3, 0, 0]]
    with pytest.warns(UserWarning, match="column 0 of coupling sums to"):
        solve.evolve(LINE, [1, 0, 0], 1, 0.5, 0, lambda u: 0, coupling=rounded)


def test_a_slow_rate_survives_beside_any_decay_and_an_absurd_exchange_is_reported():
    options = {"u0": np.ones((2, 8)), "t": 1, "dt": 0.5, "linear": 0, "nonlinear": lambda u: 1}
    run = solve.evolve(LINE, coupling=[[-1e200, 0], [1, -2]], **options)
    assert run.final.mean()[1] == pytest.approx((1 + np.exp(-2)) / 2, rel=1e-13)
    with pytest.warns(UserWarning, match="conserved sums may be lost"):
        solve.evolve(LINE, coupling=[[-1e26, 1e26], [1e26, -1e26]], **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tol": None, "atol": 1e-3}, "give tol"),
        ({"atol": -1}, "zero or positive"),
        ({"atol": np.nan}, "zero or positive"),
        ({"atol": [1, 2]}, "one for each component"),
        ({"max_step": 0}, "max_step must be"),
        ({"max_step": np.nan}, "max_step must be"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        forced(np.cos, 1, **options)
