"""Fourier analysis on lattices in one to six dimensions.

There are two places to start:

- For a periodic function, make a grid with `Grid` or with a named case such as
  `hexagon_transpose`. Pass the values at its nodes to `fft`, or to `interpolate`, whose result can
  be called at any points.
- For measured data, use `read`, `read_volume` or `Samples`. They find the lattice, and their
  results have an `interpolate` method.

The modules hold the other tools:

- `solve` solves differential equations on a grid, and `operators` differentiates and filters.
- `cubature` has rules for integration, and `special` has the closed forms of the paper below.
- `plot` draws grids and fields.
- `torch` and `jax` have interpolation and transforms that those frameworks can differentiate.

The method is that of H. Li, J. Sun and Y. Xu, "Discrete Fourier analysis with lattices on planar
domains".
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

# The lower layers may not import the Dask layer, so they are handed a function that does.
backend.provide(lambda: importlib.import_module("fastlattice._dask.entry"))

# Each name is imported from its module when it is first used, since Numba takes a third of a second
# to load. Type checkers cannot follow that, so they are given the same imports below.
_HOMES = {
    "DeltoidGrid": "_geometry.algebraic",
    "Grid": "_geometry.grid",
    "GridInterpolant": "_interpolation.on_grid",
    "Interpolant": "_interpolation.base",
    "Resampler": "_measured.resampling.resampler",
    "Samples": "_measured.samples",
    "Spectrum": "_measured.power",
    "TriangleGrid": "_geometry.folded",
    "Volume": "_measured.volumes.volume",
    "XuGrid": "_geometry.algebraic",
    "bcc": "_geometry.cases",
    "fcc": "_geometry.cases",
    "fft": "_api",
    "griddata": "_measured.griddata",
    "hexagon_hexagon": "_geometry.cases",
    "hexagon_transpose": "_geometry.cases",
    "ifft": "_api",
    "interpolate": "_api",
    "interpolate_closed": "_api",
    "irfft": "_api",
    "lebesgue_constant": "_interpolation.lebesgue",
    "read": "_reading.read",
    "read_volume": "_reading.read",
    "rfft": "_api",
    "rhombus_rhombus": "_geometry.cases",
    "rhombus_square": "_geometry.cases",
    "square_rhombus": "_geometry.cases",
    "square_square": "_geometry.cases",
    "to_cartesian": "_geometry.homogeneous",
    "to_homogeneous": "_geometry.homogeneous",
    "transpose_hexagon": "_geometry.cases",
}
# These two modules are not in `__all__`, because `import *` would then load their frameworks.
_FRAMEWORK_MODULES = ("jax", "torch")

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
        """Import a public name or module, and keep it so that this is not called for it again."""
        if name in _HOMES:
            home = importlib.import_module(f"fastlattice.{_HOMES[name]}")
            member = getattr(home, name)
        elif name in __all__ or name in _FRAMEWORK_MODULES:
            member = importlib.import_module(f"fastlattice.{name}")
        else:
            raise AttributeError(f"module 'fastlattice' has no attribute {name!r}")
        globals()[name] = member
        return member

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
