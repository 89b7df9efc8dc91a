"""Rough data, and smooth data with faint noise, on random outlines with random holes.

Rough data has no exact interpolant to compare with, so its checks are of what must always hold.
The interpolant passes through the samples, a raster agrees with its points, and nothing swings far
beyond the samples' range. Smooth data is compared with its true field. Lengths are in spacings.
"""

from typing import NamedTuple

import numpy as np
import pytest
from drawing import for_each
from reference import HEXAGONAL, disc, in_disc, random_waves, rotation

import fastlattice as fl

BASES = (HEXAGONAL, HEXAGONAL, np.eye(2), np.array([[1, 0.3], [0, 1.2]]))
# A draw that leaves fewer samples than this is passed over.
FEWEST_SAMPLES = 12


class Outline(NamedTuple):
    """Nodes within a radius of the origin, some of which have samples."""

    points: np.ndarray
    sampled: np.ndarray  # a mask over the points
    radius: int


def draw_outline(draw):
    """Draw a disc or a strip of a lattice, and cut lobes, holes and single samples out of it."""
    rng = draw.rng
    radius = draw.pick("radius", 5, 10, 16, 26)
    points = disc(radius, draw.pick("basis", *BASES))
    half_width = draw.pick("half width", np.inf, np.inf, 2.2, 4, 7)
    in_strip = np.abs(points[:, 1] - 0.1) < half_width
    points = points[in_strip] @ rotation(rng.uniform(0, 7)).T

    z = points @ [1, 1j]
    lobe_depth = draw.pick("lobes", 0, 0.25)
    lobe_count = rng.integers(2, 6)
    edge = 1 - lobe_depth * (1 + np.cos(lobe_count * np.angle(z)))
    sampled = abs(z) < radius * edge

    hole_centres = in_disc(rng, radius, draw.pick("holes", 0, 1, 1, 4)) @ [1, 1j]
    for centre in hole_centres:
        hole_radius = rng.uniform(0.5, min(10, radius / 2.5))
        sampled &= abs(z - centre) > hole_radius
    sampled &= rng.random(len(z)) >= draw.pick("missing", 0, 0, 0.05, 0.5)
    return Outline(points, sampled, radius)


def rough_field(draw, outline):
    """Draw noise or a sharp feature. Features lie beside a gap, where they most disturb a fill."""
    rng = draw.rng
    points = outline.points
    count = len(points)
    gaps = points[~outline.sampled]
    focus = gaps[rng.integers(len(gaps))] if len(gaps) else points[0]
    from_focus = np.where(outline.sampled, np.hypot(*(points - focus).T), np.inf)
    from_gaps = np.linalg.norm(points[:, None] - gaps[::3], axis=-1).min(axis=1, initial=np.inf)
    on_rim = from_gaps < 1.5
    features = {
        "noise": rng.normal(size=count),
        "coins": rng.random(count) < 0.5,
        "counts": rng.poisson(0.1, count),
        "spike": np.arange(count) == from_focus.argmin(),
        "particle": from_focus < from_focus.min() + 3,
        "step": (points - focus) @ rng.normal(size=2) > 0,
        "noisy rim": np.where(on_rim, rng.normal(size=count), 0),
        "bright rim": on_rim,
    }
    feature = features[draw.pick("feature", *features)]
    background_size = draw.pick("smooth", 0, 0, 0.3)
    background = random_waves(rng, fraction=0.1, count=6)
    return feature + background_size * background(points)


def rough_frames(draw, outline, dtype):
    """Draw one or two rough frames of a type, at any scale and of either sign."""
    count = draw.pick("frames", 1, 1, 2)
    frames = np.array([rough_field(draw, outline) for _ in range(count)])
    if dtype == "D":
        frames = frames * (1 + 2j)
    return frames.astype(dtype) * draw.pick("scale", 1, 1e-9, -1e6)


def checked_raster(p, radius, slack):
    """Return an image of the whole patch, which must match its points and be NaN outside."""
    axis = np.linspace(-radius - 1, radius + 1, 90)
    image = p.raster(axis, axis)
    np.testing.assert_allclose(image, p(axis, axis[:, None]), rtol=0, atol=slack)
    outside = np.hypot(axis, axis[:, None]) > radius + 1e-3
    assert np.isnan(image[:, outside]).all()
    return image


def check_denoising(denoised, outline, values, slack):
    """What is removed must be no more than twice the noise that is reported."""
    at_nodes = denoised(outline.points)
    assert at_nodes.dtype == values.dtype
    removed = (at_nodes - values)[:, outline.sampled]
    assert (np.abs(removed).std(axis=1) <= 2 * denoised.noise + slack).all()


def check_overshoot(sample_values, at_nodes, image, slack):
    """One frame may pass the range of its samples by at most half of that range, at either end."""
    middle = (sample_values.max() + sample_values.min()) / 2
    spread = np.ptp(sample_values)
    assert np.nanmax(np.abs(image - middle)) <= spread + slack
    # In the holes, the fill itself must be tame, and not merely clipped at the limit.
    assert np.nanmax(np.abs(at_nodes - middle)) <= 0.98 * spread + slack


def check(draw):
    """Draw rough frames on an outline, and check all that must hold of their interpolant."""
    outline = draw_outline(draw)
    if outline.sampled.sum() < FEWEST_SAMPLES:
        return
    dtype = draw.pick("dtype", *"ddfD")
    workers = draw.pick("workers", None, 1, 3)
    values = rough_frames(draw, outline, dtype)
    samples = fl.Samples.from_points(outline.points, np.where(outline.sampled, values, np.nan))
    order = draw.pick("order", *[None] * 6, 1, 2)
    tol = draw.pick("tol", None, None, 1e-5)
    p = samples.interpolate(tol, order=order, workers=workers)
    slack = 10 * max(p.tol, 1e-11) * np.abs(values).max()

    at_nodes = p(outline.points)
    assert at_nodes.dtype == dtype
    assert np.abs(at_nodes - values)[:, outline.sampled].max() <= slack
    image = checked_raster(p, outline.radius, slack)
    if draw.pick("denoised too", False, False, True):
        denoised = samples.interpolate(tol, order=order, smooth="auto", workers=workers)
        check_denoising(denoised, outline, values, slack)
    if order is None:  # The limits are promised only when the library chooses the order.
        for i, frame in enumerate(values.real):
            check_overshoot(frame[outline.sampled], at_nodes[i].real, image[i].real, slack)


@pytest.mark.draws(200, 10_000)
def test_patches(seeds):
    for_each(seeds, check)


def check_faint_noise(draw):
    """On a long strip, faint noise on a smooth wave must not be magnified over 50 times."""
    rng = draw.rng
    rows = draw.pick("rows", 6, 9, 12, 16, 20, 30)
    columns = draw.size(400) + 8
    row, column = np.indices((rows, columns)).reshape(2, -1)
    points = np.stack([column + row % 2 / 2, 0.75**0.5 * row], axis=-1)
    wavevector = rng.uniform(-3, 3, 2) / (columns, 150)

    def wave(positions):
        return np.sin(positions @ wavevector + 1)

    level = draw.pick("level", 0, 1e-9, 1e-5, 1e-2)
    noises = {
        "white": rng.uniform(-1, 1, len(points)),
        "by rows": rng.uniform(-1, 1, rows)[row],
        "one row": row == 0,
    }
    values = wave(points) + level * noises[draw.pick("noise", *noises)]
    targets = rng.uniform((0.5, 0), (columns - 1, points[-1, 1]), (3000, 2))

    floor = 1e-3
    if rows == 6:
        # Six rows cannot show that a field is smooth, so they need only beat linear interpolation.
        floor = max(floor, wavevector @ wavevector / 6)
    errors = fl.griddata(points, values, targets) - wave(targets)
    assert np.abs(errors).max() < 50 * level + floor


@pytest.mark.draws(40, 2_000)
def test_faint_noise_on_strips(seeds):
    for_each(seeds, check_faint_noise)
