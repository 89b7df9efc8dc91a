"""The quick route of fitting a lattice, for a compact patch whose points all lie near their nodes.

The first basis is the shortest vector from a central point to a neighbour, and the next shortest
that is not along the same line. On a few fast-growing discs, the points are rounded to nodes and
the basis is refitted by least squares. This route raises no error: whatever it cannot fit, `fit.py`
gives to the general search.
"""

from __future__ import annotations

import numpy as np

from fastlattice._geometry.placement import Placement
from fastlattice._measured.fitting.candidates import leaves_line
from fastlattice._measured.fitting.guess import Guess, least_squares
from fastlattice._support.types import Array

# These constants decide only how often this route succeeds, since it checks every point at the end.
# The basis is chosen among this many points: the central one, and most of two rings around it.
_NEAREST_POINTS = 12
# The central point is the nearest to the mean among at most this many.
_CENTRE_CANDIDATES = 512
# Each disc's radius is this many times the last one's. Only precise positions allow so much.
_GROWTH = 5
# A patch is compact if its radius is within this many times that of a full disc of as many points.
_MOST_SPREAD = 4.5
# The largest coordinate of the first few points must be between this and its reciprocal in size,
# so that doubles hold the squared distances.
_LARGEST_COORDINATE = 1e100


def fit_compact_patch(points: Array, max_misfit: float) -> Placement | None:
    """Place points of shape (N, 2) within `max_misfit` spacings of their nodes, or return None."""
    if len(points) <= 2 * _NEAREST_POINTS:
        return None
    columns = np.ascontiguousarray(points.T)
    magnitude = np.abs(columns[:, :_NEAREST_POINTS]).max()
    if not 1 / _LARGEST_COORDINATE < magnitude < _LARGEST_COORDINATE:
        return None
    centre = _central_point(columns)
    columns = columns - centre[:, None]

    guess = _guess_from_the_centre(columns)
    if guess is None:
        return None
    indices = guess.rounded_indices(columns)
    guess = least_squares(indices, columns)
    if guess is None:
        return None

    residuals = guess.residuals(columns, indices)
    squared_spacing = (guess.basis**2).sum(axis=0).min()
    squared_misfits = np.einsum("ij,ij->j", residuals, residuals) / squared_spacing
    if not squared_misfits.max() <= max_misfit**2:
        return None
    return Placement(
        guess.basis,
        centre + guess.origin,
        indices.T,
        misfit=float(squared_misfits.max() ** 0.5),
        rms_misfit=float(squared_misfits.mean() ** 0.5),
    )


def _central_point(columns: Array) -> Array:
    """Return one of the points, (2, N), that is near their mean."""
    candidates = columns[:, :: columns.shape[1] // _CENTRE_CANDIDATES + 1]
    from_mean = candidates - candidates.mean(axis=1, keepdims=True)
    return candidates[:, np.abs(from_mean).sum(axis=0).argmin()]


def _guess_from_the_centre(columns: Array) -> Guess | None:
    """Return a lattice good enough to round all the points, (2, N), of which one is zero."""
    squared_distances = np.einsum("ij,ij->j", columns, columns)
    nearest = np.argpartition(squared_distances, _NEAREST_POINTS)[:_NEAREST_POINTS]
    nearest = nearest[np.argsort(squared_distances[nearest])]
    neighbours = columns[:, nearest[1:]].T
    first = neighbours[0]
    is_off_line = leaves_line(neighbours, first)
    if not is_off_line.any():
        return None

    # A full disc of N square cells with the side a has the squared radius N |a|² / π.
    squared_extent = squared_distances.max()
    if not squared_extent < _MOST_SPREAD**2 * columns.shape[1] / np.pi * (first @ first):
        return None

    second = neighbours[is_off_line.argmax()]
    guess: Guess | None = Guess(np.column_stack([first, second]), np.zeros(2))
    squared_radius = neighbours[-1] @ neighbours[-1] * _GROWTH**2
    while guess is not None and squared_radius < squared_extent:
        in_disc = np.compress(squared_distances <= squared_radius, columns, axis=1)
        guess = least_squares(guess.rounded_indices(in_disc), in_disc)
        squared_radius *= _GROWTH**2
    return guess
