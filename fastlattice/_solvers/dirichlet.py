"""Poisson's equation -Δu = f on a triangle or a planar cell, with u = g on the boundary.

The solution is made in three steps:

1. f is extended smoothly beyond the polygon, as a polynomial plus a Fourier series,
   f = p + Σ_k f_k exp(i k·x).
2. Each part has a particular solution in closed form. Their sum is

       v = q + Σ_(k ≠ 0) f_k exp(i k·x) / |k|²,

   where q is a polynomial with -Δq = p + f_0.
3. `correction.py` adds the harmonic function that equals g - v on the boundary.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fastlattice._extension import (
    BoundedInterpolant,
    Expansion,
    Polynomials,
    chart_around,
    nodes_of,
    polygon_of,
    terms_up_to,
)
from fastlattice._geometry.folded import any_geometry
from fastlattice._kernels.measured.outline import PlanarChart
from fastlattice._solvers.arguments import Data, SpectralGrid, check_batches, require_field_memory
from fastlattice._solvers.boundary_values import NOTICEABLE_SHARE, BoundaryValues
from fastlattice._solvers.correction import BoundaryCorrection
from fastlattice._support.arrays import as_floating
from fastlattice._support.blas import scipy_linalg
from fastlattice._support.fields import sample_function
from fastlattice._support.finite import check_finite
from fastlattice._support.shapes import batch_shape, require_plane
from fastlattice._support.threads import worker_count
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn


class _ExtendedSource(NamedTuple):
    """The source f as a flat stack of smooth functions, with one frame for each problem."""

    f: Expansion
    batch: tuple[int, ...]  # the leading axes of f and of g, broadcast together
    dtype: np.dtype  # that of the solution


def solve(grid: SpectralGrid, f: Data, g: Data, workers: int | None) -> BoundedInterpolant:
    """Return the solution u, and warn if it misses the boundary values noticeably."""
    require_plane(any_geometry(grid).dimension, "a problem with boundary values")
    require_field_memory(grid)
    polygon = polygon_of(grid)
    threads = worker_count(workers)
    boundary = BoundaryValues(g, polygon, grid.vertices)
    source = _extended_source(grid, f, boundary.at(polygon.vertices), workers)
    v = _particular_solution(source.f)
    if math.prod(source.batch) == 0:
        u = v
        miss = 0.0
    else:
        correction = BoundaryCorrection(grid, v, boundary, source.batch, threads)
        u, miss, relative_miss = correction.solve()
        if relative_miss > NOTICEABLE_SHARE:
            _warn_of_miss(miss, boundary)
    return BoundedInterpolant(grid, u, source.batch, source.dtype, workers, boundary_residual=miss)


def corner_values(grid: SpectralGrid, g: Data) -> Array:
    """Return the boundary values at the corners, which show their leading axes and their type."""
    require_plane(any_geometry(grid).dimension, "a problem with boundary values")
    polygon = polygon_of(grid)
    return BoundaryValues(g, polygon, grid.vertices).at(polygon.vertices)


def _source_values(grid: SpectralGrid, f: Data) -> Array:
    """Return f with its nodes on the last axis. A constant has no axes.

    A function is sampled on the whole closed polygon, even where the grid itself has no nodes.
    """
    if callable(f):
        nodes = nodes_of(grid, closed=True).placement.points
        values = sample_function(f, polygon_of(grid).drawn_in(nodes), "f")
        check_finite(values, "f")
        return values
    values = as_floating(f, "f")
    flat_shape = (*batch_shape(values, grid.shape, "f"), grid.size) if values.ndim else ()
    check_finite(values, "f")
    return values.reshape(flat_shape)


def _extended_source(
    grid: SpectralGrid, f: Data, g_at_corners: Array, workers: int | None
) -> _ExtendedSource:
    """Extend f beyond the polygon, once for each problem that f and g make together."""
    values = _source_values(grid, f)
    is_constant = values.ndim == 0
    values = np.atleast_1d(values)
    check_batches(values.shape[:-1], g_at_corners.shape[:-1], ("f", "boundary"))
    batch = np.broadcast_shapes(values.shape[:-1], g_at_corners.shape[:-1])
    dtype = values.dtype
    if g_at_corners.dtype.kind == "c":
        dtype = np.result_type(dtype, np.complex64)

    node_count = values.shape[-1]
    stack = np.broadcast_to(values, (*batch, node_count)).reshape(-1, node_count)
    stack = stack.astype(np.result_type(dtype, float), copy=False)
    if is_constant:
        extended = Expansion(Polynomials.of_terms(chart_around(grid.vertices), stack, 0))
    else:
        extended = Expansion.through(nodes_of(grid, closed=callable(f)), stack, None, workers)
    return _ExtendedSource(extended, batch, dtype)


def _particular_solution(f: Expansion) -> Expansion:
    """Return a v with -Δv = f."""
    chart = f.polynomials.chart
    degree = f.polynomials.degree
    p_terms = f.polynomials.coefficients[:, *terms_up_to(degree)]
    solved_series = []
    for series in f.series:
        k_squared = (series.band.wavevectors() ** 2).sum(axis=1)
        # The constant f_0 has no periodic solution, so it moves to the polynomial.
        f_0 = series.terms[:, k_squared.argmin()]
        p_terms[:, 0] += f_0.real if series.band.real else f_0
        solved_series.append(series.times(1 / np.where(k_squared > 0, k_squared, np.inf)))
    q_terms = p_terms @ _inverse_laplacian(chart, degree)
    return Expansion(Polynomials.of_terms(chart, q_terms, degree + 2), tuple(solved_series))


@functools.lru_cache(maxsize=8)
def _inverse_laplacian(chart: PlanarChart, degree: int) -> Array:
    """Return the matrix that takes the row of terms of p to those of a q with -Δq = p.

    The terms are coefficients of products of Chebyshev polynomials. The degree of q is higher by
    two. If L takes the terms of q to those of -Δq, then q L = p has many solutions. With L = Q R,
    the one whose terms have the least 2-norm is q = p R⁻¹ Qᵀ.
    """
    linalg = scipy_linalg()
    x_degrees, _ = terms_up_to(degree + 2)
    basis = Polynomials.of_terms(chart, np.eye(len(x_degrees)), degree + 2)
    laplacians = basis.derivative((2, 0)).plus(basis.derivative((0, 2)))
    minus_laplacian = -laplacians.coefficients[:, *terms_up_to(degree)]
    orthogonal, triangular = linalg.qr(minus_laplacian, mode="economic")
    return np.asarray(linalg.solve_triangular(triangular, orthogonal.T))


def _warn_of_miss(miss: float, boundary: BoundaryValues) -> None:
    if boundary.jumps_at_a_corner():
        reason = "they jump at a corner, which spoils the solution only very near it"
    else:
        reason = (
            "they, or f near the boundary, may be discontinuous or too rough for this grid; "
            "smooth them, or use a finer grid"
        )
    warn(f"the solution misses the boundary values by up to {miss:.2g}; {reason}")
