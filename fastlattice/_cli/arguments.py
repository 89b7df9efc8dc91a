"""The commands and their options. Nothing here loads Numba or SciPy, so `--help` is quick."""

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from fastlattice._cubature import FORMS
from fastlattice._geometry.cases import CASES
from fastlattice._jobs.choices import DEFAULT_SIZE, KERNEL_GROUPS
from fastlattice._measured.fitting.rows import LAYOUTS

# The flag --cell, followed by the nine numbers of a volume's three periods.
_CELL_OF_VOLUME = re.compile(r"--cell( [-+]?[.\d]+([eE][-+]?\d+)?){9}")
_CELL_OF_VOLUME_WORDS = 1 + 9
# How --help names the components of two vectors in the plane.
_TWO_VECTORS = ("AX", "AY", "BX", "BY")


class DefaultSize(int):
    """The value of --size when it is not given.

    Its type tells it from the same number typed out. A raster in three dimensions ignores this
    default and keeps the volume's own spacing, but obeys a size that was typed.
    """


def _length_or_auto(text: str) -> float | str:
    """Parse the value of --smooth."""
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a length or 'auto', not {text!r}") from None


def with_volume_cell(words: Sequence[str]) -> list[str]:
    """Rename --cell to the hidden flag --volume-cell, wherever nine numbers follow it.

    To the user, --cell takes four numbers or nine. argparse can do that only as two options.
    """
    renamed = list(words)
    for start in range(len(words)):
        phrase = " ".join(words[start : start + _CELL_OF_VOLUME_WORDS])
        if _CELL_OF_VOLUME.fullmatch(phrase):
            renamed[start] = "--volume-cell"
    return renamed


def _add_input(parser: argparse.ArgumentParser) -> None:
    """Add the input file, and the flags that say how to read each kind."""
    kinds = "a table (text, Parquet, FITS), an EBSD scan, a volume, or .npy, .npz or .zarr"
    parser.add_argument("file", type=Path, help=kinds)
    _add_table_flags(parser)
    _add_array_flags(parser)
    _add_volume_flags(parser)


def _add_table_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose a table's columns, and fit a lattice to its positions."""
    add = parser.add_argument_group("tables (columns by name, or by number from 0)").add_argument
    add("--value", metavar="COLUMN", help="the values: a column, array, gene or VASP grid")
    add("--x", metavar="COLUMN", help="the x positions")
    add("--y", metavar="COLUMN", help="the y positions")
    add("--join", type=Path, metavar="TABLE", help="take the values from a second table")
    add("--key", metavar="COLUMN", help="the column that --join matches (default: the barcode)")
    add("--tolerance", type=float, help="how far a point may be from its node, in spacings")
    add(
        "--basis",
        type=float,
        nargs=4,
        metavar=_TWO_VECTORS,
        help="the lattice's generators, if known",
    )
    add("--duplicates", choices=["error", "mean"], default="error", help="for points at one node")
    add("--no-snap", dest="snap", action="store_false", help="keep the positions as given")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', where that is ambiguous")
    add("--encoding", help="the text encoding, if not Unicode or Windows-1252")


def _add_array_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that place an array's entries, since it holds no positions."""
    add = parser.add_argument_group("arrays").add_argument
    add(
        "--cell",
        type=float,
        nargs=4,
        metavar=_TWO_VECTORS,
        help="the periods of the axes, or of --layout; nine numbers for a volume",
    )
    add("--volume-cell", type=float, nargs=9, help=argparse.SUPPRESS)
    # The rows of "alternating" differ in length, so they do not form a rectangular array.
    layouts = [layout for layout in LAYOUTS if layout != "alternating"]
    add("--layout", choices=layouts, metavar="LAYOUT", help=", ".join(layouts))
    add("--spacing", type=float, help="the distance between neighbours in a line (default 1)")
    add("--row-spacing", type=float, help="the distance between lines (default 0.866 spacings)")


def _add_volume_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say whether a volume repeats, and which of its planes to read."""
    add = parser.add_argument_group("volumes (VASP, cube, XSF, BXSF, CCP4/MRC)").add_argument
    add("--finite", dest="periodic", action="store_false", default=None, help="a box, not a period")
    add(
        "--periodic", action="store_true", default=None, help="a period, whatever the file suggests"
    )
    add("--slice", type=int, help="one plane of nodes (default 0)")
    add("--axis", choices=list("abc"), help="the cell vector that --slice counts along (default c)")


def _add_demo(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `fastlattice demo`."""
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
    """Add the arguments of `fastlattice resample`."""
    _add_input(parser)
    _add_resample_output(parser)
    _add_volume_targets(parser)


def _add_resample_output(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose the targets, the method and the file that is written."""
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
    add(
        "--method",
        choices=["spectral", "linear", "nearest", "area"],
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


def _add_volume_targets(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose where in a whole volume to evaluate."""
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
        "--offset", type=float, help="the plane's distance from the first node, in ångström"
    )


def _add_spectrum(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `fastlattice spectrum`."""
    _add_input(parser)
    add = parser.add_argument_group("output").add_argument
    kinds = "a .png picture, a .csv or .npy radial average, or a .npz with the 2-D spectrum too"
    add("-o", "--output", type=Path, required=True, help=kinds)
    add("--bins", type=int, help="the number of rings")
    add("--frame", type=int, help="only this frame of a stack (default: the mean over frames)")
    add("--workers", type=int, help="threads (default: all usable cores)")


def _add_rule(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `fastlattice rule`, which names a rule in either of two ways."""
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
    """Add the arguments of `fastlattice compare`."""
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
    """Add the arguments of `fastlattice compile`."""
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


class Command(NamedTuple):
    """What the parser needs to know of a command."""

    add_arguments: Callable[[argparse.ArgumentParser], None]
    summary: str  # its line in --help


#: The command NAME is carried out by the function `run` of the module `fastlattice._cli.NAME`.
COMMANDS = {
    "demo": Command(
        _add_demo,
        "Interpolate a large generated hexagonal field, and report the true error and the speed.",
    ),
    "info": Command(
        _add_input, "Print how a file is read, and the lattice that its samples lie on."
    ),
    "resample": Command(
        _add_resample,
        "Interpolate a file's lattice samples onto a square raster, or at given points.",
    ),
    "spectrum": Command(
        _add_spectrum,
        "Compute the power spectrum of a file's samples, and its radial average.",
    ),
    "rule": Command(_add_rule, "Export a cubature rule as CSV at full precision, or draw it."),
    "compare": Command(_add_compare, "Measure lattices and their cells against the square DFT."),
    "compile": Command(
        _add_compile, "Compile the kernels ahead of time, for containers and clusters."
    ),
}
