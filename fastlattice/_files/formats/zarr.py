"""Zarr arrays and groups, which are read and written through the zarr package.

A store is a folder. It holds one array, or a group of them in subfolders. Each array is a file of
JSON with its shape and attributes, and a file for each chunk, so it can be read in parts. xarray
adds a name for each axis, and stores each coordinate, such as x or time, as an array of the group.

`arrays.py` chooses and places the values, and `zarr_decoding.py` unpacks them. Here a *stack* is
any array with two or more axes, so it may hold just one frame.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from fastlattice._files.arrays import (
    NUMERIC_KINDS,
    NamedArrays,
    from_array,
    from_images,
    from_named_arrays,
    no_such_array,
)
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.formats.zarr_decoding import decoded, unit_of
from fastlattice._files.output import is_zarr_store
from fastlattice._files.records import ArrayRecord, StoredArray
from fastlattice._files.results import StreamedResult, WriteOptions
from fastlattice._files.source import ReadOptions, Source
from fastlattice._support.extras import optional

if TYPE_CHECKING:
    import zarr


def recognises(source: Source) -> bool:
    return is_zarr_store(source.path)


# Reading


def read(source: Source, options: ReadOptions) -> ArrayRecord:
    """Read a bare array, or choose among the arrays of a group.

    A group that has one stack and no positions is treated as that stack alone, unless the caller
    has chosen one of its arrays by name.
    """
    path = source.path
    store = _open_store(path)
    position_names = {str(options.x or "x"), str(options.y or "y")}
    if _is_array(store):
        arrays = _named_arrays(path, {"value": store}, position_names)
        return _from_only_stack(path, arrays, "value", options)

    members = dict(sorted(store.arrays()))
    arrays = _named_arrays(path, members, position_names | {"x", "y"})
    stacks = [name for name, shape in arrays.shapes.items() if len(shape) > 1]
    has_positions = "points" in arrays.shapes or position_names <= set(arrays.shapes)
    names_a_member = any(str(choice) in members for choice in options.value_choices)
    if len(stacks) == 1 and not has_positions and not names_a_member:
        return _from_only_stack(path, arrays, stacks[0], options)
    return from_named_arrays(path, arrays, options)


def open_array(source: Source) -> StoredArray:
    """Return the store's array, or a group's only stack."""
    path = source.path
    store = _open_store(path)
    if _is_array(store):
        return decoded(store)
    stacks = {name: array for name, array in store.arrays() if array.ndim >= 2}
    if len(stacks) != 1:
        raise ValueError(f"{path} holds the arrays {sorted(stacks)}; name one, as {path}/NAME")
    (stack,) = stacks.values()
    return decoded(stack)


def _open_store(path: Path) -> zarr.Array | zarr.Group:
    try:
        return optional("zarr", "dask").open(path, mode="r")
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is a damaged Zarr store ({error})") from None


def _is_array(store: zarr.Array | zarr.Group) -> bool:
    return hasattr(store, "shape")


def _axis_names(array: zarr.Array) -> list[str]:
    """Return the names of an array's axes, or nothing unless each has its own.

    Zarr 3 has them in its metadata. In Zarr 2, xarray puts them in an attribute.
    """
    in_metadata = getattr(array.metadata, "dimension_names", None)
    names = list(in_metadata or array.attrs.get("_ARRAY_DIMENSIONS", []))
    return names if len(set(names) - {None}) == array.ndim else []


def _named_arrays(
    path: Path, members: dict[str, zarr.Array], position_names: set[str]
) -> NamedArrays:
    """Describe a store's arrays. A coordinate such as time is no value, and is left unlisted."""
    numeric = [name for name, array in members.items() if array.dtype.kind in NUMERIC_KINDS]
    dimensions = {}
    shapes = {}
    for name, array in members.items():
        axes = _axis_names(array)
        if axes:
            dimensions[name] = axes
        is_other_coordinate = axes == [name] and name not in position_names
        if array.dtype.kind in NUMERIC_KINDS and not is_other_coordinate:
            shapes[name] = array.shape

    def open_member(name: str) -> StoredArray:
        if name not in members:
            raise no_such_array(path, name, numeric)
        return decoded(members[name])

    units = {name: unit_of(array) for name, array in members.items()}
    return NamedArrays(shapes, open_member, dimensions, units)


def _from_only_stack(
    path: Path, arrays: NamedArrays, name: str, options: ReadOptions
) -> ArrayRecord:
    """Read the one array that could be meant. `value` can only be one of its columns."""
    if options.cell is None and options.layout is None:
        record = from_array(path, arrays.open(name), options)
    elif options.value is None:
        record = from_images(path, arrays, [name], options)
    else:
        raise no_such_array(path, str(options.value), arrays.shapes)
    return replace(record, value_unit=arrays.units[name])


# Writing


def write_result(path: Path, result: StreamedResult, options: WriteOptions) -> None:
    if options.xarray:
        _write_dataset(path, result)
    else:
        _write_bare_array(path, result)


def _write_blocks(result: StreamedResult, create_array: Callable[..., zarr.Array]) -> None:
    """Write each block as one chunk. The first block gives the array its type and its chunks."""
    array = None
    for frames, rows, values in result.blocks:
        if array is None:
            chunks = (1,) * (len(result.shape) - values.ndim) + values.shape
            array = create_array(shape=result.shape, dtype=values.dtype, chunks=chunks)
        array[(*frames, rows)] = values


def _write_bare_array(store: Path, result: StreamedResult) -> None:
    """Write one array. A raster's axes go in its attributes."""
    coordinates = result.coordinates
    attributes = {}
    if coordinates.axes is not None:
        for name, axis in zip(coordinates.names, coordinates.axes, strict=True):
            attributes[name] = axis.tolist()
    create_array = optional("zarr", "dask").create_array
    _write_blocks(result, partial(create_array, store=store, attributes=attributes))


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


def _write_dataset(store: Path, result: StreamedResult) -> None:
    """Write a group that xarray opens, with a variable for the values and for each coordinate."""
    quantity = result.quantity
    coordinates = result.coordinates
    zarr_package = optional("zarr", "dask")
    # Format 2 with consolidated metadata is what every version of xarray opens without a warning.
    group = zarr_package.create_group(store, zarr_format=2)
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
    name = quantity.name
    if not name.isidentifier() or name in (*coordinates.names, *dimensions):
        name = "value"
    labels = _for_xarray(dimensions, **attributes)
    _write_blocks(result, partial(group.create_array, name=name, **labels))
    zarr_package.consolidate_metadata(store)


FORMAT = Format(
    name="Zarr",
    suffixes=(".zarr",),
    recognises=recognises,
    read=read,
    open_array=open_array,
    write_result=write_result,
    suffix_claim=SuffixClaim.NONE,
)
