"""Zarr arrays and groups, decoded by the CF conventions that xarray writes."""

import base64
import math
import re
import struct
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from fastlattice._files.arrays import (
    NamedArrays,
    absent,
    from_array,
    from_images,
    from_named_arrays,
)
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.output import is_store
from fastlattice._files.records import ArrayRecord, StoredArray
from fastlattice._files.results import StreamedResult, WriteOptions
from fastlattice._files.source import Options, Source
from fastlattice._support.checks import Array, as_floating
from fastlattice._support.extras import optional

# xarray writes a time or a duration as a count of these units.
_TIME_UNIT = re.compile(r"(day|hour|minute|(milli|micro|nano)?second)s?( since .*)?")
# It writes a missing one as the bits of NumPy's NaT.
_NOT_A_TIME = int(np.iinfo(np.int64).min)


def recognises(source: Source) -> bool:
    return is_store(source.path)


def _fill_number(stored: Any) -> complex:
    """In Zarr 3, xarray writes a float as the base64 of its 8 bytes, and a complex as two."""
    if isinstance(stored, list):
        return complex(*map(_fill_number, stored))
    if isinstance(stored, str) and stored.endswith("="):
        return float(struct.unpack("<d", base64.b64decode(stored))[0])
    if isinstance(stored, str):
        return int(stored) if stored.lstrip("-").isdecimal() else float(stored)
    return stored


def _holes(stored: Array, fills: list[Any]) -> Array:
    """Whole numbers are compared exactly, and floats as the array's precision holds them."""
    holes = np.zeros(stored.shape, bool)
    for fill in fills:
        if stored.dtype.kind in "fc":
            with np.errstate(over="ignore"):
                holes |= stored == np.array(fill).astype(stored.dtype)
        elif math.isfinite(fill) and fill == int(fill):
            holes |= stored == int(fill)
    return holes


class Decoded:
    """A packed array that is unpacked as it is read."""

    def __init__(self, array: Any, fills: list[complex]) -> None:
        self._array = array
        self._fills = fills
        self.shape = array.shape
        self.ndim = array.ndim
        self.chunks = array.chunks
        self.attrs = array.attrs
        self.dtype = as_floating(np.empty(0, array.dtype)).dtype

    def __getitem__(self, index: Any) -> Array:
        stored = np.asarray(self._array[index])
        attributes = self._array.attrs
        holes = _holes(stored, self._fills)
        signs = {"true": "iu", "false": "ui"}.get(str(attributes.get("_Unsigned")).lower())
        if signs:
            stored = stored.view(stored.dtype.str.replace(signs[0], signs[1]))
            holes |= _holes(stored, self._fills)
        scale = attributes.get("scale_factor", 1)
        offset = attributes.get("add_offset", 0)
        return np.where(holes, np.nan, as_floating(stored) * scale + offset).astype(self.dtype)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)


def _decoded(array: Any) -> StoredArray:
    """Return the array itself, unless its attributes say that it is packed or has holes."""
    attributes = dict(array.attrs)
    missing = attributes.get("missing_value", [])
    fills = list(map(_fill_number, missing if isinstance(missing, list) else [missing]))
    if attributes.get("_FillValue") is not None:
        fills.append(_fill_number(attributes["_FillValue"]))
    if "_ARRAY_DIMENSIONS" in attributes and array.metadata.fill_value is not None:
        fills.append(array.metadata.fill_value)  # in Zarr 2, xarray keeps its _FillValue here
    if array.dtype.name == "int64" and _TIME_UNIT.fullmatch(_unit(array)):
        fills.append(_NOT_A_TIME)
    fills = [fill for fill in fills if fill is not None and fill == fill]
    packed = attributes.keys() & {"scale_factor", "add_offset", "_Unsigned"}
    return Decoded(array, fills) if fills or packed else array


def _open(path: Path) -> Any:
    try:
        return optional("zarr", "dask").open(path, mode="r")
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is a damaged Zarr store ({error})") from None


def open_array(source: Source) -> StoredArray:
    """Return the store's array, or a group's only stack."""
    store = _open(source.path)
    if hasattr(store, "shape"):
        return _decoded(store)
    stacks = {name: array for name, array in store.arrays() if array.ndim >= 2}
    if len(stacks) != 1:
        path = source.path
        raise ValueError(f"{path} holds the arrays {sorted(stacks)}; name one, as {path}/NAME")
    return _decoded(stacks.popitem()[1])


def _unit(array: Any) -> str:
    return str(array.attrs.get("units", ""))


def _dimensions(array: Any) -> list[str]:
    """Return the names of an array's axes, or nothing unless each has its own."""
    stated = getattr(array.metadata, "dimension_names", None)
    names = list(stated or array.attrs.get("_ARRAY_DIMENSIONS", []))
    return names if len(set(names) - {None}) == array.ndim else []


def _named(path: Path, arrays: dict[str, Any], places: set[str]) -> NamedArrays:
    stated = {name: _dimensions(array) for name, array in arrays.items()}
    dimensions = {name: axes for name, axes in stated.items() if axes}
    numeric = {name: array.shape for name, array in arrays.items() if array.dtype.kind in "biufc"}

    def opened(name: str) -> StoredArray:
        if name not in arrays:
            raise absent(path, name, numeric)
        return _decoded(arrays[name])

    # A dimension's own coordinate, such as time, is not a value.
    shapes = {n: s for n, s in numeric.items() if dimensions.get(n) != [n] or n in places}
    units = {name: _unit(array) for name, array in arrays.items()}
    return NamedArrays(shapes, opened, dimensions, units)


def _from_only_stack(path: Path, arrays: NamedArrays, name: str, options: Options) -> ArrayRecord:
    if options.cell is None and options.layout is None:
        record = from_array(path, arrays.open(name), options)
    elif options.value is None:
        record = from_images(path, arrays, [name], options)
    else:
        raise absent(path, str(options.value), arrays.shapes)
    return replace(record, value_unit=arrays.units[name])


def read(source: Source, options: Options) -> ArrayRecord:
    path = source.path
    store = _open(path)
    places = {str(options.x or "x"), str(options.y or "y")}
    if hasattr(store, "shape"):
        return _from_only_stack(path, _named(path, {"value": store}, places), "value", options)
    stored = dict(sorted(store.arrays()))
    arrays = _named(path, stored, places | {"x", "y"})
    stacks = [name for name, shape in arrays.shapes.items() if len(shape) > 1]
    placed = "points" in arrays.shapes or places <= set(arrays.shapes)
    if len(stacks) == 1 and not placed and not set(map(str, options.values)) & set(stored):
        return _from_only_stack(path, arrays, stacks[0], options)
    return from_named_arrays(path, arrays, options)


def _write_blocks(result: StreamedResult, create_array: Callable[..., Any]) -> None:
    """Write each block as one chunk. The first block gives the array its type and its chunks."""
    array = None
    for frames, rows, values in result.blocks:
        if array is None:
            chunks = (1,) * (len(result.shape) - values.ndim) + values.shape
            array = create_array(shape=result.shape, dtype=values.dtype, chunks=chunks)
        array[(*frames, rows)] = values


def _write_bare_array(zarr: ModuleType, store: Path, result: StreamedResult) -> None:
    """Write one array. A raster's axes go in its attributes."""
    coordinates = result.coordinates
    attributes = {}
    if coordinates.axes is not None:
        for name, axis in zip(coordinates.names, coordinates.axes, strict=True):
            attributes[name] = axis.tolist()
    _write_blocks(result, partial(zarr.create_array, store=store, attributes=attributes))


def _dimension_names(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}_{axis}" for axis in range(count)]


def _for_xarray(dimensions: list[str], **attributes: str) -> dict[str, object]:
    """Return the keywords of `create_array` that label a variable. Empty texts are left out."""
    stated = {key: text for key, text in attributes.items() if text}
    return {
        "attributes": {"_ARRAY_DIMENSIONS": dimensions, **stated},
        # Without a fill value, which xarray would mask, a chunk that is left out has no meaning.
        "fill_value": None,
        "config": {"write_empty_chunks": True},
    }


def _write_dataset(zarr: ModuleType, store: Path, result: StreamedResult) -> None:
    """Write a group that xarray opens, with a variable for the values and for each coordinate."""
    quantity = result.quantity
    coordinates = result.coordinates
    # Format 2 with consolidated metadata is what every version of xarray opens without a warning.
    group = zarr.create_group(store, zarr_format=2)
    attributes = {"long_name": quantity.name, "units": quantity.unit}

    if coordinates.axes is not None:
        frame_dimensions = coordinates.names[::-1]
        for name, axis in zip(coordinates.names, coordinates.axes, strict=True):
            group.create_array(name, data=axis, **_for_xarray([name], units=quantity.length_unit))
    else:
        frame_dimensions = _dimension_names("point", len(coordinates.shape))
        attributes["coordinates"] = " ".join(coordinates.names)
        positions = coordinates.positions(slice(None))
        for index, name in enumerate(coordinates.names):
            labels = _for_xarray(frame_dimensions, units=quantity.length_unit)
            group.create_array(name, data=positions[..., index], **labels)

    dimensions = _dimension_names("frame", len(result.batch_shape)) + frame_dimensions
    taken = [*coordinates.names, *dimensions]
    name = quantity.name if quantity.name.isidentifier() and quantity.name not in taken else "value"
    labels = _for_xarray(dimensions, **attributes)
    _write_blocks(result, partial(group.create_array, name=name, **labels))
    zarr.consolidate_metadata(store)


def write_result(path: Path, result: StreamedResult, options: WriteOptions) -> None:
    zarr = optional("zarr", "dask")
    write = _write_dataset if options.xarray else _write_bare_array
    write(zarr, path, result)


FORMAT = Format(
    name="Zarr",
    suffixes=(".zarr",),
    recognises=recognises,
    read=read,
    open_array=open_array,
    write_result=write_result,
    suffix_claim=SuffixClaim.NONE,
)
