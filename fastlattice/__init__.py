"""Fourier analysis on planar lattices.

After H. Li, J. Sun and Y. Xu, "Discrete Fourier analysis with lattices on planar domains".
"""

import importlib

from fastlattice import _backend, cubature, operators, plot, solve, special
from fastlattice._api import fft, ifft, interpolate, interpolate_closed, irfft, rfft
from fastlattice._files.read import read
from fastlattice._geometry.algebraic import DeltoidGrid, XuGrid
from fastlattice._geometry.cases import (
    hexagon_hexagon,
    hexagon_transpose,
    rhombus_rhombus,
    rhombus_square,
    square_rhombus,
    square_square,
    transpose_hexagon,
)
from fastlattice._geometry.folded import TriangleGrid
from fastlattice._geometry.grid import Grid
from fastlattice._geometry.homogeneous import to_cartesian, to_homogeneous
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.lebesgue import lebesgue_constant
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._measured.griddata import griddata
from fastlattice._measured.samples import Samples
from fastlattice._measured.spectrum import Spectrum

_backend.provide(lambda: importlib.import_module("fastlattice._dask.entry"))

__version__ = "0.2.0"

__all__ = [
    "DeltoidGrid",
    "Grid",
    "GridInterpolant",
    "Interpolant",
    "Samples",
    "Spectrum",
    "TriangleGrid",
    "XuGrid",
    "cubature",
    "fft",
    "griddata",
    "hexagon_hexagon",
    "hexagon_transpose",
    "ifft",
    "interpolate",
    "interpolate_closed",
    "irfft",
    "lebesgue_constant",
    "operators",
    "plot",
    "read",
    "rfft",
    "rhombus_rhombus",
    "rhombus_square",
    "solve",
    "special",
    "square_rhombus",
    "square_square",
    "to_cartesian",
    "to_homogeneous",
    "transpose_hexagon",
]
