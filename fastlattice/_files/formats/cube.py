"""Gaussian cube files.

A cube is in bohr, unless its counts are negative. It has an origin and voxel steps, and its last
axis runs fastest. A negative count of atoms means that a list of orbitals follows them, and that
each node has a value for each. A cube says neither whether it is periodic nor what its cell is.
"""

import math
import re
from pathlib import Path

import numpy as np

from fastlattice._files.grid_text import GridText
from fastlattice._files.names import ANGSTROMS_PER_BOHR
from fastlattice._files.numbers import parse_number
from fastlattice._files.output import whole_or_nothing
from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.volumetric import (
    Ends,
    atoms_of,
    grid_number,
    position_in,
    read_plane,
    warn_of_a_molecule,
    warn_of_faces,
    without_far_planes,
)
from fastlattice._measured.volumes.volume import Volume
from fastlattice._support.checks import Array, require_memory, warn

NAME = "Gaussian cube"

_COUNTED_VECTOR = re.compile(r"\s*-?\d+(\s+[-+]?\d*\.\d*([eE][-+]?\d+)?){3}(\s+\d+)?\s*")
_MOLECULAR = re.compile(
    r"(?i)psi4|\borca\b|pyscf|nwchem|molpro|q-?chem|turbomole|total scf density|mo coefficients"
)
# The titles of the cubes that are written here, and whether each is periodic.
_OURS = {"fastlattice: one period": True, "fastlattice: a finite box": False}
_HEADER_LINES = 6
_MOST_GRIDS = 10**6


def recognises(source: Source) -> bool:
    header, atoms = source.lines[2:_HEADER_LINES], source.lines[_HEADER_LINES:][:1]
    if source.suffix in (".cube", ".cub"):
        return bool(source.lines)
    # A table with a counter and three decimals looks the same, but has no atom of five columns.
    return (
        len(header) == 4
        and all(map(_COUNTED_VECTOR.fullmatch, header))
        and [len(line.split()) for line in (*header[1:], *atoms)] == [4, 4, 4, 5]
    )


def _words(line: str) -> list[str]:
    return re.sub(r"(?<=\d)-", " -", line).split()


def _counted_vector(text: GridText, what: str) -> list[float]:
    line = text.line(what)
    numbers = [parse_number(word) for word in _words(line)]
    found = [number for number in numbers if number is not None and math.isfinite(number)]
    if len(numbers) not in (4, 5) or len(found) < len(numbers) or not found[0].is_integer():
        raise ValueError(
            f"{text.path} is a truncated or damaged cube: "
            f"expected {what}, not {line.strip()[:40]!r}"
        )
    return found


def _names(text: GridText, listed: bool, stated: list[float]) -> list[list[str]]:
    (count,) = text.sizes(1) if listed else text.as_sizes(stated or [1.0])
    if count > _MOST_GRIDS:
        raise ValueError(f"{text.path} is damaged: it counts {count:,} values at each node")
    if listed:
        return [[f"orbital {n:.0f}", f"{n:.0f}"] for n in text.numbers(count).tolist()]
    return [[f"grid {i}" if i else "value"] for i in range(count)]


def _one_period(path: Path, values: Array) -> Array:
    ends = Ends(values)
    shown = [ends.repeat(axis) for axis in range(3)]
    # A program that repeats one face repeats all, though a vacuum cannot show it.
    repeated = [True] * 3 if True in shown and False not in shown else list(map(bool, shown))
    if any(repeated):
        warn(f"the last planes of {path} repeat its first, so its period is taken to end there")
    for axis in [a for a in range(3) if not (repeated[a] or ends.join(a))][:1]:
        warn_of_faces(path, axis)
    return without_far_planes(values, repeated)


def read_volume(source: Source, options: Options) -> Volume:
    path, text = source.path, GridText(source.path, options.encoding)
    title, comment = (text.line("its header", blank=True) for _ in range(2))
    if re.findall(r"LOOP:\s*([XYZ])", comment.upper()) not in ([], list("XYZ")):
        raise ValueError(f"{path} does not have the format's order of loops, with z innermost")
    atoms, *first = _counted_vector(text, "the atoms' count and the origin")
    axes = np.array([_counted_vector(text, "a count and a step")[:4] for _ in range(3)])
    shape = text.as_sizes(np.abs(axes[:, 0]).tolist())
    require_memory(8 * math.prod(shape), f"the grid in {path}")
    rows = [_words(text.line("its grid")) for _ in range(int(abs(atoms)))]
    positions = np.array([position_in(text, row[-3:]) for row in rows])
    names = _names(text, atoms < 0, first[3:])
    number = grid_number(path, options, names)
    values = text.numbers(math.prod(shape), number, len(names)).reshape(shape)
    if extra := text.next_word():
        raise ValueError(f"{path} is a damaged cube: {extra[:40]!r} follows its last value")
    periodic = options.periodic if options.periodic is not None else _OURS.get(title.strip())
    if periodic is not False and title.strip() not in _OURS:
        from_castep = "castep2cube" in comment  # which always repeats the first planes
        values = (
            without_far_planes(values, [True] * 3) if from_castep else _one_period(path, values)
        )
    if periodic is None:
        warn_of_a_molecule(path, values, named=bool(_MOLECULAR.search(title + comment)))
    scale = 1.0 if axes[0, 0] < 0 else ANGSTROMS_PER_BOHR
    cell = scale * axes[:, 1:] * np.array(values.shape)[:, None]
    volume = Volume(
        cell, values, names[number][0], scale * np.array(first[:3]), periodic is not False
    )
    volume.atoms = atoms_of([row[0] for row in rows], scale * positions)
    return volume


def write(path: Path, volume: Volume) -> None:
    def line(count: int, *numbers: float) -> str:
        return f"{count:5d}" + "".join(f" {own:17.12f}" for own in numbers) + "\n"

    numbers, positions = volume.atoms
    steps, values = (volume.grid.A / volume.grid.shape).T / ANGSTROMS_PER_BOHR, volume.values
    with whole_or_nothing(path) as draft, draft.open("w", encoding="ascii") as file:
        file.write(next(title for title, own in _OURS.items() if own == volume.periodic))
        file.write("\nOUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z\n")
        file.write(line(len(numbers), *volume.origin / ANGSTROMS_PER_BOHR))
        file.writelines(line(count, *step) for count, step in zip(values.shape, steps, strict=True))
        file.writelines(
            line(z, z, *at / ANGSTROMS_PER_BOHR) for z, at in zip(numbers, positions, strict=True)
        )
        count = values.shape[2]
        row = "".join(" %.12E" + "\n" * (k % 6 == 5 or k == count - 1) for k in range(count))
        file.writelines(row % tuple(own.tolist()) for plane in values for own in plane)


def read(source: Source, options: Options) -> Reading:
    return read_plane(source.path, read_volume(source, options), options)
