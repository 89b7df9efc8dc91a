"""First guesses at a lattice, from the vectors between neighbouring points.

The vector between two nodes is B n, for a pair of integers n. So a basis B is plausible if B⁻¹ d is
nearly a pair of integers for most of the short vectors d between points. `search.py` then tests the
guess on all the points. The two columns of B are its *generators*.

Points are the rows of (N, 2), and are measured from one of them near the middle.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fastlattice._geometry.lattice import inverse
from fastlattice._measured.fitting.guess import (
    Guess,
    distance_from_integers,
    least_squares,
    reduced,
    refined_outwards,
)
from fastlattice._support.types import Array

# This many points, the seeds, each propose a basis. Among fewer, all might be beside a hole or a
# stray. The time to score them grows as the square of their number.
_SEEDS = 48
# A seed first looks at this many neighbours. They reach the next row even if it is 12 spacings off.
_NEIGHBOURS = 64
# The second generator's height above the line of the first, a, must exceed this × |a|. With less,
# the jitter of a row could pass for a new row. In a true lattice the height is at least √3/2 |a|.
_LEAST_HEIGHT = 0.4
# A basis is judged by the vectors to this many neighbours of a point. Longer vectors would
# multiply the error of a basis that has not yet been refined.
_JUDGED_NEIGHBOURS = 8
# A basis *explains* a vector whose coordinates are this near to integers. It is half way between a
# perfect match and the worst possible one.
_NEAR_INTEGER = 0.25
# Bases tie if the shares of the vectors that they explain differ by no more than this. With less, a
# finer lattice wins by explaining a few strays. With more, a lattice that is too coarse can tie.
_SCORE_TIE = 0.08
# Cells whose areas are within this ratio belong to one lattice. A finer lattice's ratio is at
# most 1/2, and the same lattice's is 1 but for jitter.
_SAME_AREA = 0.7
# The repeats of a point end where the distance to the next neighbour jumps by this factor. Between
# the rings of a square or a hexagonal lattice it jumps by no more than √3.
_CLUSTER_JUMP = 3
# A thinly occupied lattice is sought with up to this many nodes in the cell of the two shortest
# vectors. The number of lattices to try grows as the square of this.
_MOST_NODES_PER_CELL = 16
# Such a lattice is judged by this many of the shortest vectors. Longer ones multiply its error.
_SHORTEST_VECTORS = 24
# It must explain this share of them. A wrong lattice explains about a quarter by chance.
_LEAST_EXPLAINED = 0.7


def leaves_line(vectors: Array, first: Array) -> Array:
    """Tell which vectors d, (..., K, 2), could join the first generator a, (..., 2), in a basis.

    The height of d above the line of a is |a × d| / |a|.
    """
    x = first[..., None, 0]
    y = first[..., None, 1]
    cross_products = vectors[..., 1] * x - vectors[..., 0] * y
    return np.abs(cross_products) > _LEAST_HEIGHT * (x * x + y * y)


def without_repeats(points: Array) -> Array:
    """Keep one point of each tight cluster, if most of the points are in such clusters.

    Otherwise the vector between two measurements of one node would be taken for a generator.
    """
    from scipy.spatial import KDTree

    tree = KDTree(points)
    distances, _ = tree.query(points, min(_NEIGHBOURS, len(points)))
    # These are the usual distances from a point to its nearest neighbour, its second, and so on.
    usual = np.median(distances[:, 1:], axis=0)
    jumps = np.flatnonzero(usual[1:] > _CLUSTER_JUMP * usual[:-1])
    if not len(jumps):
        return points
    between_clusters = usual[jumps[-1] + 1]
    pairs = tree.query_pairs(between_clusters / 2, output_type="ndarray")
    return np.delete(points, pairs[:, 1], axis=0)


def guess_from_neighbours(points: Array) -> Guess:
    """Return the pair of vectors to neighbours that best explains the other such vectors.

    The points are sorted outwards. Each seed proposes the vector to its nearest neighbour, and that
    to the nearest one off the same line.
    """
    from scipy.spatial import KDTree

    seeds = points[np.linspace(0, len(points) // 2, min(_SEEDS, len(points))).astype(int)]
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    # If the rows are so far apart that a seed sees only one, all the points are searched.
    for count in (min(_NEIGHBOURS, len(points)), len(points)):
        _, neighbours = tree.query(seeds, count)
        vectors = points[neighbours[:, 1:]] - seeds[:, None]
        is_off_line = leaves_line(vectors, vectors[:, 0])
        has_basis = is_off_line.any(axis=1)
        if has_basis.all():
            break
    if not has_basis.any():
        raise ValueError(
            "the points lie on one line; a lattice needs at least two rows, so check that x and y "
            "are the right columns"
        )
    second_generators = vectors[np.arange(len(seeds)), is_off_line.argmax(axis=1)]
    bases = np.stack([vectors[:, 0], second_generators], axis=-1)[has_basis]
    best = _best_basis(bases, vectors[:, :_JUDGED_NEIGHBOURS].reshape(-1, 2))
    return Guess(bases[best], seeds[has_basis][best])


def _best_basis(bases: Array, vectors: Array) -> int:
    """Return which of the bases, (K, 2, 2), explains the largest share of the vectors, (M, 2).

    A stray point can propose a finer lattice that explains as much, so ties go to the coarsest.
    """
    coordinates = np.linalg.inv(bases) @ vectors.T
    scores = (distance_from_integers(coordinates) < _NEAR_INTEGER).mean(axis=1)
    is_leading = scores >= scores.max() - _SCORE_TIE
    areas = np.where(is_leading, np.abs(np.linalg.det(bases)), 0)
    is_coarsest = areas > _SAME_AREA * areas.max()
    return int(np.argmax(np.where(is_coarsest, scores, 0)))


def finer_guesses(points: Array) -> Iterator[Guess]:
    """Yield lattices that the points may occupy thinly, with the coarsest first.

    Where few nodes have a point, the two shortest vectors between points may generate only a part
    of the true lattice. So the lattices that contain theirs are tried.
    """
    vectors = _vectors_between_neighbours(points)
    if not len(vectors):
        return
    is_off_line = leaves_line(vectors, vectors[0])
    if not is_off_line.any():
        return
    coarse_basis = np.stack([vectors[0], vectors[is_off_line.argmax()]], axis=-1)
    origin = points[np.hypot(*points.T).argmin()]
    both_ways = np.vstack([vectors, -vectors])
    for basis in _finer_bases(coarse_basis):
        coordinates = inverse(basis) @ vectors[:_SHORTEST_VECTORS].T
        if np.mean(distance_from_integers(coordinates) < _NEAR_INTEGER) < _LEAST_EXPLAINED:
            continue
        # The vectors are short and many, so they fix the basis before a distant point is rounded.
        on_vectors = refined_outwards(Guess(basis, np.zeros(2)), both_ways, allow_drift=False)
        guess = Guess(on_vectors.basis, origin)
        indices = np.rint(inverse(guess.basis) @ (points - origin).T)
        yield least_squares(indices, points.T) or guess
        yield refined_outwards(guess, points, allow_drift=False)


def _vectors_between_neighbours(points: Array) -> Array:
    """Return the nonzero vectors from each point to its later neighbours, the shortest first."""
    from scipy.spatial import KDTree

    _, neighbours = KDTree(points).query(points, min(_JUDGED_NEIGHBOURS, len(points)))
    is_later = neighbours > np.arange(len(points))[:, None]
    vectors = (points[neighbours] - points[:, None])[is_later]
    lengths = np.hypot(*vectors.T)
    return vectors[np.argsort(lengths)][np.count_nonzero(lengths == 0) :]


def _finer_bases(basis: Array) -> Iterator[Array]:
    """Yield the lattices that contain that of B, from the coarsest, which is B's own.

    One that has m nodes in each cell of B has the basis B H⁻¹, for just one integer matrix in
    Hermite's normal form: H = [[a, b], [0, d]], with a d = m and 0 ≤ b < d.
    """
    for m in range(1, _MOST_NODES_PER_CELL + 1):
        for a in range(1, m + 1):
            d, remainder = divmod(m, a)
            if remainder:
                continue
            for b in range(d):
                hermite = np.array([[a, b], [0, d]], float)
                yield reduced(basis @ inverse(hermite))
