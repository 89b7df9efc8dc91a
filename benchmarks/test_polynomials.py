"""Building cubature rules, and evaluating on the Xu points."""

from typing import Any

import numpy as np
import pytest
from jobs import long
from numpy.polynomial import chebyshev

import fastlattice as fl


@pytest.mark.parametrize(
    ("case", "n", "form"),
    [
        ("hexagon_transpose", 1000, "symmetric"),
        ("square_rhombus", 1414, "chebyshev1"),
        ("hexagon_hexagon", 1416, "chebyshev2"),
        long("hexagon_hexagon", 4474, "chebyshev2", memory=2),
    ],
)
def test_building_a_rule(race: Any, case: str, n: int, form: str) -> None:
    points = fl.cubature.rule(case, n, form).points
    peers = {"numpy.cos of its points": lambda: np.cos(points)}
    race(lambda: fl.cubature.rule(case, n, form), peers, len(points))


def test_xu_evaluation(race: Any, threads: int) -> None:
    grid, rng = fl.XuGrid(512), np.random.default_rng(0)
    values, (x, y) = rng.normal(size=grid.size), rng.uniform(-1, 1, (2, 1_000_000))
    square = np.zeros((513, 513))
    square[*grid.frequencies.T] = fl.interpolate(grid, values).coefficients

    def product() -> np.ndarray:
        across, down = (chebyshev.chebvander(each[:10_000], 512) for each in (x, y))
        return np.einsum("ij,ij->i", across @ square, down)

    def ours() -> np.ndarray:
        return fl.interpolate(grid, values, workers=threads)(x, y)

    np.testing.assert_allclose(ours()[:10_000], product(), atol=1e-10)
    peers = {
        "chebval2d, from 100 points": lambda: chebyshev.chebval2d(x[:100], y[:100], square),
        "matrix product, from 10,000 points": product,
    }
    race(ours, peers, len(x), dict(zip(peers, (10_000, 100), strict=True)))
