"""NumPy's .npy and .npz files."""

import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fastlattice._checks import Array, require_memory

_DAMAGE = (ValueError, EOFError, zipfile.BadZipFile, zlib.error, tokenize.TokenError)


def _unreadable(path: Path, error: Exception) -> ValueError:
    return ValueError(
        f"{path} is truncated, or is not a NumPy file of numbers ({str(error).split('.')[0]}); "
        "save it again with numpy.save or numpy.savez"
    )


def open_array(path: Path) -> Any:
    """Return a read-only array that is read from disk as it is used."""
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except _DAMAGE as error:
        raise _unreadable(path, error) from None


def read_npz(path: Path) -> dict[str, Array]:
    """Return the archive's arrays by name."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [item for item in archive.infolist() if item.filename.endswith(".npy")]
            require_memory(sum(item.file_size for item in members), str(path))
            return {
                item.filename[:-4]: np.lib.format.read_array(archive.open(item)) for item in members
            }
    except _DAMAGE as error:
        raise _unreadable(path, error) from None
