"""Masks, labelled arrays, pandas columns and empty batches, at every door."""

import pickle

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray
from reference import disc, noise, run_python

import fastlattice as fl

GRID, POINTS = fl.hexagon_transpose(12), disc(5)
MASKED = np.ma.masked_equal(np.where(np.eye(12), -9999.0, 1), -9999)
FORMS = {
    "list": lambda: [MASKED, MASKED],
    "nested": lambda: ([MASKED.data, MASKED],),
    "rows": lambda: list(MASKED),
    "items": lambda: [list(row) for row in MASKED],
    "chunks": lambda: da.from_array(MASKED, (4, 5), asarray=False),
    "list of chunks": lambda: [da.from_array(MASKED, 5, asarray=False)],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("ignore:this call is not lazy")
def test_masks_are_never_lost(form):
    for call in (
        lambda v: fl.fft(GRID, v),
        lambda v: fl.interpolate(GRID, v)(0, 0),
        lambda v: fl.solve.heat(GRID, v, 1).values,
        lambda v: fl.fft(GRID, GRID.pack(v), layout="packed"),
        lambda v: fl.fft(GRID, GRID.sample(lambda x, y: (v, x))),
    ):
        with pytest.raises(ValueError, match="finite"):
            np.asarray(call(FORMS[form]()))
    samples = fl.Samples.from_rows(FORMS[form]())
    assert np.isnan(np.asarray(samples.values)).sum() >= 12
    assert np.asarray(samples.interpolate()(5.5, 4.3)).ravel()[-1] == pytest.approx(1)


def test_masked_points_give_nan():
    p, x = fl.interpolate(GRID, np.ones(GRID.shape)), np.ma.masked_equal([0.0, 1], 1)
    for result in (p([x, x], 0)[0], p(da.from_array(x, 1, asarray=False), 0).compute()):
        np.testing.assert_allclose(result, [1, np.nan])
    with pytest.raises(ValueError, match="finite"):
        fl.griddata((np.ma.masked_less(POINTS[:, 0], -4), POINTS[:, 1]), POINTS[:, 0], [0, 0])


def test_data_arrays_are_copied_or_stay_lazy():
    array = xarray.DataArray(np.ones(GRID.shape))
    samples, p = fl.Samples.from_rows(array), fl.interpolate(GRID, array)
    array[:] = 0
    assert samples.values.min() == p.values.min() == 1
    lazy = (array + 1).chunk(6)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        results = [
            fl.fft(GRID, lazy, "forward")[0, 0],
            fl.interpolate(GRID, lazy)(0, 0),
            fl.Samples.from_rows(lazy).interpolate()(3, 3),
            p(lazy, lazy)[0, 0],
        ]
    np.testing.assert_allclose(dask.compute(*results), 1)
    with pytest.warns(UserWarning, match="loads"):
        assert fl.fft(GRID, lazy, out=np.empty(GRID.shape, complex))[0, 0] == GRID.size


def test_griddata_takes_what_scipy_takes():
    table = pd.DataFrame({"x": POINTS[:, 0], "y": POINTS[:, 1], "v": POINTS @ [2, 1]})
    nullable, at = table.convert_dtypes(), [[0.3, 1.1]]
    nullable.loc[40, "v"] = pd.NA
    for given in (table.astype(object), nullable, pd.concat([table, table[:9]])):
        assert fl.griddata(given[["x", "y"]], given["v"], at, "cubic") == pytest.approx(1.7)
        assert fl.griddata((given.x, given.y), given.v, at) == pytest.approx(1.7)
    with pytest.raises(TypeError, match="numbers"):
        fl.griddata(POINTS, table.v.astype(str), at)
    with pytest.raises(ValueError, match=r"differ in value: point 0 and point 85.*'mean'"):
        fl.griddata(np.vstack([POINTS, POINTS[0]]), np.arange(86), at)
    assert fl.griddata(
        [*POINTS, (0, 0)], [0] * 85 + [4], [0, 0], duplicates="mean"
    ) == pytest.approx(2)
    units = np.array([1e-6, 1e5])
    given = POINTS * units, np.sin(POINTS @ [0.3, 0.2]), at * units, "cubic", np.nan, True
    extent = np.ptp(POINTS, axis=0)
    by_hand = fl.griddata(POINTS / extent, given[1], at / extent)
    assert fl.griddata(*given) == pytest.approx(by_hand, abs=1e-9)


def test_where_griddata_differs_from_scipy():
    result = fl.griddata(POINTS, np.ones(85, "f"), [0.2, 0.1])
    assert (result.shape, result.dtype) == ((), np.float32)


@pytest.mark.parametrize("grid", [GRID, fl.hexagon_hexagon(40), fl.TriangleGrid(6)])
def test_an_empty_batch(grid):
    none, many = np.ones((0, *grid.shape)), np.ones((3000, 2))
    p = fl.interpolate(grid, none)
    assert p(many).shape == p.derivative(1)(many).shape == (0, 3000)
    assert p.raster(*many[:99].T).shape == (0, 99, 99)
    assert p.mean().shape == p.integral().shape == (0,)
    results = [
        p.resample(grid).values,
        fl.irfft(grid, fl.rfft(grid, none)),
        fl.solve.poisson(grid, none).values,
        fl.solve.heat(grid, none, 1).values,
        fl.operators.divergence(grid, fl.operators.gradient(grid, none)),
        fl.operators.multiply(grid, none, np.hypot),
    ]
    if isinstance(grid, fl.Grid):
        results.append(fl.solve.evolve(grid, none, 1, 0.5, -1, np.square).final.values)
        results.append(fl.operators.convolve(grid, none, 1))
    assert {result.shape for result in results} == {none.shape}
    operator = fl.operators.evaluation_operator(grid, many)
    assert (operator.H @ (operator @ np.ones((grid.size, 0)))).shape == (grid.size, 0)
    assert fl.griddata(POINTS, np.ones((85, 0)), many).shape == (3000, 0)


@pytest.mark.parametrize("grid", [GRID, fl.TriangleGrid(6)])
def test_linear_operators_pickle(grid, rng):
    for operator in (
        fl.operators.fft_operator(grid),
        fl.operators.laplacian_operator(grid),
        fl.operators.evaluation_operator(grid, POINTS),
    ):
        copy, x = pickle.loads(pickle.dumps(operator)), noise(rng, grid.size)
        np.testing.assert_array_equal(copy.H @ (copy @ x), operator.H @ (operator @ x))


KEYS = """
import dask.array as da, numpy as np, fastlattice as fl
grid, at = fl.hexagon_transpose(12), da.ones((9, 2), chunks=3)
for shift in (0, 0, 1):
    v = np.arange(288.0).reshape(2, 12, 12) + shift
    lazy, used = da.from_array(v, (1, 6, 12)), fl.interpolate(grid, v)
    shift or used(grid.points)
    calls = (
        fl.fft(grid, lazy), used(at), fl.interpolate(grid, lazy).derivative(1).raster([1], [2]),
        fl.Samples.from_rows(lazy).interpolate()(at), fl.Samples.from_rows(v).interpolate()(at),
        fl.Samples.from_rows(lazy).spectrum().radial()[1], fl.interpolate(grid, lazy).mean(),
    )
    print(*(call.name for call in calls))
"""


def test_lazy_calls_have_keys_that_follow_their_inputs():
    first, again, other = (line.split() for line in run_python(KEYS).splitlines())
    assert first == again == run_python(KEYS).split("\n")[0].split()
    assert not set(first) & set(other)


def test_a_derivative_that_overflows_is_refused(rng):
    grid = fl.Grid.from_cell(1e-9 * np.eye(2), (8, 8))
    p = fl.interpolate(grid, (1e20 * rng.normal(size=(8, 8))).astype("f"))
    with pytest.raises(ValueError, match="too large for float32"):
        p.derivative(1, 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda grid: grid.closed_points,
        lambda grid: fl.interpolate_closed(grid, [1.0]),
        lambda grid: fl.cubature.from_grid(grid),
        lambda grid: fl.operators.evaluation_operator(grid, [[0, 0, 0]]),
        lambda grid: fl.solve.poisson(fl.hexagon_hexagon(10**6), 1, boundary=0),
    ],
)
def test_an_impossible_size_is_refused_before_any_work(call, monkeypatch):
    monkeypatch.setattr("fastlattice._geometry.cell.Polytope", None)  # the outline is the slow part
    with pytest.raises(MemoryError, match="GiB"):
        call(fl.Grid.from_cell(np.eye(3), (5000,) * 3))
