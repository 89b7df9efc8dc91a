"""NumPy's .npy files, which are mapped into memory and read as they are used."""

import tokenize
import zipfile
import zlib
from pathlib import Path

import numpy as np

from fastlattice._files.arrays import from_array
from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.text import is_compressed
from fastlattice._support.checks import Array

NAME = "NumPy .npy"

DAMAGE = (ValueError, EOFError, zipfile.BadZipFile, zlib.error, tokenize.TokenError)


def unreadable(path: Path, error: Exception) -> ValueError:
    return ValueError(
        f"{path} is truncated, or is not a NumPy file of numbers ({str(error).split('.')[0]}); "
        "save it again with numpy.save or numpy.savez"
    )


def recognises(source: Source) -> bool:
    return source.start.startswith(b"\x93NUMPY")


def open_array(source: Source) -> Array:
    if is_compressed(source.path):
        raise ValueError(f"{source.path} is a compressed .npy file; decompress it first")
    try:
        return np.lib.format.open_memmap(source.path, mode="r")
    except DAMAGE as error:
        raise unreadable(source.path, error) from None


def read(source: Source, options: Options) -> Reading:
    return from_array(source.path, open_array(source), options)
