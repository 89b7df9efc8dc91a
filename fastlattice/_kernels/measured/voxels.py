"""Values among the nodes of a volume: trilinear, or the nearest by true distance."""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.checks import Array

# Places are found for this many points at a time, so that their reads from memory overlap.
_BLOCK = 256


class Voxels(NamedTuple):
    """A point p is at the index matrix @ (p - origin). Indices wrap, or else are clamped."""

    origin: Array
    matrix: Array
    periodic: bool
    gram: Array  # of the steps
    moves: Array  # from a node to others that may be nearer to a point beside it


@inline
def _place(own: Voxels, axis: int, count: int, x: float, y: float, z: float) -> float:
    """Return an index from 0 to `count`, or NaN."""
    row, origin = own.matrix, own.origin
    place = (
        row[axis, 0] * (x - origin[0])
        + row[axis, 1] * (y - origin[1])
        + row[axis, 2] * (z - origin[2])
    )
    if own.periodic:
        place -= count * np.floor(place / count)
    top = float(count if own.periodic else count - 1)
    return (0.0 if place < 0 else top if place > top else place) + (place - place)


@kernel
def trilinear(
    own: Voxels, values: Array, points: tuple[Array, ...], start: int, stop: int, out: Array
) -> None:
    """Take flat frames of `values`, whose last three axes are the box."""
    shape = values.shape[1:]
    shares, ends = np.empty((3, _BLOCK)), np.empty((3, 2, _BLOCK), np.uint64)
    for first in range(start, stop, _BLOCK):
        xs, ys, zs = points[0][first:stop], points[1][first:stop], points[2][first:stop]
        size = min(_BLOCK, stop - first)
        for axis in range(3):
            count = shape[axis]
            for i in range(size):
                place = _place(own, axis, count, xs[i], ys[i], zs[i])
                low = min(int(place) if place > 0 else 0, count - 1)
                shares[axis, i], ends[axis, 0, i] = place - low, low
                ends[axis, 1, i] = low + 1 if low + 1 < count else (0 if own.periodic else low)
        for frame in range(len(values)):
            box, result = values[frame], out[frame, first:stop]
            for i in range(size):
                total, near, far, w = 0.0 * box[0, 0, 0], ends[2, 0, i], ends[2, 1, i], shares[2, i]
                for a in range(2):
                    for b in range(2):
                        u, v = ends[0, a, i], ends[1, b, i]
                        weight = (shares[0, i] if a else 1 - shares[0, i]) * (
                            shares[1, i] if b else 1 - shares[1, i]
                        )
                        total += weight * ((1 - w) * box[u, v, near] + w * box[u, v, far])
                result[i] = total


@inline
def _squared(gram: Array, u: float, v: float, w: float) -> float:
    crossed = gram[0, 1] * u * v + gram[0, 2] * u * w + gram[1, 2] * v * w
    return gram[0, 0] * u * u + gram[1, 1] * v * v + gram[2, 2] * w * w + 2 * crossed


@inline
def _best_move(
    own: Voxels, shape: tuple[int, ...], node: Array, place: Array, least: float
) -> tuple[int, float]:
    """Return the move that leads nearest to a place, and its squared distance from there.

    The move is -1 if none leads nearer than `least`.
    """
    u, v, w = place[0] - node[0], place[1] - node[1], place[2] - node[2]
    best, least = -1, least * (1 - 1e-14)
    for m in range(len(own.moves)):
        square, exists = (
            _squared(own.gram, u - own.moves[m, 0], v - own.moves[m, 1], w - own.moves[m, 2]),
            True,
        )
        for axis in range(3):
            exists &= 0 <= node[axis] + own.moves[m, axis] < shape[axis]
        if square < least and (exists or own.periodic):
            least, best = square, m
    return best, least


@kernel
def nearest(
    own: Voxels, values: Array, points: tuple[Array, ...], start: int, stop: int, out: Array
) -> None:
    """Walk from the rounded index while any of the moves leads nearer."""
    shape, node, place = values.shape[1:], np.empty(3, np.int64), np.empty(3)
    for p in range(start, stop):
        for axis in range(3):
            place[axis] = _place(own, axis, shape[axis], points[0][p], points[1][p], points[2][p])
            node[axis] = int(place[axis] + 0.5) if place[axis] > 0 else 0
        square = _squared(own.gram, place[0] - node[0], place[1] - node[1], place[2] - node[2])
        while square > 0:  # it falls with every move, so rounding cannot lead round in a circle
            move, square = _best_move(own, shape, node, place, square)
            if move < 0:
                break
            for axis in range(3):
                node[axis] += own.moves[move, axis]
        lost = 0 * (place[0] + place[1] + place[2])  # NaN, if the point is
        for frame in range(len(values)):
            out[frame, p] = (
                values[frame, node[0] % shape[0], node[1] % shape[1], node[2] % shape[2]] + lost
            )
