"""Gaussian cube files, through ASE.

A cube is in bohr, unless its counts are negative. It has an origin and voxel steps, and its last
axis runs fastest. It does not say whether it is periodic.
"""

import io
import re

import numpy as np

from fastlattice._extras import optional
from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.text import read_blocks
from fastlattice._files.volume import check_faces, grid_number, read_plane, spelled_out
from fastlattice._measured.volume import Volume

NAME = "Gaussian cube"

_COUNTED_VECTOR = re.compile(r"\s*-?\d+(\s+[-+]?\d*\.\d*([eE][-+]?\d+)?){3}(\s+\d+)?\s*")
_HEADER_LINES = 6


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


def _as_ase_reads_it(lines: list[str]) -> tuple[list[str], bool]:
    """Return the lines as ASE needs them, and whether their lengths are in ångström.

    ASE knows neither negative counts nor a list of orbitals.
    """
    title, comment, *header = lines[:_HEADER_LINES]
    first, *steps = (line.split() for line in header)
    order = re.findall(r"LOOP:\s*([XYZ])", comment.upper())
    if order and order != list("XYZ"):
        raise ValueError("its loops are not in the format's order, x outermost and z innermost")
    rest, atoms = lines[_HEADER_LINES], int(first[0])
    if atoms < 0:
        first[4:] = rest.split("\n", -atoms)[-1].split(maxsplit=1)[:1]
    positive = [" ".join([count.lstrip("-"), *step]) for count, *step in steps]
    kept = "castep2cube" if "castep2cube" in comment else ""
    return [title, kept, " ".join(first), *positive, spelled_out(rest)], int(steps[0][0]) < 0


def read_volume(source: Source, options: Options) -> Volume:
    path, number = source.path, grid_number(source.path, options, {})
    cube, units = optional("ase.io.cube", "files"), optional("ase.units", "files")
    text = "".join(read_blocks(path, options.encoding))
    try:
        lines, in_angstrom = _as_ase_reads_it(text.split("\n", _HEADER_LINES))
        found = cube.read_cube(io.StringIO("\n".join(lines)))
    except (ValueError, IndexError) as error:
        raise ValueError(f"{path} is a truncated or damaged cube ({error})") from None
    if number >= len(grids := found["datas"]):
        raise ValueError(f"{path} has no grid {number}: it holds {len(grids)}, counted from 0")
    scale, values = 1 / units.Bohr if in_angstrom else 1, np.array(grids[number])
    check_faces(path, values)
    cell = scale * found["spacing"] * np.array(values.shape)[:, None]
    return Volume(cell, values, f"grid {number}" if number else "value", scale * found["origin"])


def read(source: Source, options: Options) -> Reading:
    return read_plane(source.path, read_volume(source, options), options)
