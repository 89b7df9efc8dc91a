"""A Poisson solve against its two FFTs, and time steps against exponax under `jit`.

exponax takes the same steps of the same scheme on the same grid, so the two are equally accurate,
and the largest difference between their results is reported. The equation is Swift–Hohenberg's,

    u_t = r u − (1 + Δ)² u + u² − u³.

Two more races are among our own methods: a triangle against the hexagon that it unfolds to, and
adaptive steps against fixed ones of no more error.
"""

import os

import numpy as np
import pytest
from racing import Job, Race

import fastlattice as fl
from fastlattice._solvers.stepping.equation import Equation, EquationArguments
from fastlattice._solvers.stepping.schemes import SCHEMES
from fastlattice._solvers.stepping.stepper import Stepper

TIME_STEP = 0.1
REACTIVITY = 0.1  # the r of the equation
# A cubic term has no aliasing if only the waves in the frequency cell scaled by 1/2 are kept.
DEALIAS = 0.5


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def test_poisson(race: Race, threads: int) -> None:
    grid = fl.hexagon_transpose(1024)
    f = np.random.default_rng(0).normal(size=grid.shape)
    f -= f.mean()

    def there_and_back() -> np.ndarray:
        return fl.irfft(grid, fl.rfft(grid, f, workers=threads), workers=threads)

    peers = {"rfft + irfft": there_and_back}
    race(lambda: fl.solve.poisson(grid, f, workers=threads).values, peers, grid.size)


def linear(*k: np.ndarray) -> np.ndarray:
    """The symbol of r − (1 + Δ)², in any dimension."""
    return REACTIVITY - (1 - sum(part**2 for part in k)) ** 2


def cubic(u: np.ndarray) -> np.ndarray:
    return u * u * (1 - u)


# A plain term is called on arrays, and a pointwise one is compiled into the transforms.
NONLINEAR_TERMS = {"plain": cubic, "pointwise": fl.solve.pointwise(cubic)}


def small_noise(shape: tuple[int, ...]) -> np.ndarray:
    return 0.1 * np.random.default_rng(0).normal(size=shape)


def stepping(grid: fl.Grid | fl.TriangleGrid, start: np.ndarray, term: str, steps: int) -> Job:
    """Return a call that takes ETDRK4 steps on every core. Set-up is untimed, as for exponax."""
    arguments = EquationArguments(linear, NONLINEAR_TERMS[term], dealias=DEALIAS)
    equation = Equation(grid, start, arguments)
    stepper = Stepper(SCHEMES[0], equation, start, 0.0, np.random.default_rng(0), usable_cores())

    def job() -> list[bool]:
        """Take the steps, and tell whether each new state was finite."""
        return [stepper.step(TIME_STEP, 0.0) for _ in range(steps)]

    return job


@pytest.mark.parametrize("term", NONLINEAR_TERMS)
@pytest.mark.parametrize(("n", "axes"), [(32, 2), (64, 2), (128, 2), (256, 2), (1024, 2), (96, 3)])
def test_swift_hohenberg(race: Race, n: int, axes: int, term: str) -> None:
    """ETDRK4 in double precision with half of the band kept. JAX takes every core, and so do we."""
    import exponax
    import jax

    jax.config.update("jax_enable_x64", True)
    side = 0.6 * n
    grid = fl.Grid.from_cell(side * np.eye(axes), (n,) * axes)
    start = small_noise(grid.shape)
    steps = 2**19 // grid.size + 2  # Small grids take more steps, so that a job is long enough.

    their_stepper = exponax.stepper.reaction.SwiftHohenberg(
        axes, side, n, TIME_STEP, reactivity=REACTIVITY, order=4, dealiasing_fraction=DEALIAS
    )
    # Staying in Fourier space between steps is its quickest way.
    their_steps = jax.jit(lambda u: exponax.RepeatedStepper(their_stepper, steps)(u))
    their_start = jax.numpy.asarray(start[None])

    our_run = fl.solve.evolve(
        grid, start, steps * TIME_STEP, TIME_STEP, linear, NONLINEAR_TERMS[term], dealias=DEALIAS
    )
    peers = {"exponax": lambda: their_steps(their_start).block_until_ready()}
    race(stepping(grid, start, term, steps), peers, steps * grid.size, seconds=0.7)
    difference = np.abs(our_run.final.values - their_steps(their_start)[0]).max()
    race.note(steps=steps, difference=float(difference))


@pytest.mark.parametrize("term", NONLINEAR_TERMS)
@pytest.mark.parametrize("n", [96, 320])
def test_a_triangle_step(race: Race, n: int, term: str) -> None:
    """The hexagon has six times the triangle's nodes, at the same spacing."""
    steps = 10
    triangle = fl.TriangleGrid(n, vertices=fl.TriangleGrid(1).vertices * n / 2)
    unscaled = fl.hexagon_hexagon(n)
    hexagon = fl.Grid(unscaled.A * n / 2, unscaled.B * 2 / n)
    on_triangle = stepping(triangle, small_noise(triangle.shape), term, steps)
    on_hexagon = stepping(hexagon, small_noise(hexagon.shape), term, steps)
    race(on_triangle, {"its hexagon": on_hexagon}, steps * triangle.size, seconds=0.5)


def test_adaptive_coarsening(race: Race) -> None:
    """Cahn–Hilliard's u_t = Δ(u³ − u − Δu) from noise, with adaptive and with fixed steps.

    The fixed step is shortened by factors of √2 until its error is no more than the adaptive run's.
    Both errors are measured against a run at a far tighter tolerance.
    """
    duration = 200
    first_step = 1e-3
    grid = fl.Grid.from_cell(40 * np.array([[1, 0], [-0.5, 0.75**0.5]]), (96, 96))
    start = 0.3 * np.random.default_rng(0).normal(size=grid.shape)
    cube = fl.solve.pointwise(lambda u: u * u * u)

    def laplacian(kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
        return -kx * kx - ky * ky

    def growth_rate(kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
        return (kx * kx + ky * ky) * (1 - kx * kx - ky * ky)

    def run(dt: float, tol: float | None = None) -> fl.solve.Evolution:
        return fl.solve.evolve(
            grid, start, duration, dt, growth_rate, cube, outputs=[laplacian], dealias=0.5, tol=tol
        )

    def run_adaptively() -> fl.solve.Evolution:
        return run(first_step, tol=1e-6)

    exact = run(first_step, tol=1e-10).final.values

    def error(evolution: fl.solve.Evolution) -> float:
        return np.abs(evolution.final.values - exact).max()

    adaptive = run_adaptively()
    fixed_step = 0.1
    while error(run(fixed_step)) > error(adaptive):
        fixed_step /= 2**0.5
    race(run_adaptively, {"the best fixed step": lambda: run(fixed_step)}, grid.size)
    race.note(error=error(adaptive), steps=adaptive.steps, fixed_steps=duration / fixed_step)
