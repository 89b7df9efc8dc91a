"""The four stages: lattice rule, close the boundary, fold by the group, map to polynomials."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._cubature import FORMS
from fastlattice._cubature.catalogue import PIPELINES, Case, PolynomialMap
from fastlattice._cubature.record import Rule, unweighted
from fastlattice._geometry.cases import CASES
from fastlattice._geometry.cell import Shift
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.symmetry import Wedge
from fastlattice._support.blas import serial_blas
from fastlattice._support.checks import Array, as_finite, as_integer, check_choice

# Every Voronoi cell, by its dimension, sides and corners (Fedorov's five solids).
_CELL_NAMES = {
    (1, 2, 2): "interval",
    (2, 4, 4): "rectangle",
    (2, 6, 6): "hexagon",
    (3, 6, 8): "box",
    (3, 8, 12): "hexagonal prism",
    (3, 12, 14): "rhombic dodecahedron",
    (3, 12, 18): "elongated dodecahedron",
    (3, 14, 24): "truncated octahedron",
}
_FAMILIES: dict[str, list[tuple[str, str | None]]] = {
    "square": [
        ("square_rhombus", "minimal"),
        ("square_rhombus", None),
        ("square_square", "midpoint"),
        ("square_square", None),
    ],
    "deltoid": [("hexagon_hexagon", None), ("hexagon_transpose", None)],
}


def _exact_shift(grid: Grid, shift: ArrayLike | None) -> Shift:
    """Return a shift in node steps, as the simple fractions that it stands for if there are any."""
    if shift is None:
        return (Fraction(0),) * len(grid.A)
    steps = inverse(geometry_of(grid).node_cell.basis) @ as_finite(
        np.atleast_1d(shift), "shift", (len(grid.A),)
    )
    given = [Fraction(step - round(step)) for step in steps]
    simple = [step.limit_denominator(1000) for step in given]
    return tuple(s if abs(s - g) < 1e-11 else g for s, g in zip(simple, given, strict=True))


def _named_shift(case: str, n: int, shift: str | ArrayLike | None) -> ArrayLike | None:
    if not isinstance(shift, str):
        return shift
    named = PIPELINES[case].shifts
    if shift not in named:
        known = " or ".join([*map(repr, named), "a vector (x, y)"])
        raise ValueError(f"{case} has no shift {shift!r}; give {known}")
    return np.divide(named[shift], n)


def _plain_rule(
    grid: Grid, shift: Shift, nodes: Array, counts: Array, name: str, corners: Array, order: int = 1
) -> Rule:
    """Return the unweighted rule on 1 / order of the cell, where a node stands for `counts`."""
    measure, cell = grid.area / order, geometry_of(grid).node_cell
    points = cell.place(nodes) + cell.basis @ np.array(shift, float)
    space = "waves strictly inside twice the grid's frequency cell"
    weights = counts * (measure / grid.size)
    return Rule(points, weights, name, None, space, corners, measure, unweighted, corners)


def _lattice_rule(grid: Grid, shift: Shift, closed: bool) -> Rule:
    """Stage 1 or, if `closed`, stage 2: congruent boundary nodes share one weight."""
    geometry_of(grid).require_room_for_nodes()
    cell = geometry_of(grid).node_cell
    polygon = cell.closed(shift) if closed else cell.half_open(shift)
    nodes = polygon.points()
    counts = cell.shares(polygon) if closed else np.ones(polygon.size)
    name = _CELL_NAMES.get((len(grid.A), len(cell.neighbours), len(cell.corners)), "Voronoi cell")
    if not cell.voronoi and len(grid.A) > 1:
        name = "parallelogram" if len(grid.A) == 2 else "parallelepiped"
    return _plain_rule(grid, shift, nodes, counts, name, grid.vertices)


def _folded_rule(grid: Grid, shift: Shift, case: Case, odd: bool) -> Rule:
    """Stage 3: one node stands for all of its mirror images."""
    if not case.group.preserves(geometry_of(grid).node_cell.basis, shift):
        raise ValueError(
            "with this shift the nodes are not symmetric in the mirrors, so they cannot be folded; "
            "use the form 'periodic' or 'symmetric'"
        )
    wedge = Wedge(geometry_of(grid).node_cell, case.group, odd, shift)
    if not wedge.size:
        raise ValueError(
            "every node of this grid is on a mirror, where sines vanish; use a larger n"
        )
    where = case.folded, case.folded_vertices, case.group.order
    return _plain_rule(grid, shift, wedge.points, wedge.weights, *where)


def _polynomial_degree(grid: Grid, polynomials: PolynomialMap, kind: int) -> int:
    """Return the last degree at which no wave of the integrand aliases to a constant."""
    steps = np.array([step for step in itertools.product(range(-4, 5), repeat=2) if any(step)])
    aliases = np.rint(steps @ (polynomials.to_indices @ grid.B).T)
    spread = polynomials.ratio_waves if kind == 2 else np.zeros((1, 2))
    return int(polynomials.degree(aliases[:, None] - spread).min()) - 1


def _mapped_rule(grid: Grid, shift: Shift, case: Case, kind: int) -> Rule:
    """Stage 4: the Jacobian of the map is the weight of the first kind."""
    if (polynomials := case.polynomials) is None:
        raise ValueError(
            "the quadrilateral's outer sides are not mirrors, so no map turns its cosines into the "
            "polynomials of a domain; use hexagon_transpose"
        )
    degree = _polynomial_degree(grid, polynomials, kind)
    if degree < 0:
        raise ValueError(
            "this grid is too coarse for the weight of the second kind; use a larger n"
        )
    folded = _folded_rule(grid, shift, case, odd=kind == 2)
    weights = folded.weights * (polynomials.measures[0] / folded.measure)
    return Rule(
        polynomials.apply(folded.points),
        weights * polynomials.second_over_first(folded.points) if kind == 2 else weights,
        polynomials.domain,
        degree,
        case.polynomial_space.format(m=degree),
        polynomials.vertices,
        polynomials.measures[kind - 1],
        case.weight_function(kind),
        polynomials.outline,
    )


@serial_blas
def from_grid(grid: Grid, form: str = "periodic", *, shift: ArrayLike | None = None) -> Rule:
    """Return the lattice rule of any periodic grid, on its cell.

    Parameters
    ----------
    grid : Grid
    form : {"periodic", "symmetric"}
        Equal weights on the half-open cell, or shared weights on the closed one.
    shift : array_like, shape (d,), optional
        Moves every node. Nodes that leave the cell come back by a period.

    Examples
    --------
    >>> import fastlattice as fl
    >>> rule = fl.cubature.from_grid(fl.Grid([[1, 1], [-2, 1]], [[4, 0], [0, 4]]))
    >>> len(rule), round(float(rule.weights.sum()), 12)
    (48, 3.0)
    """
    if not isinstance(grid, Grid):
        raise TypeError(f"grid must be a periodic Grid, not {type(grid).__name__}")
    check_choice(form, "form", FORMS)
    if form not in FORMS[:2]:
        raise ValueError(
            f"the form {form!r} folds by a reflection group, which a general grid does not have; "
            "use rule() with a named case"
        )
    return _lattice_rule(grid, _exact_shift(grid, shift), form == "symmetric")


@serial_blas
def rule(case: str, n: int, form: str, *, shift: str | ArrayLike | None = None) -> Rule:
    """Return one of the paper's cubature rules.

    Parameters
    ----------
    case : str
        A named grid, such as "hexagon_hexagon".
    n : int
        That grid's n.
    form : {"periodic", "symmetric", "cosine", "sine", "chebyshev1", "chebyshev2"}
        Stage 1, stage 2, the two of stage 3, and the two kinds of stage 4.
    shift : str or (float, float), optional
        Moves the nodes of stage 1. "midpoint" gives square_square's Gauss rules in place of its
        Lobatto rules, "minimal" gives square_rhombus the Xu points, and "a1" and "a2" are the
        paper's shifts of hexagon_hexagon.

    Examples
    --------
    >>> import fastlattice as fl
    >>> gauss = fl.cubature.rule("hexagon_hexagon", 7, "chebyshev2")
    >>> len(gauss), gauss.degree
    (15, 9)
    """
    check_choice(case, "case", PIPELINES)
    check_choice(form, "form", FORMS)
    grid, named = CASES[case](n), PIPELINES[case]
    steps = _exact_shift(grid, _named_shift(case, n, shift))
    if form in FORMS[4:]:
        return _mapped_rule(grid, steps, named, int(form[-1]))
    degree = 2 * int(n) - 1
    space = "waves with " + named.waves.format(m=degree)
    if form in FORMS[:2]:
        whole = _lattice_rule(grid, steps, form == "symmetric")
        return replace(whole, domain=named.cell, degree=degree, space=space)
    which = "even sums of " if form == "cosine" else "products of two sines that are sums of "
    return replace(
        _folded_rule(grid, steps, named, form == "sine"), degree=degree, space=which + space
    )


@serial_blas
def for_degree(domain: str, degree: int, kind: int = 1) -> Rule:
    """Return the rule with the fewest nodes that is exact up to a total degree.

    Parameters
    ----------
    domain : {"square", "deltoid"}
    degree : int
    kind : {1, 2}
        The kind of the Chebyshev weight.

    Examples
    --------
    >>> import fastlattice as fl
    >>> len(fl.cubature.for_degree("square", 15))
    40
    """
    check_choice(domain, "domain", _FAMILIES)
    check_choice(kind, "kind", (1, 2))
    degree, options = as_integer(degree, "degree", 0), []
    for case, shift in _FAMILIES[domain]:
        named = PIPELINES[case]
        assert named.polynomials is not None
        n = max(degree if case == "hexagon_transpose" else math.ceil(degree / 2), 1)
        while _polynomial_degree(grid := CASES[case](n), named.polynomials, kind) < degree:
            n += 1
        steps = _exact_shift(grid, _named_shift(case, n, shift))
        options.append(
            (Wedge(geometry_of(grid).node_cell, named.group, kind == 2, steps).size, case, n, shift)
        )
    _, case, n, shift = min(options, key=lambda option: option[0])
    return rule(case, n, f"chebyshev{kind}", shift=shift)
