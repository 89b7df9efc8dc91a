"""Which columns of a table are positions and values: plain tables, Visium spots and EBSD scans."""

import itertools
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlattice._checks import Array
from fastlattice._files.table import Table, name_key, split_unit
from fastlattice._files.text import plain_suffix, read_lines

Column = str | int

_VISIUM = [
    "barcode",
    "in_tissue",
    "array_row",
    "array_col",
    "pxl_row_in_fullres",
    "pxl_col_in_fullres",
]
_BARCODE = re.compile(r"[ACGT]{16}-\d+|s_\d+um_\d+_\d+-\d+", re.IGNORECASE)
_EBSD = ["phi1", "Phi", "phi2", "x", "y", "IQ", "CI", "phase", "signal", "fit"]


class Measurements(NamedTuple):
    points: Array
    values: Array
    lines: Array
    name: str
    unit: str
    y_down: bool


def _ebsd_count(path: Path, encoding: str | None) -> int | None:
    """Return the number of points that an .ang header promises, if it does."""
    header = itertools.takewhile(lambda line: line[:1] in "#\n", read_lines(path, encoding))
    stated = dict(re.findall(r"(NCOLS_ODD|NCOLS_EVEN|NROWS):\s*(\d+)", "".join(header)))
    if len(stated) < 3:
        return None
    rows = int(stated["NROWS"])
    return (rows + 1) // 2 * int(stated["NCOLS_ODD"]) + rows // 2 * int(stated["NCOLS_EVEN"])


def _choose_values(table: Table, value: Any, spare: list[int], default: str | None) -> list[int]:
    if value is not None:
        choices = value if isinstance(value, list | tuple) else [value]
        return [table.column(choice) for choice in choices]
    if len(spare) > 1 and default is None:
        raise ValueError(
            f"{table.path} has several columns of values: {table.describe(spare)}; "
            "choose one with value= or --value"
        )
    return spare if len(spare) == 1 or default is None else [table.column(default)]


def _positions(table: Table, x: Column | None, y: Column | None, visium: bool) -> list[int]:
    found = [
        table.find(*([spot] if visium else []), axis, *others)
        if given is None
        else table.column(given)
        for given, axis, spot, others in (
            (x, "x", _VISIUM[5], ("pos_x", "x_pos", "pix_x", "imagecol")),
            (y, "y", _VISIUM[4], ("pos_y", "y_pos", "pix_y", "imagerow")),
        )
    ]
    if found == [None, None] and len(table.numeric) in ((2, 3) if table.names else range(2, 999)):
        return table.numeric[:2]
    if found[0] is None or found[1] is None or found[0] == found[1]:
        raise ValueError(
            f"{table.path} needs two columns of positions, and has {table.describe()}; "
            "name them with x= and y=, or --x and --y"
        )
    return [found[0], found[1]]


def _key_column(table: Table, key: Column | None) -> int:
    if key is not None:
        return table.column(key)
    named = table.find("barcode")
    return (
        next((i for i in range(table.width) if i not in table.numeric), 0)
        if named is None
        else named
    )


def _joined(
    keys: list[str], other: Table, value: Any, key: Column | None
) -> tuple[Array, list[str]]:
    """Return the second table's values in the order of `keys`, with NaN where it has none."""
    own = _key_column(other, key)
    spare = [i for i in other.numeric if i != own and name_key(other.name(i)) not in _VISIUM]
    chosen = _choose_values(other, value, spare, None)
    if not chosen:
        raise ValueError(f"{other.path} has no column of values; it has {other.describe()}")
    numbers, lines, names = other.read(chosen, own)
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if (first := rows.setdefault(name.casefold(), row)) != row:
            raise ValueError(
                f"{other.path} has the key {name!r} on lines {lines[first]} and {lines[row]}; "
                "keep one of them"
            )
    where = np.array([rows.get(name.casefold(), -1) for name in keys])
    unused = len(names) - len(np.unique(where[where >= 0]))
    if unused == len(names):
        raise ValueError(
            f"no key of {other.path}, such as {names[0]!r}, matches one of the positions, such as "
            f"{keys[0]!r}; choose the column with key= or --key"
        )
    if unused:
        warnings.warn(f"{unused:,} rows of {other.path} match no position", stacklevel=5)
    return np.where(where >= 0, numbers[where].T, np.nan), [other.name(i) for i in chosen]


def read_measurements(
    path: Path,
    value: Column | Sequence[Column] | None,
    x: Column | None,
    y: Column | None,
    join: Path | None,
    key: Column | None,
    text: tuple[str | None, str | None],
    positions_suffice: bool,
) -> Measurements:
    table, ebsd = Table(path, *text), plain_suffix(path) == ".ang"
    if ebsd:
        if table.width < 8:
            raise ValueError(f"{path} has {table.width} columns, and an .ang file has at least 8")
        table.names = _EBSD[: table.width]
    elif (
        not table.names and len(table.numeric) == 5 and any(map(_BARCODE.search, table.first_cells))
    ):
        named = dict(zip([0, *table.numeric], _VISIUM, strict=True))
        table.names = [named.get(column, "") for column in range(table.width)]
    visium = all(table.find(name) is not None for name in _VISIUM[4:])
    places = _positions(table, x, y, visium)
    own = [table.find(name) for name in _VISIUM] if visium else []
    spare = [i for i in table.numeric if i not in places + own]
    default = "IQ" if ebsd else "in_tissue" if visium and not spare and own[1] is not None else None
    wanted = not (join or (positions_suffice and value is None and len(spare) > 1 and not default))
    chosen = _choose_values(table, value, spare, default) if wanted else []
    flags = [0, 6] if ebsd else []
    numbers, lines, keys = table.read(
        places + chosen + flags, _key_column(table, key) if join else None
    )
    values, names = numbers[:, 2 : 2 + len(chosen)].T, [table.name(i) for i in chosen]
    if join:
        values, names = _joined(keys, Table(join, *text), value, key)
    elif not chosen:
        values, names = np.ones((1, len(lines))), ["coverage"]
    if ebsd:
        if (promised := _ebsd_count(path, text[0])) and len(lines) < promised:
            raise ValueError(f"{path} is truncated: it has {len(lines):,} of {promised:,} points")
        if set(chosen) & {0, 1, 2}:
            warnings.warn(
                "Euler angles are not scalars: interpolating them across grain boundaries and "
                "wrap-arounds gives meaningless orientations; IQ and CI are safe",
                stacklevel=4,
            )
        # A point that was not indexed has the angle 4π, or a negative confidence.
        values = np.where(
            (np.abs(numbers[:, -2] - 4 * np.pi) < 1e-3) | (numbers[:, -1] < 0), np.nan, values
        )
    pixels = visium and places == own[:3:-1]
    unit = "µm" if ebsd else "pixels" if pixels else split_unit(table.name(places[0]))[1]
    values = values if isinstance(value, list | tuple) else values[0]
    return Measurements(numbers[:, :2], values, lines, ", ".join(names), unit, ebsd or visium)
