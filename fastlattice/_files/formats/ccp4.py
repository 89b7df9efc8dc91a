"""CCP4 and MRC maps, through gemmi (Cheng and others, "MRC2014: extensions to the MRC format").

The header gives the cell, how finely it is divided, which block of that the file holds, and the
order of its axes. A block that covers the cell is periodic.
"""

import math
import struct
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.text import opened
from fastlattice._files.volumetric import grid_number, read_plane
from fastlattice._measured.volumes.volume import Volume
from fastlattice._support.checks import require_memory
from fastlattice._support.extras import optional

NAME = "CCP4/MRC"

_HEADER_BYTES, _MODE_BYTES = 1024, {0: 1, 1: 2, 2: 4, 6: 2, 12: 2}


def recognises(source: Source) -> bool:
    return source.start[208:212] == b"MAP " and b"\0" in source.start[:16]


def _length(source: Source) -> int:
    """Return how long the header says that the file is."""
    path, start = source.path, source.start
    if not recognises(source):
        raise ValueError(f"{path} is truncated, or is not a CCP4 or MRC map")
    words = struct.unpack(">24i" if start[212] == 0x11 else "<24i", start[:96])
    if min(*words[:3], *words[7:10]) < 1 or words[23] < 0 or sorted(words[16:19]) != [1, 2, 3]:
        raise ValueError(
            f"{path} is damaged: its sizes are {words[:3]}, and its axes {words[16:19]}"
        )
    if words[3] not in _MODE_BYTES:
        raise ValueError(f"{path} has the mode {words[3]}, which does not hold real numbers")
    require_memory(12 * math.prod(words[:3]), f"the grid in {path}")
    return _HEADER_BYTES + words[23] + math.prod(words[:3]) * _MODE_BYTES[words[3]]


def _map(source: Source) -> Any:
    """gemmi goes by a file's name, so it gets a plain copy under one that it knows."""
    left, gemmi = _length(source), optional("gemmi", "maps")
    with tempfile.TemporaryDirectory() as folder:
        with opened(source.path) as given, (plain := Path(folder, "plain.map")).open("wb") as copy:
            while left and (block := given.read(min(left, 2**20))):
                left -= copy.write(block)
        if left:
            raise ValueError(
                f"{source.path} is truncated: {left:,} bytes are missing; copy it again"
            )
        try:
            return gemmi.read_ccp4_map(str(plain))
        except RuntimeError as error:
            raise ValueError(f"{source.path} is a damaged map ({error})") from None


def read_volume(source: Source, options: Options) -> Volume:
    grid_number(source.path, options, [["density"]])
    found = _map(source)
    starts, sampling, axes = (
        np.array([found.header_i32(k + i) for i in range(3)]) for k in (5, 8, 17)
    )
    steps = np.array(found.grid.unit_cell.orth.mat.tolist()) / sampling
    if not min(found.header_float(k) for k in (11, 12, 13)) > 0:
        raise ValueError(f"{source.path} states no cell, so its voxels have no size")
    values, origin = (
        np.array(found.grid).transpose(np.argsort(axes)),
        steps @ starts[np.argsort(axes)],
    )
    whole = bool((values.shape >= sampling).all())
    if options.periodic and not whole:
        require_memory(8 * math.prod(sampling.tolist()), f"the cell of {source.path}")
        found.setup(math.nan)  # which applies the space group
        values, origin = np.array(found.grid), np.zeros(3)
        if np.isnan(values).any():
            raise ValueError(f"{source.path} holds only a block of its cell, so it is not periodic")
    if periodic := whole if options.periodic is None else options.periodic:
        values = values[*map(slice, sampling)]
    # Electron microscopy's programs place a map by three other words, in ångström.
    stated = np.array([found.header_float(k) for k in (50, 51, 52)])
    origin = stated if stated.any() and np.isfinite(stated).all() and not starts.any() else origin
    return Volume(
        (steps * values.shape).T, np.ascontiguousarray(values), "density", origin, periodic
    )


def read(source: Source, options: Options) -> Reading:
    return read_plane(source.path, read_volume(source, options), options)
