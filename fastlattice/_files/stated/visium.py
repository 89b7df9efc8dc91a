"""What the positions of a Visium slide state: each spot's node, its section, and the tissue."""

import re

import numpy as np

from fastlattice._files.source import Options
from fastlattice._files.table import Table
from fastlattice._support.checks import Array

#: The columns, as the 10x Genomics documentation of Space Ranger lists them.
COLUMNS = "barcode in_tissue array_row array_col pxl_row_in_fullres pxl_col_in_fullres".split()
_SPOT = re.compile(r"(?:[ACGT]{16}|s_\d+um_\d+_\d+)(?=-\d)", re.IGNORECASE)
_NUMBERED = re.compile(r".*(?=-\d+$)")
# A message names this many sections.
_LISTED = 12


def is_visium(table: Table) -> bool:
    """Recognise spot positions, and name their columns if the file does not."""
    if not table.names and table.width in (6, 7, 8):
        numeric = [i for i, c in enumerate(table.load(range(table.width))) if c.is_numeric]
        if len(numeric) == 5 and 0 not in numeric and any(map(_SPOT.search, table.texts(0))):
            named = dict(zip([0, *numeric], COLUMNS, strict=True))
            table.rename([named.get(column, "") for column in range(table.width)])
    return all(table.find(name) is not None for name in COLUMNS[4:])


def pixel_columns(table: Table) -> list[int | None]:
    """Return the columns of x and y in the slide's image."""
    return [table.find("pxl_col_in_fullres"), table.find("pxl_row_in_fullres")]


def nodes(table: Table) -> Array | None:
    """Return each spot's place on the slide's own lattice, as (2, N)."""
    columns = [i for i in map(table.find, ("array_row", "array_col")) if i is not None]
    if len(columns) < 2 or any(column.words for column in table.load(columns)):
        return None
    steps = np.array(table.numbers(columns))
    if not (steps == np.rint(steps)).all() or not np.ptp(steps, axis=1).all():
        return None
    row, column = steps
    # A hexagonal slide's columns count half spacings.
    return steps if ((row + column) % 2).any() else np.array([row, (column - row) // 2])


def outside_tissue(table: Table) -> Array | None:
    """Tell which spots the file puts outside the tissue, if it says."""
    column = table.find("in_tissue")
    return None if column is None else table.load([column])[0].numbers == 0


def _distinct(labels: Array) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(labels))))


def _section_of(barcode: str) -> str:
    """Return what a barcode has besides its spot, as '*-2' for 'AAACAAGTATCTCCCA-2'."""
    spot = _SPOT.search(barcode) or _NUMBERED.match(barcode)
    return f"{barcode[: spot.start()]}*{barcode[spot.end() :]}" if spot else "*"


def _rows_by_section(barcodes: list[str]) -> dict[str, Array]:
    labels = np.array([_section_of(code) for code in barcodes])
    return {label: np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())}


def _sections_apart(barcodes: list[str]) -> dict[str, Array]:
    """Return the sections that share no spot. Only true barcodes can show those."""
    spot = _SPOT.search(barcodes[0])
    if spot is None:
        return {}
    # A Visium HD slide has millions of barcodes, and this test is quicker than parsing them.
    affixes = {(code[: spot.start()], code[spot.end() :]) for code in barcodes}
    if len(affixes) == 1 or not all(map(_SPOT.search, barcodes)):
        return {}
    rows = _rows_by_section(barcodes)
    return rows if len(rows) > 1 else {}


def sections(table: Table, points: Array, options: Options) -> dict[str, Array]:
    """Return the rows of each section, by the form of its barcodes, or nothing if there is one."""
    steps = nodes(table)
    barcodes = table.texts(table.find("barcode") or 0)
    averaged = options.duplicates == "mean" and options.slice is None
    if steps is None:
        return {} if averaged else _sections_apart(barcodes)
    row, column = steps
    if (count := _distinct(row * (np.ptp(column) + 1) + column)) == len(points):
        return _sections_apart(barcodes)
    coincide = _distinct(points @ [1, 1j]) == count
    if coincide and averaged:
        return {}
    rows = _rows_by_section(barcodes)
    if len(rows) > 1:
        return rows
    if coincide or options.duplicates == "mean":
        return {}
    raise ValueError(
        f"{table.path} has {len(points):,} spots at {count:,} places of array_row and array_col, "
        "and its barcodes do not tell sections apart; remove the duplicates, or save each section "
        "on its own"
    )


def section_with_values(table: Table, rows: dict[str, Array], matched: Array | None) -> Array:
    """Return the rows of the only section that the joined values belong to, or else ask."""
    holding = [part for part in rows.values() if matched is not None and matched[part].any()]
    if len(holding) == 1:
        return holding[0]
    listed = [f"{i} has barcodes {label}" for i, label in enumerate(rows)][:_LISTED]
    raise ValueError(
        f"{table.path} holds {len(rows):,} sections ({', '.join(listed)}); choose one with slice= "
        "or --slice, or join the values of only one"
    )
