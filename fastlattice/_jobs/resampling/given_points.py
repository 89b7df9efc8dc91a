"""The points at which to evaluate, from a table or a stored array."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastlattice._files.columns import length_units, named_positions, numeric_columns
from fastlattice._files.formats import format_of, open_table
from fastlattice._files.names import length_suffix, name_words, unit_ratio
from fastlattice._files.records import StoredArray
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.table import Table
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn


class GivenPoints(NamedTuple):
    """Points as their file holds them."""

    stored: StoredArray  # (..., 2) or (..., 3)
    units: Sequence[str]  # of each coordinate, or empty where the file names none

    @property
    def dimension(self) -> int:
        return self.stored.shape[-1]

    def scales_to(self, unit: str) -> Array | None:
        """Return the factors that convert each coordinate to `unit`, or None to leave them.

        A coordinate without a unit has that of the others.
        """
        named = [name for name in self.units if name]
        if not named:
            return None
        default_unit = named[0]
        ratios = [unit_ratio(name or default_unit, unit or default_unit) for name in self.units]
        if None in ratios:
            stated = ", ".join(dict.fromkeys(named))
            warn(f"the points are in {stated} and the samples in {unit}; they are not converted")
            return None
        return None if set(ratios) == {1} else np.array(ratios)


def _z_column(table: Table, y_column: int) -> int | None:
    """Find a column that is named like that of y, or is z with a unit of length."""
    like_y = table.name(y_column).replace("y", "z").replace("Y", "Z")
    column = table.find("z", like_y)
    if column is not None:
        return column
    for column, name in enumerate(table.names):
        if name_words(name) == ["z", length_suffix(name)]:
            return column
    return None


def _position_columns(path: Path, table: Table, dimensions: Sequence[int]) -> list[int]:
    """Find the columns of x, y and perhaps z: by name, or else as the only numeric ones."""
    columns = [column for column in named_positions(table) if column is not None]
    if len(columns) != 2:
        columns = numeric_columns(table)
        if len(columns) not in dimensions:
            raise ValueError(f"{path} needs columns named x and y; it has {table.describe()}")
    elif 3 in dimensions:
        z_column = _z_column(table, columns[1])
        if z_column is not None and z_column not in columns:
            columns.append(z_column)
    return columns


def read_points(path: Path, options: ReadOptions, dimensions: Sequence[int]) -> GivenPoints:
    """Read points whose number of coordinates is one of `dimensions`.

    Of the options, only `encoding` and `decimal` are used.
    """
    source = Source(path, options.encoding)
    open_array = format_of(source).open_array
    if open_array is not None:
        stored = open_array(source)
        if stored.ndim < 2 or stored.shape[-1] not in dimensions or 0 in stored.shape:
            raise ValueError(
                f"{path} must hold points of shape (..., 2), not {stored.shape}; "
                "save at least one, with the coordinates on the last axis"
            )
        unit = str(getattr(stored, "attrs", {}).get("units", ""))
        return GivenPoints(stored, [unit] * stored.shape[-1])
    table = open_table(source, ReadOptions(encoding=options.encoding, decimal=options.decimal))
    columns = _position_columns(path, table, dimensions)
    return GivenPoints(np.stack(table.numbers(columns), axis=-1), length_units(table, columns))
