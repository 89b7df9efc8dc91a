"""The evaluation operator and its adjoint, against the matrix of Lagrange functions.

The points are many copies of a few places, and the strengths have a mean. That keeps the matrix
small, and it is the worst case for rounding, since every contribution lands on the same nodes.
"""

import pickle

import numpy as np
import pytest
from drawing import folded_waves, for_each, shared_waves
from reference import node_waves, noise

import fastlattice as fl

DEFAULT_TOL = 1e-12


def lagrange_functions(grid, points):
    """Return the interpolant of a 1 at each node (rows), at each point (columns)."""
    if isinstance(grid, fl.Grid):
        k = grid.frequencies.reshape(-1, 2)
        return (node_waves(grid, k).conj().T @ shared_waves(grid, k, points)).real / grid.size
    terms = fl.fft(grid, np.eye(grid.size), "forward")
    return (terms @ folded_waves(grid, points)).real


def draw_places(draw, grid):
    """Return a few places, which are spread over the cell or huddled at the origin."""
    places = draw.rng.uniform(-1, 1, (draw.pick("places", 1, 3, 40), 2))
    return places * draw.pick("spread", 1, 1e-3) * np.abs(grid.vertices).max()


def draw_strengths(draw, count):
    """Return one or two columns of a constant, with or without noise."""
    columns = draw.pick("columns", 1, 2)
    strengths = noise(draw.rng, (count, columns), draw.pick("dtype", *"ddfD"))
    return strengths * draw.pick("noise", 0, 1) + draw.pick("mean", 0.1, 100)


def check_adjoint(operator, matrix, place_of_point, strengths, tol):
    """The strengths at each place are summed in extended precision, and go through the matrix."""
    extended = strengths.astype(np.clongdouble)
    places = range(matrix.shape[1])
    totals = np.array([extended[place_of_point == i].sum(axis=0) for i in places], complex)
    errors = np.linalg.norm(operator.H @ strengths - matrix @ totals, axis=0)
    # Each place's Lagrange functions have a 2-norm of about 1, and may cancel another's.
    sizes = np.abs(totals).sum(axis=0) + np.linalg.norm(strengths.astype(complex), axis=0)
    assert (errors <= tol * sizes).all()


def check_forward(operator, matrix, place_of_point, values, tol):
    errors = np.abs(operator @ values - (values @ matrix)[place_of_point])
    assert errors.max() <= 3 * tol * np.abs(values).max()


def check(draw):
    """Draw an operator, and check it in both directions."""
    grid = draw.periodic_grid(14) if draw.chance("periodic", 0.8) else draw.triangle(12)
    tol = draw.tolerance(single=False)
    workers = draw.pick("workers", None, 1, 3)
    places = draw_places(draw, grid)
    count = draw.pick("count", *[5, 300, 5000] * 5, 200_000)
    place_of_point = draw.rng.integers(len(places), size=count)
    points = places[place_of_point]
    strengths = draw_strengths(draw, count)
    try:
        operator = fl.operators.evaluation_operator(grid, points, tol, workers=workers)
    except ValueError as refusal:
        assert "unreachable" in str(refusal) and tol < DEFAULT_TOL
        return
    if draw.chance("pickled", 0.1):
        operator = pickle.loads(pickle.dumps(operator))

    matrix = lagrange_functions(grid, places)
    check_adjoint(operator, matrix, place_of_point, strengths, tol or DEFAULT_TOL)
    values = noise(draw.rng, grid.size, strengths.dtype)
    check_forward(operator, matrix, place_of_point, values, tol or DEFAULT_TOL)


@pytest.mark.draws(200, 20_000)
def test_adjoints(seeds):
    for_each(seeds, check)
