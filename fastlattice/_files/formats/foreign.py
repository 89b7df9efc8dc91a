"""Formats that are known but not read. Naming one is more help than failing to parse it."""

from typing import NoReturn

from fastlattice._files.format import Format
from fastlattice._files.source import Options, Source

_TABLE = "export it as CSV"
_ARRAY = "save its values as .npy"
_SCAN = "export it as .ang or .ctf"
# Each entry says what the file is, and what to do with it.
_BY_CONTENT = {
    b"\xd0\xcf\x11\xe0": ("an Excel .xls workbook", _TABLE),
    b"\x89PNG": ("a PNG image", _ARRAY),
    b"\xff\xd8\xff": ("a JPEG image", _ARRAY),
    b"II*\0": ("a TIFF image", _ARRAY),
    b"MM\0*": ("a TIFF image", _ARRAY),
    b"%PDF": ("a PDF document", _TABLE),
    b"MATLAB ": ("a MATLAB .mat file", _TABLE),
    b"CDF\x01": ("a NetCDF file", "save it as Zarr"),
    b"CDF\x02": ("a NetCDF file", "save it as Zarr"),
    b"ARROW1": ("an Arrow or Feather file", "save it as Parquet"),
    b"SQLite format": ("an SQLite database", _TABLE),
    b"X\n\0\0\0": ("an R .rds file", _TABLE),
    b"RDX3\n": ("an R .RData file", _TABLE),
    b"\x80\x04\x95": ("a Python pickle", "save it as .npz"),
    b"\x80\x05\x95": ("a Python pickle", "save it as .npz"),
    b"(\xb5/\xfd": ("compressed with Zstandard", "decompress it first"),
    b"%%MatrixMarket": ("a Matrix Market file", "join the HDF5 matrix instead"),
    b"# vtk DataFile": ("a VTK file", _TABLE),
    b"<?xml": ("an XML document", _TABLE),
    b"version https://git-lfs": ("a Git LFS pointer", "fetch the file with git lfs pull"),
}
_BY_SUFFIX = {
    ".xlsx": ("an Excel workbook", _TABLE),
    ".ods": ("an OpenDocument spreadsheet", _TABLE),
    ".osc": ("an EDAX .osc scan", _SCAN),
    ".crc": ("an Oxford .crc scan", _SCAN),
    ".cpr": ("an Oxford .cpr project", _SCAN),
    ".bcf": ("a Bruker .bcf file", _SCAN),
    ".cif": ("a CIF structure, which holds no samples", "compute a density from it"),
    ".json": ("a JSON document", _TABLE),
}


def _identified(source: Source) -> tuple[str, str] | None:
    for start, found in _BY_CONTENT.items():
        if source.start.startswith(start):
            return found
    if source.start.startswith(b"PK\x03\x04"):
        is_workbook = b"[Content_Types]" in source.start or b"xl/" in source.start
        archive = "a ZIP archive, which is not text", "unpack it first"
        return _BY_SUFFIX.get(".xlsx" if is_workbook else source.suffix, archive)
    return _BY_SUFFIX.get(source.suffix)


def recognises(source: Source) -> bool:
    return _identified(source) is not None


def refuse(source: Source, options: Options) -> NoReturn:
    what, advice = _identified(source) or (FORMAT.name, _TABLE)
    raise ValueError(f"{source.path} is {what}; fastlattice does not read that, so {advice}")


FORMAT: Format[NoReturn] = Format(
    name="another program's format",
    recognises=recognises,
    read=refuse,
    open_table=refuse,
)
