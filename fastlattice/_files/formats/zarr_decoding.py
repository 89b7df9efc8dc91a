"""The values of a Zarr array, decoded by the Climate and Forecast (CF) conventions of xarray.

An array's attributes may say that its stored numbers are not yet its values:

- `_FillValue` and `missing_value` are stored numbers that stand for holes.
- `_Unsigned` says that the bits of its integers are to be read as unsigned ("true") or as signed
  ("false"), whatever their stored type.
- `scale_factor` and `add_offset` unpack it: value = stored × scale_factor + add_offset.
"""

from __future__ import annotations

import base64
import math
import re
import struct
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from fastlattice._files.records import StoredArray, StoredIndex
from fastlattice._support.arrays import as_floating
from fastlattice._support.types import Array

if TYPE_CHECKING:
    import zarr

#: A fill value as the JSON of an attribute holds it.
StoredFill: TypeAlias = "float | str | list[StoredFill]"

_PACKING_ATTRIBUTES = frozenset(["scale_factor", "add_offset", "_Unsigned"])
# xarray writes a time or a duration as a count of these units.
_TIME_UNIT = re.compile(r"(day|hour|minute|(milli|micro|nano)?second)s?( since .*)?")
# It writes a missing one as the bits of NumPy's NaT.
_NOT_A_TIME = int(np.iinfo(np.int64).min)


def unit_of(array: zarr.Array) -> str:
    return str(array.attrs.get("units", ""))


def decoded(array: zarr.Array) -> StoredArray:
    """Return the array itself, unless its attributes say that it is packed or has holes."""
    fills = _fill_numbers(array)
    is_packed = not _PACKING_ATTRIBUTES.isdisjoint(array.attrs)
    return DecodedArray(array, fills) if fills or is_packed else array


class DecodedArray:
    """A Zarr array that stays on disk, and is decoded part by part as it is indexed."""

    def __init__(self, array: zarr.Array, fills: list[complex]) -> None:
        self._array = array
        self._fills = fills
        self.shape = array.shape
        self.ndim = array.ndim
        self.chunks = array.chunks
        self.attrs = array.attrs
        self.dtype = as_floating(np.empty(0, array.dtype)).dtype

    def __getitem__(self, index: StoredIndex) -> Array:
        stored = np.asarray(self._array[index])
        holes = _holes(stored, self._fills)
        unsigned = str(self.attrs.get("_Unsigned")).lower()
        if unsigned in ("true", "false"):
            stored = _with_sign(stored, unsigned=unsigned == "true")
            holes |= _holes(stored, self._fills)  # a fill value may be given with either sign
        scale = self.attrs.get("scale_factor", 1)
        offset = self.attrs.get("add_offset", 0)
        return np.where(holes, np.nan, as_floating(stored) * scale + offset).astype(self.dtype)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)


def _with_sign(stored: Array, *, unsigned: bool) -> Array:
    """View the bits of integers as unsigned or as signed. Other types are left as they are."""
    code = stored.dtype.str
    return stored.view(code.replace("i", "u") if unsigned else code.replace("u", "i"))


def _fill_numbers(array: zarr.Array) -> list[complex]:
    """Return every stored number that stands for a hole, other than NaN, which is one already."""
    attributes = dict(array.attrs)
    missing = attributes.get("missing_value", [])
    stated = missing if isinstance(missing, list) else [missing]
    fills = [
        _parse_fill(fill) for fill in [*stated, attributes.get("_FillValue")] if fill is not None
    ]
    if "_ARRAY_DIMENSIONS" in attributes and array.metadata.fill_value is not None:
        fills.append(array.metadata.fill_value)  # in Zarr 2, xarray keeps its _FillValue here
    if array.dtype.name == "int64" and _TIME_UNIT.fullmatch(unit_of(array)):
        fills.append(_NOT_A_TIME)
    return [fill for fill in fills if fill == fill]  # only NaN differs from itself


def _parse_fill(stored: StoredFill) -> complex:
    """Return the number that an attribute holds, which may be written as text.

    In Zarr 3, xarray writes a float as the base64 of its 8 bytes, and a complex number as two such.
    """
    if isinstance(stored, list):
        return complex(*map(_parse_fill, stored))
    if not isinstance(stored, str):
        return stored
    if stored.endswith("="):
        return float(struct.unpack("<d", base64.b64decode(stored))[0])
    return int(stored) if stored.lstrip("-").isdecimal() else float(stored)


def _holes(stored: Array, fills: list[complex]) -> Array:
    """Find the fill values: exactly among integers, and among floats in the array's precision."""
    holes = np.zeros(stored.shape, bool)
    for fill in fills:
        if stored.dtype.kind in "fc":
            with np.errstate(over="ignore"):
                holes |= stored == np.array(fill).astype(stored.dtype)
        elif math.isfinite(fill.real) and fill == int(fill.real):
            holes |= stored == int(fill.real)
    return holes
