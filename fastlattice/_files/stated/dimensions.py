"""Which axes of a stored array are x and y, where the store names its dimensions.

xarray writes a name for each axis, such as ("time", "lat", "lon"). Axes are then paired by name, in
whatever order they are stored. Their lengths could not tell a square image from its transpose.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._files.names import name_words, position_pairs
from fastlattice._files.records import StoredArray
from fastlattice._support.finite import as_finite
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

#: The names of each array's axes. An array that does not name every axis is left out.
Dimensions: TypeAlias = Mapping[str, list[str]]

# The usual names of axes that count frames, and so are never those of the plane.
_FRAME_AXES = frozenset(["time", "t", "frame", "channel", "band"])
# On a map, longitude runs along x and latitude along y.
_MAP_AXES = {"lon": "x", "longitude": "x", "lat": "y", "latitude": "y"}
# A reordered array is held twice, in doubles: as it is read, and as its contiguous copy.
_BYTES_PER_REORDERED_VALUE = 2 * 8


def with_axes(array: StoredArray, stored: Sequence[str], wanted: Sequence[str]) -> StoredArray:
    """Put an array's axes in the `wanted` order, with a length of 1 for those that it lacks.

    An array whose `stored` order is already that one is not read.
    """
    if list(stored) == list(wanted):
        return array
    size = _BYTES_PER_REORDERED_VALUE * math.prod(array.shape)
    require_memory(size, "this array, in another order")
    order = [stored.index(name) for name in wanted if name in stored]
    lacking = [i for i, name in enumerate(wanted) if name not in stored]
    return np.expand_dims(np.asarray(array[...]).transpose(order), lacking)


def frames_first(axes: Sequence[str], plane: Sequence[str]) -> list[str]:
    """Return the axes with those of the plane last, where the library expects them."""
    batch = [axis for axis in axes if axis not in plane]
    return [*batch, *plane]


def axes_along(coordinate: str, axes: Sequence[str], dimensions: Dimensions) -> list[str]:
    """Return those of the axes that a coordinate's array runs along, or else that have its name."""
    if coordinate in dimensions:
        return [axis for axis in axes if axis in dimensions[coordinate]]
    return [axis for axis in axes if axis.casefold() == coordinate.casefold()]


def named_like_x_and_y(axes: Sequence[str]) -> list[str]:
    """Return the axes of x and y, if just one pair is named as positions or as a map's axes are."""
    pairs = position_pairs([_in_words_of_positions(axis) for axis in axes])
    likeliest = [pair for pair in pairs if pair.certain] or pairs
    if len(likeliest) != 1:
        return []
    pair = likeliest[0]
    return [axes[pair.x], axes[pair.y]]


def _in_words_of_positions(axis: str) -> str:
    """Turn 'grid_lon' into 'grid x'."""
    return " ".join(_MAP_AXES.get(word, word) for word in name_words(axis))


def image_plane(axes: Sequence[str], along_x: Sequence[str], along_y: Sequence[str]) -> list[str]:
    """Return the two axes that span an image, in their stored order.

    They are the two that x and y run along, or else the two that are not named like frames, or else
    the last two.
    """
    along_positions = [axis for axis in axes if axis in (*along_x, *along_y)]
    if len(along_positions) == 2:
        return along_positions
    not_frames = [axis for axis in axes if axis.casefold() not in _FRAME_AXES]
    return not_frames if len(not_frames) == 2 else list(axes[-2:])


def cell_along(cell: ArrayLike, *, x_is_first: bool) -> Array:
    """Order a cell's vectors so that the image's axis of x gets the one nearer to the x direction.

    The vectors are the rows of `cell`, one for each of the image's two axes. `x_is_first` says
    whether x runs along the first of those axes.
    """
    vectors = as_finite(cell, "cell", (2, 2))
    first_angle, second_angle = np.arctan2(abs(vectors[:, 1]), abs(vectors[:, 0]))
    if math.isclose(first_angle, second_angle):
        return vectors
    first_is_nearer = first_angle < second_angle
    return vectors if first_is_nearer == x_is_first else vectors[::-1]
