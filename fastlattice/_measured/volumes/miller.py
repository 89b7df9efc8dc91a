"""The plane of a volume that has given Miller indices.

With the cell's vectors as the columns of A, the plane (h k l) has the normal n = (h, k, l) A⁻¹.
The periods that lie in it are A m, for the integer vectors m with (h, k, l) · m = 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import inverse, lengths, reduction
from fastlattice._geometry.torus import Torus
from fastlattice._measured.volumes.nodes import Parallelepiped, coordinate_ranges
from fastlattice._support.types import Array


class MillerPlane(NamedTuple):
    """A plane in space, whose point (x, y) is at ``origin + x * x_axis + y * y_axis``."""

    origin: Array
    x_axis: Array
    y_axis: Array
    bounds: Array  # (2, 2): the least and the greatest x and y of a view that shows the volume


def _periods_in_plane(cell: Array, indices: Sequence[int]) -> Array:
    """Return the two shortest periods that lie in the plane, as rows, with the shorter first."""
    # Two unit rows complete (h, k, l) to an invertible matrix M. Its Hermite form M U is lower
    # triangular, so the last two columns m of U have (h, k, l) · m = 0.
    unit_rows = np.delete(np.eye(3, dtype=int), np.abs(indices).argmax(), 0)
    completed = np.array([indices, *unit_rows.tolist()], object)
    _, unimodular = Torus.from_generators(completed)
    periods = cell @ unimodular[:, 1:].astype(float)
    return (periods @ reduction(periods.T @ periods).astype(float)).T


def miller_plane(region: Parallelepiped, indices: Sequence[int], offset: float) -> MillerPlane:
    """Return the plane at the distance `offset` from the first node. Some index must not be zero.

    x runs along the plane's shortest period, and x, y and the normal are right-handed. The view
    is twice the longer period wide, or for a finite box it is the box's shadow on the plane.
    """
    normal = np.array(indices) @ inverse(region.grid.A)
    normal /= lengths(normal)
    shorter, longer = _periods_in_plane(region.grid.A, indices)
    x_axis = shorter / lengths(shorter)
    x_axis *= np.sign(x_axis[np.abs(x_axis).argmax()])  # its largest component is positive
    y_axis = np.cross(normal, x_axis)
    if region.periodic:
        half_width = float(lengths(longer))
        bounds = np.array([[-half_width, half_width], [-half_width, half_width]])
    else:
        bounds = coordinate_ranges(np.array([x_axis, y_axis]) @ region.edges)
    return MillerPlane(region.origin + offset * normal, x_axis, y_axis, bounds)
