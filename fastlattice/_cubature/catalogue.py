"""What each named case brings to the pipeline: a group, a folded domain, a map to polynomials."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.algebraic import CUSPS, deltoid_outline, rectangle
from fastlattice._geometry.cases import HEXAGON
from fastlattice._geometry.folded import TRIANGLE
from fastlattice._geometry.homogeneous import to_homogeneous
from fastlattice._geometry.symmetry import A2, SIGNS, Group
from fastlattice._special.deltoid import deltoid_weight, to_deltoid
from fastlattice._special.hexagon import ts
from fastlattice._support.checks import Array, as_real

_ROOT3 = math.sqrt(3)
_JACOBIAN = 4 * math.pi**2 / 9  # the deltoid map's, over |TS_(1, 1, -2)|


class PolynomialMap(NamedTuple):
    """A change of variables that turns a group's even waves into algebraic polynomials."""

    domain: str
    vertices: Array
    outline: Array
    apply: Callable[[Array], Array]
    weight: Callable[..., Array]  # (exponent, x, y)
    second_over_first: Callable[[Array], Array]  # the ratio of the two weights, before the map
    measures: tuple[float, float]
    to_indices: Array  # takes a frequency in cycles to its polynomial's two indices
    degree: Callable[[Array], Array]  # of the polynomial with given indices
    ratio_waves: Array  # the indices in `second_over_first`


def _chebyshev_weight(exponent: float, x: ArrayLike, y: ArrayLike) -> Array:
    with np.errstate(divide="ignore"):
        return np.maximum((1 - as_real(x, "x") ** 2) * (1 - as_real(y, "y") ** 2), 0) ** exponent


def _cosine_map(domain: str, vertices: Array, cycles: int) -> PolynomialMap:
    """y = cos(2πx / cycles), which covers 1 / cycles of the square."""
    rate = 2 * np.pi / cycles
    return PolynomialMap(
        domain,
        vertices,
        vertices,
        lambda points: np.cos(rate * points),
        _chebyshev_weight,
        lambda points: (np.sin(rate * points[:, 0]) * np.sin(rate * points[:, 1])) ** 2,
        (np.pi**2 / cycles, np.pi**2 / (4 * cycles)),
        cycles * np.eye(2),
        lambda k: np.abs(k).sum(axis=-1),
        np.array(list(itertools.product((-2, 0, 2), repeat=2))),
    )


_SINE_WAVES = np.array([(1, 1), (2, -1), (1, -2), (-1, -1), (-2, 1), (-1, 2)])
_TO_SQUARE = _cosine_map("square", rectangle(-1, 1, -1, 1), 1)
_TO_HALF_SQUARE = _cosine_map("right triangle", np.array([[1.0, 1], [-1, 1], [1, -1]]), 2)
_TO_DELTOID = PolynomialMap(
    "deltoid",
    CUSPS,
    deltoid_outline(),
    lambda points: np.stack(to_deltoid(to_homogeneous(points)), axis=-1),
    deltoid_weight,
    lambda points: (_JACOBIAN * ts((1, 1, -2), to_homogeneous(points)).real) ** 2,
    (1 / 2, _JACOBIAN**2 / 12),
    HEXAGON.T,
    lambda k: np.maximum(np.abs(k).max(axis=-1), np.abs(k.sum(axis=-1))),
    (_SINE_WAVES[:, None] - _SINE_WAVES).reshape(-1, 2),
)


class Case(NamedTuple):
    cell: str
    waves: str  # the exact space's frequencies, with {m} for the degree
    group: Group
    folded: str
    folded_vertices: Array
    polynomials: PolynomialMap | None
    polynomial_space: str = "polynomials of total degree <= {m}"
    shifts: dict[str, Any] = {}  # noqa: RUF012  (times n)

    def weight_function(self, kind: int) -> Callable[..., Array]:
        assert self.polynomials is not None
        return partial(self.polynomials.weight, kind - 1.5)


_QUARTER = "square", rectangle(0, 0.5, 0, 0.5), _TO_SQUARE
_CORNER = "right triangle", np.array([[0.0, 0], [1, 0], [0, 1]]), _TO_HALF_SQUARE
_TRIANGLE = "triangle", TRIANGLE, _TO_DELTOID
_KITE = np.array([[0, 0], [_ROOT3 / 6, 0], [_ROOT3 / 6, 1 / 6], [_ROOT3 / 12, 1 / 4]])
_EVEN = "T_i(x) T_j(y) with i + j even and "

PIPELINES = {
    "square_square": Case(
        "square",
        "|k1|, |k2| <= {m}",
        SIGNS,
        *_QUARTER,
        "polynomials of degree <= {m} in each variable",
        {"midpoint": (1 / 4, 1 / 4)},
    ),
    "square_rhombus": Case(
        "square", "|k1| + |k2| <= {m}", SIGNS, *_QUARTER, shifts={"minimal": (1 / 2, 0)}
    ),
    "rhombus_square": Case("rhombus", "|k1| + |k2| <= {m}", SIGNS, *_CORNER, _EVEN + "i, j <= {m}"),
    "rhombus_rhombus": Case(
        "rhombus", "|2 k1|, |2 k2| <= {m}", SIGNS, *_CORNER, _EVEN + "i + j <= {m}"
    ),
    "hexagon_hexagon": Case(
        "hexagon",
        "|k1|, |k2|, |k3| <= {m}",
        A2,
        *_TRIANGLE,
        shifts={"a1": (1 / _ROOT3, 1 / 3), "a2": (-1 / _ROOT3, -1 / 3)},
    ),
    "hexagon_transpose": Case("hexagon", "|k1 - k2|, |k2 - k3|, |k3 - k1| <= {m}", A2, *_TRIANGLE),
    "transpose_hexagon": Case(
        "hexagon", "|k1 + k2|, |2 k1 - k2|, |2 k2 - k1| <= {m}", A2, "quadrilateral", _KITE, None
    ),
}
