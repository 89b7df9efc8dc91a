"""NumPy's .npy and .npz files, and Zarr arrays."""

import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fastlattice._checks import Array, require_memory
from fastlattice._extras import optional

_DAMAGE = (ValueError, EOFError, zipfile.BadZipFile, zlib.error, tokenize.TokenError)


def _unreadable(path: Path, error: Exception) -> ValueError:
    return ValueError(
        f"{path} is truncated, or is not a NumPy file of numbers ({str(error).split('.')[0]}); "
        "save it again with numpy.save or numpy.savez"
    )


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def _open_zarr(path: Path) -> Any:
    zarr = optional("zarr", "dask")
    store = zarr.open(path, mode="r")
    if isinstance(store, zarr.Array):
        return store
    stacks = {name: array for name, array in store.arrays() if array.ndim >= 2}
    if len(stacks) != 1:
        raise ValueError(f"{path} holds the arrays {sorted(stacks)}; name one, as {path}/NAME")
    return stacks.popitem()[1]


def open_array(path: Path) -> Any:
    """Return a read-only array that is read from disk as it is used."""
    if is_zarr(path):
        return _open_zarr(path)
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
