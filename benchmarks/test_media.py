"""Composites against the FFT's own cost, and photonic bands against legume."""

import tracemalloc
from typing import Any

import numpy as np
import pytest
from scipy.special import j1

import fastlattice as fl

CELL, K = np.array([[1, 0], [0.5, 0.75**0.5]]), np.array([4 * np.pi / 3, 0])
PATH = K + np.array([[-0.2, 0], [-0.1, 0], [0, 0]])
EXACT = np.array([0.274419, 0.489842, 0.489842])  # √λ / 2π at K


@pytest.mark.parametrize("job", ["elliptic", "effective_tensor"])
def test_a_million_nodes(race: Any, job: str) -> None:
    grid, f = (
        fl.Grid.from_cell(CELL, (1024, 1024)),
        np.random.default_rng(0).normal(size=(1024, 1024)),
    )
    given = (f - f.mean(),) * (job == "elliptic")

    def solve() -> Any:
        return getattr(fl.solve, job)(
            grid, *given, lambda x, y: np.where(np.hypot(x, y) < 0.37, 10, 1), workers=1
        )

    out = fl.rfft(grid, f)
    race(
        solve,
        {"real FFT": lambda: [fl.rfft(grid, f, workers=1, out=out) for _ in range(20)]},
        grid.size,
        {"real FFT": 1 / 20},
    )
    tracemalloc.start()
    solve()
    race.note(arrays=tracemalloc.get_traced_memory()[1] / f.nbytes)
    tracemalloc.stop()


def ours(n: int) -> np.ndarray:
    """ε from its exact Fourier terms, as legume has it."""
    grid = fl.Grid.from_cell(CELL, (n, n))
    x = np.maximum(0.2 * np.linalg.norm(grid.wavevectors, axis=-1), 1e-9)
    rods = 1 + fl.ifft(grid, 11 * np.pi * 0.04 / grid.area * 2 * j1(x) / x, "forward").real
    return np.sqrt(
        fl.solve.bands(grid, PATH, 3, weight=rods, tol=1e-6, workers=1).eigenvalues[-1]
    ) / (2 * np.pi)


def theirs(gmax: float) -> np.ndarray:
    import legume

    layer = legume.ShapesLayer(legume.Lattice(*CELL), eps_b=1)
    layer.add_shape(legume.Circle(eps=12, r=0.2))
    expansion = legume.PlaneWaveExp(layer, gmax=gmax)
    expansion.run(kpoints=PATH.T, pol="tm", numeig=3)
    return expansion.freqs[-1]


@pytest.mark.parametrize("goal", [1e-4, pytest.param(1e-5, marks=pytest.mark.large(memory=1))])
def test_photonic_bands(race: Any, goal: float) -> None:
    """Each side takes its coarsest basis that meets the goal. legume's is capped, in its favour."""
    n, gmax = (
        next((size for size in sizes if np.abs(job(size) / EXACT - 1).max() <= goal), sizes[-1])
        for job, sizes in ((ours, range(12, 200, 4)), (theirs, range(4, 24, 2)))
    )
    race(lambda: ours(n), {"legume": lambda: theirs(gmax)}, len(PATH))
    race.note(n=n, gmax=gmax, its_error=float(np.abs(theirs(gmax) / EXACT - 1).max()))
