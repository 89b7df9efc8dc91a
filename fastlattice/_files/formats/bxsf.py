"""XCrySDen's band grids: the energies of electrons over one cell of the reciprocal lattice::

    BEGIN_BLOCK_BANDGRID_3D
    a title
    BEGIN_BANDGRID_3D_name
    2                           the number of bands
    21 21 21                    the grid's sizes
    0.0 0.0 0.0                 its origin
    ...                         a *span* for each axis, from its first node to its last
    BAND: 5                     a band's own number
    -1.23 -1.21 ...             its energies, with the last axis fastest, unlike in an XSF grid
    BAND: 6
    ...
    END_BANDGRID_3D
    END_BLOCK_BANDGRID_3D

By the format's rule the last planes repeat the first, but some programs leave them out and still
give the vectors of the whole cell. Only the values can show that. The file names no units.
"""

import itertools
import math
import re
from pathlib import Path

import numpy as np

from fastlattice._files.format import Format
from fastlattice._files.grid_text import GridText
from fastlattice._files.periods import (
    EndPlanes,
    omitted_planes,
    warn_of_jump,
    warn_of_omitted_planes,
    without_repeated_planes,
)
from fastlattice._files.records import VolumeRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# The line above the number of bands. Some programs leave out its BEGIN_, or an underscore.
_GRID_START = re.compile(r"(?m)^[ \t]*(?:BEGIN_)?BANDGRID_?3D.*\n")
_BAND_START = re.compile(r"BAND:\s*(?P<number>\d+)")


def recognises(source: Source) -> bool:
    return any(line.lstrip().startswith("BEGIN_BLOCK_BANDGRID") for line in source.lines)


def read(source: Source, options: ReadOptions) -> VolumeRecord:
    """Return one band, which is chosen by the file's own number for it, or else is the first."""
    path = source.path
    text = GridText(path, options.encoding, comments=True)
    if options.has_value_list:
        raise ValueError(f"a plane of {path} is read from one band at a time")
    if not text.seek(_GRID_START):
        raise ValueError(f"{path} is truncated: it ends before its BANDGRID")
    band_count, *shape = text.sizes(4)
    text.require_memory_for(shape)
    vectors = text.numbers(12).reshape(4, 3)
    origin = vectors[0]
    spans = vectors[1:]
    band = _seek_band(text, options, band_count)
    values = text.numbers(math.prod(shape)).reshape(shape)
    if not text.next_word().startswith(("BAND", "END_")):
        raise ValueError(f"{path} has a truncated or damaged band {band}")

    periodic = options.periodic is not False
    repeated = _repeated_axes(path, values, origin, spans, periodic=periodic)
    steps_per_span = np.where(repeated, np.subtract(shape, 1), shape)
    steps = spans / steps_per_span[:, None]
    if periodic:
        values = without_repeated_planes(values, repeated)
    return VolumeRecord(
        cell=steps * np.array(values.shape)[:, None],
        values=values,
        name=f"energy of band {int(band)}",
        origin=origin,
        periodic=periodic,
        unit="",
        header=list(itertools.takewhile(lambda line: not _GRID_START.match(line), source.lines)),
    )


def _seek_band(text: GridText, options: ReadOptions, band_count: int) -> str:
    """Move to the values of the chosen band, and return its number as it is printed."""
    # Both 5 and "band 5" choose a band.
    wanted = [str(choice).lower().removeprefix("band").strip() for choice in options.value_choices]
    passed = []
    for start in text.matches(_BAND_START):
        number = int(start["number"])
        if not wanted or wanted == [str(number)]:
            return start["number"]
        passed.append(number)
    if len(passed) < band_count:
        raise ValueError(f"{text.path} is truncated: it holds {len(passed)} of {band_count} bands")
    raise ValueError(f"{text.path} has no band {options.value!r}; its bands are {passed}")


def _repeated_axes(
    path: Path, values: Array, origin: Array, spans: Array, *, periodic: bool
) -> list[bool]:
    """Tell which axes end on a copy of their first plane.

    All do, as the format says, but for those with one plane and those whose values show otherwise.
    """
    omitted = omitted_planes(values, origin, spans)
    if periodic:
        if any(omitted):
            warn_of_omitted_planes(path)
        ends = EndPlanes(values)
        axes_with_jumps = [axis for axis in range(3) if not ends.join(axis)]
        if axes_with_jumps:
            warn_of_jump(path, axes_with_jumps[0])
    elif any(omitted):
        warn(
            f"{path} seems to be a period without its end planes, but as a finite box its vectors "
            "are taken to end at its last nodes; read it with periodic=True if it is so"
        )
        omitted = [False] * 3
    return [values.shape[axis] > 1 and not omitted[axis] for axis in range(3)]


FORMAT = Format(
    name="BXSF",
    suffixes=(".bxsf",),
    recognises=recognises,
    read=read,
    read_volume=read,
)
