"""Special functions against the paper's formulas in NumPy, and the triangle's transform."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytest

import fastlattice as fl

K, N = (17, 25, -42), 300


@pytest.fixture(scope="module")
def t() -> np.ndarray:
    return fl.to_homogeneous(np.random.default_rng(0).uniform(-1, 1, (4_000_000, 2)))


def closed_form(wave: Callable[[np.ndarray], np.ndarray], t: np.ndarray) -> np.ndarray:
    t1, t2, t3 = t.T
    turn, rate = 1j * np.pi / 3 * (K[1] - K[2]), np.pi * K[0]
    return (
        np.exp(turn * (t2 - t3)) * wave(rate * t1)
        + np.exp(turn * (t3 - t1)) * wave(rate * t2)
        + np.exp(turn * (t1 - t2)) * wave(rate * t3)
    ) / 3


def compact_cardinal(t: np.ndarray) -> np.ndarray:
    t = t.T
    s = (np.roll(t, 1, axis=0) - np.roll(t, -1, axis=0)) / 3
    sines, fast = np.sin(np.pi * t), np.cos(2 * np.pi * N / 3 * t)
    top = ((2 * np.cos(np.pi * s) + np.cos(np.pi * t)) * sines * fast).sum(axis=0)
    return (-top / (2 * sines.prod(axis=0)) - fast.sum(axis=0) / 3) / N**2


JOBS: dict[str, Any] = {
    "tc": (lambda t, w: fl.special.tc(K, t, workers=w), lambda t: closed_form(np.cos, t)),
    "ts": (lambda t, w: fl.special.ts(K, t, workers=w), lambda t: closed_form(np.sin, t)),
    "cardinal": (lambda t, w: fl.special.cardinal(N, t, workers=w), compact_cardinal),
}


@pytest.mark.parametrize("name", JOBS)
def test_special(race: Any, name: str, t: np.ndarray) -> None:
    ours, formula = JOBS[name]
    np.testing.assert_allclose(ours(t[:99], 1), formula(t[:99]), atol=1e-11)
    race(lambda: ours(t, 1), {"the paper's formula in NumPy": lambda: formula(t)}, len(t))


@pytest.mark.parametrize("name", JOBS)
def test_special_on_two_threads(race: Any, name: str, t: np.ndarray) -> None:
    ours, _ = JOBS[name]
    race(lambda: ours(t, 2), {"one thread": lambda: ours(t, 1)}, len(t))
