"""What holes, gaps and edges do to the data beside them."""

import numpy as np
import pytest
from reference import disc, in_disc, random_waves

import fastlattice as fl
from fastlattice._extension import penalties, systems
from fastlattice._kernels.measured.regions import NEIGHBOURS, steps_from
from fastlattice._kernels.measured.stencils import apply_stencil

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
    p, targets = samples.interpolate(), in_disc(rng, 45, 10**5)
    assert (p(targets).min(), p(targets).max()) == (-0.5, 1.5)
    np.testing.assert_array_equal(p.derivative(dx=1)(targets) == 0, np.abs(p(targets) - 0.5) == 1)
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


def test_an_envelope_is_factored_alike_in_stretches(rng, monkeypatch):
    values, targets = random_waves(rng, 0.2)(POINTS), in_disc(rng, 49, 999)
    whole = fl.griddata(POINTS, values, targets, order=3)
    monkeypatch.setattr(systems, "_WORK_PER_CALL", 1e6)
    assert np.abs(fl.griddata(POINTS, values, targets, order=3) - whole).max() < 1e-11


@pytest.mark.parametrize("rough", ["noise", "spike", "step"])
@pytest.mark.parametrize("band", [0.02, 0.2])
def test_no_jump_on_the_way_from_smooth_to_rough(band, rough, rng):
    """A jump keeps its size as its interval is halved, and a slope does not."""
    points = disc(13)
    points = points[np.hypot(*(points - 3).T) > 3.5]
    samples, targets = fl.Samples.from_points(points, points[:, 0]), in_disc(rng, 12.5, 400)
    smooth, beside = random_waves(rng, band)(points), np.hypot(*(points - [7, 3]).T)
    change = {
        "noise": rng.normal(size=len(points)),
        "spike": beside == beside.min(),
        "step": points[:, 0] > 3,
    }[rough]

    def images(amounts):
        return samples.with_values(smooth + np.outer(amounts, change)).interpolate()(targets)

    amounts = np.geomspace(1e-13, 10, 200)
    for _ in range(4):
        slopes = np.nanmax(np.abs(np.diff(images(amounts), axis=0)), axis=1) / np.diff(amounts)
        steepest = np.argmax(slopes * (np.diff(amounts) > 1e-10))
        assert slopes[steepest] < 3e4
        amounts = np.linspace(*amounts[steepest : steepest + 2], 12)
        if amounts[1] - amounts[0] <= 1e-10:
            break


def test_steps_from_the_data_match_growing_it_ring_by_ring(rng):
    for _ in range(200):
        mask = rng.random(rng.integers(1, 40, 2)) < 10 ** rng.uniform(-3, 0)
        expected, reached = np.where(mask, 0, -1), mask
        for count in range(1, sum(mask.shape)):
            reached = reached | np.any([np.roll(reached, step, (0, 1)) for step in NEIGHBOURS], 0)
            expected[reached & (expected < 0)] = count
        np.testing.assert_array_equal(steps_from(mask), expected)


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 300])
@pytest.mark.parametrize("order", [1, 3])
def test_the_envelope_solves_what_a_dense_solver_does(count, order, rng):
    """The nodes lie in several parts, and wrap around the grid."""
    stencil = penalties.stencil_of(penalties.penalty_of_order(order), (1, 1, 1), (20, 25))
    nodes = np.sort(rng.choice(500, count, replace=False))
    matrix = np.reshape(
        [apply_stencil(stencil, np.eye(500)[n], nodes) for n in nodes], (count,) * 2
    )
    loads = rng.normal(size=(count, 19))
    found = systems.Elimination(stencil, nodes).factored()(loads)
    np.testing.assert_allclose(found, np.linalg.solve(matrix, loads), atol=1e-9)
