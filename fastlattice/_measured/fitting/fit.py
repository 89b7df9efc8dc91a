"""The entry point of the fit: positions become distinct nodes of a lattice.

The package's docstring has the method. This file checks the input, chooses the route, and merges or
refuses the points that share a node.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastlattice._geometry.placement import Placement, canonical_placement
from fastlattice._measured.fitting.compact import fit_compact_patch
from fastlattice._measured.fitting.options import ROUNDING_MISFIT, FitOptions, PointNamer, Stated
from fastlattice._measured.fitting.refusals import refuse_duplicates, refuse_non_finite
from fastlattice._measured.fitting.search import search_for_lattice
from fastlattice._measured.fitting.stated import fit_stated_indices
from fastlattice._measured.frames import mean_of_repeats
from fastlattice._support.scalars import as_positive, check_choice
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# Snapping by more than this many spacings draws a warning. A wave at half the Nyquist radius has
# about 1.8 radians to a spacing, so such a move changes it by about 4% of its amplitude.
_HARMLESS_MISFIT = 0.02


class LatticeFit(NamedTuple):
    """The samples' nodes, and the sample that each of the given points belongs to."""

    placement: Placement
    sample_of_point: Array | None  # None if every point is a sample by itself


def fit_lattice(
    points: Array,
    options: FitOptions,
    name: PointNamer = "point {}".format,
    stated: Stated | None = None,
) -> LatticeFit:
    """Return the lattice that holds the points, shape (N, 2), or say which points it does not.

    `name` turns a point's number into the words for it in an error. `stated` is what a file says
    of the points besides their positions, such as their integer indices.
    """
    stated = stated or Stated()
    _check_input(points, options, name)
    placement = canonical_placement(_first_route_that_fits(points, options, name, stated))
    placement = placement._replace(outside=stated.outside)
    if not options.snap:
        placement = placement._replace(offsets=points - placement.points)
    elif placement.misfit > _HARMLESS_MISFIT:
        warn(
            f"points up to {placement.misfit:.2g} spacings off the lattice were moved onto it; if "
            "their positions are not merely rounded, keep them with snap=False or --no-snap"
        )

    row, column = placement.indices.T
    node_labels = row * (column.max() + 1) + column
    if _are_distinct(node_labels):
        return LatticeFit(placement, None)
    if options.duplicates == "error":
        refuse_duplicates(points, node_labels[None], name)
    return _merge_duplicates(placement, node_labels)


def _check_input(points: Array, options: FitOptions, name: PointNamer) -> None:
    """Refuse bad options, and points that no route could fit."""
    # At half a spacing, a point could belong to two nodes.
    if options.tolerance is not None and as_positive(options.tolerance, "tolerance") >= 0.5:
        raise ValueError(
            f"tolerance is in spacings, and must be below 0.5, not {options.tolerance}; "
            "if it is a length, divide it by the spacing"
        )
    check_choice(options.duplicates, "duplicates", ("error", "mean"))
    if len(points) < 3:
        raise ValueError(f"finding a lattice needs at least 3 points, not {len(points)}")
    refuse_non_finite(points, name)


def _first_route_that_fits(
    points: Array, options: FitOptions, name: PointNamer, stated: Stated
) -> Placement:
    """Try the two quick routes and then the search. Only the search can use `options.basis`."""
    placement = None
    if options.basis is None:
        max_misfit = min(options.tolerance or ROUNDING_MISFIT, ROUNDING_MISFIT)
        placement = fit_compact_patch(points, max_misfit)
        if placement is None and stated.indices is not None:
            placement = fit_stated_indices(points, stated.indices, options.tolerance)
    return placement or search_for_lattice(points, options, name)


def _are_distinct(labels: Array) -> bool:
    """Tell whether some integers, of which none is negative, all differ."""
    largest = labels.max()
    if largest > labels.nbytes:
        return bool(np.diff(np.sort(labels)).all())
    # A table of flags is quicker than sorting, and here it is no larger than the labels.
    is_taken = np.zeros(largest + 1, bool)
    is_taken[labels] = True
    return bool(np.count_nonzero(is_taken) == len(labels))


def _merge_duplicates(placement: Placement, node_labels: Array) -> LatticeFit:
    """Make one sample of the points at each node. Samples keep the order of their first points."""
    _, first_points, node_of_point = np.unique(node_labels, return_index=True, return_inverse=True)
    kept = np.sort(first_points)
    sample_of_point = np.searchsorted(kept, first_points)[node_of_point]
    merged = placement._replace(indices=placement.indices[kept])
    if placement.offsets is not None:
        merged = merged._replace(offsets=mean_of_repeats(placement.offsets.T, sample_of_point).T)
    if placement.outside is not None:
        merged = merged._replace(outside=placement.outside[kept])
    return LatticeFit(merged, sample_of_point)
