"""Every option of `interpolate` and of evaluation in the plane, against the direct sum.

Each draw makes values on a grid whose interpolant is known as a sum of basis functions. It then
evaluates a derivative at many targets, and compares a few of them with that sum. Types are NumPy's
codes: f and d are single and double precision, and F and D are their complex forms.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from drawing import (
    amplitudes,
    folded_waves,
    for_each,
    in_strips,
    shared_waves,
    some_frequencies,
    waves_at,
)
from numpy.polynomial import chebyshev
from reference import node_waves, noise, raster_points

import fastlattice as fl

CHECKED_TARGETS = 48
NO_DERIVATIVE = (0, 0)
# A square of this half-width around the origin lies inside the deltoid.
INSIDE_DELTOID = 0.23
# A derivative of this size is within a few thousand times of overflowing single precision.
NEAR_OVERFLOW = 1e35


class Case(NamedTuple):
    """Values on a grid, with their exact interpolant."""

    grid: object
    values: np.ndarray  # in double precision
    exact: Callable  # of points and the orders of a derivative
    options: dict  # for `interpolate`


def periodic_case(draw, dtype, batch):
    """Draw a sum of a few waves on a periodic grid."""
    grid = draw.periodic_grid(draw.pick("most", 24, 100, 100))
    k = some_frequencies(draw, grid)
    is_real = dtype in "fd"
    terms = amplitudes(draw, (*batch, len(k)))
    values = (terms @ node_waves(grid, k)).reshape(*batch, *grid.shape)
    symmetric = is_real or draw.chance("symmetric", 0.8)

    def exact(points, order):
        if symmetric:
            total = terms @ shared_waves(grid, k, points, order)
        else:
            total = terms @ waves_at(grid.A, k, points, order)
        return total.real if is_real else total

    return Case(grid, values.real if is_real else values, exact, {"symmetric": symmetric})


def xu_basis(grid, points, order):
    """Return a derivative of each product T_j(x) T_k(y), on the grid's rectangle."""
    low, high = grid.vertices[::2]
    unit_points = (2 * points - low - high) / (high - low)
    basis = 1
    for axis in 0, 1:
        stretch = 2 / (high - low)[axis]
        derivatives = chebyshev.chebder(np.eye(grid.n + 1), order[axis], stretch)
        by_degree = chebyshev.chebval(unit_points[:, axis], derivatives)
        basis = basis * by_degree[grid.frequencies[:, axis]]
    return basis


def deltoid_basis(grid, points, order):
    """Return each generalized Chebyshev polynomial of the first kind."""
    assert order == NO_DERIVATIVE
    k1, _, k3 = grid.frequencies.T[..., None]
    return fl.special.chebyshev_t(-k3, k1, *points.T)


def folded_case(draw, dtype, batch):
    """Draw noise on a triangle, on a rectangle's Xu points, or on the deltoid."""
    family = draw.pick("family", "triangle", "triangle", "xu", "deltoid")
    if family == "triangle":
        grid = draw.triangle(24)
        basis = folded_waves
    elif family == "xu":
        grid = draw.note("grid", fl.XuGrid(draw.size(32), (-1, 2, 0, 0.5)))
        basis = xu_basis
    else:
        grid = draw.note("grid", fl.DeltoidGrid(draw.size(16)))
        basis = deltoid_basis
    values = noise(draw.rng, (*batch, grid.size), dtype).astype(np.result_type(dtype, float))
    terms = fl.fft(grid, values, "forward")  # test_all_transforms holds this to the direct sum.

    def exact(points, order):
        total = terms @ basis(grid, points, order)
        return total.real if dtype in "fd" else total

    return Case(grid, values, exact, {})


def target_bounds(grid):
    """Return the lowest and the highest corner of the rectangle in which targets are drawn."""
    if isinstance(grid, fl.DeltoidGrid):
        return np.full(2, -INSIDE_DELTOID), np.full(2, INSIDE_DELTOID)
    return grid.vertices.min(axis=0), grid.vertices.max(axis=0)


def draw_derivative(draw, case, dtype):
    """Return the orders along x and y. There are none on the deltoid, or if they would overflow."""
    order = draw.pick("derivative", *[NO_DERIVATIVE] * 3, (1, 0), (0, 1), (1, 1))
    if isinstance(case.grid, fl.DeltoidGrid):
        return NO_DERIVATIVE
    gain = getattr(case.grid, "wavevectors", np.ones(1)).max() ** sum(order)
    if dtype in "fF" and np.abs(case.values).max() * gain > NEAR_OVERFLOW:
        return NO_DERIVATIVE  # test_inputs has the derivative that overflows.
    return order


def evaluate(draw, p, grid, count, *, lazy_points):
    """Evaluate on a raster or at scattered points. Return the targets as rows, and the result."""
    low, high = target_bounds(grid)
    if draw.chance("raster", 0.35):
        width = draw.pick("width", 8, 50, 300)
        xs = draw.rng.uniform(low[0], high[0], width)
        ys = draw.rng.uniform(low[1], high[1], count // width + 8)
        return raster_points([xs, ys]), p.raster(xs, ys)
    points = draw.rng.uniform(low, high, (count, 2))
    return points, p(draw.lazy(points) if lazy_points else points)


def largest_gain(grid):
    """Return about the most that one derivative can magnify a function on a grid."""
    if not hasattr(grid, "wavevectors"):
        return 4 * grid.n**2  # By Markov's inequality, polynomials gain as their degree squared.
    low, high = target_bounds(grid)
    return np.abs(grid.wavevectors).max() + np.abs(1 / (high - low)).max()


def allowed_error(case, expected, tol, dtype, order):
    """Return the bound on the 2-norm of the error, over the targets of `expected`."""
    size = np.linalg.norm(expected)
    root_count = expected.size**0.5
    if order == NO_DERIVATIVE:
        # The targets may all fall where the function is small, so its RMS is a floor.
        rms = np.sqrt(np.mean(np.abs(case.values) ** 2))
        return tol * max(rms * root_count, size)
    # Rounding the samples leaves noise in every wave, and a derivative favours the shortest.
    rounding = 4 * np.finfo(dtype).eps * np.abs(case.values).max()
    return tol * size + rounding * largest_gain(case.grid) ** sum(order) * root_count


def check(draw):
    """Draw a case and the options, and compare some of the targets with the exact interpolant."""
    dtype = draw.pick("dtype", *"fdFD")
    batch = draw.batch()
    draw_case = periodic_case if draw.chance("periodic", 0.75) else folded_case
    case = draw_case(draw, dtype, batch)
    tol = draw.tolerance(single=dtype in "fF")
    workers = draw.pick("workers", None, 1, 2, 3)
    order = draw_derivative(draw, case, dtype)
    count = draw.pick("count", 64, 2500, 17000)
    lazy = draw.pick("lazy", *[None] * 27, "frames", "strips", "points")

    frames = case.values.astype(dtype)
    with warnings.catch_warnings(), in_strips(lazy == "strips"):
        warnings.filterwarnings("ignore", "rounding a point")
        if lazy in ("frames", "strips"):
            frames = draw.lazy(frames)
        try:
            p = fl.interpolate(case.grid, frames, tol, workers=workers, **case.options)
            p = p.derivative(*order)
        except ValueError as refusal:
            assert "unreachable" in str(refusal) and tol < 1e-12
            return

    points, result = evaluate(draw, p, case.grid, count, lazy_points=lazy == "points")
    result = np.asarray(result).reshape(*batch, -1)
    assert result.dtype == dtype
    assert np.isfinite(result).all()
    checked = draw.rng.choice(len(points), CHECKED_TARGETS, replace=False)
    expected = case.exact(points[checked], order)
    error = np.linalg.norm(result[..., checked] - expected)
    assert error <= allowed_error(case, expected, p.tol, dtype, order)


@pytest.mark.draws(400, 50_000)
def test_interpolation(seeds):
    for_each(seeds, check)
