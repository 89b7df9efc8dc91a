"""Inputs, wrappers and measures that several benchmarks share.

A *job* is a function without arguments, which a race times.
"""

import tracemalloc
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from racing import Job
from reference import disc, in_disc, random_waves

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# The distance between the rows of a hexagonal lattice of unit spacing, and so the area per node.
ROW_HEIGHT = 0.75**0.5


class PatchProblem(NamedTuple):
    """Samples and targets, in the order of `griddata`'s arguments."""

    points: np.ndarray
    values: np.ndarray
    targets: np.ndarray


def long(*values: object, memory: float = 1) -> object:
    """Return a test's parameters that run only with --large, and need `memory` gigabytes."""
    return pytest.param(*values, marks=pytest.mark.large(memory=memory))


def public_file(name: str) -> Path:
    """Find a data file that is kept beside the checkout. Skip the test if it is not there."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is not in ../shared/data")
    return path


def repeated(job: Job, times: int) -> Job:
    """Return a job that runs `job` many times, for one that is too quick to time alone."""

    def run() -> None:
        for _ in range(times):
            job()

    return run


def peak_bytes(job: Job) -> int:
    """Return the most memory that a job has allocated at once, as Python and NumPy report it."""
    tracemalloc.start()
    job()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def patch_problem(samples: int, targets: int, decimals: int = 4) -> PatchProblem:
    """Return a smooth field on a disc of a hexagonal lattice, and random targets in the disc.

    There are about `samples` points, one unit apart. They are shuffled, and rounded to `decimals`
    as they would be in a file.
    """
    rng = np.random.default_rng(0)
    radius = (samples * ROW_HEIGHT / np.pi) ** 0.5
    points = rng.permutation(disc(radius)).round(decimals)
    field = random_waves(rng, fraction=0.3, count=8)
    return PatchProblem(points, field(points), in_disc(rng, radius, targets))


def sorted_for_scipy(targets: np.ndarray) -> np.ndarray:
    """Sort targets back and forth along strips that are two units high.

    SciPy walks through its triangles from each target to the next, which is very slow unless they
    are neighbours. So this order is in its favour.
    """
    x, y = targets.T
    strip = y // 2
    along_strip = np.where(strip % 2, x, -x)
    return targets[np.lexsort((along_strip, strip))]
