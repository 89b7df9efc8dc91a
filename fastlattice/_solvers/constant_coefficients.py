"""The Poisson, Helmholtz and heat equations with constant coefficients, solved wave by wave.

Each basis function of a grid is an eigenfunction of -Δ, with the eigenvalue λ = |k|². So each
equation becomes one for the coefficients û of the solution:

    -Δu + shift·u = f        û = f̂ / (λ + shift)
    u_t = diffusivity·Δu     û(t) = exp(-diffusivity·λ t) û(0)

Poisson's equation has a shift of zero. A wave with λ = 0 is then dropped, so f must have none.
"""

from __future__ import annotations

import functools
import math
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.folded import TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._interpolation.build import interpolate_computed
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._solvers import dirichlet
from fastlattice._solvers.arguments import Data, SpectralGrid, check_spectral, node_stack
from fastlattice._solvers.backend import backend_for
from fastlattice._solvers.filters import Filter
from fastlattice._solvers.symbols import Multiplier, laplacian_eigenvalues
from fastlattice._solvers.zero_mean import check_zero_mean
from fastlattice._support.arrays import as_floating, as_real
from fastlattice._support.backend import DaskArray, Lazy
from fastlattice._support.blas import serial_blas
from fastlattice._support.fields import Function
from fastlattice._support.scalars import as_integer, as_positive
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn
from fastlattice._transforms import frequency_unfolding

# Eigenvalues are equal if they differ by less than this share. It lies far above their rounding,
# which would split a multiple one, and far below the least gap on a square or hexagonal grid of N
# nodes, which is of the order of 1 / N.
_SAME_EIGENVALUE = 1e-10


@overload
def helmholtz(
    grid: SpectralGrid, f: Lazy, shift: complex, *, workers: int | None = ...
) -> GridInterpolant[Lazy]: ...
@overload
def helmholtz(
    grid: SpectralGrid, f: Data, shift: complex, *, workers: int | None = ...
) -> GridInterpolant[Array]: ...
@serial_blas
def helmholtz(
    grid: Grid | TriangleGrid, f: Data | DaskArray, shift: complex, *, workers: int | None = None
) -> GridInterpolant[Array | DaskArray]:
    """Solve -Δu + shift·u = f.

    Parameters
    ----------
    grid : Grid or TriangleGrid
        The boundary condition is periodic, Dirichlet (sine basis) or Neumann (cosine basis).
    f : array_like, shape (..., *grid.shape), or a function ``f(x, y)``, or a constant
        With a Dask array, every result is lazy.
    shift : float or complex
        Any number but -λ, for an eigenvalue λ of -Δ. Zero gives Poisson's equation.
    workers : int, optional
        Threads to use.

    Returns
    -------
    GridInterpolant
        The solution. Its `values` are those at the nodes.

    Examples
    --------
    >>> import fastlattice as fl
    >>> print(fl.solve.helmholtz(fl.TriangleGrid(8), 6.0, shift=2)(0.5, 0.3).round(12))
    3.0
    """
    values = node_stack(grid, f, "f")
    shift = _checked_shift(shift)
    resolvent = _resolvent(grid, shift, values.dtype)
    has_constant_mode = isinstance(grid, Grid) or grid.basis == "cosine"
    if shift != 0 or not has_constant_mode:
        return _interpolant(grid, resolvent(values, workers), workers)

    dask = backend_for(values)
    if dask is None:
        solution = _solve_for_zero_mean(resolvent, values, workers)
    else:
        # The check of the mean needs each whole frame beside its spectrum, so one task does both.
        threads = dask.task_threads(workers)
        task = functools.partial(_solve_for_zero_mean, resolvent, workers=threads)
        solution = dask.over_frames(task, values, len(grid.shape), grid.shape)
    return _interpolant(grid, solution, workers)


def _checked_shift(shift: complex) -> complex:
    """Return the shift as one finite complex number."""
    advice = "for a shift that varies in space, use elliptic(grid, f, c=shift)"
    if callable(shift):
        raise TypeError(f"shift must be one finite number, not a function; {advice}")
    number = as_floating(shift, "shift")
    if number.ndim:
        raise ValueError(
            f"shift must be one finite number, not an array of shape {number.shape}; {advice}"
        )
    if not np.isfinite(number):
        raise ValueError(f"shift must be one finite number, not {shift!r}")
    return complex(number)


@functools.lru_cache(maxsize=2)
def _resolvent(grid: SpectralGrid, shift: complex, dtype: np.dtype) -> Filter:
    """Return the filter with the gains 1 / (λ + shift). Where λ and the shift are 0, it has 0."""
    unshifted = laplacian_eigenvalues(grid)
    is_real = shift.imag == 0
    shifted = unshifted + (shift.real if is_real else shift)
    is_resonant = np.abs(shifted) <= _SAME_EIGENVALUE * abs(shift)
    if shift != 0 and is_resonant.any():
        raise ValueError(
            f"shift is resonant: -shift is the eigenvalue {unshifted[is_resonant][0]:.12g} of -Δ, "
            "so there is no unique solution; move the shift, or add damping as an imaginary part"
        )
    gains = np.divide(1, shifted, out=np.zeros_like(shifted), where=~is_resonant)
    return Filter(grid, Multiplier(gains, keeps_real=is_real), dtype)


def _solve_for_zero_mean(resolvent: Filter, f: Array, workers: int | None) -> Array:
    """Apply the resolvent to node values in memory, and refuse them if they have a mean."""
    grid = resolvent.grid
    spectra = resolvent.to_spectrum(f, workers)
    # The first coefficient of a spectrum is the sum of the values over a period.
    spectrum_size = math.prod(spectra.shape[-len(grid.shape) :])
    check_zero_mean(grid, f, sums=spectra.reshape(-1, spectrum_size)[:, 0])
    return resolvent.to_nodes(resolvent.scale(spectra, workers), workers)


def _interpolant(
    grid: SpectralGrid, solution: Array | DaskArray, workers: int | None
) -> GridInterpolant[Array | DaskArray]:
    """Return the interpolant of a solution's node values, which is lazy if they are."""
    dask = backend_for(solution)
    if dask is None:
        return interpolate_computed(grid, solution, workers)
    return dask.interpolate(grid, solution, tol=None, symmetric=True, workers=workers)


@overload
def poisson(
    grid: SpectralGrid,
    f: Lazy,
    *,
    boundary: Function | complex | None = ...,
    workers: int | None = ...,
) -> GridInterpolant[Lazy]: ...
@overload
def poisson(
    grid: SpectralGrid,
    f: Data,
    *,
    boundary: Function | complex | None = ...,
    workers: int | None = ...,
) -> GridInterpolant[Array]: ...
@serial_blas
def poisson(
    grid: Grid | TriangleGrid,
    f: Data | DaskArray,
    *,
    boundary: Function | complex | None = None,
    workers: int | None = None,
) -> GridInterpolant[Array | DaskArray]:
    """Solve -Δu = f.

    Parameters
    ----------
    grid, f, workers
        As for `helmholtz`. In a periodic or Neumann problem, f must have mean zero, and so does u.
    boundary : callable ``g(x, y)`` or a constant, optional
        Solve instead for u = g on the sides of the triangle, or of a planar `Grid`'s cell, whatever
        the grid's basis. This converges quickly for any smooth f and g, and neither need be
        defined outside the domain. The result is NaN outside, and has a `boundary_residual`.

    Returns
    -------
    GridInterpolant
        The solution. Its `values` are those at the nodes.

    Examples
    --------
    >>> import fastlattice as fl
    >>> torsion = fl.solve.poisson(fl.TriangleGrid(256, "sine"), 1.0)
    >>> print((27 * torsion(3**-0.5, 1 / 3)).round(3))
    1.0
    >>> bar = fl.solve.poisson(fl.TriangleGrid(24), 1.0, boundary=0)
    >>> print((27 * bar(3**-0.5, 1 / 3)).round(9))
    1.0
    """
    if boundary is None:
        return helmholtz(grid, f, 0.0, workers=workers)
    check_spectral(grid)
    dask = backend_for(f)
    if dask is not None and getattr(f, "ndim", 0) > 0:
        at_corners = dirichlet.corner_values(grid, boundary)
        # Boundary values with batch axes of their own cannot be divided among the blocks of f.
        if at_corners.ndim == 1:
            source = node_stack(grid, f, "f")
            is_complex = np.iscomplexobj(at_corners)
            return dask.dirichlet_solution(grid, source, boundary, is_complex, workers)
    return dirichlet.solve(grid, f, boundary, workers)


@overload
def heat(
    grid: SpectralGrid,
    u0: Lazy,
    t: ArrayLike,
    diffusivity: float = ...,
    *,
    workers: int | None = ...,
) -> GridInterpolant[Lazy]: ...
@overload
def heat(
    grid: SpectralGrid,
    u0: Data,
    t: ArrayLike,
    diffusivity: float = ...,
    *,
    workers: int | None = ...,
) -> GridInterpolant[Array]: ...
@serial_blas
def heat(
    grid: Grid | TriangleGrid,
    u0: Data | DaskArray,
    t: ArrayLike,
    diffusivity: float = 1.0,
    *,
    workers: int | None = None,
) -> GridInterpolant[Array | DaskArray]:
    """Solve u_t = diffusivity·Δu from u = `u0` at time zero, with no error from time steps.

    Parameters
    ----------
    grid, workers
        As for `helmholtz`.
    u0 : array_like, shape (..., *grid.shape), or a function ``u0(x, y)``, or a constant
        With a Dask array, every result is lazy.
    t : float or array_like
        The time or times, from zero up. The axes of an array lead those of the result.
    diffusivity : float
        One real number, from zero up.

    Returns
    -------
    GridInterpolant
        The solution at those times.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> u = fl.solve.heat(fl.square_square(4), lambda x, y: np.cos(2 * np.pi * x), [0, 0.01])
    >>> u(0.0, 0.0).round(4)
    array([1.    , 0.6738])
    """
    values = node_stack(grid, u0, "u0")
    times = _checked_times(t)
    diffusivity = as_positive(diffusivity, "diffusivity", zero=True)
    if times.ndim:
        times = times.reshape(*times.shape, *[1] * values.ndim)
    gains = np.exp(-(diffusivity * times) * laplacian_eigenvalues(grid))
    decay = Filter(grid, Multiplier(gains, keeps_real=True), values.dtype)
    return _interpolant(grid, decay(values, workers), workers)


def _checked_times(t: ArrayLike) -> Array:
    times = as_real(t, "t")
    is_valid = np.isfinite(times) & (times >= 0)
    if not is_valid.all():
        raise ValueError(
            f"t must be finite and not negative, but it has the value {times[~is_valid][0]:g}; "
            "heat cannot flow backwards, so count time from u0"
        )
    return times


@overload
def eigenvalues(grid: SpectralGrid, count: int, *, distinct: Literal[False] = ...) -> Array: ...
@overload
def eigenvalues(
    grid: SpectralGrid, count: int, *, distinct: Literal[True]
) -> tuple[Array, Array]: ...
@serial_blas
def eigenvalues(
    grid: Grid | TriangleGrid, count: int, *, distinct: bool = False
) -> Array | tuple[Array, Array]:
    """Return the lowest eigenvalues of -Δ, in order, each repeated by its multiplicity.

    They are exact for the continuous problem up to the square of the grid's Nyquist radius. Above
    it some are missing, and a warning says so.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    count : int
        How many eigenvalues to return.
    distinct : bool
        Return `count` different eigenvalues, and their multiplicities as a second array.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> drum = fl.TriangleGrid(12, "sine")
    >>> levels, multiplicities = fl.solve.eigenvalues(drum, 3, distinct=True)
    >>> (levels / (4 * np.pi**2 / 3)).round(12), multiplicities
    (array([ 3.,  7., 12.]), array([1, 2, 1]))
    """
    check_spectral(grid)
    count = as_integer(count, "count")
    repeated = _sorted_eigenvalues(grid)
    if not distinct:
        return _lowest(grid, repeated, count, "eigenvalues")
    is_new = np.diff(repeated, prepend=-np.inf) > _SAME_EIGENVALUE * repeated
    starts = np.flatnonzero(is_new)
    multiplicities = np.diff(starts, append=len(repeated))
    return _lowest(grid, repeated[starts], count, "distinct eigenvalues"), multiplicities[:count]


def _sorted_eigenvalues(grid: SpectralGrid) -> Array:
    """Return the eigenvalue of each independent basis function, in ascending order."""
    per_wave = laplacian_eigenvalues(grid).ravel()
    if isinstance(grid, TriangleGrid):
        # Two of a triangle's frequencies can be aliases, and they then make one eigenfunction.
        per_wave = per_wave[np.unique(frequency_unfolding(geometry_of(grid)).owner)]
    return np.sort(per_wave)


def _lowest(grid: SpectralGrid, ascending: Array, count: int, noun: str) -> Array:
    """Return the first `count` eigenvalues, and warn if the grid lacks some in their range."""
    if count > len(ascending):
        raise ValueError(
            f"count is {count:,}, but this grid has only {len(ascending):,} {noun}; use a larger n"
        )
    complete_below = any_geometry(grid).space.nyquist ** 2
    if ascending[count - 1] >= complete_below * (1 - _SAME_EIGENVALUE):
        warn(
            f"eigenvalues from {complete_below:.6g} up are incomplete on this grid; use a larger n"
        )
    return ascending[:count]
