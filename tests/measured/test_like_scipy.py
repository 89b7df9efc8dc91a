"""`griddata` takes the calls that SciPy's does, on a line and in the plane."""

import numpy as np
import pytest
import scipy.interpolate
from drawing import for_each
from reference import noise

import fastlattice as fl


def check(draw):
    rng = draw.rng
    count = draw.pick("count", 4, 7, 60)
    x = rng.permutation(rng.random(count)) * draw.pick("scale", 1, 1e-9, 1e9) + draw.pick(
        "at", 0, -3
    )
    values = noise(rng, (count, *draw.pick("channels", (), (3,), (2, 2))), draw.pick("type", *"dD"))
    targets = np.append(x, rng.uniform(x.min() - np.ptp(x), x.max(), 24 - count % 2))
    targets = targets.reshape(draw.pick("shape", (-1,), (2, -1), (-1, 1)))
    points = draw.pick("points", x, x[:, None], (x,), x.tolist())
    method = draw.pick("method", "nearest", "linear", "cubic")
    given = points, values, (targets,) if draw.chance("tuple", 0.3) else targets, method, -7
    expected = scipy.interpolate.griddata(*given)
    np.testing.assert_allclose(fl.griddata(*given), expected, rtol=1e-6, strict=True)


@pytest.mark.draws(50, 3000)
def test_uneven_points_on_a_line(seeds):
    for_each(seeds, check)


@pytest.mark.parametrize("count", [2, 3, 9, 200])
def test_even_points_on_a_line_are_spectral(count, rng):
    x = 5 + 0.1 * np.arange(count)
    targets = np.append(rng.uniform(x[0], x[-1], 99), x[[0, -1]])
    np.testing.assert_allclose(fl.griddata(x, 2 * x - 1, targets), 2 * targets - 1, rtol=1e-12)
    if count == 200:
        found = fl.griddata(x[::-1], np.cos(6 * x[::-1]), targets)
        spline = scipy.interpolate.griddata(x, np.cos(6 * x), targets, "cubic")
        ours, theirs = (np.abs(each - np.cos(6 * targets)).max() for each in (found, spline))
        assert ours < theirs / 10
    assert fl.griddata(x, x.astype("f"), x[0]).dtype == "f"


def test_holes_and_repeats_on_a_line():
    x = [0, 1, 1, 2, 4]
    values = np.array([[0, np.nan], [2, 2], [2, 2], [np.nan, 4], [8, 8]])
    found = fl.griddata(x, values, [0.5, 3, 9, np.nan], "linear", fill_value=-1)
    np.testing.assert_array_equal(found, [[1, -1], [6, 6], [-1, -1], [np.nan, np.nan]])
    with pytest.raises(ValueError, match="duplicate"):
        fl.griddata(x, range(5), 1)
    assert fl.griddata(x, range(5), 1, "linear", duplicates="mean") == 1.5
    with pytest.raises(ValueError, match="on a line"):
        fl.griddata(x, x, 1, smooth="auto")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["nearest", "linear", "cubic"])
@pytest.mark.parametrize("rescale", [False, True])
def test_a_few_scattered_points_are_met_without_snapping(method, rescale):
    points = np.array([(0, 0), (-0.5, -0.5), (-0.5, 0.5), (0.5, 0.5), (0.25, 0.3)])
    values = np.arange(10).reshape(5, 2) * (1 - 2j)
    found = fl.griddata(points, values, points, method, rescale=rescale, snap=False)
    np.testing.assert_allclose(found, values, atol=1e-8)
