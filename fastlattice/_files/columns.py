"""From a table to its `TableRecord`: which columns are the positions, and which rows are read.

`read_table` serves every format of tables. A column that the caller chose comes first, then one
that the format or the header names, and only then a guess from the numbers. A doubtful guess gives
a warning. `value_columns.py` finds the columns that could hold the values.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastlattice._files.names import length_suffix, position_pairs, unit_ratio
from fastlattice._files.records import TableRecord
from fastlattice._files.source import TABLE_OPTIONS, ReadOptions, Source
from fastlattice._files.stated import visium
from fastlattice._files.table import Table
from fastlattice._files.value_columns import (
    ChosenValues,
    joined_values,
    read_values,
    refuse_several_candidates,
    value_candidates,
)
from fastlattice._support.scalars import as_integer
from fastlattice._support.shapes import as_points
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# In a table no longer than this, x may well run 0, 1, 2… and not be an index.
_FEW_ROWS = 10
# `as_integer` needs a lower bound. A slice may be negative, and its range is checked afterwards.
_LOWEST_SLICE = -(2**62)


class Convention(NamedTuple):
    """What a format knows about its tables, beyond what their headers say."""

    default: str | None = None  # the name of the column of values, unless the caller chooses one
    unit: str = ""  # of the positions
    y_down: bool = False  # whether pictures are viewed with y downwards
    needed: Sequence[int] = ()  # further columns to read in the same pass, as for `holes`
    holes: Callable[[int], Array] | None = None  # from a column to a mask of its placeholders
    rows: Array | None = None  # the rows to read, if not all


def read_table(
    table: Table, source: Source, options: ReadOptions, convention: Convention | None = None
) -> TableRecord:
    """Return a table's positions, with its own values or with those of a joined table.

    The positions of a Visium slide can come in any format of tables, so they are recognised here.
    """
    is_slide = visium.recognise_slide(table)
    options.refuse_all_but(TABLE_OPTIONS | {"slice"} if is_slide else TABLE_OPTIONS, "a table")
    position_columns = _position_columns(table, options, is_slide=is_slide)
    if is_slide:
        convention = _slide_convention(table, position_columns)
    elif convention is None:
        convention = Convention()

    if options.join is None:
        chosen = _values_beside_positions(
            table, position_columns, source, options, convention, is_slide=is_slide
        )
    else:
        joined = options.join()
        joined.holds_genes |= is_slide
        chosen = joined_values(table, joined, position_columns, options)
        table.load([*position_columns, *convention.needed])  # in one pass over the file
    record = _record(table, position_columns, chosen, options, convention)

    rows = convention.rows
    if is_slide:
        rows = _section_rows(table, record.points, options, chosen.matched)
        indices = visium.nodes(table) if convention.unit == "pixels" else None
        record = replace(record, indices=indices, outside=visium.outside_tissue(table))
    return record if rows is None else _only_rows(record, rows)


# The positions


def named_positions(table: Table) -> list[int | None]:
    """Return the columns that the header calls x and y. Either is None if it names no such column.

    The names x and y come first, with Seurat's imagecol and imagerow. Next is a pair of names that
    differ only in an x for a y, if no other pair is as likely. A pair whose other words mean a
    position, such as centre_x and centre_y, is likelier than one such as stage_x and stage_y, which
    is taken only with a warning. Last, x and y are each sought under a few names such as pos_x.
    """
    plain = [table.find("x", "imagecol"), table.find("y", "imagerow")]
    pairs = position_pairs(table.names) if None in plain else []
    likeliest = [pair for pair in pairs if pair.certain] or pairs
    if len(likeliest) == 1:
        pair = likeliest[0]
        if not pair.certain:
            warn(f"{table.describe([pair.x, pair.y])} of {table.path} are taken as x and y")
        return [pair.x, pair.y]
    return [
        table.find("x", "pos_x", "x_pos", "pix_x", "imagecol"),
        table.find("y", "pos_y", "y_pos", "pix_y", "imagerow"),
    ]


def numeric_columns(table: Table) -> list[int]:
    """Return the columns that hold numbers, other than truth values and an index of the rows."""
    columns = enumerate(table.load_all())
    numeric = [i for i, column in columns if column.is_numeric and not column.is_boolean]
    return [i for i in numeric if not table.is_row_label(i)]


def _position_columns(table: Table, options: ReadOptions, *, is_slide: bool) -> list[int]:
    """Return the columns of x and y: as given, or else by name, or else the first numbers."""
    x = None
    y = None
    if is_slide:
        x, y = visium.pixel_columns(table)
    elif options.x is None or options.y is None:
        x, y = named_positions(table)
    if options.x is not None:
        x = table.column(options.x)
    if options.y is not None:
        y = table.column(options.y)

    if x is None and y is None:
        guessed = _guess_positions(table, options)
        if guessed:
            return guessed
    if x is None or y is None or x == y:
        raise ValueError(
            f"{table.path} needs two columns of positions, and has {table.describe()}; "
            "name them with x= and y=, or --x and --y"
        )
    return [x, y]


def _guess_positions(table: Table, options: ReadOptions) -> list[int]:
    """Return the first two columns of numbers, or nothing if those are too uncertain.

    Two or three columns of numbers without names are surely x, y and perhaps a value. Any other
    guess gives a warning. Among more than three that have names, none is made unless the caller
    has chosen the value. That value and any counters of rows are then passed over.
    """
    numeric = numeric_columns(table)
    if len(numeric) > 3 and table.names:
        if not options.value_choices or options.join is not None:
            return []
        value_columns = [table.column(choice) for choice in options.value_choices]
        numeric = [i for i in numeric if i not in value_columns]
        numeric = [i for i in numeric if not table.load_one(i).counts_rows]
    if len(numeric) < 2:
        return []
    if table.names or len(numeric) > 3:
        warn(
            f"{table.path} names no x and y, so {table.describe(numeric[:2])} are taken as "
            "those; choose them with x= and y=, or --x and --y"
        )
    return numeric[:2]


def _read_points(table: Table, position_columns: list[int]) -> Array:
    """Return the positions as (N, 2)."""
    coordinates = table.numbers(position_columns)
    if any(numbers.ndim > 1 for numbers in coordinates):
        raise ValueError(
            f"{table.describe(position_columns)} of {table.path} hold several numbers in a row, "
            "so they cannot be positions; name others with x= and y=, or --x and --y"
        )
    is_long = len(coordinates[0]) > _FEW_ROWS
    if 0 in position_columns and is_long and table.load_one(0).counts_rows:
        warn(
            f"{table.describe([0])} of {table.path} is read as a position, but only counts the "
            "rows; if it is an index without a name, every name is one column off"
        )
    return as_points(np.stack(coordinates, axis=-1))


def length_units(table: Table, position_columns: list[int]) -> list[str]:
    """Return the unit of each column of positions, which is empty where none is named."""
    return [table.unit(i) or length_suffix(table.name(i)) for i in position_columns]


def _slide_convention(table: Table, position_columns: list[int]) -> Convention:
    """Describe the positions of a Visium slide, whatever format holds them."""
    needed = table.find_all(["in_tissue", "array_row", "array_col"])
    unit = "pixels" if position_columns == visium.pixel_columns(table) else ""
    return Convention(unit=unit, y_down=True, needed=needed)


# The values, and the record


def _values_beside_positions(
    table: Table,
    position_columns: list[int],
    source: Source,
    options: ReadOptions,
    convention: Convention,
    *,
    is_slide: bool,
) -> ChosenValues:
    """Read the values that are in the same table as the positions."""
    unchosen: list[int] = []
    if options.value is not None or convention.default:
        choices = options.value_choices or [convention.default or ""]
        columns = [table.column(choice) for choice in choices]
    else:
        slide_columns = table.find_all(visium.COLUMNS) if is_slide else []
        columns = value_candidates(table, [*position_columns, *slide_columns])
        if len(columns) > 1 and source.positions_suffice:
            unchosen = columns
            columns = []
        elif is_slide and not columns and table.find("in_tissue") is not None:
            columns = [table.column("in_tissue")]
        refuse_several_candidates(table, columns)

    table.load([*position_columns, *columns, *convention.needed])  # in one pass over the file
    values = read_values(table, columns)
    if convention.holes is not None:
        values = [
            np.where(convention.holes(column), np.nan, numbers)
            for column, numbers in zip(columns, values, strict=True)
        ]
    return ChosenValues(table, columns, values, unchosen=unchosen)


def _record(
    table: Table,
    position_columns: list[int],
    chosen: ChosenValues,
    options: ReadOptions,
    convention: Convention,
) -> TableRecord:
    """Gather every row of the chosen columns. Positions without values get the value 1."""
    points = _read_points(table, position_columns)
    if options.has_value_list:
        values = np.array(chosen.values)
    elif chosen.values:
        values = chosen.values[0]
    else:
        values = np.ones(len(points))

    unit = convention.unit
    cautions = []
    if not unit:
        unit, y_unit = length_units(table, position_columns)
        if unit and y_unit and unit_ratio(unit, y_unit) != 1:
            cautions.append(f"{table.path} has x in {unit} and y in {y_unit}; neither is converted")

    x_column, y_column = position_columns
    return TableRecord(
        points=points,
        values=values,
        name=", ".join(map(chosen.table.name, chosen.columns)) or "coverage",
        unit=unit,
        value_unit=chosen.table.unit(chosen.columns[0]) if len(chosen.columns) == 1 else "",
        x=table.name(x_column),
        y=table.name(y_column),
        y_down=convention.y_down,
        place=table.place,
        skipped=_skipped_rows(table, chosen.table),
        unchosen=[table.name(i) for i in chosen.unchosen],
        cautions=cautions,
    )


def _skipped_rows(table: Table, value_table: Table) -> dict[str, int]:
    """Count the rows that were left out of a table, and of the one that holds its values."""
    skipped = dict(table.skipped)
    if value_table is not table:
        for reason, count in value_table.skipped.items():
            skipped[f"{reason}, in {value_table.path.name}"] = count
    return skipped


# The rows


def chosen_slice(table: Table, slices: Sequence[Array], choice: int) -> Array:
    """Return the rows of one slice or section. A negative choice counts from the last."""
    index = as_integer(choice, "slice", _LOWEST_SLICE)
    if not -len(slices) <= index < len(slices):
        raise ValueError(f"{table.path} has slices 0 to {len(slices) - 1}, not {index}")
    return slices[index]


def _section_rows(
    table: Table, points: Array, options: ReadOptions, matched: Array | None
) -> Array | None:
    """Return the rows of the section of a Visium file that is meant, or None for all its rows."""
    sections = visium.sections(table, points, options)
    if options.slice is not None:
        slices = list(sections.values()) or [np.arange(len(points))]
        return chosen_slice(table, slices, options.slice)
    return visium.section_with_values(table, sections, matched) if sections else None


def _only_rows(record: TableRecord, rows: Array) -> TableRecord:
    """Return the record of some rows, whose messages still point at the right lines."""
    place_of_row = record.place
    return replace(
        record,
        points=record.points[rows],
        values=record.values[..., rows],
        indices=None if record.indices is None else record.indices[:, rows],
        outside=None if record.outside is None else record.outside[rows],
        place=lambda point: place_of_row(int(rows[point])),
    )
