"""The samples and weights of nearest and of linear interpolation, on a planar lattice.

A target's place (u, v) counts rows and columns, as in `outline.py`. Usually the answer is among the
three corners of the lattice's triangle that holds the target. Beside a hole or an edge, or where
samples are off their nodes, the nodes around the target are searched. The search's radius grows
until no node beyond it could change the answer.

Linear interpolation uses Delaunay's triangles, of the samples together with a fence of nodes a
little way outside them. The fence keeps a triangle from spanning a notch or running along an edge,
and its weight goes to the other corners. All targets see the same triangulation, so the interpolant
is continuous.

That triangulation is never built. Lift each point to a height that is its squared distance from the
target. Delaunay's triangles are then the lower faces of the points' convex hull (Edelsbrunner and
Seidel, "Voronoi diagrams and arrangements"). The face over the target is the lowest triangle there,
and finding it is a small linear program.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.measured.outline import INSIDE, PlanarChart, Targets, place_of
from fastlattice._support.types import Array

#: In the table of samples, this marks a node that has none.
EMPTY = -1
#: This marks a node of the fence.
FENCE = -2

# A lifted point is a row of four numbers.
_DU = 0  # its place, less the target's
_DV = 1
_HEIGHT = 2
_SAMPLE = 3  # its sample's number, or EMPTY or FENCE
_POINT_SIZE = 4

# A search starts this many steps around the target, the least that `_searched_distance` can use.
_FIRST_RADIUS = 2
# The first triangle has corners about this many steps away, far beyond any search. Much more would
# let the rounding of their heights, which is 1e-8, hide the tie-breaks.
_FAR = 1e4
# These are its corners over _FAR. They surround the target, and no side follows a lattice line.
_FAR_CORNERS_U = (1.0, -0.6, -0.4)
_FAR_CORNERS_V = (0.1, 0.9, -1.0)
# Each point is lifted further by its own amount, up to this, so that no four are on one circle. It
# must be far above rounding, and far below the heights' real differences, which are near 1.
_TIE_BREAK = 1e-6
# A point counts as below a plane if its depth is over this × (1 + |slope_u| + |slope_v|). The
# factor is some 500 roundings.
_LEAST_DEPTH = 1e-13
# A linear program stops after this many pivots, in case rounding should make it cycle.
_MOST_PIVOTS = 60
# A barycentric coordinate may become negative by this much, which is far above its rounding.
_RATIO_SLACK = 1e-12
# Beyond this many steps, a double has no digits left for a place between nodes.
_FURTHEST = 2.0**52

# The hash that breaks ties multiplies by Knuth's prime near 2³² over the golden ratio.
_HASH_MULTIPLIER = 2654435761
# It ends with a remainder by the largest prime under 2¹⁶.
_HASH_MODULUS = 65521
# A node of the fence is hashed as this prime × its row + its column. Any large number would do.
_HASH_ROW_STRIDE = 7919

#: The inner products (uu, uv, vv) of the steps along u and v, in squared spacings.
Gram: TypeAlias = tuple[float, float, float]
#: A point's weight on each corner of a triangle.
Barycentric: TypeAlias = tuple[float, float, float]


class NodeLookup(NamedTuple):
    """A planar lattice, with a table of the sample at each node.

    With `to_indices` = (a, b, c, d, shift), the node at the place (u, v) holds the sample
    sample_at[a u + b v, c u + d v]. Both indices wrap around. Each time that the first one does,
    `shift` is subtracted from the second, as on a torus.
    """

    node_chart: PlanarChart  # the chart from points to places
    gram: Gram
    sample_at: Array
    to_indices: tuple[int, ...]
    places: Array  # each sample's (u, v). A periodic lattice is never searched, and lists none.
    snapped: bool  # whether the samples are exactly at their nodes
    max_radius: int  # of a search, in rows or columns


class _Plane(NamedTuple):
    """The plane through a lifted triangle: height = level + slope_u du + slope_v dv."""

    level: float
    slope_u: float
    slope_v: float


@inline
def _sample(sample_at: Array, to_indices: tuple[int, ...], row: int, column: int) -> int:
    """Return the sample at a node, or EMPTY or FENCE. `NodeLookup` has the formula."""
    a, b, c, d, shift = to_indices
    rows, columns = sample_at.shape
    i = a * row + b * column
    j = c * row + d * column
    if not (0 <= i < rows and 0 <= j < columns):
        wraps, i = divmod(i, rows)
        j = (j - wraps % columns * shift) % columns
    return sample_at[np.uint64(i), np.uint64(j)]


@inline
def _squared_length(gram: Gram, du: float, dv: float) -> float:
    uu, uv, vv = gram
    return uu * du * du + 2 * uv * du * dv + vv * dv * dv


@inline
def _tie_break(key: int) -> float:
    """Return a height from 0 to _TIE_BREAK that looks random, but depends only on the key."""
    scrambled = key * _HASH_MULTIPLIER & 0xFFFFFF
    # A hash that is linear in the key would leave the corners of a parallelogram tied.
    nonlinear = (scrambled ^ scrambled >> 11) * scrambled
    return _TIE_BREAK / _HASH_MODULUS * (nonlinear % _HASH_MODULUS)


@inline
def _lift_nearby(lattice: NodeLookup, u: float, v: float, radius: int, points: Array) -> int:
    """List the samples and the fence within a radius of a target, as lifted points. Count them."""
    count = 0
    middle_row = int(np.rint(u))
    middle_column = int(np.rint(v))
    for row in range(middle_row - radius, middle_row + radius + 1):
        for column in range(middle_column - radius, middle_column + radius + 1):
            sample = _sample(lattice.sample_at, lattice.to_indices, row, column)
            if sample == EMPTY:
                continue
            if sample >= 0:
                du = lattice.places[sample, 0] - u
                dv = lattice.places[sample, 1] - v
                key = sample
            else:
                du = row - u
                dv = column - v
                key = _HASH_ROW_STRIDE * row + column
            points[count, _DU] = du
            points[count, _DV] = dv
            points[count, _HEIGHT] = _squared_length(lattice.gram, du, dv) + _tie_break(key)
            points[count, _SAMPLE] = sample
            count += 1
    return count


@inline
def _searched_distance(gram: Gram, radius: int) -> float:
    """Return the distance from a target within which a search of some radius finds every sample.

    That is the lesser height of the lattice's parallelogram, times the radius. One step is taken
    off the radius, for the rounding of the target's place and for the samples' misfit.
    """
    uu, uv, vv = gram
    return (radius - 1) * np.sqrt((uu * vv - uv * uv) / max(uu, vv))


@inline
def _search_nearest(lattice: NodeLookup, u: float, v: float, points: Array) -> int:
    """Return the sample that is nearest to a target, or -1 if the widest search finds none."""
    radius = _FIRST_RADIUS
    nearest = -1
    while True:  # The radius doubles until it is the largest.
        least = np.inf
        for i in range(_lift_nearby(lattice, u, v, radius, points)):
            squared_distance = _squared_length(lattice.gram, points[i, _DU], points[i, _DV])
            if squared_distance < least and points[i, _SAMPLE] >= 0:
                nearest = int(points[i, _SAMPLE])
                least = squared_distance
        if radius >= lattice.max_radius or least <= _searched_distance(lattice.gram, radius) ** 2:
            return nearest
        radius = min(2 * radius, lattice.max_radius)


@inline
def _barycentric(corners: Array, du: float, dv: float) -> Barycentric:
    """Return a point's weights on three corners: the areas that it makes with the other two."""
    u0 = corners[0, _DU] - du
    v0 = corners[0, _DV] - dv
    u1 = corners[1, _DU] - du
    v1 = corners[1, _DV] - dv
    u2 = corners[2, _DU] - du
    v2 = corners[2, _DV] - dv
    area0 = u1 * v2 - u2 * v1
    area1 = u2 * v0 - u0 * v2
    area2 = u0 * v1 - u1 * v0
    scale = 1 / (area0 + area1 + area2)
    return area0 * scale, area1 * scale, area2 * scale


@inline
def _leaving_corner(at_target: Barycentric, entering: Barycentric) -> int:
    """Return the corner that a point must replace, for the triangle still to hold the target.

    This is the simplex method's ratio test. If the target is on a corner or a side, some of its
    weights are zero, and their ratios tie. The slack then picks the largest pivot, and never one
    that is only the rounding of a zero, which would leave a triangle of no area (Harris, "Pivot
    selection methods of the Devex LP code").
    """
    leaving = 0
    least = np.inf
    for k in range(3):
        ratio = (max(at_target[k], 0.0) + _RATIO_SLACK) / entering[k]
        if entering[k] > 0 and ratio < least:
            leaving = k
            least = ratio
    return leaving


@inline
def _lower_triangle(points: Array, count: int, corners: Array) -> _Plane:
    """Lower a lifted triangle around the target until no point is below it, and return its plane.

    This is the simplex method. Each pivot brings in the point that is furthest below the plane.
    """
    for _ in range(_MOST_PIVOTS):
        at_target = _barycentric(corners, 0.0, 0.0)
        one_row_on = _barycentric(corners, 1.0, 0.0)
        one_column_on = _barycentric(corners, 0.0, 1.0)
        level = 0.0
        slope_u = 0.0
        slope_v = 0.0
        for k in range(3):
            level += at_target[k] * corners[k, _HEIGHT]
            slope_u += (one_row_on[k] - at_target[k]) * corners[k, _HEIGHT]
            slope_v += (one_column_on[k] - at_target[k]) * corners[k, _HEIGHT]

        deepest = -1
        greatest_depth = _LEAST_DEPTH * (1 + abs(slope_u) + abs(slope_v))
        for i in range(count):
            depth = level + slope_u * points[i, _DU] + slope_v * points[i, _DV] - points[i, _HEIGHT]
            if depth > greatest_depth:
                deepest = i
                greatest_depth = depth
        if deepest < 0:
            break

        entering = _barycentric(corners, points[deepest, _DU], points[deepest, _DV])
        leaving = _leaving_corner(at_target, entering)
        for entry in range(_POINT_SIZE):
            corners[leaving, entry] = points[deepest, entry]
    return _Plane(level, slope_u, slope_v)


@inline
def _circle_extent(gram: Gram, plane: _Plane) -> float:
    """Return how many rows or columns from the target a triangle's circumcircle extends.

    With G for the Gram matrix, the circle is where the triangle's plane meets the heights dᵀ G d.
    So its centre is c = G⁻¹ slopes / 2, and its radius is R = √(level + cᵀ G c). It extends
    R √(vv / det G) rows from there, and R √(uu / det G) columns.
    """
    uu, uv, vv = gram
    determinant = uu * vv - uv * uv
    centre_u = (vv * plane.slope_u - uv * plane.slope_v) / (2 * determinant)
    centre_v = (uu * plane.slope_v - uv * plane.slope_u) / (2 * determinant)
    squared_radius = max(plane.level + _squared_length(gram, centre_u, centre_v), 0.0)
    scale = np.sqrt(squared_radius / determinant)
    return max(abs(centre_u) + scale * np.sqrt(vv), abs(centre_v) + scale * np.sqrt(uu))


@inline
def _search_triangle(
    lattice: NodeLookup, u: float, v: float, points: Array, samples: Array, weights: Array
) -> None:
    """Write the three samples and weights of a target's Delaunay triangle.

    The last three rows of `points` hold the triangle's corners.
    """
    corners = points[-3:]
    for k in range(3):
        corners[k, _DU] = _FAR * _FAR_CORNERS_U[k]
        corners[k, _DV] = _FAR * _FAR_CORNERS_V[k]
        corners[k, _HEIGHT] = _FAR * _FAR
        corners[k, _SAMPLE] = EMPTY

    # The triangle is Delaunay's once the search has covered its circumcircle.
    radius = _FIRST_RADIUS
    while True:  # The radius grows until it is the largest, even if `needed` is NaN.
        count = _lift_nearby(lattice, u, v, radius, points)
        plane = _lower_triangle(points, count, corners)
        # The nearest sample that the search leaves out is half a step further, less its misfit,
        # which the chart's slack allows for.
        needed = _circle_extent(lattice.gram, plane) - 0.5 + lattice.node_chart.slack
        if radius >= lattice.max_radius or needed <= radius:
            break
        radius = min(int(needed) + 1 if needed < 2 * radius else 2 * radius, lattice.max_radius)

    # A corner that is no sample gets no weight, and borrows the number of one that is.
    at_target = _barycentric(corners, 0.0, 0.0)
    total = 0.0
    for k in range(3):
        total += max(at_target[k], 0.0) if corners[k, _SAMPLE] >= 0 else 0.0
    any_sample = max(corners[0, _SAMPLE], corners[1, _SAMPLE], corners[2, _SAMPLE])
    for k in range(3):
        is_sample = corners[k, _SAMPLE] >= 0
        samples[k] = corners[k, _SAMPLE] if is_sample else any_sample
        weights[k] = max(at_target[k], 0.0) / total if is_sample else 0.0


@inline
def _index_of_least(first: float, second: float, third: float) -> int:
    if first <= second and first <= third:
        return 0
    return 1 if second <= third else 2


@kernel
def local_weights(
    targets: Targets,
    lattice: NodeLookup,
    where: Array,
    start: int,
    stop: int,
    samples: Array,
    weights: Array,
) -> None:
    """Fill the rows from `start` to `stop` of `samples` and `weights`, one for each target.

    With one column they get the nearest sample, and with three they get linear interpolation.
    A target that `where` does not mark as INSIDE gets the sample -1 and the weight 0.
    """
    sample_at = lattice.sample_at
    to_indices = lattice.to_indices
    gram = lattice.gram
    per_target = samples.shape[1]
    points = np.empty(((2 * lattice.max_radius + 1) ** 2 + 3, _POINT_SIZE))
    for i in range(start, stop):
        u, v = place_of(targets.xs[i], targets.ys[i], lattice.node_chart)
        if where[i] != INSIDE or not abs(u) + abs(v) < _FURTHEST:
            for k in range(per_target):
                samples[i, k] = -1
                weights[i, k] = 0
            continue

        # The diagonal from (1, 0) to (0, 1) cuts the target's parallelogram into two triangles. The
        # third corner, or apex, is at (0, 0) or at (1, 1), whichever is on the target's side.
        row = int(np.floor(u))
        column = int(np.floor(v))
        du = u - np.floor(u)
        dv = v - np.floor(v)
        apex = int(du + dv > 1)
        corners = (
            _sample(sample_at, to_indices, row + apex, column + apex),
            _sample(sample_at, to_indices, row + 1, column),
            _sample(sample_at, to_indices, row, column + 1),
        )

        if per_target == 1:
            nearest_corner = _index_of_least(
                _squared_length(gram, du - apex, dv - apex),
                _squared_length(gram, du - 1, dv),
                _squared_length(gram, du, dv - 1),
            )
            if corners[nearest_corner] >= 0 and lattice.snapped:
                samples[i, 0] = corners[nearest_corner]
            else:
                samples[i, 0] = _search_nearest(lattice, u, v, points)
            weights[i, 0] = 1
        elif min(corners) >= 0 and lattice.snapped:
            barycentric = (abs(1 - du - dv), min(du, 1 - dv), min(dv, 1 - du))
            for k in range(3):
                samples[i, k] = corners[k]
                weights[i, k] = barycentric[k]
        else:
            _search_triangle(lattice, u, v, points, samples[i], weights[i])
