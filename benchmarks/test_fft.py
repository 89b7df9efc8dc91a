"""The lattice FFT against rectangular FFTs of the same number of points.

The main peer is ducc0, as `fft_race.py` describes. pyFFTW and SciPy race at a few sizes, and a
triangle's transforms race a square's DCT and DST. Every side is exact to rounding, in the same
precision, so there is no accuracy to make equal.
"""

import functools
import math

import ducc0
import numpy as np
import pyfftw
import pytest
import scipy.fft
from fft_race import SECONDS_PER_FFT_RACE, against_ducc0, random_field, repeats_for
from jobs import long, peak_bytes, repeated
from racing import Race

import fastlattice as fl

TYPES = ["complex128", "float64", "complex64", "float32"]
TRIANGLES = [
    ("hexagon_hexagon", 100),
    ("hexagon_hexagon", 320),
    ("hexagon_hexagon", 720),
    ("hexagon_hexagon", 1440),
    ("hexagon_hexagon", 1439),  # a prime
    ("hexagon_transpose", 2400),
]


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [64, 128, 250, 256, 512, 640, 768, 1000, 1024, 2048, 4096])
def test_fft(race: Race, n: int, dtype: str, threads: int) -> None:
    against_ducc0(race, fl.hexagon_transpose(n), dtype, threads=threads)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [127, 251, 509, 1009, 2003])
def test_fft_of_a_prime_side(race: Race, n: int, dtype: str) -> None:
    against_ducc0(race, fl.hexagon_transpose(n), dtype)


def test_fft_overhead(race: Race) -> None:
    """1,000 calls on 2 × 2 nodes, so milliseconds here are microseconds a call."""
    calls = 1000
    grid = fl.hexagon_transpose(2)
    values = random_field(grid.shape)
    peers = {"ducc0": repeated(lambda: ducc0.fft.c2c(values), calls)}
    race(repeated(lambda: fl.fft(grid, values), calls), peers, calls)


def fast_square_side(nodes: int, basis: str) -> int:
    """Return the side of a square of about so many nodes, on which ducc0 is at its best.

    A DCT-I of m + 1 numbers and a DST-I of m − 1 both come down to a real FFT of length 2m.
    """
    m = ducc0.fft.good_size(math.isqrt(nodes) - 2, True)
    return m - 1 if basis == "sine" else m + 1


@pytest.mark.parametrize("kind", ["cosine", "sine", "inverse"])
@pytest.mark.parametrize(("lattice", "n"), TRIANGLES)
def test_triangle(race: Race, lattice: str, n: int, kind: str, threads: int) -> None:
    """Per node, against the square's DCT-I or DST-I. "inverse" undoes the cosine transform."""
    basis = "sine" if kind == "sine" else "cosine"
    grid = fl.TriangleGrid(n, basis, lattice)
    values = random_field(grid.shape, "float64")
    spectrum = fl.fft(grid, values)
    if kind == "inverse":
        source = spectrum
        ours = functools.partial(fl.irfft, grid, source, workers=threads, out=values)
    else:
        source = values
        ours = functools.partial(fl.fft, grid, source, workers=threads, out=spectrum)

    side = fast_square_side(grid.size, basis)
    square = random_field((side, side), "float64")
    transform = ducc0.fft.dst if basis == "sine" else ducc0.fft.dct
    theirs = functools.partial(
        transform, square, type=1, out=np.empty_like(square), nthreads=threads
    )

    repeats = repeats_for(grid.size)
    race(
        repeated(ours, repeats),
        {"ducc0": repeated(theirs, repeats)},
        repeats * grid.size,
        scale={"ducc0": grid.size / square.size},
        seconds=SECONDS_PER_FFT_RACE,
    )
    if n == 1440 and threads == 1:
        race.note(extra_memory_over_input=peak_bytes(ours) / source.nbytes)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [64, 128, long(256, memory=3.5)])
def test_fft_of_1000_frames(race: Race, n: int, dtype: str, threads: int) -> None:
    against_ducc0(race, fl.hexagon_transpose(n), dtype, batch=(1000,), threads=threads)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("n", [24, 60, 127, 216])
def test_fft_of_awkward_frames(race: Race, n: int, dtype: str) -> None:
    """Stacks of about a million numbers, in lengths with threes and fives, or prime."""
    against_ducc0(race, fl.hexagon_transpose(n), dtype, batch=(2**20 // n**2,))


@functools.lru_cache(maxsize=2)
def measured_plan(n: int, threads: int) -> pyfftw.FFTW:
    """Return the plan that FFTW finds by timing, with a random field in its input."""
    values = pyfftw.empty_aligned((n, n), complex)
    spectrum = pyfftw.empty_aligned((n, n), complex)
    plan = pyfftw.FFTW(values, spectrum, axes=(0, 1), flags=("FFTW_MEASURE",), threads=threads)
    values[:] = random_field((n, n))  # Planning overwrites the arrays, so this comes after it.
    return plan


@pytest.mark.parametrize("n", [768, 1024, long(2048)])
def test_fft_against_others(race: Race, n: int, threads: int) -> None:
    """pyFFTW's planning is not timed. SciPy takes no `out`, so it allocates its result."""
    grid = fl.hexagon_transpose(n)
    values = random_field((n, n))
    out = np.empty_like(values)
    peers = {
        "pyFFTW, measured": measured_plan(n, threads).execute,
        "scipy.fft": lambda: scipy.fft.fft2(values, workers=threads),
    }
    race(lambda: fl.fft(grid, values, workers=threads, out=out), peers, grid.size, seconds=0.6)


@pytest.mark.parametrize("n", [512, 1024, 2048])
@pytest.mark.parametrize("kind", ["packed", "hexagon_hexagon"])
def test_fft_of_other_layouts(race: Race, kind: str, n: int, threads: int) -> None:
    """Both sides have the same shape of array, so only the reordering and the twiddle differ."""
    grid = fl.hexagon_transpose(n) if kind == "packed" else fl.hexagon_hexagon(n)
    rectangle = fl.Grid.from_cell(np.eye(2), grid.shape)
    values = random_field(grid.shape)
    out = np.empty_like(values)
    transform = functools.partial(fl.fft, workers=threads)
    if kind == "packed":
        ours = functools.partial(transform, grid, values.ravel(), layout="packed", out=out.ravel())
    else:
        ours = functools.partial(transform, grid, values, layout="rect", out=out)
    peers = {"our rectangular transform": functools.partial(transform, rectangle, values, out=out)}
    race(ours, peers, grid.size, seconds=0.6)
