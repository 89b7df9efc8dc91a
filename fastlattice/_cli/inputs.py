"""The input options that `info`, `resample` and `spectrum` share."""

import argparse
import math
from typing import Any

import numpy as np

import fastlattice as fl
from fastlattice._files.source import Options
from fastlattice._reading.read import read_file
from fastlattice._reading.reading import Reading
from fastlattice._support.checks import as_integer


def cell_of(arguments: argparse.Namespace) -> Any:
    given = arguments.volume_cell or arguments.cell
    return given and np.reshape(given, (math.isqrt(len(given)), -1))


def load(arguments: argparse.Namespace, positions_suffice: bool = False) -> Reading:
    options = {name: getattr(arguments, name) for name in Options._fields}
    options["cell"] = cell_of(arguments)
    options["basis"] = arguments.basis and np.reshape(arguments.basis, (2, 2)).T
    only_copied = getattr(arguments, "method", None) == "nearest" and not arguments.smooth
    return read_file(arguments.file, options, positions_suffice, only_copied)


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
