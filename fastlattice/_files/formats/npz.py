"""NumPy's .npz archives.

A file is a ZIP archive with a member NAME.npy for each array. `arrays.py` chooses among the arrays
by their names and shapes, and only those that it asks for are read. A pickled array is never
opened, since loading it could run any code.
"""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fastlattice._files.arrays import NUMERIC_KINDS, NamedArrays, from_named_arrays, no_such_array
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.formats.npy import DAMAGE_ERRORS, unreadable
from fastlattice._files.records import ArrayRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

# A ZIP archive starts with the header of its first member, which has the length of the member's
# name in these two bytes, and the name itself from this offset.
_NAME_LENGTH_BYTES = slice(26, 28)
_NAME_OFFSET = 30


def recognises(source: Source) -> bool:
    """Tell whether a file is a ZIP archive that is named .npz, or whose first member is a .npy."""
    if not source.start.startswith(b"PK"):
        return False
    name_length = int.from_bytes(source.start[_NAME_LENGTH_BYTES], "little")
    first_name = source.start[_NAME_OFFSET : _NAME_OFFSET + name_length]
    return source.suffix == ".npz" or first_name.endswith(b".npy")


def read(source: Source, options: ReadOptions) -> ArrayRecord:
    """List the archive's arrays, and read those that hold the values and their positions."""
    path = source.path
    try:
        with zipfile.ZipFile(path) as archive:
            shapes = _numeric_shapes(archive)
            members = archive.namelist()
    except DAMAGE_ERRORS as error:
        raise unreadable(path, error) from None

    def open_member(name: str) -> Array:
        if f"{name}.npy" not in members:
            raise no_such_array(path, name, shapes)
        require_memory(math.prod(shapes.get(name, ())), str(path))  # at least a byte for each value
        return _read_member(path, f"{name}.npy")

    return from_named_arrays(path, NamedArrays(shapes, open_member), options)


def _numeric_shapes(archive: zipfile.ZipFile) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array of numbers, from its header alone."""
    shapes = {}
    for member in archive.namelist():
        if not member.endswith(".npy"):
            continue
        with archive.open(member) as stream:
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        if dtype.kind in NUMERIC_KINDS:
            shapes[member.removesuffix(".npy")] = shape
    if not shapes:
        raise ValueError("it holds only text or pickled objects")
    return shapes


def _read_member(path: Path, member: str) -> Array:
    try:
        with zipfile.ZipFile(path) as archive:
            require_memory(archive.getinfo(member).file_size, str(path))
            return np.lib.format.read_array(archive.open(member), allow_pickle=False)
    except DAMAGE_ERRORS as error:
        raise unreadable(path, error) from None


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    with path.open("wb") as file:
        # Before NumPy 2.2, any keyword here would be stored as an array, `allow_pickle` too.
        np.savez(file, **arrays)  # type: ignore[arg-type]


FORMAT = Format(
    name="NumPy .npz",
    suffixes=(".npz",),
    recognises=recognises,
    read=read,
    suffix_claim=SuffixClaim.UNLESS_TEXT,
)
