"""The three public ways to a cubature rule: from a grid, from a named case, and from a degree.

Each checks its arguments, turns a shift into exact fractions of a step, and calls `stages.py`.
A step is a basis vector of the lattice of nodes.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._cubature import CELL_FORMS, CHEBYSHEV_KINDS, FORMS
from fastlattice._cubature.catalogue import CATALOGUE
from fastlattice._cubature.rule import Rule
from fastlattice._cubature.stages import cell_rule, chebyshev_rule, folded_rule, polynomial_degree
from fastlattice._geometry.cases import CASES
from fastlattice._geometry.cell import Shift
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.symmetry import Wedge
from fastlattice._support.blas import serial_blas
from fastlattice._support.finite import as_finite
from fastlattice._support.scalars import as_integer, check_choice

# A shift within this tolerance of p / q steps, with q up to this denominator, is taken to be p / q.
# Both limits are judgements. Stricter ones would let rounding decide which nodes are on a mirror or
# on the boundary. Looser ones would move the nodes of a shift that was meant as it was given.
_SHIFT_TOLERANCE = 1e-11
_LARGEST_SHIFT_DENOMINATOR = 1000

# The cases and named shifts that `for_degree` tries. Of those with equally few nodes, the first
# wins.
_FAMILIES: dict[str, list[tuple[str, str | None]]] = {
    "square": [
        ("square_rhombus", "minimal"),
        ("square_rhombus", None),
        ("square_square", "midpoint"),
        ("square_square", None),
    ],
    "deltoid": [("hexagon_hexagon", None), ("hexagon_transpose", None)],
}


def _fractional_part(steps: float) -> Fraction:
    """Return a number less its nearest integer, as a simple fraction if it stands for one."""
    fraction = Fraction(steps - round(steps))
    simple = fraction.limit_denominator(_LARGEST_SHIFT_DENOMINATOR)
    return simple if abs(simple - fraction) < _SHIFT_TOLERANCE else fraction


def _exact_shift(grid: Grid, shift: ArrayLike | None) -> Shift:
    """Return a Cartesian shift in steps along the basis of the nodes, without its whole steps."""
    dimension = len(grid.A)
    if shift is None:
        return (Fraction(0),) * dimension
    vector = as_finite(np.atleast_1d(shift), "shift", (dimension,))
    steps = inverse(geometry_of(grid).node_cell.basis) @ vector
    return tuple(map(_fractional_part, steps))


def _shift_vector(case: str, n: int, shift: str | ArrayLike | None) -> ArrayLike | None:
    """Return the vector that a shift's name stands for. Any other shift is returned as it is."""
    if not isinstance(shift, str):
        return shift
    named_shifts = CATALOGUE[case].shifts
    if shift not in named_shifts:
        choices = " or ".join([*map(repr, named_shifts), "a vector (x, y)"])
        raise ValueError(f"{case} has no shift {shift!r}; give {choices}")
    return np.divide(named_shifts[shift], n)


@serial_blas
def from_grid(grid: Grid, form: str = "periodic", *, shift: ArrayLike | None = None) -> Rule:
    """Return the lattice rule of any periodic grid, on its cell.

    Parameters
    ----------
    grid : Grid
    form : {"periodic", "symmetric"}
        Equal weights on the half-open cell, or the closed cell, on whose boundary the nodes that
        differ by a period share one weight.
    shift : array_like, shape (d,), optional
        A Cartesian vector that moves every node. Those that leave the cell come back by a period.

    Examples
    --------
    >>> import fastlattice as fl
    >>> rule = fl.cubature.from_grid(fl.Grid([[1, 1], [-2, 1]], [[4, 0], [0, 4]]))
    >>> len(rule), round(float(rule.weights.sum()), 12)
    (48, 3.0)
    """
    if not isinstance(grid, Grid):
        raise TypeError(
            f"grid must be a periodic Grid, not {type(grid).__name__}; "
            "for a triangle, a square or the deltoid, use rule() or for_degree()"
        )
    check_choice(form, "form", FORMS)
    if form not in CELL_FORMS:
        raise ValueError(
            f"the form {form!r} folds by a reflection group, which a general grid does not have; "
            "use rule() with a named case"
        )
    return cell_rule(grid, _exact_shift(grid, shift), closed=form == "symmetric")


@serial_blas
def rule(case: str, n: int, form: str, *, shift: str | ArrayLike | None = None) -> Rule:
    """Return a cubature rule on a named grid.

    The rules and their four stages are those of the paper by Li, Sun and Xu, "Discrete Fourier
    analysis with lattices on planar domains".

    Parameters
    ----------
    case : str
        A named grid, such as "hexagon_hexagon".
    n : int
        That grid's n.
    form : {"periodic", "symmetric", "cosine", "sine", "chebyshev1", "chebyshev2"}
        The first two are for waves on the half-open and on the closed cell (the paper's stages 1
        and 2). The next two are for even functions between the cell's mirrors (stage 3). Of these,
        "sine" omits the nodes on the mirrors, and is for products of two odd functions. The last
        two are for polynomials, under the Chebyshev weights of the two kinds (stage 4).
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
    check_choice(case, "case", CATALOGUE)
    check_choice(form, "form", FORMS)
    grid = CASES[case](n)
    entry = CATALOGUE[case]
    steps = _exact_shift(grid, _shift_vector(case, n, shift))
    if form in CHEBYSHEV_KINDS:
        return chebyshev_rule(grid, steps, entry, CHEBYSHEV_KINDS[form])

    degree = 2 * int(n) - 1
    waves = "waves with " + entry.exact_waves.format(m=degree)
    if form in CELL_FORMS:
        whole = cell_rule(grid, steps, closed=form == "symmetric")
        return replace(whole, domain=entry.cell_name, degree=degree, space=waves)

    sine = form == "sine"
    space = f"products of two sines that are sums of {waves}" if sine else f"even sums of {waves}"
    return replace(folded_rule(grid, steps, entry.folded, sine=sine), degree=degree, space=space)


class _RuleChoice(NamedTuple):
    """The arguments of a Chebyshev rule, and its number of nodes."""

    case: str
    n: int
    shift: str | None
    node_count: int


def _smallest_in_family(case: str, shift: str | None, degree: int, kind: int) -> _RuleChoice:
    """Find the least n at which a case is exact up to a degree, and count that rule's nodes."""
    folded = CATALOGUE[case].folded
    assert folded.polynomial_map is not None
    # The degree is at most n - 1 for hexagon_transpose, and at most 2n - 1 for the other cases.
    n = max(degree if case == "hexagon_transpose" else math.ceil(degree / 2), 1)
    grid = CASES[case](n)
    while polynomial_degree(grid, folded.polynomial_map, kind) < degree:
        n += 1
        grid = CASES[case](n)
    steps = _exact_shift(grid, _shift_vector(case, n, shift))
    wedge = Wedge(geometry_of(grid).node_cell, folded.group, odd=kind == 2, shift=steps)
    return _RuleChoice(case, n, shift, wedge.size)


@serial_blas
def for_degree(domain: str, degree: int, kind: int = 1) -> Rule:
    """Return the smallest of the lattice rules that are exact for polynomials of a total degree.

    It is chosen among the Chebyshev forms of `rule`, by the number of nodes.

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
    degree = as_integer(degree, "degree", least=0)
    choices = [_smallest_in_family(case, shift, degree, kind) for case, shift in _FAMILIES[domain]]
    best = min(choices, key=lambda choice: choice.node_count)
    return rule(best.case, best.n, f"chebyshev{kind}", shift=best.shift)
