"""The input options that `info`, `resample` and `spectrum` share."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

import fastlattice as fl
from fastlattice._checks import as_integer
from fastlattice._files.read import read_file
from fastlattice._files.source import Options, Reading
from fastlattice._measured.rows import LAYOUTS


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = "a table (text, Parquet, FITS), an EBSD scan, a VASP volume, or .npy, .npz or .zarr"
    parser.add_argument("file", type=Path, help=kinds)
    add = parser.add_argument_group("tables (columns by name, or by number from 0)").add_argument
    add("--value", metavar="COLUMN", help="the values: a column, array, gene or VASP grid")
    add("--x", metavar="COLUMN", help="the x positions")
    add("--y", metavar="COLUMN", help="the y positions")
    add("--join", type=Path, metavar="TABLE", help="take the values from a second table")
    add("--key", metavar="COLUMN", help="the column that --join matches (default: the barcode)")
    add("--tolerance", type=float, help="how far a point may be from its node, in spacings")
    vectors = "AX", "AY", "BX", "BY"
    add("--basis", type=float, nargs=4, metavar=vectors, help="the lattice's generators, if known")
    add("--duplicates", choices=["error", "mean"], default="error", help="for points at one node")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', where that is ambiguous")
    add("--encoding", help="the text encoding, if not Unicode or Windows-1252")
    add = parser.add_argument_group("arrays").add_argument
    add("--cell", type=float, nargs=4, metavar=vectors, help="the periods along the last two axes")
    rectangles = [layout for layout in LAYOUTS if layout != "alternating"]
    add("--layout", choices=rectangles, metavar="LAYOUT", help="or else: " + ", ".join(rectangles))
    add("--spacing", type=float, help="the distance between neighbours in a line (default 1)")
    add("--row-spacing", type=float, help="the distance between lines (default 0.866 spacings)")
    add = parser.add_argument_group("VASP volumes").add_argument
    add("--slice", type=int, help="which plane (default 0)")
    add("--axis", choices=list("abc"), help="the cell vector that --slice counts along (default c)")


def load(arguments: argparse.Namespace, positions_suffice: bool = False) -> Reading:
    options = {name: getattr(arguments, name) for name in Options._fields}
    options["cell"] = arguments.cell and np.reshape(arguments.cell, (2, 2))
    options["basis"] = arguments.basis and np.reshape(arguments.basis, (2, 2)).T
    return read_file(arguments.file, options, positions_suffice)


def extent(samples: fl.Samples) -> list[float]:
    """Return the samples' xmin, xmax, ymin and ymax, without the fit's rounding noise."""
    digits = 7 - math.floor(math.log10(samples.spacing))
    ends = (end for axis in samples.points.T for end in (axis.min(), axis.max()))
    return [round(float(end), digits) + 0 for end in ends]


def frame_index(samples: fl.Samples, frame: int) -> tuple[Any, ...]:
    """Return the batch index of a frame, counted through all batch axes."""
    batch = samples.batch_shape
    if as_integer(frame, "--frame", 0) >= math.prod(batch):
        raise ValueError(f"--frame must be below {math.prod(batch)}, not {frame}")
    return tuple(map(int, np.unravel_index(frame, batch))) if batch else ()
