"""VASP volume files: CHGCAR, CHG, LOCPOT, ELFCAR, PARCHG and AECCAR (see the VASP wiki).

A file is a structure, and then a grid over one period of it::

    graphene                    a title
    1.0                         a scale, or one for each axis; a negative one is the cell's volume
     2.46  0.00  0.00           the cell's three vectors, in ångström
    -1.23  2.13  0.00
     0.00  0.00 10.00
    C                           the elements, which VASP 4 leaves out
    2                           how many atoms of each there are
    Direct                      or Cartesian, and perhaps after a line "Selective dynamics"
    0.000 0.000 0.000           a line for each atom
    0.333 0.667 0.000

    24 24 100                   the grid's sizes
    0.12E+02 0.15E+02 ...       its values, with the first axis fastest and no plane repeated

A calculation with spin has two grids, or four if it is noncollinear, and each starts with the sizes
again. A CHGCAR has "augmentation occupancies" after each grid. The whole may be repeated for each
ionic step. What the grids hold depends on the kind of file, which only its name or those
occupancies tell.
"""

import collections
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastlattice._files.format import Format
from fastlattice._files.grid_text import GridText
from fastlattice._files.numbers import parse_number
from fastlattice._files.records import Atoms, VolumeRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.volumetric import atom_position, atoms_of, grid_number
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn


class _FileKind(NamedTuple):
    """What a kind of file holds. Each grid has a list of synonyms, the preferred one first."""

    quantity: str
    collinear_names: Sequence[Sequence[str]]  # of the grids in a step that has two
    noncollinear_names: Sequence[Sequence[str]] = ()  # and in one that has four

    def grid_names(self, grid_count: int) -> Sequence[Sequence[str]]:
        """Return the names of each grid, in a step that has this many."""
        if grid_count == 1:
            return [["total"]]
        for names in (self.collinear_names, self.noncollinear_names):
            if len(names) == grid_count:
                return names
        return [()] * grid_count


class _Structure(NamedTuple):
    """What comes before the grids of one ionic step."""

    cell: Array
    atoms: Atoms
    shape: list[int]


class _Contents(NamedTuple):
    """What a pass over the whole file shows."""

    grid_counts: list[int]  # of each ionic step
    has_augmentation: bool


_SPINS = (("up", "spin-up"), ("down", "spin-down"))
_DENSITY = _FileKind(
    "charge density × cell volume (e)",
    collinear_names=(("total",), ("magnetisation", "magnetization", "spin")),
    noncollinear_names=(("total",), ("mx",), ("my",), ("mz",)),
)
_POTENTIAL = _FileKind(
    "potential (eV)",
    collinear_names=_SPINS,
    noncollinear_names=(("scalar", "total"), ("bx",), ("by",), ("bz",)),
)
_KIND_OF_NAME_PART = {
    "CHG": _DENSITY,
    "AECCAR": _DENSITY,
    "LOCPOT": _POTENTIAL,
    "ELFCAR": _FileKind("electron localisation", collinear_names=_SPINS),
}

# The line after the counts of atoms: Selective dynamics, Direct or Cartesian. VASP reads only its
# first letter, and takes K for C.
_COORDINATE_MODE = re.compile(r"\s*(s|d|c|k)[a-z ]*\s*$|\s*(sel|dir|car)", re.IGNORECASE)
# A line with one number, which may be cut short.
_SCALE_LINE = re.compile(r"\s*-?[\d.]+([eE][-+]?\d+)?\s*")
# The coordinate mode is usually line 8. This many lines allow for blank and wrapped ones before it.
_HEADER_LINES = 40
# The scale and the three vectors.
_CELL_LINES = 4


def recognises(source: Source) -> bool:
    """A file has a cell, and a coordinate mode after a line of counts.

    Under one of VASP's own names, a title and a scale are enough, so that a file which ends there
    is reported as truncated.
    """
    lines = _filled_lines(source)
    if _has_title(source):
        lines = lines[1:]
    has_mode = any(
        counts.split()[0].isdecimal() and _COORDINATE_MODE.match(mode)
        for counts, mode in itertools.pairwise(lines[_CELL_LINES:])
    )
    if has_mode and _starts_with_cell(lines):
        return True
    could_have_scale = not lines or _SCALE_LINE.fullmatch(lines[0]) is not None
    return _kind_by_name(source.path) is not None and could_have_scale and bool(source.start)


def read(source: Source, options: ReadOptions) -> VolumeRecord:
    """Return one grid's values as they are stored. Grids are numbered through all the steps."""
    # One pass counts the grids, and a second reads the chosen one.
    text, structure = _open_at_first_grid(source, options)
    shape = structure.shape
    grid_counts, has_augmentation = _survey(text, shape)
    kind = _DENSITY if has_augmentation else _kind_by_name(source.path)
    grid = _chosen_grid(source.path, options, kind, grid_counts)

    text, structure = _open_at_first_grid(source, options)
    size = math.prod(shape)
    step = 0
    while grid >= grid_counts[step]:
        _skip_grids(text, shape, grid_counts[step] - 1)
        # No line of sizes follows a step's last grid, so it is skipped by reading its numbers.
        text.numbers(1, step=size)
        structure = _read_next_structure(text)
        grid -= grid_counts[step]
        step += 1
    _skip_grids(text, shape, grid)
    values = text.numbers(size).reshape(shape, order="F")

    name = _describe_grid(kind, grid_counts[step], grid)
    if len(grid_counts) > 1:
        name += f", step {step + 1}"
    return VolumeRecord(
        cell=structure.cell,
        values=values,
        name=name,
        periodic=options.periodic is not False,
        atoms=structure.atoms,
        header=text.header,
    )


# The structure


def _leading_numbers(line: str) -> list[float]:
    """Return the numbers that a line has before its first word, since a comment may follow them."""
    numbers = []
    for number in map(parse_number, line.split()):
        if number is None:
            break
        if math.isfinite(number):
            numbers.append(number)
    return numbers


def _starts_with_cell(lines: Sequence[str]) -> bool:
    """Tell whether the first lines are one scale or three, and then three vectors."""
    counts = [len(_leading_numbers(line)) for line in lines[:_CELL_LINES]]
    return counts in ([1, 3, 3, 3], [3, 3, 3, 3])


def _filled_lines(source: Source) -> list[str]:
    return [line for line in source.lines[:_HEADER_LINES] if line.strip()]


def _has_title(source: Source) -> bool:
    """Tell whether the first line that is not blank is a title, and not already the scale."""
    lines = _filled_lines(source)
    if not _starts_with_cell(lines):
        return True
    # Three numbers could be a title above three scales, unless a blank line was the title.
    title_is_blank = not source.lines[0].strip()
    return not title_is_blank and len(_leading_numbers(lines[0])) == 3


def _expect_numbers(path: Path, what: str, line: str, counts: Sequence[int] = (3,)) -> list[float]:
    """Return a line's numbers, which must come to one of these counts."""
    numbers = _leading_numbers(line)
    if len(numbers) not in counts:
        raise ValueError(f"{path} is not a VASP file: expected {what}, not {line.strip()[:40]!r}")
    return numbers


def _parse_cell(path: Path, lines: Iterator[str]) -> tuple[Array, Array]:
    """Return the scaled cell and its scale, from their four lines."""
    scale = np.array(_expect_numbers(path, "the scale", next(lines), counts=(1, 3)))
    cell = np.array([_expect_numbers(path, "a cell vector", next(lines)) for _ in range(3)])
    volume = abs(np.linalg.det(cell))
    if not volume or not scale.all():
        raise ValueError(f"{path} has a singular cell; check its scale and three cell vectors")
    if scale[0] < 0:  # a negative scale states the cell's volume
        scale = (-scale[:1] / volume) ** (1 / 3)
    return cell * scale, scale


def _read_atoms(text: GridText, cell: Array, scale: Array) -> Atoms:
    """Read from the end of a cell to the last of its atoms."""
    symbols: list[str] = []
    counts: list[float] = []
    line = text.line("the atoms")
    while not _leading_numbers(line):  # both the symbols and the counts wrap after 20
        symbols += line.split()
        line = text.line("the atoms")
    while _leading_numbers(line):
        counts += _leading_numbers(line)
        line = text.line("the atoms")
    if line.strip()[0] in "sS":  # Selective dynamics
        line = text.line("the atoms")
    is_cartesian = line.strip()[0] in "cCkK"

    atom_lines = (text.line("the grid") for _ in range(int(sum(counts))))
    coordinates = [atom_position(text.path, line.split()) for line in atom_lines]
    basis = scale * np.eye(3) if is_cartesian else cell
    positions = np.reshape(coordinates, (-1, 3)) @ basis
    if len(symbols) != len(counts):
        symbols = [""] * len(counts)
    labels = np.repeat(symbols, np.array(counts, int)).tolist()
    return atoms_of(labels, positions)


def _read_structure(text: GridText, cell_lines: Iterator[str]) -> _Structure:
    """Read a cell from these lines, and then from the text up to the values of its first grid."""
    cell, scale = _parse_cell(text.path, cell_lines)
    atoms = _read_atoms(text, cell, scale)
    shape = text.as_sizes(_expect_numbers(text.path, "three grid sizes", text.line("the grid")))
    text.require_memory_for(shape)
    return _Structure(cell, atoms, shape)


def _open_at_first_grid(source: Source, options: ReadOptions) -> tuple[GridText, _Structure]:
    text = GridText(source.path, options.encoding)
    if _has_title(source):
        text.line("the scale")
    cell_lines = (text.line("the cell") for _ in range(_CELL_LINES))
    return text, _read_structure(text, cell_lines)


def _read_next_structure(text: GridText) -> _Structure:
    """Find and read the structure of the next ionic step, whose lines become the header."""
    latest_lines = collections.deque[str](maxlen=_CELL_LINES)
    while not _starts_with_cell(list(latest_lines)):
        latest_lines.append(text.line("its next step"))
    del text.header[: -_CELL_LINES - 1]  # all but the title and the cell
    return _read_structure(text, iter(latest_lines))


# The grids


def _sizes_line(shape: list[int]) -> str:
    """Return the pattern of the line that starts each further grid, which has the same sizes.

    Three counts of atoms could look like them, but those are followed by a word, such as Direct.
    """
    sizes = r"[ \t]+".join(map(str, shape))
    return rf"\n[ \t]*{sizes}[ \t]*(?=\n(?!\s*[A-Za-z])|\Z)"


def _skip_grids(text: GridText, shape: list[int], count: int) -> None:
    """Move from the values of one grid to those of a later grid of the same step."""
    sizes_line = re.compile(_sizes_line(shape))
    for _ in range(count):
        text.seek(sizes_line)


def _survey(text: GridText, shape: list[int]) -> _Contents:
    """Scan from the first grid to the end. A coordinate mode marks the start of a new step."""
    other_landmarks = r"\n[ \t]*(?:(?P<augmentation>augmentation)|(?P<mode>[Dd]irect|[Cc]artesian))"
    grid_counts = [1]
    has_augmentation = False
    for landmark in text.matches(re.compile(f"{_sizes_line(shape)}|{other_landmarks}")):
        if landmark["augmentation"]:
            has_augmentation = True
        elif landmark["mode"]:
            grid_counts.append(0)
        else:
            grid_counts[-1] += 1
    return _Contents([count for count in grid_counts if count], has_augmentation)


def _kind_by_name(path: Path) -> _FileKind | None:
    """Return the kind that a file's name suggests, or None unless it suggests just one."""
    kinds = {kind for part, kind in _KIND_OF_NAME_PART.items() if part in path.name.upper()}
    return kinds.pop() if len(kinds) == 1 else None


def _chosen_grid(
    path: Path, options: ReadOptions, kind: _FileKind | None, grid_counts: list[int]
) -> int:
    """Return the number of the chosen grid. Only the first step's grids have names."""
    first_names = (kind or _DENSITY).grid_names(grid_counts[0])
    later_names = [()] * sum(grid_counts[1:])
    number = grid_number(path, options, [*first_names, *later_names])
    chosen_by_number = any(str(choice).isdecimal() for choice in options.value_choices)
    if chosen_by_number:
        return number
    if kind is None and len(first_names) > 1 and options.value_choices:
        warn(
            f"nothing tells what kind of VASP file {path} is, so {options.value!r} is taken as in "
            "a CHGCAR; in a LOCPOT or an ELFCAR the grids are spin up and spin down"
        )
    if len(grid_counts) > 1:
        warn(
            f"{path} holds {len(grid_counts)} ionic steps, and the first is read; "
            f"the last starts at grid {sum(grid_counts[:-1])}"
        )
    return number


def _describe_grid(kind: _FileKind | None, grid_count: int, grid: int) -> str:
    """Say what a grid holds, given its number among the `grid_count` grids of its step."""
    quantity = kind.quantity if kind else "value"
    if kind is not None and kind != _DENSITY and grid_count > 1:
        names = kind.grid_names(grid_count)[grid]
        if names:
            return f"{quantity}, {names[0]}"
    if grid == 0:
        return quantity
    return f"{quantity.replace('charge', 'magnetisation')}, grid {grid}"


FORMAT = Format(
    name="VASP",
    recognises=recognises,
    read=read,
    read_volume=read,
)
