"""The interpolation of a large hexagonal field whose true values are known everywhere.

The field is a sum of waves that the grid holds, so its exact interpolant is the field itself. Any
difference from the direct sum is therefore the error of evaluation, which `tol` bounds.
"""

import statistics
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastlattice as fl
from fastlattice._files.figures import new_figure, save_figure
from fastlattice._support.drawing import draw_image, name_axes
from fastlattice._support.memory import require_memory
from fastlattice._support.scalars import as_integer
from fastlattice._support.threads import worker_count
from fastlattice._support.types import Array

# The field has this many waves. More would slow the direct sum, and fewer would look regular.
_WAVES = 48
# Amplitudes fall as this power of the wavenumber, so that both long and short waves can be seen.
_DECAY = 0.7
# The true values are a direct sum, which is slow, so at most this many points are checked.
_CHECKED_POINTS = 50_000
# This many points are enough to load the kernels that the timed calls use.
_WARM_UP_POINTS = 4096
# The time is the median of this many calls, as it is in the benchmarks.
_REPEATS = 5
# On a grid of n × n nodes, the close-up is 14 / n as wide as the whole picture. So it shows the
# same number of samples for any n.
_CLOSE_UP = 14
# The longest wave has 2 cycles and the shortest n/2 − 1, which a smaller grid hardly separates.
_LEAST_N = 8
# A point has two coordinates and a value, each of 8 bytes.
_BYTES_PER_POINT = 24


class DemoOptions(NamedTuple):
    """The size and the accuracy of the demonstration."""

    n: int  # the grid has n × n nodes
    points: int  # how many random points to evaluate
    tol: float
    workers: int | None


class DemoResult(NamedTuple):
    """The speed and the error that were measured."""

    interpolant: fl.Interpolant[Array]
    seconds: float  # to build the interpolant and evaluate it
    first_seconds: float  # the same for the first call, whose memory is new to the process
    points_per_second: float
    threads: int
    error: float  # relative, in the 2-norm
    checked_points: int


class WaveSum(NamedTuple):
    """The field f(x) = Σ a_j cos(k_j · x + j), in which wave j has a phase of j radians."""

    wavevectors: Array
    amplitudes: Array

    def at(self, x: Array, y: Array) -> Array:
        total = np.zeros(x.shape)
        for j, (kx, ky) in enumerate(self.wavevectors):
            total += self.amplitudes[j] * np.cos(kx * x + ky * y + j)
        return total


def _resolved_waves(grid: fl.Grid, n: int, rng: np.random.Generator) -> WaveSum:
    """Return waves in random directions, from the longest to the shortest that the grid holds."""
    radii = np.geomspace(2, n / 2 - 1, _WAVES)
    angles = rng.uniform(0, 2 * np.pi, _WAVES)
    # A periodic wave has a whole number of cycles along each period, and these are 120° apart.
    cycles = np.rint(radii * np.stack([np.cos(angles), np.cos(angles + 2 * np.pi / 3)]))
    return WaveSum(2 * np.pi * cycles.T @ np.linalg.inv(grid.A), radii**-_DECAY)


class Demo:
    """The samples of a generated field, and the random points at which to interpolate them."""

    def __init__(self, options: DemoOptions) -> None:
        n = as_integer(options.n, "-n", _LEAST_N)
        count = as_integer(options.points, "--points")
        require_memory(_BYTES_PER_POINT * count, "the points")
        rng = np.random.default_rng(0)
        self.grid = fl.hexagon_transpose(n)
        self._options = options
        self._field = _resolved_waves(self.grid, n, rng)
        self._values = self.grid.sample(self._field.at)
        self._points = rng.uniform(-1, 1, (count, 2))

    def _interpolant(self) -> fl.Interpolant[Array]:
        options = self._options
        return fl.interpolate(self.grid, self._values, options.tol, workers=options.workers)

    def measure(self) -> DemoResult:
        """Time the interpolation, with its set-up, and compare it with the field itself."""
        self._interpolant()(self._points[:_WARM_UP_POINTS])
        times = []
        for _ in range(1 + _REPEATS):
            started = time.perf_counter()
            interpolant = self._interpolant()
            values = interpolant(self._points)
            times.append(time.perf_counter() - started)
        seconds = statistics.median(times[1:])
        truth = self._field.at(*self._points[:_CHECKED_POINTS].T)
        error = np.linalg.norm(values[:_CHECKED_POINTS] - truth) / np.linalg.norm(truth)
        return DemoResult(
            interpolant,
            seconds=seconds,
            first_seconds=times[0],
            points_per_second=len(self._points) / seconds,
            threads=worker_count(self._options.workers),
            error=float(error),
            checked_points=len(truth),
        )

    def draw(self, interpolant: fl.Interpolant[Array], path: Path) -> None:
        """Save a picture of one period, beside a close-up that shows the samples."""
        figure, (whole, close) = new_figure(2, (5.4, 4.4))

        # The cell is a hexagon that extends to x = ±2/√3 and y = ±1. This leaves a small border.
        xs = np.linspace(-1.2, 1.2, 720)
        ys = np.linspace(-1.05, 1.05, 630)
        pixels = np.stack(np.meshgrid(xs, ys), axis=-1)
        in_hexagon = np.abs(fl.to_homogeneous(pixels)).max(axis=-1) <= 1
        draw_image(whole, np.where(in_hexagon, interpolant.raster(xs, ys), np.nan), xs, ys)
        name_axes(whole, f"One period: {self.grid.size:,} samples")

        xs = xs * _CLOSE_UP / self._options.n
        ys = ys * _CLOSE_UP / self._options.n
        draw_image(close, interpolant.raster(xs, ys), xs, ys)
        in_view = (np.abs(self.grid.points) < (xs[-1], ys[-1])).all(axis=-1)
        close.scatter(*self.grid.points[in_view].T, s=7, color="white", linewidths=0)
        name_axes(close, "Between the samples (dots)")
        close.locator_params(nbins=5)
        save_figure(figure, path, dpi=100)
