"""Formats that are known but not read. Naming one is more help than failing to parse it."""

from typing import NamedTuple, NoReturn

from fastlattice._files.format import Format
from fastlattice._files.source import ReadOptions, Source


class _ForeignKind(NamedTuple):
    """A kind of file, in the words of the message that refuses it."""

    description: str
    advice: str


_EXPORT_CSV = "export it as CSV"
_SAVE_NPY = "save its values as .npy"
_EXPORT_SCAN = "export it as .ang or .ctf"
# The magic numbers with which files start.
_KIND_OF_START = {
    b"\xd0\xcf\x11\xe0": _ForeignKind("an Excel .xls workbook", _EXPORT_CSV),
    b"\x89PNG": _ForeignKind("a PNG image", _SAVE_NPY),
    b"\xff\xd8\xff": _ForeignKind("a JPEG image", _SAVE_NPY),
    b"II*\0": _ForeignKind("a TIFF image", _SAVE_NPY),
    b"MM\0*": _ForeignKind("a TIFF image", _SAVE_NPY),
    b"%PDF": _ForeignKind("a PDF document", _EXPORT_CSV),
    b"MATLAB ": _ForeignKind("a MATLAB .mat file", _EXPORT_CSV),
    b"CDF\x01": _ForeignKind("a NetCDF file", "save it as Zarr"),
    b"CDF\x02": _ForeignKind("a NetCDF file", "save it as Zarr"),
    b"ARROW1": _ForeignKind("an Arrow or Feather file", "save it as Parquet"),
    b"SQLite format": _ForeignKind("an SQLite database", _EXPORT_CSV),
    b"X\n\0\0\0": _ForeignKind("an R .rds file", _EXPORT_CSV),
    b"RDX3\n": _ForeignKind("an R .RData file", _EXPORT_CSV),
    b"\x80\x04\x95": _ForeignKind("a Python pickle", "save it as .npz"),
    b"\x80\x05\x95": _ForeignKind("a Python pickle", "save it as .npz"),
    b"(\xb5/\xfd": _ForeignKind("compressed with Zstandard", "decompress it first"),
    b"%%MatrixMarket": _ForeignKind("a Matrix Market file", "join the HDF5 matrix instead"),
    b"# vtk DataFile": _ForeignKind("a VTK file", _EXPORT_CSV),
    b"<?xml": _ForeignKind("an XML document", _EXPORT_CSV),
    b"version https://git-lfs": _ForeignKind(
        "a Git LFS pointer", "fetch the file with git lfs pull"
    ),
}
# These have no sure start, or share theirs with other ZIP archives.
_KIND_OF_SUFFIX = {
    ".xlsx": _ForeignKind("an Excel workbook", _EXPORT_CSV),
    ".ods": _ForeignKind("an OpenDocument spreadsheet", _EXPORT_CSV),
    ".osc": _ForeignKind("an EDAX .osc scan", _EXPORT_SCAN),
    ".crc": _ForeignKind("an Oxford .crc scan", _EXPORT_SCAN),
    ".cpr": _ForeignKind("an Oxford .cpr project", _EXPORT_SCAN),
    ".bcf": _ForeignKind("a Bruker .bcf file", _EXPORT_SCAN),
    ".cif": _ForeignKind("a CIF structure, which holds no samples", "compute a density from it"),
    ".json": _ForeignKind("a JSON document", _EXPORT_CSV),
}
_ZIP_START = b"PK\x03\x04"
_ZIP_ARCHIVE = _ForeignKind("a ZIP archive, which is not text", "unpack it first")


def _identify(source: Source) -> _ForeignKind | None:
    """Return the kind that a file's first bytes show, or else the one that its suffix names."""
    for start, kind in _KIND_OF_START.items():
        if source.start.startswith(start):
            return kind
    if not source.start.startswith(_ZIP_START):
        return _KIND_OF_SUFFIX.get(source.suffix)
    # A workbook is a ZIP archive too, which the name of its first member gives away.
    if b"[Content_Types]" in source.start or b"xl/" in source.start:
        return _KIND_OF_SUFFIX[".xlsx"]
    return _KIND_OF_SUFFIX.get(source.suffix, _ZIP_ARCHIVE)


def recognises(source: Source) -> bool:
    return _identify(source) is not None


def refuse(source: Source, options: ReadOptions) -> NoReturn:
    """Raise the error that says what a file is, and how to turn it into one that is read."""
    kind = _identify(source) or _ForeignKind(FORMAT.name, _EXPORT_CSV)
    raise ValueError(
        f"{source.path} is {kind.description}; fastlattice does not read that, so {kind.advice}"
    )


FORMAT: Format[NoReturn] = Format(
    name="another program's format",
    recognises=recognises,
    read=refuse,
    open_table=refuse,
)
