"""XCrySDen's XSF files.

A grid has two axes or three, is in ångström, and runs its first axis fastest. Its vectors reach
from its first node to its last. By the format's rule the last planes repeat the first, but some
programs, such as Wannier90, leave them out, and some of those still give the whole cell's vectors.
"""

import itertools
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.grid_text import GridText
from fastlattice._files.periods import (
    Ends,
    check_assumed_period,
    omitted_planes,
    warn_of_faces,
    warn_of_omitted_planes,
    without_far_planes,
)
from fastlattice._files.records import (
    NO_ATOMS,
    Atoms,
    VolumeRecord,
)
from fastlattice._files.source import Options, Source
from fastlattice._files.volumetric import atoms_of, grid_number, position_in
from fastlattice._support.checks import Array, require_memory, warn

_KEYWORD = re.compile(r"\s*(PRIMVEC|PRIMCOORD|BEGIN_BLOCK_DATAGRID)")
_MOLECULE = re.compile(r"(?m)^\s*ATOMS[ \t\d]*\n\s*\w+([ \t]+[-+\d.eE]+){3}")
_SECTION = re.compile(r"(?<!\w)(?:(?:BEGIN_)?DATAGRID_?([23])D_?(.*)|PRIMVEC.*)\n")
_ATOMS = re.compile(r"(?m)^[ \t]*(?:(ATOMS[ \t\d]*\n|PRIMCOORD.*\n.*\n)|BEGIN_BLOCK)")
# A vector is a period of the stated cell if it misses one by less than this fraction of a step.
_ON_THE_CELL = 0.05
_ASE_ROUNDING = 1e-6  # ASE prints a grid's vectors to six decimals


class _Heading(NamedTuple):
    """What the file says of a grid before its numbers."""

    name: str
    shape: list[int]
    cell: Array | None  # the latest that the file has stated


def recognises(source: Source) -> bool:
    head = (line for line in source.lines[:200] if not line.lstrip().startswith("#"))
    molecule = _MOLECULE.search("".join(head))
    return bool(molecule) or any(map(_KEYWORD.match, source.lines))


def _text(source: Source, options: Options) -> GridText:
    return GridText(source.path, options.encoding, comments=True)


def _next_heading(text: GridText, cell: Array | None) -> _Heading | None:
    while found := text.seek(_SECTION):
        if found[1]:
            shape = text.sizes(int(found[1]))
            require_memory(8 * math.prod(shape), f"the grid in {text.path}")
            return _Heading(found[2].strip() or "value", shape, cell)
        cell = text.numbers(9).reshape(3, 3)
    return None


def _headings(text: GridText) -> list[_Heading]:
    headings = list[_Heading]()
    heading = _next_heading(text, None)
    while heading is not None:
        headings.append(heading)
        heading = _next_heading(text, heading.cell)
    if not headings:
        raise ValueError(f"{text.path} is truncated, or is an XSF file without a DATAGRID")
    return headings


def _is_period(vector: Array, step: Array, cell: Array | None) -> bool:
    if cell is None or not np.linalg.det(cell):
        return False
    miss = vector - np.rint(np.linalg.solve(cell.T, vector)) @ cell
    return bool(np.linalg.norm(miss) < _ON_THE_CELL * np.linalg.norm(step))


def _spans(path: Path, heading: _Heading, stated: Array, periodic: bool) -> Array:
    """Undo a slip of ASE's writer, which by default stretches the cell's vectors by (n + 1) / n."""
    if heading.cell is None or len(stated) != 3:
        return stated
    counts = np.array(heading.shape)[:, None]
    if np.abs(stated - heading.cell * (counts + 1) / counts).max() > _ASE_ROUNDING:
        return stated
    cause = f"the grid of {path} spans (n + 1) / n times its PRIMVEC, as ASE writes by default"
    if not periodic:
        warn(f"{cause}; a finite box keeps that span, so check it, or give ASE span_vectors=")
        return stated
    warn(f"{cause}, so PRIMVEC is taken as its period")
    return heading.cell


def _repeated(path: Path, cell: Array | None, steps: Array, values: Array) -> list[bool]:
    """Tell which axes repeat their first plane: by the file's cell, or else by the values."""
    ends = Ends(values)
    repeated = []
    broken = []
    off_the_cell = []
    guessed = False
    for axis, (step, count) in enumerate(zip(steps, values.shape, strict=True)):
        short = _is_period(step * (count - 1), step, cell)
        long = _is_period(step * count, step, cell)
        repeats = short if short != long else ends.equal(axis) or not ends.join(axis)
        repeated.append(repeats)
        guessed |= short == long and not repeats
        if not (ends.equal(axis) if repeats else ends.join(axis)):
            broken.append(axis)
        if cell is not None and not (short or long):
            off_the_cell.append(axis)
    if broken:
        warn_of_faces(path, broken[0])
    elif guessed:
        warn(f"{path} does not repeat its first planes, so its period is taken as one step longer")
    if off_the_cell and not broken:
        warn(
            f"the span of the grid in {path} along {'abc'[off_the_cell[0]]} disagrees with its "
            "PRIMVEC, and the period is taken from the span; if the grid is not a period, read it "
            "with periodic=False (--finite)"
        )
    return repeated


def _one_period(
    path: Path, heading: _Heading, origin: Array, spans: Array, values: Array
) -> tuple[Array, Array]:
    """Return the cell, and the values without any planes that repeat the first."""
    steps = spans / np.subtract(values.shape, 1)[:, None]
    spans_are_periods = all(
        _is_period(span, step, heading.cell) for span, step in zip(spans, steps, strict=True)
    )
    if spans_are_periods and all(omitted_planes(values, origin, spans)):
        warn_of_omitted_planes(path)
        return spans, values
    values = without_far_planes(values, _repeated(path, heading.cell, steps, values))
    return steps * np.array(values.shape)[:, None], values


def _atoms(text: GridText) -> Atoms:
    rows: list[list[str]] = []
    found = text.seek(_ATOMS)
    if found and found[1]:
        lines = (line.split() for line in text.lines() if line.strip())
        # A row is a label and a position, and perhaps a force.
        rows = list(itertools.takewhile(lambda row: len(row) in (4, 7), lines))
    return atoms_of([row[0] for row in rows], [position_in(text, row[1:]) for row in rows])


def read(source: Source, options: Options) -> VolumeRecord:
    """Return the chosen grid, which has two axes or three."""
    path = source.path
    headings = _headings(_text(source, options))
    order = sorted(range(len(headings)), key=lambda i: -len(headings[i].shape))  # volumes first
    place = order[grid_number(path, options, [[headings[i].name] for i in order])]
    heading = headings[place]
    text = _text(source, options)
    for _ in range(place + 1):
        _next_heading(text, None)
    if min(heading.shape) < 2:
        raise ValueError(f"{path} has a grid of {heading.shape} nodes; each axis needs two")
    origin, *stated = text.numbers(3 + 3 * len(heading.shape)).reshape(-1, 3)
    values = text.numbers(math.prod(heading.shape)).reshape(heading.shape, order="F")
    if not text.next_word().startswith("END_"):
        raise ValueError(f"{path} has a truncated or damaged grid: END_DATAGRID does not follow it")
    periodic = options.periodic is not False
    spans = _spans(path, heading, np.array(stated), periodic)
    if periodic:
        cell, values = _one_period(path, heading, origin, spans, values)
    else:
        counts = np.array(values.shape)[:, None]
        cell = spans / (counts - 1) * counts
    is_volume = values.ndim == 3
    if options.periodic is None and heading.cell is None and is_volume:
        check_assumed_period(path, values)
    return VolumeRecord(
        cell=cell,
        values=values,
        name=heading.name,
        origin=origin,
        periodic=periodic,
        atoms=_atoms(_text(source, options)) if is_volume else NO_ATOMS,
        header=list(itertools.takewhile(lambda line: "DATAGRID" not in line, source.lines)),
    )


def read_volume(source: Source, options: Options) -> VolumeRecord:
    grid = read(source, options)
    if grid.is_plane:
        raise ValueError(
            f"{grid.name!r} in {source.path} is a plane, not a volume; use fastlattice.read"
        )
    return grid


FORMAT = Format(
    name="XSF",
    suffixes=(".xsf",),
    recognises=recognises,
    read=read,
    read_volume=read_volume,
    suffix_claim=SuffixClaim.NONE,
)
