"""Poisson's equation on a triangle or a cell, with given boundary values.

f is extended smoothly, as a polynomial and a periodic series, and each has a particular solution in
closed form. A harmonic function then makes up the boundary values.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fastlattice._extension import (
    BoundedInterpolant,
    Expansion,
    Polynomials,
    box_around,
    nodes_of,
    parts_of,
    polygon_of,
    size_of_shortest_waves,
    terms_up_to,
)
from fastlattice._geometry.folded import any_geometry
from fastlattice._geometry.lattice import lengths
from fastlattice._kernels.measured.outline import INSIDE, Frame, Targets
from fastlattice._kernels.solvers.poles import Poles
from fastlattice._solvers.boundary_values import BoundaryValues
from fastlattice._solvers.harmonic import LEVELS, dipping_fit, dips_for, evenly_along, plain_fit
from fastlattice._solvers.symbols import SpectralGrid, require_field_memory
from fastlattice._support.blas import scipy_linalg
from fastlattice._support.checks import (
    Array,
    as_floating,
    batch_shape,
    check_finite,
    require_plane,
    warn,
)
from fastlattice._support.fields import sample_function
from fastlattice._support.threads import checkpoint, worker_count

# The boundary is met to this over the cube of the number of nodes, as befits their own accuracy,
# but within these limits.
_GOAL, _LOOSEST, _TIGHTEST = 0.01, 1e-6, 2e-12
# The boundary is inspected, and the solution checked, at this many points in each node spacing.
_CHECKS_PER_SPACING = 4
# A residual above this fraction of the solution's size draws a warning.
_LARGE = 1e-4


@functools.lru_cache(maxsize=8)
def _inverse_laplacian(chart: Frame, degree: int) -> Array:
    """Return the matrix from a polynomial's terms to the least ones of a solution of -Δu = it."""
    linalg = scipy_linalg()
    basis = Polynomials.of_terms(chart, np.eye(len(terms_up_to(degree + 2)[0])), degree + 2)
    images = basis.derivative((2, 0)).plus(basis.derivative((0, 2))).coefficients
    q, r = linalg.qr(-images[:, *terms_up_to(degree)], mode="economic")
    return np.asarray(linalg.solve_triangular(r, q.T))


def _particular(source: Expansion) -> Expansion:
    polynomials, solutions = source.polynomials, []
    terms = polynomials.coefficients[:, *terms_up_to(polynomials.degree)]
    for series in source.series:
        squares = (series.band.wavevectors() ** 2).sum(axis=1)
        mean = series.terms[:, squares.argmin()]
        terms[:, 0] += mean.real if series.band.real else mean
        solutions.append(series.times(1 / np.where(squares, squares, np.inf)))
    solved = terms @ _inverse_laplacian(polynomials.chart, polynomials.degree)
    raised = Polynomials.of_terms(polynomials.chart, solved, polynomials.degree + 2)
    return Expansion(raised, tuple(solutions))


def _source(
    grid: SpectralGrid, f: Any, g: Array, workers: int | None
) -> tuple[Expansion, tuple[int, ...], np.dtype]:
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
        return Expansion(Polynomials.of_terms(box_around(grid.vertices), stack, 0)), batch, dtype
    return Expansion.through(nodes_of(grid, callable(f)), stack, None, workers), batch, dtype


def _values_at(terms: Expansion, points: Array, workers: int) -> Array:
    coefficients = terms.polynomials.coefficients
    out = np.empty((len(coefficients), len(points)), coefficients.dtype)
    terms.evaluate(Targets.of(list(points.T)), np.full(len(points), INSIDE, np.uint8), out, workers)
    return out


class _Solution(NamedTuple):
    terms: Expansion
    residual: float
    relative: float  # to each frame's size


def _corrected(
    particular: Expansion,
    grid: SpectralGrid,
    g: BoundaryValues,
    batch: tuple[int, ...],
    workers: int,
) -> _Solution:
    """Add the harmonic function that makes up the boundary values."""
    polygon, chart = polygon_of(grid), particular.polynomials.chart
    goal = min(max(_GOAL / max(grid.size, 1) ** 3, _TIGHTEST), _LOOSEST)

    def wanted_and_own(points: Array) -> tuple[Array, Array]:
        wanted = np.broadcast_to(g.at(points), (*batch, len(points)))
        return wanted.reshape(-1, len(points)), _values_at(particular, points, workers)

    spacing = min(lengths(any_geometry(grid).space.node_cell.basis, axis=0).min(), polygon.inradius)
    sides = evenly_along(polygon, spacing / _CHECKS_PER_SPACING)
    checks = np.concatenate(sides).view(float).reshape(-1, 2)
    g.warn_of_jump_across(checks)
    wanted, own = wanted_and_own(checks)
    sizes = np.abs(np.column_stack([wanted, own - own[:, :1]])).max(axis=1) + np.finfo(float).tiny
    # The rounding of single-precision values is no detail.
    allowed = max(goal, 4 * float(np.finfo(wanted.dtype).eps)) * sizes
    # Nor is what the particular solution itself gets wrong.
    doubt = sum((size_of_shortest_waves(series) for series in particular.series), allowed)
    dips = dips_for(polygon, sides, np.vstack([wanted / allowed[:, None], own / doubt[:, None]]))
    gaps = wanted - own
    middle = polygon.vertices.mean(axis=0)[None]
    jumping = g.jumps_at_a_corner()
    for level in LEVELS[-1:] if dips or jumping else LEVELS:
        checkpoint()
        fit = (dipping_fit if dips else plain_fit)(polygon, level, dips, jumping)
        fitted = np.subtract(*wanted_and_own(fit.points))
        constants, residues = fit.solve(parts_of(fitted).reshape(-1, len(fit.points)))
        constant = np.ascontiguousarray(constants).view(gaps.dtype)[:, None]
        poles = Poles(
            fit.poles, np.ascontiguousarray(residues).reshape(len(gaps), -1, len(fit.poles)), 1
        )
        harmonic = Expansion(Polynomials.of_terms(chart, constant, 0), (), poles)
        terms = Expansion(
            particular.polynomials.plus(harmonic.polynomials), particular.series, poles
        )
        scales = np.maximum(sizes, np.abs(_values_at(terms, middle, 1)[:, 0]))
        worst = np.abs(_values_at(harmonic, fit.points, workers) - fitted).max(axis=1)
        if (worst <= goal * scales).all() or level == LEVELS[-1]:
            between = np.abs(_values_at(harmonic, checks, workers) - gaps).max(axis=1)
            worst = np.maximum(worst, between)
            if (worst <= goal * scales).all():
                break
    return _Solution(terms, float(worst.max()), float((worst / scales).max()))


def corner_values(grid: SpectralGrid, g: Any) -> Array:
    """Return the boundary values at the corners, which show their batch axes and their type."""
    require_plane(any_geometry(grid).dimension, "a problem with boundary values")
    polygon = polygon_of(grid)
    return BoundaryValues(g, polygon, grid.vertices).at(polygon.vertices)


def solve(grid: SpectralGrid, f: Any, g: Any, workers: int | None) -> BoundedInterpolant:
    require_plane(any_geometry(grid).dimension, "a problem with boundary values")
    require_field_memory(grid)
    polygon, threads = polygon_of(grid), worker_count(workers)
    boundary = BoundaryValues(g, polygon, grid.vertices)
    source, batch, dtype = _source(grid, f, boundary.at(polygon.vertices), workers)
    terms, residual, relative = _particular(source), 0.0, 0.0
    if math.prod(batch):
        terms, residual, relative = _corrected(terms, grid, boundary, batch, threads)
    if relative > _LARGE:
        warn(
            f"the solution misses the boundary values by up to {residual:.2g}; "
            + (
                "they jump at a corner, which spoils the solution only very near it"
                if boundary.jumps_at_a_corner()
                else "they, or f near the boundary, may be discontinuous or too rough for this grid"
            )
        )
    return BoundedInterpolant(grid, terms, batch, dtype, workers, boundary_residual=residual)
