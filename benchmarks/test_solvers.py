"""A Poisson solve, and Swift–Hohenberg steps against NumPy with scipy.fft."""

from typing import Any

import numpy as np
import scipy.fft

import fastlattice as fl
from fastlattice._solvers.etdrk4 import Equation, Stepper, _weights

N, STEP = 1024, 0.5


def test_poisson(race: Any, threads: int) -> None:
    grid, f = fl.hexagon_transpose(N), np.random.default_rng(0).normal(size=(N, N))
    f -= f.mean()
    peers = {
        "rfft + irfft": lambda: fl.irfft(grid, fl.rfft(grid, f, workers=threads), workers=threads)
    }
    race(lambda: fl.solve.poisson(grid, f, workers=threads).values, peers, grid.size)


def linear(kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    return 0.1 - (1 - kx**2 - ky**2) ** 2


def test_swift_hohenberg_step(race: Any, threads: int) -> None:
    start, scratch = 0.1 * np.random.default_rng(0).normal(size=(N, N)), np.empty((N, N))

    def nonlinear(u: np.ndarray) -> np.ndarray:
        np.subtract(0.5, u, out=scratch)
        u *= u
        u *= scratch
        return u

    # Both sides get the same points, the same in-place N(u) and the 2/3 rule.
    k = 2 * np.pi * scipy.fft.fftfreq(N, 0.6)
    kx, ky = k[:, None], k[: N // 2 + 1]
    mask = np.maximum(abs(kx), abs(ky)) < 2 / 3 * abs(k).max()
    whole, half, q, f1, f2, f3 = _weights(STEP * linear(kx, ky), STEP) * mask
    v = scipy.fft.rfft2(start) * mask

    def force(modes: np.ndarray) -> np.ndarray:
        return scipy.fft.rfft2(nonlinear(scipy.fft.irfft2(modes, workers=threads)), workers=threads)

    def peer() -> None:
        nonlocal v
        nv, drift = force(v), half * v
        a = drift + q * nv
        na = force(a)
        nb = force(drift + q * na)
        nc = force(half * a + q * (2 * nb - nv))
        v = whole * v + f1 * nv + f2 * (na + nb) + f3 * nc

    grid = fl.Grid.from_cell(0.6 * N * np.array([[1, 0], [-0.5, 0.75**0.5]]), (N, N))
    stepper = Stepper(grid, start, STEP, Equation(linear, nonlinear), threads)
    race(stepper.step, {"NumPy and scipy.fft": peer}, grid.size)
