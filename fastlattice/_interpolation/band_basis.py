"""The basis in which a band of frequencies is listed, chosen to make its fine grid small.

A fine grid's spectrum is a box that must hold the band, and the grid's cost follows the box's
volume. A regular hexagon fills 3/4 of the best box, and only 9/16 of the unsheared box in the basis
of the shortest periods. Two things are free to choose:

- The periods, the columns of A, may be replaced by A @ change, for any unimodular matrix `change`.
- The box may be sheared. It then bounds q = p @ inverse(shear), where p is a wave's frequency and
  `shear` is rational and lower triangular, with ones on its diagonal.

A few of each are tried, starting from the shortest periods.
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import exact, integer_gram, reduction
from fastlattice._geometry.periodic import Geometry
from fastlattice._support.types import Array

# The periods to try in each dimension, as combinations of the shortest ones. The fine grid's rows
# follow the last period of each basis.
_BASES: dict[int, Sequence[Sequence[Sequence[int]]]] = {
    2: [((1, 0), (j, 1)) for j in (0, 1, -1, 2, -2)] + [((0, 1), (1, j)) for j in (0, 2, -2)],
    3: list(itertools.permutations(((1, 0, 0), (0, 1, 0), (0, 0, 1)))),
}
# The entries to try in a shear, the plainest first. A fine grid's sizes must be multiples of their
# denominators, so those are kept small.
_SHEARS = sorted(
    {Fraction(m, d) for d in (1, 2, 3, 4) for m in range(-3 * d, 3 * d + 1)},
    key=lambda shear: (shear.denominator, abs(shear)),
)
_SHEAR_VALUES = np.array(_SHEARS, float)
# A box's volume is multiplied by one of these, according to the Cartesian axis that the fine grid's
# rows follow: x, y, z or none. Rows along an axis make rasters separable, and x is the best. A
# lower factor favours rasters over scattered targets.
_DISCOUNTS = {0: 0.85, 1: 0.9, 2: 0.9, None: 1.0}
# Sizes within this ratio count as equal, so that rounding never decides, and the first is taken.
_TIE = 1.001
# A vector follows an axis if its other entries are at most this much of it: a few roundings.
_ALIGNED = 1e-15


class BandBasis(NamedTuple):
    """A change of periods and a shear, as exact matrices."""

    change: Array
    shear: Array
    cost: float  # the discounted volume of the box


def axis_along(vector: Array) -> int | None:
    """Return the Cartesian axis that a vector follows, to rounding, if there is one."""
    sizes = np.abs(vector)
    second_largest = np.sort(sizes)[-2]
    return int(sizes.argmax()) if second_largest <= _ALIGNED * sizes.max() else None


def tightest_basis(geometry: Geometry) -> BandBasis:
    """Return the basis whose box has the least discounted volume, of those that are tried."""
    gram = integer_gram(geometry.A) if geometry.voronoi else geometry.counts.T @ geometry.counts
    to_shortest = reduction(gram)
    if geometry.dimension not in _BASES:
        return BandBasis(to_shortest, shear=exact(np.eye(geometry.dimension)), cost=1.0)
    candidates = [
        _with_best_shear(geometry, to_shortest @ np.array(periods, object).T)
        for periods in _BASES[geometry.dimension]
    ]
    lowest_cost = min(basis.cost for basis in candidates)
    return next(basis for basis in candidates if basis.cost <= lowest_cost * _TIE)


def _with_best_shear(geometry: Geometry, change: Array) -> BandBasis:
    """Shear the box of some periods until it is tight around the frequency cell's corners.

    From p = q @ shear, q_a = p_a - Σ_b q_b shear[b, a] over the later axes b. So the axes are taken
    from the last to the first, and each gets the column that makes its largest |q_a| least.
    """
    axes = geometry.dimension
    periods = geometry.A @ change.astype(float)
    corners = geometry.frequency_cell.corners @ periods / (2 * np.pi)
    shear = np.eye(axes, dtype=int).astype(object)
    for axis in reversed(range(axes - 1)):
        later_axes = axes - 1 - axis
        choices = np.indices([len(_SHEARS)] * later_axes).reshape(later_axes, -1).T
        sheared = corners[:, axis] - _SHEAR_VALUES[choices] @ corners[:, axis + 1 :].T
        half_widths = np.abs(sheared).max(axis=1)
        best = int(np.argmax(half_widths <= half_widths.min() * _TIE))
        corners[:, axis] = sheared[best]
        shear[axis + 1 :, axis] = [_SHEARS[i] for i in choices[best]]
    volume = np.prod(np.abs(corners).max(axis=0) + 1)
    return BandBasis(change, shear, volume * _DISCOUNTS[axis_along(periods[:, -1])])
