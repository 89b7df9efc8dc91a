import pickle

import numpy as np
import pytest
import scipy.interpolate
from reference import HEXAGONAL, NYQUIST, disc, error, in_disc, noise, random_waves, rotation

import fastlattice as fl
from fastlattice._extension import fill

DISC = disc(25)
H = 0.75**0.5


@pytest.mark.parametrize("fraction", [0.15, 0.3, 0.6])
def test_far_more_accurate_than_cubic_griddata(fraction, rng):
    points, field, targets = disc(60), random_waves(rng, fraction), in_disc(rng, 60, 20_000)
    ours = fl.griddata(points, field(points), targets) - field(targets)
    cubic = scipy.interpolate.griddata(points, field(points), targets, "cubic") - field(targets)
    assert np.mean(np.isnan(ours) != np.isnan(cubic)) < 0.002
    for chosen, gain in ((np.hypot(*targets.T) < 52, 100), (np.isfinite(ours + cubic), 5)):
        assert gain * np.linalg.norm(ours[chosen]) < np.linalg.norm(cubic[chosen])


@pytest.mark.parametrize("basis", [HEXAGONAL, np.eye(2), np.array([[1, 0.2], [0.1, 1.4]])])
@pytest.mark.parametrize("rough", [0, 1])
def test_order_and_scale_do_not_matter(basis, rough, rng):
    points, targets = disc(25, basis).round(3), in_disc(rng, 26, 3000)
    values = random_waves(rng, 0.3)(points) + rough * noise(rng, len(points))
    values[::41] = np.nan
    expected, order = fl.griddata(points, values, targets), rng.permutation(len(points))
    assert np.isfinite(expected).mean() > 0.8  # NaN would compare equal below
    for other in (
        fl.griddata(points[order], values[order], targets),
        fl.griddata(1000 * points, values, 1000 * targets),
    ):
        np.testing.assert_allclose(other, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "change", [rotation(0.9), np.diag([1, -1]), rotation(2.2) @ np.diag([-1, 1])]
)
def test_turning_and_mirroring(change, rng):
    field, targets = random_waves(rng, 0.3), in_disc(rng, 24, 3000)
    plain = fl.griddata(DISC, field(DISC), targets)
    turned = fl.griddata(DISC @ change, field(DISC), targets @ change)
    assert error(turned, plain) <= error(plain, field(targets)) < 1e-4


@pytest.mark.parametrize("dtype", ["d", "D", "f"])
def test_samples_are_reproduced_whatever_the_holes(dtype, rng):
    values = noise(rng, (2, 2, len(DISC)), dtype)
    values[0, 1, rng.random(len(DISC)) < 0.4] = np.nan
    values[1, 0] = np.nan
    samples = fl.Samples.from_points(DISC, values)
    result, known = samples.interpolate()(samples.points), ~np.isnan(values)
    assert result.dtype == dtype
    assert np.abs(result - values)[known].max() < (1e-5 if dtype == "f" else 1e-10)
    assert np.isnan(result[1, 0]).all()


def test_channels_are_independent_and_share_their_set_up(rng):
    values, targets = (
        np.array([random_waves(rng, 0.2)(DISC), noise(rng, len(DISC))]),
        in_disc(rng, 24, 99),
    )
    samples = fl.Samples.from_points(DISC, values)
    together = samples.interpolate()(targets)
    for channel, expected in zip(values, together, strict=True):
        assert error(samples.with_values(channel).interpolate()(targets), expected) < 1e-10
    assert samples._domain.patches._gaps.cache_info().misses == 1
    assert (
        error(fl.griddata(tuple(DISC.T), values.T, tuple(targets.T), "cubic"), together.T) < 1e-10
    )
    assert error(pickle.loads(pickle.dumps(samples)).interpolate()(targets), together) < 1e-13
    assert error(pickle.loads(pickle.dumps(samples.interpolate()))(targets), together) < 1e-13


def test_holes_are_filled_and_the_outside_is_not(rng):
    field, (x, y) = random_waves(rng, 0.1), (points := disc(60)).T
    small, large = np.hypot(x + 35, y) < 5, np.hypot(x - 15, y) < 16
    notch, moat = (abs(x) < 3) & (y > 40), abs(y + 40) < 4
    samples = fl.Samples.from_points(
        points, np.ma.array(field(points), mask=small | large | notch | moat)
    )
    p = samples.interpolate()
    inside = np.array([[-35, 0.3], [0, -50], [5, 45]])
    np.testing.assert_allclose(p(inside), field(inside), atol=1e-4)
    outside = np.array(
        [[15, 0], [0, 50], [0, -40], [61, 0], *in_disc(rng, 1e4, 3000) + np.array([0, 1.1e4])]
    )
    around = in_disc(rng, 600, 50_000)
    assert np.isnan(p(outside)).all()
    assert np.isnan(p(around[np.hypot(*around.T) > 60])).all()
    filled = samples.interpolate(fill_value=-9)([[15, 0], [np.nan, 0], [1e300, 0]])
    np.testing.assert_array_equal(filled, [-9, np.nan, -9])
    assert samples.interpolate(max_hole=20)(28, 0) == pytest.approx(
        field(np.array([28, 0])), abs=0.01
    )
    assert np.isnan(samples.interpolate(max_hole=0)(-35, 0))


def test_rounded_edge_points_are_inside():
    points = (disc(14) @ rotation(0.2)).round(1)
    assert np.isfinite(fl.griddata(points, points[:, 0], points)).all()


def test_many_scattered_holes_are_iterated(rng, monkeypatch):
    points = disc(45)
    values = np.where(rng.random(len(points)) < 0.15, np.nan, random_waves(rng, 0.3)(points))
    direct = fl.griddata(points, values, points)
    assert np.isfinite(direct).mean() > 0.98
    monkeypatch.setattr(fill, "_DIRECT_WORK", -np.inf)
    np.testing.assert_allclose(fl.griddata(points, values, points), direct, atol=1e-7)


def test_derivatives_and_rasters():
    def f(x, y):
        return np.sin(x / 3) * np.cos(y / 4) + 2 * x - y

    points = DISC @ rotation(0.4)
    p, axis = fl.Samples.from_points(points, f(*points.T)).interpolate(), np.linspace(-30, 30, 81)
    x, y = np.meshgrid(axis, axis[:60])
    np.testing.assert_allclose(p.raster(axis, axis[:60]), p(x, y), atol=1e-11)
    assert np.isfinite(p(x, y)[np.hypot(x, y) < 24]).all()
    exact = {
        (0, 0): f(x, y),
        (1, 0): np.cos(x / 3) * np.cos(y / 4) / 3 + 2,
        (0, 1): -np.sin(x / 3) * np.sin(y / 4) / 4 - 1,
        (2, 0): -np.sin(x / 3) * np.cos(y / 4) / 9,
    }
    for order, expected in exact.items():
        result = p.derivative(*order).raster(axis, axis[:60])
        # The error lies near the Nyquist radius, so each derivative multiplies it by that.
        assert np.abs(result - expected)[np.hypot(x, y) < 17].max() < 1e-5 * NYQUIST ** sum(order)
        assert np.isnan(result[np.hypot(x, y) > 25]).all()


def test_plot_and_empty_batch():
    samples = fl.Samples.from_points(DISC + 7, DISC[:, 0])
    image = fl.plot.field(samples.interpolate()).images[0]
    np.testing.assert_allclose(image.get_extent(), [-17.5, 31.5, -17.25, 31.25], atol=0.6)
    assert np.ma.count_masked(image.get_array()) / 400**2 == pytest.approx(1 - np.pi / 4, abs=0.03)
    assert samples.with_values(np.ones((0, len(DISC)))).interpolate()(7, 7).shape == (0,)


def test_smoothing(rng):
    targets, wave = in_disc(rng, 15, 500), np.array([0.3, 0.2])
    samples = fl.Samples.from_points(DISC, np.cos(DISC @ wave))
    gain = np.exp(-(1.5**2) * wave @ wave / 2)
    np.testing.assert_allclose(
        samples.interpolate(smooth=1.5)(targets), gain * np.cos(targets @ wave), atol=1e-4
    )
    plane = samples.with_values(3 + DISC[:, 0]).interpolate(smooth=6)
    np.testing.assert_allclose(plane(DISC), 3 + DISC[:, 0], atol=1e-9)
    noisy = samples.with_values(noise(rng, len(DISC)))
    assert noisy.interpolate(smooth=1)(targets).std() < 0.4 * noisy.interpolate()(targets).std()


@pytest.mark.parametrize(
    ("layout", "place"),
    [
        ("odd_rows", lambda r, c: (c + r % 2 / 2, r * H)),
        ("even_rows", lambda r, c: (c + (r + 1) % 2 / 2, r * H)),
        ("odd_columns", lambda r, c: (c * H, r + c % 2 / 2)),
        ("even_columns", lambda r, c: (c * H, r + (c + 1) % 2 / 2)),
        ("axial", lambda r, c: (c + r / 2, r * H)),
        ("doubled", lambda r, c: (c / 2, r * H)),
        ("doubled_rows", lambda r, c: (c * H, r / 2)),
    ],
)
def test_storage_forms(layout, place):
    x, y = place(*np.indices((7, 10)))
    samples = fl.Samples.from_rows([2 * x + 5, 2 * y - 1], layout, spacing=2, origin=(5, -1))
    assert (samples.spacing, samples.angle) == pytest.approx((2, 60))
    assert len(samples.points) == (35 if "doubled" in layout else 70)
    np.testing.assert_allclose(samples.values.T, samples.points, atol=1e-13)
    np.testing.assert_allclose(samples.interpolate()(9, 3), [9, 3])


def test_alternating_rows():
    for rows in ([[0, 1, 2], [0.5, 1.5], [0, 1, 2]], [[0.5, 1.5], [0, 1, 2]]):
        lengths = len(rows[0]), len(rows[1])
        for samples in (
            fl.Samples.from_rows(rows, "alternating", row_spacing=0.9),
            fl.Samples.from_rows(
                np.concatenate(rows), "alternating", row_spacing=0.9, lengths=lengths
            ),
        ):
            np.testing.assert_allclose(samples.points[:, 0], samples.values, atol=1e-15)
            assert samples.points[-1, 1] == pytest.approx(0.9 * (len(rows) - 1))


@pytest.mark.parametrize("angle", [0, 17])
def test_an_image_is_sampled_without_aliasing(angle):
    y, x = np.indices((200, 240)) * 0.25
    kept, lost = np.cos(0.5 * NYQUIST * (0.6 * x + 0.8 * y)), np.cos(1.6 * NYQUIST * x)
    samples = fl.Samples.from_image([kept, lost], 1.0, angle=angle, pixel=0.25)
    (u, v), (slow, fast) = samples.points.T, samples.values
    middle = (abs(u - 30) < 18) & (abs(v - 25) < 13)
    assert np.isfinite(samples.values).all()
    assert np.abs(slow - np.cos(0.5 * NYQUIST * (0.6 * u + 0.8 * v)))[middle].max() < 0.01
    assert np.abs(fast[middle]).max() < 0.01
    assert np.degrees(np.arctan2(*samples.basis[::-1, 0])) == pytest.approx(angle)


def test_spectrum(rng):
    points, wave = 3 * disc(50) @ rotation(0.3), np.array([0.5, -0.3])
    values = np.array([7 + 2 * np.cos(points @ wave), noise(rng, len(points))])
    values[:, ::97] = np.nan
    spectrum = fl.Samples.from_points(points, values).spectrum()
    waves, (line, white) = spectrum.wavevectors.reshape(-1, 2), spectrum.power.reshape(2, -1)
    cell_area = 4 * np.pi**2 / (9 * H)
    assert spectrum.nyquist == pytest.approx(NYQUIST / 3)
    assert [line.mean() * cell_area, white.mean() * cell_area] == pytest.approx([2, 1], rel=0.06)
    distance = np.minimum(np.hypot(*(waves - wave).T), np.hypot(*(waves + wave).T))
    assert distance[line.argmax()] < 0.015
    assert line[distance > 0.25].max() < 1e-5 * line.max()
    k, (line, white) = spectrum.radial(12)
    assert abs(k[line.argmax()] - np.hypot(*wave)) < 0.06
    np.testing.assert_allclose(white[3:] * cell_area, 1, atol=0.3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: fl.Samples.from_points(DISC, np.ones(5)), "shape"),
        (lambda s: fl.griddata(DISC, np.ones(5), DISC), "channels go last"),
        (lambda s: fl.griddata(DISC, s.values, DISC, "area"), "method must be"),
        (lambda s: s.with_values(np.full(len(DISC), np.inf)).interpolate(), "infinite"),
        (lambda s: s.interpolate(smooth=-1), "smooth"),
        (lambda s: s.interpolate(smooth=1e6), "wider than the data"),
        (lambda s: s.interpolate(fill_value=1j), "fill_value"),
        (lambda s: s.interpolate(order=9), "order"),
        (lambda s: fl.Samples.from_rows([[1, 2], [3]]), "alternating"),
        (lambda s: fl.Samples.from_rows([[1, 2], [3, 4]], "alternating"), "differ by one"),
        (lambda s: fl.Samples.from_rows(np.ones(4)), "rows, columns"),
        (lambda s: fl.Samples.from_rows([[np.nan, 1], [1, np.nan]], "doubled"), "even"),
        (lambda s: fl.Samples.from_image(np.ones((9, 9)), 50), "too small"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(fl.Samples.from_points(DISC, np.ones(len(DISC))))


@pytest.mark.parametrize("layout", ["odd_rows", "even_rows", "odd_columns", "even_columns"])
def test_periodic_rows_fill_their_whole_box(layout, rng):
    blank = fl.Samples.from_rows(np.zeros((20, 24)), layout, origin=(3, -1), periodic=True)
    period = np.array([24, 20]) * ([1, 0.75**0.5] if "rows" in layout else [0.75**0.5, 1])

    def field(points):
        x, y = np.moveaxis(2 * np.pi * points / period, -1, 0)
        return np.sin(2 * x + 1) * np.cos(y + 2)

    finite = fl.Samples.from_rows(np.zeros((20, 24)), layout, origin=(3, -1))
    np.testing.assert_allclose(field(blank.points), field(finite.points), atol=1e-12)
    samples, at = blank.with_values(field(blank.points)), rng.uniform(-40, 40, (300, 2))
    for method, bound in [("spectral", 1e-10), ("linear", 0.07), ("nearest", 0.35)]:
        found = samples.interpolate(method=method)(*at.T)
        np.testing.assert_allclose(found, field(at), atol=bound)
        mapped = samples.resampler(at, method=method)(samples.values)
        np.testing.assert_allclose(mapped, found, atol=1e-9)
    with pytest.raises(ValueError, match="even"):
        fl.Samples.from_rows(np.zeros((21, 23)), layout, periodic=True)


def test_an_image_is_read_as_it_is_by_the_local_methods():
    y, x = np.indices((40, 50))
    linear = fl.Samples.from_image(2 * x - y, 1.7, angle=11, method="linear")
    np.testing.assert_allclose(linear.values, linear.points @ [2, -1], atol=1e-9)
    nearest = fl.Samples.from_image(100 * y + x, 1.7, angle=11, method="nearest")
    clear = (np.abs(nearest.points % 1 - 0.5) > 1e-6).all(axis=1)
    np.testing.assert_array_equal(nearest.values[clear], np.rint(nearest.points[clear]) @ [1, 100])


@pytest.mark.parametrize("lazy", [False, True])
def test_values_are_at_the_origin_plus_the_grids_points(lazy, rng):
    import dask.array as da

    rows = noise(rng, (2, 6, 8))
    given = da.from_array(rows, (1, 6, 8)) if lazy else rows
    samples = fl.Samples.from_rows(given, periodic=True, origin=[0.3, -7])
    p = samples.interpolate()
    assert p.origin.tolist() == samples.interpolate(method="linear").origin.tolist() == [0.3, -7]
    finer = p.resample(fl.Grid(p.grid.A, 2 * p.grid.B))
    for each in (p, p.derivative(dx=1), finer):
        np.testing.assert_allclose(each(each.origin + each.grid.points), each.values, atol=1e-10)
    assert fl.Samples.from_rows(given).interpolate().origin.tolist() == [0, 0]
    assert fl.interpolate(fl.TriangleGrid(1), [1, 2, 3]).origin.tolist() == [0, 0]
