import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import HEXAGONAL, disc, rotation

import fastlattice as fl


def fit(points, **options):
    return fl.Samples.from_points(points, np.zeros(len(points)), **options)


def assert_found(points, basis, slack):
    samples = fit(points)
    assert abs(np.linalg.det(samples.basis) / np.linalg.det(basis)) == pytest.approx(
        1, abs=5 * slack
    )
    assert np.abs(samples.points - points).max() <= 2 * slack * samples.spacing
    return samples


@settings(max_examples=120)
@given(
    st.floats(-0.5, 0.5),
    st.sampled_from([0.87, 1, 1.3, 3, 12]),
    st.floats(0, 6.3),
    st.sampled_from([1e-9, 1, 30, 1e6]),
    st.sampled_from([1, 0.9, 0.5]),
    st.sampled_from([0, 0.005, 0.04]),
    st.integers(0, 1000),
)
def test_any_lattice_in_any_order(skew, height, angle, scale, kept, rounding, seed):
    rng, basis = np.random.default_rng(seed), rotation(angle) @ [[1, skew], [0, height]]
    points = disc(rng.uniform(6, 30) * height**0.75, basis)
    points = rng.permutation(points[rng.random(len(points)) < kept]) + rng.uniform(-1e5, 1e5, 2)
    points += rng.uniform(-rounding, rounding, points.shape)
    assert_found(points * scale, basis * scale, rounding + 1e-9)


@pytest.mark.parametrize("shape", [(3, 12_000), (9_000, 2), (2, 2), (2, 3)])
def test_long_scans_do_not_drift(shape):
    row, column = np.indices(shape).reshape(2, -1)
    exact = np.stack([column + row % 2 / 2, row * 0.75**0.5], axis=-1) / 3
    samples = assert_found(exact.round(2), HEXAGONAL / 3, 0.02)
    assert samples.misfit < 0.03
    values = np.sin(exact.sum(axis=1))
    p = samples.with_values(values).interpolate(order=2)
    np.testing.assert_allclose(p(samples.points), values, atol=1e-8)


def test_map_coordinates():
    basis = 30 * rotation(0.21) @ HEXAGONAL
    samples = assert_found(
        (disc(2000, basis) + np.array([512_345.6, 9_876_543.2])).round(2), basis, 2e-4
    )
    assert samples.spacing == pytest.approx(30, rel=1e-6)
    assert 0 < samples.rms_misfit < samples.misfit < 3e-4


@pytest.mark.parametrize("gap", [40, 300, 2000])
def test_islands(gap, rng):
    island = disc(12)
    points = np.vstack([island, island + HEXAGONAL @ [gap, 7], disc(3) + HEXAGONAL @ [-9, gap]])
    assert_found(rng.permutation(points).round(3), HEXAGONAL, 1e-3)


def test_the_basis_is_canonical(rng):
    for basis in (HEXAGONAL, np.eye(2)):
        for _ in range(5):
            np.testing.assert_allclose(
                fit(rng.permutation(disc(9, basis))).basis, basis, atol=1e-12
            )


@pytest.mark.parametrize("offset", [0.06, 0.3, 0.5])
@pytest.mark.parametrize("which", [0, 150, 183])
def test_a_stray_point_is_named(offset, which):
    points = disc(10)
    points[which, 0] += offset
    with pytest.raises(
        ValueError, match=rf"stray.*: point {which} at .* is {offset} spacings off;"
    ):
        fit(points)
    if offset < 0.4:
        assert fit(points, tolerance=0.4).misfit == pytest.approx(offset, rel=0.05)


def test_two_lattices_are_not_one():
    points = np.vstack([disc(15), disc(6) @ rotation(0.3) + [40, 0]])
    with pytest.raises(ValueError, match="spacings off"):
        fit(points)


@pytest.mark.parametrize("count", [12, 100, 30_000])
def test_scattered_points_are_refused(count, rng):
    for _ in range(5):
        with pytest.raises(ValueError, match="spacings off"):
            fit(rng.random((count, 2)))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (np.vstack([disc(5), disc(5)[7]]), "duplicate.*point 7 and point 85, 0 apart"),
        (np.vstack([disc(50), disc(50)[7] + [0.01, 0]]), r"duplicate.*point 7 and .* 0\.01 apart"),
        (np.vstack([disc(5)] * 2), "duplicate.* more"),
        (np.outer(np.arange(9), [1, 2]), "one line"),
        (np.vstack([disc(5), [np.nan, 0]]), "finite.*point 85"),
        (np.vstack([disc(5), [1e30, 0]]), "point 85"),
        (np.vstack([disc(5), [800.3, 0]]), "far outside.*point 85 is 80"),
        (np.ones((2, 2)), "at least 3"),
        (np.ones((5, 3)), "shape"),
    ],
)
def test_bad_positions(points, message):
    with pytest.raises(ValueError, match=message):
        fit(points)


def test_far_apart_points_allocate_no_vast_grid():
    fit(disc(5))
    tracemalloc.start()
    with pytest.raises(ValueError, match="too thinly"):
        fit(np.vstack([disc(5), (HEXAGONAL * 10**6).T, [-(10**6), 0]])).interpolate()
    assert tracemalloc.get_traced_memory()[1] < 10**7
    tracemalloc.stop()


@pytest.mark.filterwarnings("ignore:the points fill only")
@pytest.mark.parametrize("seed", range(30))
def test_a_few_of_a_lattices_nodes(seed):
    rng = np.random.default_rng(seed)
    basis = 138 * rotation(rng.uniform(0, 7)) @ [HEXAGONAL, np.eye(2)][seed % 2]
    nodes = disc(138 * rng.uniform(40, 150), basis)
    assert_found(nodes[rng.random(len(nodes)) < rng.uniform(0.01, 0.02)].round(), basis, 0.01)


@pytest.mark.parametrize("shifts", [[(1 / 3, 1 / 3), (2 / 3, 2 / 3)], [(0.5, 0), (0, 0.5)]])
def test_blocks_on_other_cosets(shifts):
    block = np.indices((9, 8)).reshape(2, -1).T
    blocks = block, block + np.add(shifts[0], [12, 0]), block + np.add(shifts[1], [0, 10])
    with pytest.warns(UserWarning, match="fill only"):
        samples = fit((np.vstack(blocks) @ HEXAGONAL.T).round(4))
    assert samples.spacing == pytest.approx(np.hypot(*HEXAGONAL @ shifts[0]), rel=1e-4)


@pytest.mark.parametrize("count", [12, 60, 2000])
def test_rounded_random_points_are_refused(count, rng):
    for _ in range(5):
        with pytest.raises(ValueError, match="spacings off"):
            fit(rng.random((count, 2)).round(4))


def test_a_known_basis(rng):
    nodes = rng.integers(-900, 900, (12, 2)) @ HEXAGONAL.T + [0.3, 7]
    samples = fit(nodes.round(2), basis=HEXAGONAL @ [[1, 5], [0, 1]])
    np.testing.assert_allclose(samples.basis, HEXAGONAL, atol=1e-14)
    np.testing.assert_allclose(samples.points, nodes, atol=0.01)
    long_scan = np.indices((3, 3000)).reshape(2, -1).T @ HEXAGONAL.T
    assert fit(long_scan, basis=HEXAGONAL.round(3)).misfit < 1e-9
    with pytest.raises(ValueError, match="spacings off"):
        fit(disc(9), basis=np.eye(2))
    with pytest.raises(ValueError, match="singular"):
        fit(disc(9), basis=np.ones((2, 2)))


@pytest.mark.parametrize("jitter", [0, 0.01])
@pytest.mark.parametrize("repeated", [5, None])
def test_duplicates_are_averaged(jitter, repeated, rng):
    nodes = disc(7)
    points = np.vstack([nodes, nodes[:repeated], nodes[:repeated]])
    values = np.concatenate([nodes[:, 0], nodes[:repeated, 0] + 2, nodes[:repeated, 0] * np.nan])
    points += rng.uniform(-jitter, jitter, points.shape)
    samples = fl.Samples.from_points(points, [values, -values], duplicates="mean")
    expected = nodes[:, 0] + (np.arange(len(nodes)) < (repeated or len(nodes)))
    np.testing.assert_allclose(samples.values, [expected, -expected], atol=1e-14)
    np.testing.assert_allclose(samples.points, nodes, atol=jitter + 1e-12)


def test_coarsely_rounded_positions_are_fitted_with_a_warning():
    points = (0.00048 * np.indices((30, 30)).reshape(2, -1).T).round(4)
    with pytest.warns(UserWarning) as heard:
        samples = fl.Samples.from_points(points, np.ones(900))
    assert "give the basis" in str(heard[0].message)
    np.testing.assert_allclose(samples.points, points, atol=2e-5)
