"""XCrySDen's band grids: energies over one cell of the reciprocal lattice.

Unlike in an XSF grid, the last axis runs fastest. The last planes repeat the first. The file names
no units.
"""

import math
import re

import numpy as np

from fastlattice._files.grid_text import GridText
from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.volumetric import Ends, read_plane, warn_of_faces, without_far_planes
from fastlattice._measured.volumes.volume import Volume
from fastlattice._support.checks import require_memory

NAME = "BXSF"

_GRID, _BAND = re.compile(r"(?m)^[ \t]*(?:BEGIN_)?BANDGRID_?3D.*\n"), re.compile(r"BAND:\s*(\d+)")


def recognises(source: Source) -> bool:
    return any(line.lstrip().startswith("BEGIN_BLOCK_BANDGRID") for line in source.lines)


def read_volume(source: Source, options: Options) -> Volume:
    """A band goes by the file's own number for it. The default is the first."""
    path, text = source.path, GridText(source.path, options.encoding)
    if options.several:
        raise ValueError(f"a plane of {path} is read from one band at a time")
    if not text.seek(_GRID):
        raise ValueError(f"{path} is truncated: it ends before its BANDGRID")
    count, *shape = text.sizes(4)
    require_memory(8 * math.prod(shape), f"the grid in {path}")
    if min(shape) < 2:
        raise ValueError(f"{path} has a grid of {shape} nodes; each axis needs two")
    origin, *spans = text.numbers(12).reshape(4, 3)
    wanted, seen = [str(own).lower().removeprefix("band").strip() for own in options.values], []
    while (found := text.seek(_BAND)) and wanted not in ([], [str(int(found[1]))]):
        seen.append(int(found[1]))
    if not found:
        if len(seen) < count:
            raise ValueError(f"{path} is truncated: it holds {len(seen)} of {count} bands")
        raise ValueError(f"{path} has no band {options.value!r}; its bands are {seen}")
    values = text.numbers(math.prod(shape)).reshape(shape)
    if not text.next_word().startswith(("BAND", "END_")):
        raise ValueError(f"{path} has a truncated or damaged band {found[1]}")
    periodic, steps = (
        options.periodic is not False,
        np.array(spans) / np.subtract(shape, 1)[:, None],
    )
    if periodic:
        for axis in [axis for axis in range(3) if not Ends(values).equal(axis)][:1]:
            warn_of_faces(path, axis)
        values = without_far_planes(values, [True] * 3)
    volume = Volume(
        steps * np.array(values.shape)[:, None],
        values,
        f"energy of band {int(found[1])}",
        origin,
        periodic,
    )
    volume.unit = ""
    return volume


def read(source: Source, options: Options) -> Reading:
    return read_plane(source.path, read_volume(source, options), options)
