"""The errors that are raised when a lattice cannot be fitted to some points, of shape (N, 2).

Each message names the points at fault. `name(i)` describes point i, as by its line in a file.
"""

from __future__ import annotations

import math

import numpy as np

from fastlattice._measured.fitting.options import PointNamer
from fastlattice._support.types import Array

# A message names this many points, and counts the others.
_MOST_LISTED = 5
# If more than this fraction of the points are strays, the fault is more likely the lattice's.
_MOST_STRAY_SHARE = 1 / 4
# One or two points are outliers if they are this many times further out than all the others.
_OUTLIER_FACTOR = 10
# Among no more points than this, such a distance may be chance.
_TOO_FEW_FOR_OUTLIERS = 20
# No index may exceed this, so that a pair of them fits in one 64-bit label.
_LARGEST_INDEX = 2**30


def _listing(items: list[str], total: int) -> str:
    """Join the descriptions of the first few of `total` points."""
    if total > len(items):
        items = [*items, f"and {total - len(items):,} more"]
    return "; ".join(items)


def refuse_non_finite(points: Array, name: PointNamer) -> None:
    """Refuse points that have an infinite or NaN coordinate."""
    if np.isfinite(points).all():
        return
    at_fault = np.flatnonzero(~np.isfinite(points).all(axis=1))
    listing = _listing([name(i) for i in at_fault[:_MOST_LISTED]], len(at_fault))
    raise ValueError(f"positions must be finite, and these are not: {listing}; remove them")


def refuse_outliers(points: Array, centre: Array, distances: Array, name: PointNamer) -> None:
    """Refuse one or two points so far from the centre that they would bend the fit to them.

    `distances` has each point's distance from `centre`, in any norm.
    """
    if len(points) <= _TOO_FEW_FOR_OUTLIERS:
        return
    third_largest = np.partition(distances, -3)[-3]
    outliers = np.flatnonzero(distances > _OUTLIER_FACTOR * third_largest).tolist()
    if outliers:
        items = [f"{name(i)} is {math.dist(points[i], centre):.3g} away" for i in outliers]
        raise ValueError(f"stray points lie far outside the rest: {'; '.join(items)}; remove them")


def refuse_duplicates(points: Array, labels: Array, name: PointNamer) -> None:
    """Refuse any two points whose columns of `labels` are equal.

    A point's column identifies its place, by the number of its node or by its coordinates.
    """
    order = np.lexsort(labels)
    repeats = np.flatnonzero((np.diff(labels[:, order]) == 0).all(axis=0))
    if not len(repeats):
        return
    listed = repeats[:_MOST_LISTED]
    pairs = [
        f"{name(i)} and {name(j)}, {math.dist(points[i], points[j]):.3g} apart"
        for i, j in zip(order[listed], order[listed + 1], strict=True)
    ]
    raise ValueError(
        f"duplicate points share a lattice node: {_listing(pairs, len(repeats))}; "
        "remove them, or average them with duplicates='mean' or --duplicates mean"
    )


def refuse_strays(points: Array, strays: Array, misfits: Array, name: PointNamer) -> None:
    """Refuse the points whose numbers are in `strays`, naming those with the largest misfits."""
    if not len(strays):
        return
    worst = strays[np.argsort(-misfits[strays])[:_MOST_LISTED]]
    items = [
        f"{name(i)} at ({points[i, 0]:.10g}, {points[i, 1]:.10g}) is {misfits[i]:.2g} spacings off"
        for i in worst
    ]
    listing = _listing(items, len(strays))
    if len(strays) > _MOST_STRAY_SHARE * len(points):
        raise ValueError(
            f"the points lie on no lattice: even in the best fit, {listing}; "
            "check the position columns, give the basis, or use a scattered-data method"
        )
    raise ValueError(
        f"stray points lie off the lattice of the rest: {listing}; "
        "remove them, or raise the tolerance to move them onto their nodes"
    )


def refuse_huge_indices(indices: Array, name: PointNamer) -> None:
    """Refuse a point whose indices, a column of (2, N), are too large to label its node with."""
    sizes = np.abs(indices)
    if sizes.max() > _LARGEST_INDEX:
        furthest = int(sizes.max(axis=0).argmax())
        raise ValueError(f"{name(furthest)} is {sizes.max():.1e} spacings from the rest; remove it")
