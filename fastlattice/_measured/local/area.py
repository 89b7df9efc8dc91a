"""Samples shared out among pixels by area, which conserves their total."""

from collections.abc import Sequence

import numpy as np

from fastlattice._extension import POINTS_PER_THREAD
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.placement import Placement
from fastlattice._kernels.measured.outline import INSIDE, OUTSIDE
from fastlattice._kernels.measured.weights import (
    Cells,
    area_shares,
)
from fastlattice._measured.resampling.maps import SparseMap
from fastlattice._support.checks import Array, require_memory
from fastlattice._support.threads import run_split


def pixel_edges(centres: Array, name: str) -> Array:
    """Return the increasing edges of pixels that meet half way between their centres."""
    steps = np.diff(centres)
    if (
        len(centres) < 2
        or not np.isfinite(centres).all()
        or not ((steps > 0).all() or (steps < 0).all())
    ):
        raise ValueError(f"the method 'area' needs two or more {name}, finite and in order")
    own = np.sort(centres)
    return np.concatenate(
        [[1.5 * own[0] - own[1] / 2], (own[1:] + own[:-1]) / 2, [1.5 * own[-1] - own[-2] / 2]]
    )


def _voronoi_corners(basis: Array) -> Array:
    """Return the circumcentres of the six triangles at a node, for a shortest basis."""
    a, b = basis.T
    a, b = (b, -a) if a @ b < 0 else (a, b)  # a fitted right angle may be slightly obtuse
    ring = np.array([a, b, b - a, -a, -b, a - b])
    pairs = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
    return np.linalg.solve(pairs, (pairs**2).sum(axis=-1, keepdims=True) / 2)[..., 0]


def nodes_covering(placement: Placement, axes: Sequence[Array]) -> Array:
    """Return the places of a periodic lattice's nodes around a raster."""
    (x0, x1), (y0, y1) = (pixel_edges(own, "xs and ys")[[0, -1]] for own in axes)
    box = np.array([[x0, x0, x1, x1], [y0, y1, y0, y1]]) - placement.origin[:, None]
    corners = inverse(placement.basis) @ box
    low, high = np.floor(corners.min(axis=1)) - 1, np.ceil(corners.max(axis=1)) + 2
    require_memory(200 * (high - low).prod(), "the nodes under this raster")
    indices = np.indices((high - low).astype(int)).reshape(2, -1).T + low
    return placement.origin + indices @ placement.basis.T


def area_map(
    basis: Array, points: Array, samples: Array, size: int, axes: Sequence[Array]
) -> SparseMap:
    """Spread samples[k] evenly over the cell about points[k]."""
    cells, xs, ys = (
        Cells(np.ascontiguousarray(points), _voronoi_corners(basis)),
        pixel_edges(axes[0], "xs"),
        pixel_edges(axes[1], "ys"),
    )
    ends = []
    for edges, centres, reach in zip((xs, ys), points.T, cells.corners.max(axis=0), strict=True):
        ends.append(np.maximum(np.searchsorted(edges, centres - reach, "right") - 1, 0))
        ends.append(np.minimum(np.searchsorted(edges, centres + reach), len(edges) - 1))
    counts = np.maximum(ends[1] - ends[0], 0) * np.maximum(ends[3] - ends[2], 0)
    require_memory(64 * int(counts.sum()), "the overlaps of these cells and pixels")
    spans = np.column_stack([np.cumsum(counts) - counts, *ends])
    pixel, share = np.empty(counts.sum(), np.int64), np.empty(counts.sum())
    grain = POINTS_PER_THREAD // 8 * len(points) // (len(pixel) + 1) + 1
    run_split(
        lambda *span: area_shares(cells, xs, ys, spans, *span, pixel, share), len(points), 1, grain
    )
    kept = share > 0
    row, column = (
        own if axis[0] < axis[1] else len(axis) - 1 - own
        for own, axis in zip(np.divmod(pixel[kept], len(xs) - 1), axes[::-1], strict=True)
    )
    pixel = row * len(axes[0]) + column
    order, counted = (
        np.argsort(pixel, kind="stable"),
        np.bincount(pixel, minlength=len(axes[0]) * len(axes[1])),
    )
    where = np.where(counted, INSIDE, OUTSIDE).astype(np.uint8)
    return SparseMap(
        np.append(0, np.cumsum(counted)),
        np.repeat(samples, counts)[kept][order],
        share[kept][order],
        where,
        size,
    )
