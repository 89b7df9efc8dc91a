"""XCrySDen's XSF files, through ASE.

A grid is in ångström, runs its first axis fastest, and repeats its first planes at the far ends.
"""

import io
import re

import numpy as np

from fastlattice._checks import warn
from fastlattice._extras import optional
from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.text import read_blocks
from fastlattice._files.volume import grid_number, read_plane, spelled_out
from fastlattice._measured.volume import Volume

NAME = "XSF"

_KEYWORD = re.compile(r"\s*(PRIMVEC|PRIMCOORD|BEGIN_BLOCK_DATAGRID)")
_START = re.compile(r"^[ \t]*(?:BEGIN_)?DATAGRID_?3D_?(.*)\n", re.MULTILINE)
_GRID = re.compile(_START.pattern + "([^_]*?)END_DATAGRID", re.MULTILINE)
# ASE reads one grid, after a structure, in one spelling of the keywords.
_WRAPPER = "ATOMS\n1 0 0 0\nBEGIN_BLOCK_DATAGRID_3D\ngrid\nBEGIN_DATAGRID_3D\n{}\nEND_DATAGRID_3D\n"
# The far ends repeat the first planes to this fraction of the largest value.
_PRINTED_TO = 1e-4


def recognises(source: Source) -> bool:
    return any(map(_KEYWORD.match, source.lines))


def read_volume(source: Source, options: Options) -> Volume:
    path, xsf = source.path, optional("ase.io.xsf", "files")
    text = "".join(read_blocks(path, options.encoding))
    grids = _GRID.findall(text)
    if len(grids) < len(_START.findall(text)):
        raise ValueError(f"{path} has a truncated or damaged grid")
    names = [name.strip() or "value" for name, _ in grids]
    number = grid_number(path, options, {name.casefold(): i for i, name in enumerate(names)})
    if number >= len(grids):
        raise ValueError(f"{path} holds {len(grids)} 3-D grids, and no grid {number}")
    try:
        values, origin, cell, _ = xsf.read_xsf(
            io.StringIO(_WRAPPER.format(spelled_out(grids[number][1]))), read_data=True
        )
    except (ValueError, AssertionError, RuntimeError) as error:
        raise ValueError(f"{path} has a truncated or damaged grid ({error!r})") from None
    gaps = (np.abs(values.take(0, axis) - values.take(-1, axis)).max() for axis in range(3))
    if max(gaps) > _PRINTED_TO * np.abs(values).max():
        warn(
            f"the opposite faces of {path} do not join, so it may not be periodic; "
            "the far ones are dropped"
        )
    return Volume(cell, np.ascontiguousarray(values[:-1, :-1, :-1]), names[number], origin)


def read(source: Source, options: Options) -> Reading:
    return read_plane(source.path, read_volume(source, options), options)
