"""Guesses at the lattice that holds some points. `fit` tests each guess on all of them.

Points are rows, measured from a point near the middle, in units of about their own spread.
tests/measured/test_fit.py fixes the constants: it draws lattices of every shape, rounded and
thinned, and random points that must be refused.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import determinant, inverse
from fastlattice._geometry.placement import Placement, shortest
from fastlattice._support.checks import Array

# Neighbourhoods to try, and their size: enough to reach the next row 12 spacings away.
_SEEDS, _NEIGHBOURS = 48, 64
# A second generator must rise at least this many lengths of the first above its line.
_LEAST_RISE = 0.4
# A basis is scored on this many neighbours of each seed, by how many are this near a whole step.
_SCORED, _NEAR_NODE = 8, 0.25
# Scores this close are a tie, and cells whose areas are within this ratio are the same lattice.
_SCORE_TIE, _SAME_AREA = 0.08, 0.7
# Each refit reaches this much further, and uses the points this near a whole step.
_GROWTH, _USABLE = 1.6, 0.3
# A ring of this many new points has a common drift if their phases agree this well.
_RING_POINTS, _COHERENT = 8, 0.7
# Repeats of one point end where the distance to the next neighbour jumps by this factor.
_JUMP = 3
# A thinned lattice is sought up to this many times finer than its two shortest gaps suggest, and
# this share of its shortest gaps must be whole steps.
_FINEST, _GAPS_TRIED, _WHOLE_SHARE = 16, 24, 0.7
# A glance takes its basis from this many neighbours, and its reach grows by this factor. It leaves
# to the search any points that reach this many times further than a full disc of them would.
_GLANCED, _GLANCE_GROWTH, _COMPACT = 12, 5, 4.5
# Generators are parallel if the sine of their angle is only rounding.
_FLAT = 1e-12
# Sums take this many points at a time, which stay in the cache.
_BLOCK = 2**14


class Guess(NamedTuple):
    basis: Array
    origin: Array

    def steps(self, points: Array) -> Array:
        """Return the coordinates in the basis, shape (2, N), of points of that shape."""
        return inverse(self.basis) @ (points - self.origin[:, None])


def least_squares(steps: Array, points: Array) -> Guess | None:
    """Fit points = origin + basis @ steps, for arrays of shape (2, N) that are not on a line."""
    middle, centre = steps.mean(axis=1), points.mean(axis=1)

    def centred() -> Iterator[tuple[Array, Array]]:
        for start in range(0, steps.shape[1], _BLOCK):
            own = slice(start, start + _BLOCK)
            yield steps[:, own] - middle[:, None], points[:, own] - centre[:, None]

    gram, moments = np.zeros((2, 2, 2))
    for s, p in centred():
        gram, moments = gram + s @ s.T, moments + p @ s.T
    if determinant(gram) <= 1e-14 * gram[0, 0] * gram[1, 1]:
        return None
    solver = inverse(gram)
    basis = moments @ solver
    basis += sum((p - basis @ s) @ s.T for s, p in centred()) @ solver  # mends a long scan's fit
    if not abs(determinant(basis)) > _FLAT * np.hypot(*basis).prod():
        return None  # the points that these steps were given to lie on a line
    return Guess(basis, centre - basis @ middle)


def grown(guess: Guess, sample: Array, drifting: bool = True) -> Guess:
    """Refit on ever larger discs, so that a rounded step never drifts by half a cell."""
    distances = np.hypot(*(sample - guess.origin).T)
    order = np.argsort(distances)
    sample, distances = sample[order].T, distances[order]
    slack = (1 + _GROWTH) / 2  # takes in the whole ring of points at about one distance
    radius, inner = slack * np.hypot(*guess.basis).max(), 0
    while inner < len(distances):
        outer = int(np.searchsorted(distances, radius, side="right"))
        steps = guess.steps(sample[:, :outer])
        if drifting and inner and outer > inner + _RING_POINTS:
            # A far island is reached with a common drift, which must not split it in two.
            drift = np.exp(2j * np.pi * steps[:, inner:]).mean(axis=1)
            steps[:, inner:] -= (np.angle(drift) / (2 * np.pi) * (abs(drift) > _COHERENT))[:, None]
        whole = np.rint(steps)
        close = np.abs(steps - whole).max(axis=0) < _USABLE
        if outer > inner and close.sum() >= 3:
            guess = least_squares(whole[:, close], sample[:, :outer][:, close]) or guess
        inner = outer
        radius = max(_GROWTH * radius, slack * distances[min(outer, len(distances) - 1)])
    return guess


def at_a_glance(points: Array, limit: float) -> Placement | None:
    """Fit a compact, tidy patch from the neighbours of one point, or else return None."""
    count, given = len(points), np.ascontiguousarray(points.T)
    if count <= 2 * _GLANCED or not 1e-100 < np.abs(given[:, :_GLANCED]).max() < 1e100:
        return None
    picks = given[:, :: count // 512 + 1]
    anchor = picks[:, np.abs(picks - picks.mean(axis=1, keepdims=True)).sum(axis=0).argmin()]
    given = given - anchor[:, None]
    squares = np.einsum("ij,ij->j", given, given)
    nearest = np.argpartition(squares, _GLANCED)[:_GLANCED]
    around = given[:, nearest[np.argsort(squares[nearest])[1:]]].T
    rises, furthest = _rises(around, around[0]), squares.max()
    if not rises.any() or not furthest < _COMPACT**2 * count / np.pi * (around[0] @ around[0]):
        return None
    guess: Guess | None = Guess(np.column_stack([around[0], around[rises.argmax()]]), np.zeros(2))
    reach = around[-1] @ around[-1]
    while guess and (reach := reach * _GLANCE_GROWTH**2) < furthest:
        near = np.compress(squares <= reach, given, axis=1)
        guess = least_squares(np.rint(guess.steps(near)), near)
    if (
        guess is None
        or (guess := least_squares(whole := np.rint(guess.steps(given)), given)) is None
    ):
        return None
    gaps = given - guess.origin[:, None] - guess.basis @ whole
    misfits = np.einsum("ij,ij->j", gaps, gaps) / (guess.basis**2).sum(axis=0).min()
    if not misfits.max() <= limit**2:
        return None
    return Placement(
        guess.basis,
        anchor + guess.origin,
        whole.T,
        float(misfits.max() ** 0.5),
        float(misfits.mean() ** 0.5),
    )


def without_repeats(near: Array) -> Array:
    """Keep one of each tight cluster, if most points are in one."""
    from scipy.spatial import KDTree

    tree = KDTree(near)
    typical = np.median(tree.query(near, min(_NEIGHBOURS, len(near)))[0][:, 1:], axis=0)
    jumps = np.flatnonzero(typical[1:] > _JUMP * typical[:-1])
    if not len(jumps):
        return near
    pairs = tree.query_pairs(typical[jumps[-1] + 1] / 2, output_type="ndarray")
    return np.delete(near, pairs[:, 1], axis=0)


def _rises(vectors: Array, first: Array) -> Array:
    """Tell which vectors leave the line of `first`, over the last axis but one."""
    x, y = first[..., None, 0], first[..., None, 1]
    return np.abs(vectors[..., 1] * x - vectors[..., 0] * y) > _LEAST_RISE * (x * x + y * y)


def from_neighbours(near: Array) -> Guess:
    """Return the pair of neighbour vectors that best explains the others. `near` runs outwards."""
    from scipy.spatial import KDTree

    seeds = near[np.linspace(0, len(near) // 2, min(_SEEDS, len(near))).astype(int)]
    tree = KDTree(near, balanced_tree=False, compact_nodes=False)
    for count in (min(_NEIGHBOURS, len(near)), len(near)):  # rows may be far apart
        around = near[tree.query(seeds, count)[1][:, 1:]] - seeds[:, None]
        rises = _rises(around, around[:, 0])
        if (usable := rises.any(axis=1)).all():
            break
    if not usable.any():
        raise ValueError("the points lie on one line; a lattice needs at least two rows")
    seconds = around[np.arange(len(seeds)), rises.argmax(axis=1)]
    bases, seeds = np.stack([around[:, 0], seconds], axis=-1)[usable], seeds[usable]
    steps = np.linalg.inv(bases) @ around[:, :_SCORED].reshape(-1, 2).T
    scores = (np.abs(steps - np.rint(steps)).max(axis=1) < _NEAR_NODE).mean(axis=1)
    # A stray point can suggest a finer lattice that explains as much, so prefer the coarsest.
    areas = np.abs(np.linalg.det(bases)) * (scores >= scores.max() - _SCORE_TIE)
    best = np.argmax(scores * (areas > _SAME_AREA * areas.max()))
    return Guess(bases[best], seeds[best])


def _finer_bases(basis: Array) -> Iterator[Array]:
    """Yield every lattice that holds this one, coarsest first, by its Hermite form."""
    for index in range(1, _FINEST + 1):
        for a in (a for a in range(1, index + 1) if index % a == 0):
            for b in range(index // a):
                finer = basis @ inverse(np.array([[a, b], [0, index // a]], float))
                yield finer @ shortest(finer)


def from_gaps(sample: Array) -> Iterator[Guess]:
    """Yield lattices finer than the neighbours suggest, which the points may thinly occupy."""
    from scipy.spatial import KDTree

    found = KDTree(sample).query(sample, min(_SCORED, len(sample)))[1]
    gaps = (sample[found] - sample[:, None])[found > np.arange(len(sample))[:, None]]
    lengths = np.hypot(*gaps.T)
    gaps = gaps[np.argsort(lengths)][np.count_nonzero(lengths == 0) :]
    rises = _rises(gaps, gaps[0]) if len(gaps) else np.zeros(0)
    if not rises.any():
        return
    origin, both_ways = sample[np.hypot(*sample.T).argmin()], np.vstack([gaps, -gaps])
    for basis in _finer_bases(np.stack([gaps[0], gaps[rises.argmax()]], axis=-1)):
        steps = inverse(basis) @ gaps[:_GAPS_TRIED].T
        if np.mean(np.abs(steps - np.rint(steps)).max(axis=0) < _NEAR_NODE) >= _WHOLE_SHARE:
            # Gaps are short and many, so they fix the basis before any long step is counted.
            basis = grown(Guess(basis, np.zeros(2)), both_ways, drifting=False).basis
            steps = np.rint(inverse(basis) @ (sample - origin).T)
            yield least_squares(steps, sample.T) or Guess(basis, origin)
            yield grown(Guess(basis, origin), sample, drifting=False)
