"""A race of a lattice FFT against ducc0's rectangular FFT of an array of the same shape.

Both are exact to rounding, in the same precision, and write into the same existing array. A plain
copy of the input is timed too, since no transform can be quicker than that.
"""

import ducc0
import numpy as np
from jobs import repeated
from racing import Race

import fastlattice as fl

# A *job* is the call that is timed. It repeats a small transform until it has done about this many
# numbers, so that the timer's overhead does not count.
_NUMBERS_PER_JOB = 2**19
# There are hundreds of these races, so each is kept short.
SECONDS_PER_FFT_RACE = 0.4


def repeats_for(size: int) -> int:
    """Return how many transforms of `size` numbers make one job."""
    return max(_NUMBERS_PER_JOB // size, 1)


def random_field(shape: tuple[int, ...], dtype: str = "complex128") -> np.ndarray:
    """Return uniform noise. It is drawn in its final precision, which saves memory."""
    real_type = np.finfo(dtype).dtype
    pairs = np.random.default_rng(0).random((*shape, 2), real_type)
    if np.dtype(dtype).kind == "c":
        return pairs.view(dtype)[..., 0]
    return pairs[..., 0].copy()


def against_ducc0(
    race: Race, grid: fl.Grid, dtype: str, *, batch: tuple[int, ...] = (), threads: int = 1
) -> None:
    """Race `fft` against ducc0's `c2c`, or for a real type `rfft` against its `r2c`."""
    values = random_field(batch + grid.shape, dtype)
    axes = tuple(range(-len(grid.shape), 0))
    is_complex = np.iscomplexobj(values)
    ours = fl.fft if is_complex else fl.rfft
    theirs = ducc0.fft.c2c if is_complex else ducc0.fft.r2c

    out = ours(grid, values)
    out_as_values = out.reshape(-1).view(dtype)[: values.size].reshape(values.shape)
    repeats = repeats_for(values.size)
    peers = {
        "ducc0": repeated(lambda: theirs(values, axes, out=out, nthreads=threads), repeats),
        "a plain copy": repeated(lambda: np.copyto(out_as_values, values), repeats),
    }
    job = repeated(lambda: ours(grid, values, workers=threads, out=out), repeats)
    race(job, peers, repeats * values.size, seconds=SECONDS_PER_FFT_RACE)
