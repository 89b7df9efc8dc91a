"""Zarr arrays and groups, decoded by the CF conventions that xarray writes."""

import base64
import struct
from pathlib import Path
from typing import Any

import numpy as np

from fastlattice._checks import Array, as_floating
from fastlattice._extras import optional
from fastlattice._files.arrays import Named, absent, from_array, from_named_arrays
from fastlattice._files.source import Options, Reading, Source

NAME = "Zarr"


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def recognises(source: Source) -> bool:
    return is_store(source.path)


def _fill_number(stored: Any) -> complex:
    """In Zarr 3, xarray writes a float as the base64 of its 8 bytes, and a complex as two."""
    if isinstance(stored, list):
        return complex(*map(_fill_number, stored))
    if isinstance(stored, str) and stored.endswith("="):
        return float(struct.unpack("<d", base64.b64decode(stored))[0])
    return float(stored) if isinstance(stored, str) else stored


class Decoded:
    """A packed array that is unpacked as it is read."""

    def __init__(self, array: Any, fills: list[complex]) -> None:
        self._array, self._fills = array, fills
        self.shape, self.ndim, self.chunks = array.shape, array.ndim, array.chunks
        self.dtype = as_floating(np.empty(0, array.dtype)).dtype

    def __getitem__(self, index: Any) -> Array:
        stored, attributes = np.asarray(self._array[index]), self._array.attrs
        holes = np.isin(stored, np.array(self._fills).astype(stored.dtype))
        if attributes.get("_Unsigned") == "true" and stored.dtype.kind == "i":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        return np.where(holes, np.nan, as_floating(stored) * scale + offset).astype(self.dtype)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)


def _decoded(array: Any) -> Any:
    attributes = dict(array.attrs)
    fills = np.ravel(attributes.get("missing_value", [])).tolist()
    if attributes.get("_FillValue") is not None:
        fills.append(_fill_number(attributes["_FillValue"]))
    if "_ARRAY_DIMENSIONS" in attributes and array.metadata.fill_value is not None:
        fills.append(array.metadata.fill_value)  # in Zarr 2, xarray keeps its _FillValue here
    fills = [fill for fill in fills if fill == fill]
    packed = attributes.keys() & {"scale_factor", "add_offset", "_Unsigned"}
    return Decoded(array, fills) if fills or packed else array


def _open(path: Path) -> Any:
    try:
        return optional("zarr", "dask").open(path, mode="r")
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is a damaged Zarr store ({error})") from None


def open_array(source: Source) -> Any:
    """Return the store's array, or a group's only stack."""
    store = _open(source.path)
    if hasattr(store, "shape"):
        return _decoded(store)
    stacks = {name: array for name, array in store.arrays() if array.ndim >= 2}
    if len(stacks) != 1:
        path = source.path
        raise ValueError(f"{path} holds the arrays {sorted(stacks)}; name one, as {path}/NAME")
    return _decoded(stacks.popitem()[1])


def read(source: Source, options: Options) -> Reading:
    path, store = source.path, _open(source.path)
    if hasattr(store, "shape"):
        reading = from_array(path, _decoded(store), options)
        reading.value_unit = str(store.attrs.get("units", ""))
        return reading
    arrays = dict(sorted(store.arrays()))
    shapes = {name: a.shape for name, a in arrays.items() if a.dtype.kind in "biufc"}
    stacks = [name for name, shape in shapes.items() if len(shape) > 1]
    placed = "points" in shapes or {str(options.x or "x"), str(options.y or "y")} <= set(shapes)
    if len(stacks) == 1 and not placed and not set(map(str, options.values)) & set(shapes):
        return from_array(path, open_array(source), options)

    def opened(name: str) -> Any:
        if name not in arrays:
            raise absent(path, name, shapes)
        return _decoded(arrays[name])

    # A dimension's own coordinate, such as time, is not a value.
    shapes = {n: s for n, s in shapes.items() if _dimensions(arrays[n]) != [n] or n in ("x", "y")}
    name = str(options.values[0]) if options.values else "".join(stacks[:1])
    is_turned = name in arrays and _dimensions(arrays[name])[-2:] == ["x", "y"]
    if is_turned and options.cell is None and options.layout is None:
        raise ValueError(f"{name!r} in {path} has x before y; transpose it to (..., y, x)")
    reading = from_named_arrays(path, Named(shapes, opened), options)
    units = {name: str(array.attrs.get("units", "")) for name, array in arrays.items()}
    reading.value_unit = units.get(reading.samples.name, "")
    reading.samples.unit = units.get(reading.x, "")
    return reading


def _dimensions(array: Any) -> list[str]:
    stated = getattr(array.metadata, "dimension_names", None)
    return list(stated or array.attrs.get("_ARRAY_DIMENSIONS", []))
