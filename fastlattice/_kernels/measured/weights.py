"""Weights that use only the samples around a point: nearest, linear and by area.

On a whole cell of the lattice, the answer is among the corners of the point's own triangle. Beside
a hole or an edge, or where samples are off their nodes, it is sought in a window of nodes. Places
(u, v) are as in `outline`.

Triangles are Delaunay's, of the samples together with a fence of nodes a little way outside them.
The fence keeps them from spanning a notch or running along an edge, and its share goes to the other
corners. As there is one triangulation for all points, the result has no steps.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.measured.outline import INSIDE, Frame, Targets, place_of
from fastlattice._support.checks import Array

# The search for a triangle starts from a huge one, whose corners are this many steps away.
_FAR = 1e4
# Points are lifted by up to this much, each by its own amount, so that no four are on a circle.
_TIE_BREAK = 1e-6
_SETTLED, _MOST_PIVOTS = 1e-13, 60
# A point may be outside its triangle by this share, which is far above the rounding of a share.
_RATIO_SLACK = 1e-12
#: What a node holds in place of a sample.
EMPTY, FENCE = -1, -2
# Beyond this many steps, a double has no digits left for a place within a cell.
_FURTHEST = 2.0**52
# A share of a cell this small is the rounding of a shared edge.
_SLIVER = 1e-15


class Lattice(NamedTuple):
    """Node (r, c) holds the sample sample_at[turn @ (r, c)], with wrapping.

    After its four entries, `turn` has the shift of a torus whose rows wrap with one.
    """

    frame: Frame
    gram: tuple[float, float, float]  # uu, uv and vv, in squared spacings
    sample_at: Array
    turn: tuple[int, ...]
    places: Array  # each sample's (u, v); none on a periodic lattice, which has no gaps
    snapped: bool
    reach: int  # the widest window, in steps from its middle


class Cells(NamedTuple):
    """The same convex polygon about each centre, anticlockwise."""

    centres: Array
    corners: Array


@inline
def _sample(sample_at: Array, turn: tuple[int, ...], row: int, column: int) -> int:
    i, j = turn[0] * row + turn[1] * column, turn[2] * row + turn[3] * column
    if not (0 <= i < sample_at.shape[0] and 0 <= j < sample_at.shape[1]):
        rounds, i = divmod(i, sample_at.shape[0])
        j = (j - rounds % sample_at.shape[1] * turn[4]) % sample_at.shape[1]
    return sample_at[np.uint64(i), np.uint64(j)]


@inline
def _square(gram: tuple[float, float, float], u: float, v: float) -> float:
    return gram[0] * u * u + 2 * gram[1] * u * v + gram[2] * v * v


@inline
def _gather(lattice: Lattice, u: float, v: float, radius: int, found: Array) -> int:
    """List a window's points as rows (du, dv, squared distance, sample). Return how many."""
    count, row, column = 0, int(np.rint(u)), int(np.rint(v))
    for r in range(row - radius, row + radius + 1):
        for c in range(column - radius, column + radius + 1):
            sample = _sample(lattice.sample_at, lattice.turn, r, c)
            if sample != EMPTY:
                du, dv, name = r - u, c - v, 7919 * r + c
                if sample >= 0:
                    du, dv = lattice.places[sample, 0] - u, lattice.places[sample, 1] - v
                    name = sample
                mixed = name * 2654435761 & 0xFFFFFF  # a linear hash would tie on parallelograms
                lift = _TIE_BREAK / 65521 * ((mixed ^ mixed >> 11) * mixed % 65521)
                found[count, 0], found[count, 1] = du, dv
                found[count, 2], found[count, 3] = _square(lattice.gram, du, dv) + lift, sample
                count += 1
    return count


@inline
def _barycentric(corners: Array, u: float, v: float) -> tuple[float, float, float]:
    u0, v0, u1, v1 = corners[0, 0] - u, corners[0, 1] - v, corners[1, 0] - u, corners[1, 1] - v
    u2, v2 = corners[2, 0] - u, corners[2, 1] - v
    a, b, c = u1 * v2 - u2 * v1, u2 * v0 - u0 * v2, u0 * v1 - u1 * v0
    scale = 1 / (a + b + c)
    return a * scale, b * scale, c * scale


@inline
def _delaunay(found: Array, count: int, corners: Array) -> tuple[float, float, float]:
    """Lower a lifted triangle around the origin by the simplex method, and return its plane."""
    for _ in range(_MOST_PIVOTS):
        own, level, along_u, along_v = _barycentric(corners, 0.0, 0.0), 0.0, 0.0, 0.0
        by_u, by_v = _barycentric(corners, 1.0, 0.0), _barycentric(corners, 0.0, 1.0)
        for k in range(3):
            level += own[k] * corners[k, 2]
            along_u += (by_u[k] - own[k]) * corners[k, 2]
            along_v += (by_v[k] - own[k]) * corners[k, 2]
        best, depth = -1, _SETTLED * (1 + abs(along_u) + abs(along_v))
        for i in range(count):
            below = level + along_u * found[i, 0] + along_v * found[i, 1] - found[i, 2]
            if below > depth:
                best, depth = i, below
        if best < 0:
            break
        # On a vertex or an edge, shares are zero and ratios tie. The slack then picks the largest
        # pivot, and never one that is the rounding of a zero, which would leave no area (Harris).
        entering = _barycentric(corners, found[best, 0], found[best, 1])
        leaving, least = 0, np.inf
        for k in range(3):
            ratio = (max(own[k], 0.0) + _RATIO_SLACK) / entering[k]
            if entering[k] > 0 and ratio < least:
                leaving, least = k, ratio
        for entry in range(4):
            corners[leaving, entry] = found[best, entry]
    return level, along_u, along_v


@inline
def _sure_within(gram: tuple[float, float, float], radius: int) -> float:
    """Return the radius of a disc that a window holds, whatever rounding and misfit take."""
    uu, uv, vv = gram
    return (radius - 1) * np.sqrt((uu * vv - uv * uv) / max(uu, vv))


@inline
def _nearest(lattice: Lattice, u: float, v: float, found: Array) -> int:
    radius, best = 2, -1
    while True:  # the radius doubles until it is the widest
        least = np.inf
        for i in range(_gather(lattice, u, v, radius, found)):
            square = _square(lattice.gram, found[i, 0], found[i, 1])
            if square < least and found[i, 3] >= 0:
                best, least = int(found[i, 3]), square
        if radius >= lattice.reach or least <= _sure_within(lattice.gram, radius) ** 2:
            return best
        radius = min(2 * radius, lattice.reach)


@inline
def _circle_reach(gram: tuple[float, float, float], plane: tuple[float, float, float]) -> float:
    """Return how many rows or columns from the origin a lifted triangle's circle extends."""
    (uu, uv, vv), (level, along_u, along_v) = gram, plane
    area = uu * vv - uv * uv
    u, v = (vv * along_u - uv * along_v) / (2 * area), (uu * along_v - uv * along_u) / (2 * area)
    radius = np.sqrt(max(level + _square(gram, u, v), 0.0) / area)
    return max(abs(u) + radius * np.sqrt(vv), abs(v) + radius * np.sqrt(uu))


@inline
def _triangle(
    lattice: Lattice, u: float, v: float, found: Array, index: Array, weight: Array
) -> None:
    """Share a point among the samples at the corners of its Delaunay triangle."""
    radius, corners = 2, found[-3:]
    for k in range(3):
        corners[k, 0], corners[k, 1] = _FAR * (1.0, -0.6, -0.4)[k], _FAR * (0.1, 0.9, -1.0)[k]
        corners[k, 2], corners[k, 3] = _FAR * _FAR, EMPTY
    while True:  # the radius grows until it is the widest, even if `needed` is NaN
        plane = _delaunay(found, _gather(lattice, u, v, radius, found), corners)
        # The nearest node that the window leaves out is half a step further, less its misfit.
        needed = _circle_reach(lattice.gram, plane) - 0.5 + lattice.frame.slack
        if radius >= lattice.reach or needed <= radius:
            break
        radius = min(int(needed) + 1 if needed < 2 * radius else 2 * radius, lattice.reach)
    shares, kept = _barycentric(corners, 0.0, 0.0), 0.0
    for k in range(3):
        kept += max(shares[k], 0.0) if corners[k, 3] >= 0 else 0.0
    some = max(corners[0, 3], corners[1, 3], corners[2, 3])
    for k in range(3):
        index[k] = corners[k, 3] if corners[k, 3] >= 0 else some
        weight[k] = max(shares[k], 0.0) / kept if corners[k, 3] >= 0 else 0.0


@kernel
def local_weights(
    targets: Targets,
    lattice: Lattice,
    where: Array,
    start: int,
    stop: int,
    index: Array,
    weight: Array,
) -> None:
    """Give each target inside as many samples as `index` has room for: 1, or else 3."""
    sample_at, turn, gram, size = lattice.sample_at, lattice.turn, lattice.gram, index.shape[1]
    found = np.empty(((2 * lattice.reach + 1) ** 2 + 3, 4))
    for i in range(start, stop):
        u, v = place_of(targets.xs[i], targets.ys[i], lattice.frame)
        if where[i] != INSIDE or not abs(u) + abs(v) < _FURTHEST:
            for k in range(size):
                index[i, k], weight[i, k] = -1, 0
            continue
        row, column, a, b = int(np.floor(u)), int(np.floor(v)), u - np.floor(u), v - np.floor(v)
        far = int(a + b > 1)
        first = _sample(sample_at, turn, row + far, column + far)
        samples = (
            first,
            _sample(sample_at, turn, row + 1, column),
            _sample(sample_at, turn, row, column + 1),
        )
        shares, whole = (abs(1 - a - b), min(a, 1 - b), min(b, 1 - a)), min(samples) >= 0
        if size == 1:
            squares = (
                _square(gram, a - far, b - far),
                _square(gram, a - 1, b),
                _square(gram, a, b - 1),
            )
            nearest = samples[
                0 if squares[0] == min(squares) else 1 if squares[1] <= squares[2] else 2
            ]
            sure = nearest >= 0 and lattice.snapped
            index[i, 0], weight[i, 0] = nearest if sure else _nearest(lattice, u, v, found), 1
            continue
        if whole and lattice.snapped:
            for k in range(3):
                index[i, k], weight[i, k] = samples[k], shares[k]
        else:
            _triangle(lattice, u, v, found, index[i], weight[i])


@inline
def _clipped(polygon: Array, count: int, axis: int, sign: float, limit: float, out: Array) -> int:
    """Keep the part of a polygon where sign × its coordinate <= limit (Sutherland and Hodgman)."""
    kept = 0
    for k in range(count):
        after = k + 1 if k + 1 < count else 0
        here, there = sign * polygon[k, axis] - limit, sign * polygon[after, axis] - limit
        if here <= 0:
            out[kept, 0], out[kept, 1] = polygon[k, 0], polygon[k, 1]
            kept += 1
        if (here < 0 < there) or (there < 0 < here):
            for c in range(2):
                out[kept, c] = polygon[k, c] + (polygon[after, c] - polygon[k, c]) * here / (
                    here - there
                )
            kept += 1
    return kept


@inline
def _area(polygon: Array, count: int) -> float:
    total = 0.0
    for k in range(count):
        after = k + 1 if k + 1 < count else 0
        total += polygon[k, 0] * polygon[after, 1] - polygon[after, 0] * polygon[k, 1]
    return total / 2


@kernel
def area_shares(
    cells: Cells,
    xs: Array,
    ys: Array,
    spans: Array,
    start: int,
    stop: int,
    pixel: Array,
    share: Array,
) -> None:
    """List the share of each cell in each pixel between the increasing edges `xs` and `ys`.

    A row of `spans` has a cell's first entry, and its first and last pixel in x and then in y.
    """
    corners, work = cells.corners, np.empty((3, 16, 2))
    half, strip, piece, whole = work[0], work[1], work[2], _area(corners, len(corners))
    for i in range(start, stop):
        entry, left, right, low, high = spans[i]
        x, y = cells.centres[i, 0], cells.centres[i, 1]
        for column in range(left, right):
            count = _clipped(corners, len(corners), 0, 1.0, xs[column + 1] - x, half)
            sides = _clipped(half, count, 0, -1.0, x - xs[column], strip)
            for row in range(low, high):
                count = _clipped(strip, sides, 1, 1.0, ys[row + 1] - y, half)
                own = _area(piece, _clipped(half, count, 1, -1.0, y - ys[row], piece)) / whole
                pixel[entry], share[entry] = row * (len(xs) - 1) + column, own * (own > _SLIVER)
                entry += 1
