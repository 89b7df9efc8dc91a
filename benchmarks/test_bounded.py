"""Poisson's equation with boundary values on the hexagon, against scikit-fem's finite elements.

Both sides solve −Δu = f for a known smooth u. Accuracy is made equal by giving each side the
coarsest mesh on which its largest error meets the same goal. Set-up is timed on both sides.

A second race shows what the boundary costs, against our own periodic solve on the same grid.
"""

import functools
from collections.abc import Callable

import numpy as np
import pytest
import scipy.sparse.linalg
import skfem
from racing import Race
from skfem.models import laplace

import fastlattice as fl
from fastlattice._extension import bounded
from fastlattice._solvers import dirichlet, harmonic

# Order 4 is the highest that scikit-fem has, and those below 3 are over ten times slower.
ELEMENTS = {3: skfem.ElementTriP3, 4: skfem.ElementTriP4}

# The search for a mesh gives up beyond these sizes. For elements, the size is n times their order.
LARGEST_GRID = 200
LARGEST_MESH = 300

# These hold all that `poisson` keeps between calls with a boundary.
CACHES = (
    bounded.polygon_of,
    bounded.nodes_of,
    harmonic.plain_fit,
    harmonic.dipping_fit,
    dirichlet._inverse_laplacian,
)


def hexagon(n: int) -> fl.Grid:
    """Return a grid of n² nodes on the regular hexagon of side 1."""
    unscaled = fl.hexagon_transpose(n)
    side = np.hypot(*unscaled.vertices[0])
    return fl.Grid(unscaled.A / side, unscaled.B * side)


def u(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The exact solution, which also gives the boundary values."""
    return np.exp(x - y / 2) * np.sin(3 * x + 2 * y + 1) + x**3 * y


def f(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The source, −Δu."""
    phase = 3 * x + 2 * y + 1
    return np.exp(x - y / 2) * (11.75 * np.sin(phase) - 4 * np.cos(phase)) - 6 * x * y


def rough_source(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.cos(150 * x) * np.sin(90 * y)


def solve_from_nothing(n: int) -> fl.Interpolant:
    """Solve with empty caches, since the peer starts from nothing too."""
    for cache in CACHES:
        cache.cache_clear()
    return fl.solve.poisson(hexagon(n), f, boundary=u, workers=1)


def our_error(n: int) -> float:
    """Return our largest error, at random points that crowd towards the sides and the corners."""
    corner_weights = np.random.default_rng(0).dirichlet([0.15] * 6, 20_000)
    points = corner_weights @ hexagon(n).vertices
    solution = solve_from_nothing(n)
    return float(np.abs(solution(points) - u(*points.T)).max())


def triangulated_hexagon(n: int) -> skfem.MeshTri:
    """Return the hexagon cut into 6n² equilateral triangles.

    The nodes are (i a + j b) / n, where a and b are two adjacent corners. The whole rhombus
    |i|, |j| ≤ n is cut up first, and then trimmed to |i + j| ≤ n.
    """
    width = 2 * n + 1
    i, j = np.indices((width, width)).reshape(2, -1) - n
    node = np.flatnonzero((i < n) & (j < n))
    next_i = node + width
    next_j = node + 1
    next_both = node + width + 1
    triangles = np.hstack([[node, next_i, next_j], [next_i, next_both, next_j]])

    inside = np.abs(i + j) <= n
    triangles = triangles[:, inside[triangles].all(axis=0)]
    new_numbers = np.cumsum(inside) - 1
    corners = hexagon(3).vertices[:2]
    points = corners.T @ np.stack([i, j])[:, inside] / n
    return skfem.MeshTri(points, new_numbers[triangles])


def solve_by_elements(order: int, n: int) -> tuple[skfem.CellBasis, np.ndarray]:
    """Mesh, assemble and solve. Return the basis, and the solution's coefficients in it."""
    basis = skfem.Basis(triangulated_hexagon(n), ELEMENTS[order]())
    load = skfem.LinearForm(lambda v, w: f(*w.x) * v).assemble(basis)
    matrix, right_side, solution, interior = skfem.condense(
        laplace.assemble(basis), load, u(*basis.doflocs), D=basis.get_dofs()
    )
    # A symmetric ordering with no pivoting is SuperLU's best for this matrix.
    factors = scipy.sparse.linalg.splu(
        matrix.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    solution[interior] = factors.solve(right_side)
    return basis, solution


def element_error(order: int, n: int) -> float:
    """Return the elements' largest error, at their quadrature points."""
    basis, solution = solve_by_elements(order, n)
    exact = u(*np.asarray(basis.global_coordinates()))
    return float(np.abs(np.asarray(basis.interpolate(solution)) - exact).max())


def coarsest(error_at: Callable[[int], float], goal: float, largest: int) -> int | None:
    """Return about the least n whose error meets the goal, or None if it is beyond `largest`."""
    n = 4
    while n <= largest:
        error = error_at(n)
        if error <= goal:
            return n
        # Strides are long while the goal is far, and then short so as not to overshoot it.
        growth = 1.4 if error > 100 * goal else 1.07
        n = max(n + 1, round(n * growth))
    return None


@pytest.mark.parametrize("goal", [1e-6, 1e-9])
def test_time_to_an_accuracy(race: Race, goal: float) -> None:
    """Each side takes its coarsest mesh whose largest error meets the goal, set-up included."""
    n = coarsest(our_error, goal, LARGEST_GRID)
    assert n is not None
    # For the tighter goal, order 3 would need half a million unknowns.
    orders = [3, 4] if goal >= 1e-6 else [4]
    peers = {}
    for order in orders:
        size = coarsest(functools.partial(element_error, order), goal, LARGEST_MESH // order)
        if size is not None:
            label = f"scikit-fem, order {order}, {6 * size**2} cells"
            peers[label] = functools.partial(solve_by_elements, order, size)
    race(lambda: solve_from_nothing(n), peers, n * n)
    race.note(our_n=str(n), our_error=our_error(n))


@pytest.mark.parametrize("n", [316, 1000])
@pytest.mark.parametrize("source", ["smooth", "rough"])
def test_a_solve_once_set_up(race: Race, source: str, n: int) -> None:
    """A solve with boundary values and full caches, against a periodic one."""
    grid = hexagon(n)
    values = grid.sample(f if source == "smooth" else rough_source)
    zero_mean = values - values.mean()

    def solve() -> fl.GridInterpolant:
        return fl.solve.poisson(grid, values, boundary=u, workers=1)

    peers = {
        "a periodic solve": lambda: fl.solve.poisson(grid, zero_mean, workers=1).values,
        "ours, without its node values": solve,
    }
    race(lambda: solve().values, peers, grid.size)
    if source == "smooth":
        race.note(error=float(np.abs(solve().values - grid.sample(u)).max()))
