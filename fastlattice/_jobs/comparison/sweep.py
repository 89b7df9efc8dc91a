"""The cost of sampling and the speed of the FFT over a range of sizes, and their plot.

The cost is the number of samples, the time and the memory that it takes to recover a field whose
frequencies have |k| ≤ K. `sampling.py` measures it on a Cartesian lattice and on a *rival*, which
is hexagonal in the plane and body-centred cubic (BCC) in a cube.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastlattice as fl
from fastlattice._files.figures import new_figure, save_figure
from fastlattice._jobs.comparison.meters import median_seconds
from fastlattice._jobs.comparison.sampling import BCC, HEXAGONAL, SamplingResult, compare_sampling
from fastlattice._support.memory import require_memory
from fastlattice._support.progress import progress_bar
from fastlattice._support.scalars import as_integer

# These estimates of memory only serve to refuse an impossible size before any work is done.
# Sampling with the band limit K takes about this many bytes times K².
_PLANE_BYTES = 2000
# In a cube, it takes about this many times K³.
_VOLUME_BYTES = 6000
# An FFT takes a complex input and a complex output for each node.
_FFT_BYTES = 32


class SweepOptions(NamedTuple):
    """The sizes at which to measure."""

    bands: Sequence[int]  # band limits K, in cycles across the square
    volume_bands: Sequence[int]  # the same in a cube
    sizes: Sequence[int]  # each FFT has the square of this many nodes
    workers: int


class FFTRates(NamedTuple):
    """The speed of a complex FFT on two grids, in millions of nodes a second."""

    nodes: int
    hexagonal: float
    square: float


class Sweep(NamedTuple):
    """The measurements, in the order of the options' sizes."""

    in_plane: list[SamplingResult]
    in_volume: list[SamplingResult]
    rates: list[FFTRates]


def _check(options: SweepOptions) -> None:
    """Raise if a size is not positive, or if the largest cannot fit in memory."""
    largest_band = max(as_integer(band, "--bands") for band in options.bands)
    largest_size = max(as_integer(size, "--sizes") for size in options.sizes)
    planar_bytes = max(_PLANE_BYTES * largest_band**2, _FFT_BYTES * largest_size**2)
    require_memory(planar_bytes, "this comparison")
    volume_bands = [as_integer(band, "--volume-bands") for band in options.volume_bands]
    require_memory(_VOLUME_BYTES * max(volume_bands, default=0) ** 3, "this comparison")


def _fft_rates(n: int, workers: int) -> FFTRates:
    """Time the transform of n × n nodes, on a hexagonal grid and on a square one."""
    values, out = np.ones((2, n, n), complex)
    grids = [fl.hexagon_transpose(n), fl.Grid(np.eye(2), n * np.eye(2))]
    transforms = [partial(fl.fft, grid, values, workers=workers, out=out) for grid in grids]
    hexagonal, square = (values.size / seconds / 1e6 for seconds in median_seconds(transforms))
    return FFTRates(values.size, hexagonal, square)


def measure_sweep(options: SweepOptions) -> Sweep:
    """Measure the sampling in the plane and in a cube, and then the FFTs, at every size."""
    _check(options)
    sweep = Sweep(in_plane=[], in_volume=[], rates=[])
    cases = len(options.bands) + len(options.volume_bands) + len(options.sizes)
    with progress_bar(cases, "measuring", " cases") as bar:
        for band in options.bands:
            sweep.in_plane.append(compare_sampling(HEXAGONAL, band, options.workers))
            bar.update()
        for band in options.volume_bands:
            sweep.in_volume.append(compare_sampling(BCC, band, options.workers))
            bar.update()
        for size in options.sizes:
            sweep.rates.append(_fft_rates(size, options.workers))
            bar.update()
    return sweep


def draw_sweep(sweep: Sweep, path: Path) -> None:
    """Save a plot of the planar costs relative to the square's, beside the FFTs' speeds."""
    figure, (costs, speeds) = new_figure(2, (5.2, 3.8))

    rows = sweep.in_plane
    ratios = {
        "samples": [row.sample_ratio for row in rows],
        "time": [row.rival.seconds / row.cartesian.seconds for row in rows],
        "peak memory": [row.rival.peak_bytes / row.cartesian.peak_bytes for row in rows],
    }
    for label, ratio in ratios.items():
        costs.semilogx([row.band for row in rows], ratio, "o-", label=label, base=2)
    costs.axhline(HEXAGONAL.limit, color="0.4", linestyle=":", label="theory, samples")
    costs.set(title="Hexagonal ÷ square, at equal accuracy", xlabel="band limit K")

    nodes = [rates.nodes for rates in sweep.rates]
    speeds.semilogx(nodes, [rates.hexagonal for rates in sweep.rates], "o-", label="hexagonal")
    speeds.semilogx(nodes, [rates.square for rates in sweep.rates], "o-", label="square")
    speeds.set(title="Complex FFT", xlabel="nodes", ylabel="million nodes/s", ylim=(0, None))

    for ax in (costs, speeds):
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=4, frameon=False)
    save_figure(figure, path, dpi=100)
