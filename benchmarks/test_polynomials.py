"""Building cubature rules, and evaluating the polynomial through values at the Xu points.

A rule has no peer, so its yardstick is one cosine of each of its coordinates. The polynomial races
NumPy's Chebyshev series, which is handed the coefficients and is checked to give the same values.
"""

import numpy as np
import pytest
from jobs import long
from numpy.polynomial import chebyshev
from racing import Race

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
def test_building_a_rule(race: Race, case: str, n: int, form: str) -> None:
    """The first three rules have about a million points, and the last has ten million."""
    points = fl.cubature.rule(case, n, form).points
    peers = {"numpy.cos of its points": lambda: np.cos(points)}
    race(lambda: fl.cubature.rule(case, n, form), peers, len(points))


def test_xu_evaluation(race: Race, threads: int) -> None:
    """Evaluate Σ c_jk T_j(x) T_k(y). NumPy takes only some points, and its time is scaled up."""
    degree = 512
    count = 1_000_000
    clenshaw_count = 100
    product_count = 10_000
    grid = fl.XuGrid(degree)
    rng = np.random.default_rng(0)
    values = rng.normal(size=grid.size)
    x, y = rng.uniform(-1, 1, (2, count))
    c = np.zeros((degree + 1, degree + 1))
    c[*grid.frequencies.T] = fl.interpolate(grid, values).coefficients

    def ours() -> np.ndarray:
        return fl.interpolate(grid, values, workers=threads)(x, y)

    def by_clenshaw() -> np.ndarray:
        return chebyshev.chebval2d(x[:clenshaw_count], y[:clenshaw_count], c)

    def by_product() -> np.ndarray:
        t_of_x = chebyshev.chebvander(x[:product_count], degree)
        t_of_y = chebyshev.chebvander(y[:product_count], degree)
        return np.einsum("pk,pk->p", t_of_x @ c, t_of_y)

    np.testing.assert_allclose(ours()[:product_count], by_product(), atol=1e-10)
    clenshaw = f"chebval2d, from {clenshaw_count} points"
    product = f"matrix product, from {product_count:,} points"
    scale = {clenshaw: count // clenshaw_count, product: count // product_count}
    race(ours, {clenshaw: by_clenshaw, product: by_product}, count, scale=scale)
