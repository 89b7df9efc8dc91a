"""A whole `Volume`, or the samples on one plane of its nodes, from the record of a grid."""

import copy
from pathlib import Path

import numpy as np

from fastlattice._files.formats import FORMATS, format_of
from fastlattice._files.records import VolumeRecord
from fastlattice._files.source import Options, Source
from fastlattice._measured.samples import Samples, periodic_samples
from fastlattice._measured.volumes.volume import Volume
from fastlattice._reading.reading import Reading
from fastlattice._support.checks import Array, as_integer, check_choice, frozen

_GRID_OPTIONS = frozenset(["value", "decimal", "encoding", "periodic"])
# A message names these formats first, as the most used, and then any others.
_BEST_KNOWN = ("VASP", "Gaussian cube", "XSF", "BXSF")
# A slice may be negative, and its range is checked against the volume afterwards.
_LOWEST_SLICE = -(2**62)


def volume_of(record: VolumeRecord) -> Volume:
    """Return the volume that a record describes."""
    volume = Volume(record.cell, record.values, record.name, record.origin, record.periodic)
    volume.unit = record.unit
    volume.atoms = record.atoms
    return volume


def read_whole_volume(source: Source, options: Options) -> Volume:
    """Read the chosen grid of a file, or several grids along a leading axis."""
    path = source.path
    found = format_of(source)
    if found.read_volume is None:
        raise ValueError(f"{path} is not a volume in any of the formats {_volume_formats()}")
    if found.needs_cell:
        return volume_of(found.read_volume(source, options))
    if options.cell is not None:
        raise ValueError(f"{path} states its own cell")
    choices = [options._replace(value=choice) for choice in options.values] or [options]
    records = [found.read_volume(source, choice) for choice in choices]
    volumes = [volume_of(record) for record in records]
    for record in records:
        _refuse_nans(path, record, record.values, "its grid")
    return _stacked(path, volumes) if options.several else volumes[0]


def _volume_formats() -> str:
    names = [known.name for known in FORMATS if known.holds_volumes]
    return ", ".join(dict.fromkeys([*_BEST_KNOWN, *names]))


def _stacked(path: Path, volumes: list[Volume]) -> Volume:
    first = volumes[0]
    if any(other.grid != first.grid or (other.origin != first.origin).any() for other in volumes):
        raise ValueError(f"these grids of {path} differ in their nodes; read them one at a time")
    stack = copy.copy(first)
    stack.values = frozen(np.array([volume.values for volume in volumes]))
    stack.name = ", ".join(volume.name for volume in volumes)
    return stack


def _refuse_nans(path: Path, record: VolumeRecord, values: Array, where: str) -> None:
    """Refuse NaN among `values`, which are the part of the record that `where` names."""
    count = np.count_nonzero(np.isnan(values))
    if count and record.nan_is_overflow:
        raise ValueError(
            f"{path} has {count:,} values in {where} that overflowed their field, and were written "
            "as stars or NaN; write the file again with more digits"
        )
    if count:
        raise ValueError(
            f"{path} holds NaN at {count:,} of the nodes in {where}; "
            "write the file again with a number at every node"
        )


def read_plane(path: Path, record: VolumeRecord, options: Options) -> Reading:
    """Return a planar grid, or a volume's plane that is `slice` steps along the vector `axis`."""
    if record.is_plane:
        options.allow(_GRID_OPTIONS, "a planar grid")
        _refuse_nans(path, record, record.values, "its grid")
        values = np.ascontiguousarray(record.values)
        return _flattened(record, record.cell, values, "its first vector")

    volume = volume_of(record)
    options.allow(_GRID_OPTIONS | {"slice", "axis"}, "a volume")
    axis = "c" if options.axis is None else options.axis
    check_choice(axis, "axis", "abc")
    index = as_integer(options.slice or 0, "slice", _LOWEST_SLICE)
    across = "abc".index(axis)
    count = volume.values.shape[across]
    if not -count <= index < count:
        raise ValueError(f"{path} has slices 0 to {count - 1} along {axis}, not {index}")

    plane = f"slice {index} along {axis}"
    values = np.moveaxis(volume.values, across, 0)[index].copy()
    _refuse_nans(path, record, values, plane)
    vectors = np.delete(volume.grid.A.T, across, axis=0)
    first_vector = "b" if axis == "a" else "a"
    reading = _flattened(record, vectors, values, first_vector)
    reading.volume = volume
    reading.plane = plane
    return reading


def _flattened(record: VolumeRecord, vectors: Array, values: Array, first_vector: str) -> Reading:
    """Give two coordinates to a plane of nodes, which the rows of `vectors` span in space.

    A plane parallel to xy keeps its x and y. In any other, x runs along the first vector.
    """
    if vectors[:, 2].any():
        cell = _in_own_plane(*vectors)
        axis_names = (f"along {first_vector}", "across it, in the plane")
    elif record.origin.any():
        cell = vectors[:, :2]
        axis_names = ("x from the first sample", "y from it")
    else:
        cell = vectors[:, :2]
        axis_names = ("Cartesian x", "Cartesian y")
    if record.periodic:
        samples = periodic_samples(cell, values)
    else:
        steps = cell / np.array(values.shape)[:, None]
        points = np.indices(values.shape).reshape(2, -1).T @ steps
        samples = Samples.from_points(points, values.ravel(), basis=steps.T)
    samples.name = record.name
    samples.unit = record.unit
    return Reading(samples, *axis_names, value_unit=record.value_unit)


def _in_own_plane(a: Array, b: Array) -> Array:
    """Turn two vectors in space into the rows (|a|, 0) and (a·b, |a × b|) / |a|."""
    length = np.linalg.norm(a)
    area = np.linalg.norm(np.cross(a, b))
    return np.array([[length**2, 0], [a @ b, area]]) / length
