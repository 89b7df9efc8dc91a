"""FITS tables, with their units, through astropy."""

import warnings
import zlib
from typing import Any

import numpy as np

from fastlattice._files.columns import read_table
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.names import axis_pairs
from fastlattice._files.records import TableRecord
from fastlattice._files.source import Options, Source
from fastlattice._files.table import ArrayTable, Table
from fastlattice._support.checks import Array, require_memory, warn
from fastlattice._support.extras import optional


def recognises(source: Source) -> bool:
    return source.start.startswith(b"SIMPLE  =")


def open_table(source: Source, options: Options) -> Table:
    """Open the first table that names positions, or else the first of all."""
    fits = optional("astropy.io.fits", "files")
    path = source.path
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*truncated")
            with fits.open(path, memmap=False) as file:
                tables = [h for h in file if isinstance(h, fits.BinTableHDU | fits.TableHDU)]
                placed = [hdu for hdu in tables if axis_pairs(hdu.columns.names)] or tables
                for hdu in placed[:1]:
                    require_memory(3 * hdu.size, f"the table in {path}")
                cells = [_masked(hdu, i) for hdu in placed[:1] for i in range(len(hdu.columns))]
    except (OSError, EOFError, TypeError, ValueError, zlib.error, Warning) as error:
        raise ValueError(f"{path} is a truncated or damaged FITS file ({error})") from None
    if not cells or not len(cells[0]):
        raise ValueError(f"{path} is a FITS file without a table of rows; save an image as .npy")
    if len(placed) > 1:
        warn(f"{path} holds {len(placed)} tables that could be meant; the first is read")
    columns = placed[0].columns
    if len(cells[0]) == 1:
        cells = _rows_from_vectors([column[0] for column in cells], columns.names)
    units = [unit or "" for unit in columns.units]
    table = ArrayTable(path, columns.names, units, cells.__getitem__)
    table.take_astropy_header("\n".join(placed[0].header.get("COMMENT", [])))
    return table


def _rows_from_vectors(cells: list[Any], names: list[str]) -> list[Array]:
    """Unfold a table of one row, each of whose cells holds a whole column, as IDL writes it."""
    sizes = [np.size(cell) for cell in cells]
    positions = [sizes[pair.x] for pair in axis_pairs(names)]
    count = max(positions or [min((size for size in sizes if size > 1), default=1)]) or 1
    columns: list[Array] = []
    for cell, size in zip(cells, sizes, strict=True):
        if size == count:
            columns.append(np.ma.ravel(cell))
        elif np.shape(cell)[-1:] == (count,):
            columns.append(np.moveaxis(cell, -1, 0))
        elif np.shape(cell)[:1] == (count,):
            columns.append(cell)
        else:
            columns.append(np.full(count, "not one value for each position"))
    return columns


def _masked(hdu: Any, i: int) -> Array:
    """Return a column with its nulls masked. They are sought before any scaling."""
    column = hdu.columns[i]
    null = column.null
    stored = np.array(hdu.data.view(np.ndarray)[hdu.data.dtype.names[i]])
    cells = np.array(hdu.data.field(i))
    if cells.dtype == bool and stored.shape == cells.shape:
        return np.ma.array(cells, mask=stored == 0)  # neither T nor F
    if null in (None, ""):
        return cells
    if stored.dtype.kind == "S":  # a table of text
        return np.ma.array(cells, mask=np.char.strip(stored) == str(null).strip().encode())
    if not isinstance(null, int) or stored.dtype.kind not in "iu" or stored.size != cells.size:
        return cells
    if not np.iinfo(stored.dtype).min <= null <= np.iinfo(stored.dtype).max:
        return np.ma.array(cells, mask=cells == null)  # some writers give the scaled value
    holes = (stored == null).reshape(cells.shape)
    if not holes.any() and (cells == null).any():
        warn(f"{null} in {column.name!r} is read as a value, though it may be meant as its TNULL")
    return np.ma.array(cells, mask=holes)


def read(source: Source, options: Options) -> TableRecord:
    return read_table(open_table(source, options), source, options)


FORMAT = Format(
    name="FITS",
    suffixes=(".fits",),
    recognises=recognises,
    read=read,
    open_table=open_table,
    suffix_claim=SuffixClaim.UNLESS_TEXT,
)
