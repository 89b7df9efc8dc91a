"""Poisson's equation on a triangle or a cell, with given boundary values.

f is extended smoothly, as a polynomial and a periodic series, and each has a particular solution in
closed form. A harmonic function then makes up the boundary values.
"""

import functools
import math
from typing import Any

import numpy as np

from fastlattice._checks import Array, as_floating, batch_shape, check_finite, require_plane, warn
from fastlattice._fields import sample_function
from fastlattice._geometry.folded import any_geometry
from fastlattice._interpolation.series import Series
from fastlattice._kernels.outline import INSIDE, Frame, Targets
from fastlattice._kernels.trends import Poles
from fastlattice._measured.bounded import BoundedInterpolant, Terms, nodes_of, polygon_of
from fastlattice._measured.polygon import Polygon
from fastlattice._measured.polynomials import Polynomials, box_around, parts_of, terms_up_to
from fastlattice._spectral.harmonic import LEVELS, harmonic_fit
from fastlattice._spectral.symbols import SpectralGrid
from fastlattice._threads import checkpoint, worker_count

# The boundary is met to this over the cube of the number of nodes, as befits their own accuracy,
# but within these limits. A level must gain this factor for the next to be tried.
_GOAL, _LOOSEST, _TIGHTEST, _GAIN = 0.01, 1e-6, 2e-12, 2
# A residual above this fraction of the solution's size draws a warning.
_LARGE = 1e-4


@functools.lru_cache(maxsize=8)
def _inverse_laplacian(chart: Frame, degree: int) -> Array:
    """Return the matrix from a polynomial's terms to the least ones of a solution of -Δu = it."""
    from scipy.linalg import qr, solve_triangular

    basis = Polynomials.of_terms(chart, np.eye(len(terms_up_to(degree + 2)[0])), degree + 2)
    images = basis.derivative((2, 0)).plus(basis.derivative((0, 2))).coefficients
    q, r = qr(-images[:, *terms_up_to(degree)], mode="economic")
    return np.asarray(solve_triangular(r, q.T))


def _particular(source: Terms) -> Terms:
    polynomials, series = source.polynomials, source.series
    terms = polynomials.coefficients[:, *terms_up_to(polynomials.degree)]
    if series is not None:
        squares = (series.band.wavevectors() ** 2).sum(axis=1)
        mean = series.terms[:, squares.argmin()]
        terms[:, 0] += mean.real if series.band.real else mean
        series = Series(
            series.band,
            series.terms / np.where(squares, squares, np.inf),
            series.tol,
            series.origin,
        )
    solved = terms @ _inverse_laplacian(polynomials.chart, polynomials.degree)
    return Terms(Polynomials.of_terms(polynomials.chart, solved, polynomials.degree + 2), series)


def _source(
    grid: SpectralGrid, f: Any, g: Array, workers: int | None
) -> tuple[Terms, tuple[int, ...], np.dtype]:
    """Return f extended, with the frames and the type that it and the boundary values make."""
    if callable(f):
        points = polygon_of(grid).drawn_in(nodes_of(grid, True).placement.points)
        values, axes = sample_function(f, points), 1
    else:
        values = as_floating(f, "f")
        axes = len(grid.shape) if values.ndim else 0
        if axes:
            batch_shape(values, grid.shape, "f")
    check_finite(values, "f")
    own = values.shape[: values.ndim - axes]
    batch, dtype = np.broadcast_shapes(own, g.shape[:-1]), values.dtype
    dtype = np.result_type(dtype, np.complex64) if g.dtype.kind == "c" else dtype
    size = math.prod(values.shape[len(own) :])
    stack = np.broadcast_to(values.reshape(*own, size), (*batch, size)).reshape(-1, size)
    stack = stack.astype(np.result_type(dtype, float), copy=False)
    if not axes:
        return Terms(Polynomials.of_terms(box_around(grid.vertices), stack, 0)), batch, dtype
    return Terms.through(nodes_of(grid, callable(f)), stack, None, workers), batch, dtype


def _boundary_values(g: Any, points: Array) -> Array:
    values = sample_function(g, points) if callable(g) else as_floating(g, "boundary")
    if not callable(g) and values.ndim:
        raise TypeError("boundary must be a function g(x, y) or a constant")
    check_finite(values, "the boundary values")
    return values if callable(g) else np.full(len(points), values)


def _values_at(terms: Terms, points: Array, workers: int) -> Array:
    coefficients = terms.polynomials.coefficients
    out = np.empty((len(coefficients), len(points)), coefficients.dtype)
    terms.evaluate(Targets.of(list(points.T)), np.full(len(points), INSIDE, np.uint8), out, workers)
    return out


def _corrected(
    particular: Terms, polygon: Polygon, g: Any, batch: tuple[int, ...], goal: float, workers: int
) -> tuple[Terms, float, float]:
    """Return the solution, and its boundary residual as it is and relative to its size."""
    best = particular, np.inf, np.inf
    middle = np.array([[polygon.centre.real, polygon.centre.imag]])
    for number, level in enumerate(LEVELS):
        checkpoint()
        fit = harmonic_fit(polygon, level)
        wanted = np.broadcast_to(
            _boundary_values(g, fit.points), (*batch, len(fit.points))
        ).reshape(-1, len(fit.points))
        own = _values_at(particular, fit.points, workers)
        gaps = parts_of(wanted - own)
        constants, residues, residuals = fit.solve(gaps.reshape(-1, len(fit.points)))
        level_terms = np.ascontiguousarray(constants).view(own.dtype)[:, None]
        polynomials = particular.polynomials.plus(
            Polynomials.of_terms(particular.polynomials.chart, level_terms, 0)
        )
        poles = Poles(fit.poles, np.ascontiguousarray(residues).reshape(*gaps.shape[:2], -1), 1)
        terms = Terms(polynomials, particular.series, poles)
        sizes = np.abs(
            np.column_stack([wanted, own - own[:, :1], _values_at(terms, middle, 1)])
        ).max(axis=1)
        worst = residuals.reshape(gaps.shape[:2]).max(axis=1)
        relative, before = float((worst / (sizes + np.finfo(float).tiny)).max()), best[-1]
        if relative < before:
            best = terms, float(worst.max()), relative
        if relative <= goal or (number > 2 and _GAIN * relative > before):
            break
    return best


def solve(grid: SpectralGrid, f: Any, g: Any, workers: int | None) -> BoundedInterpolant:
    require_plane(any_geometry(grid).dimension, "a problem with boundary values")
    polygon, threads = polygon_of(grid), worker_count(workers)
    source, batch, dtype = _source(
        grid, f, _boundary_values(g, polygon.drawn_in(polygon.vertices)), workers
    )
    terms, residual, relative = _particular(source), 0.0, 0.0
    if math.prod(batch):
        goal = min(max(_GOAL / max(grid.size, 1) ** 3, _TIGHTEST), _LOOSEST)
        terms, residual, relative = _corrected(terms, polygon, g, batch, goal, threads)
    if relative > _LARGE:
        warn(
            f"the solution misses the boundary values by up to {residual:.2g}; they, or f near the "
            "boundary, may be discontinuous or too rough for this grid"
        )
    result = BoundedInterpolant(grid, terms, batch, dtype, workers)
    result.boundary_residual = residual
    return result
