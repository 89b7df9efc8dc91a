"""Gaussian cube files, which are read and written::

    a title
    a comment
        3   0.0  0.0  0.0           the number of atoms, the origin, and perhaps the values per node
       40   0.2  0.0  0.0           for each axis, its number of nodes and its step
       40   0.0  0.2  0.0
       40   0.0  0.0  0.2
        8   8.0  4.0  4.0  4.0      for each atom, its atomic number, its charge and its position
    ...
    1.2E-05  1.5E-05 ...            the values, with the last axis fastest

Lengths are in bohr, or in ångström if the numbers of nodes are negative. A negative number of atoms
means that a count of orbitals and their numbers follow the atoms, and that each node has a value
for each orbital.

A cube does not say whether it is periodic. It is taken to be, with a warning if its values or its
titles speak against that. A cube that is written here does say, in its title.
"""

import math
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.grid_text import GridText
from fastlattice._files.names import ANGSTROMS_PER_BOHR
from fastlattice._files.numbers import parse_number
from fastlattice._files.periods import (
    EndPlanes,
    check_assumed_period,
    settle_hidden_axes,
    warn_of_jump,
    without_repeated_planes,
)
from fastlattice._files.records import VolumeRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.volumetric import atom_position, atoms_of, grid_number
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# Each of lines 3 to 6: a whole number, three decimals, and perhaps another whole number.
_COUNT_AND_VECTOR = re.compile(r"\s*-?\d+(\s+[-+]?\d*\.\d*([eE][-+]?\d+)?){3}(\s+\d+)?\s*")
# The sign of a number that fills its field, and so touches the one before.
_TOUCHING_MINUS = re.compile(r"(?<=\d)-")
# Each axis in a comment such as "OUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z".
_LOOP_AXIS = re.compile(r"LOOP:\s*([XYZ])")
# The names of programs for molecules, and the phrases in Gaussian's own comments.
_MOLECULAR_PROGRAM = re.compile(
    r"(?i)psi4|\borca\b|pyscf|nwchem|molpro|q-?chem|turbomole|total scf density|mo coefficients"
)
# The title of a cube that is written here. Release 0.3.0 named no quantity.
_OUR_TITLE = re.compile(
    r"fastlattice: (?P<extent>one period|a finite box)(?: of (?P<quantity>.+))?"
)
# A unit that divides or has a power belongs to the values, and says nothing of the lengths.
_UNIT_OF_VALUES = re.compile(
    r"""
      ( / | \b per \s ) \s* (cubic \s+)? \(? \w+    # as in e/Å, or per cubic bohr
    | \w+ \)? ( \^ | \*\* | -\d | ⁻ )               # as in Å^3, or bohr-3
    """,
    re.IGNORECASE | re.VERBOSE,
)
_ANGSTROM = re.compile(r"(?i)\b([aå]ngstr(o|ö|oe)ms?|angs?|å)\b")
_BOHR = re.compile(r"(?i)\bbohrs?\b")
# Two titles, the origin and three steps come before the atoms.
_HEADER_LINES = 6
# More values at each node than this can only be damage, and naming them all would exhaust memory.
_MAX_GRIDS = 10**6
# Gaussian writes this many values to a line.
_VALUES_PER_LINE = 6


class _CubeHeader(NamedTuple):
    """All that comes before a cube's values. Lengths are in the file's own unit."""

    title: str
    comment: str
    origin: Array
    shape: list[int]
    steps: Array  # as rows
    in_angstrom: bool
    atom_labels: list[str]
    atom_positions: Array
    grid_names: list[list[str]]  # for each of the values at a node


def recognises(source: Source) -> bool:
    """Any text with a cube's suffix is one. Other text must have the lines of a cube's header."""
    if source.suffix in FORMAT.suffixes:
        return bool(source.lines)
    vector_lines = source.lines[2:_HEADER_LINES]
    # A table with a counter and three decimals looks the same, but has no atom of five columns.
    steps_and_first_atom = source.lines[3 : _HEADER_LINES + 1]
    if not all(map(_COUNT_AND_VECTOR.fullmatch, vector_lines)):
        return False
    return [len(line.split()) for line in steps_and_first_atom] == [4, 4, 4, 5]


def read(source: Source, options: ReadOptions) -> VolumeRecord:
    """Return the chosen grid, with its lengths in ångström and its values as they are."""
    path = source.path
    text = GridText(path, options.encoding)
    header = _read_header(text)
    names = header.grid_names
    our_title = _OUR_TITLE.fullmatch(header.title.strip())
    if our_title and our_title["quantity"]:
        names[0].insert(0, our_title["quantity"])
    number = grid_number(path, options, names)
    values = text.numbers(math.prod(header.shape), first=number, step=len(names))
    values = values.reshape(header.shape)
    surplus = text.next_word()
    if surplus:
        raise ValueError(f"{path} is a damaged cube: {surplus[:40]!r} follows its last value")

    periodic = options.periodic is not False
    if our_title:
        if options.periodic is None:
            periodic = our_title["extent"] == "one period"
        _check_unit(path, header, header.comment)  # our first line has only the values' unit
    else:
        titles = header.title + header.comment
        if periodic:
            values = _one_period(path, values, header.comment)
        if options.periodic is None:
            is_molecular = bool(_MOLECULAR_PROGRAM.search(titles))
            check_assumed_period(path, values, from_molecular_program=is_molecular)
        _check_unit(path, header, titles)

    scale = 1.0 if header.in_angstrom else ANGSTROMS_PER_BOHR
    return VolumeRecord(
        cell=scale * header.steps * np.array(values.shape)[:, None],
        values=values,
        name=names[number][0],
        origin=scale * header.origin,
        periodic=periodic,
        atoms=atoms_of(header.atom_labels, scale * header.atom_positions),
        header=text.header,
    )


def _read_header(text: GridText) -> _CubeHeader:
    """Read from the start of the file to its first value."""
    title = text.line("its header", blank=True)
    comment = text.line("its header", blank=True)
    if _LOOP_AXIS.findall(comment.upper()) not in ([], ["X", "Y", "Z"]):
        raise ValueError(f"{text.path} does not have the format's order of loops, with z innermost")
    origin_line = _read_count_and_vector(text, "the atoms' count and the origin")
    atom_count = origin_line[0]
    axis_lines = np.array(
        [_read_count_and_vector(text, "a count and a step")[:4] for _ in range(3)]
    )
    node_counts = axis_lines[:, 0]
    shape = text.as_sizes(np.abs(node_counts).tolist())
    text.require_memory_for(shape)

    atom_lines = [_split_words(text.line("its grid")) for _ in range(int(abs(atom_count)))]
    atom_positions = np.array([atom_position(text.path, words[-3:]) for words in atom_lines])
    grid_names = _read_grid_names(text, origin_line[4:], lists_orbitals=atom_count < 0)
    return _CubeHeader(
        title=title,
        comment=comment,
        origin=np.array(origin_line[1:4]),
        shape=shape,
        steps=axis_lines[:, 1:],
        in_angstrom=node_counts[0] < 0,
        atom_labels=[words[0] for words in atom_lines],
        atom_positions=atom_positions,
        grid_names=grid_names,
    )


def _split_words(line: str) -> list[str]:
    return _TOUCHING_MINUS.sub(" -", line).split()


def _read_count_and_vector(text: GridText, what: str) -> list[float]:
    """Read a line of a whole number, a vector, and perhaps a fifth number."""
    line = text.line(what)
    parsed = [parse_number(word) for word in _split_words(line)]
    numbers = [number for number in parsed if number is not None and math.isfinite(number)]
    if len(parsed) not in (4, 5) or len(numbers) < len(parsed) or not numbers[0].is_integer():
        raise ValueError(
            f"{text.path} is a truncated or damaged cube: "
            f"expected {what}, not {line.strip()[:40]!r}"
        )
    return numbers


def _read_grid_names(
    text: GridText, stated_count: list[float], *, lists_orbitals: bool
) -> list[list[str]]:
    """Return the names of each value at a node. `stated_count` is any fifth number on line 3."""
    (count,) = text.sizes(1) if lists_orbitals else text.as_sizes(stated_count or [1.0])
    if count > _MAX_GRIDS:
        raise ValueError(f"{text.path} is damaged: it counts {count:,} values at each node")
    if lists_orbitals:
        orbitals = text.numbers(count).tolist()
        return [[f"orbital {orbital:.0f}", f"{orbital:.0f}"] for orbital in orbitals]
    return [["value"], *([f"grid {i}"] for i in range(1, count))]


def _one_period(path: Path, values: Array, comment: str) -> Array:
    """Drop any last planes that repeat the first, and warn if the other faces do not join."""
    if "castep2cube" in comment:  # that program always repeats them
        return without_repeated_planes(values, [True] * 3)
    ends = EndPlanes(values)
    repeated = settle_hidden_axes([ends.last_repeats_first(axis) for axis in range(3)])
    if any(repeated):
        warn(f"the last planes of {path} repeat its first, so its period is taken to end there")
    axes_with_jumps = [axis for axis in range(3) if not (repeated[axis] or ends.join(axis))]
    if axes_with_jumps:
        warn_of_jump(path, axes_with_jumps[0])
    return without_repeated_planes(values, repeated)


def _check_unit(path: Path, header: _CubeHeader, titles: str) -> None:
    """Warn if the titles name only the unit of length that the sign of the counts rules out."""
    about_lengths = _UNIT_OF_VALUES.sub(" ", titles)
    stated_unit = _ANGSTROM if header.in_angstrom else _BOHR
    other_unit = _BOHR if header.in_angstrom else _ANGSTROM
    contradiction = other_unit.search(about_lengths)
    if contradiction and not stated_unit.search(about_lengths):
        warn(
            f"the title of {path} says {contradiction[0]!r}, but the sign of its counts says "
            f"{'ångström' if header.in_angstrom else 'bohr'}, and it is read so; if the title is "
            "right, change the sign of the counts on lines 4 to 6"
        )


def write(path: Path, volume: VolumeRecord) -> None:
    """Write lengths in bohr, and the values as they are."""
    shape = volume.values.shape
    steps = volume.cell / np.array(shape)[:, None] / ANGSTROMS_PER_BOHR
    atoms = volume.atoms
    template = _run_template(shape[2])
    with path.open("w", encoding="ascii") as file:
        file.write(_title(volume) + "\n")
        file.write("OUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z\n")
        file.write(_header_line(len(atoms.numbers), *volume.origin / ANGSTROMS_PER_BOHR))
        for count, step in zip(shape, steps, strict=True):
            file.write(_header_line(count, *step))
        for number, position in zip(atoms.numbers, atoms.positions, strict=True):
            # The second column is the charge of the nucleus.
            file.write(_header_line(number, number, *position / ANGSTROMS_PER_BOHR))
        for plane in volume.values:
            file.writelines(template % tuple(run.tolist()) for run in plane)


def _title(volume: VolumeRecord) -> str:
    """Name the quantity, since the values keep their source's unit. Other readers need ASCII."""
    extent = "one period" if volume.periodic else "a finite box"
    letters = unicodedata.normalize("NFKD", volume.name.replace("×", "x"))
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    in_ascii = unaccented.encode("ascii", "replace").decode()
    quantity = " ".join(in_ascii.split())  # on one line
    return f"fastlattice: {extent} of {quantity or 'value'}"


def _header_line(count: int, *numbers: float) -> str:
    return f"{count:5d}" + "".join(f" {number:17.12f}" for number in numbers) + "\n"


def _run_template(count: int) -> str:
    """Return the % template of one run along the last axis, which ends with its own line."""
    starts = range(0, count, _VALUES_PER_LINE)
    widths = [min(_VALUES_PER_LINE, count - start) for start in starts]
    return "".join(" %.12E" * width + "\n" for width in widths)


FORMAT: Format[VolumeRecord] = Format(
    name="Gaussian cube",
    suffixes=(".cube", ".cub"),
    recognises=recognises,
    read=read,
    read_volume=read,
    write=write,
    suffix_claim=SuffixClaim.NONE,
)
