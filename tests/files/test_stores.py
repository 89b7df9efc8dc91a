"""Stores as xarray writes them: axes pair by name, and units and missing times are honoured."""

import itertools

import numpy as np
import pytest
import xarray as xr

import fastlattice as fl

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("cli")]

X = xr.DataArray(np.arange(6.0), dims="x")
Y = xr.DataArray(np.arange(4.0), dims="y")
FIELD = xr.DataArray([0, 100, 200], dims="time") + 10 * Y + X


def stored(arrays, coordinates=None, version=2):
    dataset = xr.Dataset(arrays, coordinates)
    dataset.to_zarr("a.zarr", mode="w", zarr_format=version, consolidated=False)
    return "a.zarr"


@pytest.mark.parametrize("order", list(itertools.permutations(FIELD.dims)))
@pytest.mark.parametrize("placed", [True, False])
def test_a_cell_and_a_layout_follow_the_dimensions(order, placed):
    path = stored({"v": FIELD.transpose(*order)}, {"x": X, "y": Y} if placed else None, 2 + placed)
    for source in (path, f"{path}/v"):
        for cell in ([[6, 0], [0, 4]], [[0, 4], [6, 0]]):
            p = fl.read(source, cell=cell).interpolate(method="nearest")
            np.testing.assert_array_equal(p(5, 2), [25, 125, 225])
        rows = fl.read(source, layout="odd_rows")
        np.testing.assert_array_equal(rows.values, FIELD.values.reshape(3, -1))


@pytest.mark.parametrize("options", [{}, {"cell": [[6, 0], [0, 4]]}, {"layout": "axial"}])
def test_several_arrays_in_different_orders(options):
    field = FIELD.rename(x="east", y="north")
    arrays = {"u": field, "v": field.transpose("east", "time", "north"), "w": field[0]}
    path = stored(arrays, {"east": X.values, "north": Y.values})
    u, v = fl.read(path, ["u", "v"], x="east", y="north", **options).values
    np.testing.assert_array_equal([u, v], [FIELD.values.reshape(3, -1)] * 2)
    with pytest.raises(ValueError, match="different axes"):
        fl.read(path, ["u", "w"], x="east", y="north", **options)


def test_a_list_of_points_with_time_last():
    points = np.indices((2, 2)).reshape(2, -1).T
    values = np.arange(16.0).reshape(4, 4)
    path = stored({"points": (("spot", "xy"), points), "v": (("spot", "time"), values)})
    np.testing.assert_array_equal(fl.read(path).values, values.T)


def test_coordinates_in_different_units():
    def read(x_unit, y_unit, scale):
        places = {"x": X.assign_attrs(units=x_unit), "y": (scale * Y).assign_attrs(units=y_unit)}
        return fl.read(stored({"v": FIELD}, places))

    samples = read("mm", "µm", 1000)
    assert (samples.unit, *samples.points.max(axis=0)) == pytest.approx(("mm", 5, 3))
    assert read("degrees_east", "degrees_north", 1).spacing == pytest.approx(1)
    with pytest.warns(UserWarning, match="x in mm and y in s"):
        read("mm", "s", 1)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("start", [np.timedelta64(0, "s"), np.datetime64("2020-01-01", "s")])
def test_missing_times_are_holes(version, start):
    times = start + FIELD[0].values.astype("m8[s]")
    times[1, 2] = "NaT"
    values = fl.read(stored({"v": (("y", "x"), times)}, {"x": X, "y": Y}, version)).values
    np.testing.assert_array_equal(values, FIELD[0].where(FIELD[0] != 12).values.ravel())


@pytest.mark.parametrize(("x", "y"), [("x_um", "y_um"), ("X (mm)", "Y (mm)"), ("lon", "lat")])
def test_dimensions_named_like_x_and_y(x, y):
    for order in (("time", y, x), (x, y, "time")):
        path = stored({"v": FIELD.rename(x=x, y=y).transpose(*order)})
        p = fl.read(path, cell=[[6, 0], [0, 4]]).interpolate(method="nearest")
        np.testing.assert_array_equal(p(5, 2), [25, 125, 225])
        rows = fl.read(path, layout="odd_rows")
        np.testing.assert_array_equal(rows.values, FIELD.values.reshape(3, -1))
