"""The four stages that turn a grid into cubature rules.

The mean of a wave over a grid's N nodes is its mean over the cell Ω, unless the wave is an alias of
the constant. So for every sum f of other waves and a constant,

    ∫_Ω f(x) dx = |Ω| / N · Σ_j c_j f(x_j),

where c_j counts the nodes that x_j stands for. The stages are those of Li, Sun and Xu, "Discrete
Fourier analysis with lattices on planar domains", section 2.2:

1. The x_j are the nodes of the half-open cell, and every c_j is 1.
2. The x_j are those of the closed cell. Where m nodes differ by periods, each has c_j = 1/m.
3. If f is even under a group G, only the x_j between the mirrors are kept, each with the sum of its
   orbit's c_j. The domain is 1 / |G| of the cell. A product of two sines is even and vanishes on
   the mirrors, so its rule needs no nodes there.
4. A change of variables turns the even waves into polynomials, and dx into a Chebyshev weight.
   The weight of the first `kind` generalises 1 / √(1 - y²), and that of the second √(1 - y²).

A `shift` moves every node by a fraction of a step along each vector of the nodes' basis. The
wave exp(2πi ξ·x) is an alias of the constant if ξ is an integer combination of the columns of the
grid's matrix B.
"""

import itertools

import numpy as np

from fastlattice._cubature.catalogue import Case, FoldedDomain
from fastlattice._cubature.polynomial_maps import PolynomialMap
from fastlattice._cubature.rule import Rule, unit_weight
from fastlattice._geometry.cell import Cell, Shift
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.symmetry import Wedge
from fastlattice._support.types import Array

# Every Voronoi cell, by its dimension and its numbers of sides and corners. The last five are
# Fedorov's parallelohedra.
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
# Aliases are sought up to this many steps along each column of B. The named cases' bases are short,
# so the lowest alias is well within that. test_stage_4 checks the degrees that result.
_ALIAS_STEPS = 4


def _cell_name(cell: Cell) -> str:
    """Return the name of a cell's shape."""
    dimension = len(cell.basis)
    if cell.voronoi or dimension == 1:
        counts = (dimension, len(cell.neighbours), len(cell.corners))
        return _CELL_NAMES.get(counts, "Voronoi cell")
    return "parallelogram" if dimension == 2 else "parallelepiped"


def _unweighted_rule(
    grid: Grid,
    shift: Shift,
    nodes: Array,
    counts: Array,
    *,
    domain: str,
    vertices: Array,
    measure: float,
) -> Rule:
    """Return the rule on a domain of this `measure`, for integer nodes and their counts c_j."""
    cell = geometry_of(grid).node_cell
    return Rule(
        points=cell.place(nodes) + cell.basis @ np.array(shift, float),
        weights=counts * (measure / grid.size),
        domain=domain,
        degree=None,
        space="waves strictly inside twice the grid's frequency cell",
        vertices=vertices,
        measure=measure,
        weight_function=unit_weight,
        _outline=vertices,
    )


def cell_rule(grid: Grid, shift: Shift, *, closed: bool) -> Rule:
    """Return the rule of stage 1 or, if `closed`, of stage 2."""
    geometry = geometry_of(grid)
    geometry.require_memory_for_nodes()
    cell = geometry.node_cell
    polytope = cell.closed(shift) if closed else cell.half_open(shift)
    nodes = polytope.points()
    counts = cell.shares(polytope) if closed else np.ones(polytope.size)
    name = _cell_name(cell)
    return _unweighted_rule(
        grid, shift, nodes, counts, domain=name, vertices=grid.vertices, measure=grid.area
    )


def folded_rule(grid: Grid, shift: Shift, folded: FoldedDomain, *, sine: bool) -> Rule:
    """Return a rule of stage 3, in which one node stands for all of its mirror images."""
    cell = geometry_of(grid).node_cell
    if not folded.group.preserves(cell.basis, shift):
        raise ValueError(
            "with this shift the nodes are not symmetric in the mirrors, so they cannot be folded; "
            "use the form 'periodic' or 'symmetric'"
        )
    wedge = Wedge(cell, folded.group, odd=sine, shift=shift)
    if not wedge.size:
        raise ValueError(
            "every node of this grid is on a mirror, where sines vanish; use a larger n"
        )
    return _unweighted_rule(
        grid,
        shift,
        wedge.points,
        wedge.weights,
        domain=folded.name,
        vertices=folded.vertices,
        measure=grid.area / folded.group.order,
    )


def polynomial_degree(grid: Grid, polynomial_map: PolynomialMap, kind: int) -> int:
    """Return the highest degree up to which a rule of stage 4 is exact.

    The rule fails once the integrand holds an alias of the constant, which is a point of B's
    lattice. For the second kind, the integrand is the polynomial times the ratio of the second
    kind's weight to the first's. So its frequencies are the sums of one of the polynomial's and one
    of that ratio's.
    """
    multiples = range(-_ALIAS_STEPS, _ALIAS_STEPS + 1)
    steps = np.array([step for step in itertools.product(multiples, repeat=2) if any(step)])
    aliases = np.rint(steps @ (polynomial_map.to_indices @ grid.B).T)
    moves = polynomial_map.ratio_waves if kind == 2 else np.zeros((1, 2))
    first_inexact = int(polynomial_map.degree(aliases[:, None] - moves).min())
    return first_inexact - 1


def chebyshev_rule(grid: Grid, shift: Shift, case: Case, kind: int) -> Rule:
    """Return the rule of stage 4, for the weight of the first or the second kind."""
    polynomial_map = case.folded.polynomial_map
    if polynomial_map is None:
        raise ValueError(
            "the quadrilateral's outer sides are not mirrors, so no map turns its cosines into the "
            "polynomials of a domain; use hexagon_transpose"
        )
    degree = polynomial_degree(grid, polynomial_map, kind)
    if degree < 0:
        raise ValueError(
            "this grid is too coarse for the weight of the second kind; use a larger n"
        )
    unmapped = folded_rule(grid, shift, case.folded, sine=kind == 2)
    weights = unmapped.weights * (polynomial_map.measures[0] / unmapped.measure)
    if kind == 2:
        weights *= polynomial_map.weight_ratio(unmapped.points)
    return Rule(
        points=polynomial_map.apply(unmapped.points),
        weights=weights,
        domain=polynomial_map.domain,
        degree=degree,
        space=case.exact_polynomials.format(m=degree),
        vertices=polynomial_map.vertices,
        measure=polynomial_map.measures[kind - 1],
        weight_function=polynomial_map.weight_function(kind),
        _outline=polynomial_map.outline,
    )
