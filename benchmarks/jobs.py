"""Inputs and wrappers that several benchmarks share."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from reference import disc, in_disc, random_waves

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def long(*values: object, memory: float = 1) -> object:
    """Return parameters that run only with --large."""
    return pytest.param(*values, marks=pytest.mark.large(memory=memory))


def public_file(name: str) -> Path:
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not in ../shared/data")
    return DATA / name


def repeated(job: Callable[[], object], times: int) -> Callable[[], None]:
    def run() -> None:
        for _ in range(times):
            job()

    return run


def patch_problem(
    samples: int, targets: int, decimals: int = 4
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return shuffled points in a disc, a smooth field there, and random targets."""
    rng, radius = np.random.default_rng(0), (samples * 0.75**0.5 / np.pi) ** 0.5
    points = rng.permutation(disc(radius)).round(decimals)
    return points, random_waves(rng, 0.3, 8)(points), in_disc(rng, radius, targets)


def sorted_for_scipy(targets: np.ndarray) -> np.ndarray:
    """SciPy walks from each target to the next, which is very slow unless they are neighbours."""
    x, y = targets.T
    return targets[np.lexsort((np.where(y // 2 % 2, x, -x), y // 2))]
