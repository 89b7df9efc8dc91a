"""FITS tables, with their units, through astropy.

A FITS file is a sequence of header and data units (HDUs), each an image or a table. A table is
binary or text, and its header gives each column's name, type and unit. It may also give a scale and
an offset, and a stored value, TNULL, that stands for a missing one. A cell may hold a whole vector.
Images are not read, since they do not say on which lattice their pixels lie.
"""

from __future__ import annotations

import warnings
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from fastlattice._files.columns import read_table
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.names import position_pairs
from fastlattice._files.records import TableRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.table import ArrayTable, Table
from fastlattice._support.extras import optional
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

if TYPE_CHECKING:
    from astropy.io.fits import BinTableHDU, TableHDU

    AnyTableHDU: TypeAlias = BinTableHDU | TableHDU

# A table is held as astropy has read it, as its scaled columns, and as the copies that are kept.
_COPIES_IN_MEMORY = 3


def recognises(source: Source) -> bool:
    return source.start.startswith(b"SIMPLE  =")


def read(source: Source, options: ReadOptions) -> TableRecord:
    return read_table(open_table(source, options), source, options)


def open_table(source: Source, options: ReadOptions) -> Table:
    """Open the first table that names positions, or else the first of all."""
    path = source.path
    candidates, columns = _read_likeliest_table(path)
    if not columns or not len(columns[0]):
        raise ValueError(f"{path} is a FITS file without a table of rows; save an image as .npy")
    if len(candidates) > 1:
        warn(f"{path} holds {len(candidates)} tables that could be meant; the first is read")
    hdu = candidates[0]
    names = hdu.columns.names
    if len(columns[0]) == 1:
        columns = _unfold_single_row([column[0] for column in columns], names)
    units = [unit or "" for unit in hdu.columns.units]
    table = ArrayTable(path, names, units, columns.__getitem__)
    table.take_astropy_header("\n".join(hdu.header.get("COMMENT", [])))
    return table


def _read_likeliest_table(path: Path) -> tuple[list[AnyTableHDU], list[Array]]:
    """Return the tables that could be meant, and the columns of the first, if there is one."""
    fits = optional("astropy.io.fits", "files")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*truncated")  # astropy would only warn, and read on
            with fits.open(path, memmap=False) as file:
                tables = [hdu for hdu in file if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
                candidates = [hdu for hdu in tables if position_pairs(hdu.columns.names)] or tables
                if not candidates:
                    return [], []
                first = candidates[0]
                require_memory(_COPIES_IN_MEMORY * first.size, f"the table in {path}")
                return candidates, [_masked_column(first, i) for i in range(len(first.columns))]
    except (OSError, EOFError, TypeError, ValueError, zlib.error, Warning) as error:
        raise ValueError(f"{path} is a truncated or damaged FITS file ({error})") from None


def _masked_column(hdu: AnyTableHDU, index: int) -> Array:
    """Return a column with its missing cells masked.

    By the standard, TNULL is compared with the values as they are stored, before any scaling.
    """
    column = hdu.columns[index]
    null = column.null
    stored = np.array(hdu.data.view(np.ndarray)[hdu.data.dtype.names[index]])
    scaled = np.array(hdu.data.field(index))
    if scaled.dtype == bool and stored.shape == scaled.shape:
        return np.ma.array(scaled, mask=stored == 0)  # neither T nor F
    if null in (None, ""):
        return scaled
    if stored.dtype.kind == "S":  # a table of text
        return np.ma.array(scaled, mask=np.char.strip(stored) == str(null).strip().encode())
    if not isinstance(null, int) or stored.dtype.kind not in "iu" or stored.size != scaled.size:
        return scaled

    limits = np.iinfo(stored.dtype)
    if not limits.min <= null <= limits.max:
        return np.ma.array(scaled, mask=scaled == null)  # some writers give the scaled value
    holes = (stored == null).reshape(scaled.shape)
    if not holes.any() and (scaled == null).any():
        warn(f"{null} in {column.name!r} is read as a value, though it may be meant as its TNULL")
    return np.ma.array(scaled, mask=holes)


def _unfold_single_row(cells: list[Array], names: list[str]) -> list[Array]:
    """Unfold a table of one row, each of whose cells holds a whole column, as IDL writes it.

    A cell with several axes is a stack, whose last or first axis runs over the positions. A cell
    that fits in no way becomes text, so that it is refused if it is chosen.
    """
    row_count = _unfolded_row_count([np.size(cell) for cell in cells], names)
    columns: list[Array] = []
    for cell in cells:
        if np.size(cell) == row_count:
            columns.append(np.ma.ravel(cell))
        elif np.shape(cell)[-1:] == (row_count,):
            columns.append(np.moveaxis(cell, -1, 0))
        elif np.shape(cell)[:1] == (row_count,):
            columns.append(cell)
        else:
            columns.append(np.full(row_count, "not one value for each position"))
    return columns


def _unfolded_row_count(cell_sizes: list[int], names: list[str]) -> int:
    """Return the size of the cell of x, or else that of the shortest vector."""
    x_sizes = [cell_sizes[pair.x] for pair in position_pairs(names)]
    if x_sizes:
        return max(*x_sizes, 1)
    return min((size for size in cell_sizes if size > 1), default=1)


FORMAT = Format(
    name="FITS",
    suffixes=(".fits",),
    recognises=recognises,
    read=read,
    open_table=open_table,
    suffix_claim=SuffixClaim.UNLESS_TEXT,
)
