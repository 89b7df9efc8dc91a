"""The vertices of a cell, from its sides.

A side is the condition normal · x <= limit. In d dimensions, a vertex is a point where d sides
meet, and which is within all the others. Up to three dimensions every choice of d sides is tried,
in integers, so that even the shortest edge is found. Beyond that there are too many choices, and
Qhull finds the vertices in floating point.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.images import ON_SIDE
from fastlattice._geometry.lattice import common_denominator, exact
from fastlattice._geometry.polytope import HalfSpace
from fastlattice._support.types import Array


class Corners(NamedTuple):
    """A cell's vertices, and the sides that meet at each."""

    points: Array  # (vertices, dimension), in space
    on_sides: Array  # (vertices, sides): whether each vertex is on each side


def _cofactors(matrices: Array) -> Array:
    """Return the cofactor of each entry of a stack of matrices, which have up to three rows."""
    size = matrices.shape[-1]
    if size == 1:
        return np.ones_like(matrices)
    if size == 2:
        return matrices[:, ::-1, ::-1] * [[1, -1], [-1, 1]]

    def shifted(rows: int, columns: int) -> Array:
        return np.roll(matrices, (-rows, -columns), axis=(1, 2))

    return shifted(1, 1) * shifted(2, 2) - shifted(1, 2) * shifted(2, 1)


def _rational_vertices(normals: Array, limits: Array) -> tuple[Array, Array]:
    """Return the vertices in lowest terms, as numerators and a column of positive denominators.

    By Cramer's rule, sides with the normals M and the limits c meet at adj(M) c / det M.
    """
    side_count, dimension = normals.shape
    choices = np.array(list(itertools.combinations(range(side_count), dimension)))
    cofactors = _cofactors(normals[choices])
    determinants = (cofactors[:, 0] * normals[choices[:, 0]]).sum(axis=1)
    numerators = (cofactors * limits[choices, None]).sum(axis=1) * np.sign(determinants)[:, None]
    denominators = np.abs(determinants)

    is_inside = (numerators @ normals.T <= np.outer(denominators, limits)).all(axis=1)
    vertices = np.column_stack([numerators, denominators])[(denominators > 0) & is_inside]
    # Where more than d sides meet, several choices give the same vertex.
    distinct = {tuple(vertex // math.gcd(*vertex)) for vertex in vertices}
    vertices = np.array(sorted(distinct), object)
    return vertices[:, :-1], vertices[:, -1:]


def corners_by_cramer(sides: list[HalfSpace], basis: Array) -> Corners:
    """Find the vertices exactly, in up to three dimensions.

    The point x of the sides' coordinates is at basis @ x in space, and `basis` is rational.
    """
    normals = np.array([side.normal for side in sides], object)
    limits = np.array([side.limit for side in sides], object)
    numerators, denominators = _rational_vertices(normals, limits)
    on_sides = numerators @ normals.T == denominators * limits
    # Whole numbers, with one division at the end, are far quicker than fractions.
    scale = common_denominator(basis)
    points = numerators @ exact(basis * scale).T / (denominators * scale)
    return Corners(points.astype(float), on_sides)


def corners_by_qhull(normals: Array) -> Array:
    """Return the vertices of the polytope whose sides are n · x <= 1, for each row n."""
    from scipy.spatial import HalfspaceIntersection

    half_spaces = np.column_stack([normals, -np.ones(len(normals))])
    centre = np.zeros(normals.shape[1])
    # Many sides meet at each vertex of a symmetric cell. These options let Qhull merge its facets.
    vertices = HalfspaceIntersection(half_spaces, centre, qhull_options="Qx Q12").intersections
    on_sides = vertices @ normals.T > 1 - ON_SIDE
    _, distinct = np.unique(on_sides, axis=0, return_index=True)
    return vertices[distinct]
