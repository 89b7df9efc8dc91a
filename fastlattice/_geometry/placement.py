"""Given points as the nodes of a planar lattice, and one standard way to write that lattice.

A lattice has many bases, and a fit may find any of them. `canonical_placement` chooses one from the
lattice's shape alone, so that the same samples get the same indices in whatever order they come.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import determinant, inverse, reduction
from fastlattice._support.types import Array

# Of equally short bases, the one whose first vector points nearest this heading is chosen. It is an
# arbitrary angle in radians, a little off the x axis, so that headings at plus and minus a round
# angle cannot tie again.
_PREFERRED_HEADING = 0.0137
# The next two are judgements of a fit's error. If they were smaller, that error could change the
# basis of a square or hexagonal lattice. If they were larger, a worse basis could pass for a tie.
# An obtuse angle counts as a right angle if its cosine is within this of zero.
_RIGHT_ANGLE = 1e-4
# Two bases are equally short if their total lengths differ by at most this fraction.
_SAME_LENGTH = 1e-5

# In a reduced basis, every shortest basis is made of two of these eight steps.
_STEPS = np.array([step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)])
_STEP_PAIRS = [
    (i, j)
    for i, j in itertools.permutations(range(len(_STEPS)), 2)
    if abs(determinant(_STEPS[[i, j]])) == 1
]


class Placement(NamedTuple):
    """Points on a lattice: point i is at origin + basis @ indices[i], but for its misfit."""

    basis: Array  # (2, 2), with the generators as its columns
    origin: Array
    indices: Array  # (points, 2)
    misfit: float = 0.0  # the largest, in spacings
    rms_misfit: float = 0.0
    offsets: Array | None = None  # from each node to its point, where those are to be kept
    outside: Array | None = None  # whether each point is outside the specimen, so is never filled

    @property
    def spacing(self) -> float:
        """The length of the shorter basis vector."""
        return float(np.hypot(*self.basis).min())

    @property
    def points(self) -> Array:
        """The positions of the nodes, plus the offsets if there are any."""
        nodes = self.origin + self.indices @ self.basis.T
        return nodes if self.offsets is None else nodes + self.offsets


class _BasisChoice(NamedTuple):
    """Two steps that make an anticlockwise basis, with an angle that is not obtuse."""

    total_length: float
    heading_error: float  # from the first step's heading to the preferred one
    pair: tuple[int, int]  # rows of `_STEPS`


def shortest_basis_change(basis: Array) -> Array:
    """Return the integer change to a lattice's two shortest generators, the shorter first."""
    scaled = basis / np.abs(basis).max()
    return reduction(scaled.T @ scaled).astype(np.int64)


def _canonical_change(basis: Array) -> Array:
    """Return the integer change to the basis that `canonical_placement` describes."""
    to_reduced = shortest_basis_change(basis)
    vectors = (_STEPS @ (basis @ to_reduced).T).view(complex).ravel().tolist()
    choices = []
    for i, j in _STEP_PAIRS:
        first = vectors[i]
        second = vectors[j]
        rotation = second / abs(second) / (first / abs(first))
        if rotation.imag > 0 and rotation.real > -_RIGHT_ANGLE:
            heading_error = abs(math.atan2(first.imag, first.real) - _PREFERRED_HEADING)
            choices.append(_BasisChoice(abs(first) + abs(second), heading_error, (i, j)))
    longest_tie = min(choice.total_length for choice in choices) * (1 + _SAME_LENGTH)
    ties = [choice for choice in choices if choice.total_length <= longest_tie]
    best = min(ties, key=lambda choice: choice.heading_error)
    return to_reduced @ _STEPS[list(best.pair)].T


def canonical_placement(placement: Placement) -> Placement:
    """Change to the two shortest generators, anticlockwise and not obtuse, with indices from zero.

    The choice does not depend on the order of the points. Nor does rounding change it for a
    lattice, such as a square or a hexagonal one, that has several shortest bases.
    """
    change = _canonical_change(placement.basis)
    basis = placement.basis @ change
    new_indices = inverse(change.astype(float)) @ placement.indices.T
    lowest = new_indices.min(axis=1)
    return placement._replace(
        basis=basis,
        origin=placement.origin + basis @ lowest,
        indices=(new_indices - lowest[:, None]).astype(np.int64).T,
    )
