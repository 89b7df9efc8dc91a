"""Where the values of stored arrays lie. This serves .npy, .npz and Zarr.

A bare array has no positions, so something else must place it:

- A cell makes it an *image* of one period. The cell is an option, or an array named cell.
- The option `layout` makes it an image too, whose rows are those of a hexagonal lattice.
- Arrays named x and y, or one named points, give a position for every value.
- Failing those, the columns of a narrow 2-D array are x, y and values.

Here a *stack* is any array with two or more axes, so it may hold just one frame.

Values may be larger than memory. They are read from disk here only if their axes must be reordered,
or if several arrays are stacked.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._files.names import unit_ratio
from fastlattice._files.records import (
    ArrayRecord,
    PeriodRecord,
    PointsRecord,
    RowsRecord,
    StoredArray,
)
from fastlattice._files.source import POINT_OPTIONS, ReadOptions
from fastlattice._files.stated.dimensions import (
    Dimensions,
    axes_along,
    cell_along,
    frames_first,
    image_plane,
    named_like_x_and_y,
    with_axes,
)
from fastlattice._support.finite import as_finite
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

#: NumPy's letters for the kinds of type that hold numbers, from booleans to complex.
NUMERIC_KINDS = "biufc"

# A 2-D array wider than this is taken for an image, and is not read into memory as columns.
_MAX_LIST_WIDTH = 998
# In these layouts the straight lines of nodes are the array's columns, and not its rows.
_UPRIGHT_LAYOUTS = ("odd_columns", "even_columns", "doubled_rows")
# Memory is checked with these rough sizes, which allow for working copies.
_BYTES_PER_VALUE = 8
_BYTES_PER_LISTED_NUMBER = 16
_BYTES_PER_POINT = 32
_BYTES_PER_BROADCAST_POINT = 64


class NamedArrays(NamedTuple):
    """The arrays in a file. Only those that are used are opened."""

    shapes: Mapping[str, tuple[int, ...]]  # of the arrays that hold numbers
    open: Callable[[str], StoredArray]
    dimensions: Mapping[str, list[str]] = {}  # the names of their axes, where the file has them
    units: Mapping[str, str] = {}


def no_such_array(path: Path, name: str, present: Iterable[str]) -> ValueError:
    """Return the error for an array that the file does not have."""
    return ValueError(f"{path} has no array or column {name!r}; it has {', '.join(present)}")


# One array


def from_array(path: Path, array: StoredArray, options: ReadOptions) -> ArrayRecord:
    """Place one array by the options' cell or layout, or else read it as a list of points."""
    if options.cell is not None and options.layout is not None:
        options.refuse_all_but({"cell", "layout"}, "rows with a cell")
        return _periodic_rows(array, options.layout, options.cell)
    if options.cell is not None:
        require_memory(_BYTES_PER_VALUE * math.prod(array.shape[-2:]), f"one frame of {path}")
        options.refuse_all_but({"cell"}, "an array with a cell")
        return PeriodRecord(cell=options.cell, values=array)
    if options.layout is not None:
        options.refuse_all_but({"layout", "spacing", "row_spacing"}, "an array of rows")
        spacing = 1.0 if options.spacing is None else options.spacing
        return RowsRecord(
            values=array, layout=options.layout, spacing=spacing, row_spacing=options.row_spacing
        )
    if array.dtype.names:
        fields = {name: array[name] for name in array.dtype.names}
        return from_named_arrays(path, _in_memory(path, fields), options)
    return _from_columns(path, array, options)


def _from_columns(path: Path, array: StoredArray, options: ReadOptions) -> ArrayRecord:
    """Read a 2-D array as a table, if it has three columns or if the caller chose one of them."""
    width = array.shape[1] if array.ndim == 2 else 0
    is_table = width == 3 or (0 < width <= _MAX_LIST_WIDTH and options.value is not None)
    if not is_table:
        raise ValueError(
            f"{path} has shape {array.shape} and does not say where its values lie; give a "
            "periodic cell (--cell AX AY BX BY), a layout of rows (--layout), or columns "
            "(--x, --y, --value)"
        )
    require_memory(_BYTES_PER_LISTED_NUMBER * math.prod(array.shape), str(path))
    columns = {str(i): column for i, column in enumerate(np.asarray(array[...]).T)}
    x = 0 if options.x is None else options.x
    y = 1 if options.y is None else options.y
    return from_named_arrays(path, _in_memory(path, columns), options._replace(x=x, y=y))


def _periodic_rows(array: StoredArray, layout: str, cell: ArrayLike) -> RowsRecord:
    """Take both spacings from the rectangle that the rows fill."""
    sides = np.abs(as_finite(cell, "cell", (2, 2)))
    is_rectangle = np.count_nonzero(sides) == 2 and np.linalg.det(sides) != 0
    if layout == "axial" or not is_rectangle:
        raise ValueError(
            "with a layout of offset rows, the cell must be a rectangle: WIDTH 0 0 HEIGHT; "
            "an oblique cell needs no layout"
        )
    # An array with too few axes, or an empty one, is refused later, when it becomes samples.
    row_count, column_count = np.maximum((1, 1, *array.shape)[-2:], 1)
    width, height = sides.max(axis=0)
    if layout in _UPRIGHT_LAYOUTS:
        spacing = height / row_count
        row_spacing = width / column_count
    else:
        spacing = width / column_count
        row_spacing = height / row_count
    if layout.startswith("doubled"):  # only every other entry is a node
        spacing *= 2
    return RowsRecord(
        values=array, layout=layout, spacing=spacing, row_spacing=row_spacing, periodic=True
    )


def _in_memory(path: Path, arrays: Mapping[str, Array]) -> NamedArrays:
    """Present the fields or the columns of one array as if they were a file's arrays."""

    def open_array(name: str) -> Array:
        if name not in arrays:
            raise no_such_array(path, name, arrays)
        return arrays[name]

    shapes = {
        name: array.shape for name, array in arrays.items() if array.dtype.kind in NUMERIC_KINDS
    }
    return NamedArrays(shapes, open_array)


# Several arrays, by name


def from_named_arrays(path: Path, arrays: NamedArrays, options: ReadOptions) -> ArrayRecord:
    """Choose the values among a file's arrays, and place them by the others or by the options."""
    placed_by_options = options.cell is not None or options.layout is not None
    uses_stored_cell = "cell" in arrays.shapes and not placed_by_options
    is_image = uses_stored_cell or placed_by_options
    names = _value_names(path, arrays, options, is_image=is_image)
    if uses_stored_cell:
        options = options._replace(cell=arrays.open("cell")[...])
        record = from_images(path, arrays, names, options)
        record = replace(record, unit=arrays.units.get("cell", ""))
    elif placed_by_options:
        record = from_images(path, arrays, names, options)
    else:
        record = _from_points(path, arrays, names, options)
    if options.has_value_list:
        return replace(record, name=str(options.value))
    return replace(record, name=names[0], value_unit=arrays.units.get(names[0], ""))


def _position_names(options: ReadOptions) -> tuple[str, str]:
    x = "x" if options.x is None else str(options.x)
    y = "y" if options.y is None else str(options.y)
    return x, y


def _value_names(
    path: Path, arrays: NamedArrays, options: ReadOptions, *, is_image: bool
) -> list[str]:
    """Return the arrays that the options choose, or else the only one that could be meant.

    Scalars, positions and the cell are never values. Nor is a 1-D array where an image is needed,
    or where the file has just one stack and an array named "frame", which labels the stack's
    frames. An array named "values" is preferred to the other candidates.
    """
    placing = (*_position_names(options), "points", "cell")
    candidates = [name for name, shape in arrays.shapes.items() if shape and name not in placing]
    stacks = [name for name in candidates if len(arrays.shapes[name]) > 1]
    has_labelled_stack = len(stacks) == 1 and "frame" in candidates
    if stacks and (is_image or has_labelled_stack):
        candidates = stacks
    if "values" in candidates:
        candidates = ["values"]
    names = [str(choice) for choice in options.value_choices] or candidates
    if len(names) != 1 and not options.has_value_list:
        raise ValueError(
            f"choose the values with value= or --value; {path} has {', '.join(arrays.shapes)}"
        )
    return names


def _open_values(
    path: Path, arrays: NamedArrays, names: list[str], order: list[str], options: ReadOptions
) -> StoredArray:
    """Open the chosen array, or stack several, with the axes in `order` unless that is empty."""
    opened = [arrays.open(name) for name in names]
    if order:
        stored_orders = [arrays.dimensions.get(name, []) for name in names]
        if any(set(axes) != set(order) for axes in stored_orders):
            raise ValueError(f"{names} in {path} have different axes; read them one at a time")
        opened = [
            with_axes(array, axes, order) for array, axes in zip(opened, stored_orders, strict=True)
        ]
    return np.array([array[...] for array in opened]) if options.has_value_list else opened[0]


# Images


def from_images(
    path: Path, arrays: NamedArrays, names: list[str], options: ReadOptions
) -> ArrayRecord:
    """Read arrays that a cell or a layout places. Named dimensions say which axes are x and y."""
    axes = arrays.dimensions.get(names[0], [])
    along_x, along_y = _axes_of_x_and_y(axes, arrays.dimensions, options)
    plane = image_plane(axes, along_x, along_y)
    if along_x and along_y:
        options = options._replace(x=None, y=None)  # they are used up, and would now be refused
    if len(along_x) == len(along_y) == 1 and along_x != along_y:
        if options.layout is not None:
            plane = along_y + along_x  # the rows follow one another along y
        elif options.cell is not None:
            cell = cell_along(options.cell, x_is_first=plane[0] in along_x)
            options = options._replace(cell=cell)
    values = _open_values(path, arrays, names, frames_first(axes, plane), options)
    return from_array(path, values, options._replace(value=None))


def _axes_of_x_and_y(
    axes: list[str], dimensions: Dimensions, options: ReadOptions
) -> tuple[list[str], list[str]]:
    """Return the axes that x runs along, and those of y. Either list may be empty."""
    x, y = _position_names(options)
    along_x = axes_along(x, axes, dimensions)
    along_y = axes_along(y, axes, dimensions)
    if options.x is None and options.y is None and not (along_x and along_y):
        pair = named_like_x_and_y(axes)
        if pair:
            return [pair[0]], [pair[1]]
    return along_x, along_y


# Lists of points


def _from_points(
    path: Path, arrays: NamedArrays, names: list[str], options: ReadOptions
) -> PointsRecord:
    """Read arrays whose positions are in an array named points, or in two for x and y."""
    x, y = _position_names(options)
    if "points" in arrays.shapes and options.x is None and options.y is None:
        x = y = "points"
    axes = arrays.dimensions.get(names[0], [])
    point_axes = _point_axes(arrays, x, y, axes)
    order = frames_first(axes, point_axes) if point_axes else []
    values = _open_values(path, arrays, names, order, options)
    options.refuse_all_but(POINT_OPTIONS, "a list of points")
    if point_axes and x != "points":
        points = _points_by_dimensions(arrays, x, y, point_axes)
    else:
        points = _points_by_shape(arrays, x, y, values.shape)
    unit = arrays.units.get(x, "")
    points = _in_unit_of_x(path, points, unit, arrays.units.get(y, ""))
    return PointsRecord(points=points, values=values, x=x, y=y, unit=unit)


def _point_axes(arrays: NamedArrays, x: str, y: str, axes: list[str]) -> list[str]:
    """Return those of the values' axes that the positions run along.

    The list is empty if the positions' axes have no names, or are not all among the values' axes.
    """
    if x == "points":
        position_axes = arrays.dimensions.get("points", [])[:-1]  # the last holds x and y
        return position_axes if set(position_axes) <= set(axes) else []
    if x not in arrays.dimensions or y not in arrays.dimensions:
        return []
    position_axes = arrays.dimensions[x] + arrays.dimensions[y]
    if not set(position_axes) <= set(axes):
        return []
    return [axis for axis in axes if axis in position_axes]


def _points_by_dimensions(arrays: NamedArrays, x: str, y: str, axes: list[str]) -> Array:
    """Pair x and y by the names of their dimensions."""
    xs = with_axes(arrays.open(x), arrays.dimensions[x], axes)
    ys = with_axes(arrays.open(y), arrays.dimensions[y], axes)
    point_count = math.prod(np.broadcast_shapes(xs.shape, ys.shape))
    require_memory(_BYTES_PER_BROADCAST_POINT * point_count, "one frame")
    return np.stack(np.broadcast_arrays(xs[...], ys[...]), axis=-1)


def _points_by_shape(arrays: NamedArrays, x: str, y: str, value_shape: tuple[int, ...]) -> Array:
    """Pair x and y entry by entry, unless they label the columns and the rows of the values.

    They do if the values' shape ends in (len(y), len(x)) and no x is repeated. In a list of points
    on a lattice, which could have that shape by chance, some x usually is.
    """
    shapes = [arrays.shapes.get(name, ()) for name in (x, y)]
    point_count = max(map(math.prod, [*shapes, value_shape[-2:]]))
    require_memory(_BYTES_PER_POINT * point_count, "the positions")
    if x == "points":
        return np.asarray(arrays.open("points"))
    xs = np.asarray(arrays.open(x))
    ys = np.asarray(arrays.open(y))
    match_the_shape = xs.ndim == ys.ndim == 1 and value_shape[-2:] == (len(ys), len(xs))
    if match_the_shape and len(set(xs)) == len(xs):
        ys = ys[:, None]
    return np.stack(np.broadcast_arrays(xs, ys), axis=-1)


def _in_unit_of_x(path: Path, points: Array, x_unit: str, y_unit: str) -> Array:
    """Convert y to the unit of x, or warn if the two differ and cannot be converted."""
    if not (x_unit and y_unit):
        return points
    ratio = unit_ratio(y_unit, x_unit)
    if ratio is None:
        # Longitude and latitude are in degrees_east and degrees_north.
        if not (x_unit.startswith("deg") and y_unit.startswith("deg")):
            warn(f"{path} has x in {x_unit} and y in {y_unit}; neither is converted")
        return points
    return points if ratio == 1 else points * np.array([1, ratio])
