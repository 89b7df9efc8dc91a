"""A periodic volume as a file holds it, and the planes of its nodes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastlattice._checks import Array, as_integer, check_choice
from fastlattice._files.source import Options, Reading
from fastlattice._measured.samples import periodic_samples


class Volume(NamedTuple):
    """values[i, j, k] is at (i, j, k) / shape @ cell, in ångström. NaN marks an overflow."""

    cell: Array
    values: Array
    name: str


def refuse_overflows(path: Path, values: Array, where: str) -> None:
    if count := np.count_nonzero(np.isnan(values)):
        raise ValueError(
            f"{path} has {count:,} values in {where} that overflowed their field, and were written "
            "as stars or NaN; write the file again with more digits"
        )


def read_plane(path: Path, volume: Volume, options: Options) -> Reading:
    """Return the plane that is `slice` steps along the cell vector `axis`.

    A plane parallel to xy keeps its x and y. In any other, x runs along its first cell vector.
    """
    axis = "c" if options.axis is None else options.axis
    check_choice(axis, "axis", "abc")
    index, across = as_integer(options.slice or 0, "slice", -(2**62)), "abc".index(axis)
    count = volume.values.shape[across]
    if not -count <= index < count:
        raise ValueError(f"{path} has slices 0 to {count - 1} along {axis}, not {index}")
    first, second = plane = np.delete(volume.cell, across, axis=0)
    axes = "Cartesian x", "Cartesian y"
    if plane[:, 2].any():
        length = np.linalg.norm(first)
        height = np.linalg.norm(np.cross(first, second))
        plane = np.array([[length**2, 0], [first @ second, height]]) / length
        axes = f"along {'abc'.replace(axis, '')[0]}", "across it, in the plane"
    values = volume.values.take(index, axis=across)
    refuse_overflows(path, values, f"slice {index} along {axis}")
    samples = periodic_samples(plane[:, :2], values)
    samples.name, samples.unit = volume.name, "Å"
    return Reading(samples, *axes)
