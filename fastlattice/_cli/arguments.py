"""The commands and their options. Nothing here loads Numba or SciPy, so `--help` is quick."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

from fastlattice._cubature import FORMS
from fastlattice._geometry.cases import CASES
from fastlattice._jobs.choices import DEFAULT_SIZE, KERNEL_GROUPS
from fastlattice._measured.fitting.rows import LAYOUTS


class DefaultSize(int):
    """A size that was not given. A volume then keeps its own spacing, so the two must differ."""


def _length_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a length or 'auto', not {text!r}") from None


def with_volume_cell(words: Sequence[str]) -> list[str]:
    """`--cell` takes four numbers or nine, which argparse can do only as two options."""
    nine = re.compile(r"--cell( [-+]?[.\d]+([eE][-+]?\d+)?){9}")
    return [
        "--volume-cell" if nine.fullmatch(" ".join(words[i : i + 10])) else word
        for i, word in enumerate(words)
    ]


def _add_input(parser: argparse.ArgumentParser) -> None:
    kinds = "a table (text, Parquet, FITS), an EBSD scan, a volume, or .npy, .npz or .zarr"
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
    add("--no-snap", dest="snap", action="store_false", help="keep the positions as given")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', where that is ambiguous")
    add("--encoding", help="the text encoding, if not Unicode or Windows-1252")
    add = parser.add_argument_group("arrays").add_argument
    add(
        "--cell",
        type=float,
        nargs=4,
        metavar=vectors,
        help="the periods of the axes, or of --layout; nine numbers for a volume",
    )
    add("--volume-cell", type=float, nargs=9, help=argparse.SUPPRESS)
    rectangles = [layout for layout in LAYOUTS if layout != "alternating"]
    add("--layout", choices=rectangles, metavar="LAYOUT", help=", ".join(rectangles))
    add("--spacing", type=float, help="the distance between neighbours in a line (default 1)")
    add("--row-spacing", type=float, help="the distance between lines (default 0.866 spacings)")
    add = parser.add_argument_group("volumes (VASP, cube, XSF, BXSF, CCP4/MRC)").add_argument
    add("--finite", dest="periodic", action="store_false", default=None, help="a box, not a period")
    add(
        "--periodic", action="store_true", default=None, help="a period, whatever the file suggests"
    )
    add("--slice", type=int, help="one plane of nodes (default 0)")
    add("--axis", choices=list("abc"), help="the cell vector that --slice counts along (default c)")


def _add_demo(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-n", type=int, default=768, help="the grid has n × n nodes (default 768)")
    add(
        "--points",
        type=int,
        default=4_000_000,
        help="random points to evaluate (default 4 million)",
    )
    add("--tol", type=float, default=1e-12, help="relative error allowed (default 1e-12)")
    add("--workers", type=int, help="threads (default: all usable cores)")
    add("-o", "--output", type=Path, default=Path("fastlattice-demo.png"), help="the picture")


def _add_resample(parser: argparse.ArgumentParser) -> None:
    _add_input(parser)
    group = parser.add_argument_group("output")
    add = group.add_argument
    add_alternative = group.add_mutually_exclusive_group().add_argument
    add("-o", "--output", type=Path, required=True, help="a .npy, .csv, .png, .zarr or .cube file")
    add_alternative(
        "--size",
        type=int,
        default=DefaultSize(DEFAULT_SIZE),
        help=f"pixels along the longer side (default {DEFAULT_SIZE})",
    )
    add_alternative("--step", type=float, help="the pixel size, in the input's units")
    add_alternative("--points", type=Path, help="evaluate at the x, y of this table or .npy file")
    add("--extent", type=float, nargs=4, metavar=("X0", "X1", "Y0", "Y1"), help="the window")
    add("--frame", type=int, help="only this frame of a stack, counted from 0")
    methods = "spectral", "linear", "nearest", "area"
    add(
        "--method",
        choices=methods,
        help="the default is spectral, or nearest for a column of labels",
    )
    add(
        "--smooth",
        type=_length_or_auto,
        default=0.0,
        metavar="LENGTH",
        help="average noisy samples first; 'auto' finds the noise and removes it",
    )
    add("--log", action="store_true", help="interpolate the logarithm of positive values")
    add("--limits", type=float, nargs=2, metavar=("LOW", "HIGH"), help="of a picture's colours")
    add("--log-colours", action="store_true", help="give a picture a logarithmic scale")
    add("--order", type=int, help="1 to 6: how smoothly holes are filled (default: by the data)")
    add("--max-hole", type=int, default=10, metavar="STEPS", help="the deepest hole (default 10)")
    add("--xarray", action="store_true", help="write a .zarr that xarray.open_zarr opens")
    add("--fill-value", type=float, default=float("nan"), help="the result outside the data")
    add("--tol", type=float, help="relative error allowed (default 1e-12, or 1e-6 for float32)")
    add("--workers", type=int, help="threads (default: all usable cores)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, which must see the input")
    volumes = parser.add_argument_group("whole volumes (or give --points with x, y and z)")
    add = volumes.add_mutually_exclusive_group().add_argument
    add(
        "--plane",
        type=int,
        nargs=3,
        metavar=("H", "K", "L"),
        help="the plane with these Miller indices",
    )
    add("--volume", action="store_true", help="all of the cell, on an orthogonal grid")
    add(
        "--shape",
        type=int,
        nargs=3,
        metavar=("N1", "N2", "N3"),
        help="the same cell or box, with so many nodes",
    )
    volumes.add_argument(
        "--offset", type=float, help="the plane's distance from the origin, in ångström"
    )


def _add_spectrum(parser: argparse.ArgumentParser) -> None:
    _add_input(parser)
    add = parser.add_argument_group("output").add_argument
    kinds = "a .png picture, a .csv or .npy radial average, or a .npz with the 2-D spectrum too"
    add("-o", "--output", type=Path, required=True, help=kinds)
    add("--bins", type=int, help="the number of rings")
    add("--frame", type=int, help="only this frame of a stack (default: the mean over frames)")
    add("--workers", type=int, help="threads (default: all usable cores)")


def _add_rule(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s (CASE N FORM | {square,deltoid} --degree D [--kind K]) -o OUTPUT"
    add = parser.add_argument
    cases = [*CASES, "square", "deltoid"]
    add("case", choices=cases, metavar="CASE", help=", ".join(CASES))
    add("n", type=int, nargs="?", metavar="N", help="the grid's n")
    add("form", choices=FORMS, nargs="?", metavar="FORM", help=", ".join(FORMS))
    add("--shift", nargs="+", help="midpoint, minimal, a1, a2, or two numbers")
    add("--degree", type=int, help="take the fewest nodes that reach this total degree")
    add("--kind", type=int, choices=[1, 2], help="the Chebyshev weight for --degree (default 1)")
    add("-o", "--output", type=Path, required=True, help="a .csv or .png file")


def _add_compare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--bands",
        type=int,
        nargs="+",
        default=[16, 32, 64, 128, 256],
        metavar="K",
        help="band limits, in cycles across the area (default 16 to 256)",
    )
    add(
        "--sizes",
        type=int,
        nargs="+",
        default=[64, 128, 256, 512, 1024, 2048],
        metavar="N",
        help="FFTs of N² nodes (default 64 to 2048)",
    )
    add(
        "--volume-bands",
        type=int,
        nargs="*",
        default=[8, 16, 32],
        metavar="K",
        help="the same in a cube (default 8 to 32)",
    )
    add("--workers", type=int, default=1, help="threads (default 1)")
    add("-o", "--output", type=Path, default=Path("fastlattice-compare.png"), help="the plot")


def _add_compile(parser: argparse.ArgumentParser) -> None:
    groups = ", ".join(KERNEL_GROUPS)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=KERNEL_GROUPS,
        default=KERNEL_GROUPS,
        metavar="GROUP",
        help=groups,
    )
    parser.add_argument("--workers", type=int, help="processes (default: all usable cores)")


#: Each command's module has its name, and a function `run`.
COMMANDS = {
    "demo": (
        _add_demo,
        "Interpolate a large generated hexagonal field, and report the true error and the speed.",
    ),
    "info": (_add_input, "Print how a file is read, and the lattice that its samples lie on."),
    "resample": (
        _add_resample,
        "Interpolate a file's lattice samples onto a square raster, or at given points.",
    ),
    "spectrum": (
        _add_spectrum,
        "Compute the power spectrum of a file's samples, and its radial average.",
    ),
    "rule": (_add_rule, "Export a cubature rule as CSV at full precision, or draw it."),
    "compare": (_add_compare, "Measure lattices and their cells against the square DFT."),
    "compile": (_add_compile, "Compile the kernels ahead of time, for containers and clusters."),
}
