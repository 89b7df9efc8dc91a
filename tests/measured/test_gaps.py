"""What holes, gaps and edges do to the data beside them."""

import numpy as np
import pytest
from reference import disc, in_disc, random_waves

import fastlattice as fl
from fastlattice._kernels.measured.regions import NEIGHBOURS, steps_from
from fastlattice._measured.extending import systems

POINTS = disc(50)
X, Y = POINTS.T
RADIUS = np.hypot(X, Y)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("radius", [1.2, 4, 9])
@pytest.mark.parametrize("feature", ["spike", "particle", "ring", "faint ring"])
def test_a_hole_does_not_magnify_its_rim(feature, radius, rng):
    kept = radius < RADIUS
    nearest = np.where(kept, np.hypot(X - radius, Y), np.inf)
    rough = {
        "spike": nearest == nearest.min(),
        "particle": nearest < 3,
        "ring": radius + 1 > RADIUS,
        "faint ring": 0.02 * (radius + 1 > RADIUS),
    }[feature]
    field, targets = random_waves(rng, 0.05), in_disc(rng, radius + 2, 4000)
    given = POINTS[kept], (field(POINTS) + rough)[kept], targets
    own, safest = (np.abs(fl.griddata(*given, order=k) - field(targets)).max() for k in (None, 1))
    assert own < 2.5 * safest  # the first order has no gain at all


def test_each_hole_and_stretch_of_edge_takes_its_own_order(rng):
    field, kept = random_waves(rng, 0.1), np.hypot(abs(X) - 25, Y) > 5
    values = field(POINTS) + 0.3 * (X < -10) * rng.normal(size=len(X))
    result = fl.griddata(POINTS[kept], values[kept], POINTS) - field(POINTS)
    assert rms(result[~kept & (X > 0)]) < 1e-4
    assert rms(result[~kept & (X < 0)]) < 0.4
    edge = in_disc(rng, 1, 200) + np.array([48, 0])
    assert rms(fl.griddata(POINTS[kept], values[kept], edge) - field(edge)) < 0.02


@pytest.mark.parametrize("bump", [-(RADIUS**2), np.exp(-(RADIUS**2) / 80)])
def test_smooth_data_may_lead_far_beyond_its_range(bump):
    kept = (RADIUS > 9) & ((10 if bump.max() == 0 else 0) + 20 > RADIUS)
    top = fl.griddata(POINTS[kept], bump[kept], [0, 0])
    assert top == pytest.approx(bump.max(), abs=0.02 * np.ptp(bump[kept]))


def test_rough_data_is_held_within_half_its_range(rng):
    samples = fl.Samples.from_points(POINTS, rng.random(len(X)) < 0.5)
    p, free, targets = samples.interpolate(), samples.interpolate(order=1), in_disc(rng, 45, 10**5)
    held = np.abs(free(targets) - 0.5) > 1.001
    assert held.any()
    np.testing.assert_allclose(p(targets), np.clip(free(targets), -0.5, 1.5), atol=1e-9)
    assert not p.derivative(dx=1)(targets[held]).any()
    assert samples.interpolate(fill_value=7)(99, 0) == 7


@pytest.mark.parametrize("rows", [1, 2, 4])
@pytest.mark.parametrize("angle", [0, 60, 120])
def test_dead_rows_are_filled(rows, angle, rng):
    across = np.rint((Y * np.cos(np.radians(angle)) - X * np.sin(np.radians(angle))) / 0.75**0.5)
    field, targets = random_waves(rng, 0.1), in_disc(rng, 46, 3000)
    samples = fl.Samples.from_points(POINTS, np.where(across // rows == 0, np.nan, field(POINTS)))
    assert np.abs(samples.interpolate()(targets) - field(targets)).max() < 1e-4
    assert np.isnan(samples.interpolate(max_hole=0)(POINTS[across == 0])).all()


def test_half_of_the_samples_missing(rng):
    field, targets, kept = random_waves(rng, 0.1), in_disc(rng, 46, 9000), rng.random(len(X)) < 0.5
    assert rms(fl.griddata(POINTS[kept], field(POINTS[kept]), targets) - field(targets)) < 1e-3


def test_a_band_is_factored_alike_in_stretches(rng, monkeypatch):
    values, targets = random_waves(rng, 0.2)(POINTS), in_disc(rng, 49, 999)
    whole = fl.griddata(POINTS, values, targets, order=3)
    monkeypatch.setattr(systems, "_WORK_PER_CALL", 1e6)
    assert np.abs(fl.griddata(POINTS, values, targets, order=3) - whole).max() < 1e-11


def test_steps_from_the_data_match_growing_it_ring_by_ring(rng):
    for _ in range(200):
        mask = rng.random(rng.integers(1, 40, 2)) < 10 ** rng.uniform(-3, 0)
        expected, reached = np.where(mask, 0, -1), mask
        for count in range(1, sum(mask.shape)):
            reached = reached | np.any([np.roll(reached, step, (0, 1)) for step in NEIGHBOURS], 0)
            expected[reached & (expected < 0)] = count
        np.testing.assert_array_equal(steps_from(mask), expected)
