"""A Poisson solve, and time steps against exponax under `jit`."""

import functools
import os
from typing import Any

import numpy as np
import pytest

import fastlattice as fl
from fastlattice._solvers.stepping.equation import Equation, Terms
from fastlattice._solvers.stepping.schemes import SCHEMES
from fastlattice._solvers.stepping.stepper import Stepper

STEP = 0.1
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def test_poisson(race: Any, threads: int) -> None:
    grid, f = fl.hexagon_transpose(1024), np.random.default_rng(0).normal(size=(1024, 1024))
    f -= f.mean()
    peers = {
        "rfft + irfft": lambda: fl.irfft(grid, fl.rfft(grid, f, workers=threads), workers=threads)
    }
    race(lambda: fl.solve.poisson(grid, f, workers=threads).values, peers, grid.size)


def linear(*k: np.ndarray) -> np.ndarray:
    return 0.1 - (1 - sum(part**2 for part in k)) ** 2


def cubic(u: Any) -> Any:
    return u * u * (1 - u)


TERMS = {"plain": cubic, "pointwise": fl.solve.pointwise(cubic)}


def stepping(grid: Any, start: np.ndarray, term: str, count: int) -> Any:
    """Return a job of some steps, without the set-up, which exponax leaves out too."""
    equation = Equation(grid, start, Terms(linear, TERMS[term], dealias=0.5))
    stepper = Stepper(SCHEMES[0], equation, start, 0.0, np.random.default_rng(0), CORES)
    return lambda: [stepper.step(STEP, 0.0) for _ in range(count)]


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize(("n", "axes"), [(32, 2), (64, 2), (128, 2), (256, 2), (1024, 2), (96, 3)])
def test_swift_hohenberg(race: Any, n: int, axes: int, term: str) -> None:
    """ETDRK4 in double precision with half of the band kept. JAX takes every core, and so do we."""
    import exponax
    import jax

    jax.config.update("jax_enable_x64", True)
    start, count = 0.1 * np.random.default_rng(0).normal(size=(n,) * axes), 2**19 // n**axes + 2
    theirs = exponax.stepper.reaction.SwiftHohenberg(
        axes, 0.6 * n, n, STEP, reactivity=0.1, order=4, dealiasing_fraction=0.5
    )
    # Staying in Fourier space between steps is its quickest way.
    rollout, state = (
        jax.jit(lambda u: exponax.RepeatedStepper(theirs, count)(u)),
        jax.numpy.asarray(start[None]),
    )
    grid = fl.Grid.from_cell(0.6 * n * np.eye(axes), start.shape)
    ours = fl.solve.evolve(grid, start, count * STEP, STEP, linear, TERMS[term], dealias=0.5)
    race(
        stepping(grid, start, term, count),
        {"exponax": lambda: rollout(state).block_until_ready()},
        count * grid.size,
        seconds=0.7,
    )
    race.note(steps=count, difference=float(np.abs(ours.final.values - rollout(state)[0]).max()))


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("n", [96, 320])
def test_a_triangle_step(race: Any, n: int, term: str) -> None:
    triangle, jobs = fl.TriangleGrid(n, vertices=fl.TriangleGrid(1).vertices * n / 2), []
    for grid in triangle, fl.Grid(fl.hexagon_hexagon(n).A * n / 2, fl.hexagon_hexagon(n).B * 2 / n):
        start = 0.1 * np.random.default_rng(0).normal(size=grid.shape)
        jobs.append(stepping(grid, start, term, 10))
    race(jobs[0], {"its hexagon": jobs[1]}, 10 * triangle.size, seconds=0.5)


def test_adaptive_coarsening(race: Any) -> None:
    """Cahn–Hilliard from noise, against the longest fixed step of a ladder with no more error."""
    grid = fl.Grid.from_cell(40 * np.array([[1, 0], [-0.5, 0.75**0.5]]), (96, 96))
    start, cube = (
        0.3 * np.random.default_rng(0).normal(size=grid.shape),
        fl.solve.pointwise(lambda u: u * u * u),
    )

    def run(dt: float, tol: float | None = None) -> Any:
        rate, flux = lambda x, y: (x * x + y * y) * (1 - x * x - y * y), lambda x, y: -x * x - y * y
        return fl.solve.evolve(
            grid, start, 200, dt, rate, cube, outputs=[flux], dealias=0.5, tol=tol
        )

    exact, adaptive = run(1e-3, 1e-10).final.values, functools.partial(run, 1e-3, 1e-6)
    goal, dt = np.abs(adaptive().final.values - exact).max(), 0.1
    while np.abs(run(dt).final.values - exact).max() > goal:
        dt /= 2**0.5
    race(adaptive, {"the best fixed step": lambda: run(dt)}, grid.size)
    race.note(error=goal, steps=adaptive().steps, fixed_steps=200 / dt)
