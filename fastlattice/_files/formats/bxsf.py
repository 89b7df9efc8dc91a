"""XCrySDen's band grids: energies over one cell of the reciprocal lattice.

Unlike in an XSF grid, the last axis runs fastest. By the format's rule the last planes repeat the
first, but some programs leave them out and still give the vectors of the whole cell. The file names
no units.
"""

import itertools
import math
import re
from pathlib import Path

import numpy as np

from fastlattice._files.format import Format
from fastlattice._files.grid_text import GridText
from fastlattice._files.periods import (
    Ends,
    omitted_planes,
    warn_of_faces,
    warn_of_omitted_planes,
    without_far_planes,
)
from fastlattice._files.records import VolumeRecord
from fastlattice._files.source import Options, Source
from fastlattice._support.checks import Array, require_memory, warn

_GRID = re.compile(r"(?m)^[ \t]*(?:BEGIN_)?BANDGRID_?3D.*\n")
_BAND = re.compile(r"BAND:\s*(\d+)")


def recognises(source: Source) -> bool:
    return any(line.lstrip().startswith("BEGIN_BLOCK_BANDGRID") for line in source.lines)


def _repeated(path: Path, values: Array, origin: Array, spans: Array, periodic: bool) -> list[bool]:
    """Tell which axes end on a copy of their first plane, as the format says that all do."""
    ends = Ends(values)
    omitted = omitted_planes(values, origin, spans)
    if any(omitted) and periodic:
        warn_of_omitted_planes(path)
    elif any(omitted):
        warn(
            f"{path} seems to be a period without its end planes, but as a finite box its vectors "
            "are taken to end at its last nodes; read it with periodic=True if it is so"
        )
        omitted = [False] * 3
    broken = [axis for axis in range(3) if not ends.join(axis)]
    if broken and periodic:
        warn_of_faces(path, broken[0])
    return [
        count > 1 and not left_out for count, left_out in zip(values.shape, omitted, strict=True)
    ]


def _seek_band(text: GridText, options: Options, count: int) -> str:
    """Move to the values of the chosen band, and return its number as it is printed."""
    wanted = [str(choice).lower().removeprefix("band").strip() for choice in options.values]
    passed = []
    while found := text.seek(_BAND):
        number = int(found[1])
        if not wanted or wanted == [str(number)]:
            return found[1]
        passed.append(number)
    if len(passed) < count:
        raise ValueError(f"{text.path} is truncated: it holds {len(passed)} of {count} bands")
    raise ValueError(f"{text.path} has no band {options.value!r}; its bands are {passed}")


def read(source: Source, options: Options) -> VolumeRecord:
    """A band goes by the file's own number for it. The default is the first."""
    path = source.path
    text = GridText(source.path, options.encoding, comments=True)
    if options.several:
        raise ValueError(f"a plane of {path} is read from one band at a time")
    if not text.seek(_GRID):
        raise ValueError(f"{path} is truncated: it ends before its BANDGRID")
    count, *shape = text.sizes(4)
    require_memory(8 * math.prod(shape), f"the grid in {path}")
    origin, *spans = text.numbers(12).reshape(4, 3)
    printed_band = _seek_band(text, options, count)
    values = text.numbers(math.prod(shape)).reshape(shape)
    if not text.next_word().startswith(("BAND", "END_")):
        raise ValueError(f"{path} has a truncated or damaged band {printed_band}")
    periodic = options.periodic is not False
    repeated = _repeated(path, values, origin, np.array(spans), periodic)
    steps = np.array(spans) / np.subtract(shape, repeated)[:, None]
    if periodic:
        values = without_far_planes(values, repeated)
    return VolumeRecord(
        cell=steps * np.array(values.shape)[:, None],
        values=values,
        name=f"energy of band {int(printed_band)}",
        origin=origin,
        periodic=periodic,
        unit="",
        header=list(itertools.takewhile(lambda line: not _GRID.match(line), source.lines)),
    )


FORMAT = Format(
    name="BXSF",
    suffixes=(".bxsf",),
    recognises=recognises,
    read=read,
    read_volume=read,
)
