"""What the positions of a Visium slide state: each spot's node, its section, and the tissue.

A Visium slide of 10x Genomics measures gene expression at *spots* on a hexagonal lattice, or on a
square one for Visium HD. Space Ranger lists them in a table, whose header older versions omit::

    barcode,in_tissue,array_row,array_col,pxl_row_in_fullres,pxl_col_in_fullres
    ACGCCTGACACGCGCT-1,0,0,0,1200,1300

array_row and array_col give the spot's node, and the last two columns its place in the slide's
image. People also merge several *sections* of tissue into one table. The sections' spots then
overlap, and only a prefix or a suffix of the barcodes tells them apart.
"""

import re

import numpy as np

from fastlattice._files.source import ReadOptions
from fastlattice._files.table import Table
from fastlattice._support.types import Array

#: The columns, as the 10x Genomics documentation of Space Ranger lists them.
COLUMNS = "barcode in_tissue array_row array_col pxl_row_in_fullres pxl_col_in_fullres".split()
# The part of a barcode that names its spot.
_SPOT = re.compile(
    r"""
    (?: [ACGT]{16}          # 16 bases
      | s_\d+um_\d+_\d+     # or, in Visium HD, a bin's size, row and column
    ) (?= -\d )             # before a suffix such as -1
    """,
    re.IGNORECASE | re.VERBOSE,
)
# In any other label, whatever comes before such a suffix.
_BEFORE_SUFFIX = re.compile(r".*(?=-\d+$)")
# A table without a header may have up to two columns of text besides the six.
_HEADERLESS_WIDTHS = (6, 7, 8)
# A message names this many sections at most, so that it stays a few lines long.
_MAX_LISTED = 12


def recognise_slide(table: Table) -> bool:
    """Tell whether a table has a slide's pixel columns, and name its columns if the file does not.

    A table without a header is a slide if it has barcodes first, and five columns of numbers.
    """
    if not table.names and table.width in _HEADERLESS_WIDTHS:
        numeric = [i for i, column in enumerate(table.load_all()) if column.is_numeric]
        if len(numeric) == 5 and 0 not in numeric and any(map(_SPOT.search, table.texts(0))):
            name_of_column = dict(zip([0, *numeric], COLUMNS, strict=True))
            table.rename([name_of_column.get(column, "") for column in range(table.width)])
    return all(table.find(name) is not None for name in COLUMNS[-2:])


def pixel_columns(table: Table) -> list[int | None]:
    """Return the columns of x and y in the slide's image."""
    return [table.find("pxl_col_in_fullres"), table.find("pxl_row_in_fullres")]


def nodes(table: Table) -> Array | None:
    """Return each spot's indices on the slide's own lattice as (2, N), or None if it has none.

    On a hexagonal slide array_col counts half spacings, so row + column is always even. The indices
    are then (row, (column − row) / 2), along two vectors at 60°.
    """
    columns = table.find_all(["array_row", "array_col"])
    if len(columns) < 2 or any(column.word_count for column in table.load(columns)):
        return None
    indices = np.array(table.numbers(columns))
    are_whole = (indices == np.rint(indices)).all()
    if not are_whole or not np.ptp(indices, axis=1).all():
        return None
    row, column = indices
    is_square = ((row + column) % 2).any()
    return indices if is_square else np.array([row, (column - row) // 2])


def outside_tissue(table: Table) -> Array | None:
    """Tell which spots the file puts outside the tissue, if it says."""
    column = table.find("in_tissue")
    return None if column is None else table.load_one(column).numbers == 0


def sections(table: Table, points: Array, options: ReadOptions) -> dict[str, Array]:
    """Return the rows of each section by its `_section_label`, or {} if there is only one section.

    `points` are the spots' positions, (N, 2).

    A node that occurs twice shows that there are several sections, which the barcodes must then
    tell apart. But spots that share their pixels too may be averaged, with duplicates="mean".
    """
    indices = nodes(table)
    barcodes = table.texts(table.find("barcode") or 0)
    asks_for_mean = options.duplicates == "mean" and options.slice is None
    if indices is None:
        return {} if asks_for_mean else _disjoint_sections(barcodes)
    row, column = indices
    node_count = _count_distinct(row * (np.ptp(column) + 1) + column)
    if node_count == len(points):
        return _disjoint_sections(barcodes)

    repeats_coincide = _count_distinct(points @ [1, 1j]) == node_count
    if repeats_coincide and asks_for_mean:
        return {}
    rows = _rows_by_section(barcodes)
    if len(rows) > 1:
        return rows
    if repeats_coincide or options.duplicates == "mean":
        return {}  # they are plain duplicates, which the fit of the lattice deals with
    raise ValueError(
        f"{table.path} has {len(points):,} spots at {node_count:,} places of array_row and "
        "array_col, and its barcodes do not tell sections apart; remove the duplicates, or save "
        "each section on its own"
    )


def section_with_values(table: Table, rows: dict[str, Array], matched: Array | None) -> Array:
    """Return the rows of the only section that the joined values belong to, or else refuse.

    `rows` are those of each section, and `matched` tells which rows a joined table has values for.
    """
    if matched is not None:
        with_values = [section for section in rows.values() if matched[section].any()]
        if len(with_values) == 1:
            return with_values[0]
    listed = [f"{i} has barcodes {label}" for i, label in enumerate(rows)][:_MAX_LISTED]
    raise ValueError(
        f"{table.path} holds {len(rows):,} sections ({', '.join(listed)}); choose one with slice= "
        "or --slice, or join the values of only one"
    )


def _count_distinct(labels: Array) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(labels))))


def _section_label(barcode: str) -> str:
    """Return what a barcode has besides its spot, as '*-2' for 'AAACAAGTATCTCCCA-2'."""
    spot = _SPOT.search(barcode) or _BEFORE_SUFFIX.match(barcode)
    return f"{barcode[: spot.start()]}*{barcode[spot.end() :]}" if spot else "*"


def _rows_by_section(barcodes: list[str]) -> dict[str, Array]:
    """Return the rows that have each `_section_label`, in the order that the labels first occur."""
    labels = np.array([_section_label(barcode) for barcode in barcodes])
    return {label: np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())}


def _disjoint_sections(barcodes: list[str]) -> dict[str, Array]:
    """Return the sections where no repeated node shows any.

    Only true barcodes count then, since other labels may well end in -1, -2 and so on.
    """
    spot = _SPOT.search(barcodes[0])
    if spot is None:
        return {}
    # A Visium HD slide has millions of barcodes, and this test is quicker than parsing them.
    affixes = {(barcode[: spot.start()], barcode[spot.end() :]) for barcode in barcodes}
    if len(affixes) == 1 or not all(map(_SPOT.search, barcodes)):
        return {}
    rows = _rows_by_section(barcodes)
    return rows if len(rows) > 1 else {}
