"""The HDF5 matrix of counts that 10x Genomics' Space Ranger writes, through h5py.

It is compressed by barcode, and is joined as a table with a row for each barcode and a column for
each gene.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from fastlattice._files.format import Format
from fastlattice._files.names import name_key
from fastlattice._files.source import Options, Source
from fastlattice._files.table import Column, Table
from fastlattice._support.checks import require_memory
from fastlattice._support.extras import optional

# The arrays of a compressed sparse matrix, in the order that SciPy takes them.
_PARTS = "data", "indices", "indptr"


class _Counts(Table):
    """A sparse matrix of counts, as a table. Column 0 holds the barcodes."""

    def __init__(self, path: Path, group: Any) -> None:
        from scipy.sparse import csc_array

        older = "features" not in group
        held = [*group.values(), *(() if older else group["features"].values())]
        require_memory(sum(getattr(item, "nbytes", 0) for item in held), f"the matrix in {path}")
        names = "gene_names" if older else "features/name"
        ids = "genes" if older else "features/id"
        genes = ["barcode", *group[names].asstr("utf-8")[...]]
        super().__init__(path, genes, (), len(genes))
        self.holds_genes = True
        self.aliases = {
            name_key(gene): i for i, gene in enumerate(group[ids].asstr("utf-8")[...], 1)
        }
        self._barcodes = list(group["barcodes"].asstr("utf-8")[...])
        shape = len(genes) - 1, len(self._barcodes)
        self._matrix = csc_array(tuple(group[part][...] for part in _PARTS), shape)
        self._matrix.check_format()

    def _spellings(self) -> list[Callable[[str], str]]:
        return [str, name_key, name_key]  # a bracket is part of a gene's name, and never a unit

    def _load(self, columns: list[int]) -> list[Column]:
        spots = len(self._barcodes)
        counts = iter(self._matrix[[i - 1 for i in columns if i]].toarray().astype(float))
        barcodes = Column(np.full(spots, np.nan), spots, "the barcodes are not numbers")
        return [Column(next(counts)) if i else barcodes for i in columns]

    def _texts(self, column: int) -> list[str]:
        if column:
            raise ValueError(f"{self.path} can be joined only by barcode")
        return self._barcodes


def recognises(source: Source) -> bool:
    return source.start.startswith(b"\x89HDF")


def open_table(source: Source, options: Options) -> Table:
    h5py = optional("h5py", "files")
    path = source.path
    try:
        with h5py.File(path, "r") as file:
            groups = [group for group in file.values() if isinstance(group, h5py.Group)]
            matrices = [g for g in groups if {"barcodes", *_PARTS} <= set(g)]
            if len(matrices) == 1:
                return _Counts(path, matrices[0])
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise ValueError(f"{path} is a truncated or damaged HDF5 file ({error})") from None
    raise ValueError(f"{path} is HDF5, but not one Space Ranger matrix; export it as CSV or .npz")


def read(source: Source, options: Options) -> NoReturn:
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
