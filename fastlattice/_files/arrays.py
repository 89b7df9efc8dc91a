"""Samples from one array, or from a set of named ones."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlattice._files.source import POINT_OPTIONS, Options, Reading
from fastlattice._measured.samples import Samples, periodic_samples
from fastlattice._support.checks import Array, as_finite, require_memory

# A 2-D array this wide is an image, not a list of points with their values.
_WIDEST_LIST = 998


class Named(NamedTuple):
    """The arrays in a file. Only those that are used are opened."""

    shapes: Mapping[str, tuple[int, ...]]  # of the arrays that hold numbers
    open: Callable[[str], Any]
    dimensions: Mapping[str, list[str]] = {}  # the names of their axes, where the file has them


def _along(array: Any, own: list[str], wanted: list[str]) -> Array:
    """Put an array's axes in the wanted order, with a length of 1 for those that it lacks."""
    require_memory(16 * math.prod(array.shape), "this array, in another order")
    ordered = np.asarray(array[...]).transpose([own.index(name) for name in wanted if name in own])
    return np.expand_dims(ordered, [i for i, name in enumerate(wanted) if name not in own])


def _by_dimensions(arrays: Named, x: str, y: str, name: str) -> tuple[Array, Any] | None:
    """Return positions and values, if the file says which axes the coordinates run along."""
    unnamed: list[Any] = [None]
    own, *placed = (arrays.dimensions.get(each) or unnamed for each in (name, x, y))
    named = [axis for axis in own if axis is not None]
    axes = [axis for axis in named if axis in placed[0] + placed[1]]
    if (
        "points" in arrays.shapes
        or len(set(named)) < len(own)
        or {*placed[0], *placed[1]} - {*axes}
    ):
        return None
    values, order = arrays.open(name), [axis for axis in named if axis not in axes] + axes
    require_memory(64 * math.prod(values.shape[named.index(axis)] for axis in axes), "one frame")
    xs, ys = (_along(arrays.open(each), arrays.dimensions[each], axes) for each in (x, y))
    points = np.stack(np.broadcast_arrays(xs, ys), axis=-1)
    return points, values if order == named else _along(values, named, order)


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
    placed = [None if is_image else _by_dimensions(arrays, x, y, name) for name in chosen]
    opened = [
        own[1] if own else arrays.open(name) for own, name in zip(placed, chosen, strict=True)
    ]
    if len({own and (own[0].shape, own[0].tobytes()) for own in placed}) > 1:
        raise ValueError(f"{chosen} in {path} have different axes; read them one at a time")
    values = np.array([array[...] for array in opened]) if options.several else opened[0]
    if is_image:
        cell = arrays.open("cell")[...] if has_cell else options.cell
        reading = from_array(path, values, options._replace(value=None, cell=cell))
    else:
        options.allow(POINT_OPTIONS, "a list of points")
        points = placed[0][0] if placed[0] else _positions(arrays, x, y, values.shape)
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
