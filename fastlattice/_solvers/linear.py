"""Linear equations that the grid's basis diagonalises."""

import functools
import math
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.folded import any_geometry
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._interpolation.build import wrapped
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._solvers import dirichlet
from fastlattice._solvers.backend import backend_for
from fastlattice._solvers.symbols import (
    Data,
    Filter,
    Multiplier,
    SpectralGrid,
    check_spectral,
    laplacian_eigenvalues,
    node_stack,
)
from fastlattice._support.backend import Lazy
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, as_floating, as_integer, as_positive, as_real, warn
from fastlattice._support.fields import Function
from fastlattice._transforms.symmetric import synthesis

# A mean, or a gap between two eigenvalues, counts as zero below these relative sizes.
_ZERO_MEAN = {"d": 1e-9, "f": 1e-5}
_SAME_EIGENVALUE = 1e-10
# Of the mean of |f|: below the first a mean may be rounding; above the second it never is.
_NEGLIGIBLE_MEAN, _DOUBTFUL_MEAN = 1e-3, 0.05
_PROBE_STEP = 101  # a prime, so that probes do not line up in one column


@functools.lru_cache(maxsize=2)
def _resolvent(grid: SpectralGrid, shift: complex, dtype: np.dtype) -> Filter:
    levels = laplacian_eigenvalues(grid)
    gaps = levels + (shift if shift.imag else shift.real)
    resonant = np.abs(gaps) <= _SAME_EIGENVALUE * abs(shift)
    if shift and resonant.any():
        raise ValueError(
            f"shift is resonant: -shift is the eigenvalue {levels[resonant][0]:.12g} of -Δ, so "
            "there is no unique solution; move the shift, or add damping as an imaginary part"
        )
    return Filter(grid, Multiplier(~resonant / np.where(resonant, 1, gaps), not shift.imag), dtype)


def _granule(frame: Array) -> float:
    """Return the largest power of two that divides every value.

    Subtracting a mean is exact, so the result keeps the rounding step of the data before it.
    """
    reals = np.concatenate([frame.real, frame.imag]) if frame.dtype.kind == "c" else frame
    fractions, exponents = np.frexp(reals[reals != 0].astype(float))
    digits = np.ldexp(fractions, 53).astype(np.int64)
    return float(np.ldexp((digits & -digits).astype(float), exponents - 53).min())


def _is_zero_mean(mean: float, frame: Array) -> bool:
    """Tell whether a mean is no more than rounding. A doubtful one draws a warning."""
    bound = _ZERO_MEAN[frame.dtype.char.lower()]
    # A part of the samples usually settles it, which saves a pass over the array.
    if mean <= bound * np.abs(frame[::_PROBE_STEP]).sum() / len(frame):
        return True
    sizes = np.abs(frame)
    typical = sizes.mean(dtype=float)
    if mean <= min(bound * sizes.max(), _NEGLIGIBLE_MEAN * typical):
        return True
    if not (mean <= _granule(frame) < 1 and mean <= _DOUBTFUL_MEAN * typical):
        return False  # whole numbers are counts or charges, not what rounding left
    if mean > _NEGLIGIBLE_MEAN * typical:
        warn(
            f"f has a mean of size {mean:.3g}, within the rounding of its values; it was removed",
        )
    return True


def check_zero_mean(grid: SpectralGrid, values: Array, spectrum: Array) -> None:
    kind = "periodic" if isinstance(grid, Grid) else "Neumann"
    means = (
        spectrum.reshape(-1, math.prod(spectrum.shape[-len(grid.shape) :]))[:, 0]
        / any_geometry(grid).space.size
    )
    for mean, frame in zip(means.flat, values.reshape(-1, grid.size), strict=True):
        if not _is_zero_mean(abs(mean), frame):
            raise ValueError(
                f"f has the mean {mean.real if values.dtype.kind == 'f' else mean:.3g}, and a "
                f"{kind} problem is solvable only for mean zero; "
                "subtract interpolate(grid, f).mean(), or use helmholtz with a positive shift"
            )


def _solved(resolvent: Filter, needs_zero_mean: bool, workers: int | None, values: Array) -> Array:
    spectrum = resolvent.forward(values, workers)
    if needs_zero_mean:
        check_zero_mean(resolvent.grid, values, spectrum)
    return resolvent.finish(spectrum, workers)


def _interpolant(grid: SpectralGrid, solution: Any, workers: int | None) -> GridInterpolant[Any]:
    if (dask := backend_for(solution)) is not None:
        return dask.interpolate(grid, solution, tol=None, symmetric=True, workers=workers)
    return wrapped(grid, solution, workers)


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
    grid: SpectralGrid, f: Any, shift: complex, *, workers: int | None = None
) -> GridInterpolant[Any]:
    """Solve -Δu + shift·u = f.

    Parameters
    ----------
    grid : Grid or TriangleGrid
        The boundary condition is periodic, Dirichlet (sine basis) or Neumann (cosine basis).
    f : array_like, shape (..., *grid.shape), or a function ``f(x, y)``, or a constant
        With a Dask array, every result is lazy.
    shift : float or complex
        Anything but minus an eigenvalue.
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
    number = as_floating(shift, "shift")
    if number.ndim or not np.isfinite(number):
        raise ValueError(f"shift must be one finite number, not {shift!r}")
    resolvent = _resolvent(grid, complex(number), values.dtype)
    needs_zero_mean = not number and getattr(grid, "basis", None) != "sine"
    if needs_zero_mean and (dask := backend_for(values)) is not None:
        # The check needs each whole frame beside its spectrum.
        each = functools.partial(_solved, resolvent, True, dask.task_threads(workers))
        solution = dask.over_frames(each, values, len(grid.shape), grid.shape)
    else:
        solution = _solved(resolvent, needs_zero_mean, workers, values)
    return _interpolant(grid, solution, workers)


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
    grid: SpectralGrid,
    f: Any,
    *,
    boundary: Function | complex | None = None,
    workers: int | None = None,
) -> GridInterpolant[Any]:
    """Solve -Δu = f.

    Parameters
    ----------
    grid, f, workers
        As for `helmholtz`. In a periodic or Neumann problem, f must have mean zero, and so does u.
    boundary : callable ``g(x, y)`` or a constant, optional
        Solve instead for u = g on the sides of the triangle, or of a planar `Grid`'s cell, whatever
        the grid's basis. This converges quickly for any smooth f and g, and neither need be
        defined outside the domain. The result is NaN outside, and has a `boundary_residual`.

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
    if (dask := backend_for(f)) is not None and f.ndim:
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
    grid: SpectralGrid,
    u0: Any,
    t: ArrayLike,
    diffusivity: float = 1.0,
    *,
    workers: int | None = None,
) -> GridInterpolant[Any]:
    """Solve u_t = diffusivity·Δu exactly in time, from `u0`. `helmholtz` describes the rest.

    An array of times `t` adds leading axes to the result.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> u = fl.solve.heat(fl.square_square(4), lambda x, y: np.cos(2 * np.pi * x), [0, 0.01])
    >>> u(0.0, 0.0).round(4)
    array([1.    , 0.6738])
    """
    values = node_stack(grid, u0, "u0")
    times = as_real(t, "t")
    if not (np.isfinite(times) & (times >= 0)).all():
        raise ValueError(f"t must be finite and not negative, as heat cannot flow backwards: {t!r}")
    spread = as_positive(diffusivity, "diffusivity", zero=True) * times
    spread = spread.reshape(*times.shape, *[1] * values.ndim) if times.ndim else spread
    decay = Multiplier(np.exp(-spread * laplacian_eigenvalues(grid)), True)
    return _interpolant(grid, Filter(grid, decay, values.dtype)(values, workers), workers)


@overload
def eigenvalues(grid: SpectralGrid, count: int, *, distinct: Literal[False] = ...) -> Array: ...
@overload
def eigenvalues(
    grid: SpectralGrid, count: int, *, distinct: Literal[True]
) -> tuple[Array, Array]: ...
@serial_blas
def eigenvalues(
    grid: SpectralGrid, count: int, *, distinct: bool = False
) -> Array | tuple[Array, Array]:
    """Return the lowest eigenvalues of -Δ, in order, each repeated by its multiplicity.

    They are exact for the continuous problem up to the square of the grid's Nyquist radius. Above
    it some are missing, and a warning says so.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    count : int
    distinct : bool
        Return `count` different eigenvalues, and their multiplicities as a second array.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> levels, times = fl.solve.eigenvalues(fl.TriangleGrid(12, "sine"), 3, distinct=True)
    >>> (levels / (4 * np.pi**2 / 3)).round(12), times
    (array([ 3.,  7., 12.]), array([1, 2, 1]))
    """
    check_spectral(grid)
    count, levels = as_integer(count, "count"), laplacian_eigenvalues(grid).ravel()
    if not isinstance(grid, Grid):  # a pair of aliases is one mode
        levels = levels[np.unique(synthesis(geometry_of(grid)).unfolding.owner)]
    levels = np.sort(levels)
    starts = np.flatnonzero(np.diff(levels, prepend=-np.inf) > _SAME_EIGENVALUE * levels)
    found = levels[starts] if distinct else levels
    if count > len(found):
        raise ValueError(
            f"this grid has {len(found):,} such eigenvalues, not {count:,}; use a larger n"
        )
    nyquist = any_geometry(grid).space.nyquist
    if found[count - 1] >= nyquist**2 * (1 - _SAME_EIGENVALUE):
        warn(
            f"eigenvalues from {nyquist**2:.6g} up are incomplete on this grid; use a larger n",
        )
    return (
        (found[:count], np.diff(starts, append=len(levels))[:count]) if distinct else found[:count]
    )
