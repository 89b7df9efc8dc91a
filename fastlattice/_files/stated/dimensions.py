"""Axes that pair by the names of their dimensions, in whatever order a store holds them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._files.names import axis_pairs, words
from fastlattice._support.checks import Array, as_finite, require_memory

#: The names of each array's axes. An array that does not name every axis is left out.
Dimensions = Mapping[str, list[str]]

# The usual names of axes that count frames, and so are never those of the plane.
_FRAME_AXES = frozenset(["time", "t", "frame", "channel", "band"])
# On a map, longitude runs along x and latitude along y.
_MAP_AXES = {"lon": "x", "longitude": "x", "lat": "y", "latitude": "y"}


def in_order(array: Any, stored: Sequence[str], wanted: Sequence[str]) -> Any:
    """Put an array's axes in the wanted order, with a length of 1 for those that it lacks."""
    if list(stored) == list(wanted):
        return array  # and it is not read
    require_memory(16 * math.prod(array.shape), "this array, in another order")
    order = [stored.index(name) for name in wanted if name in stored]
    lacking = [i for i, name in enumerate(wanted) if name not in stored]
    return np.expand_dims(np.asarray(array[...]).transpose(order), lacking)


def frames_first(axes: Sequence[str], plane: Sequence[str]) -> list[str]:
    return [*(axis for axis in axes if axis not in plane), *plane]


def axes_along(coordinate: str, axes: Sequence[str], dimensions: Dimensions) -> list[str]:
    """Return those of the axes that a coordinate runs along, or that have its name."""
    if coordinate in dimensions:
        return [axis for axis in axes if axis in dimensions[coordinate]]
    return [axis for axis in axes if axis.casefold() == coordinate.casefold()]


def named_like_x_and_y(axes: Sequence[str]) -> list[str]:
    """Return the axes that are named as a table's x and y are, or as a map's, if just two are."""
    plain = [" ".join(_MAP_AXES.get(word, word) for word in words(axis)) for axis in axes]
    pairs = axis_pairs(plain)
    pairs = [pair for pair in pairs if pair.certain] or pairs
    return [axes[pairs[0].x], axes[pairs[0].y]] if len(pairs) == 1 else []


def image_plane(axes: Sequence[str], along_x: Sequence[str], along_y: Sequence[str]) -> list[str]:
    """Return the two axes that span an image, in their stored order."""
    placed = [axis for axis in axes if axis in (*along_x, *along_y)]
    if len(placed) == 2:
        return placed
    unplaced = [axis for axis in axes if axis.casefold() not in _FRAME_AXES]
    return list(unplaced if len(unplaced) == 2 else axes[-2:])


def cell_along(cell: ArrayLike, x_is_first: bool) -> Array:
    """Order a cell's vectors so that the axis of x has the one that is nearer to its direction."""
    vectors = as_finite(cell, "cell", (2, 2))
    first, second = np.arctan2(abs(vectors[:, 1]), abs(vectors[:, 0]))
    if math.isclose(first, second):
        return vectors
    return vectors if (first < second) == x_is_first else vectors[::-1]
