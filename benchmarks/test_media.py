"""Periodic media: composites against the FFT's own cost, and photonic bands against legume.

A composite has no peer, so its time is stated in real FFTs of its grid. For the bands, accuracy is
made equal by giving each side the coarsest basis whose frequencies meet the same goal.
"""

from collections.abc import Callable

import numpy as np
import pytest
from jobs import long, peak_bytes
from racing import Race
from scipy.special import j1

import fastlattice as fl

HEXAGONAL_CELL = np.array([[1, 0], [0.5, 0.75**0.5]])

# The photonic crystal has one dielectric rod in each cell, in air.
ROD_RADIUS = 0.2
ROD_PERMITTIVITY = 12
# The Bloch vectors end at K, a corner of the Brillouin zone, where the error is measured.
K = np.array([4 * np.pi / 3, 0])
PATH = K + np.array([[-0.2, 0], [-0.1, 0], [0, 0]])
# These are the three lowest frequencies √λ / 2π at K. Both sides converge to them.
FREQUENCIES_AT_K = np.array([0.274419, 0.489842, 0.489842])


def fibre_conductivity(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A fibre that fills half of the cell, and conducts ten times as well as its surroundings."""
    return np.where(np.hypot(x, y) < 0.37, 10, 1)


@pytest.mark.parametrize("job", ["elliptic", "effective_tensor"])
def test_a_million_nodes(race: Race, job: str) -> None:
    """The time in real FFTs, and the peak memory in arrays of the grid's size."""
    grid = fl.Grid.from_cell(HEXAGONAL_CELL, (1024, 1024))
    noise = np.random.default_rng(0).normal(size=grid.shape)
    source = noise - noise.mean()

    def solve() -> object:
        if job == "elliptic":
            return fl.solve.elliptic(grid, source, fibre_conductivity, workers=1)
        return fl.solve.effective_tensor(grid, fibre_conductivity, workers=1)

    repeats = 20
    spectrum = fl.rfft(grid, noise)

    def transforms() -> None:
        for _ in range(repeats):
            fl.rfft(grid, noise, workers=1, out=spectrum)

    race(solve, {"real FFT": transforms}, grid.size, scale={"real FFT": 1 / repeats})
    race.note(arrays=peak_bytes(solve) / noise.nbytes)


def permittivity(grid: fl.Grid) -> np.ndarray:
    """Return ε at the nodes from its exact Fourier terms, as legume has it.

    A disc of radius r that fills a fraction φ of the cell has the terms φ · 2 J₁(|k| r) / (|k| r).
    """
    wavenumbers = np.linalg.norm(grid.wavevectors, axis=-1)
    kr = np.maximum(ROD_RADIUS * wavenumbers, 1e-9)  # This avoids 0 / 0 at k = 0.
    fraction = np.pi * ROD_RADIUS**2 / grid.area
    terms = (ROD_PERMITTIVITY - 1) * fraction * 2 * j1(kr) / kr
    return 1 + fl.ifft(grid, terms, "forward").real


def our_frequencies(n: int) -> np.ndarray:
    """Solve −Δu = λ ε u along the path with n² waves, and return the frequencies at K."""
    grid = fl.Grid.from_cell(HEXAGONAL_CELL, (n, n))
    bands = fl.solve.bands(grid, PATH, count=3, weight=permittivity(grid), tol=1e-6, workers=1)
    return np.sqrt(bands.eigenvalues[-1]) / (2 * np.pi)


def legume_frequencies(gmax: int) -> np.ndarray:
    """Do the same with legume, whose basis has wavevectors up to 2π gmax."""
    import legume

    layer = legume.ShapesLayer(legume.Lattice(*HEXAGONAL_CELL), eps_b=1)
    layer.add_shape(legume.Circle(eps=ROD_PERMITTIVITY, r=ROD_RADIUS))
    expansion = legume.PlaneWaveExp(layer, gmax=gmax)
    expansion.run(kpoints=PATH.T, pol="tm", numeig=3)
    return expansion.freqs[-1]


def relative_error(frequencies: np.ndarray) -> float:
    return float(np.abs(frequencies / FREQUENCIES_AT_K - 1).max())


def coarsest(solve: Callable[[int], np.ndarray], sizes: range, goal: float) -> int:
    """Return the first size that meets the goal, or the last if none does."""
    for size in sizes:
        if relative_error(solve(size)) <= goal:
            return size
    return sizes[-1]


@pytest.mark.parametrize("goal", [1e-4, long(1e-5)])
def test_photonic_bands(race: Race, goal: float) -> None:
    """Each side takes its coarsest basis that meets the goal, a relative error in the frequencies.

    If legume misses the goal even with the largest basis tried, it is timed there, in its favour.
    """
    n = coarsest(our_frequencies, range(12, 200, 4), goal)
    gmax = coarsest(legume_frequencies, range(4, 24, 2), goal)
    race(lambda: our_frequencies(n), {"legume": lambda: legume_frequencies(gmax)}, len(PATH))
    race.note(n=n, gmax=gmax, its_error=relative_error(legume_frequencies(gmax)))
