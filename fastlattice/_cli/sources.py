"""The input options of the commands, and the file that they describe."""

import argparse
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

import fastlattice as fl
from fastlattice._checks import Array
from fastlattice._files import vasp
from fastlattice._files.arrays import read_npy
from fastlattice._files.text import plain_suffix


class Source(ABC):
    """A stack of frames sampled on one lattice."""

    batch_shape: tuple[int, ...]
    frame_size: int
    label: str
    unit: str

    @abstractmethod
    def extent(self) -> list[float]:
        """Return the default window: xmin, xmax, ymin, ymax."""

    @abstractmethod
    def interpolate(self, index: tuple[Any, ...], arguments: argparse.Namespace) -> fl.Interpolant:
        """Return the interpolant of the frames that `index` picks from the batch axes."""


class PeriodicSource(Source):
    def __init__(self, grid: fl.Grid, values: Any, label: str = "value", unit: str = "") -> None:
        self.grid, self.values, self.label, self.unit = grid, values, label, unit
        self.batch_shape, self.frame_size = tuple(values.shape[:-2]), grid.size

    def extent(self) -> list[float]:
        # Twice the cell's width shows how the pattern repeats.
        half = 2 * float(np.abs(self.grid.vertices).max())
        return [-half, half, -half, half]

    def interpolate(self, index: tuple[Any, ...], arguments: argparse.Namespace) -> fl.Interpolant:
        values = self.values[(*index, ...)]
        return fl.interpolate(self.grid, values, arguments.tol, workers=arguments.workers)


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a VASP volume file, or a .npy array")
    add = parser.add_argument_group("tables").add_argument
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', where that is ambiguous")
    add("--encoding", help="the text encoding, if not Unicode or Windows-1252")
    add = parser.add_argument_group("periodic input").add_argument
    add("--slice", type=int, help="which plane of a VASP file (default 0)")
    add("--axis", choices=list("abc"), help="the cell vector that --slice counts along (default c)")
    add(
        "--cell",
        type=float,
        nargs=4,
        metavar=("AX", "AY", "BX", "BY"),
        help="the period vectors along an array's last two axes",
    )


def _refuse(arguments: argparse.Namespace, names: str, what: str) -> None:
    for name in names.split():
        if getattr(arguments, name, None) is not None:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {what}")


def _with_cell(cell: Array, values: Any, path: Path) -> PeriodicSource:
    if values.ndim < 2 or not values.size:
        raise ValueError(f"{path} has shape {values.shape}; a cell needs (..., rows, columns)")
    return PeriodicSource(fl.Grid.from_cell(cell, values.shape[-2:]), values)


def load(arguments: argparse.Namespace) -> Source:
    path = arguments.file
    if plain_suffix(path) == ".npy":
        _refuse(arguments, "slice axis", "an array")
        values = read_npy(path)
        if arguments.cell is None:
            raise ValueError(f"{path} does not say where its values lie; give --cell AX AY BX BY")
        return _with_cell(np.reshape(arguments.cell, (2, 2)), values, path)
    _refuse(arguments, "cell", "a VASP file")
    grid, values = vasp.read_slice(path, arguments.slice or 0, arguments.axis or "c")
    return PeriodicSource(grid, values, vasp.quantity(path) or "value", "Å")
