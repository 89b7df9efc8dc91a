"""Every option of `interpolate` and of evaluation, drawn together, against the direct sum."""

import warnings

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
from reference import node_waves, noise

import fastlattice as fl

CHECKED = 48


def periodic_case(draw, dtype, batch):
    grid = draw.periodic_grid(draw.pick("most", 24, 100, 100))
    k, real = some_frequencies(draw, grid), dtype in "fd"
    terms = amplitudes(draw, (*batch, len(k)))
    values = (terms @ node_waves(grid, k)).reshape(*batch, *grid.shape)
    symmetric = real or draw.chance("symmetric", 0.8)

    def exact(points, order):
        if symmetric:
            total = terms @ shared_waves(grid, k, points, order)
        else:
            total = terms @ waves_at(grid.A, k, points, order)
        return total.real if real else total

    return grid, values.real if real else values, exact, {"symmetric": symmetric}


def folded_case(draw, dtype, batch):
    family = draw.pick("family", "triangle", "triangle", "xu", "deltoid")
    if family == "triangle":
        grid = draw.triangle(24)
    elif family == "xu":
        grid = draw.note("grid", fl.XuGrid(draw.size(32), (-1, 2, 0, 0.5)))
    else:
        grid = draw.note("grid", fl.DeltoidGrid(draw.size(16)))
    values = noise(draw.rng, (*batch, grid.size), dtype).astype(np.result_type(dtype, float))
    terms = fl.fft(grid, values, "forward")  # test_all_transforms holds this to the direct sum

    def exact(points, order):
        if family == "triangle":
            basis = folded_waves(grid, points, order)
        elif family == "xu":
            low, high = grid.vertices[::2]
            scaled, basis = (2 * points - low - high) / (high - low), 1
            for axis in (0, 1):
                rate = 2 / (high - low)[axis]
                slopes = chebyshev.chebder(np.eye(grid.n + 1), order[axis], rate)
                basis = (
                    basis * chebyshev.chebval(scaled[:, axis], slopes)[grid.frequencies[:, axis]]
                )
        else:
            k1, _, k3 = grid.frequencies.T[..., None]
            basis = fl.special.chebyshev_t(-k3, k1, *points.T)
        return (terms @ basis).real if dtype in "fd" else terms @ basis

    return grid, values, exact, {}


def check(draw):
    rng, dtype, batch = draw.rng, draw.pick("dtype", *"fdFD"), draw.batch()
    case = periodic_case if draw.chance("periodic", 0.75) else folded_case
    grid, values, exact, options = case(draw, dtype, batch)
    tol, workers = draw.tolerance(dtype in "fF"), draw.pick("workers", None, 1, 2, 3)
    order = draw.pick("derivative", (0, 0), (0, 0), (0, 0), (1, 0), (0, 1), (1, 1))
    order = (0, 0) if isinstance(grid, fl.DeltoidGrid) else order
    (low, high), count = (
        np.sort(grid.vertices, axis=0)[[0, -1]],
        draw.pick("count", 64, 2500, 17000),
    )
    steepest = getattr(grid, "wavevectors", np.ones(1)).max()
    if dtype in "fF" and np.abs(values).max() * steepest ** sum(order) > 1e35:
        order = (0, 0)  # test_inputs has the derivative that overflows
    if isinstance(grid, fl.DeltoidGrid):
        low, high = np.array([[-0.23, -0.23], [0.23, 0.23]])
    given, lazy = (
        values.astype(dtype),
        draw.pick("lazy", *[None] * 27, "frames", "strips", "points"),
    )
    with warnings.catch_warnings(), in_strips(lazy == "strips"):
        warnings.filterwarnings("ignore", "rounding a point")
        frames = draw.lazy(given) if lazy in ("frames", "strips") else given
        try:
            p = fl.interpolate(grid, frames, tol, workers=workers, **options).derivative(*order)
        except ValueError as refusal:
            assert "unreachable" in str(refusal) and tol < 1e-12
            return
    if draw.chance("raster", 0.35):
        width = draw.pick("width", 8, 50, 300)
        xs, ys = (
            rng.uniform(low[0], high[0], width),
            rng.uniform(low[1], high[1], count // width + 8),
        )
        points, result = np.stack(np.meshgrid(xs, ys), -1).reshape(-1, 2), p.raster(xs, ys)
    else:
        points = rng.uniform(low, high, (count, 2))
        result = p(draw.lazy(points) if lazy == "points" else points)
    result = np.asarray(result).reshape(*batch, -1)
    assert result.dtype == dtype and np.isfinite(result).all()
    chosen = rng.choice(len(points), CHECKED, False)
    expected = exact(points[chosen], order)
    # Rounding the samples leaves noise in every wave, and a derivative favours the shortest.
    waves = getattr(grid, "wavevectors", None)
    steepest = (
        4 * grid.n**2 if waves is None else np.abs(waves).max() + np.abs(1 / (high - low)).max()
    )
    rounding = 4 * np.finfo(dtype).eps * np.abs(values).max() * steepest ** sum(order) * any(order)
    size = np.linalg.norm(expected) if any(order) else np.sqrt(np.mean(np.abs(values) ** 2))
    size = max(size * (1 if any(order) else expected.size**0.5), np.linalg.norm(expected))
    gap = np.linalg.norm(result[..., chosen] - expected)
    assert gap <= p.tol * size + rounding * expected.size**0.5


@pytest.mark.draws(400, 50_000)
def test_interpolation(seeds):
    for_each(seeds, check)
