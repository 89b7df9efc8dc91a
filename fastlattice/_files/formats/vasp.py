"""VASP volume files: CHGCAR, CHG, LOCPOT, ELFCAR, PARCHG and AECCAR.

Each ionic step is a structure and then one, two or four grids. What those are depends on the kind
of file (see the VASP wiki), which only its name or a CHGCAR's augmentation charges tell.
"""

import collections
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastlattice._files.format import Format
from fastlattice._files.grid_text import GridText
from fastlattice._files.numbers import parse_number
from fastlattice._files.records import Atoms, VolumeRecord
from fastlattice._files.source import Options, Source
from fastlattice._files.volumetric import atoms_of, grid_number, position_in
from fastlattice._support.checks import Array, require_memory, warn


class _Kind(NamedTuple):
    """What a kind of file holds, and the names of its grids where a step has two or four."""

    quantity: str
    collinear: str
    noncollinear: str = ""

    def names(self, count: int) -> list[list[str]]:
        """Return the names of each grid, in a step that has this many."""
        listed = {1: "total", 2: self.collinear, 4: self.noncollinear}.get(count, "").split()
        return [aliases.split("/") for aliases in listed] or [[]] * count


class _Structure(NamedTuple):
    """What comes before the grids of one ionic step."""

    cell: Array
    atoms: Atoms
    shape: list[int]


_DENSITY = _Kind(
    "charge density × cell volume (e)", "total magnetisation/magnetization/spin", "total mx my mz"
)
_KINDS = {
    "CHG": _DENSITY,
    "AECCAR": _DENSITY,
    "LOCPOT": _Kind("potential (eV)", "up/spin-up down/spin-down", "scalar/total bx by bz"),
    "ELFCAR": _Kind("electron localisation", "up/spin-up down/spin-down"),
}
_PLACED = re.compile(r"\s*(s|d|c|k)[a-z ]*\s*$|\s*(sel|dir|car)", re.IGNORECASE)
# The line that says how the atoms are placed comes within this many.
_HEADER_LINES = 40


def _kind_by_name(path: Path) -> _Kind | None:
    found = {kind for name, kind in _KINDS.items() if name in path.name.upper()}
    return found.pop() if len(found) == 1 else None


def _leading_numbers(line: str) -> list[float]:
    numbers = itertools.takewhile(lambda n: n is not None, map(parse_number, line.split()))
    return [number for number in numbers if number is not None and math.isfinite(number)]


def _starts_a_cell(lines: list[str]) -> bool:
    return [len(_leading_numbers(line)) for line in lines[:4]] in ([1, 3, 3, 3], [3, 3, 3, 3])


def _head(source: Source) -> list[str]:
    return [line for line in source.lines[:_HEADER_LINES] if line.strip()]


def _has_title(source: Source) -> bool:
    head = _head(source)
    blank = bool(source.lines) and not source.lines[0].strip()
    return not (_starts_a_cell(head) and (blank or len(_leading_numbers(head[0])) == 1))


def recognises(source: Source) -> bool:
    lines = _head(source)
    if _has_title(source):
        lines = lines[1:]
    placed = any(
        _PLACED.match(line) and counts.split() and all(map(str.isdecimal, counts.split()[:1]))
        for counts, line in itertools.pairwise(lines[4:])
    )
    # Under a VASP name, a title and a scale are enough to call the file truncated.
    scaled = all(re.fullmatch(r"\s*-?[\d.]+([eE][-+]?\d+)?\s*", line) for line in lines[:1])
    named = _kind_by_name(source.path) and scaled and source.start
    return (_starts_a_cell(lines) and placed) or bool(named)


def _numbers(path: Path, what: str, line: str, *lengths: int) -> list[float]:
    found = _leading_numbers(line)
    if len(found) not in lengths:
        raise ValueError(f"{path} is not a VASP file: expected {what}, not {line.strip()[:40]!r}")
    return found


def _cell(path: Path, lines: Iterator[str]) -> tuple[Array, Array]:
    """Return the scaled cell and its scale, from their four lines."""
    scale = np.array(_numbers(path, "the scale", next(lines), 1, 3))
    cell = np.array([_numbers(path, "a cell vector", next(lines), 3) for _ in range(3)])
    volume = abs(np.linalg.det(cell))
    if not volume or not scale.all():
        raise ValueError(f"{path} has a singular cell; check its scale and three cell vectors")
    if scale[0] < 0:  # a negative scale states the cell's volume
        scale = (-scale[:1] / volume) ** (1 / 3)
    return cell * scale, scale


def _structure(text: GridText, cell: Array, scale: Array) -> _Structure:
    """Read from the end of a cell to the start of its first grid."""
    symbols: list[str] = []
    counts: list[float] = []
    line = text.line("the atoms")
    while not _leading_numbers(line):  # element symbols, which VASP 4 leaves out
        symbols += line.split()
        line = text.line("the atoms")
    while _leading_numbers(line):  # like the symbols, these wrap after 20
        counts += _leading_numbers(line)
        line = text.line("the atoms")
    if line.strip()[0] in "sS":  # Selective dynamics
        line = text.line("the atoms")
    is_cartesian = line.strip()[0] in "cCkK"
    places = [position_in(text, text.line("the grid").split()) for _ in range(int(sum(counts)))]
    positions = np.reshape(places, (-1, 3)) @ (scale * np.eye(3) if is_cartesian else cell)
    if len(symbols) != len(counts):
        symbols = [""] * len(counts)
    atoms = atoms_of(np.repeat(symbols, np.array(counts, int)).tolist(), positions)
    shape = text.as_sizes(_numbers(text.path, "three grid sizes", text.line("the grid"), 3))
    require_memory(8 * math.prod(shape), f"the grid in {text.path}")
    return _Structure(cell, atoms, shape)


def _at_first_grid(source: Source, options: Options) -> tuple[GridText, _Structure]:
    text = GridText(source.path, options.encoding)
    if _has_title(source):
        text.line("the scale")
    cell, scale = _cell(source.path, map(text.line, ["the cell"] * 4))
    return text, _structure(text, cell, scale)


def _grid_start(shape: list[int]) -> str:
    """Each further grid starts with the same sizes. A count of atoms could look like them."""
    return r"\n[ \t]*{}[ \t]+{}[ \t]+{}[ \t]*(?=\n(?!\s*[A-Za-z])|\Z)".format(*shape)


def _survey(text: GridText, shape: list[int]) -> tuple[list[int], bool]:
    """Return the number of grids in each step, and whether there are augmentation charges."""
    marks = re.compile(rf"{_grid_start(shape)}|\n[ \t]*(?:(augmentation)|([Dd]irect|[Cc]artesian))")
    counts = [1]
    augmented = False
    while found := text.seek(marks):
        if found[1]:
            augmented = True
        elif found[2]:
            counts.append(0)
        else:
            counts[-1] += 1
    return [count for count in counts if count], augmented


def _next_structure(text: GridText) -> _Structure:
    """Read the structure of the next ionic step, whose lines become the header."""
    latest = collections.deque[str](maxlen=4)
    while not _starts_a_cell(list(latest)):
        latest.append(text.line("its next step"))
    del text.header[: -len(latest) - 1]  # all but the title and the cell
    cell, scale = _cell(text.path, iter(latest))
    return _structure(text, cell, scale)


def _described(kind: _Kind | None, count: int, within: int) -> str:
    """Say what a grid holds, given the count of grids in its step and its place among them."""
    names = (kind or _DENSITY).names(count)[within]
    if kind is None or kind == _DENSITY or not names:
        quantity = kind.quantity if kind else "value"
        if within == 0:
            return quantity
        return f"{quantity.replace('charge', 'magnetisation')}, grid {within}"
    return f"{kind.quantity}, {names[0]}" if count > 1 else kind.quantity


def _chosen_number(path: Path, options: Options, kind: _Kind | None, counts: list[int]) -> int:
    """Return the number of the chosen grid. Names are those of the first step's grids."""
    names = (kind or _DENSITY).names(counts[0])
    number = grid_number(path, options, names + [[]] * sum(counts[1:]))
    by_number = any(str(value).isdecimal() for value in options.values)
    if kind is None and len(names) > 1 and options.values and not by_number:
        warn(
            f"nothing tells what kind of VASP file {path} is, so {options.value!r} is taken as in "
            "a CHGCAR; in a LOCPOT or an ELFCAR the grids are spin up and spin down"
        )
    if len(counts) > 1 and not by_number:
        warn(
            f"{path} holds {len(counts)} ionic steps, and the first is read; "
            f"the last starts at grid {sum(counts[:-1])}"
        )
    return number


def read(source: Source, options: Options) -> VolumeRecord:
    """Return one grid's values as they are stored. Numbers count through all steps."""
    # One pass counts the grids, and a second reads the chosen one.
    text, structure = _at_first_grid(source, options)
    shape = structure.shape
    counts, augmented = _survey(text, shape)
    kind = _DENSITY if augmented else _kind_by_name(source.path)
    within = _chosen_number(source.path, options, kind, counts)

    text, structure = _at_first_grid(source, options)
    grid_start = re.compile(_grid_start(shape))
    size = math.prod(shape)
    step = 0
    while within >= counts[step]:
        for _ in range(counts[step] - 1):
            text.seek(grid_start)
        text.numbers(1, step=size)  # passes over the step's last grid
        structure = _next_structure(text)
        within -= counts[step]
        step += 1
    for _ in range(within):
        text.seek(grid_start)
    values = text.numbers(size).reshape(shape, order="F")

    name = _described(kind, counts[step], within)
    if len(counts) > 1:
        name += f", step {step + 1}"
    return VolumeRecord(
        cell=structure.cell,
        values=values,
        name=name,
        periodic=options.periodic is not False,
        atoms=structure.atoms,
        header=text.header,
    )


FORMAT = Format(
    name="VASP",
    recognises=recognises,
    read=read,
    read_volume=read,
)
