"""An exact search for the shortest integer vectors x, where the squared length is xᵀGx.

Gaussian elimination writes the squared length as a sum of squares,

    xᵀGx = Σ_i (r_i · x)² / (d_(i-1) d_i),

where r_i has no entries before its ith, which is the pivot d_i, and d_-1 = 1. Bareiss's form of the
elimination keeps all of these integers. Term i depends only on the coordinates from i on. So the
search fixes the last coordinate first, and gives up a branch as soon as its terms exceed the least
total so far. Each coordinate's values are tried in order of their term (Schnorr and Euchner,
"Lattice basis reduction: improved practical algorithms and solving subset sum problems").
"""

import itertools
import math

from fastlattice._support.types import Array


class ShortestVectors:
    """The search above, for one positive definite integer matrix G.

    It is quick if G's basis is nearly reduced, in the coordinates that are searched.
    """

    def __init__(self, gram: Array) -> None:
        rows = gram.tolist()
        pivots = [1]
        for i, pivot_row in enumerate(rows):
            pivot = pivot_row[i]
            for k in range(i + 1, len(rows)):
                factor = rows[k][i]
                rows[k] = [
                    (entry * pivot - above * factor) // pivots[-1]
                    for entry, above in zip(rows[k], pivot_row, strict=True)
                ]
            pivots.append(pivot)
        self._rows = rows

        # Scaling every length alike clears the denominators.
        denominators = [before * pivot for before, pivot in itertools.pairwise(pivots)]
        common = math.lcm(*denominators)
        self._weights = [common // denominator for denominator in denominators]

    def in_class(
        self, residues: tuple[int, ...], modulus: int, tail: tuple[int, ...] = ()
    ) -> list[tuple[int, ...]]:
        """Return all the shortest x that start with `residues` (mod `modulus`), then `tail`."""
        shortest: list[tuple[int, ...]] = []
        least_square = math.inf

        def extend(axis: int, fixed: tuple[int, ...], square: int) -> None:
            """Try each value along `axis`, given the later coordinates and their terms' sum."""
            nonlocal least_square
            if axis < 0:
                if square < least_square:
                    least_square = square
                    shortest.clear()
                shortest.append(fixed)
                return
            pivot, *later_entries = self._rows[axis][axis:]
            offset = sum(entry * x for entry, x in zip(later_entries, fixed, strict=True))

            # The term is (pivot x + offset)². These are the allowed x on either side of its zero.
            below = -offset // pivot
            below -= (below - residues[axis]) % modulus
            above = below + modulus
            while True:
                below_is_nearer = pivot * (below + above) + 2 * offset >= 0
                if below_is_nearer:
                    x = below
                    below -= modulus
                else:
                    x = above
                    above += modulus
                total = square + self._weights[axis] * (pivot * x + offset) ** 2
                if total > least_square:
                    return
                extend(axis - 1, (x, *fixed), total)

        # The terms of the tail are the same for every x, so they are left out of the totals.
        extend(len(residues) - 1, tail, 0)
        return shortest
