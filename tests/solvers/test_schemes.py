"""What every time-stepping scheme must do, and two more schemes that follow docs/design.md."""

import functools
import math

import numpy as np
import pytest
from reference import error, noise
from scipy.integrate import solve_ivp

import fastlattice as fl
from fastlattice import operators, solve
from fastlattice._solvers.stepping import evolution
from fastlattice._solvers.stepping.scheme import Scheme, Stage
from fastlattice._solvers.stepping.schemes import SCHEMES


def euler_stages(rates, h):
    """The new state is exp(hL) u + h φ_1 N(u)."""
    exponential, phi1, *_ = rates.phi(h)
    return [Stage(exponential, [h * phi1])]


def trapezoid_stages(rates, h):
    """With a for Euler's step, the new state is a + h φ_2 (N(a) - N(u))."""
    exponential, phi1, phi2, _ = rates.phi(h)
    return [Stage(exponential, [h * phi1]), Stage(exponential, [h * (phi1 - phi2), h * phi2])]


EULER = Scheme(order=1, times=(0.0,), stages=euler_stages)
TRAPEZOID = Scheme(order=2, times=(0.0, 1.0), stages=trapezoid_stages)


@pytest.fixture(params=[*SCHEMES, EULER, TRAPEZOID], ids=lambda scheme: f"order {scheme.order}")
def scheme(request, monkeypatch):
    """Put a scheme first in the list, so that `evolve` uses it."""
    monkeypatch.setattr(evolution, "SCHEMES", [request.param, *SCHEMES])
    return request.param


def diffusion(kx, ky):
    return -0.02 * (kx**2 + ky**2)


GRID = fl.hexagon_hexagon(3)
#: Each has a type, a shape of components, L, N(t, u) and a coupling.
PROBLEMS = {
    "real": (float, (), diffusion, lambda t, u: u - u**3, None),
    "complex": (
        complex,
        (),
        lambda kx, ky: 1j * diffusion(kx, ky),
        lambda t, u: 1j * abs(u) ** 2 * u,
        None,
    ),
    "dispersive": (
        float,
        (),
        lambda kx, ky: 0.01j * kx**3 + diffusion(kx, ky),
        lambda t, u: np.sin(u),
        None,
    ),
    "system": (
        float,
        (2,),
        lambda kx, ky: (diffusion(kx, ky), -1),
        lambda t, u: [u[1] * u[0], -(u[0] ** 2)],
        None,
    ),
    "coupled and forced": (
        float,
        (2,),
        diffusion,
        lambda t, u: np.cos(3 * t) - u * u[::-1],
        np.array([[-1.0, 2.0], [-0.5, 0.0]]),
    ),
}


@functools.cache
def start_and_end(name):
    """Return a random state, and where SciPy's integrator takes it by the time 1."""
    dtype, components, linear, nonlinear, coupling = PROBLEMS[name]
    start = 0.5 * noise(np.random.default_rng(2009), (*components, *GRID.shape), dtype)

    def rate(time, flat):
        u = flat.reshape(start.shape)
        exchange = 0 if coupling is None else np.tensordot(coupling, u, 1)
        return (operators.multiply(GRID, u, linear) + exchange + nonlinear(time, u)).ravel()

    exact = solve_ivp(rate, (0, 1), start.ravel(), "DOP853", rtol=1e-13, atol=1e-14)
    return start, exact.y[:, -1].reshape(start.shape)


def run(name, dt, **options):
    _, _, linear, nonlinear, coupling = PROBLEMS[name]
    start, _ = start_and_end(name)
    options |= {"coupling": coupling, "with_time": True, "dealias": 1}
    return solve.evolve(GRID, start, 1, dt, linear, nonlinear, **options)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_error_falls_at_the_stated_order(scheme, name):
    start, exact = start_and_end(name)
    finals = [run(name, 1 / steps).final.values for steps in (32, 64, 128)]
    assert finals[0].dtype == start.dtype
    halvings = -np.diff(np.log2([error(final, exact) for final in finals]))
    np.testing.assert_allclose(halvings, scheme.order, atol=0.2)


def test_adaptive_steps_meet_their_tolerance(scheme):
    _, exact = start_and_end("coupled and forced")
    tol = 1e-5
    result = run("coupled and forced", 0.5, tol=tol)
    assert 2 < result.steps < 5 * tol ** (-1 / (scheme.order + 1))
    assert error(result.final.values, exact) < tol * result.steps


@pytest.mark.usefixtures("scheme")
def test_noise_has_its_variance():
    grid = fl.square_square(60)
    result = solve.evolve(grid, 0, 2, 0.5, -1, lambda u: 0, noise=0.3, rng=1, dealias=1)
    # Each node is an Ornstein–Uhlenbeck process, driven by noise of variance 1 / its cell's area.
    expected = 0.3**2 * (1 - math.exp(-4)) / 2 * grid.size / grid.area
    assert result.final.values.var() == pytest.approx(expected, rel=0.05)
