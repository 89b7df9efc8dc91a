"""Rough data, and smooth data with faint noise, on random outlines with random holes."""

import numpy as np
import pytest
from drawing import for_each
from reference import HEXAGONAL, disc, in_disc, random_waves, rotation

import fastlattice as fl

BASES = HEXAGONAL, HEXAGONAL, np.eye(2), np.array([[1, 0.3], [0, 1.2]])


def outline(draw):
    rng, radius = draw.rng, draw.pick("radius", 5, 10, 16, 26)
    points = disc(radius, draw.pick("basis", *BASES))
    strip = np.abs(points[:, 1] - 0.1) < draw.pick("half width", np.inf, np.inf, 2.2, 4, 7)
    points = points[strip] @ rotation(rng.uniform(0, 7)).T
    z = points @ [1, 1j]
    edge = 1 - draw.pick("lobes", 0, 0.25) * (1 + np.cos(rng.integers(2, 6) * np.angle(z)))
    kept = abs(z) < radius * edge
    for centre in in_disc(rng, radius, draw.pick("holes", 0, 1, 1, 4)) @ [1, 1j]:
        kept &= abs(z - centre) > rng.uniform(0.5, min(10, radius / 2.5))
    return points, kept & (rng.random(len(z)) >= draw.pick("missing", 0, 0, 0.05, 0.5)), radius


def rough_field(draw, points, kept):
    rng, gaps = draw.rng, points[~kept]
    beside = gaps[rng.integers(len(gaps))] if len(gaps) else points[0]
    distance = np.where(kept, np.hypot(*(points - beside).T), np.inf)
    rim = np.linalg.norm(points[:, None] - gaps[::3], axis=-1).min(axis=1, initial=9) < 1.5
    feature = {
        "noise": rng.normal(size=len(points)),
        "coins": rng.random(len(points)) < 0.5,
        "counts": rng.poisson(0.1, len(points)),
        "spike": np.arange(len(points)) == distance.argmin(),
        "particle": distance < distance.min() + 3,
        "step": (points - beside) @ rng.normal(size=2) > 0,
        "noisy rim": rim * rng.normal(size=len(points)),
        "bright rim": rim,
    }
    rough = feature[draw.pick("feature", *feature)]
    return rough + draw.pick("smooth", 0, 0, 0.3) * random_waves(rng, 0.1, 6)(points)


def check(draw):
    points, kept, radius = outline(draw)
    if kept.sum() < 12:
        return
    dtype, workers = draw.pick("dtype", *"ddfD"), draw.pick("workers", None, 1, 3)
    fields = [rough_field(draw, points, kept) for _ in range(draw.pick("frames", 1, 1, 2))]
    values = (np.array(fields) * (1 + 2j if dtype == "D" else 1)).astype(dtype)
    values = values * draw.pick("scale", 1, 1e-9, -1e6)
    samples = fl.Samples.from_points(points, np.where(kept, values, np.nan))
    order, tol = draw.pick("order", *[None] * 6, 1, 2), draw.pick("tol", None, None, 1e-5)
    p = samples.interpolate(tol, order=order, workers=workers)
    at_nodes, slack = p(points), 10 * max(p.tol, 1e-11) * np.abs(values).max()
    assert at_nodes.dtype == dtype
    assert np.abs(at_nodes - values)[:, kept].max() <= slack
    axis = np.linspace(-radius - 1, radius + 1, 90)
    image = p.raster(axis, axis)
    np.testing.assert_allclose(image, p(axis, axis[:, None]), rtol=0, atol=slack)
    assert np.isnan(image[:, np.hypot(axis, axis[:, None]) > radius + 1e-3]).all()
    if draw.pick("denoised too", False, False, True):
        clean = samples.interpolate(tol, order=order, smooth="auto", workers=workers)
        removed = (clean(points) - values)[:, kept]
        assert clean(points).dtype == dtype
        assert (np.abs(removed).std(axis=1) <= 2 * clean.noise + slack).all()
    if order is None:
        for own, filled, between in zip(
            values[:, kept].real, at_nodes.real, image.real, strict=True
        ):
            middle, reach = (own.max() + own.min()) / 2, np.ptp(own)
            assert np.nanmax(np.abs(between - middle)) <= reach + slack
            # In the holes, the fill itself must be tame: not merely held at the limit.
            assert np.nanmax(np.abs(filled - middle)) <= 0.98 * reach + slack


@pytest.mark.draws(200, 10_000)
def test_patches(seeds):
    for_each(seeds, check)


def check_faint_noise(draw):
    rng, rows, columns = draw.rng, draw.pick("rows", 6, 9, 12, 16, 20, 30), draw.size(400) + 8
    i, j = np.indices((rows, columns)).reshape(2, -1)
    points = np.stack([j + i % 2 / 2, 0.75**0.5 * i], axis=-1)
    wave, level = rng.uniform(-3, 3, 2) / (columns, 150), draw.pick("level", 0, 1e-9, 1e-5, 1e-2)
    kinds = {
        "white": rng.uniform(-1, 1, len(i)),
        "by rows": rng.uniform(-1, 1, rows)[i],
        "one row": i == 0,
    }
    values = np.sin(points @ wave + 1) + level * kinds[draw.pick("noise", *kinds)]
    targets = rng.uniform((0.5, 0), (columns - 1, points[-1, 1]), (3000, 2))
    truth = np.sin(targets @ wave + 1)
    # Six rows cannot show that a field is smooth, so they only have to beat linear interpolation.
    floor = max(1e-3, wave @ wave / 6 * (rows == 6))
    assert np.abs(fl.griddata(points, values, targets) - truth).max() < 50 * level + floor


@pytest.mark.draws(40, 2_000)
def test_faint_noise_on_strips(seeds):
    for_each(seeds, check_faint_noise)
