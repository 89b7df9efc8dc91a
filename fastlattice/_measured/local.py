"""The methods that stay within the samples' range, and the one that conserves their total."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from fastlattice._checks import Array, require_memory
from fastlattice._geometry.lattice import inverse
from fastlattice._interpolation.base import Interpolant
from fastlattice._kernels.local import EMPTY, FENCE, Cells, Lattice, area_shares, local_weights
from fastlattice._kernels.outline import INSIDE, LOST, OUTSIDE, Frame, Region, Targets
from fastlattice._measured.interpolant import POINTS_PER_THREAD, located
from fastlattice._measured.maps import SparseMap, apply_map
from fastlattice._measured.patch import Patch
from fastlattice._measured.placement import Placement
from fastlattice._measured.set_up import Settings, frames_by_holes
from fastlattice._threads import run_split

_CORNERS = {"nearest": 1, "linear": 3}
# The fence is as near to the data as it can be without entering the triangles of a jagged edge.
_FENCE_STEPS = 3


def _gram(basis: Array) -> tuple[float, float, float]:
    unit = basis / np.hypot(*basis).min()
    (uu, uv), (_, vv) = (unit.T @ unit).tolist()
    return uu, uv, vv


def finite_places(targets: Targets) -> Array:
    return np.where(np.isfinite(targets.xs) & np.isfinite(targets.ys), INSIDE, LOST).astype(
        np.uint8
    )


class Neighbourhoods(NamedTuple):
    """A lattice with one pattern of holes. A periodic one has no region."""

    lattice: Lattice
    region: Region | None
    size: int

    @classmethod
    def of_patch(
        cls, patch: Patch, present: Array, max_hole: int, snapped: bool
    ) -> "Neighbourhoods":
        known = patch.known(present)
        region, sample_at, reach = Region.empty(known), np.full(known.shape, EMPTY, np.int32), 2
        if present.any():
            steps, holes = patch.holes(known, max_hole)
            region = patch.region(known | holes)
            reach = 2 * int(steps[holes].max(initial=_FENCE_STEPS)) + 4
            sample_at[(steps == _FENCE_STEPS) & ~holes] = FENCE
        sample_at.ravel()[patch.nodes[present]] = np.flatnonzero(present)
        gram = _gram(patch.basis)
        lattice = Lattice(
            patch.frame, gram, sample_at, (1, 0, 0, 1, 0), patch.places(), snapped, reach
        )
        return cls(lattice, region, len(present))

    @classmethod
    def of_period(
        cls, nodes: Placement, basis: Array, sample_at: Array, shift: int
    ) -> "Neighbourhoods":
        """`basis` is the shortest one for the torus's own `nodes`."""
        a, b, c, d = np.rint(inverse(nodes.basis) @ basis).astype(int).ravel().tolist()
        frame, turn = Frame.of(nodes.origin, inverse(basis)), (a, b, c, d, shift)
        lattice = Lattice(frame, _gram(basis), sample_at, turn, np.empty((0, 2)), True, 2)
        return cls(lattice, None, sample_at.size)

    def map_to(self, targets: Targets, method: str, workers: int) -> SparseMap:
        lattice, count, corners = self.lattice, len(targets.xs), _CORNERS[method]
        where = (
            finite_places(targets)
            if self.region is None
            else located(targets, lattice.frame, self.region, workers)
        )
        index, weight = np.empty((count, corners), np.int32), np.empty((count, corners))
        run_split(
            lambda *span: local_weights(targets, lattice, where, *span, index, weight),
            count,
            workers,
            POINTS_PER_THREAD,
        )
        used = index[:, 0] >= 0
        where[~used & (where == INSIDE)] = LOST
        starts = np.zeros(count + 1, np.int64)
        np.cumsum(used * corners, out=starts[1:])
        if not used.all():
            index, weight = np.compress(used, index, axis=0), np.compress(used, weight, axis=0)
        return SparseMap(starts, index.ravel(), weight.ravel(), where, self.size)


class LocalInterpolant(Interpolant[Array]):
    """The nearest sample, or the plane through the three around a point."""

    _chunk = 2**19

    def __init__(
        self,
        around: Callable[[Array], Neighbourhoods],
        values: Array,
        box: Array,
        settings: Settings,
    ) -> None:
        self.batch_shape, self.dtype, self._workers = (
            values.shape[:-1],
            values.dtype,
            settings.workers,
        )
        self.tol, self._bounding_box = float(np.finfo(self.dtype).eps), box
        self._method, self._fill = settings.method, settings.fill(self.dtype)
        stack = values.reshape(-1, values.shape[-1])
        self._groups = [
            (around(present), frames, stack[frames]) for present, frames in frames_by_holes(stack)
        ]

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        targets = Targets.of(points)
        for around, frames, values in self._groups:
            own = (
                out
                if len(frames) == len(out)
                else np.empty((len(frames), out.shape[1]), self.dtype)
            )
            apply_map(
                around.map_to(targets, self._method, workers),
                values,
                self._fill,
                own,
                workers,
                len(frames),
            )
            if own is not out:
                out[frames] = own

    def _derivative(self, orders: tuple[int, ...]) -> NoReturn:
        raise ValueError(
            f"the method {self._method!r} has steps or creases; derivatives need 'spectral'"
        )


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
