"""A guess at a lattice, and its refinement by rounding and least squares.

The model is p = o + B n, for a point p and its integer indices n. Unless a function says otherwise,
points and indices are the columns of arrays of shape (2, N).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import determinant, inverse
from fastlattice._geometry.placement import shortest_basis_change
from fastlattice._support.types import Array

# Two generators are parallel if the sine of their angle is below this, which is mere rounding.
_PARALLEL_SINE = 1e-12
# Indices lie on one line if 1 - r² is below this, where r is the correlation of their two rows.
# It is about fifty roundings of a double.
_COLLINEAR = 1e-14
# Sums take this many points at a time. Their positions and indices, 512 kB, stay in the cache.
_BLOCK_POINTS = 2**14
# In `refined_outwards`, each disc's radius is at least this many times the last one's. Faster
# growth takes fewer fits, but carries the error of each further, until points are rounded to the
# wrong nodes.
_GROWTH = 1.6
# The radius is also at least this many times the distance to the nearest point outside the last
# disc, so that the new disc takes in a whole ring of points.
_RING_WIDTH = (1 + _GROWTH) / 2
# A fit uses the points whose coordinates are this near to integers. A wider limit lets strays bend
# the fit, and a narrower one drops the good points that a rough basis misses.
_USABLE_DISTANCE = 0.3
# A *drift* is an offset from their nodes that a disc's new points share. It is measured only on
# more points than this, since a few may agree by chance.
_FEWEST_DRIFTING = 8
# It is believed if |mean exp(2πi c)| exceeds this. That is 1 if the coordinates c all drift alike,
# and about 1 / √count if they are random.
_LEAST_COHERENCE = 0.7


class Guess(NamedTuple):
    """A lattice that may hold the points. Its nodes are o + B n."""

    basis: Array  # B, whose columns are the generators
    origin: Array  # o

    def coordinates(self, points: Array) -> Array:
        """Return B⁻¹ (p - o), which is a pair of integers at a node."""
        return inverse(self.basis) @ (points - self.origin[:, None])

    def rounded_indices(self, points: Array) -> Array:
        """Return n = round(B⁻¹ (p - o)), as floats."""
        return np.rint(self.coordinates(points))

    def residuals(self, points: Array, indices: Array) -> Array:
        """Return p - o - B n, the vector to each point from its node."""
        return points - self.origin[:, None] - self.basis @ indices

    @property
    def spacing(self) -> float:
        """The length of the lattice's shortest vector."""
        return np.hypot(*reduced(self.basis)[:, 0])


def reduced(basis: Array) -> Array:
    """Return the two shortest generators of the same lattice, as columns, the shorter first."""
    return basis @ shortest_basis_change(basis)


def spans_the_plane(basis: Array) -> bool:
    """Tell whether two generators are not parallel. |det B| is |a| |b| times their angle's sine."""
    return bool(abs(determinant(basis)) > _PARALLEL_SINE * np.hypot(*basis).prod())


def distance_from_integers(coordinates: Array) -> Array:
    """Take (..., 2, N), and return how far the worse coordinate of each pair is from an integer."""
    return np.abs(coordinates - np.rint(coordinates)).max(axis=-2)


def least_squares(indices: Array, points: Array) -> Guess | None:
    """Return the lattice that minimises Σ |p - o - B n|², or None if the data lies on one line.

    With n and p measured from their means, the normal equations give

        B = M G⁻¹,    G = Σ n nᵀ,    M = Σ p nᵀ,    o = mean(p) - B mean(n).

    G is ill-conditioned for a long, narrow scan. So one step of iterative refinement follows, which
    adds (Σ (p - B n) nᵀ) G⁻¹ to B.
    """
    mean_index = indices.mean(axis=1)
    mean_point = points.mean(axis=1)

    def centred_blocks() -> Iterator[tuple[Array, Array]]:
        for start in range(0, indices.shape[1], _BLOCK_POINTS):
            block = slice(start, start + _BLOCK_POINTS)
            yield indices[:, block] - mean_index[:, None], points[:, block] - mean_point[:, None]

    gram = np.zeros((2, 2))
    moments = np.zeros((2, 2))
    for n, p in centred_blocks():
        gram += n @ n.T
        moments += p @ n.T
    if determinant(gram) <= _COLLINEAR * gram[0, 0] * gram[1, 1]:
        return None
    inverse_gram = inverse(gram)
    basis = moments @ inverse_gram
    residual_moments = sum((p - basis @ n) @ n.T for n, p in centred_blocks())
    basis += residual_moments @ inverse_gram
    if not spans_the_plane(basis):
        return None
    return Guess(basis, mean_point - basis @ mean_index)


def refined_outwards(guess: Guess, points: Array, *, allow_drift: bool = True) -> Guess:
    """Round and refit on ever larger discs about the guess's origin. The points are (N, 2).

    An error δB moves the node n by δB n. Each fit shrinks δB before points with a larger n are
    rounded, so that this stays well below half a cell.
    """
    distances = np.hypot(*(points - guess.origin).T)
    outwards = np.argsort(distances)
    columns = points[outwards].T
    distances = distances[outwards]
    radius = _RING_WIDTH * np.hypot(*guess.basis).max()
    old_count = 0
    while old_count < len(distances):
        count = int(np.searchsorted(distances, radius, side="right"))
        in_disc = columns[:, :count]
        coordinates = guess.coordinates(in_disc)
        if allow_drift and old_count and count > old_count + _FEWEST_DRIFTING:
            coordinates[:, old_count:] -= _common_drift(coordinates[:, old_count:])[:, None]
        indices = np.rint(coordinates)
        usable = np.abs(coordinates - indices).max(axis=0) < _USABLE_DISTANCE
        if count > old_count and usable.sum() >= 3:
            guess = least_squares(indices[:, usable], in_disc[:, usable]) or guess
        old_count = count
        next_distance = distances[min(count, len(distances) - 1)]
        radius = max(_GROWTH * radius, _RING_WIDTH * next_distance)
    return guess


def _common_drift(coordinates: Array) -> Array:
    """Return the fraction that the coordinates c share along each axis, or zero if they share none.

    The points of a distant island all miss their nodes by about the same amount. Were that near to
    a half, rounding would tear the island in two. The shared fraction is the circular mean,

        arg(mean exp(2πi c)) / 2π.
    """
    mean_phase = np.exp(2j * np.pi * coordinates).mean(axis=1)
    return np.where(abs(mean_phase) > _LEAST_COHERENCE, np.angle(mean_phase) / (2 * np.pi), 0)
