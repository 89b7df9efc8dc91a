"""Special functions at 4 million points, against their closed forms written in NumPy.

The formulas are those of Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar
domains", with the corrections in docs/mathematics.md. The library's functions are checked against
them on a few points, and then `race` (racing.py) times the two in turns. Points are in homogeneous
coordinates (t1, t2, t3), which sum to zero.
"""

import functools
from collections.abc import Callable

import numpy as np
import pytest
from racing import Race

import fastlattice as fl

K = (17, 25, -42)  # the index of the generalized cosine and sine
N = 300  # the cardinal function's n, which `compact_cardinal` needs to be a multiple of 3


@pytest.fixture(scope="module")
def t() -> np.ndarray:
    return fl.to_homogeneous(np.random.default_rng(0).uniform(-1, 1, (4_000_000, 2)))


def three_waves(wave: Callable[[np.ndarray], np.ndarray], t: np.ndarray) -> np.ndarray:
    """Return the generalized cosine TC_k(t) if `wave` is cos, or the sine TS_k(t) if it is sin.

    Over the three cyclic shifts of t, that is (1/3) Σ exp(iπ (k2 − k3)(t2 − t3) / 3) wave(π k1 t1).
    """
    k1, k2, k3 = K
    t1, t2, t3 = t.T
    across = 1j * np.pi / 3 * (k2 - k3)
    along = np.pi * k1
    return (
        np.exp(across * (t2 - t3)) * wave(along * t1)
        + np.exp(across * (t3 - t1)) * wave(along * t2)
        + np.exp(across * (t1 - t2)) * wave(along * t3)
    ) / 3


def compact_cardinal(t: np.ndarray) -> np.ndarray:
    """Return the cardinal function Φ_n(t) of `fl.hexagon_transpose(n)`, in the paper's closed form.

    It is 1 at the origin and 0 at the grid's other nodes. With j cyclic over 1, 2 and 3,
    s_j = (t_(j−1) − t_(j+1)) / 3 and c_j = cos(2πn t_j / 3),

        n² Φ_n = −Σ_j (2 cos πs_j + cos πt_j) c_j sin πt_j / (2 Π_j sin πt_j) − Σ_j c_j / 3.
    """
    t = t.T
    s = (np.roll(t, 1, axis=0) - np.roll(t, -1, axis=0)) / 3
    sines = np.sin(np.pi * t)
    c = np.cos(2 * np.pi * N / 3 * t)
    numerator = ((2 * np.cos(np.pi * s) + np.cos(np.pi * t)) * sines * c).sum(axis=0)
    return (-numerator / (2 * sines.prod(axis=0)) - c.sum(axis=0) / 3) / N**2


OURS = {
    "tc": functools.partial(fl.special.tc, K),
    "ts": functools.partial(fl.special.ts, K),
    "cardinal": functools.partial(fl.special.cardinal, N),
}
FORMULAS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "tc": functools.partial(three_waves, np.cos),
    "ts": functools.partial(three_waves, np.sin),
    "cardinal": compact_cardinal,
}


@pytest.mark.parametrize("name", OURS)
def test_special(race: Race, name: str, t: np.ndarray) -> None:
    ours = OURS[name]
    formula = FORMULAS[name]
    np.testing.assert_allclose(ours(t[:99], workers=1), formula(t[:99]), atol=1e-11)
    race(lambda: ours(t, workers=1), {"the paper's formula in NumPy": lambda: formula(t)}, len(t))


@pytest.mark.parametrize("name", OURS)
def test_special_on_two_threads(race: Race, name: str, t: np.ndarray) -> None:
    ours = OURS[name]
    race(lambda: ours(t, workers=2), {"one thread": lambda: ours(t, workers=1)}, len(t))
