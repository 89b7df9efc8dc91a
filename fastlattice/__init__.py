"""Fourier analysis on lattices in one to six dimensions.

After H. Li, J. Sun and Y. Xu, "Discrete Fourier analysis with lattices on planar domains".
"""

import importlib
from typing import TYPE_CHECKING

from fastlattice._support import backend

__version__ = "0.4.0"

__all__ = [
    "DeltoidGrid",
    "Grid",
    "GridInterpolant",
    "Interpolant",
    "Resampler",
    "Samples",
    "Spectrum",
    "TriangleGrid",
    "Volume",
    "XuGrid",
    "bcc",
    "cubature",
    "fcc",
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
    "read_volume",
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

backend.provide(lambda: importlib.import_module("fastlattice._dask.entry"))

# Each name is imported when it is first used, since Numba takes a third of a second to load.
_HOMES = {
    "_api": "fft ifft interpolate interpolate_closed irfft rfft",
    "_reading.read": "read read_volume",
    "_geometry.algebraic": "DeltoidGrid XuGrid",
    "_geometry.cases": "bcc fcc hexagon_hexagon hexagon_transpose "
    "rhombus_rhombus rhombus_square square_rhombus square_square transpose_hexagon",
    "_geometry.folded": "TriangleGrid",
    "_geometry.grid": "Grid",
    "_geometry.homogeneous": "to_cartesian to_homogeneous",
    "_interpolation.base": "Interpolant",
    "_interpolation.lebesgue": "lebesgue_constant",
    "_interpolation.on_grid": "GridInterpolant",
    "_measured.griddata": "griddata",
    "_measured.resampling.resampler": "Resampler",
    "_measured.samples": "Samples",
    "_measured.volumes.volume": "Volume",
    "_measured.power": "Spectrum",
}

if TYPE_CHECKING:
    from fastlattice import cubature, operators, plot, solve, special
    from fastlattice import jax as jax
    from fastlattice import torch as torch
    from fastlattice._api import fft, ifft, interpolate, interpolate_closed, irfft, rfft
    from fastlattice._geometry.algebraic import DeltoidGrid, XuGrid
    from fastlattice._geometry.cases import (
        bcc,
        fcc,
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
    from fastlattice._measured.power import Spectrum
    from fastlattice._measured.resampling.resampler import Resampler
    from fastlattice._measured.samples import Samples
    from fastlattice._measured.volumes.volume import Volume
    from fastlattice._reading.read import read, read_volume
else:

    def __getattr__(name: str) -> object:
        if name not in (
            *__all__,
            "jax",
            "torch",
        ):  # those two would load their frameworks on import *
            raise AttributeError(f"module 'fastlattice' has no attribute {name!r}")
        home = next((home for home, names in _HOMES.items() if name in names.split()), None)
        module = importlib.import_module(f"fastlattice.{home or name}")
        globals()[name] = found = getattr(module, name) if home else module
        return found

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
