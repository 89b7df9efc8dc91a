"""Interpolation of 768² hexagonal samples at 4 million points, against FINUFFT and ducc0.

The peers are handed the hexagonal spectrum in its index box, and points already turned into
angles. fastlattice starts from samples and Cartesian points. Each peer runs every interface and
precision it has, at the loosest setting whose true error is within twice ours.
"""

import functools
import time
from collections.abc import Callable
from typing import Any

import ducc0
import finufft
import numpy as np
import pytest

import fastlattice as fl

GRID = fl.hexagon_transpose(768)
POINTS = 4_000_000
CHECKED = 2000
CASES = [
    ("float64", 1e-6),
    ("float64", 1e-12),
    ("complex128", 1e-6),
    ("complex128", 1e-12),
    ("float32", 1e-4),
]

Maker = Callable[[float, int], Callable[[], np.ndarray]]


class Problem:
    def __init__(self, dtype: str, tol: float) -> None:
        rng = np.random.default_rng(0)
        field = rng.normal(size=(*GRID.shape, 2)).view(complex)[..., 0]
        self.values = (field if dtype == "complex128" else field.real).astype(dtype)
        self.tol, turns = tol, rng.uniform(-0.5, 0.5, (POINTS, 2))
        self.points, self.angles = turns @ GRID.A.T, 2 * np.pi * turns
        k = np.arange(-512, 513)
        k1, k2 = k[:, None], k[None, :]
        sides = np.abs(np.broadcast_arrays(2 * k1 + k2, k1 + 2 * k2, k1 - k2))
        shares = (sides.max(axis=0) <= 768) / (1 + (sides == 768).sum(axis=0))
        self.box = np.fft.fft2(self.values.astype(complex), norm="forward")[k1, k2] * shares
        first, second = (np.exp(1j * angle[:, None] * k) for angle in self.angles[:CHECKED].T)
        self.truth = ((first @ self.box) * second).sum(axis=1)
        self.own_error = self.error(fl.interpolate(GRID, self.values, tol)(self.points))

    def error(self, result: np.ndarray) -> float:
        return float(np.linalg.norm(result[:CHECKED] - self.truth) / np.linalg.norm(self.truth))

    def finufft_job(self, factor: float, dtype: str, kept: bool) -> Maker:
        def make(eps: float, threads: int) -> Callable[[], np.ndarray]:
            x, y = np.ascontiguousarray(self.angles.T, dtype.lower())
            box = self.box.astype(dtype)
            options = {"eps": eps, "isign": 1, "nthreads": threads, "upsampfac": factor}
            new = functools.partial(
                finufft.Plan, 2, box.shape, dtype=box.dtype, showwarn=0, **options
            )
            # A plan that is kept can afford FFTW_MEASURE, which is flag 0.
            held = new(fftw=0) if kept else None

            def job() -> np.ndarray:
                plan = held or new()
                plan.setpts(x, y)
                return plan.execute(box)

            return job

        return make

    def ducc0_job(self, planned: bool, dtype: str) -> Maker:
        def make(eps: float, threads: int) -> Callable[[], np.ndarray]:
            box = self.box.astype(dtype)
            options = {"coord": self.angles, "epsilon": eps, "nthreads": threads}
            if planned:
                plan = functools.partial(ducc0.nufft.plan, nu2u=False, grid_shape=box.shape)
                return lambda: plan(**options).u2nu(grid=box, forward=False)
            return lambda: ducc0.nufft.u2nu(grid=box, forward=False, **options)

        return make

    def loosest(self, make: Maker) -> tuple[float, float, float] | None:
        """Return (seconds, eps, error) at the loosest eps that matches our error, if any does."""
        for eps in self.own_error * 2.0 ** np.arange(5, -4, -1):
            try:
                job = make(float(eps), 2)
                started = time.perf_counter()
                error = self.error(job())
            except (RuntimeError, TypeError):  # not supported at this precision
                return None
            if error <= 2 * self.own_error:
                return time.perf_counter() - started, float(eps), error
            if error > 200 * eps:
                return None
        return None

    @functools.cache  # noqa: B019
    def best_peers(self, kept: bool) -> dict[str, tuple[Maker, float, float]]:
        chosen = {}
        dtypes = "DF" if self.tol >= 1e-6 else "D"
        for settings in (
            {
                f"FINUFFT {f}×, {t}": self.finufft_job(f, t, kept)
                for f in (1.25, 2.0)
                for t in dtypes
            },
            {
                f"ducc0 {'plan' if p else 'call'}, {t}": self.ducc0_job(p, t)
                for p in (False, True)
                for t in dtypes
            },
        ):
            tried = [
                (found, name) for name, make in settings.items() if (found := self.loosest(make))
            ]
            (_, eps, error), name = min(tried)
            label = name[:-1] + ("double" if name[-1] == "D" else "single")
            chosen[f"{label}, error {error:.0e}"] = settings[name], eps, error
        return chosen

    def peers(self, threads: int, kept: bool = False) -> dict[str, Callable[[], np.ndarray]]:
        return {name: make(eps, threads) for name, (make, eps, _) in self.best_peers(kept).items()}


problem_for = functools.lru_cache(maxsize=5)(Problem)


@pytest.mark.parametrize(("dtype", "tol"), CASES)
def test_interpolate(race: Any, dtype: str, tol: float, threads: int) -> None:
    problem = problem_for(dtype, tol)

    def ours() -> np.ndarray:
        return fl.interpolate(GRID, problem.values, tol, workers=threads)(problem.points)

    race(ours, problem.peers(threads), POINTS)
    race.note(our_error=problem.own_error)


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


def test_adjoint(race: Any, threads: int) -> None:
    problem, strengths = problem_for("float64", 1e-12), np.random.default_rng(1).normal(size=POINTS)
    operator = fl.operators.evaluation_operator(GRID, problem.points, 1e-12, workers=threads)
    given, box = strengths.astype(complex), np.empty(problem.box.shape, complex)
    # The transposed map has the same error, so the peer keeps the setting found for evaluation.
    eps = next(eps for name, (_, eps, _) in problem.best_peers(False).items() if "ducc0" in name)
    options = {"coord": problem.angles, "forward": True, "epsilon": eps, "nthreads": threads}
    peers = {"ducc0": lambda: ducc0.nufft.nu2u(points=given, out=box, **options)}
    race(lambda: operator.H @ strengths, peers, POINTS)
