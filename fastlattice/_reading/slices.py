"""Samples in the plane, from one plane of nodes of a grid in space.

That is a slice of a volume, or a grid that has only two axes. Two of the cell's vectors span it.
Those have three coordinates, and `Samples` need two, so the plane is given an x and a y of its own.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from fastlattice._files.records import VolumeRecord
from fastlattice._files.source import ReadOptions
from fastlattice._measured.samples import Samples, periodic_samples
from fastlattice._reading.reading import Reading
from fastlattice._reading.volumes import refuse_nans, volume_of
from fastlattice._support.scalars import as_integer, check_choice
from fastlattice._support.types import Array

# The options of `read` that apply to any grid in space.
_GRID_OPTIONS = frozenset(["value", "decimal", "encoding", "periodic"])
# The names of the cell's three vectors.
_AXES = "abc"
# `as_integer` needs a lower bound, but a negative slice counts from the end. So this bound is far
# below any index, and the index is then checked against the volume's shape.
_LOWEST_SLICE = -(2**62)


def read_plane(path: Path, record: VolumeRecord, options: ReadOptions) -> Reading:
    """Return a planar grid, or a volume's plane that is `slice` steps along the vector `axis`."""
    if not record.is_plane:
        return _read_slice(path, record, options)
    options.refuse_all_but(_GRID_OPTIONS, "a planar grid")
    refuse_nans(path, record, record.values, "its grid")
    values = np.ascontiguousarray(record.values)
    return _as_planar_samples(record, record.cell, values, "its first vector")


def _read_slice(path: Path, record: VolumeRecord, options: ReadOptions) -> Reading:
    """Return one plane of a volume's nodes, and keep the whole volume in the reading."""
    volume = volume_of(record)
    options.refuse_all_but(_GRID_OPTIONS | {"slice", "axis"}, "a volume")
    axis_name = "c" if options.axis is None else options.axis
    check_choice(axis_name, "axis", _AXES)
    index = as_integer(options.slice or 0, "slice", _LOWEST_SLICE)
    axis = _AXES.index(axis_name)
    count = volume.values.shape[axis]
    if not -count <= index < count:
        raise ValueError(f"{path} has slices 0 to {count - 1} along {axis_name}, not {index}")

    description = f"slice {index} along {axis_name}"
    values = np.moveaxis(volume.values, axis, 0)[index].copy()
    refuse_nans(path, record, values, description)
    vectors = np.delete(volume.grid.A.T, axis, axis=0)
    first_vector_name = "b" if axis_name == "a" else "a"
    reading = _as_planar_samples(record, vectors, values, first_vector_name)
    reading.volume = volume
    reading.plane = description
    return reading


def _as_planar_samples(
    record: VolumeRecord, vectors: Array, values: Array, first_vector_name: str
) -> Reading:
    """Give two coordinates to a plane of nodes, which the rows of `vectors`, (2, 3), span.

    A plane parallel to xy keeps the directions of x and y. In any other, x runs along the first
    vector. Either way, the first sample is at zero.
    """
    is_tilted = vectors[:, 2].any()
    cell = _turned_into_xy(*vectors) if is_tilted else vectors[:, :2]
    if is_tilted:
        axis_descriptions = (f"along {first_vector_name}", "across it, in the plane")
    elif record.origin.any():
        axis_descriptions = ("x from the first sample", "y from it")
    else:
        axis_descriptions = ("Cartesian x", "Cartesian y")

    if record.periodic:
        samples = periodic_samples(cell, values)
    else:
        steps = cell / np.array(values.shape)[:, None]
        points = np.indices(values.shape).reshape(2, -1).T @ steps
        samples = Samples.from_points(points, values.ravel(), basis=steps.T)
    samples.name = record.name
    samples.unit = record.unit
    return Reading(samples, *axis_descriptions, value_unit=record.value_unit)


def _turned_into_xy(a: Array, b: Array) -> Array:
    """Turn two vectors in space into the rows (|a|, 0) and (a·b, |a × b|) / |a|.

    That keeps their lengths and their angle.
    """
    length = np.linalg.norm(a)
    area = np.linalg.norm(np.cross(a, b))
    return np.array([[length**2, 0], [a @ b, area]]) / length
