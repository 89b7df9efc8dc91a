"""The lattice FFT against square FFTs of the same number of points, and against a plain copy."""

import functools
import math
import tracemalloc
from typing import Any

import ducc0
import numpy as np
import pyfftw
import pytest
import scipy.fft
from jobs import long, repeated

import fastlattice as fl

TYPES = ["complex128", "float64", "complex64", "float32"]


def random_field(shape: tuple[int, ...], dtype: str = "complex128") -> np.ndarray:
    reals = np.random.default_rng(0).random((*shape, 2), np.dtype(dtype).char.lower())
    return (
        reals.view(np.dtype(dtype).char.upper())[..., 0] if "c" in dtype else reals[..., 0].copy()
    )


def against_ducc0(
    race: Any, grid: fl.Grid, batch: tuple[int, ...], dtype: str, threads: int
) -> None:
    values, axes = random_field(batch + grid.shape, dtype), tuple(range(-len(grid.shape), 0))
    ours, peer = (fl.fft, ducc0.fft.c2c) if "c" in dtype else (fl.rfft, ducc0.fft.r2c)
    out, times = ours(grid, values), max(2**19 // values.size, 1)
    copy = out.reshape(-1).view(dtype)[: values.size].reshape(values.shape)
    peers = {
        "ducc0": repeated(lambda: peer(values, axes, out=out, nthreads=threads), times),
        "a plain copy": repeated(lambda: np.copyto(copy, values), times),
    }
    job = repeated(lambda: ours(grid, values, workers=threads, out=out), times)
    race(job, peers, times * values.size, seconds=0.4)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [64, 128, 250, 256, 512, 640, 768, 1000, 1024, 2048, 4096])
def test_fft(race: Any, n: int, dtype: str, threads: int) -> None:
    against_ducc0(race, fl.hexagon_transpose(n), (), dtype, threads)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [127, 251, 509, 1009, 2003])
def test_fft_of_a_prime_side(race: Any, n: int, dtype: str) -> None:
    against_ducc0(race, fl.hexagon_transpose(n), (), dtype, 1)


def test_fft_overhead(race: Any) -> None:
    """1,000 calls on 2 × 2 nodes, so milliseconds here are microseconds a call."""
    grid, values = fl.hexagon_transpose(2), random_field((2, 2))
    peers = {"ducc0": repeated(lambda: ducc0.fft.c2c(values), 1000)}
    race(repeated(lambda: fl.fft(grid, values), 1000), peers, 1000)


@pytest.mark.parametrize("kind", ["cosine", "sine", "inverse"])
@pytest.mark.parametrize(
    ("lattice", "n"),
    [*(("hexagon_hexagon", n) for n in (100, 320, 720, 1440, 1439)), ("hexagon_transpose", 2400)],
)
def test_triangle(race: Any, lattice: str, n: int, kind: str, threads: int) -> None:
    """Per node, against the square's DCT-I or DST-I at the nearest of its fast sizes."""
    grid, odd = fl.TriangleGrid(n, "sine" if kind == "sine" else "cosine", lattice), kind == "sine"
    side = ducc0.fft.good_size(math.isqrt(grid.size) - 2, True) + (-1 if odd else 1)
    values, square = random_field(grid.shape, "float64"), random_field((side, side), "float64")
    spectrum, other, times = fl.fft(grid, values), np.empty_like(square), max(2**19 // grid.size, 1)
    ours, given, out = (
        (fl.irfft, spectrum, values) if kind == "inverse" else (fl.fft, values, spectrum)
    )
    job = functools.partial(ours, grid, given, workers=threads, out=out)
    peer = functools.partial(
        ducc0.fft.dst if odd else ducc0.fft.dct, square, 1, out=other, nthreads=threads
    )
    scale = {"ducc0": grid.size / square.size}
    race(repeated(job, times), {"ducc0": repeated(peer, times)}, times * grid.size, scale, 0.4)
    if n == 1440 and threads == 1:
        tracemalloc.start()
        job()
        race.note(extra_memory_over_input=tracemalloc.get_traced_memory()[1] / given.nbytes)
        tracemalloc.stop()


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [64, 128, long(256, memory=3.5)])
def test_fft_of_1000_frames(race: Any, n: int, dtype: str, threads: int) -> None:
    against_ducc0(race, fl.hexagon_transpose(n), (1000,), dtype, threads)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [24, 60, 127, 216])
def test_fft_of_awkward_frames(race: Any, n: int, dtype: str) -> None:
    """Stacks of about a million numbers, in lengths with threes and fives, or prime."""
    against_ducc0(race, fl.hexagon_transpose(n), (2**20 // n**2,), dtype, 1)


@functools.lru_cache(maxsize=2)
def measured_plan(n: int, threads: int) -> Any:
    given, result = (pyfftw.empty_aligned((n, n), complex) for _ in range(2))
    plan = pyfftw.FFTW(given, result, axes=(0, 1), flags=("FFTW_MEASURE",), threads=threads)
    given[:] = random_field((n, n))
    return plan


@pytest.mark.parametrize("n", [768, 1024, long(2048)])
def test_fft_against_others(race: Any, n: int, threads: int) -> None:
    grid, values = fl.hexagon_transpose(n), random_field((n, n))
    out = np.empty_like(values)
    peers = {
        "pyFFTW, measured": measured_plan(n, threads).execute,
        "scipy.fft": lambda: scipy.fft.fft2(values, workers=threads),
    }
    race(lambda: fl.fft(grid, values, workers=threads, out=out), peers, grid.size, seconds=0.6)


@pytest.mark.parametrize("n", [512, 1024, 2048])
@pytest.mark.parametrize("kind", ["packed", "hexagon_hexagon"])
def test_fft_of_other_layouts(race: Any, kind: str, n: int, threads: int) -> None:
    """Both sides have the same shape of array, so only the reordering and the twiddle differ."""
    grid = fl.hexagon_transpose(n) if kind == "packed" else fl.hexagon_hexagon(n)
    box, values = fl.Grid.from_cell(np.eye(2), grid.shape), random_field(grid.shape)
    out = np.empty_like(values)
    given, result, layout = (
        (values.ravel(), out.ravel(), kind) if kind == "packed" else (values, out, "rect")
    )
    peers = {"our rectangular transform": lambda: fl.fft(box, values, workers=threads, out=out)}
    race(
        lambda: fl.fft(grid, given, layout=layout, workers=threads, out=result),
        peers,
        grid.size,
        seconds=0.6,
    )
