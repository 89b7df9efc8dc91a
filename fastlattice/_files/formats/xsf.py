"""XCrySDen's XSF files, which hold a structure and any number of grids, in ångström::

    CRYSTAL
    PRIMVEC                         the cell's three vectors, which a molecule lacks
    ...
    PRIMCOORD                       or, for a molecule, ATOMS with no line of counts
    2 1
    14  0.0 0.0 0.0                 a line for each atom
    ...
    BEGIN_BLOCK_DATAGRID_3D
    a title
    BEGIN_DATAGRID_3D_density       or 2D, for a plane in space; the suffix is the grid's name
    25 25 25                        its sizes
    0.0 0.0 0.0                     its origin
    ...                             a *span* for each axis, from its first node to its last
    0.12 0.15 ...                   its values, with the first axis fastest
    END_DATAGRID_3D
    END_BLOCK_DATAGRID_3D

By the format's rule, the last planes of a periodic grid repeat the first. But some programs, such
as Wannier90, leave them out, and some of those still give the whole cell's vectors as the spans.
`_one_period` tells these cases apart.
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
    EndPlanes,
    check_assumed_period,
    omitted_planes,
    warn_of_jump,
    warn_of_omitted_planes,
    without_repeated_planes,
)
from fastlattice._files.records import NO_ATOMS, Atoms, VolumeRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.volumetric import atom_position, atoms_of, grid_number
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# The start of a line that no other format has.
_KEYWORD = re.compile(r"\s*(PRIMVEC|PRIMCOORD|BEGIN_BLOCK_DATAGRID)")
# ATOMS is a common word, so it counts only above a label and three numbers.
_ATOMS_OF_MOLECULE = re.compile(r"(?m)^\s*ATOMS[ \t\d]*\n\s*\w+([ \t]+[-+\d.eE]+){3}")
_GRID_OR_CELL = re.compile(
    r"""
    (?<!\w)                                 # not the end of BEGIN_BLOCK_DATAGRID or END_DATAGRID
    (?: (?:BEGIN_)? DATAGRID _? (?P<axis_count> [23] ) D _? (?P<name> .* )
      | PRIMVEC .*
    ) \n
    """,
    re.VERBOSE,
)
_ATOMS_OR_BLOCK = re.compile(
    r"""
    ^ [ \t]*
    (?: (?P<atoms> ATOMS [ \t\d]* \n | PRIMCOORD .* \n .* \n )  # all that precedes the first atom
      | BEGIN_BLOCK                                             # the grids, which follow any atoms
    )
    """,
    re.MULTILINE | re.VERBOSE,
)
# A molecule's atoms come first in its file, so they are sought only in this many lines.
_MOLECULE_LINES = 200
# An atom's line is a label and a position, and perhaps a force.
_WORDS_PER_ATOM = (4, 7)
# A vector is a period of the stated cell if it misses one by less than this fraction of a step.
# That must allow for rounded vectors, and stay far below the whole step of a missing plane.
_PERIOD_TOLERANCE = 0.05
# ASE prints a grid's vectors to six decimals.
_ASE_ROUNDING = 1e-6


class _GridHeading(NamedTuple):
    """What the file says of a grid before its numbers."""

    name: str
    shape: list[int]
    cell: Array | None  # the latest that the file has stated


def recognises(source: Source) -> bool:
    first_lines = source.lines[:_MOLECULE_LINES]
    uncommented = "".join(line for line in first_lines if not line.lstrip().startswith("#"))
    return bool(_ATOMS_OF_MOLECULE.search(uncommented)) or any(map(_KEYWORD.match, source.lines))


def read(source: Source, options: ReadOptions) -> VolumeRecord:
    """Return the chosen grid, which has two axes or three."""
    path = source.path
    text, heading = _open_at_chosen_grid(source, options)
    shape = heading.shape
    if min(shape) < 2:
        raise ValueError(f"{path} has a grid of {shape} nodes; each axis needs two")
    origin, *stated_spans = text.numbers(3 + 3 * len(shape)).reshape(-1, 3)
    values = text.numbers(math.prod(shape)).reshape(shape, order="F")
    if not text.next_word().startswith("END_"):
        raise ValueError(f"{path} has a truncated or damaged grid: END_DATAGRID does not follow it")

    periodic = options.periodic is not False
    spans = _without_ase_stretch(path, heading, np.array(stated_spans), periodic=periodic)
    if periodic:
        cell, values = _one_period(path, heading.cell, origin, spans, values)
    else:
        counts = np.array(shape)[:, None]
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
        atoms=_read_atoms(_open_text(source, options)) if is_volume else NO_ATOMS,
        header=list(itertools.takewhile(lambda line: "DATAGRID" not in line, source.lines)),
    )


def read_volume(source: Source, options: ReadOptions) -> VolumeRecord:
    """Read as `read` does, but refuse a grid of two axes."""
    grid = read(source, options)
    if grid.is_plane:
        raise ValueError(
            f"{grid.name!r} in {source.path} is a plane, not a volume; use fastlattice.read"
        )
    return grid


# Finding the grids and the atoms


def _open_text(source: Source, options: ReadOptions) -> GridText:
    return GridText(source.path, options.encoding, comments=True)


def _next_heading(text: GridText, cell: Array | None) -> _GridHeading | None:
    """Move past the sizes of the next grid, if any. A PRIMVEC on the way replaces the `cell`."""
    for keyword in text.matches(_GRID_OR_CELL):
        if keyword["axis_count"]:
            shape = text.sizes(int(keyword["axis_count"]))
            text.require_memory_for(shape)
            return _GridHeading(keyword["name"].strip() or "value", shape, cell)
        cell = text.numbers(9).reshape(3, 3)
    return None


def _all_headings(text: GridText) -> list[_GridHeading]:
    """Scan the whole file for its grids, and refuse it if it has none."""
    headings = []
    heading = _next_heading(text, cell=None)
    while heading is not None:
        headings.append(heading)
        heading = _next_heading(text, heading.cell)
    if not headings:
        raise ValueError(f"{text.path} is truncated, or is an XSF file without a DATAGRID")
    return headings


def _open_at_chosen_grid(source: Source, options: ReadOptions) -> tuple[GridText, _GridHeading]:
    """Return the text after the chosen grid's sizes. Volumes are numbered before planes."""
    headings = _all_headings(_open_text(source, options))
    volumes_first = sorted(range(len(headings)), key=lambda i: -len(headings[i].shape))
    names = [[headings[i].name] for i in volumes_first]
    place_in_file = volumes_first[grid_number(source.path, options, names)]
    text = _open_text(source, options)
    for _ in range(place_in_file + 1):
        _next_heading(text, cell=None)
    return text, headings[place_in_file]


def _read_atoms(text: GridText) -> Atoms:
    """Read the first list of atoms, if one comes before the grids."""
    rows: list[list[str]] = []
    keyword = text.seek(_ATOMS_OR_BLOCK)
    if keyword and keyword["atoms"]:
        lines = (line.split() for line in text.lines() if line.strip())
        rows = list(itertools.takewhile(lambda words: len(words) in _WORDS_PER_ATOM, lines))
    labels = [row[0] for row in rows]
    return atoms_of(labels, [atom_position(text.path, row[1:]) for row in rows])


# Finding the period


def _without_ase_stretch(
    path: Path, heading: _GridHeading, spans: Array, *, periodic: bool
) -> Array:
    """Undo a slip of ASE's writer, which by default stretches the cell's vectors by (n + 1) / n."""
    if heading.cell is None or len(spans) != 3:
        return spans
    counts = np.array(heading.shape)[:, None]
    if np.abs(spans - heading.cell * (counts + 1) / counts).max() > _ASE_ROUNDING:
        return spans
    cause = f"the grid of {path} spans (n + 1) / n times its PRIMVEC, as ASE writes by default"
    if not periodic:
        warn(f"{cause}; a finite box keeps that span, so check it, or give ASE span_vectors=")
        return spans
    warn(f"{cause}, so PRIMVEC is taken as its period")
    return heading.cell


def _is_period(vector: Array, step: Array, cell: Array | None) -> bool:
    """Tell whether a vector is a whole combination of the cell's, to a small part of a step."""
    if cell is None or not np.linalg.det(cell):
        return False
    nearest_period = np.rint(np.linalg.solve(cell.T, vector)) @ cell
    miss = np.linalg.norm(vector - nearest_period)
    return bool(miss < _PERIOD_TOLERANCE * np.linalg.norm(step))


def _one_period(
    path: Path, stated_cell: Array | None, origin: Array, spans: Array, values: Array
) -> tuple[Array, Array]:
    """Return the grid's period, and its values without any planes that repeat the first.

    If the spans are periods but the values show that no plane is repeated, the spans are taken to
    end one step beyond the last node. Otherwise they are believed, and give the steps.
    """
    steps = spans / np.subtract(values.shape, 1)[:, None]
    spans_are_periods = all(
        _is_period(span, step, stated_cell) for span, step in zip(spans, steps, strict=True)
    )
    if spans_are_periods and all(omitted_planes(values, origin, spans)):
        warn_of_omitted_planes(path)
        return spans, values
    values = without_repeated_planes(values, _repeated_axes(path, stated_cell, steps, values))
    return steps * np.array(values.shape)[:, None], values


def _repeated_axes(path: Path, cell: Array | None, steps: Array, values: Array) -> list[bool]:
    """Tell which axes repeat their first plane, and warn of anything doubtful.

    An axis of n planes does if n − 1 steps make a period of the stated cell, and does not if n
    steps do. Where the cell cannot decide, the format's rule holds, unless the end planes differ
    and yet join smoothly.
    """
    ends = EndPlanes(values)
    repeated = []
    axes_with_jumps = []
    axes_off_the_cell = []
    overruled_the_format = False
    for axis, (step, count) in enumerate(zip(steps, values.shape, strict=True)):
        fits_with_repeat = _is_period(step * (count - 1), step, cell)
        fits_without_repeat = _is_period(step * count, step, cell)
        if fits_with_repeat != fits_without_repeat:
            repeats = fits_with_repeat
        else:
            repeats = ends.are_equal(axis) or not ends.join(axis)
            overruled_the_format |= not repeats
        repeated.append(repeats)
        is_seamless = ends.are_equal(axis) if repeats else ends.join(axis)
        if not is_seamless:
            axes_with_jumps.append(axis)
        if cell is not None and not (fits_with_repeat or fits_without_repeat):
            axes_off_the_cell.append(axis)

    if axes_with_jumps:
        warn_of_jump(path, axes_with_jumps[0])
        return repeated
    if overruled_the_format:
        warn(f"{path} does not repeat its first planes, so its period is taken as one step longer")
    if axes_off_the_cell:
        warn(
            f"the span of the grid in {path} along {'abc'[axes_off_the_cell[0]]} disagrees with "
            "its PRIMVEC, and the period is taken from the span; if the grid is not a period, read "
            "it with periodic=False (--finite)"
        )
    return repeated


FORMAT = Format(
    name="XSF",
    suffixes=(".xsf",),
    recognises=recognises,
    read=read,
    read_volume=read_volume,
    suffix_claim=SuffixClaim.NONE,
)
