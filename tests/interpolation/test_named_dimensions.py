"""DataArrays pair by the names of their dimensions."""

import numpy as np
import pytest
from xarray import DataArray

import fastlattice as fl

X = DataArray([0.1, 0.2, 0.3], dims="x")
Y = DataArray([0.1, 0.25, 0.4], dims="y")


@pytest.fixture
def p():
    return fl.interpolate(fl.square_square(2), np.arange(16.0).reshape(4, 4))


@pytest.mark.parametrize("hold", [DataArray.copy, DataArray.chunk, lambda array: array.variable])
def test_coordinates_broadcast_by_name(p, hold):
    x_first = p(X.values[:, None], Y.values)
    for x, y, expected in [
        (X, Y, x_first),
        (X + 0 * Y, Y + 0 * X, x_first),
        (X + 0 * Y, Y, x_first),
        (X, Y + 0 * X, x_first.T),
        (X, Y.rename(y="x"), x_first.diagonal()),
    ]:
        np.testing.assert_allclose(p(hold(x), hold(y)), expected, strict=True)


@pytest.mark.parametrize(
    "function",
    [
        fl.special.from_deltoid,
        lambda x, y: fl.special.chebyshev_t(2, 1, x, y),
        lambda x, y: fl.special.deltoid_weight(0.5, x, y),
    ],
)
def test_special_functions_broadcast_by_name(function):
    expected = function(X.values[:, None], Y.values)
    np.testing.assert_array_equal(function(X + 0 * Y, Y + 0 * X), expected)


def test_axes_without_names_broadcast_by_position(p):
    x = X.values[:2, None]
    np.testing.assert_allclose(p(DataArray(x), DataArray(Y.values)), p(x, Y.values))


def test_labels_in_different_orders_are_refused(p):
    labelled = X.assign_coords(x=[1, 2, 3])
    with pytest.raises(ValueError, match="labels of 'x'"):
        p(labelled, labelled[::-1])


def test_values_pair_with_their_points():
    x = DataArray(np.arange(6.0), dims="x")
    y = DataArray(np.arange(6.0), dims="y")
    values = 10 * y + x
    assert fl.griddata((x, y), values, [1, 2], "linear") == pytest.approx(21)
    mesh = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    points = DataArray(mesh, dims=("x", "y", "axis"))
    samples = fl.Samples.from_points(points, values * DataArray([1, 2], dims="time"))
    assert samples.interpolate(method="linear")(1, 2) == pytest.approx([21, 42])
