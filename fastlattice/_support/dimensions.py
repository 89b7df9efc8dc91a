"""Pairing the axes of xarray's DataArrays by the names of their dimensions.

NumPy pairs axes by position. So x over ("row", "column") and y over ("column", "row") would be
paired wrongly, and without an error if they are square. These functions transpose DataArrays until
position and name agree. Any other array passes through unchanged, and xarray is never imported.
"""

import itertools
import re
from collections.abc import Hashable, Sequence

import numpy as np

from fastlattice._support.arrays import unwrapped
from fastlattice._support.types import Unchecked

# What xarray calls an axis that was given no name.
_PLACEHOLDER = re.compile(r"dim_\d+")


def dimensions_of(data: Unchecked) -> tuple[Hashable, ...]:
    """Return the names of an array's axes, or nothing if it has no names but placeholders."""
    if unwrapped(data) is data:
        return ()
    if all(_PLACEHOLDER.fullmatch(str(name)) for name in data.dims):
        return ()
    return tuple(data.dims)


def joint_dimensions(arrays: Sequence[object]) -> tuple[Hashable, ...]:
    """Return the dimensions of the array that has most, and then those that the others add."""
    longest_first = sorted(map(dimensions_of, arrays), key=len, reverse=True)
    return tuple(dict.fromkeys(itertools.chain(*longest_first)))


def _refuse_shuffled_labels(first: object, second: object) -> None:
    """Raise if two arrays have the same labels along a dimension, but in different orders.

    Entries are paired by position along a dimension, which would then pair different labels.
    """
    # An xarray Variable has dimensions, but no labels.
    first_labels = getattr(first, "indexes", {})
    second_labels = getattr(second, "indexes", {})
    for name in set(first_labels) & set(second_labels):
        labels = first_labels[name]
        others = second_labels[name]
        if not labels.equals(others) and set(labels) == set(others):
            raise ValueError(
                f"the coordinates list the labels of {name!r} in different orders; "
                "align them first, with xarray.align"
            )


def _with_axes(array: Unchecked, names: Sequence[Hashable]) -> Unchecked:
    """Return a DataArray's data with an axis for each name. Those that it lacks have length 1."""
    transposed = array.transpose(*(name for name in names if name in array.dims))
    index = tuple(slice(None) if name in array.dims else np.newaxis for name in names)
    return transposed.data[index]


def paired_by_name(arrays: Sequence[Unchecked], last: Sequence[Hashable] = ()) -> list[Unchecked]:
    """Give the DataArrays among some arrays the same axes, so that they broadcast by name.

    The dimensions `last` come at the end.
    """
    named = [array for array in arrays if dimensions_of(array)]
    if len(named) < 2:
        return list(arrays)
    for first, second in itertools.combinations(named, 2):
        _refuse_shuffled_labels(first, second)
    leading = [name for name in joint_dimensions(named) if name not in last]
    names = [*leading, *last]
    return [_with_axes(array, names) if dimensions_of(array) else array for array in arrays]


def _has_all(values: object, names: Sequence[Hashable]) -> bool:
    """Tell whether some dimensions are named, and the values have every one of them."""
    return bool(names) and set(names) <= set(dimensions_of(values))


def paired_fields(fields: Sequence[Unchecked], grid_axes: int) -> list[Unchecked]:
    """Pair DataArrays of node values by name, if they all have the first one's grid dimensions."""
    grid_dimensions = dimensions_of(fields[0])[-grid_axes:] if len(fields) else ()
    if not all(_has_all(field, grid_dimensions) for field in fields):
        return list(fields)
    return paired_by_name(fields, grid_dimensions)


def with_dimensions_last(values: Unchecked, names: Sequence[Hashable]) -> Unchecked:
    """Move the named dimensions to the end, in that order, if the values have them all."""
    return values.transpose(..., *names) if _has_all(values, names) else values


def with_dimensions_first(values: Unchecked, names: Sequence[Hashable]) -> Unchecked:
    """Move the named dimensions to the front, in that order, if the values have them all."""
    return values.transpose(*names, ...) if _has_all(values, names) else values


def point_dimensions(points: object) -> tuple[Hashable, ...]:
    """Return the dimensions that run over points, given as (..., d) or as a tuple (x, y)."""
    return joint_dimensions(points) if isinstance(points, tuple) else dimensions_of(points)[:-1]
