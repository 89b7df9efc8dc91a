"""The fewest samples that recover a band-limited field, on each of two lattices.

The field is f(x) = Re Σ c_k exp(2πi k · x) on the unit square or cube, with a random c_k for each
integer vector with |k| ≤ K. Samples recover it if the copies of that ball, one at each point of
the reciprocal lattice, do not overlap. So the densest packing of balls needs the fewest samples.
In the code, K is called `band`.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

import fastlattice as fl
from fastlattice._jobs.comparison.meters import median_seconds, peak_bytes
from fastlattice._support.types import Array

#: A field is recovered when the relative error is no more than this. Aliasing gives errors far
#: above it, and rounding gives errors far below it.
ACCURACY = 1e-10
# The true values are a direct sum, which is slow, so they are taken at only this many points.
_CHECKED_POINTS = 200


def _cartesian_grids(dimension: int, band: int) -> Iterator[fl.Grid]:
    """Yield square or cubic grids, from just below the 2K + 1 nodes a side that suffice."""
    identity = np.eye(dimension)
    for n in itertools.count(2 * band - 2):
        yield fl.Grid(identity, max(n, 1) * identity)


def _hexagonal_grids(band: int) -> Iterator[fl.Grid]:
    """Yield grids with an even number of offset rows, as near to hexagonal as the square allows."""
    for count in itertools.count(band - 2):
        half_rows = max(count, 1)
        equilateral = round(math.sqrt(3) * half_rows)
        for columns in (equilateral - 1, equilateral, equilateral + 1):
            yield fl.Grid(np.eye(2), [[0, max(columns, 1)], [2 * half_rows, -half_rows]])


def _bcc_grids(band: int) -> Iterator[fl.Grid]:
    """Yield BCC grids. Their nearest aliases are √2 n apart, which must exceed 2K."""
    for n in itertools.count(int(math.sqrt(2) * band) - 1):
        yield fl.bcc(max(n, 1))


class RivalLattice(NamedTuple):
    """A lattice that competes with the square or the cubic one."""

    dimension: int
    grids: Callable[[int], Iterator[fl.Grid]]  # ever denser, from one that is too coarse for K
    # The limit of `sample_ratio` as K grows. It is the density of the square or cubic packing of
    # balls, divided by that of this lattice's reciprocal.
    limit: float


HEXAGONAL = RivalLattice(2, _hexagonal_grids, math.sqrt(3 / 4))
BCC = RivalLattice(3, _bcc_grids, math.sqrt(1 / 2))


class Recovery(NamedTuple):
    """The coarsest grid that recovers a field, and the cost of interpolating from it."""

    samples: int  # the number of nodes
    error: float  # relative, in the 2-norm
    seconds: float  # the median time to build the interpolant and evaluate it
    peak_bytes: int


class SamplingResult(NamedTuple):
    """What each of the two lattices needs for a field with the band limit K = `band`."""

    band: int
    rival: Recovery
    cartesian: Recovery

    @property
    def sample_ratio(self) -> float:
        return self.rival.samples / self.cartesian.samples


def _direct_sum(coefficients: Array, k: Array, points: Array) -> Array:
    """Return Σ c_k exp(2πi k · x) at each point, summing over one axis of k at a time."""
    first_waves, *other_waves = (np.exp(2j * np.pi * np.outer(x, k)) for x in points.T)
    sums = np.tensordot(first_waves, coefficients, 1)
    for waves in other_waves:
        sums = np.einsum("pk...,pk->p...", sums, waves)
    return sums


class _RandomField:
    """A field with the band limit K, and (2K + 1)^d random points at which to interpolate it."""

    def __init__(self, band: int, dimension: int) -> None:
        rng = np.random.default_rng(band)
        k = np.arange(-band, band + 1)
        squared_lengths = sum(component**2 for component in np.ix_(*[k] * dimension))
        in_ball = np.asarray(squared_lengths <= band**2)
        real_and_imaginary = rng.normal(size=(*in_ball.shape, 2))
        coefficients = real_and_imaginary.view(complex)[..., 0] * in_ball
        self.points = rng.random((in_ball.size, dimension))
        self._checked = self.points[:_CHECKED_POINTS]
        self._truth = _direct_sum(coefficients, k, self._checked).real

        # This grid holds every wave, so its interpolant is the field.
        ample = fl.Grid(np.eye(dimension), len(k) * np.eye(dimension))
        values = fl.ifft(ample, np.fft.ifftshift(coefficients), "forward").real
        self._interpolant = fl.interpolate(ample, values)

    def sample(self, grid: fl.Grid) -> Array:
        """Return the field's exact values at a grid's nodes."""
        return self._interpolant.resample(grid).values

    def error_of(self, function: Callable[[Array], Array]) -> float:
        """Return a function's relative error, in the 2-norm, as an estimate of the field."""
        difference = function(self._checked) - self._truth
        return float(np.linalg.norm(difference) / np.linalg.norm(self._truth))


class _SufficientGrid(NamedTuple):
    """A grid whose samples recover the field."""

    grid: fl.Grid
    error: float
    interpolate: Callable[[], Array]  # from the grid's samples to all of the field's points


def _interpolate(grid: fl.Grid, values: Array, workers: int, points: Array) -> Array:
    return fl.interpolate(grid, values, ACCURACY / 10, workers=workers)(points)


def _coarsest(grids: Iterator[fl.Grid], field: _RandomField, workers: int) -> _SufficientGrid:
    """Return the first of an endless series of grids that recovers the field."""
    while True:
        grid = next(grids)
        from_samples = partial(_interpolate, grid, field.sample(grid), workers)
        error = field.error_of(from_samples)
        if error <= ACCURACY:
            return _SufficientGrid(grid, error, partial(from_samples, field.points))


def compare_sampling(lattice: RivalLattice, band: int, workers: int) -> SamplingResult:
    """Find the coarsest grid of each kind that recovers a random field, and measure it."""
    field = _RandomField(band, lattice.dimension)
    winners = [
        _coarsest(lattice.grids(band), field, workers),
        _coarsest(_cartesian_grids(lattice.dimension, band), field, workers),
    ]
    times = median_seconds([winner.interpolate for winner in winners])
    rival, cartesian = (
        Recovery(winner.grid.size, winner.error, seconds, peak_bytes(winner.interpolate))
        for winner, seconds in zip(winners, times, strict=True)
    )
    return SamplingResult(band, rival, cartesian)
