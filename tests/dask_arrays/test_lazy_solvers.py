"""Operators, solvers and images stay lazy, and every other call says that it loads."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray
from distributed import Client, LocalCluster
from reference import noise

import fastlattice as fl

GRID = fl.hexagon_transpose(8)
POINTS = np.array([[0.3, 0.2], [0.5, 0.3], [0.4, 0.1]])


def assert_lazy_and_same(call, values, chunks=2, bound=1e-12):
    expected = call(values)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("a lazy call computed")):
        lazy = call(da.from_array(values, chunks))
    found = lazy.compute(scheduler="sync")
    assert lazy.shape == found.shape == expected.shape
    assert lazy.dtype == found.dtype == expected.dtype
    assert np.abs(found - expected).max() <= bound * np.abs(expected).max()


@pytest.mark.parametrize(
    ("grid", "dtype", "bound"),
    [
        (GRID, "d", 1e-12),
        (GRID, "f", 1e-5),
        (fl.bcc(2), "D", 1e-12),
        (fl.TriangleGrid(6), "d", 1e-12),
        (fl.TriangleGrid(9, "sine"), "D", 1e-12),
    ],
)
def test_operators_and_solvers(grid, dtype, bound, rng):
    values = noise(rng, (3, *grid.shape), dtype)
    calls = [
        lambda v: fl.operators.multiply(grid, v, lambda *k: 1j + sum(part**2 for part in k)),
        lambda v: fl.operators.laplacian(grid, xarray.DataArray(v)),
        lambda v: fl.operators.gradient(grid, v),
        lambda v: fl.solve.helmholtz(grid, v, 2 + 1j).values,
        lambda v: fl.solve.poisson(grid, fl.operators.laplacian(grid, v)).values,
        lambda v: fl.solve.heat(grid, v, [0, 0.01]).values,
    ]
    if getattr(grid, "basis", None) != "sine":
        calls.append(lambda v: fl.operators.divergence(grid, fl.operators.gradient(grid, v)))
    if isinstance(grid, fl.Grid):
        calls.append(lambda v: fl.operators.convolve(grid, values[:2, None], v))
        calls.append(lambda v: fl.operators.convolve(grid, v, v[0]))
        calls.append(lambda v: fl.operators.multiply(grid, v, lambda *k: (1, k[0], k[1] ** 2)))
    for call in calls:
        assert_lazy_and_same(call, values, (2, 5, *grid.shape[1:]), bound)


def test_boundary_values():
    grid = fl.TriangleGrid(12)
    sources = np.multiply.outer([1.0, 2, 3], np.ones(grid.shape))

    def solve(f):
        return fl.solve.poisson(grid, f, boundary=lambda x, y: 1j * x)

    eager = solve(sources)
    lazy = solve(da.from_array(sources, (2, -1)))
    assert 0 < lazy.boundary_residual.compute() < 1e-5
    assert lazy.tol == eager.tol
    # Each solution is within its own residual of the true one.
    assert_lazy_and_same(lambda f: solve(f)(POINTS), sources, (2, -1), 1e-5)


def test_a_mean_that_is_not_zero_is_refused_when_computed():
    solution = fl.solve.poisson(GRID, da.ones((2, *GRID.shape)))
    with pytest.raises(ValueError, match="mean zero"):
        solution.values.compute()


@pytest.mark.parametrize("method", ["spectral", "linear", "nearest"])
def test_images(method, rng):
    assert_lazy_and_same(
        lambda image: fl.Samples.from_image(image, 2.0, method=method).values,
        rng.integers(9, size=(3, 12, 14)),
        (2, 7, 7),
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda v: GRID.pack(v),
        lambda v: fl.operators.laplacian(GRID, v, out=np.empty(v.shape)),
        lambda v: fl.solve.elliptic(GRID, f=v, a=1.0, c=1.0),
        lambda v: fl.Volume(np.eye(3), v, "density"),
        lambda v: fl.fft(GRID, list(v)),
    ],
)
def test_other_calls_say_that_they_load(call):
    with pytest.warns(UserWarning, match="loads a whole Dask array"):
        call(da.ones((2, *GRID.shape)))


@pytest.mark.parametrize(("declared", "held"), ["fd", "df", "Dd", "dl"])
@pytest.mark.parametrize("chunks", [4, 8])
def test_blocks_take_the_declared_type(declared, held, chunks, rng):
    values = rng.integers(9, size=GRID.shape)
    lazy = da.from_array(values, chunks).map_blocks(lambda v: v.astype(held), dtype=declared)
    transform = fl.fft if declared == "D" else fl.rfft
    found = transform(GRID, lazy).compute()
    assert found.dtype == declared.upper()
    np.testing.assert_allclose(found, transform(GRID, values), atol=1e-4)


def test_a_complex_block_in_a_real_array_is_refused():
    lazy = da.ones(GRID.shape, chunks=4).map_blocks(lambda v: 1j * v, dtype=float)
    with pytest.raises(TypeError, match="declared real"):
        fl.rfft(GRID, lazy).compute()


def test_sections(rng):
    grid = fl.Grid.from_cell(np.eye(4), (3,) * 4)
    values = noise(rng, grid.shape)

    def volume(v):
        return fl.interpolate(grid, v).section(np.full(4, 0.1), *np.eye(4)[:3])

    def plane(v):
        return volume(v).section([0, 0.1, 0], [1, 0, 2], [0, 1, 0])

    assert_lazy_and_same(lambda v: volume(v).raster(*POINTS), values)
    assert_lazy_and_same(lambda v: plane(v).derivative(dy=1)(POINTS), values)
    eager = fl.plot.field(plane(values), size=8).images[0]
    lazy = fl.plot.field(plane(da.from_array(values)), size=8).images[0]
    assert lazy.get_extent() == eager.get_extent()
    np.testing.assert_allclose(lazy.get_array(), eager.get_array())


def test_a_warning_in_another_process_reaches_the_client():
    grid = fl.TriangleGrid(6)
    solution = fl.solve.poisson(grid, da.ones(grid.shape), boundary=lambda x, y: 1.0 * (x > 0.4))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster),
        pytest.warns(UserWarning, match="misses the boundary values"),
    ):
        solution(POINTS).compute()


def test_fields_in_data_arrays_pair_by_name(rng):
    import xarray as xr

    grid = fl.hexagon_transpose(6)
    values = rng.random((2, 2, 6, 6))
    named = xr.DataArray(values, dims=("a", "b", "i", "j"), coords={"a": [0, 1]})
    expected = fl.operators.convolve(grid, values, values)
    for first in (named, named.chunk()):
        found = fl.operators.convolve(grid, first, named.transpose("j", "b", "i", "a"))
        np.testing.assert_allclose(found, expected)
    crossed = fl.operators.convolve(grid, named.isel(b=0), named.isel(a=0))
    np.testing.assert_allclose(crossed, fl.operators.convolve(grid, values[:, :1], values[:1]))
    with pytest.raises(ValueError, match="different orders"):
        fl.operators.convolve(grid, named, named[::-1])
    flow = fl.operators.divergence(grid, [named[0, 0], named[0, 1].T])
    np.testing.assert_allclose(flow, fl.operators.divergence(grid, values[0]))


def test_an_empty_stack_with_chunked_frames():
    empty = da.from_array(np.zeros((0, 6, 6)), chunks=2)
    assert fl.operators.gradient(fl.hexagon_transpose(6), empty).compute().shape == (0, 2, 6, 6)
