"""A line against FINUFFT and ducc0, and four to six dimensions against NumPy and ducc0."""

import functools
from typing import Any

import ducc0
import numpy as np
import pytest
from nonuniform import Problem, summed

import fastlattice as fl


@functools.cache
def line(dtype: str, tol: float) -> Problem:
    return Problem(fl.Grid.from_cell(1, 100_000), dtype, tol, 4_000_000)


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("tol", [1e-6, 1e-10])
def test_a_line(race: Any, dtype: str, tol: float, threads: int) -> None:
    line(dtype, tol).race(race, threads)


@pytest.mark.parametrize("shape", [(4096,), (2**20,), (32,) * 4, (10,) * 6], ids=str)
def test_transform(race: Any, shape: tuple[int, ...]) -> None:
    grid = fl.Grid.from_cell(np.eye(len(shape)), shape)
    values, out = np.ones((2, *shape), complex)
    peers = {"ducc0": lambda: ducc0.fft.c2c(values, out=out)}
    race(lambda: fl.fft(grid, values, workers=1, out=out), peers, grid.size)


@pytest.mark.parametrize("shape", [(15,) * 4, (7,) * 6], ids=str)
def test_direct_sum(race: Any, shape: tuple[int, ...]) -> None:
    rng, grid = np.random.default_rng(0), fl.Grid.from_cell(np.eye(len(shape)), shape)
    p, points = fl.interpolate(grid, rng.normal(size=shape)), rng.random((1024, len(shape)))
    by_axes = functools.partial(summed, np.fft.fftshift(p.coefficients), 2 * np.pi * points)

    assert np.allclose(p(points), by_axes())
    race(lambda: p(points, workers=1), {"NumPy, axis by axis": by_axes}, grid.size * len(points))
