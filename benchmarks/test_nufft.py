"""Interpolation of 768² hexagonal samples at 4 million points, against FINUFFT and ducc0.

The peers are tuned until their true error is within twice ours, as `nonuniform.py` describes. The
other races are between two of our own ways to the same numbers: one thread and two, a raster and
its points, a stack and its frames, and PyTorch or JAX and NumPy.

A case that is marked `long` runs only with --large. The peers start from the interpolant's Fourier
`terms`, and from the points' `angles` 2π A⁻¹ x, where the columns of A are the grid's periods.
"""

import functools
from typing import NamedTuple

import ducc0
import numpy as np
import pytest
from jobs import long
from nonuniform import Problem
from racing import Job, Race

import fastlattice as fl

GRID = fl.hexagon_transpose(768)
POINTS = 4_000_000
TOLERANCES = [1e-6, 1e-12]
CASES = [
    ("float64", 1e-6),
    ("float64", 1e-12),
    long("complex128", 1e-6),
    ("complex128", 1e-12),
    long("float32", 1e-4),
]


@functools.cache
def problem_for(dtype: str, tol: float) -> Problem:
    return Problem(GRID, dtype, tol, POINTS)


@pytest.mark.parametrize(("dtype", "tol"), CASES)
def test_interpolate(race: Race, dtype: str, tol: float, threads: int) -> None:
    problem_for(dtype, tol).race(race, threads)


@pytest.mark.large(memory=1.5)
@pytest.mark.parametrize("tol", TOLERANCES)
def test_kept_interpolant(race: Race, tol: float, threads: int) -> None:
    """Our interpolant and FINUFFT's plan are made beforehand. The points are new to both."""
    problem = problem_for("float64", tol)
    p = fl.interpolate(GRID, problem.values, tol, workers=threads)
    race(lambda: p(problem.points), problem.peers(threads, keep_plan=True), POINTS)


@pytest.mark.parametrize("tol", TOLERANCES)
def test_two_threads(race: Race, tol: float) -> None:
    problem = problem_for("float64", tol)
    p = fl.interpolate(GRID, problem.values, tol)
    peers = {"one thread": lambda: p(problem.points, workers=1)}
    race(lambda: p(problem.points, workers=2), peers, POINTS)


def test_raster(race: Race, threads: int) -> None:
    p = fl.interpolate(GRID, problem_for("float64", 1e-12).values, workers=threads)
    axis = np.linspace(-1, 1, 2000)
    pixels = np.stack(np.meshgrid(axis, axis), axis=-1)
    race(lambda: p.raster(axis, axis), {"the same pixels as points": lambda: p(pixels)}, POINTS)


class Ducc0Settings(NamedTuple):
    """What ducc0 needs to match our error at fixed points, by a plain call and by a kept plan.

    A map and its adjoint have the same error, so both take the settings found for evaluation. A
    plan with exact coordinates works only in double precision.
    """

    call_label: str
    call_dtype: type
    call_eps: float
    plan_eps: float


def ducc0_settings(problem: Problem) -> Ducc0Settings:
    """Take the call's settings from ducc0's quickest form, and tune the plan."""
    best = problem.best_peers()
    label = next(label for label in best if label.startswith("ducc0"))
    dtype = np.complex64 if "single" in label else np.complex128
    plan = problem.tune(functools.partial(problem.ducc0_job, dtype=np.complex128, planned=True))
    assert plan is not None
    return Ducc0Settings(label, dtype, call_eps=best[label].eps, plan_eps=plan.eps)


def ducc0_evaluations(problem: Problem, threads: int) -> dict[str, Job]:
    """Return ducc0's kept plan and its plain call, from the terms to the points."""
    settings = ducc0_settings(problem)
    common = {"coord": problem.angles, "nthreads": threads}
    plan = ducc0.nufft.plan(
        nu2u=False, grid_shape=problem.terms.shape, epsilon=settings.plan_eps, **common
    )
    call = functools.partial(ducc0.nufft.u2nu, epsilon=settings.call_eps, **common)
    call_terms = problem.terms.astype(settings.call_dtype)
    return {
        "ducc0's plan": lambda: plan.u2nu(grid=problem.terms, forward=False),
        settings.call_label: lambda: call(grid=call_terms, forward=False),
    }


def ducc0_adjoints(problem: Problem, threads: int, strengths: np.ndarray) -> dict[str, Job]:
    """Return ducc0's kept plan and its plain call, from strengths at the points to the terms."""
    settings = ducc0_settings(problem)
    common = {"coord": problem.angles, "nthreads": threads}
    plan = ducc0.nufft.plan(
        nu2u=True, grid_shape=problem.terms.shape, epsilon=settings.plan_eps, **common
    )
    plan_strengths = strengths.astype(np.complex128)
    plan_out = problem.terms.copy()
    call = functools.partial(ducc0.nufft.nu2u, epsilon=settings.call_eps, **common)
    call_strengths = strengths.astype(settings.call_dtype)
    call_out = problem.terms.astype(settings.call_dtype)
    return {
        "ducc0's plan": lambda: plan.nu2u(points=plan_strengths, forward=True, out=plan_out),
        settings.call_label: lambda: call(points=call_strengths, forward=True, out=call_out),
    }


@pytest.mark.parametrize("tol", TOLERANCES)
def test_adjoint(race: Race, tol: float, threads: int) -> None:
    """The adjoint of evaluation at fixed points, which is a nonuniform FFT of type 1."""
    problem = problem_for("float64", tol)
    strengths = np.random.default_rng(1).normal(size=POINTS)
    operator = fl.operators.evaluation_operator(GRID, problem.points, tol, workers=threads)
    race(lambda: operator.H @ strengths, ducc0_adjoints(problem, threads, strengths), POINTS)


@pytest.mark.parametrize("tol", TOLERANCES)
def test_fixed_points(race: Race, tol: float, threads: int) -> None:
    """Our operator and ducc0's plan have both sorted the points beforehand."""
    problem = problem_for("float64", tol)
    operator = fl.operators.evaluation_operator(GRID, problem.points, tol, workers=threads)
    race(lambda: operator @ problem.values.ravel(), ducc0_evaluations(problem, threads), POINTS)


@pytest.mark.parametrize("tol", TOLERANCES)
def test_a_stack_of_eight(race: Race, tol: float) -> None:
    """One call on eight frames, against eight times the time of a call on one."""
    frames = 8
    problem = problem_for("float64", tol)
    stack = np.array([problem.values] * frames)

    def evaluate(values: np.ndarray) -> np.ndarray:
        return fl.interpolate(GRID, values, tol, workers=1)(problem.points)

    label = "eight frames alone"
    peers = {label: lambda: evaluate(problem.values)}
    race(lambda: evaluate(stack), peers, frames * POINTS, scale={label: frames})


@pytest.mark.parametrize("name", ["torch", "jax"])
@pytest.mark.parametrize("tol", TOLERANCES)
def test_through_a_framework(race: Race, name: str, tol: float) -> None:
    """Both sides take every core."""
    framework = pytest.importorskip(name)
    problem = problem_for("float64", tol)
    if name == "jax":
        framework.config.update("jax_enable_x64", True)
    as_tensor = framework.numpy.asarray if name == "jax" else framework.asarray
    values = as_tensor(problem.values)
    points = as_tensor(problem.points)
    evaluate = getattr(fl, name).evaluate
    peers = {"NumPy": lambda: fl.interpolate(GRID, problem.values, tol)(problem.points)}
    race(lambda: np.asarray(evaluate(GRID, values, points, tol)), peers, POINTS)
