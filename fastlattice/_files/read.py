"""One entry point for every kind of file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastlattice._checks import Array, as_points, check_choice
from fastlattice._files import vasp
from fastlattice._files.arrays import is_zarr, open_array, read_npz
from fastlattice._files.columns import Column, read_measurements
from fastlattice._files.text import plain_suffix
from fastlattice._measured.fit import FitOptions, fit_lattice
from fastlattice._measured.frames import Frames
from fastlattice._measured.periodic import PeriodicSamples
from fastlattice._measured.samples import Samples
from fastlattice._measured.set_up import SetUp

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".ang")
_COLUMNS = {"value", "x", "y", "tolerance"}
_ROWS = {"layout", "spacing", "row_spacing"}


def _allow(options: dict[str, Any], allowed: set[str], what: str) -> None:
    for name in sorted(options.keys() - allowed):
        raise ValueError(f"the option {name!r} does not apply to {what}")


def _from_named_arrays(path: Path, arrays: dict[str, Array], options: dict[str, Any]) -> Samples:
    def named(choice: Any) -> Array:
        if str(choice) not in arrays:
            raise ValueError(
                f"{path} has no array or column {choice!r}; it has {', '.join(arrays)}"
            )
        return arrays[str(choice)]

    x, y = str(options.get("x", "x")), str(options.get("y", "y"))
    spare = [name for name in arrays if name not in (x, y, "points", "cell")]
    value = options.get(
        "value", "values" if "values" in spare else spare[0] if len(spare) == 1 else None
    )
    if value is None:
        raise ValueError(
            f"choose the values with value= or --value; {path} has {', '.join(arrays)}"
        )
    values = (
        np.array([named(v) for v in value]) if isinstance(value, list | tuple) else named(value)
    )
    if "cell" in arrays or options.keys() & {"cell", "layout"}:
        others = {name: option for name, option in options.items() if name != "value"}
        stored = {"cell": arrays["cell"]} if "cell" in arrays and "layout" not in options else {}
        samples = _from_array(path, values, {**stored, **others})
    else:
        _allow(options, _COLUMNS, "a list of points")
        points = (
            arrays["points"]
            if "points" in arrays
            else np.stack(np.broadcast_arrays(named(x), named(y)), -1)
        )
        samples = Samples.from_points(points, values, tolerance=options.get("tolerance"))
    samples.name = str(value)
    return samples


def _from_array(path: Path, array: Any, options: dict[str, Any]) -> Samples:
    if "cell" in options:
        _allow(options, {"cell"}, "an array with a cell")
        return PeriodicSamples(options["cell"], array)
    if "layout" in options:
        _allow(options, _ROWS, "an array of rows")
        return Samples.from_rows(array, **options)
    if array.dtype.names:
        return _from_named_arrays(path, {name: array[name] for name in array.dtype.names}, options)
    if array.ndim == 2 and (array.shape[1] == 3 or (array.shape[1] < 999 and "value" in options)):
        columns = {str(i): column for i, column in enumerate(np.asarray(array).T)}
        return _from_named_arrays(path, columns, {"x": 0, "y": 1, **options})
    raise ValueError(
        f"{path} has shape {array.shape} and does not say where its values lie; give a periodic "
        "cell (--cell AX AY BX BY), a layout of rows (--layout), or columns (--x, --y, --value)"
    )


def read_samples(path: Path, given: dict[str, Any], positions_suffice: bool = False) -> Samples:
    options = {name: option for name, option in given.items() if option is not None}
    suffix = plain_suffix(path)
    if suffix == ".npy" or is_zarr(path):
        return _from_array(path, open_array(path), options)
    if suffix == ".npz":
        return _from_named_arrays(path, read_npz(path), options)
    if suffix not in _TABLE_SUFFIXES and (vasp.quantity(path) or vasp.looks_like_vasp(path)):
        _allow(options, {"slice", "axis", "decimal", "encoding"}, "a VASP file")
        check_choice(options.get("axis", "c"), "axis", "abc")
        samples: Samples = PeriodicSamples(
            *vasp.read_slice(path, options.get("slice", 0), options.get("axis", "c"))
        )
        samples.name, samples.unit = vasp.quantity(path) or "value", "Å"
        return samples
    _allow(options, _COLUMNS | {"join", "key", "encoding", "decimal"}, "a table")
    get = options.get
    join, text = options.get("join") and Path(options["join"]), (get("encoding"), get("decimal"))
    found = read_measurements(
        path, get("value"), get("x"), get("y"), join, get("key"), text, positions_suffice
    )
    fit = fit_lattice(
        as_points(found.points), FitOptions(get("tolerance")), lambda i: f"line {found.lines[i]}"
    )
    samples = Samples(SetUp(fit.placement), Frames(found.values))
    samples.name, samples.unit, samples._y_down = found.name, found.unit, found.y_down
    return samples


def read(
    path: str | os.PathLike[str],
    value: Column | Sequence[Column] | None = None,
    *,
    x: Column | None = None,
    y: Column | None = None,
    join: str | os.PathLike[str] | None = None,
    key: Column | None = None,
    tolerance: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    cell: Any = None,
    layout: str | None = None,
    spacing: float | None = None,
    row_spacing: float | None = None,
    slice: int | None = None,
    axis: str | None = None,
) -> Samples:
    """Read lattice samples from a table, or from an EBSD, Visium, VASP, NumPy or Zarr file.

    Parameters
    ----------
    path : path-like
        Text may be compressed with gzip, bzip2 or xz.
    value : str or int, or a list of them
        The column or array of values, by name or by number from 0. It can be left out where there
        is only one; an EBSD scan defaults to IQ.
    x, y : str or int, optional
        The columns of positions, if they are not named x and y.
    join : path-like, optional
        A second table that holds the values. Positions that it lacks become holes.
    key : str or int, optional
        The column that both tables share. The default is the barcode, or the first text column.
    tolerance : float, optional
        As for `Samples.from_points`.
    decimal : {".", ","}, optional
    encoding : str, optional
        Needed only where a table is ambiguous.
    cell : array_like, shape (2, 2), optional
        For a periodic array: its period vectors, as in `Grid.from_cell`.
    layout, spacing, row_spacing : optional
        For an array of rows, as in `Samples.from_rows`.
    slice : int, optional
    axis : {"a", "b", "c"}, optional
        The plane of a VASP volume. The default is slice 0 along c.

    Examples
    --------
    >>> import pathlib, tempfile, fastlattice as fl
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "scan.csv")
    ...     _ = path.write_text("x;y;height\\n0;0;1,5\\n2;0;2,5\\n1;1,732;3,5\\n")
    ...     fl.read(path, value="height").values
    array([1.5, 2.5, 3.5])
    """
    options = {name: option for name, option in locals().items() if name != "path"}
    return read_samples(Path(path), options)
