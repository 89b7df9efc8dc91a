"""What the formats of volumes share: their checks, and the planes of their nodes."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fastlattice._checks import Array, as_integer, check_choice, warn
from fastlattice._files.names import name_key
from fastlattice._files.source import Options, Reading
from fastlattice._measured.samples import periodic_samples
from fastlattice._measured.volume import Volume

# Opposite faces do not join if they differ this many times more than each does from its neighbour,
# and by this fraction of the values' spread.
_JUMP, _VISIBLE = 3, 1e-3


def refuse_overflows(path: Path, values: Array, where: str) -> None:
    if count := np.count_nonzero(np.isnan(values)):
        raise ValueError(
            f"{path} has {count:,} values in {where} that overflowed their field, and were written "
            "as stars or NaN; write the file again with more digits"
        )


def spelled_out(text: str) -> str:
    """Part Fortran's numbers where they touch, and give their exponents the letter E."""
    text = re.sub(r"(?<=\d)(?:[Dd](?=[-+]?\d)|(?=[-+]\d{3}(?![\d.])))", "E", text)
    return re.sub(r"(?<=\d)-", " -", text)


def check_faces(path: Path, values: Array) -> None:
    """Warn if values that were taken as periodic are not."""
    for axis, name in enumerate("abc"):
        planes = np.moveaxis(values, axis, 0).take([-2, -1, 0, 1], axis=0, mode="wrap")
        before, seam, after = np.sqrt((np.diff(planes, axis=0) ** 2).mean(axis=(1, 2)))
        if seam > max(_JUMP * before, _JUMP * after, _VISIBLE * values.std()):
            warn(
                f"the opposite faces of {path} across {name} do not join, so it may not be "
                "periodic; its interpolant will ring near them"
            )
            return


def grid_number(path: Path, options: Options, names: Mapping[str, int]) -> int:
    """Return which of a file's grids is chosen."""
    if options.several:
        raise ValueError(f"a plane of {path} is read from one grid at a time")
    value = str((options.values or [0])[0])
    number = int(value) if value.isdecimal() else names.get(name_key(value))
    if number is None:
        named = f", or as {', '.join(names)}" * bool(names)
        raise ValueError(f"{path} has no grid {value!r}; choose one by number from 0{named}")
    return number


def read_plane(path: Path, volume: Volume, options: Options) -> Reading:
    """Return the plane that is `slice` steps along the cell vector `axis`.

    A plane parallel to xy keeps its x and y. In any other, x runs along its first cell vector.
    """
    options.allow({"value", "slice", "axis", "decimal", "encoding"}, "a volume")
    axis = "c" if options.axis is None else options.axis
    check_choice(axis, "axis", "abc")
    index, across = as_integer(options.slice or 0, "slice", -(2**62)), "abc".index(axis)
    count = volume.values.shape[across]
    if not -count <= index < count:
        raise ValueError(f"{path} has slices 0 to {count - 1} along {axis}, not {index}")
    first, second = plane = np.delete(volume.grid.A.T, across, axis=0)
    axes = (
        ("x from the first sample", "y from it")
        if volume.origin.any()
        else ("Cartesian x", "Cartesian y")
    )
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
