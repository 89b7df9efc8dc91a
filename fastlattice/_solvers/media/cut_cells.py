"""The shares of two phases in the cell around a node, and the interface between them.

The cell is divided into simplices, and the coefficient is sampled at their vertices. The phase at
the cell's centre is called the *inside*. On each edge that joins the two phases, bisection finds
the crossing. Within a simplex the interface is taken to be flat, so the crossings give its area,
its normal and the volume on each side. If the interface is a plane, the only error in them is that
of the bisection.

A *share* is here a fraction of a volume. In the shapes, d is the dimension, and `entries` counts
the numbers in one value of the coefficient f, which may be a tensor.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastlattice._geometry.cell import Cell
from fastlattice._solvers.media.jumps import HALVINGS, ROUNDING_SHARE, Sampler
from fastlattice._support.types import Array


class Phases(NamedTuple):
    """The two phases in each of some cells, with the inside first, and their interface.

    The normals point to the inside. The areas are in units of d times the cell's volume.
    """

    values: Array  # (2, cells, entries): the coefficient in each phase
    shares: Array  # (2, cells): each phase's share of the volume
    pieces: Array  # (cells, simplices, d): the interface's normal times its area, in each simplex
    is_enclosed: Array  # (cells,): whether no vertex on the cell's boundary is inside
    is_centred: Array  # (cells,): whether the interface passes through the centre


class Subdivision(NamedTuple):
    """The barycentric subdivision of a cell into simplices, which has the cell's symmetry.

    In three dimensions, a simplex joins the centre of the cell, the centre of a face, the middle of
    an edge of that face, and an end of that edge.
    """

    vertices: Array  # (vertices, d), of which the first is the cell's centre
    corners: Array  # (simplices, d + 1): indices of vertices, from the centre outwards
    shares: Array  # (simplices,): of the cell's volume
    side_areas: Array  # (simplices, d + 1, d): outward normal times area, opposite each corner

    @classmethod
    def of(cls, cell: Cell) -> Subdivision:
        """Divide a cell. The areas are in units of d times its volume."""
        points, on_sides = cell.exact_corners()
        chains = _chains_of_faces(on_sides, dimension=points.shape[1])
        faces = sorted({face for chain in chains for face in chain}, key=sorted)
        face_centres = [points[list(face)].mean(axis=0) for face in faces]
        vertices = np.array([0 * points[0], *face_centres])
        vertex_of = {face: 1 + number for number, face in enumerate(faces)}
        corners = np.array([[0, *(vertex_of[face] for face in chain)] for chain in chains])

        spans = vertices[corners[:, 1:]]
        volumes = np.abs(np.linalg.det(spans))
        shares = volumes / volumes.sum()
        # The side opposite corner i has the area vector -d × volume × ∇λ_i, where the λ_i are the
        # barycentric coordinates. Those sum to 1, so the gradient of λ_0 follows from the others.
        gradients = np.linalg.inv(spans).swapaxes(1, 2)
        gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
        return cls(vertices, corners, shares, -shares[:, None, None] * gradients)


def _chains_of_faces(on_sides: Array, dimension: int) -> list[list[frozenset[int]]]:
    """Return every chain of faces that descends, a dimension at a time, from a side to a corner.

    A face is the set of the cell's corners that lie on it, and `on_sides` is (corners, sides).
    """
    sides = [frozenset(np.flatnonzero(on_side).tolist()) for on_side in on_sides.T]
    chains = [[side] for side in sides]
    for _ in range(dimension - 1):
        longer_chains = []
        for chain in chains:
            # The faces of a face are the largest of its intersections with the other sides.
            meetings = {chain[-1] & side for side in sides} - {chain[-1]}
            for face in meetings:
                if not any(face < other for other in meetings):
                    longer_chains.append([*chain, face])
        chains = longer_chains
    return chains


class _PhaseTest(NamedTuple):
    """For each cell, a value v is inside if v·direction <= threshold."""

    directions: Array  # (cells, entries)
    thresholds: Array  # (cells,)


def find_phases(f: Sampler, centres: Array, subdivision: Subdivision) -> Phases:
    """Return the phases of f in the cells around some nodes, whose positions are (cells, d)."""
    points = centres[:, None] + subdivision.vertices
    values = f(points.reshape(-1, centres.shape[1])).reshape(*points.shape[:2], -1)
    test, is_inside = _tell_phases_apart(values)
    crossings, is_centred = _find_crossings(f, points, subdivision, test, is_inside)

    corner_is_inside = is_inside[:, subdivision.corners]
    inside_share = _share_inside(corner_is_inside, crossings) @ subdivision.shares
    return Phases(
        values=np.array([_mean_over(is_inside, values), _mean_over(~is_inside, values)]),
        shares=np.array([inside_share, 1 - inside_share]),
        pieces=_interface_pieces(subdivision, corner_is_inside, crossings),
        is_enclosed=np.count_nonzero(is_inside[:, 1:], axis=1) == 0,
        is_centred=is_centred,
    )


def _tell_phases_apart(values: Array) -> tuple[_PhaseTest, Array]:
    """Return a test for each cell, and which of its values, (cells, vertices, entries), are inside.

    The values are projected on their largest change from the centre, and divided at the middle of
    their range. That change leads away from the centre's phase, so the low half is the inside.
    """
    changes = values - values[:, :1]
    changes /= np.abs(changes).max(axis=(1, 2), keepdims=True) + np.finfo(float).tiny
    most_changed = (changes**2).sum(axis=-1).argmax(axis=1)
    directions = changes[np.arange(len(values)), most_changed]
    projections = np.einsum("cve,ce->cv", values, directions)
    thresholds = (projections.min(axis=1) + projections.max(axis=1)) / 2
    return _PhaseTest(directions, thresholds), projections <= thresholds[:, None]


def _find_crossings(
    f: Sampler, points: Array, subdivision: Subdivision, test: _PhaseTest, is_inside: Array
) -> tuple[Array, Array]:
    """Return where the interface crosses the edges, and whether it meets each cell's centre.

    The crossings t have the shape (cells, simplices, d + 1, d + 1). If corners i and j are in
    different phases, the interface is the fraction t[..., i, j] of the way from i to j.
    """
    # Simplices share their edges, so each edge is searched once, from its lower-numbered vertex.
    corners = subdivision.corners
    from_vertex, to_vertex = np.broadcast_arrays(corners[:, :, None], corners[:, None])
    pairs = np.sort(np.stack([from_vertex, to_vertex], axis=-1)).reshape(-1, 2)
    edges, edge_of_pair = np.unique(pairs, axis=0, return_inverse=True)
    cells, cut_edges = np.nonzero(is_inside[:, edges[:, 0]] != is_inside[:, edges[:, 1]])
    first, last = edges[cut_edges].T

    edge_test = _PhaseTest(test.directions[cells], test.thresholds[cells])
    fractions = _bisect(
        f, points[cells, first], points[cells, last], edge_test, is_inside[cells, first]
    )
    is_centred = np.zeros(len(points), bool)
    is_centred[cells[(first == 0) & (fractions < ROUNDING_SHARE)]] = True

    per_edge = np.zeros((len(points), len(edges)))
    per_edge[cells, cut_edges] = fractions
    per_pair = per_edge[:, edge_of_pair.reshape(from_vertex.shape)]
    return np.where(from_vertex > to_vertex, 1 - per_pair, per_pair), is_centred


def _bisect(
    f: Sampler, starts: Array, ends: Array, test: _PhaseTest, starts_inside: Array
) -> Array:
    """Return the fraction of each segment over which the phase of its start lasts."""
    fractions = np.zeros(len(starts))
    if len(starts) == 0:
        return fractions
    for halving in range(1, HALVINGS + 1):
        trials = fractions + 0.5**halving
        values = f(starts + trials[:, None] * (ends - starts))
        is_inside = np.einsum("pe,pe->p", values, test.directions) <= test.thresholds
        fractions = np.where(is_inside == starts_inside, trials, fractions)
    return fractions


def _share_inside(is_inside: Array, crossings: Array) -> Array:
    """Return the share of each simplex that is inside, given its corners' phases and the crossings.

    The phase with fewer corners is measured. Let t_ij be the crossing from corner i to corner j.
    A lone corner a holds a small simplex, whose share is Π_j t_aj. In a tetrahedron, two corners
    a and b against c and d hold a prism, which is three tetrahedra with the shares

        t_ac t_ad  +  t_ac (1 - t_ad) t_bd  +  (1 - t_ac) t_bc t_bd.
    """
    corner_count = is_inside.shape[-1]
    is_mostly_inside = 2 * is_inside.sum(axis=-1) > corner_count
    is_minority = is_inside != is_mostly_inside[..., None]
    minority_count = is_minority.sum(axis=-1)
    minority_first = np.argsort(~is_minority, axis=-1, kind="stable")
    t = np.take_along_axis(crossings, minority_first[..., None], axis=-2)
    t = np.take_along_axis(t, minority_first[..., None, :], axis=-1)

    share = np.where(minority_count == 1, t[..., 0, 1:].prod(axis=-1), 0)
    if corner_count == 4:
        t_ac = t[..., 0, 2]
        t_ad = t[..., 0, 3]
        t_bc = t[..., 1, 2]
        t_bd = t[..., 1, 3]
        prism = t_ac * t_ad + t_ac * (1 - t_ad) * t_bd + (1 - t_ac) * t_bc * t_bd
        share = np.where(minority_count == 2, prism, share)
    return np.where(is_mostly_inside, 1 - share, share)


def _interface_pieces(subdivision: Subdivision, is_inside: Array, crossings: Array) -> Array:
    """Return the interface's area vector in each simplex. It points to the inside.

    The interface and the inside parts of a simplex's sides make a closed surface. By the divergence
    theorem, their outward area vectors sum to zero.
    """
    side_areas = subdivision.side_areas
    simplex_count, corner_count, dimension = side_areas.shape
    pieces = np.zeros((len(is_inside), simplex_count, dimension))
    for opposite in range(corner_count):
        side = np.delete(np.arange(corner_count), opposite)
        side_share = _share_inside(is_inside[..., side], crossings[..., side[:, None], side])
        pieces += side_share[..., None] * side_areas[:, opposite]
    pieces[np.abs(pieces).max(axis=-1) < ROUNDING_SHARE * np.abs(side_areas).max()] = 0
    return pieces


def _mean_over(is_chosen: Array, values: Array) -> Array:
    """Return each cell's mean value over the chosen vertices, or over all if it has none."""
    is_chosen = np.where(is_chosen.any(axis=1, keepdims=True), is_chosen, True)
    weights = is_chosen / is_chosen.sum(axis=1, keepdims=True)
    return np.einsum("cv,cve->ce", weights, values)
