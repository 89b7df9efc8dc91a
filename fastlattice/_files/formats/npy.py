"""NumPy's .npy files, which are mapped into memory and read as they are used.

A file is a magic number, a short header with the array's type, order and shape, and then its bytes.
It does not say where the values lie, so the caller's options must (see `arrays.py`). With a cell of
three vectors, the array is a volume.
"""

import tokenize
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fastlattice._files.arrays import from_array
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.records import ArrayRecord, VolumeRecord
from fastlattice._files.results import StreamedResult, WriteOptions
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.text import is_compressed
from fastlattice._support.types import Array

#: What NumPy and zipfile raise on a file that is cut short or corrupt.
DAMAGE_ERRORS = (ValueError, EOFError, zipfile.BadZipFile, zlib.error, tokenize.TokenError)


def unreadable(path: Path, error: Exception) -> ValueError:
    """Return the error for a damaged file, with the first sentence of NumPy's own message."""
    cause, _, _ = str(error).partition(".")
    return ValueError(
        f"{path} is truncated, or is not a NumPy file of numbers ({cause}); "
        "save it again with numpy.save or numpy.savez"
    )


def recognises(source: Source) -> bool:
    return source.start.startswith(b"\x93NUMPY")


def open_array(source: Source) -> Array:
    """Map the file into memory, without reading it."""
    if is_compressed(source.path):
        raise ValueError(f"{source.path} is a compressed .npy file; decompress it first")
    try:
        return np.lib.format.open_memmap(source.path, mode="r")
    except DAMAGE_ERRORS as error:
        raise unreadable(source.path, error) from None


def read_volume(source: Source, options: ReadOptions) -> VolumeRecord:
    """Read the whole array into memory, as the values on the caller's cell."""
    if options.cell is None or options.value is not None:
        raise ValueError(
            f"as a volume, {source.path} needs a cell of nine numbers (--cell), and takes no value"
        )
    values = np.array(open_array(source))
    cell = np.asanyarray(options.cell)
    periodic = options.periodic is not False
    return VolumeRecord(cell=cell, values=values, periodic=periodic, nan_is_overflow=False)


def read(source: Source, options: ReadOptions) -> ArrayRecord | VolumeRecord:
    if options.cell is not None and np.shape(options.cell) == (3, 3):
        return read_volume(source, options)
    return from_array(source.path, open_array(source), options)


def write_array(path: Path, shape: tuple[int, ...], pieces: Iterable[Array]) -> None:
    """Write an array from its consecutive pieces in C order.

    `np.save` writes through a buffer of its own, and misses the error when that meets a full disk.
    """
    with path.open("wb") as file:
        for piece in pieces:
            if file.tell() == 0:  # the header needs the type, which the first piece gives
                header = {"descr": piece.dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)
            file.write(np.ascontiguousarray(piece).data)


def write_result(path: Path, result: StreamedResult, options: WriteOptions) -> None:
    write_array(path, result.shape, (block.values for block in result.blocks))


FORMAT = Format(
    name="NumPy .npy",
    suffixes=(".npy",),
    recognises=recognises,
    read=read,
    read_volume=read_volume,
    open_array=open_array,
    write_result=write_result,
    needs_cell=True,
    suffix_claim=SuffixClaim.UNLESS_TEXT,
)
