"""Gaussian cube files.

A cube is in bohr, unless its counts are negative. It has an origin and voxel steps, and its last
axis runs fastest. A negative count of atoms means that a list of orbitals follows them, and that
each node has a value for each. A cube says neither whether it is periodic nor what its cell is.
"""

import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.grid_text import GridText
from fastlattice._files.names import ANGSTROMS_PER_BOHR
from fastlattice._files.numbers import parse_number
from fastlattice._files.periods import (
    Ends,
    check_assumed_period,
    warn_of_faces,
    without_far_planes,
)
from fastlattice._files.records import VolumeRecord
from fastlattice._files.source import Options, Source
from fastlattice._files.volumetric import atoms_of, grid_number, position_in
from fastlattice._support.checks import Array, require_memory, warn

_COUNTED_VECTOR = re.compile(r"\s*-?\d+(\s+[-+]?\d*\.\d*([eE][-+]?\d+)?){3}(\s+\d+)?\s*")
_MOLECULAR = re.compile(
    r"(?i)psi4|\borca\b|pyscf|nwchem|molpro|q-?chem|turbomole|total scf density|mo coefficients"
)
# The title of a cube that is written here. Release 0.3.0 named no quantity.
_OUR_TITLE = re.compile(
    r"fastlattice: (?P<extent>one period|a finite box)(?: of (?P<quantity>.+))?"
)
# A unit that divides or has a power, as in e/Å^3, belongs to the values and not to the lengths.
_UNIT_OF_VALUES = re.compile(r"(?i)(/|\bper\s)\s*(cubic\s+)?\(?\w+|\w+\)?(\^|\*\*|-\d|⁻)")
_ANGSTROM = re.compile(r"(?i)\b([aå]ngstr(o|ö|oe)ms?|angs?|å)\b")
_BOHR = re.compile(r"(?i)\bbohrs?\b")
# Two titles, the origin and three steps come before the atoms.
_HEADER_LINES = 6
# A count of values at each node that is larger than this can only be damage.
_MOST_GRIDS = 10**6
# Gaussian writes this many values to a line.
_VALUES_PER_LINE = 6


def recognises(source: Source) -> bool:
    header = source.lines[2:_HEADER_LINES]
    atoms = source.lines[_HEADER_LINES:][:1]
    if source.suffix in FORMAT.suffixes:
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
    broken = [axis for axis in range(3) if not (repeated[axis] or ends.join(axis))]
    if broken:
        warn_of_faces(path, broken[0])
    return without_far_planes(values, repeated)


def _angstroms_per_unit(path: Path, first_count: float, titles: str) -> float:
    """The sign of the first count states the unit, and the titles are checked against it."""
    in_angstrom = first_count < 0
    about_lengths = _UNIT_OF_VALUES.sub(" ", titles)
    stated = _ANGSTROM if in_angstrom else _BOHR
    other = _BOHR if in_angstrom else _ANGSTROM
    named = other.search(about_lengths)
    if named and not stated.search(about_lengths):
        warn(
            f"the title of {path} says {named[0]!r}, but the sign of its counts says "
            f"{'ångström' if in_angstrom else 'bohr'}, and it is read so; if the title is right, "
            "change the sign of the counts on lines 4 to 6"
        )
    return 1.0 if in_angstrom else ANGSTROMS_PER_BOHR


def read(source: Source, options: Options) -> VolumeRecord:
    path = source.path
    text = GridText(path, options.encoding)
    title = text.line("its header", blank=True)
    comment = text.line("its header", blank=True)
    if re.findall(r"LOOP:\s*([XYZ])", comment.upper()) not in ([], list("XYZ")):
        raise ValueError(f"{path} does not have the format's order of loops, with z innermost")
    origin_line = _counted_vector(text, "the atoms' count and the origin")
    atom_count = origin_line[0]
    axes = np.array([_counted_vector(text, "a count and a step")[:4] for _ in range(3)])
    shape = text.as_sizes(np.abs(axes[:, 0]).tolist())
    require_memory(8 * math.prod(shape), f"the grid in {path}")
    rows = [_words(text.line("its grid")) for _ in range(int(abs(atom_count)))]
    positions = np.array([position_in(text, row[-3:]) for row in rows])
    names = _names(text, atom_count < 0, origin_line[4:])
    ours = _OUR_TITLE.fullmatch(title.strip())
    if ours and ours["quantity"]:
        names[0].insert(0, ours["quantity"])
    number = grid_number(path, options, names)
    values = text.numbers(math.prod(shape), number, len(names)).reshape(shape)
    extra = text.next_word()
    if extra:
        raise ValueError(f"{path} is a damaged cube: {extra[:40]!r} follows its last value")
    periodic = options.periodic
    if ours:
        periodic = ours["extent"] == "one period" if periodic is None else periodic
    elif periodic is not False:
        if "castep2cube" in comment:  # which always repeats the first planes
            values = without_far_planes(values, [True] * 3)
        else:
            values = _one_period(path, values)
        if periodic is None:
            check_assumed_period(path, values, bool(_MOLECULAR.search(title + comment)))
    scale = _angstroms_per_unit(path, axes[0, 0], comment if ours else title + comment)
    return VolumeRecord(
        cell=scale * axes[:, 1:] * np.array(values.shape)[:, None],
        values=values,
        name=names[number][0],
        origin=scale * np.array(origin_line[1:4]),
        periodic=periodic is not False,
        atoms=atoms_of([row[0] for row in rows], scale * positions),
        header=text.header,
    )


def _title(volume: VolumeRecord) -> str:
    """Name the quantity, since the values keep their source's unit. Other readers need ASCII."""
    extent = "one period" if volume.periodic else "a finite box"
    letters = unicodedata.normalize("NFKD", volume.name.replace("×", "x"))
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    quantity = " ".join(unaccented.encode("ascii", "replace").decode().split())
    return f"fastlattice: {extent} of {quantity or 'value'}"


def _header_line(count: int, *numbers: float) -> str:
    return f"{count:5d}" + "".join(f" {number:17.12f}" for number in numbers) + "\n"


def _run_template(count: int) -> str:
    """Return the % template of one run along the last axis, which ends with its own line."""
    starts = range(0, count, _VALUES_PER_LINE)
    widths = [min(_VALUES_PER_LINE, count - start) for start in starts]
    return "".join(" %.12E" * width + "\n" for width in widths)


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


FORMAT: Format[VolumeRecord] = Format(
    name="Gaussian cube",
    suffixes=(".cube", ".cub"),
    recognises=recognises,
    read=read,
    read_volume=read,
    write=write,
    suffix_claim=SuffixClaim.NONE,
)
