"""Which columns of a table are positions and values. Every doubtful choice is a warning."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastlattice._files.names import axis_pairs, length_suffix, name_key, unit_ratio
from fastlattice._files.records import TableRecord
from fastlattice._files.source import TABLE_OPTIONS, Options, Source
from fastlattice._files.stated import visium
from fastlattice._files.stated.keys import Keys, Side, default_keys, matching_rows
from fastlattice._files.table import Table
from fastlattice._support.checks import Array, as_integer, as_points, warn

# A table this wide is not searched for its only column of numbers.
_WIDEST_SEARCHED = 1000
# In a table longer than this, a position is unlikely to count the rows by chance.
_FEW_ROWS = 10


class Convention(NamedTuple):
    """What a format knows about its columns."""

    default: str | None = None  # the value column
    unit: str = ""
    y_down: bool = False
    needed: Sequence[int] = ()  # the columns that `holes` reads
    holes: Callable[[int], Array] | None = None  # the rows where a column holds placeholders
    rows: Array | None = None  # the rows to read, if not all


class _Chosen(NamedTuple):
    """The columns of values, in the order of the rows of positions."""

    table: Table  # that holds them, which may be a joined one
    columns: list[int]
    values: list[Array]  # with NaN in the holes
    matched: Array | None = None  # whether a joined table has each row
    unchosen: Sequence[int] = ()  # the candidates, where none was read


def _is_row_label(table: Table, column: int) -> bool:
    """Tell an index, such as the unnamed one that pandas and R write, from a column of data."""
    if column in table.index:
        return True
    if table.names:
        return not any(map(table.is_named, range(column + 1)))
    return column == 0 and table.load([column])[0].counts_rows


def named_positions(table: Table) -> list[int | None]:
    """Return the columns that the header calls x and y, if it does."""
    found = [table.find("x", "imagecol"), table.find("y", "imagerow")]
    pairs = axis_pairs(table.names) if None in found else []
    certain = [pair for pair in pairs if pair.certain]
    if len(certain or pairs) == 1:
        pair = (certain or pairs)[0]
        if not pair.certain:
            warn(f"{table.describe([pair.x, pair.y])} of {table.path} are taken as x and y")
        return [pair.x, pair.y]
    return [
        table.find("x", "pos_x", "x_pos", "pix_x", "imagecol"),
        table.find("y", "pos_y", "y_pos", "pix_y", "imagerow"),
    ]


def numeric_columns(table: Table) -> list[int]:
    """Return the columns that hold numbers, other than an index of the rows."""
    columns = enumerate(table.load(range(table.width)))
    numeric = (i for i, column in columns if column.is_numeric and not column.truths)
    return [i for i in numeric if not _is_row_label(table, i)]


def _positions(table: Table, options: Options, is_slide: bool) -> list[int]:
    """Return the columns of x and y: as given, or else by name, or else the first numbers."""
    x = y = None
    if is_slide:
        x, y = visium.pixel_columns(table)
    elif options.x is None or options.y is None:
        x, y = named_positions(table)
    if options.x is not None:
        x = table.column(options.x)
    if options.y is not None:
        y = table.column(options.y)
    if x is None and y is None:
        numeric = numeric_columns(table)
        has_value = bool(options.values) and options.join is None
        if len(numeric) > 3 and table.names and has_value:
            values = [table.column(choice) for choice in options.values]
            numeric = [i for i in numeric if i not in values and not table.load([i])[0].counts_rows]
        if len(numeric) in (2, 3) or (len(numeric) > 3 and (has_value or not table.names)):
            if table.names or len(numeric) > 3:
                warn(
                    f"{table.path} names no x and y, so {table.describe(numeric[:2])} are taken as "
                    "those; choose them with x= and y=, or --x and --y"
                )
            return numeric[:2]
    if x is None or y is None or x == y:
        raise ValueError(
            f"{table.path} needs two columns of positions, and has {table.describe()}; "
            "name them with x= and y=, or --x and --y"
        )
    return [x, y]


def _candidates(table: Table, taken: Sequence[int | None]) -> list[int]:
    """Return the columns that could be the values: just one, if there is a clear choice."""
    used = {*taken, *table.masks.values()}
    spare = [i for i in range(table.width) if i not in used]
    if not 0 < len(spare) <= _WIDEST_SEARCHED:
        return spare
    table.load(range(table.width))
    loaded = dict(zip(spare, table.load(spare), strict=True))
    spare = [i for i in spare if not _is_row_label(table, i)]
    truths = [i for i in spare if loaded[i].truths and not loaded[i].words]
    sound = [i for i in spare if loaded[i].is_numeric and not loaded[i].counts_rows]
    sound = [i for i in sound if not loaded[i].truths]
    counters = [i for i in spare if loaded[i].counts_rows]
    # These are refused by name if they are all there is, never passed over for ones or row numbers.
    damaged = [i for i in spare if not (loaded[i].is_numeric or loaded[i].is_text)]
    damaged = [i for i in damaged if loaded[i].words or table.is_named(i)]
    chosen = sound or damaged or truths or counters
    passed = [i for i in damaged if loaded[i].words] + counters if sound else []
    if len(chosen) == 1 and (passed or chosen == counters):
        doubt = f"not {table.describe(passed)}" if passed else "though it only counts the rows"
        warn(
            f"{table.describe(chosen)} of {table.path} is taken as the value, {doubt}; "
            "choose with value= or --value"
        )
    text = [i for i in spare if loaded[i].is_text]
    if text and not chosen:
        warn(f"{table.path} has no numbers in {table.describe(text)}, so every value is 1")
    return chosen


def _refuse_several(table: Table, columns: list[int]) -> None:
    if len(columns) > 1:
        raise ValueError(
            f"{table.path} has several columns of values: {table.describe(columns)}; "
            "choose one with value= or --value"
        )


def _values(table: Table, columns: list[int]) -> list[Array]:
    for i, column in zip(columns, table.load(columns), strict=True):
        if column.errors:
            warn(f"{column.errors:,} spreadsheet errors in {table.name(i)!r} are taken as holes")
        if column.numbers.ndim == 1 and (np.abs(column.numbers) >= 2.0**53).any():
            labels = (int(cell) for cell in table.texts(i) if cell.lstrip("-").isdecimal())
            if any(float(label) != label for label in labels):
                warn(f"whole numbers above 2^53 in {table.name(i)!r} are rounded, labels or not")
    return table.numbers(columns)


def _joined(table: Table, other: Table, places: list[int], options: Options) -> _Chosen:
    """Read the values of `other`, and pair its rows with those of `table` by their keys."""
    chosen = [other.column(choice) for choice in options.values]
    if options.key is None:
        place_names = [table.name(i) for i in places]
        repeated = [i for i, name in enumerate(other.names) if name in place_names]
        keys = default_keys(Side(table, places), Side(other, [*chosen, *repeated]))
    else:
        keys = Keys(table.column(options.key), other.column(options.key))
    if not chosen:
        spots = [i for i in range(other.width) if name_key(other.name(i)) in visium.COLUMNS]
        chosen = _candidates(other, [keys.values, *spots])
        _refuse_several(other, chosen)
    if not chosen:
        raise ValueError(f"{other.path} has no column of values; it has {other.describe()}")
    names = other.texts(keys.values)
    where = matching_rows(table, other, keys)
    matched = where >= 0
    unused = len(names) - len(np.unique(where[matched]))
    if unused == len(names):
        raise ValueError(
            f"no key of {other.path}, such as {names[:1]}, matches one of the positions, such as "
            f"{table.texts(keys.positions)[:1]}; choose the column with key= or --key"
        )
    if unused:
        warn(f"{unused:,} rows of {other.path} match no position")
    values = [np.where(matched, column[..., where], np.nan) for column in _values(other, chosen)]
    return _Chosen(other, chosen, values, matched)


def length_units(table: Table, places: list[int]) -> list[str]:
    """Return the unit of each column of positions, which is empty where none is named."""
    return [table.unit(i) or length_suffix(table.name(i)) for i in places]


def _points(table: Table, places: list[int]) -> Array:
    coordinates = table.numbers(places)
    if any(numbers.ndim > 1 for numbers in coordinates):
        raise ValueError(
            f"{table.describe(places)} of {table.path} hold several numbers in a row, so they "
            "cannot be positions; name others with x= and y=, or --x and --y"
        )
    if 0 in places and len(coordinates[0]) > _FEW_ROWS and table.load([0])[0].counts_rows:
        warn(
            f"{table.describe([0])} of {table.path} is read as a position, but only counts the "
            "rows; if it is an index without a name, every name is one column off"
        )
    return as_points(np.stack(coordinates, axis=-1))


def chosen_slice(table: Table, slices: Sequence[Array], choice: int) -> Array:
    """Return the rows of one slice or section. A negative choice counts from the last."""
    index = as_integer(choice, "slice", -(2**62))
    if not -len(slices) <= index < len(slices):
        raise ValueError(f"{table.path} has slices 0 to {len(slices) - 1}, not {index}")
    return slices[index]


def _section(table: Table, points: Array, options: Options, matched: Array | None) -> Array | None:
    """Return the rows of the section of a Visium file that is meant, if it has several."""
    sections = visium.sections(table, points, options)
    if options.slice is not None:
        every = list(sections.values()) or [np.arange(len(points))]
        return chosen_slice(table, every, options.slice)
    return visium.section_with_values(table, sections, matched) if sections else None


def _slide_convention(table: Table, places: list[int]) -> Convention:
    """Describe the positions of a Visium slide, whatever format holds them."""
    numbered = map(table.find, ["in_tissue", "array_row", "array_col"])
    needed = [column for column in numbered if column is not None]
    unit = "pixels" if places == visium.pixel_columns(table) else ""
    return Convention(unit=unit, y_down=True, needed=needed)


def _unjoined(
    table: Table,
    places: list[int],
    source: Source,
    options: Options,
    convention: Convention,
    is_slide: bool,
) -> _Chosen:
    """Read the values that are in the same table as the positions."""
    unchosen: list[int] = []
    if options.value is not None or convention.default:
        columns = [table.column(choice) for choice in options.values or [convention.default or ""]]
    else:
        slide_columns = [table.find(name) for name in visium.COLUMNS] if is_slide else []
        columns = _candidates(table, [*places, *slide_columns])
        if len(columns) > 1 and source.positions_suffice:
            unchosen = columns
            columns = []
        elif is_slide and not columns and table.find("in_tissue") is not None:
            columns = [table.column("in_tissue")]
        _refuse_several(table, columns)
    table.load([*places, *columns, *convention.needed])  # in one pass over the file
    values = _values(table, columns)
    if convention.holes is not None:
        pairs = zip(map(convention.holes, columns), values, strict=True)
        values = [np.where(holes, np.nan, numbers) for holes, numbers in pairs]
    return _Chosen(table, columns, values, unchosen=unchosen)


def _skipped_rows(table: Table, holder: Table) -> dict[str, int]:
    """Count the rows that were left out of a table, and of the one that holds its values."""
    skipped = dict(table.skipped)
    if holder is not table:
        skipped |= {f"{why}, in {holder.path.name}": n for why, n in holder.skipped.items()}
    return skipped


def _with_length_unit(record: TableRecord, table: Table, places: list[int]) -> TableRecord:
    x_unit, y_unit = length_units(table, places)
    cautions = []
    if x_unit and y_unit and unit_ratio(x_unit, y_unit) != 1:
        cautions.append(f"{table.path} has x in {x_unit} and y in {y_unit}; neither is converted")
    return replace(record, unit=x_unit, cautions=cautions)


def _only_rows(record: TableRecord, rows: Array) -> TableRecord:
    place_of_row = record.place
    return replace(
        record,
        points=record.points[rows],
        values=record.values[..., rows],
        indices=None if record.indices is None else record.indices[:, rows],
        outside=None if record.outside is None else record.outside[rows],
        place=lambda point: place_of_row(int(rows[point])),
    )


def read_table(
    table: Table, source: Source, options: Options, convention: Convention | None = None
) -> TableRecord:
    """Return a table's positions, with its own values or with those of a joined table."""
    is_slide = visium.is_visium(table)
    options.allow(TABLE_OPTIONS | {"slice"} if is_slide else TABLE_OPTIONS, "a table")
    places = _positions(table, options, is_slide)
    if is_slide:
        convention = _slide_convention(table, places)
    convention = convention or Convention()

    if options.join is None:
        chosen = _unjoined(table, places, source, options, convention, is_slide)
    else:
        other = options.join()
        other.holds_genes |= is_slide
        chosen = _joined(table, other, places, options)
        table.load([*places, *convention.needed])  # in one pass over the file
    points = _points(table, places)
    if options.several:
        values = np.array(chosen.values)
    else:
        values = chosen.values[0] if chosen.values else np.ones(len(points))

    record = TableRecord(
        points=points,
        values=values,
        name=", ".join(map(chosen.table.name, chosen.columns)) or "coverage",
        unit=convention.unit,
        value_unit=chosen.table.unit(chosen.columns[0]) if len(chosen.columns) == 1 else "",
        x=table.name(places[0]),
        y=table.name(places[1]),
        y_down=convention.y_down,
        place=table.place,
        skipped=_skipped_rows(table, chosen.table),
        unchosen=[table.name(i) for i in chosen.unchosen],
    )
    if not convention.unit:
        record = _with_length_unit(record, table, places)
    rows = convention.rows
    if is_slide:
        rows = _section(table, points, options, chosen.matched)
        indices = visium.nodes(table) if convention.unit == "pixels" else None
        record = replace(record, indices=indices, outside=visium.outside_tissue(table))
    return record if rows is None else _only_rows(record, rows)
