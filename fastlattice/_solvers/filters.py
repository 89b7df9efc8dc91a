"""The action of a multiplier on node values: transform, multiply by the gains, transform back."""

import functools

import numpy as np

from fastlattice._geometry.fold import AnyGeometry
from fastlattice._geometry.folded import any_geometry
from fastlattice._geometry.grid import Grid
from fastlattice._kernels.solvers.entrywise_products import scale_modes
from fastlattice._solvers.arguments import SpectralGrid
from fastlattice._solvers.backend import backend_for
from fastlattice._solvers.symbols import Multiplier
from fastlattice._support.backend import DaskArray
from fastlattice._support.threads import run_split, worker_count
from fastlattice._support.types import Array
from fastlattice._transforms import Kind, transform

# The fewest modes that are worth a thread. `run_split` asks for about 0.1 ms of work, and a product
# takes one or two nanoseconds.
_MODES_PER_THREAD = 2**16


def transformed(
    geometry: AnyGeometry,
    kind: Kind,
    values: Array | DaskArray,
    workers: int | None,
    out: Array | None = None,
) -> Array | DaskArray:
    """Transform an array in memory at once, and a Dask array lazily."""
    dask = backend_for(values)
    if dask is None:
        return transform(geometry, kind, values, workers=workers, out=out)
    return dask.transform(geometry, kind, values, workers=workers, out=out)


class Filter:
    """A multiplier that is ready to act on node values of one type, in memory or in Dask.

    Attributes
    ----------
    grid : Grid or TriangleGrid
    gains : ndarray
        The multiplier's table in the precision of the values. If real values stay real, they take
        the real transforms, and on a periodic grid the gains then cover half of the spectrum.
    """

    def __init__(self, grid: SpectralGrid, multiplier: Multiplier, dtype: np.dtype) -> None:
        self.grid = grid
        self._geometry: AnyGeometry = any_geometry(grid)
        self._is_real = dtype.kind == "f" and multiplier.keeps_real
        table = multiplier.table
        if self._is_real and isinstance(grid, Grid):
            table = table[..., : grid.shape[-1] // 2 + 1]
        # NumPy's codes are "f" and "d" for reals, and "F" and "D" for complex numbers.
        type_code = dtype.char.upper() if np.iscomplexobj(table) else dtype.char.lower()
        self.gains = np.array(table, type_code, order="C")

    def __call__(self, values: Array, workers: int | None, out: Array | None = None) -> Array:
        """Return the filtered node values."""
        return self.to_nodes(self.scale(self.to_spectrum(values, workers), workers), workers, out)

    def to_spectrum(self, values: Array, workers: int | None) -> Array:
        kind: Kind = "rfft" if self._is_real else "fft"
        return transformed(self._geometry, kind, values, workers)

    def to_nodes(self, spectrum: Array, workers: int | None, out: Array | None = None) -> Array:
        kind: Kind = "irfft" if self._is_real else "ifft"
        return transformed(self._geometry, kind, spectrum, workers, out)

    def scale(self, spectrum: Array, workers: int | None) -> Array:
        """Return a spectrum times the gains. The spectrum may be overwritten."""
        gains = self.gains
        grid_axes = len(self.grid.shape)
        dask = backend_for(spectrum)
        if dask is not None:
            return dask.scaled(spectrum, gains, grid_axes)
        has_components = gains.ndim > grid_axes
        if has_components or gains.size == 0:
            return spectrum * gains
        task = functools.partial(scale_modes, spectrum.reshape(-1, gains.size), gains.reshape(-1))
        run_split(task, gains.size, worker_count(workers), _MODES_PER_THREAD)
        return spectrum
