"""One module for each format, behind one interface.

`recognises` looks at the content. A file's name counts only if no format knows its content.
"""

from typing import Protocol

from fastlattice._files.formats import (
    ang,
    bxsf,
    ccp4,
    ctf,
    cube,
    delimited,
    fits,
    foreign,
    npy,
    npz,
    parquet,
    space_ranger,
    vasp,
    xsf,
    zarr,
)
from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.table import Table


class Format(Protocol):
    NAME: str

    def recognises(self, source: Source) -> bool: ...

    def read(self, source: Source, options: Options) -> Reading: ...


_FORMATS: list[Format] = [
    zarr,
    npy,
    npz,
    parquet,
    fits,
    space_ranger,
    ccp4,
    foreign,
    bxsf,
    cube,
    xsf,
    vasp,
    ctf,
    ang,
]
# A damaged file gets its message from the reader that its name points to.
_BY_SUFFIX: dict[str, Format] = {".npy": npy, ".npz": npz, ".parquet": parquet, ".fits": fits}
_BY_SUFFIX |= {".ccp4": ccp4, ".mrc": ccp4, ".bxsf": bxsf}
VOLUMES = {module.NAME: module.read_volume for module in (vasp, cube, xsf, bxsf, ccp4)}
_TABLES = {module.NAME: module.open_table for module in (delimited, parquet, fits, space_ranger)}


def format_of(source: Source) -> Format:
    for known in _FORMATS:
        if known.recognises(source):
            return known
    if delimited.recognises(source) and source.suffix != ".bxsf":
        return delimited
    return _BY_SUFFIX.get(source.suffix, delimited)


def open_table(source: Source, options: Options) -> Table:
    """Open a file that need not hold samples: one to join, or a list of points."""
    found = format_of(source)
    if found is foreign:
        found.read(source, options)
    if found.NAME not in _TABLES:
        raise ValueError(f"{source.path} is not a plain table; its format is {found.NAME}")
    return _TABLES[found.NAME](source, options)
