import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from reference import H1, H2, NAMED, grids, rotation

import fastlattice as fl


def within(n, *forms):
    return all(-n <= form < n for form in forms)


def turned_hexagon(n, a, b):
    return within(n, 2 * b + a, b - a, 2 * a + b)


def thinned_hexagon(n, a, b):
    return within(n, 2 * b - a, a + b, 2 * a - b)


# The paper's inequalities for the nodes j and the frequencies k.
PAPER = {
    fl.square_square: [lambda n, a, b: within(n, a, b)] * 2,
    fl.square_rhombus: [lambda n, a, b: within(n, b + a, b - a)] * 2,
    fl.rhombus_square: [lambda n, a, b: within(n, b + a, b - a)] * 2,
    fl.rhombus_rhombus: [lambda n, a, b: within(n, -2 * a, 2 * b)] * 2,
    fl.hexagon_hexagon: [lambda n, a, b: within(n, a, b, a + b)] * 2,
    fl.hexagon_transpose: [thinned_hexagon, turned_hexagon],
    fl.transpose_hexagon: [turned_hexagon, thinned_hexagon],
}


def as_set(indices):
    return set(map(tuple, np.rint(indices).astype(int).reshape(-1, 2).tolist()))


@pytest.mark.parametrize("case", NAMED)
def test_named_cases_have_the_papers_sets(case):
    for n in range(1, 14):
        grid = case(n)
        box = list(itertools.product(range(-2 * n, 2 * n + 1), repeat=2))
        nodes, frequencies = ({j for j in box if inside(n, *j)} for inside in PAPER[case])
        assert as_set(grid.points @ grid.B) == nodes
        assert as_set(grid.frequencies) == frequencies
        assert grid.size == len(nodes) == len(frequencies)


@given(grids())
def test_cells_are_voronoi_cells(grid):
    steps = np.array(list(itertools.product(range(-25, 26), repeat=2)))
    for points, lattice in ((grid.points, grid.A), (grid.wavevectors, 2 * np.pi * grid.B)):
        points = points.reshape(-1, 1, 2)
        nearest = np.linalg.norm(points - steps @ lattice.T, axis=-1).min(axis=1)
        assert (np.linalg.norm(points[:, 0], axis=-1) <= nearest * (1 + 1e-4)).all()
    x, y = grid.vertices.T
    assert x @ np.roll(y, -1) - y @ np.roll(x, -1) == pytest.approx(2 * grid.area)


@pytest.mark.parametrize("A", [H1, H2])
@pytest.mark.parametrize("B", [np.eye(2), np.array([[1, 1], [-1, 1]])])
def test_skew_hexagons(A, B):
    grid = fl.Grid(A, 5 * B)
    assert grid.size == round(75 * np.linalg.det(B))
    assert len(grid.vertices) == 6


@pytest.mark.parametrize("case", NAMED)
def test_rounding_does_not_move_boundary_points(case, rng):
    grid = case(12)
    for _ in range(10):
        scale = 10 ** rng.uniform(-9, 9)
        change = (np.eye(2) + 1e-15 * rng.normal(size=(2, 2))) * scale
        nearby = fl.Grid(change @ grid.A, np.linalg.inv(change).T @ grid.B)
        np.testing.assert_array_equal(nearby.frequencies, grid.frequencies)
        np.testing.assert_allclose(nearby.points / scale, grid.points, atol=1e-12)


@pytest.mark.parametrize("shape", [(24, 24), (18, 27), (25, 37)])
@pytest.mark.parametrize("angle", [0, 0.3, 2.0])
def test_printed_cell_keeps_its_symmetry(shape, angle):
    cell = 2.441046 * np.array([[1, 0], [-0.5, 0.75**0.5]]) @ rotation(angle)
    exact, printed = fl.Grid.from_cell(cell, shape), fl.Grid.from_cell(cell.round(6), shape)
    np.testing.assert_array_equal(printed.frequencies, exact.frequencies)
    np.testing.assert_allclose(printed.closed_points, exact.closed_points, atol=1e-5)


def test_from_cell_places_values():
    cell = np.array([[0.3, 2.0], [1.5, 0.4]])
    grid = fl.Grid.from_cell(cell, (5, 8))
    turns = grid.points @ np.linalg.inv(cell) - np.moveaxis(np.indices((5, 8)), 0, -1) / (5, 8)
    np.testing.assert_allclose(turns, np.rint(turns), atol=1e-14)


@given(grids())
def test_locate_finds_the_nearest_node(grid):
    points = np.random.default_rng(0).normal(size=(20, 2))
    steps = np.array(list(itertools.product(range(-16, 17), repeat=2))) @ grid.A.T
    gaps = points[:, None, None] - grid.points.reshape(-1, 1, 2) - steps
    distances = np.linalg.norm(gaps, axis=-1).min(axis=-1)
    found = np.ravel_multi_index(grid.locate(points), grid.shape)
    np.testing.assert_allclose(distances[np.arange(20), found], distances.min(axis=1), rtol=1e-4)


@given(grids())
def test_packing_runs_row_by_row(grid):
    indices = np.rint(np.moveaxis(grid.points @ grid.B, -1, 0))
    rows = list(zip(*grid.pack(indices), strict=True))
    assert rows == sorted(rows)
    for spectrum in (False, True):
        packed = grid.pack(indices, spectrum=spectrum)
        np.testing.assert_array_equal(grid.unpack(packed, spectrum=spectrum), indices)


def test_closed_node_counts():
    for n in range(1, 14):
        assert len(fl.hexagon_hexagon(n).closed_points) == 3 * n * n + 3 * n + 1
        assert len(fl.hexagon_transpose(n).closed_points) == n * n + n + (-1 if n % 3 == 1 else 1)


def test_grids_are_lazy_immutable_values():
    tracemalloc.start()
    huge = fl.hexagon_hexagon(10**6)
    assert tracemalloc.get_traced_memory()[1] < 10**6
    tracemalloc.stop()
    with pytest.raises(MemoryError, match="GiB"):
        _ = huge.points
    grid = fl.hexagon_transpose(50)
    with pytest.raises(AttributeError, match="immutable"):
        grid.shape = (1, 1)
    with pytest.raises(ValueError, match="read-only"):
        grid.points[0] = 0
    assert len(pickle.dumps(grid)) < 300
    assert {pickle.loads(pickle.dumps(grid)), fl.hexagon_transpose(50)} == {grid}


def test_sample_broadcasts_constants_and_components():
    grid = fl.hexagon_hexagon(2)
    np.testing.assert_array_equal(grid.sample(lambda x, y: 3), np.full(grid.shape, 3.0))
    np.testing.assert_array_equal(grid.sample(lambda x, y: (x, 1))[1], np.ones(grid.shape))


def test_homogeneous_coordinates(rng):
    points = rng.normal(size=(4, 5, 2))
    t = fl.to_homogeneous(points)
    root = 0.75**0.5
    np.testing.assert_allclose(t, points @ [[root, 0, -root], [-0.5, 1, -0.5]], atol=1e-15)
    np.testing.assert_allclose(fl.to_cartesian(t), points, atol=1e-15)
    assert fl.to_cartesian(fl.to_homogeneous(points.astype("f"))).dtype == np.float32


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fl.Grid(np.eye(2), 2.5 * np.eye(2)), "integers"),
        (lambda: fl.Grid([[1, 2], [2, 4]], np.eye(2)), "singular"),
        (lambda: fl.Grid(np.eye(4), np.eye(3)), "shape"),
        (lambda: fl.Grid([[np.nan, 0], [0, 1]], np.eye(2)), "finite"),
        (lambda: fl.Grid.from_cell([[1, 0], [0, 0]], (2, 2)), "singular"),
        (lambda: fl.Grid.from_cell(np.eye(2), (2, 0)), "at least 1"),
        (lambda: fl.hexagon_hexagon(2.5), "integer"),
        (lambda: fl.hexagon_hexagon(10**9), "memory"),
        (lambda: fl.square_square(2).locate([np.nan, 0]), "finite"),
        (lambda: fl.to_cartesian([1, 1, 1]), "plane"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        build()


@pytest.mark.parametrize("skew", [1e3, 1e5, 1e7])
def test_a_very_skew_cell_costs_no_more_and_loses_no_digits(skew, rng):
    tracemalloc.start()
    grid = fl.Grid.from_cell([[1, 0], [skew + 0.37, 1]], (16, 15))
    assert np.abs(grid.points).max() < 1 and np.abs(grid.wavevectors).max() < 200
    assert tracemalloc.get_traced_memory()[1] < 10**6
    tracemalloc.stop()
    values = rng.normal(size=grid.shape)
    assert np.abs(fl.interpolate(grid, values)(grid.points) - values).max() < 1e-12
    with pytest.raises(ValueError, match="too skew"):
        fl.Grid.from_cell([[1, 0], [1e9, 1]], (16, 15))
