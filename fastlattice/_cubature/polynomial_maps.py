"""The changes of variables that turn a folded domain's cosines into algebraic polynomials.

On a line, y = cos θ turns cos nθ into the Chebyshev polynomial T_n(y), and dθ into the weight of
the first kind, dy / √(1 - y²). The weight of the second kind is that times sin²θ. The maps here do
the same in the plane: one for the square, one for half of it, and one for the deltoid. In each, the
weight of the first kind is the reciprocal of the map's Jacobian, up to a constant.

A folded domain is the part of a cell between the mirrors of a symmetry group, and its cosines are
the sums of waves that the group leaves unchanged. On the triangle these are the generalized cosines
TC_k(t) of `_special/cosines.py`, which also defines the sines TS_k(t). The point t and the index k
are in homogeneous coordinates, so each has three entries that sum to zero.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.algebraic import CUSPS, deltoid_outline, rectangle
from fastlattice._geometry.cases import HEXAGON
from fastlattice._geometry.homogeneous import to_homogeneous
from fastlattice._special.cosines import ts
from fastlattice._special.deltoid import deltoid_weight, to_deltoid
from fastlattice._support.arrays import as_real
from fastlattice._support.types import Array


class PolynomialMap(NamedTuple):
    """A change of variables that turns a folded domain's cosines into algebraic polynomials."""

    # The region that the folded domain is mapped onto:
    domain: str  # its name
    vertices: Array
    outline: Array  # points along its boundary, for drawing
    weight: Callable[..., Array]  # of (α, x, y); α is -1/2 for the first kind, 1/2 for the second
    measures: tuple[float, float]  # the integrals of the weights of the two kinds

    # Functions of points (N, 2) in the folded domain:
    apply: Callable[[Array], Array]
    weight_ratio: Callable[[Array], Array]  # the weight of the second kind over that of the first

    # What `stages.polynomial_degree` needs to find the degree up to which a rule is exact:
    to_indices: Array  # the wave exp(2πi ξ·x) is in the cosine whose indices are to_indices @ ξ
    degree: Callable[[Array], Array]  # the total degree of the polynomials with indices (..., 2)
    ratio_waves: Array  # the indices of the waves that `weight_ratio` is a sum of

    def weight_function(self, kind: int) -> Callable[..., Array]:
        """Return w(x, y) for the first or the second kind."""
        alpha = -0.5 if kind == 1 else 0.5
        return partial(self.weight, alpha)


def _chebyshev_weight(alpha: float, x: ArrayLike, y: ArrayLike) -> Array:
    """Return ((1 - x²)(1 - y²))^α."""
    with np.errstate(divide="ignore"):
        return np.maximum((1 - as_real(x, "x") ** 2) * (1 - as_real(y, "y") ** 2), 0) ** alpha


def _cosine_map(domain: str, vertices: Array, period: int) -> PolynomialMap:
    """Return the map y = cos(2πx / period) of each coordinate, for a period of 1 or 2.

    With 1, it takes [0, 1/2]² onto the square [-1, 1]². With 2, it takes the triangle x1, x2 ≥ 0,
    x1 + x2 ≤ 1 onto the half of that square where y1 + y2 ≥ 0.
    """
    wavenumber = 2 * np.pi / period

    def apply(points: Array) -> Array:
        return np.cos(wavenumber * points)

    def weight_ratio(points: Array) -> Array:
        return (np.sin(wavenumber * points[:, 0]) * np.sin(wavenumber * points[:, 1])) ** 2

    def degree(indices: Array) -> Array:
        return np.abs(indices).sum(axis=-1)

    return PolynomialMap(
        domain=domain,
        vertices=vertices,
        outline=vertices,
        weight=_chebyshev_weight,
        # On [-1, 1], the weights of the two kinds have the integrals π and π/2. By symmetry, the
        # half square, whose period is 2, has half of the square's integrals.
        measures=(np.pi**2 / period, np.pi**2 / (4 * period)),
        apply=apply,
        weight_ratio=weight_ratio,
        to_indices=period * np.eye(2),
        degree=degree,
        # Along each axis, sin²θ is made of the waves -2, 0 and 2.
        ratio_waves=np.array(list(itertools.product((-2, 0, 2), repeat=2))),
    )


def _deltoid_map() -> PolynomialMap:
    """Return the map x + iy = TC_(0, 1, -1)(t), from the triangle onto the deltoid.

    Its Jacobian from (t1, t2) is J = (4π²/9) |TS_(1, 1, -2)(t)|, and the two weights are 1/J and J.
    """
    jacobian_factor = 4 * math.pi**2 / 9
    # These are the (k1, k2) of the six waves in TS_(1, 1, -2). The indices of the waves in its
    # square are the differences between any two of them.
    sine_waves = np.array([(1, 1), (2, -1), (1, -2), (-1, -1), (-2, 1), (-1, 2)])

    def apply(points: Array) -> Array:
        return np.stack(to_deltoid(to_homogeneous(points)), axis=-1)

    def weight_ratio(points: Array) -> Array:
        return (jacobian_factor * ts((1, 1, -2), to_homogeneous(points)).real) ** 2

    def degree(indices: Array) -> Array:
        """The degree is the largest of |k1|, |k2| and |k3|, where k3 = -k1 - k2."""
        return np.maximum(np.abs(indices).max(axis=-1), np.abs(indices.sum(axis=-1)))

    return PolynomialMap(
        domain="deltoid",
        vertices=CUSPS,
        outline=deltoid_outline(),
        weight=deltoid_weight,
        # As dx dy = J dt1 dt2, these are the integrals of 1 and of J² over the triangle. Its area
        # in (t1, t2) is 1/2, and the mean of |TS_(1, 1, -2)|² over it is 1/6.
        measures=(1 / 2, jacobian_factor**2 / 12),
        apply=apply,
        weight_ratio=weight_ratio,
        to_indices=HEXAGON.T,
        degree=degree,
        ratio_waves=(sine_waves[:, None] - sine_waves).reshape(-1, 2),
    )


TO_SQUARE = _cosine_map("square", rectangle(-1, 1, -1, 1), period=1)
TO_HALF_SQUARE = _cosine_map("right triangle", np.array([[1.0, 1], [-1, 1], [1, -1]]), period=2)
TO_DELTOID = _deltoid_map()
