"""Samples from one array, or from a set of named ones."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlattice._files.names import unit_ratio
from fastlattice._files.source import POINT_OPTIONS, Options, Reading
from fastlattice._files.stated.dimensions import (
    axes_along,
    cell_along,
    frames_first,
    image_plane,
    in_order,
    named_like_x_and_y,
)
from fastlattice._measured.samples import Samples, periodic_samples
from fastlattice._support.checks import Array, as_finite, require_memory, warn

# A 2-D array this wide is an image, not a list of points with their values.
_WIDEST_LIST = 998


class Named(NamedTuple):
    """The arrays in a file. Only those that are used are opened."""

    shapes: Mapping[str, tuple[int, ...]]  # of the arrays that hold numbers
    open: Callable[[str], Any]
    dimensions: Mapping[str, list[str]] = {}  # the names of their axes, where the file has them
    units: Mapping[str, str] = {}


def _axis_names(options: Options) -> tuple[str, str]:
    return str("x" if options.x is None else options.x), str(
        "y" if options.y is None else options.y
    )


def _point_axes(arrays: Named, x: str, y: str, axes: list[str]) -> list[str]:
    """Return the axes that the positions run along, or none if the file does not name them."""
    if "points" in arrays.shapes:
        placed = arrays.dimensions.get("points", [])[:-1]
        return placed if set(placed) <= set(axes) else []
    if not {x, y} <= set(arrays.dimensions):
        return []
    placed = arrays.dimensions[x] + arrays.dimensions[y]
    return [axis for axis in axes if axis in placed] if set(placed) <= set(axes) else []


def _points_along(arrays: Named, x: str, y: str, axes: list[str]) -> Array:
    xs, ys = (in_order(arrays.open(name), arrays.dimensions[name], axes) for name in (x, y))
    require_memory(64 * math.prod(np.broadcast_shapes(xs.shape, ys.shape)), "one frame")
    return np.stack(np.broadcast_arrays(xs[...], ys[...]), axis=-1)


def _in_unit_of_x(path: Path, points: Array, x_unit: str, y_unit: str) -> Array:
    ratio = unit_ratio(y_unit, x_unit) if x_unit and y_unit else 1
    # Longitude and latitude are in degrees_east and degrees_north.
    if ratio is None and not (x_unit.startswith("deg") and y_unit.startswith("deg")):
        warn(f"{path} has x in {x_unit} and y in {y_unit}; neither is converted")
    return points if ratio in (None, 1) else points * np.array([1, ratio])


def _opened(path: Path, arrays: Named, names: list[str], order: list[str]) -> list[Any]:
    """Open arrays with their axes in one order, unless none is given."""
    opened = [arrays.open(name) for name in names]
    if not order:
        return opened
    stored = [arrays.dimensions.get(name, []) for name in names]
    if any(set(axes) != set(order) for axes in stored):
        raise ValueError(f"{names} in {path} have different axes; read them one at a time")
    return [in_order(array, axes, order) for array, axes in zip(opened, stored, strict=True)]


def _stacked(opened: list[Any], options: Options) -> Any:
    return np.array([array[...] for array in opened]) if options.several else opened[0]


def from_images(path: Path, arrays: Named, names: list[str], options: Options) -> Reading:
    """Read arrays that a cell or a layout places. Named dimensions say which axes are x and y."""
    axes = arrays.dimensions.get(names[0], [])
    along_x, along_y = (axes_along(name, axes, arrays.dimensions) for name in _axis_names(options))
    unplaced = options.x is None and options.y is None and not (along_x and along_y)
    if unplaced and (named := named_like_x_and_y(axes)):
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


def _from_points(path: Path, arrays: Named, names: list[str], options: Options) -> Reading:
    x, y = _axis_names(options)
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
        points = _positions(arrays, x, y, values.shape)
    points = _in_unit_of_x(path, points, arrays.units.get(x, ""), arrays.units.get(y, ""))
    samples = Samples.from_points(points, values, **options.fit._asdict())
    samples.unit = arrays.units.get(x, "")
    return Reading(samples, x, y)


def _positions(arrays: Named, x: str, y: str, shape: tuple[int, ...]) -> Array:
    stated = [arrays.shapes.get(name, ()) for name in ("points", x, y)]
    require_memory(32 * max(map(math.prod, [*stated, shape[-2:]])), "the positions")
    if "points" in arrays.shapes:
        return np.asarray(arrays.open("points"))
    xs, ys = np.asarray(arrays.open(x)), np.asarray(arrays.open(y))
    if xs.ndim == ys.ndim == 1 and shape[-2:] == (len(ys), len(xs)) and len(set(xs)) == len(xs):
        ys = ys[:, None]  # the coordinates of an image
    return np.stack(np.broadcast_arrays(xs, ys), axis=-1)


def from_named_arrays(path: Path, arrays: Named, options: Options) -> Reading:
    x, y = _axis_names(options)
    spare = [n for n, shape in arrays.shapes.items() if shape and n not in (x, y, "points", "cell")]
    stacks = [name for name in spare if len(arrays.shapes[name]) > 1]
    has_cell = "cell" in arrays.shapes and options.layout is None and options.cell is None
    is_image = has_cell or options.cell is not None or options.layout is not None
    spare = stacks if stacks and (is_image or (len(stacks) == 1 and "frame" in spare)) else spare
    chosen = [str(c) for c in options.values] or (["values"] if "values" in spare else spare)
    if len(chosen) != 1 and not options.several:
        raise ValueError(
            f"choose the values with value= or --value; {path} has {', '.join(arrays.shapes)}"
        )
    if has_cell:
        options = options._replace(cell=arrays.open("cell")[...])
    reading = (from_images if is_image else _from_points)(path, arrays, chosen, options)
    if has_cell:
        reading.samples.unit = arrays.units.get("cell", "")
    reading.value_unit = "" if options.several else arrays.units.get(chosen[0], "")
    reading.samples.name = str(options.value) if options.several else chosen[0]
    return reading


def absent(path: Path, name: str, present: Any) -> ValueError:
    return ValueError(f"{path} has no array or column {name!r}; it has {', '.join(present)}")


def _in_memory(path: Path, arrays: Mapping[str, Array]) -> Named:
    def opened(name: str) -> Array:
        if name not in arrays:
            raise absent(path, name, arrays)
        return arrays[name]

    return Named({n: a.shape for n, a in arrays.items() if a.dtype.kind in "biufc"}, opened)


def _periodic_rows(array: Any, layout: str, cell: Any) -> Samples:
    """The cell is a rectangle, which gives both spacings."""
    sides = np.abs(as_finite(cell, "cell", (2, 2)))
    if layout == "axial" or not (np.count_nonzero(sides) == 2 and np.linalg.det(sides)):
        raise ValueError(
            "with a layout of offset rows, the cell must be a rectangle: WIDTH 0 0 HEIGHT; "
            "an oblique cell needs no layout"
        )
    counts = (1, 1, *array.shape)[:-3:-1]
    along, across = sides.max(axis=0) / np.maximum(counts, 1)
    if layout in ("odd_columns", "even_columns", "doubled_rows"):
        along, across = across, along
    spacing = along * (2 if layout.startswith("doubled") else 1)
    return Samples.from_rows(array, layout, spacing=spacing, row_spacing=across, periodic=True)


def from_array(path: Path, array: Any, options: Options) -> Reading:
    if options.cell is not None and options.layout is not None:
        options.allow({"cell", "layout"}, "rows with a cell")
        samples = _periodic_rows(array, options.layout, options.cell)
        return Reading(samples, "along the columns", "along the rows")
    if options.cell is not None:
        require_memory(8 * math.prod(array.shape[-2:]), f"one frame of {path}")
        options.allow({"cell"}, "an array with a cell")
        return Reading(periodic_samples(options.cell, array), "from the cell", "from the cell")
    if options.layout is not None:
        options.allow({"layout", "spacing", "row_spacing"}, "an array of rows")
        spacing = 1.0 if options.spacing is None else options.spacing
        samples = Samples.from_rows(
            array, options.layout, spacing=spacing, row_spacing=options.row_spacing
        )
        return Reading(samples, "along the columns", "along the rows")
    if array.dtype.names:
        fields = {name: array[name] for name in array.dtype.names}
        return from_named_arrays(path, _in_memory(path, fields), options)
    width = array.shape[1] if array.ndim == 2 else 0
    if width == 3 or (0 < width <= _WIDEST_LIST and options.value is not None):
        require_memory(16 * math.prod(array.shape), str(path))
        columns = {str(i): column for i, column in enumerate(np.asarray(array[...]).T)}
        x, y = (i if given is None else given for i, given in enumerate((options.x, options.y)))
        return from_named_arrays(path, _in_memory(path, columns), options._replace(x=x, y=y))
    raise ValueError(
        f"{path} has shape {array.shape} and does not say where its values lie; give a periodic "
        "cell (--cell AX AY BX BY), a layout of rows (--layout), or columns (--x, --y, --value)"
    )
