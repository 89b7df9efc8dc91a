"""The method "area", which shares samples out among pixels and so conserves their total.

Each sample is spread evenly over its Voronoi cell. A pixel then gets

    Σ value × area(cell ∩ pixel) / area(cell),    over all the cells.

This file finds the pixels that each cell may touch. A kernel clips the cells to them, and the
shares become a sparse matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._extension import POINTS_PER_THREAD
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.placement import Placement
from fastlattice._kernels.measured.outline import INSIDE, OUTSIDE
from fastlattice._kernels.measured.overlaps import Cells, pixel_overlaps
from fastlattice._measured.resampling.masked import MaskedMap
from fastlattice._measured.resampling.sparse import SparseMap
from fastlattice._support.memory import require_memory
from fastlattice._support.threads import run_split
from fastlattice._support.types import Array

# These rough sizes, which count the temporary arrays, only serve to refuse what cannot fit.
_BYTES_PER_NODE = 200
_BYTES_PER_OVERLAP = 64
# Clipping a cell to a pixel is taken to cost as much as interpolating at this many points. It only
# sets how often the kernel returns to answer Ctrl-C.
_POINTS_PER_OVERLAP = 8


class _Overlaps(NamedTuple):
    """The pairs of a cell and a pixel that share some area."""

    samples: Array  # the sample in the cell
    pixels: Array  # the pixel's flat index, as if both of the raster's axes increased
    shares: Array  # the share of the cell that is in the pixel


def area_map(
    basis: Array, centres: Array, samples: Array, sample_count: int, axes: Sequence[Array]
) -> MaskedMap:
    """Return the map to a raster that spreads sample samples[k] over the cell about centres[k]."""
    xs, ys = axes
    cells = Cells(np.ascontiguousarray(centres), _voronoi_corners(basis))
    overlaps = _overlaps(cells, centres, samples, _pixel_edges(xs, "xs"), _pixel_edges(ys, "ys"))

    row, column = np.divmod(overlaps.pixels, len(xs))
    if xs[0] > xs[1]:
        column = len(xs) - 1 - column
    if ys[0] > ys[1]:
        row = len(ys) - 1 - row
    pixels = row * len(xs) + column

    # The matrix has a row for each pixel. One that no cell touches is outside the data.
    by_pixel = np.argsort(pixels, kind="stable")
    cells_per_pixel = np.bincount(pixels, minlength=len(xs) * len(ys))
    starts = np.append(0, np.cumsum(cells_per_pixel))
    linear = SparseMap(starts, overlaps.samples[by_pixel], overlaps.shares[by_pixel], sample_count)
    return MaskedMap(linear, np.where(cells_per_pixel, INSIDE, OUTSIDE).astype(np.uint8))


def _overlaps(
    cells: Cells, centres: Array, samples: Array, x_edges: Array, y_edges: Array
) -> _Overlaps:
    """Clip each cell to every pixel that its bounding box touches."""
    half_width, half_height = cells.corners.max(axis=0)
    first_column, end_column = _pixel_ranges(x_edges, centres[:, 0], half_width)
    first_row, end_row = _pixel_ranges(y_edges, centres[:, 1], half_height)
    counts = np.maximum(end_column - first_column, 0) * np.maximum(end_row - first_row, 0)
    total = int(counts.sum())
    require_memory(_BYTES_PER_OVERLAP * total, "the overlaps of these cells and pixels")
    first_entry = np.cumsum(counts) - counts
    spans = np.column_stack([first_entry, first_column, end_column, first_row, end_row])
    pixels = np.empty(total, np.int64)
    shares = np.empty(total)

    def clip_cells(start: int, stop: int) -> None:
        pixel_overlaps(cells, x_edges, y_edges, spans, start, stop, pixels, shares)

    cells_per_call = POINTS_PER_THREAD // _POINTS_PER_OVERLAP * len(centres) // (total + 1) + 1
    run_split(clip_cells, len(centres), 1, cells_per_call)
    has_area = shares > 0
    return _Overlaps(np.repeat(samples, counts)[has_area], pixels[has_area], shares[has_area])


def _pixel_ranges(edges: Array, centres: Array, radius: float) -> tuple[Array, Array]:
    """Return the first pixel within `radius` of each centre on an axis, and one past the last."""
    first = np.maximum(np.searchsorted(edges, centres - radius, "right") - 1, 0)
    end = np.minimum(np.searchsorted(edges, centres + radius), len(edges) - 1)
    return first, end


def _pixel_edges(centres: Array, name: str) -> Array:
    """Return the increasing edges of pixels that meet half way between their centres."""
    steps = np.diff(centres)
    is_in_order = (steps > 0).all() or (steps < 0).all()
    if len(centres) < 2 or not np.isfinite(centres).all() or not is_in_order:
        raise ValueError(
            f"the method 'area' needs two or more {name}, finite and in order; give the pixels' "
            "centres, all rising or all falling"
        )
    rising = np.sort(centres)
    # The two end pixels extend as far outwards as they do inwards.
    first = 1.5 * rising[0] - rising[1] / 2
    last = 1.5 * rising[-1] - rising[-2] / 2
    return np.concatenate([[first], (rising[1:] + rising[:-1]) / 2, [last]])


def _voronoi_corners(basis: Array) -> Array:
    """Return the six corners of the cell about zero, given the lattice's shortest basis.

    A corner c is as far from zero as from two adjacent neighbours v. So c · v = |v|² / 2 for both.
    """
    a, b = basis.T
    if a @ b < 0:  # A fitted right angle may be slightly obtuse.
        a, b = b, -a
    neighbours = np.array([a, b, b - a, -a, -b, a - b])
    pairs = np.stack([neighbours, np.roll(neighbours, -1, axis=0)], axis=1)
    return np.linalg.solve(pairs, (pairs**2).sum(axis=-1, keepdims=True) / 2)[..., 0]


def nodes_under_raster(placement: Placement, axes: Sequence[Array]) -> Array:
    """Return the positions of enough of an endless lattice's nodes to cover a raster."""
    xs, ys = axes
    left, right = _pixel_edges(xs, "xs and ys")[[0, -1]]
    bottom, top = _pixel_edges(ys, "xs and ys")[[0, -1]]
    corners = np.array([[left, left, right, right], [bottom, top, bottom, top]])
    corner_indices = inverse(placement.basis) @ (corners - placement.origin[:, None])
    # There is one more node on every side, since its cell may overlap the raster.
    lowest = np.floor(corner_indices.min(axis=1)) - 1
    counts = np.ceil(corner_indices.max(axis=1)) + 2 - lowest
    require_memory(_BYTES_PER_NODE * counts.prod(), "the nodes under this raster")
    indices = np.indices(counts.astype(int)).reshape(2, -1).T + lowest
    return placement.origin + indices @ placement.basis.T
