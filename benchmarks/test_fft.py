"""The lattice FFT against square FFTs of the same number of points."""

import functools
from typing import Any

import ducc0
import numpy as np
import pyfftw
import pytest
import scipy.fft

import fastlattice as fl

SIZES = [768, 1024, 2048, 4096]


def random_field(shape: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]


@functools.lru_cache(maxsize=2)
def measured_plan(shape: tuple[int, int], threads: int) -> Any:
    given, result = (pyfftw.empty_aligned(shape, complex) for _ in range(2))
    plan = pyfftw.FFTW(given, result, axes=(0, 1), flags=("FFTW_MEASURE",), threads=threads)
    pyfftw.forget_wisdom()  # or fastlattice's own plans would gain from the peer's measuring
    given[:] = random_field(shape)
    return plan


@pytest.mark.parametrize("n", SIZES)
def test_fft(race: Any, n: int, threads: int) -> None:
    grid, values = fl.hexagon_transpose(n), random_field((n, n))
    out, other = np.empty_like(values), np.empty_like(values)
    peers = {
        "pyFFTW, measured": measured_plan((n, n), threads).execute,
        "ducc0": lambda: ducc0.fft.c2c(values, out=other, nthreads=threads),
        "scipy.fft": lambda: scipy.fft.fft2(values, workers=threads),
    }
    race(lambda: fl.fft(grid, values, workers=threads, out=out), peers, grid.size)


@pytest.mark.parametrize("n", SIZES)
def test_packed_fft(race: Any, n: int, threads: int) -> None:
    grid, values = fl.hexagon_transpose(n), random_field((n * n,))
    out = np.empty_like(values)
    peers = {"pyFFTW, measured": measured_plan((n, n), threads).execute}
    race(lambda: fl.fft(grid, values, layout="packed", workers=threads, out=out), peers, grid.size)


@pytest.mark.parametrize("n", [512, 1024, 2048])
def test_hexagon_hexagon_fft(race: Any, n: int, threads: int) -> None:
    grid = fl.hexagon_hexagon(n)
    values = random_field(grid.shape)
    out, side = np.empty_like(values), n * 7 // 4  # the quick square nearest to 3n² points
    peers = {
        "pyFFTW, measured, n × 3n": measured_plan(grid.shape, threads).execute,
        "pyFFTW, measured, square, per point": measured_plan((side, side), threads).execute,
    }
    scale = {"pyFFTW, measured, square, per point": grid.size / side**2}
    race(lambda: fl.fft(grid, values, workers=threads, out=out), peers, grid.size, scale)


@pytest.mark.parametrize("n", SIZES)
def test_rfft(race: Any, n: int, threads: int) -> None:
    grid, values = fl.hexagon_transpose(n), random_field((n, n))
    real, out, half = values.real.copy(), np.empty_like(values), np.empty((n, n // 2 + 1), complex)
    peers = {"our complex FFT": lambda: fl.fft(grid, values, workers=threads, out=out)}
    race(lambda: fl.rfft(grid, real, workers=threads, out=half), peers, grid.size)


def test_small_fft_1000_calls(race: Any) -> None:
    grid, values, plan = (
        fl.hexagon_transpose(32),
        random_field((32, 32)),
        measured_plan((32, 32), 1),
    )
    out = np.empty_like(values)

    def ours() -> None:
        for _ in range(1000):
            fl.fft(grid, values, out=out)

    def bare() -> None:
        for _ in range(1000):
            plan.execute()

    times = race(ours, {"bare pyFFTW plan": bare}, 1000 * grid.size)
    race.note(overhead_microseconds=(times["ours"] - times["bare pyFFTW plan"]) * 1e3)
