"""The adjoint of evaluation, on strengths with a mean and on clustered points."""

import pickle

import numpy as np
import pytest
from drawing import folded_waves, for_each, shared_waves
from reference import node_waves, noise

import fastlattice as fl


def direct_matrix(grid, points):
    """Return each node's Lagrange function at each point."""
    if isinstance(grid, fl.Grid):
        k = grid.frequencies.reshape(-1, 2)
        return (node_waves(grid, k).conj().T @ shared_waves(grid, k, points)).real / grid.size
    return (fl.fft(grid, np.eye(grid.size), "forward") @ folded_waves(grid, points)).real


def check(draw):
    rng = draw.rng
    grid = draw.periodic_grid(14) if draw.chance("periodic", 0.8) else draw.triangle(12)
    tol, workers = draw.tolerance(False), draw.pick("workers", None, 1, 3)
    # Many points at few places keep the direct sum short, and are the worst case for rounding.
    places = rng.uniform(-1, 1, (draw.pick("places", 1, 3, 40), 2)) * draw.pick("spread", 1, 1e-3)
    places = places * np.abs(grid.vertices).max()
    which = rng.integers(len(places), size=draw.pick("count", *[5, 300, 5000] * 5, 200_000))
    strengths = noise(rng, (len(which), draw.pick("columns", 1, 2)), draw.pick("dtype", *"ddfD"))
    strengths = strengths * draw.pick("noise", 0, 1) + draw.pick("mean", 0.1, 100)
    try:
        operator = fl.operators.evaluation_operator(grid, places[which], tol, workers=workers)
    except ValueError as refusal:
        assert "unreachable" in str(refusal) and tol < 1e-12
        return
    if draw.chance("pickled", 0.1):
        operator = pickle.loads(pickle.dumps(operator))
    matrix, wide = direct_matrix(grid, places), strengths.astype(np.clongdouble)
    totals = np.array([wide[which == i].sum(axis=0) for i in range(len(places))]).astype(complex)
    # Each place's Lagrange functions have a 2-norm of about 1, and may cancel another's.
    sizes = np.abs(totals).sum(axis=0) + np.linalg.norm(wide.astype(complex), axis=0)
    gaps = np.linalg.norm(operator.H @ strengths - matrix @ totals, axis=0)
    assert (gaps <= (tol or 1e-12) * sizes).all()
    values = noise(rng, grid.size, strengths.dtype)
    gaps = np.abs(operator @ values - (values @ matrix)[which])
    assert gaps.max() <= 3 * (tol or 1e-12) * np.abs(values).max()


@pytest.mark.draws(200, 20_000)
def test_adjoints(seeds):
    for_each(seeds, check)
