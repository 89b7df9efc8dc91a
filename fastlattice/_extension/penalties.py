"""The penalties uᵀ W u that a fill of holes and padding may minimise, for values u at the nodes.

Let Δ be the lattice's Laplacian, and D the diagonal entry of -Δ. A penalty is given by its roots r:

    W = Π (-Δ - r D).

Its order is the number of roots. A wave costs nothing if its eigenvalue of -Δ is one of the r D,
so the fill continues that wave exactly, and the waves near it well. There are two kinds:

- A plain penalty has all of its roots at 0, so W = (-Δ)^order, which favours the longest waves.
- A band's penalty is for clean data whose eigenvalues go up to top × D. It has double roots at 0,
  top / 2 and top, so that W is never negative.

Along one line of the lattice, each penalty has a counterpart: a filter that takes the same waves to
zero. For a plain penalty of order k, that is the k-th difference.
"""

import functools
from typing import TypeAlias

import numpy as np

from fastlattice._interpolation.settings import HIGHEST_ORDER
from fastlattice._kernels.measured.regions import NEIGHBOURS
from fastlattice._kernels.measured.stencils import Stencil
from fastlattice._support.types import Array

#: The roots of W.
Penalty: TypeAlias = tuple[float, ...]

#: The tops of the bands. On a hexagonal lattice the shortest wave has the eigenvalue 1.5 D. With
#: fewer bands some data would suit none of them well, and each one may cost a factorisation.
BAND_TOPS = (1 / 12, 1 / 6, 1 / 3, 1 / 2, 3 / 4, 1.0)


def penalty_of_order(order: int) -> Penalty:
    """Return the plain penalty (-Δ)^order."""
    return (0,) * order


def _penalty_of_band(top: float) -> Penalty:
    return (0, 0, top / 2, top / 2, top, top)


def _plain_filter(order: int) -> Array:
    """Return the coefficients of (1 - z)^order, with zeros after them up to the common length."""
    return np.pad(np.poly(np.ones(order)), (0, HIGHEST_ORDER - order))


def _band_filter(top: float) -> Array:
    """Return the coefficients of Π (1 - exp(iω) z) (1 - exp(-iω) z), over a band's three roots.

    On a hexagonal lattice, take a wave along a line whose eigenvalue is top × D. It turns by ω in a
    step, where 1 - cos ω = 2 top (1 - top / 8) to within 2%. The middle root has half that value of
    1 - cos ω, and the root 0 has ω = 0.
    """
    cosines = 1 - 2 * top * (1 - top / 8) * np.array([0, 0.5, 1])
    omega = np.arccos(cosines)
    return np.poly(np.exp(1j * np.append(omega, -omega))).real


_PLAIN_ORDERS = range(1, HIGHEST_ORDER + 1)

#: Every penalty that a blend chooses among: the plain ones by order, and then those of the bands.
PENALTIES = [*map(penalty_of_order, _PLAIN_ORDERS), *map(_penalty_of_band, BAND_TOPS)]
#: The order of each.
ORDERS = np.array([len(penalty) for penalty in PENALTIES])
#: The filter of each, (penalties, HIGHEST_ORDER + 1). Its first coefficient is 1, so its output is
#: the error with which the other samples predict the first.
FILTERS = np.array([*map(_plain_filter, _PLAIN_ORDERS), *map(_band_filter, BAND_TOPS)])


@functools.lru_cache(maxsize=64)
def stencil_of(
    penalty: Penalty, laplacian_weights: tuple[float, ...], shape: tuple[int, int]
) -> Stencil:
    """Return W as a stencil on a grid of some shape.

    W is scaled so that the stencil's middle entry is 1. W u at a node is then the error with which
    the other nodes predict that one. `laplacian_weights` has one weight for each of the three pairs
    of opposite neighbours, so D is twice their sum.
    """
    order = len(penalty)
    side = 2 * order + 1
    neighbour_weights = (*laplacian_weights, *laplacian_weights)
    # Start from the identity, and multiply by -Δ - r D for each root.
    table = np.zeros((side, side))
    table[order, order] = 1
    for root in penalty:
        from_neighbours = sum(
            weight * np.roll(table, step, (0, 1))
            for weight, step in zip(neighbour_weights, NEIGHBOURS, strict=True)
        )
        table = (1 - root) * 2 * sum(laplacian_weights) * table - from_neighbours
    row, column = np.nonzero(table)
    entries = table[row, column] / table[order, order]
    return Stencil(row - order, column - order, entries, order, *shape)
