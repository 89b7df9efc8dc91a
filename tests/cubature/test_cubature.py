"""Expected values come from orthogonality or from Gauss–Legendre quadrature."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from matplotlib.image import imread
from reference import H1, H2, grids, rotation, triangle_quadrature

import fastlattice as fl
from fastlattice import cubature, special

# The m of the smallest of the paper's spaces that holds the frequency k.
LEVEL = {
    "square_square": lambda a, b: np.maximum(abs(a), abs(b)),
    "square_rhombus": lambda a, b: abs(a) + abs(b),
    "rhombus_square": lambda a, b: abs(a) + abs(b),
    "rhombus_rhombus": lambda a, b: 2 * np.maximum(abs(a), abs(b)),
    "hexagon_hexagon": lambda a, b: np.abs([a, b, a + b]).max(axis=0),
    "hexagon_transpose": lambda a, b: np.abs([a - b, 2 * a + b, a + 2 * b]).max(axis=0),
    "transpose_hexagon": lambda a, b: np.abs([a + b, 2 * a - b, a - 2 * b]).max(axis=0),
}
FOLDING = [(case, None) for case in LEVEL] + [
    ("square_square", "midpoint"),
    ("square_rhombus", "minimal"),
]
SHIFTED = [("hexagon_hexagon", "a1"), ("hexagon_hexagon", "a2"), ("rhombus_square", (0.013, 0.4))]
EVERY_N = range(1, 13)


def frequencies(case, most):
    k = np.array(list(itertools.product(range(-most, most + 1), repeat=2)))
    level = LEVEL[case](*k.T)
    return k[level <= most], level[level <= most]


def group(case):
    turns = (
        [rotation(2 * np.pi * i / 3) for i in range(3)]
        if "hexagon" in case
        else [np.eye(2), -np.eye(2)]
    )
    return [(turn @ np.diag([1, sign]), sign) for turn in turns for sign in (1, -1)]


def symmetrised(case, k, points, odd=False):
    waves = 2 * np.pi * k @ np.linalg.inv(getattr(fl, case)(1).A)
    terms = [(sign if odd else 1) * np.exp(1j * waves @ g @ points.T) for g, sign in group(case)]
    return np.mean(terms, axis=0)


def assert_sharp(errors, level, degree):
    assert np.abs(errors[level <= degree]).max() < 1e-13
    assert np.abs(errors[level == degree + 1]).max() > 1e-3


def assert_inside(rule):
    corners = rule.vertices
    (ax, ay), (bx, by) = (
        (np.roll(corners, -1, axis=0) - corners).T,
        (rule.points[:, None] - corners).T,
    )
    assert (ax[:, None] * by - ay[:, None] * bx > -1e-14).all()


@pytest.mark.parametrize(("case", "shift"), FOLDING + SHIFTED)
@pytest.mark.parametrize("form", ["periodic", "symmetric"])
def test_stages_1_and_2(case, shift, form):
    for n in EVERY_N:
        rule, grid = cubature.rule(case, n, form, shift=shift), getattr(fl, case)(n)
        k, level = frequencies(case, 2 * n)
        waves = np.exp(2j * np.pi * k @ np.linalg.inv(grid.A) @ rule.points.T)
        assert rule.degree == 2 * n - 1
        assert_sharp(
            waves @ rule.weights / abs(np.linalg.det(grid.A)) - (level == 0), level, rule.degree
        )
        assert_inside(rule)
        assert form == "symmetric" or len(rule) == grid.size


@pytest.mark.parametrize(("case", "shift"), FOLDING)
def test_stage_3_cosine(case, shift):
    for n in EVERY_N:
        rule = cubature.rule(case, n, "cosine", shift=shift)
        k, level = frequencies(case, 2 * n)
        means = symmetrised(case, k, rule.points) @ rule.weights / rule.measure
        assert_sharp(means - (level == 0), level, rule.degree)
        assert_inside(rule)
        x, y = rule.vertices.T
        assert rule.measure == pytest.approx((x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2)


@pytest.mark.parametrize(("case", "shift"), FOLDING)
def test_stage_3_sine(case, shift):
    sharp = 0
    for n in EVERY_N:
        try:
            rule = cubature.rule(case, n, "sine", shift=shift)
        except ValueError as refusal:
            assert n <= 3 and "on a mirror" in str(refusal)
            continue
        k, level = frequencies(case, 2 * n)
        u, v = (k @ np.linalg.inv(getattr(fl, case)(1).A)).T
        wedge = (v > 1e-9) & ((3**0.5 * u - v if "hexagon" in case else u) > 1e-9)
        sines = symmetrised(case, k[wedge], rule.points, odd=True)
        gram = (sines * rule.weights) @ sines.conj().T / rule.measure
        errors = np.abs(gram - np.eye(len(gram)) / len(group(case)))
        total = level[wedge] + level[wedge, None]
        assert errors[total <= rule.degree].max(initial=0) < 1e-13
        sharp += errors[total == rule.degree + 1].max(initial=0) > 1e-3
    assert sharp >= 8  # the smallest spaces hold no product at exactly the next degree


def second_kind_degree(case, n):
    return {"hexagon_transpose": n - 4}.get(case, 2 * n - (3 if case.endswith("square") else 5))


@pytest.mark.parametrize(
    ("case", "shift"), [pair for pair in FOLDING if pair[0] != "transpose_hexagon"]
)
@pytest.mark.parametrize("kind", [1, 2])
def test_stage_4(case, shift, kind):
    for n in EVERY_N:
        first_kind = n - 1 if case == "hexagon_transpose" else 2 * n - 1
        degree = first_kind if kind == 1 else second_kind_degree(case, n)
        if degree < 0:
            with pytest.raises(ValueError, match="larger n"):
                cubature.rule(case, n, "chebyshev2", shift=shift)
            continue
        rule = cubature.rule(case, n, f"chebyshev{kind}", shift=shift)
        assert rule.degree == degree
        i, j = np.indices((degree + 2, degree + 2)).reshape(2, -1)
        level = np.maximum(i, j) if case.endswith("square") else i + j
        if "hexagon" in case:
            polynomial = special.chebyshev_t if kind == 1 else special.chebyshev_u
            basis = polynomial((i + j)[:, None], i[:, None], *rule.points.T)
        else:
            table = [np.ones_like(rule.points), kind * rule.points]
            for _ in range(degree):
                table.append(2 * rule.points * table[-1] - table[-2])
            keep = (i + j) % 2 == 0 if case.startswith("rhombus") else i >= 0
            basis, level = (np.array(table)[i, :, 0] * np.array(table)[j, :, 1])[keep], level[keep]
        assert_sharp(basis @ rule.weights / rule.measure - (level == 0), level, degree)


@pytest.mark.parametrize("kind", [1, 2])
def test_weight_functions_and_measures(kind):
    def f(x, y):
        return np.exp(x * y)

    angles, areas = triangle_quadrature(np.array([[0, 0], [1, 0], [0, 1]]))
    t = np.column_stack([angles, -angles.sum(axis=1)])
    sines = np.abs(np.sin(np.pi * t))
    for cases, points, jacobian in (
        (["hexagon_hexagon"], special.to_deltoid(t), 16 * np.pi**2 / 27 * sines.prod(axis=1)),
        (
            ["rhombus_square", "square_square"],
            np.cos(np.pi * angles).T,
            np.pi**2 * sines[:, :2].prod(axis=1),
        ),
    ):
        for halves, case in enumerate(cases, 1):
            rule = cubature.rule(case, 16, f"chebyshev{kind}")
            density = halves * areas * jacobian * rule.weight_function(*points)
            assert rule.measure == pytest.approx(density.sum(), rel=1e-6)
            assert rule.integrate(f) == pytest.approx(density @ f(*points), rel=1e-6)


def test_node_counts():
    def count(*arguments, **options):
        return len(cubature.rule(*arguments, **options))

    for n in EVERY_N:
        moller = n * (n + 1) // 2 + n // 2
        assert count("square_rhombus", n, "chebyshev1") == moller + 1
        assert count("square_rhombus", n, "chebyshev1", shift="minimal") == moller + n % 2
        assert count("square_square", n, "chebyshev1") == (n + 1) ** 2
        assert count("square_square", n, "chebyshev1", shift="midpoint") == n * n
        assert count("rhombus_square", n, "cosine") == (n + 1) * (n + 2) // 2
        assert count("hexagon_hexagon", n, "chebyshev1") == (n + 1) * (n + 2) // 2
        assert count("hexagon_transpose", n, "symmetric") == n * n + n + (-1 if n % 3 == 1 else 1)
        gauss = cubature.rule("hexagon_hexagon", n + 2, "chebyshev2")
        assert (len(gauss), gauss.degree) == (n * (n + 1) // 2, 2 * n - 1)


@pytest.mark.parametrize("shift", ["a1", "a2"])
def test_the_papers_shifts_keep_three_fold_symmetry(shift):
    rule = cubature.rule("hexagon_hexagon", 4, "symmetric", shift=shift)
    assert (
        np.abs(rule.points @ rotation(2 * np.pi / 3) - rule.points[:, None]).sum(-1).min(0).max()
        < 1e-14
    )


def check_lattice_rule(grid, shift):
    """Every sum of two frequencies is integrated exactly, unless it aliases to a constant."""
    own = grid.wavevectors.reshape(-1, 2)
    partners = own[np.argsort(np.hypot(*own.T))[[0, 1 % len(own), 3 % len(own), -1]]]
    waves = np.vstack([2 * own, *(own + partner for partner in partners)])
    aliased = np.abs(np.exp(1j * waves @ np.linalg.inv(grid.B).T) - 1).max(axis=1) < 1e-6
    for form in ("periodic", "symmetric"):
        rule = cubature.from_grid(grid, form, shift=shift)
        means = np.exp(1j * waves @ rule.points.T) @ rule.weights / grid.area
        assert rule.weights.sum() == pytest.approx(grid.area, rel=1e-13)
        assert np.abs(np.abs(means) - aliased).max() < 1e-12 / grid.area


@given(grids())
def test_any_grid(grid):
    check_lattice_rule(grid, None)
    check_lattice_rule(grid, (0.31, -0.07))


@pytest.mark.parametrize("A", [H1, H2])
def test_skew_hexagons(A):
    for n in EVERY_N:
        check_lattice_rule(fl.Grid(A, n * np.eye(2)), (0.5 / n, 0))
        assert_inside(cubature.from_grid(fl.Grid(A, n * np.eye(2)), "symmetric"))


@pytest.mark.parametrize("kind", [1, 2])
@pytest.mark.parametrize("domain", ["square", "deltoid"])
def test_for_degree_takes_the_fewest_nodes(domain, kind):
    cases = [
        pair
        for pair in FOLDING
        if pair[0].startswith("square" if domain == "square" else "hexagon")
    ]
    rules = [
        cubature.rule(case, n, f"chebyshev{kind}", shift=shift)
        for case, shift in cases
        for n in range(1, 19)
        if kind == 1 or second_kind_degree(case, n) >= 0
    ]
    for degree in range(14):
        chosen = cubature.for_degree(domain, degree, kind)
        assert chosen.degree >= degree
        assert len(chosen) == min(len(rule) for rule in rules if rule.degree >= degree)


def test_mapping_and_vector_values():
    rule = cubature.for_degree("square", 3, kind=2).mapped([[1, 0], [5, 0], [5, 1], [1, 1]])
    np.testing.assert_allclose(
        rule.mean(lambda x, y: [[x, y], [x * x, x * y]]), [[3, 0.5], [10, 1.5]]
    )
    assert rule.integrate(lambda x, y: 1j) == pytest.approx(1j * np.pi**2 / 4)
    assert rule.weight_function(4, 0.5) == pytest.approx(0.75**0.5)
    hexagon = cubature.rule("hexagon_transpose", 5, "symmetric")
    sheared = hexagon.mapped(hexagon.vertices[::-1] @ [[2, 1], [0, 3]] + 7)
    assert sheared.weights.sum() == pytest.approx(6 * 12**0.5)
    np.testing.assert_allclose(sheared.mean(lambda x, y: (x, y)), 7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cubature.rule("transpose_hexagon", 6, "chebyshev1"), "not mirrors"),
        (lambda: cubature.rule("hexagon_hexagon", 6, "cosine", shift="a1"), "not symmetric"),
        (lambda: cubature.rule("hexagon_hexagon", 6, "cosine", shift="midpoint"), "'a1' or 'a2'"),
        (lambda: cubature.rule("square_hexagon", 6, "cosine"), "case"),
        (lambda: cubature.rule("square_square", 6, "gauss"), "form"),
        (lambda: cubature.from_grid(fl.Grid(H1, np.eye(2)), "cosine"), "reflection group"),
        (lambda: cubature.for_degree("disc", 3), "domain"),
        (
            lambda: cubature.for_degree("square", 3).mapped([[0, 0], [1, 1], [1, 0], [0, 1]]),
            "in order",
        ),
        (
            lambda: cubature.for_degree("square", 3).mapped([[0, 0], [1, 0], [1, 1e-6], [0, 3e-6]]),
            "affine",
        ),
        (lambda: cubature.for_degree("deltoid", 3).mapped([[0, 0], [1, 1], [2, 2]]), "one line"),
    ],
)
def test_refusals_give_the_reason(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_command(cli):
    cli("rule", "square_rhombus", 8, "chebyshev1", "--shift", "minimal", "-o", "xu.csv")
    rule = cubature.for_degree("square", 15)
    written = np.loadtxt("xu.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(written, np.column_stack([rule.points, rule.weights]))
    assert "15 nodes" in cli("rule", "deltoid", "--degree", 9, "--kind", 2, "-o", "gauss.png")
    assert imread("gauss.png").std() > 0.05
    cli("rule", "square_square", "-o", "a.csv", fails="N and FORM")
    cli("rule", "transpose_hexagon", 4, "chebyshev2", "-o", "a.csv", fails="not mirrors")
