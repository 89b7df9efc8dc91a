"""Grids in one dimension, and in four to six.

Interpolation on a line races FINUFFT and ducc0 at equal true error, as `nonuniform.py` describes.
Transforms race ducc0's, and evaluation beyond three dimensions races the direct sum in NumPy. In
those two, both sides are exact to rounding.
"""

import functools

import ducc0
import numpy as np
import pytest
from fft_race import against_ducc0
from nonuniform import Problem, direct_sum
from racing import Race

import fastlattice as fl


@functools.cache
def line_problem(dtype: str, tol: float) -> Problem:
    return Problem(fl.Grid.from_cell(1, 100_000), dtype, tol, count=4_000_000)


def unit_cube(shape: tuple[int, ...]) -> fl.Grid:
    return fl.Grid.from_cell(np.eye(len(shape)), shape)


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("tol", [1e-6, 1e-10])
def test_a_line(race: Race, dtype: str, tol: float, threads: int) -> None:
    line_problem(dtype, tol).race(race, threads)


@pytest.mark.parametrize("dtype", ["complex128", "float64", "complex64", "float32"])
@pytest.mark.parametrize("n", [4096, 2**14, 2**16, 100_000, 2**18, 10**6, 2**20, 2**22])
def test_fft_of_a_line(race: Race, n: int, dtype: str, threads: int) -> None:
    against_ducc0(race, unit_cube((n,)), dtype, threads=threads)


@pytest.mark.parametrize("shape", [(32,) * 4, (10,) * 6], ids=str)
def test_transform(race: Race, shape: tuple[int, ...]) -> None:
    """A complex FFT into an existing array, on one thread."""
    grid = unit_cube(shape)
    values, out = np.ones((2, *shape), complex)
    peers = {"ducc0": lambda: ducc0.fft.c2c(values, out=out)}
    race(lambda: fl.fft(grid, values, workers=1, out=out), peers, grid.size)


@pytest.mark.parametrize("shape", [(15,) * 4, (7,) * 6], ids=str)
def test_direct_sum(race: Race, shape: tuple[int, ...]) -> None:
    """The sides are odd, so the shifted spectrum is centred and no aliases share a term."""
    rng = np.random.default_rng(0)
    grid = unit_cube(shape)
    p = fl.interpolate(grid, rng.normal(size=shape))
    points = rng.random((1024, len(shape)))
    by_numpy = functools.partial(direct_sum, np.fft.fftshift(p.coefficients), 2 * np.pi * points)

    assert np.allclose(p(points), by_numpy())
    race(lambda: p(points, workers=1), {"NumPy, axis by axis": by_numpy}, grid.size * len(points))
