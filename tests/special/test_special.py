import itertools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import error

import fastlattice as fl
from fastlattice import special

LATTICES = ["hexagon_hexagon", "hexagon_transpose"]
EPS = np.finfo(float).eps


def triples(pairs):
    pairs = np.asarray(pairs)
    return np.concatenate([pairs, -pairs.sum(axis=-1, keepdims=True)], axis=-1)


def singular_points():
    """On, and at every small distance from, lattice points, node lines and far copies."""
    centres = [(0, 0), (1, 1), (1, 0), (0, -1), (0.37, 0), (1, 0.21), (0.3, -0.3), (0.3, 0.3)]
    centres += [(0.2, -0.4), (0.5, 0.5), (301, -599), (-3e6, 3e6 + 1), (0.123, 0.456)]
    steps = [0.0, *10.0 ** -np.arange(3, 17)]
    ways = [(0.6, 0.8), (0, -1), (1, -1)]
    return triples([(a + h * u, b + h * v) for a, b in centres for h in steps for u, v in ways])


def exact_triple(t):
    return mp.mpf(t[0]), mp.mpf(t[1]), -mp.mpf(t[0]) - mp.mpf(t[1])


def exact_cosine(k, t, odd=False):
    total = 0
    for i in range(3):
        a, b, c = (t[(i + j) % 3] for j in range(3))
        total += mp.expjpi(2 * (k[0] * a + k[1] * b + k[2] * c) / 3)
        total += (-1 if odd else 1) * mp.expjpi(-2 * (k[0] * a + k[1] * c + k[2] * b) / 3)
    return total / (6j if odd else 6)


def exact_dirichlet(n, t, lattice):
    """The paper's closed forms, which the library does not use, in high precision."""

    def product(m, u):
        return mp.fprod(mp.sinpi(m * each) / mp.sinpi(each) for each in u)

    def coset(a, b):
        first = mp.expjpi(-2 * b / 3) * (1 - mp.expjpi(-2 * ((n + 2) // 3) * b))
        second = mp.expjpi(-4 * a / 3) * (1 - mp.expjpi(-2 * ((n + 1) // 3) * a))
        return first * second / (1 - mp.expjpi(-2 * b)) / (1 - mp.expjpi(-2 * a))

    if lattice == "hexagon_hexagon":
        s = (t[2] - t[1]) / 3, (t[0] - t[2]) / 3, (t[1] - t[0]) / 3
        return product(n + 1, s) - product(n, s)
    cosets = coset(t[0], t[1]) + coset(t[1], t[2]) + coset(t[2], t[0])
    return product(n // 3 + 1, t) - product(n // 3, t) + 2 * cosets.real


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("n", [298, 299, 300, 9999, 10_000])
@mp.workdps(110)
def test_kernels_at_their_singularities(lattice, n):
    points, kernels, cardinals = singular_points(), [], []
    for point in points:
        t = exact_triple((mp.mpf(point[0]) + mp.mpf("1e-35"), mp.mpf(point[1]) + mp.mpf("3e-35")))
        kernels.append(exact_dirichlet(n, t, lattice))
        mean = (kernels[-1] + exact_dirichlet(n - 1, t, lattice)) / 2
        if lattice == "hexagon_hexagon":
            cardinals.append((mean - exact_cosine((n, 0, -n), t).real) / (3 * n * n))
        else:
            corner = 0 if n % 3 else exact_cosine((n // 3, n // 3, -2 * n // 3), t).real
            cardinals.append((mean - corner) / n**2)
    for function, expected in ((special.dirichlet, kernels), (special.cardinal, cardinals)):
        expected = np.array(expected, float)
        assert np.abs(function(n, points, lattice) - expected).max() < n * EPS * expected.max()


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("n", range(1, 11))
def test_kernels_are_their_sums(lattice, n, rng):
    k = triples(list(itertools.product(range(-n, n + 1), repeat=2)))
    sides = np.abs(k if lattice == "hexagon_hexagon" else k - np.roll(k, 1, axis=1))
    k, sides = k[sides.max(axis=1) <= n], sides[sides.max(axis=1) <= n]
    t = triples(rng.uniform(-2, 2, (50, 2)))
    waves, shares = np.exp(2j * np.pi / 3 * t @ k.T), 1 / (1 + (sides == n).sum(axis=1))
    assert error(special.dirichlet(n, t, lattice), waves.sum(axis=1)) < 1e-13
    assert error(special.cardinal(n, t, lattice), waves @ shares / shares.sum()) < 1e-13


@pytest.mark.parametrize(
    "k", [(0, 0, 0), (1, 1, -2), (-7, 3, 4), (170, 130, -300), (1, 9999, -10_000)]
)
@mp.workdps(40)
def test_cosines_and_sines(k):
    points = singular_points()[::2]
    for function, odd in ((special.tc, False), (special.ts, True)):
        expected = np.array([exact_cosine(k, exact_triple(t), odd) for t in points], complex)
        assert np.abs(function(k, points) - expected).max() < 4 * max(2, *np.abs(k)) * EPS


@given(*[st.floats(-1e300, 1e300)] * 2, st.integers(1, 10**4))
def test_finite_input_gives_finite_results(a, b, n):
    t = (a, b, -a - b)
    assert abs(special.tc((n, 1, -n - 1), t)) <= 1 + 1e-12
    for lattice in LATTICES:
        assert abs(special.cardinal(n, t, lattice)) <= 1 + 1e-12
    assert not np.isnan(special.chebyshev_u(n, n // 2, a, b))
    assert not np.isnan(special.deltoid_weight(0.5, a, b))


def test_nan_stays_in_its_place():
    t = np.array([[np.nan, 0, 0], [np.inf, -np.inf, 0], [0, 0, 0]])
    for values in (special.tc((1, 0, -1), t), special.cardinal(4, t)):
        np.testing.assert_allclose(values.real, [np.nan, np.nan, 1])


def test_broadcasting(rng):
    k, t = triples(rng.integers(0, 9, (5, 2))), triples(rng.normal(size=(300, 2)))
    x, y = special.to_deltoid(t)
    m, j = -k[:, 2], k[:, 0]
    for function, index, point in (
        (special.ts, (k,), (t,)),
        (special.chebyshev_t, (m, j), (x, y)),
        (special.dirichlet, (m,), (t,)),
    ):
        matrix = np.array([function(*one, *point) for one in zip(*index, strict=True)])
        assert error(function(*(i[:, None] for i in index), *point), matrix) < 1e-15
        assert error(function(*index, *(p[:, None] for p in point)), matrix.T) < 1e-15
        assert error(function(*index, *(p[:5] for p in point)), matrix.diagonal()) < 1e-15
        assert function(*(i[0] for i in index), *(p[:0] for p in point)).shape == (0,)
        single = function(*(i[0] for i in index), *(p.astype("f") for p in point))
        assert single.real.dtype == np.float32
    many = triples(rng.integers(-99, 99, (5000, 2)))
    assert (
        error(special.tc(many[:, None], t[:3]).T, [special.tc(many, one) for one in t[:3]]) < 1e-15
    )


def test_threads_and_out(rng):
    t, out = triples(rng.normal(size=(70_000, 2))), np.empty(70_000, complex)
    assert special.tc((3, 4, -7), t, workers=3, out=out) is out
    np.testing.assert_allclose(out, special.tc((3, 4, -7), t, workers=1), atol=1e-15)
    np.testing.assert_allclose(
        special.cardinal(7, t, workers=3), special.cardinal(7, t, workers=1), atol=1e-15
    )


@pytest.mark.parametrize(("m", "k"), [(0, 0), (1, 0), (1, 1), (5, 2), (300, 0), (300, 170)])
@mp.workdps(700)
def test_chebyshev_polynomials(m, k):
    inside = [(0.1, 0.2), (-1 / 3, 0), (-0.5, 0.75**0.5), (1, 0)]
    inside += [(1 - 10.0**-digits, 0) for digits in range(3, 16)]
    for x, y in [*inside, (1.2, 0.1), (-0.6, 0), (0, 2)]:
        z = mp.mpc(x, y + mp.mpf("1e-60"))
        roots = mp.eig(mp.matrix([[3 * z, -3 * mp.conj(z), 1], [1, 0, 0], [0, 1, 0]]), right=False)
        first = sum(a ** (m - k) / b**k for a, b in itertools.permutations(roots, 2)) / 6
        second = mp.det([[w**p for w in roots] for p in (m + 2, k + 1, 0)])
        second /= mp.det([[w**p for w in roots] for p in (2, 1, 0)])
        peak = (k + 1) * (m - k + 1) * (m + 2) / 2
        assert abs(special.chebyshev_t(m, k, x, y) - first) < 1e-14 * max(abs(first), 1)
        assert abs(special.chebyshev_u(m, k, x, y) - second) < 1e-13 * max(abs(second), peak)


def test_the_deltoid_map(rng):
    t = triples(rng.dirichlet([1, 1, 1], 500)[:, :2])
    x, y = special.to_deltoid(t)
    angles = np.pi / 3 * (np.roll(t, -1, axis=1) - t)
    assert error(x, 4 / 3 * np.cos(angles).prod(axis=1) - 1 / 3) < 1e-14
    assert error(y, 4 / 3 * np.sin(angles).prod(axis=1)) < 1e-14
    assert error(special.from_deltoid(x, y), t) < 1e-10
    assert error(special.chebyshev_t(5, 2, x, y), special.tc((2, 3, -5), t)) < 1e-13
    ratio = special.ts((3, 4, -7), t) / special.ts((1, 1, -2), t)
    assert error(special.chebyshev_u(5, 2, x, y), ratio) < 1e-9
    jacobian = 16 * np.pi**2 / 27 * np.abs(np.sin(np.pi * t).prod(axis=1))
    assert error(special.deltoid_weight(0.5, x, y), jacobian) < 1e-10
    assert np.isnan(special.from_deltoid([1.001, -0.34, np.nan, 0.9], [0, 0, 0, 0.1])).all()


def test_the_inverse_map_holds_at_edges_and_cusps(rng):
    corners = rng.dirichlet([0.05] * 3, 20_000)
    x, y = special.to_deltoid(triples(np.vstack([corners, np.eye(3)])[:, :2]))
    np.testing.assert_allclose(
        special.to_deltoid(special.from_deltoid(x, y)), (x, y), rtol=0, atol=3e-15
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: special.tc((1, 1, 1), (0, 0, 0)), "sum to zero"),
        (lambda: special.ts((0.5, -0.5, 0), (0, 0, 0)), "integers"),
        (lambda: special.tc((1, 0, -1), [(0, 0, 0), (0.1, 0.2, 0.3)]), r"plane.*0\.1"),
        (lambda: special.tc((1, 0, -1), (0, 0)), r"\(\.\.\., 3\)"),
        (lambda: special.tc(np.zeros((2, 3)), np.zeros((5, 3))), "broadcast"),
        (lambda: special.dirichlet(3, (1, 1, 1)), "plane"),
        (lambda: special.cardinal(0, (0, 0, 0)), "at least 1"),
        (lambda: special.cardinal(3, (0, 0, 0), "square"), "lattice"),
        (lambda: special.chebyshev_t(2, 3, 0, 0), "k <= m"),
        (lambda: special.lagrange(6, (1, 0, -1), (0, 0, 0)), "not a node"),
        (lambda: special.lagrange(6, (0, 0, 0), (1, 0, 0)), "plane"),
        (lambda: fl.TriangleGrid(4, vertices=[[0, 0], [1, 0], [0, 1]]), "equilateral"),
        (lambda: fl.TriangleGrid(4, vertices=np.zeros((3, 2))), "equilateral"),
        (lambda: fl.TriangleGrid(4, "tangent"), "basis"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
