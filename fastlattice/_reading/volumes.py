"""A whole `Volume`, from a file that holds one or more grids of values in space.

A file's *grid* is one of its arrays of values, such as a density, and `options.value` chooses among
them. It is not the `Grid` of nodes that `Volume.grid` holds.
"""

from __future__ import annotations

import copy
from pathlib import Path

import numpy as np

from fastlattice._files.formats import FORMATS, format_of
from fastlattice._files.records import VolumeRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._measured.volumes.volume import Volume
from fastlattice._support.arrays import frozen
from fastlattice._support.types import Array

# A message names these formats first, as the most used, and then any others.
_BEST_KNOWN_FORMATS = ("VASP", "Gaussian cube", "XSF", "BXSF")


def read_whole_volume(source: Source, options: ReadOptions) -> Volume:
    """Read the chosen grid of a file. A list of choices, even of one, gives a leading axis."""
    path = source.path
    file_format = format_of(source)
    if file_format.read_volume is None:
        raise ValueError(
            f"{path} is not a volume in any of the formats {_volume_format_names()}; "
            "samples in the plane are read with fastlattice.read"
        )
    if file_format.needs_cell:
        # The file is a bare array, whose cell the caller gives. It has no grids to choose among.
        return volume_of(file_format.read_volume(source, options))
    if options.cell is not None:
        raise ValueError(f"{path} states its own cell; leave out cell (--cell)")

    # The reader takes one grid at a time. If none is chosen, it takes its default.
    requests = [options._replace(value=choice) for choice in options.value_choices] or [options]
    records = [file_format.read_volume(source, request) for request in requests]
    volumes = [volume_of(record) for record in records]
    for record in records:
        refuse_nans(path, record, record.values, "its grid")
    return _stacked(path, volumes) if options.has_value_list else volumes[0]


def volume_of(record: VolumeRecord) -> Volume:
    """Return the volume that a record describes."""
    volume = Volume(
        record.cell, record.values, record.name, record.origin, periodic=record.periodic
    )
    volume.unit = record.unit
    volume.atoms = record.atoms
    return volume


def _volume_format_names() -> str:
    names = [file_format.name for file_format in FORMATS if file_format.holds_volumes]
    without_repeats = dict.fromkeys([*_BEST_KNOWN_FORMATS, *names])
    return ", ".join(without_repeats)


def _stacked(path: Path, volumes: list[Volume]) -> Volume:
    """Join volumes that have the same nodes into one, with a leading axis."""
    first = volumes[0]
    if any(other.grid != first.grid or (other.origin != first.origin).any() for other in volumes):
        raise ValueError(f"these grids of {path} differ in their nodes; read them one at a time")
    stack = copy.copy(first)
    stack.values = frozen(np.array([volume.values for volume in volumes]))
    stack.name = ", ".join(volume.name for volume in volumes)
    return stack


def refuse_nans(path: Path, record: VolumeRecord, values: Array, part: str) -> None:
    """Raise if `values`, which are all or some of the record's, hold NaN.

    `part` is what the message calls them, such as "its grid".
    """
    count = np.count_nonzero(np.isnan(values))
    if not count:
        return
    if record.nan_is_overflow:
        raise ValueError(
            f"{path} has {count:,} values in {part} that overflowed their field, and were written "
            "as stars or NaN; write the file again with more digits"
        )
    raise ValueError(
        f"{path} holds NaN at {count:,} of the nodes in {part}; "
        "write the file again with a number at every node"
    )
