"""Which columns of a table are positions and values. Every doubtful choice is a warning."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._files.names import axis_pairs, length_suffix, name_key, unit_ratio
from fastlattice._files.source import TABLE_OPTIONS, Choice, Options, Reading, Source
from fastlattice._files.table import Table
from fastlattice._measured.samples import fitted_samples
from fastlattice._support.checks import Array, as_points, warn

# Visium's columns, as the 10x Genomics documentation of Space Ranger lists them.
_VISIUM = "barcode in_tissue array_row array_col pxl_row_in_fullres pxl_col_in_fullres".split()
_BARCODE = re.compile(r"[ACGT]{16}-\d+|s_\d+um_\d+_\d+-\d+", re.IGNORECASE)
# A table this wide is not searched for its only column of numbers.
_WIDEST_SEARCHED = 1000


class Convention(NamedTuple):
    """What a format knows about its columns."""

    default: str | None = None  # the value column
    unit: str = ""
    y_down: bool = False
    needed: Sequence[int] = ()  # the columns that `holes` reads
    holes: Callable[[int], Array] | None = None  # the rows where a column holds placeholders


def _is_visium(table: Table) -> bool:
    """Recognise spot positions, and name their columns if the file does not."""
    if not table.names and table.width in (6, 7, 8):
        numeric = [i for i, c in enumerate(table.load(range(table.width))) if c.is_numeric]
        if len(numeric) == 5 and 0 not in numeric and any(map(_BARCODE.search, table.texts(0))):
            named = dict(zip([0, *numeric], _VISIUM, strict=True))
            table.rename([named.get(column, "") for column in range(table.width)])
    return all(table.find(name) is not None for name in _VISIUM[4:])


def _is_row_label(table: Table, column: int) -> bool:
    """Tell the unnamed index that pandas and R write from a column of data."""
    if table.is_named(column):
        return False
    return column == 0 if table.names else table.load([column])[0].counts_rows and column == 0


def named_positions(table: Table) -> list[int | None]:
    """Return the columns that the header calls x and y, if it does."""
    found = [table.find("x", "imagecol"), table.find("y", "imagerow")]
    pairs = axis_pairs(table.names) if None in found else []
    certain = [pair for pair in pairs if pair.certain]
    if len(certain or pairs) == 1:
        x, y, sure = (certain or pairs)[0]
        if not sure:
            warn(f"{table.describe([x, y])} of {table.path} are taken as x and y")
        return [x, y]
    return [
        table.find("x", "pos_x", "x_pos", "pix_x", "imagecol"),
        table.find("y", "pos_y", "y_pos", "pix_y", "imagerow"),
    ]


def numeric_columns(table: Table) -> list[int]:
    columns = enumerate(table.load(range(table.width)))
    numeric = (i for i, column in columns if column.is_numeric and not column.truths)
    return [i for i in numeric if not _is_row_label(table, i)]


def _positions(table: Table, options: Options, visium: bool) -> list[int]:
    given = options.x, options.y
    named = [table.find(name) for name in _VISIUM[:3:-1]] if visium else [None, None]
    if None in given and not visium:
        named = named_positions(table)
    x, y = (own if c is None else table.column(c) for c, own in zip(given, named, strict=True))
    if x is None and y is None:
        numeric = numeric_columns(table)
        if len(numeric) in (2, 3) or (len(numeric) > 3 and not table.names):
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
    spare = [i for i in range(table.width) if i not in taken]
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
    if not chosen and (text := [i for i in spare if loaded[i].is_text]):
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


def _key_column(table: Table, key: Choice | None) -> int:
    if key is not None:
        return table.column(key)
    named = table.find("barcode")
    if named is not None or (table.names and not table.is_named(0)):
        return named or 0
    return next((i for i, c in enumerate(table.load(range(table.width))) if c.words), 0)


def _joined(keys: list[str], other: Table, options: Options) -> tuple[list[Array], list[int]]:
    """Return the second table's values in the order of `keys`, with NaN where it has none."""
    own = _key_column(other, options.key)
    chosen = [other.column(choice) for choice in options.values]
    if not chosen:
        spots = [i for i in range(other.width) if name_key(other.name(i)) in _VISIUM]
        _refuse_several(other, chosen := _candidates(other, [own, *spots]))
    if not chosen:
        raise ValueError(f"{other.path} has no column of values; it has {other.describe()}")
    names, rows = other.texts(own), dict[str, int]()
    for row, name in enumerate(names):
        if (first := rows.setdefault(name.casefold(), row)) != row:
            raise ValueError(
                f"{other.path} has the key {name!r} on {other.place(first)} and "
                f"{other.place(row)}; keep one of them"
            )
    where = np.array([rows.get(name.casefold(), -1) for name in keys])
    unused = len(names) - len(np.unique(where[where >= 0]))
    if unused == len(names):
        raise ValueError(
            f"no key of {other.path}, such as {names[:1]}, matches one of the positions, such as "
            f"{keys[:1]}; choose the column with key= or --key"
        )
    if unused:
        warn(f"{unused:,} rows of {other.path} match no position")
    values = [np.where(where >= 0, own[..., where], np.nan) for own in _values(other, chosen)]
    return values, chosen


def length_units(table: Table, places: list[int]) -> list[str]:
    return [table.unit(i) or length_suffix(table.name(i)) for i in places]


def _visium_steps(table: Table) -> Array | None:
    """Return each spot's place on the slide's own lattice, as (2, N)."""
    columns = [i for i in map(table.find, _VISIUM[2:4]) if i is not None]
    if len(columns) < 2 or any(column.words for column in table.load(columns)):
        return None
    row, column = steps = np.array(table.numbers(columns))
    if not (steps == np.rint(steps)).all():
        return None
    # A hexagonal slide's columns count half spacings.
    return steps if ((row + column) % 2).any() else np.array([row, (column - row) // 2])


def _length_unit(table: Table, places: list[int]) -> str:
    units = length_units(table, places)
    if all(units) and unit_ratio(*units) != 1:
        warn(f"{table.path} has x in {units[0]} and y in {units[1]}; neither is converted")
    return units[0]


def read_table(
    table: Table, source: Source, options: Options, convention: Convention | None = None
) -> Reading:
    """Fit a lattice to a table's positions, and give it the table's values or a joined table's."""
    options.allow(TABLE_OPTIONS, "a table")
    visium = _is_visium(table)
    places = _positions(table, options, visium)
    taken: list[int | None] = [*places]
    if visium:
        taken += [table.find(name) for name in _VISIUM]
        numbered = [i for i in taken[4:6] if i is not None]
        unit = "pixels" if places == taken[:-3:-1] else ""
        convention = Convention(unit=unit, y_down=True, needed=numbered)
    convention = convention or Convention()
    chosen, unchosen, holder = list[int](), list[int](), table
    if options.join is not None:
        holder = options.join()
        values, chosen = _joined(table.texts(_key_column(table, options.key)), holder, options)
    else:
        if options.value is not None or convention.default:
            chosen = [table.column(c) for c in options.values or [convention.default or ""]]
        elif len(chosen := _candidates(table, taken)) > 1 and source.positions_suffice:
            chosen, unchosen = [], chosen
        elif visium and not chosen and table.find("in_tissue") is not None:
            chosen = [table.column("in_tissue")]
        _refuse_several(table, chosen if options.value is None else [])
        table.load([*places, *chosen, *convention.needed])
        values = _values(table, chosen)
        if holes := convention.holes:
            values = [np.where(holes(i), np.nan, v) for i, v in zip(chosen, values, strict=True)]
    points = as_points(np.stack(table.numbers(places), axis=-1))
    data = np.array(values) if options.several else (values or [np.ones(len(points))])[0]
    steps = _visium_steps(table) if convention.unit == "pixels" else None
    samples = fitted_samples(points, data, options.fit, table.place, steps)
    samples.name = ", ".join(map(holder.name, chosen)) or "coverage"
    samples.unit = convention.unit or _length_unit(table, places)
    skipped = dict(table.skipped)
    if holder is not table:
        skipped |= {f"{why}, in {holder.path.name}": n for why, n in holder.skipped.items()}
    return Reading(
        samples,
        table.name(places[0]),
        table.name(places[1]),
        value_unit=holder.unit(chosen[0]) if len(chosen) == 1 else "",
        skipped=skipped,
        y_down=convention.y_down,
        unchosen=[table.name(i) for i in unchosen],
    )
