"""The symmetry group, folded domain and map to polynomials of each named case.

`stages.py` derives a case's cubature rules from these. A case is named after the shapes of its cell
and of its frequency cell, in that order.

The cases are those of Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar domains",
sections 2.2 and 3.1 to 3.6, in that order. Their grids are in `_geometry/cases.py`.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from fastlattice._cubature.polynomial_maps import (
    TO_DELTOID,
    TO_HALF_SQUARE,
    TO_SQUARE,
    PolynomialMap,
)
from fastlattice._geometry.algebraic import rectangle
from fastlattice._geometry.folded import TRIANGLE
from fastlattice._geometry.symmetry import A2, SIGNS, Group
from fastlattice._support.types import Array

_ROOT3 = math.sqrt(3)


class FoldedDomain(NamedTuple):
    """The part of a cell that lies between the mirrors of a group."""

    name: str
    group: Group
    vertices: Array
    polynomial_map: PolynomialMap | None  # There is one only if every side is a mirror.


class Case(NamedTuple):
    """A named case's domains, and the words for the functions that its rules are exact for.

    In those words, {m} stands for the rule's degree, k1, k2 and k3 for the coordinates of a wave's
    frequency, and T_i for a Chebyshev polynomial.
    """

    cell_name: str
    folded: FoldedDomain
    exact_waves: str
    exact_polynomials: str = "polynomials of total degree <= {m}"
    # Each named shift of the nodes is a Cartesian vector, to be divided by the grid's size n.
    shifts: Mapping[str, tuple[float, float]] = MappingProxyType({})


_QUARTER_SQUARE = FoldedDomain("square", SIGNS, rectangle(0, 0.5, 0, 0.5), TO_SQUARE)
_QUARTER_RHOMBUS = FoldedDomain(
    "right triangle", SIGNS, np.array([[0.0, 0], [1, 0], [0, 1]]), TO_HALF_SQUARE
)
_TRIANGLE = FoldedDomain("triangle", A2, TRIANGLE, TO_DELTOID)
# In the turned hexagon the mirrors meet the middles of the sides, and so they cut out a kite.
_KITE = FoldedDomain(
    "quadrilateral",
    A2,
    np.array([[0, 0], [_ROOT3 / 6, 0], [_ROOT3 / 6, 1 / 6], [_ROOT3 / 12, 1 / 4]]),
    polynomial_map=None,
)

CATALOGUE = {
    "square_square": Case(
        cell_name="square",
        folded=_QUARTER_SQUARE,
        exact_waves="|k1|, |k2| <= {m}",
        exact_polynomials="polynomials of degree <= {m} in each variable",
        shifts={"midpoint": (1 / 4, 1 / 4)},  # half a step along each axis
    ),
    "square_rhombus": Case(
        cell_name="square",
        folded=_QUARTER_SQUARE,
        exact_waves="|k1| + |k2| <= {m}",
        shifts={"minimal": (1 / 2, 0)},  # onto the other squares of the checkerboard
    ),
    "rhombus_square": Case(
        cell_name="rhombus",
        folded=_QUARTER_RHOMBUS,
        exact_waves="|k1| + |k2| <= {m}",
        exact_polynomials="T_i(x) T_j(y) with i + j even and i, j <= {m}",
    ),
    "rhombus_rhombus": Case(
        cell_name="rhombus",
        folded=_QUARTER_RHOMBUS,
        exact_waves="|2 k1|, |2 k2| <= {m}",
        exact_polynomials="T_i(x) T_j(y) with i + j even and i + j <= {m}",
    ),
    "hexagon_hexagon": Case(
        cell_name="hexagon",
        folded=_TRIANGLE,
        exact_waves="|k1|, |k2|, |k3| <= {m}",
        # These move the nodes to the centres of the triangles between them. In homogeneous
        # coordinates they are ±(1, 1, -2) / 3.
        shifts={"a1": (1 / _ROOT3, 1 / 3), "a2": (-1 / _ROOT3, -1 / 3)},
    ),
    "hexagon_transpose": Case(
        cell_name="hexagon",
        folded=_TRIANGLE,
        exact_waves="|k1 - k2|, |k2 - k3|, |k3 - k1| <= {m}",
    ),
    "transpose_hexagon": Case(
        cell_name="hexagon",
        folded=_KITE,
        exact_waves="|k1 + k2|, |2 k1 - k2|, |2 k2 - k1| <= {m}",
    ),
}
