"""Values between the nodes of a volume: trilinear interpolation, and the nearest node's value.

A point's place is its position counted in nodes along the three axes, so the nodes are at whole
places. The axes may be skew, and "nearest" means by true distance. Both kernels read `values`,
(frames, *shape), at the points from `start` to `stop`, and write those columns of `out`,
(frames, points). A point that is NaN or infinite gives NaN.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.types import Array

# Places are found for this many points before any value is read, so that the reads from memory
# overlap. The block's tables take 18 KiB, and stay in the nearest cache.
_BLOCK = 256
# A move must multiply the squared distance by less than this. That is a gain of some fifty
# roundings, so that a search does not move between nodes that tie.
_CLEARLY_NEARER = 1 - 1e-14


class Voxels(NamedTuple):
    """The geometry of a volume. A point p has the place matrix @ (p - origin)."""

    origin: Array
    matrix: Array
    periodic: bool  # whether places wrap around, or are moved onto the box's faces
    # Only the search for the nearest node needs these two.
    gram: Array  # the inner products of the steps along the three axes
    moves: Array  # (moves, 3): from a node to the others that may be nearer to a point beside it


@inline
def _place(voxels: Voxels, axis: int, count: int, x: float, y: float, z: float) -> float:
    """Return a point's place along an axis of `count` nodes, from 0 to `count`, or else NaN."""
    matrix = voxels.matrix
    origin = voxels.origin
    place = (
        matrix[axis, 0] * (x - origin[0])
        + matrix[axis, 1] * (y - origin[1])
        + matrix[axis, 2] * (z - origin[2])
    )
    if voxels.periodic:
        place -= count * np.floor(place / count)
    highest = float(count if voxels.periodic else count - 1)
    capped = highest if place > highest else place
    clamped = 0.0 if place < 0 else capped
    nan_unless_finite = place - place
    return clamped + nan_unless_finite


@kernel
def trilinear(
    voxels: Voxels, values: Array, points: tuple[Array, ...], start: int, stop: int, out: Array
) -> None:
    """Interpolate linearly along each axis, between the eight nodes around each point.

    Along an axis, let the place be a fraction t of the way from one node to the next. The first
    then has the weight 1 - t and the second has t. A node's weight is the product of its three.
    """
    shape = values.shape[1:]
    fractions = np.empty((3, _BLOCK))
    nodes = np.empty((3, 2, _BLOCK), np.uint64)  # along each axis, the one before and the one after
    for first in range(start, stop, _BLOCK):
        xs = points[0][first:stop]
        ys = points[1][first:stop]
        zs = points[2][first:stop]
        size = min(_BLOCK, stop - first)
        for axis in range(3):
            count = shape[axis]
            for n in range(size):
                place = _place(voxels, axis, count, xs[n], ys[n], zs[n])
                before = min(int(place) if place > 0 else 0, count - 1)
                after_last = 0 if voxels.periodic else before
                fractions[axis, n] = place - before
                nodes[axis, 0, n] = before
                nodes[axis, 1, n] = before + 1 if before + 1 < count else after_last

        for frame in range(len(values)):
            box = values[frame]
            results = out[frame, first:stop]
            for n in range(size):
                total = 0.0 * box[0, 0, 0]  # This zero is real or complex, as the values are.
                k_before = nodes[2, 0, n]
                k_after = nodes[2, 1, n]
                t = fractions[2, n]
                for i_side in range(2):
                    for j_side in range(2):
                        i = nodes[0, i_side, n]
                        j = nodes[1, j_side, n]
                        i_weight = fractions[0, n] if i_side else 1 - fractions[0, n]
                        j_weight = fractions[1, n] if j_side else 1 - fractions[1, n]
                        along_k = (1 - t) * box[i, j, k_before] + t * box[i, j, k_after]
                        total += i_weight * j_weight * along_k
                results[n] = total


@inline
def _squared_length(gram: Array, u: float, v: float, w: float) -> float:
    """Return dᵀ gram d, for the difference of places d = (u, v, w)."""
    crossed = gram[0, 1] * u * v + gram[0, 2] * u * w + gram[1, 2] * v * w
    return gram[0, 0] * u * u + gram[1, 1] * v * v + gram[2, 2] * w * w + 2 * crossed


@inline
def _best_move(
    voxels: Voxels, shape: tuple[int, ...], node: Array, place: Array, to_beat: float
) -> tuple[int, float]:
    """Return the move from a node that ends nearest to a place, and the squared distance left.

    The move is -1 if none leaves a squared distance that is clearly under `to_beat`.
    """
    u = place[0] - node[0]
    v = place[1] - node[1]
    w = place[2] - node[2]
    best = -1
    least = to_beat * _CLEARLY_NEARER
    for m in range(len(voxels.moves)):
        squared_distance = _squared_length(
            voxels.gram, u - voxels.moves[m, 0], v - voxels.moves[m, 1], w - voxels.moves[m, 2]
        )
        is_in_box = True
        for axis in range(3):
            is_in_box &= 0 <= node[axis] + voxels.moves[m, axis] < shape[axis]
        if squared_distance < least and (is_in_box or voxels.periodic):
            least = squared_distance
            best = m
    return best, least


@kernel
def nearest(
    voxels: Voxels, values: Array, points: tuple[Array, ...], start: int, stop: int, out: Array
) -> None:
    """Take the value at the node that is nearest to each point.

    On skew axes, rounding the place need not give that node. So the search starts there, and takes
    the best of the moves for as long as one leads nearer.
    """
    shape = values.shape[1:]
    node = np.empty(3, np.int64)
    place = np.empty(3)
    for n in range(start, stop):
        for axis in range(3):
            count = shape[axis]
            place[axis] = _place(voxels, axis, count, points[0][n], points[1][n], points[2][n])
            node[axis] = int(place[axis] + 0.5) if place[axis] > 0 else 0
        squared_distance = _squared_length(
            voxels.gram, place[0] - node[0], place[1] - node[1], place[2] - node[2]
        )
        # The distance falls with every move, so rounding cannot lead round in a circle.
        while squared_distance > 0:
            move, squared_distance = _best_move(voxels, shape, node, place, squared_distance)
            if move < 0:
                break
            for axis in range(3):
                node[axis] += voxels.moves[move, axis]
        nan_unless_finite = 0 * (place[0] + place[1] + place[2])
        for frame in range(len(values)):
            value = values[frame, node[0] % shape[0], node[1] % shape[1], node[2] % shape[2]]
            out[frame, n] = value + nan_unless_finite
