"""NumPy's .npz archives. A pickled entry is never opened."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fastlattice._files.arrays import NamedArrays, absent, from_named_arrays
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.formats.npy import DAMAGE, unreadable
from fastlattice._files.records import ArrayRecord
from fastlattice._files.source import Options, Source
from fastlattice._support.checks import Array, require_memory


def recognises(source: Source) -> bool:
    if not source.start.startswith(b"PK"):
        return False
    name_length = int.from_bytes(source.start[26:28], "little")  # of the archive's first member
    return source.suffix == ".npz" or source.start[30 : 30 + name_length].endswith(b".npy")


def _shapes(archive: zipfile.ZipFile) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array of numbers, from its header alone."""
    npy = np.lib.format
    shapes = {}
    for name in (name for name in archive.namelist() if name.endswith(".npy")):
        with archive.open(name) as member:
            is_version_1 = npy.read_magic(member) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
            shape, _, dtype = read_header(member)
        if dtype.kind in "biufc":
            shapes[name.removesuffix(".npy")] = shape
    if not shapes:
        raise ValueError("it holds only text or pickled objects")
    return shapes


def read(source: Source, options: Options) -> ArrayRecord:
    path = source.path
    try:
        with zipfile.ZipFile(path) as archive:
            shapes = _shapes(archive)
            members = archive.namelist()
    except DAMAGE as error:
        raise unreadable(path, error) from None

    def opened(name: str) -> Array:
        if f"{name}.npy" not in members:
            raise absent(path, name, shapes)
        require_memory(math.prod(shapes.get(name, ())), str(path))
        try:
            with zipfile.ZipFile(path) as archive:
                require_memory(archive.getinfo(f"{name}.npy").file_size, str(path))
                return np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)
        except DAMAGE as error:
            raise unreadable(path, error) from None

    return from_named_arrays(path, NamedArrays(shapes, opened), options)


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    with path.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


FORMAT = Format(
    name="NumPy .npz",
    suffixes=(".npz",),
    recognises=recognises,
    read=read,
    suffix_claim=SuffixClaim.UNLESS_TEXT,
)
