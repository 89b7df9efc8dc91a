"""The entry points for reading, which are the same for every kind of file.

`read` gives samples in the plane, so from a volume it takes one plane of nodes. `read_volume` gives
the whole volume. `read_file` is `read` with an account of its choices, for the command line.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._files.formats import format_of, open_table
from fastlattice._files.records import VolumeRecord
from fastlattice._files.source import Choice, ReadOptions, Source
from fastlattice._measured.samples import Samples, select_frames
from fastlattice._measured.volumes.volume import Volume
from fastlattice._reading.planar import read_planar
from fastlattice._reading.reading import Reading
from fastlattice._reading.slices import read_plane
from fastlattice._reading.volumes import read_whole_volume
from fastlattice._support.blas import serial_blas


@serial_blas
def read(
    path: str | os.PathLike[str],
    value: Choice | Sequence[Choice] | None = None,
    *,
    x: Choice | None = None,
    y: Choice | None = None,
    join: str | os.PathLike[str] | None = None,
    key: Choice | None = None,
    tolerance: float | None = None,
    basis: ArrayLike | None = None,
    duplicates: str = "error",
    snap: bool = True,
    decimal: str | None = None,
    encoding: str | None = None,
    cell: ArrayLike | None = None,
    layout: str | None = None,
    spacing: float | None = None,
    row_spacing: float | None = None,
    slice: int | None = None,
    axis: str | None = None,
) -> Samples:
    """Read lattice samples from a table, an EBSD scan, a plane of a volume or stored arrays.

    The format is recognised from the content. A guess that could be wrong is a warning, and
    ``fastlattice info`` shows which columns were taken as the positions and the values.

    Parameters
    ----------
    path : path-like
        Text may be compressed with gzip, bzip2 or xz.
    value : str or int, or a list of them
        The column or array of values, by name or by number from 0. It can be left out where there
        is only one; an EBSD scan defaults to its image quality (IQ) or band contrast (BC). In a
        VASP file it is the grid, such as "spin".
    x, y : str or int, optional
        The columns of positions, if they are not named x and y.
    join : path-like, optional
        A second table, or a Space Ranger matrix, that holds the values. Positions that it lacks
        become holes.
    key : str or int, optional
        The column that both tables share. The default is the barcode, a shared ID, pandas' index,
        or the first text column. It is never a position or the value.
    tolerance, basis, duplicates, snap : optional
        As for `Samples.from_points`.
    decimal : {".", ","}, optional
        A table's decimal mark. It is needed only where the table is ambiguous.
    encoding : str, optional
        A table's text encoding, likewise.
    cell : array_like, shape (2, 2), optional
        For a periodic array: its period vectors, as in `Grid.from_cell`. With `layout`, the
        rectangle that the rows fill.
    layout, spacing, row_spacing : optional
        For an array of rows, as in `Samples.from_rows`.
    slice : int, optional
    axis : {"a", "b", "c"}, optional
        The plane of a volume's nodes that lies `slice` steps along the cell's vector `axis`. The
        default is slice 0 along c. `slice` also chooses, from 0, among the slices of a .ctf or the
        sections of Visium positions.

    Returns
    -------
    Samples
        With the `name` and the `unit` that the file gives.

    Examples
    --------
    >>> import pathlib, tempfile, fastlattice as fl
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "scan.csv")
    ...     _ = path.write_text("x;y;height\\n0;0;1,5\\n2;0;2,5\\n1;1,732;3,5\\n")
    ...     fl.read(path, value="height").values
    array([1.5, 2.5, 3.5])
    """
    # At this point the only local names are the arguments.
    keywords = {name: option for name, option in locals().items() if name != "path"}
    return read_file(Path(path), keywords).samples


@serial_blas
def read_volume(
    path: str | os.PathLike[str],
    value: Choice | Sequence[Choice] | None = None,
    periodic: bool | None = None,
    *,
    cell: ArrayLike | None = None,
) -> Volume:
    """Read a volume from a VASP, Gaussian cube, XSF, BXSF, CCP4/MRC or .npy file.

    Parameters
    ----------
    path : path-like
        It may be compressed.
    value : int or str, or a list of them
        Which of the file's grids, counted from 0, or by a name that the file's kind gives it, such
        as "spin" in a CHGCAR, "up" in a LOCPOT or "orbital 5" in a cube. A list gives a leading
        axis. A BXSF band goes by the file's own number.
    periodic : bool, optional
        The default is as the file says, or else periodic. But a CCP4/MRC map is finite if it holds
        only part of its cell, or if its header and values show that it is no crystal.
    cell : array_like, shape (3, 3), optional
        For a .npy file: row i is the step between nodes along axis i, times their number.

    Returns
    -------
    Volume

    Examples
    --------
    >>> import pathlib, tempfile, fastlattice as fl
    >>> text = "Li\\n1\\n3 0 0\\n0 3 0\\n0 0 3\\n1\\nDirect\\n0 0 0\\n\\n2 1 1\\n1 3\\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "CHGCAR").write_text(text)
    ...     volume = fl.read_volume(pathlib.Path(folder, "CHGCAR"))
    >>> print(volume.interpolate()(0.75, 0.0, 0.0).round(12))
    2.0
    """
    return read_whole_volume(Source(Path(path)), ReadOptions(value, cell=cell, periodic=periodic))


def read_file(
    path: Path,
    keywords: dict[str, Any],
    *,
    positions_suffice: bool = False,
    only_copied: bool = False,
) -> Reading:
    """Read a file with the keywords of `read`, and return its samples and the choices made.

    With `positions_suffice`, a table in which several columns could be the values is read with none
    of them. With `only_copied`, the caller promises not to interpolate or average the values, so
    angles that wrap around are safe to read.
    """
    options = _as_options(keywords)
    source = Source(path, options.encoding, positions_suffice, only_copied)
    if path.is_dir() and not _is_zarr_store(path):
        raise ValueError(f"{path} is a folder, and not a Zarr store; name a file in it")
    file_format = format_of(source)
    record = file_format.read(source, options)
    if file_format.needs_cell:
        options = options._replace(cell=None)  # The reader has put it in the record.
    if isinstance(record, VolumeRecord):
        reading = read_plane(path, record, options)
    else:
        reading = read_planar(path, record, options)
    reading.format = file_format.name
    if _is_all_holes(reading.samples):
        raise ValueError(
            f"every value of {reading.samples.name!r} in {path} is missing; check the column"
        )
    return reading


def _as_options(keywords: dict[str, Any]) -> ReadOptions:
    """Return the keywords as a record, in which `join` is a function that opens that table."""
    options = ReadOptions(**keywords)._replace(join=None)
    if keywords.get("join") is None:
        return options
    joined = Source(Path(keywords["join"]), options.encoding)
    return options._replace(join=lambda: open_table(joined, options))


def _is_zarr_store(folder: Path) -> bool:
    """Look for Zarr's metadata: zarr.json in version 3, or a file such as .zarray in version 2."""
    return any(folder.glob("*zarr.json")) or any(folder.glob(".z*"))


def _is_all_holes(samples: Samples) -> bool:
    """Tell whether there are frames, and none has a value. They are read only until one has."""
    if 0 in samples.batch_shape:
        return False
    frames = (select_frames(samples, index).values for index in np.ndindex(samples.batch_shape))
    return all(np.isnan(frame).all() for frame in frames)
