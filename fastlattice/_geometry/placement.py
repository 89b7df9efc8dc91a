"""Points as nodes of a lattice."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import determinant, inverse, reduction
from fastlattice._support.checks import Array

# Ties between bases go to the one that starts nearest this heading. It is a little off the x axis,
# so that two headings at plus and minus the same round angle cannot tie again.
_PREFERRED_HEADING = 0.0137
# A fitted right angle may be obtuse by this cosine, and equal lengths may differ by this fraction.
_RIGHT_ANGLE, _SAME_LENGTH = 1e-4, 1e-5
_STEPS = np.array([step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)])
_BASES = [
    pair
    for pair in itertools.permutations(range(8), 2)
    if abs(determinant(_STEPS[list(pair)])) == 1
]


class Placement(NamedTuple):
    """Point i is at origin + basis @ indices[i], but for its misfit."""

    basis: Array
    origin: Array
    indices: Array
    misfit: float = 0.0  # the largest, in spacings
    rms_misfit: float = 0.0
    offsets: Array | None = None  # from each node to its point, where those are to be kept
    outside: Array | None = None  # whether each point, if it has no value, is left unfilled

    @property
    def spacing(self) -> float:
        return float(np.hypot(*self.basis).min())

    @property
    def points(self) -> Array:
        nodes = self.origin + self.indices @ self.basis.T
        return nodes if self.offsets is None else nodes + self.offsets


def shortest(basis: Array) -> Array:
    """Return the integer change to a lattice's two shortest generators, the shorter first."""
    scaled = basis / np.abs(basis).max()
    return reduction(scaled.T @ scaled).astype(np.int64)


def canonical(given: Placement) -> Placement:
    """Change to the two shortest generators, acute and anticlockwise, with indices from zero.

    Neither the order of the points nor rounding can change the choice.
    """
    reduced = shortest(given.basis)
    vectors = (_STEPS @ (given.basis @ reduced).T).view(complex).ravel().tolist()
    options = []
    for i, j in _BASES:
        a, b = vectors[i], vectors[j]
        turn = b / abs(b) / (a / abs(a))
        if turn.imag > 0 and turn.real > -_RIGHT_ANGLE:
            heading = abs(math.atan2(a.imag, a.real) - _PREFERRED_HEADING)
            options.append((abs(a) + abs(b), heading, [i, j]))
    least = min(length for length, _, _ in options) * (1 + _SAME_LENGTH)
    _, pair = min((heading, pair) for length, heading, pair in options if length <= least)
    change = reduced @ _STEPS[pair].T
    moved = inverse(change.astype(float)) @ given.indices.T
    corner, basis = moved.min(axis=1), given.basis @ change
    indices = (moved - corner[:, None]).astype(np.int64).T
    return given._replace(basis=basis, origin=given.origin + basis @ corner, indices=indices)
