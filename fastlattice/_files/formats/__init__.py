"""The list of file formats, and the choice among them.

Each format has a module here, which describes the file's layout and ends with its `FORMAT`:

- tables: `delimited`, `parquet`, `fits`, the scans `ang` and `ctf`, and `space_ranger`;
- stored arrays: `npy`, `npz`, and `zarr` with `zarr_decoding`;
- volumes: `vasp`, `cube`, `xsf`, `bxsf`, and `ccp4` with `ccp4_header`;
- `png`, which is only written, and `foreign`, which names the files that are not read.

A file is read in the first format that recognises its content. Its name counts only if none does,
and whatever is left is read as a table of text. A file is written in the format that its suffix
names.
"""

from pathlib import Path
from typing import Any

from fastlattice._files.format import Format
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
    png,
    space_ranger,
    vasp,
    xsf,
    zarr,
)
from fastlattice._files.output import whole_or_nothing
from fastlattice._files.records import FileRecord
from fastlattice._files.results import StreamedResult, WriteOptions
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.table import Table

#: Formats with a sure mark, such as a magic number, come before those told by their layout.
FORMATS: list[Format[Any]] = [
    zarr.FORMAT,
    npy.FORMAT,
    npz.FORMAT,
    parquet.FORMAT,
    fits.FORMAT,
    space_ranger.FORMAT,
    ccp4.FORMAT,
    foreign.FORMAT,
    bxsf.FORMAT,
    cube.FORMAT,
    xsf.FORMAT,
    vasp.FORMAT,
    ctf.FORMAT,
    ang.FORMAT,
    delimited.FORMAT,
    png.FORMAT,
]
# A message names these outputs first, as the most used, and then any others.
_BEST_KNOWN_OUTPUTS = (".npy", ".csv", ".png", ".cube", ".zarr")


def format_of(source: Source) -> Format[Any]:
    """Return the format in which a file is read."""
    for file_format in FORMATS:
        if file_format.recognises(source):
            return file_format
    for file_format in FORMATS:
        if file_format.claims(source):
            return file_format
    return delimited.FORMAT


def open_table(source: Source, options: ReadOptions) -> Table:
    """Open a file that need not hold samples: one to join, or a list of points."""
    file_format = format_of(source)
    if file_format.open_table is None:
        raise ValueError(
            f"{source.path} is not a plain table; its format is {file_format.name}, "
            "so export the columns that are needed as CSV"
        )
    return file_format.open_table(source, options)


def writable_formats() -> dict[str, Format[Any]]:
    """Return the formats that have a writer, by the suffix that asks for each."""
    return {
        file_format.suffixes[0]: file_format
        for file_format in FORMATS
        if file_format.write is not None
    }


def write_file(path: Path, record: FileRecord) -> None:
    """Write a record in the format that the path's suffix names, whole or not at all."""
    formats = writable_formats()
    file_format = formats.get(path.suffix.lower())
    if file_format is None or file_format.write is None:
        raise ValueError(f"cannot write {path}; end its name with {' or '.join(formats)}")
    with whole_or_nothing(path) as draft:
        file_format.write(draft, record)


def result_formats() -> dict[str, Format[Any]]:
    """Return the formats that can hold a resampled result, by the suffix that asks for each."""
    formats = {
        file_format.suffixes[0]: file_format for file_format in FORMATS if file_format.holds_results
    }
    return {suffix: formats[suffix] for suffix in [*_BEST_KNOWN_OUTPUTS, *formats]}


def write_result(path: Path, result: StreamedResult, options: WriteOptions) -> None:
    """Write a result, whole or not at all, to a path whose suffix is among `result_formats`."""
    suffix = path.suffix.lower()
    file_format = result_formats()[suffix]
    if file_format.write_result is None:
        write_file(path, result.as_volume(noun=suffix.removeprefix(".")))
    else:
        with whole_or_nothing(path) as draft:
            file_format.write_result(draft, result, options)
