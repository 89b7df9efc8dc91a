"""Where the values of stored arrays lie: on a periodic cell, in rows, or at listed points.

The options say which, or else arrays named cell, points, x and y do. An array is read from disk
here only if its axes must be reordered, or if several are stacked.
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
from fastlattice._files.source import POINT_OPTIONS, Options
from fastlattice._files.stated.dimensions import (
    axes_along,
    cell_along,
    frames_first,
    image_plane,
    in_order,
    named_like_x_and_y,
)
from fastlattice._support.checks import Array, as_finite, require_memory, warn

# A 2-D array wider than this is an image, not a list of points with their values.
_WIDEST_LIST = 998


class NamedArrays(NamedTuple):
    """The arrays in a file. Only those that are used are opened."""

    shapes: Mapping[str, tuple[int, ...]]  # of the arrays that hold numbers
    open: Callable[[str], StoredArray]
    dimensions: Mapping[str, list[str]] = {}  # the names of their axes, where the file has them
    units: Mapping[str, str] = {}


def absent(path: Path, name: str, present: Iterable[str]) -> ValueError:
    """Return the error for an array that the file does not have."""
    return ValueError(f"{path} has no array or column {name!r}; it has {', '.join(present)}")


def from_array(path: Path, array: StoredArray, options: Options) -> ArrayRecord:
    """Place one array by the options' cell or layout, or else read it as a list of points."""
    if options.cell is not None and options.layout is not None:
        options.allow({"cell", "layout"}, "rows with a cell")
        return _periodic_rows(array, options.layout, options.cell)
    if options.cell is not None:
        require_memory(8 * math.prod(array.shape[-2:]), f"one frame of {path}")
        options.allow({"cell"}, "an array with a cell")
        return PeriodRecord(cell=options.cell, values=array)
    if options.layout is not None:
        options.allow({"layout", "spacing", "row_spacing"}, "an array of rows")
        spacing = 1.0 if options.spacing is None else options.spacing
        return RowsRecord(
            values=array, layout=options.layout, spacing=spacing, row_spacing=options.row_spacing
        )
    if array.dtype.names:
        fields = {name: array[name] for name in array.dtype.names}
        return from_named_arrays(path, _in_memory(path, fields), options)
    width = array.shape[1] if array.ndim == 2 else 0
    if width == 3 or (0 < width <= _WIDEST_LIST and options.value is not None):
        require_memory(16 * math.prod(array.shape), str(path))
        columns = {str(i): column for i, column in enumerate(np.asarray(array[...]).T)}
        x = 0 if options.x is None else options.x
        y = 1 if options.y is None else options.y
        return from_named_arrays(path, _in_memory(path, columns), options._replace(x=x, y=y))
    raise ValueError(
        f"{path} has shape {array.shape} and does not say where its values lie; give a periodic "
        "cell (--cell AX AY BX BY), a layout of rows (--layout), or columns (--x, --y, --value)"
    )


def from_named_arrays(path: Path, arrays: NamedArrays, options: Options) -> ArrayRecord:
    """Choose the values among a file's arrays, and place them by the others or by the options."""
    placed_by_options = options.cell is not None or options.layout is not None
    uses_stored_cell = "cell" in arrays.shapes and not placed_by_options
    is_image = uses_stored_cell or placed_by_options
    names = _value_names(path, arrays, options, is_image)
    if uses_stored_cell:
        options = options._replace(cell=arrays.open("cell")[...])
    if is_image:
        record = from_images(path, arrays, names, options)
    else:
        record = _from_points(path, arrays, names, options)
    if uses_stored_cell:
        record = replace(record, unit=arrays.units.get("cell", ""))
    if options.several:
        return replace(record, name=str(options.value))
    return replace(record, name=names[0], value_unit=arrays.units.get(names[0], ""))


def from_images(path: Path, arrays: NamedArrays, names: list[str], options: Options) -> ArrayRecord:
    """Read arrays that a cell or a layout places. Named dimensions say which axes are x and y."""
    axes = arrays.dimensions.get(names[0], [])
    x, y = _position_names(options)
    along_x = axes_along(x, axes, arrays.dimensions)
    along_y = axes_along(y, axes, arrays.dimensions)
    if options.x is None and options.y is None and not (along_x and along_y):
        named = named_like_x_and_y(axes)
        if named:
            along_x = named[:1]
            along_y = named[1:]
    plane = image_plane(axes, along_x, along_y)
    if along_x and along_y:
        options = options._replace(x=None, y=None)
    if len(along_x) == len(along_y) == 1 and along_x != along_y:
        if options.layout is not None:
            plane = along_y + along_x  # rows follow y
        elif options.cell is not None:
            options = options._replace(cell=cell_along(options.cell, plane[0] in along_x))
    opened = _opened(path, arrays, names, frames_first(axes, plane))
    return from_array(path, _stacked(opened, options), options._replace(value=None))


def _from_points(
    path: Path, arrays: NamedArrays, names: list[str], options: Options
) -> PointsRecord:
    """Read arrays whose positions are in an array named points, or in two for x and y."""
    x, y = _position_names(options)
    axes = arrays.dimensions.get(names[0], [])
    plane = _point_axes(arrays, x, y, axes)
    order = frames_first(axes, plane) if plane else []
    values = _stacked(_opened(path, arrays, names, order), options)
    options.allow(POINT_OPTIONS, "a list of points")
    if "points" in arrays.shapes:
        x = y = "points"
    if plane and x != "points":
        points = _points_along(arrays, x, y, plane)
    else:
        points = _points_by_shape(arrays, x, y, values.shape)
    unit = arrays.units.get(x, "")
    points = _in_unit_of_x(path, points, unit, arrays.units.get(y, ""))
    return PointsRecord(points=points, values=values, x=x, y=y, unit=unit)


def _periodic_rows(array: StoredArray, layout: str, cell: ArrayLike) -> RowsRecord:
    """Take both spacings from the rectangle that the rows fill."""
    sides = np.abs(as_finite(cell, "cell", (2, 2)))
    if layout == "axial" or not (np.count_nonzero(sides) == 2 and np.linalg.det(sides)):
        raise ValueError(
            "with a layout of offset rows, the cell must be a rectangle: WIDTH 0 0 HEIGHT; "
            "an oblique cell needs no layout"
        )
    # An array with too few axes, or with none of some, is refused when it becomes samples.
    rows, columns = np.maximum((1, 1, *array.shape)[-2:], 1)
    width, height = sides.max(axis=0)
    if layout in ("odd_columns", "even_columns", "doubled_rows"):
        spacing = height / rows
        row_spacing = width / columns
    else:
        spacing = width / columns
        row_spacing = height / rows
    if layout.startswith("doubled"):
        spacing *= 2
    return RowsRecord(
        values=array, layout=layout, spacing=spacing, row_spacing=row_spacing, periodic=True
    )


def _position_names(options: Options) -> tuple[str, str]:
    x = "x" if options.x is None else str(options.x)
    y = "y" if options.y is None else str(options.y)
    return x, y


def _value_names(path: Path, arrays: NamedArrays, options: Options, is_image: bool) -> list[str]:
    """Return the arrays that the options choose, or else the only one that could be meant."""
    placing = (*_position_names(options), "points", "cell")
    spare = [name for name, shape in arrays.shapes.items() if shape and name not in placing]
    stacks = [name for name in spare if len(arrays.shapes[name]) > 1]
    if stacks and (is_image or (len(stacks) == 1 and "frame" in spare)):
        spare = stacks
    if "values" in spare:
        spare = ["values"]
    names = [str(choice) for choice in options.values] or spare
    if len(names) != 1 and not options.several:
        raise ValueError(
            f"choose the values with value= or --value; {path} has {', '.join(arrays.shapes)}"
        )
    return names


def _in_memory(path: Path, arrays: Mapping[str, Array]) -> NamedArrays:
    def opened(name: str) -> Array:
        if name not in arrays:
            raise absent(path, name, arrays)
        return arrays[name]

    shapes = {name: array.shape for name, array in arrays.items() if array.dtype.kind in "biufc"}
    return NamedArrays(shapes, opened)


def _opened(
    path: Path, arrays: NamedArrays, names: list[str], order: list[str]
) -> list[StoredArray]:
    """Open arrays with their axes in one order, unless none is given."""
    opened = [arrays.open(name) for name in names]
    if not order:
        return opened
    stored = [arrays.dimensions.get(name, []) for name in names]
    if any(set(axes) != set(order) for axes in stored):
        raise ValueError(f"{names} in {path} have different axes; read them one at a time")
    return [in_order(array, axes, order) for array, axes in zip(opened, stored, strict=True)]


def _stacked(opened: list[StoredArray], options: Options) -> StoredArray:
    return np.array([array[...] for array in opened]) if options.several else opened[0]


def _point_axes(arrays: NamedArrays, x: str, y: str, axes: list[str]) -> list[str]:
    """Return the axes that the positions run along, or none if the file does not name them."""
    if "points" in arrays.shapes:
        placed = arrays.dimensions.get("points", [])[:-1]
        return placed if set(placed) <= set(axes) else []
    if not {x, y} <= set(arrays.dimensions):
        return []
    placed = arrays.dimensions[x] + arrays.dimensions[y]
    return [axis for axis in axes if axis in placed] if set(placed) <= set(axes) else []


def _points_along(arrays: NamedArrays, x: str, y: str, axes: list[str]) -> Array:
    """Pair x and y by the names of their dimensions."""
    xs = in_order(arrays.open(x), arrays.dimensions[x], axes)
    ys = in_order(arrays.open(y), arrays.dimensions[y], axes)
    require_memory(64 * math.prod(np.broadcast_shapes(xs.shape, ys.shape)), "one frame")
    return np.stack(np.broadcast_arrays(xs[...], ys[...]), axis=-1)


def _points_by_shape(arrays: NamedArrays, x: str, y: str, shape: tuple[int, ...]) -> Array:
    """Pair x and y entry by entry, unless they are the axes of values of this shape."""
    stated = [arrays.shapes.get(name, ()) for name in ("points", x, y)]
    require_memory(32 * max(map(math.prod, [*stated, shape[-2:]])), "the positions")
    if "points" in arrays.shapes:
        return np.asarray(arrays.open("points"))
    xs = np.asarray(arrays.open(x))
    ys = np.asarray(arrays.open(y))
    if xs.ndim == ys.ndim == 1 and shape[-2:] == (len(ys), len(xs)) and len(set(xs)) == len(xs):
        ys = ys[:, None]  # the coordinates of an image
    return np.stack(np.broadcast_arrays(xs, ys), axis=-1)


def _in_unit_of_x(path: Path, points: Array, x_unit: str, y_unit: str) -> Array:
    ratio = unit_ratio(y_unit, x_unit) if x_unit and y_unit else 1
    # Longitude and latitude are in degrees_east and degrees_north.
    if ratio is None and not (x_unit.startswith("deg") and y_unit.startswith("deg")):
        warn(f"{path} has x in {x_unit} and y in {y_unit}; neither is converted")
    return points if ratio in (None, 1) else points * np.array([1, ratio])
