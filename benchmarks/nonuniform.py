"""A race against FINUFFT and ducc0 at equal true error, in one to three dimensions.

The peers are handed the spectrum in its index box, and points already turned into angles.
fastlattice starts from samples and Cartesian points. Each peer runs every interface and precision
it has, at the loosest setting whose true error is within twice ours.
"""

import functools
import time
from collections.abc import Callable
from typing import Any

import ducc0
import finufft
import numpy as np

import fastlattice as fl

CHECKED = 1000

Maker = Callable[[float, int], Callable[[], np.ndarray]]


def box_of(grid: fl.Grid, values: np.ndarray) -> np.ndarray:
    """Return the spectrum by its integer frequencies, centred, with aliases sharing equally."""
    axes, spectrum = len(grid.shape), np.fft.fftn(values.astype(complex), norm="forward").ravel()
    k = np.rint(grid.wavevectors.reshape(-1, axes) @ grid.A / (2 * np.pi)).astype(np.int32)
    moves = (np.indices((3,) * axes).reshape(axes, -1).T - 1) * grid.shape
    waves, steps = (own @ np.linalg.inv(grid.A) for own in (k, moves))
    aliases = [np.flatnonzero(np.abs(2 * waves @ step + step @ step) < 1e-6) for step in steps]
    index = np.concatenate(aliases)
    places = np.concatenate([k[own] + move for own, move in zip(aliases, moves, strict=True)])
    reach = np.abs(places).max(axis=0)
    box = np.zeros(2 * reach + 1, complex)
    box[*(places + reach).T] = (spectrum / np.bincount(index))[index]
    return box


def summed(box: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Sum a centred spectrum at some points, axis by axis."""
    first, *others = (
        np.exp(1j * np.outer(angle, np.arange(size) - size // 2))
        for angle, size in zip(angles.T, box.shape, strict=True)
    )
    total = np.tensordot(first, box, 1)
    for waves in others:
        total = np.einsum("pk...,pk->p...", total, waves)
    return total


class Problem:
    """Random samples on a grid whose nodes divide its periods evenly, and random points."""

    def __init__(self, grid: fl.Grid, dtype: str, tol: float, count: int) -> None:
        rng, self.grid = np.random.default_rng(0), grid
        field = rng.normal(size=(*grid.shape, 2)).view(complex)[..., 0]
        self.values = (field if dtype == "complex128" else field.real).astype(dtype)
        self.tol, turns = tol, rng.uniform(-0.5, 0.5, (count, len(grid.shape)))
        self.points, self.angles = turns @ grid.A.T, 2 * np.pi * turns
        self.box = box_of(grid, self.values)
        parts = np.split(self.angles[:CHECKED], 10)
        self.truth = np.concatenate([summed(self.box, angles) for angles in parts])
        self.own_error = self.error(self.ours(2))
        assert self.own_error <= tol
        self.best_peers = functools.cache(self.find_best_peers)

    def ours(self, threads: int) -> np.ndarray:
        return fl.interpolate(self.grid, self.values, self.tol, workers=threads)(self.points)

    def race(self, race: Any, threads: int) -> None:
        race(lambda: self.ours(threads), self.peers(threads), len(self.points))
        race.note(our_error=self.own_error)

    def error(self, result: np.ndarray) -> float:
        return float(np.linalg.norm(result[:CHECKED] - self.truth) / np.linalg.norm(self.truth))

    def finufft_job(self, factor: float, dtype: str, kept: bool) -> Maker:
        def make(eps: float, threads: int) -> Callable[[], np.ndarray]:
            axes = np.ascontiguousarray(self.angles.T, dtype.lower())
            box = self.box.astype(dtype)
            options = {"eps": eps, "isign": 1, "nthreads": threads, "upsampfac": factor}
            new = functools.partial(
                finufft.Plan, 2, box.shape, dtype=box.dtype, showwarn=0, **options
            )
            # A plan that is kept can afford FFTW_MEASURE, which is flag 0.
            held = new(fftw=0) if kept else None

            def job() -> np.ndarray:
                plan = held or new()
                plan.setpts(*axes)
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
        eps = 32 * self.own_error
        while eps > self.own_error / 10:
            try:
                job = make(eps, 2)
                started = time.perf_counter()
                error = self.error(job())
            except (RuntimeError, TypeError):  # not supported at this precision
                return None
            if error <= 2 * self.own_error:
                return time.perf_counter() - started, eps, error
            if error > 200 * eps:
                return None
            eps /= 4 if error > 16 * self.own_error else 2
        return None

    def find_best_peers(self, kept: bool) -> dict[str, tuple[Maker, float, float]]:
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
