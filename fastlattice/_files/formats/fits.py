"""FITS tables, with their units, through astropy."""

import warnings
import zlib
from typing import Any

import numpy as np

from fastlattice._checks import Array, warn
from fastlattice._extras import optional
from fastlattice._files.columns import read_table
from fastlattice._files.names import axis_pairs
from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.table import ArrayTable, Table

NAME = "FITS"


def recognises(source: Source) -> bool:
    return source.start.startswith(b"SIMPLE  =")


def open_table(source: Source, options: Options) -> Table:
    fits, path = optional("astropy.io.fits", "files"), source.path
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*truncated")
            with fits.open(path, memmap=False) as file:
                tables = [h for h in file if isinstance(h, fits.BinTableHDU | fits.TableHDU)]
                placed = [hdu for hdu in tables if axis_pairs(hdu.columns.names)] or tables
                cells = [_masked(hdu, i) for hdu in placed[:1] for i in range(len(hdu.columns))]
    except (OSError, EOFError, TypeError, ValueError, zlib.error, Warning) as error:
        raise ValueError(f"{path} is a truncated or damaged FITS file ({error})") from None
    if not cells or not len(cells[0]):
        raise ValueError(f"{path} is a FITS file without a table of rows; save an image as .npy")
    if len(placed) > 1:
        warn(f"{path} holds {len(placed)} tables that could be meant; the first is read")
    columns = placed[0].columns
    return ArrayTable(
        path, columns.names, [unit or "" for unit in columns.units], cells.__getitem__
    )


def _masked(hdu: Any, i: int) -> Array:
    cells, column = np.array(hdu.data.field(i)), hdu.columns[i]
    if not isinstance(column.null, int):
        return cells
    return np.ma.masked_equal(cells, column.null * (column.bscale or 1) + (column.bzero or 0))


def read(source: Source, options: Options) -> Reading:
    return read_table(open_table(source, options), source, options)
