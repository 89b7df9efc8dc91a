"""Interpolation of 768² hexagonal samples at 4 million points, against FINUFFT and ducc0."""

import functools
from typing import Any

import ducc0
import numpy as np
import pytest
from jobs import long
from nonuniform import Problem

import fastlattice as fl

GRID = fl.hexagon_transpose(768)
POINTS = 4_000_000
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
def test_interpolate(race: Any, dtype: str, tol: float, threads: int) -> None:
    problem_for(dtype, tol).race(race, threads)


@pytest.mark.large(memory=1.5)
@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_kept_interpolant(race: Any, tol: float, threads: int) -> None:
    problem = problem_for("float64", tol)
    p = fl.interpolate(GRID, problem.values, tol, workers=threads)
    race(lambda: p(problem.points), problem.peers(threads, kept=True), POINTS)


@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_two_threads(race: Any, tol: float) -> None:
    problem = problem_for("float64", tol)
    p, points = fl.interpolate(GRID, problem.values, tol), problem.points
    race(lambda: p(points, workers=2), {"one thread": lambda: p(points, workers=1)}, POINTS)


def test_raster(race: Any, threads: int) -> None:
    p = fl.interpolate(GRID, problem_for("float64", 1e-12).values, workers=threads)
    axis = np.linspace(-1, 1, 2000)
    mesh = np.stack(np.meshgrid(axis, axis), axis=-1)
    race(lambda: p.raster(axis, axis), {"the same pixels as points": lambda: p(mesh)}, POINTS)


def with_fixed_points(problem: Problem, threads: int, strengths: Any = None) -> dict[str, Any]:
    """Return ducc0's kept plan and its best plain call: forward, or given strengths, transposed.

    The transposed map has the same error, so both keep the settings found for evaluation. A plan
    with exact coordinates works only in double precision.
    """
    name, (_, eps, _) = next(own for own in problem.best_peers(False).items() if "ducc0" in own[0])
    _, exact_eps, _ = problem.loosest(problem.ducc0_job(True, "D"))
    box, common = problem.box.copy(), {"coord": problem.angles, "nthreads": threads}
    own = box.astype("F" if "single" in name else "D")
    plan = ducc0.nufft.plan(
        nu2u=strengths is not None, grid_shape=box.shape, epsilon=exact_eps, **common
    )
    if strengths is None:
        return {
            "ducc0's plan": lambda: plan.u2nu(grid=box, forward=False),
            name: lambda: ducc0.nufft.u2nu(grid=own, forward=False, epsilon=eps, **common),
        }
    wide, given = strengths.astype("D"), strengths.astype(own.dtype)
    return {
        "ducc0's plan": lambda: plan.nu2u(points=wide, forward=True, out=box),
        name: lambda: ducc0.nufft.nu2u(points=given, forward=True, out=own, epsilon=eps, **common),
    }


@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_adjoint(race: Any, tol: float, threads: int) -> None:
    problem, strengths = problem_for("float64", tol), np.random.default_rng(1).normal(size=POINTS)
    operator = fl.operators.evaluation_operator(GRID, problem.points, tol, workers=threads)
    race(lambda: operator.H @ strengths, with_fixed_points(problem, threads, strengths), POINTS)


@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_fixed_points(race: Any, tol: float, threads: int) -> None:
    problem = problem_for("float64", tol)
    operator = fl.operators.evaluation_operator(GRID, problem.points, tol, workers=threads)
    race(lambda: operator @ problem.values.ravel(), with_fixed_points(problem, threads), POINTS)


@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_a_stack_of_eight(race: Any, tol: float) -> None:
    problem = problem_for("float64", tol)
    one, eight = (
        lambda own=own: fl.interpolate(GRID, own, tol, workers=1)(problem.points)
        for own in (problem.values, np.array([problem.values] * 8))
    )
    race(eight, {"eight frames alone": one}, 8 * POINTS, {"eight frames alone": 8})


@pytest.mark.parametrize("name", ["torch", "jax"])
@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_through_a_framework(race: Any, name: str, tol: float) -> None:
    """Both sides take every core."""
    library, problem = pytest.importorskip(name), problem_for("float64", tol)
    if name == "jax":
        library.config.update("jax_enable_x64", True)
    given = [
        getattr(library, "numpy", library).asarray(own) for own in (problem.values, problem.points)
    ]
    peers = {"NumPy": lambda: fl.interpolate(GRID, problem.values, tol)(problem.points)}
    race(lambda: np.asarray(getattr(fl, name).evaluate(GRID, *given, tol)), peers, POINTS)
