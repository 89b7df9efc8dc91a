"""Tables of Fourier multipliers, and their action on node values."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.chamber import AnyGeometry
from fastlattice._geometry.folded import TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._kernels.fft.fftw import Kind
from fastlattice._kernels.solvers.fused import scale_modes
from fastlattice._solvers.backend import backend_for
from fastlattice._support.checks import (
    Array,
    as_floating,
    batch_shape,
    frozen,
    require_memory,
    warn,
)
from fastlattice._support.dimensions import paired_fields
from fastlattice._support.fields import Function, as_fields
from fastlattice._support.threads import run_split, worker_count
from fastlattice._transforms import transform

SpectralGrid: TypeAlias = Grid | TriangleGrid
#: ``symbol(kx, ky)``, with an argument for each axis.
Symbol: TypeAlias = Function
#: Node values, a function of position, or a constant.
Data: TypeAlias = ArrayLike | Function

# A formula may round this many times over, and a relative step this long shows its terms' size.
_ROUNDINGS, _NUDGE = 64, 0.01
MODES_PER_THREAD = 2**16


def check_spectral(grid: Any, periodic: bool = False) -> None:
    if not isinstance(grid, Grid if periodic else SpectralGrid):
        wanted = "a periodic Grid" if periodic else "a periodic Grid or a TriangleGrid"
        raise TypeError(f"this needs {wanted}, not {type(grid).__name__}")


def require_field_memory(grid: SpectralGrid) -> None:
    """Refuse a grid on which one complex field and its spectrum, 32 bytes a node, do not fit."""
    require_memory(32 * grid.size, "a field on this grid")


def node_values(grid: SpectralGrid, given: Any, name: str = "values") -> Array:
    """Return values at the nodes, from such values, a function of x and y, or a constant."""
    check_spectral(grid)
    require_field_memory(grid)
    if isinstance(given, list | tuple):
        given = paired_fields(given, len(grid.shape))
    values = grid.sample(given) if callable(given) else as_floating(given, name)
    values = values if values.ndim else np.full(grid.shape, values)
    batch_shape(values, grid.shape, name)
    return values


def node_stack(grid: SpectralGrid, given: Any, name: str = "values", out: Any = None) -> Any:
    """Do as `node_values`, but leave a Dask array lazy unless the result has to fill `out`."""
    dask = backend_for(given)
    if dask is None or out is not None or not given.ndim:
        return node_values(grid, given, name)
    check_spectral(grid)
    require_field_memory(grid)
    values = dask.floating(given)
    batch_shape(values, grid.shape, name)
    return values


def transformed(
    geometry: AnyGeometry, kind: Kind, values: Any, workers: int | None, out: Array | None = None
) -> Any:
    """Transform an array in memory at once, and a Dask array lazily."""
    dask = backend_for(values)
    chosen = transform if dask is None else dask.transform
    return chosen(geometry, kind, values, workers=workers, out=out)


def _is_table(result: Sequence[Any], shape: tuple[int, ...]) -> bool:
    """Tell a list with an entry for every wavevector from a list of components."""
    return len(result) == shape[0] and all(np.shape(part) == shape[1:] for part in result)


def _tabulated(symbol: Any, waves: Array) -> Array:
    """Evaluate a function of kx and ky, a constant, or a sequence of these."""
    shape = waves.shape[:-1]
    with np.errstate(all="ignore"):
        result = symbol(*np.moveaxis(waves, -1, 0).copy()) if callable(symbol) else symbol
    if isinstance(result, np.ndarray) and result.ndim == 1 and result.shape != shape:
        result = tuple(result)  # one rate for each component
    if isinstance(result, list | tuple) and not _is_table(result, shape):
        return np.stack(np.broadcast_arrays(*(_tabulated(part, waves) for part in result)))
    return as_fields(result, shape, "the symbol's values")


def _holds_table(symbol: Any, shape: tuple[int, ...]) -> bool:
    """Tell whether a symbol, or one in a list, is an uneven array with an entry for each node."""
    if isinstance(symbol, list | tuple):
        is_numbers = not any(map(callable, symbol))
        if not (is_numbers and _is_table(symbol, shape)):
            return any(_holds_table(part, shape) for part in symbol)
    elif getattr(symbol, "shape", ())[-len(shape) :] != shape:
        return False
    rows = np.reshape(symbol, (-1, math.prod(shape)))
    return bool((rows != rows[:, :1]).any())


def _check_meaning(grid: SpectralGrid, symbol: Any, name: str) -> None:
    """Node values and a table over the wavevectors have one shape, so they cannot be told apart."""
    if not _holds_table(symbol, grid.shape):
        return
    advice = (
        "give a function of k for a symbol, and apply a factor that varies in space to the node "
        "values, as in `nonlinear`"
    )
    if len(grid.shape) > 1:
        raise ValueError(f"`{name}` is an array of the grid's shape; {advice}")
    warn(
        f"`{name}` is an array of the grid's shape, and is taken as a table over grid.wavevectors, "
        f"not as node values; {advice}"
    )


def _evaluated(symbol: Symbol, waves: Array) -> Array:
    table = _tabulated(symbol, waves)
    if not np.isfinite(table).all():
        bad = ~np.isfinite(table).reshape(-1, *waves.shape[:-1]).all(axis=0)
        raise ValueError(
            f"the symbol is not finite at the wavevector {waves[bad][0].tolist()}; "
            "give it a value there, with numpy.where"
        )
    return table.real if np.iscomplexobj(table) and not table.imag.any() else table


def _agree(a: Array, b: Array, symbol: Symbol, waves: Array) -> bool:
    """Tell whether two tables of a symbol differ by no more than each entry's own rounding."""
    gaps, epsilon = np.abs(a - b), np.finfo(a.dtype).eps
    allowed = _ROUNDINGS * epsilon * np.abs(a) + np.finfo(a.dtype).tiny
    if (gaps <= allowed).all():
        return True
    # Where terms cancel, rounding is as large as they are, and a nudge of k shows their size.
    upper = np.triu(np.ones((waves.shape[-1],) * 2))
    nudged = _tabulated(symbol, waves + _NUDGE * waves @ (upper - np.tril(upper.T, -1)))
    with np.errstate(invalid="ignore"):
        terms = np.nan_to_num(np.abs(nudged - _tabulated(symbol, waves))) / _NUDGE
    return bool((gaps <= allowed + _ROUNDINGS * epsilon * terms).all())


class Multiplier(NamedTuple):
    """A gain for each coefficient, and whether it takes real values to real values."""

    table: Array
    keeps_real: bool

    @classmethod
    def of(cls, grid: SpectralGrid, symbol: Symbol, name: str = "symbol") -> "Multiplier":
        """Tabulate a symbol. A frequency on the cell's boundary gets the mean over its aliases."""
        _check_meaning(grid, symbol, name)
        waves = grid.wavevectors
        table = _evaluated(symbol, waves).copy()
        opposite = _evaluated(symbol, -waves)
        keeps_real = _agree(table.conj(), opposite, symbol, waves)
        if isinstance(grid, TriangleGrid):
            for normal in geometry_of(grid).group.normals @ np.linalg.inv(geometry_of(grid).linear):
                mirrored = waves - 2 * np.outer(waves @ normal, normal) / (normal @ normal)
                if not _agree(table, _evaluated(symbol, mirrored), symbol, waves):
                    raise ValueError(
                        "on a triangle the symbol must have the triangle's symmetry, as a function "
                        "of kx² + ky² has; for derivatives use gradient"
                    )
            return cls(table, keeps_real)
        if len(grid.shape) == 1:  # a short list of aliases could be taken for components
            nyquist = 2 * np.arange(grid.size) == grid.size
            return cls(np.where(nyquist, table / 2 + opposite / 2, table), keeps_real)
        cell = geometry_of(grid).frequency_cell
        closed = cell.closed()
        positions, shares = cell.boundary_shares(closed)
        edge = closed.points_at(positions)
        where: Any = (..., *geometry_of(grid).torus.frequency_index(*edge.T))
        # As many axes as the grid, so that rates of shape (components, 1, 1) broadcast alike.
        extra = tuple(range(1 - len(grid.shape), 0))
        aliases = cell.place(edge).reshape(len(edge), *[1] * len(extra), len(grid.shape))
        # Summing differences keeps a constant exact, which a stiff coupling's conserved sums need.
        changes = (_evaluated(symbol, aliases).squeeze(extra) - table[where]) * shares
        table = table.astype(np.result_type(table, changes), copy=False)
        np.add.at(table, where, changes)
        return cls(table, keeps_real)


@functools.lru_cache(maxsize=2)
def laplacian_eigenvalues(grid: SpectralGrid) -> Array:
    """Return the eigenvalue of -Δ for each coefficient."""
    return frozen(Multiplier.of(grid, lambda *k: sum(part**2 for part in k)).table)


class Filter:
    """A multiplier, ready for values of one type, in memory or lazy.

    Real values take the real transforms.
    """

    def __init__(self, grid: SpectralGrid, multiplier: Multiplier, dtype: np.dtype) -> None:
        self.grid, table = grid, multiplier.table
        self._geometry: AnyGeometry = any_geometry(grid)
        self.real = dtype.kind == "f" and multiplier.keeps_real
        if self.real and isinstance(grid, Grid):
            table = table[..., : grid.shape[-1] // 2 + 1]
        precision = dtype.char.upper() if np.iscomplexobj(table) else dtype.char.lower()
        self.table = np.array(table, precision, order="C")

    def forward(self, values: Array, workers: int | None) -> Array:
        return transformed(self._geometry, "rfft" if self.real else "fft", values, workers)

    def backward(self, spectrum: Array, workers: int | None, out: Array | None) -> Array:
        return transformed(self._geometry, "irfft" if self.real else "ifft", spectrum, workers, out)

    def finish(self, spectrum: Array, workers: int | None, out: Array | None = None) -> Array:
        """Scale a spectrum, which is used up, and transform it back."""
        table = self.table
        if (dask := backend_for(spectrum)) is not None:
            spectrum = dask.scaled(spectrum, table, len(self.grid.shape))
        elif table.ndim > len(self.grid.shape) or not table.size:
            spectrum = spectrum * table
        else:
            given = spectrum.reshape(-1, table.size), table.reshape(-1)
            run_split(
                functools.partial(scale_modes, *given),
                table.size,
                worker_count(workers),
                MODES_PER_THREAD,
            )
        return self.backward(spectrum, workers, out)

    def __call__(self, values: Array, workers: int | None, out: Array | None = None) -> Array:
        return self.finish(self.forward(values, workers), workers, out)
