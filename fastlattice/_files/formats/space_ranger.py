"""The HDF5 matrix of counts that 10x Genomics' Space Ranger writes, through h5py.

One group holds a sparse matrix, with a row for each gene and a column for each spot::

    barcodes                    the label of each spot
    data, indices, indptr       the counts, as compressed sparse columns
    features/name               each gene's name, which older files keep in gene_names
    features/id                 its ID, which older files keep in genes

The file has no positions, so it can only be joined to a table of them. For that it is presented as
a table with a row for each barcode, and a column for each gene.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from fastlattice._files.format import Format
from fastlattice._files.names import name_key
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.table import Column, Table
from fastlattice._support.extras import optional
from fastlattice._support.memory import require_memory

if TYPE_CHECKING:
    import h5py

# The arrays of a compressed sparse matrix, in the order that SciPy takes them.
_MATRIX_PARTS = ("data", "indices", "indptr")
_BARCODE_COLUMN = 0


def _read_strings(dataset: h5py.Dataset) -> list[str]:
    return list(dataset.asstr("utf-8")[...])


class _GeneTable(Table):
    """A sparse matrix of counts, as a table. Gene g is column g + 1, after the barcodes."""

    def __init__(self, path: Path, group: h5py.Group) -> None:
        from scipy.sparse import csc_array

        members = list(group.values())
        if "features" in group:
            members += group["features"].values()
            names_key = "features/name"
            ids_key = "features/id"
        else:
            names_key = "gene_names"
            ids_key = "genes"
        byte_count = sum(getattr(member, "nbytes", 0) for member in members)  # a group has none
        require_memory(byte_count, f"the matrix in {path}")

        genes = _read_strings(group[names_key])
        super().__init__(path, ["barcode", *genes], units=(), width=1 + len(genes))
        self.holds_genes = True
        for column, gene_id in enumerate(_read_strings(group[ids_key]), start=1):
            self.aliases[name_key(gene_id)] = column
        self._barcodes = _read_strings(group["barcodes"])
        parts = tuple(group[part][...] for part in _MATRIX_PARTS)
        self._matrix = csc_array(parts, shape=(len(genes), len(self._barcodes)))
        self._matrix.check_format()

    def _without_unit(self, name: str) -> str:
        return name  # a bracket is part of a gene's name, and never a unit

    def _read_columns(self, columns: list[int]) -> list[Column]:
        gene_columns = [column for column in columns if column != _BARCODE_COLUMN]
        counts = self._matrix[[column - 1 for column in gene_columns]].toarray().astype(float)
        loaded = dict(zip(gene_columns, map(Column, counts), strict=True))
        spot_count = len(self._barcodes)
        loaded[_BARCODE_COLUMN] = Column(
            np.full(spot_count, np.nan),
            word_count=spot_count,
            complaint="the barcodes are not numbers",
        )
        return [loaded[column] for column in columns]

    def _read_texts(self, column: int) -> list[str]:
        if column != _BARCODE_COLUMN:
            raise ValueError(f"{self.path} can be joined only by barcode")
        return self._barcodes


def recognises(source: Source) -> bool:
    """Accept every HDF5 file, so that the error for any other kind can say what to do instead."""
    return source.start.startswith(b"\x89HDF")


def open_table(source: Source, options: ReadOptions) -> Table:
    """Read the file's one matrix into memory, where it stays sparse."""
    hdf5 = optional("h5py", "files")
    path = source.path
    try:
        with hdf5.File(path, "r") as file:
            groups = [member for member in file.values() if isinstance(member, hdf5.Group)]
            matrices = [group for group in groups if {"barcodes", *_MATRIX_PARTS} <= set(group)]
            if len(matrices) == 1:
                return _GeneTable(path, matrices[0])
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise ValueError(f"{path} is a truncated or damaged HDF5 file ({error})") from None
    raise ValueError(f"{path} is HDF5, but not one Space Ranger matrix; export it as CSV or .npz")


def read(source: Source, options: ReadOptions) -> NoReturn:
    raise ValueError(
        f"{source.path} is an HDF5 file, which is not read on its own; give a Space Ranger matrix "
        "to its tissue positions with join= or --join, and export anything else as CSV or .npz"
    )


FORMAT: Format[NoReturn] = Format(
    name="HDF5",
    recognises=recognises,
    read=read,
    open_table=open_table,
)
