"""Samples from one array, or from a set of named ones."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlattice._checks import Array
from fastlattice._files.source import POINT_OPTIONS, Options, Reading
from fastlattice._measured.samples import Samples, periodic_samples

# A 2-D array this wide is an image, not a list of points with their values.
_WIDEST_LIST = 998


class Named(NamedTuple):
    """The arrays in a file. Only those that are used are opened."""

    shapes: Mapping[str, tuple[int, ...]]  # of the arrays that hold numbers
    open: Callable[[str], Any]


def _positions(arrays: Named, x: str, y: str, shape: tuple[int, ...]) -> Array:
    if "points" in arrays.shapes:
        return np.asarray(arrays.open("points"))
    xs, ys = np.asarray(arrays.open(x)), np.asarray(arrays.open(y))
    if xs.ndim == ys.ndim == 1 and shape[-2:] == (len(ys), len(xs)) and len(set(xs)) == len(xs):
        ys = ys[:, None]  # the coordinates of an image
    return np.stack(np.broadcast_arrays(xs, ys), axis=-1)


def from_named_arrays(path: Path, arrays: Named, options: Options) -> Reading:
    x, y = (str(axis if c is None else c) for axis, c in (("x", options.x), ("y", options.y)))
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
    opened = [arrays.open(name) for name in chosen]
    values = np.array([array[...] for array in opened]) if options.several else opened[0]
    if is_image:
        cell = arrays.open("cell")[...] if has_cell else options.cell
        reading = from_array(path, values, options._replace(value=None, cell=cell))
    else:
        options.allow(POINT_OPTIONS, "a list of points")
        points = _positions(arrays, x, y, values.shape)
        samples = Samples.from_points(points, values, **options.fit._asdict())
        reading = Reading(samples, *(("points", "points") if "points" in arrays.shapes else (x, y)))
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


def from_array(path: Path, array: Any, options: Options) -> Reading:
    if options.cell is not None:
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
        columns = {str(i): column for i, column in enumerate(np.asarray(array[...]).T)}
        x, y = (i if given is None else given for i, given in enumerate((options.x, options.y)))
        return from_named_arrays(path, _in_memory(path, columns), options._replace(x=x, y=y))
    raise ValueError(
        f"{path} has shape {array.shape} and does not say where its values lie; give a periodic "
        "cell (--cell AX AY BX BY), a layout of rows (--layout), or columns (--x, --y, --value)"
    )
